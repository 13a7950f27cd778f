"""A value or a factor to be fitted: where it starts, and the scale on which it is searched for."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parsing import OF_RECEPTORS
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
_REACH = 30  # in logarithms: how far from its start a positive value is searched for


class Unknown(NamedTuple):
    """A value to be fitted, or a factor on all the values that a name covers."""

    name: str  # as `--set` takes it
    parameter: Parameter
    unit: str
    start: float
    guessed: bool  # whether the web had no value to start from, or only 0
    limits: tuple[float, float]
    scales: bool = False  # whether it is a factor

    @property
    def is_positive(self) -> bool:
        """Whether it cannot be negative, and so is fitted as a logarithm."""
        return self.scales or self.limits[0] == 0

    def scaled(self, value: float) -> float:
        """Convert a value to the fitting scale, and keep it within the `bounds`."""
        return float(np.clip(np.log(value) if self.is_positive else value, *self.bounds))

    def value(self, scaled: Number) -> Array:
        """Convert numbers on the fitting scale back to values."""
        return np.asarray(np.exp(scaled) if self.is_positive else scaled)

    @property
    def bounds(self) -> tuple[float, float]:
        """The ends of the search on the fitting scale, just inside the limits."""
        low, high = self.limits
        if self.is_positive:
            low = max(low, self.start * np.exp(-_REACH))
            high = min(high, self.start * np.exp(_REACH))
            low, high = np.log([low, high]).tolist()
        return low + 1e-9, high - 1e-9

    def typed(self, value: float) -> str:
        """Write a value as an override takes it, with all its digits: with its unit, or as a factor such as "x 1.5"."""
        return f"x {float(value)!r}" if self.scales else f"{float(value)!r} {self.unit}".strip()

    @property
    def probe(self) -> float:
        """The value to set so that this unknown has data of its own, which trials can then replace.

        That is the start, but a body fraction is moved a little: a body that is not changed would keep its remainder.
        """
        return self.start * (1 - 1e-6) if self.parameter.name in TISSUES else self.start

    def with_trials(self, array: InputArray, scaled: Array) -> InputArray:
        """Return the array of a web that was set to the `probe`, with one trial from the fitting scale in each draw."""
        is_probed = np.array([datum.place == Place(f"set, {self.name}") for datum in array.data])[:, None]
        if self.scales:
            factor = np.where(is_probed, self.value(scaled) / self.probe, 1.0)
            earlier_factors = 1.0 if array.factors is None else array.factors
            from_formula = np.isnan(array.values[:, :1])
            formula_factors = np.where(from_formula, earlier_factors * factor, 1.0)
            return replace(array, values=array.values * factor, factors=formula_factors)
        values = self.value(scaled)
        if self.parameter.varies_by == "exposure":  # another year's moves in proportion, or from 0 by as much
            values = values + (array.values - self.probe) if self.guessed else values * (array.values / self.probe)
        return replace(array, values=np.where(is_probed, values, array.values))


class _Request(NamedTuple):
    """A name that is to be fitted, before its values are looked up."""

    name: str
    target: Target
    scales: bool


def find_unknowns(
    plan: Plan, fit: Iterable[str] | str, fit_scale: Iterable[str] | str, used: Mapping[str, Array]
) -> list[Unknown]:
    """Return an unknown for each name to `fit` as a value, and for each in `fit_scale` to fit as a factor.

    `used` says where the deterministic run reads each input. A value that two names cover belongs to the narrower.
    """
    requests = _requests(plan.model, fit, fit_scale)
    if not requests:
        raise refuse("there is nothing to fit", "Name a parameter, such as activity or walleye.diet_efficiency")
    problems = Problems()
    unknowns = []
    for name, target, scales in requests:
        covered = plan.model.covered(target)
        for other in requests:
            if other.target.parameter is target.parameter and other.target.narrowness > target.narrowness:
                covered = covered & ~plan.model.covered(other.target)
        with problems.at(Place(f"fit {name}")):
            values, bases = _current_values(plan, target.parameter, covered, used)
            if scales:
                unknowns.append(_unknown_factor(name, target, values))
            else:
                unknowns.append(_unknown_value(name, target, values, bases))
    problems.raise_any()
    return unknowns


def _requests(model: Model, fit: Iterable[str] | str, fit_scale: Iterable[str] | str) -> list[_Request]:
    """Parse the names to fit, keeping the first of any that mean the same. Refuse one that is in both lists."""
    problems = Problems()
    by_target: dict[str, _Request] = {}
    for names, scales in ((fit, False), (fit_scale, True)):
        for typed in [names] if isinstance(names, str) else names:
            with problems.at(Place(f"fit {typed}")):
                name, target = _parse_name(model, typed)
                first = by_target.setdefault(repr(target), _Request(name, target, scales))
                if first.scales != scales:
                    raise refuse("this is to be fitted both as a value and as a factor", "Keep one")
    problems.raise_any()
    return list(by_target.values())


def _parse_name(model: Model, name: str) -> tuple[str, Target]:
    """Return a name in full, and what it covers. Refuse a parameter that cannot be fitted.

    A name that ends with a species or a chemical, and no parameter, means its concentration.
    """
    last = name.rpartition(".")[2]
    if key(last) not in PARAMETERS and (
        model.inventory.species.members(last) or model.inventory.chemicals.members(last)
    ):
        name = f"{name}.concentration"
    target = parse_target(name, model.inventory)
    if not target.parameter.can_vary:
        raise refuse(f"{target.parameter.name} cannot be fitted", "Compare its values as scenarios")
    return name, target


def _current_values(
    plan: Plan, parameter: Parameter, covered: Array, used: Mapping[str, Array]
) -> tuple[Array, set[str]]:
    """Return the values in an (element, chemical) mask, typed or from a formula, and their bases. NaN is no value.

    If the deterministic run reads any of them, only those count.
    """
    name = parameter.name
    array = plan.model.arrays[name]
    shape = len(array.labels.zone), len(plan.model.inventory.chemicals)
    covered = np.broadcast_to(covered, shape)
    in_use = covered & used.get("water" if name == "water_total" else name, False)
    if in_use.any():
        covered = in_use
    typed = np.broadcast_to(_typed_values(plan.model, name), shape)
    bases = {array.data[datum].basis for datum in np.unique(np.broadcast_to(array.index, shape)[covered])}
    is_missing = covered & np.isnan(typed)
    if has_formula(name) and array.owner is None and is_missing.any():
        if parameter.varies_by in OF_RECEPTORS:
            raise refuse("no observed row depends on a receptor's inputs", "Fit an input of a species or a zone")
        return np.concatenate([typed[covered & ~is_missing], _formula_values(plan, parameter, is_missing)]), bases
    return typed[covered], bases


def _typed_values(model: Model, parameter: str) -> Array:
    """Return the (element, chemical) values that setting a parameter would replace, with NaN where there is none."""
    arrays = model.arrays
    if parameter == "water_total":  # which would replace the dissolved water
        dissolved = arrays["water"].by_element_and_chemical()
        return np.where(np.isnan(dissolved), arrays[parameter].by_element_and_chemical(), dissolved)
    if parameter in TISSUES:  # one of which may be the remainder of the others
        return composition(arrays)[:, [TISSUES.index(parameter)]]
    return arrays[parameter].by_element_and_chemical()


def _formula_values(plan: Plan, parameter: Parameter, covered: Array) -> Array:
    """Run the web, and return the values that a formula gives for a parameter that the user did not type.

    A fit starts from these. They come as one flat array, of every day and every zone visited, for the nodes or zones
    and the chemicals that are true in the mask `covered`.
    """
    parts = [np.zeros(0)]
    with running(plan) as run:
        # The quantity and its evaluator; the evaluator's elements to read; and the row of `covered` for each of those.
        if parameter.name == "energy_density":  # which a food has too
            quantity, evaluator = "table_energy_density", run.evaluators.node
            elements = rows = np.arange(plan.node_count)
        elif parameter.varies_by in ("exposure", "chemical", "site") or parameter.name == "particle_oc":
            quantity = "sediment_per_oc" if parameter.name == "sediment" else parameter.name
            evaluator = run.evaluators.zone
            elements = rows = np.arange(plan.zone_count)
        else:
            quantity, evaluator = parameter.name, run.evaluators.occupant
            elements = plan.visit_occupant
            rows = plan.model.visits.zone if parameter.varies_by == "zone" else plan.model.visits.node
        for block in run.blocks():
            wanted = covered[rows][:, block]
            if wanted.any():
                daily = evaluator[quantity][..., 0]
                daily = np.broadcast_to(daily, (evaluator.size, len(block), daily.shape[2]))
                parts.append(daily[elements][wanted].ravel())
    values = np.concatenate(parts)
    return np.asarray(values[np.isfinite(values)])


def _unknown_value(name: str, target: Target, values: Array, bases: set[str]) -> Unknown:
    """Return the unknown for one value that replaces all these `values`. It starts from them, or else from a guess."""
    parameter = target.parameter
    given = values[~np.isnan(values)]
    names_no_food = parameter.name == "fixed" and not target.species
    if parameter.varies_by == "concentration" and (not len(given) or names_no_food):
        raise refuse("this names no given concentration", "Name the food, as in FOOD.concentration")
    _refuse_different_values(given, len(values), bases)
    start = float(given[0]) if len(given) else np.nan
    low, high = parameter.limits
    guessed = bool(np.isnan(start) or (low == 0 and start == 0))
    if guessed and (low != 0 or (parameter.also and not parameter.bare)):
        mend = f"Give it one with --set, between {low:g} and {high:g}"
        raise refuse(f"{parameter.name} has no value to start from", mend)
    return Unknown(name, parameter, _unit(parameter, bases), _GUESS if guessed else start, guessed, parameter.limits)


def _refuse_different_values(given: Array, count: int, bases: set[str]) -> None:
    """Refuse to fit one value in place of `count` values, unless none is `given`, or all are and are alike."""
    are_alike = np.allclose(given, given[:1], rtol=1e-9, atol=0) and len(bases - {""}) < 2
    if len(given) and not (are_alike and len(given) == count):
        difference = "some of which are not given" if are_alike else f"from {given.min():.4g} to {given.max():.4g}"
        mend = "Fit one factor on them all with --fit-scale, or narrow the name, as in walleye.lipid"
        raise refuse(f"this would replace different values, {difference}, with one", mend)


def _unit(parameter: Parameter, bases: set[str]) -> str:
    """Return the unit in which to write a fitted value: on the basis of those it replaces, or else on the first."""
    if parameter.bases or parameter.also:
        typed_basis = max(bases, default="")  # "" only if none has one
        return parameter._unit_of(typed_basis or next(iter(parameter.bases), ""))
    return "" if parameter.unit == "fraction" else parameter.unit


def _unknown_factor(name: str, target: Target, values: Array) -> Unknown:
    """Return the unknown for a factor on these `values`, with limits that keep each within the parameter's range."""
    values = values[~np.isnan(values) & (values != 0)]
    if not len(values):
        raise refuse("this covers no value other than 0, so a factor changes nothing", "Fit the value with --fit")
    lowest, highest = np.sort(np.array(target.parameter.limits)[:, None] / values, axis=0)  # each value's own factors
    limits = max(float(lowest.max()), 0.0), float(highest.min())
    return Unknown(name, target.parameter, unit="", start=1.0, guessed=False, limits=limits, scales=True)
