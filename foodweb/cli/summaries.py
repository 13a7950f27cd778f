"""Results cut down to fit one screen. A command imports this when it runs, as it does the numerical libraries."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from foodweb.api import Web, prepared
from foodweb.cli.common import show
from foodweb.io.names import listing
from foodweb.report.choices import living
from foodweb.results.agreement import most_biased, overall
from foodweb.results.chemicals import Chemicals
from foodweb.results.result import Result
from foodweb.results.risk.tables import fewest_meals
from foodweb.results.tables import WET
from foodweb.web.model.notes import no_metabolism
from foodweb.web.model.posterior import IS_CALIBRATED

_ROWS, _COLUMNS = 7, 4


def say(text: str, gap: bool = True) -> None:
    print(("\n" if gap else "") + textwrap.fill(text, 80))


def heading(web: Web, what: str, dated: bool = True) -> None:
    year = prepared(web).model.exposure.description * dated
    say(f"{web.title}: {what}" + f", {year}" * (year not in what), gap=False)


def drawn(draws: int, seed: int | None) -> str:
    return f" ({draws:,} draws, seed {seed})" if draws else ""


def sums_asked_for(asked: Mapping[str, Any]) -> list[str]:
    """The names given to `--chemical` and `--total`."""
    return list(filter(None, [asked.get("chemical"), *asked.get("totals", ())]))


def sums(web: Web, asked: Mapping[str, Any]) -> None:
    """Name the members of each sum that was asked for."""
    model = prepared(web).model
    for total in Chemicals.named(model, None, sums_asked_for(asked)).sums:
        say(total.in_words(model))


def assumptions(web: Web) -> None:
    notes = web.notes
    if prepared(web).model.posterior:
        say(IS_CALIBRATED)
    if len(assumed := notes[notes["assumed"]]):
        where = listing((place.partition(" entry ")[0].removesuffix(" table") for place in assumed["where"]), 4)
        say(f"Some inputs are assumed, not measured ({where}). `run --out` lists them in notes.csv.")
    if sentence := no_metabolism(prepared(web).model):
        say(sentence, gap=not len(assumed))


def impossible(table: pd.DataFrame | None) -> None:
    from foodweb.studies.draws.impossible import what_became_of

    if table is not None and len(table):
        say(f"{table['draws'].sum():,} draws ({table['share'].sum():.2%}) are impossible. {what_became_of(table)}")


def highest_few(table: pd.DataFrame, ranked: list[str], title: str) -> tuple[pd.DataFrame, str]:
    """The rows of the chemicals that `run` would show, and a title that says so."""
    present = set(table["chemical"])
    ranked = [name for name in ranked if name in present]
    title += f", for the {_COLUMNS} highest of {len(ranked)} chemicals" * (len(ranked) > _COLUMNS)
    return table[table["chemical"].isin(ranked[:_COLUMNS])], title


def across_chemicals(table: pd.DataFrame, keys: list[str], values: str, title: str, most: int = _ROWS) -> None:
    """A column for each chemical; of many, those with the highest values."""
    wide = table.pivot_table(values, keys, "chemical", sort=False)
    if wide.shape[1] > _COLUMNS:
        title += f", for the {_COLUMNS} highest of {wide.shape[1]} chemicals"
        wide = wide[wide.max().nlargest(_COLUMNS).index]
    show(wide.reset_index(), title, most)


def from_year(table: pd.DataFrame, keys: list[str], column: str, title: str) -> None:
    """The last year in which each of these comes right, the latest first."""
    last = table.assign(year=table[column].astype(float).fillna(np.inf)).groupby(keys, sort=False)["year"].max()
    years = last.sort_values(ascending=False, kind="stable").map(
        lambda year: f"{year:.0f}" if year < np.inf else "not yet"
    )
    show(years.reset_index(), title, 10)


def meals(table: pd.DataFrame) -> None:
    wide = fewest_meals(table)
    title = "Meals a month, for the strictest chemical and endpoint"
    title += f", in the first 7 of {wide.shape[1]} zones" * (wide.shape[1] > 7)
    show(wide.iloc[:, :7].reset_index(), title, 12)


def swept(table: pd.DataFrame, by: str, title: str) -> None:
    """A column for each zone, for the first chemical that has a TMF."""
    if len(known := table.dropna(subset="tmf")):
        own = table[table["chemical"] == known["chemical"].iloc[0]]
        wide = own.pivot_table("tmf", by, "zone", sort=False).iloc[:, :8].reset_index()
        show(wide, textwrap.fill(f"{title} {own['chemical'].iloc[0]}", 80), 12)


def fit(result: Result) -> None:
    """Overall, and for the species and zone with most bias, which one figure would hide."""
    columns = ["n", "model_bias", "bias_low", "bias_high", "within_2x", "within_10x"]
    table = result.statistics
    keys = ["chemical", *["unit"] * (table["unit"].nunique() > 1)]
    show(table.reindex(columns=[*keys, *columns]), "Fit to the observed rows (bias is predicted over observed)", 4)
    parts = [
        f"{row[by]} ({row['model_bias']:.3g}, n = {row['n']}{f' in {row.unit}' * (len(keys) > 1)})"
        for by, own in (("species", result.statistics_by_species), ("zone", result.statistics_by_zone))
        for _, row in most_biased(overall(own)).head(1).iterrows()
        if own[by].nunique() > 1 and row[by]
    ]
    limits = overall(table)[["n_nondetect", "n_over_limit"]].sum()
    left_out = "Left out as not detected: {}, with {} predicted above the limit.".format(*limits)
    if text := f"Most biased: {' and '.join(parts)}. " * bool(parts) + left_out * bool(limits.iloc[0]):
        say(text, gap=False)


def run_summary(web: Web, result: Result, totals: pd.DataFrame | None) -> None:
    heading(web, f"{prepared(web).contents} ({prepared(web).model.preset}, {result.solver})")
    tmf, table = result.tmf, living(result.concentrations)
    if tmf["tmf"].notna().any():
        across_chemicals(tmf, ["zone"], "tmf", "Trophic magnification factor (TMF)")
    if len(missing := tmf[tmf["tmf"].isna()]):
        say(f"No TMF for {listing(missing['chemical'], 3)}: {listing(missing['reason'], 1)}.")
    order = table.groupby("species")[WET].max().nlargest(_ROWS if tmf["zone"].nunique() < 4 else 5).index
    highest = table.groupby(["species", "chemical"], sort=False)[WET].max().loc[order].reset_index()
    has_several = len(table) > table["species"].nunique() * table["chemical"].nunique()
    title = "Highest in any zone or age, ng/g ww" if has_several else "Concentration, ng/g ww"
    annual = " (annual mean)" if result.solver == "seasonal" else ""
    top = f", top {len(order)} species" if len(order) < table["species"].nunique() else ""
    across_chemicals(highest, ["species"], WET, title + annual + top)
    if len(result.observations):
        fit(result)
    assumptions(web)
    if totals is not None:
        show(totals.nlargest(5, WET)[["zone", "species", "age", "chemical", WET]], "Highest totals")
