"""Group a survey's samples by population, and pair their ages into intervals."""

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
from foodweb.processes.inputs import Array

_BODY = ("weight", "tracer")
_ENDS = ("age_end", "weight_end", "tracer_end")
_HALF_A_DAY = 0.5 / 365  # in years


class _Age(NamedTuple):
    """A population at one age.

    If the fish were smoothed, `curves` holds the smoothed weight and tracer, and `position` is this age's index.
    """

    sample: Sample
    curves: dict[str, smoothing.Smoothed] | None = None
    position: int = 0


def _population_name(sample: Sample) -> str:
    """Return a sample's population and sex as messages name them."""
    return ", ".join(filter(None, (*sample.population, sample.sex))) or "the table"


def intervals(survey: Survey, smooth: str, relative_error: float) -> list[Interval]:
    """Return the intervals between successive ages, each with the inputs of its ration.

    If each row holds both a start and an end, they are in the table's order; otherwise by population, sex and age.
    `smooth` is `curve`, `means` or empty. `relative_error` is for measurements that have no SD of their own.
    """
    populations: dict[tuple[str, ...], dict[str, list[Sample]]] = {}
    for sample in survey.samples:
        populations.setdefault(sample.population, {}).setdefault(sample.sex, []).append(sample)
    pairs = [pair for by_sex in populations.values() for pair in _check_and_pair_ages(survey, by_sex, smooth)]
    if survey.layout.paired:
        pairs = [(_Age(sample), _Age(_sample_at_end(sample))) for sample in survey.samples]
    if not pairs:
        survey.problems.add("a ration needs two ages", "Add a row for the next age", survey.table.place())
    return [interval for start, end in pairs if (interval := _interval(survey, start, end, relative_error))]


def _check_and_pair_ages(survey: Survey, by_sex: dict[str, list[Sample]], smooth: str) -> list[tuple[_Age, _Age]]:
    """Check one population's samples, and pair each age with the next. Rows that hold their own end give no pairs."""
    ages = {
        sex: _smoothed_ages(survey, samples, smooth) if smooth else _listed_ages(survey, samples)
        for sex, samples in by_sex.items()
    }
    all_samples = [sample for samples in by_sex.values() for sample in samples]
    pairs = []
    if not survey.layout.paired:
        pairs = list(_consecutive_ages(ages))
        if not pairs:
            message = f"{_population_name(all_samples[0])} has only one age, so it has no ration"
            warn(Problem(message, place=survey.place(all_samples[0], "age")))
    starts = [start.sample for start, _ in pairs]
    _warn_of_partly_given(survey, starts or all_samples)
    return pairs


def _sample_at_end(sample: Sample) -> Sample:
    """Return a row's `_end` values as a sample of their own, by default a year older."""
    ends = {name.replace("_end", ""): value for name, value in sample.values.items() if name.startswith(_ENDS)}
    return sample._replace(values={"age": sample.age + 1} | ends)


def _listed_ages(survey: Survey, samples: list[Sample]) -> list[_Age]:
    """Return an age for each sample, and report any sample that repeats an earlier one's age."""
    first_of_age: dict[float, Sample] = {}
    for sample in samples:
        earlier = first_of_age.setdefault(sample.age, sample)
        if earlier is not sample:
            survey.problems.add(
                f"age {sample.age:g} of {_population_name(sample)} is also in row {survey.place(earlier).row}",
                "For single fish give --smooth curve or means; for different populations, --by COLUMN",
                survey.place(sample, "age"),
            )
    return [_Age(sample) for sample in first_of_age.values()]


def _consecutive_ages(ages_by_sex: dict[str, list[_Age]]) -> Iterator[tuple[_Age, _Age]]:
    """Yield each age with the next, sex by sex.

    Fish of no stated sex stand in for either sex at an age where that sex has no sample. A pair of two such
    stand-ins is yielded only once, with no sex.
    """
    unsexed = {age.sample.age: age for age in ages_by_sex.get("", [])}
    for sex in sorted(ages_by_sex):
        series = unsexed | {age.sample.age: age for age in ages_by_sex[sex]}
        for start, end in pairwise(series[age] for age in sorted(series)):
            if start.sample.sex or end.sample.sex or not sex:
                yield start._replace(sample=start.sample._replace(sex=sex)), end


def _warn_of_partly_given(survey: Survey, starts: list[Sample]) -> None:
    """Warn of each optional input that a population has at some ages but not at others.

    A value typed on its first row alone is easily thought to hold for the rest.
    """
    for name, column in survey.layout.values.items():
        lacking = [sample for sample in starts if name not in sample.values]
        is_optional = name in survey.defaults or name == "preferred_temperature"
        if is_optional and not name.startswith(("gsi", "gonad")) and 0 < len(lacking) < len(starts):
            ages = listing(f"{sample.age:g}" for sample in lacking)
            message = f"{_population_name(lacking[0])} has no {name} at age {ages}, though it has at others"
            warn(Problem(message, "An empty cell takes the default", survey.table.place(lacking[0].row, column)))


def _smoothed_ages(survey: Survey, fish: list[Sample], form: str) -> list[_Age]:
    """Reduce single fish to one sample for each age class, with a smoothed weight and tracer and their SDs.

    For the form `curve` the classes are a year apart. For `means`, each listed age is a class.
    """
    ages = np.array([sample.age for sample in fish])
    classes = ages.min() + np.floor(ages - ages.min() + 1e-9) if form == "curve" else ages
    curves = {name: _smooth_measurement(survey, fish, classes, name, form) for name in _BODY}
    smoothed = []
    for position, age in enumerate(np.unique(classes)):
        members = [sample for sample, age_class in zip(fish, classes, strict=True) if age_class == age]
        body = {name: float(curve.mean[position]) for name, curve in curves.items()}
        if lacking := [survey.layout.shown(name) for name in _BODY if math.isnan(body[name])]:
            message = f"age {age:g} of {_population_name(members[0])} has no {listing(lacking)}, and is left out"
            warn(Problem(message, place=survey.place(members[0], "age")))
            continue
        body |= {f"{name}_sd": curve.sd(position) for name, curve in curves.items()}
        sample = members[0]._replace(values=_mean_values(members) | body | {"age": float(age)})
        smoothed.append(_Age(sample, curves, position))
    return smoothed


def _smooth_measurement(survey: Survey, fish: list[Sample], classes: Array, name: str, form: str) -> smoothing.Smoothed:
    """Return the mean of `weight` or `tracer` in each age class. `classes` gives each fish's class.

    Plain means replace a curve if fewer than two classes were measured.
    """
    ages = np.array([sample.age for sample in fish])
    values = np.array([sample.values.get(name, math.nan) for sample in fish])
    measured = ~np.isnan(values)
    class_ages = np.unique(classes)
    if form == "means" or len(np.unique(classes[measured])) < 2:
        return smoothing.class_means(classes[measured], values[measured], class_ages)
    for i in np.flatnonzero(values == 0):
        mend = "Give the measured value, leave the cell empty, or use --smooth means"
        survey.problems.add("a curve cannot pass through 0", mend, survey.place(fish[i], name))
    curve = smoothing.curve(ages[measured], np.where(values > 0, values, 1.0)[measured], class_ages)
    # A curve says nothing beyond the ages at which it was measured.
    curve.mean[(class_ages < classes[measured].min()) | (class_ages > classes[measured].max())] = math.nan
    return curve


def _mean_values(fish: list[Sample]) -> dict[str, float]:
    """Return the mean of each input over the fish that give it.

    If their diets' concentrations differ and have no typed SD, the standard error of that mean is added.
    """
    names = {name for sample in fish for name in sample.values}
    given = {name: [sample.values[name] for sample in fish if name in sample.values] for name in names}
    means = {name: values[0] if len(set(values)) == 1 else float(np.mean(values)) for name, values in given.items()}
    diet = given.get("tracer_diet", [])
    if len(set(diet)) > 1:
        means.setdefault("tracer_diet_sd", float(np.std(diet, ddof=1)) / math.sqrt(len(diet)))
    return means


def _interval(survey: Survey, first: _Age, last: _Age, relative_error: float) -> Interval | None:
    """Build the interval between two ages. If its inputs are incomplete, report that and return None."""
    start, end = first.sample, last.sample
    inputs = _inputs_at_start(survey, start)
    if not _check_inputs(survey, start, end, inputs):
        return None
    for name in _BODY:
        for suffix in ("", "_sd"):
            if name + suffix in inputs:
                inputs[f"{name}_start{suffix}"] = inputs.pop(name + suffix)
            if name + suffix in end.values:
                inputs[f"{name}_end{suffix}"] = end.values[name + suffix]
    values = {name: value for name, value in inputs.items() if not name.endswith("_sd")}
    sds = _standard_deviations(inputs, relative_error, is_smoothed=bool(first.curves))
    correlation = {}
    if first.curves and first.curves is last.curves:
        correlation = {name: curve.correlation(first.position, last.position) for name, curve in first.curves.items()}
    keys = start.population if survey.layout.sex is None else (*start.population, start.sex)
    return Interval(keys, start.age, end.age, values, survey.place(start), sds, correlation, start.library)


def _inputs_at_start(survey: Survey, start: Sample) -> dict[str, float]:
    """Return an interval's inputs: the defaults, the starting sample's values, and what its age and sex imply."""
    inputs = survey.defaults | {name: value for name, value in start.values.items() if not name.startswith(_ENDS)}
    if "maturity_age" in inputs:
        inputs.setdefault("mature", float(start.age >= inputs["maturity_age"]))
    if start.sex:
        inputs |= {"female_share": float(start.sex == "female"), "female_share_sd": 0.0}
    return inputs


def _check_inputs(survey: Survey, start: Sample, end: Sample, inputs: dict[str, float]) -> bool:
    """Report each input that an interval lacks, and an end that is not after its start. Return whether all is well."""
    lacking = [(start, name) for name in (*_BODY, "tracer_diet", "mature", *COEFFICIENTS) if name not in inputs]
    lacking += [(end, f"{name}_end" if survey.layout.paired else name) for name in _BODY if name not in end.values]
    for sample, name in lacking:
        survey.problems.add(f"{survey.layout.shown(name)} is empty", "Fill it in", survey.place(sample, name))
    if end.age - start.age < _HALF_A_DAY:
        mend = "The end must come a day or more after the start"
        survey.problems.add(f"the ages run from {start.age:g} to {end.age:g}", mend, survey.place(end, "age_end"))
        return False
    return not lacking


def _standard_deviations(inputs: dict[str, float], relative_error: float, is_smoothed: bool) -> dict[str, float]:
    """Return each input's SD: its own `_sd`, or else for weights and concentrations the relative error × its value.

    After smoothing, an `_sd` of 0 counts as not given.
    """
    sds = {}
    if relative_error:
        measured = [name for name in inputs if name.startswith(_BODY) and not name.endswith("_sd")]
        sds = {name: relative_error * inputs[name] for name in measured}
    for name, sd in inputs.items():
        if name.endswith("_sd") and (sd or not is_smoothed):
            sds[name.removesuffix("_sd")] = sd
    return sds
