"""The area to clean, from the sediment's stations and a map."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from foodweb import plot
from foodweb.app import study, uploads, widgets
from foodweb.app.calls import Call
from foodweb.app.state import State
from foodweb.app.views import cleanup
from foodweb.errors import InputError
from foodweb.io.options import sweep_with_units
from foodweb.remedies.declaration import IN_A_REPORT, MAIN_COLUMNS
from foodweb.remedies.result import Remedy
from foodweb.studies.cleanup_goals import EVERY_RECEPTOR

TITLE = "Remedy"
_ROWS_ABOVE_CHOSEN = 8  # so that it shows with no scrolling; the download has all
_NO_SURVEY = (
    "In the Samples tab, upload the sediment's file together with a map of the zones, and put its rows into the web."
)


def panel() -> TagChild:
    return TagList(
        tags.p("How many hectares must be cleaned to meet the goal of the Cleanup tab, and how sure is that?"),
        ui.output_ui("survey"),
        widgets.form(
            widgets.select("remedy_chemical", "The action level is of"),
            ui.input_text("replacement", "What a cleaned place holds", placeholder="such as 5 ng/g dw"),
            ui.input_text("levels", "Levels to try", placeholder="by default round numbers"),
        ),
        tags.details(
            tags.summary("Or judge a footprint of your own"),
            widgets.form(
                ui.input_file("upload_footprint", "Its polygons", accept=list(uploads.MAP_ENDINGS), multiple=True)
            ),
        ),
        study.panel("remedy", "Find the area"),
        ui.output_ui("footprint_link"),
    )


def serve(inputs: Inputs, session: Session, state: State) -> None:
    folder, outline = TemporaryDirectory(prefix="foodweb-"), reactive.Value("")
    footprint: reactive.Value[Path | None] = reactive.Value(None)
    session.on_ended(folder.cleanup)

    @reactive.effect
    def _offer() -> None:
        goal = cleanup.goal(inputs, state)
        goals = [] if isinstance(goal, str) else cleanup.one_by_one(state, goal)
        widgets.offer(inputs, "remedy_chemical", [own["chemical"] for own in goals if "chemical" in own])

    @reactive.effect
    @reactive.event(inputs.upload_footprint)
    def _take_footprint() -> None:
        try:
            footprint.set(uploads.stored(inputs.upload_footprint(), folder.name, uploads.MAP_ENDINGS))
        except InputError as error:
            ui.notification_show(str(error), type="error", duration=None)

    @reactive.effect
    @reactive.event(inputs.drop_footprint, state.opened)
    def _drop_footprint() -> None:
        footprint.set(None)
        outline.set("")

    @render.ui
    def survey() -> TagChild:
        if not state.survey():
            return tags.p(_NO_SURVEY)
        text = f"The stations are those of {state.survey()['samples'].name}, on {state.survey()['map'].name}."
        if not (own := footprint()):
            return tags.p(text)
        return widgets.form(
            tags.span(f"{text} The footprint is {own.name}."),
            widgets.button("drop_footprint", "Use action levels instead"),
        )

    def asked() -> Call | str:
        if not state.survey():
            return _NO_SURVEY
        if isinstance(goal := cleanup.goal(inputs, state), str):
            return goal
        if goal.get("receptor") == EVERY_RECEPTOR:
            return "A remedy is for one eater. Choose one to protect, in the Cleanup tab."
        if not (replacement := inputs.replacement().strip()):
            return "Say what a cleaned place holds afterwards, such as 5 ng/g dw. Count what dredging leaves behind."
        own: dict[str, Any] = {"chemical": inputs.remedy_chemical(), "replacement": replacement}
        try:
            own |= (
                {"footprint": footprint()}
                if footprint()
                else {"levels": sweep_with_units(levels, "")}
                if (levels := inputs.levels().strip())
                else {}
            )
        except InputError:
            return "Write the levels like 500, 200, 100 ng/g dw."
        return Call("remedy", state.need_good().loading, state.survey() | goal | own)

    def take(call: Call, found: Remedy) -> None:
        state.remedy.set({name: own for name, own in call.options.items() if name in IN_A_REPORT})

    def show(found: Remedy) -> TagChild:
        outline.set(found.footprint)
        levels = found.remedy.filter(regex=MAIN_COLUMNS)
        levels = levels.iloc[max(levels["chosen"].argmax() - _ROWS_ABOVE_CHOSEN, 0) :]
        return TagList(
            widgets.finding(found.finding),
            widgets.side_by_side(
                widgets.picture(inputs, plot.site_map, found), widgets.picture(inputs, plot.remedy, found)
            ),
            widgets.table(
                levels,
                "swac is the mean that is left, amount the highest tissue or quotient, and p_meets the chance.",
            ),
        )

    @render.ui
    def footprint_link() -> TagChild:
        label = "Download the footprint, for a GIS"
        return ui.download_button("footprint_file", label, class_="btn-outline-secondary") if outline() else None

    @render.download_button(filename="footprint.geojson")
    def footprint_file() -> Iterator[bytes]:
        yield outline().encode()

    study.serve("remedy", state, asked, show, take)
