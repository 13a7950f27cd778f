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
    """A draft that could be solved, with its web and its result."""

    draft: Draft
    loading: dict[str, Any]  # the scenario and year, as keywords of `load`
    web: fw.Web
    result: fw.Result

    @property
    def years(self) -> list[int]:
        """The years that the exposure is given for."""
        return prepared(self.web).model.exposure.years

    @property
    def year(self) -> int | None:
        """The year whose exposure was used, if it has years."""
        return prepared(self.web).model.exposure.year_in_force

    @property
    def receptors(self) -> list[str]:
        return prepared(self.web).model.inventory.receptors.species.names

    def names(self, column: str) -> list[str]:
        """Return the web's names of each `zone`, `species` or `chemical`."""
        return list(self.result.concentrations[column].unique())


class _Attempt(NamedTuple):
    """What came of solving a draft."""

    draft: Draft
    solved: Solved | None
    problems: tuple[Problem, ...]
    warned: list[str]


class State:
    """The reactive values that the views of one open page share."""

    def __init__(self, inputs: Inputs, first: Draft | None) -> None:
        """Start with the draft `first`. From then on, solve each edit in the background and keep a copy of it."""
        self.inputs = inputs
        self.copy = recovery.Copy()
        self._undo_stack: list[Draft] = []
        self.draft = reactive.Value(first)
        self.saved = reactive.Value(first)  # the draft as it was opened or last downloaded
        self.opened = reactive.Value(0)  # counts the webs that were opened
        self.layout = reactive.Value(0)  # counts the changes that a grid must be drawn again for
        self.solved: reactive.Value[Solved | None] = reactive.Value(None)  # the last draft with no problems
        self.checked_draft: reactive.Value[Draft | None] = reactive.Value(None)  # the draft that the problems are of
        self.faults: reactive.Value[tuple[Problem, ...]] = reactive.Value(())
        self.warned: reactive.Value[list[str]] = reactive.Value([])
        self.loading: reactive.Value[dict[str, Any]] = reactive.Value({})  # the scenario and year that are chosen
        self.survey: reactive.Value[dict[str, Any]] = reactive.Value({})  # the keywords of `remedy` for the last map
        self.remedy: reactive.Value[dict[str, Any]] = reactive.Value({})  # and those of the last one that was found
        solving = Latest(_solve)
        reactive.effect(priority=10)(lambda: solving.start(self.need_draft(), dict(self.loading())))
        reactive.effect(priority=10)(lambda: self._record(solving.result()))
        reactive.effect(priority=9)(lambda: self.copy.keep(self.draft() if self.unsaved else None))

    def open(self, draft: Draft, restored: recovery.Copy | None = None) -> None:
        """Start afresh with another web. One that is `restored` from a copy counts as unsaved, and keeps that copy."""
        self._undo_stack.clear()
        self.copy.keep(None)
        self.copy = restored or recovery.Copy()
        self.draft.set(draft)
        self.saved.set(None if restored else draft)
        self.solved.set(None)
        for keywords in (self.loading, self.survey, self.remedy):
            keywords.set({})
        self.opened.set(self.opened() + 1)
        self.layout.set(self.layout() + 1)

    def edit(self, redraw: bool = True, **sheets: Sheet) -> None:
        """Replace these sheets of the draft, as one edit. With no sheets, only the grid is drawn again."""
        draft = self.need_draft()
        for name, sheet in sheets.items():
            draft = draft.with_sheet(name, sheet)
        self.change_to(draft, redraw)

    def change_to(self, draft: Draft, redraw: bool = True) -> None:
        """Make this the draft, as one edit that can be undone. With `redraw`, the grid is drawn again."""
        before = self.need_draft()
        if draft is not before:
            self._undo_stack = [*self._undo_stack[-_UNDOS:], before]
            self.draft.set(draft)
        layout = self.layout()
        self.layout.set(layout + 1 if redraw else layout)

    def undo(self) -> None:
        """Go back to the draft before the last edit, if there was one, and draw the grid again."""
        if self._undo_stack:
            self.draft.set(self._undo_stack.pop())
        self.layout.set(self.layout() + 1)

    def problems(self) -> list[str]:
        """Return the text of each problem of the draft that was last checked."""
        return list(map(str, self.faults()))

    @property
    def is_solving(self) -> bool:
        """Whether the latest edit has yet to be checked and solved."""
        return self.checked_draft() is not self.draft()

    def need_draft(self) -> Draft:
        """Return the draft. Until there is one, the reactive code that asks stops silently."""
        return req(self.draft())  # type: ignore[return-value]

    def need_solved(self) -> Solved:
        """Return the last web that could be solved. Until there is one, the reactive code that asks stops silently."""
        return req(self.solved())  # type: ignore[return-value]

    def chosen(self, column: str) -> str:
        """Return the `zone`, `species` or `chemical` in the side bar.

        While that catches up with a new web, the reactive code that asks stops silently.
        """
        name = self.inputs[column]()
        req(name in self.need_solved().names(column))
        return str(name)

    @property
    def unsaved(self) -> bool:
        """Whether the draft has edits that have not been downloaded."""
        return self.draft() is not self.saved()

    def _record(self, attempt: _Attempt | None) -> None:
        """Record the problems and warnings of a finished attempt. If it failed, the earlier results stay."""
        if attempt:
            self.checked_draft.set(attempt.draft)
            self.faults.set(attempt.problems)
            self.warned.set(attempt.warned)
            if attempt.solved:
                self.solved.set(attempt.solved)


def _solve(draft: Draft, loading: dict[str, Any]) -> _Attempt:
    """Try to solve a draft in the chosen scenario and year, and return its result or its problems."""
    solved = None
    problems: tuple[Problem, ...] = ()
    with gather_warnings(pass_on=False) as warned:
        try:
            web = fw.Web(draft.source)
            loading = _valid_loading(web, loading)
            web = fw.load(web, **loading)
            solved = Solved(draft, loading, web, web.solve())
        except fw.InputError as error:
            problems = error.problems
    return _Attempt(draft, solved, problems, warned)


def _valid_loading(web: fw.Web, chosen: dict[str, Any]) -> dict[str, Any]:
    """Return the chosen scenario and year, without any that the web lacks. With no year set, use its last."""
    loading = dict(chosen)
    if loading.get("scenario") not in web.scenarios:
        loading.pop("scenario", None)
    years = prepared(web).model.exposure.years
    if loading.get("year") not in years:
        loading.pop("year", None)
        if years and prepared(fw.load(web, **loading)).model.exposure.year is None:
            loading["year"] = years[-1]
    return loading
