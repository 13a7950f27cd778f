"""Trophic levels, by the steady walk: TL = 1 + Σ m·p·TL has the form of the mass balance."""

from collections.abc import Sequence

import numpy as np

from foodweb.errors import InputError, Problem
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.sums import Edges, Weights
from foodweb.solvers.steady import Balance, Runaway, walk
from foodweb.solvers.trophic_order import Step, steps

_ONE = np.ones((1, 1, 1, 1))


def walk_levels(
    order: Sequence[Step], count: int, detritus: int, weights: Weights, given: Array
) -> tuple[Array, list[Runaway]]:
    """Return the (node, draw) trophic levels, and the loops that have none because they eat only their own members.

    There are `count` nodes, and then `detritus` sources at level 1. A `given` level that is not NaN is kept. Where
    diets or movement change with the day, a level is the mean of the daily ones.
    """
    by_day = Weights(*(shares.swapaxes(1, 2) for shares in weights))  # days stand in for chemicals
    balance = Balance(
        supply=_ONE, kd=None, loss=_ONE, held=given, detritus=np.ones((detritus, 1, 1, 1)), weights=by_day
    )
    levels, baseless_loops = walk(order, count, balance)
    return levels[:count, :, 0].mean(axis=1), baseless_loops


def baseless(members: str) -> Problem:
    """Return the problem of a loop whose `members`, given in words, have no prey outside it."""
    message = f"{members} eat only one another, so they have no trophic level"
    return Problem(message, "Give one of them a prey outside this loop")


def trophic_levels(
    names: Sequence[str], predators: Sequence[int], prey: Sequence[int], shares: Sequence[float]
) -> Array:
    """Work out the trophic level of each name from a list of links, whose shares sum to 1 for each predator.

    Raise `InputError` if some eat only one another.
    """
    count = len(names)
    nodes = np.arange(count)
    visits = Edges(nodes, nodes, np.zeros_like(nodes))  # each node is its own one occupant
    links = Edges(np.asarray(predators, dtype=np.intp), np.asarray(prey, dtype=np.intp), np.arange(len(shares)))
    order = list(steps(count, count, visits, links))
    weights = Weights(_ONE, np.asarray(shares, dtype=float).reshape(-1, 1, 1, 1))
    with np.errstate(all="ignore"):
        levels, baseless_loops = walk_levels(order, count, 0, weights, _ONE * np.nan)
    if baseless_loops:
        raise InputError(*(baseless(listing(f"'{names[node]}'" for node in loop.nodes)) for loop in baseless_loops))
    return levels[:, 0]
