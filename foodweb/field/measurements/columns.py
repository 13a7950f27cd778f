"""Reading the columns of a table of measurements, with every problem collected."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from foodweb.errors import InputError, Problems, refuse
from foodweb.io import units
from foodweb.io.names import key, split_header, suggest
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.io.table import Table
from foodweb.io.unit_words import check_doubts
from foodweb.processes.inputs import Array

# What an amount of chemical may be counted in: its unit in tissue, and the matching one in water.
_KINDS = {"mass": ("ug/kg", "ug/L"), "activity": ("Bq/kg", "Bq/L"), "moles": ("umol/kg", "umol/L")}
_LARGEST = 1e18


class Amount(NamedTuple):
    """What a concentration's unit says. `scale` brings it to `unit`."""

    scale: float
    unit: str
    kind: str
    basis: str
    in_water: bool


def amount(unit: str, in_water: bool = False) -> Amount:
    """Read the unit of a concentration. `in_water` settles ppm and ppb, which may be either."""
    check_doubts(units.split_basis(unit)[0])
    for kind, targets in _KINDS.items():
        for water in (in_water, not in_water):
            try:
                found = units.conversion(unit, targets[water])
            except InputError:
                continue
            return Amount(found.scale, targets[water], kind, found.basis or "ww", water)
    raise refuse(f"'{unit}' is not the unit of a concentration", "Use one like ug/g ww, ng/L or Bq/kg")


class Measurements:
    """A table whose columns are found by name. Problems go to `problems`, and reading carries on."""

    def __init__(self, table: Table, problems: Problems) -> None:
        self.table, self.problems = table, problems
        self.names = [split_header(header)[0] for header in table.headers]
        self.units = [split_header(header)[1] for header in table.headers]
        if not table.rows:
            raise refuse("the table has no rows", "Put the measurements under the header", table.place())

    def __len__(self) -> int:
        return len(self.table.rows)

    def find(self, *names: str) -> int | None:
        """The column that has the first of these names to be present."""
        for name in names:
            found = [column for column, own in enumerate(self.names) if own == name]
            for twin in found[1:]:
                self.problems.add(f"there are two {name} columns", "Keep one", self.table.place(None, twin))
            if found:
                return found[0]
        return None

    def named(self, name: str, option: str) -> int:
        """The column that an option names, by its whole header or without the unit."""
        whole = [column for column, header in enumerate(self.table.headers) if key(header) == key(name)]
        column = whole[0] if len(whole) == 1 else self.find(key(name))
        if column is None:
            raise refuse(f"no column '{name}' for {option}", suggest(name, self.names), self.table.place())
        return column

    def text(self, row: int, column: int | None) -> str:
        """A cell, or nothing if it or its column is missing."""
        text = "" if column is None else self.table.rows[row][column]
        return "" if is_missing(text) else text

    def quantity(self, text: str, unit: str) -> tuple[float, str]:
        """A cell's number, and its own unit or else `unit`, which may still supply the basis."""
        number, own = split_quantity(text, self.table.decimal)
        return number, units.in_force(own, unit)

    def numbers(self, column: int, read: Callable[[str], float], rows: Iterable[int] | None = None) -> Array:
        """`read` of each cell; NaN where it is empty or bad. A fault of a whole column is said once."""
        values = np.full(len(self), math.nan)
        filled = [row for row in (range(len(self)) if rows is None else rows) if self.text(row, column)]
        faults = Problems()
        for row in filled:
            with faults.at(self.table.place(row, column)):
                value = read(self.text(row, column))
                if _LARGEST < abs(value) < math.inf:
                    raise refuse(f"'{self.text(row, column)}' is too large to be a measurement", "Check its exponent")
                values[row] = value
        if len(faults.found) == len(filled) > 1 and len({fault.message for fault in faults.found}) == 1:
            self.problems.add(faults.found[0].message, faults.found[0].mend, self.table.place(None, column))
        else:
            self.problems.extend(faults.found)
        return values
