"""The web beside the measured fish; and its calibration, with the test of that."""

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from foodweb import plot
from foodweb.api import prepared
from foodweb.app import study, widgets
from foodweb.app.calls import Call
from foodweb.app.draft import Sheet
from foodweb.app.messages import on_screen
from foodweb.app.state import State
from foodweb.report import comparisons
from foodweb.studies.calibration.result import Calibration
from foodweb.web.format import save
from foodweb.web.format.schema import POSTERIOR_TABLE

TITLE = "Calibrate"
_FIRST_POINTS = 6
_NO_FISH = "The web has no measured animals. Upload them in the Samples tab."


def panel() -> TagChild:
    return TagList(
        tags.p(
            "Calibration fits the web to the measured fish, and finds how far the model itself is out at this site."
            " Every other tab then includes that error."
        ),
        ui.output_ui("is_calibrated"),
        ui.input_checkbox("validate", "Test it on zones, species and samples that it has not seen", True, width="auto"),
        study.panel("calibrate", "Calibrate"),
        ui.output_ui("compared_with_fish", class_="of-the-web"),
    )


def serve(inputs: Inputs, session: Session, state: State) -> None:
    @render.ui
    def is_calibrated() -> TagChild:
        if POSTERIOR_TABLE not in state.need_draft().sheets:
            return None
        text = "This web is calibrated. If you change its species, diets or measured fish, calibrate it again."
        return widgets.form(tags.b(text), widgets.button("uncalibrate", "Remove the calibration"))

    @reactive.effect
    @reactive.event(inputs.uncalibrate)
    def _remove() -> None:
        state.change_to(state.need_draft().without_sheet(POSTERIOR_TABLE))

    @render.ui
    def compared_with_fish() -> TagChild:
        if not len((result := state.need_good().result).observations):
            return tags.p(_NO_FISH)
        by_species = result.statistics_by_species[["species", "chemical", "n", "model_bias", "within_2x"]]
        return TagList(
            tags.h2("The web as it stands, beside the measured fish"),
            tags.p(comparisons.fit(result), " ", comparisons.worst_misses(result)),
            widgets.side_by_side(
                widgets.picture(inputs, plot.observed, result),
                widgets.table(
                    by_species, "The bias is predicted over measured; within_2x is the share within a factor of 2."
                ),
            ),
        )

    def asked() -> Call | str:
        good = state.need_good()
        if not len(good.result.observations):
            return _NO_FISH
        rows, ways = good.result.observations, ("zone", "species")
        tests = ["sample", *(way for way in ways if rows[way].nunique() > 1)] if inputs.validate() else []
        return Call("calibrate", good.loading, {"method": "bayes", "seed": 1} | ({"validate": tests} if tests else {}))

    def take(_: Call, found: Calibration) -> None:
        sheet = Sheet.of(save.cells(prepared(found.web).source.tables.typed[POSTERIOR_TABLE]))
        state.edit(True, **{POSTERIOR_TABLE: sheet})

    def show(found: Calibration) -> TagChild:
        assert found.effects is not None
        scores = None
        if found.validation is not None and len(found.validation):
            caption = "On what it had not seen: the typical factor of a miss, and the share inside the 90% intervals."
            scores = widgets.table(
                found.validation[["new", "kind", "model", "n", "typical_factor", "coverage"]].round(2), caption
            )
        effects = (widgets.picture(inputs, plot.effects, found, kind=kind) for kind in found.effects["kind"].unique())
        points = [tags.li(on_screen(text)) for text in found.finding]
        rest = tags.details(
            tags.summary("The rest of what it found, for each kind of chemical"), tags.ul(*points[_FIRST_POINTS:])
        )
        return TagList(
            tags.ul(*points[:_FIRST_POINTS], class_="finding"),
            rest if len(points) > _FIRST_POINTS else None,
            widgets.side_by_side(scores, *effects),
        )

    study.serve("calibrate", state, asked, show, take)
