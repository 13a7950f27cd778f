"""Samples whose columns are taken by position, with every problem collected, as `ration` and `kinetics` need."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from foodweb.errors import Problems, refuse
from foodweb.field.measurements.detection import read_results
from foodweb.field.measurements.roles import Asked, SideFinder
from foodweb.field.measurements.samples import Column, Labels, Samples, as_list
from foodweb.field.measurements.unused import Pools, check_pooled, check_unused
from foodweb.io import units
from foodweb.io.names import split_header, suggest
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.processes.inputs import Array

_LARGEST = 1e18


class Measurements:
    """Problems go to `problems`, and reading carries on."""

    def __init__(self, samples: Samples, problems: Problems) -> None:
        self.samples, self.problems, whole = samples, problems, samples.table
        self.table = replace(
            whole, rows=tuple(whole.rows[row] for row in samples.rows), lines=tuple(samples.lines.tolist())
        )
        self.names = [split_header(header)[0] for header in whole.headers]
        self.units = [split_header(header)[1] for header in whole.headers]

    def use(self, column: int | None, role: str, option: str = "") -> None:
        if column is not None:
            self.samples.use(self.samples.columns[column], role, "named by an option" * bool(option))

    def role(self, column: int) -> str:
        return self.samples.role_of(self.samples.columns[column])

    def settle(self, columns: Sequence[int], asked: Asked, rows: Iterable[int], pools: Labels | None) -> None:
        """Write into each cell of these columns of values what other columns say of it, as in `<2 ng/g dw`.

        Then refuse `rows` that differ within one of their `pools`; with none, they may differ in what they are of.
        """
        samples, problems = self.samples, self.problems
        kept, censored = np.isin(np.arange(len(self)), list(rows)), np.zeros(len(self), dtype=bool)
        values, cells = [samples.columns[index] for index in columns], [list(row) for row in self.table.rows]
        for column in values:
            with problems.at():
                limit = str(asked.limit or "")
                bound = samples.find(limit) or limit
                sides = SideFinder(samples, column, values, asked).sides(bound, "".join(as_list(asked.flag)))
                if any(sides):
                    found = read_results(samples, column, sides, asked, kept, problems)
                    censored |= found.censored
                    bare = kept & (found.units == "") & ~np.isin(found.bases, ("", "ww"))
                    if isinstance(sides.basis, Column) and bare.any():  # a cell can only hold a basis after a unit
                        mend = "Give the unit with --unit, or in the header"
                        problems.add("these bases are of values that have no unit", mend, sides.basis.place())
                    self.units[column.index] = ""
                    for own, value, unit, basis, below, rejected in zip(cells, *found, strict=True):
                        number = f"{value:.17e}".replace(".", self.table.decimal or ".")
                        text = f"{'<' * bool(below)}{number} {unit} {basis * bool(unit)}".strip()
                        own[column.index] = "" if rejected else text if value == value else "ND" * bool(below)
        self.table = replace(self.table, rows=tuple(map(tuple, cells)))
        own_pools = Pools(kept, np.full(len(self), "") if pools is None else pools, censored, apart="")
        for role in ("chemical", "tissue"):
            with problems.at():
                side: Column | None = samples.choose(getattr(asked, role), role)
                if side and pools is not None:
                    check_pooled(side, role, own_pools, problems)
        asked = asked if pools is not None else replace(asked, chemical="none", tissue="none")
        check_unused(samples, values, asked, own_pools, problems)

    def __len__(self) -> int:
        return len(self.table.rows)

    def find(self, *names: str) -> int | None:
        """The column that has the first of these names to be present."""
        for name in names:
            found = [column for column, own in enumerate(self.names) if own == name]
            for twin in (own for own in found[1:] if any(row[own] != row[found[0]] for row in self.table.rows)):
                self.problems.add(f"there are two {name} columns", "Keep one", self.table.place(None, twin))
            if found:
                self.use(found[0], names[0].replace("concentration", "value"))
                return found[0]
        return None

    def named(self, name: str, option: str) -> int:
        """The column that an option names, by its whole header or without the unit."""
        if not (column := self.samples.find(name)):
            raise refuse(f"no column '{name}' for {option}", suggest(name, self.names), self.table.place())
        self.use(column.index, option.removeprefix("--").replace("concentration", "value"), option)
        return column.index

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
