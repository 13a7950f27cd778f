"""An input over all the elements that it applies to, as data and an index into them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.processes.curves import bracket_days
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import YEAR, Array
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.model.inventory import Labels


class Curve(NamedTuple):
    """Linear interpolation from values on listed days to a value for every day.

    By (element, day), `low` and `high` are the positions of the listed values on either side, and `share` is how far
    the day lies between them.
    """

    low: Array
    high: Array
    share: Array

    def interpolate(self, listed: Array, daily: bool) -> Array:
        """Interpolate (listed day, draw) values to (element, 1, day, draw).

        If not `daily`, the day axis has length 1, and holds the year's mean.
        """
        if daily:
            low = listed[self.low]
            return np.asarray(low + self.share[:, :, None] * (listed[self.high] - low))[:, None]
        # Sum by segments between two listed days, since a batch of steady draws has no room for every day.
        starts = np.flatnonzero(np.diff(self.low, prepend=-1) | np.diff(self.high, prepend=-1))
        lengths = np.diff(starts, append=self.low.size)
        summed_shares = np.add.reduceat(self.share.ravel(), starts)
        low = listed[self.low.flat[starts]]
        high = listed[self.high.flat[starts]]
        parts_of_mean = (lengths / YEAR)[:, None] * low + (summed_shares / YEAR)[:, None] * (high - low)
        first_segments = np.flatnonzero(starts % YEAR == 0)  # of each element
        return np.asarray(np.add.reduceat(parts_of_mean, first_segments))[:, None, None]

    def interpolate_shares(self, listed: Array, daily: bool) -> Array:
        """Interpolate shares, after adding the 0 that a share takes on a listed day that leaves it out."""
        return self.interpolate(np.concatenate([listed, np.zeros_like(listed[:1])]), daily)


def curve_through(points: Sequence[tuple[Sequence[float], Sequence[int], Array]]) -> Curve:
    """Build the curve that interpolates each element's listed days round the year.

    `points` has, for each element, its listed days, the position of each one's value, and the calendar days wanted.
    """
    low, high = np.empty((2, len(points), YEAR), dtype=np.int32)
    share = np.zeros((len(points), YEAR))
    for element, (days, positions, calendar) in enumerate(points):
        if len(days) == 1:
            low[element] = high[element] = positions[0]
        else:
            before, after, share[element] = bracket_days(days, calendar)
            low[element], high[element] = np.take(positions, before), np.take(positions, after)
    return Curve(low, high, share)


class Perturbation(NamedTuple):
    """A random change to a formula's value: `apply(formula, data)` for the data in `where`."""

    where: Array
    apply: Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class InputArray:
    """All the data of one parameter, and an index that says which datum holds for each element and chemical.

    `index` is (element, chemical), with length 1 along an axis that makes no difference. `values` is (datum, draw).
    With a `curve`, the elements are listed days, and `owner` gives the node or zone that each belongs to.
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
        """The layer of each datum."""
        return np.array([datum.layer for datum in self.data])

    @cached_property
    def roots(self) -> Array:
        """For each datum, the position of the typed datum that it overrides, or else its own.

        Data with one root share their draw.
        """
        return np.array(
            [position if datum.root < 0 else datum.root for position, datum in enumerate(self.data)], dtype=np.intp
        )

    def full_index(self) -> Array:
        """Return `index` with a row for every element. It still has one column if the chemical makes no difference."""
        return np.broadcast_to(self.index, (len(self.labels.zone), self.index.shape[1]))

    def datum_at(self, element: int, chemical: int) -> Datum:
        """Return the datum that holds for one element and chemical, even along an axis that has length 1."""
        rows, columns = self.index.shape
        return self.data[int(self.index[element % rows, chemical % columns])]

    def data_in(self, index: Array) -> Iterator[Datum]:
        """Yield each datum that an index, or a part of one, points to: once, and in the order of `data`."""
        return (self.data[position] for position in np.unique(index))

    def by_element_and_chemical(self) -> Array:
        """Return the values of the deterministic run, in the shape of `full_index`."""
        return np.asarray(self.values[self.full_index(), 0])

    def by_element(self) -> Array:
        """Return each element's value in the deterministic run, for an input that is the same for every chemical."""
        return self.by_element_and_chemical()[:, 0]

    def by_chemical(self) -> Array:
        """Return each chemical's value in the deterministic run, for an input that is the same for every element.

        If the chemicals do not differ either, there is one value for them all.
        """
        return np.asarray(self.by_element_and_chemical()[0])

    def is_unsupplied(self) -> Array:
        """Return an (element, chemical) mask of where nothing but foodweb's own default gives this input."""
        return np.asarray(self.layers[self.full_index()] <= Layer.DEFAULT)


class Assignment(NamedTuple):
    """A datum, and the elements and chemicals that it is for. None means all of them."""

    datum: Datum
    elements: Array | None = None
    chemicals: Sequence[int] | None = None
    narrowness: tuple[float, ...] = ()  # within a layer, the narrower wins


def make_array(parameter: Parameter, axis: str, labels: Labels, data: Sequence[Datum], index: Array) -> InputArray:
    """Return an input array whose values are those of its data, as a single draw."""
    return InputArray(parameter, axis, labels, data, index, np.array([datum.value for datum in data])[:, None])


def with_data(array: InputArray, data: Sequence[Datum], index: Array) -> InputArray:
    """Return a copy of an array with new data and a new index. Its values and factors are taken from the data."""
    values, factors = np.array([(datum.value, datum.factor) for datum in data]).T[:, :, None]
    return replace(array, data=data, index=index, values=values, factors=factors if (factors != 1).any() else None)


def resolve(
    parameter: Parameter, axis: str, labels: Labels, chemical_count: int, assignments: Sequence[Assignment]
) -> InputArray:
    """Lay assignments over one another to make an input array. The highest layer wins, and in it the narrowest.

    Datum 0 of the array is empty, and holds wherever nothing is assigned.
    """
    ordered = sorted(assignments, key=lambda assignment: (assignment.datum.layer, assignment.narrowness))
    by_element = any(assignment.elements is not None for assignment in ordered)
    by_chemical = any(assignment.chemicals is not None for assignment in ordered)
    index = np.zeros((len(labels.zone) if by_element else 1, chemical_count if by_chemical else 1), dtype=np.intp)
    for position, (_, elements, chemicals, _) in enumerate(ordered, 1):
        if elements is not None and chemicals is not None:
            index[elements[:, None], chemicals] = position
        else:
            rows = slice(None) if elements is None else elements
            columns = slice(None) if chemicals is None else chemicals
            index[rows, columns] = position
    data = [Datum(), *(assignment.datum for assignment in ordered)]
    return make_array(parameter, axis, labels, data, collapse(index))


def collapse(index: Array) -> Array:
    """Shorten to 1 each axis along which an index does not change."""
    if index.shape[1] > 1 and (index == index[:, :1]).all():
        index = index[:, :1]
    return index[:1] if len(index) > 1 and (index == index[:1]).all() else index


def with_curves(
    array: InputArray, listed: Sequence[Sequence[tuple[float, Datum]]], calendars: Sequence[Array]
) -> InputArray:
    """Return an array that changes through the year, with one element for each old element and listed day.

    `listed` has each old element's (calendar day, datum) pairs, and `calendars` its calendar. An element with no
    listed day keeps its value all year.
    """
    data = list(array.data)
    positions: dict[int, int] = {}  # in `data`, by a datum's id, so that elements which share a row share its draw
    owner: list[int] = []
    index: list[int] = []
    detail: list[str] = []
    points = []
    for element, constant in enumerate(array.full_index()[:, 0]):
        by_day = listed[element]
        for _, datum in by_day:
            if id(datum) not in positions:
                positions[id(datum)] = len(data)
                data.append(datum._replace(layer=Layer.AGE_OR_DAY_ROW))
        days = [day for day, _ in by_day] or [1.0]
        points.append((days, range(len(index), len(index) + len(days)), calendars[element]))
        owner += [element] * len(days)
        index += [positions[id(datum)] for _, datum in by_day] or [constant]
        detail += [f"day {day:g}" for day, _ in by_day] or [""]
    owners = np.array(owner)
    expanded = make_array(array.parameter, array.axis, array.labels.take(owners), data, np.array(index)[:, None])
    return replace(expanded, curve=curve_through(points), owner=owners, detail=detail)
