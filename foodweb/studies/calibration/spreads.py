"""The posterior of a mixed model's SDs and of its slope on size: its mode, and a weighted sample of it.

Each SD is handled as its square root, on which scale the posterior is nearly normal whether or not the rows say much.
The sample is drawn about the mode, and weighted by the exact density (importance sampling).
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from foodweb.processes.inputs import Array
from foodweb.studies.calibration import priors
from foodweb.studies.calibration.mixed_model import MixedModel

_LEAST_ROOT, _GREATEST_ROOT = 0.02, 2.5
_FREEDOM = 8  # of the Student's t that is drawn from; its tails must be no lighter than the posterior's
_STEP = 0.005
_POOR = 0.2  # a share of effective points, below which the sample is drawn again about its own mean


class Sample(NamedTuple):
    values: dict[str, Array]  # by term, then by point
    weights: Array

    @property
    def effective_size(self) -> float:
        return float(1 / np.square(self.weights).sum())

    def evenly(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """So many points of equal weight, in a random order (systematic resampling)."""
        chosen = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + rng.random()) / count)
        chosen = rng.permutation(np.minimum(chosen, len(self.weights) - 1))
        return {term: values[chosen] for term, values in self.values.items()}


def from_prior(terms: list[str], count: int, rng: np.random.Generator) -> dict[str, Array]:
    quantiles = (np.arange(count) + 0.5) / count
    return {term: rng.permutation(priors.OF_SDS * special.ndtri((1 + quantiles) / 2)) for term in terms}


class Spreads:
    """A point has the root of each SD, and then any slope."""

    def __init__(self, model: MixedModel, terms: list[str]) -> None:
        self.model, self.terms = model, [*terms, *(["size_slope"] if model.rows.size.any() else [])]
        self.is_sd = np.array([term != "size_slope" for term in self.terms])
        self.point = np.where(self.is_sd, 0.55, 0.0)
        self._widths = np.full(len(self.terms), 0.1)  # roughly the posterior's, which makes the search short

    @property
    def mode(self) -> dict[str, float]:
        return self._values(self.point)

    def _values(self, point: Array) -> dict[str, float]:
        return dict(zip(self.terms, np.where(self.is_sd, point**2, point).tolist(), strict=True))

    def _log_prior(self, point: Array) -> tuple[float, Array]:
        """With its slopes."""
        roots, slopes = np.where(self.is_sd, point, 1.0), -point / priors.SIZE_SLOPE**2
        of_sds = np.log(roots) - roots**4 / (2 * priors.OF_SDS**2)
        densities = np.where(self.is_sd, of_sds, point * slopes / 2)
        return float(densities.sum()), np.where(self.is_sd, 1 / roots - 2 * roots**3 / priors.OF_SDS**2, slopes)

    def _log_density(self, point: Array) -> float:
        if not ((point > 0) & (point < 2 * _GREATEST_ROOT))[self.is_sd].all():
            return -np.inf
        return self.model.given(self._values(point)).log_likelihood + self._log_prior(point)[0]

    def _with_slopes(self, point: Array) -> tuple[float, Array]:
        given, (prior, prior_slopes) = self.model.given(self._values(point)), self._log_prior(point)
        by_term = given.slopes()
        slopes = np.array([by_term[term] for term in self.terms]) * np.where(self.is_sd, 2 * point, 1.0)
        return given.log_likelihood + prior, slopes + prior_slopes

    def find_mode(self) -> bool:
        """Take the non-detects and the SDs in turn. Give whether both have settled."""
        model, counts = self.model, self._counts()
        self._widths = 0.3 / np.sqrt(counts)
        for _ in range(12):
            for _ in range(6):
                if (change := model.update_nondetects(self.mode)) < 0.05:
                    break
            before = self.point
            self._climb()
            if not model.rows.is_limit.any() or (change < 0.1 and (abs(self.point - before) < self._widths / 2).all()):
                return True
        return False

    def _counts(self) -> Array:
        """How many things each value describes."""
        model = self.model
        counts = {term: loadings.shape[1] for term, loadings in model.effects.items()}
        return np.array(
            [counts.get(term, len(model.rows.cell) if term == "result" else model.samples) for term in self.terms]
        )

    def _climb(self) -> None:
        def cost(scaled: Array) -> tuple[float, Array]:
            density, slopes = self._with_slopes(scaled * self._widths)
            return -density, -slopes * self._widths

        bounds = np.where(self.is_sd[:, None], [_LEAST_ROOT, _GREATEST_ROOT], [-5, 5]) / self._widths[:, None]
        best = optimize.minimize(
            cost,
            self.point / self._widths,
            jac=True,
            bounds=optimize.Bounds(*bounds.T),
            method="L-BFGS-B",
            options={"gtol": 0.03, "ftol": 0.0, "maxiter": 60},
        )
        self.point = best.x * self._widths

    def sample(self, count: int, rng: np.random.Generator) -> Sample:
        at_mode = self._with_slopes(self.point)[1]
        nudged = [self._with_slopes(self.point + step)[1] for step in _STEP * np.eye(len(self.point))]
        curvature = (at_mode - np.array(nudged)) / _STEP
        sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
        centre, covariance = self.point, (directions / np.maximum(sizes, 8.0)) @ directions.T  # the prior's is 8
        points, weights = self._weighted(centre, covariance, count, rng)
        for _ in range(2):
            if (effective := 1 / np.square(weights).sum()) > _POOR * count:
                break
            trust = effective / (effective + len(centre))
            centre = trust * (weights @ points) + (1 - trust) * centre
            covariance = trust * ((points - centre).T * weights) @ (points - centre) + (1 - trust) * covariance
            points, weights = self._weighted(centre, covariance, count, rng)
        values = np.where(self.is_sd, points**2, points)
        return Sample(dict(zip(self.terms, values.T, strict=True)), weights)

    def _weighted(self, centre: Array, covariance: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        strata = rng.permuted(np.tile((np.arange(count) + 0.5) / count, (len(centre) + 1, 1)), axis=1)
        steps = special.ndtri(strata[1:]) * np.sqrt(_FREEDOM / special.chdtri(_FREEDOM, strata[0]))
        points = centre + (np.linalg.cholesky(covariance) @ steps).T
        drawn_from = -(_FREEDOM + len(centre)) / 2 * np.log1p(np.square(steps).sum(axis=0) / _FREEDOM)
        return points, special.softmax(np.array(list(map(self._log_density, points))) - drawn_from)
