"""What a report says of the birds, mammals and people that eat from the web."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from foodweb.api import prepared
from foodweb.report import plot, words
from foodweb.report.blocks import Block, Column, Plot, grid
from foodweb.report.evidence import Evidence
from foodweb.report.words import count, name, number, percent, span
from foodweb.results.risk.assessment import Risk
from foodweb.results.risk.cautions import CONFIRM, NONDETECTS_MATTER, SCREENING, caveats, toxicity_values
from foodweb.results.risk.tables import ASSESSED, WHOLE_DIET, fewest_meals, worst_doses, worst_quotients, worst_sums

_ZONES_ACROSS = 7
_MOST_RECEPTORS = 3  # that each get a finding
_INPUT_LABELS = {
    "receptor_weight": "weight",
    "intake": "fish eaten",
    "site_meals": "meals a month from the site",
    "meal_size": "size of a meal",
    "site_share": "share from the site",
    "target_risk": "accepted cancer risk",
}


def _worst_with_ranges(evidence: Evidence) -> pd.DataFrame:
    """Return each quotient in its worst zone, beside its statistics over any draws."""
    assert evidence.risk
    table = worst_quotients(evidence.risk.risk, "quotient")
    drawn = evidence.uncertainty.risk if evidence.uncertainty else None
    keys = [*ASSESSED, "zone", "age"]
    return table if drawn is None else table.merge(drawn[[*keys, "p05", "p95", "p_exceeds"]], on=keys)


def findings(evidence: Evidence) -> Iterator[str]:
    """Yield sentences on who is at risk, the highest quotients and the meals allowed; none if there is no quotient."""
    risk = evidence.risk
    if not (risk and len(risk.risk)):
        return
    model = prepared(evidence.web).model
    has_several_zones = len(model.inventory.zones) > 1
    exceeded = risk.risk[risk.risk["exceeds"]]
    if len(exceeded):
        in_zones = ", in one zone or more" if has_several_zones else ""
        yield f"A level of concern is passed for {words.names(exceeded['receptor'])}{in_zones}."
    else:
        yield "No quotient is above its level of concern."
    yield from (name(caveat) for caveat in caveats(risk.risk, risk.notes) if caveat.startswith(NONDETECTS_MATTER))
    for row in _worst_with_ranges(evidence).drop_duplicates("receptor").head(_MOST_RECEPTORS).to_dict("records"):
        yield _describe_highest_quotient(row, has_several_zones)
    sums = risk.indices.query("exceeds").merge(exceeded[["zone", "receptor"]], how="left", indicator=True)
    sums_alone = sums[sums["_merge"] == "left_only"]
    if len(sums_alone):
        receptors = words.names(sums_alone["receptor"])
        yield f"For {receptors}, the sum over chemicals passes 1 even where no single one does."
    yield from _allowed_meals(risk.meals)
    if model.exposure.description:
        yield f"This is for the {model.exposure.description}. {SCREENING}"
    else:
        yield SCREENING


def _describe_highest_quotient(row: dict[Any, Any], has_several_zones: bool) -> str:
    """Return sentences on a receptor's highest quotient, with any cancer risk and any range over the draws."""
    text = f"For {name(row['receptor'])}"
    if has_several_zones:
        text += f" in {name(row['zone'])}"
    text += f", the highest quotient is {number(row['quotient'])}, against a level of {row['level']:g}:"
    text += f" {words.ENDPOINTS[row['endpoint']]}, from {name(row['chemical'])}"
    if row["members"] > 1:
        text += f" (a sum of {row['members']})"
    if pd.notna(row["cancer_risk"]):
        text += f". That is a lifetime risk of {number(1e5 * row['cancer_risk'], 2)} in 100,000"
    if "p_exceeds" in row and row["p95"] > row["p05"]:
        text += f". It is {span(row['p05'], row['p95'])} in 90% of draws, and above its level in"
        text += f" {percent(row['p_exceeds'])}"
    return f"{text}."


def _allowed_meals(meals: pd.DataFrame) -> Iterator[str]:
    """Yield the meals a month of their whole diet that the first few people may eat, where every zone has a limit."""
    whole_diets = meals[meals["species"] == WHOLE_DIET]
    for receptor, limits in list(whole_diets.groupby("receptor", sort=False))[:_MOST_RECEPTORS]:
        by_zone = limits.groupby("zone")["meals_a_month"].min()
        if by_zone.max() < float("inf"):
            amount = f"{span(by_zone.min(), by_zone.max())} meals a month"
            if by_zone.nunique() > 1:
                amount += ", by zone"
            yield f"For {name(receptor)}, the strictest chemical and endpoint allow {amount}."


def _meal_grids(meals: pd.DataFrame) -> Iterator[Block]:
    """Yield tables of the meals a month that each person may eat of each fish, with a few zones across each."""
    by_zone = fewest_meals(meals)  # a row for each person and fish, and a column for each zone
    caption = "Meals a month of each fish alone, and of the whole diet, for the strictest chemical and endpoint."
    if not (by_zone < float("inf")).all(axis=None):
        caption += " A dash means no limit, or that the fish is not eaten there."
    strictest = meals.sort_values("meals_a_month", kind="stable").drop_duplicates(["receptor", "species", "zone"])
    limiting_chemicals = strictest.groupby(["receptor", "species"])["chemical"].agg(words.names)
    labels = {
        "Person": [name(person) for person, _ in by_zone.index],
        "Fish": [name(fish) for _, fish in by_zone.index],
        "Limited by": [limiting_chemicals[person_and_fish] for person_and_fish in by_zone.index],
    }
    for start in range(0, by_zone.shape[1], _ZONES_ACROSS):
        zones = by_zone.columns[start : start + _ZONES_ACROSS]
        # The space keeps a zone's header apart from those of the labels, whatever its name.
        numbers = {f"{name(zone)} ": map(number, by_zone[zone]) for zone in zones}
        yield grid("Further zones." if start else caption, labels, numbers)


def _receptor_inputs(inputs: pd.DataFrame) -> Iterator[Block]:
    """Yield a table of the receptors' inputs that a manager would ask for, if there are any."""
    shown = inputs[inputs["parameter"].isin(_INPUT_LABELS)]
    if not len(shown):
        return
    receptors = [
        name(receptor or "all") + (f" in {name(zone)}" if zone else "")
        for receptor, zone in shown[["species", "zone"]].to_numpy()
    ]
    values = [
        f"{value:,.6g} {unit.replace('fraction', '')}" if isinstance(value, float) else value
        for value, unit in shown[["value", "unit"]].to_numpy()
    ]
    labels: dict[str, Column] = {"Input": map(_INPUT_LABELS.get, shown["parameter"]), "Of": receptors}
    yield grid("The receptors.", labels, {"Value": values})


def section(evidence: Evidence) -> Iterator[Block]:
    """Yield the section on risk: meals, quotients and the values behind them; or doses, if there is no quotient."""
    risk = evidence.risk
    if not risk:
        return
    if not len(risk.risk):
        yield "The web has no toxicity values, so its receptors have doses but no quotients."
        yield _dose_grid(risk)
        return
    text = f"{SCREENING} A quotient is an exposure over its benchmark. A zone is the receptor's home."
    if exposure := prepared(evidence.web).model.exposure.description:
        text += f" This is for the {exposure}."
    yield text
    if len(risk.meals):
        yield from _meal_grids(risk.meals)
    if (risk.risk["quotient"] > 0).any():
        uncertainty = evidence.uncertainty
        plotted = uncertainty if uncertainty and uncertainty.risk is not None else risk
        yield Plot("Right of the dashed line is of concern.", partial(plot.risk, plotted))
    yield _quotient_grid(_worst_with_ranges(evidence))
    sums = worst_sums(risk.indices)
    if len(sums):
        labels = {header: map(name, sums[header.lower()]) for header in ("Receptor", "Zone", "Endpoint", "Chemicals")}
        yield grid("Sums over chemicals, each in its worst zone.", labels, {"Quotient": map(number, sums["quotient"])})
    source_by_value = toxicity_values(risk.risk)
    caption = f"The sources of {count(len(source_by_value), 'toxicity value')}. {CONFIRM}"
    yield grid(caption, {"Value": map(name, source_by_value), "Source": source_by_value.values()}, cut=False)
    yield from _receptor_inputs(risk.inputs)
    yield from caveats(risk.risk, risk.notes)


def _dose_grid(risk: Risk) -> Block:
    """Return a table of each receptor's dose of each chemical, in its worst zone."""
    doses = worst_doses(risk.doses)
    labels = {header: map(name, doses[header.lower()]) for header in ("Receptor", "Zone", "Chemical")}
    numbers = {
        "In its food (mg/kg ww)": map(number, doses["diet [mg/kg ww]"]),
        "Dose (mg/kg/d)": map(number, doses["dose [mg/kg/d]"]),
    }
    return grid("Each in its worst zone.", labels, numbers)


def _quotient_grid(worst: pd.DataFrame) -> Block:
    """Return a table of each quotient in its worst zone, beside its level of concern and its benchmark."""
    labels: dict[str, Column] = {
        "Receptor and zone": [
            f"{words.aged(receptor, age)}, {name(zone)}"
            for receptor, age, zone in zip(worst["receptor"], worst["age"], worst["zone"], strict=True)
        ],
        "Chemical": [
            f"{name(chemical)} ({members})" if members > 1 else name(chemical)
            for chemical, members in worst[["chemical", "members"]].to_numpy()
        ],
        "Endpoint": worst["endpoint"].map(words.ENDPOINTS),
    }
    numbers: dict[str, Column] = {
        "Quotient": map(number, worst["quotient"]),
        "Level": [f"{level:g}" for level in worst["level"]],
        "Benchmark": [f"{number(benchmark)} {unit}" for benchmark, unit in worst[["benchmark", "unit"]].to_numpy()],
    }
    if worst["cancer_risk"].notna().any():
        numbers["Cancers in 100,000"] = map(number, 1e5 * worst["cancer_risk"])
    if "p_exceeds" in worst:
        numbers["Draws above it"] = map(percent, worst["p_exceeds"])
    return grid("Each quotient in its worst zone. In brackets is the number of chemicals in a sum.", labels, numbers)
