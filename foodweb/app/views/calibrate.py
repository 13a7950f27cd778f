"""The web beside the measured fish; and its calibration, with the test of that."""

from functools import partial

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
_FIRST_POINTS = 6  # of the findings; the rest are folded away
_NO_FISH = "The web has no measured animals. Upload them in the Samples tab."


def panel() -> TagChild:
    """Lay out the Calibrate tab."""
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
    """Make the Calibrate tab respond: compare the web with its measured fish, calibrate it, or undo that."""

    @render.ui
    def is_calibrated() -> TagChild:
        """Show a notice and a button to remove the calibration, if the web has one."""
        if POSTERIOR_TABLE not in state.need_draft().sheets:
            return None
        text = "This web is calibrated. If you change its species, diets or measured fish, calibrate it again."
        return widgets.form(tags.b(text), widgets.button("uncalibrate", "Remove the calibration"))

    @reactive.effect
    @reactive.event(inputs.uncalibrate)
    def _remove_calibration() -> None:
        state.change_to(state.need_draft().without_sheet(POSTERIOR_TABLE))

    @render.ui
    def compared_with_fish() -> TagChild:
        """Show how well the web as it stands matches the measured fish, in words, a plot and a table."""
        result = state.need_solved().result
        if not len(result.observations):
            return tags.p(_NO_FISH)
        by_species = result.statistics_by_species[["species", "chemical", "n", "model_bias", "within_2x"]]
        caption = "The bias is predicted over measured; within_2x is the share within a factor of 2."
        return TagList(
            tags.h2("The web as it stands, beside the measured fish"),
            tags.p(comparisons.fit(result), " ", comparisons.worst_misses(result)),
            widgets.side_by_side(widgets.picture(inputs, plot.observed, result), widgets.table(by_species, caption)),
        )

    def make_call() -> Call | str:
        """Return a Bayesian calibration's call, validated if that is ticked; or a message if there are no fish."""
        solved = state.need_solved()
        observations = solved.result.observations
        if not len(observations):
            return _NO_FISH
        options: dict[str, object] = {"method": "bayes", "seed": 1}
        if inputs.validate():
            varying = [column for column in ("zone", "species") if observations[column].nunique() > 1]
            options["validate"] = ["sample", *varying]
        return Call("calibrate", solved.loading, options)

    def keep_posterior(_: Call, calibration: Calibration) -> None:
        """Put a finished calibration's posterior into the draft."""
        sheet = Sheet.of(save.cells(prepared(calibration.web).source.tables.typed[POSTERIOR_TABLE]))
        state.edit(True, **{POSTERIOR_TABLE: sheet})

    study.serve("calibrate", state, make_call, partial(_show, inputs), keep_posterior)


def _show(inputs: Inputs, calibration: Calibration) -> TagChild:
    """Lay out a calibration's findings, the scores of any validation, and a plot of each kind of chemical's effects."""
    assert calibration.effects is not None
    scores = None
    if calibration.validation is not None and len(calibration.validation):
        caption = "On what it had not seen: the typical factor of a miss, and the share inside the 90% intervals."
        columns = ["new", "kind", "model", "n", "typical_factor", "coverage"]
        scores = widgets.table(calibration.validation[columns].round(2), caption)
    kinds = calibration.effects["kind"].unique()
    plots = [widgets.picture(inputs, plot.effects, calibration, kind=kind) for kind in kinds]
    points = [tags.li(on_screen(text)) for text in calibration.finding]
    folded = None
    if len(points) > _FIRST_POINTS:
        summary = tags.summary("The rest of what it found, for each kind of chemical")
        folded = tags.details(summary, tags.ul(*points[_FIRST_POINTS:]))
    return TagList(tags.ul(*points[:_FIRST_POINTS], class_="finding"), folded, widgets.side_by_side(scores, *plots))
