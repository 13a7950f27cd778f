"""Finding the table in a grid of cells: its header under any title, without blank rows and columns."""

import re
from collections.abc import Collection, Sequence

from foodweb.errors import InputError, Place, refuse
from foodweb.io.names import key, split_header
from foodweb.io.table import Table
from foodweb.io.tables.limits import check_size

Row = tuple[str, ...]

HEAD = 60  # the header is looked for in this many rows
_REMARKS = ("# ", "```", "---", "===", "___")  # alone in a row: a comment or a ruled line
_NUMBER = re.compile(r"[<>]? ?[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(?: ?%| \S+)?")
_UNIT = re.compile(
    r"[(\[]?((?:[pnuµμmk]?g|kJ|L|1)/[a-z][\w /.]{0,15}"
    r"|[mk]?g|%|‰|pp[mb](?: \w+)?|°C|degC|days?|years?|-)[)\]]?",
    re.IGNORECASE,
)


def hits(row: Row, expect: Collection[str]) -> int:
    """How many of the expected headers stand in a row."""
    if not expect:
        return 0
    names = {name for cell in row if 0 < len(cell) < 200 for name in (key(cell), split_header(cell)[0])}
    return sum(name in expect for name in names)


def find_header(rows: Sequence[Row], expect: Collection[str]) -> int:
    """The header's position among rows that are not blank."""
    rows = rows[:HEAD]
    filled = [len(row) - row.count("") for row in rows]
    numeric = [any(map(_NUMBER.fullmatch, row)) for row in rows]
    widest = max(filled)
    wide = [
        (count >= min(2, widest) or (not row[0] and len(row) == widest)) and 2 * count >= widest
        for row, count in zip(rows, filled, strict=True)
    ]
    full = [index for index, row in enumerate(rows) if wide[index] and not _is_remark(row)]
    by_shape = full[0] if full else wide.index(True)
    data = [index for index in full if numeric[index] and filled[index] > filled[by_shape]]
    data = data or [index for index in full if numeric[index] and index > by_shape][-1:]
    if data:  # a block of titles ends at the widest row of words
        words = [index for index in range(by_shape, data[0]) if index == by_shape or not numeric[index]]
        by_shape = max(words, key=filled.__getitem__)
    scores = [
        (found, filled[index], -index)
        for index, row in enumerate(rows)
        if (found := hits(row, expect)) > 1 or (found and wide[index] and (index == by_shape or not numeric[index]))
    ]
    return -max(scores)[2] if scores else by_shape


def _is_remark(row: Row) -> bool:
    return row[0].startswith("# ") or (row[0].endswith(":") and len(row) - row.count("") < 3)


def arrange(source: str, rows: list[Row], lines: list[int], header: int) -> Table:
    """The table whose header is `rows[header]`. A column with no header is kept if it holds anything."""
    headers, header_line, above = rows[header], lines[header], rows[:header]
    rows, lines = rows[header + 1 :], lines[header + 1 :]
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
    noise = {
        index
        for index, row in enumerate(rows)
        if len(row) > 1 and (row == headers or (row[0].startswith(_REMARKS) and not any(row[1:])))
    }
    if len(rows) > 1 and _holds_units(headers, rows[0], rows[1:HEAD]):
        noise.add(0)
        headers = tuple(
            f"{name} [{unit.strip('()[]')}]" if unit not in ("", "-") and not split_header(name)[1] else name
            for name, unit in zip(headers, rows[0], strict=True)
        )
    if noise:
        rows = [row for index, row in enumerate(rows) if index not in noise]
        lines = [line for index, line in enumerate(lines) if index not in noise]
    headers = tuple(" ".join(name.split()) for name in headers)
    return Table(source, headers, tuple(rows), tuple(lines), header_line, above=tuple(above))


def _holds_units(headers: Row, row: Row, below: Sequence[Row]) -> bool:
    """Whether `row` is a line of units, each over a column of numbers whose header gives no other."""
    columns = [index for index, cell in enumerate(row) if cell not in ("", "-")]
    return bool(columns) and all(
        (unit == row[index].strip("()[]") if (unit := split_header(headers[index])[1]) else _UNIT.fullmatch(row[index]))
        and any(_NUMBER.fullmatch(other[index]) for other in below)
        for index in columns
    )


def all_cells(rows: Sequence[Row]) -> str:
    """Every cell between line breaks, as `conventions` searches them."""
    return "\n" + "\n".join(map("\n".join, rows)) + "\n"


def refuse_empty(source: str) -> InputError:
    return refuse("there is no table here: it is empty", "Add a header row and the data", Place(source))
