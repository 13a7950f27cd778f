"""A site's map, and what each hectare of a remedy buys."""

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

_WATER, _CLEANED = ("#E4EFF7", "#CFE2F0"), "#F2B98C"
_MOST_NAMES = 30


def site_map(result: Summary | Remedy, *, chemical: str | None = None, ax: Axes | None = None) -> Axes:
    """The zones, the stations by their concentration, and any footprint, with a scale bar.

    Args:
        result: Of `remedy`, or of `summarise` with a map. Of several years, the last is drawn.
        chemical: By default the first.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    if not isinstance(result, Summary | Remedy) or (picture := result._picture) is None:
        raise refuse("this result has no map", "Give that of remedy, or of summarise with a map")
    chemical, zones = choose(chemical or next(iter(picture.values)), picture.values, "chemical"), picture.stations.zones
    outlines = [picture.outlines(shape) for shape in zones.shapes]
    corners = np.vstack([ring for rings in outlines for ring in rings])
    low, size = corners.min(axis=0), np.ptp(corners, axis=0)
    ax = axes(ax, float(np.clip(0.85 * WIDTH * size[1] / size[0], 1.6, 7)) + 1.3)
    for position, (name, shape, rings) in enumerate(zip(zones.names, zones.shapes, outlines, strict=True)):
        _fill(ax, rings, facecolor=_WATER[position % 2], edgecolor=style.GREY, linewidth=0.5)
        if zones.is_named and len(zones.names) <= _MOST_NAMES:
            halo = [withStroke(linewidth=2, foreground="white", alpha=0.8)]
            x, y = picture.roomiest(shape)
            ax.text(
                x, y, style.label(name), fontsize=style.SMALL, ha="center", va="center", path_effects=halo, zorder=5
            )
    legend: list[tuple[str, Artist]] = []
    if picture.footprint is not None:
        look = {"facecolor": _CLEANED, "edgecolor": style.COLOURS[5], "linewidth": 0.7}
        _fill(ax, [ring for shape in picture.footprint for ring in picture.outlines(shape)], **look)
        legend.append((f"to clean: {picture.caption}", Patch(**look)))  # type: ignore[arg-type]
    _stations(ax, picture.stations.places, picture.values[chemical], f"{style.label(chemical)} ({picture.unit})")
    margin = 0.02 * size.max()
    ax.set(xlim=(low[0] - margin, low[0] + size[0] + margin), ylim=(low[1] - 4 * margin, low[1] + size[1] + margin))
    _scale_bar(ax, low - [0, 3 * margin], max(size[0], size[1] / 2) / 4)
    ax.set_aspect("equal")
    ax.set_axis_off()
    ax.set_title(
        f"{len(picture.stations.places):,} stations{picture.year and f' of {picture.year}'}, on {zones.plane.name}",
        fontsize=style.NORMAL + 1,
    )
    if legend:
        ax.legend(
            [legend[0][1]],
            [legend[0][0]],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            fontsize=style.SMALL,
            frameon=False,
        )
    return ax


def _fill(ax: Axes, rings: list[Array], **look: object) -> None:
    if rings:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        ax.add_artist(PathPatch(outline, **look))


def _stations(ax: Axes, places: Array, values: Array, label: str) -> None:
    """A station at 0 is hollow."""
    size = float(np.clip(3000 / len(values), 3, 20))
    ax.scatter(places[values == 0, 0], places[values == 0, 1], s=size, c="white", edgecolor=style.INK, lw=0.5, zorder=4)
    label += "; hollow is 0" if (values == 0).any() else ""
    places, values = places[values > 0], values[values > 0]
    if not len(values):
        return
    least = max(values.min(), values.max() / 1e4)
    order, scale = np.argsort(values), LogNorm(least, max(values.max(), 2 * least))
    dots = ax.scatter(
        places[order, 0], places[order, 1], s=size, c=values[order].clip(least), cmap="viridis_r", norm=scale, zorder=4
    )
    dots.set(edgecolor=style.INK, linewidth=0.3)
    bar = ax.figure.colorbar(dots, ax=ax, shrink=0.7, aspect=25, pad=0.02)
    bar.set_label(label, fontsize=style.NORMAL)
    bar.ax.tick_params(labelsize=style.SMALL)
    style.ticks(bar.ax.yaxis, bar.ax.get_ylim())


def _scale_bar(ax: Axes, start: Array, longest: float) -> None:
    decade = 10 ** np.floor(np.log10(longest))
    length = decade * max(step for step in (1, 2, 5) if step * decade <= longest)
    ax.plot([start[0], start[0] + length], [start[1]] * 2, color=style.INK, linewidth=2, solid_capstyle="butt")
    text = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    ax.annotate(
        text, (start[0] + length, start[1]), (4, 0), textcoords="offset points", fontsize=style.SMALL, va="center"
    )


def remedy(result: Remedy, *, ax: Axes | None = None) -> Axes:
    """The highest tissue or quotient against the area that is cleaned, with its 90% band and the target.

    Args:
        result: Of `remedy`.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Remedy)
    table, (what, target), ax = result.remedy, result._goal, axes(ax, 4.2)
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
    style.ticks(ax.xaxis)
    note = style.amounts(ax, "y", [*mapped, target])
    unit = headers["amount"].partition("[")[2].removesuffix("]")
    return style.finish(
        ax, f"{what[0].upper()}{what[1:]}, after the remedy", "Area cleaned (ha)", f"Highest ({unit}{note})", legend
    )
