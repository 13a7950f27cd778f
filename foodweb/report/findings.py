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
from foodweb.studies.draws.impossible import what_became_of
from foodweb.studies.sensitivity import Sensitivity
from foodweb.web.model.notes import no_metabolism
from foodweb.web.model.posterior import IS_CALIBRATED

_FEW_SPECIES, _WEAK = 4, 0.3  # below these, a TMF comes with a caution
_SHIFTED = 1.5  # a factor between the plain run and the median that a reader must be told of
_BASES = {"ww": "wet weight", "dw": "dry weight"}
_SHIFTED_BY = {
    "declared": "the declared distributions shift the answer as well as spreading it. Do not rely on those figures"
    " alone",
    "spread": "a spread this wide shifts the answer too. The ranges show how wide the doubt is, not where it lies",
}
_DRIVES = 0.05  # the least share of a spread that is worth naming
_ROUGH = 200  # with fewer draws than this, the outer percentiles rest on a handful


def findings(evidence: Evidence) -> list[tuple[str, list[str]]]:
    """Sentences under each question that this web can answer."""
    answers = {
        "How clean must the sediment be?": _cleanup(evidence),
        "How much of it must be cleaned?": [name(evidence.remedy.finding)] if evidence.remedy else [],
        "How high are concentrations?": (
            _highest(evidence, one) + comparisons.beside(evidence.result, one) for one in evidence.subjects
        ),
        "Are those who eat from the web at risk?": receptors.findings(evidence),
        "Do they rise up the food web?": _magnification(evidence),
        "Where does the contamination come from?": (text for one in evidence.leads for text in _origin(evidence, one)),
        "How sure is this?": _trust(evidence),
    }
    return [(question, found) for question, sentences in answers.items() if (found := list(sentences))]


def whom(evidence: Evidence, row: "pd.Series[float]") -> str:
    zoned = len(prepared(evidence.web).model.inventory.zones) > 1
    age = "" if pd.isna(row["age"]) else f" aged {row['age']}"
    return name(row["species"]) + age + f" in {name(row['zone'])}" * zoned


def _cleanup(evidence: Evidence) -> Iterator[str]:
    for level in evidence.levels:
        yield ("With every input at its given value: " if level.confident else "") + name(level.plain.finding)
        if level.confident:
            yield f"Allowing for uncertainty: {name(level.confident.verdict)}"
    if evidence.levels:
        options = evidence.options
        where = words.names(evidence.levels[0].plain.cleanup["zone"], 12) if options["zones"] else "every zone"
        water = "are scaled by the same factor" if options["with_water"] else "are taken to stay as they are"
        water = water if options["water_factor"] == 1 else f"are multiplied by {options['water_factor']:g}"
        measured = "any measured " * bool(prepared(evidence.web).model.water_follows_sediment.any())
        given = evidence.subjects[0].sources.sources["medium"].isin(["fixed", "initial"]).any().item()
        ages = f"age {options['age']}" if options["age"] is not None else "every age"
        ages = "the annual mean at " * (evidence.result.solver == "seasonal") + ages
        scope = "holds" if options["receptor"] else f"is for {ages},"
        yield (
            f"This cleans the sediment and its pore water in {where}; {measured}water and suspended particles {water}."
            f"{' Concentrations given for prey or young do not change.' * given}"
            f" The target {scope} once the web has settled to the new levels."
        )


def _highest(evidence: Evidence, subject: Subject) -> str:
    top, many = subject.top, len(subject.members)
    what = name(subject.label) + f" (the sum of {many} in this web: {words.names(subject.members)})" * (many > 1)
    if not top[WET] > 0:
        return f"The model gives no {what} in {name(top['species']) if evidence.options['species'] else 'any species'}."
    text = f"The highest level of {what}" + f" in any {name(top['species'])}" * bool(evidence.options["species"])
    text += f" is {number(top[WET])} ng/g wet weight" + " as an annual mean" * (evidence.result.solver == "seasonal")
    if not evidence.options["species"]:
        text += f", in {whom(evidence, top)}"
    else:
        text += whom(evidence, top).removeprefix(name(top["species"])).replace(" ", ", ", 1)
    if (subject.own(subject.sources.pathways)["through"] == "given").any():
        text += " (a value given to the model, not a prediction)"
    least = choices.like(subject.table, top, "species", "age").sort_values(WET).iloc[0]
    if least[WET] < 0.995 * top[WET]:
        text += f" (against {number(least[WET])} in their lowest zone, {name(least['zone'])})"
    if subject.drawn is None:
        return f"{text}."
    low, middle, high = subject.own(subject.drawn)[[f"p{p} [ng/g ww]" for p in ("05", "50", "95")]].iloc[0]
    if high - low <= 1e-9 * high and abs(middle - top[WET]) <= 1e-6 * middle:
        return f"{text}. It has no range, because nothing that affects it was varied."
    text += f". Allowing for uncertainty, it is {span(low, high)} in 90% of draws (median {number(middle)})"
    return text + f", so the {number(top[WET])} lies outside the range" * (not low <= top[WET] <= high) + "."


def _magnification(evidence: Evidence) -> Iterator[str]:
    table, shown = evidence.tmf, evidence.magnified
    for chemical in shown:
        own = table[table["chemical"] == chemical]
        rising, low, high = int((own["tmf"] > 1).sum()), own["tmf"].min(), own["tmf"].max()
        where = "" if len(own) == 1 else f" in {'all' if rising == len(own) else f'{rising} of'} {len(own)} zones"
        where = where.replace("all 2 zones", "both zones")
        text = f"{words.opening(chemical)} {f'biomagnifies{where}' if rising else 'does not biomagnify'}:"
        counted = choices.only(evidence.result.concentrations, chemical=chemical).query("in_tmf")
        basis = counted["basis"].iloc[0].removeprefix("ng/g ")
        text += f" each step up the web multiplies its concentration per {_BASES.get(basis, basis)}"
        text += f" by {span(low, high)} (the TMF)"
        if (species := counted["species"].nunique()) < _FEW_SPECIES:
            text += f". That rests on only {species} species"
        if (r2 := own["r2"].min()) < _WEAK:
            text += f". The trend is weak{' in places' * bool(own['r2'].max() >= _WEAK)} (r² as low as {r2:.2f})"
        if "p_above_1" in own:
            chances = dict.fromkeys(map(percent, (own["p_above_1"].min(), own["p_above_1"].max())))
            text += (
                f". Allowing for uncertainty, the TMF is above 1 in {' to '.join(chances)} of draws"
                + ", by zone" * (len(chances) > 1)
            )
        yield text + "."
        if "tmf_resident" in own:
            yield _movement(chemical, own)
    lowest = table.groupby("chemical")["tmf"].min()
    if len(lowest) > len(shown):
        yield (
            f"Of the {len(lowest)} chemicals with a TMF, {(lowest > 1).sum()} biomagnify in every zone that has one;"
            f" the TMFs run from {span(table['tmf'].min(), table['tmf'].max())}."
        )


def _movement(chemical: str, table: pd.DataFrame) -> str:
    parts = []
    for verb, rows in biased(table).items():
        first, others = rows.iloc[0], rows["zone"][1:]
        figures = f"{number(first['tmf'])}, against {number(first['tmf_resident'])} if nothing moved"
        parts.append(
            f"{verb} it in {name(first['zone'])} ({figures})"
            + f", and by less in {words.names(others)}" * bool(len(others))
        )
    if not parts:
        return f"Movement between zones changes no TMF of {name(chemical)} by more than {BIASED - 1:.0%}."
    return f"Movement between zones biases the TMF of {name(chemical)}. It {'. It '.join(parts)}."


def _origin(evidence: Evidence, subject: Subject) -> Iterator[str]:
    own = subject.own(subject.sources.sources)
    if len(own):
        media = own["medium"].map(words.medium).replace(["sediment", "pore water"], "sediment and its pore water")
        shares = own.groupby(media)["share"].sum().sort_values(ascending=False)
        parts = ", ".join(f"{percent(share)} from {medium}" for medium, share in shares.items())
        parts = parts.replace(" from", " comes from", 1)
        text = f"Of the {name(subject.label)} in {whom(evidence, subject.top)}, {parts}."
        if len(away := own[own["source_zone"] != own["zone"]]):
            zones = away.groupby("source_zone")["share"].sum()
            text += f" Other zones supply {percent(zones.sum())}, the most from {name(zones.idxmax())}."
        yield text


def driven(evidence: Evidence, study: Sensitivity, row: "pd.Series[Any]") -> str:
    """What a row of a sensitivity study is about."""
    zone = f" in {name(row['zone'])}" * (len(prepared(evidence.web).model.inventory.zones) > 1)
    chemical = name(row["chemical"])
    return (f"the TMF of {chemical}" if study.of == "tmf" else f"the {chemical} in {name(study.of)}") + zone


def _off_centre(evidence: Evidence) -> list[str]:
    """The chemicals whose reported concentration or TMF is far from its median, or outside its range."""
    found = []
    for one in evidence.subjects:
        if one.drawn is not None:
            middle, plain = one.own(one.drawn)[choices.MEDIAN].iloc[0], one.top[WET]
            found += [one.label] * (not plain / _SHIFTED <= middle <= plain * _SHIFTED)
    tmf = evidence.tmf[evidence.tmf["chemical"].isin(evidence.magnified)]
    return [*found, *tmf.loc[(tmf["tmf"] < 0.999 * tmf["p05"]) | (tmf["tmf"] > 1.001 * tmf["p95"]), "chemical"]]


def _trust(evidence: Evidence) -> Iterator[str]:
    if prepared(evidence.web).model.posterior:
        yield f"{IS_CALIBRATED} So its agreement with the samples that it was fitted to is no test of it."
    if len(evidence.result.observations):
        yield from filter(None, (comparisons.fit(evidence.result), comparisons.worst_misses(evidence.result)))
    else:
        yield "The web lists no observed concentrations, so this page does not check the model against any."
    if drawn := evidence.uncertainty:
        lost = int(drawn.impossible["draws"].sum())
        text = f"The ranges come from {drawn.draws:,} random draws of {count(len(drawn.distributions), 'input')}."
        if lost:
            text += f" Of these draws, {lost:,} ({percent(lost / drawn.draws)}) were impossible"
            text += ", so the ranges describe only part of what the web declares." if lost > drawn.draws / 20 else "."
            text += f" {what_became_of(drawn.impossible)}"
        text += " With so few draws the ranges are rough." * (drawn.draws - lost < _ROUGH)
        yield f"{text} {drawn.covers}"
        for study in evidence.drivers:
            if len(own := evidence.leading_factors(study)):
                parts = (
                    f"{name(factor)} ({percent(share)})"
                    for factor, share in own[["factor", "share"]].to_numpy()[:3]
                    if share >= min(_DRIVES, own["share"].max())
                )
                yield f"The spread of {driven(evidence, study, own.iloc[0])} comes most from {words.joined(parts)}."
        if off := _off_centre(evidence):
            why = _SHIFTED_BY["declared" if evidence.options["spread"] is None else "spread"]
            yield f"For {words.names(off)}, the draws are not centred on the figures of the given inputs: {why}."
    else:
        why = "No draws were asked for" if evidence.declares_uncertainty else "The web declares no uncertainty"
        yield f"{why}, so each figure is a single estimate with no range. That does not make it exact."
    model = prepared(evidence.web).model
    cautions = (CHEMISTRIES[kind].caution for kind in dict.fromkeys(model.inventory.chemistries))
    yield from filter(None, [no_metabolism(model), *cautions])
    if evidence.web.notes["assumed"].any():
        yield "Some inputs are assumed, not measured; they are listed under “Assumed inputs”."
