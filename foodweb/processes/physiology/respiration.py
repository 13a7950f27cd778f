"""Respiration, as the bioenergetic and Wisconsin physiologies share it. Weights in g, energy in kJ/g/d."""

from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import Array, Inputs, Number, Rule


def dome_shape(q10: Array, optimum: Array, limit: Array) -> Array:
    """The exponent x that gives a dome this Q10 at low temperatures (Kitchell et al. 1977)."""
    z = np.log(q10) * (limit - optimum)
    y = np.log(q10) * (limit - optimum + 2)
    return np.asarray(z**2 * (1 + np.sqrt(1 + 40 / y)) ** 2 / 400)


def dome(temperature: Array, shape: Array, optimum: Array, limit: Array) -> Array:
    """v^x·exp(x·(1 − v)): 1 at the optimum, falling to 0 at the limit and beyond (Kitchell et al. 1977)."""
    v = np.maximum(limit - temperature, 0) / (limit - optimum)
    return np.asarray(np.exp(shape * (np.log(v) + 1 - v)))


def ventilation(metabolism: Array, oxycalorific: Array, oxygen: Array, efficiency: Array) -> Array:
    """The water in L/kg/d that holds the oxygen (mg/L) for this metabolic energy (Li et al. 2018)."""
    return np.asarray(1e6 * metabolism / (oxycalorific * oxygen * efficiency))


class Respiration(NamedTuple):
    """Respiration as a function of weight, with all that does not depend on weight worked out."""

    scale: Array
    exponent: Array
    swimming: Array  # ν·U at 1 g
    swimming_exponent: Array
    activity: Array  # the multiplier is (activity + linear·W)·W^power·exp(exponential·W)
    linear: Array
    power: Array
    exponential: Array

    def standard(self, weight: Number) -> Array:
        """Without the activity multiplier."""
        resting = self.scale * np.power(weight, self.exponent)
        if not self.swimming.any():
            return np.asarray(resting)
        return np.asarray(resting * np.exp(self.swimming * np.power(weight, self.swimming_exponent)))

    def multiplier(self, weight: Number) -> Array:
        if not (self.linear.any() or self.power.any() or self.exponential.any()):
            return self.activity
        grown = np.power(weight, self.power) * np.exp(self.exponential * weight)
        return np.asarray((self.activity + self.linear * weight) * grown)

    def at(self, weight: Number) -> Array:
        return np.asarray(self.standard(weight) * self.multiplier(weight))


def terms(x: Inputs) -> Respiration:
    def by_weight(form: str) -> Array:
        chosen = x.chosen("activity_of", "weight") & x.chosen("activity_form", form)
        return x.branch(chosen, lambda x: x["activity_slope"], lambda x: 0.0)

    swims = x.chosen("respiration", "exponential") & (x["swim_cost"] != 0)
    return Respiration(
        x["respiration_scale"],
        x["respiration_weight_exponent"],
        x.branch(swims, lambda x: x["swim_cost"] * _speed(x), lambda x: 0.0),
        x.branch(swims, lambda x: x["swim_weight_exponent"], lambda x: 0.0),
        x.select("activity_of", {"weight": lambda x: x["activity"], "age": _activity_by_age}),
        *(by_weight(form) for form in ("linear", "power", "exponential")),
    )


def _speed(x: Inputs) -> Array:
    """Swimming speed at 1 g in cm/s (Stewart et al. 1983)."""
    temperature, cap = x["temperature"], x.optional("swim_temperature_cap")
    return x.branch(
        (temperature > cap) & ~np.isnan(x.optional("swim_speed_warm")),
        lambda x: x["swim_speed_warm"] * np.exp(x["swim_temperature_slope_warm"] * temperature),
        lambda x: x["swim_speed"] * np.exp(x["swim_temperature_slope"] * np.fmin(temperature, cap)),
    )


def _activity_by_age(x: Inputs) -> Array:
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
    optimum, limit = x["respiration_optimum"], x["lethal_temperature"]
    message = "has its respiration_optimum at or above its lethal_temperature"
    x.impossible(optimum >= limit, message, "Put the optimum below it", "respiration_optimum")
    return dome(x["temperature"], x["respiration_shape"], optimum, limit)


def _scale(x: Inputs) -> Array:
    """Respiration at 1 g, at rest."""
    energy = x.select(
        "respiration_basis",
        {"oxygen": lambda x: x["oxycalorific"], "body": lambda x: x["table_energy_density"], "energy": lambda x: 1.0},
    )
    warmth = x.select(
        "respiration",
        {"exponential": lambda x: np.exp(x["respiration_temperature_slope"] * x["temperature"]), "dome": _dome},
    )
    return np.asarray(energy * x["respiration_intercept"] * warmth)


def _at_weight(x: Inputs) -> tuple[Respiration, Array]:
    """A weight is needed only where an exponent or the activity uses it."""
    r = terms(x)
    uses = (r.exponent != 0) | (r.swimming_exponent != 0) | (r.linear != 0) | (r.power != 0) | (r.exponential != 0)
    return r, x.branch(uses, lambda x: x["weight"], lambda x: 1.0)


def _standard(x: Inputs) -> Array:
    respiration, weight = _at_weight(x)
    return respiration.standard(weight)


def _respired(x: Inputs) -> Array:
    respiration, weight = _at_weight(x)
    activity = respiration.multiplier(weight)
    x.impossible(activity <= 0, "has an activity of 0 or less", "Check its activity and activity_slope", "activity")
    return np.asarray(x["standard_respiration"] * activity)


RULES: dict[str, Rule] = {
    "respiration_shape": lambda x: dome_shape(x["respiration_q10"], x["respiration_optimum"], x["lethal_temperature"]),
    "respiration_scale": _scale,
    "standard_respiration": _standard,
    "respired": _respired,
    "ventilation": lambda x: ventilation(x["metabolic_energy"], x["oxycalorific"], x["oxygen"], x["oxygen_efficiency"]),
}
