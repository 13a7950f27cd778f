"""The report's first printed page: the answer, who is at risk, how well the model did, and three cautions."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from foodweb.api import prepared
from foodweb.catalogue.chemicals import is_called_mercury
from foodweb.errors import Decisive
from foodweb.report import calibration, choices, findings, plot, words
from foodweb.report.blocks import Block, Column, Heading, Plot, Points, column, grid
from foodweb.report.evidence import Evidence, Level, Subject
from foodweb.report.plot import style
from foodweb.report.words import name, number, percent, span
from foodweb.results.agreement import compared
from foodweb.results.risk.cautions import CONFIRM
from foodweb.results.risk.tables import WHOLE_DIET
from foodweb.results.tables import WET
from foodweb.studies.arguments import tissue
from foodweb.studies.calibration.validation import CALIBRATED, UNFITTED
from foodweb.web.model.notes import no_metabolism

_MOST_ROWS, _FEW_ROWS = 6, 4
_MUCH_DOUBT = 5  # times between the single estimate of a level and the confident one
_LONGEST_CAUTION = 240  # letters
_PLACE = re.compile(r"^[^:]{0,90}(?:\.(?:csv|xlsx|toml|geojson|shp|zip|gpkg)|\btable\b|, row \d+)[^:]{0,60}: ")
_NO_MODEL_ERROR = (
    "The model's own error is not in these figures. Uncalibrated predictions at other sites typically missed the"
    " measured fish by a factor of 2.5 to 6."
)


def section(evidence: Evidence, warned: list[str]) -> Iterator[Block]:
    yield from _cleanup(evidence) if evidence.levels else _concentrations(evidence)
    yield from _figure(evidence)
    yield from _risk(evidence)
    yield Heading("How well did the model do here?")
    yield from _record(evidence)
    yield Heading("What to bear in mind")
    yield Points(list(dict.fromkeys(_cautions(evidence, warned)))[:3])


def _chemical(level: Level) -> str:
    return words.names(level.plain.tissue["chemical"].replace("", "all chemicals"), 2)


def _at_meals(evidence: Evidence) -> str:
    meals = evidence.options["meals"]
    return f" at {meals:g} {'meal' if meals == 1 else 'meals'} a month" if meals else ""


def _cleanup(evidence: Evidence) -> Iterator[Block]:
    options, levels = evidence.options, evidence.levels
    confidence = next((one.confident.cleanup["confidence"].iloc[0] for one in levels if one.confident), None)
    goal = f"keep {words.names(one.whom for one in levels)} within the levels of concern"
    goal += _at_meals(evidence)
    if not options["receptor"]:
        limit, measure = tissue(options["target"], "target")
        goal = f"keep {_chemical(levels[0])} in {name(levels[0].whom)} at or under {number(limit)} {measure.unit}"
    sure = (
        f", with {100 * confidence:.4g}% confidence"
        if confidence
        else ". They are single estimates, with no confidence"
    )
    yield Heading("How clean must the sediment be?")
    rows = pd.concat([_rows_of(level, max(_MOST_ROWS // len(levels), 1)) for level in levels])
    caption = f"The mean concentrations, in ng/g, that {goal}{sure}.{_what_is_cleaned(evidence)}"
    if confidence:
        caption += " Where today's mean is unsure too, a level is lower than the cut alone gives."
    if confidence and (unsure := [_chemical(one) for one in levels if not one.confident]):
        caption += f" For {words.names(unsure)} it is a single estimate, with no confidence."
    if (
        len(rows) < sum(len(one.answer.cleanup) if np.isfinite(one.answer.factor) else 1 for one in levels)
        or len(rows) > _MOST_ROWS
    ):
        caption += " These are the highest zones; “Cleanup” has all, and the levels hold only together."
    shown = rows.head(_MOST_ROWS)
    keys = ["For"] * (shown["For"].nunique() > 1) + ["Chemical", "Zone"]
    yield grid(
        caption,
        {header: shown[header] for header in keys},
        {header: shown[header] for header in list(shown.columns)[3:]},
    )
    if remedy := evidence.remedy:
        yield name(
            ". ".join(re.split(r"(?<=[a-z%)])\. ", remedy.verdict)[: 1 if remedy.reachable else 2]).removesuffix(".")
            + "."
        )


def _what_is_cleaned(evidence: Evidence) -> str:
    """Nothing, if it is all the sediment and no more."""
    zones, factor = evidence.options["zones"], evidence.options["water_factor"]
    text = f" Cleaning is only of {words.names([zones] if isinstance(zones, str) else zones, 4)}." if zones else ""
    if evidence.options["with_water"]:
        text += " The water is taken to fall with the sediment."
    elif factor != 1:
        text += f" The water is taken to become {number(factor)} times today's."
    return text


def _rows_of(level: Level, most: int) -> pd.DataFrame:
    """Of its dirtiest zones; or one row, if there is no level."""
    answer = level.answer
    table = answer.cleanup.sort_values("sediment_now [ng/g OC]", ascending=False, kind="stable")
    table = table.head(most if np.isfinite(answer.factor) else 1)
    if np.isfinite(answer.factor):
        needed = f"cut by {_cut(answer.factor)}" if answer.factor < 1 else "met now"
    else:
        out_of_reach = "not with that confidence" if level.plain.reachable else "cannot be reached"
        needed = "met now" if answer.reachable else out_of_reach
    columns = {
        "For": name(level.whom),
        "Chemical": table["chemical"].map(_in_sediment),
        "Zone": table["zone"].map(name),
        "Now, dry": table["dry_sediment_now [ng/g dw]"].map(number),
        "Level, dry": table["dry_sediment [ng/g dw]"].map(number),
        "Level, per carbon": table["sediment [ng/g OC]"].map(number),
        "Needed": needed,
    }
    return pd.DataFrame(columns)


def _in_sediment(chemical: str) -> str:
    return "methylmercury" if is_called_mercury(chemical) else name(chemical)


def _cut(factor: float) -> str:
    return "over 99.9%" if factor < 0.001 else f"{1 - factor:.1%}" if factor < 0.05 else percent(1 - factor)


def _concentrations(evidence: Evidence) -> Iterator[Block]:
    subjects = evidence.subjects[:_MOST_ROWS]
    numbers: dict[str, Column] = {"ng/g wet weight": [number(one.top[WET]) for one in subjects]}
    if evidence.uncertainty:
        ends = (one.own(one.drawn).iloc[0] for one in subjects if one.drawn is not None)
        numbers["90% of draws"] = [span(row["p05 [ng/g ww]"], row["p95 [ng/g ww]"]) for row in ends]
    keys = {
        "Chemical": [name(one.label) for one in subjects],
        "In": [findings.whom(evidence, one.top) for one in subjects],
    }
    yield Heading("How high are concentrations?")
    yield grid("The highest that the model predicts. No target was given, so there is no cleanup level.", keys, numbers)


def _figure(evidence: Evidence) -> Iterator[Block]:
    deepest_first = sorted(evidence.levels, key=lambda level: (not level.plain.reachable, level.plain.factor))
    of_levels = [one for level in deepest_first for one in evidence.subjects if one.label == _chemical(level)]
    lead = [*of_levels, *evidence.subjects][0]
    if evidence.remedy:
        yield Plot("The stations, and the area to clean.", partial(plot.site_map, evidence.remedy))
    elif lead.top[WET] > 0:
        yield Plot("Today, as the model predicts it.", partial(_today, evidence, lead))


def _today(evidence: Evidence, lead: Subject, ax: Axes) -> Axes:
    """One species in each zone; or in a single zone, each species."""
    by = "zone" if choices.like(lead.table, lead.top, "species")["zone"].nunique() > 1 else "species"
    table = choices.like(choices.living(lead.table), lead.top, "species" if by == "zone" else "zone")
    table = choices.highest_of_each(table if len(table) else lead.table, by).nlargest(8, WET)
    ax.figure.set_figheight(1.2 + 0.2 * len(table))  # type: ignore[union-attr]
    ax.barh(range(len(table)), table[WET], 0.6, color=style.COLOURS[4])
    label = "ng/g wet weight, whole body"
    if lead.drawn is not None:
        drawn = table[["zone", "species", "age"]].merge(lead.drawn, how="left")
        ax.hlines(range(len(table)), drawn["p05 [ng/g ww]"], drawn["p95 [ng/g ww]"], style.INK, linewidth=1)
        label += "; lines span 90% of the draws"
    if evidence.options["target"] is not None:
        limit, measure = tissue(evidence.options["target"], "target")
        if measure.name == "wet" and by == "zone":
            ax.axvline(limit, color=style.COLOURS[5], linestyle="--", linewidth=1.2)
            label += "; the target is dashed"
    style.rows(ax, map(style.short, table[by]))
    style.ticks(ax.xaxis)
    where = name(lead.top["species"]) if by == "zone" else "each species"
    return style.finish(ax, f"{words.opening(lead.label)} in {where}", label)


def _risk(evidence: Evidence) -> Iterator[Block]:
    if not (evidence.risk and len(table := evidence.risk.risk)):
        return
    ranked = table.assign(times=table["quotient"] / table["level"]).sort_values("times", ascending=False, kind="stable")
    worst, meals = ranked.drop_duplicates(["receptor", "chemical"]), evidence.risk.meals
    keys, rows = ["receptor", "chemical"], worst.head(_FEW_ROWS)
    toxic = ranked[ranked["cancer_risk"].isna()].groupby(keys)["times"].max()
    cancers = 1e5 * table.groupby(keys)["cancer_risk"].max()
    pairs = list(zip(rows["receptor"], rows["chemical"], strict=True))
    numbers: dict[str, Column] = {"Times the level of concern": [number(toxic.get(pair, np.nan), 2) for pair in pairs]}
    if cancers.notna().any():
        numbers["Cancers in 100,000"] = [number(cancers[pair], 2) for pair in pairs]
    if len(meals):
        allowed = meals[meals["species"] == WHOLE_DIET].groupby(keys)["meals_a_month"].min()
        numbers["Meals a month"] = [number(allowed.get(pair, np.nan), 2) for pair in pairs]
    above = worst[worst["exceeds"]]
    caption = (
        f"A level of concern is exceeded today for {words.names(above['receptor'], 4)}."
        if len(above)
        else "No level of concern is exceeded today."
    )
    caption += f" That is{_at_meals(evidence)}." if evidence.options["meals"] else _intake(evidence.risk.inputs)
    caption += " Each figure is for its worst zone, and is a screening estimate, not an advisory."
    caption += f" These are the {len(rows)} highest of {len(worst)}." if len(worst) > len(rows) else ""
    whom = {
        header: map(name, rows[own])
        for header, own in (("Who", "receptor"), ("Chemical", "chemical"), ("Zone", "zone"))
    }
    yield Heading("Who is at risk?")
    yield grid(caption, whom, numbers)


def _intake(inputs: pd.DataFrame) -> str:
    """Nothing, if there are no people, or some are given meals instead."""
    grams = inputs.loc[inputs["parameter"] == "intake", "value"].astype(float)
    if not len(grams) or (inputs["parameter"] == "site_meals").any():
        return ""
    amount = number(grams.max()) if grams.nunique() == 1 else span(grams.min(), grams.max())
    return f" People are taken to eat {amount} g of fish a day."


def _record(evidence: Evidence) -> Iterator[Block]:
    model, seen = prepared(evidence.web).model, compared(evidence.result.observations)
    if not len(seen):
        yield "It has not been compared with any animal from this site."
        return
    scores = calibration.scores(model.posterior) if model.posterior else pd.DataFrame()
    if len(scores):
        hardest = scores.sort_values(CALIBRATED, ascending=False, kind="stable").drop_duplicates("kind").sort_index()
        keys = {"Chemicals": [calibration.KINDS.get(kind, kind) for kind in hardest["kind"]]}
        keys["Hardest test"] = [
            f"an unseen {new}".replace("unseen held out", "unseen set of rows") for new in hardest["new"]
        ]
        numbers = {
            header: [f"{number(miss, 2)}×" for miss in hardest[own]]
            for header, own in (("Typical miss", CALIBRATED), ("Before calibration", UNFITTED))
        }
        caption = "It was calibrated to this site's animals, and tested on some that it had not seen."
        yield grid(caption, keys, numbers | {"Inside the 90% interval": list(map(percent, hardest["coverage"]))})
        return
    kinds = [model.inventory.chemistries[model.observations[row].chemicals[0]] for row in seen.index]
    logs = np.log(seen["ratio"]).groupby(kinds, sort=False)
    numbers = {
        "Results": [f"{count:,}" for count in logs.size()],
        "Predicted over measured": [number(bias, 2) for bias in np.exp(logs.mean())],
        "Within a factor of 2": list(map(percent, logs.agg(lambda own: (own.abs() <= np.log(2)).mean()))),
    }
    caption = "Against the measurements of this site's animals, leaving out non-detects."
    if model.posterior or _is_fitted(evidence):
        caption += " It was fitted to these, so this is no test of it."
    yield grid(
        caption, {"Chemicals": [calibration.KINDS.get(str(kind), str(kind)) for kind in logs.size().index]}, numbers
    )


def _is_fitted(evidence: Evidence) -> bool:
    return any(one.datum.note == "calibrated" for one in prepared(evidence.web).model.overrides)


def _cautions(evidence: Evidence, warned: list[str]) -> Iterator[str]:
    """From the weightiest down. The warnings that could change a decision come first among theirs."""
    if not (prepared(evidence.web).model.posterior and evidence.uncertainty and evidence.options["spread"] is None):
        yield "These figures are medians, with no range." if prepared(evidence.web).model.posterior else _NO_MODEL_ERROR
    for level in evidence.levels:
        if "factor_with_power" in level.answer.cleanup and level.answer.factor < 1:
            yield (
                f"The animals show only part of the contrast in {_chemical(level)} between zones. If they have other"
                " sources, they will gain less from a cleanup than this says."
            )
    for level in (one for one in evidence.levels if not one.plain.reachable and len(one.plain.floor)):
        floor = level.plain.floor.groupby("medium")["share"].sum()
        amount, unit = column(level.plain.tissue, "floor")
        left = f"a quotient of {number(amount.max(), 2)}" if unit == "quotient" else f"{number(amount.max())} {unit}"
        yield (
            f"Cleaning this sediment cannot meet the goal for {_chemical(level)}. It leaves {left}, of which"
            f" {percent(floor.max())} comes from {words.medium(str(floor.idxmax()))} that is not cleaned."
        )
    for level in (one for one in evidence.levels if one.plain.reachable and not one.answer.reachable):
        row = level.plain.cleanup.nlargest(1, "sediment_now [ng/g OC]").iloc[0]
        text = f"Even a complete cleanup meets the goal for {_chemical(level)} in only"
        text += f" {percent(level.answer.cleanup['p_reachable'].iloc[0])} of the draws."
        if np.isfinite(dry := row["dry_sediment [ng/g dw]"]):
            text += f" With no allowance for doubt, the level in {name(row['zone'])} would be {number(dry)} ng/g dry."
        yield text
    for level in (
        one for one in evidence.levels if 0 < _MUCH_DOUBT * one.answer.factor < min(one.plain.factor, _MUCH_DOUBT)
    ):
        row = level.plain.cleanup.nlargest(1, "sediment_now [ng/g OC]").iloc[0]
        if np.isfinite(dry := row["dry_sediment [ng/g dw]"]):
            yield (
                f"Much of the cut in {_chemical(level)} is an allowance for doubt. Without that, the level in"
                f" {name(row['zone'])} would be {number(dry)} ng/g dry."
            )
    yield from (_in_short(text) for text in warned if isinstance(text, Decisive))
    if evidence.web.notes["assumed"].any():
        yield "Some inputs are assumed, not measured. “Assumed inputs” lists them."
    if evidence.levels:
        yield "The levels are for the web once it has settled. The animals may take years to follow the sediment."
    if evidence.risk and len(evidence.risk.risk):
        yield CONFIRM
    yield from filter(None, [no_metabolism(prepared(evidence.web).model)])
    yield "The model takes the water and the sediment as they are given, and does not predict how they will change."
    yield "Each figure is the mean of a population. Single animals may hold much more."


def _in_short(warning: str) -> str:
    """Its first sentence, without its place, and with three digits to a number."""
    warning = re.sub(r"(?<![\w.,])\d+\.\d+(?![\w.]\w)", lambda found: number(float(found[0])), warning)
    text = re.split(r"(?<=[^A-Z])\. (?=[A-Z])", _PLACE.sub("", warning))[0].removesuffix(".")
    text = text if len(text) <= _LONGEST_CAUTION else f"{text[:_LONGEST_CAUTION].rpartition(' ')[0]}…"
    return f"{text[0].upper()}{text[1:]}."
