"""Risk quotients against their levels of concern."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from foodweb.errors import refuse
from foodweb.report import choices, words
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.results.risk.assessment import Risk
from foodweb.results.risk.tables import ASSESSED, worst_quotients
from foodweb.studies.uncertainty import Uncertainty

_MOST_ROWS = 20


def risk(
    result: Risk | Uncertainty, *, receptor: str | None = None, chemical: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each quotient over its level of concern, the highest first, with the 5th to 95th percentile of any draws.

    Args:
        result: The result of `risk`, or of `uncertainty`.
        receptor: Only this receptor.
        chemical: Only this chemical or sum, as the result names it.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Risk, Uncertainty)
    quotient_column = "quotient" if isinstance(result, Risk) else "p50"
    if result.risk is None or not (result.risk[quotient_column] > 0).any():
        raise refuse("there is no quotient above 0 to draw", "Give the web receptors and a toxicity table")
    table = choices.only(result.risk, receptor=receptor, chemical=chemical)
    worst = worst_quotients(table[table[quotient_column] > 0], quotient_column)
    shown = worst.head(_MOST_ROWS)
    has_several_chemicals = shown["chemical"].nunique() > 1
    row_height = 0.36 if has_several_chemicals else 0.24  # a chemical's name takes a second line
    ax = axes(ax, 2.1 + row_height * len(shown))
    legend = _draw_quotients(ax, table, shown, quotient_column)
    row_names = []
    for receptor_name, chemical_name, endpoint in shown[ASSESSED].to_numpy():
        row_name = f"{style.short(receptor_name)}, {words.ENDPOINTS[endpoint]}"
        row_names.append(f"{row_name}\n{style.short(chemical_name)}" if has_several_chemicals else row_name)
    style.name_rows(ax, row_names)
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.set_xlim(min(low, 0.5), max(high, 2))
    style.set_ticks(ax.xaxis, ax.get_xlim())
    title = "Screening estimates of risk"
    if not has_several_chemicals:
        title += f" from {style.short(shown['chemical'].iloc[0])}"
    if len(worst) > _MOST_ROWS:
        title += f" (the {_MOST_ROWS} highest of {len(worst)})"
    return style.finish(ax, title, "Quotient over its level of concern (log scale)", legend=legend)


def _draw_quotients(
    ax: Axes, all_zones: pd.DataFrame, worst: pd.DataFrame, quotient_column: str
) -> list[tuple[str, Artist]]:
    """Draw a row for each quotient in its worst zone, with a tick for every zone, and return the legend's entries.

    Each is divided by its level of concern. `quotient_column` is `p50` for draws, which also get their range.
    """
    y = np.arange(len(worst))
    legend: list[tuple[str, Artist]] = []
    dot_label = "median" if quotient_column == "p50" else "quotient"
    if all_zones["zone"].nunique() > 1:
        by_zone = all_zones[all_zones[quotient_column] > 0].merge(worst[ASSESSED].assign(y=y))
        ticks = ax.plot(by_zone[quotient_column] / by_zone["level"], by_zone["y"], "|", color=style.GREY)[0]
        legend.append(("each zone", ticks))
        dot_label += " in the worst zone"
    if quotient_column == "p50":
        bars = ax.hlines(y, worst["p05"] / worst["level"], worst["p95"] / worst["level"], color=style.COLOURS[0])
        legend.append(("5th to 95th percentile", bars))
    legend.append((dot_label, ax.plot(worst[quotient_column] / worst["level"], y, **style.series(0))[0]))
    legend.append(("level of concern", ax.axvline(1, color=style.COLOURS[5], linewidth=1.2, linestyle="--")))
    return legend
