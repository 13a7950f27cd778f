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
_DAMPING = 0.7


class Rows(NamedTuple):
    """Cells and samples are numbered from 0, with none left out."""

    cell: Array
    sample: Array
    value: Array  # ln of the measurement, or of its limit, on the cell's basis
    is_limit: Array
    animals: Array  # n
    size: Array  # ln of the weight over the node's


def sample_variance(values: Mapping[str, Array] | Values, animals: Array) -> Array:
    """That of a sample about its population. A composite averages away the animals' part, but not the rest."""
    return np.asarray(values["sample"] ** 2 + values.get("animal", 0.0) ** 2 / animals)


class MixedModel:
    def __init__(self, rows: Rows) -> None:
        self.rows, self.cells, self.samples = rows, int(rows.cell.max()) + 1, int(rows.sample.max()) + 1
        self.is_alone = np.bincount(rows.sample) == 1  # by sample: its departure is then one with its row's
        self.animals = np.bincount(rows.sample, rows.animals) / np.bincount(rows.sample)
        self.blocks = _blocks(rows)
        self.stand_in, self.stand_in_variance = rows.value - 0.7 * rows.is_limit, 0.5 * rows.is_limit

    def set_prior(self, mean: Array, inputs: Array, known: Array, effects: Mapping[str, sparse.csr_array]) -> None:
        """A cell is `mean`, plus standard normals times `inputs` and `known`, plus each effect's SD times its own."""
        self.prior_mean, self.effects = mean, effects
        self.of_known = known @ known.T
        self.of_known_and_inputs = self.of_known + inputs @ inputs.T
        self.shared = {}  # by effect: the upper triangle of its covariance at an SD of 1, as flat positions and values
        for term, loadings in effects.items():
            upper = sparse.triu(loadings @ loadings.T, format="csr").tocoo()
            self.shared[term] = upper.row.astype(np.intp) * self.cells + upper.col, upper.data

    def given(self, values: Values) -> "Given":
        return Given(self, values)

    def update_nondetects(self, values: Values) -> float:
        """One step of expectation propagation. Give the largest change in a non-detect's pull on the fit."""
        if not (limits := self.rows.is_limit).any():
            return 0.0
        given, old, old_variance = self.given(values), self.stand_in[limits], self.stand_in_variance[limits]
        precision = given.precisions[0][limits]
        mean, sd = old - given.pulls[limits] / precision, np.sqrt(np.maximum(1 / precision - old_variance, _FINEST))
        room = np.clip((self.rows.value[limits] - mean) / sd, -30, 4)  # from what the other rows predict, to the limit
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-room / np.sqrt(2))
        new, new_variance = mean - sd / (hazard + room), sd**2 * (1 / (hazard * (hazard + room)) - 1)
        weights = _DAMPING / new_variance, (1 - _DAMPING) / old_variance
        self.stand_in_variance[limits] = 1 / (weights[0] + weights[1])
        self.stand_in[limits] = (weights[0] * new + weights[1] * old) / (weights[0] + weights[1])
        return float(np.abs(hazard + sd * given.pulls[limits]).max())


class _Blocks(NamedTuple):
    """Sets of cells that samples link, all of one size. Each is laid out as a table of its samples by its cells."""

    cells: Array  # (block, cell)
    samples: Array  # (block, sample); a block with fewer is padded with samples that have no rows in it
    rows: Array
    places: Array  # of those rows in the (block, sample, cell) array, flattened

    def table(self, by_row: Array) -> Array:
        shape = *self.samples.shape, self.cells.shape[1]
        return np.bincount(self.places, by_row[self.rows], math.prod(shape)).reshape(shape)


def _blocks(rows: Rows) -> list[_Blocks]:
    links = sparse.csr_array((np.ones(len(rows.cell)), (rows.sample, rows.cell)))
    _, block_of_cell = connected_components(links.T @ links, directed=False)
    block_of_sample = np.zeros(links.shape[0], dtype=np.intp)
    block_of_sample[rows.sample] = block_of_cell[rows.cell]
    cell_place, sample_place = (
        pd.Series(own).groupby(own).cumcount().to_numpy() for own in (block_of_cell, block_of_sample)
    )
    sizes, found = np.bincount(block_of_cell), []
    for size in np.unique(sizes):
        is_of_size = sizes == size
        number = np.cumsum(is_of_size) - 1  # of a block among those of this size
        own_cells, own_samples = np.flatnonzero(is_of_size[block_of_cell]), np.flatnonzero(is_of_size[block_of_sample])
        cells = np.zeros((is_of_size.sum(), size), dtype=np.intp)
        samples = np.zeros((len(cells), sample_place[own_samples].max() + 1), dtype=np.intp)
        cells[number[block_of_cell[own_cells]], cell_place[own_cells]] = own_cells
        samples[number[block_of_sample[own_samples]], sample_place[own_samples]] = own_samples
        own = np.flatnonzero(is_of_size[block_of_cell[rows.cell]])
        where = number[block_of_cell[rows.cell[own]]], sample_place[rows.sample[own]], cell_place[rows.cell[own]]
        found.append(_Blocks(cells, samples, own, np.ravel_multi_index(where, (*samples.shape, size))))
    return found


def _square(cells: Array) -> tuple[Array, Array]:
    return cells[:, :, None], cells[:, None, :]


class Given:
    """The model at some values of its SDs. `means` are the cells' departures from their prior, by the rows alone."""

    def __init__(self, model: MixedModel, values: Values) -> None:
        self.model, self.values, rows = model, values, model.rows
        of_sample = sample_variance(values, model.animals)
        shared = np.where(model.is_alone, 0.0, of_sample)
        own = values.get("result", 0.0) ** 2 + _FINEST + model.stand_in_variance + (of_sample - shared)[rows.sample]
        self.weights = 1 / own
        self.totals = np.bincount(rows.sample, self.weights)
        self.gains = shared / (1 + shared * self.totals)  # how far a sample's departure follows its rows
        # A cell is its population's arithmetic mean, which lies above the samples' median by half their variance.
        expected = model.prior_mean[rows.cell] + values.get("size_slope", 0.0) * rows.size - of_sample[rows.sample] / 2
        self.residuals, self.tables = model.stand_in - expected, [own.table(self.weights) for own in model.blocks]
        blocks = [
            table.sum(axis=1)[:, None] * np.eye(table.shape[2])
            - table.swapaxes(1, 2) @ (table * self.gains[own.samples, None])
            for own, table in zip(model.blocks, self.tables, strict=True)
        ]
        self.noise = [np.linalg.inv(block) for block in blocks]  # the covariance of the means
        weighed = self._weighed(self.residuals)
        sums = np.bincount(rows.cell, weighed)
        self.means = self._times(self.noise, sums)
        determinants = np.log(own).sum() + np.log1p(shared * self.totals).sum()
        determinants += sum(np.linalg.slogdet(block)[1].sum() for block in blocks)
        self._within_cells = -(self.residuals @ weighed - sums @ self.means + determinants) / 2

    def _weighed(self, by_row: Array) -> Array:
        """Times the inverse of the rows' covariance about their cells."""
        sample, weighted = self.model.rows.sample, self.weights * by_row
        return np.asarray(weighted - self.weights * (self.gains * np.bincount(sample, weighted))[sample])

    def _times(self, blocks: list[Array], by_cell: Array) -> Array:
        product = np.empty_like(by_cell)
        for (cells, *_), block in zip(self.model.blocks, blocks, strict=True):
            product[cells] = np.einsum("bij,bj...->bi...", block, by_cell[cells])
        return product

    def noise_draws(self, normals: Array) -> Array:
        """(cell, draw) errors like those of the means."""
        return self._times([np.linalg.cholesky(block) for block in self.noise], normals)

    def cholesky(self, with_inputs: bool) -> Array:
        """The lower factor of the means' covariance. Its upper triangle is not cleared."""
        model = self.model
        covariance = (model.of_known_and_inputs if with_inputs else model.of_known).copy()
        for term, (positions, products) in model.shared.items():
            covariance.ravel()[positions] += self.values[term] ** 2 * products
        for (cells, *_), block in zip(model.blocks, self.noise, strict=True):
            covariance[_square(cells)] += block
        return np.asarray(linalg.cho_factor(covariance.T, lower=True, overwrite_a=True, check_finite=False)[0])

    @cached_property
    def _factor(self) -> Array:
        return self.cholesky(with_inputs=True)

    @cached_property
    def _cell_pulls(self) -> Array:
        return np.asarray(linalg.cho_solve((self._factor, True), self.means, check_finite=False))

    @property
    def log_likelihood(self) -> float:
        """With every effect and input integrated out."""
        return float(self._within_cells - np.log(np.diag(self._factor)).sum() - self.means @ self._cell_pulls / 2)

    @cached_property
    def pulls(self) -> Array:
        """By row: the inverse of the rows' whole covariance, times their residuals."""
        fitted = self.means - self._times(self.noise, self._cell_pulls)
        return self._weighed(self.residuals - fitted[self.model.rows.cell])

    @cached_property
    def _inverse(self) -> Array:
        """Only its upper triangle is filled in."""
        return np.asarray(linalg.lapack.dpotri(self._factor, lower=True)[0].T)

    @cached_property
    def precisions(self) -> tuple[Array, Array]:
        """Of the inverse of the rows' whole covariance: its diagonal, and the sum of each sample's block."""
        model, rows = self.model, self.model.rows
        of_cell, with_sample = np.empty(model.cells), np.empty(len(rows.cell))
        for own, noise, table in zip(model.blocks, self.noise, self.tables, strict=True):
            upper = np.triu(self._inverse[_square(own.cells)])
            covariance = noise - noise @ (upper + np.triu(upper, 1).swapaxes(1, 2)) @ noise  # the cells' posterior's
            of_cell[own.cells] = np.diagonal(covariance, axis1=1, axis2=2)
            with_sample[own.rows] = (table @ covariance).ravel()[own.places]
        of_sample, gain = np.bincount(rows.sample, self.weights * with_sample), self.gains[rows.sample]
        explained = gain + of_cell[rows.cell] - 2 * gain * with_sample + gain**2 * of_sample[rows.sample]
        kept = 1 - self.gains * self.totals
        return self.weights - self.weights**2 * explained, self.totals * kept - kept**2 * of_sample

    def slopes(self) -> dict[str, float]:
        """Of the log likelihood, on each of the values."""
        model, (of_row, of_sample) = self.model, self.precisions
        pulls = np.bincount(model.rows.sample, self.pulls)
        by_sample = pulls**2 - of_sample - pulls
        twice_on_variance = {
            "sample": by_sample.sum(),
            "animal": (by_sample / model.animals).sum(),
            "result": (self.pulls**2 - of_row).sum(),
        }
        for term, (positions, products) in model.shared.items():
            explained = np.square(model.effects[term].T @ self._cell_pulls).sum()
            terms = self._inverse.ravel()[positions] * products
            trace = 2 * terms.sum() - terms[positions % (model.cells + 1) == 0].sum()  # the diagonal counts once
            twice_on_variance[term] = explained - trace
        slopes = {term: twice * self.values.get(term, 0.0) for term, twice in twice_on_variance.items()}
        return slopes | {"size_slope": float(self.pulls @ model.rows.size)}
