"""What the long views share: Run and Cancel, progress, and a result that says when it is out of date."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Outputs, Session, module, reactive, render, req, ui

from foodweb.app import widgets
from foodweb.app.calls import Call
from foodweb.app.draft import Draft
from foodweb.app.jobs import Done, Job
from foodweb.app.state import State


class _Finished(NamedTuple):
    calls: list[Call]
    draft: Draft
    done: Done


@module.ui
def panel(label: str) -> Tag:
    buttons = widgets.form(widgets.button("run", label, main=True), widgets.button("cancel", "Cancel"))
    progress = tags.div(ui.output_ui("progress"), role="status")
    return tags.div(buttons, progress, ui.output_ui("age"), ui.output_ui("found"))


@module.server
def serve(
    inputs: Inputs,
    output: Outputs,
    session: Session,
    state: State,
    asked: Callable[[], Call | list[Call] | str],
    show: Callable[..., TagChild],
    take: Callable[[Call, Any], None] | None = None,
) -> None:
    """`asked` gives the calls that the view's controls describe, or what they lack. `show` lays their results out.

    `take` is given the first call and its result, if the web has not been edited since. It may change the web.
    """
    running: reactive.Value[tuple[Job, list[Call], Draft] | None] = reactive.Value(None)
    finished: reactive.Value[_Finished | None] = reactive.Value(None)
    said: reactive.Value[tuple[str, ...]] = reactive.Value(())
    is_wanted = reactive.Value(False)

    def leave() -> None:
        with reactive.isolate():
            if now := running():
                now[0].stop()

    def stop(*why: str) -> None:
        leave()
        running.set(None)
        said.set(why)

    session.on_ended(leave)

    def calls() -> list[Call] | str:
        return [own] if isinstance(own := asked(), Call) else own

    @reactive.effect
    @reactive.event(inputs.run)
    def _ask() -> None:
        is_wanted.set(True)

    @reactive.effect(priority=-1)
    def _start() -> None:
        """Once the last edit has been solved."""
        if not is_wanted() or (state.draft() and state.is_solving):
            return
        if state.problems() or not state.good():
            stop("The web is not ready: see what is listed above." if state.draft() else "Open a web first.")
        elif isinstance(own := calls(), str):
            stop(own)
        else:
            stop()
            running.set((Job(own, state.need_draft()), own, state.need_draft()))
        is_wanted.set(False)

    @reactive.effect
    @reactive.event(inputs.cancel)
    def _cancel() -> None:
        if running():
            stop("Cancelled.")

    @reactive.effect
    @reactive.event(state.opened)
    def _forget() -> None:
        stop()
        finished.set(None)

    @reactive.effect
    def _watch() -> None:
        if now := running():
            if not (done := now[0].poll()):
                reactive.invalidate_later(0.2)
                return
            stop(*done.problems)
            if not done.problems:
                _, own, draft = now
                with reactive.isolate():
                    if take and draft is state.draft():
                        take(own[0], done.results[0])
                        draft = state.need_draft()
                finished.set(_Finished(own, draft, done))

    @render.ui
    def progress() -> TagChild:
        if not (now := running()):
            return tags.p("Cancelled.") if said() == ("Cancelled.",) else widgets.notices(said(), "problem")
        reactive.invalidate_later(0.4)
        share = now[0].share
        return tags.p(
            tags.progress(value=share, aria_label="Progress"), " Working" + ("" if share is None else f": {share:.0%}")
        )

    @render.ui
    def age() -> TagChild:
        if (last := finished()) and (last.draft is not state.draft() or last.calls != calls()):
            return tags.p("Out of date: the web or the choices have changed since this was run.", class_="stale")
        return None

    @render.ui
    def found() -> TagChild:
        if not (last := finished()):
            return None
        label = "Download the report" if last.done.page else "Download these tables"
        parts = show(*last.done.results), widgets.warnings(last.done.warned)
        link = tags.p(ui.download_button("download", label, class_="btn-outline-secondary"))
        return TagList(*((link, *parts) if last.done.page else (*parts, link)), widgets.repeat(last.calls, last.draft))

    def file_name() -> str:
        last = finished()
        return f"{last.draft.name}_{last.calls[0].command}.{'html' if last.done.page else 'xlsx'}" if last else ""

    @render.download_button(filename=file_name)
    def download() -> Iterator[bytes]:
        req(last := finished())
        assert last
        yield last.done.page or widgets.tables_of(*last.done.results)
