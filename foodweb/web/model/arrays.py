"""An input over all the elements that it applies to, as data and an index into them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.processes.curves import between
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import YEAR, Array
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.model.inventory import Labels


class Curve(NamedTuple):
    """Daily values from listed ones: for each element and day, two positions and the share between."""

    low: Array
    high: Array
    share: Array

    def of(self, listed: Array, daily: bool) -> Array:
        """(listed, draw) to (element, 1, day, draw). If not `daily`, the one day is the year's mean."""
        if daily:
            low = listed[self.low]
            return np.asarray(low + self.share[:, :, None] * (listed[self.high] - low))[:, None]
        # By stretches between two listed days, since a batch of steady draws has no room for every day.
        first = np.flatnonzero(np.diff(self.low, prepend=-1) | np.diff(self.high, prepend=-1))
        days, shares = np.diff(first, append=self.low.size), np.add.reduceat(self.share.ravel(), first)
        low, high = listed[self.low.flat[first]], listed[self.high.flat[first]]
        parts = (days / YEAR)[:, None] * low + (shares / YEAR)[:, None] * (high - low)
        return np.asarray(np.add.reduceat(parts, np.flatnonzero(first % YEAR == 0)))[:, None, None]

    def of_shares(self, listed: Array, daily: bool) -> Array:
        """The same for shares, which are 0 on a listed day that leaves them out."""
        return self.of(np.concatenate([listed, np.zeros_like(listed[:1])]), daily)


def curve_through(points: Sequence[tuple[Sequence[float], Sequence[int], Array]]) -> Curve:
    """For each element: its listed days, the position of each one's value, and the calendar days wanted."""
    low, high = np.empty((2, len(points), YEAR), dtype=np.int32)
    share = np.zeros((len(points), YEAR))
    for i, (days, positions, wanted) in enumerate(points):
        if len(days) == 1:
            low[i] = high[i] = positions[0]
        else:
            before, after, share[i] = between(days, wanted)
            low[i], high[i] = np.take(positions, before), np.take(positions, after)
    return Curve(low, high, share)


class Perturbation(NamedTuple):
    """A random change to a formula's value: `apply(formula, data)` for the data in `where`."""

    where: Array
    apply: Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class InputArray:
    """`index` is (element, chemical), with length 1 along an axis that makes no difference.

    `values` is (datum, draw). With a `curve`, the elements are listed days, and `owner` says whose.
    """

    parameter: Parameter
    axis: str
    labels: Labels
    data: Sequence[Datum]
    index: Array
    values: Array
    curve: Curve | None = None
    owner: Array | None = None
    detail: Sequence[str] = ()  # by element: the day, prey or visited zone
    group: Array | None = None  # of shares, by element: those of one group are rescaled to sum to 1
    perturbations: tuple[Perturbation, ...] = ()
    factors: Array | None = None  # (datum, draw), on the formula's value

    @cached_property
    def layers(self) -> Array:
        return np.array([datum.layer for datum in self.data])

    @cached_property
    def roots(self) -> Array:
        """By datum: the typed datum that it is, or that it overrides. Data with one root share their draw."""
        return np.array([own if datum.root < 0 else datum.root for own, datum in enumerate(self.data)], dtype=np.intp)

    def full_index(self) -> Array:
        return np.broadcast_to(self.index, (len(self.labels.zone), self.index.shape[1]))

    def plain(self) -> Array:
        """(element, chemical) values with no draws."""
        return np.asarray(self.values[self.full_index(), 0])


class Assignment(NamedTuple):
    """A datum for some elements and chemicals; None is all of them."""

    datum: Datum
    elements: Array | None = None
    chemicals: Sequence[int] | None = None
    narrowness: tuple[float, ...] = ()  # within a layer, the narrower wins


def make_array(parameter: Parameter, axis: str, labels: Labels, data: Sequence[Datum], index: Array) -> InputArray:
    return InputArray(parameter, axis, labels, data, index, np.array([datum.value for datum in data])[:, None])


def with_data(array: InputArray, data: Sequence[Datum], index: Array) -> InputArray:
    values, factors = np.array([(datum.value, datum.factor) for datum in data]).T[:, :, None]
    return replace(array, data=data, index=index, values=values, factors=factors if (factors != 1).any() else None)


def resolve(parameter: Parameter, axis: str, labels: Labels, chemicals: int, given: Sequence[Assignment]) -> InputArray:
    """Lay the assignments over one another. Datum 0 is "no value"."""
    ordered = sorted(given, key=lambda one: (one.datum.layer, one.narrowness))
    rows = len(labels.zone) if any(one.elements is not None for one in ordered) else 1
    index = np.zeros((rows, chemicals if any(one.chemicals is not None for one in ordered) else 1), dtype=np.intp)
    for position, (_, elements, columns, _) in enumerate(ordered, 1):
        if elements is not None and columns is not None:
            index[elements[:, None], columns] = position
        else:
            index[slice(None) if elements is None else elements, slice(None) if columns is None else columns] = position
    return make_array(parameter, axis, labels, [Datum(), *(one.datum for one in ordered)], collapse(index))


def collapse(index: Array) -> Array:
    """Shorten to 1 each axis along which an index does not change."""
    if index.shape[1] > 1 and (index == index[:, :1]).all():
        index = index[:, :1]
    return index[:1] if len(index) > 1 and (index == index[:1]).all() else index


def with_curves(
    array: InputArray, listed: Sequence[Sequence[tuple[float, Datum]]], calendars: Sequence[Array]
) -> InputArray:
    """Give elements their values by day."""
    data, owner, index, detail, points = list(array.data), list[int](), list[int](), list[str](), []
    positions: dict[int, int] = {}
    for element, constant in enumerate(array.full_index()[:, 0]):
        own = listed[element]
        for _, datum in own:
            if id(datum) not in positions:
                positions[id(datum)] = len(data)
                data.append(datum._replace(layer=Layer.AGE_OR_DAY_ROW))
        days = [day for day, _ in own] or [1.0]
        points.append((days, range(len(index), len(index) + len(days)), calendars[element]))
        owner += [element] * len(days)
        index += [positions[id(datum)] for _, datum in own] or [constant]
        detail += [f"day {day:g}" for day, _ in own] or [""]
    owners = np.array(owner)
    made = make_array(array.parameter, array.axis, array.labels.take(owners), data, np.array(index)[:, None])
    return replace(made, curve=curve_through(points), owner=owners, detail=detail)
