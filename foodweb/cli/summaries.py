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
from foodweb.results.agreement import most_biased, pooled_rows
from foodweb.results.chemicals import Chemicals
from foodweb.results.result import Result
from foodweb.results.risk.tables import fewest_meals
from foodweb.results.tables import WET
from foodweb.web.model.notes import no_metabolism
from foodweb.web.model.posterior import IS_CALIBRATED

_MOST_ROWS = 7
_MOST_CHEMICALS = 4
_MOST_ZONES_OF_MEALS = 7


def say(text: str, gap: bool = True) -> None:
    """Print text wrapped to 80 columns, after a blank line if `gap`."""
    print(("\n" if gap else "") + textwrap.fill(text, 80))


def say_heading(web: Web, subject: str, dated: bool = True) -> None:
    """Print the web's title and the subject. If `dated`, add the exposure's year, unless the subject has it."""
    heading = f"{web.title}: {subject}"
    year = prepared(web).model.exposure.description
    if dated and year not in subject:
        heading += f", {year}"
    say(heading, gap=False)


def draws_in_words(draws: int, seed: int | None) -> str:
    """Return the number of draws and the seed, to end a heading; or nothing if there are no draws."""
    return f" ({draws:,} draws, seed {seed})" if draws else ""


def sums_asked_for(options: Mapping[str, Any]) -> list[str]:
    """Return the names given to `--chemical` and `--total`."""
    return list(filter(None, [options.get("chemical"), *options.get("totals", ())]))


def say_members_of_sums(web: Web, options: Mapping[str, Any]) -> None:
    """Name the members of each sum that was asked for."""
    model = prepared(web).model
    for total in Chemicals.named(model, None, sums_asked_for(options)).sums:
        say(total.in_words(model))


def say_assumptions(web: Web) -> None:
    """Print what a result rests on: a calibration, inputs that are assumed, and an absence of metabolism."""
    notes = web.notes
    if prepared(web).model.posterior:
        say(IS_CALIBRATED)
    assumed = notes[notes["assumed"]]
    if len(assumed):
        tables = listing((place.partition(" entry ")[0].removesuffix(" table") for place in assumed["where"]), 4)
        say(f"Some inputs are assumed, not measured ({tables}). `run --out` lists them in notes.csv.")
    if sentence := no_metabolism(prepared(web).model):
        say(sentence, gap=not len(assumed))


def say_impossible_draws(table: pd.DataFrame | None) -> None:
    """Print how many draws were impossible, and what became of them, if there were any."""
    from foodweb.studies.draws.impossible import describe_impossible_draws

    if table is not None and len(table):
        say(
            f"{table['draws'].sum():,} draws ({table['share'].sum():.2%}) are impossible. "
            + describe_impossible_draws(table)
        )


def keep_highest_chemicals(table: pd.DataFrame, ranked: list[str], title: str) -> tuple[pd.DataFrame, str]:
    """Return the table's rows for the first few of the `ranked` chemicals, and a title that says if any are cut."""
    present = set(table["chemical"])
    ranked = [name for name in ranked if name in present]
    if len(ranked) > _MOST_CHEMICALS:
        title += f", for the {_MOST_CHEMICALS} highest of {len(ranked)} chemicals"
    return table[table["chemical"].isin(ranked[:_MOST_CHEMICALS])], title


def show_by_chemical(table: pd.DataFrame, keys: list[str], values: str, title: str, most: int = _MOST_ROWS) -> None:
    """Print the `values` column with a column for each chemical; of many, for those with the highest values."""
    wide = table.pivot_table(values, keys, "chemical", sort=False)
    if wide.shape[1] > _MOST_CHEMICALS:
        title += f", for the {_MOST_CHEMICALS} highest of {wide.shape[1]} chemicals"
        wide = wide[wide.max().nlargest(_MOST_CHEMICALS).index]
    show(wide.reset_index(), title, most)


def show_recovery_years(table: pd.DataFrame, keys: list[str], year_column: str, title: str) -> None:
    """Print the year by which all the rows of each group of `keys` have recovered, the latest first.

    A row with no year has not recovered, and its group is shown as "not yet".
    """
    years = table[year_column].astype(float).fillna(np.inf)
    latest = table.assign(year=years).groupby(keys, sort=False)["year"].max()
    latest = latest.sort_values(ascending=False, kind="stable")
    in_words = latest.map(lambda year: f"{year:.0f}" if year < np.inf else "not yet")
    show(in_words.reset_index(), title, most=10)


def show_meals(table: pd.DataFrame) -> None:
    """Print the fewest meals a month that any chemical and endpoint allow, with a column for each zone."""
    by_zone = fewest_meals(table)
    title = "Meals a month, for the strictest chemical and endpoint"
    if by_zone.shape[1] > _MOST_ZONES_OF_MEALS:
        title += f", in the first {_MOST_ZONES_OF_MEALS} of {by_zone.shape[1]} zones"
    show(by_zone.iloc[:, :_MOST_ZONES_OF_MEALS].reset_index(), title, most=12)


def show_sweep(table: pd.DataFrame, swept_column: str, title: str) -> None:
    """Print the TMF at each value of a sweep, with a column for each zone, for the first chemical that has a TMF."""
    with_tmf = table.dropna(subset="tmf")
    if len(with_tmf):
        chemical = with_tmf["chemical"].iloc[0]
        by_zone = table[table["chemical"] == chemical].pivot_table("tmf", swept_column, "zone", sort=False)
        show(by_zone.iloc[:, :8].reset_index(), textwrap.fill(f"{title} {chemical}", 80), most=12)


def _show_fit(result: Result) -> None:
    """Print the agreement with observations, and the most biased species and zone, which one figure would hide."""
    statistics = result.statistics
    has_several_units = statistics["unit"].nunique() > 1
    keys = ["chemical", "unit"] if has_several_units else ["chemical"]
    columns = [*keys, "n", "model_bias", "bias_low", "bias_high", "within_2x", "within_10x"]
    show(statistics.reindex(columns=columns), "Fit to the observed rows (bias is predicted over observed)", most=4)
    worst = [
        _describe_most_biased(result.statistics_by_species, "species", has_several_units),
        _describe_most_biased(result.statistics_by_zone, "zone", has_several_units),
    ]
    text = f"Most biased: {' and '.join(filter(None, worst))}. " if any(worst) else ""
    nondetects, over_limit = pooled_rows(statistics)[["n_nondetect", "n_over_limit"]].sum()
    if nondetects:
        text += f"Left out as not detected: {nondetects}, with {over_limit} predicted above the limit."
    if text:
        say(text, gap=False)


def _describe_most_biased(statistics: pd.DataFrame, by: str, with_unit: bool) -> str:
    """Return the name, bias and count of the most biased species or zone; or nothing if there are not several."""
    ranked = most_biased(pooled_rows(statistics))
    if not len(ranked) or statistics[by].nunique() < 2:
        return ""
    worst = ranked.iloc[0]
    if not worst[by]:
        return ""
    unit = f" in {worst['unit']}" if with_unit else ""
    return f"{worst[by]} ({worst['model_bias']:.3g}, n = {worst['n']}{unit})"


def _show_highest_concentrations(result: Result) -> None:
    """Print the highest concentration of each chemical in each of the most contaminated species."""
    table = living(result.concentrations)
    species_count = table["species"].nunique()
    room = _MOST_ROWS if result.tmf["zone"].nunique() < 4 else 5  # many zones' TMFs leave less of the screen
    top_species = table.groupby("species")[WET].max().nlargest(room).index
    highest = table.groupby(["species", "chemical"], sort=False)[WET].max().loc[top_species].reset_index()
    has_several_nodes = len(table) > species_count * table["chemical"].nunique()
    title = "Highest in any zone or age, ng/g ww" if has_several_nodes else "Concentration, ng/g ww"
    if result.solver == "seasonal":
        title += " (annual mean)"
    if len(top_species) < species_count:
        title += f", top {len(top_species)} species"
    show_by_chemical(highest, ["species"], WET, title)


def show_run(web: Web, result: Result, totals: pd.DataFrame | None) -> None:
    """Print what `run` found: TMFs, the highest concentrations, the fit to any observations, and any `totals`."""
    say_heading(web, f"{prepared(web).contents} ({prepared(web).model.preset}, {result.solver})")
    tmf = result.tmf
    if tmf["tmf"].notna().any():
        show_by_chemical(tmf, ["zone"], "tmf", "Trophic magnification factor (TMF)")
    if len(missing := tmf[tmf["tmf"].isna()]):
        say(f"No TMF for {listing(missing['chemical'], 3)}: {listing(missing['reason'], 1)}.")
    _show_highest_concentrations(result)
    if len(result.observations):
        _show_fit(result)
    say_assumptions(web)
    if totals is not None:
        show(totals.nlargest(5, WET)[["zone", "species", "age", "chemical", WET]], "Highest totals")
