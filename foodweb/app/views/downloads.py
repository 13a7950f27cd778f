"""The web as a workbook, its tables of results, and the report. The page itself writes no file of the user's."""

from collections.abc import AsyncIterator, Iterator

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from foodweb.app import forms, study, widgets
from foodweb.app.calls import Call
from foodweb.app.state import State
from foodweb.app.views import cleanup

TITLE = "Download"


def panel() -> TagChild:
    return TagList(
        tags.h2("The web and its results"),
        tags.p(
            "Your edits are kept only in this page until you download the web. Upload that workbook to go on later."
        ),
        ui.output_ui("files"),
        tags.h2("A report"),
        tags.p(
            "One page for a site's manager. It leads with the species and chemical that are chosen at the side, and"
            " with any target in the Cleanup tab."
        ),
        forms.controls("report"),
        study.panel("report", "Make the report"),
    )


def serve(inputs: Inputs, session: Session, state: State) -> None:
    @render.ui
    def files() -> TagChild:
        state.need_draft()
        web = ui.download_button("web_file", "Download the web", class_="btn-primary")
        tables = ui.download_button("tables_file", "Download the results' tables", class_="btn-outline-secondary")
        return widgets.form(
            web, tags.span("Its results can be downloaded once it has no problems.") if state.problems() else tables
        )

    @render.download_button(filename=lambda: f"{state.need_draft().name}.xlsx")
    async def web_file() -> AsyncIterator[bytes]:
        yield (draft := state.need_draft()).workbook
        async with reactive.lock():
            state.saved.set(draft)
            await reactive.flush()

    @render.download_button(filename=lambda: f"{state.need_draft().name}_run.xlsx")
    def tables_file() -> Iterator[bytes]:
        yield widgets.tables_of(state.need_good().result)

    def asked() -> Call:
        options = cleanup.for_a_species(inputs, state) | forms.keywords("report", inputs)
        return Call("report", state.need_good().loading, options)

    study.serve("report", state, asked, lambda findings: TagList(*map(tags.p, findings)))
