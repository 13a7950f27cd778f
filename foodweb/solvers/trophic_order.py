"""Trophic order: the diet graph with each loop condensed to one vertex, in generations from prey to predators."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx
import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.rates.sums import Edges, Sum, Weights, first_equal, rows, spans

LARGE_LOOP = 200  # nodes; a loop past this is a step of its own


def diet_graph(count: int, visits: _ByRow, links: _ByRow) -> nx.DiGraph[int]:
    """Edges from prey to predators. Vertices from `count` on are no nodes, and only pass food along.

    Each feeds the nodes that share all their occupants, such as one fish from each home. That saves most edges.
    """
    graph: nx.DiGraph[int] = nx.empty_graph(count, nx.DiGraph)
    first = first_equal(np.split(visits.edges.source, visits.starts[1:-1]))
    shared = np.bincount(first)[first] > 1
    fed = first + count * shared
    graph.add_edges_from(zip(fed[shared].tolist(), np.flatnonzero(shared).tolist(), strict=True))
    own = visits.of(np.unique(first))
    prey, predators = links.of(own.source).source, np.repeat(fed[own.row], np.diff(links.starts)[own.source])
    graph.add_edges_from(zip(prey[prey < count].tolist(), predators[prey < count].tolist(), strict=True))
    return graph


def generations(graph: nx.DiGraph[int], count: int) -> list[list[tuple[list[int], bool]]]:
    """Each generation eats only from earlier ones. It lists components: their nodes, and whether they are a loop."""
    condensed = nx.condensation(graph)
    found: dict[int, list[tuple[list[int], bool]]] = {}
    ready: dict[int, int] = {}  # by component: the first generation that can eat from it
    for component in nx.topological_sort(condensed):
        members = condensed.nodes[component]["members"]
        ready[component] = generation = max((ready[food] for food in condensed.predecessors(component)), default=0)
        if nodes := sorted(vertex for vertex in members if vertex < count):
            ready[component] += 1
            found.setdefault(generation, []).append((nodes, len(members) > 1 or graph.has_edge(nodes[0], nodes[0])))
    return [sorted(found[generation]) for generation in sorted(found)]


def order_of(plan: Plan, by_age: bool = False) -> list[Step]:
    """The steps of a plan's walk, worked out once. With `by_age`, each age class waits for the one before it."""
    known: dict[bool, list[Step]] = plan.orders
    by_age = by_age and bool(plan.aged.any())
    if by_age not in known:
        younger = plan.model.nodes.younger if by_age else None
        known[by_age] = list(steps(plan.count, plan.occupants, plan.visits, plan.links, younger))
    return known[by_age]


def steps(count: int, occupants: int, visits: Edges, links: Edges, younger: Array | None = None) -> Iterator[Step]:
    """`visits` lead from occupants to nodes, and `links` from food sources to occupants.

    Sources from `count` on are detritus. A generation's lone nodes are one step, and its loops another.
    """
    by_node, by_occupant = _ByRow(visits, count), _ByRow(links, occupants)
    graph = diet_graph(count, by_node, by_occupant)
    graph.add_edges_from(
        (own, node) for node, own in enumerate([] if younger is None else younger.tolist()) if own >= 0
    )
    for components in generations(graph, count):
        loops, lone = ([nodes for nodes, is_loop in components if is_loop == wanted] for wanted in (True, False))
        small, large = (
            [own for own in loops if len(own) <= LARGE_LOOP],
            [[own] for own in loops if len(own) > LARGE_LOOP],
        )
        for group in filter(None, (lone, small, *large)):
            nodes = np.sort(np.concatenate(group))
            own = by_node.of(nodes)
            members = [] if group is lone else [np.searchsorted(nodes, loop) for loop in group]
            yield Step(nodes, own, by_occupant.of(np.unique(own.source)), members)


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


class _ByRow:
    def __init__(self, edges: Edges, size: int) -> None:
        self.edges = edges.take(np.argsort(edges.row, kind="stable"))
        self.starts = np.searchsorted(self.edges.row, np.arange(size + 1))

    def of(self, own: Array) -> Edges:
        return self.edges.take(spans(self.starts[own], self.starts[own + 1]))
