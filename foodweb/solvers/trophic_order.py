"""Trophic order: the graph's strongly connected components, in steps from prey to predators."""

from __future__ import annotations

from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from foodweb.processes.inputs import Array
from foodweb.rates.sums import Sum, rows

LARGE_LOOP = 200  # nodes; a loop past this is a step of its own


class Edges(NamedTuple):
    """Each edge adds `weights[weight]` times its `source` to its `row`."""

    row: Array
    source: Array
    weight: Array

    def take(self, which: Array) -> Edges:
        return Edges(*(values[which] for values in self))


class Weights(NamedTuple):
    movement: Array
    diet: Array


class Step:
    """Nodes that can be solved together, because all else that they eat is known.

    `loops` lists the members of each loop among them, by position in `nodes`.
    """

    def __init__(self, nodes: Array, visits: Edges, links: Edges, loops: list[Array]) -> None:
        self.nodes, self.loops = nodes, loops
        self.occupants, occupant = np.unique(visits.source, return_inverse=True)
        self._one_occupant_each = len(visits.row) == len(nodes) and (occupant == np.arange(len(nodes))).all()
        self._visit = Sum(len(nodes), np.searchsorted(nodes, visits.row), occupant, visits.weight)
        eater = np.searchsorted(self.occupants, links.row)
        self._eat = Sum(len(self.occupants), eater, links.source, links.weight)
        own = np.isin(links.source, nodes) if loops else np.zeros(len(eater), dtype=bool)
        self._eat_own = Sum(
            len(self.occupants), eater[own], np.searchsorted(nodes, links.source[own]), links.weight[own]
        )

    def intake(self, weights: Weights, kd: Array | None, sources: Array, own: bool = False) -> Array:
        """Σ m·kD·Σ p·C for each node; with no kD, the diet's concentration.

        `kd` is for this step's occupants. With `own`, the sources are this step's nodes, and only they count.
        """
        food = (self._eat_own if own else self._eat)(weights.diet, sources)
        food = food if kd is None else kd * food
        return food if self._one_occupant_each else self._visit(weights.movement, food)

    def of_occupants(self, values: Array | None) -> Array | None:
        return None if values is None else rows(values, self.occupants)


def _levels(count: int, size: int, tails: Array, heads: Array) -> tuple[Array, Array, Array]:
    """For the first `count` of `size` vertices: component, step, and whether the component is a loop."""
    graph = csr_array((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(size, size))
    components, label = connected_components(graph, connection="strong")
    label = label.astype(np.int64)
    between = np.unique(label[heads] * components + label[tails])
    before: dict[int, list[int]] = {component: [] for component in range(components)}
    for head, tail in zip(*(part.tolist() for part in np.divmod(between, components)), strict=True):
        if head != tail:
            before[head].append(tail)
    solved = (np.bincount(label[:count], minlength=components) > 0).tolist()
    level, ready = [0] * components, [0] * components
    for component in TopologicalSorter(before).static_order():
        level[component] = max([ready[tail] for tail in before[component]], default=0)
        ready[component] = level[component] + solved[component]
    own = label[:count]
    return own, np.array(level)[own], np.bincount(label)[own] > 1


class _ByRow:
    def __init__(self, edges: Edges, size: int) -> None:
        self.edges = edges.take(np.argsort(edges.row, kind="stable"))
        self.starts = np.searchsorted(self.edges.row, np.arange(size + 1))

    def of(self, own: Array) -> Edges:
        return self.edges.take(spans(self.starts[own], self.starts[own + 1]))


def spans(starts: Array, stops: Array) -> Array:
    """The ranges from each start to its stop, end to end."""
    counts = stops - starts
    return np.asarray(np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum()))


def steps(count: int, occupants: int, visits: Edges, links: Edges, younger: Array | None = None) -> Iterator[Step]:
    """`visits` lead from occupants to nodes, and `links` from food sources to occupants.

    Sources from `count` on are detritus. A node also waits for its `younger` age class.
    """
    living = links.take(links.source < count)
    older = np.flatnonzero(younger >= 0) if younger is not None else np.zeros(0, dtype=np.intp)
    tails = np.concatenate([visits.source + count, living.source, older if younger is None else younger[older]])
    heads = np.concatenate([visits.row, living.row + count, older])
    component, level, looped = _levels(count, count + occupants, tails, heads)
    large = np.bincount(component)[component] > LARGE_LOOP
    _, step = np.unique(level * (count + occupants + 2) + np.where(large, component + 2, looped), return_inverse=True)
    by_node, by_occupant = _ByRow(visits, count), _ByRow(links, occupants)
    for nodes in np.split(np.argsort(step, kind="stable"), np.cumsum(np.bincount(step))[:-1]):
        loops = []
        if looped[nodes[0]]:
            _, loop, sizes = np.unique(component[nodes], return_inverse=True, return_counts=True)
            loops = np.split(np.argsort(loop, kind="stable"), np.cumsum(sizes)[:-1])
        own = by_node.of(nodes)
        yield Step(nodes, own, by_occupant.of(np.unique(own.source)), loops)
