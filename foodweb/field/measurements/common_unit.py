"""One unit for a column whose rows have their own, and leaving out the rows that are no concentrations."""

import numpy as np

from foodweb.errors import InputError, Problem, Problems, warn
from foodweb.field.measurements.contents import amount, amount_or_none
from foodweb.field.measurements.detection import Results
from foodweb.field.measurements.samples import Column, Exclusions, Floats, Labels, Mask, tally


def in_one_unit(
    found: Results,
    column: Column,
    side: Column | None,
    names: Labels,
    left_out: Exclusions,
    problems: Problems,
    water: bool | None,
    lenient: bool,
) -> tuple[Floats, str]:
    """Each value's factor, and the unit that results. Values in one unit stay in it: a slope of logarithms needs none.

    `names` are the rows' chemicals. One with no row in the kind of unit that is wanted is left out. So is any such row,
    if the medium is known (`water`) or the table is an agency's (`lenient`); otherwise it is a problem.
    """
    units, scales = found.units, np.ones(len(found.units))
    counted = left_out.kept & ~np.isnan(found.values)
    known = {unit: amount_or_none(unit, bool(water)) for unit in dict.fromkeys(units[counted])}
    varied = side and len({own.scale for text in side.counts if (own := amount_or_none(text))}) > 1
    kinds = [own.unit for own in known.values() if own and water in (None, own.in_water)]
    if len(known) < 2 and not (varied and kinds) and (water is None or kinds or not any(known.values())):
        return scales, next(iter(known), "")
    wanted = next((kind for kind in ("ng/g", "ug/L") if kind in kinds), kinds[0] if kinds else "")
    fits = np.isin(units, [unit for unit, own in known.items() if own and own.unit == wanted])
    shared = np.isin(names, list(set(names[fits & counted]))) | (not wanted)
    dropped = np.zeros(len(units), dtype=bool)
    for unit, own in known.items():
        rows = left_out.kept & (units == unit)
        if own and own.unit == wanted:
            scales[rows] = own.scale
            continue
        other_medium = own and water is not None and own.in_water != water
        mixed = rows & shared & (not wanted or not (lenient or other_medium))
        if mixed.any():
            problems.found.append(_odd_unit(unit, wanted, water, mixed, side or column, side is not None))
        left_out.add(rows, f"not a concentration in {wanted} or the like")
        dropped |= rows & ~mixed
    if dropped.any():
        of = f", of {tally(names[dropped], 4)}" * any(names)
        message = f"{dropped.sum():,} rows in {tally(units[dropped], 6)} are left out{of}"
        warn(Problem(message, place=(side or column).place()))
    return scales, wanted


def _odd_unit(unit: str, wanted: str, water: bool | None, rows: Mask, column: Column, beside: bool) -> Problem:
    count, first = f" ({rows.sum():,} rows)" * bool(rows.sum() > 1), int(np.argmax(rows))
    leave = f'; or leave those rows out with --where "{column.header}!={column.texts()[first] or "empty"}"' * beside
    if not unit:
        return Problem(f"a concentration needs a unit{count}", f"Give one, such as ng/g ww{leave}", column.place(first))
    try:
        amount(unit)
    except InputError as error:
        return Problem(error.problems[0].message + count, error.problems[0].mend + leave, column.place(first))
    mend = f"Use one like {wanted}" if wanted else f"For {'sediment' if water else 'water'}, say so with --medium"
    return Problem(f"'{unit}' is the wrong kind of unit{count}", mend + leave, column.place(first))
