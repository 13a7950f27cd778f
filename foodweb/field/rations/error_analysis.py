"""How far a ration can be trusted: Monte Carlo errors, and the effect of each input."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from foodweb.catalogue.registry import PARAMETERS
from foodweb.field.rations.tracer import COEFFICIENTS, MEASURED, Interval, mean_rations
from foodweb.processes.inputs import Array

INPUTS = (*MEASURED, "temperature", *COEFFICIENTS)
_NORMAL = ("elimination_weight_exponent", "elimination_temperature_slope")  # they may have either sign
_CHANGE = 0.1  # the relative change of an input whose effect is reported
_NUDGE = 1e-5  # the relative change that gives an elasticity, by central differences
_NO_EFFECT = 1e-12


def standard_draws(draws: int, seed: int) -> dict[str, Array]:
    """Draw standard normal numbers for each input.

    Every interval uses the same ones, so that other rows of the table cannot move its result.
    """
    return dict(zip(INPUTS, np.random.default_rng(seed).standard_normal((len(INPUTS), draws)), strict=True))


def _input_draws(name: str, mean: float, sd: float, z: Array) -> Array:
    """Turn the standard normal draws `z` into draws of an input with this mean and SD.

    They are lognormal, unless the input may have either sign. Those of a fraction are cut off at 1.
    """
    if name in _NORMAL:
        return mean + sd * z
    if mean == 0:
        return np.zeros_like(z)
    sigma = math.sqrt(math.log1p((sd / mean) ** 2))
    log_mean = math.log(mean) - sigma**2 / 2
    if name in PARAMETERS and PARAMETERS[name].unit == "fraction":
        z = ndtri(ndtr(z) * ndtr(-log_mean / sigma))
    return np.asarray(np.exp(log_mean + sigma * z))


def monte_carlo(interval: Interval, water: Array, normals: Mapping[str, Array]) -> dict[str, float]:
    """Return the mean, SD and percentiles of the ration over random draws of its inputs, by column name.

    `water` is the temperature on each day. The result is empty if no input of this interval has an error.
    """
    z = dict(normals)
    for name, rho in interval.correlation.items():
        z[f"{name}_end"] = rho * z[f"{name}_start"] + math.sqrt(max(1 - rho**2, 0)) * z[f"{name}_end"]
    trials = {}
    for name, sd in interval.sd.items():
        if sd > 0 and name == "temperature":
            trials["temperature_shift"] = sd * z[name]
        elif sd > 0:
            trials[name] = _input_draws(name, interval.values[name], sd, z[name])
    if not trials:
        return {}
    rations = mean_rations(interval.values, trials, water)
    statistics = rations.mean(), rations.std(ddof=1), *np.percentile(rations, [5, 50, 95])
    names = ("mean", "sd", "p05", "p50", "p95")
    return {f"{name} [g/g/d]": float(statistic) for name, statistic in zip(names, statistics, strict=True)}


class Effect(NamedTuple):
    """How the ration responds to one input. The two changes are in %, for an input that is 10% lower or higher."""

    input: str
    at_minus_10: float
    at_plus_10: float
    elasticity: float


def sensitivities(interval: Interval, water: Array) -> list[Effect]:
    """Change one input at a time, and return the effects of those that move the ration, the strongest first."""
    factors = 1 + np.array([-_CHANGE, _CHANGE, -_NUDGE, _NUDGE])
    values = {**interval.values, "temperature": 1.0}  # the daily temperatures are scaled by a factor
    # Each input has a block of trials, one for each factor. The last trial changes nothing.
    trials = {name: np.full(len(INPUTS) * len(factors) + 1, values[name]) for name in INPUTS}
    for position, name in enumerate(INPUTS):
        trials[name][position * len(factors) : (position + 1) * len(factors)] *= factors
    trials["temperature_factor"] = trials.pop("temperature")
    rations = mean_rations(interval.values, trials, water)
    changes = (rations[:-1] / rations[-1] - 1).reshape(len(INPUTS), len(factors))
    effects = [
        Effect(name, 100 * float(down), 100 * float(up), float(nudged_up - nudged_down) / (2 * _NUDGE))
        for name, (down, up, nudged_down, nudged_up) in zip(INPUTS, changes, strict=True)
        if max(abs(down), abs(up)) > _NO_EFFECT
    ]
    return sorted(effects, key=lambda effect: -round(abs(effect.elasticity), 6))
