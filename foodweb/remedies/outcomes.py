"""What each footprint leaves in the animals: on the Thiessen map, and over draws of the map and the web together."""

from dataclasses import replace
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

_SURFACES = 4  # the stream of random numbers, beside the web's own


class Drawn(NamedTuple):
    """Arrays end with the axis of draws."""

    before: Array  # by zone of the map
    after: Array  # by footprint and zone
    highest: Array  # by footprint; of the draws that are possible, and infinite in one that runs away
    meets: Array  # likewise
    meets_with_power: Array | None
    impossible: pd.DataFrame
    seed: int
    cautions: list[str]


class Outcomes:
    """`amounts` is (footprint, amount), on the Thiessen map and in the plain run."""

    def __init__(self, question: Question, survey: Survey, footprints: Footprints, cleaning: Cleaning) -> None:
        self.question, self.survey, self.footprints, self.cleaning = question, survey, footprints, cleaning
        self.goal: Goal = goal_of(question, question.plan)
        self.response = Response.of(question.plan, self.goal, survey, cleaning)
        with running(question.plan) as run:
            run.only = self.goal.chemicals
            plain = self.response(run, np.random.default_rng(0))
        self.parts, self.today = plain["parts"][:, :, 0, 0], plain["today"][:, 0, 0]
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
        """By footprint: the share of the draws that meet the goal; or with none, 1 or 0."""
        return np.asarray(
            self.drawn.meets.mean(axis=1) if self.drawn else (self.amounts <= self.goal.limits).all(axis=1) * 1.0
        )

    def _draw(self) -> Drawn:
        question, survey, footprints = self.question, self.survey, self.footprints
        if reason := survey.stations.why_not_simulated(survey.sums):
            raise refuse(
                reason, "Sample more stations; or give --draws 0, for the Thiessen map alone and no confidence"
            )
        if (question.drawing.draws or 0) > MOST_DRAWS:
            raise refuse(f"{question.drawing.draws:,} surfaces are too many to hold", f"Ask for {MOST_DRAWS:,} at most")
        experiment = Experiment(question.web, question.solver, question.drawing)
        design, power = experiment.design(), weak_power(question.model, self.goal.chemicals)
        pieces = survey.stations.simulated(survey.sums, footprints.cells, design.draws, design.generator(_SURFACES))
        before, after = footprints.cells.shares @ pieces, footprints.means_after(pieces)
        members = self.response.members | ({} if power is None else {"power": self.response.members["parts"]})
        observer = replace(self.response, goal=goal_of(question, experiment.plan), members=members, power=power)
        monte_carlo, steps, done = MonteCarlo(experiment, design, observer), [], 0
        for (step,), _ in monte_carlo.run(question.drawing.backend):
            own = slice(done, done := done + step.values["parts"].shape[-1])
            judged = self._judge(step.values, before[:, own], after[:, :, own])
            judged[0][:, step.runaway["parts"][0]] = np.inf
            steps.append(judged[:, :, ~step.lost["parts"][0] | step.runaway["parts"][0]])
        impossible = monte_carlo.impossible()
        highest, meets, with_power = np.concatenate(steps, axis=2)
        cautions = [experiment.covers.replace("cover the inputs", "cover the map and the web's inputs")]
        if not experiment.variation.variables:
            cautions.insert(0, "The web has no distributions, so only the map varies.")
        if (lost := 1 - meets.shape[1] / design.draws) > 0:
            cautions.append(f"The {lost:.1%} of draws that are impossible are left out.")
        return Drawn(
            before, after, highest, meets, None if power is None else with_power, impossible, design.seed, cautions
        )

    def _judge(self, outputs: Outputs, before: Array, after: Array) -> Array:
        """(3, footprint, draw): the highest amount, whether all meet their limits, and that with the power."""
        parts, today, power, limits = (
            outputs["parts"][:, :, 0],
            outputs["today"][:, 0],
            outputs.get("power"),
            self.goal.limits[:, None],
        )
        remedies = [(before, np.zeros(1)), *zip(after, self.footprints.replaced[:, :, None], strict=True)]
        now, *each = (np.einsum("sad,sd->ad", parts, self.response.factors(*own, before, today)) for own in remedies)
        lower = limits if power is None else limits_with_power(limits, now, power)
        judged = [(own.max(axis=0), (own <= limits).all(axis=0), (own <= lower).all(axis=0)) for own in each]
        return np.array(judged, dtype=float).swapaxes(0, 1)
