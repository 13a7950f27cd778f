"""The plots and tables behind the findings. A section that does not apply yields nothing."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from foodweb.io.names import listing
from foodweb.report import choices, findings, plot, words
from foodweb.report.blocks import Block, Column, Heading, Plot, column, grid
from foodweb.report.evidence import Evidence, Level
from foodweb.report.words import name, number, percent, span
from foodweb.results.result import model_of
from foodweb.results.tables import WET

_VISIBLE = 0.02  # the share that a second medium needs for a plot to show anything


def cleanup(evidence: Evidence) -> Iterator[Block]:
    for level in evidence.levels:
        what = f"{words.names(level.plain.cleanup['chemical'], 3)}, for {name(level.whom)}"
        if len(evidence.levels) > 1:
            yield Heading(words.opening(what))
        yield from _sediment_levels(level, what)
        yield from _after_cleanup(level)


def _sediment_levels(level: Level, what: str) -> Iterator[Block]:
    table, sure = level.plain.cleanup, level.confident
    if not (np.isfinite(level.plain.factor) or np.isfinite(level.answer.factor)):
        return
    keys = {"Zone": [name(zone) for zone in table["zone"]]}
    if table["chemical"].nunique() > 1:
        keys["Of"] = [name(chemical) for chemical in table["chemical"]]
    for start, unit, per in (("dry_sediment", "dw", "dry weight"), ("sediment", "OC", "organic carbon")):
        header = f"{start} [ng/g {unit}]"
        levels = {
            "Now": table[f"{start}_now [ng/g {unit}]"],
            "Level with given inputs" if sure else "Level": table[header],
        }
        if sure:
            levels[f"Level with {100 * sure.cleanup['confidence'].iloc[0]:.4g}% confidence"] = sure.cleanup[header]
        caption = f"The highest sediment levels of {what} that meet the target, in ng/g {per}."
        caption += " One factor scales every zone listed, so the levels hold only together."
        if any(own.isna().any() for own in levels.values()):
            caption += " A dash means that no level applies; the findings say why."
        if levels["Now"].notna().any():
            yield grid(caption, keys, {header: map(number, own) for header, own in levels.items()}, cut=False)


def _after_cleanup(level: Level) -> Iterator[Block]:
    plain = level.plain
    now, unit = column(plain.tissue, "now")
    tissue = plain.tissue.loc[now.sort_values(ascending=False, kind="stable").index]
    stages = {"Now": "now", "At the level": "after", "Floor": "floor"}
    shown = {header: own for header, start in stages.items() if (own := column(tissue, start)[0]).notna().any()}
    keys: dict[str, Column] = {"Zone": map(words.aged, tissue["zone"], tissue["age"])}
    if "endpoint" in tissue:
        keys["Endpoint"] = [words.ENDPOINTS.get(own, name(own)) for own in tissue["endpoint"]]
    whose = f"The quotients of {name(level.whom)}" if "endpoint" in tissue else f"In {name(level.whom)}, in {unit}"
    yield grid(
        f"{whose}, with every input at its given value. The floor is what would remain after cleaning completely.",
        keys,
        {header: map(number, own) for header, own in shown.items()},
    )
    if not plain.reachable and len(floor := plain.floor):
        where = {"Zone": map(name, floor["source_zone"]), "Medium": map(words.medium, floor["medium"])}
        yield grid("What holds up the highest floor.", where, {"Share": map(percent, floor["share"])})
    if len(ranking := plain.ranking) > 1 and ranking["gain_share"].any():
        yield grid(
            "What cleaning one zone alone, completely, would take off the mean over the zones.",
            {"Zone": map(name, ranking["zone"])},
            {f"Fall ({unit})": map(number, column(ranking, "gain")[0]), "Share": map(percent, ranking["gain_share"])},
        )


def remedy(evidence: Evidence) -> Iterator[Block]:
    if not (found := evidence.remedy):
        return
    yield Plot("What each further hectare buys.", partial(plot.remedy, found))
    table, zones = found.remedy, found.zones
    (levels, unit), (amounts, of_goal) = column(table, "action_level"), column(table, "amount")
    numbers: dict[str, Column] = {"Hectares": map(number, table["area [ha]"])}
    numbers |= {"Mean left": map(number, column(table, "swac")[0]), f"Highest ({of_goal})": map(number, amounts)}
    if table["p_meets"].notna().any():
        numbers["Chance of meeting it"] = map(percent, table["p_meets"])
    names = [
        ("as drawn" if np.isnan(level) else number(level)) + (" (chosen)" if is_chosen else "")
        for level, is_chosen in zip(levels, table["chosen"], strict=True)
    ]
    yield grid(
        f"Each action level, and the area-weighted mean that it leaves, in {unit}.",
        {"Level": names},
        numbers,
        cut=False,
    )
    starts = {"Hectares": "zone_area", "To clean": "area", "Mean now": "swac_now", "Mean left": "swac"}
    numbers = {header: map(number, column(zones, start)[0]) for header, start in starts.items()}
    yield grid(f"Each zone, with its means in {unit}.", {"Zone": map(name, zones["zone"])}, numbers, cut=False)


def concentrations(evidence: Evidence) -> Iterator[Block]:
    result, annual = evidence.result, ", annual means" * (evidence.result.solver == "seasonal")
    for subject in (one for one in evidence.leads if one.top[WET] > 0):
        top, label = subject.top, subject.label
        if choices.like(subject.table, top, "zone")["species"].nunique() > 2:
            caption = "Who eats whom. Predators stand above their prey, and darker is more contaminated."
            yield Plot(caption, partial(plot.web, result, zone=top["zone"], chemical=label))
        if choices.like(subject.table, top, "species")["zone"].nunique() > 1:
            draw = partial(plot.zones, evidence.uncertainty or result, species=top["species"], chemical=label)
            yield Plot(f"The zones side by side{annual}.", draw)
        if annual and choices.like(subject.table, top, "species")["age"].notna().any():
            draw = partial(plot.life, result, species=top["species"], chemical=label)
            yield Plot("One year class as it ages, day by day, with every input at its given value.", draw)
    highest = {one.label: one.table.groupby("species", sort=False)[WET].max() for one in evidence.subjects}
    order = next(iter(highest.values())).sort_values(ascending=False, kind="stable").index
    several = len(evidence.subjects[0].table) > len(order)
    yield grid(
        f"{'The highest in any zone or age class' if several else 'Concentrations'}, in ng/g wet weight{annual}.",
        {"Species": map(name, order)},
        {name(label): map(number, own[order]) for label, own in highest.items()},
    )


def magnification(evidence: Evidence) -> Iterator[Block]:
    result, shown = evidence.result, evidence.magnified
    if not shown:
        return
    yield (
        "The trophic magnification factor (TMF) is the average factor by which concentration rises with each step up"
        " the web: per lipid for chemicals that lodge in fat, per dry weight for mercury, and per wet weight for PFAS."
        " Above 1, a chemical biomagnifies."
        " A low r² means that trophic level explains little of the difference between species."
    )
    yield Plot("The line's slope gives the TMF.", partial(plot.trophic, result, chemical=shown[0]))
    table = evidence.tmf[evidence.tmf["chemical"].isin(shown)]
    table = table.sort_values("chemical", key=lambda names: names.map(shown.index), kind="stable")
    moves = "tmf_resident" in table
    if table["zone"].nunique() > 1:
        if moves:
            yield (
                "Animals that move carry contamination between zones. Sampled in a clean zone, they stand above prey"
                " that have little, and the TMF is too high; in a dirty zone it is too low. The TMF if nothing moved"
                " shows how much of each zone's is due to that."
            )
            yield Plot(
                "The zones side by side, with and without movement.", partial(plot.zones, result, chemical=shown)
            )
        else:
            yield Plot("The zones side by side.", partial(plot.zones, evidence.uncertainty or result, chemical=shown))
    if choices.log_kows(result)["log_kow"].nunique() > 2:
        yield Plot("The higher its Kow, the more a chemical prefers fat to water.", partial(plot.kow, result))
    for chemical, own in table.groupby("chemical", sort=False):
        caption = f"The TMF of {name(chemical)}, with every input at its given value."
        r2 = ["–" if np.isnan(value) else f"{value:.2f}" for value in own["r2"]]
        numbers: dict[str, Column] = {"TMF": map(number, own["tmf"])}
        numbers |= ({"If nothing moved": map(number, own["tmf_resident"])} if moves else {}) | {"r²": r2}
        if evidence.uncertainty:
            caption += " Then, over the draws: the median, the middle 90%, and the share above 1."
            numbers |= {"Median": map(number, own["p50"]), "Range": map(span, own["p05"], own["p95"])}
            numbers["Above 1"] = map(percent, own["p_above_1"])
        yield grid(caption, {"Zone": map(name, own["zone"])}, numbers)
    if len(missing := result.tmf[result.tmf["tmf"].isna()]):
        why = listing(missing["reason"].str.partition(" in ")[0].str.partition(" for ")[0], 3)
        yield f"In one or more zones there is no TMF for {words.names(missing['chemical'])}: {why}."


def sources(evidence: Evidence) -> Iterator[Block]:
    subjects = [one for one in evidence.leads if one.top[WET] > 0]
    if subjects:
        text = "A source is where the chemical entered the web, whatever prey then carried it."
        if model_of(evidence.result).water_follows_sediment.any():
            text += " Water that was not measured is worked out from the sediment, and counts as from the sediment."
        elif any(one.sources.sources["medium"].isin(["sediment", "pore_water"]).any() for one in subjects):
            text += " Water and sediment are separate inputs: what sediment releases into the water counts as water."
        yield text
    for subject in subjects:
        top, split = subject.top, subject.sources
        table = choices.like(split.sources, top, "species", "age")
        species = top["species"] if split.sources["zone"].nunique() > 1 or evidence.options["species"] else None
        if table.groupby("medium")["share"].max().gt(_VISIBLE).sum() > 1:
            yield Plot("The media that it came from.", partial(plot.sources, split, species=species, by="medium"))
        if (table["zone"] != table["source_zone"]).any():
            caption = "The zones that it came from. Animals and their prey carry it as they move."
            yield Plot(caption, partial(plot.sources, split, species=species, by="source_zone"))
        own = subject.own(split.pathways).sort_values("share", ascending=False, kind="stable")
        routes = {"water": "straight from water", "given": "a given value", "initial": words.medium("initial")}
        yield grid(
            f"The last step in the path of {name(subject.label)} to {findings.whom(evidence, top)}.",
            {"Last step": [routes.get(step, f"eating {name(step)}") for step in own["through"]]},
            {"Share": map(percent, own["share"]), "ng/g ww": map(number, own[WET])},
        )
