"""Bars of shares: what drives a result, and where a concentration comes from."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from foodweb.errors import refuse
from foodweb.io.names import choose, key
from foodweb.report import choices, words
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.results.tables import WET
from foodweb.solvers.run import MEDIA
from foodweb.studies.sensitivity import Sensitivity
from foodweb.studies.sources import Sources

_MOST_BARS = 15
_SPLITS = {"medium": "by medium", "source_zone": "by zone of origin", "through": "by the last step"}
_MEDIUM_COLOURS = [style.COLOURS[i] for i in (0, 4, 1, 3, 2, 5)]  # in the order of `MEDIA`
_MEASURES = {
    "sobol": "Share of variance (Sobol index)",
    "oat": "Share of variance, one factor at a time",
    "rank": "Share of explained variance (negative: lowers it)",
}


def sensitivity(
    result: Sensitivity, *, zone: str | None = None, chemical: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the leading factors of a sensitivity study, as bars of their shares of the variance.

    Args:
        result: The result of `sensitivity`.
        zone: By default the first.
        chemical: By default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Sensitivity)
    is_sobol = result.method == "sobol"
    share_column = "total" if is_sobol else "share"
    table = choices.only(result.sensitivity, zone=zone, chemical=chemical).dropna(subset=share_column)
    if not len(table):
        raise refuse("this does not change with anything that varies", "Choose another zone or chemical")
    first = table.iloc[0]
    factors = choices.rows_like(table, first, "zone", "chemical")
    shown = factors.head(_MOST_BARS)
    base_height = 2.1 if is_sobol else 1.6  # Sobol indices need room for a legend
    ax = axes(ax, base_height + 0.24 * len(shown))
    _draw_factors(ax, shown, share_column)
    if key(result.of) == "tmf":
        output = f"the TMF of {style.short(first['chemical'])}"
    else:
        output = f"{style.short(first['chemical'])} in {style.short(result.of)}"
    title = f"What drives {output} in {style.short(first['zone'])}"
    if len(shown) < len(factors):
        title += f" (the top {len(shown)} of {len(factors):,} factors)"
    return style.finish(ax, title, _MEASURES[result.method])


def _draw_factors(ax: Axes, factors: pd.DataFrame, share_column: str) -> None:
    """Draw a named bar for each factor's share. A `total` Sobol index also gets its interval and first-order index."""
    y = np.arange(len(factors))
    colours = [style.COLOURS[1] if share < 0 else style.COLOURS[4] for share in factors[share_column]]
    bars = ax.barh(y, factors[share_column], 0.65, color=colours)
    if share_column == "total":
        interval = ax.hlines(y, factors["total_low"], factors["total_high"], color=style.INK, linewidth=1)
        first_order = ax.plot(factors["first"], y, "D", color=style.COLOURS[5], markersize=4)[0]
        style.add_legend(ax, [("total", bars[0]), ("its 95% interval", interval), ("first order", first_order)])
    ax.axvline(0, color=style.INK, linewidth=0.8)
    style.name_rows(ax, map(style.short, factors["factor"]))
    ax.xaxis.set(major_locator=MaxNLocator(4, steps=[1, 2, 5, 10]), major_formatter=PercentFormatter(1))


def sources(
    result: Sources,
    *,
    species: str | None = None,
    chemical: str | None = None,
    zone: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot where a concentration comes from, as bars that are split into shares.

    There is a bar for each home zone of a species; or, in one zone with no species named, for each species. Of age
    classes, the most contaminated is shown.

    Args:
        result: The result of `sources`.
        species: The species to show; by default the most contaminated.
        chemical: The chemical to show; by default the most contaminated.
        zone: Only this home zone.
        by: What splits the bars: `source_zone` (the default if zones exchange any), `medium`, or the last step,
            `through`.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Sources)
    if not len(result.sources):
        raise refuse("every concentration is 0, so there are no sources", "Check the exposure table")
    if by:
        by = choose(by, _SPLITS, "split")
    else:
        zones_exchange = (result.sources["zone"] != result.sources["source_zone"]).any()
        by = "source_zone" if zones_exchange else "medium"
    table = result.pathways if by == "through" else result.sources
    table = choices.only(table, chemical=chemical, species=species, zone=zone)
    keys = ["zone", "species", "age", "chemical"]
    nodes = table.groupby(keys, sort=False, dropna=False)[WET].sum().reset_index()
    top = choices.highest(nodes)
    bar_by, held_fixed = ("species", "zone") if nodes["zone"].nunique() == 1 and not species else ("zone", "species")
    bars = choices.highest_of_each(choices.rows_like(nodes, top, "chemical", held_fixed), bar_by)
    shown = bars.nlargest(_MOST_BARS, WET) if bar_by == "species" or len(bars) > _MOST_BARS else bars
    shares = table.merge(shown[keys]).pivot_table("share", bar_by, by, "sum", fill_value=0, sort=False)

    ax = axes(ax, 2.2 + 0.28 * len(shown))
    legend = _draw_stacked_bars(ax, shares.loc[shown[bar_by]], by)
    style.name_rows(ax, map(words.aged, map(style.short, shown[bar_by]), shown["age"]))
    ax.set(xlim=(0, 1), xticks=[0, 0.25, 0.5, 0.75, 1])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    title = f"Sources of {style.short(top['chemical'])} in {style.short(top[held_fixed])}, {_SPLITS[by]}"
    if len(shown) < len(bars):
        title += f" (the {len(shown)} highest of {len(bars)})"
    y_label = "Home zone" if by == "source_zone" and bar_by == "zone" else ""
    return style.finish(ax, title, "Share of concentration", y_label, legend=legend)


def _draw_stacked_bars(ax: Axes, shares: pd.DataFrame, by: str) -> list[tuple[str, Artist]]:
    """Draw a bar for each row of `shares`, split by its columns, and return the legend's entries."""
    legend: list[tuple[str, Artist]] = []
    left = np.zeros(len(shares))
    for label, widths, colour in _segments(shares, by):
        bars = ax.barh(range(len(shares)), widths, 0.7, left=left, color=colour, edgecolor="white", linewidth=0.6)
        legend.append((label, bars[0]))
        left = left + widths.to_numpy()
    return legend


def _segments(shares: pd.DataFrame, by: str) -> "list[tuple[str, pd.Series[float], str]]":
    """Return the label, shares and colour of each segment of the stacked bars, from the columns of `shares`.

    A medium keeps its colour from plot to plot. Of other sources, those that get no colour are added up in grey.
    """
    if by == "medium":
        return [
            (words.medium(medium), shares[medium], colour)
            for medium, colour in zip(MEDIA, _MEDIUM_COLOURS, strict=True)
            if medium in shares
        ]
    largest = shares.max().nlargest(len(style.COLOURS)).index
    kept = [name for name in dict.fromkeys([*shares.index, *largest]) if name in largest]  # in the bars' order
    segments = [(style.short(name), shares[name], colour) for name, colour in zip(kept, style.COLOURS, strict=False)]
    rest = shares.drop(columns=kept)
    if len(rest.columns):
        segments.append((f"{len(rest.columns)} more", rest.sum(axis=1), "#BBBBBB"))
    return segments
