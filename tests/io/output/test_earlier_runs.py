import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

from foodweb import InputError
from foodweb.cli import common
from foodweb.cli.options import Out
from foodweb.io.output.result_base import Output, Tables
from foodweb.io.output.run_files import input_hashes


@pytest.fixture
def write(tmp_path, monkeypatch, capsys):
    """Write as a command would, with `mark` in every table and file, and return what it prints."""
    monkeypatch.chdir(tmp_path)

    def run(command, out, tables="a", files="", mark="", inputs=()):
        monkeypatch.setattr(common, "ARGUMENTS", [command, "--out", out])
        frames = dict.fromkeys(tables.split(), pd.DataFrame({mark or command: []}))
        monkeypatch.setattr(
            Tables, "_output", lambda _: Output(frames, dict.fromkeys(files.split(), (mark or command).encode()))
        )
        Out(out=Path(out)).write(Tables(input_files=input_hashes(*inputs)))
        return capsys.readouterr().out

    return run


def marks(folder="."):
    def mark(path):
        if path.suffix == ".xlsx":
            return load_workbook(path)["a"]["A1"].value
        return json.loads(path.read_text())["arguments"][0] if path.suffix == ".json" else path.read_text().strip()

    return {path.relative_to(folder).as_posix(): mark(path) for path in Path(folder).rglob("*") if path.is_file()}


def test_another_commands_files_stay_or_are_renamed(write):
    write("run", "o", "a tmf", "plot.png")
    said = write("zones", "o", "b tmf")
    assert f"tmf.csv as {Path('o/tmf_from_run.csv')}" in said
    write("sources", "o", "c")
    others = {"b.csv": "zones", "run_from_zones.json": "zones", "c.csv": "sources"}
    assert marks("o") == others | {
        **dict.fromkeys(("a.csv", "tmf_from_run.csv", "plot.png", "run_from_run.json"), "run"),
        "tmf.csv": "zones",
        "run.json": "sources",
    }
    write("run", "o", "tmf", mark="again")
    assert marks("o") == others | {
        "tmf.csv": "again",
        "run.json": "run",
        "tmf_from_zones.csv": "zones",
        "run_from_sources.json": "sources",
    }


def test_equal_files_each_keep_their_command(write):
    for command, tables in (("run", "a"), ("zones", "a"), ("run", "b")):
        write(command, "o", tables, mark="same")
    assert set(marks("o")) == {"a.csv", "b.csv", "run.json", "run_from_zones.json"}


def test_a_renamed_file_takes_a_free_name(write):
    write("run", "o")
    Path("o/a_from_run.csv").write_text("mine")
    write("zones", "o")
    assert marks("o")["a_from_run_2.csv"] == "run"
    write("run", "o", "b")
    assert {name: mark for name, mark in marks("o").items() if name[0] == "a"} == {
        "a.csv": "zones",
        "a_from_run.csv": "mine",
    }


def test_a_file_whose_command_is_not_recorded_is_never_lost(write):
    Path("a.csv").write_text("left")
    left = {"a.csv": hashlib.sha256(b"left").hexdigest()}
    record = {"program": "foodweb", "arguments": ["tmf"], "output_hashes": {}, "left_by_earlier_runs": left}
    Path("run.json").write_text(json.dumps(record))
    for tables in ("b", "a", "a"):
        write("tmf", ".", tables)
    assert marks() == {"a.csv": "tmf", "a_from_earlier_run.csv": "left", "run.json": "tmf"}


@pytest.mark.parametrize("step", range(5))
def test_a_failure_undoes_the_renaming_too(write, monkeypatch, step):
    write("run", "o", "a b")
    before, replace, calls = marks(), Path.replace, iter(range(100))

    def failing(path, target):
        if next(calls) == step:
            raise OSError
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(InputError):
        write("zones", "o", "a c")
    assert marks() == before


def test_another_commands_workbook_is_renamed(write):
    write("run", "r.xlsx", files="web.png tmf.png")
    assert "r.xlsx as r_from_run.xlsx" in write("zones", "r.xlsx", files="tmf.png")
    assert marks() == {
        **dict.fromkeys(("r_from_run.xlsx", "r_web_from_run.png", "r_tmf_from_run.png"), "run"),
        **dict.fromkeys(("r.xlsx", "r_tmf.png"), "zones"),
    }
    write("run", "r.xlsx", files="web.png", mark="again")
    assert marks() == {
        **dict.fromkeys(("r.xlsx", "r_web.png"), "again"),
        **dict.fromkeys(("r_from_zones.xlsx", "r_tmf_from_zones.png"), "zones"),
    }


def test_a_workbook_that_only_looks_renamed_stays(write):
    write("run", "r_from_run.xlsx", mark="first")
    write("run", "r.xlsx")
    assert marks() == {"r_from_run.xlsx": "first", "r.xlsx": "run"}


def test_plots_take_their_workbooks_name(write):
    write("run", "base.xlsx", files="web.png", mark="base")
    assert write("run", "fat.xlsx", files="web.png", mark="fat") == "\nWrote fat.xlsx\nWrote fat_web.png\n"
    assert marks() == {"base.xlsx": "base", "base_web.png": "base", "fat.xlsx": "fat", "fat_web.png": "fat"}


def test_each_workbook_keeps_its_calibrated_web(write):
    def calibrate(out, mark, files="calibrated/web.toml"):
        return write("calibrate", out, files=files, mark=mark).split("The calibrated web is ")[1].strip()

    assert calibrate("x.xlsx", "x1", "calibrated/web.toml calibrated/rates.csv") == "calibrated"
    assert [calibrate("y.xlsx", mark) for mark in ("y1", "y2")] == ["y_calibrated"] * 2
    assert calibrate("x.xlsx", "x2") == "calibrated"
    assert (marks("calibrated"), marks("y_calibrated")) == ({"web.toml": "x2"}, {"web.toml": "y2"})
    Path("calibrated/web.toml").write_text("edited")
    assert calibrate("x.xlsx", "x3") == "x_calibrated"
    assert marks("calibrated") == {"web.toml": "edited"}
    assert calibrate("o", "o") == str(Path("o/calibrated"))
