import datetime
import io
import re
import subprocess
import sys
import zipfile

import pytest
from openpyxl import Workbook, load_workbook

from foodweb import InputError
from foodweb.io.numbers import split_quantity
from foodweb.io.table import ReadOptions
from foodweb.io.tables.reader import read_table
from foodweb.io.tables.workbook import read_workbook, workbook_bytes


def save(path, formats=(), merge="", **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    for cell, number_format in dict(formats).items():
        page[cell].number_format = number_format
    if merge:
        page.merge_cells(merge)
    book.save(path / "site.xlsx")
    return path / "site.xlsx"


def test_cells_mean_what_the_sheet_shows(tmp_path):
    rows = [
        ["Survey of 2024"],
        [],
        [None, "zone", "lipid", "day", "result"],
        [None, "north", 0.07, datetime.datetime(2024, 6, 1), 0.05],
        [None, None, 7, True, 3],
    ]
    formats = {"C4": "0.0%", "C5": '0"%"', "E4": '"<"0.00'}
    tables = read_workbook(save(tmp_path, formats, "B4:B5", Samples=rows))
    assert list(tables) == ["Samples"]
    assert tables["Samples"].rows == (("north", "7%", "2024-06-01", "<0.05"), ("north", "7", "true", "3"))
    assert str(tables["Samples"].place(1, 1)) == "site.xlsx, sheet Samples, row 5, column 'lipid'"


@pytest.mark.parametrize(("typed", "value"), [("2,5", 2.5), ("2.5", 2.5), ("1,250", None)])
def test_true_numbers_are_safe_beside_typed_ones(tmp_path, typed, value):
    table = read_table(save(tmp_path, s=[["a", "b"], [1.125, typed]]))
    assert split_quantity(table.rows[0][0], table.decimal)[0] == 1.125
    if value:
        assert split_quantity(table.rows[0][1], table.decimal)[0] == value
    else:
        with pytest.raises(InputError, match="--decimal"):
            split_quantity(table.rows[0][1], table.decimal)


def test_errors_and_unsaved_formulas_are_not_empty_cells(tmp_path):
    with pytest.raises(InputError) as error:
        read_workbook(save(tmp_path, s=[["a", "b"], [1, "=A2*2"], ["#DIV/0!", 2]]))
    assert [(problem.place.row, problem.place.column) for problem in error.value.problems] == [
        (2, "b"),
        (3, "a"),
    ]


def test_the_sheet_is_found_or_asked_for(tmp_path):
    path = save(tmp_path, notes=[["Read me"]], fish=[["a", "b"], [1, 2]], water=[["c", "d"], [3, 4]])
    assert read_table(path, expect=["c"]).rows == (("3", "4"),)
    assert read_table(path, ReadOptions(sheet="FISH")).rows == (("1", "2"),)
    with pytest.raises(InputError, match=r"fish, water.*--sheet"):
        read_table(path)


def test_a_workbook_that_unpacks_to_a_huge_size_is_refused(tmp_path, monkeypatch):
    path = save(tmp_path, s=[["a"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(2_000_000))
    monkeypatch.setattr("foodweb.io.tables.workbook.MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="once unpacked"):
        read_table(path)


def test_written_workbooks_keep_digits_and_hold_no_formula(tmp_path):
    rows = [["=name", "value"], ["=1+1", 0.1 + 0.2], ["#N/A", float("nan")], ["<r>bell\a</r>", 7]]
    data = workbook_bytes({"t": rows}, {"t": {"value": "What was measured"}})
    page = load_workbook(io.BytesIO(data))["t"]
    assert [cell.data_type for cell in page["A"]] == ["s"] * 4 and page["A4"].value == "<r>bell</r>"
    assert [cell.value for cell in page["B"]] == ["value", 0.1 + 0.2, None, 7]
    assert (page["B1"].comment.text, page["B1"].font.b, page.freeze_panes) == (
        "What was measured",
        True,
        "A2",
    )
    (tmp_path / "t.xlsx").write_bytes(data)
    assert read_table(tmp_path / "t.xlsx").rows[0] == ("=1+1", "0.30000000000000004")


def with_saved_zeros(tmp_path, calculation, formula="<f>A2-1</f>", chain=False):
    """A workbook with a typed 0, a formula whose saved value is 0, a plain 0 under it and a formula that gave 5."""
    path = save(tmp_path, s=[["a", "b"], [0, "=1"], ["=2", 0]])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts["xl/workbook.xml"] = re.sub("<calcPr[^>]*>", f"<calcPr {calculation}/>", parts["xl/workbook.xml"])
    sheet = "xl/worksheets/sheet2.xml"
    for number, cell in ((1, f"{formula}<v>0</v>"), (2, "<f>2+3</f><v>5</v>")):
        parts[sheet] = re.sub(f"<f>{number}</f><v.*?</c>", f"{cell}</c>", parts[sheet], count=1)
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (parts | ({"xl/calcChain.xml": "<calcChain/>"} if chain else {})).items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize(
    "calculation", ['fullCalcOnLoad="1"', 'fullCalcOnLoad="true"', 'calcMode="manual" calcOnSave="0"']
)
@pytest.mark.parametrize(("formula", "rows"), [("<f>A2-1</f>", [2]), ('<f t="array" ref="B2:B3">A2:A3-1</f>', [2, 3])])
def test_a_formula_that_was_never_calculated_is_not_zero(tmp_path, calculation, formula, rows):
    with pytest.raises(InputError, match=r"formula =A2.* has no saved value") as error:
        read_table(with_saved_zeros(tmp_path, calculation, formula))
    assert [problem.place[1:] for problem in error.value.problems] == [(row, "b") for row in rows]


@pytest.mark.parametrize(
    ("calculation", "chain"),
    [('iterate="false"', False), ('fullCalcOnLoad="0"', False), ('calcMode="manual" calcOnSave="0"', True)],
)
def test_a_calculated_zero_is_read(tmp_path, calculation, chain):
    assert read_table(with_saved_zeros(tmp_path, calculation, chain=chain)).rows == (("0", "0"), ("5", "0"))


@pytest.mark.parametrize("command", ["new x.xlsx", "run pond --out x.xlsx"])
@pytest.mark.slow
def test_a_full_disk_gives_one_line(tmp_path, command):
    pytest.importorskip("resource")
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); from foodweb.cli import main; main()"
    )
    arguments = command.replace("x.xlsx", str(tmp_path / "x.xlsx")).split()
    ran = subprocess.run([sys.executable, "-B", "-c", script, *arguments], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert "x.xlsx: this cannot be written" in ran.stderr
