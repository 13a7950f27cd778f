"""Observed against predicted."""

import numpy as np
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
    """Each observed row against its prediction, on logarithmic axes, with the band within a factor of 2.

    After a Bayesian calibration, each has its 90% interval.

    Args:
        result: Of `solve` or `calibrate`.
        chemical: Only this chemical; by default all.
        species: Only this species; by default all.
        zone: Only this zone; by default all.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result, Calibration)
    every = choices.only(result.observations, chemical=chemical, species=species, zone=zone)
    table = every[(every["observed"] > 0) & (every["predicted"] > 0)]
    if not len(table):
        mend = "Add rows with role = observed to the concentrations table"
        raise refuse("there is no observation above 0 with a prediction above 0", mend)
    values = table[["observed", "predicted"]].to_numpy(dtype=float)
    ends = np.array([values.min() / 1.6, values.max() * 1.6])
    mixed = table["unit"].nunique() > 1
    varying = [name for name in ("species", "chemical") if table[name].nunique() > 1] or ["species"]
    texts = table[varying].map(style.short).agg(", ".join, axis=1)
    for fewer in (*(table[name].map(style.short) for name in varying), texts.map(lambda _: "observations")):
        texts = texts if (texts + table["unit"]).nunique() <= len(style.COLOURS) else fewer
    ax = axes(ax, 4.8)
    entries: list[tuple[str, Artist]] = []
    for i, (text, own) in enumerate(table.groupby(texts + " (" + table["unit"] + ")" if mixed else texts, sort=False)):
        found, limits = own[own["detected"]], own[~own["detected"]]
        entries.append((str(text), ax.plot(found["predicted"], found["observed"], zorder=3, **style.series(i))[0]))
        if "low" in own:  # pale, since there may be thousands
            ax.hlines(
                own["observed"],
                own["low"],
                own["high"],
                style.COLOURS[i],
                lw=0.7,
                alpha=min(0.7, 0.1 + 40 / len(table)),
            )
        if len(limits):
            ax.plot(limits["predicted"], limits["observed"], zorder=3, markerfacecolor="white", **style.series(i))
    if not table["detected"].all():
        entries.append(
            ("hollow: below this limit", Line2D([], [], color=style.INK, marker="o", mfc="white", ls="none"))
        )
    if "low" in table:
        entries.append(("90% interval", Line2D([], [], color=style.GREY, linewidth=0.7)))
    if "held_out" in table and len(held := table[table["held_out"]]):
        rings = ax.plot(held["predicted"], held["observed"], "o", ms=9, mfc="none", mec=style.INK, mew=0.7, zorder=4)
        entries.append(("held out of the fit", rings[0]))
    entries.append(("equal", ax.plot(ends, ends, color=style.INK, linewidth=1)[0]))
    entries.append(("within a factor of 2", ax.fill_between(ends, ends / 2, ends * 2, color="#E8E8E8", linewidth=0)))
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    for axis in (ax.xaxis, ax.yaxis):
        style.ticks(axis, (ends[0], ends[1]))
    unit = "ng/g, on each one's basis" if mixed else table["unit"].iloc[0]
    title = "Observed against predicted"
    title += f" {style.short(table['chemical'].iloc[0])}" * (table["chemical"].nunique() == 1)
    title += ", after calibration" * isinstance(result, Calibration)
    title += f" ({len(every) - len(table)} at 0 or with no limit not shown)" * (len(table) < len(every))
    return style.finish(ax, title, f"Predicted ({unit})", f"Observed ({unit})", legend=entries)
