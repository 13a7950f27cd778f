"""Refusing a web of too many nodes and chemicals, before its long tables are parsed."""

from dataclasses import replace

import numpy as np

from foodweb.errors import InputError, Problems, gather_warnings
from foodweb.io.names import key
from foodweb.io.table import Table
from foodweb.web.format.source import Tables
from foodweb.web.model.growth import find_nodes
from foodweb.web.model.inventory import take_inventory

_MANY_ROWS = 20_000  # fewer are parsed in a moment
_NAMING_TABLES = ("exposure", "temperature", "concentrations")  # which may be all that names a zone or a chemical


def refuse_if_too_large(tables: Tables) -> None:
    """Refuse a web with long tables if it has too many nodes or chemicals, by parsing only the rows that name them.

    Any other problem is left for the whole reading to report.
    """
    if tables.is_parsed or sum(len(table.rows) for table in tables.typed.values()) < _MANY_ROWS:
        return
    needed = {name: table for name, table in tables.typed.items() if name not in ("diet", "movement", "rates")}
    shortened = Tables(needed | {name: _first_mentions(needed[name]) for name in _NAMING_TABLES if name in needed})
    with gather_warnings(pass_on=False):
        rows = shortened.parsed[0]
        try:
            inventory = take_inventory(rows, shortened.typed, Problems())
        except InputError:
            return
        find_nodes(inventory, rows["growth"], np.ones(len(inventory.zones), dtype=int), Problems())


def _first_mentions(table: Table) -> Table:
    """Return a table with only the rows that name a zone or a chemical for the first time."""
    first_mentions: set[int] = set()
    for column, header in enumerate(table.headers):
        if key(header) in ("zone", "chemical"):
            first_row_of_name = {table.rows[row][column]: row for row in reversed(range(len(table.rows)))}
            first_mentions.update(first_row_of_name.values())
    kept = sorted(first_mentions)
    return replace(table, rows=tuple(table.rows[row] for row in kept), lines=tuple(table.lines[row] for row in kept))
