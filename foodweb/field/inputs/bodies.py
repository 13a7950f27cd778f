"""What an observed row keeps of the animal that it is of: its lipid, water and weight, and how many there were."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from foodweb.errors import InputError, Problem, refuse, warn
from foodweb.field.measurements import contents
from foodweb.field.measurements.normalise import read_shares
from foodweb.field.measurements.sample_reader import Reader
from foodweb.field.measurements.samples import Column, Floats
from foodweb.io import units
from foodweb.io.names import key, split_header

LIPID, MOISTURE, WEIGHT, ANIMALS = "lipid [%]", "moisture [%]", "weight [g]", "n"
_LEANEST_PERCENTAGE = 0.3  # a bare lipid between this and 1 may as well be a percentage as a fraction


def find_bodies(reader: Reader, weight: str, weight_unit: str, keeps_each: bool) -> pd.DataFrame:
    """Return each row's lipid, moisture, weight and number of animals, with NaN for what is not known.

    `weight` and `weight_unit` are the options. Unless the run `keeps_each` sample, the number of animals is not read,
    and the weight only if it is named.
    """
    bodies = pd.DataFrame(np.nan, range(len(reader.samples)), [LIPID, MOISTURE, WEIGHT, ANIMALS])

    def keep(header: str, role: str, is_asked: bool, read: Callable[[], Floats | None]) -> None:
        """Store what `read` gives under `header`. If it fails and the user did not ask for it, only warn."""
        try:
            values = read()
        except InputError as error:
            if is_asked or reader.samples.given(role):
                raise
            problem = error.problems[0]
            warn(Problem(f"the samples' {role} is not kept: {problem.message}", problem.mend, problem.place))
        else:
            bodies[header] = np.nan if values is None else values

    keep(MOISTURE, "moisture", False, lambda: _moisture(reader))
    keep(LIPID, "lipid", False, lambda: _lipid(reader, bodies[MOISTURE].to_numpy()))
    if keeps_each or weight:
        keep(WEIGHT, "weight", bool(weight), lambda: _weights(reader, weight, weight_unit))
    if keeps_each:
        keep(ANIMALS, "n", False, lambda: _animals(reader))
    impossible = (bodies[LIPID] <= 0) | (bodies[MOISTURE] >= 100) | (bodies[LIPID] + bodies[MOISTURE] > 100)
    if impossible.any():
        message = f"{impossible.sum():,} rows have a lipid of 0, or more lipid and water than weight; neither is kept"
        warn(Problem(message, place=reader.samples.table.place()))
        bodies.loc[impossible, [LIPID, MOISTURE]] = np.nan
    if (names := reader.specimens.names).any():  # the weight of a composite is the mean of its animals'
        kept_weights = bodies[WEIGHT].where(reader.left_out.kept)
        bodies[WEIGHT] = kept_weights.groupby(names).transform("mean").where(names != "", bodies[WEIGHT])
    return bodies


def _moisture(reader: Reader) -> Floats | None:
    """Return each row's water as a percentage, from a column of moisture or of dry matter; a named one first."""
    for role in sorted(("moisture", "dry_matter"), key=lambda role: not getattr(reader.asked, role)):
        if column := reader.column(getattr(reader.asked, role), role):
            shares = read_shares(column, role)[0]
            return 100 * (shares if role == "moisture" else 1 - shares)
    return None


def _lipid(reader: Reader, moisture: Floats) -> Floats | None:
    """Return each row's lipid as a percentage of wet weight. The `moisture`, in %, converts one of dry weight."""
    if not (column := reader.column(reader.asked.lipid, "lipid")):
        return None
    bare = column.numbers(lambda number, unit: np.nan if unit else number)
    has_unit = split_header(column.header)[1] or any(word in key(column.header) for word in ("%", "percent", "pct"))
    if not (has_unit or reader.asked.lipid) and _LEANEST_PERCENTAGE < np.nanmax(bare, initial=0) <= 1:
        raise refuse("these may be percentages or fractions", "Put [%] or [fraction] in the header", column.place())
    shares, is_of_dry = read_shares(column, "lipid")
    if reader.asked.lipid_basis:
        is_of_dry = np.full(len(shares), contents.basis_named(reader.asked.lipid_basis) == "dw")
    if is_of_dry.any() and np.isnan(moisture[is_of_dry]).all():
        raise refuse("it is of dry weight", "Name the water content with --moisture or --dry-matter", column.place())
    return np.asarray(shares * np.where(is_of_dry, 100 - moisture, 100))


def _weights(reader: Reader, name: str, given_unit: str) -> Floats | None:
    """Return each row's body weight in grams. A weight of 0 or less is an agency's code for none.

    The unit is the cell's own, or else the header's, or else that in a column of units, or else the `given_unit`.
    """
    column = reader.column(name, "weight")
    if not column and not name:
        column = reader.column("", "body_weight")
    if not column:
        return None
    run_on_unit = next((unit for unit in ("kg", "g") if key(column.header).endswith(f"_{unit}")), "")
    header_unit = split_header(column.header)[1] or run_on_unit
    unit_column = _unit_column(reader, column)

    def grams(number: float, cell_unit: str) -> float:
        """Convert one cell to grams; but leave it as it is if a column gives its unit, which is applied below."""
        unit = cell_unit or header_unit or ("g" if unit_column else given_unit)
        if not unit:
            raise refuse("it has no unit", "Give one with --weight-unit", column.place())
        return units.conversion(unit, "g")(number) if number > 0 else np.nan

    weights = column.numbers(grams)
    if unit_column and not header_unit:
        row_units = np.array(reader.samples.use(unit_column, "weight unit", "it holds units").texts(), dtype=object)
        for unit in set(row_units[~np.isnan(weights)]):
            weights[row_units == unit] *= units.conversion(unit or given_unit, "g").scale
    return weights


def _unit_column(reader: Reader, weights: Column) -> Column | None:
    """Return the column of the weights' units: the layout's, or one with their header plus a word such as unit."""
    wanted = contents.words(weights.header)
    named = (column for column in reader.samples.columns if contents.words(column.header) - contents.UNIT == wanted)
    candidates = (*reader.samples.of_layout("weight_unit"), *named)
    return next((column for column in candidates if column is not weights), None)


def _animals(reader: Reader) -> Floats | None:
    """Return how many animals each row is of, if a column says.

    A column called `n` may be of nitrogen, or number the rows, so fractions and a running count are refused.
    """
    if not (usual := reader.samples.usual("n")):
        return None
    counts = usual[0].numbers(lambda number, _: number if number > 0 else np.nan)
    known = counts[~np.isnan(counts)]
    if (known % 1).any() or (len(known) > 3 and (np.diff(known) == 1).all()):
        raise refuse("these are no counts of animals", place=usual[0].place())
    reader.samples.use(usual[0], "n")
    return counts
