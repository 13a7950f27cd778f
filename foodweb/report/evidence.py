"""The runs that a report rests on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from foodweb.api import Web
from foodweb.errors import InputError, gather_warnings, refuse, warn
from foodweb.io.options import TEXT_FILES
from foodweb.remedies.api import remedy
from foodweb.remedies.result import Remedy
from foodweb.report import choices
from foodweb.results.chemicals import ChemicalSum
from foodweb.results.result import Result, with_residents
from foodweb.results.risk.assessment import Risk
from foodweb.results.tables import WET
from foodweb.studies.cleanup import Cleanup, find_cleanup
from foodweb.studies.cleanup_goals import EVERY_RECEPTOR, split_receptor_goal
from foodweb.studies.draws.experiment import declares_uncertainty
from foodweb.studies.question import Question
from foodweb.studies.risk import find_risk
from foodweb.studies.selection import usual_sums
from foodweb.studies.sensitivity import Sensitivity, find_sensitivity
from foodweb.studies.sources import Sources, find_sources
from foodweb.studies.uncertainty import Uncertainty, find_uncertainty

_BUDGET = 120_000_000  # values solved over all the draws
_FEWEST_DRAWS, _MOST_DRAWS = 50, 1000
_CONGENERS = 3  # how many are reported, of a web with many chemicals


@dataclass(frozen=True)
class Subject:
    """A chemical, or a total, that the page reports."""

    label: str
    members: list[str]
    chemistry: str
    table: pd.DataFrame  # its concentrations
    top: pd.Series[Any]  # the highest row; of the species asked about, if any
    sources: Sources
    drawn: pd.DataFrame | None  # statistics of its concentrations over the draws

    def rows_of_top(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of a table that have the zone, species and age of the highest concentration."""
        return choices.rows_like(table, self.top, "zone", "species", "age")


@dataclass(frozen=True)
class Level:
    """The cleanups that meet one goal."""

    protected: str  # a species or a receptor
    deterministic: Cleanup  # with every input at its given value
    confident: Cleanup | None  # with the confidence asked for, if anything varies

    @property
    def answer(self) -> Cleanup:
        """The cleanup that the report leads with."""
        return self.confident or self.deterministic


@dataclass(frozen=True)
class Evidence:
    """The results of all the studies that a report is written from."""

    web: Web
    options: Mapping[str, Any]  # those of `write_report` that its study declares
    result: Result
    subjects: list[Subject]
    uncertainty: Uncertainty | None
    declares_uncertainty: bool
    levels: list[Level]
    risk: Risk | None
    remedy: Remedy | None
    sensitivities: Sequence[Sensitivity] = ()

    @property
    def leads(self) -> list[Subject]:
        """The first subject of each chemistry, which is the one that is plotted."""
        first_of_chemistry: dict[str, Subject] = {}
        for subject in self.subjects:
            first_of_chemistry.setdefault(subject.chemistry, subject)
        return list(first_of_chemistry.values())

    @property
    def tmf(self) -> pd.DataFrame:
        """The TMFs that exist, beside those with no movement and their statistics over any draws."""
        table = with_residents(self.result).dropna(subset="tmf")
        return table.merge(self.uncertainty.tmf, on=["zone", "chemical"]) if self.uncertainty else table

    def leading_factors(self, study: Sensitivity) -> pd.DataFrame:
        """Return a sensitivity study's rows for the zone of the first subject's highest concentration.

        If nothing varies there, return those of the first zone where something does.
        """
        factors = study.sensitivity.dropna(subset="share")
        in_top_zone: pd.DataFrame = factors[factors["zone"] == self.subjects[0].top["zone"]]
        if len(in_top_zone) or not len(factors):
            return in_top_zone
        return choices.rows_like(factors, factors.iloc[0], "zone")

    @property
    def tmf_chemicals(self) -> list[str]:
        """The few chemicals whose TMFs are shown: the subjects that have one, or else the highest that do."""
        with_tmf = choices.ranked(choices.with_tmf(self.result), "chemical")
        reported = [subject.label for subject in self.subjects if subject.label in with_tmf]
        return reported[: choices.FEW_CHEMICALS] or with_tmf[:_CONGENERS]


def gather(question: Question, options: Mapping[str, Any], reading: Mapping[str, str]) -> Evidence:
    """Run every study that a report needs. `reading` holds the options that the files were read with."""
    model, drawing = question.model, question.drawing
    risk = find_risk(question.with_selection()) if model.receptors.any() else None
    labels = _labels_to_report(question)
    is_uncertain = drawing.spread is not None or declares_uncertainty(model, drawing.distributions)
    if drawing.draws and not is_uncertain:
        warn("the web declares no uncertainty, so no draws are made: give --spread 25%, or add _sd columns")
    draws = drawing.draws
    if draws is None:
        draws = _affordable_draws(question, has_goal=options["target"] is not None or bool(options["receptor"]))

    about_subjects = question.with_selection(draws, totals=labels)
    uncertainty = find_uncertainty(about_subjects) if is_uncertain and draws else None
    if uncertainty and not len(uncertainty.distributions):  # nothing was varied after all
        uncertainty = None
        is_uncertain = False
    sources = find_sources(about_subjects)
    subjects = [_subject(question, label, sources, uncertainty) for label in labels]

    goals = _goals(question, options)
    evidence = Evidence(
        web=question.web,
        options=options,
        levels=[_level(question, goal, options, draws if uncertainty else 0) for goal in goals],
        remedy=_remedy(question, goals, options, reading) if options["remedy"] else None,
        result=question.result,
        subjects=subjects,
        uncertainty=uncertainty,
        declares_uncertainty=is_uncertain,
        risk=risk,
    )
    if uncertainty:
        return replace(evidence, sensitivities=_sensitivities(question, evidence, draws))
    return evidence


def _goals(question: Question, options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the report's cleanup goals, each as keywords for `Question.with_selection`."""
    if options["receptor"]:
        goals = split_receptor_goal(question.model, options["receptor"], options["chemical"], options["endpoint"])
        return [goal | {name: options[name] for name in ("endpoint", "protect")} for goal in goals]
    if options["target"] is None:
        return []
    return [{name: options[name] for name in ("species", "chemical", "target", "age", "protect")}]


def _level(question: Question, goal: Mapping[str, Any], options: Mapping[str, Any], draws: int) -> Level:
    """Find the cleanup for one goal at the given inputs, and with the report's confidence if there are draws."""
    cleaning = options["zones"], options["with_water"], options["water_factor"]
    deterministic = find_cleanup(question.with_selection(0, **goal), *cleaning, None)
    confident = (
        find_cleanup(question.with_selection(draws, **goal), *cleaning, options["confidence"]) if draws else None
    )
    has_confidence = confident is not None and confident.cleanup["confidence"].notna().all()
    return Level(goal.get("receptor") or goal["species"], deterministic, confident if has_confidence else None)


def _remedy(
    question: Question, goals: list[dict[str, Any]], options: Mapping[str, Any], reading: Mapping[str, str]
) -> Remedy:
    """Find the area to clean, with the report's own options for the cleaning and the draws."""
    goal = _goal_of_remedy(question, goals, options)
    shared = "zones", "with_water", "water_factor", "seed", "distributions", "spread", "sampling", "solver"
    keywords = {name: options[name] for name in shared} | goal | dict(options["remedy"])
    keywords |= {name: text for name, text in reading.items() if name in TEXT_FILES}
    if options["draws"] is not None:
        keywords["draws"] = options["draws"]
    if options["draws"] != 0:
        keywords["confidence"] = options["confidence"]
    return remedy(question.web, **keywords, year=question.model.exposure.year)


def _goal_of_remedy(question: Question, goals: list[dict[str, Any]], options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the first of the goals that is for the remedy's chemical, and refuse if none is.

    If the report names a kind of receptor, the remedy protects all of that kind, and not only this goal's.
    """
    chemical = options["remedy"].get("chemical") or options["chemical"]
    if chemical:
        members = ChemicalSum.named(question.model, chemical).members
        goals = [
            goal
            for goal in goals
            if not goal.get("chemical") or ChemicalSum.named(question.model, goal["chemical"]).members == members
        ]
    if not goals:
        raise refuse(f"no goal of this report is for {chemical}", "Give --remedy-chemical one that is, or leave it out")
    goal = goals[0] | {"chemical": chemical}
    if options["receptor"] not in (None, EVERY_RECEPTOR):
        goal["receptor"] = options["receptor"]
    return goal


def _sensitivities(question: Question, evidence: Evidence, draws: int) -> list[Sensitivity]:
    """Find what drives the leading concentration and the leading TMF, by drawing each parameter alone.

    A sum of many chemicals is represented by its largest member.
    """
    lead = evidence.subjects[0]
    selections: list[dict[str, Any]] = []
    if lead.top[WET] > 0:
        at_top = lead.rows_of_top(evidence.result.concentrations)
        members = at_top[at_top["chemical"].isin(lead.members)]
        chemical = lead.label if len(members) <= choices.FEW_CHEMICALS else choices.highest(members)["chemical"]
        age = None if pd.isna(lead.top["age"]) else int(lead.top["age"])
        selections.append({"species": lead.top["species"], "age": age, "chemical": chemical})
    selections += [{"chemical": chemical} for chemical in evidence.tmf_chemicals[:1]]
    draws_per_parameter = min(max(draws // 5, 10), 200)
    studies = []
    for selection in selections:
        # The draws of all inputs together have given every warning. Too few possible draws leave this study out.
        with gather_warnings(pass_on=False), suppress(InputError):
            studies.append(
                find_sensitivity(question.with_selection(draws_per_parameter, **selection), "oat", "parameter")
            )
    return studies


def _affordable_draws(question: Question, has_goal: bool) -> int:
    """Return the default number of draws, a multiple of ten.

    It follows from the web's size and not from the clock, so that the same command gives the same page.
    """
    solves = 3 if has_goal else 1  # a cleanup solves each draw twice more
    values_per_draw = solves * question.plan.size() * len(question.model.inventory.chemicals)
    return min(max(_BUDGET // values_per_draw // 10 * 10, _FEWEST_DRAWS), _MOST_DRAWS)


def _labels_to_report(question: Question) -> list[str]:
    """Return the chemicals and sums that the report is about, each once, starting with those asked for.

    A web with few chemicals has them all reported. One with many has its usual sums, its highest chemicals, and the
    highest of each chemistry.
    """
    model = question.model
    names = choices.ranked(question.result.concentrations, "chemical")
    if len(names) > choices.FEW_CHEMICALS:
        chemistry_of = dict(zip(model.inventory.chemicals.names, model.inventory.chemistries, strict=True))
        highest_of_chemistry = {chemistry_of[name]: name for name in reversed(names)}
        names = [*usual_sums(model)[:_CONGENERS], *names[:_CONGENERS], *highest_of_chemistry.values()]
    label_by_content: dict[tuple[frozenset[int], bool], str] = {}
    for total in (*question.selection.chemicals.sums, *(ChemicalSum.named(model, name) for name in names)):
        label_by_content.setdefault((frozenset(total.members), total.is_teq), total.label)
    return list(label_by_content.values())


def _subject(question: Question, label: str, sources: Sources, uncertainty: Uncertainty | None) -> Subject:
    """Pick the concentrations, sources and draws of one chemical or sum out of the results for them all."""
    inventory = question.model.inventory
    members = ChemicalSum.named(question.model, label).members
    table = choices.concentrations(question.result, label)
    return Subject(
        label=label,
        members=[inventory.chemicals[member] for member in members],
        chemistry=inventory.chemistries[members[0]],
        table=table,
        top=choices.highest(choices.only(table, species=question.selection.species)),
        sources=Sources(*(shares[shares["chemical"] == label] for shares in (sources.sources, sources.pathways))),
        drawn=choices.only(uncertainty.concentrations, chemical=label) if uncertainty else None,
    )
