"""An input over all the elements that it applies to, as cells and an index into them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parameters import Parameter
from foodweb.processes.curves import between
from foodweb.processes.inputs import YEAR, Array
from foodweb.web.format.datum import Cell, Layer
from foodweb.web.model.inventory import Labels


class Curve(NamedTuple):
    """Daily values from listed ones: for each element and day, two positions and the share between."""

    low: Array
    high: Array
    share: Array

    def daily(self, listed: Array) -> Array:
        """(listed, draw) to (element, day, draw)."""
        low = listed[self.low]
        return np.asarray(low + self.share[:, :, None] * (listed[self.high] - low))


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


class Twist(NamedTuple):
    """A random change to a formula's value: `apply(formula, cells)` for the cells in `where`."""

    where: Array
    apply: Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Field:
    """`index` is (element, chemical), with length 1 along an axis that makes no difference.

    `values` is (cell, draw). With a `curve`, the elements are listed days, and `owner` says whose.
    """

    parameter: Parameter
    axis: str
    labels: Labels
    cells: Sequence[Cell]
    index: Array
    values: Array
    curve: Curve | None = None
    owner: Array | None = None
    detail: Sequence[str] = ()  # by element: the day, prey or visited zone
    twists: tuple[Twist, ...] = ()
    factors: Array | None = None  # (cell, draw), on the formula's value

    @cached_property
    def layers(self) -> Array:
        return np.array([cell.layer for cell in self.cells])

    @cached_property
    def roots(self) -> Array:
        """By cell: the typed cell that it is, or that it overrides. Cells with one root share their draw."""
        return np.array([cell.root if cell.typed else own for own, cell in enumerate(self.cells)], dtype=np.intp)

    def full_index(self) -> Array:
        return np.broadcast_to(self.index, (len(self.labels.zone), self.index.shape[1]))

    def plain(self) -> Array:
        """(element, chemical) values with no draws."""
        return np.asarray(self.values[self.full_index(), 0])


class Assignment(NamedTuple):
    """A cell for some elements and chemicals; None is all of them."""

    cell: Cell
    elements: Array | None = None
    chemicals: Sequence[int] | None = None
    narrowness: tuple[float, ...] = ()  # within a layer, the narrower wins


def make_field(parameter: Parameter, axis: str, labels: Labels, cells: Sequence[Cell], index: Array) -> Field:
    return Field(parameter, axis, labels, cells, index, np.array([cell.value for cell in cells])[:, None])


def with_cells(field: Field, cells: Sequence[Cell], index: Array) -> Field:
    values, factors = np.array([(cell.value, cell.factor) for cell in cells]).T[:, :, None]
    return replace(field, cells=cells, index=index, values=values, factors=factors if (factors != 1).any() else None)


def resolve(parameter: Parameter, axis: str, labels: Labels, chemicals: int, given: Sequence[Assignment]) -> Field:
    """Lay the assignments over one another. Cell 0 is "no value"."""
    ordered = sorted(given, key=lambda one: (one.cell.layer, one.narrowness))
    rows = len(labels.zone) if any(one.elements is not None for one in ordered) else 1
    index = np.zeros((rows, chemicals if any(one.chemicals is not None for one in ordered) else 1), dtype=np.intp)
    for position, (_, elements, columns, _) in enumerate(ordered, 1):
        if elements is not None and columns is not None:
            index[elements[:, None], columns] = position
        else:
            index[slice(None) if elements is None else elements, slice(None) if columns is None else columns] = position
    return make_field(parameter, axis, labels, [Cell(), *(one.cell for one in ordered)], collapse(index))


def collapse(index: Array) -> Array:
    """Shorten to 1 each axis along which an index does not change."""
    if index.shape[1] > 1 and (index == index[:, :1]).all():
        index = index[:, :1]
    return index[:1] if len(index) > 1 and (index == index[:1]).all() else index


def with_curves(field: Field, listed: Sequence[Sequence[tuple[float, Cell]]], calendars: Sequence[Array]) -> Field:
    """Give elements their values by day."""
    cells, owner, index, detail, points = list(field.cells), list[int](), list[int](), list[str](), []
    positions: dict[int, int] = {}
    for element, constant in enumerate(field.full_index()[:, 0]):
        own = listed[element]
        for _, cell in own:
            if id(cell) not in positions:
                positions[id(cell)] = len(cells)
                cells.append(cell._replace(layer=Layer.AGE_OR_DAY_ROW))
        days = [day for day, _ in own] or [1.0]
        points.append((days, range(len(index), len(index) + len(days)), calendars[element]))
        owner += [element] * len(days)
        index += [positions[id(cell)] for _, cell in own] or [constant]
        detail += [f"day {day:g}" for day, _ in own] or [""]
    owners = np.array(owner)
    made = make_field(field.parameter, field.axis, field.labels.take(owners), cells, np.array(index)[:, None])
    return replace(made, curve=curve_through(points), owner=owners, detail=detail)
