"""The cleanup factor that meets a goal in enough of the draws."""

from dataclasses import dataclass

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.processes.inputs import Array
from foodweb.results.tables import finite
from foodweb.solvers.run import MEDIA, Run
from foodweb.studies.cleanup_finding import LAXER, Finding
from foodweb.studies.cleanup_goals import Cleaning, Confidence, Goal, Level, goal_of, largest_factors
from foodweb.studies.draws.centring import check_draws
from foodweb.studies.draws.experiment import Experiment
from foodweb.studies.draws.impossible import flag_not_finite
from foodweb.studies.draws.run import MonteCarlo, Outputs
from foodweb.studies.question import Question


@dataclass
class _Observer:
    """Gives the `highest` amount at today's sediment, and the `factor` that meets the goal."""

    goal: Goal
    cleaning: Cleaning
    members: dict[str, Array]

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        floor, scaled = np.zeros((2, len(self.goal.limits), run.draws))
        for _ in run.blocks():
            for amounts, by_zone in ((floor, self.cleaning.kept), (scaled, self.cleaning.scaled)):
                run.evaluators.expose({medium: by_zone[:, i, None, None, None] for i, medium in enumerate(MEDIA)})
                amounts += self.goal.part(run, run.solve())
        flag_not_finite(run, (floor + scaled)[:, None])
        factors = largest_factors(floor, scaled, self.goal.limits[:, None])
        return {"highest": (floor + scaled).max(axis=0, keepdims=True), "factor": factors.min(axis=0, keepdims=True)}


def confident_level(question: Question, finding: Finding, wanted: float, plain_factor: float) -> Level:
    """Find the largest factor that meets the goal in the `wanted` share of the draws. One that runs away fails it."""
    experiment = Experiment(question.web, question.solver, question.drawing)
    goal = goal_of(question, experiment.plan)
    members = np.isin(np.arange(len(question.model.inventory.chemicals)), goal.chemicals)[None]
    observer = _Observer(goal, finding.cleaning, {"highest": members, "factor": members})
    monte_carlo = MonteCarlo(experiment, experiment.design(), observer)
    steps = [drawn for (drawn,), _ in monte_carlo.run(question.drawing.backend)]
    impossible, runaways = monte_carlo.impossible(), sum(int(drawn.runaway["factor"].sum()) for drawn in steps)
    factors = np.concatenate([*(drawn.of_use("factor")[0] for drawn in steps), np.full(runaways, -np.inf)])
    factor = float(np.sort(factors)[::-1][max(int(np.ceil(wanted * len(factors) - 1e-9)) - 1, 0)])

    low, high = np.quantile(np.hstack([drawn.of_use("highest") for drawn in steps]), [0.05, 0.95], axis=1)
    what, confidence = f"the highest of {finding.words.what}", None
    if check_draws(monte_carlo, {"highest": {"p05": low, "p95": high}}, lambda *_: what) or runaways:
        is_laxer = wanted > 0.5 and factor > max(plain_factor, 0) * (1 + 1e-6)
        confidence = _confidence(wanted, factors, runaways, monte_carlo.design.draws, is_laxer)
    columns = {
        "confidence": wanted if confidence else np.nan,
        "factor_plain": float(finite(np.asarray(plain_factor))),
        "p_reachable": confidence.reachable if confidence else float(factor >= 0),
    }
    centres = {name: array for name, array in experiment.variation.centred().items() if name in MEDIA}
    return Level(factor, experiment.plan, monte_carlo.design.seed, confidence, impossible, columns, centres)


def _confidence(wanted: float, factors: Array, runaways: int, draws: int, is_laxer: bool) -> Confidence:
    """Describe the draws whose `factors` count, and warn if they cannot bear the confidence that is wanted."""
    if (1 - wanted) * len(factors) < 1 - 1e-9:
        message = f"{len(factors):,} draws are too few to show a confidence of {wanted * 100:.4g}%: ask for more"
        warn(message, decisive=True)
    if is_laxer:
        mend = "Check the distributions' centres, or use the plain level"
        warn(Problem(f"this level's confidence is doubtful: {LAXER}", mend), decisive=True)
    return Confidence(wanted, float(np.mean(factors >= 0)), runaways / len(factors), 1 - len(factors) / draws, is_laxer)
