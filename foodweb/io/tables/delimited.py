"""Text with commas, semicolons or tabs to a table."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

from foodweb.errors import InputError, Place, Problems, refuse
from foodweb.io.formula_guard import unguard
from foodweb.io.table import ReadOptions, Table
from foodweb.io.tables import conventions, table_finder
from foodweb.io.tables.limits import MAX_COLUMNS, MAX_ROWS, check_size, too_large
from foodweb.io.tables.table_finder import Row

_DELIMITERS = "\t;,|"  # in order of preference, where two fit equally
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_MOST_REPORTED = 50  # rows that are too long
_SAMPLE_CHARACTERS = 2_000_000  # in which the delimiter is looked for


class _DelimiterScore(NamedTuple):
    """How well a delimiter splits a text. The highest score wins, and earlier fields count first."""

    expected_headers: int
    splits_most_rows: bool
    splits_header: bool
    header_earliness: int  # minus the header's position


def parse_text(text: str, source: str, options: ReadOptions, expect: Collection[str]) -> Table:
    """Read delimited text as a table, working out its delimiter, header, decimal mark and order of dates.

    `source` names the file in messages, and `expect` holds the keys of headers that the table may have.
    """
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n", 0, -1) >= MAX_ROWS:  # a break at the very end starts no row
        raise too_large(source, "rows", MAX_ROWS)
    declared = _DECLARED_DELIMITER.match(text)  # Excel's first line, such as sep=;
    if declared and declared[1] != '"':
        delimiter = declared[1]
        text = text[declared.end() :]
    else:
        delimiter = _find_delimiter(text, source, expect)
    rows = _split_rows(text, delimiter, source)
    if "'" in text or '="' in text:
        rows = [tuple(map(unguard, row)) for row in rows]
    lines = [line for line, row in enumerate(rows, 1) if any(row)]
    if not lines:
        raise table_finder.refuse_empty(source)
    if len(lines) < len(rows):
        rows = [rows[line - 1] for line in lines]
    header_index = table_finder.find_header(rows, expect)
    _check_widths(rows[header_index:], lines[header_index:], delimiter, source)
    table = table_finder.arrange(source, rows, lines, header_index)
    cells = table_finder.all_cells(table.rows)
    usually_point = delimiter == "," or len(table.headers) == 1
    return replace(
        table,
        decimal=conventions.decimal_mark(cells, source, options.decimal, usually_point),
        dates=options.dates or conventions.date_order(cells),
    )


def _find_delimiter(text: str, source: str, expect: Collection[str]) -> str:
    """Return the delimiter that shows most of the expected headers, or else the earliest header with rows to match.

    A space counts only if it shows several expected headers, and no other delimiter shows any or splits most rows.
    """
    first_lines = list(islice(filter(str.strip, io.StringIO(text[:_SAMPLE_CHARACTERS])), table_finder.HEAD))
    scores: dict[str, _DelimiterScore] = {}
    for delimiter in _DELIMITERS + " ":
        try:
            records = csv.reader(first_lines, delimiter=delimiter, skipinitialspace=True)
            rows = [tuple(map(str.strip, record)) for record in records]
        except csv.Error:
            continue
        if not any(map(any, rows)):
            return delimiter  # nothing but delimiters
        if delimiter != " " and max(len(row) for row in rows if any(row)) > MAX_COLUMNS:
            raise too_large(source, "columns", MAX_COLUMNS)
        score = _score_split(rows, expect)
        has_rival = any(rival.expected_headers or rival.splits_most_rows for rival in scores.values())
        if delimiter != " " or (score.expected_headers > 1 and not has_rival):
            scores[delimiter] = score
    return max(scores, key=scores.__getitem__, default=",")


def _score_split(rows: list[Row], expect: Collection[str]) -> _DelimiterScore:
    """Score the rows that one delimiter makes of a text's first lines. At least one row must not be blank."""
    positions = [position for position, row in enumerate(rows) if any(row)]
    filled_rows = [rows[position] for position in positions]
    header_index = table_finder.find_header(filled_rows, expect)
    is_split = [len(row) > 1 for row in filled_rows[header_index:]]
    return _DelimiterScore(
        expected_headers=table_finder.count_expected(filled_rows[header_index], expect),
        splits_most_rows=all(is_split[:2]) and sum(is_split) > 0.6 * len(is_split),
        splits_header=is_split[0],
        header_earliness=-positions[header_index],
    )


def _split_rows(text: str, delimiter: str, source: str, is_retry: bool = False) -> list[Row]:
    """Split text into rows of stripped cells, blank rows included. A quote that is left open is refused."""
    mean_width = 1 + text.count(delimiter) // (1 + text.count("\n"))
    check_size(source, 1, mean_width)
    rows: list[Row] = []
    records = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows.extend(tuple(map(str.strip, record)) for record in records)
    except csv.Error as error:
        if not is_retry:  # spaces after a closing quote do no harm, so try again without them
            trimmed = re.sub(rf'"[ \u00a0]+(?=[{re.escape(delimiter)}\n]|$)', '"', text)
            return _split_rows(trimmed, delimiter, source, is_retry=True)
        if "field limit" in str(error) and '"' not in text:
            raise too_large(source, "characters in a cell", csv.field_size_limit()) from None
        raise _open_quote_error(source, len(rows) + 1) from None
    if records.line_num > len(rows):  # two stray quotes, such as ditto marks, swallow the rows between
        for line, row in enumerate(rows, 1):
            if any("\n" in cell and _has_swallowed_rows(cell, delimiter, len(row)) for cell in row):
                raise _open_quote_error(source, line)
    return rows


def _has_swallowed_rows(cell: str, delimiter: str, width: int) -> bool:
    """Return whether a cell of several lines looks like rows, `width` cells wide, caught between two stray quotes.

    Such a cell has exactly the delimiters that those rows would have had.
    """
    holds_whole_rows = width > 1 and cell.count(delimiter) == cell.count("\n") * (width - 1)
    return holds_whole_rows and (cell[0] == delimiter or cell[-1] == delimiter or width > 3)


def _open_quote_error(source: str, row: int) -> InputError:
    return refuse(
        'a quote (") opens a cell here and is not closed at the end of that cell',
        'Close it or remove it; inside a quoted cell, write a quote as ""',
        Place(source, row),
    )


def _check_widths(rows: list[Row], lines: list[int], delimiter: str, source: str) -> None:
    """Refuse rows that run past the header, which is `rows[0]`, since their cells may have shifted."""
    width = len(rows[0])
    if max(map(len, rows)) == width:
        return
    long_rows = [(line, row) for line, row in zip(lines, rows, strict=True) if len(row) > width]
    # Empty extra cells are harmless, unless they may come of a decimal comma that split a number.
    # They do not if every row has them, even a row with no such number.
    is_trailing_style = len(long_rows) == len(rows) - 1 and not all(_may_hold_split_number(row) for _, row in long_rows)
    problems = Problems()
    for line, row in long_rows:
        if row[0].startswith("# "):
            mend = "Move the remark above the header"
        elif any(row[width:]) or (delimiter == "," and not is_trailing_style and _may_hold_split_number(row)):
            mend = f"Give every column a header, and put quotes round a cell that holds {delimiter!r}"
            if delimiter == ",":
                mend += ", such as a number with a decimal comma"
        else:
            continue
        problems.add(f"this row has {len(row)} cells and the header has {width}", mend, Place(source, line))
        if len(problems.collected) == _MOST_REPORTED:
            break
    problems.raise_any()


def _may_hold_split_number(row: Row) -> bool:
    """Return whether two neighbouring cells could be the halves of a number with a decimal comma."""
    return any(left.lstrip("<-").isdigit() and re.match(r"\d+(?![\d.])", right) for left, right in pairwise(row))
