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
    """Lay out the Remedy tab."""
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
    """Make the Remedy tab respond: take any uploaded footprint, find the area to clean, and offer its outline."""
    folder = TemporaryDirectory(prefix="foodweb-")
    found_geojson = reactive.Value("")  # the footprint of the remedy that is shown
    uploaded_footprint: reactive.Value[Path | None] = reactive.Value(None)
    session.on_ended(folder.cleanup)

    @reactive.effect
    def _offer_chemicals() -> None:
        """Offer the chemicals of the Cleanup tab's goals, as those that an action level can be of."""
        keywords = cleanup.goal(inputs, state)
        goals = [] if isinstance(keywords, str) else cleanup.split_goal(state, keywords)
        widgets.offer(inputs, "remedy_chemical", [goal["chemical"] for goal in goals if "chemical" in goal])

    @reactive.effect
    @reactive.event(inputs.upload_footprint)
    def _take_footprint() -> None:
        """Store an uploaded footprint, or show why it cannot be used."""
        try:
            uploaded_footprint.set(uploads.stored(inputs.upload_footprint(), folder.name, uploads.MAP_ENDINGS))
        except InputError as error:
            ui.notification_show(str(error), type="error", duration=None)

    @reactive.effect
    @reactive.event(inputs.drop_footprint, state.opened)
    def _drop_footprint() -> None:
        uploaded_footprint.set(None)
        found_geojson.set("")

    @render.ui
    def survey() -> TagChild:
        """Show which stations, map and uploaded footprint a remedy would use, or how to supply them."""
        if not state.survey():
            return tags.p(_NO_SURVEY)
        text = f"The stations are those of {state.survey()['samples'].name}, on {state.survey()['map'].name}."
        if not (footprint := uploaded_footprint()):
            return tags.p(text)
        return widgets.form(
            tags.span(f"{text} The footprint is {footprint.name}."),
            widgets.button("drop_footprint", "Use action levels instead"),
        )

    def make_call() -> Call | str:
        """Return the remedy's call, for an uploaded footprint or else for action levels; or say what is lacking."""
        if not state.survey():
            return _NO_SURVEY
        goal = cleanup.goal(inputs, state)
        if isinstance(goal, str):
            return goal
        if goal.get("receptor") == EVERY_RECEPTOR:
            return "A remedy is for one eater. Choose one to protect, in the Cleanup tab."
        replacement = inputs.replacement().strip()
        if not replacement:
            return "Say what a cleaned place holds afterwards, such as 5 ng/g dw. Count what dredging leaves behind."
        options: dict[str, Any] = {"chemical": inputs.remedy_chemical(), "replacement": replacement}
        if uploaded_footprint():
            options["footprint"] = uploaded_footprint()
        elif levels := inputs.levels().strip():
            try:
                options["levels"] = sweep_with_units(levels, "")
            except InputError:
                return "Write the levels like 500, 200, 100 ng/g dw."
        return Call("remedy", state.need_solved().loading, state.survey() | goal | options)

    def keep_for_report(call: Call, _: Remedy) -> None:
        """Remember the options of a finished remedy, so that the report can include it."""
        state.remedy.set({name: value for name, value in call.options.items() if name in IN_A_REPORT})

    def show(remedy: Remedy) -> TagChild:
        """Lay out a remedy's finding, plots and action levels, and make its footprint ready to download."""
        found_geojson.set(remedy.footprint)
        levels = remedy.remedy.filter(regex=MAIN_COLUMNS)
        levels = levels.iloc[max(levels["chosen"].argmax() - _ROWS_ABOVE_CHOSEN, 0) :]
        return TagList(
            widgets.finding(remedy.finding),
            widgets.side_by_side(
                widgets.picture(inputs, plot.site_map, remedy), widgets.picture(inputs, plot.remedy, remedy)
            ),
            widgets.table(
                levels,
                "swac is the mean that is left, amount the highest tissue or quotient, and p_meets the chance.",
            ),
        )

    @render.ui
    def footprint_link() -> TagChild:
        """Show a button to download the remedy's footprint, once there is one."""
        label = "Download the footprint, for a GIS"
        return ui.download_button("footprint_file", label, class_="btn-outline-secondary") if found_geojson() else None

    @render.download_button(filename="footprint.geojson")
    def footprint_file() -> Iterator[bytes]:
        yield found_geojson().encode()

    study.serve("remedy", state, make_call, show, keep_for_report)
