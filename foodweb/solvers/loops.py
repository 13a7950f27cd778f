"""Loops: cannibalism and mutual predation, as x = feedback(x) + constant."""

from collections.abc import Callable

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.sums import anywhere
from foodweb.solvers.trophic_order import LARGE_LOOP

_MOST_GAIN = 1e11  # a loop that multiplies its input by more is taken to feed back all of it


def settle(loops: list[Array], feedback: Callable[[Array], Array], constant: Array) -> tuple[Array, Array]:
    """Solve each loop. Gives x, and where a loop feeds back at least as much as it loses.

    Arrays are (node, chemical, 1, draw). `feedback` is linear and not negative, and is given its
    matrix's columns along the third axis.
    """
    widest = max(map(len, loops))
    if widest > LARGE_LOOP and (summed := _sum_series(feedback, constant, widest)) is not None:
        return summed, np.zeros((1, 1, 1, 1), dtype=bool)
    columns = np.zeros((len(constant), 1, widest, 1))
    for members in loops:
        columns[members, 0, np.arange(len(members)), 0] = 1
    matrix = feedback(columns)
    shape = np.broadcast_shapes(matrix[:, :, :1].shape, constant.shape)
    solution, runaway = np.empty(shape), np.empty(shape, dtype=bool)
    for size in set(map(len, loops)):
        members = np.array([loop for loop in loops if len(loop) == size])
        system = np.eye(size) - matrix[members][:, :, :, :size].transpose(0, 2, 4, 1, 3)
        sides = constant[members].transpose(0, 2, 4, 1, 3)
        # I − M has a positive inverse just when the feedback dies out, so a side of ones is the test.
        found = _solve(system, np.concatenate([sides, np.ones_like(sides)], axis=-1))
        fails = anywhere((found[..., 1] <= 0) | (found[..., 1] > _MOST_GAIN), 3)[..., None, None]
        solution[members] = np.where(fails, np.nan, np.maximum(found[..., :1], 0)).transpose(0, 3, 1, 4, 2)
        runaway[members] = fails.transpose(0, 3, 1, 4, 2)
    return solution, runaway


def _solve(system: Array, sides: Array) -> Array:
    if system.shape[-1] == 1:
        return np.asarray(sides / system)
    identity = np.eye(system.shape[-1])
    unknown = ~np.isfinite(system).all(axis=(-2, -1), keepdims=True)
    system = np.where(unknown, identity, system)
    try:
        found = np.linalg.solve(system, sides)
    except np.linalg.LinAlgError:  # one feeds back exactly what it loses: tip only those over
        singular = np.linalg.slogdet(system)[0][..., None, None] == 0
        found = np.linalg.solve(np.where(singular, -identity, system), sides)
    return np.where(unknown, np.nan, found)


def _sum_series(feedback: Callable[[Array], Array], constant: Array, terms: int) -> Array | None:
    """constant + M·constant + M²·constant + …, if it settles for less work than the matrix would take."""
    total = term = constant
    for _ in range(terms):
        term = feedback(term)
        total = total + term
        if not (term > 1e-16 * total).any():
            return None if np.isinf(total).any() else total
    return None
