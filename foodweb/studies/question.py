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
    """Making one solves the web once, so that a web which is impossible as it stands is refused as such."""

    def __init__(self, study: str, arguments: Mapping[str, Any]) -> None:
        """`arguments` are those of the study's public function. Any that are its own are passed over."""
        web = open_web(arguments, STUDIES[study].default_year)
        if arguments.get("meals") is not None:
            web = _eating(web, arguments["receptor"] or "person", arguments["meals"])
        self.solver, self.files = arguments["solver"], prepared(web).source.files
        self._selected = _among(arguments, signature(select).parameters)
        self.drawing = Drawing(**_among(arguments, Drawing._fields))
        self._solve(web)

    def _solve(self, web: Web) -> None:
        self.web, self.result, self.plan = web, web.solve(self.solver), prepared(web).plan(self.solver)
        self.model, self.selection = self.plan.model, select(self.plan, **self._selected)

    def of_web(self, web: Web) -> Question:
        """The same question of a changed web, which gives no warnings again."""
        question = copy(self)
        vars(question).pop("assessment", None)
        with gather_warnings(pass_on=False):
            question._solve(web)
        return question

    def about(self, draws: int = 0, **selected: Any) -> Question:
        """Another question of the same solved web, with so many draws. The keywords are those of `select`."""
        question = copy(self)
        question.selection, question.drawing = select(self.plan, **selected), self.drawing._replace(draws=draws)
        question._selected = selected
        return question

    def with_nondetects_at_zero(self) -> Question | None:
        """The same question with them at 0, if any of its chemicals' exposure rests on their limits."""
        if not self.model.substituted[:, self.selection.chemicals.positions].any():
            return None
        with gather_warnings(pass_on=False):
            return self.of_web(self.web.set(nondetects="zero"))

    @cached_property
    def assessment(self) -> Risk:
        """The plain run's doses and quotients, whatever is selected."""
        return assess(self.plan, self.selection.chemicals.asked)

    def quotients(self, plan: Plan | None = None) -> Quotients:
        """The web's quotients, once a plain assessment has passed its checks. `plan` may be that of some draws."""
        if self.model.receptors.assessments:
            _ = self.assessment
        return Quotients(plan or self.plan)


def open_web(arguments: Mapping[str, Any], default_year: str | None) -> Web:
    """Load the `web` of some arguments, with those of them that are keywords of `load`."""
    return load_in_year(arguments["web"], _among(arguments, LOADING), default_year)


def _among(arguments: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: arguments[name] for name in names if name in arguments}


def _eating(web: Web, receptor: str, meals: float) -> Web:
    """The web in which these people eat so many meals a month of its fish."""
    model = prepared(web).model
    receptors = model.inventory.receptors
    if not 0 < meals < float("inf"):
        raise refuse(f"{meals:g} is no number of meals a month", "Give one above 0, such as 4")
    people = [name for name, kind in zip(receptors.species.names, receptors.kinds, strict=True) if kind == "person"]
    names = receptors_named(model, receptor)
    if others := [name for name in names if name not in people]:
        raise refuse(f"'{others[0]}' is no person, and has no meals", "Leave the meals out")
    return web.set({f"{spell(receptors, 'species', name)}.site_meals": meals for name in names})
