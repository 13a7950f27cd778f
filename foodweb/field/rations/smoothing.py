"""Reduce measurements of single fish to the mean at each age, with its error."""

import math
from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import Array

_HIGHEST_DEGREE = 3


class Smoothed(NamedTuple):
    """Means at the wanted ages, and the covariance of their logarithms."""

    mean: Array
    covariance: Array

    def sd(self, position: int) -> float:
        """Return the standard error of the mean at one age, taking that mean as lognormal."""
        return float(self.mean[position] * math.sqrt(math.expm1(self.covariance[position, position])))

    def correlation(self, first: int, second: int) -> float:
        """Return the correlation between the errors at two positions; 0 if either has no error."""
        scale = math.sqrt(self.covariance[first, first] * self.covariance[second, second])
        return float(np.clip(self.covariance[first, second] / scale, -1, 1)) if scale else 0.0


def class_means(ages: Array, values: Array, wanted: Array) -> Smoothed:
    """Return the arithmetic mean of `values` at each of the `wanted` ages, or NaN where there is no fish.

    The errors come from one relative variance, which is pooled over all the ages.
    """
    is_of_age = ages[:, None] == wanted  # (fish, age)
    counts = is_of_age.sum(axis=0)
    means = np.divide(values @ is_of_age, counts, out=np.full(len(wanted), np.nan), where=counts > 0)
    class_mean = is_of_age @ np.nan_to_num(means)  # of each fish
    used = is_of_age.any(axis=1) & (class_mean > 0)
    freedom = used.sum() - np.count_nonzero(means > 0)
    relative_variance = np.sum((values[used] / class_mean[used] - 1) ** 2) / freedom if freedom > 0 else 0.0
    return Smoothed(means, np.diag(np.log1p(relative_variance / np.maximum(counts, 1))))


class _Polynomial(NamedTuple):
    aicc: float
    design: Array
    coefficients: Array
    residuals: Array


def _fit_polynomial(x: Array, y: Array, degree: int) -> _Polynomial:
    """Fit a polynomial by least squares, and score it by AICc, less a constant."""
    design = np.vander(x, degree + 1)
    coefficients = np.linalg.lstsq(design, y)[0]
    residuals = y - design @ coefficients
    count = len(y)
    parameters = degree + 2  # the coefficients and the variance
    penalty = 2 * parameters * count / max(count - parameters - 1, 1)
    aicc = count * math.log(max(float(residuals @ residuals), 1e-20)) + penalty
    return _Polynomial(aicc, design, coefficients, residuals)


def curve(ages: Array, values: Array, wanted: Array) -> Smoothed:
    """Fit a smooth curve of `values` on age, and return its means at the `wanted` ages.

    The curve is a polynomial of ln(value) in ln(age + 1), of the degree from 1 to 3 that AICc prefers. Duan's
    smearing factor turns the geometric mean that it fits into the arithmetic one.
    """
    log_values = np.log(values)
    log_ages = np.log1p(ages)
    centre = log_ages.mean()
    highest = max(min(_HIGHEST_DEGREE, len(np.unique(ages)) - 1, len(values) - 4), 1)
    fits = [_fit_polynomial(log_ages - centre, log_values, degree) for degree in range(1, highest + 1)]
    _, design, coefficients, residuals = min(fits, key=lambda fit: fit.aicc)
    wanted_design = np.vander(np.log1p(wanted) - centre, len(coefficients))
    variance = residuals @ residuals / max(len(values) - len(coefficients), 1)
    smearing = np.mean(np.exp(residuals))
    return Smoothed(
        np.exp(wanted_design @ coefficients) * smearing,
        variance * wanted_design @ np.linalg.pinv(design.T @ design) @ wanted_design.T,
    )
