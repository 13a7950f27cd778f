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
    """A row for each of the samples' rows, with NaN for what is not known."""
    bodies = pd.DataFrame(np.nan, range(len(reader.samples)), [LIPID, MOISTURE, WEIGHT, ANIMALS])

    def keep(header: str, role: str, is_asked: bool, read: Callable[[], Floats | None]) -> None:
        """What was not asked for must not stop the run."""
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
    is_possible = ~((bodies[LIPID] <= 0) | (bodies[MOISTURE] >= 100) | (bodies[LIPID] + bodies[MOISTURE] > 100))
    if not is_possible.all():
        message = (
            f"{(~is_possible).sum():,} rows have a lipid of 0, or more lipid and water than weight; neither is kept"
        )
        warn(Problem(message, place=reader.samples.table.place()))
        bodies.loc[~is_possible, [LIPID, MOISTURE]] = np.nan
    if (names := reader.specimens.names).any():  # the weight of a composite is the mean of its animals'
        of_results = bodies[WEIGHT].where(reader.left_out.kept)
        bodies[WEIGHT] = of_results.groupby(names).transform("mean").where(names != "", bodies[WEIGHT])
    return bodies


def _moisture(reader: Reader) -> Floats | None:
    for role in sorted(("moisture", "dry_matter"), key=lambda role: not getattr(reader.asked, role)):
        if column := reader.column(getattr(reader.asked, role), role):
            shares = read_shares(column, role)[0]
            return 100 * (shares if role == "moisture" else 1 - shares)
    return None


def _lipid(reader: Reader, moisture: Floats) -> Floats | None:
    """As a percentage of wet weight."""
    if not (column := reader.column(reader.asked.lipid, "lipid")):
        return None
    bare = column.numbers(lambda number, unit: np.nan if unit else number)
    has_unit = split_header(column.header)[1] or any(word in key(column.header) for word in ("%", "percent", "pct"))
    if not (has_unit or reader.asked.lipid) and _LEANEST_PERCENTAGE < np.nanmax(bare, initial=0) <= 1:
        raise refuse("these may be percentages or fractions", "Put [%] or [fraction] in the header", column.place())
    shares, of_dry = read_shares(column, "lipid")
    if reader.asked.lipid_basis:
        of_dry = np.full(len(shares), contents.basis_named(reader.asked.lipid_basis) == "dw")
    if of_dry.any() and np.isnan(moisture[of_dry]).all():
        raise refuse("it is of dry weight", "Name the water content with --moisture or --dry-matter", column.place())
    return np.asarray(shares * np.where(of_dry, 100 - moisture, 100))


def _weights(reader: Reader, name: str, given_unit: str) -> Floats | None:
    """In grams. A weight of 0 or less is an agency's code for none."""
    samples = reader.samples
    column = reader.column(name, "weight") or (None if name else reader.column("", "body_weight"))
    if not column:
        return None
    header, beside = split_header(column.header)[1], _unit_column(reader, column)
    header = header or next((unit for unit in ("kg", "g") if key(column.header).endswith(f"_{unit}")), "")

    def grams(number: float, typed: str) -> float:
        if not (unit := typed or header or ("g" if beside else given_unit)):
            raise refuse("it has no unit", "Give one with --weight-unit", column.place())
        return units.conversion(unit, "g")(number) if number > 0 else np.nan

    weights = column.numbers(grams)
    if beside and not header:
        texts = np.array(samples.use(beside, "weight unit", "it holds units").texts(), dtype=object)
        for unit in set(texts[~np.isnan(weights)]):
            weights[texts == unit] *= units.conversion(unit or given_unit, "g").scale
    return weights


def _unit_column(reader: Reader, weights: Column) -> Column | None:
    wanted = contents.words(weights.header)
    own = (one for one in reader.samples.columns if contents.words(one.header) - contents.UNIT == wanted)
    return next((one for one in (*reader.samples.of_layout("weight_unit"), *own) if one is not weights), None)


def _animals(reader: Reader) -> Floats | None:
    """A column called `n` may be of nitrogen, or number the rows."""
    if not (usual := reader.samples.usual("n")):
        return None
    counts = usual[0].numbers(lambda number, _: number if number > 0 else np.nan)
    known = counts[~np.isnan(counts)]
    if (known % 1).any() or (len(known) > 3 and (np.diff(known) == 1).all()):
        raise refuse("these are no counts of animals", place=usual[0].place())
    reader.samples.use(usual[0], "n")
    return counts
