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


class _Running(NamedTuple):
    job: Job
    calls: list[Call]
    draft: Draft


class _Finished(NamedTuple):
    calls: list[Call]
    draft: Draft
    done: Done


@module.ui
def panel(label: str) -> Tag:
    """Return a study's Run button, with this label, its Cancel button, and places for its progress and result."""
    buttons = widgets.form(widgets.button("run", label, main=True), widgets.button("cancel", "Cancel"))
    progress = tags.div(ui.output_ui("progress"), role="status")
    return tags.div(buttons, progress, ui.output_ui("age"), ui.output_ui("found"))


@module.server
def serve(
    inputs: Inputs,
    output: Outputs,
    session: Session,
    state: State,
    make_calls: Callable[[], Call | list[Call] | str],
    show: Callable[..., TagChild],
    keep_result: Callable[[Call, Any], None] | None = None,
) -> None:
    """Run a view's study in a job when Run is pressed, and show its progress and then its results.

    `make_calls` gives the calls that the view's controls describe, or a message on what they lack. `show` lays their
    results out. `keep_result` is given the first call and its result, if the web has not been edited since. It may
    change the web.
    """
    running: reactive.Value[_Running | None] = reactive.Value(None)
    finished: reactive.Value[_Finished | None] = reactive.Value(None)
    stop_reasons: reactive.Value[tuple[str, ...]] = reactive.Value(())
    is_requested = reactive.Value(False)

    def kill_job() -> None:
        """Kill any job that is running, without making the caller depend on it."""
        with reactive.isolate():
            if run := running():
                run.job.stop()

    def stop(*reasons: str) -> None:
        """End any job that is running, and show these reasons in place of its progress."""
        kill_job()
        running.set(None)
        stop_reasons.set(reasons)

    session.on_ended(kill_job)

    def current_calls() -> list[Call] | str:
        """Return the calls that the view's controls describe now, as a list; or a message on what they lack."""
        calls = make_calls()
        return [calls] if isinstance(calls, Call) else calls

    @reactive.effect
    @reactive.event(inputs.run)
    def _request_run() -> None:
        is_requested.set(True)

    @reactive.effect(priority=-1)
    def _start_job() -> None:
        """Start a requested run once the last edit has been solved, or say why it cannot start."""
        if not is_requested() or (state.draft() and state.is_solving):
            return
        if state.problems() or not state.solved():
            stop("The web is not ready: see what is listed above." if state.draft() else "Open a web first.")
        elif isinstance(calls := current_calls(), str):
            stop(calls)
        else:
            stop()
            draft = state.need_draft()
            running.set(_Running(Job(calls, draft), calls, draft))
        is_requested.set(False)

    @reactive.effect
    @reactive.event(inputs.cancel)
    def _cancel() -> None:
        if running():
            stop("Cancelled.")

    @reactive.effect
    @reactive.event(state.opened)
    def _forget_earlier_web() -> None:
        stop()
        finished.set(None)

    @reactive.effect
    def _watch_job() -> None:
        """Poll a running job until it ends, and then record its results or show its problems."""
        run = running()
        if not run:
            return
        done = run.job.poll()
        if not done:
            reactive.invalidate_later(0.2)
            return
        stop(*done.problems)
        if done.problems:
            return
        draft = run.draft
        with reactive.isolate():
            if keep_result and draft is state.draft():
                keep_result(run.calls[0], done.results[0])
                draft = state.need_draft()  # so that its own edit does not put the result out of date
        finished.set(_Finished(run.calls, draft, done))

    @render.ui
    def progress() -> TagChild:
        """Show how far a running job has got, or else why the last one stopped."""
        run = running()
        if not run:
            reasons = stop_reasons()
            return tags.p("Cancelled.") if reasons == ("Cancelled.",) else widgets.notices(reasons, "problem")
        reactive.invalidate_later(0.4)
        share = run.job.share
        text = " Working" if share is None else f" Working: {share:.0%}"
        return tags.p(tags.progress(value=share, aria_label="Progress"), text)

    @render.ui
    def age() -> TagChild:
        """Show a notice if the web or the controls have changed since the last run."""
        last = finished()
        if last and (last.draft is not state.draft() or last.calls != current_calls()):
            return tags.p("Out of date: the web or the choices have changed since this was run.", class_="stale")
        return None

    @render.ui
    def found() -> TagChild:
        """Show the last run's results and warnings, a button to download them, and how to repeat the run."""
        last = finished()
        if not last:
            return None
        label = "Download the report" if last.done.page else "Download these tables"
        results = show(*last.done.results)
        warnings = widgets.warnings(last.done.warned)
        link = tags.p(ui.download_button("download", label, class_="btn-outline-secondary"))
        parts = (link, results, warnings) if last.done.page else (results, warnings, link)
        return TagList(*parts, widgets.repeat(last.calls, last.draft))

    def file_name() -> str:
        """Return the name under which the last run's report or tables are downloaded."""
        last = finished()
        if not last:
            return ""
        ending = "html" if last.done.page else "xlsx"
        return f"{last.draft.name}_{last.calls[0].command}.{ending}"

    @render.download_button(filename=file_name)
    def download() -> Iterator[bytes]:
        """Yield the last run's report, or else a workbook of its tables."""
        last = finished()
        req(last)
        assert last
        yield last.done.page or widgets.tables_of(*last.done.results)
