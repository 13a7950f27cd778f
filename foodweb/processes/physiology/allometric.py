"""Flows from weight and temperature alone (Arnot and Gobas 2004). The functions take g; the paper's W is in kg."""

import numpy as np

from foodweb.processes.inputs import Array, Inputs, Rule

OWN_GROWTH = False


def oxygen_ventilated(weight: Array) -> Array:
    """V·oxygen in mg/kg/d, from V = 1400·W^0.65 / oxygen / W."""
    return np.asarray(1400 * (weight / 1000) ** -0.35)


def ration_at_zero(weight: Array) -> Array:
    """I at 0 °C in g/g/d, from I = 0.022·W^0.85·exp(0.06·T) / W."""
    return np.asarray(0.022 * (weight / 1000) ** -0.15)


def growth_scale(weight: Array) -> Array:
    """The W^−0.2 of kG = c·W^−0.2."""
    return np.asarray((weight / 1000) ** -0.2)


def growth_coefficient(temperature: Array, cold: Array, warm: Array, cold_limit: Array, warm_limit: Array) -> Array:
    """c of kG = c·W^−0.2, in 1/d: log-linear in temperature between a cold and a warm value."""
    share = (temperature - cold_limit) / (warm_limit - cold_limit)
    share = np.where(temperature >= warm_limit, 1.0, np.where(temperature <= cold_limit, 0.0, share))
    return np.asarray(cold ** (1 - share) * warm**share)


def growth(x: Inputs) -> Array:
    cold, warm = x["growth_cold"], x["growth_warm"]
    coefficient = x.branch(
        cold == warm,
        lambda x: cold,
        lambda x: growth_coefficient(x["temperature"], cold, warm, x["cold_temperature"], x["warm_temperature"]),
    )
    return np.asarray(coefficient * x.per_animal(growth_scale, "weight"))


def _ventilation(x: Inputs) -> Array:
    return np.asarray(x.per_animal(oxygen_ventilated, "weight") / x["oxygen"])


def _ration(x: Inputs) -> Array:
    return x.select(
        "feeding",
        {
            "allometric": lambda x: x.per_animal(ration_at_zero, "weight") * np.exp(0.06 * x["temperature"]),
            "filter": lambda x: x.given_or("ventilation", _ventilation) * x["suspended_solids"],
        },
    )


RULES: dict[str, Rule] = {
    "ration": _ration,
    "ventilation": _ventilation,
    "growth_rate": growth,
}
