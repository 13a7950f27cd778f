"""The mean of concentrations of which some are known only to lie below a limit."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from foodweb.field.measurements.samples import Floats, Mask

FEWEST_DETECTS = 2  # different values, from which a spread can be fitted


class Mean(NamedTuple):
    """The mean of some samples, and how their non-detects were filled in."""

    value: float
    sd: float  # of the samples
    method: str
    counted: Floats  # what each sample counts as


def mean_of(values: Floats, censored: Mask, nondetects: str) -> Mean:
    """Return the arithmetic mean and SD of concentrations, where the `censored` values are limits.

    With `mle`, a non-detect counts as what it is expected to be under its limit, by a lognormal that is fitted by
    censored maximum likelihood. The measured values count as they are, so the mean does not hang on the lognormal's
    upper tail, and with no non-detect it is the plain one.
    """
    counted = values.copy()
    variance_under_limits = 0.0
    if not censored.any():
        method = "non-detects left out" if nondetects == "drop" else ""
    elif nondetects == "zero":
        counted[censored] = 0.0
        method = "non-detects at 0"
    elif nondetects == "half":
        counted[censored] /= 2
        method = "non-detects at half their limit"
    elif len(set(values[~censored & (values > 0)])) < FEWEST_DETECTS:
        counted[censored] /= 2
        method = "assumed: non-detects at half their limit, since too few were detected to fit"
    else:
        counted[censored], variance_under_limits = _expected_under_limits(values, censored)
        method = "non-detects by censored lognormal likelihood"
    squares = np.sum((counted - counted.mean()) ** 2) + variance_under_limits
    has_spread = len(values) > 1 and not censored.all()
    sd = math.sqrt(squares / (len(values) - 1)) if has_spread else math.nan
    return Mean(float(counted.mean()), sd, method, counted)


def _expected_under_limits(values: Floats, censored: Mask) -> tuple[Floats, float]:
    """Return each non-detect's expected value under its limit, by a fitted lognormal; and their variances' sum."""
    positive = values > 0
    mu, sigma = _fit_lognormal(np.log(values[positive]), censored[positive])
    z = (np.log(values[censored]) - mu) / sigma
    first_moment, second_moment = (
        np.exp(k * mu + (k * sigma) ** 2 / 2 + special.log_ndtr(z - k * sigma) - special.log_ndtr(z)) for k in (1, 2)
    )
    return first_moment, float(np.sum(second_moment - first_moment**2))


def _fit_lognormal(logs: Floats, censored: Mask) -> tuple[float, float]:
    """Return the maximum likelihood mean and SD of some logarithms, of which the `censored` ones are upper limits.

    The fit is of the standardised logarithms, in the parameters mean / SD and 1 / SD. In those, the log-likelihood is
    concave.
    """
    centre = float(logs.mean())
    spread = float(logs.std())
    detects = (logs[~censored] - centre) / spread
    limits = (logs[censored] - centre) / spread

    def cost(parameters: Floats) -> tuple[float, Floats]:
        """Return the negative log-likelihood, and its gradient."""
        mean_over_sd, inverse_sd = parameters
        residuals = inverse_sd * detects - mean_over_sd
        z = inverse_sd * limits - mean_over_sd
        mills = math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))  # the inverse Mills ratio
        loss = residuals @ residuals / 2 - len(detects) * math.log(inverse_sd) - special.log_ndtr(z).sum()
        gradient = [mills.sum() - residuals.sum(), residuals @ detects - len(detects) / inverse_sd - mills @ limits]
        return float(loss), np.array(gradient)

    bounds = [(-np.inf, np.inf), (1e-6, np.inf)]
    fit = optimize.minimize(cost, [0.0, 1.0], jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-14)
    mean_over_sd, inverse_sd = fit.x
    return centre + spread * mean_over_sd / inverse_sd, spread / inverse_sd


def weighted_error(values: Floats, weights: Floats) -> tuple[float, Floats]:
    """Return the standard error of a weighted mean, and a pseudo-value for each sample.

    The pseudo-values have that mean as their plain mean, and each carries its own sample's part of the error. The
    error is NaN if one sample has all the weight.
    """
    shares = weights / weights.sum()
    mean = shares @ values
    influences = shares * (values - mean)
    evenness = 1 - shares @ shares
    error = math.sqrt(influences @ influences / evenness) if evenness > 1e-9 else math.nan
    return error, mean + len(values) * influences
