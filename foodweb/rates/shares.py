"""The shares of diets, and of time in each zone, as a run's weights: rescaled to 1, by day and by draw."""

from collections.abc import Mapping

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.sums import spans
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.diet import Diet
from foodweb.web.model.movement import Visits


class Closure:
    """Rescales shares to sum to 1 in each group. Groups made of the same data are rescaled once."""

    def __init__(self, array: InputArray, split: Array) -> None:
        data, group = array.full_index()[:, 0], array.group
        assert group is not None
        members: dict[int, list[int]] = {}
        for element, own in enumerate(group.tolist()):
            members.setdefault(own, []).append(element)
        described = list(zip(data.tolist(), split.tolist(), strict=True))
        starts: dict[tuple[tuple[int, float], ...], int] = {}
        position, kept = [0] * len(group), list[int]()
        self._ends: dict[int, int] = {}  # groups of one size lie together, up to here
        for elements in sorted(members.values(), key=len):
            start = starts.setdefault(tuple(described[element] for element in elements), len(kept))
            if start == len(kept):
                kept += elements
                self._ends[len(elements)] = len(kept)
            for offset, element in enumerate(elements):
                position[element] = start + offset
        self.position = np.array(position, dtype=np.intp)  # of each element's share in the result
        self._data, self._split = data[kept], split[kept][:, None]

    def __call__(self, values: Array) -> Array:
        """(datum, draw) values to (share, 1, 1, draw)."""
        shares, start = values.take(self._data, axis=0), 0
        if (self._split != 1).any():
            shares *= self._split
        for size, end in self._ends.items():
            groups, start = shares[start:end].reshape(-1, size, shares.shape[1]), end
            groups *= 1 / groups.sum(axis=1, keepdims=True)
        return shares[:, None, None]


class DietShares:
    """`position` is that of each link's share among the weights."""

    def __init__(self, diet: Diet, arrays: Mapping[str, InputArray], seasonal: bool) -> None:
        self.diet, self.seasonal, self.name = diet, seasonal, diet.shares.parameter.name
        self.closure = Closure(arrays[self.name], diet.split)
        self.position = np.arange(len(diet.menu)) if diet.curve else self.closure.position

    def links(self, menus: Array) -> tuple[Array, Array]:
        """The links of some menus, end to end, after the position among those of each link's menu."""
        starts, stops = (np.searchsorted(self.diet.menu, menus, side) for side in ("left", "right"))
        return np.repeat(np.arange(len(menus)), stops - starts), spans(starts, stops)

    def __call__(self, arrays: Mapping[str, InputArray]) -> Array:
        shares, curve = self.closure(arrays[self.name].values), self.diet.curve
        return curve.of_shares(shares[self.closure.position, 0, 0], self.seasonal) if curve else shares


class TimeShares:
    """`position` is that of each visit's share among the weights."""

    def __init__(self, visits: Visits, arrays: Mapping[str, InputArray], seasonal: bool) -> None:
        self.visits, self.seasonal, self.name = visits, seasonal, visits.shares.parameter.name
        self.closure = Closure(arrays[self.name], np.ones(len(visits.shares.labels.zone)))
        self.position = np.arange(len(visits.node)) if visits.curve or visits.roaming else self.closure.position

    def __call__(self, arrays: Mapping[str, InputArray]) -> Array:
        visits, shares = self.visits, self.closure(arrays[self.name].values)
        if not (visits.curve or visits.roaming):
            return shares
        shares = shares[self.closure.position]
        shares = visits.curve.of_shares(shares[:, 0, 0], self.seasonal) if visits.curve else shares
        for roaming in visits.roaming:
            own = roaming.shares(arrays)[:, None, None]
            shares = np.repeat(shares, own.shape[3], axis=3) if own.shape[3] > shares.shape[3] else shares
            shares[roaming.visits] = own
        return shares
