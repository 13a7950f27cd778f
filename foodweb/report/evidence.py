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
from foodweb.studies.cleanup_goals import EVERY_RECEPTOR, each_goal
from foodweb.studies.draws.experiment import declares_any
from foodweb.studies.question import Question
from foodweb.studies.risk import find_risk
from foodweb.studies.selection import usual_sums
from foodweb.studies.sensitivity import Sensitivity, find_sensitivity
from foodweb.studies.sources import Sources, find_sources
from foodweb.studies.uncertainty import Uncertainty, find_uncertainty

_BUDGET = 120_000_000  # values solved over all the draws
_DRAWS = (50, 1000)
_CONGENERS = 3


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

    def own(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table that are about `top`."""
        return choices.like(table, self.top, "zone", "species", "age")


@dataclass(frozen=True)
class Level:
    """The cleanup for one goal: with every input at its given value; and with a confidence, if anything varies."""

    whom: str  # a species or a receptor
    plain: Cleanup
    confident: Cleanup | None

    @property
    def answer(self) -> Cleanup:
        return self.confident or self.plain


@dataclass(frozen=True)
class Evidence:
    web: Web
    options: Mapping[str, Any]  # those of `write_report` that its study declares
    result: Result
    subjects: list[Subject]
    uncertainty: Uncertainty | None
    declares_uncertainty: bool
    levels: list[Level]
    risk: Risk | None
    remedy: Remedy | None
    drivers: Sequence[Sensitivity] = ()

    @property
    def leads(self) -> list[Subject]:
        """The first subject of each chemistry, which is the one that is drawn."""
        return [
            one for i, one in enumerate(self.subjects) if one.chemistry not in [s.chemistry for s in self.subjects[:i]]
        ]

    @property
    def tmf(self) -> pd.DataFrame:
        """The TMFs that exist, beside those with no movement and their statistics over any draws."""
        table = with_residents(self.result).dropna(subset="tmf")
        return table.merge(self.uncertainty.tmf, on=["zone", "chemical"]) if self.uncertainty else table

    def leading_factors(self, study: Sensitivity) -> pd.DataFrame:
        """Its rows for the zone of the leading figure; or, if nothing varies there, for the first where it does."""
        table = study.sensitivity.dropna(subset="share")
        own = table[table["zone"] == self.subjects[0].top["zone"]]
        return own if len(own) or not len(table) else choices.like(table, table.iloc[0], "zone")

    @property
    def magnified(self) -> list[str]:
        """The few chemicals whose TMFs are shown: those reported, else the highest that have one."""
        every = choices.ranked(choices.with_tmf(self.result), "chemical")
        return [one.label for one in self.subjects if one.label in every][: choices.FEW_CHEMICALS] or every[:_CONGENERS]


def gather(question: Question, options: Mapping[str, Any], reading: Mapping[str, str]) -> Evidence:
    model, drawing, species = question.model, question.drawing, question.selection.species
    risk, chosen = find_risk(question.about()) if model.receptors.any() else None, _chemicals(question)
    declares = drawing.spread is not None or declares_any(model, drawing.distributions)
    if drawing.draws and not declares:
        warn("the web declares no uncertainty, so no draws are made: give --spread 25%, or add _sd columns")
    draws = (
        _affordable(question, options["target"] is not None or bool(options["receptor"]))
        if drawing.draws is None
        else drawing.draws
    )
    of_subjects = question.about(draws, totals=chosen)
    drawn = find_uncertainty(of_subjects) if declares and draws else None
    if drawn and not len(drawn.distributions):
        drawn, declares = None, False
    split = find_sources(of_subjects)
    subjects = [_subject(question, name, species, split, drawn) for name in chosen]
    goals = _goals(question, options)
    levels = [_level(question, goal, options, draws if drawn else 0) for goal in goals]
    area = _remedy(question, goals, options, reading) if options["remedy"] else None
    evidence = Evidence(question.web, options, question.result, subjects, drawn, declares, levels, risk, area)
    return replace(evidence, drivers=_drivers(question, evidence, draws)) if drawn else evidence


def _goals(question: Question, options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each as the keywords of `select`."""
    if options["receptor"]:
        each = each_goal(question.model, options["receptor"], options["chemical"], options["endpoint"])
        return [goal | {name: options[name] for name in ("endpoint", "protect")} for goal in each]
    of_tissue = {name: options[name] for name in ("species", "chemical", "target", "age", "protect")}
    return [] if options["target"] is None else [of_tissue]


def _level(question: Question, goal: Mapping[str, Any], options: Mapping[str, Any], draws: int) -> Level:
    cleaning = options["zones"], options["with_water"], options["water_factor"]
    plain = find_cleanup(question.about(0, **goal), *cleaning, None)
    sure = find_cleanup(question.about(draws, **goal), *cleaning, options["confidence"]) if draws else None
    is_of_use = sure is not None and sure.cleanup["confidence"].notna().all()
    return Level(goal.get("receptor") or goal["species"], plain, sure if is_of_use else None)


def _remedy(
    question: Question, goals: list[dict[str, Any]], options: Mapping[str, Any], reading: Mapping[str, str]
) -> Remedy:
    """Of several goals, it is for the first that is of its chemical; but for all the receptors of a kind."""
    chemical = options["remedy"].get("chemical") or options["chemical"]
    members = chemical and ChemicalSum.named(question.model, chemical).members
    suited = [
        one
        for one in goals
        if not (chemical and one.get("chemical"))
        or ChemicalSum.named(question.model, one["chemical"]).members == members
    ]
    if not suited:
        raise refuse(f"no goal of this report is for {chemical}", "Give --remedy-chemical one that is, or leave it out")
    goal = suited[0] | {"chemical": chemical}
    if options["receptor"] not in (None, EVERY_RECEPTOR):
        goal["receptor"] = options["receptor"]
    names = "zones", "with_water", "water_factor", "seed", "distributions", "spread", "sampling", "solver"
    keywords = {name: options[name] for name in names} | goal | dict(options["remedy"])
    keywords |= {name: text for name, text in reading.items() if name in TEXT_FILES}
    keywords |= {} if options["draws"] is None else {"draws": options["draws"]}
    keywords |= {} if options["draws"] == 0 else {"confidence": options["confidence"]}
    return remedy(question.web, **keywords, year=question.model.exposure.year)


def _drivers(question: Question, evidence: Evidence, draws: int) -> list[Sensitivity]:
    """Of the leading concentration and TMF, each parameter drawn alone. A long sum is stood for by its largest part."""
    lead, studied, studies = evidence.subjects[0], list[dict[str, Any]](), []
    if lead.top[WET] > 0:
        parts = lead.own(evidence.result.concentrations)
        parts = parts[parts["chemical"].isin(lead.members)]
        chemical = lead.label if len(parts) <= choices.FEW_CHEMICALS else choices.highest(parts)["chemical"]
        age = None if pd.isna(lead.top["age"]) else int(lead.top["age"])
        studied.append({"species": lead.top["species"], "age": age, "chemical": chemical})
    for selected in [*studied, *({"chemical": chemical} for chemical in evidence.magnified[:1])]:
        # The draws of all inputs together have given every warning. Too few possible draws leave this study out.
        with gather_warnings(pass_on=False), suppress(InputError):
            studies.append(
                find_sensitivity(question.about(min(max(draws // 5, 10), 200), **selected), "oat", "parameter")
            )
    return studies


def _affordable(question: Question, has_goal: bool) -> int:
    """By the web's size and not by the clock, so that the same command gives the same page."""
    solves = 3 if has_goal else 1  # a cleanup solves each draw twice more
    each = solves * question.plan.size() * len(question.model.inventory.chemicals)
    return min(max(_BUDGET // each // 10 * 10, _DRAWS[0]), _DRAWS[1])


def _chemicals(question: Question) -> list[str]:
    """What was asked for; then all of a few chemicals, or the totals and the highest of many."""
    model, names = question.model, choices.ranked(question.result.concentrations, "chemical")
    if len(names) > choices.FEW_CHEMICALS:
        kinds = dict(zip(model.inventory.chemicals.names, model.inventory.chemistries, strict=True))
        highest_of_kind = {kinds[name]: name for name in reversed(names)}
        names = [*usual_sums(model)[:_CONGENERS], *names[:_CONGENERS], *highest_of_kind.values()]
    distinct: dict[tuple[frozenset[int], bool], str] = {}
    for total in (*question.selection.chemicals.sums, *(ChemicalSum.named(model, name) for name in names)):
        distinct.setdefault((frozenset(total.members), total.is_teq), total.label)
    return list(distinct.values())


def _subject(question: Question, label: str, species: str | None, split: Sources, drawn: Uncertainty | None) -> Subject:
    inventory, members = question.model.inventory, ChemicalSum.named(question.model, label).members
    table = choices.concentrations(question.result, label)
    return Subject(
        label,
        [inventory.chemicals[member] for member in members],
        inventory.chemistries[members[0]],
        table,
        choices.highest(choices.only(table, species=species)),
        Sources(*(shares[shares["chemical"] == label] for shares in (split.sources, split.pathways))),
        choices.only(drawn.concentrations, chemical=label) if drawn else None,
    )
