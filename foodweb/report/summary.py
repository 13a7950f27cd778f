"""The report's first printed page: the answer, who is at risk, how well the model did, and three cautions."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from foodweb.api import prepared
from foodweb.catalogue.chemicals import is_called_mercury
from foodweb.catalogue.families import family_of, family_summed, is_teq
from foodweb.errors import Decisive
from foodweb.report import calibration, choices, findings, plot, words
from foodweb.report.blocks import Block, Column, Heading, Plot, Points, column, grid
from foodweb.report.evidence import Evidence, Level, Subject
from foodweb.report.plot import style
from foodweb.report.words import name, number, percent, span
from foodweb.results.agreement import with_ratios
from foodweb.results.risk.cautions import CONFIRM
from foodweb.results.risk.tables import WHOLE_DIET
from foodweb.results.tables import WET
from foodweb.studies.arguments import tissue
from foodweb.studies.calibration.validation import CALIBRATED, UNFITTED
from foodweb.web.model.model import Model
from foodweb.web.model.notes import no_metabolism

_MOST_ROWS = 6
_MOST_RISK_ROWS = 4
_MOST_BARS = 8
_MOST_CAUTIONS = 3
_MUCH_DOUBT = 5  # times between the single estimate of a level and the confident one
_LONGEST_CAUTION = 240  # letters
_PLACE = re.compile(r"^[^:]{0,90}(?:\.(?:csv|xlsx|toml|geojson|shp|zip|gpkg)|\btable\b|, row \d+)[^:]{0,60}: ")
_DECIMAL = re.compile(r"(?<![\w.,])\d+\.\d+(?![\w.]\w)")  # one that is no part of a name
_SENTENCE_END = re.compile(r"(?<=[^A-Z])\. (?=[A-Z])")
_NO_MODEL_ERROR = (
    "The model's own error is not in these figures. Uncalibrated predictions at other sites typically missed the"
    " measured fish by a factor of 2.5 to 6."
)


def section(evidence: Evidence, warned: list[str]) -> Iterator[Block]:
    """Yield the summary, which leads with the cleanup levels if there are any, and else with the concentrations."""
    yield from _cleanup(evidence) if evidence.levels else _concentrations(evidence)
    yield from _figure(evidence)
    yield from _risk(evidence)
    yield Heading("How well did the model do here?")
    yield _track_record(evidence)
    yield Heading("What to bear in mind")
    yield Points(list(dict.fromkeys(_cautions(evidence, warned)))[:_MOST_CAUTIONS])


def _chemical(level: Level) -> str:
    """Return the name of the chemical, or chemicals, that a cleanup's goal is for."""
    return words.names(level.deterministic.tissue["chemical"].replace("", "all chemicals"), 2)


def _at_meals(evidence: Evidence) -> str:
    """Return a phrase such as " at 2 meals a month", or nothing if no meals were given."""
    meals = evidence.options["meals"]
    return f" at {meals:g} {'meal' if meals == 1 else 'meals'} a month" if meals else ""


def _cleanup(evidence: Evidence) -> Iterator[Block]:
    """Yield a table of each goal's cleanup level in its dirtiest zones, and the start of any remedy's verdict."""
    levels = evidence.levels
    yield Heading("How clean must the sediment be?")
    zones_per_level = max(_MOST_ROWS // len(levels), 1)
    rows = pd.concat([_level_rows(level, zones_per_level) for level in levels])
    full_row_count = sum(len(level.answer.cleanup) if np.isfinite(level.answer.factor) else 1 for level in levels)
    caption = _cleanup_caption(evidence) + _what_the_figures_are_of(evidence)
    if full_row_count > len(levels):
        caption += " Every zone gets the same cut, which may be more than a cleaner one needs."
    if len(rows) < full_row_count or len(rows) > _MOST_ROWS:
        caption += " These are the highest zones; “Cleanup” has all, and the levels hold only together."
    shown = rows.head(_MOST_ROWS)
    label_headers = ["For", "Chemical", "Zone"]
    labels = {header: shown[header] for header in label_headers}
    if shown["For"].nunique() <= 1:
        del labels["For"]
    yield grid(caption, labels, {header: shown[header] for header in shown.columns if header not in label_headers})
    if remedy := evidence.remedy:
        sentences = re.split(r"(?<=[a-z%)])\. ", remedy.verdict)
        opening = sentences[:1] if remedy.reachable else sentences[:2]
        yield name(". ".join(opening).removesuffix(".") + ".")


def _cleanup_caption(evidence: Evidence) -> str:
    """Return sentences on what the cleanup levels achieve, with what confidence, and what is cleaned."""
    levels = evidence.levels
    if evidence.options["receptor"]:
        receptors = words.names(level.protected for level in levels)
        goal = f"keep {receptors} within the levels of concern{_at_meals(evidence)}"
    else:
        limit, measure = tissue(evidence.options["target"], "target")
        goal = f"keep {_chemical(levels[0])} in {name(levels[0].protected)} at or under {number(limit)} {measure.unit}"
    caption = f"The mean concentrations, in ng/g, that {goal}"
    confidence = next((level.confident.cleanup["confidence"].iloc[0] for level in levels if level.confident), None)
    if not confidence:
        return f"{caption}. They are single estimates, with no confidence.{_what_is_cleaned(evidence)}"
    caption += f", with {100 * confidence:.4g}% confidence.{_what_is_cleaned(evidence)}"
    caption += " Where today's mean is unsure too, a level is lower than the cut alone gives."
    if without_confidence := [_chemical(level) for level in levels if not level.confident]:
        caption += f" For {words.names(without_confidence)} it is a single estimate, with no confidence."
    return caption


def _what_the_figures_are_of(evidence: Evidence) -> str:
    """Return sentences on why the table's sediment may differ from a laboratory's: a partial sum, or a calibration."""
    sums = pd.concat(level.answer.cleanup[["chemical", "members"]] for level in evidence.levels).drop_duplicates()
    text = ""
    for label, listed in sums.to_numpy():
        members = listed.split("; ")
        family = family_summed(label)
        if family:
            members = list(filter(family.has, members))
        elif len(members) > 1 and not is_teq(label):  # a pattern or a group
            family = family_of(members[0])
        if family and (part := family.shortfall(members)):
            text += f" Here {name(label)} is only the web's {part}."
    if any(datum.learnt != 1 for datum in prepared(evidence.web).model.arrays["sediment"].data):
        text += " The calibration has moved “Now” from the measured means."
    return text


def _what_is_cleaned(evidence: Evidence) -> str:
    """Return sentences on which zones are cleaned and how the water changes.

    There are none if the cleanup is of all the sediment and no more.
    """
    zones = evidence.options["zones"]
    water_factor = evidence.options["water_factor"]
    text = f" Cleaning is only of {words.names([zones] if isinstance(zones, str) else zones, 4)}." if zones else ""
    if evidence.options["with_water"]:
        text += " The water is taken to fall with the sediment."
    elif water_factor != 1:
        text += f" The water is taken to become {number(water_factor)} times today's."
    return text


def _level_rows(level: Level, most_zones: int) -> pd.DataFrame:
    """Return the summary's rows for a goal's dirtiest zones, as text; only one row if it has no finite level."""
    answer = level.answer
    table = answer.cleanup.sort_values("sediment_now [ng/g OC]", ascending=False, kind="stable")
    table = table.head(most_zones if np.isfinite(answer.factor) else 1)
    if np.isfinite(answer.factor):
        needed = f"cut by {_percent_cut(answer.factor)}" if answer.factor < 1 else "met now"
    elif answer.reachable:
        needed = "met now"
    elif level.deterministic.reachable:
        needed = "not with that confidence"
    else:
        needed = "cannot be reached"
    columns = {
        "For": name(level.protected),
        "Chemical": table["chemical"].map(_name_in_sediment),
        "Zone": table["zone"].map(name),
        "Now, dry": table["dry_sediment_now [ng/g dw]"].map(number),
        "Level, dry": table["dry_sediment [ng/g dw]"].map(number),
        "Level, per carbon": table["sediment [ng/g OC]"].map(number),
        "Needed": needed,
    }
    return pd.DataFrame(columns)


def _name_in_sediment(chemical: str) -> str:
    """Return a chemical's name for a sediment level. That of mercury is a level of methylmercury."""
    return "methylmercury" if is_called_mercury(chemical) else name(chemical)


def _percent_cut(factor: float) -> str:
    """Return the reduction that multiplying by `factor` makes, as a percentage, with a decimal if it is deep."""
    if factor < 0.001:
        return "over 99.9%"
    if factor < 0.05:
        return f"{1 - factor:.1%}"
    return percent(1 - factor)


def _concentrations(evidence: Evidence) -> Iterator[Block]:
    """Yield a table of each subject's highest concentration, where it is, and its range over any draws."""
    subjects = evidence.subjects[:_MOST_ROWS]
    numbers: dict[str, Column] = {"ng/g wet weight": [number(subject.top[WET]) for subject in subjects]}
    if evidence.uncertainty:
        percentiles = (subject.rows_of_top(subject.drawn).iloc[0] for subject in subjects if subject.drawn is not None)
        numbers["90% of draws"] = [span(row["p05 [ng/g ww]"], row["p95 [ng/g ww]"]) for row in percentiles]
    labels = {
        "Chemical": [name(subject.label) for subject in subjects],
        "In": [findings.describe_node(evidence, subject.top) for subject in subjects],
    }
    yield Heading("How high are concentrations?")
    yield grid(
        "The highest that the model predicts. No target was given, so there is no cleanup level.", labels, numbers
    )


def _figure(evidence: Evidence) -> Iterator[Block]:
    """Yield the summary's one plot: a remedy's map, or else today's concentrations of the leading subject."""
    if evidence.remedy:
        yield Plot("The stations, and the area to clean.", partial(plot.site_map, evidence.remedy))
        return
    lead = _leading_subject(evidence)
    if lead.top[WET] > 0:
        yield Plot("Today, as the model predicts it.", partial(_plot_today, evidence, lead))


def _leading_subject(evidence: Evidence) -> Subject:
    """Return the subject whose goal needs the deepest cut, taking reachable goals first; or else the first subject."""
    deepest_first = sorted(
        evidence.levels, key=lambda level: (not level.deterministic.reachable, level.deterministic.factor)
    )
    for level in deepest_first:
        for subject in evidence.subjects:
            if name(subject.label) == _chemical(level):
                return subject
    return evidence.subjects[0]


def _plot_today(evidence: Evidence, lead: Subject, ax: Axes) -> Axes:
    """Draw bars of a subject's concentration in its highest species, by zone; or by species, if that has one zone."""
    by = "zone" if choices.rows_like(lead.table, lead.top, "species")["zone"].nunique() > 1 else "species"
    table = choices.rows_like(choices.living(lead.table), lead.top, "species" if by == "zone" else "zone")
    table = choices.highest_of_each(table if len(table) else lead.table, by).nlargest(_MOST_BARS, WET)
    ax.figure.set_figheight(1.2 + 0.2 * len(table))  # type: ignore[union-attr]
    ax.barh(range(len(table)), table[WET], 0.6, color=style.COLOURS[4])
    axis_label = "ng/g wet weight, whole body"
    if lead.drawn is not None:
        drawn = table[["zone", "species", "age"]].merge(lead.drawn, how="left")
        ax.hlines(range(len(table)), drawn["p05 [ng/g ww]"], drawn["p95 [ng/g ww]"], style.INK, linewidth=1)
        axis_label += "; lines span 90% of the draws"
    if evidence.options["target"] is not None:
        limit, measure = tissue(evidence.options["target"], "target")
        if measure.name == "wet" and by == "zone":
            ax.axvline(limit, color=style.COLOURS[5], linestyle="--", linewidth=1.2)
            axis_label += "; the target is dashed"
    style.name_rows(ax, map(style.short, table[by]))
    style.set_ticks(ax.xaxis)
    species_shown = name(lead.top["species"]) if by == "zone" else "each species"
    return style.finish(ax, f"{words.opening(lead.label)} in {species_shown}", axis_label)


def _risk(evidence: Evidence) -> Iterator[Block]:
    """Yield a table of the pairs of receptor and chemical that are most at risk, each in its worst zone."""
    risk = evidence.risk
    if not (risk and len(risk.risk)):
        return
    ranked = risk.risk.assign(times=risk.risk["quotient"] / risk.risk["level"])
    ranked = ranked.sort_values("times", ascending=False, kind="stable")
    worst = ranked.drop_duplicates(["receptor", "chemical"])
    shown = worst.head(_MOST_RISK_ROWS)
    exceeded = worst[worst["exceeds"]]
    if len(exceeded):
        caption = f"A level of concern is exceeded today for {words.names(exceeded['receptor'], 4)}."
    else:
        caption = "No level of concern is exceeded today."
    caption += f" That is{_at_meals(evidence)}." if evidence.options["meals"] else _intake(risk.inputs)
    caption += " Each figure is for its worst zone, and is a screening estimate, not an advisory."
    if (prepared(evidence.web).model.arrays["coverage"].values < 1).any():
        caption += " A sum with a coverage is scaled up to its whole mixture."
    if ranked["cancer_risk"].notna().any():
        caption += " “Times the level of concern” is for effects other than cancer."
    if len(worst) > len(shown):
        caption += f" These are the {len(shown)} highest of {len(worst)}."
    labels = {
        "Who": map(name, shown["receptor"]),
        "Chemical": map(name, shown["chemical"]),
        "Zone": map(name, shown["zone"]),
    }
    yield Heading("Who is at risk?")
    yield grid(caption, labels, _risk_columns(ranked, risk.meals, shown))


def _risk_columns(quotients: pd.DataFrame, meals: pd.DataFrame, shown: pd.DataFrame) -> dict[str, Column]:
    """Return the worst non-cancer quotient, cancer risk and meal limit of each receptor and chemical in `shown`.

    In `quotients`, the column `times` is a quotient over its level of concern.
    """
    keys = ["receptor", "chemical"]
    pairs = list(zip(shown["receptor"], shown["chemical"], strict=True))
    non_cancer = quotients[quotients["cancer_risk"].isna()].groupby(keys)["times"].max()
    columns: dict[str, Column] = {
        "Times the level of concern": [number(non_cancer.get(pair, np.nan), 2) for pair in pairs]
    }
    cancers = 1e5 * quotients.groupby(keys)["cancer_risk"].max()
    if cancers.notna().any():
        columns["Cancers in 100,000"] = [number(cancers[pair], 2) for pair in pairs]
    if len(meals):
        allowed = meals[meals["species"] == WHOLE_DIET].groupby(keys)["meals_a_month"].min()
        columns["Meals a month"] = [number(allowed.get(pair, np.nan), 2) for pair in pairs]
    return columns


def _intake(inputs: pd.DataFrame) -> str:
    """Return a sentence on how much fish people eat; nothing if there are none, or some are given meals instead."""
    grams = inputs.loc[inputs["parameter"] == "intake", "value"].astype(float)
    if not len(grams) or (inputs["parameter"] == "site_meals").any():
        return ""
    amount = number(grams.max()) if grams.nunique() == 1 else span(grams.min(), grams.max())
    return f" People are taken to eat {amount} g of fish a day."


def _track_record(evidence: Evidence) -> Block:
    """Return how well the model did at this site: in validation if it has one, or else against the observations."""
    model = prepared(evidence.web).model
    observations = with_ratios(evidence.result.observations)
    if not len(observations):
        return "It has not been compared with any animal from this site."
    if model.posterior:
        scores = calibration.scores(model.posterior)
        if len(scores):
            return _hardest_test_grid(scores)
    return _agreement_grid(model, observations)


def _hardest_test_grid(scores: pd.DataFrame) -> Block:
    """Return a table of the validation test that the calibrated model did worst in, for each kind of chemical."""
    hardest = scores.sort_values(CALIBRATED, ascending=False, kind="stable").drop_duplicates("kind").sort_index()
    labels = {
        "Chemicals": [calibration.KINDS.get(kind, kind) for kind in hardest["kind"]],
        "Hardest test": [
            f"an unseen {unseen}".replace("unseen held out", "unseen set of rows") for unseen in hardest["new"]
        ],
    }
    numbers = {
        "Typical miss": [f"{number(miss, 2)}×" for miss in hardest[CALIBRATED]],
        "Before calibration": [f"{number(miss, 2)}×" for miss in hardest[UNFITTED]],
        "Inside the 90% interval": list(map(percent, hardest["coverage"])),
    }
    caption = "It was calibrated to this site's animals, and tested on some that it had not seen."
    return grid(caption, labels, numbers)


def _agreement_grid(model: Model, observations: pd.DataFrame) -> Block:
    """Return a table of each chemistry's bias and share within a factor of 2, from observations with a `ratio`."""
    chemistries = [model.inventory.chemistries[model.observations[row].chemicals[0]] for row in observations.index]
    log_ratios = np.log(observations["ratio"]).groupby(chemistries, sort=False)
    within_2x = log_ratios.agg(lambda logs: (logs.abs() <= np.log(2)).mean())
    labels = {"Chemicals": [calibration.KINDS.get(str(kind), str(kind)) for kind in log_ratios.size().index]}
    numbers = {
        "Results": [f"{count:,}" for count in log_ratios.size()],
        "Predicted over measured": [number(bias, 2) for bias in np.exp(log_ratios.mean())],
        "Within a factor of 2": list(map(percent, within_2x)),
    }
    caption = "Against the measurements of this site's animals, leaving out non-detects."
    if model.is_calibrated:
        caption += " It was fitted to these, so this is no test of it."
    return grid(caption, labels, numbers)


def _cautions(evidence: Evidence, warned: list[str]) -> Iterator[str]:
    """Yield the cautions that apply, the weightiest first. Of the warnings, only those that could change a decision."""
    model = prepared(evidence.web).model
    if not model.posterior:
        yield _NO_MODEL_ERROR
    elif not evidence.uncertainty or evidence.options["spread"] is not None:
        yield "These figures are medians, with no range."
    yield from _cleanup_cautions(evidence.levels)
    yield from (_in_short(warning) for warning in warned if isinstance(warning, Decisive))
    if evidence.web.notes["assumed"].any():
        yield "Some inputs are assumed, not measured. “Assumed inputs” lists them."
    if evidence.levels:
        yield "The levels are for the web once it has settled. The animals may take years to follow the sediment."
    if evidence.risk and len(evidence.risk.risk):
        yield CONFIRM
    if caution := no_metabolism(model):
        yield caution
    yield "The model takes the water and the sediment as they are given, and does not predict how they will change."
    yield "Each figure is the mean of a population. Single animals may hold much more."


def _cleanup_cautions(levels: list[Level]) -> Iterator[str]:
    """Yield the cautions about cleanup levels, one kind of caution after another, the weightiest kind first."""
    for level in levels:
        if "factor_with_power" in level.answer.cleanup and level.answer.factor < 1:
            yield (
                f"The animals show only part of the contrast in {_chemical(level)} between zones. If they have other"
                " sources, they will gain less from a cleanup than this says."
            )
    for level in levels:
        if not level.deterministic.reachable and len(level.deterministic.floor):
            yield _out_of_reach(level)
    for level in levels:
        if level.deterministic.reachable and not level.answer.reachable:
            text = f"Even a complete cleanup meets the goal for {_chemical(level)} in only"
            text += f" {percent(level.answer.cleanup['p_reachable'].iloc[0])} of the draws."
            if clause := _deterministic_level_clause(level):
                text += f" With no allowance for doubt, {clause}."
            yield text
    for level in levels:
        is_mostly_doubt = 0 < _MUCH_DOUBT * level.answer.factor < min(level.deterministic.factor, _MUCH_DOUBT)
        if is_mostly_doubt and (clause := _deterministic_level_clause(level)):
            yield f"Much of the cut in {_chemical(level)} is an allowance for doubt. Without that, {clause}."


def _out_of_reach(level: Level) -> str:
    """Return sentences on what a complete cleanup leaves above its goal, and the medium that supplies most of it."""
    shares = level.deterministic.floor.groupby("medium")["share"].sum()
    floors, unit = column(level.deterministic.tissue, "floor")
    remainder = f"a quotient of {number(floors.max(), 2)}" if unit == "quotient" else f"{number(floors.max())} {unit}"
    return (
        f"Cleaning this sediment cannot meet the goal for {_chemical(level)}. It leaves {remainder}, of which"
        f" {percent(shares.max())} comes from {words.medium(str(shares.idxmax()))} that is not cleaned."
    )


def _deterministic_level_clause(level: Level) -> str:
    """Return a clause that gives the dirtiest zone's level at the given inputs; nothing if it has no dry level."""
    dirtiest = level.deterministic.cleanup.nlargest(1, "sediment_now [ng/g OC]").iloc[0]
    dry_level = dirtiest["dry_sediment [ng/g dw]"]
    if not np.isfinite(dry_level):
        return ""
    return f"the level in {name(dirtiest['zone'])} would be {number(dry_level)} ng/g dry"


def _in_short(warning: str) -> str:
    """Return a warning's first sentence, without the file or row that it names, and with decimals to three digits."""
    warning = _DECIMAL.sub(lambda decimal: number(float(decimal[0])), warning)
    sentence = _SENTENCE_END.split(_PLACE.sub("", warning))[0].removesuffix(".")
    if len(sentence) > _LONGEST_CAUTION:
        whole_words = sentence[:_LONGEST_CAUTION].rpartition(" ")[0]
        sentence = f"{whole_words}…"
    return f"{sentence[0].upper()}{sentence[1:]}."
