"""Sensitivity indices from solved draws. Each function gives (factor, output) arrays.

An output that does not vary has no indices: they are NaN, never 0.
"""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from foodweb.processes.inputs import Array

_RESAMPLES = 400
_ROUNDING = 1e-12  # of an output's size


def _varies(values: Array) -> Array:
    """Return, for each output, whether its draws along the last axis differ by more than rounding."""
    return np.asarray(np.ptp(values, axis=-1) > _ROUNDING * np.abs(values).max(axis=-1))


@np.errstate(all="ignore")
def sobol(runs: Array, rng: np.random.Generator) -> dict[str, Array]:
    """Estimate first-order and total Sobol indices, each with a 95% bootstrap interval.

    `runs` is (run, output, draw): sample A, sample B, and then A with each factor taken from B. First-order indices
    are those of Saltelli et al. (2010), and total indices those of Jansen (1999).
    """
    varies = _varies(runs[0])
    runs = runs - runs[:2].mean(axis=(0, 2), keepdims=True)
    a, b, mixed = runs[0], runs[1], runs[2:]
    terms = {"first": b * (mixed - a), "total": (a - mixed) ** 2 / 2}
    n = a.shape[1]
    estimates: dict[str, list[Array]] = {name: [] for name in terms}
    for resample in range(_RESAMPLES + 1):  # the first is the sample itself
        weights = np.bincount(rng.integers(n, size=n), minlength=n) / n if resample else np.full(n, 1 / n)
        mean_square = np.einsum("rod,rod,d->o", runs[:2], runs[:2], weights) / 2
        mean = np.einsum("rod,d->o", runs[:2], weights) / 2
        variance = mean_square - mean**2
        for name, by_draw in terms.items():
            estimates[name].append(np.where(varies, np.einsum("fod,d->fo", by_draw, weights) / variance, np.nan))
    indices = {name: by_resample[0] for name, by_resample in estimates.items()}
    for name, by_resample in estimates.items():
        indices[f"{name}_low"], indices[f"{name}_high"] = np.quantile(by_resample[1:], [0.025, 0.975], axis=0)
    return indices


@np.errstate(all="ignore")
def one_at_a_time(runs: Array, plain: Array) -> dict[str, Array]:
    """Return each factor's share of the variance, and the statistics of its own runs (McLeod 2014).

    `runs` is (factor, output, draw), with that factor alone varying and NaN for an impossible draw. `plain` has each
    output's deterministic value.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # an output with no value
        mean = np.nanmean(runs, axis=2)
        sd = np.nanstd(runs, axis=2, ddof=1)
        low, high = np.nanquantile(runs, [0.05, 0.95], axis=2)
    sd = np.where(sd < _ROUNDING * np.abs(mean), 0.0, sd)
    return {
        "share": sd**2 / np.nansum(sd**2, axis=0),
        "plain": plain,
        "mean": mean,
        "sd": sd,
        "p05": low,
        "p95": high,
        "shift [%]": 100 * (mean / plain - 1),
    }


@np.errstate(all="ignore")
def rank(values: Array, possible: Array, quantiles: Iterable[Array], members: Array, signs: Array) -> dict[str, Array]:
    """Return signed shares of variance from squared rank correlations (Li 2018, chapter 5).

    What chance alone adds to each squared correlation is taken off, or a factor made of hundreds of variables would
    lead on noise.

    Args:
        values: The (output, draw) results.
        possible: A mask of the draws to use.
        quantiles: The variables' quantiles, which serve as their ranks, in (variable, draw) chunks.
        members: A (factor, variable) mask.
        signs: By variable, whether its input rises (1) or falls (-1) with it.
    """
    n = int(possible.sum())
    correlations = _rank_correlations(values, possible, quantiles, signs)
    by_chance = (1 - correlations**2) / max(n - 2, 1)
    explained = np.maximum(members @ (correlations**2 - by_chance), 0)
    share = explained / explained.sum(axis=0)
    direction = np.sign(members @ (correlations * np.abs(correlations)))
    return {"share": np.where(share > 0, direction, 1) * share, "explained": explained}


def _rank_correlations(values: Array, possible: Array, quantiles: Iterable[Array], signs: Array) -> Array:
    """Return Spearman's correlation of each variable's input with each output, over the `possible` draws.

    `values` is (output, draw), `quantiles` comes in (variable, draw) chunks, and the result is (variable, output).
    """
    n = int(possible.sum())
    ranks = np.zeros(values.shape)  # centred, so that an impossible draw's 0 adds nothing
    ranks[:, possible] = pd.DataFrame(values[:, possible].T).rank().to_numpy().T - (n + 1) / 2
    products = np.zeros((len(signs), len(values)))
    sums, squares = np.zeros((2, len(signs)))
    start = 0
    for chunk in quantiles:
        draws = slice(start, start + chunk.shape[1])
        start = draws.stop
        products += np.einsum("vd,od->vo", chunk, ranks[:, draws])
        sums += chunk[:, possible[draws]].sum(axis=1)
        squares += (chunk[:, possible[draws]] ** 2).sum(axis=1)
    spread = np.sqrt((squares - sums**2 / n)[:, None] * (ranks**2).sum(axis=1))
    return np.where(_varies(values[:, possible]), signs[:, None] * products / spread, np.nan)
