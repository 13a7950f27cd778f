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
    def asked() -> Call:
        return Call("uncertainty", state.need_good().loading, {"draws": 0} | forms.keywords("uncertainty", inputs))

    def show(found: Uncertainty) -> TagChild:
        species, chemical, zone = map(state.chosen, ("species", "chemical", "zone"))
        tmf, levels = (own[own["chemical"] == chemical] for own in (found.tmf, found.concentrations))
        ranges = ["plain", "p05", "p50", "p95"]
        levels = levels[levels["species"] == species][["zone", "age", *(f"{name} [ng/g ww]" for name in ranges)]]
        parts = [
            widgets.picture(inputs, plot.histogram, found, chemical=chemical, zone=zone),
            widgets.picture(inputs, plot.zones, found, chemical=chemical, species=species),
            widgets.table(tmf[["zone", *ranges, "p_above_1"]], f"The TMF of {chemical}, over {found.draws:,} draws."),
            widgets.table(levels, f"{chemical} in {species}."),
        ]
        if found.risk is not None:
            worst = worst_quotients(found.risk, "p50")[
                ["receptor", "zone", "chemical", "endpoint", *ranges, "p_exceeds"]
            ]
            parts += [
                widgets.picture(inputs, plot.risk, found),
                widgets.table(worst, "Quotients, each in its worst zone."),
            ]
        return TagList(tags.p(on_screen(found.covers)), widgets.side_by_side(*parts))

    study.serve("uncertainty", state, asked, show)
