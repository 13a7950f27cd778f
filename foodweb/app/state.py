"""What one open page knows: its draft, what is wrong with it, and the last result that it gave."""

from typing import Any, NamedTuple

from shiny import Inputs, reactive, req

import foodweb as fw
from foodweb.api import prepared
from foodweb.app import recovery
from foodweb.app.draft import Draft, Sheet
from foodweb.app.latest import Latest
from foodweb.errors import Problem, gather_warnings

_UNDOS = 100


class Solved(NamedTuple):
    draft: Draft
    loading: dict[str, Any]  # the scenario and year, as keywords of `load`
    web: fw.Web
    result: fw.Result

    @property
    def years(self) -> list[int]:
        return prepared(self.web).model.exposure.years

    @property
    def year(self) -> int | None:
        return prepared(self.web).model.exposure.year_in_force

    @property
    def receptors(self) -> list[str]:
        return prepared(self.web).model.inventory.receptors.species.names

    def names(self, column: str) -> list[str]:
        """Of `zone`, `species` or `chemical`."""
        return list(self.result.concentrations[column].unique())


class _Tried(NamedTuple):
    """What came of solving a draft."""

    draft: Draft
    solved: Solved | None
    problems: tuple[Problem, ...]
    warned: list[str]


class State:
    def __init__(self, inputs: Inputs, first: Draft | None) -> None:
        self.inputs, self._earlier, self.copy = inputs, list[Draft](), recovery.Copy()
        self.draft, self.saved = reactive.Value(first), reactive.Value(first)
        self.opened = reactive.Value(0)  # counts the webs that were opened
        self.layout = reactive.Value(0)  # counts the changes that a grid must be drawn again for
        self.good: reactive.Value[Solved | None] = reactive.Value(None)
        self.judged: reactive.Value[Draft | None] = reactive.Value(None)  # the draft that the problems are of
        self.faults: reactive.Value[tuple[Problem, ...]] = reactive.Value(())
        self.warned: reactive.Value[list[str]] = reactive.Value([])
        self.loading: reactive.Value[dict[str, Any]] = reactive.Value({})
        self.survey: reactive.Value[dict[str, Any]] = reactive.Value({})  # the keywords of `remedy` for the last map
        self.remedy: reactive.Value[dict[str, Any]] = reactive.Value({})  # and those of the last one that was found
        solving = Latest(_solve)
        reactive.effect(priority=10)(lambda: solving.start(self.need_draft(), dict(self.loading())))
        reactive.effect(priority=10)(lambda: self._take(solving.result()))
        reactive.effect(priority=9)(lambda: self.copy.keep(self.draft() if self.unsaved else None))

    def open(self, draft: Draft, restored: recovery.Copy | None = None) -> None:
        self._earlier.clear()
        self.copy.keep(None)
        self.copy = restored or recovery.Copy()
        self.draft.set(draft)
        self.saved.set(None if restored else draft)
        self.good.set(None)
        for value in (self.loading, self.survey, self.remedy):
            value.set({})
        self.opened.set(self.opened() + 1)
        self.layout.set(self.layout() + 1)

    def edit(self, redraw: bool = True, **sheets: Sheet) -> None:
        draft = self.need_draft()
        for name, sheet in sheets.items():
            draft = draft.with_sheet(name, sheet)
        self.change_to(draft, redraw)

    def change_to(self, draft: Draft, redraw: bool = True) -> None:
        """One edit, which can be undone."""
        if draft is not (before := self.need_draft()):
            self._earlier = [*self._earlier[-_UNDOS:], before]
            self.draft.set(draft)
        self.layout.set(self.layout() + redraw)

    def undo(self) -> None:
        if self._earlier:
            self.draft.set(self._earlier.pop())
        self.layout.set(self.layout() + 1)

    def problems(self) -> list[str]:
        return list(map(str, self.faults()))

    @property
    def is_solving(self) -> bool:
        return self.judged() is not self.draft()

    def need_draft(self) -> Draft:
        """Nothing that asks for it runs until there is one."""
        return req(self.draft())  # type: ignore[return-value]

    def need_good(self) -> Solved:
        return req(self.good())  # type: ignore[return-value]

    def chosen(self, column: str) -> str:
        """The `zone`, `species` or `chemical` in the side bar. While that catches up with a new web, nothing runs."""
        req((name := self.inputs[column]()) in self.need_good().names(column))
        return str(name)

    @property
    def unsaved(self) -> bool:
        return self.draft() is not self.saved()

    def _take(self, tried: _Tried | None) -> None:
        if tried:
            self.judged.set(tried.draft)
            self.faults.set(tried.problems)
            self.warned.set(tried.warned)
            if tried.solved:
                self.good.set(tried.solved)


def _solve(draft: Draft, loading: dict[str, Any]) -> _Tried:
    solved, problems = None, tuple[Problem, ...]()
    with gather_warnings(pass_on=False) as warned:
        try:
            web = fw.Web(draft.source)
            if loading.get("scenario") not in web.scenarios:
                loading.pop("scenario", None)
            years = prepared(web).model.exposure.years
            if loading.get("year") not in years:
                loading.pop("year", None)
                if years and prepared(fw.load(web, **loading)).model.exposure.year is None:
                    loading["year"] = years[-1]
            web = fw.load(web, **loading)
            solved = Solved(draft, loading, web, web.solve())
        except fw.InputError as error:
            problems = error.problems
    return _Tried(draft, solved, problems, warned)
