"""Scenarios, `--set` and `--scale`, applied to a web's typed values.

An override moves a value and nothing else. The new datum remembers the typed one, and so keeps its random
draw and its relative spread.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parsing import OF_RECEPTORS, parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.io.names import key
from foodweb.io.numbers import split_quantity
from foodweb.io.units import conversion
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum, FitError, Layer
from foodweb.web.format.settings import ERROR, SWITCHES, Change, Settings
from foodweb.web.model.arrays import InputArray, collapse, with_data
from foodweb.web.model.composition import composition
from foodweb.web.model.growth import TISSUES, Nodes
from foodweb.web.model.inventory import Inventory
from foodweb.web.model.targets import Target, chemicals_of, covered, parse_target

CALIBRATED = "calibrated to the observed rows"  # the note of the overrides that a fit leaves
_FACTOR = re.compile(r"[x×*]\s*(?=[\d.,+-])(.*)", re.IGNORECASE)


class Override(NamedTuple):
    target: Target
    datum: Datum  # the new value, or with `scales` the factor
    scales: bool = False
    year: int | None = None  # whose exposure the value is; None is the web's default
    is_joint: bool = False  # whether factors on several parameters were given together
    is_of_scenario: bool = False


# The new datum, from an override, the datum that it covers, and that one's element and chemical.
Move = Callable[[Override, Datum, int, int], Datum]


def read_overrides(settings: Settings, inventory: Inventory, problems: Problems) -> list[list[Override]]:
    """The changes in force, in order. Scenarios that are not in force are only checked."""
    for scenario in settings.scenarios:
        list(read_change(settings.scenario_change(scenario), Layer.OVERRIDE, inventory, problems))
    changes, year = [], None
    for layer, change in enumerate(settings.applied(), Layer.OVERRIDE):
        year = change.year(year)
        overrides = list(read_change(change, layer, inventory, problems))
        scaled = {one.target.parameter for one in overrides if one.scales}
        is_joint = len(scaled) > 1 and change.typed.get("note") != CALIBRATED  # a fit's factors were fitted to multiply
        changes.append(
            [one._replace(year=year, is_joint=is_joint, is_of_scenario=change.is_scenario) for one in overrides]
        )
    return changes


def read_change(change: Change, layer: int, inventory: Inventory, problems: Problems) -> Iterator[Override]:
    for name, text in change.typed.items():
        is_error = name.endswith(ERROR) and name.removesuffix(ERROR) in change.typed
        if key(name) == "note" or (layer >= Layer.OVERRIDE and (is_error or key(name) in SWITCHES)):
            continue
        datum = Datum(layer=layer, place=Place(f"{change.origin}, {name}"), note=change.typed.get("note", ""))
        with problems.at(datum.place):
            saved_at = None if change.origin in ("set", "scale") else datum.place
            target, factor = parse_target(name, inventory, saved_at), _FACTOR.fullmatch(text)
            found = Override(target, datum._replace(bad=True))
            with problems.at(datum.place):
                parameter, scales = target.parameter, bool(factor)
                value, basis = (_factor(parameter, factor[1], layer), "") if factor else parse_value(parameter, text)
                error = _error(change.typed.get(name + ERROR), name, layer, scales)
                found = Override(target, datum._replace(value=value, basis=basis, error=error), scales)
            yield found


def _factor(parameter: Parameter, text: str, layer: int) -> float:
    if layer < Layer.OVERRIDE:
        raise refuse("a factor changes a value that is given already", "Put it in a scenario, or use --scale")
    if not parameter.can_vary:
        raise refuse(f"{parameter.name} cannot be multiplied", "Set it to a value instead")
    number, unit = split_quantity(text, "" if "," in text else ".")
    if number < 0:
        raise refuse(f"the factor {text} is negative", "Give 0 or more")
    return conversion(unit, "")(number)


def _error(text: str | None, name: str, layer: int, scales: bool) -> FitError | None:
    if text is None:
        return None
    weights = tuple(split_quantity(part.strip(), "" if "," in part else ".")[0] for part in text.split(";"))
    return FitError(name, layer, weights, scales) if any(weights) else None


def movement_of(parameter: Parameter, before: float, after: float) -> tuple[float, float]:
    """The factor and the offset that take a value, and its distribution with it, from `before` to `after`.

    What can be negative, such as a temperature, is shifted. All else is multiplied.
    """
    if math.isnan(before) or math.isnan(after):
        return 1.0, 0.0
    return (1.0, after - before) if parameter.limits[0] < 0 or before == 0 else (after / before, 0.0)


def moved(override: Override, old: Datum, value: float | None = None) -> Datum:
    """`old` at the override's value, or at another. A factor on a formula is kept for when that is worked out."""
    new, typed = override.datum, old.typed or old
    if override.scales:
        before = old.value if value is None else value
        value = before * new.value
        new = _scaled(override, old, before)
    elif value is None:
        value = new.value
    sd = math.nan if math.isnan(value) else typed.sd * movement_of(override.target.parameter, typed.value, value)[0]
    return new._replace(value=value, sd=sd, typed=typed, error=new.error or old.error)


def _scaled(override: Override, old: Datum, before: float) -> Datum:
    """The datum that a factor makes of `old`, whose value was `before`, but for its value and spread."""
    new, factor, is_formula = override.datum, override.datum.value, math.isnan(before)
    without_joint = old.without_joint if old.joint_factors else old.factor if is_formula else before
    return new._replace(
        basis=old.basis,
        note=new.note or old.note,
        source=old.source,
        bad=old.bad,
        substituted=old.substituted,
        measured=before if math.isnan(old.measured) else old.measured,
        factor=old.factor * factor if is_formula else 1.0,
        joint_factors=(*old.joint_factors, (new.layer, factor)) if override.is_joint else old.joint_factors,
        without_joint=without_joint if override.is_joint else without_joint * factor,
    )


def without_factors(array: InputArray, layers: Collection[int]) -> InputArray:
    """An array, drawn or not, as it would be without the joint factors of some layers."""
    data, undone = list(array.data), np.ones((len(array.data), 1))
    for position, datum in enumerate(array.data):
        kept = tuple(pair for pair in datum.joint_factors if pair[0] not in layers)
        if kept != datum.joint_factors:
            undone[position] = math.prod(factor for layer, factor in datum.joint_factors if layer in layers)
            number = datum.without_joint * math.prod(factor for _, factor in kept)
            restored = datum._replace(factor=number) if math.isnan(datum.value) else datum._replace(value=number)
            data[position] = restored._replace(joint_factors=kept)
    plain = with_data(array, data, array.index)
    return replace(plain, values=np.where(undone == 0, plain.values, array.values / undone))


def changes(array: InputArray, where: Array | bool = True) -> list[Place]:
    """The overrides that have changed an array's values, within an (element, chemical) mask."""
    index, mask = np.broadcast_arrays(array.full_index(), where)
    data = (array.data[datum] for datum in np.unique(index[mask]))
    return [
        datum.place
        for datum in data
        if datum.typed
        and (datum.factor != 1 if math.isnan(datum.value) else not math.isclose(datum.value, datum.typed.value))
    ]


class Overrider(NamedTuple):
    inventory: Inventory
    nodes: Nodes | None  # None for arrays of zones alone
    problems: Problems

    def apply(
        self, typed: Mapping[str, InputArray], changes: Sequence[Sequence[Override]], move: Move | None = None
    ) -> dict[str, InputArray]:
        """Those arrays, after the overrides that are for them. With `move`, each element is moved by itself."""
        arrays = dict(typed)
        for change in changes:
            before, given = (
                dict(arrays),
                [one for one in (*_implied(change), *change) if one.target.parameter.name in typed],
            )
            names = dict.fromkeys(one.target.parameter.name for one in given)
            body = composition(before) if names.keys() & set(TISSUES) else None
            for name in names:
                own = [one for one in given if one.target.parameter.name == name]
                arrays[name] = self._change(before[name], own, move, body)
            if body is not None:  # a body that comes out the same keeps its remainder too
                same = np.isclose(composition(arrays), body, rtol=0, atol=1e-12).all(axis=1, keepdims=True)
                for name in TISSUES:
                    index = np.where(same, before[name].full_index(), arrays[name].full_index())
                    arrays[name] = with_data(arrays[name], arrays[name].data, collapse(index))
        return arrays

    def _change(self, array: InputArray, given: list[Override], move: Move | None, body: Array | None) -> InputArray:
        """Overrides that were given together: the narrower wins, and factors do not compound."""
        given = sorted(given, key=lambda one: one.target.narrowness)
        masks = [self._covered(one, array) for one in given]
        before, *masks = np.broadcast_arrays(array.full_index(), *masks)
        data, index, winner = list(array.data), before.copy(), _winners(given, masks)
        for position, one in enumerate(given):
            where, own = winner == position, move or self._of_bodies(one, array, body)
            old = before[where]
            if own is None:
                old, slot = np.unique(old, return_inverse=True)
                new = [moved(one, data[datum]) for datum in old.tolist()]
            else:
                slot = np.arange(len(old))
                new = [own(one, data[c], *at) for c, at in zip(old.tolist(), np.argwhere(where).tolist(), strict=True)]
            index[where] = len(data) + slot
            data += [
                self._checked(one, c)._replace(root=r) for c, r in zip(new, array.roots[old].tolist(), strict=True)
            ]
        return with_data(array, data, collapse(index))

    def _covered(self, one: Override, array: InputArray) -> Array:
        mask = covered(one.target, self.inventory, array, self.nodes)
        check_reach(one.target, one.datum, self.inventory, bool(mask.any()), self.problems)
        return mask

    def _checked(self, one: Override, datum: Datum) -> Datum:
        parameter = one.target.parameter
        if not one.scales or math.isnan(datum.value) or parameter.allows(datum.value):
            return datum
        message = f"this makes a {parameter.name} of {datum.value:.4g}, which is outside its range, {parameter.range}"
        self.problems.add(message, "Give another factor, or narrow the name", datum.place)
        return datum._replace(value=math.nan, bad=True)

    def _of_bodies(self, one: Override, array: InputArray, body: Array | None) -> Move | None:
        name = array.parameter.name
        if one.scales and body is not None and name in TISSUES:  # it may be the remainder
            return lambda one, old, element, _: moved(one, old, float(body[element, TISSUES.index(name)]))
        if self.nodes and array.axis == "body" and one.target.ages and not one.scales:
            return partial(_of_class, array.plain()[:, 0], self.nodes)
        return None


def _of_class(values: Array, nodes: Nodes, one: Override, old: Datum, element: int, _: int) -> Datum:
    """A class's weight is that of its own growth row, and the rest of its year moves in proportion.

    Its composition is one value all year, unless that is its row's own.
    """
    assert one.target.ages
    in_class = one.target.ages.first <= nodes.bodies.age[element]
    first = float(values[nodes.class_rows[element] if in_class else element])
    if one.target.parameter.name == "weight" and first > 0:
        return moved(one, old, old.value * (one.datum.value / first))
    if not math.isclose(first, one.datum.value, rel_tol=1e-12):
        return moved(one, old)
    if abs(old.value - first) > 1e-12:
        message = "this is the growth row's own value, so the class still follows the table through its year"
        warn(Problem(message, "Any other value holds all year", one.datum.place))
    return moved(one, old, old.value)


def _implied(change: Sequence[Override]) -> Iterator[Override]:
    """Dissolved water wins over a total, so a new total takes it away."""
    for one in change:
        if one.target.parameter.name == "water_total" and not one.scales and not math.isnan(one.datum.value):
            yield one._replace(target=one.target._replace(parameter=PARAMETERS["water"]), datum=Datum())


def check_reach(target: Target, datum: Datum, inventory: Inventory, reaches: bool, problems: Problems) -> None:
    """Say so if a value was given for nothing."""
    parameter = target.parameter
    if parameter.varies_by in OF_RECEPTORS and not reaches and datum.layer >= Layer.PARAMETERS:
        what = "receptor" if parameter.varies_by == "receptor" else "row of the toxicity table"
        warn(Problem(f"this is not used: the web has no {what} that it is for", place=datum.place))
    elif target.chemicals is None and chemicals_of(target, inventory) == []:
        message = f"this is not used: the web has no {parameter.chemistry}"
        warn(Problem(message, "For another chemical, give it in the rates table", datum.place))
    elif not reaches and datum.layer >= Layer.RATES_ROW and (target.zones or target.ages):
        mend = "Check that the species lives in that zone and has that age class"
        problems.add(f"this {parameter.name} is for no node of the web", mend, datum.place)


def _winners(given: Sequence[Override], masks: Sequence[Array]) -> Array:
    """Which override holds for each element, or -1. Where two meet and neither is the narrower, a warning says."""
    won = np.full(masks[0].shape, -1)
    for position, (one, mask) in enumerate(zip(given, masks, strict=True)):
        for other in (other for other in np.unique(won[mask]).tolist() if other >= 0):
            loser = given[other]
            crosses = (mask & ~masks[other]).any() or loser.target == one.target
            differs = (loser.datum.value, loser.scales) != (one.datum.value, one.scales)
            if crosses and differs and min(loser.datum.layer, one.datum.layer) >= 0:
                message = (
                    f"this and {loser.datum.place} overlap, and neither lies inside the other; this one holds there"
                )
                warn(Problem(message, "To choose, add a name that has the parts of both", one.datum.place))
        won[mask] = position
    return won
