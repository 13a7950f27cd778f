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
from foodweb.studies.draws.run import MonteCarlo, Outputs, Trial
from foodweb.studies.draws.sampling import Design, Variates
from foodweb.studies.question import Question

DRAWS = {"sobol": 2048, "oat": 1000, "rank": 10_000}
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


class _OfTheWeb:
    """Gives as `studied` each zone's TMF; or with a species, the measure in its oldest selected class in each zone."""

    def __init__(self, question: Question) -> None:
        selection, homes = question.selection, question.model.nodes.labels.zone[question.selection.nodes]
        self.lines, self.measure, self.nodes = Lines(selection.chemicals), NORMALISED, None
        self.zones, self.labels = selection.zones, selection.chemicals.labels
        self.members = {"studied": selection.chemicals.members}
        if selection.species:
            self.measure, self.nodes = selection.measure, selection.nodes[np.diff(homes, append=-1) != 0]
            self.zones = [question.model.inventory.zones[zone] for zone in np.unique(homes)]

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        wet, measured = run.measures(WHOLE, self.measure)
        flag_not_finite(run, wet)
        if self.nodes is None:
            return {"studied": self.lines.of_run(run, measured)}
        return {"studied": self.lines.chemicals.add_up(measured[self.nodes], run.evaluators.arrays)}


class _OfAReceptor:
    """Gives as `studied` the highest quotient of each zone and chemical, over its level. The worst zone is first."""

    def __init__(self, question: Question, quotients: Quotients) -> None:
        risk, indices = question.assessment.risk, question.assessment.indices
        rows = question.selection.quotients_of_receptor(quotients)
        plain = np.concatenate([risk["quotient"] / risk["level"], indices["quotient"]])
        self.quotients, self.rows = quotients, rows[np.argsort(-plain[rows], kind="stable")]
        (zone, zones), (label, labels) = (
            pd.factorize(quotients.keys[key].iloc[self.rows]) for key in ("zone", "chemical")
        )
        self.zones, self.labels, self.cells = list(zones), list(labels), (zone, label)
        self.members = {"studied": (np.arange(len(labels))[:, None] == label) @ quotients.chemicals_of(self.rows)}

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        tally, highest = Tally(self.quotients, run), np.full((len(self.zones), len(self.labels), run.draws), np.nan)
        flag_not_finite(run, run.measures(WHOLE, also=tally)[0])
        np.fmax.at(highest, self.cells, (tally.worst / self.quotients.levels(run)[:, None])[self.rows])
        return {"studied": highest}


def find_sensitivity(
    question: Question, method: str, by: str | None = None, groups: Mapping[str, Iterable[str]] | None = None
) -> Sensitivity:
    method, selection, drawing = choose(method, DRAWS, "method"), question.selection, question.drawing
    of = selection.receptor or selection.species or "tmf"
    if not selection.species and selection.measure not in (WHOLE, NORMALISED):
        raise refuse(f"a measure such as {selection.measure.name} is a species'", "Name one with --of, or leave it out")
    draws = DRAWS[method] if drawing.draws is None else drawing.draws
    drawing = drawing._replace(draws=draws, sampling="random" if method == "rank" else "lhs")
    experiment = Experiment(question.web, question.solver, drawing)
    if not (variables := experiment.variation.variables):
        raise refuse("nothing in this web varies", "Add _sd columns or an uncertainty table, or give --spread 25%")
    if method == "rank" and experiment.is_of_posterior:
        raise refuse("a calibration's draws have no rank", "Give --method sobol or oat")
    factors, members = _factors(variables, by, groups or {})
    observer = _OfAReceptor(question, Quotients(experiment.plan)) if selection.receptor else _OfTheWeb(question)
    design = experiment.design()
    if method == "sobol" and len(variables) <= _FEW_VARIABLES:
        design = design._replace(sampling="sobol")
    monte_carlo = MonteCarlo(experiment, design, observer, partial(_trials, method, members))
    plain = monte_carlo.plain["studied"]
    _check_size(question, plain, design.draws, runs=1 if method == "rank" else len(factors) + 2)

    steps = [trials for trials, _ in monte_carlo.run(drawing.backend, trials_are_one_draw=method == "sobol")]
    impossible = monte_carlo.impossible()
    values = np.concatenate(
        [[np.concatenate(drawn.values["studied"]) for drawn in trials] for trials in steps], axis=-1
    )
    lost = np.concatenate([np.any([drawn.lost["studied"] for drawn in trials], axis=0) for trials in steps], axis=-1)
    keys = pd.MultiIndex.from_product([observer.zones, observer.labels], names=["zone", "chemical"]).to_frame(False)
    if method == "oat":  # which gives each factor's shift itself, so its draws need no check
        indices = sensitivity_indices.one_at_a_time(values, plain.ravel())
    else:
        indices = _indices(monte_carlo, method, values, np.tile(~lost, (len(plain), 1)), members)
        what = "the TMF" if of == "tmf" else f"'{of}'"
        described = [f"{what} ({chemical}, {zone})" for zone, chemical in keys.to_numpy()]
        check_draws(monte_carlo, {"studied": indices}, lambda _, position: described[position])
        del indices["p05"], indices["p95"]
    ranked = [observer.labels[i] for i in np.argsort(-np.nan_to_num(plain, nan=-1).max(axis=0), kind="stable")]
    table = _table(keys, factors, indices)
    return Sensitivity(table, impossible, method, of, design.draws, design.seed, ranked, input_files=question.files)


def _trials(method: str, members: Array, design: Design, chunk: int, counts: tuple[int, int]) -> list[Trial]:
    """The runs that a method makes of a chunk. `members` is the (factor, variable) mask."""
    if method == "sobol":
        both = design.variates(chunk, 2 * counts[0], 2 * counts[1])
        a, b = (Variates(both.normal[half::2], both.uniform[half::2]) for half in (0, 1))
        return [Trial(a), Trial(b), *(Trial(a.with_rows(b, factor)) for factor in members)]
    variates = design.variates(chunk, *counts)
    return [Trial(variates, factor) for factor in members] if method == "oat" else [Trial(variates)]


def _factors(variables: list[Variable], by: str | None, groups: Mapping[str, Iterable[str]]) -> tuple[list[str], Array]:
    """Group the variables into factors. Give their names, and a (factor, variable) mask."""
    wide = [one.factor or one.target.parameter.name for _, one, *_ in variables]
    counts = Counter(wide)
    narrow = [
        name if counts[name] == 1 or one.factor or one.target.parameter.varies_by == "table" else f"{name}: {label}"
        for name, (label, one, *_) in zip(wide, variables, strict=True)
    ]
    default = "input" if len(set(narrow)) <= _FEW_FACTORS else "parameter"
    by = choose(by or default, ("parameter", "input"), "grouping")
    named = list(narrow if by == "input" else wide)
    for group, members in groups.items():
        for member in [choose(name, dict.fromkeys([*wide, *narrow]), "factor") for name in members]:
            named = [group if member in pair else name for name, *pair in zip(named, wide, narrow, strict=True)]
    factors = list(dict.fromkeys(named))
    return factors, np.array(factors)[:, None] == np.array(named)


def _check_size(question: Question, plain: Array, draws: int, runs: int) -> None:
    """Refuse a study that has nothing to explain, or too much to hold."""
    if np.isnan(plain).all() and question.selection.species:
        raise refuse(f"this web has no {question.selection.measure.name}", "Name another species, or another --measure")
    if np.isnan(plain).all():
        raise refuse("this web has no TMF", "Name a species with --of")
    if draws > (most := MAX_VALUES // (plain.size * runs)):
        raise refuse("the study is too large to hold", f"Ask for at most {most:,} draws, or group the factors")


def _indices(monte_carlo: MonteCarlo, method: str, values: Array, possible: Array, members: Array) -> dict[str, Array]:
    """Sobol's or the rank indices of (run, output, draw) values, and their `p05` and `p95`.

    Each output has the draws that are `possible` for it, so those that share theirs are taken together.
    """
    design, variation = monte_carlo.design, monte_carlo.experiment.variation
    signs, indices = np.array([variable.sign for variable in variation.variables]), dict[str, Array]()
    masks, mask_of_output = np.unique(possible, axis=0, return_inverse=True)
    for position in np.flatnonzero(masks.sum(axis=1) >= 2):
        outputs, draws = mask_of_output.ravel() == position, masks[position]
        if method == "sobol":
            part = sensitivity_indices.sobol(values[:, outputs][:, :, draws], design.generator(2))
        else:
            scores = (design.variates(chunk, *variation.counts).quantiles() for chunk in range(design.chunks))
            part = sensitivity_indices.rank(values[0, outputs], draws, scores, members, signs)
        part["p05"], part["p95"] = np.quantile(values[0, outputs][:, draws], [0.05, 0.95], axis=1)
        for name, figures in part.items():
            indices.setdefault(name, np.full((*figures.shape[:-1], len(outputs)), np.nan))[..., outputs] = figures
    return indices


def _table(keys: pd.DataFrame, factors: list[str], indices: Mapping[str, Array]) -> pd.DataFrame:
    """Make a table of (factor, output) arrays. `keys` has a row for each output."""
    importance = np.abs(indices.get("total", indices.get("share", 0)))
    output, factor = (axis.ravel() for axis in np.indices(importance.T.shape))
    order = np.lexsort((-importance[factor, output], output))
    output, factor = output[order], factor[order]
    columns = {name: np.broadcast_to(values, importance.shape)[factor, output] for name, values in indices.items()}
    return keys.iloc[output].assign(factor=names(factors, factor), **columns).reset_index(drop=True)
