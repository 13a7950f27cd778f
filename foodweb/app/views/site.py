"""A site, step by step: what it has, and what it still needs."""

import re

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from foodweb.app import building, steps, widgets
from foodweb.app.state import State
from foodweb.catalogue import library, risk_library
from foodweb.io.names import key, listing
from foodweb.report import words
from foodweb.web.format.schema import POSTERIOR_TABLE

TITLE = "Site"


def panel() -> TagChild:
    """Lay out the Site tab."""
    species = {name: entry.title for name, entry in library.entries().items()}
    eaters = {name: f"{words.name(name)} ({receptor.kind})" for name, receptor in risk_library.receptors().items()}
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
            widgets.searchable_select("new_species", "Species to add", species, several=True),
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
    """Return a button that opens another tab."""
    return tags.button(text, type="button", data_tab=tab)


def _split_names(typed: str) -> list[str]:
    """Split a typed list of names at its semicolons and commas.

    A comma within a name, as in 2,3,7,8-TCDD, has neither a space nor two letters after it.
    """
    return [name.strip() for name in re.split(r";|,\s+|,(?=[^\W\d]{2})", typed) if name.strip()]


def _step_item(step: steps.Step) -> Tag:
    """Return a step as an item of a list, with a checkbox or a field if it can be answered there."""
    hint = tags.p(step.hint, class_="quiet") if step.hint else None
    if not step.apply:
        return tags.li(tags.p(step.text), hint, class_="step")
    if step.tick:
        box = tags.input(type="checkbox", checked=True, value=step.tick, data_step=step.short)
        return tags.li(tags.label(box, " ", step.text), hint, class_="step")
    field = tags.input(type="text", inputmode="decimal", class_="form-control", data_step=step.short)
    return tags.li(tags.label(step.text, field, step.unit), hint, class_="step")


def serve(inputs: Inputs, session: Session, state: State) -> None:
    """Make the Site tab respond: its next steps, what the web has so far, and the forms that add to it."""
    _serve_steps(inputs, state)
    _serve_contents(state)
    _serve_additions(inputs, state)


def _serve_steps(inputs: Inputs, state: State) -> None:
    """Show the steps that the web still needs, and put their answers into it."""

    @reactive.calc
    def open_steps() -> list[steps.Step]:
        """Return the needed steps, and then the optional ones, of the draft that was last checked."""
        draft = state.checked_draft()
        if not draft:
            return []
        needed, _ = steps.needed(draft, state.faults())
        return [*needed, *steps.optional(draft)]

    @render.ui
    def next_steps() -> TagChild:
        """Show whether the web can be solved, and any steps that are left."""
        if not state.draft():
            return tags.p("Open a web first, or start a new one.")
        remaining = open_steps()
        ready = None
        if not state.faults() and state.solved():
            ready = tags.p("The web can be solved. ", _link("See its results", "Results"), ".")
        if not remaining:
            return ready
        button = None
        if any(step.apply for step in remaining):
            button = tags.button("Use these", id="give", type="button", class_="btn btn-primary")
        items = tags.ul(*map(_step_item, remaining))
        return TagList(ready, tags.div(tags.h2("Next steps"), items, button, class_="notices steps"))

    @reactive.effect
    @reactive.event(inputs.given)
    def _apply_answers() -> None:
        """Put the answer to each step that has one into the draft, as one edit."""
        draft = state.need_draft()
        for step in open_steps():
            if step.apply and (answer := inputs.given().get(step.short)):
                draft = step.apply(draft, answer)
        state.change_to(draft)


def _names_or_advice(names: list[str], if_none: TagChild, after_names: TagChild = None) -> Tag:
    """Return a paragraph with the names in bold and some advice after them, or with other advice if there are none."""
    if not names:
        return tags.p(if_none)
    return tags.p(tags.b(listing(map(words.name, names), 20) + ". "), after_names)


def _serve_contents(state: State) -> None:
    """Show the zones, species, chemicals, receptors and measured fish that the draft has so far."""

    @render.ui
    def has_zones() -> TagChild:
        """Show the draft's zones, or what a zone is."""
        if_none = "A zone is a reach or a basin with its own sediment. A laboratory's file or a map can bring them too."
        return _names_or_advice(state.need_draft().known_names("zone"), if_none)

    @render.ui
    def has_species() -> TagChild:
        """Show the draft's species, or how to pick them."""
        after_names = TagList(
            "Suggested diets and the library's bodies are assumed: correct them in the ",
            _link("Tables", "Tables"),
            " tab.",
        )
        if_none = "Pick all of the site's animals at once, so that the larger can be given the smaller to eat."
        if_none += " Plankton and invertebrates are added if you pick none."
        return _names_or_advice(state.need_draft().names("species", "species"), if_none, after_names)

    @render.ui
    def has_chemicals() -> TagChild:
        """Show the draft's chemicals, and how to upload their samples."""
        advice = TagList(
            "Upload the laboratory's file in the ",
            _link("Samples", "Samples"),
            " tab, which brings its chemicals and zones.",
        )
        return _names_or_advice(state.need_draft().known_names("chemical"), advice, advice)

    @render.ui
    def has_receptors() -> TagChild:
        """Show the draft's receptors, or why to add one."""
        names = state.need_draft().names("receptors", "receptor")
        advice = "Their diets are in the diet table. Birds and mammals need values of your own in the toxicity table."
        return _names_or_advice(names, "Add a person or an animal, for a risk.", advice)

    @render.ui
    def has_fish() -> TagChild:
        """Show how many observations the draft has and whether it is calibrated to them, or how to upload some."""
        draft = state.need_draft()
        observation_count = sum(key(role) == "observed" for role in draft.sheets["concentrations"].cells("role"))
        if not observation_count:
            return tags.p(
                "Upload them in the ", _link("Samples", "Samples"), " tab. Without them, nothing tests the model here."
            )
        calibration: TagChild
        if POSTERIOR_TABLE in draft.sheets:
            calibration = "The web is calibrated to them."
        else:
            calibration = TagList(_link("Calibrate the web", "Calibrate"), " to them.")
        return tags.p(tags.b(f"{words.count(observation_count, 'result')}. "), calibration)


def _serve_additions(inputs: Inputs, state: State) -> None:
    """Add zones, species, chemicals or a receptor to the draft when their button is pressed."""

    @reactive.effect
    @reactive.event(inputs.add_zones)
    def _add_zones() -> None:
        """Add the typed zones, after any that only the exposure names, and empty the box."""
        draft = state.need_draft()
        zones = [*draft.names("exposure", "zone"), *_split_names(inputs.new_zones())]
        state.change_to(building.with_zones(draft, zones))
        ui.update_text("new_zones", value="")

    @reactive.effect
    @reactive.event(inputs.add_species)
    def _add_species() -> None:
        state.change_to(building.with_species(state.need_draft(), inputs.new_species() or ()))
        ui.update_selectize("new_species", selected=[])

    @reactive.effect
    @reactive.event(inputs.add_chemicals)
    def _add_chemicals() -> None:
        state.change_to(building.with_chemicals(state.need_draft(), _split_names(inputs.new_chemicals())))
        ui.update_text("new_chemicals", value="")

    @reactive.effect
    @reactive.event(inputs.add_receptor)
    def _add_receptor() -> None:
        if state.need_draft().sheets["species"].rows:
            state.change_to(building.with_receptors(state.need_draft(), [inputs.new_receptor()]))
        else:
            ui.notification_show("Pick the species first, so that there are fish to eat.")
