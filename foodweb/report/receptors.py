"""What a report says of the birds, mammals and people that eat from the web."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from foodweb.api import prepared
from foodweb.report import plot, words
from foodweb.report.blocks import Block, Column, Plot, grid
from foodweb.report.evidence import Evidence
from foodweb.report.words import count, name, number, percent, span
from foodweb.results.risk.cautions import CONFIRM, NONDETECTS_MATTER, SCREENING, caveats, toxicity_values
from foodweb.results.risk.tables import ASSESSED, WHOLE_DIET, fewest_meals, worst_doses, worst_quotients, worst_sums

_ZONES_ACROSS = 7
_FEW = 3
_ASKED_FOR = {
    "receptor_weight": "weight",
    "intake": "fish eaten",
    "site_meals": "meals a month from the site",
    "meal_size": "size of a meal",
    "site_share": "share from the site",
    "target_risk": "accepted cancer risk",
}


def _worst(evidence: Evidence) -> pd.DataFrame:
    """Each quotient in its worst zone, beside its statistics over any draws."""
    assert evidence.risk
    table = worst_quotients(evidence.risk.risk, "quotient")
    drawn = evidence.uncertainty.risk if evidence.uncertainty else None
    keys = [*ASSESSED, "zone", "age"]
    return table if drawn is None else table.merge(drawn[[*keys, "p05", "p95", "p_exceeds"]], on=keys)


def findings(evidence: Evidence) -> Iterator[str]:
    if not (evidence.risk and len(table := evidence.risk.risk)):
        return
    model, worst = prepared(evidence.web).model, _worst(evidence)
    zoned, above = len(model.inventory.zones) > 1, table[table["exceeds"]]
    verdict = f"A level of concern is passed for {words.names(above['receptor'])}" + ", in one zone or more" * zoned
    yield f"{verdict}." if len(above) else "No quotient is above its level of concern."
    yield from (name(caveat) for caveat in caveats(table, evidence.risk.notes) if caveat.startswith(NONDETECTS_MATTER))
    for own in worst.drop_duplicates("receptor").head(_FEW).to_dict("records"):
        text = f"For {name(own['receptor'])}" + f" in {name(own['zone'])}" * zoned
        text += f", the highest quotient is {number(own['quotient'])}, against a level of {own['level']:g}:"
        text += f" {words.ENDPOINTS[own['endpoint']]}, from {name(own['chemical'])}"
        text += f" (a sum of {own['members']})" * (own["members"] > 1)
        if pd.notna(own["cancer_risk"]):
            text += f". That is a lifetime risk of {number(1e5 * own['cancer_risk'], 2)} in 100,000"
        if "p_exceeds" in own and own["p95"] > own["p05"]:
            text += f". It is {span(own['p05'], own['p95'])} in 90% of draws, and above its level in"
            text += f" {percent(own['p_exceeds'])}"
        yield f"{text}."
    sums = evidence.risk.indices.query("exceeds").merge(above[["zone", "receptor"]], how="left", indicator=True)
    if len(sums := sums[sums["_merge"] == "left_only"]):
        yield f"For {words.names(sums['receptor'])}, the sum over chemicals passes 1 even where no single one does."
    meals = evidence.risk.meals
    for receptor, diets in list(meals[meals["species"] == WHOLE_DIET].groupby("receptor", sort=False))[:_FEW]:
        by_zone = diets.groupby("zone")["meals_a_month"].min()
        amount = span(by_zone.min(), by_zone.max()) + " meals a month" + ", by zone" * (by_zone.nunique() > 1)
        if by_zone.max() < float("inf"):
            yield f"For {name(receptor)}, the strictest chemical and endpoint allow {amount}."
    yield f"This is for the {model.exposure.description}. " * bool(model.exposure.description) + SCREENING


def _meals(table: pd.DataFrame) -> Iterator[Block]:
    wide = fewest_meals(table)
    caption = "Meals a month of each fish alone, and of the whole diet, for the strictest chemical and endpoint."
    caption += " A dash means no limit, or that the fish is not eaten there." * (
        not (wide < float("inf")).all(axis=None)
    )
    whom = {header: [name(own[i]) for own in wide.index] for i, header in enumerate(("Person", "Fish"))}
    strictest = table.sort_values("meals_a_month", kind="stable").drop_duplicates(["receptor", "species", "zone"])
    limits = strictest.groupby(["receptor", "species"])["chemical"].agg(words.names)
    whom["Limited by"] = [limits[own] for own in wide.index]
    for start in range(0, wide.shape[1], _ZONES_ACROSS):
        zones = wide.columns[start : start + _ZONES_ACROSS]
        yield grid("Further zones." if start else caption, whom, {f"{name(z)} ": map(number, wide[z]) for z in zones})


def _people(inputs: pd.DataFrame) -> Iterator[Block]:
    """Those of the receptors' values that a manager would ask for."""
    own = inputs[inputs["parameter"].isin(_ASKED_FOR)]
    if len(own):
        whom = (
            name(who or "all") + f" in {name(zone)}" * bool(zone) for who, zone in own[["species", "zone"]].to_numpy()
        )
        values = (
            f"{value:,.6g} {unit.replace('fraction', '')}" if isinstance(value, float) else value
            for value, unit in own[["value", "unit"]].to_numpy()
        )
        yield grid("The receptors.", {"Input": map(_ASKED_FOR.get, own["parameter"]), "Of": whom}, {"Value": values})


def section(evidence: Evidence) -> Iterator[Block]:
    if not (found := evidence.risk):
        return
    if not len(found.risk):
        yield "The web has no toxicity values, so its receptors have doses but no quotients."
        doses = worst_doses(found.doses)
        whom = {header: map(name, doses[header.lower()]) for header in ("Receptor", "Zone", "Chemical")}
        amounts = {"In its food (mg/kg ww)": doses["diet [mg/kg ww]"], "Dose (mg/kg/d)": doses["dose [mg/kg/d]"]}
        yield grid("Each in its worst zone.", whom, {header: map(number, own) for header, own in amounts.items()})
        return
    when = prepared(evidence.web).model.exposure.description
    text = f"{SCREENING} A quotient is an exposure over its benchmark. A zone is the receptor's home."
    yield text + f" This is for the {when}." * bool(when)
    if len(found.meals):
        yield from _meals(found.meals)
    if (found.risk["quotient"] > 0).any():
        drawn = evidence.uncertainty if evidence.uncertainty and evidence.uncertainty.risk is not None else None
        yield Plot("Right of the dashed line is of concern.", partial(plot.risk, drawn or found))
    worst = _worst(evidence)
    whose = zip(map(words.aged, worst["receptor"], worst["age"]), map(name, worst["zone"]), strict=True)
    keys: dict[str, Column] = {"Receptor and zone": map(", ".join, whose)}
    keys["Chemical"] = (name(own) + f" ({n})" * (n > 1) for own, n in worst[["chemical", "members"]].to_numpy())
    keys["Endpoint"] = worst["endpoint"].map(words.ENDPOINTS)
    numbers: dict[str, Column] = {"Quotient": map(number, worst["quotient"])}
    numbers["Level"] = (f"{level:g}" for level in worst["level"])
    numbers["Benchmark"] = (f"{number(value)} {unit}" for value, unit in worst[["benchmark", "unit"]].to_numpy())
    if worst["cancer_risk"].notna().any():
        numbers["Cancers in 100,000"] = map(number, 1e5 * worst["cancer_risk"])
    if "p_exceeds" in worst:
        numbers["Draws above it"] = map(percent, worst["p_exceeds"])
    yield grid("Each quotient in its worst zone. In brackets is the number of chemicals in a sum.", keys, numbers)
    if len(sums := worst_sums(found.indices)):
        whom = {header: map(name, sums[header.lower()]) for header in ("Receptor", "Zone", "Endpoint", "Chemicals")}
        yield grid("Sums over chemicals, each in its worst zone.", whom, {"Quotient": map(number, sums["quotient"])})
    values = toxicity_values(found.risk)
    caption = f"The sources of {count(len(values), 'toxicity value')}. {CONFIRM}"
    yield grid(caption, {"Value": map(name, values), "Source": values.values()}, cut=False)
    yield from _people(found.inputs)
    yield from caveats(found.risk, found.notes)
