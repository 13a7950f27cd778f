"""Flows from weight and temperature alone (Arnot and Gobas 2004). Weights here are in kg."""

import numpy as np

from foodweb.processes.inputs import Array, Inputs, Rule

OWN_GROWTH = False


def ventilation(weight: Array, oxygen: Array) -> Array:
    """Water over the gills in L/kg/d, for oxygen in mg/L: 1400·W^0.65 / oxygen, per W."""
    return np.asarray(1400 * weight**-0.35 / oxygen)


def ration(weight: Array, temperature: Array) -> Array:
    """Food in g/g/d: 0.022·W^0.85·exp(0.06·T), per W."""
    return np.asarray(0.022 * weight**-0.15 * np.exp(0.06 * temperature))


def growth_coefficient(temperature: Array, cold: Array, warm: Array, cold_limit: Array, warm_limit: Array) -> Array:
    """c of kG = c·W^−0.2, in 1/d: log-linear in temperature between a cold and a warm value."""
    share = (temperature - cold_limit) / (warm_limit - cold_limit)
    share = np.where(temperature >= warm_limit, 1.0, np.where(temperature <= cold_limit, 0.0, share))
    return np.asarray(cold * (warm / cold) ** share)


def growth(x: Inputs) -> Array:
    cold, warm = x["growth_cold"], x["growth_warm"]
    coefficient = x.branch(
        cold == warm,
        lambda x: cold,
        lambda x: growth_coefficient(x["temperature"], cold, warm, x["cold_temperature"], x["warm_temperature"]),
    )
    return np.asarray(coefficient * (x["weight"] / 1000) ** -0.2)


def _ration(x: Inputs) -> Array:
    return x.select(
        "feeding",
        {
            "allometric": lambda x: ration(x["weight"] / 1000, x["temperature"]),
            "filter": lambda x: x["ventilation"] * x["suspended_solids"],
        },
    )


RULES: dict[str, Rule] = {
    "ration": _ration,
    "ventilation": lambda x: ventilation(x["weight"] / 1000, x["oxygen"]),
    "growth_rate": growth,
}
