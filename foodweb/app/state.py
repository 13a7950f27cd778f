"""What one open page knows: its draft, what is wrong with it, and the last result that it gave."""

from typing import Any, NamedTuple

from shiny import Inputs, reactive, req

import foodweb as fw
from foodweb.api import prepared
from foodweb.app.draft import Draft, Sheet
from foodweb.errors import gather_warnings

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


class State:
    def __init__(self, inputs: Inputs, first: Draft | None) -> None:
        self.inputs, self._earlier = inputs, list[Draft]()
        self.draft, self.saved = reactive.Value(first), reactive.Value(first)
        self.opened = reactive.Value(0)  # counts the webs that were opened
        self.layout = reactive.Value(0)  # counts the changes that a grid must be drawn again for
        self.good: reactive.Value[Solved | None] = reactive.Value(None)
        self.problems: reactive.Value[list[str]] = reactive.Value([])
        self.warned: reactive.Value[list[str]] = reactive.Value([])
        self.loading: reactive.Value[dict[str, Any]] = reactive.Value({})
        reactive.effect(priority=10)(self._solve)

    def open(self, draft: Draft) -> None:
        self._earlier.clear()
        for value, new in ((self.draft, draft), (self.saved, draft), (self.good, None), (self.loading, {})):
            value.set(new)  # type: ignore[arg-type]
        self.opened.set(self.opened() + 1)
        self.layout.set(self.layout() + 1)

    def edit(self, redraw: bool = True, **sheets: Sheet) -> None:
        draft = before = self.need_draft()
        for name, sheet in sheets.items():
            draft = draft.with_sheet(name, sheet)
        if draft is not before:
            self._earlier = [*self._earlier[-_UNDOS:], before]
            self.draft.set(draft)
        self.layout.set(self.layout() + redraw)

    def undo(self) -> None:
        if self._earlier:
            self.draft.set(self._earlier.pop())
        self.layout.set(self.layout() + 1)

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

    def _solve(self) -> None:
        draft, problems = self.need_draft(), list[str]()
        with gather_warnings(pass_on=False) as warned:
            try:
                web, loading = fw.Web(draft.source), dict(self.loading())
                if loading.get("scenario") not in web.scenarios:
                    loading.pop("scenario", None)
                years = prepared(web).model.exposure.years
                if loading.get("year") not in years:
                    loading.pop("year", None)
                    if years and prepared(fw.load(web, **loading)).model.exposure.year is None:
                        loading["year"] = years[-1]
                web = fw.load(web, **loading)
                self.good.set(Solved(draft, loading, web, web.solve()))
            except fw.InputError as error:
                problems = list(map(str, error.problems))
        self.problems.set(problems)
        self.warned.set(warned)
