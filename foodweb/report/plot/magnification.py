"""Concentration against trophic level, and the TMF against Kow."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from foodweb.errors import refuse
from foodweb.field.tmfs.estimate import FieldTmf
from foodweb.field.tmfs.regression import fit_line
from foodweb.io.names import listing
from foodweb.io.units import split_basis
from foodweb.report import choices
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.report.plot.labels import Labels
from foodweb.report.words import number
from foodweb.results.result import Result
from foodweb.studies.zones import Zones

_FILLED, _OPEN = style.series(0), style.series(0) | {"markerfacecolor": "white"}


def trophic(
    result: Result | FieldTmf, *, zone: str | None = None, chemical: str | None = None, ax: Axes | None = None
) -> Axes:
    """Normalised concentration against trophic level, with the TMF's line.

    Args:
        result: Of `solve` or `tmf`.
        zone: The zone to show; by default the most contaminated. Of field samples it is the group, by default the
            first.
        chemical: The chemical to show; by default the most contaminated. Of field samples, the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result, FieldTmf)
    if isinstance(result, FieldTmf):
        return _of_samples(result, zone, chemical, ax)
    fits = _fitted(choices.only(result.tmf, zone=zone, chemical=chemical), "reason")
    top = choices.highest(result.concentrations.merge(fits[["zone", "chemical"]]))
    fit = choices.like(fits, top, "zone", "chemical").iloc[0]
    table = choices.like(result.concentrations, top, "zone", "chemical")
    table = table[table["normalised"] > 0].assign(x=table["trophic_level"], y=table["normalised"])
    named = choices.highest_of_each(table, "species", "y")
    ax = axes(ax, 4.6 if len(named) < 15 else 7)
    if len(named) < len(table):
        for _, ages in table.groupby("species"):
            ax.plot(ages["x"], ages["y"], color=style.COLOURS[4], linewidth=0.7)
    kinds = {
        "age classes of a species" if len(named) < len(table) else "species": (table["in_tmf"], _FILLED),
        "not in the TMF": (~table["in_tmf"], _OPEN),
    }
    line = f"TMF {number(fit['tmf'])}" + f", r² {fit['r2']:.2f}" * bool(np.isfinite(fit["r2"]))
    _draw(ax, table, named, kinds, (line, fit["intercept"], fit["slope"]), table.loc[table["in_tmf"], "x"])
    title = f"{style.short(top['chemical'])} in {style.short(top['zone'])}"
    annual = "Annual mean" if result.solver == "seasonal" else "Concentration"
    return style.finish(ax, title, "Trophic level", f"{annual} ({top['basis']})")


def _fitted(fits: pd.DataFrame, why: str) -> pd.DataFrame:
    if fits["tmf"].isna().all():
        raise refuse(f"there is no TMF to draw ({listing(fits[why], 2)})", "Choose another zone, chemical or plot")
    return fits.dropna(subset="tmf")


def _of_samples(result: FieldTmf, group: str | None, chemical: str | None, ax: Axes | None) -> Axes:
    fit = _fitted(choices.only(result.tmf, group=group, chemical=chemical), "note").iloc[0]
    table = result.samples.assign(x=result.positions, y=10 ** result.samples["log10_concentration"])
    table = choices.like(table, fit, "group", "chemical")
    intercept, level = fit["intercept"], "Trophic level"
    if np.isnan(intercept):  # with no baseline only differences of level are known
        table, level = table.assign(x=table["x"] - table["x"].min()), "Trophic levels above the lowest sample, by δ15N"
        censored = table["nondetect"].to_numpy() & (fit["nondetects"] == "mle")
        intercept = fit_line(table["x"].to_numpy(), table["log10_concentration"].to_numpy(), censored).intercept
    named = choices.highest_of_each(table[table["species"] != ""], "species", "y")
    ax = axes(ax, 4.6 if len(named) < 15 else 7)
    limit = f"non-detects, at {'half ' * (fit['nondetects'] == 'half')}the limit"
    kinds = {"samples": (~table["nondetect"], _FILLED), limit: (table["nondetect"], _OPEN | {"marker": "v"})}
    line = f"TMF {number(fit['tmf'])} (95%: {number(fit['low'])} to {number(fit['high'])})"
    _draw(ax, table, named, kinds, (line, intercept, fit["slope"]), table["x"])
    title = style.short(fit["chemical"]) + f" in {style.short(fit['group'])}" * (fit["group"] != "all")
    unit = result.units[fit["chemical"]] or "unit not given"
    if fit["normalisation"] != "as given":
        unit = f"{split_basis(unit)[0]}, {fit['normalisation']} weight"
    return style.finish(ax, title, level, f"Concentration ({unit})")


def _draw(
    ax: Axes,
    table: pd.DataFrame,
    named: pd.DataFrame,
    kinds: "dict[str, tuple[pd.Series[bool], dict[str, Any]]]",
    line: tuple[str, float, float],
    fitted: "pd.Series[float]",
) -> None:
    """Points `x` and `y` of each kind, and a (text, intercept, slope) line across the `fitted` levels."""
    ends = np.array([fitted.min(), fitted.max()])
    entries: dict[str, Artist] = {
        line[0]: ax.plot(ends, 10 ** (line[1] + line[2] * ends), color=style.COLOURS[5], linewidth=1.8)[0]
    }
    for text, (own, look) in kinds.items():
        if own.any():
            entries[text] = ax.plot(table.loc[own, "x"], table.loc[own, "y"], **look)[0]
    ax.set_yscale("log")
    ax.margins(0.14, 0.12)
    style.ticks(ax.yaxis, ax.get_ylim())
    style.add_legend(ax, entries.items())
    if len(named):
        named = named.sort_values("y", ascending=False, kind="stable")
        Labels(ax, named["species"], named[["x", "y"]], table[["x", "y"]], 3)


def kow(
    result: Result | Zones, *, zone: str | None = None, chemical: str | None = None, ax: Axes | None = None
) -> Axes:
    """TMF against log Kow in each zone.

    Args:
        result: Of `solve`, for the web's chemicals; or of `zones` with a sweep of `log_kow`.
        zone: Only this zone.
        chemical: Of a sweep: whose exposure it is at; by default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result, Zones)
    table = result.sweep if isinstance(result, Zones) else choices.log_kows(result)
    if table is None:
        raise refuse("this comparison has no sweep of log Kow", "Give zones() some values, as log_kow=[5, 6, 7]")
    table = choices.only(table, zone=zone, chemical=chemical).dropna(subset="tmf")
    if not len(table):
        raise refuse("no chemical has both a TMF and a log Kow", "Choose another plot")
    title, swept = "TMF against hydrophobicity", isinstance(result, Zones)
    if swept:
        table = choices.like(table, table.iloc[0], "chemical")
        title += f", at the exposure of {style.short(table['chemical'].iloc[0])}"
    zones = table["zone"].unique()
    shown = zones[: len(style.COLOURS)]
    table, ax, entries = table[table["zone"].isin(shown)], axes(ax, 4.4), []
    for i, name in enumerate(shown):
        own = table[table["zone"] == name].sort_values("log_kow")
        look: dict[str, Any] = style.series(i)
        look |= {**style.series(i, line=True), "markersize": 3.5} if swept else {"alpha": 0.85}
        entries.append((style.short(name), ax.plot(own["log_kow"], own["tmf"], **look)[0]))
    entries.append(("TMF = 1", ax.axhline(1, color=style.GREY, linewidth=0.8, zorder=1)))
    ax.margins(0.1)
    ax.set_ylim(bottom=0)
    if not swept and len(named := choices.highest_of_each(table, "chemical", "tmf")) <= 12:
        Labels(ax, named["chemical"], named[["log_kow", "tmf"]], table[["log_kow", "tmf"]], 3)
    title += style.cut_short(len(shown), len(zones))
    return style.finish(ax, title, "log Kow", "TMF (factor per trophic level)", legend=entries)
