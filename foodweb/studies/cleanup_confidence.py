"""The cleanup factor that meets a goal in enough of the draws."""

from dataclasses import dataclass

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.processes.inputs import Array
from foodweb.solvers.run import MEDIA, Run, annual
from foodweb.studies.cleanup_finding import LAXER, Finding
from foodweb.studies.cleanup_goals import (
    SEDIMENT,
    Cleaning,
    Confidence,
    Goal,
    Level,
    finite_or_nan,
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
    """Observes in each draw the `highest` amount at today's sediment, and the `factor` that meets the goal."""

    goal: Goal
    cleaning: Cleaning
    members: dict[str, Array]
    power: Array | None  # the posterior's draws of a weak power; with it, there is a `factor_with_power` too
    sums: list[list[int]]  # of chemicals; with any, there is each one's `sediment` too, by (basis, sum, zone)

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        """Solve for the sources that stay and for those that are cleaned, and work out each draw's factor."""
        exposures = [self.cleaning.kept, self.cleaning.scaled]
        if self.power is not None:
            exposures.append(np.ones_like(self.cleaning.kept))  # today's
        amounts, sediment = self._solve(run, exposures)
        floor, scaled = amounts[:2]
        limits = self.goal.limits[:, None]
        flag_not_finite(run, (floor + scaled)[:, None])
        outputs = {
            "highest": (floor + scaled).max(axis=0),
            "factor": largest_factors(floor, scaled, limits).min(axis=0),
        }
        if self.power is not None:
            power = np.median(self.power) if run.evaluators.picks is None else self.power[run.evaluators.picks]
            stricter_limits = limits_with_power(limits, now=amounts[2], power=np.asarray(power))
            outputs["factor_with_power"] = largest_factors(floor, scaled, stricter_limits).min(axis=0)
        if self.sums:
            outputs["sediment"] = sediment
        return {name: values[..., None, :] for name, values in outputs.items()}  # with an axis for the one label

    def _solve(self, run: Run, exposures: list[Array]) -> tuple[Array, Array]:
        """Return the goal's (exposure, amount, draw) amounts, and today's (basis, sum, zone, draw) sediment.

        Each of the `exposures` has a multiplier for every (zone, medium) source.
        """
        amounts = np.zeros((len(exposures), len(self.goal.limits), run.draws))
        sediment = np.zeros((len(SEDIMENT), len(self.sums), run.plan.zone_count, run.draws))
        for block in run.blocks():
            run.evaluators.expose({})
            for basis, quantity in enumerate(SEDIMENT.values()):
                for position, members in enumerate(self.sums):
                    in_sum = np.isin(block, members)
                    sediment[basis, position] += annual(run.evaluators.zone[quantity])[:, in_sum].sum(axis=1)
            for total, multipliers in zip(amounts, exposures, strict=True):
                run.evaluators.expose({medium: multipliers[:, i, None, None, None] for i, medium in enumerate(MEDIA)})
                total += self.goal.block_amounts(run, run.solve())
        return amounts, sediment


def _observer(question: Question, finding: Finding, experiment: Experiment) -> _Observer:
    """Make the observer of a cleanup's draws, with the further outputs that a Bayesian calibration calls for."""
    goal = goal_of(question, experiment.plan)
    members = np.isin(np.arange(len(question.model.inventory.chemicals)), goal.chemicals)[None]
    power = weak_power(question.model, goal.chemicals)
    sums = list(finding.words.sums.values()) if experiment.is_of_posterior else []
    outputs = ["highest", "factor"]
    if power is not None:
        outputs.append("factor_with_power")
    if sums:
        outputs.append("sediment")
    return _Observer(goal, finding.cleaning, dict.fromkeys(outputs, members), power, sums)


def _drawn_factors(steps: list[Drawn], output: str) -> Array:
    """Return an output's factor in each possible draw, followed by -inf for each draw that runs away."""
    return np.concatenate([*(drawn.usable(output)[0] for drawn in steps), np.full(_count_runaways(steps), -np.inf)])


def _count_runaways(steps: list[Drawn]) -> int:
    return sum(int(drawn.runaway["factor"].sum()) for drawn in steps)


def _factor_that_suffices(factors: Array, wanted: float) -> float:
    """Return the largest factor that suffices in the `wanted` share of the draws, given each draw's own largest."""
    draws_needed = max(int(np.ceil(wanted * len(factors) - 1e-9)), 1)
    return float(np.sort(factors)[::-1][draws_needed - 1])


def confident_level(question: Question, finding: Finding, wanted: float, plain_factor: float) -> Level:
    """Find the largest factor that meets the goal in the `wanted` share of the draws. One that runs away fails it."""
    experiment = Experiment(question.web, question.solver, question.drawing)
    observer = _observer(question, finding, experiment)
    monte_carlo = MonteCarlo(experiment, experiment.design(), observer)
    steps = [drawn for (drawn,), _ in monte_carlo.run(question.drawing.backend)]
    impossible = monte_carlo.impossible()
    factors = _drawn_factors(steps, "factor")
    factor = _factor_that_suffices(factors, wanted)
    factor_with_power = None
    if observer.power is not None:
        factor_with_power = _factor_that_suffices(_drawn_factors(steps, "factor_with_power"), wanted)
    confidence = None
    if _check_highest_amount(monte_carlo, steps, finding) or _count_runaways(steps):
        is_laxer = wanted > 0.5 and factor > max(plain_factor, 0) * (1 + 1e-6)
        confidence = _confidence(monte_carlo, wanted, factors, _count_runaways(steps), is_laxer)
    return Level(
        factor=factor,
        plan=experiment.plan,
        seed=monte_carlo.design.seed,
        confidence=confidence,
        impossible=impossible,
        columns={
            "confidence": wanted if confidence else np.nan,
            "factor_plain": finite_or_nan(plain_factor),
            "p_reachable": confidence.reachable if confidence else float(factor >= 0),
        },
        centres={name: array for name, array in experiment.variation.centred().items() if name in MEDIA},
        factor_with_power=factor_with_power,
        safe_sediment=_safe_sediment(wanted, steps, factors, finding.cleaning) if observer.sums else {},
    )


def _check_highest_amount(monte_carlo: MonteCarlo, steps: list[Drawn], finding: Finding) -> bool:
    """Warn if the highest amount does not vary, or its draws miss the deterministic run. Return whether it varies."""
    low, high = np.quantile(np.hstack([drawn.usable("highest") for drawn in steps]), [0.05, 0.95], axis=1)
    description = f"the highest of {finding.words.subject}"
    return check_draws(monte_carlo, {"highest": {"p05": low, "p95": high}}, lambda *_: description)


def _safe_sediment(wanted: float, steps: list[Drawn], factors: Array, cleaning: Cleaning) -> dict[str, Array]:
    """Return, by basis, the level of each sum in each cleaned zone that suffices in the `wanted` share of the draws.

    Samples of the animals pin the factor. The concentration that it leads to is as unsure as today's sediment is.
    """
    today = np.concatenate([drawn.usable("sediment") for drawn in steps], axis=-1)[:, :, cleaning.zones, 0]
    levels = np.zeros((*today.shape[:-1], len(factors)))  # the draws that run away come last, and stay at 0
    levels[..., : today.shape[-1]] = today * factors[: today.shape[-1]].clip(0, 1e30)
    safe = np.quantile(levels, 1 - wanted, axis=-1, method="lower")
    return {basis: of_basis.ravel() for basis, of_basis in zip(SEDIMENT, safe, strict=True)}


def _confidence(monte_carlo: MonteCarlo, wanted: float, factors: Array, runaways: int, is_laxer: bool) -> Confidence:
    """Sum up the draws' `factors` as shares, and warn if they cannot support the confidence that is `wanted`."""
    if (1 - wanted) * len(factors) < 1 - 1e-9:
        message = f"{len(factors):,} draws are too few to show a confidence of {wanted * 100:.4g}%: ask for more"
        warn(message, decisive=True)
    if is_laxer:
        mend = "Check the distributions' centres, or use the plain level"
        warn(Problem(f"this level's confidence is doubtful: {LAXER}", mend), decisive=True)
    experiment = monte_carlo.experiment
    return Confidence(
        wanted=wanted,
        reachable=float(np.mean(factors >= 0)),
        runaway=runaways / len(factors),
        left_out=1 - len(factors) / monte_carlo.design.draws,
        is_laxer=is_laxer,
        cautions=(*(f"Beware: {gap.message}." for gap in experiment.gaps), experiment.covers),
    )
