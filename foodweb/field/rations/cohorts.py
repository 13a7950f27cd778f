"""Samples to the intervals between ages, population by population."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.field.rations import smoothing
from foodweb.field.rations.survey import Sample, Survey
from foodweb.field.rations.tracer import COEFFICIENTS, Interval
from foodweb.io.names import listing

_BODY = ("weight", "tracer")
_ENDS = ("age_end", "weight_end", "tracer_end")


class _Age(NamedTuple):
    """A population at one age. Ages read from one smoothed curve know it, and their place on it."""

    sample: Sample
    curves: dict[str, smoothing.Smoothed] | None = None
    position: int = 0


def _name(sample: Sample) -> str:
    return ", ".join(filter(None, (*sample.population, sample.sex))) or "the table"


def intervals(survey: Survey, smooth: str, spread: float) -> list[Interval]:
    """In the table's order for paired rows; otherwise by population, sex and age."""
    populations: dict[tuple[str, ...], dict[str, list[Sample]]] = {}
    for sample in survey.samples:
        populations.setdefault(sample.population, {}).setdefault(sample.sex, []).append(sample)
    pairs: list[tuple[_Age, _Age]] = []
    for sexes in populations.values():
        ages = {
            sex: _smoothed(survey, rows, smooth) if smooth else _listed(survey, rows) for sex, rows in sexes.items()
        }
        found = [] if survey.layout.paired else list(_consecutive(ages))
        if not found and not survey.layout.paired:
            first = next(iter(sexes.values()))[0]
            warn(Problem(f"{_name(first)} has only one age, so it has no ration", place=survey.place(first, "age")))
        _check_all_or_none(survey, [start.sample for start, _ in found] or [s for rows in sexes.values() for s in rows])
        pairs += found
    if survey.layout.paired:
        pairs = [(_Age(sample), _Age(_end(sample))) for sample in survey.samples]
    if not pairs:
        survey.data.problems.add("a ration needs two ages", "Add a row for the next age", survey.data.table.place())
    return [interval for start, end in pairs if (interval := _interval(survey, start, end, spread))]


def _end(sample: Sample) -> Sample:
    ends = {name.replace("_end", ""): value for name, value in sample.values.items() if name.startswith(_ENDS)}
    return sample._replace(values={"age": sample.age + 1} | ends)


def _listed(survey: Survey, samples: list[Sample]) -> list[_Age]:
    first: dict[float, Sample] = {}
    for sample in samples:
        if (earlier := first.setdefault(sample.age, sample)) is not sample:
            survey.data.problems.add(
                f"age {sample.age:g} of {_name(sample)} is also in row {survey.place(earlier).row}",
                "For single fish give --smooth curve or means; for different populations, --by COLUMN",
                survey.place(sample, "age"),
            )
    return [_Age(sample) for sample in first.values()]


def _consecutive(ages: dict[str, list[_Age]]) -> Iterator[tuple[_Age, _Age]]:
    """Fish of no stated sex stand in for either sex at an age where that has none of its own."""
    unsexed = {age.sample.age: age for age in ages.get("", [])}
    for sex in sorted(ages):
        series = unsexed | {age.sample.age: age for age in ages[sex]}
        for start, end in pairwise(series[age] for age in sorted(series)):
            if start.sample.sex or end.sample.sex or not sex:
                yield start._replace(sample=start.sample._replace(sex=sex)), end


def _check_all_or_none(survey: Survey, starts: list[Sample]) -> None:
    """A value typed on a population's first row alone is easily thought to hold for the rest."""
    for name, column in survey.layout.values.items():
        lacking = [sample for sample in starts if name not in sample.values]
        optional = name in survey.defaults or name == "preferred_temperature"
        if optional and not name.startswith(("gsi", "gonad")) and 0 < len(lacking) < len(starts):
            ages = listing(f"{sample.age:g}" for sample in lacking)
            message = f"{_name(lacking[0])} has no {name} at age {ages}, though it has at others"
            warn(Problem(message, "An empty cell takes the default", survey.data.table.place(lacking[0].row, column)))


def _smoothed(survey: Survey, fish: list[Sample], form: str) -> list[_Age]:
    """Age classes a year apart for a curve, or each listed age for means."""
    ages = np.array([sample.age for sample in fish])
    classes = ages.min() + np.floor(ages - ages.min() + 1e-9) if form == "curve" else ages
    wanted = np.unique(classes)
    curves = {}
    for name in _BODY:
        values = np.array([sample.values.get(name, math.nan) for sample in fish])
        known = ~np.isnan(values)
        if form == "means" or len(np.unique(classes[known])) < 2:
            curves[name] = smoothing.class_means(classes[known], values[known], wanted)
            continue
        for i in np.flatnonzero(values == 0):
            mend = "Give the measured value, leave the cell empty, or use --smooth means"
            survey.data.problems.add("a curve cannot pass through 0", mend, survey.place(fish[i], name))
        curves[name] = smoothing.curve(ages[known], np.where(values > 0, values, 1.0)[known], wanted)
        # A curve says nothing beyond the ages at which it was measured.
        curves[name].mean[(wanted < classes[known].min()) | (wanted > classes[known].max())] = math.nan
    found = []
    for position, age in enumerate(wanted):
        members = [sample for sample, own in zip(fish, classes, strict=True) if own == age]
        body = {name: float(curve.mean[position]) for name, curve in curves.items()}
        if lacking := [survey.layout.shown(name) for name in _BODY if math.isnan(body[name])]:
            message = f"age {age:g} of {_name(members[0])} has no {listing(lacking)}, and is left out"
            warn(Problem(message, place=survey.place(members[0], "age")))
            continue
        body |= {f"{name}_sd": curve.sd(position) for name, curve in curves.items()}
        sample = members[0]._replace(values=_averaged(members) | body | {"age": float(age)})
        found.append(_Age(sample, curves, position))
    return found


def _averaged(fish: list[Sample]) -> dict[str, float]:
    """The mean of what the fish of one age give. Differing diet samples give its error too."""
    names = {name for sample in fish for name in sample.values}
    given = {name: [sample.values[name] for sample in fish if name in sample.values] for name in names}
    means = {name: values[0] if len(set(values)) == 1 else float(np.mean(values)) for name, values in given.items()}
    if len(set(diet := given.get("tracer_diet", []))) > 1:
        means.setdefault("tracer_diet_sd", float(np.std(diet, ddof=1)) / math.sqrt(len(diet)))
    return means


def _interval(survey: Survey, first: _Age, last: _Age, spread: float) -> Interval | None:
    start, end, problems = first.sample, last.sample, survey.data.problems
    given = survey.defaults | {name: value for name, value in start.values.items() if not name.startswith(_ENDS)}
    if "maturity_age" in given:
        given.setdefault("mature", float(start.age >= given["maturity_age"]))
    if start.sex:
        given |= {"female_share": float(start.sex == "female"), "female_share_sd": 0.0}
    lacking = [(start, name) for name in (*_BODY, "tracer_diet", "mature", *COEFFICIENTS) if name not in given]
    lacking += [(end, f"{name}_end" if survey.layout.paired else name) for name in _BODY if name not in end.values]
    for sample, name in lacking:
        problems.add(f"{survey.layout.shown(name)} is empty", "Fill it in", survey.place(sample, name))
    if end.age - start.age < 0.5 / 365:
        mend = "The end must come a day or more after the start"
        problems.add(f"the ages run from {start.age:g} to {end.age:g}", mend, survey.place(end, "age_end"))
        return None
    if lacking:
        return None
    for name in _BODY:
        for part in ("", "_sd"):
            if name + part in given:
                given[f"{name}_start{part}"] = given.pop(name + part)
            if name + part in end.values:
                given[f"{name}_end{part}"] = end.values[name + part]
    values = {name: value for name, value in given.items() if not name.endswith("_sd")}
    sd = {name: spread * value for name, value in values.items() if spread and name.startswith(_BODY)}
    sd |= {name[:-3]: value for name, value in given.items() if name.endswith("_sd") and (value or not first.curves)}
    correlation = {}
    if first.curves and first.curves is last.curves:
        correlation = {name: curve.correlation(first.position, last.position) for name, curve in first.curves.items()}
    keys = (*start.population, *([] if survey.layout.sex is None else [start.sex]))
    return Interval(keys, start.age, end.age, values, survey.place(start), sd, correlation, start.library)
