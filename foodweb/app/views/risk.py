"""Doses, quotients and meals a month; and a short way to add an angler."""

from functools import partial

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
from foodweb.results.risk.tables import fewest_meals, indices_of_several, worst_quotients
from foodweb.studies.selection import usual_sums

TITLE = "Risk"


def panel() -> TagChild:
    """Lay out the Risk tab."""
    angler_form = widgets.form(
        widgets.select("assessed", "Add an angler, for this chemical"),
        widgets.select("entry", "Toxicity values", {"": "choose", **{name: name for name in risk_library.toxicity()}}),
        widgets.button("add_angler", "Add to the tables"),
    )
    return TagList(
        tags.p(
            "The birds, mammals and people of the receptors table, each with its diet, against the values of the"
            " toxicity table. " + SCREENING,
        ),
        angler_form,
        tags.div(ui.output_ui("added"), role="status"),
        study.panel("risk", "Work out the risk"),
    )


def serve(inputs: Inputs, session: Session, state: State) -> None:
    """Make the Risk tab respond: add an angler to the tables, and work out the risk."""
    message = reactive.Value("")

    @reactive.effect
    def _offer_chemicals() -> None:
        """Offer the web's sums and chemicals. Select the side bar's chemical, or a sum of PCBs that includes it."""
        solved = state.need_solved()
        model = prepared(solved.web).model
        chemical = state.chosen("chemical")
        sums = usual_sums(model)
        position = model.inventory.chemicals.position(chemical)
        pcb_sums = (
            name for name in sums if position in ChemicalSum.named(model, name).members and "PCB" in name.upper()
        )
        ui.update_select("assessed", choices=sums + solved.names("chemical"), selected=next(pcb_sums, chemical))

    @reactive.effect
    @reactive.event(state.opened)
    def _clear_message() -> None:
        message.set("")

    @reactive.effect
    @reactive.event(inputs.add_angler)
    def _add_angler() -> None:
        """Add the chosen toxicity values for an angler. A new angler eats only the side bar's species."""
        sheets = state.need_draft().sheets
        is_new = "angler" not in state.need_solved().receptors
        if not inputs.entry():
            message.set(
                "Choose the toxicity values that are for this chemical. For another, fill in the toxicity table."
            )
            return
        toxicity = sheets["toxicity"].with_row(chemical=inputs.assessed(), receptor="angler", library=inputs.entry())
        changed = {"toxicity": toxicity}
        if is_new:
            changed["receptors"] = sheets["receptors"].with_row(receptor="angler", kind="person")
            changed["diet"] = sheets["diet"].with_row(predator="angler", prey=state.chosen("species"), share="100%")
        state.edit(True, **changed)
        diet = f"only {state.chosen('species')}, as chosen at the side" if is_new else "as before"
        message.set(f"Added a row to: {', '.join(changed)}. The angler eats {diet}; the diet table can change that.")

    @render.ui
    def added() -> TagChild:
        """Show what came of the last attempt to add an angler."""
        return tags.p(message()) if message() else None

    study.serve("risk", state, lambda: Call("risk", state.need_solved().loading), partial(_show, inputs))


def _show(inputs: Inputs, risk: Risk) -> TagChild:
    """Lay out a risk's meals, quotients, toxicity values and caveats; or only its doses, if it has no quotients."""
    if not len(risk.risk):
        return widgets.table(risk.doses, "Doses. There are no quotients until the toxicity table has a row.")
    columns = ["receptor", "zone", "chemical", "members", "endpoint", "quotient", "level", "cancer_risk"]
    meals = fewest_meals(risk.meals).reset_index(allow_duplicates=True) if len(risk.meals) else None
    sums = indices_of_several(risk.indices)
    return TagList(
        None if meals is None else widgets.table(meals, "Meals a month, for the strictest chemical and endpoint."),
        widgets.table(
            worst_quotients(risk.risk, "quotient")[columns],
            "Quotients, each in its worst zone. One above its level is of concern. Members are the"
            " chemicals that are summed.",
        ),
        widgets.side_by_side(widgets.picture(inputs, plot.risk, risk)),
        widgets.table(sums, "Sums over chemicals.") if len(sums) else None,
        tags.p(CONFIRM),
        tags.ul(*(tags.li(f"{value}: {source}") for value, source in toxicity_values(risk.risk).items())),
        *(tags.p(on_screen(text)) for text in caveats(risk.risk, risk.notes)),
    )
