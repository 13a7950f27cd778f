import csv
import hashlib
import io
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from foodweb import InputError, InputWarning
from foodweb.io.output.run_files import input_hashes, write_results
from foodweb.io.output.writer import csv_bytes, write_files
from foodweb.io.table import ReadOptions
from foodweb.io.tables.reader import parse_table

FRAME = pd.DataFrame({"species": ["=cmd()", "perch"], "value": [1 / 3, float("nan")]})


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def write(out, names=("a",), inputs=(), files=None):
    write_results(out, dict.fromkeys(names, FRAME), input_hashes(*inputs), {"seed": 7}, files or {})


def test_text_is_guarded_and_numbers_are_not():
    risky, safe = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1"], [-2.5, "-2 degC", "-1e-3", "-5%"]
    row = next(csv.reader(io.StringIO(csv_bytes([risky + safe]).decode())))
    assert row == ["'" + text for text in risky] + [str(value) for value in safe]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.text("=+-@'\"1a ,;é", min_size=1).map(str.strip).filter(bool), min_size=1, max_size=4))
def test_text_reads_back_as_it_was(texts):
    data = csv_bytes([("name", "n"), *((text, 1.5) for text in texts)])
    assert [row[0] for row in parse_table(data, "t", ReadOptions(), ["name", "n"]).rows] == texts


@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("step", range(4))
def test_an_interrupted_write_changes_nothing(tmp_path, monkeypatch, fault, step):
    (tmp_path / "a.csv").write_text("old")
    (tmp_path / "stale.csv").write_text("stale")
    before, replace, calls = contents(tmp_path), Path.replace, iter(range(100))

    def failing(path, target):
        if next(calls) == step:
            raise fault
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(InputError if fault is OSError else fault):
        write_files(tmp_path, {"a.csv": b"new", "web/b.csv": b"new"}, remove=["stale.csv"])
    assert contents(tmp_path) == before


def test_results_and_their_record(tmp_path):
    (source := tmp_path / "in.csv").write_bytes(b"abc")
    write(tmp_path / "deep" / "out", inputs=[source], files={"web/web.toml": b"format = 1"})
    record = json.loads((tmp_path / "deep/out/run.json").read_text())
    assert record["inputs"] == {str(source): hashlib.sha256(b"abc").hexdigest()}
    assert (record["seed"], record["outputs"]) == (7, ["a.csv", "web/web.toml"])
    assert (tmp_path / "deep/out/a.csv").read_text() == "species,value\n'=cmd(),0.3333333333333333\nperch,\n"


def test_a_rerun_clears_stale_tables_but_not_the_users_work(tmp_path):
    write(tmp_path, ["a", "b", "c"])
    (tmp_path / "c.csv").write_text("edited")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.warns(InputWarning, match=r"earlier run.*c\.csv"):
        write(tmp_path, ["a"])
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "c.csv", "notes.txt", "run.json"}
    with pytest.raises(InputError, match="changed since"):
        write(tmp_path, ["c"])


def test_an_earlier_output_is_safe_when_it_is_an_input(tmp_path):
    write(tmp_path)
    with pytest.raises(InputError, match="is an input"):
        write(tmp_path, inputs=[tmp_path / "a.csv"])
    write(tmp_path, ["b"], inputs=[tmp_path / "a.csv"])
    assert (tmp_path / "a.csv").exists()


@pytest.mark.parametrize(
    ("existing", "out"),
    [("a.csv", ""), ("run.json", ""), ("web.toml", ""), ("r.xlsx", "r.xlsx"), ("f", "f/g")],
)
def test_nothing_of_the_users_is_overwritten(tmp_path, existing, out):
    (tmp_path / existing).write_text("[1]")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--out"):
        write(tmp_path / out)
    assert contents(tmp_path) == before


def test_a_workbook_of_results_is_replaced_until_it_is_edited(tmp_path):
    out = tmp_path / "r.xlsx"
    for names in (["a", "b"], ["a"]):
        write(out, names, files={"plot.svg": b"<svg/>"})
    book = load_workbook(out)
    assert (book.sheetnames, book["a"]["B2"].value) == (["a", "run"], 1 / 3)
    assert (tmp_path / "r_plot.svg").exists()
    book.save(out)
    with pytest.raises(InputError, match="not be overwritten"):
        write(out)
