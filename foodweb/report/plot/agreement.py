"""Observed against predicted."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from foodweb.errors import refuse
from foodweb.report import choices
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.results.result import Result
from foodweb.studies.calibration.result import Calibration


def observed(
    result: Result | Calibration,
    *,
    chemical: str | None = None,
    species: str | None = None,
    zone: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each observation against its prediction, on logarithmic axes, with the band within a factor of 2.

    After a Bayesian calibration, each has its 90% interval.

    Args:
        result: The result of `solve` or `calibrate`.
        chemical: Only this chemical; by default all.
        species: Only this species; by default all.
        zone: Only this zone; by default all.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result, Calibration)
    selected = choices.only(result.observations, chemical=chemical, species=species, zone=zone)
    table = selected[(selected["observed"] > 0) & (selected["predicted"] > 0)]
    if not len(table):
        mend = "Add rows with role = observed to the concentrations table"
        raise refuse("there is no observation above 0 with a prediction above 0", mend)
    values = table[["observed", "predicted"]].to_numpy(dtype=float)
    ends = np.array([values.min() / 1.6, values.max() * 1.6])
    ax = axes(ax, 4.8)
    legend = _draw_observations(ax, table)
    legend.append(("equal", ax.plot(ends, ends, color=style.INK, linewidth=1)[0]))
    legend.append(("within a factor of 2", ax.fill_between(ends, ends / 2, ends * 2, color="#E8E8E8", linewidth=0)))
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    for axis in (ax.xaxis, ax.yaxis):
        style.set_ticks(axis, (ends[0], ends[1]))
    unit = "ng/g, on each one's basis" if table["unit"].nunique() > 1 else table["unit"].iloc[0]
    title = "Observed against predicted"
    if table["chemical"].nunique() == 1:
        title += f" {style.short(table['chemical'].iloc[0])}"
    if isinstance(result, Calibration):
        title += ", after calibration"
    if len(table) < len(selected):
        title += f" ({len(selected) - len(table)} at 0 or with no limit not shown)"
    return style.finish(ax, title, f"Predicted ({unit})", f"Observed ({unit})", legend=legend)


def _series_names(observations: pd.DataFrame) -> "pd.Series[str]":
    """Return the name of each observation's series: its species and chemical, or less if colours would run out.

    If the observations have several units, each unit is a series apart.
    """
    varying = [column for column in ("species", "chemical") if observations[column].nunique() > 1] or ["species"]
    names: pd.Series[str] = observations[varying].map(style.short).agg(", ".join, axis=1)
    coarser_namings = [
        *(observations[column].map(style.short) for column in varying),
        names.map(lambda _: "observations"),
    ]
    for coarser_names in coarser_namings:
        if (names + observations["unit"]).nunique() > len(style.COLOURS):
            names = coarser_names
    if observations["unit"].nunique() > 1:
        return names + " (" + observations["unit"] + ")"
    return names


def _draw_observations(ax: Axes, table: pd.DataFrame) -> list[tuple[str, Artist]]:
    """Draw a point for each observation, with any interval of its prediction, and return the legend's entries.

    A non-detect is hollow, and an observation that was held out of a fit has a ring.
    """
    legend: list[tuple[str, Artist]] = []
    for i, (series_name, rows) in enumerate(table.groupby(_series_names(table), sort=False)):
        detected = rows[rows["detected"]]
        nondetects = rows[~rows["detected"]]
        points = ax.plot(detected["predicted"], detected["observed"], zorder=3, **style.series(i))[0]
        legend.append((str(series_name), points))
        if "low" in rows:
            alpha = min(0.7, 0.1 + 40 / len(table))  # pale, since there may be thousands
            ax.hlines(rows["observed"], rows["low"], rows["high"], style.COLOURS[i], lw=0.7, alpha=alpha)
        if len(nondetects):
            ax.plot(
                nondetects["predicted"], nondetects["observed"], zorder=3, markerfacecolor="white", **style.series(i)
            )
    if not table["detected"].all():
        legend.append(("hollow: below this limit", style.hollow_marker()))
    if "low" in table:
        legend.append(("90% interval", Line2D([], [], color=style.GREY, linewidth=0.7)))
    if "held_out" in table and table["held_out"].any():
        held = table[table["held_out"]]
        rings = ax.plot(held["predicted"], held["observed"], "o", ms=9, mfc="none", mec=style.INK, mew=0.7, zorder=4)
        legend.append(("held out of the fit", rings[0]))
    return legend
