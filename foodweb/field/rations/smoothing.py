"""Single fish to the mean at each age, with its error."""

import math
from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import Array


class Smoothed(NamedTuple):
    """Means at the wanted ages, and the covariance of their logarithms."""

    mean: Array
    covariance: Array

    def sd(self, at: int) -> float:
        return float(self.mean[at] * math.sqrt(math.expm1(self.covariance[at, at])))

    def correlation(self, first: int, second: int) -> float:
        scale = math.sqrt(self.covariance[first, first] * self.covariance[second, second])
        return float(np.clip(self.covariance[first, second] / scale, -1, 1)) if scale else 0.0


def class_means(ages: Array, values: Array, wanted: Array) -> Smoothed:
    """The arithmetic mean at each age (NaN with no fish). One relative scatter is pooled over the ages."""
    member = ages[:, None] == wanted
    counts = member.sum(axis=0)
    means = np.divide(values @ member, counts, out=np.full(len(wanted), np.nan), where=counts > 0)
    own = member @ np.nan_to_num(means)
    used = member.any(axis=1) & (own > 0)
    spare = used.sum() - np.count_nonzero(means > 0)
    scatter = np.sum((values[used] / own[used] - 1) ** 2) / spare if spare > 0 else 0.0
    return Smoothed(means, np.diag(np.log1p(scatter / np.maximum(counts, 1))))


def curve(ages: Array, values: Array, wanted: Array) -> Smoothed:
    """A polynomial of ln(value) in ln(age + 1), of the degree from 1 to 3 that AICc prefers.

    Duan's smearing factor turns the geometric mean that it fits into the arithmetic one.
    """
    logs, x = np.log(values), np.log1p(ages)
    count, centre = len(logs), x.mean()
    fits = []
    for degree in range(1, max(min(3, len(np.unique(ages)) - 1, count - 4), 1) + 1):
        design = np.vander(x - centre, degree + 1)
        coefficients = np.linalg.lstsq(design, logs)[0]
        residuals = logs - design @ coefficients
        terms = degree + 2
        penalty = 2 * terms * count / max(count - terms - 1, 1)
        fits.append(
            (count * math.log(max(float(residuals @ residuals), 1e-20)) + penalty, design, coefficients, residuals)
        )
    _, design, coefficients, residuals = min(fits, key=lambda fit: fit[0])
    at = np.vander(np.log1p(wanted) - centre, len(coefficients))
    variance = residuals @ residuals / max(count - len(coefficients), 1)
    return Smoothed(
        np.exp(at @ coefficients) * np.mean(np.exp(residuals)),
        variance * at @ np.linalg.pinv(design.T @ design) @ at.T,
    )
