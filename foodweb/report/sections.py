"""The plots and tables behind the findings. A section that does not apply yields nothing."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from foodweb.io.names import listing
from foodweb.report import choices, findings, plot, words
from foodweb.report.blocks import Block, Column, Plot, column, grid
from foodweb.report.evidence import Evidence
from foodweb.report.words import name, number, percent, span
from foodweb.results.tables import WET
from foodweb.studies.draws.experiment import CUT_OFF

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
        " the web, after allowing for what the animals are made of. Above 1, a chemical biomagnifies."
        " A low r² means that trophic level explains little of the difference between species."
    )
    yield Plot("The line's slope gives the TMF.", partial(plot.trophic, result, chemical=shown[0]))
    table = evidence.tmf[evidence.tmf["chemical"].isin(shown)]
    table = table.sort_values("chemical", key=lambda names: names.map(shown.index), kind="stable")
    if table["zone"].nunique() > 1:
        yield Plot("The zones side by side.", partial(plot.zones, evidence.uncertainty or result, chemical=shown))
    if choices.log_kows(result)["log_kow"].nunique() > 2:
        yield Plot("The higher its Kow, the more a chemical prefers fat to water.", partial(plot.kow, result))
    for chemical, own in table.groupby("chemical", sort=False):
        caption = f"The TMF of {name(chemical)}, with every input at its given value."
        r2 = ["–" if np.isnan(value) else f"{value:.2f}" for value in own["r2"]]
        numbers: dict[str, Column] = {"TMF": map(number, own["tmf"]), "r²": r2}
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
        if any(one.sources.sources["medium"].isin(["sediment", "pore_water"]).any() for one in subjects):
            text += " Water and sediment are separate inputs: what sediment releases into the water counts as water."
        yield text
    for subject in subjects:
        top, split = subject.top, subject.sources
        table = choices.like(split.sources, top, "species", "age")
        species = top["species"] if split.sources["zone"].nunique() > 1 or evidence.request.species else None
        if table.groupby("medium")["share"].max().gt(_VISIBLE).sum() > 1:
            yield Plot("The media that it came from.", partial(plot.sources, split, species=species, by="medium"))
        if (table["zone"] != table["source_zone"]).any():
            caption = "The zones that it came from. Animals and their prey carry it as they move."
            yield Plot(caption, partial(plot.sources, split, species=species, by="source_zone"))
        own = subject.own(split.pathways).sort_values("share", ascending=False, kind="stable")
        routes = {"water": "straight from water", "given": "a given value", "initial": words.medium("initial")}
        yield grid(
            f"How {name(subject.label)} reaches {findings.whom(evidence, top)}.",
            {"Last step": [routes.get(step, f"eating {name(step)}") for step in own["through"]]},
            {"Share": map(percent, own["share"]), "ng/g ww": map(number, own[WET])},
        )


def fit(evidence: Evidence) -> Iterator[Block]:
    table = evidence.result.observations
    if not len(table):
        return
    yield f"{findings.fit(evidence)} If inputs were fitted to these observations, this is no independent test."
    if evidence.result.statistics["n"].iloc[0]:
        yield Plot("The model is too low for points above the line.", partial(plot.observed, evidence.result))
    where: dict[str, Column] = {"Species": map(words.aged, table["species"], table["age"])}
    where |= {
        own.capitalize(): [name(v) if v else "all" for v in table[own]]
        for own in ("zone", "chemical")
        if table[own].nunique() > 1
    }
    mixed = table["unit"].nunique() > 1
    yield grid(
        "The observations." if mixed else f"The observations, in {table['unit'].iloc[0]}.",
        where | ({"Unit": table["unit"]} if mixed else {}),
        {"Observed": map(number, table["observed"]), "Predicted": map(number, table["predicted"])},
    )


def uncertainty(evidence: Evidence) -> Iterator[Block]:
    if not (drawn := evidence.uncertainty):
        return
    yield (
        f"The model was solved {drawn.draws:,} times (seed {drawn.seed}), each time with inputs drawn from the"
        " distributions that the web declares. A range runs from the 5th to the 95th percentile."
    )
    tops = [(one, one.own(one.drawn).iloc[0]) for one in evidence.subjects if one.drawn is not None]
    yield grid(
        "The concentrations named in the findings, in ng/g wet weight.",
        {"Of": [f"{name(one.label)} in {findings.whom(evidence, one.top)}" for one, _ in tops]},
        {
            "Given inputs": [number(one.top[WET]) for one, _ in tops],
            "Median of draws": [number(row[choices.MEDIAN]) for _, row in tops],
            "90% of draws": [span(row["p05 [ng/g ww]"], row["p95 [ng/g ww]"]) for _, row in tops],
        },
    )
    varied = drawn.distributions.groupby("parameter", sort=False)
    cut = varied["cut_off"].max()
    numbers: dict[str, Column] = {"Values": varied.size()}
    caption = "What was varied."
    if (cut > CUT_OFF).any():
        numbers["Cut off"] = [f"up to {share:.1%}" if share > CUT_OFF else "" for share in cut]
        caption += " A distribution is cut off where it leaves the range that its parameter can have."
    yield grid(
        caption,
        {"Input": map(name, cut.index), "Distribution": varied["distribution"].agg(listing)},
        numbers,
        cut=False,
    )
    if len(lost := drawn.impossible):
        yield grid(
            "Impossible draws, which are left out of every range.",
            {"Reason": lost["reason"]},
            {"Draws": [f"{many:,}" for many in lost["draws"]], "Share": map(percent, lost["share"])},
        )
