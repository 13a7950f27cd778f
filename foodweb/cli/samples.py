"""Commands for field samples: `tmf` and `variance`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from foodweb.cli import common
from foodweb.cli.plots import PlotFormat, Plots, plotter

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()


def _column(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="COL", help=text)
    return option


Samples = Annotated[Path, typer.Argument(metavar="TABLE", help="One row a sample, as text or .xlsx.")]
Chemical = Annotated[str, _column("The chemical's name, if each has its own rows.")]
Species = Annotated[str, _column("The species.")]
Lipid = Annotated[str, _column("Lipid content; normalises to lipid.")]
Moisture = Annotated[str, _column("Water content; without --lipid, normalises to dry weight.")]
DryMatter = Annotated[str, _column("Dry share of wet weight, in place of --moisture.")]
Normalise = Annotated[str, typer.Option(metavar="lipid|dry|wet", help="The basis to work on.")]
Basis = Annotated[str, typer.Option(metavar="wet|dry|lipid", help="The concentrations' own basis.")]
LipidBasis = Annotated[str, typer.Option(metavar="wet|dry", help="What lipid is a share of.")]
Log = Annotated[str, typer.Option(metavar="10|e|none", help="The concentrations are logarithms already.")]
Limit = Annotated[
    list[str] | None,
    typer.Option(metavar="COL|VALUE", help="The detection limit; once, or once for each concentration."),
]
Flag = Annotated[list[str] | None, _column("Marks non-detects; once, or once for each concentration.")]

_TREATMENTS = {"mle": "by censored maximum likelihood", "half": "at half the limit", "drop": "dropped"}


@app.command()
def tmf(
    table: Samples,
    concentration: Annotated[list[str], _column("The concentrations; repeat for several chemicals.")],
    d15n: Annotated[str, _column("δ15N in ‰.")] = "",
    trophic_level: Annotated[str, _column("Trophic level, in place of --d15n.")] = "",
    lipid: Lipid = "",
    by: Annotated[list[str] | None, _column("Fit each group, such as a site, apart; may be repeated.")] = None,
    nondetects: Annotated[
        str, typer.Option(metavar="mle|half|drop", help="Censored likelihood, half the limit, or left out.")
    ] = "mle",
    chemical: Chemical = "",
    species: Species = "",
    baseline: Annotated[str, typer.Option(metavar="SPECIES", help="The species that anchors δ15N.")] = "",
    baseline_level: Annotated[float, typer.Option(help="The baseline's trophic level.")] = 2.0,
    enrichment: Annotated[float, typer.Option(help="The rise in δ15N for each level, in ‰.")] = 3.4,
    normalise: Normalise = "",
    moisture: Moisture = "",
    dry_matter: DryMatter = "",
    basis: Basis = "",
    lipid_basis: LipidBasis = "",
    log: Log = "",
    limit: Limit = None,
    limits: Annotated[Path | None, typer.Option(help="A table of limits with the same headers, row for row.")] = None,
    flag: Flag = None,
    join: Annotated[Path | None, typer.Option(help="A second table, such as isotopes.")] = None,
    on: Annotated[str, typer.Option(metavar="KEY[=ITS_KEY]", help="The column to join on.")] = "",
    repeats: Annotated[
        str, typer.Option(metavar="mean|first|all", help="For a key repeated in the second table.")
    ] = "mean",
    bootstrap: Annotated[int, typer.Option(metavar="N", help="Resample whole species N times.")] = 0,
    seed: common.Seed = None,
    decimal: common.Decimal = "",
    encoding: common.Encoding = "",
    sheet: common.Sheet = "",
    join_sheet: Annotated[str, typer.Option(help="The sheet of the second table.")] = "",
    plots: Plots = False,
    plot_format: PlotFormat = None,
    out: common.Out = None,
) -> None:
    """Trophic magnification factors from field samples."""
    import secrets

    from foodweb.field.tmfs.estimate import tmf as fit
    from foodweb.io.output.run_files import check_out

    draw = plotter(plots, plot_format, out)
    inputs = [path for path in (table, join, limits) if path]
    if out:
        check_out(out, inputs)
    if bootstrap and seed is None:
        seed = secrets.randbits(32)
    result = fit(
        table,
        concentration,
        d15n=d15n,
        trophic_level=trophic_level,
        lipid=lipid,
        by=by or (),
        nondetects=nondetects,
        chemical=chemical,
        species=species,
        baseline=baseline,
        baseline_level=baseline_level,
        enrichment=enrichment,
        normalise=normalise,
        moisture=moisture,
        dry_matter=dry_matter,
        basis=basis,
        lipid_basis=lipid_basis,
        log=log,
        limit=limit or (),
        limits=limits,
        flag=flag or (),
        join=join,
        on=on,
        repeats=repeats,
        bootstrap=bootstrap,
        seed=seed,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        join_sheet=join_sheet,
    )
    fits = result.tmf
    print("TMF = 10^slope of log10 concentration on trophic level")
    print(f"Trophic level: {f'from δ15N, at {enrichment:g}‰ a level' if d15n else 'as given'}")
    _print_methods(fits)
    shown = ["group", "chemical", "n", "n_censored", "slope", "tmf", "low", "high", "r2", "p_value"]
    common.show(fits[shown], "TMFs with 95% intervals; p_value is of the one-sided test that TMF > 1")
    if bootstrap:
        shown = ["group", "chemical", *fits.loc[:, "n_species":"balanced_high"].columns]
        common.show(fits[shown], f"Bootstrap over species ({bootstrap} draws, seed {seed})")
    _show_counts(result.left_out, ["chemical", "reason"], "Rows left out")
    _show_counts(result.join, ["file", "finding"], "The join")
    tables = {"tmf": fits, "points": result.samples, "left_out": result.left_out}
    common.write(out, tables | ({"join": result.join} if join else {}), inputs, seed, draw(result))


@app.command()
def variance(
    table: Samples,
    concentration: Annotated[list[str] | None, _column("The concentrations; repeat for several.")] = None,
    chemical: Chemical = "",
    species: Species = "",
    site: Annotated[str, _column("The site.")] = "",
    season: Annotated[str, _column("The season.")] = "",
    weight: Annotated[str, _column("Body weight.")] = "",
    factor: Annotated[list[str] | None, _column("A further factor, such as sex; may be repeated.")] = None,
    by: Annotated[list[str] | None, _column("The groups for CVs and Levene's test; may be repeated.")] = None,
    scale: Annotated[str, typer.Option(metavar="log10|linear", help="The scale of the shares.")] = "log10",
    centre: Annotated[str, typer.Option(metavar="median|mean", help="For Levene's test.")] = "median",
    nondetects: Annotated[str, typer.Option(metavar="half|drop", help="Half the limit, or left out.")] = "half",
    lipid: Lipid = "",
    moisture: Moisture = "",
    dry_matter: DryMatter = "",
    normalise: Normalise = "",
    basis: Basis = "",
    lipid_basis: LipidBasis = "",
    log: Log = "",
    limit: Limit = None,
    flag: Flag = None,
    decimal: common.Decimal = "",
    encoding: common.Encoding = "",
    sheet: common.Sheet = "",
    out: common.Out = None,
) -> None:
    """Which factors explain the spread in field samples.

    Columns that are not named are looked for under their usual names; 'none' leaves one out.
    """
    from foodweb.field.tmfs.variance import variance as split

    result = split(
        table,
        concentration or (),
        chemical=chemical,
        species=species,
        site=site,
        season=season,
        weight=weight,
        factors=factor or (),
        by=by or (),
        scale=scale,
        centre=centre,
        nondetects=nondetects,
        lipid=lipid,
        moisture=moisture,
        dry_matter=dry_matter,
        normalise=normalise,
        basis=basis,
        lipid_basis=lipid_basis,
        log=log,
        limit=limit or (),
        flag=flag or (),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    shares = result.variance
    print(f"{shares['n'].iloc[0]:,} concentrations, on a {shares['scale'].iloc[0]} scale")
    _print_methods(shares)
    shown = ["factor", "df", "share", "unique_share", "f", "p_value"]
    common.show(shares[shown], "Share of the variation: entered in this order, and entered last")
    common.show(result.cv, "Coefficients of variation", most=24)
    if len(result.levene):
        common.show(result.levene, "Levene's test of equal spread (log10 compares relative spread)", most=24)
    _show_counts(result.left_out, ["chemical", "reason"], "Rows left out")
    tables = {"variance": shares, "cv": result.cv, "levene": result.levene, "left_out": result.left_out}
    common.write(out, tables, [table])


def _print_methods(table: pd.DataFrame) -> None:
    bases = ["none (as given)" if basis == "as given" else f"{basis} weight" for basis in table["normalisation"]]
    method = table["nondetects"].iloc[0]
    print(f"Normalisation: {', '.join(dict.fromkeys(bases))}")
    print(f"Non-detects: {_TREATMENTS[method]} ({method})")


def _show_counts(table: pd.DataFrame, keys: list[str], title: str) -> None:
    from foodweb.io.names import listing

    if len(table):
        counts = table.groupby(keys, sort=False)["row"].agg(count="size", rows=listing)
        common.show(counts.reset_index(), title, most=20)
