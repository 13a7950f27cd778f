"""Converting a movement table that has zones across the top to the long form, with one share in each row."""

import re
from dataclasses import replace

from foodweb.errors import refuse
from foodweb.io.names import key, split_header
from foodweb.io.numbers import is_missing
from foodweb.io.table import Table
from foodweb.web.format.schema import FREE_TEXT, TABLES

_HOME_HEADERS = ("home", "zone", "from", "home_zone")
_TOTAL_HEADERS = ("total", "sum")


def is_movement_matrix(table: Table) -> bool:
    """Return whether a movement table has zones across the top, judging by the columns that it lacks."""
    names = {split_header(header)[0] for header in table.headers}
    return not ({"home", "zone"} <= names or "share" in names)


def _zone_and_unit(header: str) -> tuple[str, str]:
    """Split a header into a zone's name and its unit, which is "%" or "".

    A zone's name may have brackets of its own, so only a percentage counts as a unit.
    """
    if split_header(header)[1].casefold() in ("%", "percent"):
        last_bracket = max(header.rfind("["), header.rfind("("))
        return header[:last_bracket].strip(), "%"
    return header, ""


def _holds_only_words(table: Table, column: int) -> bool:
    """Return whether a column has some filled cells, none of which looks like a number."""
    cells = [row[column] for row in table.rows if not is_missing(row[column])]
    return bool(cells) and not any(re.fullmatch(r"[\d\s.,%+-]+(e[+-]?\d+)?", cell, re.IGNORECASE) for cell in cells)


def _carried_columns(table: Table, names: list[str], home: int) -> list[int]:
    """Return the positions of a matrix's columns that are no zone's, and that the long table takes as they are.

    They include any column of words alone. The long table warns of those that it does not know.
    """
    known = ("species", "date", *TABLES["movement"].optional_keys, *FREE_TEXT)
    return [i for i, name in enumerate(names) if name in known or (i != home and _holds_only_words(table, i))]


def movement_to_long(table: Table) -> Table:
    """Convert a movement matrix, with a row for each species and home, to a table with a row for each share.

    An empty cell is a share of 0, and a column of totals is left out.
    """
    names = [split_header(header)[0] for header in table.headers]
    home = next((i for i, name in enumerate(names) if name in _HOME_HEADERS), None)
    if home is None:
        mend = "Give species, home, zone and share; or species, home, and a column for each zone"
        raise refuse("no column home", mend, table.place())
    carried = _carried_columns(table, names, home)
    zone_columns = {
        i: _zone_and_unit(header)
        for i, header in enumerate(table.headers)
        if i != home and i not in carried and key(_zone_and_unit(header)[0]) not in _TOTAL_HEADERS
    }
    rows, lines = [], []
    for position, row in enumerate(table.rows):
        shares = {i: row[i] for i in zone_columns if not is_missing(row[i])}
        if not shares:
            raise refuse("this row has no share in any zone", "Fill it in, or delete it", table.place(position))
        for column, share in shares.items():
            zone, unit = zone_columns[column]
            rows.append((*(row[i] for i in carried), row[home], zone, share if "%" in share else share + unit))
            lines.append(table.lines[position])
    is_percent = bool(_zone_and_unit(table.headers[home])[1])  # the home's header may give the unit of every share
    headers = (*(table.headers[i] for i in carried), "home", "zone", "share [%]" if is_percent else "share")
    return replace(table, headers=headers, rows=tuple(rows), lines=tuple(lines))
