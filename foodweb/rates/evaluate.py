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

# Tags are bit flags, which a quantity passes on to those that read it.
# These say what it depends on, so that it can be forgotten when that changes.
CHEMICAL, EXPOSURE = 1, 2
# These say that it, or something that it read, has an `Event`, or lacks an input.
EVENTFUL, LACKING = 4, 8

Route = tuple[Array, Array]  # pairs of an element here and the element of another evaluator that it reads
_serials = count()


class Leaf(NamedTuple):
    """A rule's reading of an input parameter."""

    name: str
    mask: Array | None  # where the branch that read it holds; None is everywhere
    lacking: Array | None = None  # where it has no value, if one is needed

    def where_lacking(self, used: Array) -> Array:
        """Narrow an (element, chemical) mask of where the rule is used to where it needs this input and has none."""
        return narrowed(narrowed(used, self.mask), self.lacking)


class Event(NamedTuple):
    """A rule's complaint that something is impossible or doubtful. The fields are as in `Inputs.impossible`."""

    where: Array
    message: str
    mend: str | None  # None for a warning
    parameter: str = ""
    figure: Number = 0.0


class Evaluated:
    """A quantity's value, with the record of what its rule read and complained of."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.tags = 0
        self.serial = 0  # counts up in the order in which quantities are finished
        self.value: Array = np.zeros(())
        self.reads: list[tuple[Evaluated, Array | None, Route | None]] = []  # each with its branch's mask
        self.leaves: list[Leaf] = []
        self.events: list[Event] = []


class Evaluator(ABC):
    """Works out and keeps the quantities of one kind of element: zones, nodes, occupants or growth points.

    The methods that are not abstract suit elements outside a web, with no overrides, zones or age classes.
    """

    size: int
    mask: Array | None = None  # the elements that its rules are for; None is all

    def __init__(self) -> None:
        self.known: dict[str, Evaluated] = {}

    @abstractmethod
    def rule(self, name: str) -> tuple[Callable[[Any], Number], int]:
        """Return the rule that works out a name, and its tags."""

    @abstractmethod
    def given(self, name: str) -> tuple[Array, int]:
        """Return a parameter's values as given, NaN where they are not, and its tags."""

    def perturbed(self, name: str, formula: Array) -> Array:
        """Return a formula's value, times any factor, and with any random change that a study has asked for."""
        return formula

    def unscaled(self, name: str, plain: Array, formula: Callable[[Any], Array]) -> Array:
        """Return the value that a factor on this parameter's formula multiplies: by default, the `plain` one.

        `formula` works the plain value out again, for any evaluator.
        """
        return plain

    def is_scaled(self, name: str) -> bool:
        """Return whether an override puts a factor on this parameter's formula."""
        return False

    def per_animal(self, function: Callable[[Array], Array], values: Array) -> Array:
        """Apply a costly function to values that are the same in every zone that an animal visits."""
        return function(values)

    def over_zones(self, values: Array, day: int | None = None) -> Array:
        """Average values over the zones that each animal visits. With no zones, they stay as they are."""
        return values

    def from_younger(self, values: Array, first: Array) -> Array:
        """Return the values of each element's younger age class, or `first` where it has none, as here."""
        return first

    def quantity(self, name: str) -> Evaluated:
        """Return a quantity with its record, and run its rule if it is not yet known."""
        evaluated = self.known.get(name)
        if evaluated is None:
            evaluated = Evaluated(self)
            rule, evaluated.tags = self.rule(name)
            evaluated.value = four_axes(rule(RuleInputs(evaluated, self.mask)))
            evaluated.serial = next(_serials)
            self.known[name] = evaluated
        return evaluated

    def __getitem__(self, name: str) -> Array:
        """Return a quantity's (element, chemical, day, draw) values, worked out without numpy's warnings."""
        with np.errstate(all="ignore"):
            return self.quantity(name).value

    def forget(self, tags: int) -> None:
        """Drop the known quantities that have any of these tags, so that they are worked out afresh."""
        self.known = {name: evaluated for name, evaluated in self.known.items() if not evaluated.tags & tags}


def four_axes(value: Number) -> Array:
    """Return a single number as a four-axis array. One that has four axes already is returned as it is."""
    array = np.asarray(value)
    return array if array.ndim == 4 else array.reshape(1, 1, 1, 1)


class RuleInputs:
    """The `Inputs` that a rule sees. That protocol describes the methods for those who write rules.

    All that is read is recorded in `owner`, the quantity that is being worked out. `mask` says where the current branch
    holds; None is everywhere.
    """

    def __init__(self, owner: Evaluated, mask: Array | None = None, physiology: str = "") -> None:
        self.owner, self.mask, self.physiology = owner, mask, physiology
        self.evaluator = owner.evaluator

    def __getitem__(self, name: str) -> Array:
        """Read a quantity of the same evaluator. A physiology's rule gets that physiology's own version of it."""
        if self.physiology and name in OF_PHYSIOLOGY:
            name = f"{self.physiology}.{name}"
        return self.read(self.evaluator, name)

    def of_physiology(self, name: str) -> RuleInputs:
        """Narrow the inputs to one physiology's animals, whose rules read its flows and never wait on another's."""
        return RuleInputs(self.owner, self._within(self["is_animal"] & self.chosen("physiology", name)), name)

    def _with_mask(self, mask: Array) -> RuleInputs:
        """Return the same inputs for a branch that holds where `mask` does."""
        return RuleInputs(self.owner, mask, self.physiology)

    def read(self, evaluator: Evaluator, name: str, route: Route | None = None) -> Array:
        """Return a quantity of any evaluator, on that evaluator's elements, and record the reading.

        If those elements are not this evaluator's, `route` says which of them each one here depends on.
        """
        evaluated = evaluator.quantity(name)
        self.owner.reads.append((evaluated, self.mask, route))
        self.owner.tags |= evaluated.tags
        return evaluated.value

    def optional(self, name: str) -> Array:
        """Return a parameter as given, NaN where it is not, and record the reading."""
        value, tags = self.evaluator.given(name)
        self.owner.leaves.append(Leaf(name, self.mask))
        self.owner.tags |= tags
        return value

    def required(self, name: str, value: Array | None = None) -> Array:
        """Return a parameter as given, or a `value` made from it, and record it as lacking wherever it is NaN."""
        value = self.optional(name) if value is None else value
        lacking = np.isnan(value[:, :, :1, :1])
        if lacking.any() and self._within(lacking).any():
            self.owner.leaves.append(Leaf(name, self.mask, lacking))
            self.owner.tags |= LACKING
        return value

    def given_or(self, name: str, formula: Rule) -> Array:
        """Return a parameter where it is given, and its formula's value elsewhere."""
        given = self.optional(name)
        return self.branch(np.isnan(given[..., :1]), lambda x: x.worked_out(name, formula), lambda x: given)

    def worked_out(self, name: str, formula: Rule) -> Array:
        """Return a parameter's value from its formula, with any factor and any random change."""

        def work_out(evaluator: Evaluator) -> Array:
            return four_axes(formula(RuleInputs(Evaluated(evaluator), self.mask, self.physiology)))

        plain = self.evaluator.unscaled(name, four_axes(formula(self)), work_out)
        value = self.evaluator.perturbed(name, plain)
        if self.evaluator.is_scaled(name):
            self._check_scaled_range(name, plain, value)
        return value

    def _check_scaled_range(self, name: str, plain: Array, scaled: Array) -> None:
        """Record as impossible a scaled value that is above the parameter's range, or that a factor took below it."""
        parameter = PARAMETERS[name]
        low, high = parameter.limits
        too_low = scaled < low if parameter.allows(low) else scaled <= low
        message = f"has a scaled {name} outside its range, {parameter.range}"
        self.impossible(scaled > high, message, "Give a smaller factor")
        self.impossible(too_low & (plain > low), message, "Give a larger factor")

    def chosen(self, name: str, option: str) -> Array:
        """Return a mask of where the choice parameter `name` has this option."""
        return np.asarray(self[name] == PARAMETERS[name].choices.index(option))

    def select(self, name: str, rules: Mapping[str, Rule]) -> Array:
        """Give each element the value of the rule for its option of the choice `name`. Unchosen rules are not run."""
        value = None
        for option, rule in rules.items():
            taken = self._within(self.chosen(name, option))
            if taken.any():
                of_option = four_axes(rule(self._with_mask(taken)))
                value = of_option if value is None else either(taken, of_option, value)
        return four_axes(np.nan) if value is None else value

    def branch(self, condition: Array, then: Callable[[Any], Number], otherwise: Callable[[Any], Number]) -> Array:
        """Choose between two rules as `numpy.where` does, but run a side only if some element takes it."""
        then_mask = self._within(condition)
        if not then_mask.any():
            return four_axes(otherwise(self))
        otherwise_mask = self._within(~condition)
        if not otherwise_mask.any():
            return four_axes(then(self))
        return either(condition, then(self._with_mask(then_mask)), otherwise(self._with_mask(otherwise_mask)))

    def times(self, weight: Array, name: str) -> Array:
        """Multiply a quantity by a weight. It is needed only where the weight is not 0 on some day or draw."""
        matters = weight[:, :, :1, :1] != 0
        if not matters.all():  # only the zeros need a closer look
            begins_with_zero = np.nonzero(~matters[:, :, 0, 0])
            matters[begins_with_zero] = anywhere(weight[begins_with_zero] != 0, 1, 2)[:, None, None]
        if not self._within(matters).any():
            return four_axes(0.0)
        value = self._with_mask(self._within(matters))[name]
        product = weight * value
        if not matters.all():  # the value may be NaN there
            product[np.broadcast_to(~matters[:, :, 0, 0], product.shape[:2])] = 0
        return np.asarray(product)

    def _within(self, condition: Array) -> Array:
        """Return where both a condition and the current branch hold."""
        return four_axes(condition if self.mask is None else condition & self.mask)

    def impossible(self, where: Array, message: str, mend: str, parameter: str = "", figure: Number = 0.0) -> None:
        """Record that some elements' values cannot be, with the message and the remedy to show."""
        self._record(Event(where, message, mend, parameter, figure))

    def doubtful(self, where: Array, message: str) -> None:
        """Record a warning about some elements."""
        self._record(Event(where, message, None))

    def _record(self, event: Event) -> None:
        """Add a complaint to the quantity's record, if it holds anywhere in the current branch."""
        if not event.where.any():
            return
        where = self._within(event.where)
        if where.any():
            self.owner.events.append(event._replace(where=where))
            self.owner.tags |= EVENTFUL

    def per_animal(self, function: Callable[[Array], Array], name: str) -> Array:
        """Apply a costly function to a quantity once for each animal, not once for each zone that it visits."""
        return self.evaluator.per_animal(function, self[name])

    def over_zones(self, values: Array, day: int | None = None) -> Array:
        """Average values over the zones that each occupant's animal visits, weighted by its time there."""
        return self.evaluator.over_zones(values, day)

    def from_younger(self, values: Array, first: Array) -> Array:
        """Return the values of each occupant's younger age class, or `first` where it has none."""
        return self.evaluator.from_younger(values, four_axes(first))


def narrowed(used: Array, mask: Array | None) -> Array:
    """Narrow an (element, chemical) mask to where a four-axis `mask`, if any, holds on some day or draw."""
    return used if mask is None else used & mask.any(axis=(2, 3))


def trace(root: Evaluated, chemicals: int, tags: int = 0) -> Iterator[tuple[Evaluated, Array]]:
    """Yield the root and every quantity that it depends on, each with the (element, chemical) mask of where it does.

    `chemicals` is how many the current block has. With `tags`, follow only the quantities that have them all.
    """
    pending = {root.serial: (root, np.ones((root.evaluator.size, chemicals), dtype=bool))}
    latest_first = [-root.serial]  # a heap
    while latest_first:  # a quantity is finished after all that it reads, so the latest has no readers left
        quantity, used = pending.pop(-heapq.heappop(latest_first))
        yield quantity, used
        for child, mask, route in quantity.reads:
            if child.tags & tags != tags:
                continue
            if child.serial not in pending:
                pending[child.serial] = child, np.zeros((child.evaluator.size, chemicals), dtype=bool)
                heapq.heappush(latest_first, -child.serial)
            child_used = pending[child.serial][1]
            needed = narrowed(used, mask)
            if route is None:
                child_used |= needed
            else:
                readers, elements_read = route
                pair, chemical = np.nonzero(needed[readers])
                child_used[elements_read[pair], chemical] = True
