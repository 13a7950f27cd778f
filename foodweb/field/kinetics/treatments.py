"""Which rows of a laboratory test are one treatment, and which are its controls."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.joins import comparable_text, rows_meeting
from foodweb.io.assignments import Assignments
from foodweb.io.names import key, listing
from foodweb.processes.inputs import Array

_LEVEL_NAME = re.compile(
    r"(?:\w+_)?(?:exp(?:[wfs]|pw)?|exposure|dose|level|treatment|trt|group|nominal)(?:_\w+)?|water|cw"
)
_CONTROLS = ("control", "controls", "ctrl", "solvent_control")
_IS_UPTAKE = {"uptake": True, "accumulation": True, "exposure": True}
_IS_UPTAKE |= dict.fromkeys(("depuration", "elimination", "clearance"), False)
_FLAGS = {"yes": True, "true": True, "y": True, "1": True, "no": False, "false": False, "n": False, "0": False}
_EXPOSURE_TOLERANCE = 0.2  # how far measured exposures may stray from their mean, as in OECD test 305


class Rows(NamedTuple):
    """The rows of one treatment's exposed animals, and those of its controls."""

    treated: list[int]
    controls: list[int]

    @property
    def chosen(self) -> list[int]:
        return self.treated + self.controls


def _words_in(measurements: Measurements, column: int) -> set[str]:
    """Return the different texts of a column's filled cells, as keys that ignore case and spacing."""
    return {key(measurements.text(row, column)) for row in range(len(measurements))} - {""}


def is_flag(measurements: Measurements, column: int) -> bool:
    """Return whether a column only says yes or no."""
    return not measurements.units[column] and _words_in(measurements, column) <= _FLAGS.keys()


def level_columns(measurements: Measurements, used: Iterable[int | None] = ()) -> list[int]:
    """Return the columns whose names say that they tell exposure levels apart, other than those already `used`."""
    named = {column for column, name in enumerate(measurements.names) if _LEVEL_NAME.fullmatch(name)}
    return sorted(column for column in named - set(used) if not _is_phase(measurements, column))


def _is_phase(measurements: Measurements, column: int) -> bool:
    """Return whether a column only names phases of the test, such as uptake and depuration."""
    words = _words_in(measurements, column)
    return bool(words) and words <= _IS_UPTAKE.keys()


def _matching_rows(measurements: Measurements, conditions: Assignments, option: str) -> dict[int, set[int]]:
    """Return, for each column that the `COLUMN=VALUE` conditions name, the rows that meet them."""
    masks = rows_meeting(measurements.samples, conditions, option, measurements.problems)
    return {column.index: set(np.flatnonzero(mask).tolist()) for column, mask in masks.items()}


def _self_declared_controls(measurements: Measurements, levels: list[int]) -> set[int]:
    """Return the rows that the table itself marks as controls: in a column of `levels`, or by a yes under `control`."""
    rows = range(len(measurements))
    controls = {row for row in rows for column in levels if key(measurements.text(row, column)) in _CONTROLS}
    flag = measurements.find("control")
    if flag is not None and is_flag(measurements, flag):
        controls |= {row for row in rows if _FLAGS.get(key(measurements.text(row, flag)))}
    return controls


def choose_rows(measurements: Measurements, where: Assignments, control: Assignments) -> Rows:
    """Return the treated rows that `where` picks, and their controls: those of `control`, or else the table's own.

    Controls must meet `where` too, except in the columns that give the exposure level or that mark them.
    """
    levels = level_columns(measurements)
    all_rows = set(range(len(measurements)))
    marked = _matching_rows(measurements, control, "--control")
    controls = all_rows.intersection(*marked.values()) if marked else _self_declared_controls(measurements, levels)
    picked = _matching_rows(measurements, where, "--where")
    picked_for_controls = [rows for column, rows in picked.items() if column not in (*levels, *marked)]
    rows = Rows(
        treated=sorted(all_rows.intersection(*picked.values()) - controls),
        controls=sorted(controls.intersection(*picked_for_controls)),
    )
    if not rows.treated and not measurements.problems:
        measurements.problems.add(
            "no exposed animals are left to fit", "Check --where and --control", measurements.table.place()
        )
    if controls and not rows.controls:
        warn(Problem("--where leaves out all the controls, so none is subtracted", place=measurements.table.place()))
    return rows


def check_phases(measurements: Measurements, rows: list[int], time: Array, uptake_days: float) -> None:
    """Report each row whose stated phase disagrees with its time, which does not start again at depuration."""
    phase_columns = [column for column in range(len(measurements.names)) if _is_phase(measurements, column)]
    for column in phase_columns:
        for row in rows:
            is_uptake = _IS_UPTAKE.get(key(measurements.text(row, column)))  # None for an empty cell
            if is_uptake and time[row] > uptake_days * (1 + 1e-9):
                phase = "uptake"
                mend = "Check --uptake-days and the unit of time"
            elif is_uptake is False and time[row] < uptake_days * (1 - 1e-9):
                phase = "depuration"
                mend = "Count time from the start of uptake, through both phases"
            else:
                continue
            message = f"day {time[row]:g} is not in {phase} if uptake lasts {uptake_days:g} days"
            measurements.problems.add(message, mend, measurements.table.place(row, column))


def check_one_treatment(measurements: Measurements, rows: Rows, exposure_columns: list[int], in_uptake: Array) -> None:
    """Refuse a mix of exposure levels or of species. Measured exposures that stay near their mean only draw a warning.

    `in_uptake` marks the rows that were sampled during uptake.
    """
    species_columns = [column for column, name in enumerate(measurements.names) if name == "species"]
    for column in (*exposure_columns, *species_columns):
        compared_rows = rows.chosen if column in species_columns else rows.treated
        distinct = _distinct_levels(measurements, column, compared_rows, in_uptake)
        if len(distinct) < 2:
            continue
        place = measurements.table.place(None, column)
        numbers = np.array([level if isinstance(level, float) else math.nan for level in distinct])
        if column in exposure_columns and _is_steady(numbers):
            warn(Problem(f"the exposure varies from {numbers.min():g} to {numbers.max():g}", place=place))
            continue
        name = measurements.names[column]
        example = next(text for level, text in distinct.items() if level != 0)
        measurements.problems.add(
            f"the rows are of {len(distinct)} different tests: {listing(distinct.values())}",
            f"Pick one, as with --where '{name}={example}', and name any controls with --control; "
            "if they are one test, give --pool",
            place,
        )


def _is_steady(exposures: Array) -> bool:
    """Return whether measured exposures all lie near enough to their mean to be of one treatment."""
    return bool(np.all(np.abs(exposures - exposures.mean()) <= _EXPOSURE_TOLERANCE * exposures.mean()))


def _distinct_levels(
    measurements: Measurements, column: int, rows: list[int], in_uptake: Array
) -> dict[str | float, str]:
    """Return each different value of a column in these rows, with its first text. A 0 outside uptake does not count."""
    texts: dict[str | float, str] = {}
    for row in rows:
        if text := measurements.text(row, column):
            level = comparable_text(text, measurements.table.decimal)
            is_zero = level == 0 or str(level).startswith("0 ")  # without a unit, or with one
            if in_uptake[row] or not is_zero:
                texts.setdefault(level, text)
    return texts


def listed_exposures(
    measurements: Measurements, rows: list[int], columns: list[int], in_uptake: Array
) -> dict[int, float]:
    """Return the mean of the different exposures during uptake, for each of the columns that gives them as numbers."""
    uptake_rows = [row for row in rows if in_uptake[row]]
    means = {}
    for column in columns:
        levels = list(_distinct_levels(measurements, column, uptake_rows, in_uptake))
        numbers = [level for level in levels if isinstance(level, float)]
        if levels and numbers == levels and re.search("exp|nominal|water|cw|dose", measurements.names[column]):
            means[column] = float(np.mean(numbers))
    return means
