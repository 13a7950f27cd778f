"""The smallest feeding level that reaches a target, for many fish at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import Array

_GRID = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0)  # the values of p that are tried in turn, to bracket a root
_GOLDEN = (3 - 5**0.5) / 2
_TOLERANCE = 1e-12
_PEAK_STEPS = 20
_MAX_REFINEMENTS = 100


class Fit(NamedTuple):
    """The fitted share p of maximum consumption, and masks of the targets that could not be met."""

    p: Array
    too_low: Array  # the target is passed even with no food
    too_high: Array  # no feeding level reaches it; p is then the one that comes nearest


def fit(residual: Callable[[Array], Array], wanted: Array) -> Fit:
    """Find the smallest p from 0 to 5 at which `residual(p)` is 0, wherever the mask `wanted` is true.

    The residual is negative while the fish falls short of its target. Growth can peak and fall again as p rises,
    because faeces outgrow intake. So the root is bracketed from below, and a target is called out of reach only after
    a search for the peak.
    """
    f_low = residual(np.zeros(wanted.shape))
    wanted = wanted & ~np.isnan(f_low)
    too_low = wanted & (f_low > _TOLERANCE)
    searching = wanted & (f_low < 0)
    # Each p has its residual beside it: the two ends of the bracket, and the p with the highest residual so far.
    low = np.zeros(wanted.shape)
    high, f_high = np.zeros(wanted.shape), f_low
    best, f_best = low, f_low
    for p in _GRID:
        if not searching.any():
            break
        high = np.where(searching, p, high)
        f_high = np.where(searching, residual(high), f_high)
        is_better = f_high > f_best
        best = np.where(is_better, high, best)
        f_best = np.where(is_better, f_high, f_best)
        searching = searching & ~(f_high >= 0)
        low = np.where(searching, high, low)
        f_low = np.where(searching, f_high, f_low)
    if searching.any():
        peak = _find_peak(residual, np.maximum(best - 1, 0), np.minimum(best + 1, _GRID[-1]))
        low = np.where(searching, 0.0, low)
        high = np.where(searching, peak, high)
        f_low, f_high = residual(low), residual(high)
    too_high = searching & ~(f_high >= 0)
    return Fit(_refine_root(residual, low, high, f_low, f_high, wanted & ~too_low & ~too_high), too_low, too_high)


def _find_peak(residual: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return the p between `low` and `high` at which `residual` is greatest, by golden-section search."""
    for _ in range(_PEAK_STEPS):
        left = low + _GOLDEN * (high - low)
        right = high - _GOLDEN * (high - low)
        is_rising = residual(left) < residual(right)
        low = np.where(is_rising, left, low)
        high = np.where(is_rising, high, right)
    return np.asarray((low + high) / 2)


def _refine_root(
    residual: Callable[[Array], Array], a: Array, b: Array, f_a: Array, f_b: Array, unsettled: Array
) -> Array:
    """Return the root of `residual` between `a` and `b` where `unsettled` is true, and `b` elsewhere.

    `f_a` and `f_b` are the residuals at those ends. The method is false position with Anderson and Björck's step.
    It works on the whole array, so that each trial steps through the year once for all the fish.
    """
    for _ in range(_MAX_REFINEMENTS):
        unsettled = unsettled & (np.abs(f_b) > _TOLERANCE) & (np.abs(b - a) > _TOLERANCE)
        if not unsettled.any():
            break
        trial = np.where(unsettled, b - f_b * (b - a) / (f_b - f_a), b)
        f_trial = residual(trial)
        changed_sign = f_trial * f_b < 0
        shrink = np.where(f_trial / f_b < 1, 1 - f_trial / f_b, 0.5)
        a = np.where(changed_sign, b, a)
        f_a = np.where(changed_sign, f_b, f_a * shrink)
        b, f_b = trial, f_trial
    return b
