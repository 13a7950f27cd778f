"""Respiration, as the bioenergetic and Wisconsin physiologies share it. Weights in g, energy in kJ/g/d."""

from typing import NamedTuple

import numpy as np

from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array, Inputs, Number, Rule


def dome_shape(q10: Array, optimum: Array, limit: Array) -> Array:
    """Calculate the exponent x that gives a dome this Q10 at low temperatures (Kitchell et al. 1977).

    `optimum` and `limit` are the temperatures, in °C, at which the dome is 1 and 0.
    """
    z = np.log(q10) * (limit - optimum)
    y = np.log(q10) * (limit - optimum + 2)
    return np.asarray(z**2 * (1 + np.sqrt(1 + 40 / y)) ** 2 / 400)


def dome(temperature: Array, shape: Array, optimum: Array, limit: Array) -> Array:
    """Calculate the dome-shaped factor of temperature on a rate, v^x·exp(x·(1 − v)) (Kitchell et al. 1977).

    It is 1 at the `optimum`, and falls to 0 at the `limit` and beyond. Temperatures are in °C, and x is `shape`.
    """
    v = np.maximum(limit - temperature, 0) / (limit - optimum)
    return np.asarray(np.exp(shape * (np.log(v) + 1 - v)))


def ventilation(metabolism: Array, oxycalorific: Array, oxygen: Array, efficiency: Array) -> Array:
    """Calculate ventilation V in L/kg/d: the water that holds the oxygen for an animal's metabolism (Li et al. 2018).

    `metabolism` is in kJ/g/d, `oxycalorific` in kJ per g of oxygen, and `oxygen` in mg/L. `efficiency` is the share of
    that oxygen that is taken up.
    """
    return np.asarray(1e6 * metabolism / (oxycalorific * oxygen * efficiency))


class Respiration(NamedTuple):
    """Respiration as a function of weight, with all that does not depend on weight worked out."""

    scale: Array  # at 1 g and at rest, in kJ/g/d
    exponent: Array  # of weight
    swimming: Array  # ν·U at 1 g
    swimming_exponent: Array
    activity: Array  # the multiplier is (activity + linear·W)·W^power·exp(exponential·W)
    linear: Array
    power: Array
    exponential: Array

    def standard(self, weight: Number) -> Array:
        """Calculate respiration without the activity multiplier, in kJ/g/d, at a weight in g."""
        resting = self.scale * np.power(weight, self.exponent)
        if not self.swimming.any():
            return np.asarray(resting)
        return np.asarray(resting * np.exp(self.swimming * np.power(weight, self.swimming_exponent)))

    def multiplier(self, weight: Number) -> Array:
        """Calculate the multiplier of activity on respiration, at a weight in g."""
        if not (self.linear.any() or self.power.any() or self.exponential.any()):
            return self.activity
        weight_factor = np.power(weight, self.power) * np.exp(self.exponential * weight)
        return np.asarray((self.activity + self.linear * weight) * weight_factor)

    def at(self, weight: Number) -> Array:
        """Calculate respiration R with its activity multiplier, in kJ/g/d, at a weight in g."""
        return np.asarray(self.standard(weight) * self.multiplier(weight))


def terms(x: Inputs) -> Respiration:
    """Return respiration as a function of weight, at the temperature felt and with any swimming and activity."""

    def activity_slope(form: str) -> Array:
        """Return `activity_slope` where activity follows weight in this form, and 0 elsewhere."""
        has_form = x.chosen("activity_of", "weight") & x.chosen("activity_form", form)
        return x.branch(has_form, lambda x: x["activity_slope"], lambda x: 0.0)

    swims = x.chosen("respiration", "exponential") & (x["swim_cost"] != 0)
    return Respiration(
        scale=x["respiration_scale"],
        exponent=x["respiration_weight_exponent"],
        swimming=x.branch(swims, lambda x: x["swim_cost"] * _swimming_speed(x), lambda x: 0.0),
        swimming_exponent=x.branch(swims, lambda x: x["swim_weight_exponent"], lambda x: 0.0),
        activity=x.select("activity_of", {"weight": lambda x: x["activity"], "age": _activity_by_age}),
        linear=activity_slope("linear"),
        power=activity_slope("power"),
        exponential=activity_slope("exponential"),
    )


def _swimming_speed(x: Inputs) -> Array:
    """Calculate the swimming speed of a 1 g fish, in cm/s (Stewart et al. 1983).

    Above `swim_temperature_cap` it follows a second curve if one is given, and otherwise stops rising.
    """
    temperature = x["temperature"]
    cap = x.optional("swim_temperature_cap")
    return x.branch(
        (temperature > cap) & ~np.isnan(x.optional("swim_speed_warm")),
        lambda x: x["swim_speed_warm"] * np.exp(x["swim_temperature_slope_warm"] * temperature),
        lambda x: x["swim_speed"] * np.exp(x["swim_temperature_slope"] * np.fmin(temperature, cap)),
    )


def _activity_by_age(x: Inputs) -> Array:
    """Calculate the multiplier of activity on respiration from the age class, by `activity_form` (Trudel 1999)."""

    def age(x: Inputs) -> Array:
        mend = "Give it a growth table, or set activity_of = weight"
        x.impossible(np.isnan(x["age"]), "has no ages for its activity to depend on", mend, "activity_of")
        return x["age"]

    return x.select(
        "activity_form",
        {
            "constant": lambda x: x["activity"],
            "linear": lambda x: x["activity"] + x["activity_slope"] * age(x),
            "power": lambda x: x["activity"] * age(x) ** x["activity_slope"],
            "exponential": lambda x: x["activity"] * np.exp(x["activity_slope"] * age(x)),
        },
    )


def _dome(x: Inputs) -> Array:
    """Calculate the factor of temperature on respiration, in the dome form (Kitchell et al. 1977)."""
    optimum, limit = x["respiration_optimum"], x["lethal_temperature"]
    message = "has its respiration_optimum at or above its lethal_temperature"
    x.impossible(optimum >= limit, message, "Put the optimum below it", "respiration_optimum")
    return dome(x["temperature"], x["respiration_shape"], optimum, limit)


def _respiration_scale(x: Inputs) -> Array:
    """Calculate the respiration of a 1 g animal at rest, in kJ/g/d, at the temperature felt."""
    to_kilojoules = x.select(
        "respiration_basis",
        {"oxygen": lambda x: x["oxycalorific"], "body": lambda x: x["table_energy_density"], "energy": lambda x: 1.0},
    )
    temperature_factor = x.select(
        "respiration",
        {"exponential": lambda x: np.exp(x["respiration_temperature_slope"] * x["temperature"]), "dome": _dome},
    )
    return np.asarray(to_kilojoules * x["respiration_intercept"] * temperature_factor)


def _terms_and_weight(x: Inputs) -> tuple[Respiration, Array]:
    """Return respiration as a function of weight, and the weight in g to evaluate it at.

    The weight is asked for only where an exponent or the activity uses it. Elsewhere it is 1.
    """
    respiration = terms(x)
    uses_weight = (
        (respiration.exponent != 0)
        | (respiration.swimming_exponent != 0)
        | (respiration.linear != 0)
        | (respiration.power != 0)
        | (respiration.exponential != 0)
    )
    return respiration, x.branch(uses_weight, lambda x: x["weight"], lambda x: 1.0)


def _standard_respiration(x: Inputs) -> Array:
    """Calculate respiration without the activity multiplier, in kJ/g/d."""
    respiration, weight = _terms_and_weight(x)
    return respiration.standard(weight)


def _respired(x: Inputs) -> Array:
    """Calculate respiration R with its activity multiplier, in kJ/g/d. An activity of 0 or less is impossible."""
    respiration, weight = _terms_and_weight(x)
    activity = respiration.multiplier(weight)
    x.impossible(activity <= 0, "has an activity of 0 or less", "Check its activity and activity_slope", "activity")
    return np.asarray(x["standard_respiration"] * activity)


RULES: dict[str, Rule] = {
    "respiration_shape": lambda x: dome_shape(x["respiration_q10"], x["respiration_optimum"], x["lethal_temperature"]),
    "respiration_scale": _respiration_scale,
    "standard_respiration": _standard_respiration,
    "respired": _respired,
    "ventilation": lambda x: ventilation(x["metabolic_energy"], x["oxycalorific"], x["oxygen"], x["oxygen_efficiency"]),
}

PARAMETERS = (
    Parameter(
        "respiration",
        "how respiration depends on temperature",
        "species",
        choices=("exponential", "dome"),
        default="exponential",
    ),
    Parameter(
        "respiration_intercept",
        "a: respiration at 1 g, in g O2/g/d, g/g/d or kJ/g/d as `respiration_basis` says",
        "species",
        "g/g/d",
        "(0, inf)",
        also="kJ/g/d",
        bare=True,
    ),
    Parameter(
        "respiration_basis", "what a measures", "species", choices=("oxygen", "body", "energy"), default="oxygen"
    ),
    Parameter(
        "respiration_weight_exponent", "b: exponent of weight in g", "species", range="[-2, 2]", default=0, exact=True
    ),
    Parameter(
        "respiration_temperature_slope",
        "ρ, of the exponential form",
        "species",
        "1/degC",
        "[-1, 1]",
        default=0,
        exact=True,
        bare=True,
    ),
    Parameter("respiration_optimum", "Topt, of the dome", "species", "degC", "[-2, 50]", exact=True),
    Parameter("lethal_temperature", "Tmax: this or more is an error", "species", "degC", "[-2, 60]", exact=True),
    Parameter(
        "respiration_shape", "x, of the dome", "species", range="(0, inf)", rule="from `respiration_q10`", exact=True
    ),
    Parameter("respiration_q10", "Q10, of the dome", "species", range="(1, 20]", exact=True),
    Parameter(
        "swim_cost",
        "ν: slope of log respiration on swimming speed",
        "species",
        "s/cm",
        "[0, inf)",
        default=0,
        exact=True,
        bare=True,
    ),
    Parameter("swim_speed", "ω: swimming speed at 1 g and 0 °C", "species", "cm/s", "[0, inf)", default=0, bare=True),
    Parameter("swim_weight_exponent", "δ: its exponent of weight", "species", range="[-2, 2]", default=0, exact=True),
    Parameter(
        "swim_temperature_slope",
        "φ: its slope on temperature",
        "species",
        "1/degC",
        "[-1, 1]",
        default=0,
        exact=True,
        bare=True,
    ),
    Parameter("swim_temperature_cap", "speed stops rising above this", "species", "degC", "[-2, 50]", exact=True),
    Parameter(
        "swim_speed_warm",
        "ω above the cap, where a model gives a second curve",
        "species",
        "cm/s",
        "[0, inf)",
        source="Deslauriers et al. 2017",
        rule="the speed at the cap",
        bare=True,
    ),
    Parameter(
        "swim_temperature_slope_warm",
        "φ of that second curve",
        "species",
        "1/degC",
        "[-1, 1]",
        default=0,
        source="Deslauriers et al. 2017",
        exact=True,
        bare=True,
    ),
    Parameter(
        "activity", "multiplier on respiration; the a of `activity_form`", "species", range="(0, inf)", default=1
    ),
    Parameter(
        "activity_form",
        "activity is a, a + s·v, a·v^s or a·exp(s·v)",
        "species",
        choices=("constant", "linear", "power", "exponential"),
        default="constant",
        source="Trudel 1999",
    ),
    Parameter(
        "activity_of",
        "v is the weight in g, or the age class in years",
        "species",
        choices=("weight", "age"),
        default="weight",
    ),
    Parameter("activity_slope", "s", "species", range="(-inf, inf)", exact=True),
    Parameter("sda", "cost of digestion", "species", "fraction", "[0, 1)", default=0.17),
    Parameter(
        "excretion",
        "UA: energy excreted",
        "species",
        "fraction",
        "[0, 1]",
        default=0.0253,
        source="Kitchell et al. 1974",
    ),
    Parameter(
        "excretion_temperature_exponent",
        "UB: its exponent of temperature",
        "species",
        range="[-2, 2]",
        default=0.58,
        source="Kitchell et al. 1974",
        exact=True,
    ),
    Parameter(
        "excretion_ration_slope",
        "UG: slope of its logarithm on p (which is 1 in the `li` budget)",
        "species",
        range="[-5, 5]",
        default=-0.299,
        source="Kitchell et al. 1974",
        exact=True,
    ),
)
OXYCALORIFIC = Parameter(
    "oxycalorific",
    "energy per gram of oxygen",
    "species",
    "kJ/g",
    "(0, inf)",
    default="13.56 kJ/g",
    source="EPA's LM Food Chain model",
    exact=True,
)
OXYGEN_EFFICIENCY = Parameter(
    "oxygen_efficiency",
    "share of ventilated oxygen taken up",
    "species",
    "fraction",
    "(0, 1]",
    default=0.6,
    source="Li et al. 2018",
)
