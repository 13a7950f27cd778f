"""A value or a factor to be fitted: where it starts, and the scale on which it is searched for."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.registry import PARAMETERS, has_formula
from foodweb.errors import Place, Problems, refuse
from foodweb.io.names import key
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array, Number
from foodweb.rates.plan import Plan
from foodweb.solvers.run import running
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.composition import composition
from foodweb.web.model.growth import TISSUES
from foodweb.web.model.model import Model
from foodweb.web.model.targets import Target, parse_target

_GUESS = 1e-3  # for a positive value that is 0 or not given


class Unknown(NamedTuple):
    name: str  # as `--set` takes it
    parameter: Parameter
    unit: str
    start: float
    guessed: bool
    limits: tuple[float, float]
    scales: bool = False

    @property
    def is_positive(self) -> bool:
        """So that it is fitted as a logarithm."""
        return self.scales or self.limits[0] == 0

    def scaled(self, value: float) -> float:
        return float(np.clip(np.log(value) if self.is_positive else value, *self.bounds))

    def value(self, scaled: Number) -> Array:
        return np.asarray(np.exp(scaled) if self.is_positive else scaled)

    @property
    def bounds(self) -> tuple[float, float]:
        """On the fitting scale, and just inside the range."""
        low, high = self.limits
        if self.is_positive:
            low, high = np.log([max(low, self.start * np.exp(-30)), min(high, self.start * np.exp(30))]).tolist()
        return low + 1e-9, high - 1e-9

    def typed(self, value: float) -> str:
        return f"x {float(value)!r}" if self.scales else f"{float(value)!r} {self.unit}".strip()

    @property
    def probe(self) -> float:
        """A value that gives it data of its own. A body that is not changed would keep its remainder."""
        return self.start * (1 - 1e-6 * (self.parameter.name in TISSUES))

    def tried(self, array: InputArray, scaled: Array) -> InputArray:
        """Its array in a web that was set to the `probe`, with a trial in each draw."""
        own = np.array([datum.place == Place(f"set, {self.name}") for datum in array.data])[:, None]
        if not self.scales:
            values = self.value(scaled)
            if self.parameter.varies_by == "exposure":  # another year's moves in proportion, or from 0 by as much
                values = values + (array.values - self.probe) if self.guessed else values * (array.values / self.probe)
            return replace(array, values=np.where(own, values, array.values))
        factor = np.where(own, self.value(scaled) / self.probe, 1.0)
        before = 1.0 if array.factors is None else array.factors
        on_formula = np.isnan(array.values[:, :1])
        return replace(array, values=array.values * factor, factors=np.where(on_formula, before * factor, 1.0))


def find_unknowns(
    plan: Plan, fit: Iterable[str] | str, fit_scale: Iterable[str] | str, needed: Mapping[str, Array]
) -> list[Unknown]:
    """`needed` says where the plain run reads each input."""
    problems, named = Problems(), dict[str, tuple[str, Target, bool]]()
    for names, scales in ((fit, False), (fit_scale, True)):
        for typed in [names] if isinstance(names, str) else names:
            with problems.at(Place(f"fit {typed}")):
                name, target = _target(plan.model, typed)
                if named.setdefault(repr(target), (name, target, scales))[2] != scales:
                    raise refuse("this is to be fitted both as a value and as a factor", "Keep one")
    problems.raise_any()
    if not named:
        raise refuse("there is nothing to fit", "Name a parameter, such as activity or walleye.diet_efficiency")
    found = []
    for name, target, scales in named.values():
        where = plan.model.covered(target)
        for _, other, _ in named.values():  # the narrower wins
            if other.parameter is target.parameter and other.narrowness > target.narrowness:
                where = where & ~plan.model.covered(other)
        with problems.at(Place(f"fit {name}")):
            values = _values(plan, target.parameter, where, needed)
            found.append(_factor(name, target, values[0]) if scales else _value(name, target, *values))
    problems.raise_any()
    return found


def _target(model: Model, name: str) -> tuple[str, Target]:
    """A food's name alone means its concentration."""
    last = name.rpartition(".")[2]
    if key(last) not in PARAMETERS and (
        model.inventory.species.members(last) or model.inventory.chemicals.members(last)
    ):
        name = f"{name}.concentration"
    target = parse_target(name, model.inventory)
    if not target.parameter.can_vary:
        raise refuse(f"{target.parameter.name} cannot be fitted", "Compare its values as scenarios")
    return name, target


def _values(plan: Plan, parameter: Parameter, where: Array, used: Mapping[str, Array]) -> tuple[Array, set[str]]:
    """Those in use that a name covers, typed or from a formula, and their bases. NaN is no value at all."""
    arrays, name = plan.model.arrays, parameter.name
    shape = len(arrays[name].labels.zone), len(plan.model.inventory.chemicals)
    where = np.broadcast_to(where, shape)
    needed = where & used.get("water" if name == "water_total" else name, False)
    where, typed = needed if needed.any() else where, arrays[name].plain()
    if name == "water_total":  # which would replace the dissolved water
        typed = np.where(np.isnan(arrays["water"].plain()), typed, arrays["water"].plain())
    elif name in TISSUES:
        typed = composition(arrays)[:, [TISSUES.index(name)]]
    typed = np.broadcast_to(typed, shape)
    bases = {arrays[name].data[datum].basis for datum in np.unique(np.broadcast_to(arrays[name].index, shape)[where])}
    if not (has_formula(name) and arrays[name].owner is None and np.isnan(typed[where]).any()):
        return typed[where], bases
    return np.concatenate([typed[where & ~np.isnan(typed)], _formula(plan, parameter, where & np.isnan(typed))]), bases


def _formula(plan: Plan, parameter: Parameter, where: Array) -> Array:
    """Its values on every day, and in every zone that is visited."""
    name, visits, found = parameter.name, plan.model.visits, []
    with running(plan) as run:
        evaluator, elements, source = run.evaluators.occupant, plan.visit_occupant, visits.node
        if name == "energy_density":  # which a food has too
            name, evaluator, elements = "table_energy_density", run.evaluators.node, np.arange(plan.count)
        elif parameter.varies_by in ("exposure", "chemical", "site") or name == "particle_oc":
            name, evaluator, elements = (
                {"sediment": "sediment_per_oc"}.get(name, name),
                run.evaluators.zone,
                np.arange(plan.zones),
            )
        if evaluator is not run.evaluators.occupant or parameter.varies_by == "zone":
            source = visits.zone if evaluator is run.evaluators.occupant else elements
        for block in run.blocks():
            if (own := where[source][:, block]).any():
                values = evaluator[name][..., 0]
                found.append(
                    np.broadcast_to(values, (evaluator.size, len(block), values.shape[2]))[elements][own].ravel()
                )
    values = np.concatenate([np.zeros(0), *found])
    return np.asarray(values[np.isfinite(values)])


def _value(name: str, target: Target, values: Array, bases: set[str]) -> Unknown:
    parameter, given = target.parameter, values[~np.isnan(values)]
    if parameter.varies_by == "concentration" and (
        not len(given) or (not target.species and parameter.name == "fixed")
    ):
        raise refuse("this names no given concentration", "Name the food, as in FOOD.concentration")
    alike = np.allclose(given, given[:1], rtol=1e-9, atol=0) and len(bases - {""}) < 2
    if len(given) and not (alike and len(given) == len(values)):
        what = f"from {given.min():.4g} to {given.max():.4g}" if not alike else "some of which are not given"
        mend = "Fit one factor on them all with --fit-scale, or narrow the name, as in walleye.lipid"
        raise refuse(f"this would replace different values, {what}, with one", mend)
    start, unit = float(given[0]) if len(given) else np.nan, {"fraction": ""}.get(parameter.unit, parameter.unit)
    if parameter.bases or parameter.also:
        unit = parameter._unit_of(max(bases, default="") or next(iter(parameter.bases), ""))
    low, high = parameter.limits
    guessed = bool(np.isnan(start) or (low == 0 and start == 0))
    if guessed and (low != 0 or (parameter.also and not parameter.bare)):
        mend = f"Give it one with --set, between {low:g} and {high:g}"
        raise refuse(f"{parameter.name} has no value to start from", mend)
    return Unknown(name, parameter, unit, _GUESS if guessed else start, guessed, parameter.limits)


def _factor(name: str, target: Target, values: Array) -> Unknown:
    """Its limits keep every value within the parameter's range."""
    values = values[~np.isnan(values) & (values != 0)]
    if not len(values):
        raise refuse("this covers no value other than 0, so a factor changes nothing", "Fit the value with --fit")
    ends = np.sort(np.array(target.parameter.limits)[:, None] / values, axis=0)
    return Unknown(name, target.parameter, "", 1.0, False, (max(float(ends[0].max()), 0.0), float(ends[1].min())), True)
