"""Finding the table in a grid of cells: its header under any title, without blank rows and columns."""

import re
from collections.abc import Collection, Sequence

from foodweb.errors import InputError, Place, refuse
from foodweb.io.names import key, split_header
from foodweb.io.table import Table
from foodweb.io.tables.limits import check_size

Row = tuple[str, ...]

HEAD = 60  # the header is looked for in this many rows
_LONGEST_HEADER = 199  # characters
_REMARKS = ("# ", "```", "---", "===", "___")  # alone in a row: a comment or a ruled line
_NUMBER = re.compile(r"[<>]? ?[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(?: ?%| \S+)?")
_UNIT = re.compile(
    r"[(\[]?((?:[pnuµμmk]?g|kJ|L|1)/[a-z][\w /.]{0,15}"
    r"|[mk]?g|%|‰|pp[mb](?: \w+)?|°C|degC|days?|years?|-)[)\]]?",
    re.IGNORECASE,
)


def count_expected(row: Row, expect: Collection[str]) -> int:
    """Count the expected headers that stand in a row, with or without a unit. `expect` holds their keys."""
    if not expect:
        return 0
    names = {name for cell in row if 0 < len(cell) <= _LONGEST_HEADER for name in (key(cell), split_header(cell)[0])}
    return sum(name in expect for name in names)


def count_filled(row: Sequence[str]) -> int:
    """Count the cells of a row that are not empty."""
    return len(row) - row.count("")


def find_header(rows: Sequence[Row], expect: Collection[str]) -> int:
    """Return the header's position among rows that are not blank.

    The row with most of the expected headers wins, then the fullest, then the earliest. If no row has enough of
    them, the shape of the rows decides.
    """
    rows = rows[:HEAD]
    filled = [count_filled(row) for row in rows]
    has_number = [any(map(_NUMBER.fullmatch, row)) for row in rows]
    most_filled = max(filled)
    is_wide = [_is_wide(row, most_filled) for row in rows]
    likeliest = _find_header_by_shape(rows, filled, has_number, is_wide)
    scores = {}
    for index, row in enumerate(rows):
        expected_count = count_expected(row, expect)
        looks_like_header = is_wide[index] and (index == likeliest or not has_number[index])
        if expected_count > 1 or (expected_count == 1 and looks_like_header):
            scores[index] = (expected_count, filled[index])
    return max(scores, key=scores.__getitem__, default=likeliest)


def _is_wide(row: Row, most_filled: int) -> bool:
    """Return whether a row has enough filled cells to be part of the table, when the fullest has `most_filled`."""
    filled = count_filled(row)
    has_empty_corner = not row[0] and len(row) == most_filled  # as the header of a matrix may
    return (filled >= min(2, most_filled) or has_empty_corner) and 2 * filled >= most_filled


def _find_header_by_shape(rows: Sequence[Row], filled: list[int], has_number: list[bool], is_wide: list[bool]) -> int:
    """Return the header's likely position: the first wide row, or a fuller row of words between it and the data.

    The lists say of each row how many cells are filled, whether any is a number, and whether the row is wide.
    """
    table_rows = [index for index, row in enumerate(rows) if is_wide[index] and not _is_remark(row)]
    first = table_rows[0] if table_rows else is_wide.index(True)
    numeric_rows = [index for index in table_rows if has_number[index] and index > first]
    if not numeric_rows:
        return first
    data_start = next((index for index in numeric_rows if filled[index] > filled[first]), numeric_rows[-1])
    # A block of titles ends at the fullest row of words.
    candidates = [first, *(index for index in range(first + 1, data_start) if not has_number[index])]
    return max(candidates, key=filled.__getitem__)


def _is_remark(row: Row) -> bool:
    """Return whether a row is a comment, or a label such as `Site:` with at most one value."""
    return row[0].startswith("# ") or (row[0].endswith(":") and count_filled(row) < 3)


def arrange(source: str, rows: list[Row], lines: list[int], header_index: int) -> Table:
    """Build the table whose header is `rows[header_index]`. `lines` has each row's number in its file.

    Comments, ruled lines and repeats of the header are left out. A line of units under the header joins it.
    """
    header_line = lines[header_index]
    lines = lines[header_index + 1 :]
    headers, rows, above = _align_columns(source, rows[header_index], rows[header_index + 1 :], rows[:header_index])
    skipped = {
        index
        for index, row in enumerate(rows)
        if len(row) > 1 and (row == headers or (row[0].startswith(_REMARKS) and not any(row[1:])))
    }
    if len(rows) > 1 and _holds_units(headers, rows[0], rows[1:HEAD]):
        skipped.add(0)
        headers = tuple(_with_unit(name, unit) for name, unit in zip(headers, rows[0], strict=True))
    if skipped:
        rows = [row for index, row in enumerate(rows) if index not in skipped]
        lines = [line for index, line in enumerate(lines) if index not in skipped]
    headers = tuple(" ".join(name.split()) for name in headers)
    return Table(source, headers, tuple(rows), tuple(lines), header_line, above=tuple(above))


def _align_columns(source: str, headers: Row, rows: list[Row], above: list[Row]) -> tuple[Row, list[Row], list[Row]]:
    """Bring the header, the rows under it and the rows above it to one width, and return them in that order.

    A column with no header is dropped, unless a row under the header has something in it.
    """
    widths = {len(headers), *map(len, rows)}
    width = max(widths)
    check_size(source, len(rows), width)
    if len(widths) > 1:
        headers, *rows = (row + ("",) * (width - len(row)) for row in (headers, *rows))
    above = [(row + ("",) * width)[:width] for row in above]
    if "" in headers:
        kept = [index for index, name in enumerate(headers) if name or any(row[index] for row in rows)]
        if len(kept) < width:
            headers, *rows = (tuple(map(row.__getitem__, kept)) for row in (headers, *rows))
            above = [tuple(map(row.__getitem__, kept)) for row in above]
    return headers, rows, above


def _with_unit(header: str, unit: str) -> str:
    """Add a unit to a header in square brackets, unless the header has one or the unit is blank or a dash."""
    if unit in ("", "-") or split_header(header)[1]:
        return header
    return f"{header} [{unit.strip('()[]')}]"


def _holds_units(headers: Row, row: Row, below: Sequence[Row]) -> bool:
    """Return whether `row` is a line of units, each over a column of numbers whose header gives no other unit."""
    columns = [index for index, cell in enumerate(row) if cell not in ("", "-")]
    for index in columns:
        header_unit = split_header(headers[index])[1]
        is_unit = header_unit == row[index].strip("()[]") if header_unit else bool(_UNIT.fullmatch(row[index]))
        if not is_unit or not any(_NUMBER.fullmatch(lower_row[index]) for lower_row in below):
            return False
    return bool(columns)


def all_cells(rows: Sequence[Row]) -> str:
    """Join all cells into one text with a line break on both sides of each, as `conventions` searches them."""
    return "\n" + "\n".join(map("\n".join, rows)) + "\n"


def refuse_empty(source: str) -> InputError:
    """Return the error for a file that holds no table."""
    return refuse("there is no table here: it is empty", "Add a header row and the data", Place(source))
