"""Text with commas, semicolons or tabs to a table."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice, pairwise

from foodweb.errors import InputError, Place, Problems, refuse
from foodweb.io.formula_guard import unguard
from foodweb.io.table import ReadOptions, Table
from foodweb.io.tables import conventions, table_finder
from foodweb.io.tables.limits import MAX_COLUMNS, MAX_ROWS, check_size, too_large
from foodweb.io.tables.table_finder import Row

_DELIMITERS = "\t;,|"  # in order of preference, where two fit equally
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_MOST_REPORTED = 50


def parse_text(text: str, source: str, options: ReadOptions, expect: Collection[str]) -> Table:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") - text.endswith("\n") >= MAX_ROWS:
        raise too_large(source, "rows", MAX_ROWS)
    if (declared := _DECLARED.match(text)) and declared[1] != '"':
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text, source, expect)
    rows = _split(text, delimiter, source)
    if "'" in text or '="' in text:
        rows = [tuple(map(unguard, row)) for row in rows]
    lines = [number for number, row in enumerate(rows, 1) if any(row)]
    if not lines:
        raise table_finder.refuse_empty(source)
    if len(lines) < len(rows):
        rows = [rows[number - 1] for number in lines]
    header = table_finder.find_header(rows, expect)
    _check_widths(rows[header:], lines[header:], delimiter, source)
    table = table_finder.arrange(source, rows, lines, header)
    cells = table_finder.all_cells(table.rows)
    plain = delimiter == "," or len(table.headers) == 1
    return replace(
        table,
        decimal=conventions.decimal_mark(cells, source, options.decimal, usually_point=plain),
        dates=options.dates or conventions.date_order(cells),
    )


def _find_delimiter(text: str, source: str, expect: Collection[str]) -> str:
    """The delimiter that shows the expected headers, or else the earliest header with rows to match."""
    head = list(islice(filter(str.strip, io.StringIO(text[:2_000_000])), table_finder.HEAD))
    scores: dict[str, tuple[int, bool, bool, int]] = {}
    for delimiter in _DELIMITERS + " ":
        try:
            records = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
            split = [tuple(map(str.strip, record)) for record in records]
        except csv.Error:
            continue
        numbers = [number for number, row in enumerate(split) if any(row)]
        if not numbers:
            return delimiter  # nothing but delimiters
        rows = [split[number] for number in numbers]
        if max(map(len, rows)) > MAX_COLUMNS and delimiter != " ":
            raise too_large(source, "columns", MAX_COLUMNS)
        header = table_finder.find_header(rows, expect)
        found = table_finder.hits(rows[header], expect)
        divided = len(rows[header]) > 1
        parted = [len(row) > 1 for row in rows[header:]]
        fits = all(parted[:2]) and sum(parted) > 0.6 * len(parted)
        if delimiter != " " or (found > 1 and not any(score[0] or score[1] for score in scores.values())):
            scores[delimiter] = (found, fits, divided, -numbers[header])
    return max(scores, key=scores.__getitem__, default=",")


def _split(text: str, delimiter: str, source: str, mended: bool = False) -> list[Row]:
    check_size(source, 1, 1 + text.count(delimiter) // (1 + text.count("\n")))
    rows: list[Row] = []
    records = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows.extend(tuple(map(str.strip, record)) for record in records)
    except csv.Error as error:
        if not mended:  # spaces after a closing quote do no harm
            return _split(re.sub(rf'"[ \u00a0]+(?=[{re.escape(delimiter)}\n]|$)', '"', text), delimiter, source, True)
        if "field limit" in str(error) and '"' not in text:
            raise too_large(source, "characters in a cell", csv.field_size_limit()) from None
        raise _open_quote(source, len(rows) + 1) from None
    if records.line_num > len(rows):  # two stray quotes, such as ditto marks, swallow the rows between
        for number, row in enumerate(rows, 1):
            if any("\n" in cell and _swallows(cell, delimiter, len(row)) for cell in row):
                raise _open_quote(source, number)
    return rows


def _swallows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines has just the delimiters of the rows it would have been."""
    whole = width > 1 and cell.count(delimiter) == cell.count("\n") * (width - 1)
    return whole and (cell[0] == delimiter or cell[-1] == delimiter or width > 3)


def _open_quote(source: str, row: int) -> InputError:
    return refuse(
        'a quote (") opens a cell here and is not closed at the end of that cell',
        'Close it or remove it; inside a quoted cell, write a quote as ""',
        Place(source, row),
    )


def _check_widths(rows: list[Row], lines: list[int], delimiter: str, source: str) -> None:
    """Refuse rows that run past the header, since their cells may have shifted."""
    width = len(rows[0])
    if max(map(len, rows)) == width:
        return
    long = [(line, row) for line, row in zip(lines, rows, strict=True) if len(row) > width]
    # Empty extra cells are harmless, unless they may come of a decimal comma that split a number.
    habit = len(long) == len(rows) - 1 and not all(_may_be_split(row) for _, row in long)
    problems = Problems()
    for line, row in long:
        if row[0].startswith("# "):
            mend = "Move the remark above the header"
        elif any(row[width:]) or (delimiter == "," and not habit and _may_be_split(row)):
            mend = f"Give every column a header, and put quotes round a cell that holds {delimiter!r}"
            mend += ", such as a number with a decimal comma" if delimiter == "," else ""
        else:
            continue
        problems.add(f"this row has {len(row)} cells and the header has {width}", mend, Place(source, line))
        if len(problems.found) == _MOST_REPORTED:
            break
    problems.raise_any()


def _may_be_split(row: Row) -> bool:
    return any(left.lstrip("<-").isdigit() and re.match(r"\d+(?![\d.])", right) for left, right in pairwise(row))
