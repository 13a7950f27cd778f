"""The smallest feeding level that reaches a target, for many fish at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import Array

_GRID = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0)
_GOLDEN = (3 - 5**0.5) / 2
_TOLERANCE = 1e-12


class Fit(NamedTuple):
    p: Array
    too_low: Array  # the target is passed even with no food
    too_high: Array  # no feeding level reaches it; p is then the one that comes nearest


def fit(miss: Callable[[Array], Array], wanted: Array) -> Fit:
    """Solve miss(p) = 0 where `wanted`, for p from 0 to 5.

    Growth can peak and fall again as p rises, because faeces outgrow intake. So the root is bracketed
    from below, and a target is called out of reach only after a search for the peak.
    """
    f_low = miss(np.zeros(wanted.shape))
    wanted = wanted & ~np.isnan(f_low)
    too_low = wanted & (f_low > _TOLERANCE)
    searching = wanted & (f_low < 0)
    low, high, f_high = np.zeros(wanted.shape), np.zeros(wanted.shape), f_low
    best, f_best = low, f_low
    for p in _GRID:
        if not searching.any():
            break
        high = np.where(searching, p, high)
        f_high = np.where(searching, miss(high), f_high)
        best, f_best = np.where(f_high > f_best, (high, f_high), np.broadcast_arrays(best, f_best))
        searching = searching & ~(f_high >= 0)
        low, f_low = np.where(searching, (high, f_high), np.broadcast_arrays(low, f_low))
    if searching.any():
        peak = _peak(miss, np.maximum(best - 1, 0), np.minimum(best + 1, _GRID[-1]))
        low, high = np.where(searching, 0.0, low), np.where(searching, peak, high)
        f_low, f_high = miss(low), miss(high)
    too_high = searching & ~(f_high >= 0)
    return Fit(_refine(miss, low, high, f_low, f_high, wanted & ~too_low & ~too_high), too_low, too_high)


def _peak(miss: Callable[[Array], Array], low: Array, high: Array) -> Array:
    for _ in range(20):
        left, right = low + _GOLDEN * (high - low), high - _GOLDEN * (high - low)
        rising = miss(left) < miss(right)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return np.asarray((low + high) / 2)


def _refine(miss: Callable[[Array], Array], a: Array, b: Array, fa: Array, fb: Array, open_: Array) -> Array:
    """False position with Anderson and Björck's step, on the whole array so that a year is stepped once."""
    for _ in range(100):
        open_ = open_ & (np.abs(fb) > _TOLERANCE) & (np.abs(b - a) > _TOLERANCE)
        if not open_.any():
            break
        c = np.where(open_, b - fb * (b - a) / (fb - fa), b)
        fc = miss(c)
        crossed = fc * fb < 0
        shrink = np.where(fc / fb < 1, 1 - fc / fb, 0.5)
        a, fa, b, fb = np.where(crossed, b, a), np.where(crossed, fb, fa * shrink), c, fc
    return b
