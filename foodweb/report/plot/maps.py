"""A site's map, and what each hectare of a remedy buys."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from foodweb.errors import refuse
from foodweb.field.inputs.summarise import Summary
from foodweb.io.names import choose, split_header
from foodweb.processes.inputs import Array
from foodweb.remedies.result import Remedy
from foodweb.report import choices
from foodweb.report.plot import style
from foodweb.report.plot.canvas import WIDTH, axes

if TYPE_CHECKING:
    from foodweb.field.maps.picture import Picture

_WATER_COLOURS = ("#E4EFF7", "#CFE2F0")  # zones take turns
_CLEANED_COLOUR = "#F2B98C"
_MOST_NAMES = 30


def site_map(result: Summary | Remedy, *, chemical: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a map of the zones, the stations coloured by concentration, and any footprint, with a scale bar.

    Args:
        result: The result of `remedy`, or of `summarise` with a map. Of several years, the last is drawn.
        chemical: By default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    picture = result._picture if isinstance(result, Summary | Remedy) else None
    if picture is None:
        raise refuse("this result has no map", "Give that of remedy, or of summarise with a map")
    chemical = choose(chemical or next(iter(picture.values)), picture.values, "chemical")
    stations = picture.stations
    outlines = [picture.outlines(shape) for shape in stations.zones.shapes]
    corners = np.vstack([ring for rings in outlines for ring in rings])
    lower_left = corners.min(axis=0)
    left, bottom = lower_left
    width, height = np.ptp(corners, axis=0)
    ax = axes(ax, float(np.clip(0.85 * WIDTH * height / width, 1.6, 7)) + 1.3)
    _draw_zones(ax, picture, outlines)
    _draw_footprint(ax, picture)
    _draw_stations(ax, stations.places, picture.values[chemical], f"{style.label(chemical)} ({picture.unit})")
    margin = 0.02 * max(width, height)
    ax.set(xlim=(left - margin, left + width + margin), ylim=(bottom - 4 * margin, bottom + height + margin))
    _draw_scale_bar(ax, lower_left - [0, 3 * margin], max(width, height / 2) / 4)
    ax.set_aspect("equal")
    ax.set_axis_off()
    of_year = f" of {picture.year}" if picture.year else ""
    title = f"{len(stations.places):,} stations{of_year}, on {stations.zones.plane.name}"
    ax.set_title(title, fontsize=style.NORMAL + 1)
    return ax


def _draw_zones(ax: Axes, picture: "Picture", outlines: list[list[Array]]) -> None:
    """Fill each zone from its rings in `outlines`, and name the zones unless they are many."""
    zones = picture.stations.zones
    for position, (name, shape, rings) in enumerate(zip(zones.names, zones.shapes, outlines, strict=True)):
        _fill(ax, rings, facecolor=_WATER_COLOURS[position % 2], edgecolor=style.GREY, linewidth=0.5)
        if zones.is_named and len(zones.names) <= _MOST_NAMES:
            halo = [withStroke(linewidth=2, foreground="white", alpha=0.8)]
            x, y = picture.label_position(shape)
            ax.text(
                x, y, style.label(name), fontsize=style.SMALL, ha="center", va="center", path_effects=halo, zorder=5
            )


def _draw_footprint(ax: Axes, picture: "Picture") -> None:
    """Fill the area to clean, if there is one, with a legend below the map."""
    if picture.footprint is None:
        return
    look: dict[str, Any] = {"facecolor": _CLEANED_COLOUR, "edgecolor": style.COLOURS[5], "linewidth": 0.7}
    _fill(ax, [ring for shape in picture.footprint for ring in picture.outlines(shape)], **look)
    ax.legend(
        [Patch(**look)],
        [f"to clean: {picture.caption}"],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        fontsize=style.SMALL,
        frameon=False,
    )


def _fill(ax: Axes, rings: list[Array], **look: object) -> None:
    """Draw polygons' rings, holes among them, as one patch."""
    if rings:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        ax.add_artist(PathPatch(outline, **look))


def _draw_stations(ax: Axes, places: Array, concentrations: Array, label: str) -> None:
    """Draw a dot for each station, coloured on a logarithmic scale with a colour bar. A station at 0 is hollow."""
    size = float(np.clip(3000 / len(concentrations), 3, 20))
    is_zero = concentrations == 0
    ax.scatter(places[is_zero, 0], places[is_zero, 1], s=size, c="white", edgecolor=style.INK, lw=0.5, zorder=4)
    if is_zero.any():
        label += "; hollow is 0"
    places = places[concentrations > 0]
    concentrations = concentrations[concentrations > 0]
    if not len(concentrations):
        return
    least = max(concentrations.min(), concentrations.max() / 1e4)  # the colours span four decades at most
    scale = LogNorm(least, max(concentrations.max(), 2 * least))
    order = np.argsort(concentrations)  # the highest are drawn on top
    shades = concentrations[order].clip(least)
    dots = ax.scatter(places[order, 0], places[order, 1], s=size, c=shades, cmap="viridis_r", norm=scale, zorder=4)
    dots.set(edgecolor=style.INK, linewidth=0.3)
    bar = ax.figure.colorbar(dots, ax=ax, shrink=0.7, aspect=25, pad=0.02)
    bar.set_label(label, fontsize=style.NORMAL)
    bar.ax.tick_params(labelsize=style.SMALL)
    style.set_ticks(bar.ax.yaxis, bar.ax.get_ylim())


def _draw_scale_bar(ax: Axes, start: Array, longest: float) -> None:
    """Draw a bar from `start`, of the greatest round length that is at most `longest` metres."""
    decade = 10 ** np.floor(np.log10(longest))
    length = decade * max(step for step in (1, 2, 5) if step * decade <= longest)
    ax.plot([start[0], start[0] + length], [start[1]] * 2, color=style.INK, linewidth=2, solid_capstyle="butt")
    text = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    ax.annotate(
        text, (start[0] + length, start[1]), (4, 0), textcoords="offset points", fontsize=style.SMALL, va="center"
    )


def remedy(result: Remedy, *, ax: Axes | None = None) -> Axes:
    """Plot the highest tissue or quotient against the area that is cleaned, with its 90% band and the target.

    Args:
        result: The result of `remedy`.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Remedy)
    table = result.remedy
    goal, target = result._goal
    ax = axes(ax, 4.2)
    headers = {split_header(header)[0]: header for header in table.columns}
    areas, mapped, low, median, high = (
        table[headers[name]] for name in ("area", "amount", "amount_p05", "amount_p50", "amount_p95")
    )
    legend: list[tuple[str, Artist]] = [
        ("on the stations' map", ax.plot(areas, mapped, "o--", color=style.GREY, ms=3, lw=1)[0])
    ]
    if median.notna().any():
        legend.append(("median of the draws", ax.plot(areas, median, "o-", color=style.COLOURS[0], ms=3)[0]))
        band = ax.fill_between(areas, low, high, color=style.COLOURS[0], alpha=0.2, lw=6 if len(table) == 1 else 0)
        legend.append(("5th to 95th percentile", band))
    legend.append(("target", ax.axhline(target, color=style.COLOURS[5], linewidth=1.2)))
    for area in areas[table["chosen"]]:
        assert result._picture
        legend.append((f"chosen: {result._picture.caption}", ax.axvline(area, color=style.INK, ls=":", lw=1.2)))
    ax.set_xlim(left=0)
    style.set_ticks(ax.xaxis)
    scale_note = style.scale_axis(ax, "y", [*mapped, target])
    unit = headers["amount"].partition("[")[2].removesuffix("]")
    title = f"{goal[0].upper()}{goal[1:]}, after the remedy"
    return style.finish(ax, title, "Area cleaned (ha)", f"Highest ({unit}{scale_note})", legend)
