"""The web and its concentrations, the TMF's line, and the zones with and without movement."""

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, render, ui

from foodweb import plot
from foodweb.api import prepared
from foodweb.app import widgets
from foodweb.app.calls import Call
from foodweb.app.state import State
from foodweb.report.choices import only
from foodweb.results.tables import WET
from foodweb.web.model.notes import no_metabolism

TITLE = "Results"


def panel() -> TagChild:
    return ui.output_ui("results", class_="of-the-web")


def serve(inputs: Inputs, session: Session, state: State) -> None:
    @render.ui
    def results() -> TagChild:
        if not (good := state.good()):
            return tags.p(
                "There are no results yet. " + ("See what is listed above." if state.draft() else "Open a web first.")
            )
        result, species, chemical, zone = good.result, *map(state.chosen, ("species", "chemical", "zone"))
        here, zoned = {"zone": zone, "chemical": chemical}, len(good.names("zone")) > 1
        plots = [widgets.picture(inputs, draw, result, **here) for draw in (plot.web, plot.trophic)]
        if zoned and only(result.tmf, chemical=chemical)["tmf"].notna().any():
            plots.append(widgets.picture(inputs, plot.zones, result, chemical=chemical))
        if zoned:
            plots.append(widgets.picture(inputs, plot.zones, result, chemical=chemical, species=species))
        if result.solver == "seasonal" and only(result.concentrations, species=species)["age"].notna().any():
            plots.append(widgets.picture(inputs, plot.life, result, species=species, **here))
        if len(result.observations):
            plots.append(widgets.picture(inputs, plot.observed, result))
        table = only(result.concentrations, **here).sort_values(WET, ascending=False, kind="stable")
        table = table[["species", "age", "trophic_level", *table.filter(regex=r"^(wet|lipid|dry) \[")]]
        tmf = only(result.tmf, chemical=chemical)[["zone", "tmf", "r2", "n", "reason"]].replace("", None)
        return TagList(
            widgets.side_by_side(*plots),
            widgets.side_by_side(
                widgets.table(
                    table, f"{chemical} in {zone}" + ", as annual means" * (result.solver == "seasonal") + "."
                ),
                widgets.table(
                    tmf, f"The trophic magnification factor (TMF) of {chemical}: above 1, it rises up the web."
                ),
            ),
            tags.p(
                no_metabolism(prepared(good.web).model),
                " Some inputs are assumed: see the tables' notes." * bool(good.web.notes["assumed"].any()),
                class_="quiet",
            ),
            widgets.repeat([Call("run", good.loading)], good.draft),
        )
