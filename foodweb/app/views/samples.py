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
from foodweb.app.calls import by_name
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
_FILES = {"table": uploads.TABLE_ENDINGS, "map": uploads.MAP_ENDINGS, "join": uploads.TABLE_ENDINGS}
_ELSEWHERE = ("as_", "medium", "into", "columns", "error", "repeats")
_OPTIONS = [name for name, option in SUMMARISE.items() if option.kind is str and name not in _ELSEWHERE]
_OF_A_MAP = ("map_zone", "crs")  # these stay with the map when another table comes


def panel() -> TagChild:
    def field(name: str) -> Tag:
        control = ui.input_text(f"read_{name}", messages.label(name), update_on="blur")
        return tags.div(control, title=messages.on_screen(SUMMARISE[name].help), data_option=name)

    return TagList(
        tags.p(
            "Upload a file of results as the laboratory sent it. With a map of the zones, sediment is weighted by area."
        ),
        widgets.form(
            ui.input_file("upload_table", "A laboratory's file", accept=list(_FILES["table"])),
            ui.input_file("upload_map", messages.label("map"), accept=list(_FILES["map"]), multiple=True),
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
            widgets.form(*map(field, _OPTIONS)),
            widgets.form(ui.input_file("upload_join", messages.label("join"), accept=list(_FILES["join"]))),
            id="more_ways",
        ),
        ui.output_ui("reading"),
    )


def _roles(columns: pd.DataFrame, given: dict[str, str]) -> Tag:
    def line(column: str, role: str, reason: str, cells: str) -> Tag:
        found = "as it is found" if column in given or not role else role.replace("unused", "not used")
        choices = [
            tags.option(found, value=""),
            *(tags.option(own, value=own, selected=given.get(column) == own or None) for own in ROLES),
        ]
        choice = tags.select(*choices, data_role_of=column, aria_label=f"The role of {column}")
        return tags.tr(tags.td(column), tags.td(choice), tags.td(messages.on_screen(reason)), tags.td(cells[:60]))

    head = tags.tr(*(tags.th(name, scope="col") for name in ("column", "role", "why", "some of its cells")))
    body = tags.tbody(
        *(line(*row) for row in columns[["column", "role", "reason", "cells"]].head(400).to_numpy() if row[0])
    )
    table = tags.div(tags.table(tags.thead(head), body, class_="table table-sm"), class_="scroll")
    return tags.figure(tags.figcaption("How each column was read. Choose another role to correct it."), table)


def _rows(inputs: Inputs, reading: uploads.Reading) -> TagChild:
    if not (summary := reading.summary):
        return None if reading.zones is None else widgets.table(reading.zones, "The zones that will go into the web.")
    shown = summary.rows.drop(columns=["note", "role", *summary.rows.filter(regex="_samples$")], errors="ignore")
    left_out = summary.left_out.groupby("reason").size().rename("results").reset_index()
    return TagList(
        widgets.table(shown, "The rows from the file. Any that a warning says are not in the web are left out of it."),
        widgets.side_by_side(
            widgets.picture(inputs, plot.site_map, summary) if summary.zones is not None else None,
            widgets.table(left_out, "What is not used.") if len(left_out) else None,
            widgets.table(summary.replaced.replace("", None), "What these rows replace.")
            if summary.replaced is not None and len(summary.replaced)
            else None,
        ),
    )


def _with(function: Callable[[str], None], argument: str) -> Callable[[], None]:
    """Shiny needs a function with a name, which a partial one lacks."""
    return lambda: function(argument)


def serve(inputs: Inputs, session: Session, state: State) -> None:
    folder, reader = TemporaryDirectory(prefix="foodweb-"), Latest(uploads.read)
    files: reactive.Value[dict[str, Path]] = reactive.Value({})
    roles: reactive.Value[dict[str, str]] = reactive.Value({})
    typed: reactive.Value[dict[str, str]] = reactive.Value({})
    said: reactive.Value[TagChild] = reactive.Value(None)
    is_waiting = reactive.Value(False)  # whether there is an upload that is not in the web yet
    session.on_ended(folder.cleanup)

    def forget(kept: Sequence[str]) -> None:
        """The choices that were made for another file."""
        roles.set({})
        typed.set({name: text for name, text in typed().items() if name in kept})
        for name in (name for name in _OPTIONS if name not in kept):
            ui.update_text(f"read_{name}", value="")

    def take(which: str) -> None:
        try:
            path = uploads.stored(inputs[f"upload_{which}"](), folder.name, _FILES[which])
        except InputError as error:
            said.set(widgets.notices(map(str, error.problems), "problem"))
            return
        if which == "table":
            forget(_OF_A_MAP)
        files.set({name: own for name, own in files().items() if name != "join" or which != "table"} | {which: path})
        said.set(None)
        is_waiting.set(True)

    def note(name: str) -> None:
        if (text := inputs[f"read_{name}"]().strip()) != typed().get(name, ""):
            typed.set({own: value for own, value in (typed() | {name: text}).items() if value})

    for which in _FILES:
        reactive.effect(reactive.event(inputs[f"upload_{which}"])(_with(take, which)))
    for name in _OPTIONS:
        reactive.effect(reactive.event(inputs[f"read_{name}"])(_with(note, name)))

    @reactive.effect
    @reactive.event(inputs.role)
    def _correct() -> None:
        column, role = inputs.role()
        roles.set({name: own for name, own in (roles() | {column: role}).items() if own})

    @reactive.effect
    @reactive.event(inputs.drop_map)
    def _drop_map() -> None:
        files.set({name: own for name, own in files().items() if name == "table"})
        is_waiting.set(is_waiting() and bool(files()))

    @reactive.effect
    @reactive.event(state.opened)
    def _start_afresh() -> None:
        forget(())
        files.set({})
        said.set(None)
        is_waiting.set(False)

    def options() -> dict[str, Any]:
        given: dict[str, Any] = {name: own for name, own in files().items() if name != "table"}
        for name, text in typed().items():
            parts = [part.strip().strip("\"'") for part in text.split(";")]
            given[name] = parts if SUMMARISE[name].repeats else text.strip("\"'")
        return given | ({"columns": roles()} if roles() else {})

    @reactive.effect
    def _read() -> None:
        req(is_waiting() and inputs.view() == TITLE and ({"table", "map"} & files().keys()))
        reader.start(state.need_draft(), files().get("table"), inputs.holds(), options())

    @render.ui
    def beside() -> TagChild:
        names = " and ".join(path.name for which, path in files().items() if which != "table")
        return tags.p(tags.button(f"Leave out {names}", type="button", data_send="drop_map")) if names else None

    @render.ui
    def reading_status() -> TagChild:
        if not state.draft():
            return tags.p("Open a web first, or start a new one.")
        if not is_waiting() or said():
            return said()
        if not (found := reader.result()):
            return tags.p(tags.progress(aria_label="Progress"), " Reading")
        if not found.draft:
            return TagList(
                tags.p("This cannot go into the web yet.", class_="stale"),
                widgets.notices(found.problems[:12], "problem"),
            )
        text = "The map alone gives the zones and their areas."
        if summary := found.summary:
            holds = _HOLDS[found.keywords.get("medium", uploads.FISH)]
            text = f"It is read as {holds}: {summary.used:,} of {summary.used + len(summary.left_out):,} results are"
            text += f" summarised, in {words.count(len(summary.rows), 'row')}."
        button = tags.button("Put these into the web", type="button", class_="btn btn-primary", data_send="put")
        return TagList(widgets.form(tags.span(text), button), widgets.warnings(found.warned))

    @render.ui
    def reading() -> TagChild:
        req(is_waiting())
        req(found := reader.result(), cancel_output=True)
        assert found
        with reactive.isolate():
            given = roles()
        return TagList(None if found.columns is None else _roles(found.columns, given), _rows(inputs, found))

    @reactive.effect
    @reactive.event(inputs.put)
    def _put() -> None:
        if not (is_waiting() and (found := reader.result()) and found.draft):
            return
        parts: list[TagChild] = [
            tags.p(
                "They are in the web. Upload another file, or ",
                tags.button("see what is next", type="button", data_tab="Site"),
                ".",
            )
        ]
        if found.summary:
            if found.keywords.get("medium") == "sediment":
                is_mapped = "map" in found.keywords
                state.survey.set({"samples": files()["table"], **_for_a_remedy(found)} if is_mapped else {})
                state.remedy.set({})
            keywords = by_name({**found.keywords, "into": f"{state.need_draft().name}.xlsx"})
            command = tags.pre(
                command_line("summarise", files()["table"].name, keywords, "summarised"), class_="command"
            )
            parts.append(tags.details(tags.summary("Repeat this as a command, on the web as it was"), command))
        state.change_to(found.draft)
        files.set({name: own for name, own in files().items() if name == "map"})
        ui.update_select("holds", selected="")
        is_waiting.set(False)
        said.set(TagList(*parts))


def _for_a_remedy(reading: uploads.Reading) -> dict[str, Any]:
    """The keywords that read the same stations again."""
    assert reading.summary
    keywords = {name: own for name, own in reading.keywords.items() if name in OF_THE_SEDIMENT or name in TEXT_FILES}
    columns = dict(keywords.get("columns", {}))
    for role in ("chemical", "year"):
        if role in reading.keywords and reading.keywords[role] in set(reading.summary.columns["column"]):
            columns[reading.keywords[role]] = role
    return keywords | ({"columns": columns} if columns else {})
