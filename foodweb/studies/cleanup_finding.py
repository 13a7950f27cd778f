"""A cleanup level in words, with all that it rests on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from foodweb.catalogue.chemicals import is_called_mercury
from foodweb.errors import Problem, warn
from foodweb.io.names import listing
from foodweb.rates.plan import Plan
from foodweb.studies.cleanup_goals import Cleaning, Confidence, Goal, Level, Wording, figure, weak_power

_AS_GOOD_AS_NONE = 1e-4
LAXER = "it is laxer than the level with no uncertainty, because most draws lie below the plain run"


@dataclass(frozen=True)
class Finding:
    """What a cleanup was asked, from which its sentences come."""

    plan: Plan
    goal: Goal
    words: Wording  # of the amount that limits
    cleaning: Cleaning

    @property
    def medium(self) -> str:
        return "sediment, water and particles" if self.cleaning.with_water else "sediment"

    @cached_property
    def measured_prey(self) -> list[str]:
        """The species of given concentration that the protected nodes feed on, directly or not; or those themselves."""
        plan, arrays = self.plan, self.plan.model.arrays
        given = {name: ~np.isnan(arrays[name].plain()) for name in ("fixed", "young", "shift_bmf", "baf")}
        measured = given["fixed"] | (given["young"] & given["shift_bmf"])
        shape = plan.count, len(plan.model.inventory.chemicals)
        measured, held = (
            np.broadcast_to(own, shape)[:, self.words.members] for own in (measured, measured | given["baf"])
        )
        links, reached = plan.links.take(plan.links.source < plan.count), np.isin(np.arange(plan.count), self.goal.fed)
        younger = plan.model.nodes.younger
        while True:
            feeding = reached & ~held.all(axis=1)
            more = reached.copy()
            more[links.source[np.isin(links.row, plan.visits.source[feeding[plan.visits.row]])]] = True
            more[younger[feeding & (younger >= 0) & plan.seasonal]] = True
            if (more == reached).all():
                species = np.unique(plan.model.nodes.labels.species[reached & measured.any(axis=1)])
                return [plan.model.inventory.species[one] for one in species]
            reached = more

    def warn_of_measured_prey(self) -> None:
        if prey := listing(self.measured_prey):
            message = f"the concentration of {prey} is measured, so it does not follow the sediment"
            mend = "Let the model work out what feeds on sediment, and keep the measurements as role = observed"
            warn(Problem(message, mend), decisive=True)

    def verdict(self, level: Level, has_sediment: bool) -> str:
        """The answer, and what qualifies it."""
        sentences, sure = [self._answer(level.factor, level.confidence, has_sediment)], level.confidence
        if sure and sure.is_laxer:
            sentences.append(f"Do not rely on this: {LAXER}.")
        if sure and sure.runaway:
            sentences.append(f"The {sure.runaway:.1%} of draws that run away count as failing it.")
        if sure and sure.left_out and level.factor >= 0:
            least = sure.wanted * (1 - sure.left_out)
            sentences.append(f"Should the impossible draws all fail too, the confidence is {least:.1%}.")
        if sure:
            sentences += sure.cautions
        elif self.plan.model.posterior:
            sentences.append("That is for the calibration's median, so it is as likely to fail as to suffice.")
        if level.factor_with_power is not None and 0 <= level.factor < 1:
            sentences.append(self._with_power(level.factor_with_power))
        if (factor := self.cleaning.water_factor) != 1:
            follows = self.plan.model.water_follows_sediment[self.cleaning.zones][:, self.words.members].any()
            which = "any measured" if follows else "the"
            sentences.append(f"This takes {which} water and particles there to be {factor:g} times as high.")
        inventory = self.plan.model.inventory
        if any(is_called_mercury(inventory.chemicals[member]) for member in self.words.members):
            sentences.append("The levels are of methylmercury, not of the total mercury that a laboratory reports.")
        return " ".join(sentences)

    def _with_power(self, factor: float) -> str:
        power = weak_power(self.plan.model, self.goal.chemicals)
        assert power is not None
        outcome = (
            f"the factor would have to be {factor:.2g}" if factor >= _AS_GOOD_AS_NONE else "no cleanup would meet it"
        )
        return (
            "This takes the animals to fall in proportion, but here they show only part of the contrast between zones"
            f" (a power of {np.median(power):.2f}). If that is because they have other sources, {outcome}."
        )

    def _answer(self, factor: float, sure: Confidence | None, has_sediment: bool) -> str:
        what, target, medium = self.words.what, self.words.target, self.medium
        how, opening = (
            f" with {sure.wanted * 100:.4g}% confidence" if sure else "",
            f"The target of {target} for {what}",
        )
        if factor < 0 and sure:
            share = f"only {sure.reachable:.0%}" if sure.reachable >= 0.01 else "under 1%"
            even_so = f"Even a complete cleanup meets it in {share if sure.reachable else 'none'} of the draws."
            return f"{opening} cannot be reached{how} by cleaning this {medium}. {even_so}"
        if factor < 0:
            return f"{opening} cannot be reached by cleaning this {medium}."
        if np.isinf(factor) and (self.measured_prey or not has_sediment):
            why = "none of it comes from there in this model" if self.measured_prey else "it holds none now"
            return f"{opening} is met now{how}, but no safe level in this {medium} follows: {why}."
        if np.isinf(factor):
            return f"{opening} is met{how} at any level in this {medium}."
        if factor >= 1:
            return f"{opening} is already met{how}, up to {factor:.4g} times this {medium}."
        cut = f"a cut of {1 - factor:.1%}"
        return f"To keep {what} at or under {target}{how}, multiply the {medium} by {factor:.4g}: {cut}."

    def why_not(self, level: Level, floor: pd.DataFrame, row: int) -> str:
        """What holds up the goal's `row`, from the table of its `floor`."""
        largest, lowest = floor.iloc[0], f"{figure(floor.iloc[:, -1].sum())} {self.goal.unit}".removesuffix(" quotient")
        return (
            f"With that {self.medium} at 0, the {'model' if level.impossible is None else 'plain run'}'s floor is"
            f" {lowest} for {self.goal.wording(row).whose}. The source that holds it up most is"
            f" {largest['medium'].replace('_', ' ')} in {largest['source_zone']} ({largest['share']:.0%})."
        )

    def grounds(self) -> Iterator[str]:
        """Where the target holds, for which year and sum, and what cuts the link to the sediment."""
        yield from self.words.grounds
        if (follows := self.plan.model.water_follows_sediment[:, self.words.members]).any():
            which = "The water" if follows.all() else "Where no water is given, it"
            yield f"{which} follows the sediment by sediment_water_ratio, and falls with it."
        if prey := listing(self.measured_prey, 12):
            yield f"The measured concentration of {prey} is held as it is, whatever the sediment."
