"""A change of some values, or of a zone's sediment, beside the web as it stands. The tables are not edited."""

import pandas as pd
from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, req, ui

import foodweb as fw
from foodweb.api import prepared
from foodweb.app import widgets
from foodweb.app.calls import Call
from foodweb.app.state import Solved, State
from foodweb.errors import gather_warnings
from foodweb.report.choices import only
from foodweb.results.tables import WET
from foodweb.web.format import guide
from foodweb.web.model.targets import spell

TITLE = "What if"
_KEYS = ["species", "zone", "chemical", "age"]
_MOST_VALUES = 1000


def panel() -> TagChild:
    """Lay out the What if tab."""
    value_controls = (
        widgets.select("parameter", "Change"),
        widgets.select("whose", "Of"),
        ui.input_text("value", "To, with its unit"),
    )
    sediment_controls = (
        widgets.select("cleaned", "Multiply the sediment of"),
        ui.input_numeric("factor", "By", 0.5, min=0, step=0.1),
    )
    return TagList(
        tags.p(
            "Try changes without editing the tables. They stay until you clear them. Where two overlap, the narrower"
            " holds: a zone's own factor replaces that of every zone."
        ),
        widgets.form(*value_controls, widgets.button("set_value", "Try this value", main=True)),
        ui.output_ui("parameter_meaning"),
        widgets.form(
            *sediment_controls,
            widgets.button("scale_sediment", "Try this factor", main=True),
            widgets.button("clear", "Clear all changes"),
        ),
        ui.output_ui("compared", class_="of-the-web"),
    )


def _compare(before: pd.DataFrame, after: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """Return a column's baseline and changed values side by side, matched by `keys`, with the change in percent."""
    table = before[keys].assign(baseline=before[column]).merge(after[keys].assign(changed=after[column]), on=keys)
    return table.assign(**{"change [%]": (100 * (table["changed"] / table["baseline"] - 1)).round(6)})


def _changeable_inputs(solved: Solved) -> pd.DataFrame:
    """Return the numeric inputs that a change can name.

    The column `of` has the part of that name before the parameter, such as `walleye` in `walleye.lipid`.
    """
    table = solved.result.inputs
    table = table[(table["detail"] == "") & table["value"].map(lambda value: isinstance(value, float))]
    inventory = prepared(solved.web).model.inventory
    owners = []
    for row in table[_KEYS].astype("string").fillna("").to_numpy():
        kinds_and_names = zip(("species", "zones", "chemicals", "ages"), row, strict=True)
        owners.append(".".join(spell(inventory, kind, name) for kind, name in kinds_and_names if name))
    return table.assign(of=owners)


def serve(inputs: Inputs, session: Session, state: State) -> None:
    """Make the What if tab respond: gather changes, and show the changed web beside the baseline."""
    _serve_choice_of_input(inputs, state)
    # By `set` or `scale`, as `load` takes them.
    changes: reactive.Value[dict[str, dict[str, object]]] = reactive.Value({})

    def add_change(operation: str, owner: str, parameter: str, value: object) -> None:
        """Add a `set` or a `scale` of one owner's parameter, or of everyone's if `owner` is empty."""
        name = ".".join(filter(None, [owner, parameter]))
        of_operation = changes().get(operation, {}) | {name: value}
        changes.set(changes() | {operation: of_operation})

    @reactive.effect
    @reactive.event(inputs.set_value)
    def _set_value() -> None:
        add_change("set", inputs.whose(), req(inputs.parameter()), inputs.value())

    @reactive.effect
    @reactive.event(inputs.scale_sediment)
    def _scale_sediment() -> None:
        """Add a change that multiplies the sediment of the chosen zone, or of every zone."""
        zone = ""
        if inputs.cleaned():
            zone = spell(prepared(state.need_solved().web).model.inventory, "zones", inputs.cleaned())
        add_change("scale", zone, "sediment", "" if inputs.factor() is None else inputs.factor())

    @reactive.effect
    @reactive.event(inputs.clear, state.opened)
    def _clear_changes() -> None:
        changes.set({})

    @render.ui
    def compared() -> TagChild:
        """Solve the web with the changes, and show it beside the baseline; or show the changes' problems."""
        solved = state.need_solved()
        chemical = state.chosen("chemical")
        zone = state.chosen("zone")
        if not changes():
            return None
        description = _describe_changes(changes())
        try:
            with gather_warnings(pass_on=False) as warned:
                changed = fw.load(solved.web, set=changes().get("set"), scale=changes().get("scale")).solve()
        except fw.InputError as error:
            return TagList(description, widgets.notices(map(str, error.problems), "problem"))
        return TagList(
            description,
            widgets.notices((text for text in warned if text not in state.warned()), "warning"),
            _comparison(inputs, solved.result, changed, chemical, zone),
            widgets.repeat([Call("run", solved.loading | changes())], solved.draft),
        )


def _serve_choice_of_input(inputs: Inputs, state: State) -> None:
    """Fill the lists that choose an input to change, and show its meaning and its present value."""

    @reactive.calc
    def changeable() -> pd.DataFrame:
        """Return the inputs that can be changed. Nothing that reads them runs while another tab is open."""
        req(inputs.view() == TITLE)
        return _changeable_inputs(state.need_solved())

    @reactive.effect
    def _offer_parameters_and_zones() -> None:
        """Fill the lists of parameters to change, with lipid as the default, and of zones whose sediment to scale."""
        parameters = sorted(changeable()["parameter"].unique())
        widgets.offer(inputs, "parameter", parameters, "lipid" if "lipid" in parameters else None)
        zones = {zone: zone for zone in state.need_solved().names("zone")}
        widgets.offer(inputs, "cleaned", {"": "every zone"} | zones)

    @reactive.effect
    def _offer_owners() -> None:
        """Offer whose value of the chosen parameter to change. Keep the selection, or else follow the side bar."""
        rows = changeable()[changeable()["parameter"] == inputs.parameter()][:_MOST_VALUES]
        labels = {owner: owner.replace(".", ", ") for owner in rows["of"] if owner} | {"": "all"}
        with reactive.isolate():
            in_side_bar = {inputs[name]() for name in ("species", "zone", "chemical")}
            selected = inputs.whose()
            if not selected or selected not in labels:
                owners = rows[["of", "species", "zone", "chemical"]].to_numpy()
                matching = (owner for owner, *names in owners if owner and set(names) - {""} <= in_side_bar)
                selected = next(matching, next(iter(labels)))
            ui.update_select("whose", choices=labels, selected=selected)

    @reactive.calc
    def present_value() -> str:
        """Return the chosen input's value with its unit, a fraction as a percentage; empty if there is none."""
        table = changeable()
        rows = table[(table["parameter"] == inputs.parameter()) & (table["of"] == inputs.whose())]
        if not len(rows):
            return ""
        value, unit = rows["value"].iloc[0], rows["unit"].iloc[0]
        return f"{100 * value:.6g} %" if unit == "fraction" else f"{value:.6g} {unit}".strip()

    @reactive.effect
    def _fill_in_value() -> None:
        ui.update_text("value", value=present_value())

    @render.ui
    def parameter_meaning() -> TagChild:
        """Show what the chosen parameter means, and its present value if it has one."""
        meaning = guide.meaning("rates", req(inputs.parameter()))
        text = f"{inputs.parameter()}: {meaning}."
        if present_value():
            text += f" It is now {present_value()}."
        return tags.p(text, class_="quiet")


def _describe_changes(changes: dict[str, dict[str, object]]) -> TagChild:
    """Return a paragraph that lists each value that is `set` and each that has a `scale`."""
    signs = {"set": "=", "scale": "×"}
    phrases = [
        f"{name} {signs[operation]} {value}" for operation, values in changes.items() for name, value in values.items()
    ]
    return tags.p("Changed: ", tags.b("; ".join(phrases)))


def _comparison(inputs: Inputs, baseline: fw.Result, changed: fw.Result, chemical: str, zone: str) -> TagChild:
    """Lay out two results side by side for one chemical: its concentrations and plot in one zone, and every TMF."""
    concentrations = _compare(
        only(baseline.concentrations, zone=zone, chemical=chemical),
        only(changed.concentrations, zone=zone, chemical=chemical),
        ["species", "age"],
        WET,
    ).sort_values("baseline", ascending=False)
    tmfs = _compare(only(baseline.tmf, chemical=chemical), only(changed.tmf, chemical=chemical), ["zone"], "tmf")
    plots = (
        TagList(tags.h2(title), widgets.picture(inputs, fw.plot.trophic, result, zone=zone, chemical=chemical))
        for title, result in (("Baseline", baseline), ("Changed", changed))
    )
    return TagList(
        widgets.side_by_side(
            widgets.table(concentrations, f"{chemical} in {zone}, in ng/g ww."),
            widgets.table(tmfs, f"The TMF of {chemical}."),
        ),
        widgets.side_by_side(*plots),
    )
