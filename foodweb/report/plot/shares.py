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
_MEASURES = {
    "sobol": "Share of variance (Sobol index)",
    "oat": "Share of variance, one factor at a time",
    "rank": "Share of explained variance (negative: lowers it)",
}


def sensitivity(
    result: Sensitivity, *, zone: str | None = None, chemical: str | None = None, ax: Axes | None = None
) -> Axes:
    """The leading factors.

    Args:
        result: Of `sensitivity`.
        zone: By default the first.
        chemical: By default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Sensitivity)
    value = "total" if result.method == "sobol" else "share"
    table = choices.only(result.sensitivity, zone=zone, chemical=chemical).dropna(subset=value)
    if not len(table):
        raise refuse("this does not change with anything that varies", "Choose another zone or chemical")
    first = table.iloc[0]
    every = choices.like(table, first, "zone", "chemical")
    own = every.head(_MOST_BARS)
    ax, y = axes(ax, 1.6 + 0.5 * (value == "total") + 0.24 * len(own)), np.arange(len(own))
    bars = ax.barh(y, own[value], 0.65, color=[style.COLOURS[1 if share < 0 else 4] for share in own[value]])
    if value == "total":
        interval = ax.hlines(y, own["total_low"], own["total_high"], color=style.INK, linewidth=1)
        alone = ax.plot(own["first"], y, "D", color=style.COLOURS[5], markersize=4)[0]
        style.add_legend(ax, [("total", bars[0]), ("its 95% interval", interval), ("first order", alone)])
    ax.axvline(0, color=style.INK, linewidth=0.8)
    style.rows(ax, map(style.short, own["factor"]))
    ax.xaxis.set(major_locator=MaxNLocator(4, steps=[1, 2, 5, 10]), major_formatter=PercentFormatter(1))
    what = f"the TMF of {style.short(first['chemical'])}"
    what = what if key(result.of) == "tmf" else f"{style.short(first['chemical'])} in {style.short(result.of)}"
    title = f"What drives {what} in {style.short(first['zone'])}"
    title += f" (the top {len(own)} of {len(every):,} factors)" * (len(own) < len(every))
    return style.finish(ax, title, _MEASURES[result.method])


def sources(
    result: Sources,
    *,
    species: str | None = None,
    chemical: str | None = None,
    zone: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A bar for each home zone of a species; or, in one zone with no species named, for each species.

    Of age classes, the most contaminated is shown.

    Args:
        result: Of `sources`.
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
    exchange = (result.sources["zone"] != result.sources["source_zone"]).any()
    by = choose(by, _SPLITS, "split") if by else "source_zone" if exchange else "medium"
    table = result.pathways if by == "through" else result.sources
    table = choices.only(table, chemical=chemical, species=species, zone=zone)
    keys = ["zone", "species", "age", "chemical"]
    nodes = table.groupby(keys, sort=False, dropna=False)[WET].sum().reset_index()
    top = choices.highest(nodes)
    each, fixed = ("species", "zone") if nodes["zone"].nunique() == 1 and not species else ("zone", "species")
    every = choices.highest_of_each(choices.like(nodes, top, "chemical", fixed), each)
    own = every.nlargest(_MOST_BARS, WET) if each == "species" or len(every) > _MOST_BARS else every
    shares = table.merge(own[keys]).pivot_table("share", each, by, "sum", fill_value=0, sort=False).loc[own[each]]

    ax, left = axes(ax, 2.2 + 0.28 * len(own)), np.zeros(len(own))
    entries: list[tuple[str, Artist]] = []
    for text, values, colour in _parts(shares, by):
        bars = ax.barh(range(len(own)), values, 0.7, left=left, color=colour, edgecolor="white", linewidth=0.6)
        entries.append((text, bars[0]))
        left = left + values.to_numpy()
    style.rows(ax, map(words.aged, map(style.short, own[each]), own["age"]))
    ax.set(xlim=(0, 1), xticks=[0, 0.25, 0.5, 0.75, 1])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    title = f"Sources of {style.short(top['chemical'])} in {style.short(top[fixed])}, {_SPLITS[by]}"
    title += f" (the {len(own)} highest of {len(every)})" * (len(own) < len(every))
    return style.finish(
        ax, title, "Share of concentration", "Home zone" * (by == "source_zone" and each == "zone"), legend=entries
    )


def _parts(shares: pd.DataFrame, by: str) -> "list[tuple[str, pd.Series[float], str]]":
    """The text, shares and colour of each part. A medium keeps its colour from plot to plot."""
    if by == "medium":
        return [
            (words.medium(m), shares[m], style.COLOURS[i])
            for m, i in zip(MEDIA, (0, 4, 1, 3, 2, 5), strict=True)
            if m in shares
        ]
    largest = shares.max().nlargest(len(style.COLOURS)).index
    kept = [name for name in dict.fromkeys([*shares.index, *largest]) if name in largest]
    parts = [(style.short(name), shares[name], colour) for name, colour in zip(kept, style.COLOURS, strict=False)]
    rest = shares.drop(columns=kept)
    return parts + [(f"{rest.shape[1]} more", rest.sum(axis=1), "#BBBBBB")] * bool(rest.shape[1])
