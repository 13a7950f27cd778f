"""A straight line through values of which some are known only to lie below a limit."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from foodweb.field.measurements.samples import Floats, Mask

_EXACT = 1e-9  # scatter below this is rounding


class NoLine(ValueError):
    """The points do not determine a line; the message says why."""


class Line(NamedTuple):
    slope: float
    intercept: float
    se: float  # of the slope
    r2: float
    freedom: int

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        reach = float(special.stdtrit(self.freedom, (1 + level) / 2)) * self.se
        return self.slope - reach, self.slope + reach

    def p_rising(self) -> float:
        """The one-sided p-value of the test that the slope is above zero."""
        if not self.se:
            return float(self.slope <= _EXACT)
        return float(special.stdtr(self.freedom, -self.slope / self.se))


def fit_line(x: Floats, y: Floats, censored: Mask, weights: Floats | None = None) -> Line:
    """The maximum-likelihood line with normal scatter; where `censored`, `y` is an upper limit (Tobit).

    The standard error is scaled by sqrt(n / (n - 2)), and has two degrees of freedom fewer than there are
    detected values, so that with none censored this is exactly ordinary least squares.
    """
    weights = np.ones(len(x)) if weights is None else weights / weights.mean()
    seen = ~censored
    if np.count_nonzero(seen) < 3:
        raise NoLine("fewer than 3 detected values")
    if np.ptp(x[seen]) < _EXACT:
        raise NoLine("all detected values are at one trophic level")
    centre = float(np.average(x, weights=weights))
    spread = math.sqrt(np.average((x - centre) ** 2, weights=weights))
    u = (x - centre) / spread
    height, rise, scatter = _least_squares(u[seen], y[seen], weights[seen])
    variance = scatter**2 / len(x)
    if censored.any() and (scatter > _EXACT or np.any(y < height + rise * u - _EXACT)):
        height, rise, scatter, variance = _censored(u, y, censored, weights)
    slope, total = rise / spread, rise**2 + scatter**2
    se = math.sqrt(variance * len(x) / (len(x) - 2)) / spread
    r2 = rise**2 / total if total > _EXACT**2 else math.nan
    return Line(slope, height - slope * centre, se if scatter > _EXACT else 0.0, r2, int(seen.sum()) - 2)


def _least_squares(x: Floats, y: Floats, weights: Floats) -> tuple[float, float, float]:
    """Intercept, slope and the root mean square of the residuals."""
    x_mean, y_mean = np.average(x, weights=weights), np.average(y, weights=weights)
    slope = np.sum(weights * (x - x_mean) * (y - y_mean)) / np.sum(weights * (x - x_mean) ** 2)
    residuals = y - y_mean - slope * (x - x_mean)
    return float(y_mean - slope * x_mean), float(slope), math.sqrt(np.average(residuals**2, weights=weights))


def _censored(x: Floats, y: Floats, censored: Mask, weights: Floats) -> tuple[float, float, float, float]:
    """Intercept, slope, scatter and the slope's variance.

    The fit is of what is left after a first line, in units of its scatter, and in the parameters
    (intercept, slope, 1) / scatter, in which the log-likelihood is concave and so has one maximum.
    """
    height, rise, size = _least_squares(x, y, weights)
    design = np.column_stack([-np.ones(len(x)), -x, (y - height - rise * x) / size])
    share = weights / len(x)
    seen, seen_share = design[~censored], share[~censored]
    below, below_share = design[censored], share[censored]
    squares, detected = (seen.T * seen_share) @ seen, seen_share.sum()

    def mills(z: Floats) -> Floats:
        return np.asarray(math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2)))

    def cost(p: Floats) -> tuple[float, Floats]:
        if p[2] <= 0:
            return math.inf, np.zeros(3)
        z = below @ p
        value = p @ squares @ p / 2 - detected * math.log(p[2]) - below_share @ special.log_ndtr(z)
        return float(value), squares @ p - [0, 0, detected / p[2]] - below.T @ (below_share * mills(z))

    def curvature(p: Floats) -> Floats:
        z = below @ p
        bend = below_share * mills(z) * (mills(z) + z)
        return np.asarray(squares + np.diag([0, 0, detected / p[2] ** 2]) + (below.T * bend) @ below)

    start = np.array([0.0, 0.0, 1.0])
    best = optimize.minimize(cost, start, jac=True, hess=curvature, method="trust-exact", tol=1e-8).x
    inverse, gradient = np.linalg.pinv(curvature(best), hermitian=True), cost(best)[1]
    if not gradient @ inverse @ gradient < 1e-10:
        raise NoLine("the censored fit did not converge")
    best = best - inverse @ gradient
    scatter = size / float(best[2])
    change = scatter * np.array([0, 1, -best[1] / best[2]])  # of the slope with each parameter
    variance = float(change @ inverse @ change) / len(x)
    return float(height + best[0] * scatter), float(rise + best[1] * scatter), scatter, variance
