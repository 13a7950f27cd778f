"""Samples whose columns are taken by position, with every problem collected, as `ration` and `kinetics` need."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from foodweb.errors import Problems, refuse
from foodweb.field.measurements.contents import basis_named, holds_numbers
from foodweb.field.measurements.detection import Results, read_results
from foodweb.field.measurements.normalise import Normaliser
from foodweb.field.measurements.roles import Asked, SideFinder, stated_unit
from foodweb.field.measurements.sample_reader import find_chemicals, find_tissues
from foodweb.field.measurements.samples import Column, Exclusions, Labels, Mask, Samples, as_list
from foodweb.field.measurements.unused import Pools, check_pooled, check_unused
from foodweb.io import units
from foodweb.io.names import split_header, suggest
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.processes.inputs import Array

_LARGEST = 1e18


def _cells(column: Column) -> list[str]:
    """As they were typed. Where a join matched several rows, their mean."""
    cells = [column.table.rows[row][column.index] if row >= 0 else "" for row in column.rows]
    if column.repeats and holds_numbers(column):
        means = column.numbers(lambda number, _: number)
        return [repr(float(means[row])) if row in column.repeats else cell for row, cell in enumerate(cells)]
    return cells


class Measurements:
    """Problems go to `problems`, and reading carries on."""

    def __init__(self, samples: Samples, problems: Problems) -> None:
        """A column goes by the role that `--columns` gives it, or else by its header."""
        self.samples, self.problems = samples, problems
        headers, cells = [one.header for one in samples.columns], map(_cells, samples.columns)
        rows, lines = tuple(zip(*cells, strict=True)), tuple(samples.lines.tolist())
        self.table = replace(samples.table, headers=tuple(headers), rows=rows, lines=lines)
        self.names = [self._name(column) for column in samples.columns]
        self.units = [split_header(header)[1] for header in headers]

    def _name(self, column: Column) -> str:
        name, roles = split_header(column.header)[0], self.samples.given_roles.get(column.identity, set())
        if "unused" in roles:
            return ""
        return name if not roles or roles & {name, "value", "by"} else min(roles)

    def use(self, column: int | None, role: str, option: str = "") -> None:
        if column is not None:
            self.samples.use(self.samples.columns[column], role, "named by an option" * bool(option))

    def role(self, column: int) -> str:
        return self.samples.role_of(self.samples.columns[column])

    def settle(
        self,
        columns: Sequence[int],
        asked: Asked,
        rows: Iterable[int],
        pools: Labels | None,
        to_wet: Collection[int] = (),
    ) -> None:
        """Write into each cell of these columns of values what other columns say of it, as in `<2 ng/g dw`.

        Then refuse `rows` that differ within one of their `pools`; with none, they may differ in what they are of.
        The columns `to_wet` are brought to wet weight, by each row's water or lipid.
        """
        samples, problems = self.samples, self.problems
        kept, censored = np.isin(np.arange(len(self)), list(rows)), np.zeros(len(self), dtype=bool)
        values, cells = [samples.columns[index] for index in columns], [list(row) for row in self.table.rows]
        for index, column in zip(columns, values, strict=True):
            with problems.at():
                limit = str(asked.limit or "")
                bound = samples.find(limit) or limit
                sides = SideFinder(samples, column, values, asked).sides(bound, "".join(as_list(asked.flag)))
                if any(sides) or index in to_wet or basis_named(asked.basis) or stated_unit(asked, samples):
                    found = read_results(samples, column, sides, asked, kept, problems)
                    found = self._per_wet_weight(found, column, asked, kept) if index in to_wet else found
                    censored |= found.censored
                    if sides.basis and (kept & (found.units == "") & ~np.isin(found.bases, ("", "ww"))).any():
                        mend = (
                            "Give the unit with --unit, or in the header"  # a cell can hold a basis only after a unit
                        )
                        problems.add("these bases are of values that have no unit", mend, sides.basis.place())
                    self.units[index] = ""
                    for own, *result in zip(cells, *found, strict=True):
                        own[index] = self._as_cell(*result)
        self.table = replace(self.table, rows=tuple(map(tuple, cells)))
        own_pools = Pools(kept, np.full(len(self), "") if pools is None else pools, censored, apart="")
        for role, find in (("chemical", find_chemicals), ("tissue", find_tissues)):
            with problems.at():
                if (side := find(samples, getattr(asked, role))) and pools is not None:
                    check_pooled(side, role, own_pools, problems)
        asked = asked if pools is not None else replace(asked, chemical="none", tissue="none")
        check_unused(samples, values, asked, own_pools, problems)

    def _as_cell(self, value: float, unit: str, basis: str, below: bool, rejected: bool, above: bool) -> str:
        if rejected or math.isnan(value):
            return "ND" if below and not rejected else ""
        number = f"{value:.17e}".replace(".", self.table.decimal or ".")
        sign = "<" if below else ">" if above else ""
        return f"{sign}{number} {unit} {basis if unit else ''}".strip()

    def _per_wet_weight(self, found: Results, column: Column, asked: Asked, kept: Mask) -> Results:
        normaliser = Normaliser(
            replace(asked, normalise="wet"), [], lambda role: self.samples.choose(getattr(asked, role), role)
        )
        lacking = Exclusions(len(self))
        lacking.add(~kept | np.isnan(found.values), "not needed")
        shift = normaliser.shift(found.bases, lacking, column.place())
        for row in np.flatnonzero(~lacking.kept & (lacking.reasons != "not needed")).tolist():
            self.problems.add(f"this row has {lacking.reasons[row]}", "Fill it in", column.place(row))
        return found._replace(values=found.values * 10**shift, bases=np.full(len(self), "ww", dtype=object))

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
        position = self.samples.columns.index(column)
        self.use(position, option.removeprefix("--").replace("concentration", "value"), option)
        return position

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
