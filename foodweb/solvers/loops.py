"""Loops: cannibalism and mutual predation, as x = feedback(x) + constant."""

from collections.abc import Callable

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.sums import anywhere
from foodweb.solvers.trophic_order import LARGE_LOOP

_MOST_GAIN = 1e11  # a loop that multiplies its input by more is taken to feed back all of it
_NEGLIGIBLE = 1e-16  # a term of a series, over the sum so far


def settle(loops: list[Array], feedback: Callable[[Array], Array], constant: Array) -> tuple[Array, Array]:
    """Solve x = feedback(x) + constant for each loop, which is given by the positions of its members.

    Return x, and a mask of where a loop feeds back at least as much as it loses; x is NaN there. Arrays are
    (node, chemical, 1, draw). `feedback` is linear and not negative, and is given its matrix's columns along the
    third axis.
    """
    widest = max(map(len, loops))
    if widest > LARGE_LOOP:
        summed = _sum_series(feedback, constant, widest)
        if summed is not None:
            return summed, np.zeros((1, 1, 1, 1), dtype=bool)
    unit_columns = np.zeros((len(constant), 1, widest, 1))
    for members in loops:
        unit_columns[members, 0, np.arange(len(members)), 0] = 1
    matrix = feedback(unit_columns)
    shape = np.broadcast_shapes(matrix[:, :, :1].shape, constant.shape)
    solution, runaway = np.empty(shape), np.empty(shape, dtype=bool)
    for size in set(map(len, loops)):  # loops of one size are solved together, as (loop, chemical, draw, row, column)
        members = np.array([loop for loop in loops if len(loop) == size])
        system = np.eye(size) - matrix[members][:, :, :, :size].transpose(0, 2, 4, 1, 3)
        sides = constant[members].transpose(0, 2, 4, 1, 3)
        # I − M has a positive inverse just when the feedback dies out, so a right-hand side of ones is the test.
        solved = _solve(system, np.concatenate([sides, np.ones_like(sides)], axis=-1))
        gain = solved[..., 1]
        fails = anywhere((gain <= 0) | (gain > _MOST_GAIN), 3)[..., None, None]
        solution[members] = np.where(fails, np.nan, np.maximum(solved[..., :1], 0)).transpose(0, 3, 1, 4, 2)
        runaway[members] = fails.transpose(0, 3, 1, 4, 2)
    return solution, runaway


def _solve(system: Array, sides: Array) -> Array:
    """Solve a stack of linear systems without raising. One that is not finite gives NaN.

    A singular one is replaced by −I, whose negative solution `settle` takes for a runaway.
    """
    if system.shape[-1] == 1:
        return np.asarray(sides / system)
    identity = np.eye(system.shape[-1])
    unknown = ~np.isfinite(system).all(axis=(-2, -1), keepdims=True)
    system = np.where(unknown, identity, system)
    try:
        solution = np.linalg.solve(system, sides)
    except np.linalg.LinAlgError:  # some loop feeds back exactly what it loses
        singular = np.linalg.slogdet(system)[0][..., None, None] == 0
        solution = np.linalg.solve(np.where(singular, -identity, system), sides)
    return np.where(unknown, np.nan, solution)


def _sum_series(feedback: Callable[[Array], Array], constant: Array, terms: int) -> Array | None:
    """Sum constant + M·constant + M²·constant + …, where M is the `feedback`.

    Return None if that overflows, or has not settled within `terms`, by when the matrix would have been less work.
    """
    total = term = constant
    for _ in range(terms):
        term = feedback(term)
        total = total + term
        if not (term > _NEGLIGIBLE * total).any():
            return None if np.isinf(total).any() else total
    return None
