"""The smallest footprint that meets the goal, and the answer in words."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from foodweb.catalogue.families import family_of
from foodweb.errors import Problem, gather_warnings, refuse, warn
from foodweb.field.maps.files import files_of
from foodweb.field.maps.picture import Picture, as_geojson
from foodweb.field.maps.zone_map import HECTARE
from foodweb.io.names import listing
from foodweb.io.output.run_files import input_hashes
from foodweb.remedies import tables
from foodweb.remedies.footprints import Footprints
from foodweb.remedies.outcomes import Outcomes
from foodweb.remedies.result import Remedy
from foodweb.remedies.survey import Survey, read_survey
from foodweb.results.chemicals import ChemicalSum
from foodweb.results.substituted import AT_ZERO, MATTERS
from foodweb.studies.arguments import fraction, sediment
from foodweb.studies.cleanup_finding import Finding
from foodweb.studies.cleanup_goals import Cleaning, figure, goal_of
from foodweb.studies.question import Question
from foodweb.studies.selection import zones_named


def find_remedy(question: Question, arguments: Mapping[str, Any]) -> Remedy:
    """The `arguments` are those of `remedy`."""
    confidence = arguments["confidence"]
    wanted = fraction(0.9 if confidence is None else confidence, "confidence")
    if confidence is not None and not question.drawing.draws:
        warn("a confidence needs draws, so this remedy has none: give --draws too", decisive=True)
    survey = read_survey(question.model, _sum_of(question), arguments)
    is_named = np.isin(np.arange(question.plan.zones), zones_named(question.model, arguments["zones"]))
    is_mapped = np.isin(np.arange(question.plan.zones), survey.zones)
    if not (is_named & is_mapped).any():
        raise refuse("none of the zones to clean is on the map", "Check --zones")
    cleaning = Cleaning.checked(is_named & is_mapped, arguments["with_water"], arguments["water_factor"])
    outcomes = Outcomes(question, survey, _footprints(survey, cleaning, arguments), cleaning)
    answer = _Answer(outcomes, wanted)
    table, caveat = tables.levels(outcomes, answer.chosen), ""
    if answer.rests_on_nondetects():
        at_zero = _at_zero(outcomes, wanted)
        column = f"amount{AT_ZERO} [{outcomes.goal.unit}]"
        table.insert(len(table.columns) - 1, column, at_zero.outcomes.amounts.max(axis=1))
        if at_zero.chosen != answer.chosen:
            caveat = f"This rests on the limits of non-detects. With them at 0, {at_zero.in_short()}."
            warn(caveat.replace("This", "the remedy", 1), decisive=True)
    return _result(answer, table, caveat, arguments["footprint"])


def _sum_of(question: Question) -> ChemicalSum:
    """What the action level is of: the chemical that was asked about, or else the one family of the goal."""
    model, goal = question.model, goal_of(question, question.plan)
    asked = question.selection.chemicals.asked
    if asked and set(asked.members) >= set(goal.chemicals):
        return asked
    names = [model.inventory.chemicals[chemical] for chemical in goal.chemicals]
    families = list(dict.fromkeys(family.name if (family := family_of(name)) else name for name in names))
    if len(families) > 1 or any(
        one.is_teq for one in model.receptors.assessments if set(one.members) & set(goal.chemicals)
    ):
        mend = "An action level is for one chemical, family or TEQ: name it with --chemical, and any --endpoint"
        raise refuse(f"this goal rests on several chemicals or sums: {listing(families)}", mend)
    return ChemicalSum(names[0] if len(names) == 1 else f"total {families[0]}", goal.chemicals)


def _footprints(survey: Survey, cleaning: Cleaning, arguments: Mapping[str, Any]) -> Footprints:
    levels, path = arguments["levels"], arguments["footprint"]
    levels = [] if levels is None else [levels] if isinstance(levels, str | int | float) else list(levels)
    if levels and path:
        raise refuse("a footprint of your own has no action levels", "Give --levels or --footprint, not both")
    replacement = sediment(arguments["replacement"], "replacement", survey.basis)
    may_clean = (survey.zones >= 0) & cleaning.zones[survey.zones]
    if path:
        return Footprints.drawn(survey, Path(path).expanduser(), may_clean, replacement)
    return Footprints.above(
        survey, [sediment(level, "levels", survey.basis) for level in levels], may_clean, replacement
    )


def _at_zero(outcomes: Outcomes, wanted: float) -> "_Answer":
    """The same footprints, with the non-detects of the stations and of the web at 0."""
    question = outcomes.question.with_nondetects_at_zero() or outcomes.question.of_web(outcomes.question.web)
    question.drawing = question.drawing._replace(seed=outcomes.drawn and outcomes.drawn.seed)
    with gather_warnings(pass_on=False):
        return _Answer(Outcomes(question, outcomes.survey.at_zero(), outcomes.footprints, outcomes.cleaning), wanted)


class _Answer:
    """`chosen` is the first footprint that suffices, if any. `shown` is that, or else the one that comes nearest."""

    def __init__(self, outcomes: Outcomes, wanted: float) -> None:
        self.outcomes, self.wanted, self.chances = outcomes, wanted, outcomes.chances()
        goal, footprints = outcomes.goal, outcomes.footprints
        suffices = np.flatnonzero(self.chances >= (wanted - 1e-9 if outcomes.drawn else 1))
        ratios = outcomes.amounts / np.maximum(goal.limits, 1e-300)
        self.chosen = int(suffices[0]) if len(suffices) else None
        self.shown = int(ratios.max(axis=1).argmin()) if self.chosen is None else self.chosen
        self.amount = int(ratios[self.shown].argmax())
        self.words, self.level = goal.wording(self.amount // goal.days), float(footprints.levels[self.shown])
        self.hectares = footprints.cleaned_shares @ footprints.cells.zones.areas / HECTARE
        self.left = tables.left(outcomes, self.shown, self.amount)

    def rests_on_nondetects(self) -> bool:
        survey, footprints = self.outcomes.survey, self.outcomes.footprints
        substituted = survey.summed(survey.stations.substituted)[footprints.cells.station]
        tried = slice(self.shown + 1)  # a smaller footprint might suffice without them
        left = (substituted * ~footprints.is_cleaned[tried]) @ footprints.cells.shares.T
        of_web = self.outcomes.question.model.substituted[:, self.outcomes.goal.chemicals]
        return bool((left > (MATTERS - 1) * self.outcomes.after[tried]).any() or (of_web > MATTERS - 1).any())

    def _area(self, footprint: int) -> str:
        area, level = f"{_three_digits(self.hectares[footprint])} ha", self.outcomes.footprints.levels[footprint]
        survey = self.outcomes.survey
        return (
            f"the footprint of {area}"
            if np.isnan(level)
            else f"the {area} where {survey.total.label} is above {figure(level)} {survey.unit}"
        )

    def in_short(self) -> str:
        if self.chosen is None:
            return "the target is not met"
        return (
            f"it is enough to clean {self._area(self.chosen)}"
            if self.hectares[self.chosen]
            else "no cleaning is needed"
        )

    def verdict(self) -> Iterator[str]:
        outcomes, words, drawn = self.outcomes, self.words, self.outcomes.drawn
        goal = f"{words.what} at or under {words.target}" + (
            f" with {self.wanted * 100:.4g}% confidence" if drawn else ""
        )
        leaves = f"{_three_digits(outcomes.amounts[self.shown, self.amount])} {outcomes.goal.unit}".removesuffix(
            " quotient"
        )
        outcome = f"On the stations' map that leaves {leaves} for {words.whose}"
        outcome += f", and the target is met in {self.chances[self.shown]:.0%} of the draws." if drawn else "."
        if self.chosen is not None and not self.hectares[self.chosen]:
            yield f"No cleaning is needed to keep {goal}."
        elif self.chosen is not None:
            yield f"To keep {goal}, {'it is enough to ' if np.isnan(self.level) else ''}clean {self._area(self.shown)}."
        elif np.isnan(self.level):
            yield f"To clean {self._area(self.shown)} does not keep {goal}."
        else:
            yield f"None of these action levels keeps {goal}. The nearest is to clean {self._area(self.shown)}."
        yield outcome
        if self.chosen is None and len(self.left):
            by_source = self.left.groupby("source")["share"].sum().nlargest(3)
            shares = listing(f"{source} ({share:.0%})" for source, share in by_source.items() if share >= 0.005)
            yield f"What holds it up is {shares}."
            if self.left["source_zone"].nunique() > 1:
                yield f"The largest part is {self.left['source'][0]} in {self.left['source_zone'][0]}."
        yield from (
            drawn.cautions
            if drawn
            else ["With no draws, this has no confidence: a Thiessen map usually leaves too little."]
        )
        if drawn and drawn.meets_with_power is not None and self.hectares[self.shown]:
            enough = np.flatnonzero(drawn.meets_with_power.mean(axis=1) >= self.wanted - 1e-9)
            needed = (
                f"you would have to clean {self._area(enough[0])}" if len(enough) else "none of these would meet it"
            )
            yield (
                "This takes the animals to fall in proportion, but here they show only part of the contrast between"
                f" zones. If that is because they have other sources, {needed}."
            )
        if (factor := outcomes.cleaning.water_factor) != 1:
            yield f"This takes any measured water and particles in the zones to clean to be {factor:g} times as high."

    def warn(self, finding: Finding) -> None:
        survey, drawn = self.outcomes.survey, self.outcomes.drawn
        if (is_high := survey.summed(survey.stations.limits) > self.level).any():
            message = (
                f"the limits of non-detects are above the action level at {listing(survey.stations.names[is_high])}"
            )
            warn(Problem(message, "Analyse those again, with lower limits"), decisive=True)
        if drawn and (1 - self.wanted) * drawn.meets.shape[1] < 1 - 1e-9:
            message = f"{drawn.meets.shape[1]:,} draws are too few to show a confidence of {self.wanted * 100:.4g}%"
            warn(f"{message}: ask for more", decisive=True)
        finding.warn_of_measured_prey()


def _three_digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


def _result(answer: _Answer, table: pd.DataFrame, caveat: str, drawn_by_user: str | Path | None) -> Remedy:
    outcomes, survey, shown, is_met = answer.outcomes, answer.outcomes.survey, answer.shown, answer.chosen is not None
    finding = Finding(outcomes.question.plan, outcomes.goal, answer.words, outcomes.cleaning)
    answer.warn(finding)
    verdict, replacement = " ".join(filter(None, [*answer.verdict(), caveat])), outcomes.footprints.replacement
    grounds = [
        f"What is cleaned is taken to hold {figure(replacement)} {survey.unit} afterwards, for good.",
        *finding.grounds(),
    ]
    if outcomes.cleaning.with_water:
        grounds.insert(1, "Each zone's water and particles are taken to fall as its sediment does.")
    outline, level = outcomes.footprints.outline(shown), None if np.isnan(answer.level) else answer.level
    properties = {"chemical": survey.total.label, "action_level": level, "unit": survey.unit, "meets_target": is_met}
    caption = f"{_three_digits(answer.hectares[shown])} ha" + (
        "" if level is None else f" above {figure(level)} {survey.unit}"
    )
    caption += "" if is_met else ", which does not meet the target"
    own_files = input_hashes(*files_of(Path(drawn_by_user).expanduser()).values()) if drawn_by_user else {}
    return Remedy(
        remedy=table,
        zones=tables.zones(outcomes, shown),
        tissue=tables.tissue(outcomes, shown),
        left=answer.left,
        left_out=survey.left_out,
        columns=survey.columns,
        impossible=outcomes.drawn.impossible if outcomes.drawn else None,
        action_level=answer.level if is_met else np.nan,
        reachable=is_met,
        finding=" ".join(filter(None, [verdict, *grounds])),
        verdict=verdict,
        footprint=as_geojson(survey.stations.zones, outline, properties),
        seed=outcomes.drawn.seed if outcomes.drawn else None,
        input_files={**outcomes.question.files, **survey.files, **own_files},
        _picture=Picture(survey.stations, {survey.total.label: survey.sums}, survey.unit, outline, caption),
        _goal=(answer.words.what, float(outcomes.goal.limits[answer.amount])),
    )
