"""One compartment with first-order loss, fitted to an uptake and depuration test. Times are in days."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar
from scipy.special import exprel, log_ndtr

from foodweb.processes.inputs import Array

# Positions in the model's five values. The last two are the growth rates in uptake and in depuration, which are not
# fitted with the rest.
UPTAKE, K2, INITIAL = range(3)
GROWTH = slice(3, 5)

LOWEST_K2 = -30.0  # in scaled time. It may be negative, so that samples that show no loss can still be fitted.
_STARTS = 60  # starting values of k2
_MOST_TURNS = 100  # of fitting the scatter and then the curve
_DERIVATIVE_STEP = 1e-6  # relative


class Growth(NamedTuple):
    """Specific growth in 1/d during uptake and during depuration, and the covariance of the two."""

    rates: Array
    covariance: Array


NO_GROWTH = Growth(np.zeros(2), np.zeros((2, 2)))


def concentration(time: Array, uptake_days: float, uptake: float, k2: float, initial: float, growth: Array) -> Array:
    """Return the concentration at each time: the solution of dC/dt = uptake − (k2 + growth)·C.

    Uptake stops after `uptake_days`. `growth` has the rate until then, and the rate afterwards.
    """
    days_exposed = np.minimum(time, uptake_days)
    loss_exponent = (k2 + growth[0]) * days_exposed
    reached = initial * np.exp(-loss_exponent) + uptake * days_exposed * exprel(-loss_exponent)
    return np.asarray(reached * np.exp(-(k2 + growth[1]) * (time - days_exposed)))


def fit_growth(time: Array, weight: Array, uptake_days: float | None = None) -> Growth | None:
    """Fit growth as the slope of ln(weight) on time, with a change of slope at `uptake_days` if that is given.

    Return None if the weights are too few to determine it.
    """
    spans = [time] if uptake_days is None else [np.minimum(time, uptake_days), np.maximum(time - uptake_days, 0)]
    design = np.column_stack([np.ones_like(time), *spans])
    freedom = len(time) - design.shape[1]
    if freedom < 0 or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    coefficients = np.linalg.lstsq(design, np.log(weight))[0]
    variance = np.sum((np.log(weight) - design @ coefficients) ** 2) / max(freedom, 1)
    phases = [1, len(spans)]  # the coefficient of each phase, which is the same one if there is a single slope
    return Growth(coefficients[phases], variance * np.linalg.inv(design.T @ design)[np.ix_(phases, phases)])


class Fit(NamedTuple):
    """A fitted curve. `values` are uptake (concentration a day), k2, the initial concentration and two growth rates.

    The other fields are scaled so that the largest sample and the last day are 1, and units cannot matter. Each scaled
    value times its `unit` is the real one.
    """

    values: Array
    unit: Array
    scaled: "Experiment"
    fitted: Array
    residuals: Array  # of the concentrations, or of their logarithms
    slopes: Array  # (sample, value): the curve's derivatives
    too_fast: bool  # the loss rate is beyond what the sampling times can show

    @property
    def jacobian(self) -> Array:
        """The curve's derivatives with respect to the values that were fitted."""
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
    scatter: float = 0.1  # the residual SD, which the likelihood of a non-detect needs

    @property
    def free(self) -> Array:
        """Which of uptake, k2 and the initial concentration are fitted."""
        return np.array([self.uptake_days > 0, True, self.fits_initial])

    @property
    def freedom(self) -> int:
        """The residual degrees of freedom, to which non-detects add nothing."""
        return int(np.sum(~self.censored) - self.free.sum())

    def curve(self, time: Array, values: Array) -> Array:
        """Return the concentration at each time, given the model's five values."""
        return concentration(time, self.uptake_days, values[UPTAKE], values[K2], values[INITIAL], values[GROWTH])

    @property
    def highest_k2(self) -> float:
        """The fastest loss that the samples could show: it leaves e^−12 of a change by the first sample of a phase."""
        since_phase_began = np.concatenate([self.time, self.time - self.uptake_days])
        return float(12 / since_phase_began[since_phase_began > 1e-9].min())

    def _differences(self, values: Array) -> Array:
        """Return observed minus predicted, in logarithms if those are fitted. A non-detect counts at its limit."""
        predicted = self.curve(self.time, values)
        if self.log:
            return np.asarray(np.log(self.observed) - np.log(np.maximum(predicted, 1e-300)))
        return np.asarray(self.observed - predicted)

    def residuals(self, values: Array) -> Array:
        """Return each sample's residual.

        A non-detect gets the residual whose square adds as much to the likelihood's cost as the non-detect does.
        """
        residuals = self._differences(values)
        if self.censored.any():
            residuals[self.censored] = -self.scatter * np.sqrt(-2 * log_ndtr(residuals[self.censored] / self.scatter))
        return residuals

    def fit(self) -> Fit:
        """Fit the curve by least squares, or with non-detects by maximum likelihood."""
        largest = float(np.abs(self.observed).max())
        last_day = float(self.time.max())
        scaled = replace(
            self,
            time=self.time / last_day,
            observed=self.observed / largest,
            uptake_days=self.uptake_days / last_day,
            growth=Growth(self.growth.rates * last_day, self.growth.covariance * last_day**2),
        )
        values = scaled._least_squares(scaled._best_start())
        if self.censored.any():
            scaled, values = scaled._fit_with_scatter(values)
        unit = np.array([largest / last_day, 1 / last_day, largest, 1 / last_day, 1 / last_day])
        return Fit(
            values=values * unit,
            unit=unit,
            scaled=scaled,
            fitted=scaled.curve(scaled.time, values),
            residuals=scaled.residuals(values),
            slopes=scaled._slopes(values),
            too_fast=bool(values[K2] > 0.8 * scaled.highest_k2),
        )

    def _fit_with_scatter(self, values: Array) -> tuple["Experiment", Array]:
        """Fit the scatter and the curve by turns until the scatter settles. Return a copy with it, and the values."""
        experiment = self
        for _ in range(_MOST_TURNS):
            previous_scatter = experiment.scatter
            experiment = replace(experiment, scatter=experiment._likeliest_scatter(values))
            values = experiment._least_squares(values)
            if abs(experiment.scatter / previous_scatter - 1) < 1e-6:
                break
        return experiment, values

    def _slopes(self, values: Array) -> Array:
        """Return the curve's (sample, value) derivatives, by forward differences of the residuals."""
        steps = _DERIVATIVE_STEP * np.maximum(np.abs(values), 1e-2)
        residuals = self.residuals(values)
        return np.asarray(
            np.column_stack([residuals - self.residuals(values + step) for step in np.diag(steps)]) / steps
        )

    def _likeliest_scatter(self, values: Array) -> float:
        """Return the maximum-likelihood SD of the samples about this curve, counting non-detects as upper limits."""
        differences = self._differences(values)
        detected = differences[~self.censored]
        limits = differences[self.censored]

        def negative_log_likelihood(log_sd: float) -> float:
            of_detected = len(detected) * log_sd + detected @ detected / 2 * math.exp(-2 * log_sd)
            return float(of_detected - log_ndtr(limits / math.exp(log_sd)).sum())

        best = minimize_scalar(negative_log_likelihood, bounds=(-14, 3), method="bounded", options={"xatol": 1e-8})
        return math.exp(best.x)

    def _best_start(self) -> Array:
        """Try k2 over its whole range, and return the starting values with the least sum of squares."""
        starts = [self._start_with(k2) for k2 in np.geomspace(0.01, 0.9 * self.highest_k2, _STARTS)]
        return min(starts, key=lambda start: float(np.sum(self.residuals(start) ** 2)))

    def _start_with(self, k2: float) -> Array:
        """Return starting values with this k2, given which the model is linear in its other two parameters."""
        growth = self.growth.rates
        per_uptake = concentration(self.time, self.uptake_days, uptake=1, k2=k2, initial=0, growth=growth)
        per_initial = concentration(self.time, self.uptake_days, uptake=0, k2=k2, initial=1, growth=growth)
        design = np.column_stack([per_uptake, per_initial]) * self.free[[UPTAKE, INITIAL]]
        uptake, initial = np.maximum(np.linalg.lstsq(design, self.observed)[0], 1e-9)
        return np.array([*(np.array([uptake, k2, initial]) * self.free), *growth])

    def _least_squares(self, start: Array) -> Array:
        """Return the five values that minimise the squared residuals. Those that are not free stay as in `start`."""
        free = np.flatnonzero(self.free)

        def all_values(free_values: Array) -> Array:
            values = start.copy()
            values[free] = free_values
            return values

        def residuals(free_values: Array) -> Array:
            return self.residuals(all_values(free_values))

        low = np.array([0.0, LOWEST_K2, 0.0])[free]
        high = np.array([np.inf, self.highest_k2, np.inf])[free]
        best = least_squares(
            residuals, start[free], bounds=(low, high), x_scale="jac", ftol=1e-13, xtol=1e-13, gtol=1e-13
        )
        return all_values(best.x)
