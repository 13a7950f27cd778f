"""Rules evaluated on demand, with a record of what each one read.

The record says which inputs a run used, which it lacked, and which of the rules' complaints matter.
"""

from __future__ import annotations

import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from foodweb.catalogue.registry import OF_PHYSIOLOGY, PARAMETERS
from foodweb.processes.inputs import Array, Number, Rule
from foodweb.rates.sums import anywhere, either

# What a quantity depends on, so that it can be forgotten when that changes.
CHEMICAL, EXPOSURE = 1, 2
# That it, or something that it read, has complained, or lacks an input.
EVENTFUL, LACKING = 4, 8

Route = tuple[Array, Array]  # pairs of an element here and the element of another evaluator that it reads
_serials = count()


class Leaf(NamedTuple):
    """A reading of an input. `lacking` says where it has no value, if one is needed."""

    name: str
    mask: Array | None
    lacking: Array | None = None


class Event(NamedTuple):
    where: Array
    message: str
    mend: str | None  # None for a warning
    parameter: str = ""
    figure: Number = 0.0


class Evaluated:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.tags, self.serial = evaluator, 0, 0
        self.value: Array = np.zeros(())
        self.reads: list[tuple[Evaluated, Array | None, Route | None]] = []
        self.leaves: list[Leaf] = []
        self.events: list[Event] = []


class Evaluator(ABC):
    """The quantities of one kind of element: zones, nodes, occupants or the rows of growth tables."""

    size: int
    mask: Array | None = None  # the elements that its rules are for; None is all

    def __init__(self) -> None:
        self.known: dict[str, Evaluated] = {}

    @abstractmethod
    def rule(self, name: str) -> tuple[Callable[[Any], Number], int]:
        """How to work out a name, and its tags."""

    @abstractmethod
    def given(self, name: str) -> tuple[Array, int]:
        """A parameter as given, and its tags."""

    def perturbed(self, name: str, formula: Array) -> Array:
        """A formula's value, times any factor, and with any random change that a study has asked for."""
        return formula

    def unscaled(self, name: str, plain: Array, formula: Callable[[Any], Array]) -> Array:
        """What a factor on a formula multiplies. `formula` works the `plain` value out again, for any evaluator."""
        return plain

    def is_scaled(self, name: str) -> bool:
        return False

    def per_animal(self, function: Callable[[Array], Array], values: Array) -> Array:
        return function(values)

    def over_zones(self, values: Array, day: int | None = None) -> Array:
        return values

    def from_younger(self, values: Array, first: Array) -> Array:
        return first

    def quantity(self, name: str) -> Evaluated:
        if (found := self.known.get(name)) is None:
            found = Evaluated(self)
            rule, found.tags = self.rule(name)
            found.value = four(rule(RuleInputs(found, self.mask)))
            found.serial = next(_serials)
            self.known[name] = found
        return found

    def __getitem__(self, name: str) -> Array:
        with np.errstate(all="ignore"):
            return self.quantity(name).value

    def forget(self, tags: int) -> None:
        self.known = {name: found for name, found in self.known.items() if not found.tags & tags}


def four(value: Number) -> Array:
    array = np.asarray(value)
    return array if array.ndim == 4 else array.reshape(1, 1, 1, 1)


class RuleInputs:
    """The `Inputs` that a rule sees: a quantity in the making, and where the current branch holds."""

    def __init__(self, owner: Evaluated, mask: Array | None = None, physiology: str = "") -> None:
        self.owner, self.mask, self.evaluator, self.physiology = owner, mask, owner.evaluator, physiology

    def __getitem__(self, name: str) -> Array:
        own = self.physiology and name in OF_PHYSIOLOGY
        return self.read(self.evaluator, f"{self.physiology}.{name}" if own else name)

    def of_physiology(self, name: str) -> RuleInputs:
        """For that physiology's animals, whose rules read its own flows and never wait on another's."""
        return RuleInputs(self.owner, self._within(self["is_animal"] & self.chosen("physiology", name)), name)

    def _where(self, mask: Array) -> RuleInputs:
        return RuleInputs(self.owner, mask, self.physiology)

    def read(self, evaluator: Evaluator, name: str, route: Route | None = None) -> Array:
        """A quantity of any evaluator, on that evaluator's elements."""
        found = evaluator.quantity(name)
        self.owner.reads.append((found, self.mask, route))
        self.owner.tags |= found.tags
        return found.value

    def optional(self, name: str) -> Array:
        value, tags = self.evaluator.given(name)
        self.owner.leaves.append(Leaf(name, self.mask))
        self.owner.tags |= tags
        return value

    def required(self, name: str, value: Array | None = None) -> Array:
        """A parameter, or a `value` made from it, that must not be NaN."""
        value = self.optional(name) if value is None else value
        lacking = np.isnan(value[:, :, :1, :1])
        if lacking.any() and self._within(lacking).any():
            self.owner.leaves.append(Leaf(name, self.mask, lacking))
            self.owner.tags |= LACKING
        return value

    def given_or(self, name: str, formula: Rule) -> Array:
        given = self.optional(name)
        return self.branch(np.isnan(given[..., :1]), lambda x: x.worked_out(name, formula), lambda x: given)

    def worked_out(self, name: str, formula: Rule) -> Array:
        def work_out(evaluator: Evaluator) -> Array:
            return four(formula(RuleInputs(Evaluated(evaluator), self.mask, self.physiology)))

        plain = self.evaluator.unscaled(name, four(formula(self)), work_out)
        value = self.evaluator.perturbed(name, plain)
        if self.evaluator.is_scaled(name):
            parameter = PARAMETERS[name]
            low, high = parameter.limits
            under = ((value < low) | ((value == low) & (not parameter.allows(low)))) & (plain > low)
            message = f"has a scaled {name} outside its range, {parameter.range}"
            self.impossible(value > high, message, "Give a smaller factor")
            self.impossible(under, message, "Give a larger factor")
        return value

    def chosen(self, name: str, option: str) -> Array:
        return np.asarray(self[name] == PARAMETERS[name].choices.index(option))

    def select(self, name: str, rules: Mapping[str, Rule]) -> Array:
        value = None
        for option, rule in rules.items():
            taken = self._within(self.chosen(name, option))
            if taken.any():
                own = four(rule(self._where(taken)))
                value = own if value is None else either(taken, own, value)
        return four(np.nan) if value is None else value

    def branch(self, condition: Array, then: Callable[[Any], Number], otherwise: Callable[[Any], Number]) -> Array:
        taken = self._within(condition)
        if not taken.any():
            return four(otherwise(self))
        other = self._within(~condition)
        if not other.any():
            return four(then(self))
        return either(condition, then(self._where(taken)), otherwise(self._where(other)))

    def times(self, weight: Array, name: str) -> Array:
        matters = weight[:, :, :1, :1] != 0
        if not matters.all():  # only the zeros need a closer look
            doubtful = np.nonzero(~matters[:, :, 0, 0])
            matters[doubtful] = anywhere(weight[doubtful] != 0, 1, 2)[:, None, None]
        if not self._within(matters).any():
            return four(0.0)
        value = self._where(self._within(matters))[name]
        product = weight * value
        if not matters.all():  # the value may be NaN there
            product[np.broadcast_to(~matters[:, :, 0, 0], product.shape[:2])] = 0
        return np.asarray(product)

    def _within(self, condition: Array) -> Array:
        return four(condition if self.mask is None else condition & self.mask)

    def impossible(self, where: Array, message: str, mend: str, parameter: str = "", figure: Number = 0.0) -> None:
        self._note(Event(where, message, mend, parameter, figure))

    def doubtful(self, where: Array, message: str) -> None:
        self._note(Event(where, message, None))

    def _note(self, event: Event) -> None:
        if event.where.any() and (where := self._within(event.where)).any():
            self.owner.events.append(event._replace(where=where))
            self.owner.tags |= EVENTFUL

    def per_animal(self, function: Callable[[Array], Array], name: str) -> Array:
        return self.evaluator.per_animal(function, self[name])

    def over_zones(self, values: Array, day: int | None = None) -> Array:
        return self.evaluator.over_zones(values, day)

    def from_younger(self, values: Array, first: Array) -> Array:
        return self.evaluator.from_younger(values, four(first))


def narrowed(used: Array, mask: Array | None) -> Array:
    """An (element, chemical) mask, and a four-axis one that holds on some day or draw."""
    return used if mask is None else used & mask.any(axis=(2, 3))


def trace(root: Evaluated, chemicals: int, tags: int = 0) -> Iterator[tuple[Evaluated, Array]]:
    """Every quantity that the root depends on, with the (element, chemical) mask of where it does.

    With `tags`, only the quantities that have them.
    """
    used = {root.serial: (root, np.ones((root.evaluator.size, chemicals), dtype=bool))}
    waiting = [-root.serial]
    while waiting:  # a quantity is finished after all that it reads, so the latest has no readers left
        quantity, own = used.pop(-heapq.heappop(waiting))
        yield quantity, own
        for child, mask, route in quantity.reads:
            if child.tags & tags != tags:
                continue
            if child.serial not in used:
                used[child.serial] = child, np.zeros((child.evaluator.size, chemicals), dtype=bool)
                heapq.heappush(waiting, -child.serial)
            target, needed = used[child.serial][1], narrowed(own, mask)
            if route is None:
                target |= needed
            else:
                pair, chemical = np.nonzero(needed[route[0]])
                target[route[1][pair], chemical] = True
