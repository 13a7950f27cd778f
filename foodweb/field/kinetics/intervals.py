"""Profile intervals of a kinetic fit: the values that an F test does not reject."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, leastsq
from scipy.special import stdtrit

from foodweb.field.kinetics.compartment import Fit
from foodweb.processes.inputs import Array

_Interval = tuple[float, float, float]
_FEWEST = 7  # degrees of freedom; with fewer, the residuals say nothing of how the scatter changes
_FURTHEST = 12  # doublings of a step, past which there is no limit


class Intervals:
    """The test's variance is widened for the growth rates' error, and for scatter that grows with the concentration."""

    def __init__(self, fit: Fit, confidence: float) -> None:
        self.fit, self.test, self.best = fit, fit.scaled, fit.values / fit.unit
        self.t = float(stdtrit(self.test.spare, (1 + confidence) / 2))
        self.free = free = np.flatnonzero(self.test.free)
        seen, residuals = ~self.test.censored, fit.residuals
        squares = residuals @ residuals if seen.all() else self.test.scatter**2 * seen.sum()
        self.least, self.variance = float(residuals @ residuals), float(squares / self.test.spare)
        influence = np.zeros((5, len(residuals)))
        influence[free] = np.linalg.pinv(fit.jacobian)
        by_growth = np.vstack([np.zeros((3, 2)), np.eye(2)]) - influence @ fit.slopes[:, 3:]
        self.plain = influence @ influence.T * self.variance
        self.wide = (influence * self._variances(influence[free])) @ influence.T
        self.wide += by_growth @ self.test.growth.covariance @ by_growth.T

    def _variances(self, influence: Array) -> Array | float:
        """Of each sample: all the same, unless the residuals are likelier to grow with the curve."""
        test, fit = self.test, self.fit
        if test.log or test.spare < _FEWEST:
            return self.variance
        seen = ~test.censored
        left = np.eye(len(seen)) - fit.jacobian @ influence  # what a residual keeps of each sample's error
        best, least = np.ones(len(seen)), math.inf
        for share in np.linspace(0, 1, 6):
            shape = 1 - share + share * (fit.fitted / np.abs(fit.fitted).mean()) ** 2
            expected = np.maximum(left**2 @ shape, 1e-12)[seen]
            size = max(float(np.mean(fit.residuals[seen] ** 2 / expected)), 1e-300)
            if (cost := np.log(expected * size).sum()) < least:
                best, least = shape * size if share else np.full(len(seen), self.variance), cost
        return best

    def of_sum(self, weights: Array) -> _Interval:
        """Of one of the fitted values, times a factor or plus a growth rate; or of a growth rate."""
        weights = weights * self.fit.unit
        value = float(weights @ self.best)
        if not weights[:3].any():
            half = self.t * math.sqrt(weights @ self.wide @ weights)
            return value, value - half, value + half
        own = int(np.flatnonzero(weights)[0])

        def fix(values: Array, trial: float) -> None:
            values[own] = self.best[own] + (trial - value) / weights[own]

        return value, *self._limits(value, weights, own, fix, -math.inf if own == 1 else 0.0)

    def of_ratio(self, above: Array, below: Array) -> _Interval:
        """Of uptake over a rate of loss. It has no upper limit if that may be 0."""
        unbounded = self.of_sum(below)[1] <= 0
        above, below = above * self.fit.unit, below * self.fit.unit
        if (loss := float(below @ self.best)) <= 0:
            return math.nan, math.nan, math.nan
        value = float(above @ self.best) / loss

        def fix(values: Array, trial: float) -> None:
            values[0] = trial * (below @ values) / above[0]

        low, high = self._limits(value, (above - value * below) / loss, 0, fix, 0.0)
        return value, low, math.inf if unbounded else high

    def _limits(
        self, value: float, gradient: Array, own: int, fix: Callable[[Array, float], None], floor: float
    ) -> tuple[float, float]:
        """`fix` sets the value `own` so that the quantity is a trial's, and the others are fitted again."""
        wide, plain = (float(gradient @ one @ gradient) for one in (self.wide, self.plain))
        step, others = self.t * math.sqrt(max(wide, 0)), self.free[self.free != own]
        if self.variance < 1e-16:  # the samples lie on the curve
            return value - step, value + step
        allowed, values = self.t * math.sqrt(self.variance * wide / plain), self.best.copy()

        def misses(part: Array, trial: float) -> Array:
            values[others] = part
            values[1] = np.clip(values[1], -30, self.test.fastest)
            fix(values, trial)
            return np.nan_to_num(self.test.residuals(values), nan=1e30, posinf=1e30, neginf=1e30)

        def excess(trial: float) -> float:
            start = self.best[others]
            if own == 0 and trial > value > 0:  # along a ridge, where faster uptake is met by faster loss
                faster = start * np.where(others == 1, trial / value, 1.0)
                start = min(start, faster, key=lambda part: float(np.sum(misses(part, trial) ** 2)))
            found = misses(leastsq(misses, start, (trial,), full_output=True)[0], trial)
            return math.sqrt(max(float(found @ found) - self.least, 0)) - allowed

        def limit(sign: int) -> float:
            inner = value
            for doubling in range(_FURTHEST):
                outer = max(value + sign * step * 2.0 ** (doubling - 1), floor)
                if excess(outer) > 0:
                    return float(brentq(excess, inner, outer, xtol=1e-7 * step))
                if (inner := outer) == floor:
                    return floor
            return sign * math.inf

        with np.errstate(all="ignore"):
            return limit(-1), limit(1)
