"""What each footprint leaves in the animals: on the Thiessen map, and over draws of the map and the web together."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.errors import refuse
from foodweb.processes.inputs import Array
from foodweb.remedies.footprints import Footprints
from foodweb.remedies.response import Response
from foodweb.remedies.survey import Survey
from foodweb.solvers.run import running
from foodweb.studies.cleanup_goals import Cleaning, Goal, goal_of, limits_with_power, weak_power
from foodweb.studies.draws.experiment import Experiment
from foodweb.studies.draws.run import MonteCarlo, Outputs
from foodweb.studies.question import Question

MOST_DRAWS = 20_000

_SURFACES = 4  # the number of the simulated surfaces' stream of random numbers, which is apart from the web's


class Drawn(NamedTuple):
    """The outcomes over the draws, which are the last axis of each array.

    `highest`, `meets` and `meets_with_power` are by footprint, and leave out the impossible draws other than runaways.
    """

    before: Array  # the mean concentration today, by zone of the map
    after: Array  # the same after cleaning, by footprint and zone
    highest: Array  # the highest of the goal's amounts; infinite in a draw that runs away
    meets: Array  # 1 where every amount is within its limit, and otherwise 0
    meets_with_power: Array | None  # the same, if animals follow the sediment as weakly as a calibration found
    impossible: pd.DataFrame
    seed: int
    cautions: list[str]


class Outcomes:
    """What each footprint leaves. An amount is one of the goal's tissue concentrations or quotients.

    On the Thiessen map and in the deterministic run, `after` is each (footprint, zone) mean, and `amounts` is each
    (footprint, amount). Those are the (footprint, source) `factors` times the (source, amount) `parts` of a `Response`.
    `drawn` has the outcomes over draws, if any were asked for.
    """

    def __init__(self, question: Question, survey: Survey, footprints: Footprints, cleaning: Cleaning) -> None:
        self.question, self.survey, self.footprints, self.cleaning = question, survey, footprints, cleaning
        self.goal: Goal = goal_of(question, question.plan)
        self.response = Response.of(question.plan, self.goal, survey, cleaning)
        with running(question.plan) as run:
            run.only = self.goal.chemicals
            deterministic = self.response(run, np.random.default_rng(0))
        self.parts = deterministic["parts"][:, :, 0, 0]
        self.today = deterministic["today"][:, 0, 0]
        if not np.isfinite(self.parts).all():
            message = f"'{question.selection.species}' has no body composition to give {self.goal.unit}"
            raise refuse(message, "Give it one, or a target per wet weight")
        self.after = footprints.means_after(survey.sums[footprints.cells.station, None])[:, :, 0]
        self.factors = self.response.factors(
            self.after.T, footprints.replaced.T, survey.means[:, None], self.today[:, None]
        ).T
        self.amounts = self.factors @ self.parts
        self.drawn = self._draw() if question.drawing.draws else None

    def chances(self) -> Array:
        """Return the share of the draws in which each footprint meets the goal. With no draws, that is 1 or 0."""
        if self.drawn:
            return np.asarray(self.drawn.meets.mean(axis=1))
        return np.asarray((self.amounts <= self.goal.limits).all(axis=1), dtype=float)

    def _draw(self) -> Drawn:
        """Pair each simulated surface of sediment with a draw of the web, and judge every footprint on each pair."""
        question, survey, footprints = self.question, self.survey, self.footprints
        self._refuse_if_not_drawable()
        experiment = Experiment(question.web, question.solver, question.drawing)
        design = experiment.design()
        power = weak_power(question.model, self.goal.chemicals)
        pieces = survey.stations.simulated(survey.sums, footprints.cells, design.draws, design.generator(_SURFACES))
        before = footprints.cells.shares @ pieces
        after = footprints.means_after(pieces)
        observer = self.response.for_draws(goal_of(question, experiment.plan), power)
        monte_carlo = MonteCarlo(experiment, design, observer)
        highest, meets, meets_with_power = self._judge_all(monte_carlo, before, after)
        return Drawn(
            before=before,
            after=after,
            highest=highest,
            meets=meets,
            meets_with_power=None if power is None else meets_with_power,
            impossible=monte_carlo.impossible(),
            seed=design.seed,
            cautions=_cautions(experiment, share_left_out=1 - meets.shape[1] / design.draws),
        )

    def _refuse_if_not_drawable(self) -> None:
        """Raise `InputError` if the stations cannot support simulated surfaces, or if too many are asked for."""
        if reason := self.survey.stations.why_not_simulated(self.survey.sums):
            mend = "Sample more stations; or give --draws 0, for the Thiessen map alone and no confidence"
            raise refuse(reason, mend)
        draws = self.question.drawing.draws or 0
        if draws > MOST_DRAWS:
            raise refuse(f"{draws:,} surfaces are too many to hold", f"Ask for {MOST_DRAWS:,} at most")

    def _judge_all(self, monte_carlo: MonteCarlo, before: Array, after: Array) -> Array:
        """Run the web's draws, and join what `_judge` says of each batch, given the zones' means in every draw.

        A draw that runs away is kept, with an infinite highest amount. Other impossible draws are left out.
        """
        batches = []
        start = 0
        for (batch,), _ in monte_carlo.run(self.question.drawing.backend):
            stop = start + batch.values["parts"].shape[-1]
            judged = self._judge(batch.values, before[:, start:stop], after[:, :, start:stop])
            runs_away = batch.runaway["parts"][0]
            judged[0][:, runs_away] = np.inf
            batches.append(judged[:, :, ~batch.lost["parts"][0] | runs_away])
            start = stop
        return np.concatenate(batches, axis=2)

    def _judge(self, outputs: Outputs, before: Array, after: Array) -> Array:
        """Judge each footprint on a batch of the web's draws, given the zones' means before and after it in those.

        Return three stacked (footprint, draw) arrays: the highest amount, whether all amounts meet their limits, and
        whether they meet the lower limits that any calibrated power sets.
        """
        parts = outputs["parts"][:, :, 0]
        today = outputs["today"][:, 0]
        limits = self.goal.limits[:, None]

        def amounts_with(means: Array, replaced: Array) -> Array:
            return np.asarray(np.einsum("sad,sd->ad", parts, self.response.factors(means, replaced, before, today)))

        lower_limits = limits
        if "power" in outputs:
            lower_limits = limits_with_power(limits, amounts_with(before, np.zeros(1)), outputs["power"])
        judged = []
        for means, replaced in zip(after, self.footprints.replaced[:, :, None], strict=True):
            amounts = amounts_with(means, replaced)
            judged.append((amounts.max(axis=0), (amounts <= limits).all(axis=0), (amounts <= lower_limits).all(axis=0)))
        return np.array(judged, dtype=float).swapaxes(0, 1)


def _cautions(experiment: Experiment, share_left_out: float) -> list[str]:
    """Return sentences on what the draws cover, and on the share of them that was impossible."""
    cautions = []
    if not experiment.variation.variables:
        cautions.append("The web has no distributions, so only the map varies.")
    cautions.append(experiment.covers.replace("cover the inputs", "cover the map and the web's inputs"))
    if share_left_out > 0:
        cautions.append(f"The {share_left_out:.1%} of draws that are impossible are left out.")
    return cautions
