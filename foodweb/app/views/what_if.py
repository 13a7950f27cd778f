"""A change of some values, or of a zone's sediment, beside the web as it stands. The tables are not edited."""

from collections.abc import Iterable

import pandas as pd
from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, req, ui

import foodweb as fw
from foodweb.api import prepared
from foodweb.app import widgets
from foodweb.app.calls import Call
from foodweb.app.state import State
from foodweb.errors import gather_warnings
from foodweb.report.choices import only
from foodweb.results.tables import WET
from foodweb.web.format import guide
from foodweb.web.model.targets import spell

TITLE = "What if"
_KEYS = ["species", "zone", "chemical", "age"]
_MOST_VALUES = 1000


def panel() -> TagChild:
    value = (
        widgets.select("parameter", "Change"),
        widgets.select("whose", "Of"),
        ui.input_text("value", "To, with its unit"),
    )
    sediment = (
        widgets.select("cleaned", "Multiply the sediment of"),
        ui.input_numeric("factor", "By", 0.5, min=0, step=0.1),
    )
    return TagList(
        tags.p(
            "Try changes without editing the tables. They stay until you clear them. Where two overlap, the narrower"
            " holds: a zone's own factor replaces that of every zone."
        ),
        widgets.form(*value, widgets.button("set_value", "Try this value", main=True)),
        ui.output_ui("parameter_meaning"),
        widgets.form(
            *sediment,
            widgets.button("scale_sediment", "Try this factor", main=True),
            widgets.button("clear", "Clear all changes"),
        ),
        ui.output_ui("compared", class_="of-the-web"),
    )


def _beside(tables: Iterable[pd.DataFrame], keys: list[str], column: str) -> pd.DataFrame:
    before, after = tables
    table = before[keys].assign(baseline=before[column]).merge(after[keys].assign(changed=after[column]), on=keys)
    return table.assign(**{"change [%]": (100 * (table["changed"] / table["baseline"] - 1)).round(6)})


def serve(inputs: Inputs, session: Session, state: State) -> None:
    changes: reactive.Value[dict[str, dict[str, object]]] = reactive.Value({})  # as `set` and `scale` take them

    @reactive.calc
    def values() -> pd.DataFrame:
        """The inputs that have a name of their own, with that name."""
        req(inputs.view() == TITLE)
        table = state.need_good().result.inputs
        table = table[(table["detail"] == "") & table["value"].map(lambda value: isinstance(value, float))]
        inventory, rows = prepared(state.need_good().web).model.inventory, table[_KEYS].astype("string").fillna("")
        parts = (zip(("species", "zones", "chemicals", "ages"), words, strict=True) for words in rows.to_numpy())
        return table.assign(of=[".".join(spell(inventory, kind, word) for kind, word in row if word) for row in parts])

    @reactive.effect
    def _offer() -> None:
        names = sorted(values()["parameter"].unique())
        widgets.offer(inputs, "parameter", names, "lipid" if "lipid" in names else None)
        widgets.offer(inputs, "cleaned", {"": "every zone"} | {own: own for own in state.need_good().names("zone")})

    @reactive.effect
    def _offer_whose() -> None:
        own = values()[values()["parameter"] == inputs.parameter()][:_MOST_VALUES]
        whose = {name: name.replace(".", ", ") for name in own["of"] if name} | {"": "all"}
        with reactive.isolate():
            side = {inputs[name]() for name in ("species", "zone", "chemical")}
            usual = (name for name, *parts in own[["of", *_KEYS[:3]]].to_numpy() if name and set(parts) - {""} <= side)
            kept = [inputs.whose()] * (inputs.whose() in whose and bool(inputs.whose()))
            ui.update_select("whose", choices=whose, selected=next(iter([*kept, *usual, *whose])))

    @reactive.calc
    def now() -> str:
        own = values()[(values()["parameter"] == inputs.parameter()) & (values()["of"] == inputs.whose())]
        if not len(own):
            return ""
        value, unit = own["value"].iloc[0], own["unit"].iloc[0]
        return f"{100 * value:.6g} %" if unit == "fraction" else f"{value:.6g} {unit}".strip()

    @reactive.effect
    def _fill_in() -> None:
        ui.update_text("value", value=now())

    @render.ui
    def parameter_meaning() -> TagChild:
        meaning = guide.meaning("rates", req(inputs.parameter()))
        return tags.p(f"{inputs.parameter()}: {meaning}." + f" It is now {now()}." * bool(now()), class_="quiet")

    def add(how: str, whose: str, parameter: str, value: object) -> None:
        name = ".".join(filter(None, [whose, parameter]))
        changes.set(changes() | {how: changes().get(how, {}) | {name: value}})

    @reactive.effect
    @reactive.event(inputs.set_value)
    def _set() -> None:
        add("set", inputs.whose(), req(inputs.parameter()), inputs.value())

    @reactive.effect
    @reactive.event(inputs.scale_sediment)
    def _scale() -> None:
        zone = inputs.cleaned() and spell(prepared(state.need_good().web).model.inventory, "zones", inputs.cleaned())
        add("scale", zone or "", "sediment", "" if inputs.factor() is None else inputs.factor())

    @reactive.effect
    @reactive.event(inputs.clear, state.opened)
    def _clear() -> None:
        changes.set({})

    @render.ui
    def compared() -> TagChild:
        good, chemical, zone = state.need_good(), state.chosen("chemical"), state.chosen("zone")
        if not changes():
            return None
        signs = {"set": "=", "scale": "×"}
        tried = tags.p(
            "Changed: ",
            tags.b(
                "; ".join(f"{name} {signs[how]} {own}" for how, one in changes().items() for name, own in one.items())
            ),
        )
        try:
            with gather_warnings(pass_on=False) as warned:
                after = fw.load(good.web, set=changes().get("set"), scale=changes().get("scale")).solve()
        except fw.InputError as error:
            return TagList(tried, widgets.notices(map(str, error.problems), "problem"))
        both, here = (good.result, after), {"zone": zone, "chemical": chemical}
        levels = _beside((only(one.concentrations, **here) for one in both), ["species", "age"], WET)
        tmfs = _beside((only(one.tmf, chemical=chemical) for one in both), ["zone"], "tmf")
        plots = (
            TagList(tags.h2(title), widgets.picture(inputs, fw.plot.trophic, one, **here))
            for title, one in zip(("Baseline", "Changed"), both, strict=True)
        )
        return TagList(
            tried,
            widgets.notices((text for text in warned if text not in state.warned()), "warning"),
            widgets.side_by_side(
                widgets.table(levels.sort_values("baseline", ascending=False), f"{chemical} in {zone}, in ng/g ww."),
                widgets.table(tmfs, f"The TMF of {chemical}."),
            ),
            widgets.side_by_side(*plots),
            widgets.repeat([Call("run", good.loading | changes())], good.draft),
        )
