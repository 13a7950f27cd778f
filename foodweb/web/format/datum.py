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
    """The standard error of a calibrated value or factor, with its correlations.

    The error is a sum of standard normals, each times one of the `weights`. All values of a `fit` share the normals.
    """

    name: str
    fit: int  # the layer of the overrides that the fit left
    weights: tuple[float, ...]
    of_factor: bool  # whether what was fitted is a factor, and not a value


class Sampled(NamedTuple):
    """The samples that an exposure is the mean of. Means of one `survey` that share a sample are drawn together."""

    survey: tuple[str, int, int | None]  # the medium, the zone and the year
    names: tuple[str, ...]
    values: tuple[float, ...]
    is_spread: bool  # whether the SD is that of the samples, and not the standard error of their mean
    simulated: str = ""  # the family, if the values are not samples but what `simulated_cell` lists


class Datum(NamedTuple):
    """One input value in its parameter's unit, with its SD, its note and the place where it stands.

    A `value` of NaN means that there is none. A `bad` datum has a problem that has been reported already.
    """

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
    measured: float = math.nan  # the value before any factor; NaN if none has been applied
    learnt: float = 1.0  # the factor by which a Bayesian calibration has moved an exposure
    # The rest are filled in when an override makes the datum.
    typed: Datum | None = None  # the datum that it moved
    root: int = -1  # that datum's position in its array
    factor: float = 1.0  # multiplies the formula's result, where there is no value
    error: FitError | None = None
    joint_factors: tuple[tuple[int, float], ...] = ()  # (layer, factor), if given with another parameter's
    without_joint: float = math.nan  # the value, or a formula's `factor`, without the `joint_factors`
