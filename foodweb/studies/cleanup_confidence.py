"""The cleanup factor that meets a goal in enough of the draws."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.processes.inputs import Array
from foodweb.results.tables import finite
from foodweb.solvers.run import MEDIA, Run, annual
from foodweb.studies.cleanup_finding import LAXER, Finding
from foodweb.studies.cleanup_goals import (
    SEDIMENT,
    Cleaning,
    Confidence,
    Goal,
    Level,
    goal_of,
    largest_factors,
    limits_with_power,
    weak_power,
)
from foodweb.studies.draws.centring import check_draws
from foodweb.studies.draws.experiment import Experiment
from foodweb.studies.draws.impossible import flag_not_finite
from foodweb.studies.draws.run import Drawn, MonteCarlo, Outputs
from foodweb.studies.question import Question


@dataclass
class _Observer:
    """Gives the `highest` amount at today's sediment, and the `factor` that meets the goal."""

    goal: Goal
    cleaning: Cleaning
    members: dict[str, Array]
    power: Array | None  # with it, there is a `factor_with_power` too
    sums: list[list[int]]  # of chemicals; with any, there is each one's `sediment` too, by (basis, sum, zone)

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        sources = [self.cleaning.kept, self.cleaning.scaled]
        if self.power is not None:
            sources.append(np.ones_like(self.cleaning.kept))
        parts, limits = np.zeros((len(sources), len(self.goal.limits), run.draws)), self.goal.limits[:, None]
        sediment = np.zeros((len(SEDIMENT), len(self.sums), run.plan.zones, run.draws))
        for block in run.blocks():
            run.evaluators.expose({})
            for (basis, name), (position, members) in product(enumerate(SEDIMENT.values()), enumerate(self.sums)):
                sediment[basis, position] += annual(run.evaluators.zone[name])[:, np.isin(block, members)].sum(axis=1)
            for amounts, by_zone in zip(parts, sources, strict=True):
                run.evaluators.expose({medium: by_zone[:, i, None, None, None] for i, medium in enumerate(MEDIA)})
                amounts += self.goal.part(run, run.solve())
        floor, scaled = parts[:2]
        flag_not_finite(run, (floor + scaled)[:, None])
        outputs = {
            "highest": (floor + scaled).max(axis=0),
            "factor": largest_factors(floor, scaled, limits).min(axis=0),
        }
        if self.power is not None:
            power = np.median(self.power) if run.evaluators.picks is None else self.power[run.evaluators.picks]
            lower = limits_with_power(limits, parts[2], np.asarray(power))
            outputs["factor_with_power"] = largest_factors(floor, scaled, lower).min(axis=0)
        outputs |= {"sediment": sediment} if self.sums else {}
        return {name: values[..., None, :] for name, values in outputs.items()}


def _met_in(wanted: float, steps: list[Drawn], output: str, runaways: int) -> tuple[float, Array]:
    """The largest factor that suffices in the `wanted` share of the draws, and all their factors."""
    factors = np.concatenate([*(drawn.usable(output)[0] for drawn in steps), np.full(runaways, -np.inf)])
    return float(np.sort(factors)[::-1][max(int(np.ceil(wanted * len(factors) - 1e-9)) - 1, 0)]), factors


def confident_level(question: Question, finding: Finding, wanted: float, plain_factor: float) -> Level:
    """Find the largest factor that meets the goal in the `wanted` share of the draws. One that runs away fails it."""
    experiment = Experiment(question.web, question.solver, question.drawing)
    goal = goal_of(question, experiment.plan)
    members = np.isin(np.arange(len(question.model.inventory.chemicals)), goal.chemicals)[None]
    power = weak_power(question.model, goal.chemicals)
    outputs = ["highest", "factor"] if power is None else ["highest", "factor", "factor_with_power"]
    sums = list(finding.words.sums.values()) if experiment.is_of_posterior else []
    outputs += ["sediment"] if sums else []
    observer = _Observer(goal, finding.cleaning, dict.fromkeys(outputs, members), power, sums)
    monte_carlo = MonteCarlo(experiment, experiment.design(), observer)
    steps = [drawn for (drawn,), _ in monte_carlo.run(question.drawing.backend)]
    impossible, runaways = monte_carlo.impossible(), sum(int(drawn.runaway["factor"].sum()) for drawn in steps)
    factor, factors = _met_in(wanted, steps, "factor", runaways)
    with_power = None if power is None else _met_in(wanted, steps, "factor_with_power", runaways)[0]

    low, high = np.quantile(np.hstack([drawn.usable("highest") for drawn in steps]), [0.05, 0.95], axis=1)
    what, confidence = f"the highest of {finding.words.what}", None
    if check_draws(monte_carlo, {"highest": {"p05": low, "p95": high}}, lambda *_: what) or runaways:
        is_laxer = wanted > 0.5 and factor > max(plain_factor, 0) * (1 + 1e-6)
        confidence = _confidence(wanted, factors, runaways, monte_carlo.design.draws, is_laxer)
        gaps = (f"Beware: {gap.message}." for gap in experiment.gaps)
        confidence = confidence._replace(cautions=(*gaps, experiment.covers))
    columns = {
        "confidence": wanted if confidence else np.nan,
        "factor_plain": float(finite(np.asarray(plain_factor))),
        "p_reachable": confidence.reachable if confidence else float(factor >= 0),
    }
    centres = {name: array for name, array in experiment.variation.centred().items() if name in MEDIA}
    level = Level(
        factor, experiment.plan, monte_carlo.design.seed, confidence, impossible, columns, centres, with_power
    )
    return level._replace(safe_sediment=_safe_sediment(wanted, steps, factors, finding.cleaning)) if sums else level


def _safe_sediment(wanted: float, steps: list[Drawn], factors: Array, cleaning: Cleaning) -> dict[str, Array]:
    """By basis: the concentration of each sum in each cleaned zone that suffices in the `wanted` share of the draws.

    Samples of the animals pin the factor. The concentration that it leads to is as unsure as today's sediment is.
    """
    today = np.concatenate([drawn.usable("sediment") for drawn in steps], axis=-1)[:, :, cleaning.zones, 0]
    levels = np.zeros((*today.shape[:-1], len(factors)))  # the draws that run away come last, and stay at 0
    levels[..., : today.shape[-1]] = today * factors[: today.shape[-1]].clip(0, 1e30)
    safe = np.quantile(levels, 1 - wanted, axis=-1, method="lower")
    return {basis: own.ravel() for basis, own in zip(SEDIMENT, safe, strict=True)}


def _confidence(wanted: float, factors: Array, runaways: int, draws: int, is_laxer: bool) -> Confidence:
    """Describe the draws whose `factors` count, and warn if they cannot bear the confidence that is wanted."""
    if (1 - wanted) * len(factors) < 1 - 1e-9:
        message = f"{len(factors):,} draws are too few to show a confidence of {wanted * 100:.4g}%: ask for more"
        warn(message, decisive=True)
    if is_laxer:
        mend = "Check the distributions' centres, or use the plain level"
        warn(Problem(f"this level's confidence is doubtful: {LAXER}", mend), decisive=True)
    return Confidence(wanted, float(np.mean(factors >= 0)), runaways / len(factors), 1 - len(factors) / draws, is_laxer)
