"""A report's predictions beside the observations, in sentences."""

import math
from typing import Any

import pandas as pd

from foodweb.report.evidence import Subject
from foodweb.report.words import aged, count, name, number, percent, span
from foodweb.results.agreement import most_biased, pooled_rows, with_ratios
from foodweb.results.result import Result, model_of
from foodweb.web.model.groups import means_teq

_MOST_CHEMICALS = 4  # that each get a sentence on their fit
_MOST_MISSES = 3
_MISS = 2  # a factor between prediction and observation that is worth naming


def observed(concentration: float, detected: bool) -> str:
    """Return an observed concentration as text. That of a non-detect is its limit, or NaN if it has none."""
    if detected:
        return number(concentration)
    if math.isnan(concentration):
        return "not detected"
    return f"< {number(concentration)}"


def _times_off(ratio: float) -> str:
    """Return a ratio of predicted over observed in words, such as "3.0 times too low"."""
    return f"{number(ratio, 2)} times too high" if ratio > 1 else f"{number(1 / ratio, 2)} times too low"


def fit(result: Result) -> str:
    """Return sentences on how well the predictions match the observations.

    Each chemical gets a sentence, since a good fit of one can hide a bad fit of another. If there are many, they are
    described together, and then the most biased alone.
    """
    statistics = result.statistics
    left_out = _left_out(statistics)
    by_chemical = most_biased(statistics[statistics["chemical"] != "all"])
    if not len(by_chemical):
        return f"No observation can be compared with its prediction.{left_out}"
    has_many = len(by_chemical) > _MOST_CHEMICALS
    described = pd.concat([most_biased(pooled_rows(statistics)), by_chemical[:1]]) if has_many else by_chemical
    sentences = []
    for _, row in described.iterrows():
        chemical = "all chemicals" if row["chemical"] == "all" else name(row["chemical"])
        if statistics["unit"].nunique() > 1:
            chemical += f" in {row['unit']}"
        if has_many and row.name == by_chemical.index[0]:
            chemical += ", the most biased"
        sentences.append(_bias_sentence(row, chemical))
    return " ".join(dict.fromkeys(sentences)) + left_out


def _left_out(statistics: pd.DataFrame) -> str:
    """Return sentences, each after a space, that count the observations that the statistics leave out."""
    left_out, nondetects, over_limit = pooled_rows(statistics)[["n_left_out", "n_nondetect", "n_over_limit"]].sum()
    text = ""
    if left_out > nondetects:
        text += f" Left out for a value of 0: {count(left_out - nondetects, 'observation')}."
    if nondetects:
        text += f" Left out as not detected: {nondetects:,}, with {over_limit:,} predicted above the limit."
    return text


def _bias_sentence(row: "pd.Series[Any]", chemical: str) -> str:
    """Return a sentence on the bias in one row of the statistics of fit."""
    against = f"Against {count(row['n'], 'observation')} of {chemical}"
    bias = number(row["model_bias"])
    if row["n"] == 1:
        return f"{against}, the prediction is {bias} times the observed value."
    return (
        f"{against}, predictions are {bias} times the observed values on average (geometric mean; 95% interval"
        f" {span(row['bias_low'], row['bias_high'])}), and {percent(row['within_2x'])} are within a factor of 2."
    )


def worst_misses(result: Result) -> str:
    """Return sentences on the observations, and the species, that the model misses most; empty if all are near."""
    has_several_zones = len(model_of(result).inventory.zones) > 1
    ranked = most_biased(with_ratios(result.observations), "ratio")
    missed = ranked[~ranked["ratio"].between(1 / _MISS, _MISS)].drop_duplicates(["zone", "species", "chemical"])
    misses = []
    for _, row in missed.head(_MOST_MISSES).iterrows():
        miss = f"{name(row['chemical'])} in {aged(row['species'], row['age'])}"
        if has_several_zones and row["zone"]:
            miss += f" in {name(row['zone'])}"
        misses.append(f"{miss} ({_times_off(row['ratio'])})")
    text = ""
    if misses:
        opening = "The worst misses are" if len(misses) > 1 else "The worst miss is"
        text = f"{opening} {'; '.join(misses)}."
    return f"{text} {_most_biased_species(result)}".strip()


def _most_biased_species(result: Result) -> str:
    """Return a sentence on the most biased species with three observations or more; empty if none is far off."""
    by_species = most_biased(pooled_rows(result.statistics_by_species))
    missed = by_species[(by_species["n"] > 2) & ~by_species["model_bias"].between(1 / _MISS, _MISS)]
    if not len(missed):
        return ""
    worst = missed.iloc[0]
    has_several_units = (by_species["species"] == worst["species"]).sum() > 1
    scope = f"in {worst['unit']}" if has_several_units else "as a whole"
    return f"For {name(worst['species'])} {scope}, the model is {_times_off(worst['model_bias'])} (n = {worst['n']})."


def with_observed(result: Result, subject: Subject) -> str:
    """Return a sentence, after a space, that compares a subject's highest concentration with what was observed there.

    It is empty if the web has no observations at all.
    """
    if not len(result.observations):
        return ""
    observations = _observations_of_top(result, subject)
    if not len(observations):
        return " No observation is of this figure."
    observations = _most_specific(observations)
    unit = observations["unit"].iloc[0]
    detected = observations[observations["detected"]]
    if not len(detected):
        limit = observations["observed"].max()
        return " It was not detected there" + ("." if math.isnan(limit) else f", at a limit of {number(limit)} {unit}.")
    measured, predicted = detected.groupby("chemical")[["observed", "predicted"]].mean().sum()
    text = f" The observed value is {number(measured)} {unit}"
    if notes := _how_combined(detected, nondetects=len(observations) - len(detected)):
        text += f" ({', '.join(notes)})"
    samples = "samples" if len(detected) > 1 else "sample"
    text += f", and the model's for the same {samples} is {number(predicted)}"
    is_missed = min(measured, predicted) > 0 and not 1 / _MISS <= predicted / measured <= _MISS
    return f"{text}: {_times_off(predicted / measured)}." if is_missed else f"{text}."


def _observations_of_top(result: Result, subject: Subject) -> pd.DataFrame:
    """Return this year's observations of a subject's chemicals that cover the node with its highest concentration.

    Two columns are added: how many `nodes` each covers, and whether it is of the `whole` of the subject's sum.
    """
    model = model_of(result)
    inventory = model.inventory
    top = subject.top
    is_top_node = model.nodes.labels.matching(
        [inventory.species.position(top["species"])], [inventory.zones.position(top["zone"])], None
    )
    if pd.notna(top["age"]):
        is_top_node &= model.nodes.labels.age == top["age"]
    members = {inventory.chemicals.position(member) for member in subject.members}
    is_teq = means_teq(inventory, subject.label)
    covers_top = [
        is_top_node[observation.nodes].any()
        and members >= set(observation.chemicals)
        and observation.is_teq == is_teq
        and (observation.year in (None, model.exposure.year_in_force) or not model.exposure.years)
        for observation in model.observations
    ]
    return result.observations.assign(
        nodes=[len(observation.nodes) for observation in model.observations],
        whole=[set(observation.chemicals) == members for observation in model.observations],
    )[covers_top]


def _most_specific(observations: pd.DataFrame) -> pd.DataFrame:
    """Keep the observations of the whole sum if there are any, then those of the fewest nodes, then those of one unit.

    That unit is wet weight if any has it, and otherwise the first.
    """
    if observations["whole"].any():
        observations = observations[observations["whole"]]
    observations = observations[observations["nodes"] == observations["nodes"].min()]
    unit = "ng/g ww" if (observations["unit"] == "ng/g ww").any() else observations["unit"].iloc[0]
    in_one_unit: pd.DataFrame = observations[observations["unit"] == unit]
    return in_one_unit


def _how_combined(detected: pd.DataFrame, nondetects: int) -> list[str]:
    """Return phrases that say how the detected observations were combined into one observed value."""
    chemical_count = detected["chemical"].nunique()
    notes = []
    if chemical_count == 1 and len(detected) > 1:
        notes.append(f"the mean of {len(detected)}")
    if not detected["whole"].all():
        notes.append(f"the sum of the {chemical_count} that were detected")
    if detected["nodes"].iloc[0] > 1:
        notes.append("over several zones or ages")
    if nondetects:
        notes.append(f"leaving out {count(nondetects, 'non-detect')}")
    return notes
