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
        """The population's name in a message."""
        return ", ".join(filter(None, self.keys)) or "the fish"

    @property
    def label(self) -> str:
        return f"{self.population} at age {self.age:g}"

    def daily_temperatures(self, year: Array) -> Array:
        """Return the water temperature on each of the interval's days, given that of each calendar day."""
        first_day = int(self.values["start_day"]) - 1 + round(self.age * YEAR)
        return np.asarray(year[(first_day + np.arange(self.days)) % YEAR])


class Balance(NamedTuple):
    """The terms of a tracer's mass balance, with days on the last axis. `weight` has one more, for the end."""

    ration: Array  # g/g/d
    weight: Array
    temperature: Array
    elimination: Array
    spawning: Number
    growth: Array
    loss: Array  # everything but growth

    @property
    def eaten(self) -> float:
        """The food eaten over the whole interval, in g. It is for a balance of one trial."""
        return float(np.sum(self.ration * self.weight[:-1]))


def daily_ration(start: Array, end: Array, loss: Array, absorbed: Number) -> Array:
    """Return the ration in g/g/d that takes a concentration from `start` to `end` in a day (Trudel's equation 2).

    `loss` is in 1/d and may be 0 or less; `absorbed` is the diet's concentration × its efficiency.
    """
    return np.asarray((end - start * np.exp(-loss)) / (absorbed * exprel(-loss)))


def balance(inputs: Mapping[str, Number], water: Array) -> Balance:
    """Solve the tracer's mass balance for the ration on each day, given each day's `water` temperature.

    Between the two ages, weight changes exponentially and the concentration linearly.
    """
    days = water.shape[-1]
    elapsed_share = np.arange(days + 1) / days
    log_gain = np.log(np.asarray(inputs["weight_end"] / inputs["weight_start"]))
    weight = inputs["weight_start"] * np.exp(log_gain * elapsed_share)
    tracer = inputs["tracer_start"] + (inputs["tracer_end"] - inputs["tracer_start"]) * elapsed_share
    body_temperature = np.minimum(water, inputs.get("preferred_temperature", np.inf))
    elimination = allometric_elimination(weight[..., :-1], body_temperature, *(inputs[name] for name in ELIMINATION))
    spawning = inputs["mature"] * spawning_rate(*(inputs[name] for name in SPAWNING))
    loss = elimination + inputs["metabolism"] + spawning
    absorbed = inputs["diet_efficiency"] * inputs["tracer_diet"]
    ration = daily_ration(tracer[..., :-1], tracer[..., 1:], loss + log_gain / days, absorbed)
    return Balance(ration, weight, body_temperature, elimination, spawning, log_gain / days, loss)


def constant_ration(inputs: Mapping[str, float], daily: Balance) -> float:
    """Return the one ration that, eaten every day, brings the body burden to its measured end.

    It takes the seasonal solver's daily step, so a web given this ration returns the measurement.
    """
    cumulative_loss = np.cumsum(daily.loss)
    kept = np.exp(cumulative_loss - cumulative_loss[-1])  # from the end of each day to the end of the last
    burden_left = inputs["tracer_start"] * inputs["weight_start"] * np.exp(-cumulative_loss[-1])
    retained_per_ration = np.sum(daily.weight[:-1] * exprel(-daily.loss) * kept)
    burden_from_food = inputs["tracer_end"] * inputs["weight_end"] - burden_left
    return float(burden_from_food / (inputs["diet_efficiency"] * inputs["tracer_diet"] * retained_per_ration))


def mean_rations(values: Mapping[str, float], trials: Mapping[str, Array], water: Array) -> Array:
    """Return the mean ration in each trial. The arrays of `trials` replace the `values` of the same names.

    A `temperature_factor` among them scales the daily `water` temperatures. A `temperature_shift` is added to those,
    but cools no water below 0 °C.
    """
    count = len(next(iter(trials.values())))
    means = np.empty(count)
    batch_size = max(_MOST_CELLS // len(water), 1)
    for first in range(0, count, batch_size):
        batch = {name: trial[first : first + batch_size, None] for name, trial in trials.items()}
        temperature = water * batch.get("temperature_factor", 1.0)
        if "temperature_shift" in batch:
            temperature = np.maximum(temperature + batch["temperature_shift"], np.minimum(water, 0))
        means[first : first + batch_size] = balance({**values, **batch}, temperature).ration.mean(axis=-1)
    return means
