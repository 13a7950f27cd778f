"""Flows from weight and temperature alone (Arnot and Gobas 2004). The functions take g; the paper's W is in kg."""

import numpy as np

from foodweb.processes.declarations import Parameter, Physiology, Quantity
from foodweb.processes.inputs import Array, Inputs


def oxygen_ventilated(weight: Array) -> Array:
    """Calculate the oxygen that passes the gills, in mg/kg/d, from weight in g (Arnot and Gobas 2004).

    This is V·oxygen, from V = 1400·W^0.65 / oxygen / W with W in kg.
    """
    return np.asarray(1400 * (weight / 1000) ** -0.35)


def ration_at_zero(weight: Array) -> Array:
    """Calculate the ration at 0 °C, in g/g/d, from weight in g (Arnot and Gobas 2004).

    At other temperatures, I = 0.022·W^0.85·exp(0.06·T) / W with W in kg.
    """
    return np.asarray(0.022 * (weight / 1000) ** -0.15)


def growth_scale(weight: Array) -> Array:
    """Calculate the W^−0.2 of kG = c·W^−0.2, from weight in g. W is in kg (Arnot and Gobas 2004)."""
    return np.asarray((weight / 1000) ** -0.2)


def growth_coefficient(temperature: Array, cold: Array, warm: Array, cold_limit: Array, warm_limit: Array) -> Array:
    """Calculate the c of kG = c·W^−0.2, in 1/d, at a temperature in °C.

    It is `cold` up to `cold_limit`, `warm` from `warm_limit` on, and log-linear in temperature between them.
    """
    warm_share = (temperature - cold_limit) / (warm_limit - cold_limit)
    warm_share = np.where(temperature >= warm_limit, 1.0, np.where(temperature <= cold_limit, 0.0, warm_share))
    return np.asarray(cold ** (1 - warm_share) * warm**warm_share)


def growth(x: Inputs) -> Array:
    """Calculate specific growth in 1/d, from weight and temperature, as c·W^−0.2 (Arnot and Gobas 2004)."""
    cold, warm = x["growth_cold"], x["growth_warm"]
    coefficient = x.branch(
        cold == warm,
        lambda x: cold,
        lambda x: growth_coefficient(x["temperature"], cold, warm, x["cold_temperature"], x["warm_temperature"]),
    )
    return np.asarray(coefficient * x.per_animal(growth_scale, "weight"))


def _filter_share(x: Inputs) -> Array:
    """Return the filter feeder's weight in the ration: `filter_share` if given, else 1 or 0 as `feeding` says."""
    given = x.optional("filter_share")
    return x.branch(np.isnan(given[..., :1]), lambda x: x.chosen("feeding", "filter") * 1.0, lambda x: given)


def rations(x: Inputs) -> tuple[Array, Array]:
    """Return the hunted and the filtered parts of the ration, in g/g/d, as `filter_share` mixes them.

    The inputs of each are needed only where the animal feeds that way.
    """
    share = _filter_share(x)
    return x.times(1 - share, "hunted_ration"), x.times(share, "filtered_ration")


PHYSIOLOGY = Physiology(
    "Allometric physiology, and plants",
    rules={
        "hunted_ration": lambda x: x.per_animal(ration_at_zero, "weight") * np.exp(0.06 * x["temperature"]),
        "filtered_ration": lambda x: x["ventilation"] * x["suspended_solids"],
        "ration": lambda x: np.add(*rations(x)),
        "ventilation": lambda x: x.per_animal(oxygen_ventilated, "weight") / x["oxygen"],
        "growth_rate": growth,
    },
    quantities=(
        Quantity("hunted_ration", "g/g/d", "the ration from weight and temperature"),
        Quantity("filtered_ration", "g/g/d", "the suspended solids in the water that is ventilated"),
    ),
    parameters=(
        Parameter(
            "feeding",
            "`filter` eats the suspended solids in the water that it ventilates",
            "species",
            choices=("allometric", "filter"),
            default="allometric",
            source="Arnot and Gobas 2004",
        ),
        Parameter(
            "filter_share",
            "the weight of the filter feeder's ration in a mix with the allometric one",
            "species",
            "fraction",
            "[0, 1]",
            source="SCCWRP",
            rule="1 if `feeding` is filter, else 0",
            exact=True,
        ),
        Parameter(
            "growth_cold",
            "growth of a 1 kg animal up to `cold_temperature`",
            "pair",
            "1/d",
            "[0, 1]",
            default="0.0005 1/d",
            source="Arnot and Gobas 2004",
        ),
        Parameter(
            "growth_warm",
            "growth of a 1 kg animal from `warm_temperature` on",
            "pair",
            "1/d",
            "[0, 1]",
            default="0.00251 1/d",
            source="Arnot and Gobas 2004",
        ),
        Parameter(
            "cold_temperature",
            "see `growth_cold`",
            "pair",
            "degC",
            "[-2, 50]",
            default="10 degC",
            source="Arnot and Gobas 2004",
            exact=True,
        ),
        Parameter(
            "warm_temperature",
            "see `growth_warm`",
            "pair",
            "degC",
            "[-2, 50]",
            default="25 degC",
            source="Arnot and Gobas 2004",
            exact=True,
        ),
        Parameter(
            "plant_growth",
            "growth of a plant with no `growth_rate`",
            "pair",
            "1/d",
            "[0, 10]",
            default="0.08 1/d",
            source="Arnot and Gobas 2004",
        ),
    ),
)
