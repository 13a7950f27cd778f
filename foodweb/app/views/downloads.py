"""The web as a workbook, its tables of results, and the report. The page itself writes no file of the user's."""

from collections.abc import AsyncIterator, Iterator

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from foodweb.app import forms, study, widgets
from foodweb.app.calls import Call
from foodweb.app.state import State
from foodweb.app.views import cleanup
from foodweb.io.options import TEXT_FILES

TITLE = "Download"


def panel() -> TagChild:
    """Lay out the Download tab."""
    return TagList(
        tags.h2("The web and its results"),
        tags.p(
            "The web is a workbook, which you can keep, share, and upload again."
            " Until you download it, the Open tab keeps a copy of your edits."
        ),
        ui.output_ui("files"),
        tags.h2("A report"),
        tags.p(
            "A report for the site's manager, with a summary on its first page. It takes every choice in the Cleanup"
            " tab, and the last remedy that you found. With no goal there, it leads with the species at the side."
        ),
        forms.controls("report"),
        study.panel("report", "Make the report"),
    )


def serve(inputs: Inputs, session: Session, state: State) -> None:
    """Make the Download tab respond: offer the web and its tables, and make the report."""

    @render.ui
    def files() -> TagChild:
        """Show a button to download the web, and one for its results if it has no problems."""
        state.need_draft()
        web = ui.download_button("web_file", "Download the web", class_="btn-primary")
        tables = ui.download_button("tables_file", "Download the results' tables", class_="btn-outline-secondary")
        return widgets.form(
            web, tags.span("Its results can be downloaded once it has no problems.") if state.problems() else tables
        )

    @render.download_button(filename=lambda: f"{state.need_draft().name}.xlsx")
    async def web_file() -> AsyncIterator[bytes]:
        """Yield the draft's workbook, and then mark that draft as saved."""
        draft = state.need_draft()
        yield draft.workbook
        async with reactive.lock():
            state.saved.set(draft)
            await reactive.flush()

    @render.download_button(filename=lambda: f"{state.need_draft().name}_run.xlsx")
    def tables_file() -> Iterator[bytes]:
        """Yield a workbook of the solved web's tables."""
        yield widgets.tables_of(state.need_solved().result)

    def make_call() -> Call:
        """Return the report's call, for the Cleanup tab's goal and its remedy, or else the side bar's choice."""
        options = cleanup.goal(inputs, state)
        if isinstance(options, str):
            options = {name: state.chosen(name) for name in ("species", "chemical")}
        else:
            remedy = state.remedy()
            goal_chemicals = [goal.get("chemical") for goal in cleanup.split_goal(state, options)]
            if remedy.get("chemical", "") in goal_chemicals:
                options["remedy"] = remedy
                options |= {name: value for name, value in state.survey().items() if name in TEXT_FILES}
        return Call("report", state.need_solved().loading, forms.keywords("report", inputs) | options)

    study.serve(
        "report",
        state,
        make_call,
        lambda findings: tags.p("The report is ready. Print it from your browser for a PDF."),
    )
