"""A report's predictions beside the observations, in sentences."""

import math

import pandas as pd

from foodweb.report.evidence import Subject
from foodweb.report.words import aged, count, name, number, percent, span
from foodweb.results.agreement import compared, most_biased, overall
from foodweb.results.result import Result, model_of
from foodweb.web.model.groups import means_teq

_FEW = 4
_MISS = 2  # a factor between prediction and observation that is worth naming


def observed(value: float, detected: bool) -> str:
    return number(value) if detected else "not detected" if math.isnan(value) else f"< {number(value)}"


def _times(ratio: float) -> str:
    return f"{number(ratio, 2)} times too high" if ratio > 1 else f"{number(1 / ratio, 2)} times too low"


def fit(result: Result) -> str:
    """By chemical, since a good fit of one can hide a bad fit of another; of many, all together and then the worst."""
    table = result.statistics
    left_out, below, over = overall(table)[["n_left_out", "n_nondetect", "n_over_limit"]].sum()
    ending = f" Left out for a value of 0: {count(left_out - below, 'observation')}." * bool(left_out > below)
    ending += f" Left out as not detected: {below:,}, with {over:,} predicted above the limit." * bool(below)
    if not len(own := most_biased(table[table["chemical"] != "all"])):
        return f"No observation can be compared with its prediction.{ending}"
    units, sentences = table["unit"].nunique() > 1, []
    for _, row in (own if len(own) <= _FEW else pd.concat([most_biased(overall(table)), own[:1]])).iterrows():
        what = "all chemicals" if row["chemical"] == "all" else name(row["chemical"])
        what += f" in {row['unit']}" * units + ", the most biased" * bool(len(own) > _FEW and row.name == own.index[0])
        against, bias = f"Against {count(row['n'], 'observation')} of {what}", number(row["model_bias"])
        sentences.append(
            f"{against}, the prediction is {bias} times the observed value."
            if row["n"] == 1
            else f"{against}, predictions are {bias} times the observed values on average (geometric mean; 95% interval"
            f" {span(row['bias_low'], row['bias_high'])}), and {percent(row['within_2x'])} are within a factor of 2."
        )
    return " ".join(dict.fromkeys(sentences)) + ending


def worst_misses(result: Result) -> str:
    """Empty if all are near."""
    table, zoned = most_biased(compared(result.observations), "ratio"), len(model_of(result).inventory.zones) > 1
    table = table[~table["ratio"].between(1 / _MISS, _MISS)].drop_duplicates(["zone", "species", "chemical"])
    parts = [
        f"{name(row['chemical'])} in {aged(row['species'], row['age'])}"
        + f" in {name(row['zone'])}" * bool(zoned and row["zone"])
        + f" ({_times(row['ratio'])})"
        for _, row in table.head(3).iterrows()
    ]
    text = f"The worst miss{'es are' if len(parts) > 1 else ' is'} {'; '.join(parts)}." * bool(parts)
    by_species = most_biased(overall(result.statistics_by_species))
    for _, row in by_species[(by_species["n"] > 2) & ~by_species["model_bias"].between(1 / _MISS, _MISS)][
        :1
    ].iterrows():
        unit = f" in {row['unit']}" * bool((by_species["species"] == row["species"]).sum() > 1)
        text += f" For {name(row['species'])}{unit or ' as a whole'},"
        text += f" the model is {_times(row['model_bias'])} (n = {row['n']})."
    return text.strip()


def beside(result: Result, subject: Subject) -> str:
    """The observations of the very figure that a subject leads with; empty if the web has none of anything."""
    model, table, top = model_of(result), result.observations, subject.top
    if not len(table):
        return ""
    labels, inventory = model.nodes.labels, model.inventory
    nodes = labels.matching([inventory.species.position(top["species"])], [inventory.zones.position(top["zone"])], None)
    nodes &= True if pd.isna(top["age"]) else labels.age == top["age"]
    members = {inventory.chemicals.position(member) for member in subject.members}
    years, is_teq = (None, model.exposure.year_in_force), means_teq(inventory, subject.label)
    covers = [
        nodes[one.nodes].any()
        and members >= set(one.chemicals)
        and one.is_teq == is_teq
        and (one.year in years or not model.exposure.years)
        for one in model.observations
    ]
    own = table.assign(
        nodes=[len(one.nodes) for one in model.observations],
        whole=[set(one.chemicals) == members for one in model.observations],
    )[covers]
    if not len(own):
        return " No observation is of this figure."
    own = own[own["whole"]] if own["whole"].any() else own
    own = own[own["nodes"] == own["nodes"].min()]
    own = own[own["unit"] == ("ng/g ww" if (own["unit"] == "ng/g ww").any() else own["unit"].iloc[0])]
    unit, found = own["unit"].iloc[0], own[own["detected"]]
    if not len(found):
        limit = own["observed"].max()
        return " It was not detected there" + ("." if math.isnan(limit) else f", at a limit of {number(limit)} {unit}.")
    measured, predicted = found.groupby("chemical")[["observed", "predicted"]].mean().sum()
    notes = [f"the mean of {len(found)}"] * (len(found) > found["chemical"].nunique() == 1)
    notes += [f"the sum of the {found['chemical'].nunique()} that were detected"] * (not found["whole"].all())
    notes += ["over several zones or ages"] * bool(found["nodes"].iloc[0] > 1)
    notes += [f"leaving out {count(len(own) - len(found), 'non-detect')}"] * (len(found) < len(own))
    text = f" The observed value is {number(measured)} {unit}" + f" ({', '.join(notes)})" * bool(notes)
    text += f", and the model's for the same sample{'s' * (len(found) > 1)} is {number(predicted)}"
    missed = min(measured, predicted) > 0 and not 1 / _MISS <= predicted / measured <= _MISS
    return f"{text}: {_times(predicted / measured)}." if missed else f"{text}."
