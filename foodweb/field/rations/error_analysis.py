"""How far a ration can be trusted: Monte Carlo errors, and the effect of each input."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from foodweb.catalogue.registry import PARAMETERS
from foodweb.field.rations.tracer import COEFFICIENTS, MEASURED, Interval, mean_rations
from foodweb.processes.inputs import Array

INPUTS = (*MEASURED, "temperature", *COEFFICIENTS)
_NORMAL = ("elimination_weight_exponent", "elimination_temperature_slope")  # they may have either sign
_CHANGE = 0.1


def standard_draws(draws: int, seed: int) -> dict[str, Array]:
    """Standard normal draws for each input. Every interval uses the same, so other rows cannot move it."""
    return dict(zip(INPUTS, np.random.default_rng(seed).standard_normal((len(INPUTS), draws)), strict=True))


def _drawn(name: str, mean: float, sd: float, z: Array) -> Array:
    if name in _NORMAL:
        return mean + sd * z
    if mean == 0:
        return np.zeros_like(z)
    sigma = math.sqrt(math.log1p((sd / mean) ** 2))
    centre = math.log(mean) - sigma**2 / 2
    if name in PARAMETERS and PARAMETERS[name].unit == "fraction":
        z = ndtri(ndtr(z) * ndtr(-centre / sigma))  # cut off at 1
    return np.asarray(np.exp(centre + sigma * z))


def monte_carlo(interval: Interval, water: Array, normals: Mapping[str, Array]) -> dict[str, float]:
    """Statistics of the ration, by column name; none if no input of this interval has an error."""
    z = dict(normals)
    for name, rho in interval.correlation.items():
        z[f"{name}_end"] = rho * z[f"{name}_start"] + math.sqrt(max(1 - rho**2, 0)) * z[f"{name}_end"]
    sd = {name: spread for name, spread in interval.sd.items() if spread > 0}
    trials = {name: _drawn(name, interval.values[name], sd[name], z[name]) for name in sd.keys() - {"temperature"}}
    if "temperature" in sd:
        trials["temperature_shift"] = sd["temperature"] * z["temperature"]
    if not trials:
        return {}
    rations = mean_rations(interval.values, trials, water)
    statistics = rations.mean(), rations.std(ddof=1), *np.percentile(rations, [5, 50, 95])
    names = ("mean", "sd", "p05", "p50", "p95")
    return {f"{name} [g/g/d]": float(value) for name, value in zip(names, statistics, strict=True)}


def sensitivities(interval: Interval, water: Array) -> list[tuple[str, float, float, float]]:
    """For each input that has an effect: the ration's change in % at −10% and at +10%, and the elasticity."""
    factors = 1 + np.array([-_CHANGE, _CHANGE, -1e-5, 1e-5])
    values = {**interval.values, "temperature": 1.0}
    trials = {name: np.full(len(INPUTS) * len(factors) + 1, values[name]) for name in INPUTS}
    for position, name in enumerate(INPUTS):
        trials[name][position * len(factors) : (position + 1) * len(factors)] *= factors
    trials["temperature_factor"] = trials.pop("temperature")
    rations = mean_rations(interval.values, trials, water)
    changes = (rations[:-1] / rations[-1] - 1).reshape(len(INPUTS), len(factors))
    rows = [
        (name, 100 * float(down), 100 * float(up), float(above - below) / 2e-5)
        for name, (down, up, below, above) in zip(INPUTS, changes, strict=True)
        if max(abs(down), abs(up)) > 1e-12
    ]
    return sorted(rows, key=lambda row: -round(abs(row[3]), 6))
