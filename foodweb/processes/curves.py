"""Values that change with the day of the year."""

from collections.abc import Sequence

import numpy as np

from foodweb.processes.inputs import YEAR, Array


def calendar(start_day: int = 1) -> Array:
    """The calendar day of each day of a year that begins on `start_day`."""
    return (start_day - 1 + np.arange(YEAR)) % YEAR + 1


def between(days: Sequence[float] | Array, wanted: Array) -> tuple[Array, Array, Array]:
    """For each wanted day, the listed days on either side (by position) and the share of the way between.

    The year is a circle: the last listed day leads on to the first.
    """
    order = np.argsort(days)
    listed = np.asarray(days, dtype=float)[order]
    ring = np.concatenate([[listed[-1] - YEAR], listed, [listed[0] + YEAR]])
    position = np.concatenate([order[-1:], order, order[:1]])
    low = np.searchsorted(ring, wanted, side="right") - 1
    return position[low], position[low + 1], (wanted - ring[low]) / (ring[low + 1] - ring[low])


def round_the_year(days: Sequence[float] | Array, values: Sequence[float] | Array) -> Array:
    """The value on each calendar day, linear between the listed ones."""
    return np.asarray(np.interp(calendar(), days, values, period=YEAR))
