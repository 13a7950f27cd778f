"""One compartment with first-order loss, fitted to an uptake and depuration test. Times are in days."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import exprel

from foodweb.processes.inputs import Array

_TRIALS = 60  # starting values of the loss rate
_STEP = 1e-6


class Growth(NamedTuple):
    """Specific growth in 1/d during uptake and during depuration, and the covariance of the two."""

    rates: Array
    covariance: Array


NO_GROWTH = Growth(np.zeros(2), np.zeros((2, 2)))


def concentration(time: Array, uptake_days: float, uptake: float, k2: float, initial: float, growth: Array) -> Array:
    """The solution of dC/dt = uptake − (k2 + growth)·C, where uptake stops after `uptake_days`."""
    exposed = np.minimum(time, uptake_days)
    lost = (k2 + growth[0]) * exposed
    reached = initial * np.exp(-lost) + uptake * exposed * exprel(-lost)
    return np.asarray(reached * np.exp(-(k2 + growth[1]) * (time - exposed)))


def fit_growth(time: Array, weight: Array, uptake_days: float | None = None) -> Growth | None:
    """The slope of ln(weight) on time, bent at `uptake_days` if given. None if the weights cannot fix it."""
    spans = [time] if uptake_days is None else [np.minimum(time, uptake_days), np.maximum(time - uptake_days, 0)]
    design = np.column_stack([np.ones_like(time), *spans])
    spare = len(time) - design.shape[1]
    if spare < 0 or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    slopes = np.linalg.lstsq(design, np.log(weight))[0]
    variance = np.sum((np.log(weight) - design @ slopes) ** 2) / max(spare, 1)
    phases = [1, len(spans)]
    return Growth(slopes[phases], variance * np.linalg.inv(design.T @ design)[np.ix_(phases, phases)])


class Fit(NamedTuple):
    """Uptake (concentration a day), k2 and the initial concentration, then the two growth rates."""

    values: Array
    covariance: Array
    fitted: Array  # as a share of the largest sample
    residuals: Array  # likewise, or of the logarithms
    jacobian: Array
    too_fast: bool  # the loss rate is beyond what the sampling times can show


@dataclass(frozen=True)
class Experiment:
    """Samples to fit. The initial concentration is 0 unless `fits_initial`."""

    time: Array
    observed: Array
    uptake_days: float
    fits_initial: bool
    log: bool
    growth: Growth = NO_GROWTH

    @property
    def free(self) -> Array:
        """Which of uptake, k2 and the initial concentration are fitted."""
        return np.array([self.uptake_days > 0, True, self.fits_initial])

    @property
    def spare(self) -> int:
        """Degrees of freedom."""
        return len(self.time) - int(self.free.sum())

    def at(self, time: Array, values: Array) -> Array:
        return concentration(time, self.uptake_days, values[0], values[1], values[2], values[3:])

    def residuals(self, values: Array) -> Array:
        predicted = self.at(self.time, values)
        if self.log:
            return np.asarray(np.log(self.observed) - np.log(np.maximum(predicted, 1e-300)))
        return np.asarray(self.observed - predicted)

    def fit(self) -> Fit:
        """Least squares, in units of the largest sample and the last day so that units cannot matter."""
        top, last = float(np.abs(self.observed).max()), float(self.time.max())
        growth = Growth(self.growth.rates * last, self.growth.covariance * last**2)
        scaled = replace(
            self,
            time=self.time / last,
            observed=self.observed / top,
            uptake_days=self.uptake_days / last,
            growth=growth,
        )
        found = scaled._fit()
        unit = np.array([top / last, 1 / last, top, 1 / last, 1 / last])
        return found._replace(values=found.values * unit, covariance=found.covariance * np.outer(unit, unit))

    def _start(self, k2: float) -> Array:
        """For a given k2 the model is linear in its other two parameters."""
        shapes = np.column_stack(
            [concentration(self.time, self.uptake_days, u, k2, c, self.growth.rates) for u, c in ((1, 0), (0, 1))]
        )
        uptake, initial = np.maximum(np.linalg.lstsq(shapes * self.free[::2], self.observed)[0], 1e-9)
        return np.array([*(np.array([uptake, k2, initial]) * self.free), *self.growth.rates])

    def _fit(self) -> Fit:
        since = np.concatenate([self.time, self.time - self.uptake_days])
        fastest = 12 / since[since > 1e-9].min()  # leaves e^−12 of a change by the first sample after it
        trials = [self._start(k2) for k2 in np.geomspace(0.01, 0.9 * fastest, _TRIALS)]
        start = min(trials, key=lambda trial: float(np.sum(self.residuals(trial) ** 2)))
        free = np.flatnonzero(self.free)

        def whole(part: Array) -> Array:
            values = start.copy()
            values[free] = part
            return values

        def misses(part: Array) -> Array:
            return self.residuals(whole(part))

        low, high = np.array([0.0, -30.0, 0.0]), np.array([np.inf, fastest, np.inf])
        solution = least_squares(
            misses, start[free], bounds=(low[free], high[free]), x_scale="jac", ftol=1e-13, xtol=1e-13, gtol=1e-13
        )
        values = whole(solution.x)
        steps = _STEP * np.maximum(np.abs(values), 1e-2)
        here = self.residuals(values)
        slopes = np.column_stack([here - self.residuals(values + step) for step in np.diag(steps)]) / steps
        covariance = self._covariance(slopes, here)
        too_fast = bool(values[1] > 0.8 * fastest)
        return Fit(values, covariance, self.at(self.time, values), here, slopes[:, free], too_fast)

    def _covariance(self, slopes: Array, residuals: Array) -> Array:
        """Scatter that grows with the concentration is allowed for (HC3), as is the growth rates' error."""
        free = np.flatnonzero(self.free)
        influence = np.linalg.pinv(slopes[:, free])
        leverage = np.einsum("ij,ji->i", slopes[:, free], influence)
        pooled = np.sum(residuals**2) / self.spare
        # A sample that alone fixes a parameter has no residual to judge its scatter by.
        own = np.where(leverage > 0.99, pooled, (residuals / np.maximum(1 - leverage, 0.01)) ** 2)
        covariance = np.zeros((5, 5))
        covariance[np.ix_(free, free)] = (influence * own) @ influence.T
        by_growth = np.vstack([np.zeros((3, 2)), np.eye(2)])
        by_growth[free] = -influence @ slopes[:, 3:]
        return np.asarray(covariance + by_growth @ self.growth.covariance @ by_growth.T)


def linear_interval(fit: Fit, weights: Array, t: float) -> tuple[float, float, float]:
    """A weighted sum of the fitted values, and its limits at `t` standard errors."""
    value = float(weights @ fit.values)
    half = t * math.sqrt(max(float(weights @ fit.covariance @ weights), 0.0))
    return value, value - half, value + half


def ratio_interval(fit: Fit, above: Array, below: Array, t: float) -> tuple[float, float, float]:
    """A positive ratio of two such sums with Fieller's limits; no upper one if `below` may be 0."""
    x, y = float(above @ fit.values), float(below @ fit.values)
    if y <= 0:
        return math.nan, math.nan, math.nan
    spread = t**2 * fit.covariance
    a, b, c = y * y - below @ spread @ below, x * y - above @ spread @ below, x * x - above @ spread @ above
    root = math.sqrt(max(float(b * b - a * c), 0.0))
    low = c / (b + root) if c > 0 and b + root > 0 else 0.0
    return x / y, float(low), float((b + root) / a) if a > 0 else math.inf
