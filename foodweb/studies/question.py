"""A study's arguments, read alike for every study: the web in its year, its plain run, the selection and the draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from inspect import signature
from typing import Any

from foodweb.api import Web, load_in_year, prepared
from foodweb.errors import gather_warnings, refuse
from foodweb.rates.plan import Plan
from foodweb.results.risk.assessment import Risk, assess
from foodweb.results.risk.quotients import Quotients
from foodweb.studies.declaration import LOADING, STUDIES
from foodweb.studies.draws.experiment import Drawing
from foodweb.studies.selection import receptors_named, select
from foodweb.web.model.targets import spell


class Question:
    """What a study is asked, with the web opened and solved once.

    So a web that is impossible as it stands is refused as such, before any draws.

    Attributes:
        web: The web, in the study's year and with its overrides.
        solver: The solver that was asked for, or None for the web's own.
        result: The deterministic run.
        plan: That run's plan.
        model: That plan's model.
        selection: The measure, the chemicals and the animals that the study is about.
        drawing: The options of any draws.
        files: The hash of each input file.
    """

    def __init__(self, study: str, arguments: Mapping[str, Any]) -> None:
        """Read the shared `arguments` of a study's public function. Those that only this study has are ignored."""
        web = open_web(arguments, STUDIES[study].default_year)
        if arguments.get("meals") is not None:
            web = _with_meals(web, arguments["receptor"] or "person", arguments["meals"])
        self.solver = arguments["solver"]
        self.files = prepared(web).source.files
        self._select_keywords = _only(arguments, signature(select).parameters)
        self.drawing = Drawing(**_only(arguments, Drawing._fields))
        self._solve(web)

    def _solve(self, web: Web) -> None:
        """Make this a question of `web`: solve it, and resolve the selection in its model."""
        self.web = web
        self.result = web.solve(self.solver)
        self.plan = prepared(web).plan(self.solver)
        self.model = self.plan.model
        self.selection = select(self.plan, **self._select_keywords)

    def with_web(self, web: Web) -> Question:
        """Return the same question of a changed web, without repeating its warnings."""
        question = copy(self)
        vars(question).pop("assessment", None)  # which was cached for the old web
        with gather_warnings(pass_on=False):
            question._solve(web)
        return question

    def with_selection(self, draws: int = 0, **selected: Any) -> Question:
        """Return another question of the same solved web, with so many draws. The keywords are those of `select`."""
        question = copy(self)
        question.selection = select(self.plan, **selected)
        question.drawing = self.drawing._replace(draws=draws)
        question._select_keywords = selected
        return question

    def with_nondetects_at_zero(self) -> Question | None:
        """Return the same question with non-detects at 0, or None if no selected chemical's exposure has any."""
        if not self.model.substituted[:, self.selection.chemicals.positions].any():
            return None
        with gather_warnings(pass_on=False):
            return self.with_web(self.web.set(nondetects="zero"))

    @cached_property
    def assessment(self) -> Risk:
        """The deterministic run's doses and quotients for every receptor, whichever is selected."""
        return assess(self.plan, self.selection.chemicals.asked)

    def quotients(self, plan: Plan | None = None) -> Quotients:
        """Return the web's quotients, once its deterministic assessment has passed. `plan` may be that of draws."""
        if self.model.receptors.assessments:
            _ = self.assessment  # for the errors and warnings that making it gives
        return Quotients(plan or self.plan)


def open_web(arguments: Mapping[str, Any], default_year: str | None) -> Web:
    """Load the `web` of some arguments, with those of them that are keywords of `load`."""
    return load_in_year(arguments["web"], _only(arguments, LOADING), default_year)


def _only(arguments: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Return those of the arguments that have one of these names."""
    return {name: arguments[name] for name in names if name in arguments}


def _with_meals(web: Web, receptor: str, meals: float) -> Web:
    """Return the web with the people that `receptor` names eating so many meals a month of its fish."""
    model = prepared(web).model
    receptors = model.inventory.receptors
    if not 0 < meals < float("inf"):
        raise refuse(f"{meals:g} is no number of meals a month", "Give one above 0, such as 4")
    people = [name for name, kind in zip(receptors.species.names, receptors.kinds, strict=True) if kind == "person"]
    names = receptors_named(model, receptor)
    if others := [name for name in names if name not in people]:
        raise refuse(f"'{others[0]}' is no person, and has no meals", "Leave the meals out")
    return web.set({f"{spell(receptors, 'species', name)}.site_meals": meals for name in names})
