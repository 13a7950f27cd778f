"""Doses, quotients and meals a month; and a short way to add an angler."""

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from foodweb import plot
from foodweb.api import prepared
from foodweb.app import study, widgets
from foodweb.app.calls import Call
from foodweb.app.messages import on_screen
from foodweb.app.state import State
from foodweb.catalogue import risk_library
from foodweb.results.chemicals import ChemicalSum
from foodweb.results.risk.assessment import Risk
from foodweb.results.risk.cautions import CONFIRM, SCREENING, caveats, toxicity_values
from foodweb.results.risk.tables import fewest_meals, of_several, worst_quotients
from foodweb.studies.selection import usual_sums

TITLE = "Risk"


def panel() -> TagChild:
    adding = widgets.form(
        widgets.select("assessed", "Add an angler, for this chemical"),
        widgets.select("entry", "Toxicity values", {"": "choose", **{name: name for name in risk_library.toxicity()}}),
        widgets.button("add_angler", "Add to the tables"),
    )
    return TagList(
        tags.p(
            "The birds, mammals and people of the receptors table, each with its diet, against the values of the"
            " toxicity table. " + SCREENING,
        ),
        adding,
        tags.div(ui.output_ui("added"), role="status"),
        study.panel("risk", "Work out the risk"),
    )


def serve(inputs: Inputs, session: Session, state: State) -> None:
    said = reactive.Value("")

    @reactive.effect
    def _offer() -> None:
        good = state.need_good()
        model, chosen = prepared(good.web).model, state.chosen("chemical")
        sums, position = usual_sums(model), model.inventory.chemicals.position(chosen)
        its_sums = (
            name for name in sums if position in ChemicalSum.named(model, name).members and "PCB" in name.upper()
        )
        ui.update_select("assessed", choices=sums + good.names("chemical"), selected=next(its_sums, chosen))

    @reactive.effect
    @reactive.event(state.opened)
    def _forget() -> None:
        said.set("")

    @reactive.effect
    @reactive.event(inputs.add_angler)
    def _add() -> None:
        sheets, is_new = state.need_draft().sheets, "angler" not in state.need_good().receptors
        if not inputs.entry():
            said.set("Choose the toxicity values that are for this chemical. For another, fill in the toxicity table.")
            return
        changed = {
            "toxicity": sheets["toxicity"].with_row(
                chemical=inputs.assessed(), receptor="angler", library=inputs.entry()
            )
        }
        if is_new:
            changed["receptors"] = sheets["receptors"].with_row(receptor="angler", kind="person")
            changed["diet"] = sheets["diet"].with_row(predator="angler", prey=state.chosen("species"), share="100%")
        state.edit(True, **changed)
        diet = f"only {state.chosen('species')}, as chosen at the side" if is_new else "as before"
        said.set(f"Added a row to: {', '.join(changed)}. The angler eats {diet}; the diet table can change that.")

    @render.ui
    def added() -> TagChild:
        return tags.p(said()) if said() else None

    def show(found: Risk) -> TagChild:
        if not len(found.risk):
            return widgets.table(found.doses, "Doses. There are no quotients until the toxicity table has a row.")
        columns = ["receptor", "zone", "chemical", "members", "endpoint", "quotient", "level", "cancer_risk"]
        meals = fewest_meals(found.meals).reset_index(allow_duplicates=True) if len(found.meals) else None
        several = of_several(found.indices)
        return TagList(
            None if meals is None else widgets.table(meals, "Meals a month, for the strictest chemical and endpoint."),
            widgets.table(
                worst_quotients(found.risk, "quotient")[columns],
                "Quotients, each in its worst zone. One above its level is of concern. Members are the"
                " chemicals that are summed.",
            ),
            widgets.side_by_side(widgets.picture(inputs, plot.risk, found)),
            widgets.table(several, "Sums over chemicals.") if len(several) else None,
            tags.p(CONFIRM),
            tags.ul(*(tags.li(f"{value}: {source}") for value, source in toxicity_values(found.risk).items())),
            *(tags.p(on_screen(text)) for text in caveats(found.risk, found.notes)),
        )

    study.serve("risk", state, lambda: Call("risk", state.need_good().loading), show)
