"""Rate constants from a laboratory test of uptake and depuration, by water or by diet."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from foodweb.catalogue.parsing import parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.field.kinetics import fit_checks
from foodweb.field.kinetics.assay import (
    CONCENTRATIONS,
    TIMES,
    WEIGHTS,
    Assay,
    Exposure,
    Naming,
    read_assay,
    read_exposure,
    typed_quantity,
)
from foodweb.field.kinetics.compartment import (
    NO_GROWTH,
    Experiment,
    Fit,
    Growth,
    fit_growth,
)
from foodweb.field.kinetics.intervals import Intervals
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.given_roles import GivenRoles, apply_roles
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.samples import Samples
from foodweb.io import units
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose
from foodweb.io.output.result_base import Output, Tables, recorded
from foodweb.io.output.run_files import input_hashes
from foodweb.io.table import DEFAULT_OPTIONS, ReadOptions
from foodweb.io.tables.reader import as_table

_UPTAKE, _K2, _INITIAL, _GROWTH, _LATE_GROWTH = np.eye(5)  # the fitted values, as weights of a sum
_GROWTH_FORMS = ("constant", "phases", "none")

_Row = tuple[str, float, float, float, str]


@dataclass(frozen=True, repr=False)
class Kinetics(Tables):
    """One compartment fitted to a laboratory test.

    Attributes:
        parameters: The estimates, with their intervals and units.
        samples: The fitted curve beside the data.
        fit: How the fit was made.
        columns: How the table was read: each column's role, and the reason.
    """

    parameters: pd.DataFrame
    samples: pd.DataFrame
    fit: pd.DataFrame
    columns: pd.DataFrame

    def _output(self) -> Output:
        return Output({"kinetics": self.parameters, "samples": self.samples, "fit": self.fit, "columns": self.columns})


@recorded("kinetics")
def kinetics(
    table: str | Path | pd.DataFrame,
    exposure: str | float | None = None,
    uptake_days: str | float | None = None,
    *,
    ration: str | float | None = None,
    route: str = "",
    time: str = "",
    concentration: str = "",
    weight: str = "",
    time_unit: str = "",
    concentration_unit: str = "",
    where: Assignments = (),
    control: Assignments = (),
    pool: bool = False,
    growth: str = "constant",
    growth_rate: str | float | None = None,
    log: bool = False,
    confidence: float = 0.95,
    options: ReadOptions = DEFAULT_OPTIONS,
    limit: str | float = "",
    unit: str = "",
    basis: str = "",
    flag: str = "",
    flag_means: Assignments = (),
    chemical: str = "",
    tissue: str = "",
    columns: GivenRoles = (),
) -> Kinetics:
    """Fit rate constants to a test of uptake and depuration.

    Args:
        table: A file or DataFrame with a row for each sample: time, concentration, and weight if known.
        exposure: In the water, such as `"2 ug/L"`, which gives a BCF; or in the food, such as `"2 ug/g"`, which gives a
            BMF.
        uptake_days: How long the exposure lasted, in days; 0 for depuration alone.
        ration: The food eaten, such as `"0.02 g/g/d"`. It gives the assimilation efficiency.
        route: `water` or `diet`, where the exposure's unit does not say.
        time: The column of time since uptake began.
        concentration: The column of concentrations.
        weight: The column of weights, to correct for growth.
        time_unit: Where the header has none.
        concentration_unit: Where the header has none.
        where: The rows of one treatment, as `{"tank": "A"}` or `["tank=A"]`.
        control: The rows of its controls, likewise.
        pool: Whether to fit rows of several levels or groups as one test.
        growth: `constant`, `phases` (a rate for each) or `none`.
        growth_rate: Such as `"0.01 1/d"`, in place of weights.
        log: Whether to fit the logarithms.
        confidence: The level of the intervals, as a fraction.
        options: For a file that leaves something open, the decimal mark, encoding, sheet and order of dates.
        limit: The detection limit, as a column or a value.
        unit: The column of units, or one unit for the rows that have none.
        basis: The column of bases; or `wet`, `dry` or `lipid`.
        flag: The column that marks non-detects.
        flag_means: What flags mean, as `{"D": "nondetect"}`; or `detect`, or `reject`.
        chemical: The column of chemicals' names, which must then be of one.
        tissue: The column of tissues.
        columns: Corrections to how the table is read: an edited `columns.csv`, or as `{"Niche": "unused"}`.

    Returns:
        A `Kinetics`.
    """
    asked, problems = Asked.among(locals()), Problems()
    expected = (*TIMES, *CONCENTRATIONS, *WEIGHTS, *filter(None, (time, concentration)))
    data = Measurements(_as_given(Samples(as_table(table, options, expected), summaries=False), columns), problems)
    decimal = data.table.decimal
    days, dose = math.nan, Exposure(math.nan, None, False)
    with problems.at(Place("--uptake-days")):
        days = _uptake_days(uptake_days, decimal)
    with problems.at(Place("--exposure")):
        if exposure is None and days > 0:
            raise refuse("the exposure is missing", "Give the concentration in water or food, such as '2 ug/L'")
        if exposure is not None and days != 0:
            dose = read_exposure(exposure, route, ration is not None, decimal)
    fed, given_growth = (
        _rate("ration", ration, decimal, problems),
        _rate("growth_rate", growth_rate, decimal, problems),
    )
    if fed == 0 or (fed > 0 and not dose.by_diet and not math.isnan(dose.number)):
        mend = "Give a ration above 0 and an exposure like '2 ug/g', or no ration"
        problems.add("this is not the ration of a test by diet", mend, Place("--ration"))
    with problems.at(Place("--growth")):
        growth = choose(growth, _GROWTH_FORMS, "growth correction")
        if growth != "constant" and growth_rate is not None:
            raise refuse(f"'{growth}' does not go with a given growth rate", "Leave out one of the two")
    if not 0 < confidence < 1:
        problems.add(f"{confidence:g} is not a confidence level", "Give one like 0.95", Place("--confidence"))
    naming = Naming(time, concentration, weight, time_unit, concentration_unit)
    assay = read_assay(data, naming, asked, control, days, pool)

    grown, growth_note = _growth(data, assay, days, growth, given_growth)
    experiment, used = _experiment(data, assay, days, log, grown)
    if days:
        _check_units(data, assay, dose, fed)
        fit_checks.check_exposure(data, assay, dose)
    fit = experiment.fit()
    if fit.too_fast:
        raise refuse(
            "the concentration does not change between samples, or has finished changing by the first",
            "Rate constants need samples from while it rises or falls; check --uptake-days too",
            data.table.place(None, assay.concentration_column),
        )
    scaled = np.log(experiment.observed) if log else experiment.observed / np.abs(experiment.observed).max()
    r2 = 1 - float(np.mean(fit.residuals**2)) / max(float(scaled.var()), 1e-30)
    fit_checks.check_groups(data, assay, experiment, fit, [assay.rows[i] for i in used])
    fit_checks.check_curve(data, experiment, fit, r2)

    limits = Intervals(fit, confidence)
    rows = [*_uptake_rows(limits, assay, dose, fed, grown is not NO_GROWTH)] if days else []
    rows[1:1] = _loss_rows(limits, grown, growth == "phases" and days > 0)
    if experiment.fits_initial:
        rows.append(("initial", *_positive(limits.of_sum(_INITIAL)), assay.unit))
    summary = {
        "route": ("diet" if dose.by_diet else "water") if days else "depuration only",
        "n": len(used),
        "r2": r2,
        "n_censored": int(experiment.censored.sum()),
        "scale": "logarithms" if log else "concentrations",
        "control": "none" if assay.control is None else "subtracted",
        "growth": growth_note,
        "confidence": confidence,
    }
    parameters = pd.DataFrame(rows, columns=["parameter", "value", "low", "high", "unit"])
    samples = _samples(data, assay, experiment, fit)
    return Kinetics(
        parameters, samples, pd.DataFrame([summary]), data.samples.reading(), input_files=input_hashes(table)
    )


def _uptake_days(given: str | float | None, decimal: str) -> float:
    if given is None:
        raise refuse("the length of uptake is missing", "Give it in days, or 0 for depuration alone")
    number, unit = typed_quantity(given, decimal)
    if number < 0:
        raise refuse(f"uptake cannot last {number:g} days", "Give 0 or more")
    return units.conversion(unit or "day", "day")(number)


def _rate(name: str, given: str | float | None, decimal: str, problems: Problems) -> float:
    """A rate per day, or NaN. From Python a plain number is in the parameter's own unit."""
    with problems.at(Place(f"--{name.replace('_', '-')}")):
        if given is not None:
            number, unit = typed_quantity(given, decimal)
            if not unit and isinstance(given, str):
                raise refuse(f"{name} needs a unit", f"Write it like '0.02 {PARAMETERS[name].unit}' or '2 %/d'")
            return parse_value(PARAMETERS[name], repr(number), unit or PARAMETERS[name].unit)[0]
    return math.nan


def _as_given(samples: Samples, columns: GivenRoles) -> Samples:
    apply_roles(samples, columns, ["time"])
    return samples


def _growth(data: Measurements, assay: Assay, days: float, form: str, rate: float) -> tuple[Growth, str]:
    """The growth to correct for, and where it came from."""
    if not math.isnan(rate):
        return Growth(np.full(2, rate), np.zeros((2, 2))), "given"
    if form == "none" or (assay.weighed is None and form == "constant"):
        return NO_GROWTH, "none"
    phases = assay.weighed and fit_growth(*assay.weighed, days)
    found = phases if form == "phases" and days else assay.weighed and fit_growth(*assay.weighed)
    if not found:
        mend = "Give weights from two times or more in each phase, a --growth-rate, or --growth none"
        raise refuse("there are too few weights to fit growth to", mend, data.table.place())
    if phases and form == "constant":
        contrast = np.array([1, -1])
        change = abs(contrast @ phases.rates)
        if change > 3 * math.sqrt(max(contrast @ phases.covariance @ contrast, 0)) and change * assay.time.max() > 0.2:
            message = "growth is {:.3g} a day in uptake but {:.3g} in depuration".format(*phases.rates)
            warn(Problem(message, "Give --growth phases to use both", data.table.place()._replace(row=None)))
    return found, "from weights"


def _experiment(
    data: Measurements, assay: Assay, days: float, log: bool, growth: Growth
) -> tuple[Experiment, list[int]]:
    """What is to be fitted, and which of the samples it holds."""
    problems, place = Problems(), data.table.place(None, assay.concentration_column)
    observed = assay.measured if assay.control is None else assay.measured - assay.control
    at_start = np.where(assay.censored, 0, observed)[assay.time == 0]
    # Animals that start clean fix the curve at 0; their samples then say nothing about the rates.
    fits_initial = not days or bool(at_start.size and at_start.mean() > 1e-9 * np.abs(observed).max())
    if log and days and np.any(at_start <= 0):
        fits_initial = False
    used = np.flatnonzero(fits_initial | (assay.time > 0))
    experiment = Experiment(assay.time[used], observed[used], days, fits_initial, log, assay.censored[used], growth)
    needed = int(experiment.free.sum())
    if experiment.spare < 1 or len(np.unique(experiment.time[~experiment.censored])) < needed:
        message = (
            f"too few samples: {np.sum(~experiment.censored)} to fit, from {len(np.unique(experiment.time))} times"
        )
        problems.add(message, f"Give at least {needed + 1}, from {needed} times or more", place)
    elif not np.any(experiment.observed[experiment.time > 0] > 0):
        problems.add("nothing was taken up, or nothing above the controls", "Check the concentrations", place)
    elif log:
        for i in used[experiment.observed <= 0]:
            message = f"{observed[i]:g}{'' if assay.control is None else ', net of the controls,'} has no logarithm"
            problems.add(message, "Fit without --log", data.table.place(assay.rows[i], assay.concentration_column))
    problems.raise_any()
    return experiment, used.tolist()


def _check_units(data: Measurements, assay: Assay, dose: Exposure, fed: float) -> None:
    place = data.table.place(None, assay.concentration_column)
    if assay.amount and dose.amount:
        if assay.amount.kind != dose.amount.kind:
            message = f"these count the chemical by {assay.amount.kind}, the exposure by {dose.amount.kind}"
            raise refuse(message, "Convert one of the two", place)
        if fed > 0 and (bases := (dose.amount.basis, assay.amount.basis)) != ("ww", "ww"):
            message = "the ration is taken as g {} of food per g {} of animal, as the concentrations are".format(*bases)
            warn(Problem(message, "If it is not, convert it", Place("--ration")))
    elif assay.amount:
        raise refuse("the exposure needs a unit", "Write it like '2 ug/L' or '2 ug/g'", Place("--exposure"))
    elif dose.amount:
        raise refuse("the concentrations need a unit", "Put it in the header, or give --concentration-unit", place)
    else:
        route = "diet" if dose.by_diet else "water"
        message = f"with no units, the results are in the numbers as typed, for exposure by {route}"
        warn(Problem(message, "Give --concentration-unit, and --exposure with its unit", place))


def _positive(interval: tuple[float, float, float]) -> tuple[float, float, float]:
    value, low, high = interval
    return value, max(low, 0.0), high


def _uptake_rows(limits: Intervals, assay: Assay, dose: Exposure, fed: float, grows: bool) -> Iterator[_Row]:
    k1 = _UPTAKE * (assay.amount.scale if assay.amount else 1.0) / dose.value
    unit = "concentration/exposure"
    if assay.amount and dose.amount:
        food, body = ("" if found.basis == "ww" else f" {found.basis}" for found in (dose.amount, assay.amount))
        unit = f"g{food}/g{body}" if dose.by_diet else f"L/kg{body}"
    yield "k1", *_positive(limits.of_sum(k1)), f"{unit}/d"
    if fed > 0:
        efficiency = _positive(limits.of_sum(k1 / fed))
        if efficiency[0] > 1:
            message = f"an assimilation efficiency of {efficiency[0]:.3g} is more than was eaten"
            warn(Problem(message, "Check the ration and the food's concentration, and that both are wet or both dry"))
        yield "assimilation_efficiency", *efficiency, "fraction"
    factor = "bmf" if dose.by_diet else "bcf"
    yield factor, *limits.of_ratio(k1, _K2), unit
    if grows:
        yield f"{factor}_growing", *limits.of_ratio(k1, _K2 + _GROWTH), unit


def _loss_rows(limits: Intervals, growth: Growth, by_phase: bool) -> Iterator[_Row]:
    k2, low, high = limits.of_sum(_K2)
    if low <= 0:
        message = "the samples show no loss of chemical" if k2 <= 0 else "k2 cannot be told from 0"
        effect = "no value" if k2 <= 0 else "no upper limit"
        warn(Problem(f"{message}, so the half-life and any BCF or BMF have {effect}", "Depuration must last longer"))
    yield "k2", k2 if k2 > 0 else math.nan, max(low, 0.0), high if high > 0 else math.nan, "1/d"
    half_life, shortest = (math.log(2) / rate if rate > 0 else math.nan for rate in (k2, high))
    yield "half_life", half_life, shortest, math.log(2) / low if low > 0 else math.inf, "d"
    if growth is not NO_GROWTH:
        yield "growth_rate", *limits.of_sum(_GROWTH), "1/d"
        if by_phase:
            yield "growth_rate_depuration", *limits.of_sum(_LATE_GROWTH), "1/d"
        yield "k2_with_growth", *limits.of_sum(_K2 + _LATE_GROWTH), "1/d"


def _samples(data: Measurements, assay: Assay, experiment: Experiment, fit: Fit) -> pd.DataFrame:
    unit = f" [{assay.unit}]" if assay.unit else ""
    control = 0.0 if assay.control is None else assay.control
    fitted = experiment.at(assay.time, fit.values) + control
    columns = {"concentration": assay.measured, "control": assay.control, "fitted": fitted}
    return pd.DataFrame(
        {"row": [data.table.lines[row] for row in assay.rows], "time [d]": assay.time}
        | {f"{name}{unit}": values for name, values in columns.items() if values is not None}
        | ({"nondetect": assay.censored} if assay.censored.any() else {})
    )
