"""Concentration against trophic level, and the TMF against Kow."""

from typing import Any, NamedTuple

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

_FILLED = style.series(0)
_OPEN = _FILLED | {"markerfacecolor": "white"}
_MANY_SPECIES = 15  # whose names need a taller plot
_MOST_NAMED_CHEMICALS = 12
_MARKER_RADIUS = 3  # points


class _Line(NamedTuple):
    """A regression of log10 concentration on trophic level."""

    label: str
    intercept: float
    slope: float
    levels: "pd.Series[float]"  # those that it was fitted to


def trophic(
    result: Result | FieldTmf, *, zone: str | None = None, chemical: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot normalised concentration against trophic level, with the TMF's line.

    Args:
        result: The result of `solve` or `tmf`.
        zone: The zone to show; by default the most contaminated. Of field samples it is the group, by default the
            first.
        chemical: The chemical to show; by default the most contaminated. Of field samples, the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result, FieldTmf)
    if isinstance(result, FieldTmf):
        return _plot_samples(result, zone, chemical, ax)
    fits = _fits_with_tmf(choices.only(result.tmf, zone=zone, chemical=chemical), "reason")
    top = choices.highest(result.concentrations.merge(fits[["zone", "chemical"]]))
    fit = choices.rows_like(fits, top, "zone", "chemical").iloc[0]
    table = choices.rows_like(result.concentrations, top, "zone", "chemical")
    table = table[table["normalised"] > 0].assign(x=table["trophic_level"], y=table["normalised"])
    named = choices.highest_of_each(table, "species", "y")
    has_age_classes = len(named) < len(table)
    ax = axes(ax, 4.6 if len(named) < _MANY_SPECIES else 7)
    if has_age_classes:
        for _, ages in table.groupby("species"):
            ax.plot(ages["x"], ages["y"], color=style.COLOURS[4], linewidth=0.7)
    series = {
        "age classes of a species" if has_age_classes else "species": (table["in_tmf"], _FILLED),
        "not in the TMF": (~table["in_tmf"], _OPEN),
    }
    line_label = f"TMF {number(fit['tmf'])}"
    if np.isfinite(fit["r2"]):
        line_label += f", r² {fit['r2']:.2f}"
    line = _Line(line_label, fit["intercept"], fit["slope"], table.loc[table["in_tmf"], "x"])
    _draw_regression(ax, table, named, series, line)
    title = f"{style.short(top['chemical'])} in {style.short(top['zone'])}"
    quantity = "Annual mean" if result.solver == "seasonal" else "Concentration"
    return style.finish(ax, title, "Trophic level", f"{quantity} ({top['basis']})")


def _fits_with_tmf(fits: pd.DataFrame, reason_column: str) -> pd.DataFrame:
    """Return the fits that have a TMF. If none has, refuse with the reasons that the table gives."""
    if fits["tmf"].isna().all():
        reasons = listing(fits[reason_column], 2)
        raise refuse(f"there is no TMF to draw ({reasons})", "Choose another zone, chemical or plot")
    return fits.dropna(subset="tmf")


def _plot_samples(result: FieldTmf, group: str | None, chemical: str | None, ax: Axes | None) -> Axes:
    """Plot the field samples of one group and chemical against trophic level, with their fitted line."""
    fit = _fits_with_tmf(choices.only(result.tmf, group=group, chemical=chemical), "note").iloc[0]
    table = result.samples.assign(x=result.positions, y=10 ** result.samples["log10_concentration"])
    table = choices.rows_like(table, fit, "group", "chemical")
    intercept = fit["intercept"]
    x_label = "Trophic level"
    if np.isnan(intercept):  # with no baseline only differences of level are known
        table = table.assign(x=table["x"] - table["x"].min())
        x_label = "Trophic levels above the lowest sample, by δ15N"
        censored = table["nondetect"].to_numpy() & (fit["nondetects"] == "mle")
        intercept = fit_line(table["x"].to_numpy(), table["log10_concentration"].to_numpy(), censored).intercept
    named = choices.highest_of_each(table[table["species"] != ""], "species", "y")
    ax = axes(ax, 4.6 if len(named) < _MANY_SPECIES else 7)
    limit = "half the limit" if fit["nondetects"] == "half" else "the limit"
    series = {
        "samples": (~table["nondetect"], _FILLED),
        f"non-detects, at {limit}": (table["nondetect"], _OPEN | {"marker": "v"}),
    }
    line_label = f"TMF {number(fit['tmf'])} (95%: {number(fit['low'])} to {number(fit['high'])})"
    _draw_regression(ax, table, named, series, _Line(line_label, intercept, fit["slope"], table["x"]))
    title = style.short(fit["chemical"])
    if fit["group"] != "all":
        title += f" in {style.short(fit['group'])}"
    unit = result.units[fit["chemical"]] or "unit not given"
    if fit["normalisation"] != "as given":
        unit = f"{split_basis(unit)[0]}, {fit['normalisation']} weight"
    return style.finish(ax, title, x_label, f"Concentration ({unit})")


def _draw_regression(
    ax: Axes,
    points: pd.DataFrame,
    named: pd.DataFrame,
    series: "dict[str, tuple[pd.Series[bool], dict[str, Any]]]",
    line: _Line,
) -> None:
    """Draw points `x` and `y` and their line on a logarithmic axis, with a legend and the species of those `named`.

    `series` maps each label of the legend to which points it has, and their look.
    """
    ends = np.array([line.levels.min(), line.levels.max()])
    fitted_ends = 10 ** (line.intercept + line.slope * ends)
    legend: dict[str, Artist] = {line.label: ax.plot(ends, fitted_ends, color=style.COLOURS[5], linewidth=1.8)[0]}
    for label, (is_in_series, look) in series.items():
        if is_in_series.any():
            legend[label] = ax.plot(points.loc[is_in_series, "x"], points.loc[is_in_series, "y"], **look)[0]
    ax.set_yscale("log")
    ax.margins(0.14, 0.12)
    style.set_ticks(ax.yaxis, ax.get_ylim())
    style.add_legend(ax, legend.items())
    if len(named):
        named = named.sort_values("y", ascending=False, kind="stable")
        Labels(ax, named["species"], named[["x", "y"]], points[["x", "y"]], _MARKER_RADIUS)


def kow(
    result: Result | Zones, *, zone: str | None = None, chemical: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the TMF against log Kow in each zone.

    Args:
        result: The result of `solve`, for the web's chemicals; or of `zones` with a sweep of `log_kow`.
        zone: Only this zone.
        chemical: In a sweep, the chemical whose exposure is used; by default the first.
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
    title = "TMF against hydrophobicity"
    is_sweep = isinstance(result, Zones)
    if is_sweep:
        table = choices.rows_like(table, table.iloc[0], "chemical")
        title += f", at the exposure of {style.short(table['chemical'].iloc[0])}"
    zones = table["zone"].unique()
    shown_zones = zones[: len(style.COLOURS)]
    table = table[table["zone"].isin(shown_zones)]
    ax = axes(ax, 4.4)
    legend = []
    for i, zone_name in enumerate(shown_zones):
        rows = table[table["zone"] == zone_name].sort_values("log_kow")
        look: dict[str, Any] = style.series(i)
        look |= {**style.series(i, line=True), "markersize": 3.5} if is_sweep else {"alpha": 0.85}
        legend.append((style.short(zone_name), ax.plot(rows["log_kow"], rows["tmf"], **look)[0]))
    legend.append(("TMF = 1", ax.axhline(1, color=style.GREY, linewidth=0.8, zorder=1)))
    ax.margins(0.1)
    ax.set_ylim(bottom=0)
    if not is_sweep and table["chemical"].nunique() <= _MOST_NAMED_CHEMICALS:
        named = choices.highest_of_each(table, "chemical", "tmf")
        Labels(ax, named["chemical"], named[["log_kow", "tmf"]], table[["log_kow", "tmf"]], _MARKER_RADIUS)
    title += style.first_zones_note(len(shown_zones), len(zones))
    return style.finish(ax, title, "log Kow", "TMF (factor per trophic level)", legend=legend)
