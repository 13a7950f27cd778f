"""Methylmercury, or with other coefficients any tracer that animals take up from food alone."""

import numpy as np

from foodweb.processes.declarations import Chemistry, Parameter
from foodweb.processes.inputs import Array, Inputs, Number
from foodweb.processes.physiology import allometric
from foodweb.processes.rules import COMMON, fillet

FILLET_RATIO = 1.3  # in fish (Rüdel et al. 2020, from 340 of them)


def allometric_elimination(
    weight: Number, temperature: Number, coefficient: Number, weight_exponent: Number, temperature_slope: Number
) -> Array:
    """Calculate elimination in 1/d, from weight in g and temperature in °C (Trudel and Rasmussen 1997)."""
    return np.asarray(coefficient * np.power(weight, weight_exponent) * np.exp(temperature_slope * temperature))


def metabolic_elimination(demand: Array, ratio: Number) -> Array:
    """Calculate elimination in 1/d, from energy demand in kJ/g/d and a `ratio` in g/kJ (Li et al. 2018)."""
    return np.asarray(np.maximum(ratio * demand, 0.0))


def _elimination_by_weight(x: Inputs) -> Array:
    """Calculate allometric elimination in 1/d, asking for weight and temperature only where they have an effect."""
    exponent = x["elimination_weight_exponent"]
    weight = x.branch(exponent != 0, lambda x: x["weight"], lambda x: 1.0)
    slope = x["elimination_temperature_slope"]
    temperature = x.branch(slope != 0, lambda x: x["temperature"], lambda x: 0.0)
    return allometric_elimination(weight, temperature, x["elimination_coefficient"], exponent, slope)


def _elimination(x: Inputs) -> Array:
    """Calculate an animal's whole elimination in 1/d, by the formula that its `elimination` chooses."""
    return x.select(
        "elimination",
        {
            "allometric": _elimination_by_weight,
            "metabolic": lambda x: metabolic_elimination(x["demand"], x["elimination_per_energy"]),
        },
    )


def _kd(x: Inputs) -> Array:
    """Calculate kD, the uptake from food in g/g/d, with a fish's allometric ration scaled to the field's (Trudel 1999).

    Arnot and Gobas's ration goes with a faecal loss that mercury lacks, and is above what fish eat in the field.
    """
    has_allometric_ration = (
        x["is_fish"] & x.chosen("physiology", "allometric") & np.isnan(x.optional("ration")[..., :1])
    )
    x.doubtful(
        has_allometric_ration & ~np.isnan(x["age"]),
        "has an allometric ration, which ignores its growth table, so its mercury is rough;"
        " give it a ration, or the wisconsin or bioenergetic physiology",
    )
    factor = x.branch(has_allometric_ration, _field_ration_factor, lambda x: 1.0)
    return np.asarray(COMMON["kd"](x) * factor)


def _field_ration_factor(x: Inputs) -> Array:
    """Calculate the factor on an allometric ration that cuts its hunted part to `field_ration_share`."""
    hunted, filtered = allometric.rations(x)
    return np.asarray((x.times(hunted, "field_ration_share") + filtered) / np.maximum(hunted + filtered, 1e-300))


def _refuse_plant(x: Inputs) -> float:
    """Refuse a plant whose mercury is neither fixed nor given by a `baf`, since it has no food to take it from."""
    x.impossible(
        np.asarray(True),
        "has no way to take up mercury",
        "Give it a `baf` in the rates table, or a fixed concentration in the concentrations table",
    )
    return np.nan


def _fillet_ratio(x: Inputs) -> Array:
    """Return the fillet's mercury over the whole body's (Rüdel et al. 2020), or NaN for a food that is no fish."""
    return np.where(x["is_filleted"], FILLET_RATIO, np.nan)


CHEMISTRY = Chemistry(
    "Mercury and other dietary tracers",
    rules={
        "kd": _kd,
        "k2": lambda x: x.branch(x["is_plant"], _refuse_plant, _elimination),
        "fillet_ratio": lambda x: fillet(x, _fillet_ratio),
        "normaliser": lambda x: x["lipid"] + x["nonlipid"],
        "store": lambda x: x["nonlipid"],
    },
    basis="ng/g dw",
    usual_bmf=(0.5, 15),  # model-written, well outside the 2 to 11 of Trudel's (1999) fish
    losses={"k2": "elimination"},  # one rate stands for gills and faeces
    defaults={"diet_efficiency": 0.8, "gonad_ratio_female": 0.12, "gonad_ratio_male": 0.59},  # Trudel 1999
    parameters=(
        Parameter(
            "baf",
            "wet concentration over dissolved water, for the base of a web; reaches a species with a diet, or a"
            " chemical that is not mercury, only by name",
            "pair",
            "L/kg",
            "[0, inf)",
            broad="base",
            chemistry="mercury",
        ),
        Parameter(
            "field_ration_share",
            "a fish's ration in the field over the allometric one; scales kD where that rule gives the ration",
            "pair",
            "fraction",
            "[0, inf)",
            default=0.4,
            source="the 67 rations of Trudel 1999",
        ),
        Parameter(
            "elimination",
            "what sets elimination",
            "pair",
            choices=("allometric", "metabolic"),
            default="allometric",
            source="Trudel 1999",
        ),
        Parameter(
            "elimination_coefficient",
            "allometric elimination at 1 g and 0 °C (0.001416 after acute exposure)",
            "pair",
            "1/d",
            "[0, inf)",
            default=0.0029,
            source="Trudel 1999",
            bare=True,
        ),
        Parameter(
            "elimination_weight_exponent",
            "its exponent of weight",
            "pair",
            range="[-2, 2]",
            default=-0.2,
            source="Trudel 1999",
            exact=True,
        ),
        Parameter(
            "elimination_temperature_slope",
            "its slope on temperature",
            "pair",
            "1/degC",
            "[-1, 1]",
            default=0.066,
            source="Trudel 1999",
            exact=True,
            bare=True,
        ),
        Parameter(
            "elimination_per_energy",
            "metabolic elimination over energy demand",
            "pair",
            "g/kJ",
            "[0, inf)",
            default=0.0659,
            source="Li et al. 2018",
            bare=True,
        ),
    ),
)
