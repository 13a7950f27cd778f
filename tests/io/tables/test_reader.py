import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foodweb import InputError, InputWarning
from foodweb.io.numbers import parse_day, split_quantity
from foodweb.io.table import ReadOptions
from foodweb.io.tables.limits import MAX_BYTES, MAX_COLUMNS, MAX_ROWS
from foodweb.io.tables.reader import parse_table, read_table, table_from_frame
from foodweb.io.units import conversion

CLEAN = "species,weight [kg],water [µg/L]\nÉperlan,0.02,1.5\nLake Trout,2.5,0.25\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VALUES = [("Éperlan", 0.02, 1.5), ("Lake Trout", 2.5, 0.25)]
FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("É", "E\u0301"),
    "decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in EUROPEAN.splitlines()),
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "title": "Lake Erie, 2024\n\n" + CLEAN,
    "title over semicolons": "Lake Erie, 2024\n" + EUROPEAN,
    "padded title": "Survey,,\nYear:,2024,\n,,\n" + CLEAN,
    "blank rows and columns": "\n,,,,\n" + "".join(f",{line},\n\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " ,\u00a0 "),
    "spaces round quotes": CLEAN.replace("Lake Trout,", ' "Lake Trout" ,'),
    "trailing commas": CLEAN.replace("5\n", "5,\n"),
    "header again": CLEAN.replace("Lake", CLEAN.splitlines()[0] + "\nLake"),
    "units below": CLEAN.replace(" [kg],water [µg/L]", ",water\n,kg,(µg/L)"),
    "comments": "# from the 2024 survey\n" + CLEAN + "# end\n",
}


def read(content, expect=(), **options):
    data = content if isinstance(content, bytes) else content.encode()
    return parse_table(data, "t.csv", ReadOptions(**options), expect)


def numbers(table, column=1):
    return [split_quantity(row[column], table.decimal)[0] for row in table.rows]


@pytest.mark.parametrize("expect", [(), ("species", "weight")])
@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_clean_one(form, expect):
    table = read(FORMS[form], expect)
    assert table.headers == ("species", "weight [kg]", "water [µg/L]")
    assert list(zip([row[0] for row in table.rows], numbers(table), numbers(table, 2), strict=True)) == VALUES


def test_rows_keep_the_numbers_a_spreadsheet_shows():
    table = read('Title\n\na,b\n1,"two\nlines"\n\n3,4\n')
    assert (table.header_line, table.lines) == (3, (4, 6))


def test_small_and_odd_shapes():
    assert read("Zones of the river\nzone\nnorth bay\n", ["zone"]).rows == (("north bay",),)
    assert read("a,b\n").rows == ()
    assert read("a,b,a\n1,2\n").rows == (("1", "2", ""),)
    assert read("predator prey\npike perch\n", ["predator", "prey"]).rows == (("pike", "perch"),)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a,b\nx,1.250\n", {}, [1.25]),
        ("a;b\nx;1,250\ny;0,5\n", {}, [1.25, 0.5]),
        ("a;b\nx;1,250\n", {"decimal": ","}, [1.25]),
        ("a;b\nx;1,250\n", {"decimal": "."}, [1250]),
        ("a;b\nx;1.250,5\ny;2.000\n", {}, [1250.5, 2000]),
        ("a;b\nx;2,5\ny;3.5\n", {}, [2.5, 3.5]),
        ("a,b\nx,2.5\n", {"decimal": ","}, [2.5]),
    ],
)
def test_the_decimal_mark(content, options, expected):
    assert numbers(read(content, **options)) == expected


@pytest.mark.parametrize("content", ['a,b\nx,"1,250"\n', "a;b\nx;1,250\n", "a;b\nx;1.250\n", 'a,b\n"3,4",1.250\n'])
def test_an_ambiguous_number_names_its_option(content):
    with pytest.raises(InputError, match=r"ambiguous.*--decimal"):
        numbers(read(content))


def test_an_inferred_thousands_separator_is_announced():
    with pytest.warns(InputWarning, match="read as 1250"):
        assert numbers(read('a,b\nx,"1,250"\ny,2.5\n')) == [1250, 2.5]


def test_the_order_of_dates_comes_from_the_file():
    table = read("day,t\n01/02/2024,4\n13/02/2024,5\n")
    assert [parse_day(row[0], ".", table.dates) for row in table.rows] == [32, 44]
    assert read("day,t\n01/02/2024,4\n").dates == ""


def test_a_guessed_code_page_is_announced_and_can_be_given():
    data = "species,n\nPłoć,1\n".encode("cp1250")
    with pytest.warns(InputWarning, match="--encoding"):
        read(data)
    assert read(data, encoding="cp1250").rows[0][0] == "Płoć"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,b\nx,2\ny,2,5\n", "row 3.*3 cells"),
        ("species,weight,note\nx,2,5,\ny,3,\n", "row 2.*decimal comma"),
        ('a,b\nx,1\n"y,2\nz,3\n', "row 3.*quote"),
        ('a,b,c\nx,1,2\ny,",3\nz,",4\n', "row 3.*quote"),
        (bytes(range(256)), "binary"),
        ("\n , \n", "empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), r"\.xls "),
        (b"PK\x03\x04 cut short", "damaged"),
        ("a\né\n".encode() + b"\xe9\n", "mixes"),
        ("a\n" * (MAX_ROWS + 1), "limit.*rows"),
        ("a," * (MAX_COLUMNS + 1), "limit.*columns"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_a_broken_file_is_refused(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_paths_that_hold_no_table(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(MAX_BYTES + 1)
    for name, words in (("", "folder"), ("absent.csv", "no such file"), ("huge.csv", "limit")):
        with pytest.raises(InputError, match=words):
            read_table(tmp_path / name)


def test_a_frame_loses_nothing():
    frame = pd.DataFrame(
        {"a": [0.1 + 0.2, 3.0, np.nan], "b": [True, None, False], "c": np.float32([0.1, 1, 2])},
        index=pd.Index(["x", "y", "z"], name="species"),
    )
    table = table_from_frame(frame, "frame")
    assert table.headers == ("species", "a", "b", "c")
    assert table.rows == (
        ("x", "0.30000000000000004", "true", "0.1"),
        ("y", "3", "", "1"),
        ("z", "", "false", "2"),
    )


@pytest.mark.parametrize("unit", ["kg", "ug/L", "1/day", "degC", "percent", "kJ/g/day"])
def test_a_pint_quantity_keeps_its_unit(unit):
    from foodweb.io.units import registry

    frame = pd.DataFrame({"a": pd.Series([registry().Quantity(2.5, unit)], dtype=object)})
    number, typed = split_quantity(table_from_frame(frame, "frame").rows[0][0])
    assert conversion(typed, unit)(number) == pytest.approx(2.5)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    rows=st.lists(
        st.tuples(st.text("abé ,;'\"", max_size=6), st.integers(-(10**7), 10**7), st.integers(0, 4)),
        min_size=1,
        max_size=5,
    ),
    delimiter=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    grouped=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Survey", "Survey, 2024; draft"]),
)
def test_the_values_written_come_back_or_are_refused(rows, delimiter, mark, grouped, encoding, ending, title):
    grouped = grouped and (mark, delimiter) != (",", ",")  # there, 1.250 is 1.25 by definition
    written = [(f"n{name}n", value / 10**places, places) for name, value, places in rows]
    marks = str.maketrans(".,", ".," if mark == "." else ",.")
    stream = io.StringIO()
    stream.write(title + ending)
    csv.writer(stream, delimiter=delimiter, lineterminator=ending).writerows(
        [("name", "value")]
        + [(name, f"{value:{',' * grouped}.{places}f}".translate(marks)) for name, value, places in written]
    )
    data = stream.getvalue().encode(encoding)
    try:
        table = read(data, ["name", "value"])
        values = numbers(table)
    except InputError as error:
        assert "--decimal" in str(error)
        table = read(data, ["name", "value"], decimal=mark)
        values = numbers(table)
    assert values == [value for _, value, _ in written]
    assert [row[0] for row in table.rows if row[0].isascii()] == [name for name, *_ in written if name.isascii()]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.binary(max_size=40) | st.text("a1,;\t\"\n\r .#='[]%", max_size=40).map(str.encode))
def test_any_bytes_give_a_whole_table_or_a_message(data):
    try:
        table = read(data, ["a"])
    except InputError as error:
        assert all(problem.mend and problem.place.file for problem in error.problems)
    else:
        assert all(len(row) == len(table.headers) and any(row) for row in table.rows)
