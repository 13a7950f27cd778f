"""The mean of concentrations of which some are known only to lie below a limit."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from foodweb.field.measurements.samples import Floats, Mask

FEWEST_DETECTS = 2  # different values, from which a spread can be fitted


class Mean(NamedTuple):
    value: float
    sd: float  # of the samples
    method: str
    counted: Floats  # what each sample counts as


def mean_of(values: Floats, censored: Mask, nondetects: str) -> Mean:
    """The arithmetic mean and SD, where the `censored` values are limits.

    With `mle`, a non-detect counts as what it is expected to be under its limit, by a lognormal that is fitted by
    censored maximum likelihood. The measured values count as they are, so the mean does not hang on the lognormal's
    upper tail, and with no non-detect it is the plain one.
    """
    filled, within, method = values.copy(), 0.0, "non-detects left out" if nondetects == "drop" else ""
    if censored.any() and nondetects == "zero":
        filled[censored], method = 0.0, "non-detects at 0"
    elif censored.any() and nondetects == "half":
        filled[censored], method = values[censored] / 2, "non-detects at half their limit"
    elif censored.any() and len(set(values[~censored & (values > 0)])) < FEWEST_DETECTS:
        filled[censored] /= 2
        method = "assumed: non-detects at half their limit, since too few were detected to fit"
    elif censored.any():
        positive = values > 0
        mu, sigma = _lognormal(np.log(values[positive]), censored[positive])
        z = (np.log(values[censored]) - mu) / sigma
        first, second = (
            np.exp(k * mu + (k * sigma) ** 2 / 2 + special.log_ndtr(z - k * sigma) - special.log_ndtr(z))
            for k in (1, 2)
        )
        filled[censored], within = first, float(np.sum(second - first**2))
        method = "non-detects by censored lognormal likelihood"
    squares = np.sum((filled - filled.mean()) ** 2) + within
    known = len(values) > 1 and not censored.all()
    return Mean(float(filled.mean()), math.sqrt(squares / (len(values) - 1)) if known else math.nan, method, filled)


def _lognormal(logs: Floats, censored: Mask) -> tuple[float, float]:
    """In the parameters (mean, 1) / SD, the log-likelihood is concave."""
    centre, size = float(logs.mean()), float(logs.std())
    seen, below = ((logs[rows] - centre) / size for rows in (~censored, censored))

    def cost(p: Floats) -> tuple[float, Floats]:
        r, z = p[1] * seen - p[0], p[1] * below - p[0]
        mills = math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))
        value = r @ r / 2 - len(seen) * math.log(p[1]) - special.log_ndtr(z).sum()
        return float(value), np.array([mills.sum() - r.sum(), r @ seen - len(seen) / p[1] - mills @ below])

    limits = [(-np.inf, np.inf), (1e-6, np.inf)]
    best = optimize.minimize(cost, [0.0, 1.0], jac=True, bounds=limits, method="L-BFGS-B", tol=1e-14).x
    return centre + size * best[0] / best[1], size / best[1]


def weighted_error(values: Floats, weights: Floats) -> tuple[float, Floats]:
    """The standard error of a weighted mean; and values whose plain mean has the same samples behind its error."""
    shares = weights / weights.sum()
    mean = shares @ values
    pulls, evenness = shares * (values - mean), 1 - shares @ shares
    return math.sqrt(pulls @ pulls / evenness) if evenness > 1e-9 else math.nan, mean + len(values) * pulls
