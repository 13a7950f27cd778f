"""The table of an uptake and depuration test, as checked numbers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parsing import parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import InputError, Place, Problem, refuse, warn
from foodweb.field.kinetics import treatments
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.contents import Amount, read_amount_unit
from foodweb.field.measurements.detection import Reading, read_cell
from foodweb.field.measurements.roles import SampleOptions
from foodweb.io import units
from foodweb.io.assignments import Assignments
from foodweb.io.names import key, listing, nearest
from foodweb.processes.inputs import Array

TIMES = ("time", "day", "days", "hours", "t")
CONCENTRATIONS = ("concentration", "conc", "result", "value")
WEIGHTS = ("weight", "mass", "body_weight", "fish_weight")
_COMPANION_ROLES = ("unit", "basis", "limit", "limit unit", "flag")  # of columns that describe the concentrations
_LONGEST_TEST = 20_000  # days; a spreadsheet's dates are larger numbers


class Naming(NamedTuple):
    """Columns and units that the table's own headers do not give."""

    time: str = ""
    concentration: str = ""
    weight: str = ""
    time_unit: str = ""
    concentration_unit: str = ""


@dataclass(frozen=True)
class Assay:
    """The exposed animals' samples. Concentrations are in `unit`, which `amount` explains."""

    rows: list[int]
    time: Array
    measured: Array  # or the limit, where it is `censored`
    censored: Array
    control: Array | None  # the controls' mean at each sample's time
    weighed: tuple[Array, Array] | None  # times and weights
    unit: str
    amount: Amount | None
    concentration_column: int
    other_columns: list[int]
    listed_exposures: dict[int, float]  # the mean of each column that gives the exposure


class _Columns(NamedTuple):
    time: int
    concentration: int
    weight: int | None
    control: int | None  # of the controls' concentrations, where they have no rows of their own


class _Concentrations(NamedTuple):
    """Each row's concentration in `unit`, or its limit where it is `censored`; NaN if it is empty or not used."""

    values: Array
    censored: Array
    unit: str


def _find_column(measurements: Measurements, header: str, usual_names: tuple[str, ...]) -> int:
    """Return the column with this header or, if none is given, one with a usual name. Refuse if there is none."""
    option = f"--{usual_names[0]}"
    column = measurements.named(header, option) if header else measurements.find(*usual_names)
    if column is None:
        close = nearest(usual_names[0], measurements.names)
        mend = f"Name it with {option} {close}" if close else f"Name one of {listing(measurements.names)} with {option}"
        raise refuse(f"no column {usual_names[0]}", mend, measurements.table.place())
    return column


def _find_columns_and_rows(
    measurements: Measurements, naming: Naming, where: Assignments, control: Assignments
) -> tuple[_Columns, treatments.Rows]:
    """Find the test's columns, and its treated and control rows.

    If there is no column of times or of concentrations, raise all the problems so far.
    """
    problems = measurements.problems
    time = concentration = None
    with problems.at():
        time = _find_column(measurements, naming.time, TIMES)
    with problems.at():
        header = naming.concentration or next((column.header for column in measurements.samples.given("value")), "")
        concentration = _find_column(measurements, header, CONCENTRATIONS)
    weight = measurements.find(*WEIGHTS)
    if naming.weight:
        with problems.at():
            weight = measurements.named(naming.weight, "--weight")
    rows = treatments.choose_rows(measurements, where, control)
    if time is None or concentration is None:
        raise InputError(*problems.collected)
    control_column = measurements.find("control_concentration", "concentration_control", "control")
    if control_column is not None and treatments.is_flag(measurements, control_column):
        control_column = None
    return _Columns(time, concentration, weight, control_column), rows


def _column_unit(measurements: Measurements, column: int, option_unit: str, option: str) -> str:
    """Return the unit in a column's header, or else that of the option. Report it if the two disagree."""
    header_unit = "" if units.means_no_unit(measurements.units[column]) else measurements.units[column]
    if header_unit and option_unit and key(header_unit) != key(option_unit):
        message = f"the header says {header_unit}, but {option} says {option_unit}"
        measurements.problems.add(message, "Keep the right one", measurements.table.place(None, column))
    return header_unit or option_unit


def _read_times(measurements: Measurements, column: int, option_unit: str, rows: list[int]) -> Array:
    """Return the times of these rows in days, and NaN for other rows. With no unit, they are days, with a warning."""
    column_unit = _column_unit(measurements, column, option_unit, "--time-unit")
    if not column_unit and measurements.names[column] in ("day", "days", "hours"):
        column_unit = measurements.names[column]
    units_seen = set()

    def read(text: str) -> float:
        """Return a cell's time in days, and note its unit."""
        number, unit = measurements.quantity(text, column_unit)
        if number < 0:
            raise refuse(f"the time {text} is negative", "Count time from the start of uptake")
        units_seen.add(unit)
        days = units.conversion(unit or "day", "day")(number)
        if days > _LONGEST_TEST:
            raise refuse(f"no test lasts {days:g} days", "Count time from the start of uptake, and check its unit")
        return days

    time = measurements.numbers(column, read, rows)
    if "" in units_seen:
        mend = "If it is not, give --time-unit"
        warn(Problem("time has no unit, and is taken as days", mend, measurements.table.place(None, column)))
    return time


def _reading_or_empty(measurements: Measurements, row: int, column: int) -> Reading:
    """Read a cell of concentrations, taking a bad one as empty. `_values_in_unit` reports it, if the row is used."""
    try:
        return read_cell(measurements.text(row, column), measurements.table.decimal)
    except InputError:
        return Reading()


def _read_concentrations(
    measurements: Measurements, column: int, option_unit: str, rows: list[int], time: Array
) -> _Concentrations:
    """Read these rows' concentrations, in the unit of the header, the option, or else the first cell with one."""
    column_unit = _column_unit(measurements, column, option_unit, "--concentration-unit")
    cell_units = (_reading_or_empty(measurements, row, column).unit for row in rows)
    unit = column_unit or next(filter(None, cell_units), "")
    return _Concentrations(
        _values_in_unit(measurements, column, column_unit, unit, rows, time), _is_nondetect(measurements, column), unit
    )


def _values_in_unit(
    measurements: Measurements, column: int, header_unit: str, unit: str, rows: list[int], time: Array
) -> Array:
    """Return a column's concentrations, or the limits of its non-detects, converted to `unit`.

    `header_unit` is for cells that have no unit. A non-detect with no limit counts as 0 if it is found only at time 0.
    """

    def read(text: str) -> float:
        """Return a cell's concentration or limit in `unit`, or refuse one that cannot be fitted."""
        number, cell_unit, below, above = read_cell(text, measurements.table.decimal)
        if above:
            raise refuse("this is above a limit, which cannot be fitted", "Give a value, or write NA")
        cell_unit = units.effective_unit(cell_unit, header_unit)
        if below and math.isnan(number):
            if np.all(time[[row for row in rows if measurements.text(row, column) == text]] == 0):
                return 0.0
            raise refuse(
                "this non-detect has no detection limit", "Write it as <0.05, or give --limit a column or a value"
            )
        if number < 0:
            raise refuse(f"the concentration {text} is negative", "Give 0 or more, or leave the cell empty")
        if not unit and not cell_unit:
            return number
        if not unit or not cell_unit:
            raise refuse("some concentrations have a unit and some have none", "Put the unit in the header")
        cell_amount = read_amount_unit(cell_unit)
        wanted_amount = read_amount_unit(unit)
        if cell_amount.in_water or cell_amount.basis == "OC":
            raise refuse(f"'{cell_unit}' is not a concentration in an animal", "Use one like ug/g ww or Bq/kg")
        if (cell_amount.kind, cell_amount.basis) != (wanted_amount.kind, wanted_amount.basis):
            raise refuse(f"'{cell_unit}' cannot be converted to {unit}", "Give every concentration on one basis")
        return number * cell_amount.scale / wanted_amount.scale

    return measurements.numbers(column, read, rows)


def _is_nondetect(measurements: Measurements, column: int) -> Array:
    """Return for each row whether this column's cell is below a detection limit."""
    return np.array([_reading_or_empty(measurements, row, column).below for row in range(len(measurements))])


def _read_weights(measurements: Measurements, column: int, rows: list[int]) -> Array:
    """Return these rows' weights in g. Only their ratios matter, so they may be of any tissue, and need no unit."""

    def read(text: str) -> float:
        number, unit = measurements.quantity(text, measurements.units[column])
        return parse_value(PARAMETERS["weight"], repr(number), units.split_basis(unit)[0] or "g")[0]

    return measurements.numbers(column, read, rows)


def _read_background(
    measurements: Measurements, column: int | None, rows: treatments.Rows, measured: _Concentrations, time: Array
) -> tuple[Array, list[int]]:
    """Return the controls' concentrations by row, with non-detects as 0, and the rows that hold them.

    They are in `column`, beside the treated rows; or if there is no such column, in the control rows of `measured`.
    """
    if column is None:
        return np.where(measured.censored, 0.0, measured.values), rows.controls
    if rows.controls:
        measurements.problems.add(
            "controls are given twice, as rows and here", "Keep one", measurements.table.place(None, column)
        )
    background = _values_in_unit(
        measurements, column, measurements.units[column] or measured.unit, measured.unit, rows.chosen, time
    )
    background[_is_nondetect(measurements, column)] = 0.0
    return background, rows.treated


def _control_means(times: Array, concentrations: Array, wanted_times: Array, place: Place) -> Array | None:
    """Return the controls' mean at each wanted time: linear between their samplings, and level beyond them."""
    known = ~np.isnan(times) & ~np.isnan(concentrations)
    if not known.any():
        warn(Problem("the controls have no concentrations, so none is subtracted", place=place))
        return None
    sampling_times, sampling = np.unique(times[known], return_inverse=True)
    means = np.bincount(sampling, concentrations[known]) / np.bincount(sampling)
    return np.interp(wanted_times, sampling_times, means)


def _check_times(
    measurements: Measurements, columns: _Columns, rows: treatments.Rows, time: Array, uptake_days: float
) -> None:
    """Report concentrations that have no time, and times that disagree with a column of phases."""
    for row in rows.chosen:
        if measurements.text(row, columns.concentration) and not measurements.text(row, columns.time):
            measurements.problems.add(
                "the time is empty", "Fill it in, or delete the row", measurements.table.place(row, columns.time)
            )
    if not math.isnan(uptake_days):
        treatments.check_phases(measurements, rows.treated, time, uptake_days)


def _rows_with_values(measurements: Measurements, column: int, rows: list[int], concentrations: Array) -> list[int]:
    """Return those of the rows that have a concentration, and warn of the others."""
    if empty := [measurements.table.lines[row] for row in rows if math.isnan(concentrations[row])]:
        message = f"left out, having no concentration or a rejected one: row {listing(empty)}"
        warn(Problem(message, place=measurements.table.place(None, column)))
    return [row for row in rows if not math.isnan(concentrations[row])]


def _times_and_weights(time: Array, weight: Array | None) -> tuple[Array, Array] | None:
    """Return the times and weights of the rows that have both, or None if no row has."""
    if weight is None:
        return None
    known = ~np.isnan(weight) & ~np.isnan(time)
    return (time[known], weight[known]) if known.any() else None


def _other_columns(measurements: Measurements, used: _Columns, has_weights: bool) -> list[int]:
    """Return the columns that the fit does not read. If it has no weights, warn of any that is named like weights."""
    others = [
        column
        for column in range(len(measurements.names))
        if column not in used and measurements.role(column) not in _COMPANION_ROLES
    ]
    for column in others:
        if not has_weights and "weight" in measurements.names[column]:
            mend = "To correct for growth, name it with --weight"
            warn(Problem("this column is not used", mend, measurements.table.place(None, column)))
    return others


def read_assay(
    measurements: Measurements,
    naming: Naming,
    asked: SampleOptions,
    control: Assignments,
    uptake_days: float,
    pool: bool,
) -> Assay:
    """Read one treatment's samples, with its controls and weights. Unless `pool`, refuse a mix of treatments.

    This raises every problem in `measurements.problems`, including those that the caller has collected.
    """
    columns, rows = _find_columns_and_rows(measurements, naming, asked.where, control)
    time = _read_times(measurements, columns.time, naming.time_unit, rows.chosen)
    measurements.use(columns.control, "control")
    level_columns = treatments.level_columns(measurements, columns)
    for column in level_columns:
        measurements.use(column, "treatment")
    measurements.apply_side_columns(
        [columns.concentration], asked, rows.chosen, None if pool else np.full(len(measurements), "", dtype=object)
    )
    measured = _read_concentrations(measurements, columns.concentration, naming.concentration_unit, rows.chosen, time)
    background, background_rows = _read_background(measurements, columns.control, rows, measured, time)
    weight = None if columns.weight is None else _read_weights(measurements, columns.weight, rows.treated)
    _check_times(measurements, columns, rows, time, uptake_days)
    in_uptake = (time > 0) & (time < uptake_days)
    if not pool:
        treatments.check_one_treatment(measurements, rows, level_columns, in_uptake)
    measurements.problems.raise_any()

    kept = _rows_with_values(measurements, columns.concentration, rows.treated, measured.values)
    control_means = None
    if background_rows:
        control_means = _control_means(
            time[background_rows], background[background_rows], time[kept], measurements.table.place()
        )
    weighed = _times_and_weights(time, weight)
    return Assay(
        rows=kept,
        time=time[kept],
        measured=measured.values[kept],
        censored=measured.censored[kept],
        control=control_means,
        weighed=weighed,
        concentration_column=columns.concentration,
        other_columns=_other_columns(measurements, columns, has_weights=weighed is not None),
        listed_exposures=treatments.listed_exposures(measurements, rows.treated, level_columns, in_uptake),
        unit=measured.unit,
        amount=read_amount_unit(measured.unit) if measured.unit and kept else None,
    )
