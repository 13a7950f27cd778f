"""The smallest footprint that meets the goal, and what there is to say of it."""

from collections.abc import Iterator

import numpy as np

from foodweb.errors import Problem, warn
from foodweb.field.maps.zone_map import HECTARE
from foodweb.io.names import listing
from foodweb.remedies import tables
from foodweb.remedies.outcomes import Drawn, Outcomes
from foodweb.results.substituted import MATTERS
from foodweb.studies.cleanup_goals import format_figure

_ROUNDING = 1e-9  # by which a share of the draws may fall short of the confidence
_LEAST_SHARE = 0.005  # of a source that is named; a smaller one would be written 0%


class Answer:
    """The choice among the footprints, for a `confidence` that the goal is met.

    `chosen` is the first footprint that suffices, or None. `shown` is that one, or else the one that comes nearest.
    `worst_amount` is the position of the goal's amount that `shown` leaves highest against its limit, and `left` is
    the table of that amount's sources.
    """

    def __init__(self, outcomes: Outcomes, confidence: float) -> None:
        self.outcomes, self.confidence = outcomes, confidence
        goal, footprints = outcomes.goal, outcomes.footprints
        self.chances = outcomes.chances()
        suffices = np.flatnonzero(self.chances >= (confidence - _ROUNDING if outcomes.drawn else 1))
        ratios = outcomes.amounts / np.maximum(goal.limits, 1e-300)
        self.chosen = int(suffices[0]) if len(suffices) else None
        self.shown = int(ratios.max(axis=1).argmin()) if self.chosen is None else self.chosen
        self.worst_amount = int(ratios[self.shown].argmax())
        self.words = goal.wording(self.worst_amount // goal.days)
        self.level = float(footprints.levels[self.shown])  # NaN for a footprint that the user drew
        self.hectares = footprints.cleaned_shares @ footprints.cells.zones.areas / HECTARE  # by footprint
        self.left = tables.left(outcomes, self.shown, self.worst_amount)

    def rests_on_nondetects(self) -> bool:
        """Return whether non-detects' limits make up much of the sediment that is left, or of the web's exposure."""
        survey, footprints = self.outcomes.survey, self.outcomes.footprints
        substituted = survey.summed(survey.stations.substituted)[footprints.cells.station]
        tried = slice(self.shown + 1)  # a smaller footprint might suffice without them
        left = (substituted * ~footprints.is_cleaned[tried]) @ footprints.cells.shares.T
        of_web = self.outcomes.question.model.substituted[:, self.outcomes.goal.chemicals]
        return bool((left > (MATTERS - 1) * self.outcomes.after[tried]).any() or (of_web > MATTERS - 1).any())

    def _area(self, footprint: int) -> str:
        """Describe a footprint, as in "the 12 ha where total PCBs is above 200 ng/g dw"."""
        survey = self.outcomes.survey
        area = f"{_three_digits(self.hectares[footprint])} ha"
        level = self.outcomes.footprints.levels[footprint]
        if np.isnan(level):
            return f"the footprint of {area}"
        return f"the {area} where {survey.total.label} is above {format_figure(level)} {survey.unit}"

    def in_short(self) -> str:
        """Return the answer as one clause, to go within a sentence."""
        if self.chosen is None:
            return "the target is not met"
        if not self.hectares[self.chosen]:
            return "no cleaning is needed"
        return f"it is enough to clean {self._area(self.chosen)}"

    def caption(self) -> str:
        """Return a caption for the map of the shown footprint."""
        caption = f"{_three_digits(self.hectares[self.shown])} ha"
        if not np.isnan(self.level):
            caption += f" above {format_figure(self.level)} {self.outcomes.survey.unit}"
        if self.chosen is None:
            caption += ", which does not meet the target"
        return caption

    def verdict(self) -> Iterator[str]:
        """Yield the sentences of the answer: what to clean, what that leaves, and the cautions."""
        drawn = self.outcomes.drawn
        yield self._what_to_clean()
        yield self._what_it_leaves()
        if self.chosen is None and len(self.left):
            yield from self._what_holds_it_up()
        if drawn:
            yield from drawn.cautions
            yield from self._if_animals_fall_less(drawn)
        else:
            yield "With no draws, this has no confidence: a Thiessen map usually leaves too little."
        factor = self.outcomes.cleaning.water_factor
        if factor != 1:
            yield f"This takes any measured water and particles in the zones to clean to be {factor:g} times as high."

    def _what_to_clean(self) -> str:
        """Say which area must be cleaned to meet the goal; or that none need be, or that none suffices."""
        goal = f"{self.words.subject} at or under {self.words.target}"
        if self.outcomes.drawn:
            goal += f" with {self.confidence * 100:.4g}% confidence"
        area = self._area(self.shown)
        is_users_footprint = np.isnan(self.level)
        if self.chosen is None:
            if is_users_footprint:
                return f"To clean {area} does not keep {goal}."
            return f"None of these action levels keeps {goal}. The nearest is to clean {area}."
        if not self.hectares[self.chosen]:
            return f"No cleaning is needed to keep {goal}."
        if is_users_footprint:
            return f"To keep {goal}, it is enough to clean {area}."
        return f"To keep {goal}, clean {area}."

    def _what_it_leaves(self) -> str:
        """Say how high the worst amount is after the shown footprint, and in how many draws the goal is met."""
        outcomes = self.outcomes
        amount = f"{_three_digits(outcomes.amounts[self.shown, self.worst_amount])} {outcomes.goal.unit}"
        sentence = f"On the stations' map that leaves {amount.removesuffix(' quotient')} for {self.words.location}"
        if outcomes.drawn:
            sentence += f", and the target is met in {self.chances[self.shown]:.0%} of the draws"
        return f"{sentence}."

    def _what_holds_it_up(self) -> Iterator[str]:
        """Yield sentences that name the largest sources of the amount that misses the goal."""
        by_source = self.left.groupby("source")["share"].sum().nlargest(3)
        shares = listing(f"{source} ({share:.0%})" for source, share in by_source.items() if share >= _LEAST_SHARE)
        yield f"What holds it up is {shares}."
        if self.left["source_zone"].nunique() > 1:
            yield f"The largest part is {self.left['source'][0]} in {self.left['source_zone'][0]}."

    def _if_animals_fall_less(self, drawn: Drawn) -> Iterator[str]:
        """Yield a caution, with the area then needed, if a calibration shows animals following sediment only weakly."""
        if drawn.meets_with_power is None or not self.hectares[self.shown]:
            return
        enough = np.flatnonzero(drawn.meets_with_power.mean(axis=1) >= self.confidence - _ROUNDING)
        needed = f"you would have to clean {self._area(enough[0])}" if len(enough) else "none of these would meet it"
        yield (
            "This takes the animals to fall in proportion, but here they show only part of the contrast between"
            f" zones. If that is because they have other sources, {needed}."
        )

    def warn_of_weak_evidence(self) -> None:
        """Warn of detection limits above the action level, and of too few draws for the confidence."""
        survey, drawn = self.outcomes.survey, self.outcomes.drawn
        has_high_limit = survey.summed(survey.stations.limits) > self.level
        if has_high_limit.any():
            stations = listing(survey.stations.names[has_high_limit])
            message = f"the limits of non-detects are above the action level at {stations}"
            warn(Problem(message, "Analyse those again, with lower limits"), decisive=True)
        if drawn:
            draws = drawn.meets.shape[1]
            if (1 - self.confidence) * draws < 1 - _ROUNDING:  # not even one draw may miss the goal
                message = f"{draws:,} draws are too few to show a confidence of {self.confidence * 100:.4g}%"
                warn(f"{message}: ask for more", decisive=True)


def _three_digits(value: float) -> str:
    """Write a number to three significant digits, with thousands separated, as in "12,300"."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.12g}"
