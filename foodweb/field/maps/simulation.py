"""Conditional simulation: surfaces that pass through the stations' values, and are as rough as those suggest.

After a Box-Cox transform, the surface is Gaussian. Its transform, smoothness, range and nugget are all in
doubt, so each draw takes one candidate by its posterior weight.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from foodweb.processes.inputs import Array

FEWEST_STATIONS, ENOUGH_STATIONS, MOST_STATIONS = 20, 50, 6000
DRAWS = 2000

POWERS = np.array([0.0, 0.25, 0.5])  # of the transform; 0 is the logarithm
NUGGETS = np.arange(0.05, 1, 0.1)  # the share of the variance that no neighbour shares
_RANGES = np.geomspace(1 / 200, 1 / 2, 9)  # over the diagonal of the stations' bounds
_LARGEST_BLOCK = 700  # stations; of more, the candidates are weighed on neighbourhoods, taken as independent
_BATCH = 250  # rows or draws at a time
_FURTHEST = 30.0  # in the exponent, so that the wildest draw stays a number
_OF_ANOTHER_STRETCH = 1e8  # metres, in a third dimension


class Correlation(NamedTuple):
    """How alike two places are, before the nugget."""

    is_smooth: bool  # Matérn's with a smoothness of 5/2, or else exponential
    range: float

    def between(self, rows: Array, columns: Array, dtype: type = np.float64) -> Array:
        matrix: Array = np.empty((len(rows), len(columns)), dtype=dtype)
        for start in range(0, len(rows), _BATCH):
            apart: Array = np.minimum(cdist(rows[start : start + _BATCH], columns) / self.range, 30).astype(
                dtype, copy=False
            )
            if self.is_smooth:
                apart *= 5**0.5
                matrix[start : start + _BATCH] = (1 + apart + apart**2 / 3) * np.exp(-np.minimum(apart, 30))
            else:
                matrix[start : start + _BATCH] = np.exp(-apart)
        return matrix

    def among(self, places: Array, nugget: float, dtype: type = np.float64) -> Array:
        """With the nugget, and laid out so that LAPACK can work in its memory."""
        matrix = self.between(places, places, dtype)
        matrix *= 1 - nugget
        np.fill_diagonal(matrix, 1.0)
        return matrix.T


def _cholesky(matrix: Array) -> Array:
    """The lower factor, in the matrix's own memory."""
    return np.asarray(linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False))


def in_stretches(places: Array, stretches: Array) -> Array:
    """The places with a third coordinate, which puts each stretch out of the others' range."""
    return np.column_stack([places, stretches * _OF_ANOTHER_STRETCH])


def why_not(values: Array, is_nondetect: Array) -> str:
    """Why these stations cannot bear a simulation; or nothing."""
    if len(values) < FEWEST_STATIONS:
        return f"there are only {len(values)} stations, and a simulation needs {FEWEST_STATIONS}"
    if (is_nondetect | (values == 0)).mean() > 0.5:
        return f"{(is_nondetect | (values == 0)).mean():.0%} of the stations are non-detects or 0, too many to simulate"
    return "" if np.ptp(np.log(values[values > 0])) > 1e-9 else "the stations' values do not differ"


def simulate(
    stations: Array, values: Array, nodes: Array, averaging: sparse.csr_array, draws: int, rng: np.random.Generator
) -> Array:
    """(average, draw): some weighted averages over the `nodes`, of each of so many surfaces."""
    positive = np.where(values > 0, values, values[values > 0].min() / 2)
    typical = np.exp(np.log(positive).mean())
    logs = np.log(positive / typical)
    transformed = np.column_stack([np.expm1(power * logs) / power if power else logs for power in POWERS])
    diagonal = np.hypot(*np.ptp(stations[:, :2], axis=0))
    correlations = [Correlation(is_smooth, diagonal * share) for is_smooth, share in product((False, True), _RANGES)]
    averages = np.empty((averaging.shape[0], draws), dtype=np.float32)
    with threadpool_limits(1):  # so that a seed gives the same draws on any number of cores
        log_weights = np.array([_log_weights(one, stations, transformed) for one in correlations])
        weights = np.exp(log_weights - log_weights.max())
        picks = rng.choice(weights.size, draws, p=weights.ravel() / weights.sum())
        correlation, nugget, power = np.unravel_index(picks, weights.shape)
        for position in np.unique(correlation):
            own = np.flatnonzero(correlation == position)
            for some, surfaces in _surfaces(
                correlations[position], stations, transformed, nodes, nugget[own], power[own], rng
            ):
                averages[:, own[some]] = typical * (averaging @ _untransformed(surfaces, POWERS[power[own[some]]]))
    return averages


def _untransformed(surfaces: Array, powers: Array) -> Array:
    for power in np.unique(powers).tolist():
        own = surfaces[:, powers == power]
        surfaces[:, powers == power] = (
            np.maximum(1 + power * own, 0) ** (1 / power) if power else np.exp(np.minimum(own, _FURTHEST))
        )
    return surfaces


def _neighbourhoods(stations: Array, members: Array) -> Iterator[Array]:
    if len(members) <= _LARGEST_BLOCK:
        yield members
        return
    along = stations[members, np.ptp(stations[members], axis=0).argmax()]
    for half in np.array_split(members[np.argsort(along, kind="stable")], 2):
        yield from _neighbourhoods(stations, half)


def _log_weights(correlation: Correlation, stations: Array, transformed: Array) -> Array:
    """(nugget, power): the log of each candidate's weight, with the mean and the variance integrated out."""
    spectra, rotated = [], []
    for members in _neighbourhoods(stations, np.arange(len(stations))):
        spectrum, directions = np.linalg.eigh(correlation.between(stations[members], stations[members]))
        spectra.append(spectrum)
        rotated.append(directions.T @ np.column_stack([np.ones(len(members)), transformed[members]]))
    variances = (1 - NUGGETS[:, None]) * np.concatenate(spectra) + NUGGETS[:, None]
    ones, values = np.hsplit(np.vstack(rotated), [1])
    precision_of_mean = (1 / variances) @ ones**2
    squares = (1 / variances) @ values**2 - ((1 / variances) @ (ones * values)) ** 2 / precision_of_mean
    log_determinant = np.log(variances).sum(axis=1, keepdims=True)
    return np.asarray(-(log_determinant + np.log(precision_of_mean) + (len(stations) - 1) * np.log(squares)) / 2)


def _free_surfaces(
    correlation: Correlation, stations: Array, nodes: Array, nuggets: Array, rng: np.random.Generator
) -> Array:
    """(station and then node, draw), with a variance of 1.

    One Cholesky factor serves all, since a larger nugget is the least one plus noise. It is kept as its three blocks.
    """
    least, count = float(NUGGETS[0]), len(stations)
    of_stations = _cholesky(correlation.among(stations, least, np.float32))
    across = correlation.between(nodes, stations, np.float32).T
    across = linalg.blas.strsm(1 - least, of_stations, across, lower=1, overwrite_b=1)
    of_nodes = correlation.among(nodes, least, np.float32)
    of_nodes = _cholesky(linalg.blas.ssyrk(-1.0, across, 1.0, of_nodes, trans=1, lower=1, overwrite_c=1))
    kept = np.sqrt((1 - nuggets) / (1 - least)).astype(np.float32)
    surfaces = np.empty((count + len(nodes), len(nuggets)), dtype=np.float32)
    for start in range(0, len(nuggets), _BATCH):
        own = kept[start : start + _BATCH]
        normals, noise = rng.standard_normal((2, len(surfaces), len(own)), dtype=np.float32)
        smooth = np.vstack([of_stations @ normals[:count], across.T @ normals[:count] + of_nodes @ normals[count:]])
        surfaces[:, start : start + _BATCH] = own * smooth + np.sqrt(1 - own**2) * noise
    return surfaces


def _surfaces(
    correlation: Correlation,
    stations: Array,
    transformed: Array,
    nodes: Array,
    nuggets: Array,
    powers: Array,
    rng: np.random.Generator,
) -> Iterator[tuple[Array, Array]]:
    """Some draws' positions, and their transformed (node, draw) surfaces. Each draw has a nugget and a power.

    A free surface is made to pass through the stations by adding the kriged surface of what it misses there.
    """
    count = len(stations)
    free = _free_surfaces(correlation, stations, nodes, NUGGETS[nuggets], rng)
    to_nodes = correlation.between(nodes, stations, np.float32)
    for position in np.unique(nuggets):
        factor, draws = (
            (_cholesky(correlation.among(stations, float(NUGGETS[position]))), True),
            np.flatnonzero(nuggets == position),
        )
        of_ones = linalg.cho_solve(factor, np.ones(count), check_finite=False)
        for some in np.array_split(draws, -(-len(draws) // _BATCH)):
            observed = transformed[:, powers[some]]
            best_mean = of_ones @ observed / of_ones.sum()
            residuals = observed - best_mean
            of_residuals = linalg.cho_solve(factor, residuals, check_finite=False)
            sd = np.sqrt((residuals * of_residuals).sum(axis=0) / rng.chisquare(count - 1, len(some)))
            mean = best_mean + sd * rng.standard_normal(len(some)) / np.sqrt(of_ones.sum())
            misses = observed - mean - sd * free[:count, some]
            of_misses = (1 - NUGGETS[position]) * linalg.cho_solve(factor, misses, check_finite=False)
            yield some, mean + sd * free[count:, some] + to_nodes @ of_misses.astype(np.float32)
        del factor
