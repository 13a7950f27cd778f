"""Upload a laboratory's file or a map, correct how it is read, and put its rows into the web."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, req, ui

from foodweb import plot
from foodweb.app import messages, uploads, widgets
from foodweb.app.calls import with_file_names
from foodweb.app.latest import Latest
from foodweb.app.state import State
from foodweb.errors import InputError
from foodweb.field.declaration import SUMMARISE
from foodweb.field.measurements.given_roles import ROLES
from foodweb.io.options import TEXT_FILES
from foodweb.remedies.declaration import OF_THE_SEDIMENT, command_line
from foodweb.report import words

TITLE = "Samples"
_HOLDS = {
    "": "sediment or fish, as it looks",
    "sediment": "sediment",
    "water": "filtered water",
    "water_total": "unfiltered water",
    "pore_water": "pore water",
    "particles": "suspended particles",
    uploads.FISH: "fish, or other animals",
}
_ENDINGS = {"table": uploads.TABLE_ENDINGS, "map": uploads.MAP_ENDINGS, "join": uploads.TABLE_ENDINGS}
_NO_TEXT_BOX = ("as_", "medium", "into", "columns", "error", "repeats")
_TYPED_OPTIONS = [name for name, option in SUMMARISE.items() if option.kind is str and name not in _NO_TEXT_BOX]
_MAP_OPTIONS = ("map_zone", "crs")  # these stay with the map when another table comes


def panel() -> TagChild:
    """Lay out the Samples tab."""

    def text_box(name: str) -> Tag:
        """Return the box for one option of `summarise`, with its help as a tooltip."""
        control = ui.input_text(f"read_{name}", messages.label(name), update_on="blur")
        return tags.div(control, title=messages.on_screen(SUMMARISE[name].help), data_option=name)

    return TagList(
        tags.p(
            "Upload a file of results as the laboratory sent it. With a map of the zones, sediment is weighted by area."
        ),
        widgets.form(
            ui.input_file("upload_table", "A laboratory's file", accept=list(_ENDINGS["table"])),
            ui.input_file("upload_map", messages.label("map"), accept=list(_ENDINGS["map"]), multiple=True),
            widgets.select("holds", messages.label("medium"), _HOLDS),
        ),
        ui.output_ui("beside"),
        tags.div(ui.output_ui("reading_status"), role="status"),
        tags.details(
            tags.summary("More ways to read it"),
            tags.p(
                "Each takes a column's name, or what a message above offers. Part several with a semicolon.",
                class_="quiet",
            ),
            widgets.form(*map(text_box, _TYPED_OPTIONS)),
            widgets.form(ui.input_file("upload_join", messages.label("join"), accept=list(_ENDINGS["join"]))),
            id="more_ways",
        ),
        ui.output_ui("reading"),
    )


def _role_table(columns: pd.DataFrame, chosen_roles: dict[str, str]) -> Tag:
    """Return a table of how each column of a file was read, each with a list from which to choose another role."""

    def table_row(column: str, role: str, reason: str, cells: str) -> Tag:
        """Return one column's row. The first choice in its list leaves the role as it is detected."""
        detected = "as it is found" if column in chosen_roles or not role else role.replace("unused", "not used")
        choices = [tags.option(detected, value="")]
        for choice in ROLES:
            choices.append(
                tags.option(choice, value=choice, selected=True if chosen_roles.get(column) == choice else None)
            )
        select = tags.select(*choices, data_role_of=column, aria_label=f"The role of {column}")
        return tags.tr(tags.td(column), tags.td(select), tags.td(messages.on_screen(reason)), tags.td(cells[:60]))

    head = tags.tr(*(tags.th(name, scope="col") for name in ("column", "role", "why", "some of its cells")))
    named_columns = [row for row in columns[["column", "role", "reason", "cells"]].head(400).to_numpy() if row[0]]
    body = tags.tbody(*(table_row(*row) for row in named_columns))
    table = tags.div(tags.table(tags.thead(head), body, class_="table table-sm"), class_="scroll")
    return tags.figure(tags.figcaption("How each column was read. Choose another role to correct it."), table)


def _preview(inputs: Inputs, reading: uploads.Reading) -> TagChild:
    """Lay out what a reading would put into the web, what it leaves out, and what it would replace."""
    summary = reading.summary
    if not summary:
        return None if reading.zones is None else widgets.table(reading.zones, "The zones that will go into the web.")
    shown = summary.rows.drop(columns=["note", "role", *summary.rows.filter(regex="_samples$")], errors="ignore")
    left_out = summary.left_out.groupby("reason").size().rename("results").reset_index()
    details = []
    if summary.zones is not None:
        details.append(widgets.picture(inputs, plot.site_map, summary))
    if len(left_out):
        details.append(widgets.table(left_out, "What is not used."))
    if summary.replaced is not None and len(summary.replaced):
        details.append(widgets.table(summary.replaced.replace("", None), "What these rows replace."))
    return TagList(
        widgets.table(shown, "The rows from the file. Any that a warning says are not in the web are left out of it."),
        widgets.side_by_side(*details),
    )


def _bind(function: Callable[[str], None], argument: str) -> Callable[[], None]:
    """Return `function` with its argument filled in. Shiny needs a function with a name, which `partial` lacks."""
    return lambda: function(argument)


class _Upload:
    """The files that one page has uploaded, and the user's choices of how to read them, as reactive values."""

    def __init__(self) -> None:
        self.files: reactive.Value[dict[str, Path]] = reactive.Value({})  # by kind: table, map or join
        self.roles: reactive.Value[dict[str, str]] = reactive.Value({})  # by column
        self.typed: reactive.Value[dict[str, str]] = reactive.Value({})  # by option
        self.message: reactive.Value[TagChild] = reactive.Value(None)
        self.is_waiting = reactive.Value(False)  # whether there is an upload that is not in the web yet

    def forget_choices(self, kept: Sequence[str]) -> None:
        """Forget the roles and options that were chosen for another file, except the options that are `kept`."""
        self.roles.set({})
        self.typed.set({name: text for name, text in self.typed().items() if name in kept})
        for name in _TYPED_OPTIONS:
            if name not in kept:
                ui.update_text(f"read_{name}", value="")

    def keep_only_file(self, kept_kind: str) -> None:
        """Forget every uploaded file but the one of this kind."""
        self.files.set({kind: path for kind, path in self.files().items() if kind == kept_kind})

    def options(self) -> dict[str, Any]:
        """Return the map, the second table, the typed options and the chosen roles, as keywords of `summarise`."""
        options: dict[str, Any] = {kind: path for kind, path in self.files().items() if kind != "table"}
        for name, text in self.typed().items():
            if SUMMARISE[name].repeats:
                options[name] = [part.strip().strip("\"'") for part in text.split(";")]
            else:
                options[name] = text.strip("\"'")
        if self.roles():
            options["columns"] = self.roles()
        return options


def serve(inputs: Inputs, session: Session, state: State) -> None:
    """Make the Samples tab respond: take uploads, read them, and put their rows into the web."""
    upload = _Upload()
    _serve_choices(inputs, session, state, upload)
    _serve_reading(inputs, state, upload)


def _serve_choices(inputs: Inputs, session: Session, state: State, upload: _Upload) -> None:
    """Keep `upload` in step with the uploaded files, the typed options and the chosen roles."""
    folder = TemporaryDirectory(prefix="foodweb-")
    session.on_ended(folder.cleanup)

    def take_file(kind: str) -> None:
        """Store an uploaded table, map or second table. A new table drops the choices that were made for the last."""
        try:
            path = uploads.stored(inputs[f"upload_{kind}"](), folder.name, _ENDINGS[kind])
        except InputError as error:
            upload.message.set(widgets.notices(map(str, error.problems), "problem"))
            return
        files = upload.files() | {kind: path}
        if kind == "table":
            upload.forget_choices(_MAP_OPTIONS)
            files.pop("join", None)
        upload.files.set(files)
        upload.message.set(None)
        upload.is_waiting.set(True)

    def take_option(name: str) -> None:
        """Record what is typed for an option, if it has changed. An empty box removes the option."""
        text = inputs[f"read_{name}"]().strip()
        if text != upload.typed().get(name, ""):
            upload.typed.set(_without_blanks(upload.typed() | {name: text}))

    for kind in _ENDINGS:
        reactive.effect(reactive.event(inputs[f"upload_{kind}"])(_bind(take_file, kind)))
    for name in _TYPED_OPTIONS:
        reactive.effect(reactive.event(inputs[f"read_{name}"])(_bind(take_option, name)))

    @reactive.effect
    @reactive.event(inputs.role)
    def _take_role() -> None:
        """Record the role that is chosen for a column. An empty one leaves it to be detected."""
        column, role = inputs.role()
        upload.roles.set(_without_blanks(upload.roles() | {column: role}))

    @reactive.effect
    @reactive.event(inputs.drop_map)
    def _drop_map() -> None:
        """Leave out the map and any second table."""
        upload.keep_only_file("table")
        upload.is_waiting.set(upload.is_waiting() and bool(upload.files()))

    @reactive.effect
    @reactive.event(state.opened)
    def _start_afresh() -> None:
        """Forget every upload and choice when another web is opened."""
        upload.forget_choices(())
        upload.files.set({})
        upload.message.set(None)
        upload.is_waiting.set(False)


def _without_blanks(texts: dict[str, str]) -> dict[str, str]:
    return {name: text for name, text in texts.items() if text}


def _serve_reading(inputs: Inputs, state: State, upload: _Upload) -> None:
    """Read a waiting upload in the background, show what came of that, and put it into the web when asked."""
    reader = Latest(uploads.read)

    @reactive.effect
    def _read() -> None:
        """Read the waiting table or map again whenever it, its choices or the draft change, while this tab is open."""
        req(upload.is_waiting() and inputs.view() == TITLE and ({"table", "map"} & upload.files().keys()))
        reader.start(state.need_draft(), upload.files().get("table"), inputs.holds(), upload.options())

    @render.ui
    def beside() -> TagChild:
        """Show a button to leave out the map and second table that are read beside the laboratory's file, if any."""
        names = " and ".join(path.name for kind, path in upload.files().items() if kind != "table")
        return tags.p(tags.button(f"Leave out {names}", type="button", data_send="drop_map")) if names else None

    @render.ui
    def reading_status() -> TagChild:
        """Show the last message, or that an upload is being read, or whether it can go into the web."""
        if not state.draft():
            return tags.p("Open a web first, or start a new one.")
        if not upload.is_waiting() or upload.message():
            return upload.message()
        latest = reader.result()
        if not latest:
            return tags.p(tags.progress(aria_label="Progress"), " Reading")
        return _status(latest)

    @render.ui
    def reading() -> TagChild:
        """Show the waiting upload's columns and rows. The earlier ones stay in view while it is read again."""
        req(upload.is_waiting())
        latest = reader.result()
        req(latest, cancel_output=True)
        assert latest
        with reactive.isolate():
            chosen_roles = upload.roles()
        role_table = None if latest.columns is None else _role_table(latest.columns, chosen_roles)
        return TagList(role_table, _preview(inputs, latest))

    @reactive.effect
    @reactive.event(inputs.put)
    def _put_into_web() -> None:
        """Make the latest reading's draft the web, and keep mapped sediment for a remedy. Only the map is kept."""
        latest = reader.result() if upload.is_waiting() else None
        if not (latest and latest.draft):
            return
        link = tags.button("see what is next", type="button", data_tab="Site")
        message = [tags.p("They are in the web. Upload another file, or ", link, ".")]
        if latest.summary:
            table = upload.files()["table"]
            if latest.keywords.get("medium") == "sediment":
                is_mapped = "map" in latest.keywords
                state.survey.set({"samples": table, **_remedy_keywords(latest)} if is_mapped else {})
                state.remedy.set({})
            keywords = with_file_names({**latest.keywords, "into": f"{state.need_draft().name}.xlsx"})
            command = tags.pre(command_line("summarise", table.name, keywords, "summarised"), class_="command")
            message.append(tags.details(tags.summary("Repeat this as a command, on the web as it was"), command))
        state.change_to(latest.draft)
        upload.keep_only_file("map")
        ui.update_select("holds", selected="")
        upload.is_waiting.set(False)
        upload.message.set(TagList(*message))


def _status(reading: uploads.Reading) -> TagChild:
    """Lay out a reading's problems; or else what it found, a button to put that into the web, and its warnings."""
    if not reading.draft:
        return TagList(
            tags.p("This cannot go into the web yet.", class_="stale"),
            widgets.notices(reading.problems[:12], "problem"),
        )
    if summary := reading.summary:
        holds = _HOLDS[reading.keywords.get("medium", uploads.FISH)]
        text = f"It is read as {holds}: {summary.used:,} of {summary.used + len(summary.left_out):,} results are"
        text += f" summarised, in {words.count(len(summary.rows), 'row')}."
    else:
        text = "The map alone gives the zones and their areas."
    button = tags.button("Put these into the web", type="button", class_="btn btn-primary", data_send="put")
    return TagList(widgets.form(tags.span(text), button), widgets.warnings(reading.warned))


def _remedy_keywords(reading: uploads.Reading) -> dict[str, Any]:
    """Return the keywords with which `remedy` reads the same stations as this reading did.

    A column that was named as the `chemical` or the `year` becomes a role, since `remedy` means other things by those.
    """
    assert reading.summary
    keywords = {
        name: value for name, value in reading.keywords.items() if name in OF_THE_SEDIMENT or name in TEXT_FILES
    }
    columns = dict(keywords.get("columns", {}))
    for role in ("chemical", "year"):
        if role in reading.keywords and reading.keywords[role] in set(reading.summary.columns["column"]):
            columns[reading.keywords[role]] = role
    return keywords | ({"columns": columns} if columns else {})
