"""Which rows of a laboratory test are one treatment, and which are its controls."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.joins import fitting, label
from foodweb.io.assignments import Assignments
from foodweb.io.names import key, listing
from foodweb.processes.inputs import Array

_LEVEL = re.compile(r"(?:\w+_)?(?:exp(?:[wfs]|pw)?|exposure|dose|level|treatment|trt|group|nominal)(?:_\w+)?|water|cw")
_CONTROLS = ("control", "controls", "ctrl", "solvent_control")
_PHASES = {"uptake": True, "accumulation": True, "exposure": True}
_PHASES |= dict.fromkeys(("depuration", "elimination", "clearance"), False)
_FLAGS = {"yes": True, "true": True, "y": True, "1": True, "no": False, "false": False, "n": False, "0": False}
_STEADY = 0.2  # how far measured exposures may stray from their mean, as in OECD test 305


class Rows(NamedTuple):
    treated: list[int]
    controls: list[int]


def is_flag(data: Measurements, column: int) -> bool:
    """Whether a column only says yes or no."""
    texts = {key(data.text(row, column)) for row in range(len(data))} - {""}
    return not data.units[column] and texts <= _FLAGS.keys()


def level_columns(data: Measurements, used: Iterable[int | None] = ()) -> list[int]:
    """Columns whose names say that they tell exposure levels apart."""
    named = {column for column, name in enumerate(data.names) if _LEVEL.fullmatch(name)}
    return sorted(column for column in named - set(used) if not _is_phase(data, column))


def _is_phase(data: Measurements, column: int) -> bool:
    texts = {key(data.text(row, column)) for row in range(len(data))} - {""}
    return bool(texts) and texts <= _PHASES.keys()


def _matching(data: Measurements, conditions: Assignments, option: str) -> dict[int, set[int]]:
    found = fitting(data.samples, conditions, option, data.problems)
    return {column.index: set(np.flatnonzero(rows).tolist()) for column, rows in found.items()}


def choose_rows(data: Measurements, where: Assignments, control: Assignments) -> Rows:
    """The rows that `where` picks. Controls need not share the treatment's exposure level."""
    levels, everything = level_columns(data), set(range(len(data)))
    marks = _matching(data, control, "--control")
    controls = everything.intersection(*marks.values()) if marks else set()
    if not marks:
        controls = {row for row in everything for column in levels if key(data.text(row, column)) in _CONTROLS}
        if (flag := data.find("control")) is not None and is_flag(data, flag):
            controls |= {row for row in everything if _FLAGS.get(key(data.text(row, flag)))}
    picked = _matching(data, where, "--where")
    shared = [rows for column, rows in picked.items() if column not in (*levels, *marks)]
    rows = Rows(sorted(everything.intersection(*picked.values()) - controls), sorted(controls.intersection(*shared)))
    if not rows.treated and not data.problems:
        data.problems.add("no exposed animals are left to fit", "Check --where and --control", data.table.place())
    if controls and not rows.controls:
        warn(Problem("--where leaves out all the controls, so none is subtracted", place=data.table.place()))
    return rows


def check_phases(data: Measurements, rows: list[int], time: Array, uptake_days: float) -> None:
    """A phase column must agree with the clock, which does not start again at depuration."""
    for column in (column for column in range(len(data.names)) if _is_phase(data, column)):
        for row in rows:
            exposed = _PHASES.get(key(data.text(row, column)))
            if exposed and time[row] > uptake_days * (1 + 1e-9):
                message, mend = "uptake", "Check --uptake-days and the unit of time"
            elif exposed is False and time[row] < uptake_days * (1 - 1e-9):
                message, mend = "depuration", "Count time from the start of uptake, through both phases"
            else:
                continue
            message = f"day {time[row]:g} is not in {message} if uptake lasts {uptake_days:g} days"
            data.problems.add(message, mend, data.table.place(row, column))


def check_one_treatment(data: Measurements, rows: Rows, levels: list[int], exposed: Array) -> None:
    """Refuse a mix of exposure levels or species. `exposed` marks rows from within uptake."""
    subjects = [column for column, name in enumerate(data.names) if name == "species"]
    for column in (*levels, *subjects):
        found = _levels(data, column, rows.treated + rows.controls * (column in subjects), exposed)
        if len(found) < 2:
            continue
        place, name = data.table.place(None, column), data.names[column]
        numbers = np.array([level if isinstance(level, float) else math.nan for level in found])
        if column in levels and np.all(np.abs(numbers - numbers.mean()) <= _STEADY * numbers.mean()):
            warn(Problem(f"the exposure varies from {numbers.min():g} to {numbers.max():g}", place=place))
            continue
        example = next(text for level, text in found.items() if level != 0)
        data.problems.add(
            f"the rows are of {len(found)} different tests: {listing(found.values())}",
            f"Pick one, as with --where '{name}={example}', and name any controls with --control; "
            "if they are one test, give --pool",
            place,
        )


def _levels(data: Measurements, column: int, rows: list[int], exposed: Array) -> dict[str | float, str]:
    """Each level and its text. An exposure of 0 outside uptake is no level of its own."""
    found: dict[str | float, str] = {}
    for row in rows:
        if text := data.text(row, column):
            level = label(text, data.table.decimal)
            if exposed[row] or not (level == 0 or str(level).startswith("0 ")):
                found.setdefault(level, text)
    return found


def listed_exposures(data: Measurements, rows: list[int], levels: list[int], exposed: Array) -> dict[int, float]:
    """The mean of each column that gives the exposure as a number."""
    means = {}
    for column in levels:
        found = list(_levels(data, column, [row for row in rows if exposed[row]], exposed))
        numbers = [level for level in found if isinstance(level, float)]
        if found and numbers == found and re.search("exp|nominal|water|cw|dose", data.names[column]):
            means[column] = float(np.mean(numbers))
    return means
