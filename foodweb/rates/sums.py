"""Weighted sums along a graph's edges, for every chemical, day and draw at once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import Array, Number

_TILE = 100_000  # values gathered at a time, so that they are still in the cache when they are summed
_FEW = 10_000  # values that take less time than a few calls do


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


def spans(starts: Array, stops: Array) -> Array:
    """The ranges from each start to its stop, end to end."""
    counts = stops - starts
    return np.asarray(np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum()))


def rows(values: Array, index: Array | slice) -> Array:
    """Some elements of an array whose first axis may have been shortened to 1."""
    if len(values) == 1:
        return values
    return values[index] if isinstance(index, slice) else values.take(index, axis=0)


def either(condition: Array, then: Number, otherwise: Number) -> Array:
    """`numpy.where`. If the condition goes by element alone, whole rows are copied, which is faster."""
    both = np.broadcast(condition, then, otherwise)
    if both.size < _FEW or condition.shape != (both.shape[0], 1, 1, 1):
        return np.where(condition, then, otherwise)
    if 2 * np.count_nonzero(condition) > len(condition):
        condition, then, otherwise = ~condition, otherwise, then
    out, fewer = np.empty(both.shape, np.result_type(then, otherwise)), np.flatnonzero(condition)
    out[...] = otherwise
    out[fewer] = rows(np.array(then, ndmin=4, copy=None), fewer)
    return out


def anywhere(mask: Array, *axes: int) -> Array:
    return np.asarray(mask.any(axis=axes))


class Sum:
    """out[row] = Σ weights[weight] · values[source] over a list of edges.

    Rows with the same sources, such as one fish's in each of its home zones, are a group that gathers them once.
    Groups of one shape form a block, so the work is a few large array operations. Sources with the same number in
    `alike` are known to hold the same values, so rows that match are summed once.
    """

    def __init__(self, size: int, row: Array, source: Array, weight: Array, alike: Array | None = None) -> None:
        self.size, self.row, self.source = size, row, source
        order = np.argsort(row, kind="stable")
        counts = np.bincount(row, minlength=size)
        starts = np.cumsum(counts) - counts
        self._blocks: list[tuple[Array, Array, Array]] = []  # (group, row), (group, source) and (group, row, source)
        self._empty, twin = np.flatnonzero(counts == 0), np.arange(size)  # the row whose sum each one takes
        for count in np.unique(counts[counts > 0]):
            own = np.flatnonzero(counts == count)
            edges = order[starts[own][:, None] + np.arange(count)]
            if alike is not None:
                twin[own] = own[first_equal(np.hstack([alike[source[edges]], weight[edges]]))]
                own, edges = own[twin[own] == own], edges[twin[own] == own]
            first = first_equal(source[edges])
            grouped, together = np.argsort(first, kind="stable"), np.bincount(first)
            for width in set(together.tolist()) - {0}:
                block = grouped[together[first[grouped]] == width].reshape(-1, width)
                self._blocks.append((own[block], source[edges[block[:, 0]]], weight[edges[block]]))
        self._twin = None if (twin == np.arange(size)).all() else twin

    def __call__(self, weights: Array, values: Array) -> Array:
        if not self._blocks:
            return np.zeros((self.size, 1, 1, 1))
        out = np.empty((self.size, *map(max, weights.shape[1:], values.shape[1:])))
        out[self._empty] = 0
        for own, sources, edges in self._blocks:
            step = max(1, _TILE // (out[0].size * max(edges.shape[1:])))
            for tile in (slice(start, start + step) for start in range(0, len(edges), step)):
                taken = values.take(sources[tile], axis=0) if len(values) > 1 else values[None]
                shares, lone = weights.take(edges[tile], axis=0), edges.shape[2] == 1
                out[own[tile]] = shares[:, :, 0] * taken if lone else np.einsum("grs...,gs...->gr...", shares, taken)
        return out if self._twin is None else out.take(self._twin, axis=0)


def first_equal(table: Iterable[Array]) -> Array:
    """For each row, the position of the first that equals it."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(own.tobytes(), position) for position, own in enumerate(table)])
