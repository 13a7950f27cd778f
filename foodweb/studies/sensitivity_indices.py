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
    return np.asarray(np.ptp(values, axis=-1) > _ROUNDING * np.abs(values).max(axis=-1))


@np.errstate(all="ignore")
def sobol(runs: Array, rng: np.random.Generator) -> dict[str, Array]:
    """From (run, output, draw): A, B, then A with each factor from B. The intervals are 95% bootstraps.

    First-order indices are those of Saltelli et al. (2010), and total indices those of Jansen (1999).
    """
    varies = _varies(runs[0])
    runs = runs - runs[:2].mean(axis=(0, 2), keepdims=True)
    a, b, mixed = runs[0], runs[1], runs[2:]
    terms = {"first": b * (mixed - a), "total": (a - mixed) ** 2 / 2}
    n = a.shape[1]
    estimates: dict[str, list[Array]] = {name: [] for name in terms}
    for resample in range(_RESAMPLES + 1):
        weights = np.bincount(rng.integers(n, size=n), minlength=n) / n if resample else np.full(n, 1 / n)
        variance = (
            np.einsum("rod,rod,d->o", runs[:2], runs[:2], weights) / 2
            - (np.einsum("rod,d->o", runs[:2], weights) / 2) ** 2
        )
        for name, own in terms.items():
            estimates[name].append(np.where(varies, np.einsum("fod,d->fo", own, weights) / variance, np.nan))
    found = {name: own[0] for name, own in estimates.items()}
    for name, own in estimates.items():
        found[f"{name}_low"], found[f"{name}_high"] = np.quantile(own[1:], [0.025, 0.975], axis=0)
    return found


@np.errstate(all="ignore")
def one_at_a_time(runs: Array, plain: Array) -> dict[str, Array]:
    """From (factor, output, draw) runs in which that factor alone varied (McLeod 2014); NaN is impossible."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # an output with no value
        mean, sd = np.nanmean(runs, axis=2), np.nanstd(runs, axis=2, ddof=1)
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
    """Signed shares of variance from squared rank correlations (Li 2018, chapter 5).

    `quantiles` are the variables' ranks, in (variable, draw) chunks. What chance alone adds to each squared
    correlation is taken off, or a factor made of hundreds of variables would lead on noise.
    """
    n = int(possible.sum())
    ranks = np.zeros(values.shape)
    ranks[:, possible] = pd.DataFrame(values[:, possible].T).rank().to_numpy().T - (n + 1) / 2
    products, sums, start = np.zeros((len(signs), len(values))), np.zeros((2, len(signs))), 0
    for chunk in quantiles:
        own = slice(start, start := start + chunk.shape[1])
        products += np.einsum("vd,od->vo", chunk, ranks[:, own])
        sums += chunk[:, possible[own]].sum(axis=1), (chunk[:, possible[own]] ** 2).sum(axis=1)
    spread = np.sqrt((sums[1] - sums[0] ** 2 / n)[:, None] * (ranks**2).sum(axis=1))
    rho = np.where(_varies(values[:, possible]), signs[:, None] * products / spread, np.nan)
    explained = np.maximum(members @ (rho**2 - (1 - rho**2) / max(n - 2, 1)), 0)
    share = explained / explained.sum(axis=0)
    return {"share": np.where(share > 0, np.sign(members @ (rho * np.abs(rho))), 1) * share, "explained": explained}
