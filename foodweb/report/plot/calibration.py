"""What a Bayesian calibration has learnt."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from foodweb.errors import refuse
from foodweb.report import choices
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.studies.calibration.result import Calibration

_MOST_ROWS = 30
_POSTERIOR = ["value", "low", "high"]  # the columns of a median and its 90% interval
_PRIOR = ["prior", "prior_low", "prior_high"]


def _effects_of_kind(result: Calibration, kind: str | None) -> tuple[str, pd.DataFrame]:
    """Return a kind of chemical, by default the first, with its effects. Refuse a calibration that has none."""
    choices.expect(result, Calibration)
    if result.effects is None:
        raise refuse("least squares has no effects or priors", "Calibrate with method bayes")
    table = choices.only(result.effects, kind=kind or result.effects["kind"].iloc[0])
    return table["kind"].iloc[0], table


def _draw_intervals(ax: Axes, heights: np.ndarray, intervals: pd.DataFrame, colour: str) -> Artist:
    """Draw a horizontal interval with a dot at each height, and return the dots, for a legend.

    The columns of `intervals` are the middle, the low end and the high end.
    """
    middle, low, high = intervals.to_numpy(float).T
    ax.hlines(heights, low, high, colour, lw=1.8)
    return ax.plot(middle, heights, "o", color=colour, ms=4, zorder=3)[0]


def effects(result: Calibration, *, kind: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the factors by which the site, and each species, zone and chemical, departs from the web.

    Args:
        result: The result of `calibrate`, with the method `bayes`.
        kind: The kind of chemical, such as `mercury`; by default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    kind, all_effects = _effects_of_kind(result, kind)
    factors = all_effects[all_effects["unit"] == "factor"]
    sizes = np.log(factors["value"]).abs().mask(factors["effect"] == "bias", np.inf)  # the bias is always shown
    shown = factors.loc[sorted(sizes.nlargest(_MOST_ROWS).index)]
    ax = axes(ax, 1.6 + 0.2 * len(shown))
    legend = []
    for position, (effect, rows) in enumerate(shown.groupby("effect", sort=False).indices.items()):
        dots = _draw_intervals(ax, np.asarray(rows), shown.iloc[rows][_POSTERIOR], style.COLOURS[position])
        legend.append((str(effect), dots))
    ax.axvline(1, color=style.INK, linewidth=0.8)
    ax.set_xscale("log")
    style.set_ticks(ax.xaxis, ax.get_xlim())
    style.name_rows(ax, (style.short(name or "the whole site") for name in shown["of"]))
    title = f"Where the animals depart from the web ({kind})"
    if len(shown) < len(factors):
        title += f": the {len(shown)} largest of {len(factors)}"
    return style.finish(ax, title, "Factor on the prediction, with its 90% interval", legend=legend)


def prior(result: Calibration, *, kind: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the prior beside the posterior, for the bias, the power, each SD and the inputs' factors.

    Args:
        result: The result of `calibrate`, with the method `bayes`.
        kind: The kind of chemical, such as `mercury`; by default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    kind, all_effects = _effects_of_kind(result, kind)
    error_terms = all_effects[all_effects["of"] == ""]
    inputs = _most_moved_inputs(result, kind, _MOST_ROWS - len(error_terms))
    table = pd.concat([error_terms, inputs], ignore_index=True)
    is_factor = table["unit"] == "factor"
    table.loc[is_factor, _POSTERIOR + _PRIOR] = np.log(table.loc[is_factor, _POSTERIOR + _PRIOR])
    ax = axes(ax, 1.6 + 0.26 * len(table))
    rows = np.arange(len(table))
    legend = [
        ("prior", _draw_intervals(ax, rows - 0.17, table[_PRIOR], "#AAAAAA")),
        ("posterior", _draw_intervals(ax, rows + 0.17, table[_POSTERIOR], style.COLOURS[0])),
    ]
    names = table["effect"].map(style.short)
    style.name_rows(ax, (f"ln {name}" if is_log else name for name, is_log in zip(names, is_factor, strict=True)))
    style.set_ticks(ax.xaxis)
    return style.finish(ax, f"What the samples have taught ({kind})", "Median and 90% interval", legend=legend)


def _most_moved_inputs(result: Calibration, kind: str, most: int) -> pd.DataFrame:
    """Return the fitted inputs that moved furthest for a kind of chemical, as factors on their starting values.

    They have the columns of the table of effects. Inputs whose prior reaches down to 0 are left out.
    """
    inputs = result.fit[result.fit["kind"].isin(["", kind]) & (result.fit["prior_low"] > 0)]
    inputs = inputs.assign(effect=inputs["parameter"], unit="factor", prior=inputs["start"])
    inputs[_POSTERIOR + _PRIOR] = inputs[_POSTERIOR + _PRIOR].div(inputs["start"], axis=0)
    furthest = np.log(inputs["value"]).abs().nlargest(most)
    most_moved: pd.DataFrame = inputs.loc[furthest.index]
    return most_moved
