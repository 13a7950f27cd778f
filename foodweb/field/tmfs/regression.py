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
    """A fitted line. `freedom` is the degrees of freedom of its slope's t statistic."""

    slope: float
    intercept: float
    se: float  # of the slope
    r2: float
    freedom: int

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the confidence interval of the slope."""
        half_width = float(special.stdtrit(self.freedom, (1 + level) / 2)) * self.se
        return self.slope - half_width, self.slope + half_width

    def p_rising(self) -> float:
        """Return the one-sided p-value of the test that the slope is above zero."""
        if not self.se:
            return float(self.slope <= _EXACT)
        return float(special.stdtr(self.freedom, -self.slope / self.se))


def fit_line(x: Floats, y: Floats, censored: Mask, weights: Floats | None = None) -> Line:
    """Fit a line with normal scatter by maximum likelihood. Where `censored`, `y` is an upper limit (Tobit).

    The standard error is scaled by sqrt(n / (n - 2)), and has two degrees of freedom fewer than there are
    detected values, so that with none censored this is exactly ordinary least squares.
    """
    weights = np.ones(len(x)) if weights is None else weights / weights.mean()
    detected = ~censored
    if np.count_nonzero(detected) < 3:
        raise NoLine("fewer than 3 detected values")
    if np.ptp(x[detected]) < _EXACT:
        raise NoLine("all detected values are at one trophic level")
    x_mean = float(np.average(x, weights=weights))
    x_sd = math.sqrt(np.average((x - x_mean) ** 2, weights=weights))
    standard_x = (x - x_mean) / x_sd
    # The height is the line's at the mean of x, and the rise is for each SD of x.
    height, rise, scatter = _least_squares(standard_x[detected], y[detected], weights[detected])
    rise_variance = scatter**2 / len(x)
    # If the detected values lie exactly on a line, limits matter only where they lie under it.
    if censored.any() and (scatter > _EXACT or np.any(y < height + rise * standard_x - _EXACT)):
        height, rise, scatter, rise_variance = _fit_censored(standard_x, y, censored, weights)
    slope = rise / x_sd
    se = math.sqrt(rise_variance * len(x) / (len(x) - 2)) / x_sd
    y_variance = rise**2 + scatter**2
    r2 = rise**2 / y_variance if y_variance > _EXACT**2 else math.nan
    return Line(slope, height - slope * x_mean, se if scatter > _EXACT else 0.0, r2, int(detected.sum()) - 2)


def _least_squares(x: Floats, y: Floats, weights: Floats) -> tuple[float, float, float]:
    """Fit a line by weighted least squares. Return its intercept, slope and root mean square residual."""
    x_mean, y_mean = np.average(x, weights=weights), np.average(y, weights=weights)
    slope = np.sum(weights * (x - x_mean) * (y - y_mean)) / np.sum(weights * (x - x_mean) ** 2)
    residuals = y - y_mean - slope * (x - x_mean)
    return float(y_mean - slope * x_mean), float(slope), math.sqrt(np.average(residuals**2, weights=weights))


def _inverse_mills_ratio(z: Floats) -> Floats:
    """Return the standard normal density over its distribution function, without underflow far below zero."""
    return np.asarray(math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2)))


class _TobitLikelihood:
    """The mean log-likelihood of a line through censored values, as a cost to minimise.

    Its parameters are (intercept, slope, 1) / scatter, in which it is concave and so has one maximum.
    """

    def __init__(self, x: Floats, y: Floats, censored: Mask, weights: Floats) -> None:
        design = np.column_stack([-np.ones(len(x)), -x, y])  # times the parameters, the standardised residuals
        shares = weights / len(x)
        detected = design[~censored]
        self.detected_squares = (detected.T * shares[~censored]) @ detected
        self.detected_share = shares[~censored].sum()
        self.limits = design[censored]
        self.limit_shares = shares[censored]

    def cost(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the negative log-likelihood and its gradient."""
        precision = parameters[2]  # 1 / scatter
        if precision <= 0:
            return math.inf, np.zeros(3)
        z = self.limits @ parameters
        of_detected = parameters @ self.detected_squares @ parameters / 2 - self.detected_share * math.log(precision)
        cost = of_detected - self.limit_shares @ special.log_ndtr(z)
        detected_gradient = self.detected_squares @ parameters - [0, 0, self.detected_share / precision]
        return float(cost), detected_gradient - self.limits.T @ (self.limit_shares * _inverse_mills_ratio(z))

    def hessian(self, parameters: Floats) -> Floats:
        """Return the second derivatives of the negative log-likelihood."""
        z = self.limits @ parameters
        mills = _inverse_mills_ratio(z)
        limit_curvatures = self.limit_shares * mills * (mills + z)
        of_detected = self.detected_squares + np.diag([0, 0, self.detected_share / parameters[2] ** 2])
        return np.asarray(of_detected + (self.limits.T * limit_curvatures) @ self.limits)


def _fit_censored(x: Floats, y: Floats, censored: Mask, weights: Floats) -> tuple[float, float, float, float]:
    """Fit a line to censored values by maximum likelihood. Return its intercept, slope, scatter and slope's variance.

    What is fitted is the residuals of a first, least-squares line, in units of that line's scatter.
    """
    first_intercept, first_slope, first_scatter = _least_squares(x, y, weights)
    likelihood = _TobitLikelihood(x, (y - first_intercept - first_slope * x) / first_scatter, censored, weights)
    start = np.array([0.0, 0.0, 1.0])
    best = optimize.minimize(
        likelihood.cost, start, jac=True, hess=likelihood.hessian, method="trust-exact", tol=1e-8
    ).x
    inverse_hessian = np.linalg.pinv(likelihood.hessian(best), hermitian=True)
    _, gradient = likelihood.cost(best)
    if not gradient @ inverse_hessian @ gradient < 1e-10:
        raise NoLine("the censored fit did not converge")
    best = best - inverse_hessian @ gradient  # a last Newton step
    scatter = first_scatter / float(best[2])
    slope_gradient = scatter * np.array([0, 1, -best[1] / best[2]])
    slope_variance = float(slope_gradient @ inverse_hessian @ slope_gradient) / len(x)
    return float(first_intercept + best[0] * scatter), float(first_slope + best[1] * scatter), scatter, slope_variance
