"""Rate constants from a laboratory test of uptake and depuration, by water or by diet."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.field.kinetics import fit_checks
from foodweb.field.kinetics.assay import CONCENTRATIONS, TIMES, WEIGHTS, Assay, Naming, read_assay
from foodweb.field.kinetics.compartment import NO_GROWTH, Experiment, Fit, Growth, fit_growth
from foodweb.field.kinetics.conditions import Conditions, read_conditions
from foodweb.field.kinetics.estimates import estimates_table
from foodweb.field.kinetics.intervals import Intervals
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.given_roles import GivenRoles, apply_roles
from foodweb.field.measurements.roles import SampleOptions
from foodweb.field.measurements.samples import Samples
from foodweb.io.assignments import Assignments
from foodweb.io.names import choose
from foodweb.io.output.result_base import Output, Tables, recorded
from foodweb.io.output.run_files import input_hashes
from foodweb.io.table import DEFAULT_OPTIONS, ReadOptions
from foodweb.io.tables.reader import as_table
from foodweb.processes.inputs import Array

_GROWTH_FORMS = ("constant", "phases", "none")


@dataclass(frozen=True, repr=False)
class Kinetics(Tables):
    """One compartment fitted to a laboratory test.

    Attributes:
        parameters: The estimates, with their intervals and units.
        samples: The fitted curve beside the measured concentrations.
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
        exposure: The concentration in the water, such as `"2 ug/L"`, which gives a BCF; or in the food, such as
            `"2 ug/g"`, which gives a BMF.
        uptake_days: How long the exposure lasted, in days; 0 for depuration alone.
        ration: The food eaten, such as `"0.02 g/g/d"`. It gives the assimilation efficiency.
        route: `water` or `diet`, where the exposure's unit does not say.
        time: The column of time since uptake began.
        concentration: The column of concentrations.
        weight: The column of weights, to correct for growth.
        time_unit: The unit of time, if the header has none.
        concentration_unit: The unit of the concentrations, if the header has none.
        where: The rows of one treatment, as `{"tank": "A"}` or `["tank=A"]`.
        control: The rows of that treatment's controls, given in the same way.
        pool: Whether to fit rows of several levels or groups as one test.
        growth: The correction for growth: `constant`, `phases` (a rate for each phase) or `none`.
        growth_rate: A known growth rate, such as `"0.01 1/d"`, in place of weights.
        log: Whether to fit the logarithms.
        confidence: The level of the intervals, as a fraction.
        options: For a file that leaves something open, the decimal mark, encoding, sheet and order of dates.
        limit: The detection limit, as a column or a value.
        unit: The column of units, or one unit for the rows that have none.
        basis: The column of bases; or `wet`, `dry` or `lipid`.
        flag: The column that marks non-detects.
        flag_means: What flags mean, as `{"D": "nondetect"}`. A flag may also mean `detect` or `reject`.
        chemical: The column of chemicals' names, in which all rows used must name one chemical.
        tissue: The column of tissues.
        columns: Corrections to how the table is read: an edited `columns.csv`, or as `{"Niche": "unused"}`.

    Returns:
        A `Kinetics`, with the estimates and the fitted curve.
    """
    asked = SampleOptions.from_arguments(locals())
    problems = Problems()
    naming = Naming(time, concentration, weight, time_unit, concentration_unit)
    measurements = Measurements(_open_samples(table, options, naming, columns), problems)
    conditions = read_conditions(
        uptake_days=uptake_days,
        exposure=exposure,
        route=route,
        ration=ration,
        growth_rate=growth_rate,
        decimal=measurements.table.decimal,
        problems=problems,
    )
    with problems.at(Place("--growth")):
        growth = choose(growth, _GROWTH_FORMS, "growth correction")
        if growth != "constant" and growth_rate is not None:
            raise refuse(f"'{growth}' does not go with a given growth rate", "Leave out one of the two")
    if not 0 < confidence < 1:
        problems.add(f"{confidence:g} is not a confidence level", "Give one like 0.95", Place("--confidence"))
    assay = read_assay(measurements, naming, asked, control, conditions.uptake_days, pool)

    growth_rates, growth_source = _find_growth(measurements, assay, conditions, growth)
    experiment, fitted_rows = _set_up_experiment(measurements, assay, conditions.uptake_days, log, growth_rates)
    route_taken = "depuration only"
    if conditions.uptake_days:
        route_taken = conditions.exposure.route
        _check_units(measurements, assay, conditions)
        fit_checks.check_exposure(measurements, assay, conditions.exposure)
    fit, r2 = _fit_and_check(measurements, assay, experiment, fitted_rows)
    summary = {
        "route": route_taken,
        "n": len(fitted_rows),
        "r2": r2,
        "n_censored": int(experiment.censored.sum()),
        "scale": "logarithms" if log else "concentrations",
        "control": "none" if assay.control is None else "subtracted",
        "growth": growth_source,
        "confidence": confidence,
    }
    return Kinetics(
        parameters=estimates_table(Intervals(fit, confidence), assay, conditions, experiment, growth),
        samples=_samples_table(measurements, assay, experiment, fit),
        fit=pd.DataFrame([summary]),
        columns=measurements.samples.roles_table(),
        input_files=input_hashes(table),
    )


def _open_samples(table: str | Path | pd.DataFrame, options: ReadOptions, naming: Naming, roles: GivenRoles) -> Samples:
    """Read the table, and give its columns the `roles` of `--columns`."""
    expected = (*TIMES, *CONCENTRATIONS, *WEIGHTS, *filter(None, (naming.time, naming.concentration)))
    samples = Samples(as_table(table, options, expected), summaries=False)
    apply_roles(samples, roles, ["time"])
    return samples


def _find_growth(measurements: Measurements, assay: Assay, conditions: Conditions, form: str) -> tuple[Growth, str]:
    """Return the growth to correct for, and where it came from: `given`, `from weights` or `none`."""
    if not math.isnan(conditions.growth_rate):
        return Growth(np.full(2, conditions.growth_rate), np.zeros((2, 2))), "given"
    if form == "none" or (assay.weighed is None and form == "constant"):
        return NO_GROWTH, "none"
    growth = by_phase = None
    if assay.weighed:
        by_phase = fit_growth(*assay.weighed, conditions.uptake_days)
        growth = by_phase if form == "phases" and conditions.uptake_days else fit_growth(*assay.weighed)
    if not growth:
        mend = "Give weights from two times or more in each phase, a --growth-rate, or --growth none"
        raise refuse("there are too few weights to fit growth to", mend, measurements.table.place())
    if form == "constant" and by_phase and _phases_differ(by_phase, assay.time):
        message = "growth is {:.3g} a day in uptake but {:.3g} in depuration".format(*by_phase.rates)
        warn(Problem(message, "Give --growth phases to use both", measurements.table.place()._replace(row=None)))
    return growth, "from weights"


def _phases_differ(growth: Growth, time: Array) -> bool:
    """Return whether the two phases' growth rates differ by over three standard errors, and by enough to matter.

    The difference matters if, over the whole test, it would change ln(weight) by more than 0.2.
    """
    contrast = np.array([1, -1])
    difference = abs(contrast @ growth.rates)
    standard_error = math.sqrt(max(contrast @ growth.covariance @ contrast, 0))
    return bool(difference > 3 * standard_error and difference * time.max() > 0.2)


def _set_up_experiment(
    measurements: Measurements, assay: Assay, uptake_days: float, log: bool, growth: Growth
) -> tuple[Experiment, list[int]]:
    """Return the samples to fit, net of the controls, and their rows in the table. Refuse them if they allow no fit."""
    observed = assay.measured if assay.control is None else assay.measured - assay.control
    fits_initial = not uptake_days or _starts_contaminated(assay, observed, log)
    # Animals that start clean fix the curve at 0; their samples then say nothing about the rates.
    used = np.flatnonzero(fits_initial | (assay.time > 0))
    experiment = Experiment(
        assay.time[used], observed[used], uptake_days, fits_initial, log, assay.censored[used], growth
    )
    rows = [assay.rows[i] for i in used]
    _check_can_be_fitted(measurements, assay, experiment, rows)
    return experiment, rows


def _starts_contaminated(assay: Assay, observed: Array, log: bool) -> bool:
    """Return whether the samples at time 0 have a mean above 0, with non-detects as 0. For a log fit, each must be."""
    at_start = np.where(assay.censored, 0, observed)[assay.time == 0]
    if not at_start.size or (log and np.any(at_start <= 0)):
        return False
    return bool(at_start.mean() > 1e-9 * np.abs(observed).max())


def _check_can_be_fitted(measurements: Measurements, assay: Assay, experiment: Experiment, rows: list[int]) -> None:
    """Refuse too few samples, samples that show no uptake, and in a log fit any value that is not positive."""
    problems = Problems()
    place = measurements.table.place(None, assay.concentration_column)
    detected = ~experiment.censored
    needed = int(experiment.free.sum())
    if experiment.freedom < 1 or len(np.unique(experiment.time[detected])) < needed:
        message = f"too few samples: {np.sum(detected)} to fit, from {len(np.unique(experiment.time))} times"
        problems.add(message, f"Give at least {needed + 1}, from {needed} times or more", place)
    elif not np.any(experiment.observed[experiment.time > 0] > 0):
        problems.add("nothing was taken up, or nothing above the controls", "Check the concentrations", place)
    elif experiment.log:
        net = "" if assay.control is None else ", net of the controls,"
        for i in np.flatnonzero(experiment.observed <= 0):
            message = f"{experiment.observed[i]:g}{net} has no logarithm"
            problems.add(message, "Fit without --log", measurements.table.place(rows[i], assay.concentration_column))
    problems.raise_any()


def _check_units(measurements: Measurements, assay: Assay, conditions: Conditions) -> None:
    """Refuse concentrations and an exposure whose units cannot be compared. Warn of no units, or a doubtful basis."""
    exposure = conditions.exposure
    place = measurements.table.place(None, assay.concentration_column)
    if assay.amount and exposure.amount:
        if assay.amount.kind != exposure.amount.kind:
            message = f"these count the chemical by {assay.amount.kind}, the exposure by {exposure.amount.kind}"
            raise refuse(message, "Convert one of the two", place)
        bases = (exposure.amount.basis, assay.amount.basis)
        if conditions.ration > 0 and bases != ("ww", "ww"):
            message = "the ration is taken as g {} of food per g {} of animal, as the concentrations are".format(*bases)
            warn(Problem(message, "If it is not, convert it", Place("--ration")))
    elif assay.amount:
        raise refuse("the exposure needs a unit", "Write it like '2 ug/L' or '2 ug/g'", Place("--exposure"))
    elif exposure.amount:
        raise refuse("the concentrations need a unit", "Put it in the header, or give --concentration-unit", place)
    else:
        message = f"with no units, the results are in the numbers as typed, for exposure by {exposure.route}"
        warn(Problem(message, "Give --concentration-unit, and --exposure with its unit", place))


def _fit_and_check(
    measurements: Measurements, assay: Assay, experiment: Experiment, rows: list[int]
) -> tuple[Fit, float]:
    """Fit the curve, and return the fit and its R². Refuse a loss too fast to measure, and warn of a doubtful fit."""
    fit = experiment.fit()
    if fit.too_fast:
        raise refuse(
            "the concentration does not change between samples, or has finished changing by the first",
            "Rate constants need samples from while it rises or falls; check --uptake-days too",
            measurements.table.place(None, assay.concentration_column),
        )
    on_residuals_scale = np.log(experiment.observed) if experiment.log else fit.scaled.observed
    r2 = 1 - float(np.mean(fit.residuals**2)) / max(float(on_residuals_scale.var()), 1e-30)
    fit_checks.check_groups(measurements, assay, experiment, fit, rows)
    fit_checks.check_curve(measurements, experiment, fit, r2)
    return fit, r2


def _samples_table(measurements: Measurements, assay: Assay, experiment: Experiment, fit: Fit) -> pd.DataFrame:
    """Return each sample beside the fitted curve, to which any controls' concentration is added back."""
    unit = f" [{assay.unit}]" if assay.unit else ""
    columns = {
        "row": [measurements.table.lines[row] for row in assay.rows],
        "time [d]": assay.time,
        f"concentration{unit}": assay.measured,
    }
    background = 0.0 if assay.control is None else assay.control
    if assay.control is not None:
        columns[f"control{unit}"] = assay.control
    columns[f"fitted{unit}"] = experiment.curve(assay.time, fit.values) + background
    if assay.censored.any():
        columns["nondetect"] = assay.censored
    return pd.DataFrame(columns)
