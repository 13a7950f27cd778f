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
        """Make an array for the concentrations of `count` nodes, at 0, followed by those of the detritus, filled in.

        It has every chemical, day and draw that the terms have, or any of the `others`.
        """
        arrays = [self.supply, self.loss, self.held, self.detritus, *self.weights, *others]
        if self.kd is not None:
            arrays.append(self.kd)
        shape = np.broadcast_shapes(*(values.shape[1:] for values in arrays))
        sources = np.zeros((count + len(self.detritus), *shape))
        sources[count:] = self.detritus
        return sources


class Runaway(NamedTuple):
    """Nodes with no steady state, and for which (chemical, draw)."""

    nodes: Array
    where: Array
    is_loop: bool


def runaways(step: Step, where: Array) -> list[Runaway]:
    """List a step's runaways, from a (node, chemical, 1, draw) mask: one for each loop, or one for its lone nodes."""
    if not where.any():
        return []
    where = np.broadcast_to(where, (len(step.nodes), *where.shape[1:]))[:, :, 0]
    groups = step.loops or [np.flatnonzero(where.any(axis=(1, 2)))]
    return [
        Runaway(step.nodes[members], anywhere(where[members], 0), bool(step.loops))
        for members in groups
        if where[members].any()
    ]


def hold(held: Array, given: Array | float, values: Array) -> Array:
    """Return `given` for the nodes whose concentration is `held` (not NaN), and `values` for the others."""
    is_held = ~np.isnan(held[:, :, :1, :1])
    return either(is_held, given, values) if is_held.any() else values


def walk(steps: Sequence[Step], count: int, balance: Balance) -> tuple[Array, list[Runaway]]:
    """Solve the steps in order. Return the concentrations of the `count` nodes and the detritus, and any runaways."""
    sources = balance.empty_sources(count)
    all_runaways = []
    for step in steps:
        concentrations, runaway = _solve_step(step, balance, sources)
        sources[step.nodes] = concentrations
        all_runaways += runaways(step, runaway)
    return sources, all_runaways


def _solve_step(step: Step, balance: Balance, sources: Array) -> tuple[Array, Array]:
    """Return the steady concentrations of a step's nodes, and a mask of where they have none.

    In `sources`, the earlier steps are solved and this one's nodes are still 0.
    """
    supply, loss, held = (rows(values, step.nodes) for values in (balance.supply, balance.loss, balance.held))
    kd = step.of_occupants(balance.kd)
    concentrations = hold(held, held, (supply + step.intake(balance.weights, kd, sources)) / loss)
    runaway = hold(held, False, loss <= 0)
    if not step.loops:
        return concentrations, runaway

    def feedback(in_members: Array) -> Array:
        return hold(held, 0.0, step.intake(balance.weights, kd, in_members, within_step=True) / loss)

    concentrations, loop_runaway = settle(step.loops, feedback, concentrations)
    return concentrations, runaway | loop_runaway
