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
_STEP = 0.005  # for the curvature, by finite differences
_LEAST_CURVATURE = 8.0  # which is the prior's
_FIRST_ROOT = 0.55  # where the search for each SD starts
_MOST_ROUNDS, _MOST_UPDATES = 12, 6  # of the search for the mode, and of the non-detects in each round
_MOST_REDRAWS = 2
_POOR = 0.2  # a share of effective points, below which the sample is drawn again about its own mean


class Sample(NamedTuple):
    """Weighted points from the posterior of the SDs. The weights sum to 1."""

    values: dict[str, Array]  # by term, then by point
    weights: Array

    @property
    def effective_size(self) -> float:
        """The number of equally weighted points that would be as precise."""
        return float(1 / np.square(self.weights).sum())

    def resample(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """Pick so many points of equal weight, in a random order, by systematic resampling."""
        chosen = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + rng.random()) / count)
        chosen = rng.permutation(np.minimum(chosen, len(self.weights) - 1))
        return {term: values[chosen] for term, values in self.values.items()}


def from_prior(terms: list[str], count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Draw so many SDs for each term from their half-normal prior, as evenly spaced quantiles in a random order."""
    quantiles = (np.arange(count) + 0.5) / count
    return {term: rng.permutation(priors.OF_SDS * special.ndtri((1 + quantiles) / 2)) for term in terms}


class Spreads:
    """The posterior of a mixed model's SDs. A point in it has the root of each SD, and then any slope on size."""

    def __init__(self, model: MixedModel, terms: list[str]) -> None:
        """Start the search for the SDs of these `terms`, and for a slope on size if the rows differ in size."""
        self.model = model
        self.terms = [*terms, "size_slope"] if model.rows.size.any() else list(terms)
        self.is_sd = np.array([term != "size_slope" for term in self.terms])
        self.point = np.where(self.is_sd, _FIRST_ROOT, 0.0)

    @property
    def mode(self) -> dict[str, float]:
        """The SDs and any slope, by term, at the best point so far."""
        return self._values(self.point)

    def _values(self, point: Array) -> dict[str, float]:
        """Return the SDs and any slope that a point stands for, by term."""
        return dict(zip(self.terms, np.where(self.is_sd, point**2, point).tolist(), strict=True))

    def _log_prior(self, point: Array) -> tuple[float, Array]:
        """Return the prior's log density at a point, and its gradient. An SD is half-normal, and the slope normal."""
        roots = np.where(self.is_sd, point, 1.0)
        sd_density = np.log(roots) - roots**4 / (2 * priors.OF_SDS**2)
        sd_gradient = 1 / roots - 2 * roots**3 / priors.OF_SDS**2
        slope_gradient = -point / priors.SIZE_SLOPE**2
        densities = np.where(self.is_sd, sd_density, point * slope_gradient / 2)
        return float(densities.sum()), np.where(self.is_sd, sd_gradient, slope_gradient)

    def _log_density(self, point: Array) -> float:
        """Return the posterior's log density at a point, or -inf if an SD's root is out of range."""
        if not ((point > 0) & (point < 2 * _GREATEST_ROOT))[self.is_sd].all():
            return -np.inf
        return self.model.given(self._values(point)).log_likelihood + self._log_prior(point)[0]

    def _log_density_and_gradient(self, point: Array) -> tuple[float, Array]:
        """Return the posterior's log density at a point, and its gradient with respect to the point."""
        likelihood = self.model.given(self._values(point))
        prior, prior_gradient = self._log_prior(point)
        by_term = likelihood.slopes()
        gradient = np.array([by_term[term] for term in self.terms]) * np.where(self.is_sd, 2 * point, 1.0)
        return likelihood.log_likelihood + prior, gradient + prior_gradient

    def find_mode(self) -> bool:
        """Search for the mode, updating the non-detects and the SDs in turn. Return whether both have settled."""
        widths = 0.3 / np.sqrt(self._counts())  # roughly the posterior's, which makes the search short
        for _ in range(_MOST_ROUNDS):
            for _ in range(_MOST_UPDATES):
                change = self.model.update_nondetects(self.mode)
                if change < 0.05:
                    break
            before = self.point
            self._climb(widths)
            has_settled = change < 0.1 and (abs(self.point - before) < widths / 2).all()
            if has_settled or not self.model.rows.is_limit.any():
                return True
        return False

    def _counts(self) -> Array:
        """Return how many things each term describes: an effect's levels, the rows, or else the samples."""
        model = self.model
        counts = {"result": len(model.rows.cell)}
        counts |= {term: loadings.shape[1] for term, loadings in model.effects.items()}
        return np.array([counts.get(term, model.samples) for term in self.terms])

    def _climb(self, widths: Array) -> None:
        """Move the `point` to the mode for the non-detects' present stand-ins, searching in units of `widths`."""

        def cost_and_gradient(scaled: Array) -> tuple[float, Array]:
            density, gradient = self._log_density_and_gradient(scaled * widths)
            return -density, -gradient * widths

        bounds = np.where(self.is_sd[:, None], [_LEAST_ROOT, _GREATEST_ROOT], [-5, 5]) / widths[:, None]
        best = optimize.minimize(
            cost_and_gradient,
            self.point / widths,
            jac=True,
            bounds=optimize.Bounds(*bounds.T),
            method="L-BFGS-B",
            options={"gtol": 0.03, "ftol": 0.0, "maxiter": 60},
        )
        self.point = best.x * widths

    def sample(self, count: int, rng: np.random.Generator) -> Sample:
        """Draw so many weighted points about the mode. If few of them count, draw again nearer to their own mean."""
        centre = self.point
        covariance = self._covariance_at_mode()
        points, weights = self._weighted_points(centre, covariance, count, rng)
        for _ in range(_MOST_REDRAWS):
            effective_size = 1 / np.square(weights).sum()
            if effective_size > _POOR * count:
                break
            trust = effective_size / (effective_size + len(centre))  # in the points, against the last guess
            centre = trust * (weights @ points) + (1 - trust) * centre
            covariance = trust * ((points - centre).T * weights) @ (points - centre) + (1 - trust) * covariance
            points, weights = self._weighted_points(centre, covariance, count, rng)
        values = np.where(self.is_sd, points**2, points)
        return Sample(dict(zip(self.terms, values.T, strict=True)), weights)

    def _covariance_at_mode(self) -> Array:
        """Return the inverse of the log density's curvature at the mode, but no wider than the prior's."""
        _, at_mode = self._log_density_and_gradient(self.point)
        nudged = [self._log_density_and_gradient(self.point + step)[1] for step in _STEP * np.eye(len(self.point))]
        curvature = (at_mode - np.array(nudged)) / _STEP
        eigenvalues, eigenvectors = np.linalg.eigh((curvature + curvature.T) / 2)
        return np.asarray((eigenvectors / np.maximum(eigenvalues, _LEAST_CURVATURE)) @ eigenvectors.T)

    def _weighted_points(
        self, centre: Array, covariance: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw (point, term) values from a multivariate Student's t, and return them with their importance weights."""
        # The t is made from a Latin hypercube of quantiles, which covers it more evenly than random normals would.
        strata = rng.permuted(np.tile((np.arange(count) + 0.5) / count, (len(centre) + 1, 1)), axis=1)
        steps = special.ndtri(strata[1:]) * np.sqrt(_FREEDOM / special.chdtri(_FREEDOM, strata[0]))
        points = centre + (np.linalg.cholesky(covariance) @ steps).T
        log_proposal = -(_FREEDOM + len(centre)) / 2 * np.log1p(np.square(steps).sum(axis=0) / _FREEDOM)
        return points, special.softmax(np.array(list(map(self._log_density, points))) - log_proposal)
