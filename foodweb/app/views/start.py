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
    """Lay out the Open tab."""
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


def _read_upload(name: str, path: str) -> Draft:
    """Read the workbook that was uploaded as `name`, and stored at `path`, into a draft. Refuse any other file."""
    if not name.lower().endswith(".xlsx"):
        raise refuse("only a workbook ending .xlsx can be uploaded", "For a folder, start with: foodweb app FOLDER")
    stem = Draft.file_name(name[: -len(".xlsx")])
    with TemporaryDirectory(prefix="foodweb-") as folder:
        return Draft.uploaded(Path(shutil.copy(path, Path(folder) / f"{stem}.xlsx")))


def _copy_row(copy: recovery.Copy) -> TagChild:
    """Return the description of a copy of edits, with buttons to restore it and to delete it."""
    return widgets.form(
        tags.span(copy.description()),
        tags.button("Restore", type="button", class_="btn btn-primary", data_send="restore", value=copy.name),
        tags.button("Delete", type="button", class_="btn btn-outline-secondary", data_send="forget", value=copy.name),
    )


def serve(inputs: Inputs, session: Session, state: State) -> None:
    """Make the Open tab respond: open a web, asking first if edits would be lost, and restore or delete copies."""
    # The arguments of `open_web`, while the user is asked whether to lose unsaved edits.
    awaiting_consent: reactive.Value[tuple[Draft, str, recovery.Copy | None] | None] = reactive.Value(None)
    read_problems: reactive.Value[list[str]] = reactive.Value([])
    read_warnings: reactive.Value[list[str]] = reactive.Value([])
    deletions = reactive.Value(0)

    def open_web(draft: Draft, tab: str, restored: recovery.Copy | None) -> None:
        """Open the draft and turn to a tab; but stay on this one if reading it gave warnings."""
        awaiting_consent.set(None)
        state.open(draft, restored)
        ui.update_navset("view", selected=TITLE if read_warnings() else tab)

    def try_to_open(read: Callable[[], Draft], tab: str, restored: recovery.Copy | None = None) -> None:
        """Read a draft and open it. Show its problems if it cannot be read, and ask first if edits would be lost."""
        try:
            with gather_warnings(pass_on=False) as warned:
                draft = read()
        except InputError as error:
            read_problems.set([str(problem) for problem in error.problems])
            return
        read_problems.set([])
        read_warnings.set(warned)
        if state.unsaved:
            awaiting_consent.set((draft, tab, restored))
        else:
            open_web(draft, tab, restored)

    @reactive.effect
    @reactive.event(inputs.open_bundled)
    def _open_bundled() -> None:
        name = inputs.bundled()
        try_to_open(lambda: Draft.of(read_source(bundled.webs()[name], ReadOptions()), name, name), results.TITLE)

    @reactive.effect
    @reactive.event(inputs.open_new)
    def _open_new() -> None:
        title = inputs.new_title().strip() or "My site"
        try_to_open(lambda: Draft.of(empty_site(title), title), site.TITLE)

    @reactive.effect
    @reactive.event(inputs.upload)
    def _open_upload() -> None:
        file = inputs.upload()[0]
        try_to_open(lambda: _read_upload(file["name"], file["datapath"]), results.TITLE)

    @reactive.effect
    @reactive.event(inputs.restore)
    def _restore_copy() -> None:
        """Open the copy of edits whose button was pressed."""
        for copy in recovery.copies():
            if copy.name == inputs.restore():
                try_to_open(copy.draft, site.TITLE, copy)

    @reactive.effect
    @reactive.event(inputs.forget)
    def _delete_copy() -> None:
        """Delete the copy of edits whose button was pressed, and have their list drawn again."""
        for copy in recovery.copies():
            if copy.name == inputs.forget():
                copy.keep(None)
        deletions.set(deletions() + 1)

    @render.ui
    def recovered() -> TagChild:
        """Show the copies of edits that other pages have left, if there are any."""
        state.opened()  # both are read so that the list is drawn again when they change
        deletions()
        rows = [_copy_row(copy) for copy in recovery.copies() if copy.name != state.copy.name]
        return TagList(tags.h2("Edits that were not downloaded"), *rows) if rows else None

    @reactive.effect
    @reactive.event(inputs.discard)
    def _discard_edits() -> None:
        """Open the web that is waiting, now that the user has agreed to lose the unsaved edits."""
        if arguments := awaiting_consent():
            open_web(*arguments)

    @reactive.effect
    @reactive.event(inputs.keep)
    def _keep_edits() -> None:
        """Give up opening the web that is waiting, so that the unsaved edits stay."""
        awaiting_consent.set(None)
        read_warnings.set([])

    @render.ui
    def not_opened() -> TagChild:
        """Ask whether to lose unsaved edits, or else show the problems or warnings from reading a web."""
        if awaiting_consent():
            text = "The web that is open has edits that you have not downloaded. Opening another will lose them."
            buttons = (
                widgets.button("keep", "Keep my edits", main=True),
                widgets.button("discard", "Lose them, and open"),
            )
            return tags.div(
                tags.p(text), widgets.form(*buttons), class_="notices problem", role="alertdialog", aria_label=text
            )
        if read_problems():
            return TagList(tags.p("That was not opened.", class_="stale"), widgets.notices(read_problems(), "problem"))
        if read_warnings():
            return TagList(tags.p("It is open, but mind this:"), widgets.notices(read_warnings(), "warning"))
        return None
