"""One compartment with first-order loss, fitted to an uptake and depuration test. Times are in days."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar
from scipy.special import exprel, log_ndtr

from foodweb.processes.inputs import Array

_TRIALS = 60  # starting values of the loss rate
_TURNS = 100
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
    """`values` are uptake (concentration a day), k2 and the initial concentration, then the two growth rates.

    All else is in the `unit` of each, in which the largest sample and the last day are 1, so that units cannot matter.
    """

    values: Array
    unit: Array
    scaled: "Experiment"
    fitted: Array
    residuals: Array  # of the concentrations, or of their logarithms
    slopes: Array  # of the curve, with each of the values
    too_fast: bool  # the loss rate is beyond what the sampling times can show

    @property
    def jacobian(self) -> Array:
        return self.slopes[:, np.flatnonzero(self.scaled.free)]


@dataclass(frozen=True)
class Experiment:
    """Samples to fit. The initial concentration is 0 unless `fits_initial`."""

    time: Array
    observed: Array
    uptake_days: float
    fits_initial: bool
    log: bool
    censored: Array  # where `observed` is a limit
    growth: Growth = NO_GROWTH
    scatter: float = 0.1  # the SD that a limit is judged by

    @property
    def free(self) -> Array:
        """Which of uptake, k2 and the initial concentration are fitted."""
        return np.array([self.uptake_days > 0, True, self.fits_initial])

    @property
    def spare(self) -> int:
        """Degrees of freedom."""
        return int(np.sum(~self.censored) - self.free.sum())

    def at(self, time: Array, values: Array) -> Array:
        return concentration(time, self.uptake_days, values[0], values[1], values[2], values[3:])

    @property
    def fastest(self) -> float:
        """The loss rate that leaves e^−12 of a change by the first sample after it."""
        since = np.concatenate([self.time, self.time - self.uptake_days])
        return float(12 / since[since > 1e-9].min())

    def _misses(self, values: Array) -> Array:
        predicted = self.at(self.time, values)
        if self.log:
            return np.asarray(np.log(self.observed) - np.log(np.maximum(predicted, 1e-300)))
        return np.asarray(self.observed - predicted)

    def residuals(self, values: Array) -> Array:
        """For a non-detect, the residual whose square is what it adds to the likelihood."""
        found = self._misses(values)
        if self.censored.any():
            found[self.censored] = -self.scatter * np.sqrt(-2 * log_ndtr(found[self.censored] / self.scatter))
        return found

    def fit(self) -> Fit:
        """Least squares; with non-detects, maximum likelihood, by turns for the curve and for the scatter."""
        top, last = float(np.abs(self.observed).max()), float(self.time.max())
        growth = Growth(self.growth.rates * last, self.growth.covariance * last**2)
        own = replace(
            self,
            time=self.time / last,
            observed=self.observed / top,
            uptake_days=self.uptake_days / last,
            growth=growth,
        )
        trials = [own._start(k2) for k2 in np.geomspace(0.01, 0.9 * own.fastest, _TRIALS)]
        values = own._solve(min(trials, key=lambda trial: float(np.sum(own.residuals(trial) ** 2))))
        for _ in range(_TURNS if self.censored.any() else 0):
            before, own = own.scatter, replace(own, scatter=own._scatter(values))
            values = own._solve(values)
            if abs(own.scatter / before - 1) < 1e-6:
                break
        steps, here = _STEP * np.maximum(np.abs(values), 1e-2), own.residuals(values)
        slopes = np.column_stack([here - own.residuals(values + step) for step in np.diag(steps)]) / steps
        unit = np.array([top / last, 1 / last, top, 1 / last, 1 / last])
        return Fit(
            values * unit, unit, own, own.at(own.time, values), here, slopes, bool(values[1] > 0.8 * own.fastest)
        )

    def _scatter(self, values: Array) -> float:
        misses = self._misses(values)
        seen, below = misses[~self.censored], misses[self.censored]

        def cost(log: float) -> float:
            return float(len(seen) * log + seen @ seen / 2 * math.exp(-2 * log) - log_ndtr(below / math.exp(log)).sum())

        return math.exp(minimize_scalar(cost, bounds=(-14, 3), method="bounded", options={"xatol": 1e-8}).x)

    def _start(self, k2: float) -> Array:
        """For a given k2 the model is linear in its other two parameters."""
        shapes = np.column_stack(
            [concentration(self.time, self.uptake_days, u, k2, c, self.growth.rates) for u, c in ((1, 0), (0, 1))]
        )
        uptake, initial = np.maximum(np.linalg.lstsq(shapes * self.free[::2], self.observed)[0], 1e-9)
        return np.array([*(np.array([uptake, k2, initial]) * self.free), *self.growth.rates])

    def _solve(self, start: Array) -> Array:
        free = np.flatnonzero(self.free)

        def whole(part: Array) -> Array:
            values = start.copy()
            values[free] = part
            return values

        def misses(part: Array) -> Array:
            return self.residuals(whole(part))

        low, high = np.array([0.0, -30.0, 0.0])[free], np.array([np.inf, self.fastest, np.inf])[free]
        return whole(
            least_squares(misses, start[free], bounds=(low, high), x_scale="jac", ftol=1e-13, xtol=1e-13, gtol=1e-13).x
        )
