"""Feeding rates from the mercury, or another dietary tracer, in fish of successive ages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from foodweb.catalogue import library as species_library
from foodweb.catalogue.parsing import parse_value
from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.field.measurements.given_roles import GivenRoles, files_among
from foodweb.field.measurements.roles import SampleOptions
from foodweb.field.measurements.sample_reader import open_samples
from foodweb.field.measurements.samples import Source
from foodweb.field.rations import cohorts, error_analysis
from foodweb.field.rations.energy_budget import energy_budget
from foodweb.field.rations.known_columns import SETTINGS, SITES, standard_names
from foodweb.field.rations.naming import Naming, name_columns
from foodweb.field.rations.survey import Survey, read_survey
from foodweb.field.rations.temperatures import read_water, temperatures_from_sites, temperatures_from_survey
from foodweb.field.rations.tracer import COEFFICIENTS, MEASURED, Balance, Interval, balance, constant_ration
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose, key
from foodweb.io.output.result_base import Output, Tables, recorded
from foodweb.io.output.run_files import input_hashes
from foodweb.io.table import DEFAULT_OPTIONS, ReadOptions
from foodweb.io.tables.reader import as_table
from foodweb.io.values import cell_text
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array

_RATION = "ration [g/g/d]"
_EFFECT_COLUMNS = ("at_minus_10 [%]", "at_plus_10 [%]", "elasticity")
_DEFAULT_DRAWS = 1000
_MOST_DRAWS = 1_000_000
_PLAUSIBLE = (0.0005, 0.5)  # g/g/d; model-written limits, wide enough that only a slip should pass them
_SPREAD = Parameter("spread", "relative error of the measurements", "table", unit="fraction", range="(0, 1]")

_Record = dict[str, Any]


@dataclass(frozen=True, repr=False)
class Rations(Tables):
    """Feeding rates. Each table has a row for an interval between two ages, except as noted.

    Attributes:
        rations: The ration in g/g/d, with its error if any input has one.
        populations: The mean over each population's ages.
        sensitivity: The effect of a 10% change, for each input of each interval.
        budget: The energy budget; empty without a `food_energy`.
        inputs: The values used, after defaults, settings and smoothing.
        seed: The seed that was used.
        columns: How the table was read: each column's role, and the reason.
        left_out: Each row of the table that was not used, and why.
    """

    rations: pd.DataFrame
    populations: pd.DataFrame
    sensitivity: pd.DataFrame
    budget: pd.DataFrame
    inputs: pd.DataFrame
    seed: int = 0
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _output(self) -> Output:
        return Output({name: table for name, table in self.tables.items() if len(table)})


@recorded("ration")
def ration(
    table: str | Path | pd.DataFrame,
    temperature: str | float | Path | pd.DataFrame | None = None,
    *,
    settings: Assignments = (),
    tracer: str = "",
    by: Sequence[str] = (),
    smooth: str = "",
    draws: int | None = None,
    spread: str | float | None = None,
    seed: int = 0,
    food_energy: str | None = None,
    library: str = "",
    options: ReadOptions = DEFAULT_OPTIONS,
    where: Assignments = (),
    unit: str = "",
    basis: str = "",
    flag: str = "",
    flag_means: Assignments = (),
    chemical: str = "",
    tissue: str = "",
    concentration: str = "",
    species: str = "",
    weight: str = "",
    weight_unit: str = "",
    age: str = "",
    limit: str | float = "",
    lipid: str = "",
    moisture: str = "",
    dry_matter: str = "",
    join: Source | None = None,
    on: str | Sequence[str] = (),
    repeats: str = "mean",
    join_sheet: str = "",
    columns: GivenRoles = (),
) -> Rations:
    """Estimate the ration between each age and the next, by Trudel's (1999) mass balance of a dietary tracer.

    Args:
        table: A file or DataFrame of fish by age: `age`, `weight`, `hg`, `hg_diet` and `mature`, with units in the
            headers. docs/rations.md lists the other columns.
        temperature: The water temperature: one value, such as `"10 degC"`, or a table of `day`, `temperature` and
            `zone`.
        settings: Parameters, as in `{"diet_efficiency": 0.7, "cisco.gsi": 0.1}`.
        tracer: The tracer's column, if it is not `hg`. The column of its concentration in the diet is `NAME_diet`.
        by: Further columns that name populations.
        smooth: `curve` or `means`, if the rows are single fish.
        draws: How many Monte Carlo draws; by default 1,000 if any input has an error.
        spread: The relative error of measurements that have no `_sd`, such as `"10 %"`.
        seed: Makes the draws repeatable.
        food_energy: The diet's energy density, such as `"3350 J/g"`. It adds the energy budget.
        library: The library species whose Wisconsin terms the budget takes; by default the species' own entry.
        options: For a file that leaves something open, the decimal mark, encoding, sheet and order of dates.
        where: Use only these rows, as `{"matrix": "LI"}` or `["matrix=LI", "site!=blank"]`.
        unit: The column of units, or one unit for the rows that have none.
        basis: The column of bases; or `wet`, `dry` or `lipid`.
        flag: The column that marks non-detects.
        flag_means: What flags mean, as `{"D": "nondetect"}`. A flag may also mean `detect` or `reject`.
        chemical: The column of chemicals' names, in which all rows used must name one chemical; or the tracer's name.
        tissue: The column of tissues, or one for all rows. A fillet is converted to the whole body.
        concentration: The column of the tracer's concentrations, if it is not named after the tracer.
        species: The column of species, or one name for all rows.
        weight: The column of body weights.
        weight_unit: The unit of the weights, if the table gives none.
        age: The column of ages.
        limit: The detection limit, as a column or a value.
        lipid: The column of lipid content, to convert concentrations per lipid to wet weight.
        moisture: The column of water content, to convert concentrations per dry weight.
        dry_matter: The column of the dry share of wet weight, in place of `moisture`.
        join: A second table, such as one of the fishes' ages and weights.
        on: The column or columns to join on, each as `KEY`, or `KEY=ITS_KEY` if the names differ.
        repeats: For a key repeated in the second table: `mean`, `first` or `all`.
        join_sheet: The sheet of the second table.
        columns: Corrections to how the table is read: an edited `columns.csv`, or as `{"Niche": "unused"}`.

    Returns:
        A `Rations`, with the rations, their sensitivity to each input, and any energy budget.
    """
    asked = replace(SampleOptions.from_arguments(locals()), decimal=options.decimal, encoding=options.encoding)
    problems = Problems()
    input_names = list(standard_names(tracer or "hg"))
    expected = *input_names, *SITES, "species", *filter(None, [concentration, weight, age])
    samples, _ = open_samples(as_table(table, options, expected), asked, expected, input_names)
    measurements, tracer = name_columns(samples, Naming(tracer, species, weight, weight_unit, age), asked, problems)
    method = _read_method(smooth, spread, food_energy, library, problems)
    waters = {}
    with problems.at(Place("--temperature")):
        if temperature is not None:
            waters = read_water(temperature, options)
    _check_draws_and_seed(draws, seed, problems)

    survey = read_survey(measurements, tracer, [by] if isinstance(by, str) else by, settings, asked)
    intervals = _intervals(survey, method)
    if temperature is None:
        temperatures = temperatures_from_survey(survey, intervals)
    else:
        temperatures = temperatures_from_sites(survey, intervals, waters)
    draws = _count_draws(survey, intervals, draws)
    if method.library or any("food_energy" in interval.values for interval in intervals):
        _check_food_energy(survey, intervals)
    problems.raise_any()

    estimator = _Estimator(survey, error_analysis.standard_draws(draws, seed) if draws else {}, method.library)
    for interval, water in zip(intervals, temperatures, strict=True):
        estimator.add(interval, water)
    rations = estimator.finish()
    files = input_hashes(table, temperature, join, *files_among(columns))
    return replace(
        rations, seed=seed, columns=samples.roles_table(), left_out=samples.rows_skipped(), input_files=files
    )


class _Method(NamedTuple):
    """The options that say how to work out the rations, once they are read."""

    smooth: str
    relative_error: float
    food_energy: float | None  # kJ/g
    library: str


def _read_method(
    smooth: str, spread: str | float | None, food_energy: str | None, library: str, problems: Problems
) -> _Method:
    """Read these options of `ration`, and add any that is bad to `problems`."""
    relative_error = 0.0
    energy_density = None
    if smooth:
        with problems.at(Place("--smooth")):
            smooth = choose(smooth, ("curve", "means"), "way of smoothing")
    if spread is not None:
        with problems.at(Place("--spread")):
            relative_error = _read_number(_SPREAD, spread)
    if food_energy is not None:
        with problems.at(Place("--food-energy")):
            energy_density = _read_number(SETTINGS["food_energy"], food_energy)
    if library:
        with problems.at(Place("--library")):
            library = species_library.entry(library).name
    return _Method(smooth, relative_error, energy_density, library)


def _read_number(parameter: Parameter, given: str | float) -> float:
    """Return an option's value in the parameter's declared unit, and refuse one that is not a number."""
    number = parse_value(parameter, cell_text(given))[0]
    if math.isnan(number):
        raise refuse(f"'{given}' is not a number", "Give one")
    return number


def _check_draws_and_seed(draws: int | None, seed: int, problems: Problems) -> None:
    """Add a problem if the number of draws or the seed is out of range."""
    if draws is not None and not (draws == 0 or 2 <= draws <= _MOST_DRAWS):
        problems.add(f"cannot make {draws} draws", f"Give 0, or from 2 to {_MOST_DRAWS:,}", Place("--draws"))
    if seed < 0:
        problems.add("the seed is negative", "Give 0 or more", Place("--seed"))


def _intervals(survey: Survey, method: _Method) -> list[Interval]:
    """Return the survey's intervals, with any `--food-energy`. Raise first if its rows are not fit to use."""
    if method.smooth and survey.layout.paired:
        survey.problems.add(
            "rows with a start and an end cannot be smoothed", "Give each fish a row", Place("--smooth")
        )
        survey.problems.raise_any()
    if not survey.complete:
        survey.problems.raise_any()
    intervals = cohorts.intervals(survey, method.smooth, method.relative_error)
    if method.food_energy is None:
        return intervals
    return [replace(interval, values={**interval.values, "food_energy": method.food_energy}) for interval in intervals]


def _count_draws(survey: Survey, intervals: list[Interval], requested: int | None) -> int:
    """Return how many Monte Carlo draws to make, and report a request for draws where no input has an error."""
    has_errors = any(sd > 0 for interval in intervals for sd in interval.sd.values())
    if requested is None:
        return _DEFAULT_DRAWS if has_errors else 0
    if requested and intervals and not has_errors:
        mend = f"Add columns such as {survey.layout.tracer}_sd, or give --spread '10 %'"
        survey.problems.add("no input has an error to draw from", mend, Place("--draws"))
    return requested


def _check_food_energy(survey: Survey, intervals: list[Interval]) -> None:
    """Report each interval that lacks the food's energy density, which its energy budget needs."""
    has_column = "food_energy" in survey.layout.values
    for interval in intervals:
        if "food_energy" not in interval.values:
            place = interval.place._replace(column="food_energy") if has_column else Place("--food-energy")
            mend = "Give one like '3350 J/g', for every population"
            survey.problems.add("the energy budget needs the food's energy density", mend, place)


class _Estimator:
    """Works out the rations interval by interval, and gathers the rows of the result's tables."""

    def __init__(self, survey: Survey, normals: dict[str, Array], library: str) -> None:
        """Start with empty tables. `normals` are the Monte Carlo draws, if any, and `library` is `--library`."""
        self.survey = survey
        self.normals = normals
        self.library = library
        self.key_columns = list(survey.layout.keys)
        if survey.layout.sex is not None:
            self.key_columns.append("sex")
        self.problems = Problems()
        self.rations: list[_Record] = []
        self.effects: list[_Record] = []
        self.budgets: list[_Record] = []
        self.inputs: list[_Record] = []

    def add(self, interval: Interval, water: Array) -> None:
        """Solve one interval's mass balance at these daily water temperatures, and add its rows to the tables."""
        keys: _Record = {**dict(zip(self.key_columns, interval.keys, strict=True)), "age": interval.age}
        with np.errstate(all="ignore"):
            daily = balance(interval.values, water)
        if not np.isfinite(daily.ration).all():
            mend = "diet_efficiency must be above 0"
            self.problems.add(f"{interval.label} has no finite ration", mend, interval.place)
            return
        mean, note = _mean_ration(interval, daily, self.survey.layout.tracer)
        ration_row = {**keys, "age_end": interval.age_end, **_rate_columns(interval, daily, mean)}
        self.inputs.append(keys | _input_columns(self.survey, interval, daily))
        if not math.isnan(mean):
            if self.normals:
                ration_row |= error_analysis.monte_carlo(interval, water, self.normals)
            self._add_effects(keys, interval, water)
            if "food_energy" in interval.values:
                self._add_budget(keys, interval, daily)
        self.rations.append(ration_row | {"note": note})

    def _add_effects(self, keys: _Record, interval: Interval, water: Array) -> None:
        """Add a row to the sensitivity table for each input that moves this interval's ration."""
        for name, *changes in error_analysis.sensitivities(interval, water):
            effect = dict(zip(_EFFECT_COLUMNS, changes, strict=True))
            self.effects.append({**keys, "input": self.survey.layout.shown(name), **effect})

    def _add_budget(self, keys: _Record, interval: Interval, daily: Balance) -> None:
        """Add this interval's energy budget. What prevents one is reported once for a population, not at every age."""
        try:
            library = self.library or _library_entry(self.survey, interval)
            self.budgets.append(keys | energy_budget(interval, daily, library))
        except InputError as error:
            reported = {problem.message for problem in self.problems.collected}
            new_problems = [problem for problem in error.problems if problem.message not in reported]
            self.problems.extend(new_problems, interval.place)

    def finish(self) -> Rations:
        """Return the tables of all the intervals that were added, or raise their problems."""
        self.problems.raise_any()
        rations = _table(self.rations)
        rations["note"] = rations.pop("note")  # to the last column
        sensitivity = _table(self.effects, [*self.key_columns, "age", "input", *_EFFECT_COLUMNS])
        populations = _population_means(rations, self.key_columns)
        return Rations(rations, populations, sensitivity, _table(self.budgets), _table(self.inputs))


def _mean_ration(interval: Interval, daily: Balance, tracer: str) -> tuple[float, str]:
    """Return the interval's mean ration, and a note of anything doubtful about it.

    A mean that is not positive becomes NaN. That, or an implausible mean, also draws a warning.
    """
    mean = float(daily.ration.mean())
    if mean <= 0 or daily.eaten <= 0:
        note = f"no ration: the {tracer} falls faster than it could in a fish that ate nothing"
        warn(Problem(f"{interval.label}: {note}", "Check the two ages' values, or smooth the samples", interval.place))
        return math.nan, note
    if not _PLAUSIBLE[0] < mean < _PLAUSIBLE[1]:
        note = f"a ration of {mean:.2g} g/g/d is hardly possible"
        warn(Problem(f"{interval.label}: {note}", "Check the units of the concentrations", interval.place))
        return mean, note
    if negative_days := np.count_nonzero(daily.ration < 0):
        return mean, f"the mean includes {negative_days} days with a negative ration"
    return mean, ""


def _library_entry(survey: Survey, interval: Interval) -> str:
    """Return the library entry that the interval's row names, or else the one named like its species, if any."""
    if interval.library:
        return interval.library
    names = dict(zip(survey.layout.keys, interval.keys, strict=False))  # the interval's keys may end with a sex
    species = key(names.get("species", ""))
    return species if species in species_library.entries() else ""


def _rate_columns(interval: Interval, daily: Balance, mean: float) -> dict[str, float]:
    """Return an interval's `mean` ration, its food eaten, and its rates of growth and loss, by column name."""
    constant = constant_ration(interval.values, daily)
    return {
        _RATION: mean,
        "constant_ration [g/g/d]": constant if mean > 0 and constant > 0 else math.nan,
        "eaten [g]": daily.eaten if mean > 0 else math.nan,
        "growth [1/d]": float(daily.growth),
        "elimination [1/d]": float(daily.elimination.mean()),
        "spawning [1/d]": float(daily.spawning),
    }


def _input_columns(survey: Survey, interval: Interval, daily: Balance) -> dict[str, float]:
    """Return the inputs that an interval used, and any SDs, under headers that carry their units."""
    values = {**interval.values, "temperature": float(daily.temperature.mean())}
    columns = {}
    for name in (*MEASURED, "mature", "temperature", *COEFFICIENTS):
        unit = _unit_of_input(name, survey.unit)
        suffix = "" if unit in ("", "fraction") else f" [{unit}]"
        columns[f"{survey.layout.shown(name)}{suffix}"] = values[name]
        if interval.sd.get(name):
            columns[f"{survey.layout.shown(name)}_sd{suffix}"] = interval.sd[name]
    return columns


def _unit_of_input(name: str, tracer_unit: str) -> str:
    """Return the unit in which the input with this standard name is held, or an empty string if it has none."""
    if name in SETTINGS:
        return SETTINGS[name].unit
    if name.startswith("weight"):
        return "g"
    return tracer_unit if name.startswith("tracer") else ""


def _table(records: list[_Record], columns: list[str] | None = None) -> pd.DataFrame:
    """Return the records as a table, with its ages as integers if they are all whole."""
    table = pd.DataFrame(records, columns=columns)
    whole = [name for name in ("age", "age_end") if name in table and (table[name] % 1 == 0).all()]
    return table.astype(dict.fromkeys(whole, int))


def _population_means(rations: pd.DataFrame, key_columns: list[str]) -> pd.DataFrame:
    """Return each population's number of ages and mean ration. With no key columns, all rows are one population."""
    groups = rations.groupby(key_columns or np.zeros(len(rations)), sort=False)[_RATION]
    return groups.agg(["count", "mean"]).set_axis(["ages", _RATION], axis=1).reset_index(drop=not key_columns)
