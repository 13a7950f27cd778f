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
_FACTOR = re.compile(r"[x×*]\s*(?=[\d.,+-])(.*)", re.IGNORECASE)  # such as `x 1.5`


class Override(NamedTuple):
    """A new value, or a factor, for everything that one name covers."""

    target: Target
    datum: Datum  # the new value, or with `scales` the factor
    scales: bool = False
    year: int | None = None  # whose exposure the value is; None is the web's default
    is_joint: bool = False  # whether factors on several parameters were given together
    is_of_scenario: bool = False


# The new datum, from an override, the datum that it covers, and that one's element and chemical.
Move = Callable[[Override, Datum, int, int], Datum]


def read_overrides(settings: Settings, inventory: Inventory, problems: Problems) -> list[list[Override]]:
    """Return the overrides of each change that is in force, in order. Scenarios not in force are only checked."""
    for scenario in settings.scenarios:
        list(read_change(settings.scenario_change(scenario), Layer.OVERRIDE, inventory, problems))
    by_change = []
    year = None
    for layer, change in enumerate(settings.applied(), Layer.OVERRIDE):
        year = change.year(year)
        overrides = list(read_change(change, layer, inventory, problems))
        scaled = {override.target.parameter for override in overrides if override.scales}
        is_joint = len(scaled) > 1 and change.typed.get("note") != CALIBRATED  # a fit's factors were fitted to multiply
        by_change.append(
            [
                override._replace(year=year, is_joint=is_joint, is_of_scenario=change.is_scenario)
                for override in overrides
            ]
        )
    return by_change


def read_change(change: Change, layer: int, inventory: Inventory, problems: Problems) -> Iterator[Override]:
    """Yield an override, in `layer`, for each name of a parameter in a change.

    A name that cannot be understood is reported and left out. A value that cannot be read gives a bad datum.
    """
    for name, text in change.typed.items():
        is_fit_error = name.endswith(ERROR) and name.removesuffix(ERROR) in change.typed
        if key(name) == "note" or (layer >= Layer.OVERRIDE and (is_fit_error or key(name) in SWITCHES)):
            continue
        datum = Datum(layer=layer, place=Place(f"{change.origin}, {name}"), note=change.typed.get("note", ""))
        with problems.at(datum.place):
            saved_at = None if change.origin in ("set", "scale") else datum.place
            target = parse_target(name, inventory, saved_at)
            override = Override(target, datum._replace(bad=True))
            with problems.at(datum.place):
                if factor := _FACTOR.fullmatch(text):
                    value, basis = _parse_factor(target.parameter, factor[1], layer), ""
                else:
                    value, basis = parse_value(target.parameter, text)
                scales = bool(factor)
                error = _parse_fit_error(change.typed.get(name + ERROR), name, layer, scales)
                override = Override(target, datum._replace(value=value, basis=basis, error=error), scales)
            yield override


def _parse_factor(parameter: Parameter, text: str, layer: int) -> float:
    """Parse a factor such as `1.5` or `80%`. Refuse it if negative, outside an override, or for a choice or day."""
    if layer < Layer.OVERRIDE:
        raise refuse("a factor changes a value that is given already", "Put it in a scenario, or use --scale")
    if not parameter.can_vary:
        raise refuse(f"{parameter.name} cannot be multiplied", "Set it to a value instead")
    number, unit = split_quantity(text, "" if "," in text else ".")
    if number < 0:
        raise refuse(f"the factor {text} is negative", "Give 0 or more")
    return conversion(unit, "")(number)


def _parse_fit_error(text: str | None, name: str, layer: int, scales: bool) -> FitError | None:
    """Parse the error saved beside a calibrated name, as weights between semicolons; None if absent or all 0."""
    if text is None:
        return None
    weights = tuple(split_quantity(part.strip(), "" if "," in part else ".")[0] for part in text.split(";"))
    return FitError(name, layer, weights, scales) if any(weights) else None


def factor_and_offset(parameter: Parameter, before: float, after: float) -> tuple[float, float]:
    """Return the factor and the offset that take a value, and its distribution with it, from `before` to `after`.

    What can be negative, such as a temperature, is shifted, and so is a value of 0. All else is multiplied.
    """
    if math.isnan(before) or math.isnan(after):
        return 1.0, 0.0
    if parameter.limits[0] < 0 or before == 0:
        return 1.0, after - before
    return after / before, 0.0


def moved(override: Override, old: Datum, value: float | None = None) -> Datum:
    """Return the datum that an override makes of `old`. It remembers the typed datum, whose SD moves with the value.

    A `value` is set in place of the override's own or, if the override is a factor, is multiplied in place of the old
    one. A factor on a formula is kept for when that is worked out.
    """
    new = override.datum
    typed = old.typed or old
    if override.scales:
        before = old.value if value is None else value
        value = before * new.value
        new = _scaled(override, old, before)
    elif value is None:
        value = new.value
    sd = math.nan
    if not math.isnan(value):
        factor, _ = factor_and_offset(override.target.parameter, typed.value, value)
        sd = typed.sd * factor
    return new._replace(value=value, sd=sd, typed=typed, error=new.error or old.error)


def _scaled(override: Override, old: Datum, before: float) -> Datum:
    """Return the datum that a factor makes of `old`, apart from its value and SD, which the caller sets.

    It keeps the old datum's basis and source, and records the factor. `before` is the old value, or NaN for a formula.
    """
    new = override.datum
    factor = new.value
    is_formula = math.isnan(before)
    if old.joint_factors:
        without_joint = old.without_joint
    elif is_formula:
        without_joint = old.factor
    else:
        without_joint = before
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
    """Return an array, drawn or not, as it would be without the joint factors that were given in some layers."""
    data = list(array.data)
    removed = np.ones((len(array.data), 1))  # by datum: the product of the factors that are taken out
    for position, datum in enumerate(array.data):
        kept = tuple((layer, factor) for layer, factor in datum.joint_factors if layer not in layers)
        if kept != datum.joint_factors:
            removed[position] = math.prod(factor for layer, factor in datum.joint_factors if layer in layers)
            number = datum.without_joint * math.prod(factor for _, factor in kept)
            restored = datum._replace(factor=number) if math.isnan(datum.value) else datum._replace(value=number)
            data[position] = restored._replace(joint_factors=kept)
    undrawn = with_data(array, data, array.index)
    # A factor of 0 cannot be divided out of the draws, so those take the restored value.
    return replace(undrawn, values=np.where(removed == 0, undrawn.values, array.values / removed))


def places_of_changes(array: InputArray, where: Array | bool = True) -> list[Place]:
    """Return the places of the overrides that have changed an array's values, within an (element, chemical) mask."""
    index, mask = np.broadcast_arrays(array.full_index(), where)
    return [datum.place for datum in array.data_in(index[mask]) if _is_changed(datum)]


def _is_changed(datum: Datum) -> bool:
    """Return whether an override has given a datum a value other than the typed one, or a factor on its formula."""
    if not datum.typed:
        return False
    if math.isnan(datum.value):
        return datum.factor != 1
    return not math.isclose(datum.value, datum.typed.value)


class Overrider(NamedTuple):
    """Applies overrides to the input arrays of one web, and reports those that cover nothing or go out of range."""

    inventory: Inventory
    nodes: Nodes | None  # None for arrays of zones alone
    problems: Problems

    def apply(
        self, typed: Mapping[str, InputArray], changes: Sequence[Sequence[Override]], move: Move | None = None
    ) -> dict[str, InputArray]:
        """Return the `typed` arrays after each change in turn. Overrides of other parameters are passed over.

        If `move` is given, it makes the new datum of each element and chemical, in place of `moved`.
        """
        arrays = dict(typed)
        for change in changes:
            by_parameter: dict[str, list[Override]] = {}
            for override in (*_implied_overrides(change), *change):
                if override.target.parameter.name in typed:
                    by_parameter.setdefault(override.target.parameter.name, []).append(override)
            before = dict(arrays)
            bodies = composition(before) if by_parameter.keys() & set(TISSUES) else None
            for name, overrides in by_parameter.items():
                arrays[name] = self._apply_together(before[name], overrides, move, bodies)
            if bodies is not None:
                _restore_unchanged_bodies(arrays, before, bodies)
        return arrays

    def _apply_together(
        self, array: InputArray, overrides: list[Override], move: Move | None, bodies: Array | None
    ) -> InputArray:
        """Return an array after overrides that were given together: the narrower wins, and factors do not compound.

        `bodies` is the composition before the change, if the change touches any part of a body.
        """
        overrides = sorted(overrides, key=lambda override: override.target.narrowness)
        masks = [self._covered(override, array) for override in overrides]
        old_index, *masks = np.broadcast_arrays(array.full_index(), *masks)
        winners = _winners(overrides, masks)
        data = list(array.data)
        index = old_index.copy()
        for position, override in enumerate(overrides):
            holds = winners == position
            move_element = move or self._move_for_bodies(override, array, bodies)
            old = old_index[holds]
            if move_element is None:  # elements that shared a datum share its successor
                old, offsets = np.unique(old, return_inverse=True)
                new = [moved(override, data[source]) for source in old.tolist()]
            else:
                offsets = np.arange(len(old))
                cells = zip(old.tolist(), np.argwhere(holds).tolist(), strict=True)
                new = [move_element(override, data[source], element, chemical) for source, (element, chemical) in cells]
            index[holds] = len(data) + offsets
            for datum, root in zip(new, array.roots[old].tolist(), strict=True):
                data.append(self._check_range(override, datum)._replace(root=root))
        return with_data(array, data, collapse(index))

    def _covered(self, override: Override, array: InputArray) -> Array:
        """Return the (element, chemical) mask of what an override covers, and report it if it covers nothing."""
        mask = covered(override.target, self.inventory, array, self.nodes)
        report_if_it_covers_nothing(override.target, override.datum, self.inventory, bool(mask.any()), self.problems)
        return mask

    def _check_range(self, override: Override, datum: Datum) -> Datum:
        """Return an override's new datum; or, if a factor has taken it out of range, report that and mark it as bad."""
        parameter = override.target.parameter
        if not override.scales or math.isnan(datum.value) or parameter.allows(datum.value):
            return datum
        message = f"this makes a {parameter.name} of {datum.value:.4g}, which is outside its range, {parameter.range}"
        self.problems.add(message, "Give another factor, or narrow the name", datum.place)
        return datum._replace(value=math.nan, bad=True)

    def _move_for_bodies(self, override: Override, array: InputArray, bodies: Array | None) -> Move | None:
        """Return the function that moves each body by itself, if an override needs one; otherwise None.

        A factor on a tissue needs one, since that tissue may be the remainder and have no value of its own in `array`.
        So does a value for an age class, since the class follows a growth table.
        """
        name = array.parameter.name
        if override.scales and bodies is not None and name in TISSUES:
            shares = bodies[:, TISSUES.index(name)]
            return lambda override, old, element, _: moved(override, old, float(shares[element]))
        if self.nodes and array.axis == "body" and override.target.ages and not override.scales:
            return partial(_moved_in_class, array.by_element(), self.nodes)
        return None


def _restore_unchanged_bodies(
    arrays: dict[str, InputArray], before: Mapping[str, InputArray], bodies_before: Array
) -> None:
    """Give each body whose composition a change has left the same its old data again, in `arrays`.

    It then keeps the same part as its remainder.
    """
    is_same = np.isclose(composition(arrays), bodies_before, rtol=0, atol=1e-12).all(axis=1, keepdims=True)
    for name in TISSUES:
        index = np.where(is_same, before[name].full_index(), arrays[name].full_index())
        arrays[name] = with_data(arrays[name], arrays[name].data, collapse(index))


def _moved_in_class(values: Array, nodes: Nodes, override: Override, old: Datum, element: int, _chemical: int) -> Datum:
    """Return the new datum of one body when an override sets the weight or a tissue of its age class.

    `values` has every body's value before. A weight is that of the class's own growth row, and the rest of its year
    moves in proportion. A tissue holds all year, unless it equals the row's own: then the class follows its table.
    """
    assert override.target.ages
    in_class = override.target.ages.first <= nodes.bodies.age[element]
    row_value = float(values[nodes.class_rows[element] if in_class else element])
    if override.target.parameter.name == "weight" and row_value > 0:
        return moved(override, old, old.value * (override.datum.value / row_value))
    if not math.isclose(row_value, override.datum.value, rel_tol=1e-12):
        return moved(override, old)
    if abs(old.value - row_value) > 1e-12:
        message = "this is the growth row's own value, so the class still follows the table through its year"
        warn(Problem(message, "Any other value holds all year", override.datum.place))
    return moved(override, old, old.value)


def _implied_overrides(change: Sequence[Override]) -> Iterator[Override]:
    """Yield an override that clears the dissolved water wherever a change sets a total, which it would win over."""
    for override in change:
        target = override.target
        if target.parameter.name == "water_total" and not override.scales and not math.isnan(override.datum.value):
            yield override._replace(target=target._replace(parameter=PARAMETERS["water"]), datum=Datum())


def report_if_it_covers_nothing(
    target: Target, datum: Datum, inventory: Inventory, reaches: bool, problems: Problems
) -> None:
    """Report a value that was given for a receptor, toxicity row, chemistry or node that the web does not have.

    `reaches` says whether its target covers any element.
    """
    parameter = target.parameter
    if parameter.varies_by in OF_RECEPTORS and not reaches and datum.layer >= Layer.PARAMETERS:
        noun = "receptor" if parameter.varies_by == "receptor" else "row of the toxicity table"
        warn(Problem(f"this is not used: the web has no {noun} that it is for", place=datum.place))
    elif target.chemicals is None and chemicals_of(target, inventory) == []:
        message = f"this is not used: the web has no {parameter.chemistry}"
        warn(Problem(message, "For another chemical, give it in the rates table", datum.place))
    elif not reaches and datum.layer >= Layer.RATES_ROW and (target.zones or target.ages):
        mend = "Check that the species lives in that zone and has that age class"
        problems.add(f"this {parameter.name} is for no node of the web", mend, datum.place)


def _winners(overrides: Sequence[Override], masks: Sequence[Array]) -> Array:
    """Return the position of the override that holds for each element and chemical, or -1 where none does.

    The overrides run from broad to narrow, each with its mask. Warn where two differ and neither lies inside the other.
    """
    winners = np.full(masks[0].shape, -1)
    for position, (override, mask) in enumerate(zip(overrides, masks, strict=True)):
        for earlier in np.unique(winners[mask]).tolist():
            if earlier < 0:
                continue
            loser = overrides[earlier]
            crosses = (mask & ~masks[earlier]).any() or loser.target == override.target
            differs = (loser.datum.value, loser.scales) != (override.datum.value, override.scales)
            both_were_typed = min(loser.datum.layer, override.datum.layer) >= 0  # an implied one has no layer
            if crosses and differs and both_were_typed:
                message = (
                    f"this and {loser.datum.place} overlap, and neither lies inside the other; this one holds there"
                )
                warn(Problem(message, "To choose, add a name that has the parts of both", override.datum.place))
        winners[mask] = position
    return winners
