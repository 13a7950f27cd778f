"""The public function of each study.

Each hands all its arguments, as `locals()`, to a `Question`, which reads those that the studies share. So none may
bind a local name before that. `studies/declaration.py` declares the same options for the commands and the page.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

from foodweb.api import Web
from foodweb.io.output.result_base import recorded
from foodweb.results.risk.assessment import Risk
from foodweb.studies.arguments import relative_spread
from foodweb.studies.calibration.result import Calibration
from foodweb.studies.cleanup import Cleanup, find_cleanup
from foodweb.studies.cleanup_goals import check_goal
from foodweb.studies.draws.workers import Progress
from foodweb.studies.question import Question
from foodweb.studies.risk import find_risk
from foodweb.studies.sensitivity import Sensitivity, find_sensitivity
from foodweb.studies.simulate import Simulation, run_years
from foodweb.studies.sources import Sources, find_sources
from foodweb.studies.uncertainty import Uncertainty, find_uncertainty
from foodweb.studies.zones import Comparison, Zones, compare_zones
from foodweb.studies.zones_designs import Survey
from foodweb.studies.zones_sweeps import Sweeps


@recorded("uncertainty")
def uncertainty(
    web: Web | str | Path,
    draws: int = 1000,
    seed: int | None = None,
    *,
    distributions: str | None = None,
    spread: str | float | None = None,
    sampling: str = "random",
    threshold: object = None,
    totals: Iterable[str] | str = (),
    chemical: str | None = None,
    measure: str = "wet",
    raw: bool = False,
    solver: str | None = None,
    year: int | str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Uncertainty:
    """Estimate the spread of each TMF and concentration by Monte Carlo.

    Args:
        web: A web, or anything that `load` reads.
        draws: How many Monte Carlo draws to make.
        seed: Makes the draws repeatable, for any `workers` or `scheduler`. If none is given, the result records the
            seed that was used.
        distributions: The name of a set of distributions in the uncertainty table. Values that have an `_sd` column
            are drawn whichever set is chosen.
        spread: In place of `distributions`, a coefficient of variation to vary every input by, such as `"25%"`.
        sampling: `random`, or `lhs` for a Latin hypercube.
        threshold: A tissue concentration with its unit and basis, such as `"0.3 mg/kg ww"`.
        totals: Sums of chemicals to report as well, each named as in `chemical`.
        chemical: A chemical, or a sum of chemicals: a group, a family, a pattern such as `PCB*`, `total` or `TEQ`.
        measure: A column of the concentrations, without its unit, such as `wet`, `lipid` or `fillet`.
        raw: Whether to keep every draw's inputs and outputs.
        solver: `steady` or `seasonal`; by default the web's own.
        year: The year whose exposure is used: a number, `"first"` or `"latest"`. By default the web's own choice, or
            else the first.
        workers: How many processes to use on this machine.
        scheduler: In place of `workers`, the address of a Dask scheduler.
        progress: A function that is called with the number of steps done, and their total.

    Returns:
        An `Uncertainty`.
    """
    return find_uncertainty(Question("uncertainty", locals()), raw)


@recorded("sensitivity")
def sensitivity(
    web: Web | str | Path,
    method: str = "sobol",
    of: str = "tmf",
    draws: int | None = None,
    seed: int | None = None,
    *,
    age: int | str | None = None,
    measure: str = "wet",
    chemical: str | None = None,
    endpoint: str | None = None,
    by: str | None = None,
    groups: Mapping[str, Iterable[str]] | None = None,
    distributions: str | None = None,
    spread: str | float | None = None,
    solver: str | None = None,
    year: int | str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """Rank the inputs that drive a TMF, a concentration or a receptor's quotient.

    Args:
        web: A web, or anything that `load` reads.
        method: `sobol`, `oat` (one at a time) or `rank`.
        of: What to study: `tmf`; a species, for its concentration; or a receptor, for the highest of its quotients
            for each chemical.
        draws: How many draws; by default 2,048 for `sobol`, 1,000 for `oat` and 10,000 for `rank`.
        seed: Makes the draws repeatable, for any `workers` or `scheduler`. If none is given, the result records the
            seed that was used.
        age: The species' age class, in years; by default its oldest. If a range is given, the oldest in it.
        measure: A column of the concentrations, without its unit, such as `wet`, `normalised` or `wet_end`.
        chemical: A chemical, or a sum of chemicals: a group, a family, a pattern such as `PCB*`, `total` or `TEQ`.
        endpoint: For a receptor, study only this endpoint.
        by: Whether a factor is a whole `parameter` or a single `input`; by default an input, if there are few.
        groups: Factors to merge, as in `{"body": ["lipid", "weight"]}`.
        distributions: The name of a set of distributions in the uncertainty table. Values that have an `_sd` column
            are drawn whichever set is chosen.
        spread: In place of `distributions`, a coefficient of variation to vary every input by, such as `"25%"`.
        solver: `steady` or `seasonal`; by default the web's own.
        year: The year whose exposure is used: a number, `"first"` or `"latest"`. By default the web's own choice, or
            else the first.
        workers: How many processes to use on this machine.
        scheduler: In place of `workers`, the address of a Dask scheduler.
        progress: A function that is called with the number of steps done, and their total.

    Returns:
        A `Sensitivity`.
    """
    return find_sensitivity(Question("sensitivity", locals()), method, by, groups)


@recorded("zones")
def zones(
    web: Web | str | Path,
    draws: int = 0,
    seed: int | None = None,
    *,
    chemical: str | None = None,
    reference: str = "pooled",
    margin: float = 1.0,
    predator: str | None = None,
    samples: int | None = None,
    error: str | float = "30%",
    multiply: Mapping[str, float | str] | None = None,
    log_kow: Iterable[float] | None = None,
    home_range: Iterable[str] | str | None = None,
    ranging: Iterable[str] | str | None = None,
    benchmark: str | None = None,
    distributions: str | None = None,
    spread: str | float | None = None,
    sampling: str = "random",
    solver: str | None = None,
    year: int | str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Zones:
    """Compare the zones' TMFs, with and without movement, and ways to sample them.

    Args:
        web: A web, or anything that `load` reads.
        draws: How many draws, for the chances of missing the reference; 0 for none.
        seed: Makes the draws repeatable, for any `workers` or `scheduler`. If none is given, the result records the
            seed that was used.
        chemical: A chemical, or a sum of chemicals: a group, a family, a pattern such as `PCB*`, `total` or `TEQ`.
        reference: A zone to compare with, or `pooled` for all zones in one line.
        margin: How far a TMF must be from the reference to count as a miss, in TMF units.
        predator: The species whose range the samples are pooled over; by default the widest-ranging top predator.
        samples: How many of each species are sampled, for the power to show TMF > 1.
        error: One sample's coefficient of variation.
        multiply: Factors on the exposure of zones, or of groups of zones.
        log_kow: Values of log10 Kow to give each hydrophobic chemical in turn.
        home_range: Home ranges to try in turn, each with its unit, such as `["1 km", "5 km"]`.
        ranging: The species to give those home ranges to; by default those that have a home range, or else the fish.
        benchmark: A chemical to give each TMF relative to.
        distributions: The name of a set of distributions in the uncertainty table. Values that have an `_sd` column
            are drawn whichever set is chosen.
        spread: In place of `distributions`, a coefficient of variation to vary every input by, such as `"25%"`.
        sampling: `random`, or `lhs` for a Latin hypercube.
        solver: `steady` or `seasonal`; by default the web's own.
        year: The year whose exposure is used: a number, `"first"` or `"latest"`. By default the web's own choice, or
            else the first.
        workers: How many processes to use on this machine.
        scheduler: In place of `workers`, the address of a Dask scheduler.
        progress: A function that is called with the number of steps done, and their total.

    Returns:
        A `Zones`.
    """
    question = Question("zones", locals())
    survey = None if samples is None else Survey(samples, relative_spread(error, "error"))
    comparison = Comparison(str(reference), margin, predator, survey, multiply or {}, benchmark)
    return compare_zones(question, comparison, Sweeps(log_kow, home_range, ranging))


@recorded("sources")
def sources(
    web: Web | str | Path,
    solver: str | None = None,
    *,
    chemical: str | None = None,
    species: str | None = None,
    receptor: str | None = None,
    year: int | str | None = None,
) -> Sources:
    """Split each node's wet concentration (the annual mean, if seasonal) by source and by pathway.

    Args:
        web: A web, or anything that `load` reads.
        solver: `steady` or `seasonal`; by default the web's own.
        chemical: A chemical, or a sum of chemicals: a group, a family, a pattern such as `PCB*`, `total` or `TEQ`.
            The tables keep every chemical, and gain a sum's rows.
        species: The species that the result shows first; by default the most contaminated.
        receptor: The receptor whose quotient the command shows; by default the most at risk.
        year: The year whose exposure is used: a number, `"first"` or `"latest"`. By default the web's own choice, or
            else the first.

    Returns:
        A `Sources`.
    """
    return find_sources(Question("sources", locals()))


@recorded("cleanup")
def cleanup(
    web: Web | str | Path,
    species: str | None = None,
    chemical: str | None = None,
    target: object = None,
    zones: Iterable[str] | str | None = None,
    *,
    receptor: str | None = None,
    endpoint: str | None = None,
    meals: float | None = None,
    age: int | str | None = None,
    protect: Iterable[str] | str | None = None,
    year: int | str | None = None,
    with_water: bool = False,
    water_factor: float = 1.0,
    draws: int = 0,
    confidence: str | float | None = None,
    seed: int | None = None,
    distributions: str | None = None,
    spread: str | float | None = None,
    sampling: str = "random",
    solver: str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Cleanup:
    """Find the one factor on sediment and pore water that meets a tissue target, or keeps a receptor safe.

    Args:
        web: A web, or anything that `load` reads.
        species: The species to protect.
        chemical: A chemical, or a sum of chemicals: a group, a family, a pattern such as `PCB*`, `total` or `TEQ`.
        target: A tissue concentration with its unit and basis, such as `"0.3 mg/kg ww"`.
        zones: The zones, or groups of zones, to clean; by default all.
        receptor: In place of a species and a target: a receptor, or a kind of them, whose every quotient must be at
            or under its level of concern. `chemical` may then narrow the quotients.
        endpoint: Meet only this endpoint of the receptor, or a person's `hazard_index` or `total_cancer`.
        meals: A person's meals a month of the site's fish, in place of their `intake` and `site_share`.
        age: Protect only these age classes, in years, such as `4` or `"3-7"`; by default all.
        protect: The zones or groups whose animals must meet the target; by default all.
        year: The year whose exposure to start from, as in `risk`. By default the web's own choice, or else the latest.
        with_water: Whether water and particles in the cleaned zones take the sediment's factor.
        water_factor: In place of `with_water`, a fixed factor on the water and particles of the cleaned zones.
        draws: How many draws, for a level that holds with some confidence; 0 for none.
        confidence: The share of the draws that must meet the target; by default `"90%"`.
        seed: Makes the draws repeatable, for any `workers` or `scheduler`. If none is given, the result records the
            seed that was used.
        distributions: The name of a set of distributions in the uncertainty table. Values that have an `_sd` column
            are drawn whichever set is chosen.
        spread: In place of `distributions`, a coefficient of variation to vary every input by, such as `"25%"`.
        sampling: `random`, or `lhs` for a Latin hypercube.
        solver: `steady` or `seasonal`; by default the web's own.
        workers: How many processes to use on this machine.
        scheduler: In place of `workers`, the address of a Dask scheduler.
        progress: A function that is called with the number of steps done, and their total.

    Returns:
        A `Cleanup`.
    """
    check_goal(species, chemical, target, age, receptor, endpoint, meals)
    return find_cleanup(Question("cleanup", locals()), zones, with_water, water_factor, confidence)


@recorded("simulate")
def simulate(
    web: Web | str | Path,
    years: int,
    *,
    half_life: object = None,
    threshold: object = None,
    totals: Iterable[str] | str = (),
    chemical: str | None = None,
    meals: float | None = None,
    year: int | str | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run the seasonal solver for some years, under exposure that changes.

    Args:
        web: A web, or anything that `load` reads.
        years: How many years to run.
        half_life: The half-life of the exposure, such as `"8 years"`. Every source then falls from the first day on:
            water, sediment, particles, and fixed and initial concentrations.
        threshold: A tissue concentration with its unit and basis, such as `"0.3 mg/kg ww"`.
        totals: Sums of chemicals to report as well, each named as in `chemical`.
        chemical: A chemical, or a sum of chemicals: a group, a family, a pattern such as `PCB*`, `total` or `TEQ`.
        meals: The meals a month that people should be able to eat again; by default one a week.
        year: The year to start in: a year, `"first"` or `"latest"`. By default the web's own, the first, or year 1.
        progress: A function that is called with the number of steps done, and their total.

    Returns:
        A `Simulation`.
    """
    # Here `meals` is a goal to wait for. It is kept from the question, which would make it each person's intake.
    question = Question("simulate", locals() | {"solver": "seasonal", "meals": None})
    return run_years(question, years, half_life, meals)


@recorded("calibrate")
def calibrate(
    web: Web | str | Path,
    fit: Iterable[str] | str = (),
    solver: str | None = None,
    *,
    fit_scale: Iterable[str] | str = (),
    chemical: str | None = None,
    year: int | str | None = None,
    method: str = "least_squares",
    hold_out: Iterable[str] | str = (),
    validate: Iterable[str] | str = (),
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit a web to its observed concentrations.

    Args:
        web: A web, or anything that `load` reads.
        fit: The inputs to fit, by names such as `walleye.activity` or `food.concentration`. Each name gets one value,
            within its range.
        solver: `steady` or `seasonal`; by default the web's own.
        fit_scale: Inputs to fit by a factor. Each name gets one factor, on all the values that it covers.
        chemical: Fit only the rows of this chemical, or of this sum and its members.
        year: The year whose exposure is used: a number, `"first"` or `"latest"`. By default the web's own choice, or
            else the first.
        method: `least_squares`, which fits the names given; or `bayes`, which needs none, and also estimates the
            model's own error.
        hold_out: Zones or species whose rows are predicted, and not fitted.
        validate: Cross-validate by `sample`, `zone` or `species`; by several; or by `all`.
        seed: Makes the draws repeatable, for any `workers` or `scheduler`. If none is given, the result records the
            seed that was used.
        workers: How many processes to use on this machine, for the folds of a validation.
        scheduler: In place of `workers`, the address of a Dask scheduler.
        progress: A function that is called with the number of steps done, and their total.

    Returns:
        A `Calibration`. The web that was given is unchanged.
    """
    question = Question("calibrate", locals())
    from foodweb.studies.calibration.calibrate import Method, calibrate_web  # which brings in much of scipy

    return calibrate_web(question, Method(method, fit, fit_scale, hold_out, validate))


@recorded("risk")
def risk(
    web: Web | str | Path,
    receptor: str | None = None,
    chemical: str | None = None,
    *,
    meals: float | None = None,
    solver: str | None = None,
    year: int | str | None = None,
) -> Risk:
    """Work out the doses of the web's receptors, and set them against its toxicity values.

    Args:
        web: A web, or anything that `load` reads.
        receptor: Assess only this receptor, or this kind: `mammal`, `bird` or `person`.
        chemical: A chemical, or a sum of chemicals: a group, a family, a pattern such as `PCB*`, `total` or `TEQ`.
        meals: A person's meals a month of the site's fish, in place of their `intake` and `site_share`.
        solver: `steady` or `seasonal`; by default the web's own.
        year: The year whose exposure is used: a number, `"first"` or `"latest"`. By default the web's own choice, or
            else the latest.

    Returns:
        A `Risk`.
    """
    return find_risk(Question("risk", locals()))


@recorded("report")
def write_report(
    web: Web | str | Path,
    path: str | Path,
    *,
    species: str | None = None,
    chemical: str | None = None,
    target: object = None,
    zones: Iterable[str] | str | None = None,
    protect: Iterable[str] | str | None = None,
    age: int | str | None = None,
    with_water: bool = False,
    water_factor: float = 1.0,
    receptor: str | None = None,
    endpoint: str | None = None,
    meals: float | None = None,
    remedy: Mapping[str, object] | None = None,
    confidence: str | float = "90%",
    solver: str | None = None,
    distributions: str | None = None,
    spread: str | float | None = None,
    sampling: str = "random",
    draws: int | None = None,
    seed: int = 1,
    scenario: str | None = None,
    set: Mapping[str, object] | None = None,
    scale: Mapping[str, object] | None = None,
    year: int | str | None = None,
    decimal: str = "",
    encoding: str = "",
    dates: str = "",
    predators: str = "",
    progress: Progress | None = None,
) -> list[str]:
    """Write one self-contained page for a site's manager.

    Args:
        web: A web, or anything that `load` reads.
        path: A name ending `.html`. The only file that is replaced is an earlier report.
        species: The species to lead with; by default the most contaminated.
        chemical: The chemical or sum to lead with, named as in `cleanup`.
        target: A tissue target for that species and chemical, such as `"50 ng/g ww"`. It adds a section on cleanup.
        zones: The zones, or groups of zones, to clean; by default all.
        protect: The zones or groups whose animals must meet the target; by default all.
        age: Protect only these age classes, in years, such as `4` or `"3-7"`; by default all.
        with_water: Whether water and particles in the cleaned zones take the sediment's factor.
        water_factor: In place of `with_water`, a fixed factor on the water and particles of the cleaned zones.
        receptor: In place of a target: a receptor to protect, or a kind of them, or `all`. Each gets a level for each
            chemical.
        endpoint: Meet only this endpoint of the receptor.
        meals: A person's meals a month of the site's fish.
        remedy: Adds a section on the area to clean. Give the keywords of `remedy` that are about the sediment, as in
            `{"samples": "lab.csv", "map": "zones.shp", "replacement": "5 ng/g dw"}`. It may have its own `chemical`.
        confidence: The share of the draws that must meet the target.
        solver: `steady` or `seasonal`; by default the web's own.
        distributions: The name of a set of distributions in the uncertainty table. Values that have an `_sd` column
            are drawn whichever set is chosen.
        spread: In place of `distributions`, a coefficient of variation to vary every input by, such as `"25%"`.
        sampling: `random`, or `lhs` for a Latin hypercube.
        draws: How many draws; by default 50 to 1,000, by the web's size; 0 leaves uncertainty out.
        seed: Makes the draws repeatable.
        scenario: The name of one of the web's scenarios.
        set: Values to override, by name, each with its unit, such as `{"walleye.lipid": "8 %"}`.
        scale: Factors to multiply values by, by name, such as `{"sediment": 0.5}`.
        year: The year whose exposure is used. By default the web's own choice. If it has none, a report with a
            `target` or toxicity values uses the latest.
        decimal: The decimal mark, `.` or `,`, if a file is ambiguous.
        encoding: A file's encoding, such as `cp1250`, if it cannot be detected.
        dates: The order of a date's parts, `dmy` or `mdy`, if the files are ambiguous.
        predators: Whether the predators are the `rows` or the `columns` of a diet matrix that fits both ways.
        progress: A function that is called with the number of steps done, and their total.

    Returns:
        The sentences of its findings, in a list that also has `warnings`.
    """
    from foodweb.report.page import write_page  # only now, since it brings in matplotlib

    return write_page(locals())
