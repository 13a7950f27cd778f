"""Feeding rates from the mercury, or another dietary tracer, in fish of successive ages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from foodweb.catalogue import library as species_library
from foodweb.catalogue.parsing import parse_value
from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.field.measurements.given_roles import GivenRoles, files_among
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.sample_reader import open_samples
from foodweb.field.measurements.samples import Source
from foodweb.field.rations import cohorts, error_analysis
from foodweb.field.rations.energy_budget import energy_budget
from foodweb.field.rations.known_columns import SETTINGS, SITES, inner_names
from foodweb.field.rations.naming import Naming, name_columns
from foodweb.field.rations.survey import Survey, read_survey
from foodweb.field.rations.temperatures import of_site, read_water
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
_DRAWS, _MOST_DRAWS = 1000, 1_000_000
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
    """The ration between each age and the next, by Trudel's (1999) mass balance.

    Args:
        table: A file or DataFrame of fish by age: `age`, `weight`, `hg`, `hg_diet` and `mature`, with units in the
            headers. docs/rations.md lists the other columns.
        temperature: The water's: one value, such as `"10 degC"`, or a table of `day`, `temperature` and `zone`.
        settings: Parameters, as in `{"diet_efficiency": 0.7, "cisco.gsi": 0.1}`.
        tracer: The tracer's column, if it is not `hg`. Its diet's is `NAME_diet`.
        by: Further columns that name populations.
        smooth: `curve` or `means`, if the rows are single fish.
        draws: How many Monte Carlo draws; by default 1,000 if any input has an error.
        spread: The relative error of measurements that have no `_sd`, such as `"10 %"`.
        seed: Makes the draws repeatable.
        food_energy: Such as `"3350 J/g"`. It adds the energy budget.
        library: The library species whose Wisconsin terms the budget takes; by default the species' own entry.
        options: For a file that leaves something open, the decimal mark, encoding, sheet and order of dates.
        where: Use only these rows, as `{"matrix": "LI"}` or `["matrix=LI", "site!=blank"]`.
        unit: The column of units, or one unit for the rows that have none.
        basis: The column of bases; or `wet`, `dry` or `lipid`.
        flag: The column that marks non-detects.
        flag_means: What flags mean, as `{"D": "nondetect"}`; or `detect`, or `reject`.
        chemical: The column of chemicals' names, which must then be of one; or the tracer's name.
        tissue: The column of tissues, or one for all rows. A fillet is converted to the whole body.
        concentration: The column of the tracer's concentrations, if it is not named after the tracer.
        species: The column of species, or one name for all rows.
        weight: The column of body weights.
        weight_unit: Their unit, if the table gives none.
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
        A `Rations`.
    """
    asked = replace(Asked.among(locals()), decimal=options.decimal, encoding=options.encoding)
    problems, naming = Problems(), Naming(tracer, species, weight, weight_unit, age)
    expected = *inner_names(tracer or "hg"), *SITES, "species", *filter(None, [concentration, weight, age])
    samples, _ = open_samples(as_table(table, options, expected), asked, expected, list(inner_names(tracer or "hg")))
    data, tracer = name_columns(samples, naming, asked, problems)
    relative, waters, extra = 0.0, {}, {}
    with problems.at(Place("--smooth")):
        smooth = smooth and choose(smooth, ("curve", "means"), "way of smoothing")
    with problems.at(Place("--spread")):
        relative = 0.0 if spread is None else _number(_SPREAD, spread)
    with problems.at(Place("--food-energy")):
        extra = {} if food_energy is None else {"food_energy": _number(SETTINGS["food_energy"], food_energy)}
    with problems.at(Place("--library")):
        library = library and species_library.entry(library).name
    with problems.at(Place("--temperature")):
        waters = {} if temperature is None else read_water(temperature, options)
    if draws is not None and not (draws == 0 or 2 <= draws <= _MOST_DRAWS):
        problems.add(f"cannot make {draws} draws", f"Give 0, or from 2 to {_MOST_DRAWS:,}", Place("--draws"))
    if seed < 0:
        problems.add("the seed is negative", "Give 0 or more", Place("--seed"))

    survey = read_survey(data, tracer, [by] if isinstance(by, str) else by, settings, asked)
    if smooth and survey.layout.paired:
        problems.add("rows with a start and an end cannot be smoothed", "Give each fish a row", Place("--smooth"))
    if not survey.complete or (smooth and survey.layout.paired):
        problems.raise_any()
    found = [replace(i, values={**i.values, **extra}) for i in cohorts.intervals(survey, smooth, relative)]
    water = _waters(survey, found, waters, temperature is not None)
    varied = any(sd > 0 for interval in found for sd in interval.sd.values())
    if draws and found and not varied:
        mend = f"Add columns such as {survey.layout.tracer}_sd, or give --spread '10 %'"
        problems.add("no input has an error to draw from", mend, Place("--draws"))
    wants_budget = bool(library) or any("food_energy" in interval.values for interval in found)
    if wants_budget:
        _check_food_energy(survey, found)
    problems.raise_any()
    draws = _DRAWS * varied if draws is None else draws
    result = _estimate(survey, found, water, error_analysis.standard_draws(draws, seed) if draws else {}, library)
    files = input_hashes(table, temperature, join, *files_among(columns))
    return replace(result, seed=seed, columns=samples.reading(), left_out=samples.rows_skipped(), input_files=files)


def _number(parameter: Parameter, given: str | float) -> float:
    value = parse_value(parameter, cell_text(given))[0]
    if math.isnan(value):
        raise refuse(f"'{given}' is not a number", "Give one")
    return value


def _check_food_energy(survey: Survey, found: list[Interval]) -> None:
    column = survey.layout.values.get("food_energy")
    for interval in found:
        if "food_energy" not in interval.values:
            place = Place("--food-energy") if column is None else interval.place._replace(column="food_energy")
            mend = "Give one like '3350 J/g', for every population"
            survey.data.problems.add("the energy budget needs the food's energy density", mend, place)


def _waters(survey: Survey, found: list[Interval], waters: dict[str, Array], given: bool) -> list[Array]:
    """Each interval's daily water temperatures."""
    problems, names = survey.data.problems, list(survey.layout.keys)
    sites = [name for name in SITES if name in names]
    if given and any("temperature" in interval.values for interval in found):
        warn(Problem("this is used in place of the table's own temperatures", place=Place("--temperature")))
    daily, seen, named = [], set(), {name for interval in found for name in interval.keys}
    for interval in found:
        site = interval.keys[names.index(sites[0])] if sites else ""
        if not given and "temperature" in interval.values:
            daily.append(np.full(interval.days, interval.values["temperature"]))
        elif not given and "temperature" in survey.layout.values:
            problems.add("the temperature is empty", "Fill it in", interval.place._replace(column="temperature"))
        elif not given:
            mend = "Give one like '10 degC', or a table of day and temperature"
            problems.add("the water temperature is missing", mend, Place("--temperature"))
        elif waters and site not in seen:
            seen.add(site)
            with problems.at():
                place = interval.place._replace(column="".join(sites[:1]))
                daily.append(interval.water(of_site(waters, site, named, place)))
                seen.remove(site)
    return daily


def _mean(interval: Interval, daily: Balance, tracer: str) -> tuple[float, str]:
    """The interval's mean ration, which is never negative, and what is doubtful about it."""
    mean, note, mend = float(daily.ration.mean()), "", ""
    if mean <= 0 or np.sum(daily.ration * daily.weight[:-1]) <= 0:
        mean, note = (math.nan, f"no ration: the {tracer} falls faster than it could in a fish that ate nothing")
        mend = "Check the two ages' values, or smooth the samples"
    elif not _PLAUSIBLE[0] < mean < _PLAUSIBLE[1]:
        note, mend = (f"a ration of {mean:.2g} g/g/d is hardly possible", "Check the units of the concentrations")
    if note:
        warn(Problem(f"{interval.label}: {note}", mend, interval.place))
    elif (negative := np.count_nonzero(daily.ration < 0)) > 0:
        note = f"the mean includes {negative} days with a negative ration"
    return mean, note


def _entry(survey: Survey, interval: Interval, given: str) -> str:
    """The library entry: the option's, else the row's, else the one named like the species."""
    species = key(dict(zip(survey.layout.keys, interval.keys, strict=False)).get("species", ""))
    return given or interval.library or (species if species in species_library.entries() else "")


def _estimate(
    survey: Survey, found: list[Interval], waters: list[Array], normals: dict[str, Array], library: str
) -> Rations:
    names = [*survey.layout.keys, *([] if survey.layout.sex is None else ["sex"])]
    shown, problems = survey.layout.shown, Problems()
    rations: list[_Record] = []
    effects: list[_Record] = []
    budgets: list[_Record] = []
    inputs: list[_Record] = []
    for interval, water in zip(found, waters, strict=True):
        keys: _Record = {**dict(zip(names, interval.keys, strict=True)), "age": interval.age}
        with np.errstate(all="ignore"):
            daily = balance(interval.values, water)
        if not np.isfinite(daily.ration).all():
            problems.add(f"{interval.label} has no finite ration", "diet_efficiency must be above 0", interval.place)
            continue
        mean, note = _mean(interval, daily, survey.layout.tracer)
        rations.append({**keys, "age_end": interval.age_end, **_rates(interval, daily, mean)})
        inputs.append(keys | _inputs(survey, interval, daily))
        if not math.isnan(mean):
            rations[-1] |= error_analysis.monte_carlo(interval, water, normals) if normals else {}
            effects += [
                {**keys, "input": shown(name), "at_minus_10 [%]": down, "at_plus_10 [%]": up, "elasticity": elasticity}
                for name, down, up, elasticity in error_analysis.sensitivities(interval, water)
            ]
            if "food_energy" in interval.values:
                try:
                    budgets.append(keys | energy_budget(interval, daily, _entry(survey, interval, library)))
                except InputError as error:  # said once for a population, not at every age
                    said = {problem.message for problem in problems.found}
                    problems.extend((p for p in error.problems if p.message not in said), interval.place)
        rations[-1]["note"] = note
    problems.raise_any()
    table = _frame(rations)
    table["note"] = table.pop("note")
    sensitivity = _frame(effects, [*names, "age", "input", "at_minus_10 [%]", "at_plus_10 [%]", "elasticity"])
    return Rations(table, _populations(table, names), sensitivity, _frame(budgets), _frame(inputs))


def _rates(interval: Interval, daily: Balance, mean: float) -> dict[str, float]:
    constant = constant_ration(interval.values, daily)
    return {
        _RATION: mean,
        "constant_ration [g/g/d]": constant if mean > 0 and constant > 0 else math.nan,
        "eaten [g]": float(np.sum(daily.ration * daily.weight[:-1])) if mean > 0 else math.nan,
        "growth [1/d]": float(daily.growth),
        "elimination [1/d]": float(daily.elimination.mean()),
        "spawning [1/d]": float(daily.spawning),
    }


def _inputs(survey: Survey, interval: Interval, daily: Balance) -> dict[str, float]:
    values = {**interval.values, "temperature": float(daily.temperature.mean())}
    columns = {}
    for name in (*MEASURED, "mature", "temperature", *COEFFICIENTS):
        unit = SETTINGS[name].unit if name in SETTINGS else {"weight": "g", "tracer": survey.unit}.get(name[:6], "")
        unit = "" if unit in ("", "fraction") else f" [{unit}]"
        columns[f"{survey.layout.shown(name)}{unit}"] = values[name]
        if interval.sd.get(name):
            columns[f"{survey.layout.shown(name)}_sd{unit}"] = interval.sd[name]
    return columns


def _frame(records: list[_Record], columns: list[str] | None = None) -> pd.DataFrame:
    """Whole ages are shown as such."""
    frame = pd.DataFrame(records, columns=columns)
    whole = [name for name in ("age", "age_end") if name in frame and (frame[name] % 1 == 0).all()]
    return frame.astype(dict.fromkeys(whole, int))


def _populations(rations: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    groups = rations.groupby(names or np.zeros(len(rations)), sort=False)[_RATION]
    return groups.agg(["count", "mean"]).set_axis(["ages", _RATION], axis=1).reset_index(drop=not names)
