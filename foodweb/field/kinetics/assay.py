"""The table and the options of an uptake and depuration test, as checked numbers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parsing import parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import InputError, Place, Problem, refuse, warn
from foodweb.field.kinetics import treatments
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.contents import Amount, amount
from foodweb.field.measurements.detection import Reading, reading
from foodweb.field.measurements.roles import Asked
from foodweb.io import units
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose, key, listing, nearest
from foodweb.io.numbers import split_quantity
from foodweb.io.values import cell_text
from foodweb.processes.inputs import Array

TIMES = ("time", "day", "days", "hours", "t")
CONCENTRATIONS = ("concentration", "conc", "result", "value")
WEIGHTS = ("weight", "mass", "body_weight", "fish_weight")
_SIDES = ("unit", "basis", "limit", "limit unit", "flag")  # roles that go with the concentrations
_LONGEST = 20_000  # days; a spreadsheet's dates are larger numbers


class Naming(NamedTuple):
    """Columns and units that the table's own headers do not give."""

    time: str = ""
    concentration: str = ""
    weight: str = ""
    time_unit: str = ""
    concentration_unit: str = ""


class Exposure(NamedTuple):
    """The exposure as typed, and what its unit says if it has one."""

    number: float
    amount: Amount | None
    by_diet: bool

    @property
    def value(self) -> float:
        return self.number * (self.amount.scale if self.amount else 1.0)


@dataclass(frozen=True)
class Assay:
    """The exposed animals' samples. Concentrations are in `unit`, which `amount` explains."""

    rows: list[int]
    time: Array
    measured: Array  # or the limit, where it is `censored`
    censored: Array
    control: Array | None
    weighed: tuple[Array, Array] | None  # times and weights
    unit: str
    amount: Amount | None
    concentration_column: int
    other_columns: list[int]
    listed_exposures: dict[int, float]


def typed_quantity(given: object, decimal: str) -> tuple[float, str]:
    """An option's number and unit. Beside a file with decimal commas, `1,500` is refused as ambiguous."""
    return split_quantity(cell_text(given), "" if isinstance(given, str) and decimal == "," else ".")


def read_exposure(given: object, route: str, has_ration: bool, decimal: str) -> Exposure:
    number, unit = typed_quantity(given, decimal)
    if number <= 0:
        raise refuse(f"an exposure of {number:g} gives no uptake", "Give the concentration in the water or the food")
    route = route and choose({"food": "diet"}.get(key(route), route), ("water", "diet"), "route")
    if not unit:
        return Exposure(number, None, route == "diet" or (not route and has_ration))
    if unit.casefold() in ("ppm", "ppb") and not route and not has_ration:
        raise refuse(f"'{unit}' may be in water or in food", "Write ug/L or ug/g, or give --route")
    found = amount(unit, in_water=route == "water")
    if route and found.in_water != (route == "water"):
        raise refuse(f"'{unit}' is not a unit of exposure by {route}", "Use one like ug/L for water, ug/g for diet")
    if found.basis == "OC":
        raise refuse("a test in sediment cannot be fitted", "Give the concentration in the water or the food")
    return Exposure(number, found, not found.in_water)


def _column(data: Measurements, given: str, usual: tuple[str, ...], option: str) -> int:
    given = given or "".join(one.header for one in data.samples.given("value")[:1] if usual is CONCENTRATIONS)
    column = data.named(given, option) if given else data.find(*usual)
    if column is None:
        close = nearest(usual[0], data.names)
        mend = f"Name it with {option} {close}" if close else f"Name one of {listing(data.names)} with {option}"
        raise refuse(f"no column {usual[0]}", mend, data.table.place())
    return column


def _unit(data: Measurements, column: int, given: str, option: str) -> str:
    own = "" if units.is_bare(data.units[column]) else data.units[column]
    if own and given and key(own) != key(given):
        message = f"the header says {own}, but {option} says {given}"
        data.problems.add(message, "Keep the right one", data.table.place(None, column))
    return own or given


def _times(data: Measurements, column: int, given_unit: str, rows: list[int]) -> Array:
    name = data.names[column]
    unit = _unit(data, column, given_unit, "--time-unit") or (name if name in ("day", "days", "hours") else "")
    bare = []

    def read(text: str) -> float:
        number, own = data.quantity(text, unit)
        if number < 0:
            raise refuse(f"the time {text} is negative", "Count time from the start of uptake")
        bare.append(not own)
        if (days := units.conversion(own or "day", "day")(number)) > _LONGEST:
            raise refuse(f"no test lasts {days:g} days", "Count time from the start of uptake, and check its unit")
        return days

    time = data.numbers(column, read, rows)
    if any(bare):
        mend = "If it is not, give --time-unit"
        warn(Problem("time has no unit, and is taken as days", mend, data.table.place(None, column)))
    return time


def _cell(data: Measurements, row: int, column: int) -> Reading:
    """A bad cell reads as empty here. `_concentrations` reports it, if the row is used."""
    try:
        return reading(data.text(row, column), data.table.decimal)
    except InputError:
        return Reading()


def _first_unit(data: Measurements, column: int, rows: list[int]) -> str:
    """The unit of a column whose cells carry their own."""
    return next(filter(None, (_cell(data, row, column).unit for row in rows)), "")


def _concentrations(
    data: Measurements, column: int, header_unit: str, unit: str, rows: list[int], time: Array
) -> Array:
    """A column's concentrations, or the limits of non-detects, in `unit`. Before any exposure, `ND` is 0."""

    def read(text: str) -> float:
        number, own, below, above = reading(text, data.table.decimal)
        if above:
            raise refuse("this is above a limit, which cannot be fitted", "Give a value, or write NA")
        own = units.in_force(own, header_unit)
        if below and math.isnan(number):
            if np.all(time[[row for row in rows if data.text(row, column) == text]] == 0):
                return 0.0
            raise refuse(
                "this non-detect has no detection limit", "Write it as <0.05, or give --limit a column or a value"
            )
        if number < 0:
            raise refuse(f"the concentration {text} is negative", "Give 0 or more, or leave the cell empty")
        if not unit and not own:
            return number
        if not unit or not own:
            raise refuse("some concentrations have a unit and some have none", "Put the unit in the header")
        found, wanted = amount(own), amount(unit)
        if found.in_water or found.basis == "OC":
            raise refuse(f"'{own}' is not a concentration in an animal", "Use one like ug/g ww or Bq/kg")
        if (found.kind, found.basis) != (wanted.kind, wanted.basis):
            raise refuse(f"'{own}' cannot be converted to {unit}", "Give every concentration on one basis")
        return number * found.scale / wanted.scale

    return data.numbers(column, read, rows)


def _below(data: Measurements, column: int) -> Array:
    return np.array([_cell(data, row, column).below for row in range(len(data))])


def _weights(data: Measurements, column: int, rows: list[int]) -> Array:
    """Only their ratios matter, so they may be of any tissue, and need no unit."""

    def read(text: str) -> float:
        number, unit = data.quantity(text, data.units[column])
        return parse_value(PARAMETERS["weight"], repr(number), units.split_basis(unit)[0] or "g")[0]

    return data.numbers(column, read, rows)


def _control_means(times: Array, values: Array, wanted: Array, place: Place) -> Array | None:
    """The controls' mean at each time: linear between their samplings, and level beyond them."""
    known = ~np.isnan(times) & ~np.isnan(values)
    if not known.any():
        warn(Problem("the controls have no concentrations, so none is subtracted", place=place))
        return None
    sampled, which = np.unique(times[known], return_inverse=True)
    return np.interp(wanted, sampled, np.bincount(which, values[known]) / np.bincount(which))


def read_assay(
    data: Measurements, naming: Naming, asked: Asked, control: Assignments, uptake_days: float, pool: bool
) -> Assay:
    """Raises every problem that has been collected, the caller's too."""
    problems, table = data.problems, data.table
    columns = []
    for given, usual in ((naming.time, TIMES), (naming.concentration, CONCENTRATIONS)):
        with problems.at():
            columns.append(_column(data, given, usual, f"--{usual[0]}"))
    weight_column = data.find(*WEIGHTS)
    with problems.at():
        weight_column = data.named(naming.weight, "--weight") if naming.weight else weight_column
    rows = treatments.choose_rows(data, asked.where, control)
    if len(columns) < 2:
        problems.raise_any()
    (time_column, column), chosen = columns, rows.treated + rows.controls
    control_column = data.find("control_concentration", "concentration_control", "control")
    if control_column is not None and treatments.is_flag(data, control_column):
        control_column = None
    used = (time_column, column, weight_column, control_column)

    time = _times(data, time_column, naming.time_unit, chosen)
    data.use(control_column, "control")
    levels = treatments.level_columns(data, used)
    for level in levels:
        data.use(level, "treatment")
    data.settle([column], asked, chosen, None if pool else np.full(len(data), "", dtype=object))
    header_unit = _unit(data, column, naming.concentration_unit, "--concentration-unit")
    unit = header_unit or _first_unit(data, column, chosen)
    measured = _concentrations(data, column, header_unit, unit, chosen, time)
    censored = _below(data, column)
    background, background_rows = np.where(censored, 0.0, measured), rows.controls
    if control_column is not None:
        if rows.controls:
            problems.add("controls are given twice, as rows and here", "Keep one", table.place(None, control_column))
        control_unit = data.units[control_column] or unit
        background = _concentrations(data, control_column, control_unit, unit, chosen, time)
        background[_below(data, control_column)] = 0.0
        background_rows = rows.treated
    weight = None if weight_column is None else _weights(data, weight_column, rows.treated)
    for row in chosen:
        if data.text(row, column) and not data.text(row, time_column):
            problems.add("the time is empty", "Fill it in, or delete the row", table.place(row, time_column))
    exposed = (time > 0) & (time < uptake_days) if uptake_days else np.zeros(len(data), dtype=bool)
    if not math.isnan(uptake_days):
        treatments.check_phases(data, rows.treated, time, uptake_days)
    if not pool:
        treatments.check_one_treatment(data, rows, levels, exposed)
    problems.raise_any()

    kept = [row for row in rows.treated if not math.isnan(measured[row])]
    if empty := [table.lines[row] for row in rows.treated if math.isnan(measured[row])]:
        warn(
            Problem(
                f"left out, having no concentration or a rejected one: row {listing(empty)}",
                place=table.place(None, column),
            )
        )
    means = None
    if background_rows:
        means = _control_means(time[background_rows], background[background_rows], time[kept], table.place())
    weighed = None
    if weight is not None and (known := ~np.isnan(weight) & ~np.isnan(time)).any():
        weighed = time[known], weight[known]
    others = [other for other in range(len(data.names)) if other not in used and data.role(other) not in _SIDES]
    for other in others:
        if weighed is None and "weight" in data.names[other]:
            mend = "To correct for growth, name it with --weight"
            warn(Problem("this column is not used", mend, table.place(None, other)))
    listed = treatments.listed_exposures(data, rows.treated, levels, exposed)
    found = amount(unit) if unit and kept else None
    return Assay(kept, time[kept], measured[kept], censored[kept], means, weighed, unit, found, column, others, listed)
