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
_CHOSEN = ("species", "chemical", "zone")  # in the side bar


def page(first: Draft | None) -> App:
    """Return the Shiny app, which opens with the draft `first`, if there is one."""

    def serve(inputs: Inputs, output: Outputs, session: Session) -> None:
        """Give one open page its own state, and make its frame and every tab respond."""
        state = State(inputs, first)
        _serve_frame(inputs, session, state)
        for view in _VIEWS:
            view.serve(inputs, session, state)

    if not first or recovery.copies():
        first_tab = start.TITLE
    elif first.sheets["species"].rows:
        first_tab = results.TITLE
    else:
        first_tab = site.TITLE
    return App(_layout(first_tab), serve, static_assets=Path(__file__).with_name("static"))


def _layout(first_tab: str) -> Tag:
    """Return the page's HTML: its header, its side bar, and its tabs with this one selected."""
    selects = (widgets.select(name, name.capitalize()) for name in (*_CHOSEN, "scenario", "year"))
    side_bar = tags.aside(ui.output_ui("headline"), *selects, aria_label="What is shown")
    tabs = ui.navset_underline(
        *(ui.nav_panel(view.TITLE, view.panel()) for view in _VIEWS),
        id="view",
        selected=first_tab,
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
        tags.div(side_bar, tags.main(tabs), class_="frame"),
        tags.script(src="app.js"),
        title="foodweb",
        lang="en",
    )


def _serve_frame(inputs: Inputs, session: Session, state: State) -> None:
    """Make the parts around the tabs respond: the title, the side bar, and the problems and warnings."""

    @reactive.effect
    async def _mark_the_page() -> None:
        """Tell `app.js` whether there are unsaved edits, and whether the results are out of date or absent."""
        marks = {"unsaved": state.unsaved, "outdated": bool(state.problems()), "empty": not state.solved()}
        await session.send_custom_message("state", {**marks})

    @reactive.effect(priority=5)
    def _fill_side_bar() -> None:
        """Fill the side bar's lists from the solved web. By default they choose its highest concentration."""
        solved = state.need_solved()
        top = choices.highest(solved.result.concentrations)
        for name in _CHOSEN:
            widgets.offer(inputs, name, solved.names(name), top[name])
        scenarios = {"": "none"} | {scenario: scenario for scenario in solved.web.scenarios}
        years = {str(year): str(year) for year in solved.years}
        if "year" not in solved.loading:
            years = {"": f"{solved.year}, as the web says"} | years
        ui.update_select("scenario", choices=scenarios, selected=solved.loading.get("scenario", ""))
        ui.update_select("year", choices=years, selected=str(solved.loading.get("year", "")))

    @reactive.effect
    @reactive.event(inputs.scenario, inputs.year)
    def _choose_scenario_and_year() -> None:
        """Have the web solved in the side bar's scenario and year, unless it is so already and has no problems."""
        chosen = {"scenario": inputs.scenario(), "year": int(inputs.year()) if inputs.year() else None}
        loaded = state.need_solved().loading
        if (inputs.scenario() or "") != loaded.get("scenario", ""):
            del chosen["year"]  # a scenario may have its own
        loading = {keyword: choice for keyword, choice in chosen.items() if choice}
        if loading != loaded or state.problems():
            state.loading.set(loading)

    @render.ui
    def title() -> TagChild:
        """Show the web's title, and whether it has unsaved edits or is being solved."""
        draft = state.need_draft()
        solved = state.solved()
        if not state.unsaved:
            badge = None
        elif state.copy.is_failing:
            badge = tags.span("edits not downloaded, and no copy of them can be kept", class_="badge text-bg-danger")
        else:
            badge = tags.span("edits not downloaded", class_="badge text-bg-warning")
        busy = tags.span("Solving…", class_="busy") if state.is_solving else None
        return TagList(solved.web.title if solved else draft.name.replace("_", " "), " ", badge, " ", busy)

    @render.ui
    def headline() -> TagChild:
        """Show the concentration, in its highest age class, and the TMF for what is chosen in the side bar."""
        result = state.need_solved().result
        chosen = {name: state.chosen(name) for name in _CHOSEN}
        is_chosen = (result.concentrations[list(chosen)] == list(chosen.values())).all(axis=1)
        rows = result.concentrations.loc[is_chosen]
        tmf = choices.only(result.tmf, zone=chosen["zone"], chemical=chosen["chemical"])["tmf"].item()
        if len(rows):
            age = f", at age {choices.highest(rows)['age']}" if rows["age"].notna().any() else ""
            concentration = tags.p(tags.b(words.number(rows[WET].max(), 4), id="level"), " ng/g ww, whole body", age)
        else:
            concentration = tags.p("It does not live in this zone.")
        return tags.div(
            tags.p("Out of date", class_="stale") if state.problems() else None,
            concentration,
            tags.p("TMF ", tags.b(words.number(tmf, 4))),
            class_="headline",
            role="status",
        )

    @render.ui
    def problems() -> TagChild:
        """Show the web's problems or next steps, and then its warnings, which are folded away if there are many."""
        status = _problems_or_next_steps(inputs, state)
        warned = state.warned()
        if not warned:
            return status
        warnings = tables.listed(state, warned, "warning")
        is_open = len(warned) < 3 and inputs.view() not in (site.TITLE, samples.TITLE)
        summary = tags.summary(words.count(len(warned), "warning"))
        return TagList(status, tags.details(summary, warnings, open=True if is_open else None))


def _problems_or_next_steps(inputs: Inputs, state: State) -> TagChild:
    """Return the problems that no step mends; or else, outside the Site tab, the next steps; or that all is well."""
    has_results = bool(state.solved())
    draft = state.checked_draft()
    next_steps, problems = steps.needed(draft, state.faults()) if draft else ([], [])
    if problems:
        text = f"The web has {words.count(len(problems), 'problem')}."
        if has_results:
            text += " The results on this page are out of date: they are from before that."
        return TagList(tags.p(text, class_="stale"), tables.listed(state, list(map(str, problems)), "problem"))
    if next_steps:
        if inputs.view() == site.TITLE:
            return None
        text = f"Next: {'; '.join(step.short for step in next_steps[:4])}. "
        if has_results:
            text += "The results are out of date until then. "
        link = tags.button("Go on in the Site tab", type="button", data_tab=site.TITLE)
        return tags.p(text, link, class_="notices steps")
    return tags.p("The web has no problems.", class_="no-problems quiet") if has_results else None
