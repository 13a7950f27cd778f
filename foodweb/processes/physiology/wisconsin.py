"""The Wisconsin model: a constant share p of maximum consumption, and the growth that it pays for.

An age class in the seasonal solver is stepped through its year. Anything else keeps its weight, and
its surplus energy sets its growth rate. A given `ration` leaves growth as the tables have it.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from foodweb.processes.declarations import Parameter, Physiology, Quantity
from foodweb.processes.inputs import YEAR, Array, Inputs, on_day
from foodweb.processes.physiology import consumption, energy, respiration
from foodweb.processes.physiology.fitting import Fit, fit

_STARVED = 1e-6  # of the starting energy; a floor that keeps a trial finite


class Budget(NamedTuple):
    """A day's energy budget, or a whole year of them."""

    feeding: consumption.Feeding
    respiration: respiration.Respiration
    density: energy.Density
    density_next: energy.Density
    food_energy: Array
    sda: Array
    spawned: Array
    daily_food: Array

    def ration(self, weight: Array, p: Array) -> tuple[Array, Array]:
        """The ration in g/g/d, and the p that it amounts to."""
        maximum = self.feeding.maximum(weight)
        if np.isnan(self.daily_food).all():
            return p * maximum, p
        ration = np.where(np.isnan(self.daily_food), p * maximum, self.daily_food / weight)
        return ration, consumption.share_of_maximum(ration, maximum)

    def surplus(self, weight: Array, p: Array) -> tuple[Array, Array]:
        """The ration, and the energy per gram that is left for growth: C − F − U − S − R, less gametes."""
        ration, p = self.ration(weight, p)
        assimilated = ration * self.food_energy * (1 - self.feeding.faeces_share(p))
        left = assimilated * (1 - self.feeding.excretion_share(p) - self.sda) - self.respiration.at(weight)
        return ration, left - self.spawned * self.density.at(weight) if self.spawned.any() else left

    def days(self) -> list["Budget"]:
        """Each day's, with all its arrays of one shape: on few values, numpy takes longer to broadcast than to add."""
        parts, others = self[:4], self[4:]
        shape = np.broadcast_shapes(*(on_day(values, 0).shape for values in chain(*parts, others)))

        def daily(values: Array) -> list[Array]:
            by_day = list(np.broadcast_to(values[None].swapaxes(0, 3), (values.shape[2], *shape)).copy())
            return by_day * (YEAR // len(by_day))

        each = [[type(part)(*day) for day in zip(*map(daily, part), strict=True)] for part in parts]
        return [Budget(*day) for day in zip(*each, *map(daily, others), strict=True)]


def _budget(x: Inputs) -> Budget:
    share = x["spawning_share"]
    spawns = (share > 0) & ~(x["age"] < x.optional("maturity_age"))
    return Budget(
        consumption.terms(x),
        respiration.terms(x),
        energy.terms(x),
        energy.terms(x, "_next"),
        x["food_energy"],
        x["sda"],
        x.branch(spawns, lambda x: share * x["on_spawning_day"], lambda x: 0.0),
        x.optional("daily_food"),
    )


def _year(x: Inputs, days: list[Budget], weight: Array, p: Array) -> tuple[list[Array], Array]:
    """The weight at the start of each day and at the year's end, and the food eaten in g."""
    weights, eaten = [weight], np.zeros(())
    floor = _STARVED * weight * days[0].density.at(weight)
    for number, day in enumerate(days):
        ration, surplus = day.surplus(weight, p)
        eaten = eaten + x.over_zones(ration, number) * weight
        held = np.maximum(weight * (day.density.at(weight) + x.over_zones(surplus, number)), floor)
        weight = day.density_next.weight_of(held, weight)
        weights.append(weight)
    return weights, eaten


def _feeds_freely(x: Inputs) -> Array:
    """Where the budget sets growth: this physiology, and no given ration."""
    return np.asarray(x.chosen("physiology", "wisconsin") & np.isnan(x.optional("ration")) & x["eats"])


def _is_fitted(x: Inputs) -> Array:
    return np.asarray(_feeds_freely(x) & np.isnan(x.optional("p")) & np.isnan(x.optional("daily_food")))


def _report(x: Inputs, found: Fit, nearest: Array, what: str) -> None:
    for missed, message in (
        (found.too_high, "cannot reach its target: the most that any ration gives is"),
        (found.too_low, "cannot fall to its target: even with no food it keeps"),
    ):
        mend = "Check the growth table, the temperatures and the prey's energy density"
        x.impossible(missed, f"{message} {{:.4g}} {what}", mend, "weight", figure=nearest)
    x.doubtful((found.p > 1) & ~found.too_high, "needs more than its maximum consumption (p above 1) to grow so fast")


def _cohort(x: Inputs) -> Array:
    """Each class's 366 weights, with its p as one more entry on the day axis."""
    days, food = _budget(x).days(), x.optional("food_eaten")
    table_start, target = x["table_weight"][:, :, :1], x["table_weight_next"][:, :, -1:]
    fitted = _is_fitted(x) & x["follows_table"]
    off_table = _feeds_freely(x) & x["follows_table"] & ~(fitted & np.isnan(food))
    carried = x.from_younger(off_table, np.asarray(False))

    def miss(p: Array) -> Array:
        weights, eaten = _year(x, days, start, p)
        return np.where(np.isnan(food), weights[-1] / target, eaten / food) - 1

    # A class that is not fitted to a weight hands its own on, so each pass settles one more age.
    start = table_start
    while True:
        found = fit(miss, fitted) if fitted.any() else Fit(np.zeros(()), np.asarray(False), np.asarray(False))
        p = np.where(fitted, found.p, x.optional("p"))
        weights, eaten = _year(x, days, start, p)
        handed = np.where(carried, x.from_younger(weights[-1], table_start), table_start)
        if np.allclose(handed, start, rtol=1e-12, atol=0, equal_nan=True):
            break
        start = handed
    _report(x, found, np.where(np.isnan(food), weights[-1], eaten), "g")
    year = np.concatenate(np.broadcast_arrays(*weights, p), axis=2)
    starved = (year[:, :, :YEAR] < 1e-3 * start) & ~found.too_high
    x.impossible(starved, "starves", "Raise its p or its food, or check the prey's energy density", "p")
    return np.asarray(year)


def _growth_at(x: Inputs, budget: Budget, p: Array) -> Array:
    """The specific growth, in 1/d, of an animal whose weight is held."""
    weight = x["table_weight"]
    marginal = (budget.density.at(weight * (1 + 1e-6)) * (1 + 1e-6) - budget.density.at(weight)) / 1e-6
    return np.asarray(budget.surplus(weight, p)[1] / marginal)


def _held_p(x: Inputs) -> Array:
    budget, food, weight = _budget(x), x.optional("food_eaten"), x["table_weight"]
    target = x.branch(np.isnan(food), lambda x: x["table_growth"], lambda x: food).mean(axis=2, keepdims=True)

    def reached(p: Array) -> Array:
        eaten = budget.ration(weight, p)[0] * weight * YEAR
        daily = x.over_zones(np.where(np.isnan(food), _growth_at(x, budget, p), eaten))
        return np.asarray(daily.mean(axis=2, keepdims=True))

    found = fit(lambda p: reached(p) - target, _is_fitted(x) & ~x["follows_table"])
    _report(x, found, reached(found.p), "(growth a day, or g eaten)")
    return found.p


def _p(x: Inputs) -> Array:
    def fitted(x: Inputs) -> Array:
        return x.branch(x["follows_table"], lambda x: x["cohort"][:, :, -1:], _held_p)

    return x.branch(_is_fitted(x), fitted, lambda x: 0.0)


def _weight(x: Inputs, table: str, days: slice) -> Array:
    return x.branch(_feeds_freely(x) & x["follows_table"], lambda x: x["cohort"][:, :, days], lambda x: x[table])


def _growth(x: Inputs) -> Array:
    def paid_for(x: Inputs) -> Array:
        return x.branch(
            x["follows_table"],
            lambda x: np.log(x["weight_next"] / x["weight"]),
            lambda x: _growth_at(x, _budget(x), x["p"]),
        )

    return x.branch(_feeds_freely(x), paid_for, lambda x: x["table_growth"])


def _assimilated(x: Inputs) -> Array:
    """C − F."""
    return np.asarray(x["ration"] * x["food_energy"] * (1 - x["faeces_share"]))


PHYSIOLOGY = Physiology(
    "Wisconsin physiology",
    rules={
        **consumption.RULES,
        "cohort": _cohort,
        "p": _p,
        "weight": lambda x: _weight(x, "table_weight", slice(0, YEAR)),
        "weight_next": lambda x: _weight(x, "table_weight_next", slice(1, YEAR + 1)),
        "growth": _growth,
        "ration": lambda x: _budget(x).ration(x["weight"], x["p"])[0],
        "metabolic_energy": lambda x: x["respired"] + x["sda"] * np.maximum(_assimilated(x), 0),
        "demand": _assimilated,
    },
    own_growth=True,
    quantities=(
        Quantity("cohort", "g", "an age class's weight at the start of each day and at the year's end, and then its p"),
        *consumption.QUANTITIES,
    ),
    parameters=(
        Parameter(
            "p",
            "share of maximum consumption",
            "species",
            range="[0, 5]",
            source="Deslauriers et al. 2017",
            rule="fitted to growth",
        ),
        Parameter(
            "food_eaten",
            "fit p to this much food in an age class, not to its next weight",
            "species",
            "g",
            "(0, inf)",
            source="Deslauriers et al. 2017",
        ),
        Parameter(
            "daily_food", "food a day, in place of p", "species", "g/d", "[0, inf)", source="Deslauriers et al. 2017"
        ),
        *consumption.PARAMETERS,
        *energy.PARAMETERS_BY_WEIGHT,
        Parameter(
            "spawning_share",
            "share of body energy shed on `spawning_day`, from `maturity_age` on",
            "species",
            "fraction",
            "[0, 1)",
            default=0,
            source="Deslauriers et al. 2017",
        ),
        Parameter(
            "spawning_day", "the calendar day of spawning", "species", "day of year", "[1, 365]", exact=True, bare=True
        ),
    ),
)
