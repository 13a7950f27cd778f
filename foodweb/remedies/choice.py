"""The steps of `remedy`: from the survey, by way of footprints and their outcomes, to the result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from foodweb.catalogue.families import family_of
from foodweb.errors import gather_warnings, refuse, warn
from foodweb.field.maps.files import files_of
from foodweb.field.maps.picture import Picture, as_geojson
from foodweb.io.names import listing
from foodweb.io.output.run_files import input_hashes
from foodweb.remedies import tables
from foodweb.remedies.answer import Answer
from foodweb.remedies.footprints import Footprints
from foodweb.remedies.outcomes import Outcomes
from foodweb.remedies.result import Remedy
from foodweb.remedies.survey import Survey, read_survey
from foodweb.results.chemicals import ChemicalSum
from foodweb.results.substituted import AT_ZERO, rests_on
from foodweb.studies.arguments import fraction, sediment
from foodweb.studies.cleanup_finding import Finding
from foodweb.studies.cleanup_goals import Cleaning, format_figure, goal_of
from foodweb.studies.question import Question
from foodweb.studies.selection import zones_named

_DEFAULT_CONFIDENCE = 0.9


def find_remedy(question: Question, arguments: Mapping[str, Any]) -> Remedy:
    """Find the smallest footprint that meets the question's goal. The `arguments` are those of `remedy`.

    If non-detects matter, the same footprints are judged again with those at 0.
    """
    typed_confidence = arguments["confidence"]
    confidence = fraction(_DEFAULT_CONFIDENCE if typed_confidence is None else typed_confidence, "confidence")
    if typed_confidence is not None and not question.drawing.draws:
        warn("a confidence needs draws, so this remedy has none: give --draws too", decisive=True)
    survey = read_survey(question.model, _sum_of_action_level(question), arguments)
    cleaning = _cleaning(question, survey, arguments)
    outcomes = Outcomes(question, survey, _footprints(survey, cleaning, arguments), cleaning)
    answer = Answer(outcomes, confidence)
    table = tables.levels(outcomes, answer.chosen)
    caveat = ""
    if answer.rests_on_nondetects():
        at_zero = _with_nondetects_at_zero(outcomes, confidence)
        column = f"amount{AT_ZERO} [{outcomes.goal.unit}]"
        table.insert(len(table.columns) - 1, column, at_zero.outcomes.amounts.max(axis=1))
        if at_zero.chosen != answer.chosen:
            caveat = f"This {rests_on(question.model, 'the limits of non-detects')}, {at_zero.in_short()}."
            warn(caveat.replace("This", "the remedy", 1), decisive=True)
    return _result(answer, table, caveat, arguments["footprint"])


def _sum_of_action_level(question: Question) -> ChemicalSum:
    """Return what the action level is of: the chemical that was asked about, or else the goal's one family.

    Raise `InputError` if the goal rests on several families, or on a TEQ that was not asked for.
    """
    model = question.model
    goal = goal_of(question, question.plan)
    asked = question.selection.chemicals.asked
    if asked and set(asked.members) >= set(goal.chemicals):
        return asked
    names = [model.inventory.chemicals[chemical] for chemical in goal.chemicals]
    families = list(dict.fromkeys(map(_family_name, names)))
    rests_on_teq = any(
        assessment.is_teq and set(assessment.members) & set(goal.chemicals)
        for assessment in model.receptors.assessments
    )
    if len(families) > 1 or rests_on_teq:
        mend = "An action level is for one chemical, family or TEQ: name it with --chemical, and any --endpoint"
        raise refuse(f"this goal rests on several chemicals or sums: {listing(families)}", mend)
    return ChemicalSum(names[0] if len(names) == 1 else f"total {families[0]}", goal.chemicals)


def _family_name(chemical: str) -> str:
    """Return the name of a chemical's family, or its own if it has none."""
    family = family_of(chemical)
    return family.name if family else chemical


def _cleaning(question: Question, survey: Survey, arguments: Mapping[str, Any]) -> Cleaning:
    """Return what may be cleaned: the zones that are both named and on the map, and any of their water."""
    zones = np.arange(question.plan.zone_count)
    may_clean = np.isin(zones, zones_named(question.model, arguments["zones"])) & np.isin(zones, survey.zones)
    if not may_clean.any():
        raise refuse("none of the zones to clean is on the map", "Check --zones")
    return Cleaning.checked(may_clean, arguments["with_water"], arguments["water_factor"])


def _footprints(survey: Survey, cleaning: Cleaning, arguments: Mapping[str, Any]) -> Footprints:
    """Return the footprints to judge: the user's own polygons, or else one for each action level."""
    typed_levels, path = arguments["levels"], arguments["footprint"]
    if isinstance(typed_levels, str | int | float):
        typed_levels = [typed_levels]
    typed_levels = [] if typed_levels is None else list(typed_levels)
    if typed_levels and path:
        raise refuse("a footprint of your own has no action levels", "Give --levels or --footprint, not both")
    replacement = sediment(arguments["replacement"], "replacement", survey.basis)
    may_clean = (survey.zones >= 0) & cleaning.zones[survey.zones]  # by zone of the map
    if path:
        return Footprints.from_file(survey, Path(path).expanduser(), may_clean, replacement)
    levels = [sediment(level, "levels", survey.basis) for level in typed_levels]
    return Footprints.above(survey, levels, may_clean, replacement)


def _with_nondetects_at_zero(outcomes: Outcomes, confidence: float) -> Answer:
    """Judge the same footprints again, with the same seed, and the non-detects of the stations and the web at 0."""
    question = outcomes.question.with_nondetects_at_zero()
    if question is None:  # the web has no non-detects; this copy is so that the seed can be set
        question = outcomes.question.with_web(outcomes.question.web)
    question.drawing = question.drawing._replace(seed=outcomes.drawn.seed if outcomes.drawn else None)
    with gather_warnings(pass_on=False):
        return Answer(Outcomes(question, outcomes.survey.at_zero(), outcomes.footprints, outcomes.cleaning), confidence)


def _grounds(outcomes: Outcomes, finding: Finding) -> list[str]:
    """Return the sentences that say what a remedy's answer assumes."""
    replacement = f"{format_figure(outcomes.footprints.replacement)} {outcomes.survey.unit}"
    grounds = [f"What is cleaned is taken to hold {replacement} afterwards, for good."]
    if outcomes.cleaning.with_water:
        grounds.append("Each zone's water and particles are taken to fall as its sediment does.")
    return [*grounds, *finding.grounds()]


def _result(answer: Answer, table: pd.DataFrame, caveat: str, footprint_file: str | Path | None) -> Remedy:
    """Give an answer's warnings, and gather its tables, words and map. Any `caveat` ends the verdict."""
    outcomes, survey = answer.outcomes, answer.outcomes.survey
    finding = Finding(outcomes.question.plan, outcomes.goal, answer.words, outcomes.cleaning)
    answer.warn_of_weak_evidence()
    finding.warn_of_measured_prey()
    verdict = " ".join(filter(None, [*answer.verdict(), caveat]))
    grounds = _grounds(outcomes, finding)
    is_met = answer.chosen is not None
    outline = outcomes.footprints.outline(answer.shown)
    properties = {
        "chemical": survey.total.label,
        "action_level": None if np.isnan(answer.level) else answer.level,
        "unit": survey.unit,
        "meets_target": is_met,
    }
    footprint_hashes = input_hashes(*files_of(Path(footprint_file).expanduser()).values()) if footprint_file else {}
    return Remedy(
        remedy=table,
        zones=tables.zones(outcomes, answer.shown),
        tissue=tables.tissue(outcomes, answer.shown),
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
        input_files={**outcomes.question.files, **survey.files, **footprint_hashes},
        _picture=Picture(survey.stations, {survey.total.label: survey.sums}, survey.unit, outline, answer.caption()),
        _goal=(answer.words.subject, float(outcomes.goal.limits[answer.worst_amount])),
    )
