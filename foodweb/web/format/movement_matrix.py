"""A movement table with zones across the top, as the long table."""

import re
from dataclasses import replace

from foodweb.errors import refuse
from foodweb.io.names import key, split_header
from foodweb.io.numbers import is_missing
from foodweb.io.table import Table
from foodweb.web.format.schema import FREE_TEXT, TABLES

_HOMES = ("home", "zone", "from", "home_zone")
_TOTALS = ("total", "sum")


def is_movement_matrix(table: Table) -> bool:
    names = {split_header(header)[0] for header in table.headers}
    return not ({"home", "zone"} <= names or "share" in names)


def _zone(header: str) -> tuple[str, str]:
    """A zone's name may have brackets of its own, so only a percent sign is its unit."""
    if split_header(header)[1].casefold() in ("%", "percent"):
        return header[: max(map(header.rfind, "[("))].strip(), "%"
    return header, ""


def _holds_only_words(table: Table, column: int) -> bool:
    """Such a column is no zone. It goes on into the long table, which warns of any that it does not know."""
    cells = [row[column] for row in table.rows if not is_missing(row[column])]
    return bool(cells) and not any(re.fullmatch(r"[\d\s.,%+-]+(e[+-]?\d+)?", cell, re.IGNORECASE) for cell in cells)


def movement_to_long(table: Table) -> Table:
    """Each row is one species and home. An empty cell is 0, and a column of totals is left out."""
    names = [split_header(header)[0] for header in table.headers]
    if (home := next((i for i, name in enumerate(names) if name in _HOMES), None)) is None:
        mend = "Give species, home, zone and share; or species, home, and a column for each zone"
        raise refuse("no column home", mend, table.place())
    words = ("species", "date", *TABLES["movement"].optional_keys, *FREE_TEXT)
    kept = [i for i, name in enumerate(names) if name in words or (i != home and _holds_only_words(table, i))]
    zones = {
        i: _zone(header)
        for i, header in enumerate(table.headers)
        if i != home and i not in kept and key(_zone(header)[0]) not in _TOTALS
    }
    rows, lines = [], []
    for position, row in enumerate(table.rows):
        cells = {i: row[i] for i in zones if not is_missing(row[i])}
        if not cells:
            raise refuse("this row has no share in any zone", "Fill it in, or delete it", table.place(position))
        for i, text in cells.items():
            zone, unit = zones[i]
            rows.append((*(row[k] for k in kept), row[home], zone, text if "%" in text else text + unit))
            lines.append(table.lines[position])
    share = "share [%]" if _zone(table.headers[home])[1] else "share"
    headers = (*(table.headers[i] for i in kept), "home", "zone", share)
    return replace(table, headers=headers, rows=tuple(rows), lines=tuple(lines))
