"""The whole page: a side bar of choices, what is wrong with the web, and a tab for each view."""

from pathlib import Path

from htmltools import Tag, TagChild, TagList, tags
from shiny import App, Inputs, Outputs, Session, reactive, render, ui

from foodweb.app import recovery, steps, widgets
from foodweb.app.draft import Draft
from foodweb.app.state import State
from foodweb.app.views import (
    calibrate,
    cleanup,
    downloads,
    remedy,
    results,
    risk,
    samples,
    site,
    start,
    tables,
    uncertainty,
    what_if,
)
from foodweb.report import choices, words
from foodweb.results.tables import WET

_VIEWS = (start, site, samples, tables, results, what_if, uncertainty, calibrate, risk, cleanup, remedy, downloads)
_CHOSEN = ("species", "chemical", "zone")


def page(first: Draft | None) -> App:
    def serve(inputs: Inputs, output: Outputs, session: Session) -> None:
        state = State(inputs, first)
        _serve_frame(inputs, session, state)
        for view in _VIEWS:
            view.serve(inputs, session, state)

    view = start if not first or recovery.copies() else results if first.sheets["species"].rows else site
    return App(_layout(view.TITLE), serve, static_assets=Path(__file__).with_name("static"))


def _layout(first: str) -> Tag:
    selects = (widgets.select(name, name.capitalize()) for name in (*_CHOSEN, "scenario", "year"))
    side = tags.aside(ui.output_ui("headline"), *selects, aria_label="What is shown")
    tabs = ui.navset_underline(
        *(ui.nav_panel(view.TITLE, view.panel()) for view in _VIEWS),
        id="view",
        selected=first,
        header=ui.output_ui("problems"),
    )
    return ui.page_fluid(
        ui.head_content(tags.link(rel="stylesheet", href="app.css"), tags.link(rel="icon", href="data:,")),
        tags.header(tags.h1("foodweb"), ui.output_ui("title", inline=True)),
        tags.p(
            "The page has lost its server. Start foodweb app again and open its new address: it will offer your edits.",
            id="lost",
            hidden=True,
            class_="stale",
        ),
        tags.div(side, tags.main(tabs), class_="frame"),
        tags.script(src="app.js"),
        title="foodweb",
        lang="en",
    )


def _serve_frame(inputs: Inputs, session: Session, state: State) -> None:
    @reactive.effect
    async def _mark_the_page() -> None:
        marks = {"unsaved": state.unsaved, "outdated": bool(state.problems()), "empty": not state.good()}
        await session.send_custom_message("state", {**marks})

    @reactive.effect(priority=5)
    def _offer() -> None:
        good = state.need_good()
        top = choices.highest(good.result.concentrations)
        for name in _CHOSEN:
            widgets.offer(inputs, name, good.names(name), top[name])
        scenarios, years = (
            {"": "none", **{own: own for own in good.web.scenarios}},
            {str(own): str(own) for own in good.years},
        )
        years = years if "year" in good.loading else {"": f"{good.year}, as the web says", **years}
        ui.update_select("scenario", choices=scenarios, selected=good.loading.get("scenario", ""))
        ui.update_select("year", choices=years, selected=str(good.loading.get("year", "")))

    @reactive.effect
    @reactive.event(inputs.scenario, inputs.year)
    def _choose() -> None:
        wanted = {"scenario": inputs.scenario(), "year": inputs.year() and int(inputs.year())}
        if (inputs.scenario() or "") != state.need_good().loading.get("scenario", ""):
            del wanted["year"]  # a scenario may have its own
        if (
            given := {name: own for name, own in wanted.items() if own}
        ) != state.need_good().loading or state.problems():
            state.loading.set(given)

    @render.ui
    def title() -> TagChild:
        draft, good = state.need_draft(), state.good()
        unsaved = tags.span("edits not downloaded", class_="badge text-bg-warning") if state.unsaved else None
        if state.unsaved and state.copy.is_failing:
            unsaved = tags.span("edits not downloaded, and no copy of them can be kept", class_="badge text-bg-danger")
        busy = tags.span("Solving…", class_="busy") if state.is_solving else None
        return TagList(good.web.title if good else draft.name.replace("_", " "), " ", unsaved, " ", busy)

    @render.ui
    def headline() -> TagChild:
        result, chosen = state.need_good().result, {name: state.chosen(name) for name in _CHOSEN}
        own = result.concentrations.loc[(result.concentrations[list(chosen)] == list(chosen.values())).all(axis=1)]
        tmf = choices.only(result.tmf, zone=chosen["zone"], chemical=chosen["chemical"])["tmf"].item()
        age = f", at age {choices.highest(own)['age']}" if own["age"].notna().any() else ""
        return tags.div(
            tags.p("Out of date", class_="stale") if state.problems() else None,
            tags.p(tags.b(words.number(own[WET].max(), 4), id="level"), " ng/g ww, whole body", age)
            if len(own)
            else tags.p("It does not live in this zone."),
            tags.p("TMF ", tags.b(words.number(tmf, 4))),
            class_="headline",
            role="status",
        )

    @render.ui
    def problems() -> TagChild:
        shown: TagChild = tags.p("The web has no problems.", class_="no-problems quiet") if state.good() else None
        judged, is_stale = state.judged(), bool(state.good())
        needed, others = steps.needed(judged, state.faults()) if judged else ([], [])
        if others:
            text = f"The web has {words.count(len(others), 'problem')}."
            text += " The results on this page are out of date: they are from before that." if is_stale else ""
            shown = TagList(tags.p(text, class_="stale"), tables.listed(state, list(map(str, others)), "problem"))
        elif needed:
            link = tags.button("Go on in the Site tab", type="button", data_tab=site.TITLE)
            text = f"Next: {'; '.join(step.short for step in needed[:4])}. "
            text += "The results are out of date until then. " if is_stale else ""
            shown = None if inputs.view() == site.TITLE else tags.p(text, link, class_="notices steps")
        if not (warned := state.warned()):
            return shown
        return TagList(
            shown,
            tags.details(
                tags.summary(words.count(len(warned), "warning")),
                tables.listed(state, warned, "warning"),
                open=(len(warned) < 3 and inputs.view() not in (site.TITLE, samples.TITLE)) or None,
            ),
        )
