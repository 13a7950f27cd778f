"""A datum: one checked input value, with a record of where it came from."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import NamedTuple

from foodweb.errors import NOWHERE, Place


class Layer(IntEnum):
    """Where a value may come from. A later layer overrides an earlier one."""

    DEFAULT = 0
    PRESET = 1
    LIBRARY = 2
    PARAMETERS = 3
    CHEMICAL_OR_ZONE_ROW = 4
    SPECIES_ROW = 5
    SPECIES_ZONE_ROW = 6
    AGE_OR_DAY_ROW = 7
    RATES_ROW = 8
    OVERRIDE = 9  # scenarios and settings count up from here, in the order applied


class FitError(NamedTuple):
    """The standard error of a calibrated value or factor, as `weights` on normals that its whole `fit` shares."""

    name: str
    fit: int
    weights: tuple[float, ...]
    of_factor: bool


class Sampled(NamedTuple):
    """The samples that an exposure is the mean of. Means of one `survey` that share a sample are drawn together."""

    survey: tuple[str, int, int | None]  # the medium, the zone and the year
    names: tuple[str, ...]
    values: tuple[float, ...]
    is_spread: bool  # whether the SD is that of the samples, and not the standard error of their mean
    simulated: str = ""  # the family, if the values are not samples but what `simulated_cell` lists


class Datum(NamedTuple):
    """A value in its parameter's unit; NaN means none. A `bad` one has been reported already."""

    value: float = math.nan
    layer: int = -1
    place: Place = NOWHERE
    basis: str = ""
    sd: float = math.nan
    note: str = ""
    source: str = ""
    bad: bool = False
    is_limit: bool = False  # of an observation that was not detected
    samples: Sampled | None = None
    substituted: float = 0.0  # the share of a mean that stands for non-detects
    measured: float = math.nan  # the value before any factor, where that is another
    learnt: float = 1.0  # the factor by which a Bayesian calibration has moved an exposure
    # Of an override:
    typed: Datum | None = None  # the datum that it moved
    root: int = -1  # that datum's position in its array
    factor: float = 1.0  # on the formula, where there is no value
    error: FitError | None = None
    joint_factors: tuple[tuple[int, float], ...] = ()  # those given together with another parameter's, by layer
    without_joint: float = math.nan  # the value, or a formula's `factor`, had those not been given
