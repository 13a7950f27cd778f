"""The Gaussian mixed model of one kind of chemical, given its SDs.

Rows of the same nodes and chemicals make a *cell*. A row is its cell's value, plus its sample's departure and its own.
All the rows are first condensed to a mean for each cell, with a covariance. So the cost is linear in the rows, and the
effects and inputs, however many, need only a covariance matrix over the cells.

A non-detect stands as a value with a further variance, which expectation propagation finds.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special
from scipy.sparse.csgraph import connected_components

from foodweb.processes.inputs import Array

Values = Mapping[str, float]  # the SDs by their terms, and the `size_slope`

_FINEST = 1e-4  # the variance of a perfect analysis, which is still 1% out
_DAMPING = 0.7  # the weight of a non-detect's new stand-in, against its old one


class Rows(NamedTuple):
    """The observed rows, as columns. Cells and samples are numbered from 0, with none left out."""

    cell: Array
    sample: Array
    value: Array  # ln of the measurement, or of its limit, on the cell's basis
    is_limit: Array  # whether it is a non-detect
    animals: Array  # how many are in its sample
    size: Array  # ln of the weight over the node's


def sample_variance(values: Mapping[str, Array] | Values, animals: Array) -> Array:
    """Return the variance of a sample of so many animals about its population.

    A composite averages away the animals' part, but not the rest.
    """
    return np.asarray(values["sample"] ** 2 + values.get("animal", 0.0) ** 2 / animals)


class MixedModel:
    """Some rows, the prior of their cells, and the value and further variance that stand in for each non-detect."""

    def __init__(self, rows: Rows) -> None:
        """Sort the rows into blocks, and start each non-detect at about half its limit."""
        self.rows = rows
        self.cells = int(rows.cell.max()) + 1
        self.samples = int(rows.sample.max()) + 1
        self.is_alone = np.bincount(rows.sample) == 1  # by sample: its departure is then one with its row's
        self.animals = np.bincount(rows.sample, rows.animals) / np.bincount(rows.sample)
        self.blocks = _blocks(rows)
        self.stand_in = rows.value - np.where(rows.is_limit, 0.7, 0.0)
        self.stand_in_variance = np.where(rows.is_limit, 0.5, 0.0)

    def set_prior(self, mean: Array, inputs: Array, known: Array, effects: Mapping[str, sparse.csr_array]) -> None:
        """Set the prior of the cells: their `mean`, plus independent standard normals times some loadings.

        All loadings are (cell, normal). `inputs` has those of the web's inputs, and `known` those of the terms whose
        SDs are fixed. Each of the `effects` is still to be multiplied by its SD.
        """
        self.prior_mean = mean
        self.effects = effects
        self.known_covariance = known @ known.T
        self.covariance_with_inputs = self.known_covariance + inputs @ inputs.T
        self.effect_covariances = {}  # by effect: its upper triangle at an SD of 1, as flat positions and values
        for term, loadings in effects.items():
            upper = sparse.triu(loadings @ loadings.T, format="csr").tocoo()
            self.effect_covariances[term] = upper.row.astype(np.intp) * self.cells + upper.col, upper.data

    def given(self, values: Values) -> "Likelihood":
        """Return the likelihood of the rows at some values of the SDs."""
        return Likelihood(self, values)

    def update_nondetects(self, values: Values) -> float:
        """Update each non-detect's stand-in by one damped step of expectation propagation.

        Return the largest change that the step calls for in a non-detect's pull on the fit.
        """
        limits = self.rows.is_limit
        if not limits.any():
            return 0.0
        likelihood = self.given(values)
        old, old_variance = self.stand_in[limits], self.stand_in_variance[limits]
        # What all the other rows predict of each non-detect.
        precision = likelihood.precisions[0][limits]
        mean = old - likelihood.pulls[limits] / precision
        sd = np.sqrt(np.maximum(1 / precision - old_variance, _FINEST))
        new, new_variance, hazard = _stand_in_for_limit(self.rows.value[limits], mean, sd)
        new_weight = _DAMPING / new_variance
        old_weight = (1 - _DAMPING) / old_variance
        self.stand_in_variance[limits] = 1 / (new_weight + old_weight)
        self.stand_in[limits] = (new_weight * new + old_weight * old) / (new_weight + old_weight)
        return float(np.abs(hazard + sd * likelihood.pulls[limits]).max())


def _stand_in_for_limit(limit: Array, mean: Array, sd: Array) -> tuple[Array, Array, Array]:
    """Return the value and variance of a measurement that would change a normal just as lying under a limit does.

    The third result is the inverse Mills ratio: the number of SDs by which the limit lowers the normal's mean.
    """
    z = np.clip((limit - mean) / sd, -30, 4)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
    return mean - sd / (hazard + z), sd**2 * (1 / (hazard * (hazard + z)) - 1), hazard


class _Blocks(NamedTuple):
    """Sets of cells that samples link, all of one size. Each is laid out as a table of its samples by its cells."""

    cells: Array  # (block, cell)
    samples: Array  # (block, sample); a block with fewer is padded with samples that have no rows in it
    rows: Array  # the positions of the rows that are in these blocks
    places: Array  # of those rows in the (block, sample, cell) array, flattened

    def table(self, by_row: Array) -> Array:
        """Add up a value of each row into a (block, sample, cell) array."""
        shape = *self.samples.shape, self.cells.shape[1]
        return np.bincount(self.places, by_row[self.rows], math.prod(shape)).reshape(shape)


def _blocks(rows: Rows) -> list[_Blocks]:
    """Split the cells into blocks that share no sample, and gather the blocks that have the same number of cells."""
    links = sparse.csr_array((np.ones(len(rows.cell)), (rows.sample, rows.cell)))
    _, block_of_cell = connected_components(links.T @ links, directed=False)
    block_of_sample = np.zeros(links.shape[0], dtype=np.intp)
    block_of_sample[rows.sample] = block_of_cell[rows.cell]
    cell_place = _place_in_block(block_of_cell)
    sample_place = _place_in_block(block_of_sample)
    sizes = np.bincount(block_of_cell)
    blocks = []
    for size in np.unique(sizes):
        is_of_size = sizes == size
        number = np.cumsum(is_of_size) - 1  # of a block among those of this size
        cells = _members_by_block(is_of_size, number, block_of_cell, cell_place)
        samples = _members_by_block(is_of_size, number, block_of_sample, sample_place)
        inside = np.flatnonzero(is_of_size[block_of_cell[rows.cell]])
        cell, sample = rows.cell[inside], rows.sample[inside]
        places = number[block_of_cell[cell]], sample_place[sample], cell_place[cell]
        blocks.append(_Blocks(cells, samples, inside, np.ravel_multi_index(places, (*samples.shape, size))))
    return blocks


def _place_in_block(block: Array) -> Array:
    """Number the cells, or samples, from 0 within each block, given the block of each."""
    return pd.Series(block).groupby(block).cumcount().to_numpy()


def _members_by_block(is_chosen: Array, number: Array, block: Array, place: Array) -> Array:
    """Lay out the cells, or samples, of the chosen blocks as a (block, place) table, padded with 0.

    `is_chosen` and `number` are by block, and `number` is its row. `block` and `place` are by cell or sample.
    """
    members = np.flatnonzero(is_chosen[block])
    table = np.zeros((is_chosen.sum(), place[members].max() + 1), dtype=np.intp)
    table[number[block[members]], place[members]] = members
    return table


def _diagonal_blocks(cells: Array) -> tuple[Array, Array]:
    """Return the index that picks each block's square out of a (cell, cell) matrix, given its (block, cell) cells."""
    return cells[:, :, None], cells[:, None, :]


class Likelihood:
    """The mixed model at some values of its SDs.

    Attributes:
        weights: By row, the inverse of the variance that it shares with no other.
        totals: By sample, the sum of its rows' weights.
        gains: By sample, how far its departure follows its rows' weighted residuals.
        residuals: By row, its departure from the prior.
        tables: For each set of blocks, the (block, sample, cell) sums of the weights.
        means: By cell, its departure from the prior according to the rows alone.
        noise: For each set of blocks, the (block, cell, cell) covariance of those means.
    """

    def __init__(self, model: MixedModel, values: Values) -> None:
        """Condense the rows to a mean for each cell with its covariance, and work out the likelihood within cells."""
        self.model = model
        self.values = values
        rows = model.rows
        of_sample = sample_variance(values, model.animals)
        shared_variance = np.where(model.is_alone, 0.0, of_sample)
        of_result = values.get("result", 0.0) ** 2 + _FINEST
        row_variance = of_result + model.stand_in_variance + (of_sample - shared_variance)[rows.sample]
        self.weights = 1 / row_variance
        self.totals = np.bincount(rows.sample, self.weights)
        self.gains = shared_variance / (1 + shared_variance * self.totals)
        # A cell is its population's arithmetic mean, which lies above the samples' median by half their variance.
        expected = model.prior_mean[rows.cell] + values.get("size_slope", 0.0) * rows.size - of_sample[rows.sample] / 2
        self.residuals = model.stand_in - expected
        self.tables = [blocks.table(self.weights) for blocks in model.blocks]
        precisions = self._precisions_of_means()
        self.noise = [np.linalg.inv(precision) for precision in precisions]
        weighted = self._times_row_precision(self.residuals)
        sums = np.bincount(rows.cell, weighted)
        self.means = self._times_blocks(self.noise, sums)
        log_determinant = np.log(row_variance).sum() + np.log1p(shared_variance * self.totals).sum()
        log_determinant += sum(np.linalg.slogdet(precision)[1].sum() for precision in precisions)
        self._within_cells = -(self.residuals @ weighted - sums @ self.means + log_determinant) / 2

    def _precisions_of_means(self) -> list[Array]:
        """Return, for each set of blocks, the (block, cell, cell) inverse of the covariance of the cells' means."""
        precisions = []
        for blocks, table in zip(self.model.blocks, self.tables, strict=True):
            if_independent = table.sum(axis=1)[:, None] * np.eye(table.shape[2])
            lost_to_samples = table.swapaxes(1, 2) @ (table * self.gains[blocks.samples, None])
            precisions.append(if_independent - lost_to_samples)
        return precisions

    def _times_row_precision(self, by_row: Array) -> Array:
        """Multiply a vector by the inverse of the rows' covariance about their cells."""
        sample = self.model.rows.sample
        weighted = self.weights * by_row
        return np.asarray(weighted - self.weights * (self.gains * np.bincount(sample, weighted))[sample])

    def _times_blocks(self, matrices: list[Array], by_cell: Array) -> Array:
        """Multiply a (cell, …) array by a block-diagonal matrix, given as (block, cell, cell) arrays."""
        product = np.empty_like(by_cell)
        for blocks, matrix in zip(self.model.blocks, matrices, strict=True):
            product[blocks.cells] = np.einsum("bij,bj...->bi...", matrix, by_cell[blocks.cells])
        return product

    def noise_draws(self, normals: Array) -> Array:
        """Turn (cell, draw) standard normals into errors with the covariance of the cells' means."""
        return self._times_blocks([np.linalg.cholesky(covariance) for covariance in self.noise], normals)

    def cholesky(self, with_inputs: bool) -> Array:
        """Return the lower Cholesky factor of the means' whole covariance, with or without the inputs' part.

        Its upper triangle is not cleared.
        """
        model = self.model
        covariance = (model.covariance_with_inputs if with_inputs else model.known_covariance).copy()
        for term, (positions, products) in model.effect_covariances.items():
            covariance.ravel()[positions] += self.values[term] ** 2 * products
        for blocks, noise in zip(model.blocks, self.noise, strict=True):
            covariance[_diagonal_blocks(blocks.cells)] += noise
        return np.asarray(linalg.cho_factor(covariance.T, lower=True, overwrite_a=True, check_finite=False)[0])

    @cached_property
    def _factor(self) -> Array:
        """The Cholesky factor of the means' covariance, with the inputs' part."""
        return self.cholesky(with_inputs=True)

    @cached_property
    def _cell_pulls(self) -> Array:
        """The inverse of the means' covariance, times the means."""
        return np.asarray(linalg.cho_solve((self._factor, True), self.means, check_finite=False))

    @property
    def log_likelihood(self) -> float:
        """The rows' log likelihood, less a constant, with every effect and input integrated out."""
        return float(self._within_cells - np.log(np.diag(self._factor)).sum() - self.means @ self._cell_pulls / 2)

    @cached_property
    def pulls(self) -> Array:
        """Each row's pull on the fit: the inverse of the rows' whole covariance, times their residuals."""
        fitted = self.means - self._times_blocks(self.noise, self._cell_pulls)
        return self._times_row_precision(self.residuals - fitted[self.model.rows.cell])

    @cached_property
    def _inverse(self) -> Array:
        """The inverse of the means' covariance. Only its upper triangle is filled in."""
        return np.asarray(linalg.lapack.dpotri(self._factor, lower=True)[0].T)

    @cached_property
    def precisions(self) -> tuple[Array, Array]:
        """Two parts of the inverse of the rows' whole covariance: its diagonal, and the sum of each sample's block."""
        model = self.model
        rows = model.rows
        cell_variance = np.empty(model.cells)  # under the posterior, as the covariances below are
        with_sample = np.empty(len(rows.cell))  # by row: of its cell with the weighted sum of its sample's cells
        for blocks, noise, table in zip(model.blocks, self.noise, self.tables, strict=True):
            upper = np.triu(self._inverse[_diagonal_blocks(blocks.cells)])
            covariance = noise - noise @ (upper + np.triu(upper, 1).swapaxes(1, 2)) @ noise
            cell_variance[blocks.cells] = np.diagonal(covariance, axis1=1, axis2=2)
            with_sample[blocks.rows] = (table @ covariance).ravel()[blocks.places]
        sum_variance = np.bincount(rows.sample, self.weights * with_sample)  # by sample: of that weighted sum
        gain = self.gains[rows.sample]
        explained = gain + cell_variance[rows.cell] - 2 * gain * with_sample + gain**2 * sum_variance[rows.sample]
        unabsorbed = 1 - self.gains * self.totals  # the share of a sample's residual that its departure leaves
        return self.weights - self.weights**2 * explained, self.totals * unabsorbed - unabsorbed**2 * sum_variance

    def slopes(self) -> dict[str, float]:
        """Return the derivative of the log likelihood with respect to each SD, and to the slope on size."""
        model = self.model
        row_precision, sample_precision = self.precisions
        sample_pulls = np.bincount(model.rows.sample, self.pulls)
        by_sample = sample_pulls**2 - sample_precision - sample_pulls
        twice_on_variance = {  # twice the derivative with respect to each term's variance
            "sample": by_sample.sum(),
            "animal": (by_sample / model.animals).sum(),
            "result": (self.pulls**2 - row_precision).sum(),
        }
        for term, (positions, products) in model.effect_covariances.items():
            explained = np.square(model.effects[term].T @ self._cell_pulls).sum()
            upper = self._inverse.ravel()[positions] * products
            trace = 2 * upper.sum() - upper[positions % (model.cells + 1) == 0].sum()  # the diagonal counts once
            twice_on_variance[term] = explained - trace
        slopes = {term: twice * self.values.get(term, 0.0) for term, twice in twice_on_variance.items()}
        return slopes | {"size_slope": float(self.pulls @ model.rows.size)}
