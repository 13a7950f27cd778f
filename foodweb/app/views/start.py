"""Open a bundled web, upload a workbook, or start a new web."""

import shutil
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from foodweb.api import empty_site
from foodweb.app import recovery, widgets
from foodweb.app.draft import Draft
from foodweb.app.state import State
from foodweb.app.views import results, site
from foodweb.catalogue import bundled
from foodweb.errors import InputError, gather_warnings, refuse
from foodweb.io.table import ReadOptions
from foodweb.io.tables.reader import read_toml
from foodweb.web.format.source import read_source

TITLE = "Open"


def panel() -> TagChild:
    titles = {name: str(read_toml(path / "web.toml").get("title", name)) for name, path in bundled.webs().items()}
    return TagList(
        tags.p("A web is a site: its species, who eats whom, its zones, and the chemicals in its water and sediment."),
        ui.output_ui("not_opened"),
        ui.output_ui("recovered"),
        tags.h2("Look at an example"),
        widgets.form(
            ui.input_select("bundled", "Bundled web", titles, selected="detroit_river"),
            widgets.button("open_bundled", "Open", main=True),
        ),
        tags.h2("Start your own"),
        tags.p("It starts empty, and the page leads you through it."),
        widgets.form(
            ui.input_text("new_title", "Name of the site", "My site"), widgets.button("open_new", "Start a new web")
        ),
        tags.h2("Go on with one"),
        ui.input_file("upload", "A web's workbook (.xlsx)", accept=".xlsx"),
    )


def _uploaded(name: str, path: str) -> Draft:
    if not name.lower().endswith(".xlsx"):
        raise refuse("only a workbook ending .xlsx can be uploaded", "For a folder, start with: foodweb app FOLDER")
    with TemporaryDirectory(prefix="foodweb-") as folder:
        return Draft.uploaded(Path(shutil.copy(path, Path(folder) / f"{Draft.file_name(name[:-5])}.xlsx")))


def serve(inputs: Inputs, session: Session, state: State) -> None:
    waiting: reactive.Value[tuple[Draft, str, recovery.Copy | None] | None] = reactive.Value(None)
    refused: reactive.Value[list[str]] = reactive.Value([])
    skipped: reactive.Value[list[str]] = reactive.Value([])
    deleted = reactive.Value(0)

    def enter(draft: Draft, view: str, restored: recovery.Copy | None) -> None:
        waiting.set(None)
        state.open(draft, restored)
        ui.update_navset("view", selected=TITLE if skipped() else view)

    def ask(read: Callable[[], Draft], view: str, restored: recovery.Copy | None = None) -> None:
        try:
            with gather_warnings(pass_on=False) as warned:
                draft = read()
        except InputError as error:
            refused.set([str(problem) for problem in error.problems])
            return
        refused.set([])
        skipped.set(warned)
        if state.unsaved:
            waiting.set((draft, view, restored))
        else:
            enter(draft, view, restored)

    @reactive.effect
    @reactive.event(inputs.open_bundled)
    def _bundled() -> None:
        name = inputs.bundled()
        ask(lambda: Draft.of(read_source(bundled.webs()[name], ReadOptions()), name, name), results.TITLE)

    @reactive.effect
    @reactive.event(inputs.open_new)
    def _new() -> None:
        title = inputs.new_title().strip() or "My site"
        ask(lambda: Draft.of(empty_site(title), title), site.TITLE)

    @reactive.effect
    @reactive.event(inputs.upload)
    def _upload() -> None:
        file = inputs.upload()[0]
        ask(lambda: _uploaded(file["name"], file["datapath"]), results.TITLE)

    @reactive.effect
    @reactive.event(inputs.restore)
    def _restore() -> None:
        for copy in (one for one in recovery.copies() if one.name == inputs.restore()):
            ask(copy.draft, site.TITLE, copy)

    @reactive.effect
    @reactive.event(inputs.forget)
    def _forget() -> None:
        for copy in (one for one in recovery.copies() if one.name == inputs.forget()):
            copy.keep(None)
        deleted.set(deleted() + 1)

    @render.ui
    def recovered() -> TagChild:
        state.opened(), deleted()
        rows = [
            widgets.form(
                tags.span(copy.description()),
                tags.button("Restore", type="button", class_="btn btn-primary", data_send="restore", value=copy.name),
                tags.button(
                    "Delete", type="button", class_="btn btn-outline-secondary", data_send="forget", value=copy.name
                ),
            )
            for copy in recovery.copies()
            if copy.name != state.copy.name
        ]
        return TagList(tags.h2("Edits that were not downloaded"), *rows) if rows else None

    @reactive.effect
    @reactive.event(inputs.discard)
    def _discard() -> None:
        if chosen := waiting():
            enter(*chosen)

    @reactive.effect
    @reactive.event(inputs.keep)
    def _keep() -> None:
        waiting.set(None)
        skipped.set([])

    @render.ui
    def not_opened() -> TagChild:
        if waiting():
            text = "The web that is open has edits that you have not downloaded. Opening another will lose them."
            buttons = (
                widgets.button("keep", "Keep my edits", main=True),
                widgets.button("discard", "Lose them, and open"),
            )
            return tags.div(
                tags.p(text), widgets.form(*buttons), class_="notices problem", role="alertdialog", aria_label=text
            )
        if refused():
            return TagList(tags.p("That was not opened.", class_="stale"), widgets.notices(refused(), "problem"))
        return (
            TagList(tags.p("It is open, but mind this:"), widgets.notices(skipped(), "warning")) if skipped() else None
        )
