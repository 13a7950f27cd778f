"""The walk at steady state: each node's uptake over its loss, from prey to predators."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.sums import Weights, anywhere, either, rows
from foodweb.solvers.loops import settle
from foodweb.solvers.trophic_order import Step


class Balance(NamedTuple):
    """dC/dt = supply + Σ m·kd·Σ p·C − loss·C, as (element, chemical, day, draw) arrays."""

    supply: Array  # by node: uptake from water
    kd: Array | None  # by occupant; None is 1
    loss: Array  # by node
    held: Array  # by node: a given concentration, or NaN
    detritus: Array  # the sources after the nodes
    weights: Weights

    def empty_sources(self, count: int, *others: Array) -> Array:
        """Room for every source's concentration, with the detritus filled in."""
        arrays = (self.supply, self.loss, self.held, self.detritus, *self.weights, *others)
        shape = np.broadcast_shapes(
            *(values.shape[1:] for values in (*arrays, *([] if self.kd is None else [self.kd])))
        )
        sources = np.zeros((count + len(self.detritus), *shape))
        sources[count:] = self.detritus
        return sources


class Runaway(NamedTuple):
    """Nodes with no steady state, and for which (chemical, draw)."""

    nodes: Array
    where: Array
    is_loop: bool


def runaways(step: Step, where: Array) -> list[Runaway]:
    """From a (node, chemical, 1, draw) mask over a step's nodes."""
    if not where.any():
        return []
    where = np.broadcast_to(where, (len(step.nodes), *where.shape[1:]))[:, :, 0]
    groups = step.loops or [np.flatnonzero(where.any(axis=(1, 2)))]
    return [Runaway(step.nodes[g], anywhere(where[g], 0), bool(step.loops)) for g in groups if where[g].any()]


def hold(held: Array, given: Array | float, values: Array) -> Array:
    """`given` where a node's concentration is held, `values` elsewhere."""
    is_held = ~np.isnan(held[:, :, :1, :1])
    return either(is_held, given, values) if is_held.any() else values


def walk(steps: Sequence[Step], count: int, balance: Balance) -> tuple[Array, list[Runaway]]:
    """Every source's concentration."""
    sources, failed = balance.empty_sources(count), []
    for step in steps:
        found, runaway = _solve(step, balance, sources)
        sources[step.nodes] = found
        failed += runaways(step, runaway)
    return sources, failed


def _solve(step: Step, balance: Balance, sources: Array) -> tuple[Array, Array]:
    supply, loss, held = (rows(values, step.nodes) for values in (balance.supply, balance.loss, balance.held))
    kd = step.of_occupants(balance.kd)
    found = hold(held, held, (supply + step.intake(balance.weights, kd, sources)) / loss)
    runaway = hold(held, False, loss <= 0)
    if not step.loops:
        return found, runaway

    def feedback(own: Array) -> Array:
        return hold(held, 0.0, step.intake(balance.weights, kd, own, own=True) / loss)

    found, fed_back = settle(step.loops, feedback, found)
    return found, runaway | fed_back
