"""How a TMF is spread over the draws."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from foodweb.errors import refuse
from foodweb.processes.inputs import Array
from foodweb.report import choices
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.studies.uncertainty import Uncertainty

_MOST_ZONES = 12
_TAIL = 0.005  # the share of the highest draws that is left off, since it would squeeze the rest to one side
_PEAK = 0.84  # the height of a histogram, as a share of its row


def histogram(
    result: Uncertainty, *, chemical: str | None = None, zone: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot a histogram of one chemical's TMF in each zone, beside the value that the given inputs produce.

    Args:
        result: The result of `uncertainty`. Of very many draws, the first 10,000 or fewer are shown.
        chemical: By default the one with the highest TMF.
        zone: Only this zone.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Uncertainty)
    table = choices.only(result.tmf, chemical=chemical, zone=zone).dropna(subset="p50")
    if not len(table):
        raise refuse("there is no TMF to draw", "Choose another chemical or zone")
    by_zone = choices.rows_like(table, choices.highest(table, "p50"), "chemical")
    shown = by_zone.head(_MOST_ZONES)
    tmfs = result._sample[shown.index]  # (zone, draw)
    low = np.nanmin(tmfs)
    high = np.nanquantile(tmfs, 1 - _TAIL, axis=1).max()
    edge_count = int(np.clip(2 * np.sqrt(tmfs.shape[1]), 12, 60))
    edges = np.linspace(low - 0.01 * high, 1.01 * high, edge_count)
    ax = axes(ax, 2.6 + 0.45 * len(shown))
    legend = _draw_histograms(ax, tmfs, shown["plain"], edges)
    style.name_rows(ax, map(style.short, shown["zone"]))
    ax.set_xlim(0, 1.04 * max(high, shown["plain"].max(), 1))
    style.set_ticks(ax.xaxis)
    title = f"The TMF of {style.short(shown['chemical'].iloc[0])} in {tmfs.shape[1]:,} draws"
    title += style.first_zones_note(len(shown), len(by_zone))
    x_label = "TMF (factor per trophic level)"
    if (tmfs > edges[-1]).any():
        x_label += f"; at most {_TAIL:.1%} lie beyond"
    return style.finish(ax, title, x_label, legend=legend.items())


def _draw_histograms(ax: Axes, tmfs: Array, deterministic: "pd.Series[float]", edges: Array) -> dict[str, Artist]:
    """Draw a row for each zone, with a histogram of its draws and a line at its deterministic TMF.

    `tmfs` is (zone, draw). Return the legend's entries.
    """
    legend: dict[str, Artist] = {}
    for row, (draws, tmf) in enumerate(zip(tmfs, deterministic, strict=True)):
        counts, _ = np.histogram(draws[np.isfinite(draws)], edges)
        base = row + _PEAK / 2  # the y axis runs downwards
        tops = base - _PEAK * counts / max(counts.max(), 1)
        legend["draws"] = ax.stairs(tops, edges, baseline=base, fill=True, color=style.COLOURS[4])
        legend["given inputs"] = ax.plot([tmf, tmf], [base, base - _PEAK], color=style.INK, linewidth=1.6)[0]
    legend["TMF = 1"] = ax.axvline(1, color=style.GREY, linewidth=1, linestyle="--")
    return legend
