"""Risk quotients against their levels of concern."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from foodweb.errors import refuse
from foodweb.report import choices, words
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.results.risk.assessment import Risk
from foodweb.results.risk.tables import ASSESSED, worst_quotients
from foodweb.studies.uncertainty import Uncertainty

_MOST = 20


def risk(
    result: Risk | Uncertainty, *, receptor: str | None = None, chemical: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each quotient over its level of concern, the highest first; of draws, with the 5th to 95th percentile.

    Args:
        result: Of `risk`, or of `uncertainty`.
        receptor: Only this one.
        chemical: Only this chemical or sum, as the result names it.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Risk, Uncertainty)
    middle = "quotient" if isinstance(result, Risk) else "p50"
    if result.risk is None or not (result.risk[middle] > 0).any():
        raise refuse("there is no quotient above 0 to draw", "Give the web receptors and a toxicity table")
    table = choices.only(result.risk, receptor=receptor, chemical=chemical)
    every = worst_quotients(table[table[middle] > 0], middle)
    worst, zoned = every.head(_MOST), table["zone"].nunique() > 1
    several = worst["chemical"].nunique() > 1
    ax, y = axes(ax, 2.1 + (0.24 + 0.12 * several) * len(worst)), np.arange(len(worst))
    entries: list[tuple[str, Artist]] = []
    if zoned:
        others = table[table[middle] > 0].merge(worst[ASSESSED].assign(y=y))
        dots = ax.plot(others[middle] / others["level"], others["y"], "|", color=style.GREY)
        entries.append(("each zone", dots[0]))
    if middle == "p50":
        bars = ax.hlines(y, worst["p05"] / worst["level"], worst["p95"] / worst["level"], color=style.COLOURS[0])
        entries.append(("5th to 95th percentile", bars))
    dots = ax.plot(worst[middle] / worst["level"], y, **style.series(0))
    entries.append((("median" if middle == "p50" else "quotient") + " in the worst zone" * zoned, dots[0]))
    entries.append(("level of concern", ax.axvline(1, color=style.COLOURS[5], linewidth=1.2, linestyle="--")))
    names = (
        f"{style.short(whom)}, {words.ENDPOINTS[endpoint]}" + f"\n{style.short(label)}" * several
        for whom, label, endpoint in worst[ASSESSED].to_numpy()
    )
    style.rows(ax, names)
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.set_xlim(min(low, 0.5), max(high, 2))
    style.ticks(ax.xaxis, ax.get_xlim())
    title = "Screening estimates of risk" + f" from {style.short(worst['chemical'].iloc[0])}" * (not several)
    title += f" (the {_MOST} highest of {len(every)})" * (len(every) > _MOST)
    return style.finish(ax, title, "Quotient over its level of concern (log scale)", legend=entries)
