"""Commands for field samples: `tmf`, `variance` and `summarise`."""

from pathlib import Path
from typing import TYPE_CHECKING

import foodweb as fw
from foodweb.cli.common import show, show_left_out, show_reading
from foodweb.cli.options import OUT, OUT_WITH_PLOTS, Keywords, Out, command
from foodweb.errors import refuse
from foodweb.field.declaration import MEASURED, SUMMARISE
from foodweb.io.options import Option
from foodweb.studies.declaration import SEED

if TYPE_CHECKING:
    import pandas as pd

_TREATMENTS = {"mle": "by censored maximum likelihood", "half": "at half the limit", "drop": "dropped"}
_NONDETECTS = {
    "nondetects": Option("Censored likelihood, half the limit, or left out.", "mle|half|drop", default="mle")
}
_SAMPLES = {"table": Option("One row a sample, as text, .xlsx or .xls.", kind=Path, default=..., flag="TABLE")}
_TMF = {
    **MEASURED,
    "d15n": Option("δ15N in ‰.", "COL"),
    "trophic_level": Option("Trophic level, in place of --d15n.", "COL"),
    "by": Option("Fit each group, such as a site, apart; may be repeated.", "COL", repeats=True),
    **_NONDETECTS,
    "baseline": Option("A species that anchors δ15N; may be repeated.", "SPECIES", repeats=True),
    "baseline_level": Option("The baseline's trophic level.", kind=float, default=2.0),
    "enrichment": Option("The rise in δ15N for each level, in ‰.", kind=float, default=3.4),
    "limits": Option("A table of limits with the same headers, row for row.", kind=Path),
    "bootstrap": Option("Resample whole species N times.", "N", kind=int, default=0),
    **SEED,
}
_VARIANCE = {
    **MEASURED,
    "site": Option("The site.", "COL"),
    "season": Option("The season.", "COL"),
    "weight": Option("Body weight.", "COL"),
    "factors": Option("A further factor, such as sex; may be repeated.", "COL", repeats=True, flag="--factor"),
    "by": Option("The groups for CVs and Levene's test; may be repeated.", "COL", repeats=True),
    "scale": Option("The scale of the shares.", "log10|linear", default="log10"),
    "centre": Option("For Levene's test.", "median|mean", default="median"),
    "nondetects": Option("Half the limit, or left out.", "half|drop", default="half"),
}


@command("tmf", _SAMPLES, _TMF, OUT_WITH_PLOTS)
def _tmf(samples: Keywords, options: Keywords, output: Keywords) -> None:
    """Trophic magnification factors from field samples."""
    out = Out(**output)
    out.check(filter(None, (samples["table"], options.get("join"), options.get("limits"))))
    result = fw.tmf(samples["table"], **options)
    fits = result.tmf
    show_reading(result.columns)
    print("TMF = 10^slope of log10 concentration on trophic level")
    level_source = f"from δ15N, at {options['enrichment']:g}‰ a level" if "slope_per_permille" in fits else "as given"
    print(f"Trophic level: {level_source}")
    _print_methods(fits)
    shown = ["group", "chemical", "n", "n_censored", "slope", "tmf", "low", "high", "r2", "p_value"]
    show(fits[shown], "TMFs with 95% intervals; p_value is of the one-sided test that TMF > 1")
    if options["bootstrap"]:
        shown = ["group", "chemical", *fits.loc[:, "n_species":"balanced_high"].columns]
        show(fits[shown], f"Bootstrap over species ({options['bootstrap']} draws, seed {result.seed})")
    show_left_out(result.left_out, ["chemical", "reason"])
    show_left_out(result.join, ["file", "finding"], "The join")
    out.write(result)


@command("variance", _SAMPLES, _VARIANCE, OUT)
def _variance(samples: Keywords, options: Keywords, output: Keywords) -> None:
    """Which factors explain the spread in field samples.

    Columns that are not named are looked for under their usual names; --columns corrects that.
    """
    result = fw.variance(samples["table"], **options)
    shares = result.variance
    show_reading(result.columns)
    print(f"{shares['n'].iloc[0]:,} concentrations, on a {shares['scale'].iloc[0]} scale")
    _print_methods(shares)
    shown = ["factor", "df", "share", "unique_share", "f", "p_value"]
    show(shares[shown], "Share of the variation: entered in this order, and entered last")
    show(result.cv, "Coefficients of variation", most=24)
    if len(result.levene):
        show(result.levene, "Levene's test of equal spread (log10 compares relative spread)", most=24)
    show_left_out(result.left_out, ["chemical", "reason"])
    Out(**output).write(result)


@command("summarise", _SAMPLES, SUMMARISE, OUT_WITH_PLOTS)
def _summarise(samples: Keywords, options: Keywords, output: Keywords) -> None:
    """Turn sediment, water or tissue samples into a web's exposure or observed rows.

    Columns that are not named are looked for under their usual names; --columns corrects that.
    """
    if "into" in options and "out" not in output:
        raise refuse("--into writes a new web", "Give --out too")
    result = fw.summarise(samples["table"], **options)
    show_reading(result.columns)
    if result.zones is None:
        errors = "standard errors" if options["error"] == "se" else "SDs"
        shown = [name for name in result.rows if name != "note" and not str(name).endswith("_samples")]
        show(result.rows[shown], "Each sample" if options["each"] else f"Means, with their {errors}")
    else:
        show(result.zones, "Plain and area-weighted means (swac), with the simulated percentiles of those")
    print(f"\nOf the file's {result.used + len(result.left_out):,} results, {result.used:,} are used.")
    show_left_out(result.left_out, ["reason"])
    if result.replaced is not None and len(result.replaced):
        show(result.replaced, "What the new web no longer has", most=12)
    Out(**output).write(result)


def _print_methods(table: "pd.DataFrame") -> None:
    """Print how a result's concentrations were normalised, and how its non-detects were treated."""
    bases = ["none (as given)" if basis == "as given" else f"{basis} weight" for basis in table["normalisation"]]
    method = table["nondetects"].iloc[0]
    print(f"Normalisation: {', '.join(dict.fromkeys(bases))}")
    print(f"Non-detects: {_TREATMENTS[method]} ({method})")
