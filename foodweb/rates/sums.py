"""Weighted sums along a graph's edges, for every chemical, day and draw at once.

They are plain numpy. A compiler such as numba would take under a quarter off a draw, which repays its start-up time
only past some 40,000 draws. It also cannot reach the rules, which are numpy functions that users write too.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import Array, Number

_TILE = 100_000  # values gathered at a time, so that they are still in the cache when they are summed
_FEW = 10_000  # with fewer values than this, the extra calls of a shortcut cost more than it saves


class Edges(NamedTuple):
    """Three parallel arrays of positions. Each edge adds `weights[weight]` times its `source` to its `row`."""

    row: Array
    source: Array
    weight: Array

    def take(self, selected: Array) -> Edges:
        """Return the edges that a mask, or an array of positions, selects."""
        return Edges(*(positions[selected] for positions in self))


class Weights(NamedTuple):
    """The shares that edges point to: of time spent in each zone, and of each food in a diet."""

    movement: Array
    diet: Array


def spans(starts: Array, stops: Array) -> Array:
    """Concatenate `range(start, stop)` for each start and its stop."""
    counts = stops - starts
    return np.asarray(np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum()))


def rows(values: Array, index: Array | slice) -> Array:
    """Index the first axis, unless it has length 1: that one row then holds for every element."""
    if len(values) == 1:
        return values
    return values[index] if isinstance(index, slice) else values.take(index, axis=0)


def either(condition: Array, then: Number, otherwise: Number) -> Array:
    """Return `numpy.where(condition, then, otherwise)` for four-axis arrays.

    If the condition varies along the first axis alone, whole rows are copied, which is faster.
    """
    broadcast = np.broadcast(condition, then, otherwise)
    if broadcast.size < _FEW or condition.shape != (broadcast.shape[0], 1, 1, 1):
        return np.where(condition, then, otherwise)
    if 2 * np.count_nonzero(condition) > len(condition):  # swap the sides, so that `then` is the rarer one
        condition, then, otherwise = ~condition, otherwise, then
    out = np.empty(broadcast.shape, np.result_type(then, otherwise))
    then_rows = np.flatnonzero(condition)
    out[...] = otherwise
    out[then_rows] = rows(np.array(then, ndmin=4, copy=None), then_rows)
    return out


def anywhere(mask: Array, *axes: int) -> Array:
    """Return `mask.any` over these axes, always as an array."""
    return np.asarray(mask.any(axis=axes))


class _Block(NamedTuple):
    """Groups of rows that can be summed in one array operation. The rows of a group have the same sources."""

    rows: Array  # (group, row)
    sources: Array  # (group, source)
    weights: Array  # (group, row, source): positions among the weights


class Sum:
    """out[row] = Σ weights[weight] · values[source] over a list of edges.

    Rows with the same sources, such as one fish's in each of its home zones, are a group that gathers them once.
    Groups of one shape form a block, so the work is a few large array operations. Sources with the same number in
    `alike` are known to hold the same values, so rows that match are summed once.
    """

    def __init__(self, size: int, row: Array, source: Array, weight: Array, alike: Array | None = None) -> None:
        """Sort the edges of `size` rows into blocks, once, for any number of sums."""
        self.size, self.row, self.source = size, row, source
        order = np.argsort(row, kind="stable")
        edge_counts = np.bincount(row, minlength=size)
        starts = np.cumsum(edge_counts) - edge_counts
        self._blocks: list[_Block] = []
        self._empty_rows = np.flatnonzero(edge_counts == 0)
        twin = np.arange(size)  # the row whose sum each row takes
        for count in np.unique(edge_counts[edge_counts > 0]):
            summed_rows = np.flatnonzero(edge_counts == count)
            edges = order[starts[summed_rows][:, None] + np.arange(count)]
            if alike is not None:
                twin[summed_rows] = summed_rows[first_equal(np.hstack([alike[source[edges]], weight[edges]]))]
                is_original = twin[summed_rows] == summed_rows
                summed_rows, edges = summed_rows[is_original], edges[is_original]
            for groups in _groups_by_size(source[edges]):
                self._blocks.append(_Block(summed_rows[groups], source[edges[groups[:, 0]]], weight[edges[groups]]))
        self._twin = None if (twin == np.arange(size)).all() else twin

    def __call__(self, weights: Array, values: Array) -> Array:
        """Return each row's weighted sum of `values`, as (row, chemical, day, draw). A row with no edges gets 0."""
        if not self._blocks:
            return np.zeros((self.size, 1, 1, 1))
        out = np.empty((self.size, *map(max, weights.shape[1:], values.shape[1:])))
        out[self._empty_rows] = 0
        for out_rows, sources, edges in self._blocks:
            groups_per_tile = max(1, _TILE // (out[0].size * max(edges.shape[1:])))
            for start in range(0, len(edges), groups_per_tile):
                tile = slice(start, start + groups_per_tile)
                gathered = values.take(sources[tile], axis=0) if len(values) > 1 else values[None]
                shares = weights.take(edges[tile], axis=0)
                if edges.shape[2] == 1:  # one source, so there is nothing to add up
                    out[out_rows[tile]] = shares[:, :, 0] * gathered
                else:
                    out[out_rows[tile]] = np.einsum("grs...,gs...->gr...", shares, gathered)
        return out if self._twin is None else out.take(self._twin, axis=0)


def _groups_by_size(table: Array) -> Iterator[Array]:
    """Group a table's equal rows, and yield a (group, member) array of their positions for each size of group."""
    first = first_equal(table)
    grouped = np.argsort(first, kind="stable")
    group_sizes = np.bincount(first)
    for size in set(group_sizes.tolist()) - {0}:
        yield grouped[group_sizes[first[grouped]] == size].reshape(-1, size)


def first_equal(table: Iterable[Array]) -> Array:
    """Return, for each row, the position of the first row that equals it."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), position) for position, row in enumerate(table)])
