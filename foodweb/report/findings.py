"""What a report found, in sentences."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from foodweb.api import prepared
from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.report import choices, comparisons, receptors, words
from foodweb.report.evidence import Evidence, Subject
from foodweb.report.words import count, name, number, percent, span
from foodweb.results.movement_bias import BIASED, biased
from foodweb.results.tables import WET
from foodweb.studies.draws.impossible import describe_impossible_draws
from foodweb.studies.sensitivity import Sensitivity
from foodweb.studies.uncertainty import Uncertainty
from foodweb.web.model.notes import no_metabolism
from foodweb.web.model.posterior import IS_CALIBRATED

_FEW_SPECIES, _WEAK_R2 = 4, 0.3  # below these, a TMF comes with a caution
_SHIFTED = 1.5  # a factor between the deterministic run and the median that a reader must be told of
_BASES = {"ww": "wet weight", "dw": "dry weight"}
_SHIFTED_BY = {
    "declared": "the declared distributions shift the answer as well as spreading it. Do not rely on those figures"
    " alone",
    "spread": "a spread this wide shifts the answer too. The ranges show how wide the doubt is, not where it lies",
}
_LEAST_SHARE = 0.05  # the least share of a spread that is worth naming
_FEW_DRAWS = 200  # with fewer draws than this, the outer percentiles rest on a handful


def findings(evidence: Evidence) -> list[tuple[str, list[str]]]:
    """Return each question that this web can answer, with the sentences that answer it."""
    answers = {
        "How clean must the sediment be?": list(_cleanup(evidence)),
        "How much of it must be cleaned?": [name(evidence.remedy.finding)] if evidence.remedy else [],
        "How high are concentrations?": [
            _highest(evidence, subject) + comparisons.with_observed(evidence.result, subject)
            for subject in evidence.subjects
        ],
        "Are those who eat from the web at risk?": list(receptors.findings(evidence)),
        "Do they rise up the food web?": list(_magnification(evidence)),
        "Where does the contamination come from?": [
            sentence for subject in evidence.leads for sentence in _origin(evidence, subject)
        ],
        "How sure is this?": list(_trust(evidence)),
    }
    return [(question, sentences) for question, sentences in answers.items() if sentences]


def describe_node(evidence: Evidence, row: "pd.Series[float]") -> str:
    """Return a row's species in words, with any age, and with its zone if the web has several."""
    text = name(row["species"])
    if pd.notna(row["age"]):
        text += f" aged {row['age']}"
    return text + _in_zone(evidence, row["zone"])


def _in_zone(evidence: Evidence, zone: object) -> str:
    """Return " in" and the zone's name, or nothing if the web has only one zone."""
    return f" in {name(zone)}" if len(prepared(evidence.web).model.inventory.zones) > 1 else ""


def _cleanup(evidence: Evidence) -> Iterator[str]:
    """Yield the sediment level that meets each goal, and then what the cleanup takes for granted."""
    for level in evidence.levels:
        if level.confident:
            yield f"With every input at its given value: {name(level.deterministic.finding)}"
            yield f"Allowing for uncertainty: {name(level.confident.verdict)}"
        else:
            yield name(level.deterministic.finding)
    if evidence.levels:
        yield f"{_what_cleaning_changes(evidence)} {_when_target_holds(evidence)}"


def _what_cleaning_changes(evidence: Evidence) -> str:
    """Return sentences on which zones are cleaned, and on what becomes of the water and of given concentrations."""
    options = evidence.options
    zones = words.names(evidence.levels[0].deterministic.cleanup["zone"], 12) if options["zones"] else "every zone"
    if options["water_factor"] != 1:
        water_change = f"are multiplied by {options['water_factor']:g}"
    elif options["with_water"]:
        water_change = "are scaled by the same factor"
    else:
        water_change = "are taken to stay as they are"
    water = "any measured water" if prepared(evidence.web).model.water_follows_sediment.any() else "water"
    text = f"This cleans the sediment and its pore water in {zones}; {water} and suspended particles {water_change}."
    if evidence.subjects[0].sources.sources["medium"].isin(["fixed", "initial"]).any():
        text += " Concentrations given for prey or young do not change."
    return text


def _when_target_holds(evidence: Evidence) -> str:
    """Return a sentence on when a cleanup's target is met and, if it is for a tissue, at which ages."""
    options = evidence.options
    ages = f"age {options['age']}" if options["age"] is not None else "every age"
    if evidence.result.solver == "seasonal":
        ages = f"the annual mean at {ages}"
    scope = "holds" if options["receptor"] else f"is for {ages},"
    return f"The target {scope} once the web has settled to the new levels."


def _highest(evidence: Evidence, subject: Subject) -> str:
    """Return sentences on a subject's highest concentration: how high it is, where, and its range over any draws."""
    top = subject.top
    species = name(top["species"])
    is_species_chosen = bool(evidence.options["species"])
    chemical = name(subject.label)
    if len(subject.members) > 1:
        chemical += f" (the sum of {len(subject.members)} in this web: {words.names(subject.members)})"
    if not top[WET] > 0:
        return f"The model gives no {chemical} in {species if is_species_chosen else 'any species'}."

    amount = f"{number(top[WET])} ng/g wet weight"
    if evidence.result.solver == "seasonal":
        amount += " as an annual mean"
    node = describe_node(evidence, top)
    if is_species_chosen:
        age_and_zone = node.removeprefix(species).replace(" ", ", ", 1)
        text = f"The highest level of {chemical} in any {species} is {amount}{age_and_zone}"
    else:
        text = f"The highest level of {chemical} is {amount}, in {node}"
    if (subject.rows_of_top(subject.sources.pathways)["through"] == "given").any():
        text += " (a value given to the model, not a prediction)"
    lowest = choices.rows_like(subject.table, top, "species", "age").sort_values(WET).iloc[0]
    if lowest[WET] < 0.995 * top[WET]:  # a smaller difference may not show in three digits
        text += f" (against {number(lowest[WET])} in their lowest zone, {name(lowest['zone'])})"
    if subject.drawn is None:
        return f"{text}."
    return f"{text}. {_range_over_draws(subject.rows_of_top(subject.drawn), top[WET])}"


def _range_over_draws(drawn: pd.DataFrame, deterministic: float) -> str:
    """Return a sentence on the 90% range of one concentration, whose percentiles are in the first row of `drawn`."""
    low, median, high = drawn[["p05 [ng/g ww]", "p50 [ng/g ww]", "p95 [ng/g ww]"]].iloc[0]
    if high - low <= 1e-9 * high and abs(median - deterministic) <= 1e-6 * median:
        return "It has no range, because nothing that affects it was varied."
    text = f"Allowing for uncertainty, it is {span(low, high)} in 90% of draws (median {number(median)})"
    if not low <= deterministic <= high:
        text += f", so the {number(deterministic)} lies outside the range"
    return f"{text}."


def _magnification(evidence: Evidence) -> Iterator[str]:
    """Yield sentences on the TMFs of the chemicals that are shown, and then one on all, if there are others."""
    tmfs = evidence.tmf
    shown = evidence.tmf_chemicals
    for chemical in shown:
        by_zone = tmfs[tmfs["chemical"] == chemical]
        yield _describe_tmf(evidence, chemical, by_zone)
        if "tmf_resident" in by_zone:
            yield _movement(chemical, by_zone)
    lowest_tmfs = tmfs.groupby("chemical")["tmf"].min()
    if len(lowest_tmfs) > len(shown):
        yield (
            f"Of the {len(lowest_tmfs)} chemicals with a TMF, {(lowest_tmfs > 1).sum()} biomagnify in every zone that"
            f" has one; the TMFs run from {span(tmfs['tmf'].min(), tmfs['tmf'].max())}."
        )


def _describe_tmf(evidence: Evidence, chemical: str, by_zone: pd.DataFrame) -> str:
    """Return sentences on whether a chemical biomagnifies, by how much, and how far that can be trusted."""
    in_regression = choices.only(evidence.result.concentrations, chemical=chemical).query("in_tmf")
    basis = in_regression["basis"].iloc[0].removeprefix("ng/g ")
    text = f"{words.opening(chemical)} {_where_it_biomagnifies(by_zone['tmf'])}:"
    text += f" each step up the web multiplies its concentration per {_BASES.get(basis, basis)}"
    text += f" by {span(by_zone['tmf'].min(), by_zone['tmf'].max())} (the TMF)"
    species_count = in_regression["species"].nunique()
    if species_count < _FEW_SPECIES:
        text += f". That rests on only {species_count} species"
    lowest_r2 = by_zone["r2"].min()
    if lowest_r2 < _WEAK_R2:
        weak = "weak in places" if by_zone["r2"].max() >= _WEAK_R2 else "weak"
        text += f". The trend is {weak} (r² as low as {lowest_r2:.2f})"
    if "p_above_1" in by_zone:
        least_chance = percent(by_zone["p_above_1"].min())
        most_chance = percent(by_zone["p_above_1"].max())
        text += ". Allowing for uncertainty, the TMF is above 1 in"
        if least_chance == most_chance:
            text += f" {least_chance} of draws"
        else:
            text += f" {least_chance} to {most_chance} of draws, by zone"
    return f"{text}."


def _where_it_biomagnifies(zone_tmfs: "pd.Series[float]") -> str:
    """Return a phrase such as "biomagnifies in 2 of 5 zones", from a chemical's TMF in each zone."""
    zones = len(zone_tmfs)
    zones_above_1 = int((zone_tmfs > 1).sum())
    if not zones_above_1:
        return "does not biomagnify"
    if zones == 1:
        return "biomagnifies"
    if zones_above_1 < zones:
        return f"biomagnifies in {zones_above_1} of {zones} zones"
    return "biomagnifies in both zones" if zones == 2 else f"biomagnifies in all {zones} zones"


def _movement(chemical: str, by_zone: pd.DataFrame) -> str:
    """Return sentences on the zones where the animals' movement raises or lowers a chemical's TMF."""
    effects = []
    for verb, rows in biased(by_zone).items():
        furthest = rows.iloc[0]
        figures = f"{number(furthest['tmf'])}, against {number(furthest['tmf_resident'])} if nothing moved"
        effect = f"{verb} it in {name(furthest['zone'])} ({figures})"
        if len(rows) > 1:
            effect += f", and by less in {words.names(rows['zone'][1:])}"
        effects.append(effect)
    if not effects:
        return f"Movement between zones changes no TMF of {name(chemical)} by more than {BIASED - 1:.0%}."
    return f"Movement between zones biases the TMF of {name(chemical)}. It {'. It '.join(effects)}."


def _origin(evidence: Evidence, subject: Subject) -> Iterator[str]:
    """Yield the media and zones that a subject's highest concentration comes from, if it has any sources."""
    sources = subject.rows_of_top(subject.sources.sources)
    if not len(sources):
        return
    media = sources["medium"].map(words.medium).replace(["sediment", "pore water"], "sediment and its pore water")
    medium_shares = sources.groupby(media)["share"].sum().sort_values(ascending=False)
    breakdown = ", ".join(f"{percent(share)} from {medium}" for medium, share in medium_shares.items())
    breakdown = breakdown.replace(" from", " comes from", 1)
    text = f"Of the {name(subject.label)} in {describe_node(evidence, subject.top)}, {breakdown}."
    from_other_zones = sources[sources["source_zone"] != sources["zone"]]
    if len(from_other_zones):
        zone_shares = from_other_zones.groupby("source_zone")["share"].sum()
        text += f" Other zones supply {percent(zone_shares.sum())}, the most from {name(zone_shares.idxmax())}."
    yield text


def describe_output(evidence: Evidence, study: Sensitivity, row: "pd.Series[Any]") -> str:
    """Return in words the TMF or concentration that a row of a sensitivity study is about."""
    chemical = name(row["chemical"])
    output = f"the TMF of {chemical}" if study.of == "tmf" else f"the {chemical} in {name(study.of)}"
    return output + _in_zone(evidence, row["zone"])


def _off_centre(evidence: Evidence) -> list[str]:
    """Return the chemicals whose deterministic concentration is far from its median, or TMF outside its range."""
    chemicals = []
    for subject in evidence.subjects:
        if subject.drawn is not None:
            median = subject.rows_of_top(subject.drawn)[choices.MEDIAN].iloc[0]
            deterministic = subject.top[WET]
            if not deterministic / _SHIFTED <= median <= deterministic * _SHIFTED:
                chemicals.append(subject.label)
    tmfs = evidence.tmf[evidence.tmf["chemical"].isin(evidence.tmf_chemicals)]
    is_outside_range = (tmfs["tmf"] < 0.999 * tmfs["p05"]) | (tmfs["tmf"] > 1.001 * tmfs["p95"])
    return [*chemicals, *tmfs.loc[is_outside_range, "chemical"]]


def _trust(evidence: Evidence) -> Iterator[str]:
    """Yield sentences on how far the report can be trusted: its fit, its uncertainty, and the model's cautions."""
    model = prepared(evidence.web).model
    if model.posterior:
        yield f"{IS_CALIBRATED} So its agreement with the samples that it was fitted to is no test of it."
    if len(evidence.result.observations):
        yield from filter(None, (comparisons.fit(evidence.result), comparisons.worst_misses(evidence.result)))
    else:
        yield "The web lists no observed concentrations, so this page does not check the model against any."
    if evidence.uncertainty:
        yield _describe_draws(evidence.uncertainty)
        yield from _main_drivers(evidence)
        if off_centre := _off_centre(evidence):
            reason = _SHIFTED_BY["declared" if evidence.options["spread"] is None else "spread"]
            chemicals = words.names(off_centre)
            yield f"For {chemicals}, the draws are not centred on the figures of the given inputs: {reason}."
    else:
        reason = "No draws were asked for" if evidence.declares_uncertainty else "The web declares no uncertainty"
        yield f"{reason}, so each figure is a single estimate with no range. That does not make it exact."
    cautions = (CHEMISTRIES[chemistry].caution for chemistry in dict.fromkeys(model.inventory.chemistries))
    yield from filter(None, [no_metabolism(model), *cautions])
    if evidence.web.notes["assumed"].any():
        yield "Some inputs are assumed, not measured; they are listed under “Assumed inputs”."


def _describe_draws(uncertainty: Uncertainty) -> str:
    """Return sentences on how many draws were made, how many were impossible, and what their ranges cover."""
    draws = uncertainty.draws
    impossible = int(uncertainty.impossible["draws"].sum())
    text = f"The ranges come from {draws:,} random draws of {count(len(uncertainty.distributions), 'input')}."
    if impossible:
        text += f" Of these draws, {impossible:,} ({percent(impossible / draws)}) were impossible"
        text += ", so the ranges describe only part of what the web declares." if impossible > draws / 20 else "."
        text += f" {describe_impossible_draws(uncertainty.impossible)}"
    if draws - impossible < _FEW_DRAWS:
        text += " With so few draws the ranges are rough."
    return f"{text} {uncertainty.covers}"


def _main_drivers(evidence: Evidence) -> Iterator[str]:
    """Yield a sentence for each sensitivity study, naming up to three factors that cause most of the spread."""
    for study in evidence.sensitivities:
        factors = evidence.leading_factors(study)
        if not len(factors):
            continue
        least_share = min(_LEAST_SHARE, factors["share"].max())  # the largest is always worth naming
        drivers = [
            f"{name(factor)} ({percent(share)})"
            for factor, share in factors[["factor", "share"]].to_numpy()[:3]
            if share >= least_share
        ]
        output = describe_output(evidence, study, factors.iloc[0])
        yield f"The spread of {output} comes most from {words.joined(drivers)}."
