"""Monte Carlo draws of the TMFs and concentrations."""

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session

from foodweb import plot
from foodweb.app import forms, study, widgets
from foodweb.app.calls import Call
from foodweb.app.messages import on_screen
from foodweb.app.state import State
from foodweb.results.risk.tables import worst_quotients
from foodweb.studies.uncertainty import Uncertainty

TITLE = "Uncertainty"


def panel() -> TagChild:
    """Lay out the Uncertainty tab."""
    return TagList(
        tags.p(
            "The web is solved many times, with random values from its _sd columns and its uncertainty table. If it"
            " has neither, give one spread for every input. p05, p50 and p95 are percentiles of the draws, and"
            " plain is the result with no draws."
        ),
        forms.controls("uncertainty"),
        study.panel("uncertainty", "Run the draws"),
    )


def serve(inputs: Inputs, session: Session, state: State) -> None:
    """Make the Uncertainty tab respond: run the draws, and show them for what is chosen in the side bar."""

    def make_call() -> Call:
        """Return the call that the form describes. An empty number of draws counts as 0."""
        return Call("uncertainty", state.need_solved().loading, {"draws": 0} | forms.keywords("uncertainty", inputs))

    def show(drawn: Uncertainty) -> TagChild:
        """Lay out plots and tables of the drawn TMFs and concentrations for the side bar's choice, and of any risk."""
        species, chemical, zone = map(state.chosen, ("species", "chemical", "zone"))
        tmfs = drawn.tmf[drawn.tmf["chemical"] == chemical]
        concentrations = drawn.concentrations[drawn.concentrations["chemical"] == chemical]
        statistics = ["plain", "p05", "p50", "p95"]
        shown_columns = ["zone", "age", *(f"{name} [ng/g ww]" for name in statistics)]
        concentrations = concentrations.loc[concentrations["species"] == species, shown_columns]
        parts = [
            widgets.picture(inputs, plot.histogram, drawn, chemical=chemical, zone=zone),
            widgets.picture(inputs, plot.zones, drawn, chemical=chemical, species=species),
            widgets.table(
                tmfs[["zone", *statistics, "p_above_1"]], f"The TMF of {chemical}, over {drawn.draws:,} draws."
            ),
            widgets.table(concentrations, f"{chemical} in {species}."),
        ]
        if drawn.risk is not None:
            columns = ["receptor", "zone", "chemical", "endpoint", *statistics, "p_exceeds"]
            worst = worst_quotients(drawn.risk, "p50")[columns]
            parts += [
                widgets.picture(inputs, plot.risk, drawn),
                widgets.table(worst, "Quotients, each in its worst zone."),
            ]
        return TagList(tags.p(on_screen(drawn.covers)), widgets.side_by_side(*parts))

    study.serve("uncertainty", state, make_call, show)
