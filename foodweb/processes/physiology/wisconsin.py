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

_ENERGY_FLOOR = 1e-6  # of the starting energy; it keeps a starving trial finite
_STARVED_WEIGHT = 1e-3  # of the starting weight; a fish that falls below it has starved
_WEIGHT_STEP = 1e-6  # relative; for the slope of the body's energy on its weight


class Budget(NamedTuple):
    """A day's energy budget, or a whole year of them (Deslauriers et al. 2017)."""

    feeding: consumption.Feeding
    respiration: respiration.Respiration
    density: energy.Density  # the body's energy density at the start of the day
    density_next: energy.Density  # and at its end
    food_energy: Array  # kJ/g
    sda: Array  # the share of assimilated energy that digestion costs
    spawned: Array  # the share of the body's energy that is shed in the day
    daily_food: Array  # g/d, or NaN where p sets the ration

    def ration(self, weight: Array, p: Array) -> tuple[Array, Array]:
        """Calculate the ration in g/g/d, and the p that it amounts to, at a weight in g.

        The ration is the share `p` of maximum consumption, unless `daily_food` is given.
        """
        maximum = self.feeding.maximum(weight)
        if np.isnan(self.daily_food).all():
            return p * maximum, p
        ration = np.where(np.isnan(self.daily_food), p * maximum, self.daily_food / weight)
        return ration, consumption.share_of_maximum(ration, maximum)

    def surplus(self, weight: Array, p: Array) -> tuple[Array, Array]:
        """Calculate the ration in g/g/d, and the energy left for growth in kJ/g/d, at a weight in g.

        That energy is consumption less faeces, excretion, digestion and respiration (C − F − U − S − R), and gametes.
        """
        ration, p = self.ration(weight, p)
        assimilated = ration * self.food_energy * (1 - self.feeding.faeces_share(p))
        surplus = assimilated * (1 - self.feeding.excretion_share(p) - self.sda) - self.respiration.at(weight)
        if self.spawned.any():
            surplus = surplus - self.spawned * self.density.at(weight)
        return ration, surplus

    def days(self) -> list["Budget"]:
        """Split a year's budget into one for each of its 365 days.

        All their arrays are given one shape: on few values, numpy takes longer to broadcast than to add.
        """
        groups = (self.feeding, self.respiration, self.density, self.density_next)
        arrays = (self.food_energy, self.sda, self.spawned, self.daily_food)
        shape = np.broadcast_shapes(*(on_day(values, 0).shape for values in chain(*groups, arrays)))

        def split_by_day(values: Array) -> list[Array]:
            """Return an array for each day. Values that are the same all year give one array 365 times."""
            day_axis_first = values[None].swapaxes(0, 3)
            by_day = list(np.broadcast_to(day_axis_first, (values.shape[2], *shape)).copy())
            return by_day * (YEAR // len(by_day))

        groups_by_day = []
        for group in groups:
            fields_by_day = zip(*map(split_by_day, group), strict=True)
            groups_by_day.append([type(group)(*fields) for fields in fields_by_day])
        return [Budget(*fields) for fields in zip(*groups_by_day, *map(split_by_day, arrays), strict=True)]


def _budget(x: Inputs) -> Budget:
    """Gather the terms of the year's energy budget, as functions of weight and p."""
    spawning_share = x["spawning_share"]
    spawns = (spawning_share > 0) & ~(x["age"] < x.optional("maturity_age"))
    return Budget(
        feeding=consumption.terms(x),
        respiration=respiration.terms(x),
        density=energy.terms(x),
        density_next=energy.terms(x, "_next"),
        food_energy=x["food_energy"],
        sda=x["sda"],
        spawned=x.branch(spawns, lambda x: spawning_share * x["on_spawning_day"], lambda x: 0.0),
        daily_food=x.optional("daily_food"),
    )


def _grow_for_a_year(x: Inputs, days: list[Budget], weight: Array, p: Array) -> tuple[list[Array], Array]:
    """Step a fish through the year's daily budgets, from a starting `weight` and at the feeding level `p`.

    Return its weight at the start of each day and at the year's end, and all the food that it ate, both in g.
    """
    weights = [weight]
    eaten = np.zeros(())
    least_energy = _ENERGY_FLOOR * weight * days[0].density.at(weight)
    for day, budget in enumerate(days):
        ration, surplus = budget.surplus(weight, p)
        eaten = eaten + x.over_zones(ration, day) * weight
        body_energy = np.maximum(weight * (budget.density.at(weight) + x.over_zones(surplus, day)), least_energy)
        weight = budget.density_next.weight_of(body_energy, weight)
        weights.append(weight)
    return weights, eaten


def _feeds_freely(x: Inputs) -> Array:
    """Return where the budget sets growth: for an animal of this physiology that has a diet and no given ration."""
    return np.asarray(x.chosen("physiology", "wisconsin") & np.isnan(x.optional("ration")) & x["eats"])


def _is_fitted(x: Inputs) -> Array:
    """Return where p must be fitted: the budget sets growth, and neither `p` nor `daily_food` is given."""
    return np.asarray(_feeds_freely(x) & np.isnan(x.optional("p")) & np.isnan(x.optional("daily_food")))


def _check_fit(x: Inputs, solution: Fit, nearest: Array, unit: str) -> None:
    """Refuse a target that no p meets, quoting the `nearest` that the fish comes to it. Warn of a p above 1."""
    mend = "Check the growth table, the temperatures and the prey's energy density"
    for missed, message in (
        (solution.too_high, "cannot reach its target: the most that any ration gives is"),
        (solution.too_low, "cannot fall to its target: even with no food it keeps"),
    ):
        x.impossible(missed, f"{message} {{:.4g}} {unit}", mend, "weight", figure=nearest)
    above_maximum = (solution.p > 1) & ~solution.too_high
    x.doubtful(above_maximum, "needs more than its maximum consumption (p above 1) to grow so fast")


def _cohort(x: Inputs) -> Array:
    """Grow each age class through its year, and return its 366 weights in g and then its p, along the day axis.

    Unless it is given, p is fitted so that the class reaches its next weight, or eats `food_eaten`.
    """
    days = _budget(x).days()
    target_food = x.optional("food_eaten")
    table_start = x["table_weight"][:, :, :1]
    target_weight = x["table_weight_next"][:, :, -1:]
    is_fitted = _is_fitted(x) & x["follows_table"]
    ends_off_table = _feeds_freely(x) & x["follows_table"] & ~(is_fitted & np.isnan(target_food))
    inherits_weight = x.from_younger(ends_off_table, np.asarray(False))

    def residual(p: Array) -> Array:
        """Return the relative amount by which a year at `p`, from the present `start`, passes the target."""
        weights, eaten = _grow_for_a_year(x, days, start, p)
        return np.where(np.isnan(target_food), weights[-1] / target_weight, eaten / target_food) - 1

    # A class that is not fitted to a weight hands its last weight to the next, so each pass settles one more age.
    start = table_start
    while True:
        solution = fit(residual, is_fitted) if is_fitted.any() else _nothing_fitted()
        p = np.where(is_fitted, solution.p, x.optional("p"))
        weights, eaten = _grow_for_a_year(x, days, start, p)
        next_start = np.where(inherits_weight, x.from_younger(weights[-1], table_start), table_start)
        if np.allclose(next_start, start, rtol=1e-12, atol=0, equal_nan=True):
            break
        start = next_start
    _check_fit(x, solution, np.where(np.isnan(target_food), weights[-1], eaten), "g")
    cohort = np.concatenate(np.broadcast_arrays(*weights, p), axis=2)
    starved = (cohort[:, :, :YEAR] < _STARVED_WEIGHT * start) & ~solution.too_high
    x.impossible(starved, "starves", "Raise its p or its food, or check the prey's energy density", "p")
    return np.asarray(cohort)


def _nothing_fitted() -> Fit:
    """Return a fit with no missed targets, to stand in where no p needs fitting."""
    return Fit(p=np.zeros(()), too_low=np.asarray(False), too_high=np.asarray(False))


def _growth_at_held_weight(x: Inputs, budget: Budget, p: Array) -> Array:
    """Calculate the specific growth, in 1/d, that the feeding level `p` pays for in an animal held at its weight.

    It is the surplus energy over the energy that one more gram of body holds.
    """
    weight = x["table_weight"]
    heavier = 1 + _WEIGHT_STEP
    marginal_density = (budget.density.at(weight * heavier) * heavier - budget.density.at(weight)) / _WEIGHT_STEP
    return np.asarray(budget.surplus(weight, p)[1] / marginal_density)


def _p_at_held_weight(x: Inputs) -> Array:
    """Fit p for an animal held at its weight, so that over the year it meets its growth rate or eats `food_eaten`."""
    budget = _budget(x)
    target_food = x.optional("food_eaten")
    weight = x["table_weight"]
    has_growth_target = np.isnan(target_food)
    target = x.branch(has_growth_target, lambda x: x["table_growth"], lambda x: target_food).mean(axis=2, keepdims=True)

    def outcome(p: Array) -> Array:
        """Return what `p` gives of the target's kind: the year's mean growth in 1/d, or its food in g."""
        eaten = budget.ration(weight, p)[0] * weight * YEAR
        by_day = x.over_zones(np.where(has_growth_target, _growth_at_held_weight(x, budget, p), eaten))
        return np.asarray(by_day.mean(axis=2, keepdims=True))

    solution = fit(lambda p: outcome(p) - target, _is_fitted(x) & ~x["follows_table"])
    _check_fit(x, solution, outcome(solution.p), "(growth a day, or g eaten)")
    return solution.p


def _p(x: Inputs) -> Array:
    """Return the fitted p, the share of maximum consumption, or 0 where none is fitted (Deslauriers et al. 2017)."""

    def fitted(x: Inputs) -> Array:
        return x.branch(x["follows_table"], lambda x: x["cohort"][:, :, -1:], _p_at_held_weight)

    return x.branch(_is_fitted(x), fitted, lambda x: 0.0)


def _weight(x: Inputs, table_name: str, days: slice) -> Array:
    """Return weight in g: these `days` of the cohort where the budget grows it, and else the quantity `table_name`."""
    return x.branch(_feeds_freely(x) & x["follows_table"], lambda x: x["cohort"][:, :, days], lambda x: x[table_name])


def _growth(x: Inputs) -> Array:
    """Calculate specific growth in 1/d: what the energy budget pays for or, with a given ration, the tables' growth."""

    def from_budget(x: Inputs) -> Array:
        return x.branch(
            x["follows_table"],
            lambda x: np.log(x["weight_next"] / x["weight"]),
            lambda x: _growth_at_held_weight(x, _budget(x), x["p"]),
        )

    return x.branch(_feeds_freely(x), from_budget, lambda x: x["table_growth"])


def _assimilated(x: Inputs) -> Array:
    """Calculate C − F, the energy that is eaten less that lost in faeces, in kJ/g/d (Deslauriers et al. 2017)."""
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
