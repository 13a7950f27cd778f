"""Where the energy of a known ration goes (Trudel 1999, chapter 4)."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.library import entry
from foodweb.errors import InputError, Problem, refuse, warn
from foodweb.field.rations.known_columns import SETTINGS, WISCONSIN
from foodweb.field.rations.tracer import Balance, Interval
from foodweb.io.names import listing
from foodweb.processes.inputs import YEAR, Array
from foodweb.rates.lone_animal import LoneAnimal

# With no library entry, egestion and excretion are plain shares, and appetite is the same on every day.
_WITHOUT_LIBRARY: dict[str, float | str] = {
    "excretion_temperature_exponent": 0.0,
    "excretion_ration_slope": 0.0,
    "consumption": "exponential",
    "consumption_intercept": 1.0,
    "consumption_temperature_slope": 0.0,
}


def _wisconsin_parameters(interval: Interval, library: str) -> dict[str, float | str]:
    """Return the Wisconsin parameters: the library entry's, overridden by any that the interval gives."""
    given = {name: value for name, value in interval.values.items() if name in WISCONSIN}
    if library:
        return {**entry(library).values("wisconsin"), **given}
    needed = ["egestion", "excretion"]
    if "energy_form" not in given:
        needed.append("energy_density")
    if given.get("egestion_ration_slope") or given.get("excretion_ration_slope"):
        needed += ["consumption", "consumption_intercept"]
    if lacking := [name for name in needed if name not in given]:
        raise refuse(
            f"the energy budget of {interval.population} lacks {listing(lacking)}",
            "Name a species of the library with --library or in a library column, or give them with --set",
        )
    return _WITHOUT_LIBRARY | given


class _Energetics(NamedTuple):
    """What the Wisconsin model makes of an interval's food, in kJ."""

    intake: Array  # on each day, as are the next two
    faeces: Array
    excretion: Array
    digestion: float  # over the whole interval
    standard_respiration: float  # likewise; NaN if the species has no terms for it
    body_energy: Array  # at the start of each day, and at the end of the last


def _energetics(interval: Interval, daily: Balance, species: dict[str, float | str]) -> _Energetics:
    """Run the Wisconsin model, with the parameters `species`, on the food that the tracer shows was eaten."""
    weight = daily.weight[:-1]
    state = {**species, "weight": weight, "temperature": daily.temperature}
    # The tracer fixes the whole interval's food, not each day's. As in the Wisconsin model, the food is
    # shared out among the days at one share of maximum consumption.
    appetite = 1 / LoneAnimal({**state, "ration": 1.0})["feeding_level"]
    ration = appetite * daily.eaten / np.sum(appetite * weight)
    fish = LoneAnimal({**state, "ration": ration})
    intake = ration * weight * interval.values["food_energy"]
    faeces = intake * fish["faeces_share"]
    excretion = (intake - faeces) * fish["excretion_share"]
    digestion = np.sum((intake - faeces) * fish["sda"])
    energy_density = LoneAnimal({**species, "weight": daily.weight})["energy_density"]
    standard = np.sum(weight * fish["standard_respiration"]) if "respiration_intercept" in species else math.nan
    return _Energetics(intake, faeces, excretion, digestion, standard, daily.weight * energy_density)


def _energy_in_gonads(inputs: Mapping[str, float], body_energy: Array) -> float:
    """Return the energy spent on gonads over an interval, in kJ, as a mean of the two sexes."""
    gsi = inputs["female_share"] * inputs["gsi_female"] + (1 - inputs["female_share"]) * inputs["gsi_male"]
    energy_ratio = inputs.get("gonad_energy_ratio", SETTINGS["gonad_energy_ratio"].default_for())
    return float(inputs["mature"] * gsi * energy_ratio * body_energy[:-1].sum() / YEAR)


def energy_budget(interval: Interval, daily: Balance, library: str) -> dict[str, float | str]:
    """Return where an interval's food energy goes, as daily means by column name.

    Respiration is the remainder, and includes digestion. Activity is the rest of it over standard respiration.
    """
    species = _wisconsin_parameters(interval, library)
    species |= {"physiology": "wisconsin", "indigestible": interval.values.get("indigestible", 0.0)}  # of the diet
    try:
        energy = _energetics(interval, daily, species)
    except InputError as error:
        named = (Problem(f"{interval.population}: {problem.message}", problem.mend) for problem in error.problems)
        raise InputError(*named) from None
    totals = {
        "intake": energy.intake.sum(),
        "growth": energy.body_energy[-1] - energy.body_energy[0],
        "gonads": _energy_in_gonads(interval.values, energy.body_energy),
        "faeces": energy.faeces.sum(),
        "excretion": energy.excretion.sum(),
    }
    totals["respiration"] = totals["intake"] - sum(total for name, total in totals.items() if name != "intake")
    activity = (totals["respiration"] - energy.digestion) / energy.standard_respiration
    if totals["respiration"] <= energy.digestion:
        message = f"{interval.label}: the ration does not pay for growth, waste and digestion, so no activity fits"
        warn(Problem(message, "Check food_energy, energy_density and the diet's concentration", interval.place))
        activity = math.nan
    return {
        **{f"{name} [kJ/d]": float(total) / interval.days for name, total in totals.items()},
        "conversion_efficiency [%]": float(100 * (totals["growth"] + totals["gonads"]) / totals["intake"]),
        "respiration_share [%]": float(100 * totals["respiration"] / totals["intake"]),
        "activity": float(activity),
        "library": library,
    }
