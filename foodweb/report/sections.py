"""The plots and tables behind the findings. A section that does not apply yields nothing."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from foodweb.io.names import listing
from foodweb.report import choices, findings, plot, words
from foodweb.report.blocks import Block, Column, Heading, Plot, column, grid
from foodweb.report.evidence import Evidence, Level, Subject
from foodweb.report.words import name, number, percent, span
from foodweb.results.result import model_of
from foodweb.results.tables import WET

_VISIBLE = 0.02  # the share that a second medium needs for a plot to show anything


def cleanup(evidence: Evidence) -> Iterator[Block]:
    """Yield, for each goal, the sediment levels that meet it and what the cleanup would leave."""
    for level in evidence.levels:
        goal = f"{words.names(level.deterministic.cleanup['chemical'], 3)}, for {name(level.protected)}"
        if len(evidence.levels) > 1:
            yield Heading(words.opening(goal))
        yield from _sediment_levels(level, goal)
        yield from _after_cleanup(level)


def _sediment_levels(level: Level, goal: str) -> Iterator[Block]:
    """Yield tables of each zone's sediment now and at the cleanup level: one per dry weight, and one per carbon."""
    if not (np.isfinite(level.deterministic.factor) or np.isfinite(level.answer.factor)):
        return
    table = level.deterministic.cleanup
    labels = {"Zone": [name(zone) for zone in table["zone"]]}
    if table["chemical"].nunique() > 1:
        labels["Of"] = [name(chemical) for chemical in table["chemical"]]
    for quantity, basis, basis_in_words in (("dry_sediment", "dw", "dry weight"), ("sediment", "OC", "organic carbon")):
        level_header = f"{quantity} [ng/g {basis}]"
        columns = {"Now": table[f"{quantity}_now [ng/g {basis}]"]}
        if level.confident:
            confidence = level.confident.cleanup["confidence"].iloc[0]
            columns["Level with given inputs"] = table[level_header]
            columns[f"Level with {100 * confidence:.4g}% confidence"] = level.confident.cleanup[level_header]
        else:
            columns["Level"] = table[level_header]
        caption = f"The highest sediment levels of {goal} that meet the target, in ng/g {basis_in_words}."
        caption += " One factor scales every zone listed, so the levels hold only together."
        if any(values.isna().any() for values in columns.values()):
            caption += " A dash means that no level applies; the findings say why."
        if columns["Now"].notna().any():
            yield grid(caption, labels, {header: map(number, values) for header, values in columns.items()}, cut=False)


def _after_cleanup(level: Level) -> Iterator[Block]:
    """Yield tables of what a cleanup leaves, what keeps a goal out of reach, and what cleaning each zone gains."""
    deterministic = level.deterministic
    yield _tissue_grid(level)
    floor = deterministic.floor
    if not deterministic.reachable and len(floor):
        labels = {"Zone": map(name, floor["source_zone"]), "Medium": map(words.medium, floor["medium"])}
        yield grid("What holds up the highest floor.", labels, {"Share": map(percent, floor["share"])})
    ranking = deterministic.ranking
    if len(ranking) > 1 and ranking["gain_share"].any():
        _, unit = column(deterministic.tissue, "now")
        gains, _ = column(ranking, "gain")
        yield grid(
            "What cleaning one zone alone, completely, would take off the mean over the zones.",
            {"Zone": map(name, ranking["zone"])},
            {f"Fall ({unit})": map(number, gains), "Share": map(percent, ranking["gain_share"])},
        )


def _tissue_grid(level: Level) -> Block:
    """Return a table of the protected tissue or quotients now, at the cleanup level, and after a complete cleanup."""
    now, unit = column(level.deterministic.tissue, "now")
    tissue = level.deterministic.tissue.loc[now.sort_values(ascending=False, kind="stable").index]
    numbers = {}
    for header, stage in (("Now", "now"), ("At the level", "after"), ("Floor", "floor")):
        amounts, _ = column(tissue, stage)
        if amounts.notna().any():
            numbers[header] = map(number, amounts)
    labels: dict[str, Column] = {"Zone": map(words.aged, tissue["zone"], tissue["age"])}
    if "endpoint" in tissue:
        labels["Endpoint"] = [words.ENDPOINTS.get(endpoint, name(endpoint)) for endpoint in tissue["endpoint"]]
        caption = f"The quotients of {name(level.protected)}"
    else:
        caption = f"In {name(level.protected)}, in {unit}"
    caption += ", with every input at its given value. The floor is what would remain after cleaning completely."
    return grid(caption, labels, numbers)


def remedy(evidence: Evidence) -> Iterator[Block]:
    """Yield a remedy's plot, a table of the action levels that were tried, and a table of the zones."""
    if not evidence.remedy:
        return
    yield Plot("What each further hectare buys.", partial(plot.remedy, evidence.remedy))
    yield _action_level_grid(evidence.remedy.remedy)
    zones = evidence.remedy.zones
    _, unit = column(evidence.remedy.remedy, "action_level")
    quantities = {"Hectares": "zone_area", "To clean": "area", "Mean now": "swac_now", "Mean left": "swac"}
    numbers = {header: map(number, column(zones, quantity)[0]) for header, quantity in quantities.items()}
    yield grid(f"Each zone, with its means in {unit}.", {"Zone": map(name, zones["zone"])}, numbers, cut=False)


def _action_level_grid(table: pd.DataFrame) -> Block:
    """Return a table of a remedy's action levels, each with the area that it cleans and what it leaves."""
    action_levels, sediment_unit = column(table, "action_level")
    amounts, goal_unit = column(table, "amount")
    means_left, _ = column(table, "swac")
    numbers: dict[str, Column] = {
        "Hectares": map(number, table["area [ha]"]),
        "Mean left": map(number, means_left),
        f"Highest ({goal_unit})": map(number, amounts),
    }
    if table["p_meets"].notna().any():
        numbers["Chance of meeting it"] = map(percent, table["p_meets"])
    labels = []
    for action_level, is_chosen in zip(action_levels, table["chosen"], strict=True):
        label = "as drawn" if np.isnan(action_level) else number(action_level)
        labels.append(f"{label} (chosen)" if is_chosen else label)
    caption = f"Each action level, and the area-weighted mean that it leaves, in {sediment_unit}."
    return grid(caption, {"Level": labels}, numbers, cut=False)


def concentrations(evidence: Evidence) -> Iterator[Block]:
    """Yield plots of each chemistry's leading subject, and a table of every species' highest concentrations."""
    for subject in evidence.leads:
        if subject.top[WET] > 0:
            yield from _concentration_plots(evidence, subject)
    highest = {subject.label: subject.table.groupby("species", sort=False)[WET].max() for subject in evidence.subjects}
    species = next(iter(highest.values())).sort_values(ascending=False, kind="stable").index
    has_zones_or_ages = len(evidence.subjects[0].table) > len(species)
    opening = "The highest in any zone or age class" if has_zones_or_ages else "Concentrations"
    annual = ", annual means" if evidence.result.solver == "seasonal" else ""
    yield grid(
        f"{opening}, in ng/g wet weight{annual}.",
        {"Species": map(name, species)},
        {name(label): map(number, by_species[species]) for label, by_species in highest.items()},
    )


def _concentration_plots(evidence: Evidence, subject: Subject) -> Iterator[Plot]:
    """Yield plots of the web in a subject's highest zone, and of its highest species by zone and by age."""
    result = evidence.result
    top, label = subject.top, subject.label
    is_seasonal = result.solver == "seasonal"
    of_top_species = choices.rows_like(subject.table, top, "species")
    if choices.rows_like(subject.table, top, "zone")["species"].nunique() > 2:
        caption = "Who eats whom. Predators stand above their prey, and darker is more contaminated."
        yield Plot(caption, partial(plot.web, result, zone=top["zone"], chemical=label))
    if of_top_species["zone"].nunique() > 1:
        caption = "The zones side by side, annual means." if is_seasonal else "The zones side by side."
        yield Plot(caption, partial(plot.zones, evidence.uncertainty or result, species=top["species"], chemical=label))
    if is_seasonal and of_top_species["age"].notna().any():
        caption = "One year class as it ages, day by day, with every input at its given value."
        yield Plot(caption, partial(plot.life, result, species=top["species"], chemical=label))


def magnification(evidence: Evidence) -> Iterator[Block]:
    """Yield the section on TMFs: what they mean, their plots, a table for each chemical, and why any are missing."""
    result = evidence.result
    chemicals = evidence.tmf_chemicals
    if not chemicals:
        return
    yield (
        "The trophic magnification factor (TMF) is the average factor by which concentration rises with each step up"
        " the web: per lipid for chemicals that lodge in fat, per dry weight for mercury, and per wet weight for PFAS."
        " Above 1, a chemical biomagnifies."
        " A low r² means that trophic level explains little of the difference between species."
    )
    yield Plot("The line's slope gives the TMF.", partial(plot.trophic, result, chemical=chemicals[0]))
    tmfs = evidence.tmf[evidence.tmf["chemical"].isin(chemicals)]
    tmfs = tmfs.sort_values("chemical", key=lambda names: names.map(chemicals.index), kind="stable")
    if tmfs["zone"].nunique() > 1:
        if "tmf_resident" in tmfs:
            yield (
                "Animals that move carry contamination between zones. Sampled in a clean zone, they stand above prey"
                " that have little, and the TMF is too high; in a dirty zone it is too low. The TMF if nothing moved"
                " shows how much of each zone's is due to that."
            )
            caption = "The zones side by side, with and without movement."
            yield Plot(caption, partial(plot.zones, result, chemical=chemicals))
        else:
            caption = "The zones side by side."
            yield Plot(caption, partial(plot.zones, evidence.uncertainty or result, chemical=chemicals))
    if choices.log_kows(result)["log_kow"].nunique() > 2:
        yield Plot("The higher its Kow, the more a chemical prefers fat to water.", partial(plot.kow, result))
    for chemical, by_zone in tmfs.groupby("chemical", sort=False):
        yield _tmf_grid(chemical, by_zone, has_draws=bool(evidence.uncertainty))
    missing = result.tmf[result.tmf["tmf"].isna()]
    if len(missing):
        reasons_without_names = missing["reason"].str.partition(" in ")[0].str.partition(" for ")[0]
        reasons = listing(reasons_without_names, 3)
        yield f"In one or more zones there is no TMF for {words.names(missing['chemical'])}: {reasons}."


def _tmf_grid(chemical: object, by_zone: pd.DataFrame, has_draws: bool) -> Block:
    """Return a table of one chemical's TMF in each zone, with its statistics over any draws."""
    caption = f"The TMF of {name(chemical)}, with every input at its given value."
    numbers: dict[str, Column] = {"TMF": map(number, by_zone["tmf"])}
    if "tmf_resident" in by_zone:
        numbers["If nothing moved"] = map(number, by_zone["tmf_resident"])
    numbers["r²"] = ["–" if np.isnan(r2) else f"{r2:.2f}" for r2 in by_zone["r2"]]
    if has_draws:
        caption += " Then, over the draws: the median, the middle 90%, and the share above 1."
        numbers["Median"] = map(number, by_zone["p50"])
        numbers["Range"] = map(span, by_zone["p05"], by_zone["p95"])
        numbers["Above 1"] = map(percent, by_zone["p_above_1"])
    return grid(caption, {"Zone": map(name, by_zone["zone"])}, numbers)


def sources(evidence: Evidence) -> Iterator[Block]:
    """Yield what counts as a source, and then the sources of each chemistry's leading subject."""
    subjects = [subject for subject in evidence.leads if subject.top[WET] > 0]
    if not subjects:
        return
    text = "A source is where the chemical entered the web, whatever prey then carried it."
    if model_of(evidence.result).water_follows_sediment.any():
        text += " Water that was not measured is worked out from the sediment, and counts as from the sediment."
    elif any(subject.sources.sources["medium"].isin(["sediment", "pore_water"]).any() for subject in subjects):
        text += " Water and sediment are separate inputs: what sediment releases into the water counts as water."
    yield text
    for subject in subjects:
        yield from _sources_of(evidence, subject)


def _sources_of(evidence: Evidence, subject: Subject) -> Iterator[Block]:
    """Yield plots of the media and zones that a subject comes from, and a table of its last step to the top node."""
    top = subject.top
    study = subject.sources
    of_top_species = choices.rows_like(study.sources, top, "species", "age")
    # In a single zone with no species asked for, the plots show every species.
    species = top["species"] if study.sources["zone"].nunique() > 1 or evidence.options["species"] else None
    if of_top_species.groupby("medium")["share"].max().gt(_VISIBLE).sum() > 1:
        yield Plot("The media that it came from.", partial(plot.sources, study, species=species, by="medium"))
    if (of_top_species["zone"] != of_top_species["source_zone"]).any():
        caption = "The zones that it came from. Animals and their prey carry it as they move."
        yield Plot(caption, partial(plot.sources, study, species=species, by="source_zone"))
    pathways = subject.rows_of_top(study.pathways).sort_values("share", ascending=False, kind="stable")
    routes = {"water": "straight from water", "given": "a given value", "initial": words.medium("initial")}
    yield grid(
        f"The last step in the path of {name(subject.label)} to {findings.describe_node(evidence, top)}.",
        {"Last step": [routes.get(step, f"eating {name(step)}") for step in pathways["through"]]},
        {"Share": map(percent, pathways["share"]), "ng/g ww": map(number, pathways[WET])},
    )
