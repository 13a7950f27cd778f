"""Profile intervals of a kinetic fit: the values that an F test does not reject."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, leastsq
from scipy.special import stdtrit

from foodweb.field.kinetics.compartment import GROWTH, K2, LOWEST_K2, UPTAKE, Fit
from foodweb.processes.inputs import Array

_Estimate = tuple[float, float, float]  # the value, and its lower and upper limits
_Constraint = Callable[[Array, float], None]  # changes one of the model's values so that a quantity equals a trial
_FEWEST_FREEDOM = 7  # with fewer degrees of freedom, the residuals say nothing of how the scatter changes
_MOST_DOUBLINGS = 12  # of a step, past which there is no limit


class Intervals:
    """Confidence intervals of quantities that are made of a fit's five values.

    The F test's variance is widened for the growth rates' error, and for scatter that grows with the concentration.
    """

    def __init__(self, fit: Fit, confidence: float) -> None:
        """Work out the covariance of the scaled values, both as plain least squares has it and widened."""
        self.fit = fit
        self.experiment = experiment = fit.scaled
        self.best = fit.values / fit.unit
        self.t = float(stdtrit(experiment.freedom, (1 + confidence) / 2))
        detected = ~experiment.censored
        squares = fit.residuals @ fit.residuals if detected.all() else experiment.scatter**2 * detected.sum()
        self.variance = float(squares / experiment.freedom)
        free = np.flatnonzero(experiment.free)
        by_sample = np.zeros((5, len(fit.residuals)))  # how each value moves with each sample
        by_sample[free] = np.linalg.pinv(fit.jacobian)
        by_growth = np.vstack([np.zeros((3, 2)), np.eye(2)]) - by_sample @ fit.slopes[:, GROWTH]  # and each growth rate
        self.plain_covariance = by_sample @ by_sample.T * self.variance
        self.wide_covariance = (by_sample * self._sample_variances(by_sample[free])) @ by_sample.T
        self.wide_covariance += by_growth @ experiment.growth.covariance @ by_growth.T

    def _sample_variances(self, inverse_jacobian: Array) -> Array | float:
        """Return each sample's error variance: one for all, unless scatter that grows with the curve is likelier.

        Mixtures of a constant variance and one that goes with the curve's square are tried, and the likeliest is taken.
        """
        experiment, fit = self.experiment, self.fit
        if experiment.log or experiment.freedom < _FEWEST_FREEDOM:
            return self.variance
        detected = ~experiment.censored
        residual_maker = np.eye(len(detected)) - fit.jacobian @ inverse_jacobian  # takes errors to residuals
        variances = np.ones(len(detected))
        least_cost = math.inf
        for growing_share in np.linspace(0, 1, 6):
            shape = 1 - growing_share + growing_share * (fit.fitted / np.abs(fit.fitted).mean()) ** 2
            expected_squares = np.maximum(residual_maker**2 @ shape, 1e-12)[detected]
            size = max(float(np.mean(fit.residuals[detected] ** 2 / expected_squares)), 1e-300)
            cost = np.log(expected_squares * size).sum()
            if cost < least_cost:
                least_cost = cost
                variances = shape * size if growing_share else np.full(len(detected), self.variance)
        return variances

    def of_sum(self, weights: Array) -> _Estimate:
        """Return the estimate and limits of a weighted sum of the five values.

        It may be one fitted value, times a factor or plus a growth rate; or a growth rate alone, which gets
        a plain t interval.
        """
        weights = weights * self.fit.unit
        estimate = float(weights @ self.best)
        if not weights[: GROWTH.start].any():
            half_width = self.t * math.sqrt(weights @ self.wide_covariance @ weights)
            return estimate, estimate - half_width, estimate + half_width
        held = int(np.flatnonzero(weights)[0])

        def constrain(values: Array, trial: float) -> None:
            values[held] = self.best[held] + (trial - estimate) / weights[held]

        return estimate, *self._limits(estimate, weights, held, constrain, floor=-math.inf if held == K2 else 0.0)

    def of_ratio(self, uptake_weights: Array, loss_weights: Array) -> _Estimate:
        """Return the estimate and limits of uptake over a rate of loss, each given as weights of the five values.

        If the loss may be 0, there is no upper limit. If its estimate is not positive, all three are NaN.
        """
        _, lowest_loss, _ = self.of_sum(loss_weights)
        uptake_weights = uptake_weights * self.fit.unit
        loss_weights = loss_weights * self.fit.unit
        loss = float(loss_weights @ self.best)
        if loss <= 0:
            return math.nan, math.nan, math.nan
        estimate = float(uptake_weights @ self.best) / loss

        def constrain(values: Array, trial: float) -> None:
            values[UPTAKE] = trial * (loss_weights @ values) / uptake_weights[UPTAKE]

        gradient = (uptake_weights - estimate * loss_weights) / loss
        low, high = self._limits(estimate, gradient, UPTAKE, constrain, floor=0.0)
        return estimate, low, math.inf if lowest_loss <= 0 else high

    def _limits(
        self, estimate: float, gradient: Array, held: int, constrain: _Constraint, floor: float
    ) -> tuple[float, float]:
        """Return the lower and upper profile limits of a quantity, given its gradient in the five values.

        `constrain` sets the value at position `held` so that the quantity equals a trial. No trial is under `floor`.
        """
        wide_variance = float(gradient @ self.wide_covariance @ gradient)
        plain_variance = float(gradient @ self.plain_covariance @ gradient)
        half_width = self.t * math.sqrt(max(wide_variance, 0))  # as a linear model would have it
        if self.variance < 1e-16:  # the samples lie on the curve
            return estimate - half_width, estimate + half_width
        allowed_misfit = self.t * math.sqrt(self.variance * wide_variance / plain_variance)
        profile = _Profile(self.fit, estimate, held, constrain, allowed_misfit)
        with np.errstate(all="ignore"):
            return profile.limit(-1, half_width, floor), profile.limit(1, half_width, floor)


class _Profile:
    """How much worse a fit becomes when one quantity is held at a trial, and the other free values are fitted again."""

    def __init__(self, fit: Fit, estimate: float, held: int, constrain: _Constraint, allowed_misfit: float) -> None:
        self.experiment = fit.scaled
        self.least_squares = float(fit.residuals @ fit.residuals)
        self.best = fit.values / fit.unit
        self.values = self.best.copy()  # of the latest trial
        self.estimate = estimate
        self.held = held
        self.constrain = constrain
        self.allowed_misfit = allowed_misfit
        free = np.flatnonzero(self.experiment.free)
        self.refitted = free[free != held]

    def _residuals(self, refitted_values: Array, trial: float) -> Array:
        """Return the fit's residuals when the quantity being profiled, such as k2 or the BCF, is held at `trial`.

        The optimiser proposes the other free values. It needs finite residuals, so any that is not becomes huge.
        """
        self.values[self.refitted] = refitted_values
        self.values[K2] = np.clip(self.values[K2], LOWEST_K2, self.experiment.highest_k2)
        self.constrain(self.values, trial)  # sets the held value, in place
        return np.nan_to_num(self.experiment.residuals(self.values), nan=1e30, posinf=1e30, neginf=1e30)

    def _excess_misfit(self, trial: float) -> float:
        """Refit with the quantity at `trial`, and return the root of the added squares, less what the test allows."""
        start = self.best[self.refitted]
        if self.held == UPTAKE and trial > self.estimate > 0:
            # The best fit may lie along a ridge, where faster uptake is met by faster loss.
            faster = start * np.where(self.refitted == K2, trial / self.estimate, 1.0)
            start = min(start, faster, key=lambda candidate: float(np.sum(self._residuals(candidate, trial) ** 2)))
        refitted_values = leastsq(self._residuals, start, (trial,), full_output=True)[0]
        residuals = self._residuals(refitted_values, trial)
        return math.sqrt(max(float(residuals @ residuals) - self.least_squares, 0)) - self.allowed_misfit

    def limit(self, sign: int, step: float, floor: float) -> float:
        """Return the lower (`sign` −1) or upper (+1) limit, at which the test begins to reject a trial.

        Trials move away from the estimate by doubling steps. If none is rejected, the limit is `floor` or infinite.
        """
        accepted = self.estimate
        for doubling in range(_MOST_DOUBLINGS):
            trial = max(self.estimate + sign * step * 2.0 ** (doubling - 1), floor)
            if self._excess_misfit(trial) > 0:
                return float(brentq(self._excess_misfit, accepted, trial, xtol=1e-7 * step))
            if trial == floor:
                return floor
            accepted = trial
        return sign * math.inf
