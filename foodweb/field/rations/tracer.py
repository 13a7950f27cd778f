"""The mass balance of a dietary tracer between two ages, solved for the ration (Trudel 1999, chapter 3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from foodweb.errors import Place
from foodweb.processes.chemistry.mercury import allometric_elimination
from foodweb.processes.inputs import YEAR, Array, Number
from foodweb.processes.spawning import spawning_rate

ELIMINATION = ("elimination_coefficient", "elimination_weight_exponent", "elimination_temperature_slope")
SPAWNING = ("female_share", "gsi_female", "gsi_male", "gonad_ratio_female", "gonad_ratio_male")
COEFFICIENTS = ("diet_efficiency", *ELIMINATION, "metabolism", *SPAWNING)
MEASURED = ("weight_start", "weight_end", "tracer_start", "tracer_end", "tracer_diet")

_MOST_CELLS = 1_000_000  # days × trials held at once


@dataclass(frozen=True)
class Interval:
    """One population between two ages.

    `values` holds `MEASURED`, `mature` (a share) and parameters by name, in their declared units.
    `correlation` is between the errors of the start and the end, for `weight` and for `tracer`.
    """

    keys: tuple[str, ...]
    age: float
    age_end: float
    values: Mapping[str, float]
    place: Place
    sd: Mapping[str, float] = field(default_factory=dict)
    correlation: Mapping[str, float] = field(default_factory=dict)
    library: str = ""

    @property
    def days(self) -> int:
        return round((self.age_end - self.age) * YEAR)

    @property
    def population(self) -> str:
        return ", ".join(filter(None, self.keys)) or "the fish"

    @property
    def label(self) -> str:
        return f"{self.population} at age {self.age:g}"

    def water(self, year: Array) -> Array:
        """The water temperature on each of its days, from that of each calendar day."""
        first = int(self.values["start_day"]) - 1 + round(self.age * YEAR)
        return np.asarray(year[(first + np.arange(self.days)) % YEAR])


class Balance(NamedTuple):
    """Daily terms on the last axis. `weight` has one more entry, for the end."""

    ration: Array  # g/g/d
    weight: Array
    temperature: Array
    elimination: Array
    spawning: Number
    growth: Array
    loss: Array  # everything but growth


def daily_ration(start: Array, end: Array, loss: Array, absorbed: Number) -> Array:
    """The ration in g/g/d that takes a concentration from `start` to `end` in a day (Trudel's equation 2).

    `loss` is in 1/d and may be 0 or less; `absorbed` is the diet's concentration × its efficiency.
    """
    return np.asarray((end - start * np.exp(-loss)) / (absorbed * exprel(-loss)))


def balance(v: Mapping[str, Number], water: Array) -> Balance:
    """Step through the days, with weight exponential and concentration linear between the two ages."""
    days = water.shape[-1]
    way = np.arange(days + 1) / days
    gain = np.log(np.asarray(v["weight_end"] / v["weight_start"]))
    weight = v["weight_start"] * np.exp(gain * way)
    tracer = v["tracer_start"] + (v["tracer_end"] - v["tracer_start"]) * way
    felt = np.minimum(water, v.get("preferred_temperature", np.inf))
    elimination = allometric_elimination(weight[..., :-1], felt, *(v[name] for name in ELIMINATION))
    spawning = v["mature"] * spawning_rate(*(v[name] for name in SPAWNING))
    loss = elimination + v["metabolism"] + spawning
    absorbed = v["diet_efficiency"] * v["tracer_diet"]
    ration = daily_ration(tracer[..., :-1], tracer[..., 1:], loss + gain / days, absorbed)
    return Balance(ration, weight, felt, elimination, spawning, gain / days, loss)


def constant_ration(v: Mapping[str, float], daily: Balance) -> float:
    """The one ration that, eaten every day, brings the body burden to its measured end.

    It takes the seasonal solver's daily step, so a web given this ration returns the measurement.
    """
    lost = np.cumsum(daily.loss)
    kept = np.exp(lost - lost[-1])  # from the end of each day to the end of the last
    left = v["tracer_start"] * v["weight_start"] * np.exp(-lost[-1])
    eaten = np.sum(daily.weight[:-1] * exprel(-daily.loss) * kept)
    return float((v["tracer_end"] * v["weight_end"] - left) / (v["diet_efficiency"] * v["tracer_diet"] * eaten))


def mean_rations(values: Mapping[str, float], trials: Mapping[str, Array], water: Array) -> Array:
    """The mean ration in each trial. `trials` replace `values`, and may scale or shift the temperature."""
    count = len(next(iter(trials.values())))
    means = np.empty(count)
    size = max(_MOST_CELLS // len(water), 1)
    for first in range(0, count, size):
        part = {name: trial[first : first + size, None] for name, trial in trials.items()}
        warmed = water * part.get("temperature_factor", 1.0)
        if "temperature_shift" in part:
            warmed = np.maximum(warmed + part["temperature_shift"], np.minimum(water, 0))
        means[first : first + size] = balance({**values, **part}, warmed).ration.mean(axis=-1)
    return means
