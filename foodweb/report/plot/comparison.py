"""Zones side by side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from foodweb.errors import refuse
from foodweb.io.names import split_header
from foodweb.report import choices, words
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.results.movement_bias import in_words
from foodweb.results.result import Result, with_residents
from foodweb.results.tables import WET
from foodweb.studies.uncertainty import Uncertainty
from foodweb.studies.zones import Zones

_MOST_ZONES = 30
_INTERVAL = "5th to 95th percentile"


def zones(
    result: Result | Uncertainty | Zones,
    *,
    chemical: str | Sequence[str] | None = None,
    species: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each zone's TMF for a few chemicals, with and without movement, and the range of any draws.

    The range runs from the 5th to the 95th percentile.

    Args:
        result: The result of `solve`, `uncertainty` or `zones`.
        chemical: One or several; by default the highest few.
        species: Show this species' concentration of one chemical instead, as is done where there is no TMF.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result, Uncertainty, Zones)
    chemicals = [chemical] if isinstance(chemical, str) else list(chemical or ())
    if isinstance(result, Zones):
        tmfs = result.zones
    elif isinstance(result, Result) and species is None:
        tmfs = with_residents(result)
    else:
        tmfs = result.tmf
    tmf_column = "p50" if isinstance(result, Uncertainty) else "tmf"
    if species is None and tmfs[tmf_column].notna().any():
        return _plot_tmfs(tmfs, tmf_column, chemicals, ax)
    if isinstance(result, Zones):
        raise refuse("a comparison of zones holds only TMFs", "Plot concentrations from solve() or uncertainty()")
    if len(chemicals) > 1:
        raise refuse("concentrations are drawn for one chemical at a time", "Name one")
    return _plot_concentrations(result, next(iter(chemicals), None), species, ax)


def _plot_tmfs(table: pd.DataFrame, tmf_column: str, chemicals: list[str], ax: Axes | None) -> Axes:
    """Plot each zone's TMF for these chemicals, or for the highest few if none is named.

    `tmf_column` is `p50` for the median of draws, and otherwise `tmf`.
    """
    title = "Trophic magnification by zone"
    if tmf_column == "p50":
        title += ": median of the draws"
    elif "p05" in table:
        title += ": points are for the given inputs"
    if not chemicals:
        chemicals = list(table.dropna(subset=tmf_column)["chemical"].unique())
        if len(chemicals) > choices.FEW_CHEMICALS:
            title += f" (the {choices.FEW_CHEMICALS} highest of {len(chemicals)} chemicals)"
            chemicals = choices.ranked(table, "chemical", tmf_column)[: choices.FEW_CHEMICALS]
    by_chemical = _split_by_chemical(table, tmf_column, chemicals)
    title += style.first_zones_note(_MOST_ZONES, len(by_chemical[0]))
    by_chemical = [rows.head(_MOST_ZONES) for rows in by_chemical]
    shows_movement = "tmf_resident" in table and not np.allclose(table["tmf_resident"], table["tmf"], equal_nan=True)
    base_height = 2.2
    if shows_movement:
        shown = pd.concat(by_chemical)
        title += f"\n{in_words(shown.assign(zone=shown['zone'].map(style.short)))}"
        base_height += 0.3
    ax = axes(ax, base_height + len(by_chemical[0]) * (0.14 + 0.11 * len(by_chemical)))
    legend = _draw_tmfs(ax, by_chemical, tmf_column, shows_movement)
    style.name_rows(ax, map(style.short, by_chemical[0]["zone"]))
    ax.set_xlim(left=0)
    style.set_ticks(ax.xaxis)
    return style.finish(ax, title, "TMF (factor per trophic level)", legend=legend)


def _split_by_chemical(table: pd.DataFrame, tmf_column: str, chemicals: list[str]) -> list[pd.DataFrame]:
    """Return each chemical's rows. Refuse more chemicals than there are colours, or chemicals that all lack a TMF."""
    if len(chemicals) > len(style.COLOURS):
        raise refuse(f"{len(chemicals)} chemicals cannot be told apart", f"Name at most {len(style.COLOURS)}")
    by_chemical = [choices.only(table, chemical=chemical) for chemical in chemicals]
    if all(rows[tmf_column].isna().all() for rows in by_chemical):
        raise refuse(f"there is no TMF for {words.names(chemicals)}", "Choose another chemical, or name a species")
    return by_chemical


def _draw_tmfs(
    ax: Axes, by_chemical: list[pd.DataFrame], tmf_column: str, shows_movement: bool
) -> list[tuple[str, Artist]]:
    """Draw a row for each zone, with each chemical's TMF and any range in it, and return the legend's entries."""
    legend: list[tuple[str, Artist]] = []
    has_ranges = "p05" in by_chemical[0]
    for i, rows in enumerate(by_chemical):
        offset_in_row = 0.75 * ((i + 0.5) / len(by_chemical) - 0.5)
        y = np.arange(len(rows)) + offset_in_row
        look = style.series(i)
        if has_ranges:
            ax.hlines(y, rows["p05"], rows["p95"], color=look["color"], linewidth=1.4)
        if shows_movement:
            ax.hlines(y, rows["tmf_resident"], rows["tmf"], color=look["color"], linewidth=0.7, linestyle=":")
            ax.plot(rows["tmf_resident"], y, markerfacecolor="white", **look)
        legend.append((style.short(rows["chemical"].iloc[0]), ax.plot(rows[tmf_column], y, **look)[0]))
    for shaded_row in range(1, len(by_chemical[0]), 2):
        ax.axhspan(shaded_row - 0.5, shaded_row + 0.5, color="#F3F3F3", linewidth=0, zorder=0)
    if shows_movement:
        legend.append(("if nothing moved", style.hollow_marker()))
    if has_ranges:
        legend.append((_INTERVAL, Line2D([], [], color=style.INK, linewidth=1.4)))
    legend.append(("TMF = 1", ax.axvline(1, color=style.GREY, linewidth=1, linestyle="--")))
    return legend


def home_range(result: Zones, *, chemical: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot each zone's TMF against the home range.

    Args:
        result: The result of `zones`, with a sweep of `home_range`.
        chemical: By default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Zones)
    if result.range_sweep is None:
        raise refuse("this comparison has no sweep of home ranges", 'Give zones() some, as home_range=["1 km", "5 km"]')
    table = choices.only(result.range_sweep, chemical=chemical).dropna(subset="tmf")
    if not len(table):
        raise refuse("there is no TMF to draw", "Choose another chemical")
    table = choices.rows_like(table, table.iloc[0], "chemical")
    range_header = str(table.columns[3])  # its unit is a length or an area
    ax = axes(ax, 4.4)
    by_zone = list(table.sort_values(range_header, kind="stable").groupby("zone", sort=False))
    legend = []
    for i, (zone, rows) in enumerate(by_zone[: len(style.COLOURS)]):
        look = {**style.series(i), **style.series(i, line=True)}
        legend.append((style.short(zone), ax.plot(rows[range_header], rows["tmf"], **look)[0]))
    title = f"The TMF of {style.short(table['chemical'].iloc[0])} against the home range of"
    title += f" {words.names(table['ranging'].iloc[0].split('; '), 3)}"
    title += style.first_zones_note(len(legend), len(by_zone))
    legend.append(("TMF = 1", ax.axhline(1, color=style.GREY, linewidth=0.8, zorder=1)))
    scale_note = style.scale_axis(ax, "x", table[range_header])
    ax.set_ylim(bottom=0)
    unit = split_header(range_header)[1].replace("2", "²")
    return style.finish(ax, title, f"Home range ({unit}{scale_note})", "TMF (factor per trophic level)", legend=legend)


def _plot_concentrations(
    result: Result | Uncertainty, chemical: str | None, species: str | None, ax: Axes | None
) -> Axes:
    """Plot one chemical in one species, in each zone's highest age class. Each is by default the most contaminated."""
    if isinstance(result, Result):
        table = choices.concentrations(result, chemical)
        header = WET
    else:
        table = choices.only(result.concentrations, chemical=chemical)
        header = choices.median(result.concentrations)
    table = choices.only(table, species=species)
    top = choices.highest(table, header)
    by_zone = choices.highest_of_each(choices.rows_like(table, top, "species", "chemical"), "zone", header)
    shown = by_zone.head(_MOST_ZONES)
    base_height = 1.5 if header == WET else 2.0  # ranges need room for a legend
    ax = axes(ax, base_height + 0.28 * len(shown))
    if header == WET:
        ax.plot(shown[WET], np.arange(len(shown)), **style.series(0))[0].set_markersize(7)
        ax.grid(axis="y", color=style.PALE, linewidth=0.6)
    else:
        _draw_ranges(ax, shown, header)
    style.name_rows(ax, map(words.aged, map(style.short, shown["zone"]), shown["age"]))
    scale_note = style.scale_axis(ax, "x", shown[header])
    title = f"{style.short(top['chemical'])} in {style.short(top['species'])}"
    if shown["age"].notna().any():
        title += ", highest age class"
    title += style.first_zones_note(len(shown), len(by_zone))
    return style.finish(ax, title, f"Concentration ({split_header(header)[1]}{scale_note})")


def _draw_ranges(ax: Axes, drawn: pd.DataFrame, median_header: str) -> None:
    """Draw the median and the 90% range of each row of drawn concentrations, with a legend."""
    unit = split_header(median_header)[1]
    low, high = drawn[f"p05 [{unit}]"], drawn[f"p95 [{unit}]"]
    y = np.arange(len(drawn))
    bars = ax.hlines(y, low, high, color=style.COLOURS[0], linewidth=1.4)
    bar_label = _INTERVAL
    if np.isclose(low, high, rtol=1e-9, atol=0).any():
        bar_label += "\n(none where nothing was varied)"
    medians = ax.plot(drawn[median_header], y, **style.series(0))[0]
    style.add_legend(ax, [("median", medians), (bar_label, bars)])
