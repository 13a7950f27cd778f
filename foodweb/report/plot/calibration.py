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


def _of_kind(result: Calibration, kind: str | None) -> tuple[str, pd.DataFrame]:
    choices.expect(result, Calibration)
    if result.effects is None:
        raise refuse("least squares has no effects or priors", "Calibrate with method bayes")
    table = choices.only(result.effects, kind=kind or result.effects["kind"].iloc[0])
    return table["kind"].iloc[0], table


def _intervals(ax: Axes, places: np.ndarray, figures: pd.DataFrame, colour: str) -> Artist:
    """`figures` has the middle, the low end and the high end."""
    middle, low, high = figures.to_numpy(float).T
    ax.hlines(places, low, high, colour, lw=1.8)
    return ax.plot(middle, places, "o", color=colour, ms=4, zorder=3)[0]


def effects(result: Calibration, *, kind: str | None = None, ax: Axes | None = None) -> Axes:
    """The factors by which the site, and each species, zone and chemical, departs from the web.

    Args:
        result: Of `calibrate`, with the method `bayes`.
        kind: Of chemical, such as `mercury`; by default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    kind, every = _of_kind(result, kind)
    every = every[every["unit"] == "factor"]
    sizes = np.log(every["value"]).abs().mask(every["effect"] == "bias", np.inf)
    table = every.loc[sorted(sizes.nlargest(_MOST_ROWS).index)]
    ax, entries = axes(ax, 1.6 + 0.2 * len(table)), []
    for position, (effect, rows) in enumerate(table.groupby("effect", sort=False).indices.items()):
        marker = _intervals(ax, np.asarray(rows), table.iloc[rows][["value", "low", "high"]], style.COLOURS[position])
        entries.append((str(effect), marker))
    ax.axvline(1, color=style.INK, linewidth=0.8)
    ax.set_xscale("log")
    style.ticks(ax.xaxis, ax.get_xlim())
    style.rows(ax, (style.short(name or "the whole site") for name in table["of"]))
    title = f"Where the animals depart from the web ({kind})"
    if len(table) < len(every):
        title += f": the {len(table)} largest of {len(every)}"
    return style.finish(ax, title, "Factor on the prediction, with its 90% interval", legend=entries)


def prior(result: Calibration, *, kind: str | None = None, ax: Axes | None = None) -> Axes:
    """The prior beside the posterior, of the bias, the power, each SD and the inputs' factors.

    Args:
        result: Of `calibrate`, with the method `bayes`.
        kind: Of chemical, such as `mercury`; by default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    kind, of_error = _of_kind(result, kind)
    of_error, figures = of_error[of_error["of"] == ""], ["value", "low", "high", "prior", "prior_low", "prior_high"]
    inputs = result.fit[result.fit["kind"].isin(["", kind]) & (result.fit["prior_low"] > 0)]
    inputs = inputs.assign(effect=inputs["parameter"], unit="factor", prior=inputs["start"])
    inputs[figures] = inputs[figures].div(inputs["start"], axis=0)
    most_moved = np.log(inputs["value"]).abs().nlargest(_MOST_ROWS - len(of_error)).index
    table = pd.concat([of_error, inputs.loc[most_moved]], ignore_index=True)
    is_factor = table["unit"] == "factor"
    table.loc[is_factor, figures] = np.log(table.loc[is_factor, figures])
    ax, places = axes(ax, 1.6 + 0.26 * len(table)), np.arange(len(table))
    before = _intervals(ax, places - 0.17, table[figures[3:]], "#AAAAAA")
    after = _intervals(ax, places + 0.17, table[figures[:3]], style.COLOURS[0])
    style.rows(
        ax,
        (
            f"ln {name}" if logged else name
            for name, logged in zip(table["effect"].map(style.short), is_factor, strict=True)
        ),
    )
    style.ticks(ax.xaxis)
    legend = [("prior", before), ("posterior", after)]
    return style.finish(ax, f"What the samples have taught ({kind})", "Median and 90% interval", legend=legend)
