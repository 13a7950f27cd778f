"""Trophic order: the diet graph with each loop condensed to one vertex, in generations from prey to predators."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx
import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.rates.sums import Edges, Sum, Weights, first_equal, rows, spans

LARGE_LOOP = 200  # nodes; a loop past this is a step of its own


def diet_graph(count: int, visits: _EdgesByRow, links: _EdgesByRow) -> nx.DiGraph[int]:
    """Build the graph of `count` nodes, with edges from prey to predators.

    Vertices from `count` on are not nodes, and only pass food along. Each feeds a set of nodes that share all their
    occupants, such as one fish from each home. That saves most edges.
    """
    graph: nx.DiGraph[int] = nx.empty_graph(count, nx.DiGraph)
    first_alike = first_equal(np.split(visits.edges.source, visits.starts[1:-1]))  # with the same occupants
    is_shared = np.bincount(first_alike)[first_alike] > 1
    fed_vertex = np.where(is_shared, first_alike + count, first_alike)  # by node: where its prey's edges lead
    graph.add_edges_from(zip(fed_vertex[is_shared].tolist(), np.flatnonzero(is_shared).tolist(), strict=True))
    distinct_visits = visits.of(np.unique(first_alike))
    prey = links.of(distinct_visits.source).source
    predators = np.repeat(fed_vertex[distinct_visits.row], np.diff(links.starts)[distinct_visits.source])
    is_node = prey < count  # the other sources are detritus
    graph.add_edges_from(zip(prey[is_node].tolist(), predators[is_node].tolist(), strict=True))
    return graph


def generations(graph: nx.DiGraph[int], count: int) -> list[list[tuple[list[int], bool]]]:
    """Sort the `count` nodes of a diet graph into generations, each of which eats only from earlier ones.

    A generation lists its strongly connected components: their nodes, and whether they are a loop.
    """
    condensed = nx.condensation(graph)
    by_generation: dict[int, list[tuple[list[int], bool]]] = {}
    ready: dict[int, int] = {}  # by component: the first generation that can eat from it
    for component in nx.topological_sort(condensed):
        vertices = condensed.nodes[component]["members"]
        nodes = sorted(vertex for vertex in vertices if vertex < count)
        generation = max((ready[food] for food in condensed.predecessors(component)), default=0)
        if nodes:
            is_loop = len(vertices) > 1 or graph.has_edge(nodes[0], nodes[0])
            by_generation.setdefault(generation, []).append((nodes, is_loop))
            ready[component] = generation + 1
        else:  # it only passes food along
            ready[component] = generation
    return [sorted(by_generation[generation]) for generation in sorted(by_generation)]


def order_of(plan: Plan, by_age: bool = False) -> list[Step]:
    """Return the steps of a plan's walk, worked out once. With `by_age`, each age class waits for the one before."""
    known: dict[bool, list[Step]] = plan.orders
    by_age = by_age and bool(plan.aged.any())
    if by_age not in known:
        younger = plan.model.nodes.younger if by_age else None
        known[by_age] = list(steps(plan.node_count, plan.occupant_count, plan.visits, plan.links, younger))
    return known[by_age]


def steps(count: int, occupants: int, visits: Edges, links: Edges, younger: Array | None = None) -> Iterator[Step]:
    """Yield the steps in which `count` nodes can be solved, from prey to predators.

    `visits` lead from occupants to nodes, and `links` from food sources to occupants. Sources from `count` on are
    detritus. A node also waits for its `younger` class, unless that is -1. A generation's lone nodes are one step, its
    small loops another, and each large loop one more.
    """
    by_node = _EdgesByRow(visits, count)
    by_occupant = _EdgesByRow(links, occupants)

    def step_of(components: list[list[int]], *, are_loops: bool) -> Step:
        """Make one step of some components' nodes, with their visits and their occupants' diets."""
        nodes = np.sort(np.concatenate(components))
        step_visits = by_node.of(nodes)
        members = [np.searchsorted(nodes, loop) for loop in components] if are_loops else []
        return Step(nodes, step_visits, by_occupant.of(np.unique(step_visits.source)), members)

    graph = diet_graph(count, by_node, by_occupant)
    if younger is not None:
        graph.add_edges_from((before, node) for node, before in enumerate(younger.tolist()) if before >= 0)
    for generation in generations(graph, count):
        lone_nodes = [nodes for nodes, is_loop in generation if not is_loop]
        loops = [nodes for nodes, is_loop in generation if is_loop]
        small_loops = [loop for loop in loops if len(loop) <= LARGE_LOOP]
        if lone_nodes:
            yield step_of(lone_nodes, are_loops=False)
        if small_loops:
            yield step_of(small_loops, are_loops=True)
        for loop in loops:
            if len(loop) > LARGE_LOOP:
                yield step_of([loop], are_loops=True)


class Step:
    """Nodes that can be solved together, because all else that they eat is known.

    `loops` lists the members of each loop among them, by position in `nodes`.
    """

    def __init__(self, nodes: Array, visits: Edges, links: Edges, loops: list[Array]) -> None:
        """Prepare the sums over these nodes' `visits`, and over their occupants' diet `links`."""
        self.nodes, self.loops = nodes, loops
        self.occupants, occupant = np.unique(visits.source, return_inverse=True)
        self._one_occupant_each = len(visits.row) == len(nodes) and (occupant == np.arange(len(nodes))).all()
        self._visit = Sum(len(nodes), np.searchsorted(nodes, visits.row), occupant, visits.weight)
        eater = np.searchsorted(self.occupants, links.row)
        self._eat = Sum(len(self.occupants), eater, links.source, links.weight)
        is_within = np.isin(links.source, nodes) if loops else np.zeros(len(eater), dtype=bool)
        self._eat_within = Sum(
            len(self.occupants),
            eater[is_within],
            np.searchsorted(nodes, links.source[is_within]),
            links.weight[is_within],
        )

    def intake(self, weights: Weights, kd: Array | None, sources: Array, within_step: bool = False) -> Array:
        """Return each node's uptake from food, Σ m·kD·Σ p·C; or with no kD, the concentration of its diet.

        m is the share of time in a zone, and p that of a food. `kd` is for this step's occupants. With `within_step`,
        `sources` holds this step's nodes alone, and only what is eaten of them counts.
        """
        eat = self._eat_within if within_step else self._eat
        food = eat(weights.diet, sources)
        if kd is not None:
            food = kd * food
        return food if self._one_occupant_each else self._visit(weights.movement, food)

    def of_occupants(self, values: Array | None) -> Array | None:
        """Pick this step's occupants from values that are given for all occupants."""
        return None if values is None else rows(values, self.occupants)


class _EdgesByRow:
    """Edges sorted by their row, so that those of any rows can be looked up."""

    def __init__(self, edges: Edges, size: int) -> None:
        self.edges = edges.take(np.argsort(edges.row, kind="stable"))
        self.starts = np.searchsorted(self.edges.row, np.arange(size + 1))

    def of(self, wanted_rows: Array) -> Edges:
        """Return the edges of these rows, one row after another."""
        return self.edges.take(spans(self.starts[wanted_rows], self.starts[wanted_rows + 1]))
