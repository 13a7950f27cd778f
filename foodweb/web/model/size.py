"""Refusing a web of too many nodes and chemicals, before its long tables are parsed."""

from dataclasses import replace

import numpy as np

from foodweb.errors import InputError, Problems, gather_warnings
from foodweb.io.names import key
from foodweb.io.table import Table
from foodweb.web.format.source import Tables
from foodweb.web.model.growth import find_nodes
from foodweb.web.model.inventory import take_inventory

_LONG = 20_000  # rows; fewer are parsed in a moment
_NAMING = ("exposure", "temperature", "concentrations")  # which may be all that names a zone or a chemical


def refuse_if_too_large(tables: Tables) -> None:
    """Any other problem is left for the whole reading to report."""
    if tables.is_parsed or sum(len(table.rows) for table in tables.typed.values()) < _LONG:
        return
    whole = {name: table for name, table in tables.typed.items() if name not in ("diet", "movement", "rates")}
    short = Tables(whole | {name: _first_mentions(whole[name]) for name in _NAMING if name in whole})
    with gather_warnings(pass_on=False):
        rows = short.parsed[0]
        try:
            inventory = take_inventory(rows, short.typed, Problems())
        except InputError:
            return
        find_nodes(inventory, rows["growth"], np.ones(len(inventory.zones), dtype=int), Problems())


def _first_mentions(table: Table) -> Table:
    """Only the rows that name a zone or a chemical for the first time."""
    columns = [column for column, header in enumerate(table.headers) if key(header) in ("zone", "chemical")]
    backwards = range(len(table.rows) - 1, -1, -1)
    kept = sorted({row for column in columns for row in {table.rows[i][column]: i for i in backwards}.values()})
    return replace(table, rows=tuple(table.rows[row] for row in kept), lines=tuple(table.lines[row] for row in kept))
