"""Concentrations over time: a cohort's life, and a site's recovery."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from foodweb.errors import refuse
from foodweb.report import choices
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.results.result import Result
from foodweb.results.tables import WET
from foodweb.studies.simulate import Simulation


def life(
    result: Result,
    *,
    species: str | None = None,
    chemical: str | None = None,
    zone: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a cohort's concentration day by day, with a line for each zone.

    Args:
        result: The result of `solve`, with the seasonal solver.
        species: The species to show; by default the most contaminated.
        chemical: The chemical to show; by default the most contaminated.
        zone: Only this zone.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result)
    table = choices.only(choices.concentrations(result, chemical), species=species, zone=zone).dropna(subset="age")
    if not len(table):
        raise refuse("there is no cohort to follow", "Choose a species that has ages in the growth table")
    top = choices.highest(table)
    ranked_zones = choices.ranked(choices.rows_like(table, top, "species", "chemical"), "zone")
    days = result.daily(top["species"], chemical or top["chemical"])
    shown_zones = [name for name in table["zone"].unique() if name in ranked_zones[: len(style.COLOURS)]]
    ax = axes(ax, 4)
    legend = []
    for i, name in enumerate(shown_zones):
        rows = days[days["zone"] == name]
        legend.append((style.short(name), ax.plot(rows["age_years"], rows[WET], **style.series(i, line=True))[0]))
    scale_note = style.scale_axis(ax, "y", days[days["zone"].isin(shown_zones)].groupby("zone")[WET].max())
    _style_time_axes(ax)
    title = f"{style.short(top['chemical'])} over the life of {style.short(top['species'])}"
    if len(shown_zones) < len(ranked_zones):
        title += f" (the {len(shown_zones)} highest of {len(ranked_zones)} zones)"
    return style.finish(ax, title, "Age (years)", f"Concentration (ng/g ww{scale_note})", legend=legend)


def recovery(
    result: Simulation,
    *,
    species: str | None = None,
    chemical: str | None = None,
    zone: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot annual means by year, and any threshold: a line for each leading species, or each zone of one species.

    A line is the highest of the zones and ages that it stands for.

    Args:
        result: The result of `simulate`.
        species: Show each zone of this species.
        chemical: The chemical to show; by default the most contaminated.
        zone: Only this zone.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Simulation)
    table = choices.living(choices.only(result.history, chemical=chemical, species=species, zone=zone))
    top = choices.highest(table)
    table = choices.rows_like(table, top, "chemical")
    threshold, unit = _threshold(result)
    header = _header_in_unit(table, unit)
    line_by = "zone" if species else "species"
    ranked = choices.ranked(table, line_by, header)
    shown = ranked[: len(style.COLOURS) - 1]  # the last colour is too like the threshold's
    ax = axes(ax, 4.2)
    legend: list[tuple[str, Artist]] = []
    for i, name in enumerate(shown):
        by_year = table[table[line_by] == name].groupby("year")[header].max()
        look = style.series(i, line=len(by_year) > 1)
        legend.append((style.short(name), ax.plot(by_year.index, by_year, **look)[0]))
    if threshold is not None:
        legend.append((f"threshold, {threshold:,g} {unit}", ax.axhline(threshold, color=style.INK, linewidth=1)))
    scale_note = style.scale_axis(ax, "y", table.groupby(line_by)[header].max()[shown])
    _style_time_axes(ax)

    title = style.short(top["chemical"])
    if species:
        title += f" in {style.short(top['species'])}"
    if zone:
        title += f" in {style.short(top['zone'])}"
    if pooled := [column for column in ("zone", "age") if column != line_by and table[column].nunique() > 1]:
        title += f", highest of any {' and '.join(pooled)}"
    if len(shown) < len(ranked):
        title += f" (the top {len(shown)} of {len(ranked)} {'zones' if species else 'species'})"
    return style.finish(ax, title, "Year", f"Annual mean ({unit}{scale_note})", legend=legend)


def _threshold(result: Simulation) -> tuple[float | None, str]:
    """Return a simulation's threshold and its unit; or None and the unit of wet weight, if it has none."""
    if result.recovery is None:
        return None, "ng/g ww"
    header = next(name for name in result.recovery if str(name).startswith("threshold"))
    return result.recovery[header].iloc[0], str(header).partition("[")[2][:-1]


def _header_in_unit(history: pd.DataFrame, unit: str) -> str:
    """Return the header of the concentrations in this unit. For `ng/g fillet` that is `fillet [ng/g ww]`."""
    basis = unit[len("ng/g ") :]
    return next(str(name) for name in history if str(name).endswith(f"[{unit}]") or name == f"{basis} [ng/g ww]")


def _style_time_axes(ax: Axes) -> None:
    """Add horizontal grid lines, and tick the x axis in whole years with no thousands separator."""
    ax.grid(axis="y", color=style.PALE, linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
