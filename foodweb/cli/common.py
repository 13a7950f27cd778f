"""Tables in a terminal."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from foodweb.io.names import listing

if TYPE_CHECKING:
    import pandas as pd

ARGUMENTS: list[str] = []  # the command line, for run.json
_MOST_GROUPS = 20  # of rows left out


def _format_cell(value: object) -> str:
    """Return a cell's text: a number to four significant digits or to the unit, and nothing for a missing value."""
    if not isinstance(value, float):
        return "" if value is None or str(value) == "<NA>" else str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def show(table: pd.DataFrame, title: str = "", most: int = 40) -> None:
    """Print a table's first `most` rows in aligned columns, leaving out the columns that are empty."""
    if title:
        print(f"\n{title}")
    columns = []
    for name, values in table.head(most).items():
        cells = [_format_cell(value) for value in values]
        if any(cells):
            width = max(map(len, (str(name), *cells)))
            align = str.rjust if values.dtype.kind in "fiu" else str.ljust
            columns.append([align(cell, width) for cell in (str(name), *cells)])
    for line in zip(*columns, strict=True):
        print("  " + "  ".join(line).rstrip())
    if len(table) > most:
        print(f"  ... and {len(table) - most:,} more rows; --out writes them all")


def show_reading(columns: pd.DataFrame) -> None:
    """Print how a table was read: the role of each column that was used, and the names of the others."""
    used = columns["role"] != "unused"
    show(columns[used], "How the table was read")
    if not used.all():
        print(f"  Not used: {listing(filter(None, columns.loc[~used, 'column']), 12)}")
    print()


def show_left_out(table: pd.DataFrame, keys: list[str], title: str = "Rows left out") -> None:
    """Print how many rows, and which, are in each group of `keys`. Many groups are merged by the last key."""
    if not len(table):
        return
    if table.groupby(keys).ngroups > _MOST_GROUPS:
        keys = keys[-1:]
    counts = table.groupby(keys, sort=False)["row"].agg(count="size", rows=listing)
    show(counts.reset_index(), title, most=_MOST_GROUPS)
