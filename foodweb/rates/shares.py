"""The shares of diets, and of time in each zone, as a run's weights: rescaled to 1, by day and by draw."""

from collections.abc import Mapping

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.sums import spans
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.diet import Diet
from foodweb.web.model.movement import Visits


class Closure:
    """Rescales shares to sum to 1 in each group. Groups made of the same data are rescaled once.

    `position` says where each element's share lies in the result.
    """

    def __init__(self, array: InputArray, split: Array) -> None:
        """Lay out the array's distinct groups, those of one size together. `split` is a factor on each share."""
        data = array.full_index()[:, 0]
        assert array.group is not None
        members: dict[int, list[int]] = {}
        for element, group in enumerate(array.group.tolist()):
            members.setdefault(group, []).append(element)
        datum_and_split = list(zip(data.tolist(), split.tolist(), strict=True))
        start_by_contents: dict[tuple[tuple[int, float], ...], int] = {}
        position = [0] * len(array.group)
        kept: list[int] = []  # the elements of the distinct groups
        self._end_by_size: dict[int, int] = {}  # where the groups of each size end
        for elements in sorted(members.values(), key=len):
            contents = tuple(datum_and_split[element] for element in elements)
            start = start_by_contents.setdefault(contents, len(kept))
            if start == len(kept):  # no earlier group is the same
                kept += elements
                self._end_by_size[len(elements)] = len(kept)
            for offset, element in enumerate(elements):
                position[element] = start + offset
        self.position = np.array(position, dtype=np.intp)
        self._data = data[kept]
        self._split = split[kept][:, None]

    def __call__(self, values: Array) -> Array:
        """Turn (datum, draw) values into (share, 1, 1, draw) shares that sum to 1 in each group."""
        shares = values.take(self._data, axis=0)
        if (self._split != 1).any():
            shares *= self._split
        start = 0
        for size, end in self._end_by_size.items():
            groups = shares[start:end].reshape(-1, size, shares.shape[1])  # a view, so `shares` changes with it
            groups *= 1 / groups.sum(axis=1, keepdims=True)
            start = end
        return shares[:, None, None]


class DietShares:
    """The weights of a diet's links. `position` says where each link's share lies among them."""

    def __init__(self, diet: Diet, arrays: Mapping[str, InputArray], seasonal: bool) -> None:
        self.diet, self.seasonal = diet, seasonal
        self.name = diet.shares.parameter.name
        self.closure = Closure(arrays[self.name], diet.split)
        self.position = np.arange(len(diet.menu)) if diet.curve else self.closure.position

    def links(self, menus: Array) -> tuple[Array, Array]:
        """List the links of some menus, as two parallel arrays: the menu's position in `menus`, and the link."""
        starts = np.searchsorted(self.diet.menu, menus, "left")
        stops = np.searchsorted(self.diet.menu, menus, "right")
        return np.repeat(np.arange(len(menus)), stops - starts), spans(starts, stops)

    def __call__(self, arrays: Mapping[str, InputArray]) -> Array:
        """Return the (share, 1, day, draw) diet shares, interpolated if the diet is listed by day."""
        shares = self.closure(arrays[self.name].values)
        if self.diet.curve:
            return self.diet.curve.interpolate_shares(shares[self.closure.position, 0, 0], self.seasonal)
        return shares


class TimeShares:
    """The weights of the visits to zones. `position` says where each visit's share of time lies among them."""

    def __init__(self, visits: Visits, arrays: Mapping[str, InputArray], seasonal: bool) -> None:
        self.visits, self.seasonal = visits, seasonal
        self.name = visits.shares.parameter.name
        self.closure = Closure(arrays[self.name], np.ones(len(visits.shares.labels.zone)))
        self.position = np.arange(len(visits.node)) if visits.curve or visits.roaming else self.closure.position

    def __call__(self, arrays: Mapping[str, InputArray]) -> Array:
        """Return the (share, 1, day, draw) shares of time in zones, from the movement table and the home ranges."""
        visits = self.visits
        shares = self.closure(arrays[self.name].values)
        if not (visits.curve or visits.roaming):
            return shares
        shares = shares[self.closure.position]
        if visits.curve:
            shares = visits.curve.interpolate_shares(shares[:, 0, 0], self.seasonal)
        for roaming in visits.roaming:
            from_home_range = roaming.shares(arrays)[:, None, None]
            draws = from_home_range.shape[3]
            if draws > shares.shape[3]:
                shares = np.repeat(shares, draws, axis=3)
            shares[roaming.visits] = from_home_range
        return shares
