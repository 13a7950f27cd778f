"""Where the energy of a known ration goes (Trudel 1999, chapter 4)."""

import math

import numpy as np

from foodweb.catalogue.library import entry
from foodweb.errors import InputError, Problem, refuse, warn
from foodweb.field.rations.known_columns import SETTINGS, WISCONSIN
from foodweb.field.rations.tracer import Balance, Interval
from foodweb.io.names import listing
from foodweb.processes.inputs import YEAR
from foodweb.rates.lone_animal import LoneAnimal

# With no library entry, egestion and excretion are plain shares, and appetite is the same on every day.
_PLAIN: dict[str, float | str] = {
    "excretion_temperature_exponent": 0.0,
    "excretion_ration_slope": 0.0,
    "consumption": "exponential",
    "consumption_intercept": 1.0,
    "consumption_temperature_slope": 0.0,
}


def _species(interval: Interval, library: str) -> dict[str, float | str]:
    """The Wisconsin parameters: the library entry's, overridden by any that are given."""
    given = {name: value for name, value in interval.values.items() if name in WISCONSIN}
    if library:
        return {**entry(library).values("wisconsin"), **given}
    needed = ["egestion", "excretion", *([] if "energy_form" in given else ["energy_density"])]
    if given.get("egestion_ration_slope") or given.get("excretion_ration_slope"):
        needed += ["consumption", "consumption_intercept"]
    if lacking := [name for name in needed if name not in given]:
        raise refuse(
            f"the energy budget of {interval.population} lacks {listing(lacking)}",
            "Name a species of the library with --library or in a library column, or give them with --set",
        )
    return _PLAIN | given


def energy_budget(interval: Interval, daily: Balance, library: str) -> dict[str, float | str]:
    """Means over the interval, by column name. Respiration is the remainder, and includes digestion."""
    v, species = interval.values, _species(interval, library)
    weight = daily.weight[:-1]
    eaten = float(np.sum(daily.ration * weight))
    species |= {"physiology": "wisconsin", "indigestible": v.get("indigestible", 0.0)}  # the diet's
    state = {**species, "weight": weight, "temperature": daily.temperature}
    try:
        # The tracer fixes the whole interval's food, not each day's. As in the Wisconsin model, the food is
        # shared out among the days at one share of maximum consumption.
        appetite = 1 / LoneAnimal({**state, "ration": 1.0})["feeding_level"]
        ration = appetite * eaten / np.sum(appetite * weight)
        x = LoneAnimal({**state, "ration": ration})
        intake = ration * weight * v["food_energy"]
        faeces = intake * x["faeces_share"]
        excretion = (intake - faeces) * x["excretion_share"]
        digestion = np.sum((intake - faeces) * x["sda"])
        density = LoneAnimal({**species, "weight": daily.weight})["energy_density"]
        has_respiration = "respiration_intercept" in species
        standard = np.sum(weight * x["standard_respiration"]) if has_respiration else math.nan
    except InputError as error:
        raise InputError(*(Problem(f"{interval.population}: {p.message}", p.mend) for p in error.problems)) from None
    held = daily.weight * density
    gsi = v["female_share"] * v["gsi_female"] + (1 - v["female_share"]) * v["gsi_male"]
    richer = v.get("gonad_energy_ratio", SETTINGS["gonad_energy_ratio"].default_for())
    terms = {
        "intake": intake.sum(),
        "growth": held[-1] - held[0],
        "gonads": v["mature"] * gsi * richer * held[:-1].sum() / YEAR,
        "faeces": faeces.sum(),
        "excretion": excretion.sum(),
    }
    terms["respiration"] = intake.sum() - sum(total for name, total in terms.items() if name != "intake")
    activity = (terms["respiration"] - digestion) / standard
    if terms["respiration"] <= digestion:
        message = f"{interval.label}: the ration does not pay for growth, waste and digestion, so no activity fits"
        warn(Problem(message, "Check food_energy, energy_density and the diet's concentration", interval.place))
        activity = math.nan
    return {
        **{f"{name} [kJ/d]": float(total) / interval.days for name, total in terms.items()},
        "conversion_efficiency [%]": float(100 * (terms["growth"] + terms["gonads"]) / terms["intake"]),
        "respiration_share [%]": float(100 * terms["respiration"] / terms["intake"]),
        "activity": float(activity),
        "library": library,
    }
