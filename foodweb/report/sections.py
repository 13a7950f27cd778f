"""The plots and tables behind the findings. A section that does not apply yields nothing."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from foodweb.io.names import listing
from foodweb.report import choices, findings, plot, words
from foodweb.report.blocks import Block, Column, Plot, column, grid
from foodweb.report.evidence import Evidence
from foodweb.report.words import name, number, percent, span
from foodweb.results.result import model_of
from foodweb.results.tables import WET

_VISIBLE = 0.02  # the share that a second medium needs for a plot to show anything


def cleanup(evidence: Evidence) -> Iterator[Block]:
    if not (plain := evidence.cleanup):
        return
    sure, table = evidence.confident_cleanup, plain.cleanup
    levels = {"Now": table["sediment_now [ng/g OC]"], "Level": table["sediment [ng/g OC]"]}
    if sure:
        levels["Level with given inputs"] = levels.pop("Level")
        levels[f"Level with {sure.cleanup['confidence'].iloc[0]:.0%} confidence"] = sure.cleanup["sediment [ng/g OC]"]
    if np.isfinite(plain.factor) or (sure and np.isfinite(sure.factor)):
        caption = f"The highest sediment levels of {name(table['chemical'].iloc[0])} that meet the target, in ng/g"
        caption += " organic carbon. One factor scales every zone listed, so the levels hold only together."
        caption += " A dash means that no level applies; the findings say why." * any(
            own.isna().any() for own in levels.values()
        )
        numbers = {header: [number(value, 4) for value in own] for header, own in levels.items()}
        yield grid(caption, {"Zone": map(name, table["zone"])}, numbers, cut=False)
    now, unit = column(plain.tissue, "now")
    tissue = plain.tissue.loc[now.sort_values(ascending=False, kind="stable").index]
    stages = {"Now": "now", "At the level": "after", "Floor": "floor"}
    shown = {header: own for header, start in stages.items() if (own := column(tissue, start)[0]).notna().any()}
    yield grid(
        f"In {name(tissue['species'].iloc[0])}, in {unit}, with every input at its given value."
        " The floor is what would remain after cleaning completely.",
        {"Zone": map(words.aged, tissue["zone"], tissue["age"])},
        {header: map(number, own) for header, own in shown.items()},
    )
    if not plain.reachable and len(floor := plain.floor):
        where = {"Zone": map(name, floor["source_zone"]), "Medium": map(words.medium, floor["medium"])}
        yield grid("What holds up the highest floor.", where, {"Share": map(percent, floor["share"])})
    if len(ranking := plain.ranking) > 1 and ranking["gain_share"].any():
        yield grid(
            "What cleaning one zone alone, completely, would take off the species' mean over the rows above.",
            {"Zone": map(name, ranking["zone"])},
            {f"Fall ({unit})": map(number, column(ranking, "gain")[0]), "Share": map(percent, ranking["gain_share"])},
        )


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
