"""What drives a TMF, a concentration or a risk: one factor at a time, rank correlation, or Sobol indices."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from foodweb.errors import refuse
from foodweb.io.names import choose
from foodweb.io.output.result_base import Tables
from foodweb.processes.inputs import Array
from foodweb.results.risk.quotients import Quotients, Tally
from foodweb.results.tables import names
from foodweb.results.tmf import Lines
from foodweb.solvers.measures import NORMALISED, WHOLE
from foodweb.solvers.run import Run
from foodweb.studies import sensitivity_indices
from foodweb.studies.draws.centring import check_draws
from foodweb.studies.draws.experiment import Experiment
from foodweb.studies.draws.groups import Variable
from foodweb.studies.draws.impossible import flag_not_finite
from foodweb.studies.draws.run import Drawn, MonteCarlo, Outputs, Trial
from foodweb.studies.draws.sampling import OBSERVER_STREAM, Design, Variates
from foodweb.studies.question import Question

_DEFAULT_DRAWS = {"sobol": 2048, "oat": 1000, "rank": 10_000}
MAX_VALUES = 100_000_000
_FEW_FACTORS = 20  # up to this many, each input is a factor of its own
_FEW_VARIABLES = 100  # up to this many, Sobol's sequence beats a Latin hypercube


@dataclass(frozen=True, repr=False)
class Sensitivity(Tables):
    """What drives a TMF or a concentration.

    Attributes:
        sensitivity: Each factor's share of the variance. Within each zone and chemical, the most important come first.
        impossible: The impossible draws, counted by reason.
        method: The method that was used.
        of: What was studied.
        draws: How many draws were made.
        seed: The seed that was used.
        chemicals: The highest first, by the plain value of what is studied.
    """

    sensitivity: pd.DataFrame
    impossible: pd.DataFrame
    method: str
    of: str
    draws: int
    seed: int
    chemicals: list[str] = field(default_factory=list)


class _WebObserver:
    """Observes as `studied` each zone's TMF, or a species' measure in its oldest selected class in each zone."""

    def __init__(self, question: Question) -> None:
        """Choose the measure, the zones and, if a species is selected, the one node to observe in each zone."""
        selection = question.selection
        self.lines = Lines(selection.chemicals)
        self.labels = selection.chemicals.labels
        self.members = {"studied": selection.chemicals.members}
        self.nodes: Array | None = None
        if selection.species:
            homes = question.model.nodes.labels.zone[selection.nodes]
            self.measure = selection.measure
            self.nodes = selection.nodes[np.diff(homes, append=-1) != 0]  # the last of each zone, which is its oldest
            self.zones = [question.model.inventory.zones[zone] for zone in np.unique(homes)]
        else:
            self.measure = NORMALISED
            self.zones = selection.zones

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        """Solve the run, and return the TMFs or the species' concentrations by (zone, label, draw)."""
        wet, measured = run.measures(WHOLE, self.measure)
        flag_not_finite(run, wet)
        if self.nodes is None:
            return {"studied": self.lines.of_run(run, measured)}
        return {"studied": self.lines.chemicals.add_up(measured[self.nodes], run.evaluators.arrays)}


class _ReceptorObserver:
    """Observes as `studied` a receptor's highest quotient of each zone and chemical, over its level of concern."""

    def __init__(self, question: Question, quotients: Quotients) -> None:
        """List the zones and chemicals of the receptor's quotients, with the worst in the deterministic run first."""
        risk, indices = question.assessment.risk, question.assessment.indices
        rows = question.selection.quotients_of_receptor(quotients)
        plain = np.concatenate([risk["quotient"] / risk["level"], indices["quotient"]])
        self.quotients = quotients
        self.rows = rows[np.argsort(-plain[rows], kind="stable")]
        zone_of_row, zones = pd.factorize(quotients.keys["zone"].iloc[self.rows])
        label_of_row, labels = pd.factorize(quotients.keys["chemical"].iloc[self.rows])
        self.zones = list(zones)
        self.labels = list(labels)
        self.cell_of_row = zone_of_row, label_of_row
        rows_of_label = np.arange(len(labels))[:, None] == label_of_row
        self.members = {"studied": rows_of_label @ quotients.chemicals_of(self.rows)}

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        """Solve the run, and return the highest quotient over its level by (zone, label, draw)."""
        tally = Tally(self.quotients, run)
        flag_not_finite(run, run.measures(WHOLE, also=tally)[0])
        highest = np.full((len(self.zones), len(self.labels), run.draws), np.nan)
        np.fmax.at(highest, self.cell_of_row, (tally.worst / self.quotients.levels(run)[:, None])[self.rows])
        return {"studied": highest}


def find_sensitivity(
    question: Question, method: str, by: str | None = None, groups: Mapping[str, Iterable[str]] | None = None
) -> Sensitivity:
    """Rank the factors that drive a TMF, a species' concentration or a receptor's quotient, by one of the methods."""
    method = choose(method, _DEFAULT_DRAWS, "method")
    experiment = _experiment(question, method)
    variables = experiment.variation.variables
    factors, members = _factors(variables, by, groups or {})
    selection = question.selection
    observer = _ReceptorObserver(question, Quotients(experiment.plan)) if selection.receptor else _WebObserver(question)
    design = experiment.design()
    if method == "sobol" and len(variables) <= _FEW_VARIABLES:
        design = design._replace(sampling="sobol")
    monte_carlo = MonteCarlo(experiment, design, observer, partial(_trials, method, members))
    plain = monte_carlo.plain["studied"]
    _check_size(question, plain, design.draws, runs=1 if method == "rank" else len(factors) + 2)

    steps = [trials for trials, _ in monte_carlo.run(question.drawing.backend, trials_are_one_draw=method == "sobol")]
    impossible = monte_carlo.impossible()
    subject = selection.receptor or selection.species or "tmf"
    keys = pd.MultiIndex.from_product([observer.zones, observer.labels], names=["zone", "chemical"]).to_frame(False)
    if method == "oat":  # which gives each factor's shift itself, so its draws need no check
        indices = sensitivity_indices.one_at_a_time(_studied_values(steps), plain.ravel())
    else:
        indices = _indices(monte_carlo, method, steps, members)
        _check_centring(monte_carlo, subject, keys, low=indices.pop("p05"), high=indices.pop("p95"))
    return Sensitivity(
        sensitivity=_table(keys, factors, indices),
        impossible=impossible,
        method=method,
        of=subject,
        draws=design.draws,
        seed=design.seed,
        chemicals=_highest_first(observer.labels, plain),
        input_files=question.files,
    )


def _experiment(question: Question, method: str) -> Experiment:
    """Set up the experiment with the method's own draws and sampling, and refuse one that it cannot analyse."""
    selection, drawing = question.selection, question.drawing
    if not selection.species and selection.measure not in (WHOLE, NORMALISED):
        raise refuse(f"a measure such as {selection.measure.name} is a species'", "Name one with --of, or leave it out")
    draws = _DEFAULT_DRAWS[method] if drawing.draws is None else drawing.draws
    drawing = drawing._replace(draws=draws, sampling="random" if method == "rank" else "lhs")
    experiment = Experiment(question.web, question.solver, drawing)
    if not experiment.variation.variables:
        raise refuse("nothing in this web varies", "Add _sd columns or an uncertainty table, or give --spread 25%")
    if method == "rank" and experiment.is_of_posterior:
        raise refuse("a calibration's draws have no rank", "Give --method sobol or oat")
    return experiment


def _trials(method: str, members: Array, design: Design, chunk: int, counts: tuple[int, int]) -> list[Trial]:
    """Return the runs that a method makes of one chunk. `members` is the (factor, variable) mask.

    Sobol's method runs two independent samples, A and B, and then A with each factor taken from B. One at a time runs
    each factor alone, and rank correlation needs a single run.
    """
    normals, uniforms = counts
    if method == "sobol":
        doubled = design.variates(chunk, 2 * normals, 2 * uniforms)
        a = Variates(doubled.normal[0::2], doubled.uniform[0::2])
        b = Variates(doubled.normal[1::2], doubled.uniform[1::2])
        return [Trial(a), Trial(b), *(Trial(a.with_rows(b, factor)) for factor in members)]
    variates = design.variates(chunk, normals, uniforms)
    return [Trial(variates, active=factor) for factor in members] if method == "oat" else [Trial(variates)]


def _factors(variables: list[Variable], by: str | None, groups: Mapping[str, Iterable[str]]) -> tuple[list[str], Array]:
    """Group the variables into factors, and return the factors' names and a (factor, variable) mask.

    A factor is a whole parameter or a single input, as `by` says. Each of the `groups` then merges those that it names.
    """
    by_parameter, by_input = _factor_names(variables)
    default = "input" if len(set(by_input)) <= _FEW_FACTORS else "parameter"
    by = choose(by or default, ("parameter", "input"), "grouping")
    factor_of_variable = list(by_input if by == "input" else by_parameter)
    known = dict.fromkeys([*by_parameter, *by_input])
    for group, typed_members in groups.items():
        members = {choose(name, known, "factor") for name in typed_members}
        for position in range(len(variables)):
            if by_parameter[position] in members or by_input[position] in members:
                factor_of_variable[position] = group
    factors = list(dict.fromkeys(factor_of_variable))
    return factors, np.array(factors)[:, None] == np.array(factor_of_variable)


def _factor_names(variables: list[Variable]) -> tuple[list[str], list[str]]:
    """Return the name of each variable's factor if factors are parameters, and its name if they are single inputs."""
    distributions = [variable.distribution for variable in variables]
    by_parameter = [distribution.factor or distribution.target.parameter.name for distribution in distributions]
    counts = Counter(by_parameter)
    by_input = []
    for name, variable, distribution in zip(by_parameter, variables, distributions, strict=True):
        stays_whole = counts[name] == 1 or distribution.factor or distribution.target.parameter.varies_by == "table"
        by_input.append(name if stays_whole else f"{name}: {variable.label}")
    return by_parameter, by_input


def _check_size(question: Question, plain: Array, draws: int, runs: int) -> None:
    """Refuse a study that has nothing to explain, or too much to hold."""
    if np.isnan(plain).all() and question.selection.species:
        raise refuse(f"this web has no {question.selection.measure.name}", "Name another species, or another --measure")
    if np.isnan(plain).all():
        raise refuse("this web has no TMF", "Name a species with --of")
    if draws > (most := MAX_VALUES // (plain.size * runs)):
        raise refuse("the study is too large to hold", f"Ask for at most {most:,} draws, or group the factors")


def _studied_values(steps: list[list[Drawn]]) -> Array:
    """Join the trials of all the steps into one (run, output, draw) array. An output is a zone's label."""
    by_step = [[np.concatenate(drawn.values["studied"]) for drawn in trials] for trials in steps]
    return np.concatenate(by_step, axis=-1)


def _possible_draws(steps: list[list[Drawn]], zones: int) -> Array:
    """Return an (output, draw) mask of the draws that are possible in every one of their trials."""
    lost = np.concatenate([np.any([drawn.lost["studied"] for drawn in trials], axis=0) for trials in steps], axis=-1)
    return np.tile(~lost, (zones, 1))


def _indices(monte_carlo: MonteCarlo, method: str, steps: list[list[Drawn]], members: Array) -> dict[str, Array]:
    """Return Sobol's or the rank indices by (factor, output), and each output's `p05` and `p95`.

    Each output uses the draws that are possible for it, and those that have the same draws are worked out together.
    """
    design, variation = monte_carlo.design, monte_carlo.experiment.variation
    values = _studied_values(steps)
    signs = np.array([variable.sign for variable in variation.variables])
    possible = _possible_draws(steps, zones=len(monte_carlo.plain["studied"]))
    masks, mask_of_output = np.unique(possible, axis=0, return_inverse=True)
    indices: dict[str, Array] = {}
    for position in np.flatnonzero(masks.sum(axis=1) >= 2):
        outputs = mask_of_output.ravel() == position
        draws = masks[position]
        if method == "sobol":
            part = sensitivity_indices.sobol(values[:, outputs][:, :, draws], design.generator(OBSERVER_STREAM))
        else:
            quantiles = (design.variates(chunk, *variation.counts).quantiles() for chunk in range(design.chunks))
            part = sensitivity_indices.rank(values[0, outputs], draws, quantiles, members, signs)
        part["p05"], part["p95"] = np.quantile(values[0, outputs][:, draws], [0.05, 0.95], axis=1)
        for name, figures in part.items():
            indices.setdefault(name, np.full((*figures.shape[:-1], len(outputs)), np.nan))[..., outputs] = figures
    return indices


def _check_centring(monte_carlo: MonteCarlo, subject: str, keys: pd.DataFrame, low: Array, high: Array) -> None:
    """Warn if no output varies, or if the deterministic run lies outside the percentiles `low` and `high`."""
    name = "the TMF" if subject == "tmf" else f"'{subject}'"
    descriptions = [f"{name} ({chemical}, {zone})" for zone, chemical in keys.to_numpy()]
    check_draws(monte_carlo, {"studied": {"p05": low, "p95": high}}, lambda _, position: descriptions[position])


def _highest_first(labels: list[str], plain: Array) -> list[str]:
    """Sort the labels by their highest (zone, label) value in any zone, with those that have none last."""
    highest = np.nan_to_num(plain, nan=-1).max(axis=0)
    return [labels[position] for position in np.argsort(-highest, kind="stable")]


def _table(keys: pd.DataFrame, factors: list[str], indices: Mapping[str, Array]) -> pd.DataFrame:
    """Make a table of (factor, output) arrays, with each output's most important factors first.

    `keys` has a row for each output.
    """
    importance = np.abs(indices.get("total", indices.get("share", 0)))
    output, factor = (axis.ravel() for axis in np.indices(importance.T.shape))
    order = np.lexsort((-importance[factor, output], output))
    output, factor = output[order], factor[order]
    columns = {name: np.broadcast_to(values, importance.shape)[factor, output] for name, values in indices.items()}
    return keys.iloc[output].assign(factor=names(factors, factor), **columns).reset_index(drop=True)
