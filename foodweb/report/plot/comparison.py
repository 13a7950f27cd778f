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
    """Each zone's TMF for a few chemicals, with and without movement, and the 5th to 95th percentile of any draws.

    Args:
        result: Of `solve`, `uncertainty` or `zones`.
        chemical: One or several; by default the highest few.
        species: Show this species' concentration of one chemical instead, as is done where there is no TMF.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result, Uncertainty, Zones)
    chemicals = [chemical] if isinstance(chemical, str) else list(chemical or ())
    table = result.zones if isinstance(result, Zones) else result.tmf
    table = with_residents(result) if isinstance(result, Result) and species is None else table
    middle = "p50" if isinstance(result, Uncertainty) else "tmf"
    if species is None and table[middle].notna().any():
        return _tmfs(table, middle, chemicals, ax)
    if isinstance(result, Zones):
        raise refuse("a comparison of zones holds only TMFs", "Plot concentrations from solve() or uncertainty()")
    if len(chemicals) > 1:
        raise refuse("concentrations are drawn for one chemical at a time", "Name one")
    return _concentrations(result, next(iter(chemicals), None), species, ax)


def _tmfs(table: pd.DataFrame, middle: str, chemicals: list[str], ax: Axes | None) -> Axes:
    title = "Trophic magnification by zone" + ": median of the draws" * (middle == "p50")
    title += ": points are for the given inputs" * (middle == "tmf" and "p05" in table)
    if not chemicals:
        chemicals = list(table.dropna(subset=middle)["chemical"].unique())
        if len(chemicals) > choices.FEW_CHEMICALS:
            title += f" (the {choices.FEW_CHEMICALS} highest of {len(chemicals)} chemicals)"
            chemicals = choices.ranked(table, "chemical", middle)[: choices.FEW_CHEMICALS]
    if len(chemicals) > len(style.COLOURS):
        raise refuse(f"{len(chemicals)} chemicals cannot be told apart", f"Name at most {len(style.COLOURS)}")
    parts = [choices.only(table, chemical=name) for name in chemicals]
    if all(part[middle].isna().all() for part in parts):
        raise refuse(f"there is no TMF for {words.names(chemicals)}", "Choose another chemical, or name a species")
    title += style.cut_short(_MOST_ZONES, len(parts[0]))
    parts = [part.head(_MOST_ZONES) for part in parts]
    moves = "tmf_resident" in table and not np.allclose(table["tmf_resident"], table["tmf"], equal_nan=True)
    if moves:
        title += f"\n{in_words(pd.concat(parts).assign(zone=lambda own: own['zone'].map(style.short)))}"
    ax = axes(ax, 2.2 + 0.3 * moves + len(parts[0]) * (0.14 + 0.11 * len(parts)))
    entries: list[tuple[str, Artist]] = []
    for i, own in enumerate(parts):
        y, look = np.arange(len(own)) + 0.75 * ((i + 0.5) / len(parts) - 0.5), style.series(i)
        if "p05" in own:
            ax.hlines(y, own["p05"], own["p95"], color=look["color"], linewidth=1.4)
        if moves:
            ax.hlines(y, own["tmf_resident"], own["tmf"], color=look["color"], linewidth=0.7, linestyle=":")
            ax.plot(own["tmf_resident"], y, markerfacecolor="white", **look)
        entries.append((style.short(own["chemical"].iloc[0]), ax.plot(own[middle], y, **look)[0]))
    for row in range(1, len(parts[0]), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#F3F3F3", linewidth=0, zorder=0)
    if moves:
        entries.append(("if nothing moved", Line2D([], [], color=style.INK, marker="o", mfc="white", ls="none")))
    if "p05" in table:
        entries.append((_INTERVAL, Line2D([], [], color=style.INK, linewidth=1.4)))
    entries.append(("TMF = 1", ax.axvline(1, color=style.GREY, linewidth=1, linestyle="--")))
    style.rows(ax, map(style.short, parts[0]["zone"]))
    ax.set_xlim(left=0)
    style.ticks(ax.xaxis)
    return style.finish(ax, title, "TMF (factor per trophic level)", legend=entries)


def home_range(result: Zones, *, chemical: str | None = None, ax: Axes | None = None) -> Axes:
    """Each zone's TMF against the home range.

    Args:
        result: Of `zones`, with a sweep of `home_range`.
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
    table, swept = choices.like(table, table.iloc[0], "chemical"), str(table.columns[3])
    ax, entries, groups = axes(ax, 4.4), [], list(table.sort_values(swept, kind="stable").groupby("zone", sort=False))
    for i, (zone, own) in enumerate(groups[: len(style.COLOURS)]):
        look = {**style.series(i), **style.series(i, line=True)}
        entries.append((style.short(zone), ax.plot(own[swept], own["tmf"], **look)[0]))
    title = f"The TMF of {style.short(table['chemical'].iloc[0])} against the home range of"
    title += f" {words.names(table['ranging'].iloc[0].split('; '), 3)}"
    title += style.cut_short(len(entries), len(groups))
    entries.append(("TMF = 1", ax.axhline(1, color=style.GREY, linewidth=0.8, zorder=1)))
    scale = style.amounts(ax, "x", table[swept])
    ax.set_ylim(bottom=0)
    unit = split_header(swept)[1].replace("2", "²")
    return style.finish(ax, title, f"Home range ({unit}{scale})", "TMF (factor per trophic level)", legend=entries)


def _concentrations(result: Result | Uncertainty, chemical: str | None, species: str | None, ax: Axes | None) -> Axes:
    if isinstance(result, Result):
        table, middle = choices.concentrations(result, chemical), WET
    else:
        table, middle = choices.only(result.concentrations, chemical=chemical), choices.median(result.concentrations)
    table, unit = choices.only(table, species=species), split_header(middle)[1]
    top = choices.highest(table, middle)
    every = choices.highest_of_each(choices.like(table, top, "species", "chemical"), "zone", middle)
    own = every.head(_MOST_ZONES)
    ax, y = axes(ax, 1.5 + 0.5 * (middle != WET) + 0.28 * len(own)), np.arange(len(own))
    if middle == WET:
        ax.plot(own[WET], y, **style.series(0))[0].set_markersize(7)
        ax.grid(axis="y", color=style.PALE, linewidth=0.6)
    else:
        bars = ax.hlines(y, own[f"p05 [{unit}]"], own[f"p95 [{unit}]"], color=style.COLOURS[0], linewidth=1.4)
        fixed = np.isclose(own[f"p05 [{unit}]"], own[f"p95 [{unit}]"], rtol=1e-9, atol=0).any()
        interval = _INTERVAL + "\n(none where nothing was varied)" * bool(fixed)
        style.add_legend(ax, [("median", ax.plot(own[middle], y, **style.series(0))[0]), (interval, bars)])
    style.rows(ax, map(words.aged, map(style.short, own["zone"]), own["age"]))
    scale = style.amounts(ax, "x", own[middle])
    title = f"{style.short(top['chemical'])} in {style.short(top['species'])}"
    title += ", highest age class" * bool(own["age"].notna().any()) + style.cut_short(len(own), len(every))
    return style.finish(ax, title, f"Concentration ({unit}{scale})")
