"""A cleanup level in words, with all that it rests on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from foodweb.catalogue.chemicals import is_called_mercury
from foodweb.errors import Problem, warn
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.studies.cleanup_goals import Cleaning, Confidence, Goal, Level, Wording, format_figure, weak_power

_LEAST_FACTOR = 1e-4  # a smaller one is reported as out of reach
LAXER = "it is laxer than the level with no uncertainty, because most draws lie below the plain run"


@dataclass(frozen=True)
class Finding:
    """The goal and the cleaning that were asked about, from which a cleanup's sentences are written."""

    plan: Plan
    goal: Goal
    words: Wording  # of the amount that limits
    cleaning: Cleaning

    @property
    def medium(self) -> str:
        """What is cleaned, in words."""
        return "sediment, water and particles" if self.cleaning.with_water else "sediment"

    @cached_property
    def measured_prey(self) -> list[str]:
        """The species with a given concentration, among the protected nodes and their whole food chain."""
        model = self.plan.model
        given = {
            name: ~np.isnan(model.arrays[name].by_element_and_chemical())
            for name in ("fixed", "young", "shift_bmf", "baf")
        }
        is_measured = given["fixed"] | (given["young"] & given["shift_bmf"])
        shape = self.plan.node_count, len(model.inventory.chemicals)
        ignores_diet = np.broadcast_to(is_measured | given["baf"], shape)[:, self.words.members].all(axis=1)
        has_measurement = np.broadcast_to(is_measured, shape)[:, self.words.members].any(axis=1)
        reached = _food_chain(self.plan, self.goal.nodes, np.asarray(ignores_diet))
        positions = np.unique(model.nodes.labels.species[reached & has_measurement])
        return [model.inventory.species[position] for position in positions]

    def warn_of_measured_prey(self) -> None:
        """Warn if the goal rests on measured concentrations, which a cleanup does not lower."""
        if prey := listing(self.measured_prey):
            message = f"the concentration of {prey} is measured, so it does not follow the sediment"
            mend = "Let the model work out what feeds on sediment, and keep the measurements as role = observed"
            warn(Problem(message, mend), decisive=True)

    def verdict(self, level: Level, has_sediment: bool) -> str:
        """Write the answer, followed by a sentence for each thing that qualifies it."""
        confidence = level.confidence
        sentences = [self._answer(level.factor, confidence, has_sediment)]
        if confidence and confidence.is_laxer:
            sentences.append(f"Do not rely on this: {LAXER}.")
        if confidence and confidence.runaway:
            sentences.append(f"The {confidence.runaway:.1%} of draws that run away count as failing it.")
        if confidence and confidence.left_out and level.factor >= 0:
            worst_case = confidence.wanted * (1 - confidence.left_out)
            sentences.append(f"Should the impossible draws all fail too, the confidence is {worst_case:.1%}.")
        if confidence:
            sentences += confidence.cautions
        elif self.plan.model.posterior:
            sentences.append("That is for the calibration's median, so it is as likely to fail as to suffice.")
        if level.factor_with_power is not None and 0 <= level.factor < 1:
            sentences.append(self._caveat_of_power(level.factor_with_power))
        if (water_factor := self.cleaning.water_factor) != 1:
            water_follows = self.plan.model.water_follows_sediment[self.cleaning.zones][:, self.words.members].any()
            qualifier = "any measured" if water_follows else "the"
            sentences.append(f"This takes {qualifier} water and particles there to be {water_factor:g} times as high.")
        inventory = self.plan.model.inventory
        if any(is_called_mercury(inventory.chemicals[member]) for member in self.words.members):
            sentences.append("The levels are of methylmercury, not of the total mercury that a laboratory reports.")
        return " ".join(sentences)

    def _caveat_of_power(self, factor: float) -> str:
        """Say which `factor` would be needed if the animals follow the exposure only by the calibration's power."""
        power = weak_power(self.plan.model, self.goal.chemicals)
        assert power is not None
        outcome = f"the factor would have to be {factor:.2g}" if factor >= _LEAST_FACTOR else "no cleanup would meet it"
        return (
            "This takes the animals to fall in proportion, but here they show only part of the contrast between zones"
            f" (a power of {np.median(power):.2f}). If that is because they have other sources, {outcome}."
        )

    def _answer(self, factor: float, confidence: Confidence | None, has_sediment: bool) -> str:
        """Say whether the target is out of reach or already met, or else by what factor to clean."""
        subject, target, medium = self.words.subject, self.words.target, self.medium
        opening = f"The target of {target} for {subject}"
        how_sure = f" with {confidence.wanted * 100:.4g}% confidence" if confidence else ""
        if factor < 0 and confidence:
            even_so = f"Even a complete cleanup meets it in {_small_share(confidence.reachable)} of the draws."
            return f"{opening} cannot be reached{how_sure} by cleaning this {medium}. {even_so}"
        if factor < 0:
            return f"{opening} cannot be reached by cleaning this {medium}."
        if np.isinf(factor) and (self.measured_prey or not has_sediment):
            why = "none of it comes from there in this model" if self.measured_prey else "it holds none now"
            return f"{opening} is met now{how_sure}, but no safe level in this {medium} follows: {why}."
        if np.isinf(factor):
            return f"{opening} is met{how_sure} at any level in this {medium}."
        if factor >= 1:
            return f"{opening} is already met{how_sure}, up to {factor:.4g} times this {medium}."
        cut = f"a cut of {1 - factor:.1%}"
        return f"To keep {subject} at or under {target}{how_sure}, multiply the {medium} by {factor:.4g}: {cut}."

    def why_not(self, level: Level, floor: pd.DataFrame, row: int) -> str:
        """Say why a `row` of the goal is out of reach: its floor, and the largest source in the `floor` table."""
        largest = floor.iloc[0]
        amount = f"{format_figure(floor.iloc[:, -1].sum())} {self.goal.unit}".removesuffix(" quotient")
        return (
            f"With that {self.medium} at 0, the {'model' if level.impossible is None else 'plain run'}'s floor is"
            f" {amount} for {self.goal.wording(row).location}. The source that holds it up most is"
            f" {largest['medium'].replace('_', ' ')} in {largest['source_zone']} ({largest['share']:.0%})."
        )

    def grounds(self) -> Iterator[str]:
        """Yield sentences on where the target holds, for which year and sum, and what follows the sediment or not.

        Some may be empty.
        """
        yield from self.words.grounds
        if (water_follows := self.plan.model.water_follows_sediment[:, self.words.members]).any():
            subject = "The water" if water_follows.all() else "Where no water is given, it"
            yield f"{subject} follows the sediment by sediment_water_ratio, and falls with it."
        if prey := listing(self.measured_prey, 12):
            yield f"The measured concentration of {prey} is held as it is, whatever the sediment."


def _food_chain(plan: Plan, start: Array, ignores_diet: Array) -> Array:
    """Return a mask of the `start` nodes, and of every node that their concentrations depend on.

    That is their prey, the prey's prey and so on, and with the seasonal solver their younger classes too. The search
    goes no further down from a node that `ignores_diet`.
    """
    links = plan.links.take(plan.links.source < plan.node_count)  # without those to detritus
    younger = plan.model.nodes.younger
    reached = np.isin(np.arange(plan.node_count), start)
    while True:
        feeding = reached & ~ignores_diet
        occupants = plan.visits.source[feeding[plan.visits.row]]
        widened = reached.copy()
        widened[links.source[np.isin(links.row, occupants)]] = True
        if plan.seasonal:
            widened[younger[feeding & (younger >= 0)]] = True
        if (widened == reached).all():
            return reached
        reached = widened


def _small_share(share: float) -> str:
    """Put a share in words: "none", "under 1%" or such as "only 40%"."""
    if not share:
        return "none"
    return f"only {share:.0%}" if share >= 0.01 else "under 1%"
