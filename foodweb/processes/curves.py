"""Values that change with the day of the year."""

from collections.abc import Sequence

import numpy as np

from foodweb.processes.inputs import YEAR, Array


def calendar(start_day: int = 1) -> Array:
    """Return the calendar day, from 1 to 365, of each day of a year that begins on `start_day`."""
    return (start_day - 1 + np.arange(YEAR)) % YEAR + 1


def bracket_days(days: Sequence[float] | Array, wanted: Array) -> tuple[Array, Array, Array]:
    """Locate each `wanted` day between two of the listed `days`, for interpolation.

    Return the position in `days` of the day before, that of the day after, and the share of the way from one to the
    other. The year is a circle: the last listed day leads on to the first.
    """
    order = np.argsort(days)
    sorted_days = np.asarray(days, dtype=float)[order]
    wrapped_days = np.concatenate([[sorted_days[-1] - YEAR], sorted_days, [sorted_days[0] + YEAR]])
    positions = np.concatenate([order[-1:], order, order[:1]])
    before = np.searchsorted(wrapped_days, wanted, side="right") - 1
    after = before + 1
    share = (wanted - wrapped_days[before]) / (wrapped_days[after] - wrapped_days[before])
    return positions[before], positions[after], share


def round_the_year(days: Sequence[float] | Array, values: Sequence[float] | Array) -> Array:
    """Interpolate the `values` of some `days` linearly to all 365 calendar days, wrapping round the year's end."""
    return np.asarray(np.interp(calendar(), days, values, period=YEAR))
