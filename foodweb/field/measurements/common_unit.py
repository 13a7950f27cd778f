"""One unit for a column whose rows have their own, and leaving out the rows that are no concentrations."""

import numpy as np

from foodweb.errors import InputError, Problem, Problems, warn
from foodweb.field.measurements.contents import amount_or_none, read_amount_unit, unit_scales
from foodweb.field.measurements.detection import Results
from foodweb.field.measurements.samples import Column, Exclusions, Floats, Labels, Mask, tally

_PREFERRED_UNITS = ("ng/g", "ug/L")


def in_one_unit(
    results: Results,
    column: Column,
    unit_column: Column | None,
    chemicals: Labels,
    left_out: Exclusions,
    problems: Problems,
    in_water: bool | None,
    lenient: bool,
) -> tuple[Floats, str]:
    """Return the factor that brings each of a column's values to a common unit, and that unit.

    Values that are all in one unit stay in it, since a slope of logarithms needs none.

    A chemical that has no row in the wanted kind of unit is left out. So is any row in another kind, if it is of the
    other medium or the table is an agency's (`lenient`); otherwise that row is a problem. `in_water` is None if the
    medium is not known.
    """
    units = results.units
    scales = np.ones(len(units))
    counted = left_out.kept & ~np.isnan(results.values)
    amounts = {unit: amount_or_none(unit, bool(in_water)) for unit in dict.fromkeys(units[counted])}
    candidates = [parsed.unit for parsed in amounts.values() if parsed and in_water in (None, parsed.in_water)]
    file_has_several_units = unit_column and len(unit_scales(unit_column)) > 1
    only_other_medium = in_water is not None and not candidates and any(amounts.values())
    if len(amounts) < 2 and not (file_has_several_units and candidates) and not only_other_medium:
        return scales, next(iter(amounts), "")

    wanted = next((unit for unit in _PREFERRED_UNITS if unit in candidates), candidates[0] if candidates else "")
    convertible = {unit: parsed.scale for unit, parsed in amounts.items() if parsed and parsed.unit == wanted}
    chemical_has_wanted_unit = np.isin(chemicals, list(set(chemicals[np.isin(units, list(convertible)) & counted])))
    dropped = np.zeros(len(units), dtype=bool)
    for unit, parsed in amounts.items():
        rows = left_out.kept & (units == unit)
        if unit in convertible:
            scales[rows] = convertible[unit]
            continue
        if not wanted:
            refused = rows
        elif lenient or (parsed and in_water is not None and parsed.in_water != in_water):
            refused = np.zeros_like(rows)
        else:
            refused = rows & chemical_has_wanted_unit
        if refused.any():
            problems.collected.append(_odd_unit(unit, wanted, in_water, refused, column, unit_column))
        left_out.add(rows, f"not a concentration in {wanted} or the like")
        dropped |= rows & ~refused
    _warn_of_dropped(dropped, units, chemicals, unit_column or column)
    return scales, wanted


def _warn_of_dropped(dropped: Mask, units: Labels, chemicals: Labels, column: Column) -> None:
    """Say in which units, and of which chemicals, the `dropped` rows are, if there are any."""
    if dropped.any():
        message = f"{dropped.sum():,} rows in {tally(units[dropped], 6)} are left out"
        if any(chemicals):
            message += f", of {tally(chemicals[dropped], 4)}"
        warn(Problem(message, place=column.place()))


def _odd_unit(
    unit: str, wanted: str, in_water: bool | None, rows: Mask, column: Column, unit_column: Column | None
) -> Problem:
    """Describe why the `unit` of some rows cannot be converted: it is missing, unreadable or of the wrong kind."""
    first_row = int(np.argmax(rows))
    place = (unit_column or column).place(first_row)
    count = f" ({rows.sum():,} rows)" if rows.sum() > 1 else ""
    cell = (unit_column or column).texts()[first_row] or "empty"
    or_leave_out = f'; or leave those rows out with --where "{unit_column.header}!={cell}"' if unit_column else ""
    if not unit:
        return Problem(f"a concentration needs a unit{count}", f"Give one, such as ng/g ww{or_leave_out}", place)
    try:
        read_amount_unit(unit)
    except InputError as error:
        return Problem(error.problems[0].message + count, error.problems[0].mend + or_leave_out, place)
    other_medium = "sediment" if in_water else "water"
    mend = f"Use one like {wanted}" if wanted else f"For {other_medium}, say so with --medium"
    return Problem(f"'{unit}' is the wrong kind of unit{count}", mend + or_leave_out, place)
