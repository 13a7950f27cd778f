"""The web by trophic level, coloured by concentration."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize

from foodweb.processes.inputs import Array
from foodweb.report import choices
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.report.plot.labels import MOST_LABELS, Labels
from foodweb.results.result import Result, model_of
from foodweb.results.tables import WET
from foodweb.web.format.schema import DETRITUS
from foodweb.web.model.graph import to_graph
from foodweb.web.model.model import Model

_MOST_LINKS = 400
_SPARSE = 15  # with more species than this, room for them matters more than room for their links


def _x_positions(levels: Array) -> Array:
    """Return a position from 0 to 1 for each species, which keeps those of like trophic level apart.

    From the lowest level up, the species of one level are evenly spaced. They are then shifted together to where they
    have most room from those below, with a preference for the middle.
    """
    shifts = np.linspace(0.04, 0.96, 93)  # 0.5 is no shift
    y = 5 * levels / max(np.ptp(levels), 1)  # a label is far wider than it is tall
    x = np.zeros(len(levels))
    rounded = levels.round(3)
    for level in np.unique(rounded):
        peers = np.flatnonzero(rounded == level)
        below = np.flatnonzero(rounded < level)
        evenly_spaced = (np.arange(len(peers)) + 0.5) / len(peers)
        trials = evenly_spaced + (shifts[:, None] - 0.5) / len(peers)  # (shift, peer)
        x_distances = trials[:, :, None] - x[below]
        room = np.hypot(x_distances, y[peers[0]] - y[below]).min(axis=(1, 2), initial=0.45)
        scores = room - 0.15 * np.abs(shifts - 0.5)
        if len(levels) < _SPARSE:
            is_stacked = (np.abs(x_distances) < 0.05).any(axis=(1, 2))  # links would hide each other
            scores[is_stacked] -= 0.02
        x[peers] = trials[np.argmax(scores)]
    return x


def web(result: Result, *, zone: str | None = None, chemical: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw one zone's species and receptors by trophic level, with their diets, coloured by concentration.

    The most contaminated age class stands for its species.

    Args:
        result: The result of `solve`.
        zone: The zone to show; by default the most contaminated.
        chemical: The chemical to show; by default the most contaminated.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result)
    table = choices.only(choices.concentrations(result, chemical), zone=zone)
    top = choices.highest(table)
    table = choices.rows_like(table, top, "zone", "chemical")
    species = choices.highest_of_each(table, "species").sort_values(WET, ascending=False, kind="stable")
    graph = to_graph(model_of(result))
    level_of = dict(zip(species["species"], species["trophic_level"], strict=True))
    detritus = [name for name in DETRITUS if name in graph and set(graph.successors(name)) & set(level_of)]
    level_of |= dict.fromkeys(detritus, 1.0)
    receptor_levels = _receptor_levels(model_of(result), graph, top["zone"], level_of)
    level_of |= receptor_levels
    levels = np.array(list(level_of.values()))
    point_of = dict(zip(level_of, np.column_stack([_x_positions(levels), levels]), strict=True))

    ax = axes(ax, float(np.clip(3.4 + 0.13 * len(point_of), 4, 8.2)))
    key = _draw_links(ax, graph, point_of)
    _draw_nodes(ax, point_of, species[WET].to_numpy(), len(detritus), is_annual=result.solver == "seasonal")
    margin = 0.09 * max(np.ptp(levels), 1)
    ax.set(xlim=(-0.06, 1.06), ylim=(levels.min() - margin, levels.max() + margin), xticks=[])
    ax.spines["bottom"].set_visible(False)
    if detritus:
        key += ". Squares: not living"
    if receptor_levels:
        key += ". Triangles: receptors"
    title = f"{style.short(top['chemical'])} in {style.short(top['zone'])}"
    if len(species) < len(table):
        title += ", highest age class"
    return style.finish(ax, title, key, "Trophic level")


def _receptor_levels(
    model: Model, graph: "nx.DiGraph[str]", zone: str, prey_levels: dict[str, float]
) -> dict[str, float]:
    """Return the trophic level of each receptor that lives in the zone and eats any of these prey."""
    receptors = model.inventory.receptors
    levels = {}
    for position, receptor in enumerate(receptors.species.names):
        if zone not in (receptors.zones[home] for home in receptors.lives_in(position)):
            continue
        diet = {prey: link["share"] for prey, link in graph.pred[receptor].items() if prey in prey_levels}
        if sum(diet.values()) > 0:
            levels[receptor] = 1 + np.average([prey_levels[prey] for prey in diet], weights=[*diet.values()])
    return levels


def _draw_links(ax: Axes, graph: "nx.DiGraph[str]", point_of: dict[str, Array]) -> str:
    """Draw a line from each prey to its predator, as wide as its share of the diet, and return a key that says so.

    If there are too many, only each predator's main prey is drawn.
    """
    links = [
        (prey, predator, graph[prey][predator]["share"])
        for prey, predator in graph.edges
        if prey in point_of and predator in point_of and graph[prey][predator]["share"] > 0
    ]
    shown = links
    if len(links) > _MOST_LINKS:
        smallest_first = sorted(links, key=lambda link: link[2])
        main_link_of = {predator: (prey, predator, share) for prey, predator, share in smallest_first}
        shown = list(main_link_of.values())
    segments = [(point_of[prey], point_of[predator]) for prey, predator, _ in shown]
    widths = [0.25 + 2 * share for *_, share in shown]
    ax.add_collection(LineCollection(segments, linewidths=widths, colors="#9DB2C0", alpha=0.5, zorder=1))
    key = "Line width: share of diet"
    if graph.graph["averaged"]:
        key += ", averaged over zones and ages"
    if len(shown) < len(links):
        key += "; main prey only"
    return key


def _draw_nodes(
    ax: Axes, point_of: dict[str, Array], concentrations: Array, detritus_count: int, is_annual: bool
) -> None:
    """Draw and name each point: species as dots with a colour bar, detritus as squares, receptors as triangles.

    `point_of` is in that order, and `concentrations` are those of the species.
    """
    points = np.array(list(point_of.values()))
    species, detritus, receptors = np.split(points, [len(concentrations), len(concentrations) + detritus_count])
    radius = 5.5 if len(points) <= MOST_LABELS else 3
    lowest, highest = concentrations.min(), concentrations.max()
    is_logarithmic = lowest > 0 and highest > 10 * lowest
    norm = LogNorm(lowest, highest) if is_logarithmic else Normalize(0, highest or 1)
    look: dict[str, Any] = {"s": (2 * radius) ** 2, "edgecolors": style.INK, "linewidths": 0.6, "zorder": 3}
    dots = ax.scatter(species[:, 0], species[:, 1], c=concentrations, cmap="viridis_r", norm=norm, **look)
    for marker, unfilled in (("s", detritus), ("^", receptors)):
        ax.plot(*unfilled.T, marker, color="white", markeredgecolor=style.INK, markersize=1.6 * radius)
    Labels(ax, point_of, points, points, radius)
    bar = ax.figure.colorbar(dots, ax=ax, location="bottom", aspect=35, fraction=0.05, pad=0.02)
    annual = ", annual mean" if is_annual else ""
    bar.set_label(f"Concentration{annual} (ng/g ww)", fontsize=style.NORMAL)
    bar.ax.tick_params(labelsize=style.SMALL)
    style.set_ticks(bar.ax.xaxis, (lowest, highest) if is_logarithmic else None)
