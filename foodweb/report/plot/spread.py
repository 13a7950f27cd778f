"""How a TMF is spread over the draws."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from foodweb.errors import refuse
from foodweb.report import choices
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.studies.uncertainty import Uncertainty

_MOST_ZONES = 12
_CUT = 0.005  # of the draws at the top, which would squeeze the rest to one side


def histogram(
    result: Uncertainty, *, chemical: str | None = None, zone: str | None = None, ax: Axes | None = None
) -> Axes:
    """A histogram of one chemical's TMF in each zone, beside the value that the given inputs produce.

    Args:
        result: Of `uncertainty`. Of very many draws, the first 10,000 or fewer are shown.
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
    every = choices.like(table, choices.highest(table, "p50"), "chemical")
    table = every.head(_MOST_ZONES)
    values = result._sample[table.index]
    low, high = np.nanmin(values), np.nanquantile(values, 1 - _CUT, axis=1).max()
    edges = np.linspace(low - 0.01 * high, 1.01 * high, int(np.clip(2 * np.sqrt(values.shape[1]), 12, 60)))
    ax = axes(ax, 2.6 + 0.45 * len(table))
    entries: dict[str, Artist] = {}
    for row, (own, plain) in enumerate(zip(values, table["plain"], strict=True)):
        counts, base = np.histogram(own[np.isfinite(own)], edges)[0], row + 0.42
        tops = base - 0.84 * counts / max(counts.max(), 1)
        entries["draws"] = ax.stairs(tops, edges, baseline=base, fill=True, color=style.COLOURS[4])
        entries["given inputs"] = ax.plot([plain] * 2, [base, base - 0.84], color=style.INK, linewidth=1.6)[0]
    entries["TMF = 1"] = ax.axvline(1, color=style.GREY, linewidth=1, linestyle="--")
    style.rows(ax, map(style.short, table["zone"]))
    ax.set_xlim(0, 1.04 * max(high, table["plain"].max(), 1))
    style.ticks(ax.xaxis)
    title = f"The TMF of {style.short(table['chemical'].iloc[0])} in {values.shape[1]:,} draws"
    title += style.cut_short(len(table), len(every))
    return style.finish(
        ax,
        title,
        "TMF (factor per trophic level)" + f"; at most {_CUT:.1%} lie beyond" * bool((values > edges[-1]).any()),
        legend=entries.items(),
    )
