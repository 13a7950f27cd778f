"""A site, step by step: what it has, and what it still needs."""

import re

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from foodweb.app import building, steps, widgets
from foodweb.app.draft import Draft
from foodweb.app.state import State
from foodweb.catalogue import library, risk_library
from foodweb.io.names import key, listing
from foodweb.report import words
from foodweb.web.format.schema import POSTERIOR_TABLE

TITLE = "Site"


def panel() -> TagChild:
    species = {name: entry.title for name, entry in library.entries().items()}
    eaters = {name: f"{words.name(name)} ({one.kind})" for name, one in risk_library.receptors().items()}
    return TagList(
        ui.output_ui("next_steps"),
        tags.h2("1. Zones"),
        ui.output_ui("has_zones"),
        widgets.form(
            ui.input_text("new_zones", "Zones to add", placeholder="such as upper, lower"),
            widgets.button("add_zones", "Add the zones"),
        ),
        tags.h2("2. Species"),
        ui.output_ui("has_species"),
        widgets.form(
            widgets.searched("new_species", "Species to add", species, several=True),
            widgets.button("add_species", "Add them, with a diet"),
        ),
        tags.h2("3. Chemicals, and their sediment and water"),
        ui.output_ui("has_chemicals"),
        widgets.form(
            ui.input_text("new_chemicals", "Chemicals to add", placeholder="such as PCB 153, PFOS"),
            widgets.button("add_chemicals", "Add the chemicals"),
        ),
        tags.h2("4. Who eats the fish"),
        ui.output_ui("has_receptors"),
        widgets.form(
            widgets.select("new_receptor", "Eater to add", {"angler": eaters["angler"]} | eaters),
            widgets.button("add_receptor", "Add the eater"),
        ),
        tags.h2("5. Measured fish"),
        ui.output_ui("has_fish"),
    )


def _link(text: str, tab: str) -> Tag:
    return tags.button(text, type="button", data_tab=tab)


def _names(typed: str) -> list[str]:
    """A comma within a name, as in 2,3,7,8-TCDD, has no space after it."""
    return [name.strip() for name in re.split(r";|,\s+|,(?=[^\W\d]{2})", typed) if name.strip()]


def _step(step: steps.Step) -> Tag:
    hint = tags.p(step.hint, class_="quiet") if step.hint else None
    if not step.apply:
        return tags.li(tags.p(step.text), hint, class_="step")
    if step.tick:
        box = tags.input(type="checkbox", checked=True, value=step.tick, data_step=step.short)
        return tags.li(tags.label(box, " ", step.text), hint, class_="step")
    field = tags.input(type="text", inputmode="decimal", class_="form-control", data_step=step.short)
    return tags.li(tags.label(step.text, field, step.unit), hint, class_="step")


def serve(inputs: Inputs, session: Session, state: State) -> None:
    @reactive.calc
    def asked() -> tuple[list[steps.Step], list[steps.Step]]:
        draft = state.judged()
        return (steps.needed(draft, state.faults())[0], steps.optional(draft)) if draft else ([], [])

    @render.ui
    def next_steps() -> TagChild:
        if not state.draft():
            return tags.p("Open a web first, or start a new one.")
        needed, optional = asked()
        ready = (
            tags.p("The web can be solved. ", _link("See its results", "Results"), ".")
            if not state.faults() and state.good()
            else None
        )
        if not (every := [*needed, *optional]):
            return ready
        button = (
            tags.button("Use these", id="give", type="button", class_="btn btn-primary")
            if any(step.apply for step in every)
            else None
        )
        return TagList(
            ready, tags.div(tags.h2("Next steps"), tags.ul(*map(_step, every)), button, class_="notices steps")
        )

    @reactive.effect
    @reactive.event(inputs.given)
    def _give() -> None:
        draft = state.need_draft()
        for step in (step for own in asked() for step in own):
            if step.apply and (text := inputs.given().get(step.short)):
                draft = step.apply(draft, text)
        state.change_to(draft)

    def has(names: list[str], without: TagChild, after: TagChild = None) -> Tag:
        return tags.p(tags.b(listing(map(words.name, names), 20) + ". "), after) if names else tags.p(without)

    @render.ui
    def has_zones() -> TagChild:
        draft = state.need_draft()
        names = draft.named("zone")
        return has(
            names,
            "A zone is a reach or a basin with its own sediment. A laboratory's file or a map can bring them too.",
        )

    @render.ui
    def has_species() -> TagChild:
        after = TagList(
            "Suggested diets and the library's bodies are assumed: correct them in the ",
            _link("Tables", "Tables"),
            " tab.",
        )
        without = "Pick all of the site's animals at once, so that the larger can be given the smaller to eat."
        without += " Plankton and invertebrates are added if you pick none."
        return has(state.need_draft().names("species", "species"), without, after)

    @render.ui
    def has_chemicals() -> TagChild:
        draft = state.need_draft()
        upload = TagList(
            "Upload the laboratory's file in the ",
            _link("Samples", "Samples"),
            " tab, which brings its chemicals and zones.",
        )
        return has(draft.named("chemical"), upload, upload)

    @render.ui
    def has_receptors() -> TagChild:
        after = "Their diets are in the diet table. Birds and mammals need values of your own in the toxicity table."
        return has(state.need_draft().names("receptors", "receptor"), "Add a person or an animal, for a risk.", after)

    @render.ui
    def has_fish() -> TagChild:
        draft = state.need_draft()
        if not (count := list(map(key, draft.sheets["concentrations"].cells("role"))).count("observed")):
            return tags.p(
                "Upload them in the ", _link("Samples", "Samples"), " tab. Without them, nothing tests the model here."
            )
        calibrated = (
            "The web is calibrated to them."
            if POSTERIOR_TABLE in draft.sheets
            else TagList(_link("Calibrate the web", "Calibrate"), " to them.")
        )
        return tags.p(tags.b(f"{words.count(count, 'result')}. "), calibrated)

    def change(draft: Draft, field: str) -> None:
        state.change_to(draft)
        ui.update_text(field, value="")

    @reactive.effect
    @reactive.event(inputs.add_zones)
    def _add_zones() -> None:
        draft = state.need_draft()
        change(building.with_zones(draft, [*draft.names("exposure", "zone"), *_names(inputs.new_zones())]), "new_zones")

    @reactive.effect
    @reactive.event(inputs.add_species)
    def _add_species() -> None:
        state.change_to(building.with_species(state.need_draft(), inputs.new_species() or ()))
        ui.update_selectize("new_species", selected=[])

    @reactive.effect
    @reactive.event(inputs.add_chemicals)
    def _add_chemicals() -> None:
        change(building.with_chemicals(state.need_draft(), _names(inputs.new_chemicals())), "new_chemicals")

    @reactive.effect
    @reactive.event(inputs.add_receptor)
    def _add_receptor() -> None:
        if state.need_draft().sheets["species"].rows:
            state.change_to(building.with_receptors(state.need_draft(), [inputs.new_receptor()]))
        else:
            ui.notification_show("Pick the species first, so that there are fish to eat.")
