"""Methylmercury, or with other coefficients any tracer that animals take up from food alone."""

import numpy as np

from foodweb.processes.inputs import Array, Inputs, Number, Rule

BASIS = "ng/g dw"
K2_ROUTE = "elimination"  # one rate stands for gills and faeces


def allometric_elimination(
    weight: Number, temperature: Number, coefficient: Number, weight_exponent: Number, temperature_slope: Number
) -> Array:
    """Elimination in 1/d, for weight in g and temperature in °C (Trudel and Rasmussen 1997)."""
    return np.asarray(coefficient * np.power(weight, weight_exponent) * np.exp(temperature_slope * temperature))


def metabolic_elimination(demand: Array, ratio: Number) -> Array:
    """Elimination in 1/d, for energy demand in kJ/g/d and `ratio` in g/kJ (Li et al. 2018)."""
    return np.asarray(np.maximum(ratio * demand, 0.0))


def _allometric(x: Inputs) -> Array:
    exponent = x["elimination_weight_exponent"]
    weight = x.branch(exponent != 0, lambda x: x["weight"], lambda x: 1.0)
    slope = x["elimination_temperature_slope"]
    temperature = x.branch(slope != 0, lambda x: x["temperature"], lambda x: 0.0)
    return allometric_elimination(weight, temperature, x["elimination_coefficient"], exponent, slope)


def _elimination(x: Inputs) -> Array:
    unbudgeted = x.chosen("physiology", "allometric") & np.isnan(x.optional("ration")) & np.isnan(x.optional("kd"))
    x.doubtful(
        unbudgeted & ~np.isnan(x["age"]),
        "has an allometric ration, which ignores its growth table and often gives far too much mercury;"
        " give it a ration, or the wisconsin or bioenergetic physiology",
    )
    return x.select(
        "elimination",
        {
            "allometric": _allometric,
            "metabolic": lambda x: metabolic_elimination(x["demand"], x["elimination_per_energy"]),
        },
    )


def _plant(x: Inputs) -> float:
    x.impossible(
        np.asarray(True),
        "has no way to take up mercury",
        "Give it a `baf` in the rates table, or a fixed concentration in the concentrations table",
    )
    return np.nan


def _nothing(x: Inputs) -> float:
    return 0.0


RULES: dict[str, Rule] = {
    "k1": _nothing,
    "k2": lambda x: x.branch(x["is_plant"], _plant, _elimination),
    "ke": _nothing,
    "normaliser": lambda x: x["lipid"] + x["nonlipid"],
    "store": lambda x: x["nonlipid"],
}
