"""The rules that hold wherever a chemistry or a physiology has none of its own, by name.

A rule that has a parameter's name is that parameter's formula: it stands in where no value is given.
"""

import numpy as np

from foodweb.processes import exposure
from foodweb.processes.inputs import Array, Inputs, Rule
from foodweb.processes.physiology import allometric, energy, respiration
from foodweb.processes.spawning import spawning


def felt_temperature(x: Inputs) -> Array:
    """Return the temperature that an animal feels, in °C: the zone's, capped at the one that it prefers.

    A lethal temperature is impossible.
    """
    temperature = np.minimum(x["zone_temperature"], np.nan_to_num(x.optional("preferred_temperature"), nan=np.inf))
    x.impossible(
        temperature >= x.optional("lethal_temperature"),
        "is at or past its lethal temperature",
        "Check the zone's temperatures, or give the species a preferred_temperature that it retreats to",
        "lethal_temperature",
    )
    return np.asarray(temperature)


def fillet(x: Inputs, ratio: Rule) -> Array:
    """Return the fillet's concentration over the whole body's, by a chemistry's rule `ratio`.

    That rule is for fish, and for foods, which may be fish. All else is eaten whole, and has a ratio of 1.
    """
    return x.branch(_may_be_fish(x), ratio, lambda x: 1.0)


def _fillet_lipid_share(x: Inputs) -> Array:
    """Return what a wet concentration is divided by to give the fillet's per lipid. It is NaN if that is not known."""
    return x.branch(_may_be_fish(x), lambda x: x["fillet_share"] * x.optional("fillet_lipid"), lambda x: np.nan)


def _may_be_fish(x: Inputs) -> Array:
    """Return a mask of the fish, and of the foods."""
    return np.asarray(x["is_fish"] | ~(x["is_animal"] | x["is_plant"]))


def _kd(x: Inputs) -> Array:
    """Calculate kD = E_D·I, the uptake from food in g/g/d (Arnot and Gobas 2004). It is 0 with no diet."""
    ration = x.branch(x["eats"], lambda x: x["ration"], lambda x: 0.0)
    return x.times(ration, "diet_efficiency")


def _library_metabolism(x: Inputs) -> Array:
    """Calculate a fish's kM, in 1/d, by scaling that of a 10 g fish to its weight (Arnot et al. 2008).

    Anything but a fish gets 0. No effect of temperature is known.
    """
    return x.branch(x["is_fish"], lambda x: x["reference_metabolism"] * (x["weight"] / 10) ** -0.25, lambda x: 0.0)


def _assumed_growth(x: Inputs) -> Array:
    """Calculate growth in 1/d by Arnot and Gobas's (2004) rule, and warn that none was given."""
    x.doubtful(np.asarray(True), "has no growth_rate or growth table, so it grows by Arnot and Gobas's rule")
    return allometric.growth(x)


def _no_energy_budget(x: Inputs) -> float:
    """Refuse to give an energy demand, for an animal whose physiology has no energy budget."""
    mend = "Use the bioenergetic or wisconsin physiology, or set elimination = allometric"
    x.impossible(np.asarray(True), "has no energy budget for metabolic elimination to follow", mend, "elimination")
    return np.nan


COMMON: dict[str, Rule] = {
    **exposure.RULES,
    **respiration.RULES,
    **energy.RULES,
    "temperature": felt_temperature,
    "weight": lambda x: x["table_weight"],
    "weight_next": lambda x: x["table_weight_next"],
    "growth_rate": _assumed_growth,
    "table_growth": lambda x: x.branch(np.isnan(x["age"]), lambda x: x["growth_rate"], lambda x: x["class_growth"]),
    "growth": lambda x: x["table_growth"],
    "demand": _no_energy_budget,
    "whole": lambda x: 1.0,
    "dry": lambda x: 1 - x["moisture"],
    "fillet_ratio": lambda x: fillet(x, lambda x: np.nan),
    "fillet_share": lambda x: 1 / x["fillet_ratio"],
    "fillet_or_whole": lambda x: np.nan_to_num(x["fillet_share"], nan=1.0),
    "fillet_lipid_share": _fillet_lipid_share,
    "detritus_absorption": lambda x: x["nonlipid_absorption"],
    "diet_moisture": lambda x: 1 - x["diet_lipid"] - x["diet_nonlipid"] - x["diet_carbon"],
    "kd": _kd,
    "metabolism": _library_metabolism,
    "km": lambda x: x["metabolism"],
    "ks": spawning,
    "kg": lambda x: x["growth"],
    "dilution": lambda x: x.branch(x["follows_table"], lambda x: 0.0, lambda x: x["kg"]),
    **dict.fromkeys(("k1", "k2", "ke", "kr"), lambda x: 0.0),
}

# What a plant has in place of a physiology's rules.
PLANT: dict[str, Rule] = {
    "growth_rate": lambda x: x["plant_growth"],
    "ration": lambda x: 0.0,
    "ventilation": lambda x: 0.0,
}

# These are parameters too, but their rules read the given value themselves.
RESOLVED = frozenset({"temperature", "weight", "energy_density"})
