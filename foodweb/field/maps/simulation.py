"""Conditional simulation: surfaces that pass through the stations' values, and are as rough as those suggest.

After a Box-Cox transform, the surface is Gaussian. Its transform, smoothness, range and nugget are all in
doubt, so each draw takes one candidate by its posterior weight.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from foodweb.processes.inputs import Array

FEWEST_STATIONS = 20  # with fewer, nothing is simulated
ENOUGH_STATIONS = 50  # with fewer, there is a warning
MOST_STATIONS = 6000
DRAWS = 2000

POWERS = np.array([0.0, 0.25, 0.5])  # of the transform; 0 is the logarithm
NUGGETS = np.arange(0.05, 1, 0.1)  # the share of the variance that no neighbour shares
_RANGES = np.geomspace(1 / 200, 1 / 2, 9)  # over the diagonal of the stations' bounds
_LARGEST_BLOCK = 700  # stations; of more, the candidates are weighed on neighbourhoods, taken as independent
_BATCH = 250  # rows or draws at a time
_FURTHEST = 30.0  # in the exponent, so that the wildest draw stays a number
_MOST_RANGES = 30  # a cap on a distance over the range, at which two places are as good as uncorrelated
_OF_ANOTHER_STRETCH = 1e8  # metres, in a third dimension


class Correlation(NamedTuple):
    """How alike two places are, before the nugget."""

    is_smooth: bool  # Matérn's with a smoothness of 5/2, or else exponential
    range: float

    def between(self, rows: Array, columns: Array, dtype: type = np.float64) -> Array:
        """Return the correlation of each place in `rows` with each in `columns`. Batches save memory."""
        matrix: Array = np.empty((len(rows), len(columns)), dtype=dtype)
        for start in range(0, len(rows), _BATCH):
            batch = slice(start, start + _BATCH)
            apart: Array = np.minimum(cdist(rows[batch], columns) / self.range, _MOST_RANGES).astype(dtype, copy=False)
            if self.is_smooth:
                apart *= 5**0.5
                matrix[batch] = (1 + apart + apart**2 / 3) * np.exp(-np.minimum(apart, _MOST_RANGES))
            else:
                matrix[batch] = np.exp(-apart)
        return matrix

    def among(self, places: Array, nugget: float, dtype: type = np.float64) -> Array:
        """Return the places' correlation matrix with a nugget, laid out so that LAPACK can work in its memory."""
        matrix = self.between(places, places, dtype)
        matrix *= 1 - nugget
        np.fill_diagonal(matrix, 1.0)
        return matrix.T


def _cholesky(matrix: Array) -> Array:
    """Return the lower Cholesky factor, which overwrites the matrix."""
    return np.asarray(linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False))


def in_stretches(places: Array, stretches: Array) -> Array:
    """Give the places a third coordinate, which puts each stretch out of the others' range."""
    return np.column_stack([places, stretches * _OF_ANOTHER_STRETCH])


def why_not(values: Array, is_nondetect: Array) -> str:
    """Say why stations with these values cannot bear a simulation; or nothing, if they can."""
    if len(values) < FEWEST_STATIONS:
        return f"there are only {len(values)} stations, and a simulation needs {FEWEST_STATIONS}"
    unmeasured_share = (is_nondetect | (values == 0)).mean()
    if unmeasured_share > 0.5:
        return f"{unmeasured_share:.0%} of the stations are non-detects or 0, too many to simulate"
    return "" if np.ptp(np.log(values[values > 0])) > 1e-9 else "the stations' values do not differ"


def simulate(
    stations: Array, values: Array, nodes: Array, averaging: sparse.csr_array, draws: int, rng: np.random.Generator
) -> Array:
    """Draw surfaces through the stations' values, and return weighted averages of each, as (average, draw).

    `stations` and `nodes` are places. `averaging` is (average, node): each average's weights on the nodes.
    """
    typical, transformed = _box_cox(values)
    diagonal = np.hypot(*np.ptp(stations[:, :2], axis=0))
    correlations = [Correlation(is_smooth, diagonal * share) for is_smooth, share in product((False, True), _RANGES)]
    averages = np.empty((averaging.shape[0], draws), dtype=np.float32)
    with threadpool_limits(1):  # so that a seed gives the same draws on any number of cores
        correlation_of, nugget_of, power_of = _draw_candidates(correlations, stations, transformed, draws, rng)
        for position in np.unique(correlation_of):
            chosen = np.flatnonzero(correlation_of == position)
            batches = _conditioned_surfaces(
                correlations[position], stations, transformed, nodes, nugget_of[chosen], power_of[chosen], rng
            )
            for batch, surfaces in batches:
                powers = POWERS[power_of[chosen[batch]]]
                averages[:, chosen[batch]] = typical * (averaging @ _untransformed(surfaces, powers))
    return averages


def _box_cox(values: Array) -> tuple[np.float64, Array]:
    """Return the values' geometric mean, and their ratios to it under each transform, as (station, power).

    A value of 0 counts as half the least positive one.
    """
    positive = np.where(values > 0, values, values[values > 0].min() / 2)
    typical = np.exp(np.log(positive).mean())
    logs = np.log(positive / typical)
    return typical, np.column_stack([np.expm1(power * logs) / power if power else logs for power in POWERS])


def _draw_candidates(
    correlations: list[Correlation], stations: Array, transformed: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, ...]:
    """Pick each draw's correlation, nugget and power by their posterior weight, and return the positions of each."""
    log_weights = np.array([_log_weights(correlation, stations, transformed) for correlation in correlations])
    weights = np.exp(log_weights - log_weights.max())
    picks = rng.choice(weights.size, draws, p=weights.ravel() / weights.sum())
    return np.unravel_index(picks, weights.shape)


def _untransformed(surfaces: Array, powers: Array) -> Array:
    """Undo the Box-Cox transform of (node, draw) surfaces in place. Each draw has its own of the `powers`."""
    for power in np.unique(powers).tolist():
        transformed = surfaces[:, powers == power]
        surfaces[:, powers == power] = (
            np.maximum(1 + power * transformed, 0) ** (1 / power)
            if power
            else np.exp(np.minimum(transformed, _FURTHEST))
        )
    return surfaces


def _neighbourhoods(stations: Array, members: Array) -> Iterator[Array]:
    """Yield the `members` in blocks of nearby stations, by halving them along their widest axis until they fit."""
    if len(members) <= _LARGEST_BLOCK:
        yield members
        return
    along = stations[members, np.ptp(stations[members], axis=0).argmax()]
    for half in np.array_split(members[np.argsort(along, kind="stable")], 2):
        yield from _neighbourhoods(stations, half)


def _log_weights(correlation: Correlation, stations: Array, transformed: Array) -> Array:
    """Return the log of the posterior weight of each nugget and power with this correlation, as (nugget, power).

    The mean and the variance are integrated out. In the correlation's eigenvectors the values are independent, whatever
    the nugget, so one decomposition serves all.
    """
    spectra, rotated = [], []
    for members in _neighbourhoods(stations, np.arange(len(stations))):
        eigenvalues, eigenvectors = np.linalg.eigh(correlation.between(stations[members], stations[members]))
        spectra.append(eigenvalues)
        rotated.append(eigenvectors.T @ np.column_stack([np.ones(len(members)), transformed[members]]))
    variances = (1 - NUGGETS[:, None]) * np.concatenate(spectra) + NUGGETS[:, None]
    rotated_ones, rotated_values = np.hsplit(np.vstack(rotated), [1])
    precision_of_mean = (1 / variances) @ rotated_ones**2
    weighted_sums = (1 / variances) @ (rotated_ones * rotated_values)
    squares = (1 / variances) @ rotated_values**2 - weighted_sums**2 / precision_of_mean
    log_determinant = np.log(variances).sum(axis=1, keepdims=True)
    return np.asarray(-(log_determinant + np.log(precision_of_mean) + (len(stations) - 1) * np.log(squares)) / 2)


def _free_surfaces(
    correlation: Correlation, stations: Array, nodes: Array, nuggets: Array, rng: np.random.Generator
) -> Array:
    """Draw a surface for each of the `nuggets`, with a variance of 1 and no regard to the stations' values.

    The result is (place, draw), with the stations first and then the nodes. One Cholesky factor serves all, since a
    larger nugget is the least one plus noise. It is kept as its three blocks, each of which overwrites its input.
    """
    least_nugget = float(NUGGETS[0])
    count = len(stations)
    station_block = _cholesky(correlation.among(stations, least_nugget, np.float32))
    cross_block = correlation.between(nodes, stations, np.float32).T
    cross_block = linalg.blas.strsm(1 - least_nugget, station_block, cross_block, lower=1, overwrite_b=1)
    node_block = correlation.among(nodes, least_nugget, np.float32)
    node_block = _cholesky(linalg.blas.ssyrk(-1.0, cross_block, 1.0, node_block, trans=1, lower=1, overwrite_c=1))
    smooth_weights = np.sqrt((1 - nuggets) / (1 - least_nugget)).astype(np.float32)
    surfaces = np.empty((count + len(nodes), len(nuggets)), dtype=np.float32)
    for start in range(0, len(nuggets), _BATCH):
        weights = smooth_weights[start : start + _BATCH]
        normals, noise = rng.standard_normal((2, len(surfaces), len(weights)), dtype=np.float32)
        smooth = np.vstack(
            [station_block @ normals[:count], cross_block.T @ normals[:count] + node_block @ normals[count:]]
        )
        surfaces[:, start : start + _BATCH] = weights * smooth + np.sqrt(1 - weights**2) * noise
    return surfaces


def _conditioned_surfaces(
    correlation: Correlation,
    stations: Array,
    transformed: Array,
    nodes: Array,
    nuggets: Array,
    powers: Array,
    rng: np.random.Generator,
) -> Iterator[tuple[Array, Array]]:
    """Yield batches of surfaces that pass through the stations: the draws' positions, and (node, draw) values.

    The values are still transformed. `nuggets` and `powers` have each draw's position in `NUGGETS` and `POWERS`. Each
    draw takes a mean and an SD from their posterior. Its free surface is then made to pass through the stations, by
    adding the kriged surface of what it misses there.
    """
    count = len(stations)
    free = _free_surfaces(correlation, stations, nodes, NUGGETS[nuggets], rng)
    to_nodes = correlation.between(nodes, stations, np.float32)
    for position in np.unique(nuggets):
        factor = _cholesky(correlation.among(stations, float(NUGGETS[position]))), True  # it is the lower one
        draws = np.flatnonzero(nuggets == position)
        solved_ones = linalg.cho_solve(factor, np.ones(count), check_finite=False)
        for batch in np.array_split(draws, math.ceil(len(draws) / _BATCH)):
            observed = transformed[:, powers[batch]]
            best_mean = solved_ones @ observed / solved_ones.sum()
            residuals = observed - best_mean
            solved_residuals = linalg.cho_solve(factor, residuals, check_finite=False)
            sd = np.sqrt((residuals * solved_residuals).sum(axis=0) / rng.chisquare(count - 1, len(batch)))
            mean = best_mean + sd * rng.standard_normal(len(batch)) / np.sqrt(solved_ones.sum())
            misses = observed - mean - sd * free[:count, batch]
            kriging_weights = (1 - NUGGETS[position]) * linalg.cho_solve(factor, misses, check_finite=False)
            yield batch, mean + sd * free[count:, batch] + to_nodes @ kriging_weights.astype(np.float32)
        del factor  # before the next is made, so that only one is in memory
