"""Commands for field samples: `tmf`, `variance` and `summarise`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from foodweb.cli.common import show, show_reading
from foodweb.cli.options import Out, OutWithPlots, Reading, Roles, Seed, grouped
from foodweb.errors import refuse
from foodweb.io.names import listing

if TYPE_CHECKING:
    import pandas as pd

app = Typer()


def _column(text: str) -> Any:
    return Option(metavar="COL", help=text)


Samples = Annotated[Path, Argument(metavar="TABLE", help="One row a sample, as text, .xlsx or .xls.")]
_Nondetects = Annotated[str, Option(metavar="mle|half|drop", help="Censored likelihood, half the limit, or left out.")]
_TREATMENTS = {"mle": "by censored maximum likelihood", "half": "at half the limit", "drop": "dropped"}


class _Measured(Roles, Reading):
    """How to read, join, normalise and censor concentrations."""

    concentration: Annotated[list[str] | None, _column("The concentrations; repeat for several chemicals.")] = None
    species: Annotated[str, _column("The species.")] = ""
    sample: Annotated[list[str] | None, _column("What the rows of one sample share; may be repeated.")] = None
    lipid: Annotated[str, _column("Lipid content; normalises to lipid.")] = ""
    moisture: Annotated[str, _column("Water content; without --lipid, normalises to dry weight.")] = ""
    dry_matter: Annotated[str, _column("Dry share of wet weight, in place of --moisture.")] = ""
    normalise: Annotated[str, Option(metavar="lipid|dry|wet", help="The basis to work on.")] = ""
    lipid_basis: Annotated[str, Option(metavar="wet|dry", help="What lipid is a share of.")] = ""
    log: Annotated[str, Option(metavar="10|e|none", help="The concentrations are logarithms already.")] = ""
    limit: Annotated[
        list[str] | None, Option(metavar="COL|VALUE", help="The detection limit; once, or once for each concentration.")
    ] = None
    flag: Annotated[list[str] | None, _column("Marks non-detects; once, or once for each concentration.")] = None
    join: Annotated[Path | None, Option(help="A second table, such as isotopes.")] = None
    on: Annotated[list[str] | None, Option(metavar="KEY[=ITS_KEY]", help="A column to join on; may be repeated.")] = (
        None
    )
    repeats: Annotated[str, Option(metavar="mean|first|all", help="For a key repeated in the second table.")] = "mean"
    join_sheet: Annotated[str, Option(help="The sheet of the second table.")] = ""


class _Tmf(_Measured):
    d15n: Annotated[str, _column("δ15N in ‰.")] = ""
    trophic_level: Annotated[str, _column("Trophic level, in place of --d15n.")] = ""
    by: Annotated[list[str] | None, _column("Fit each group, such as a site, apart; may be repeated.")] = None
    nondetects: _Nondetects = "mle"
    baseline: Annotated[
        list[str] | None, Option(metavar="SPECIES", help="A species that anchors δ15N; may be repeated.")
    ] = None
    baseline_level: Annotated[float, Option(help="The baseline's trophic level.")] = 2.0
    enrichment: Annotated[float, Option(help="The rise in δ15N for each level, in ‰.")] = 3.4
    limits: Annotated[Path | None, Option(help="A table of limits with the same headers, row for row.")] = None
    bootstrap: Annotated[int, Option(metavar="N", help="Resample whole species N times.")] = 0
    seed: Seed = None


@app.command()
@grouped
def tmf(table: Samples, asked: _Tmf, output: OutWithPlots) -> None:
    """Trophic magnification factors from field samples."""
    from foodweb.field.tmfs.estimate import tmf as fit

    output.check(filter(None, (table, asked.join, asked.limits)))
    result = fit(table, **asked)
    fits = result.tmf
    show_reading(result.columns)
    print("TMF = 10^slope of log10 concentration on trophic level")
    isotope = "slope_per_permille" in fits
    print(f"Trophic level: {f'from δ15N, at {asked.enrichment:g}‰ a level' if isotope else 'as given'}")
    _print_methods(fits)
    shown = ["group", "chemical", "n", "n_censored", "slope", "tmf", "low", "high", "r2", "p_value"]
    show(fits[shown], "TMFs with 95% intervals; p_value is of the one-sided test that TMF > 1")
    if asked.bootstrap:
        shown = ["group", "chemical", *fits.loc[:, "n_species":"balanced_high"].columns]
        show(fits[shown], f"Bootstrap over species ({asked.bootstrap} draws, seed {result.seed})")
    _show_counts(result.left_out, ["chemical", "reason"], "Rows left out")
    _show_counts(result.join, ["file", "finding"], "The join")
    output.write(result)


class _Variance(_Measured):
    site: Annotated[str, _column("The site.")] = ""
    season: Annotated[str, _column("The season.")] = ""
    weight: Annotated[str, _column("Body weight.")] = ""
    factors: Annotated[
        list[str] | None, Option("--factor", metavar="COL", help="A further factor, such as sex; may be repeated.")
    ] = None
    by: Annotated[list[str] | None, _column("The groups for CVs and Levene's test; may be repeated.")] = None
    scale: Annotated[str, Option(metavar="log10|linear", help="The scale of the shares.")] = "log10"
    centre: Annotated[str, Option(metavar="median|mean", help="For Levene's test.")] = "median"
    nondetects: Annotated[str, Option(metavar="half|drop", help="Half the limit, or left out.")] = "half"


@app.command()
@grouped
def variance(table: Samples, asked: _Variance, output: Out) -> None:
    """Which factors explain the spread in field samples.

    Columns that are not named are looked for under their usual names; 'none' leaves one out.
    """
    from foodweb.field.tmfs.variance import variance as split

    result = split(table, **asked)
    shares = result.variance
    show_reading(result.columns)
    print(f"{shares['n'].iloc[0]:,} concentrations, on a {shares['scale'].iloc[0]} scale")
    _print_methods(shares)
    shown = ["factor", "df", "share", "unique_share", "f", "p_value"]
    show(shares[shown], "Share of the variation: entered in this order, and entered last")
    show(result.cv, "Coefficients of variation", most=24)
    if len(result.levene):
        show(result.levene, "Levene's test of equal spread (log10 compares relative spread)", most=24)
    _show_counts(result.left_out, ["chemical", "reason"], "Rows left out")
    output.write(result)


class _Summarise(_Measured):
    as_: Annotated[str, Option("--as", metavar="exposure|observed", help="Which rows of a web to make.")]
    medium: Annotated[str, Option(help="For exposure: sediment, particles, water, water_total or pore_water.")] = ""
    zone: Annotated[str, _column("The zone.")] = ""
    year: Annotated[str, Option(metavar="COL|YEAR", help="For exposure: give each year its own rows.")] = ""
    age: Annotated[str, _column("For observed rows: give each age class its own.")] = ""
    carbon: Annotated[str, _column("Organic carbon, of dry weight; normalises each sample to its own.")] = ""
    error: Annotated[str, Option(metavar="se|sd", help="The _sd: the mean's standard error, or the samples' SD.")] = (
        "se"
    )
    nondetects: _Nondetects = "mle"
    into: Annotated[
        str | None, Option(metavar="WEB", help="With --out: write a copy of this web with the rows in it.")
    ] = None


@app.command()
@grouped
def summarise(table: Samples, asked: _Summarise, output: Out) -> None:
    """Turn sediment, water or tissue samples into a web's exposure or observed rows.

    Columns that are not named are looked for under their usual names; 'none' leaves one out.
    """
    from foodweb.field.inputs.summarise import summarise as means

    if asked.into and not output.out:
        raise refuse("--into writes a new web", "Give --out too")
    result = means(table, **asked)
    show_reading(result.columns)
    show(result.rows.drop(columns="note"), f"Means, with their {'standard errors' if asked.error == 'se' else 'SDs'}")
    _show_counts(result.left_out, ["reason"], "Rows left out")
    output.write(result)


def _print_methods(table: "pd.DataFrame") -> None:
    bases = ["none (as given)" if basis == "as given" else f"{basis} weight" for basis in table["normalisation"]]
    method = table["nondetects"].iloc[0]
    print(f"Normalisation: {', '.join(dict.fromkeys(bases))}")
    print(f"Non-detects: {_TREATMENTS[method]} ({method})")


def _show_counts(table: "pd.DataFrame", keys: list[str], title: str) -> None:
    if len(table):
        keys = keys[-1:] if table.groupby(keys).ngroups > 20 else keys
        counts = table.groupby(keys, sort=False)["row"].agg(count="size", rows=listing)
        show(counts.reset_index(), title, most=20)
