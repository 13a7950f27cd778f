"""The web and its concentrations, the TMF's line, and the zones with and without movement."""

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, render, ui

from foodweb import plot
from foodweb.api import prepared
from foodweb.app import widgets
from foodweb.app.calls import Call
from foodweb.app.state import Solved, State
from foodweb.report.choices import only
from foodweb.results.result import Result
from foodweb.results.tables import WET
from foodweb.web.model.notes import no_metabolism

TITLE = "Results"


def panel() -> TagChild:
    """Lay out the Results tab."""
    return ui.output_ui("results", class_="of-the-web")


def serve(inputs: Inputs, session: Session, state: State) -> None:
    """Make the Results tab follow the solved web and the side bar."""

    @render.ui
    def results() -> TagChild:
        """Show the plots and tables for the side bar's choice, the web's cautions, and how to repeat the run."""
        solved = state.solved()
        if not solved:
            advice = "See what is listed above." if state.draft() else "Open a web first."
            return tags.p(f"There are no results yet. {advice}")
        species, chemical, zone = map(state.chosen, ("species", "chemical", "zone"))
        assumed = " Some inputs are assumed: see the tables' notes." if solved.web.notes["assumed"].any() else ""
        return TagList(
            widgets.side_by_side(*_plots(inputs, solved, species, chemical, zone)),
            widgets.side_by_side(*_tables(solved.result, chemical, zone)),
            tags.p(no_metabolism(prepared(solved.web).model), assumed, class_="quiet"),
            widgets.repeat([Call("run", solved.loading)], solved.draft),
        )


def _plots(inputs: Inputs, solved: Solved, species: str, chemical: str, zone: str) -> list[Tag]:
    """Return each plot that this web has the data for, of the chosen species, chemical and zone."""
    result = solved.result
    plots = [widgets.picture(inputs, draw, result, zone=zone, chemical=chemical) for draw in (plot.web, plot.trophic)]
    if len(solved.names("zone")) > 1:
        if only(result.tmf, chemical=chemical)["tmf"].notna().any():
            plots.append(widgets.picture(inputs, plot.zones, result, chemical=chemical))
        plots.append(widgets.picture(inputs, plot.zones, result, chemical=chemical, species=species))
    if result.solver == "seasonal" and only(result.concentrations, species=species)["age"].notna().any():
        plots.append(widgets.picture(inputs, plot.life, result, species=species, zone=zone, chemical=chemical))
    if len(result.observations):
        plots.append(widgets.picture(inputs, plot.observed, result))
    return plots


def _tables(result: Result, chemical: str, zone: str) -> list[Tag]:
    """Return a table of a chemical's concentrations in one zone, highest first, and one of its TMF in every zone."""
    table = only(result.concentrations, zone=zone, chemical=chemical).sort_values(WET, ascending=False, kind="stable")
    table = table[["species", "age", "trophic_level", *table.filter(regex=r"^(wet|lipid|dry) \[")]]
    tmfs = only(result.tmf, chemical=chemical)[["zone", "tmf", "r2", "n", "reason"]].replace("", None)
    annual = ", as annual means" if result.solver == "seasonal" else ""
    return [
        widgets.table(table, f"{chemical} in {zone}{annual}."),
        widgets.table(tmfs, f"The trophic magnification factor (TMF) of {chemical}: above 1, it rises up the web."),
    ]
