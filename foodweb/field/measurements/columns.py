"""Samples whose columns are taken by position, with every problem collected, as `ration` and `kinetics` need."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from foodweb.errors import Problems, refuse
from foodweb.field.measurements.contents import basis_named, holds_numbers
from foodweb.field.measurements.detection import Results, read_results
from foodweb.field.measurements.normalise import Normaliser
from foodweb.field.measurements.roles import SampleOptions, SideFinder, stated_unit
from foodweb.field.measurements.sample_reader import find_chemicals, find_tissues
from foodweb.field.measurements.samples import Column, Exclusions, Labels, Mask, Samples, as_list
from foodweb.field.measurements.unused import Pools, check_pooled, check_unused
from foodweb.io import units
from foodweb.io.names import split_header, suggest
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.processes.inputs import Array

_LARGEST_MEASUREMENT = 1e18


def _cells(column: Column) -> list[str]:
    """Return each sample's cell as it was typed, or the mean where a join matched several rows of numbers."""
    cells = [column.table.rows[row][column.index] if row >= 0 else "" for row in column.rows]
    if column.repeats and holds_numbers(column):
        means = column.numbers(lambda number, _: number)
        return [repr(float(means[row])) if row in column.repeats else cell for row, cell in enumerate(cells)]
    return cells


class Measurements:
    """Samples as one table of text, whose columns are taken by position.

    What is wrong is added to `problems`, and reading carries on. `names` and `units` have an entry for each column.
    """

    def __init__(self, samples: Samples, problems: Problems) -> None:
        self.samples = samples
        self.problems = problems
        headers = tuple(column.header for column in samples.columns)
        rows = tuple(zip(*map(_cells, samples.columns), strict=True))
        self.table = replace(samples.table, headers=headers, rows=rows, lines=tuple(samples.lines.tolist()))
        self.names = [self._name(column) for column in samples.columns]
        self.units = [split_header(header)[1] for header in headers]

    def _name(self, column: Column) -> str:
        """Return the name that a column goes by: the role that `--columns` gives it, or else its header's name."""
        name = split_header(column.header)[0]
        roles = self.samples.given_roles.get(column.identity, set())
        if "unused" in roles:
            return ""
        return name if not roles or roles & {name, "value", "by"} else min(roles)

    def use(self, column: int | None, role: str, option: str = "") -> None:
        """Record that a column, if there is one, is used in a role; and whether an `option` named it."""
        if column is not None:
            self.samples.use(self.samples.columns[column], role, "named by an option" if option else "")

    def role(self, column: int) -> str:
        """Return the roles in which a column is used so far, joined by commas."""
        return self.samples.role_of(self.samples.columns[column])

    def apply_side_columns(
        self,
        columns: Sequence[int],
        asked: SampleOptions,
        rows: Iterable[int],
        pools: Labels | None,
        to_wet: Collection[int] = (),
    ) -> None:
        """Write into each cell of these columns of values what other columns say of it, as in `<2 ng/g dw`.

        Then add a problem for `rows` that differ within one of their `pools`. With no pools, the rows may differ in
        chemical and tissue. The columns `to_wet` are brought to wet weight, by each row's water or lipid.
        """
        kept = np.isin(np.arange(len(self)), list(rows))
        censored = np.zeros(len(self), dtype=bool)
        value_columns = [self.samples.columns[index] for index in columns]
        cells = [list(row) for row in self.table.rows]
        for index, column in zip(columns, value_columns, strict=True):
            with self.problems.at():
                results = self._read_with_sides(column, value_columns, asked, kept, to_wet=index in to_wet)
                if results is not None:
                    censored |= results.censored
                    self.units[index] = ""
                    for row_cells, *result in zip(cells, *results, strict=True):
                        row_cells[index] = self._as_cell(*result)
        self.table = replace(self.table, rows=tuple(map(tuple, cells)))
        self._check_pools(value_columns, asked, kept, censored, pools)

    def _read_with_sides(
        self, column: Column, value_columns: list[Column], asked: SampleOptions, kept: Mask, to_wet: bool
    ) -> Results | None:
        """Read a column of values with its units, bases, limits and flags. Return None if its cells need no change."""
        samples = self.samples
        limit_option = str(asked.limit or "")
        limit = samples.find(limit_option) or limit_option
        sides = SideFinder(samples, column, value_columns, asked).sides(limit, "".join(as_list(asked.flag)))
        if not (any(sides) or to_wet or basis_named(asked.basis) or stated_unit(asked, samples)):
            return None
        results = read_results(samples, column, sides, asked, kept, self.problems)
        if to_wet:
            results = self._per_wet_weight(results, column, asked, kept)
        # A cell can hold a basis only after a unit.
        if sides.basis and (kept & (results.units == "") & ~np.isin(results.bases, ("", "ww"))).any():
            mend = "Give the unit with --unit, or in the header"
            self.problems.add("these bases are of values that have no unit", mend, sides.basis.place())
        return results

    def _check_pools(
        self, value_columns: list[Column], asked: SampleOptions, kept: Mask, censored: Mask, pool_labels: Labels | None
    ) -> None:
        """Add a problem where rows of one pool differ in chemical or tissue, or in what an unused column says.

        With no `pool_labels`, all rows are one pool, in which chemicals and tissues may differ.
        """
        samples, problems = self.samples, self.problems
        pools = Pools(
            kept, np.full(len(self), "") if pool_labels is None else pool_labels, censored, grouping_option=""
        )
        for role, find in (("chemical", find_chemicals), ("tissue", find_tissues)):
            with problems.at():
                column = find(samples, getattr(asked, role))
                if column and pool_labels is not None:
                    check_pooled(column, role, pools, problems)
        if pool_labels is None:
            asked = replace(asked, chemical="none", tissue="none")
        check_unused(samples, value_columns, asked, pools, problems)

    def _as_cell(self, value: float, unit: str, basis: str, below: bool, rejected: bool, above: bool) -> str:
        """Write one result as a cell, such as `<2 ng/g dw`, with the table's decimal mark."""
        if rejected or math.isnan(value):
            return "ND" if below and not rejected else ""
        number = f"{value:.17e}".replace(".", self.table.decimal or ".")
        if below:
            number = f"<{number}"
        elif above:
            number = f">{number}"
        return f"{number} {unit} {basis if unit else ''}".strip()

    def _per_wet_weight(self, results: Results, column: Column, asked: SampleOptions, kept: Mask) -> Results:
        """Convert results to wet weight. Add a problem for each kept row that lacks the water or lipid for that."""
        normaliser = Normaliser(
            replace(asked, normalise="wet"), [], lambda role: self.samples.choose(getattr(asked, role), role)
        )
        lacking = Exclusions(len(self))
        lacking.add(~kept | np.isnan(results.values), "not needed")
        shift = normaliser.shift(results.bases, lacking, column.place())
        for row in np.flatnonzero(~lacking.kept & (lacking.reasons != "not needed")).tolist():
            self.problems.add(f"this row has {lacking.reasons[row]}", "Fill it in", column.place(row))
        return results._replace(values=results.values * 10**shift, bases=np.full(len(self), "ww", dtype=object))

    def __len__(self) -> int:
        return len(self.table.rows)

    def find(self, *names: str) -> int | None:
        """Return the column that has the first of these names to be present, and record that it is used.

        A second column of that name is a problem, unless it is a copy.
        """
        for name in names:
            if name not in self.names:
                continue
            column, *twins = (index for index, column_name in enumerate(self.names) if column_name == name)
            for twin in twins:
                if any(row[twin] != row[column] for row in self.table.rows):
                    self.problems.add(f"there are two {name} columns", "Keep one", self.table.place(None, twin))
            self.use(column, names[0].replace("concentration", "value"))
            return column
        return None

    def named(self, name: str, option: str) -> int:
        """Return the column that an option names, with or without its unit, and record that it is used."""
        if not (column := self.samples.find(name)):
            raise refuse(f"no column '{name}' for {option}", suggest(name, self.names), self.table.place())
        position = self.samples.columns.index(column)
        self.use(position, option.removeprefix("--").replace("concentration", "value"), option)
        return position

    def text(self, row: int, column: int | None) -> str:
        """Return a cell's text, which is empty if the value or the column is missing."""
        text = "" if column is None else self.table.rows[row][column]
        return "" if is_missing(text) else text

    def quantity(self, text: str, unit: str) -> tuple[float, str]:
        """Return a cell's number, and its own unit or else `unit`, which may still supply the basis."""
        number, cell_unit = split_quantity(text, self.table.decimal)
        return number, units.effective_unit(cell_unit, unit)

    def numbers(self, column: int, read: Callable[[str], float], rows: Iterable[int] | None = None) -> Array:
        """Apply `read` to each cell of a column, or of some `rows` of it. A cell that is empty or bad gives NaN.

        If every cell has the same fault, that is one problem of the whole column.
        """
        values = np.full(len(self), math.nan)
        filled = [row for row in (range(len(self)) if rows is None else rows) if self.text(row, column)]
        faults = Problems()
        for row in filled:
            with faults.at(self.table.place(row, column)):
                value = read(self.text(row, column))
                if _LARGEST_MEASUREMENT < abs(value) < math.inf:
                    raise refuse(f"'{self.text(row, column)}' is too large to be a measurement", "Check its exponent")
                values[row] = value
        if len(faults.collected) == len(filled) > 1 and len({fault.message for fault in faults.collected}) == 1:
            self.problems.add(faults.collected[0].message, faults.collected[0].mend, self.table.place(None, column))
        else:
            self.problems.extend(faults.collected)
        return values
