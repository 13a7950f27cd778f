"""Home ranges and the zones' sizes to the zones that each node can reach, and its time in them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from foodweb.errors import Doubt, Problem, Problems, warn
from foodweb.io.names import key, listing
from foodweb.processes.home_range import along_a_river, over_an_area
from foodweb.processes.inputs import Array
from foodweb.web.format.rows import Row
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.growth import Nodes
from foodweb.web.model.inventory import Inventory, good

SIZES = {"km": "length", "km2": "area"}  # by the unit of a home range
SHAPING = ("home_range", *SIZES.values())  # the parameters that the shares follow from


class Habitat(NamedTuple):
    """The zones of one stretch where a species lives, in order, and how they are measured."""

    size: str
    zones: tuple[int, ...]


class Roaming(NamedTuple):
    """The visits within one habitat. `home` and `visited` are positions among its zones."""

    parameter: str  # that holds the ranges
    habitat: Habitat
    visits: Array
    nodes: Array
    home: Array
    visited: Array

    def shares(self, arrays: Mapping[str, InputArray]) -> Array:
        """(visit, draw)."""
        sizes, ranges = (
            arrays[name].values[arrays[name].full_index()[own, 0]]
            for name, own in ((self.habitat.size, list(self.habitat.zones)), (self.parameter, self.nodes))
        )
        ends = np.cumsum(sizes, axis=0)
        if self.habitat.size == "area":
            is_home = (self.home == self.visited)[:, None]
            return over_an_area(sizes[self.home], sizes[self.visited], is_home, ends[-1], ranges)
        starts = np.concatenate([0 * ends[:1], ends[:-1]])
        home, visited = ((starts[own], ends[own]) for own in (self.home, self.visited))
        return along_a_river(home, visited, ends[-1], ranges)


class Ranges:
    """Finds the habitat of each node that has a home range. With `wide`, a node may reach all of it.

    A species ranges over the zones where it lives. A receptor's zones are only its homes, so it ranges over all its
    `feeding_grounds`, which are by receptor.
    """

    def __init__(
        self,
        inventory: Inventory,
        nodes: Nodes,
        zone_rows: list[Row],
        arrays: Mapping[str, InputArray],
        wide: bool,
        problems: Problems,
        feeding_grounds: Sequence[Collection[int]] | None = None,
    ) -> None:
        self.feeding_grounds, parameter = feeding_grounds, "receptor_home_range" if feeding_grounds else "home_range"
        self.inventory, self.nodes, self.wide, self.problems = inventory, nodes, wide, problems
        self.array, self.index = arrays[parameter], arrays[parameter].full_index()[:, 0]
        self.sizes = {name: arrays[name].plain()[:, 0] for name in SIZES.values()}
        self.reported = {name: any(datum.bad for datum in arrays[name].data) for name in SIZES.values()}
        self.stretch = [""] * len(inventory.zones)
        for row in good(zone_rows):
            self.stretch[inventory.zones.of(row, "zone")] = key(row.words.get("stretch", ""))
        self.habitats: dict[int, Habitat] = {}  # by node
        self._found: dict[tuple[int, str, str], Habitat] = {}
        self._warnings: dict[Problem, None] = {}
        self._beyond: dict[tuple[int, str], dict[int, None]] = {}

    def reach(self, node: int) -> tuple[int, ...] | None:
        """The zones that its range takes it to; None if it has no range that can be used."""
        datum, home = self.array.data[self.index[node]], int(self.nodes.labels.zone[node])
        if np.isnan(datum.value):
            return None
        size, species = SIZES[datum.basis], int(self.nodes.labels.species[node])
        if np.isnan(self.sizes[size][home]):
            self._lacks(node, size, home)
            return None
        habitat = self.habitats[node] = self._habitat(species, size, self.stretch[home])
        sizes, own = self.sizes[size][list(habitat.zones)], habitat.zones.index(home)
        ends = np.cumsum(sizes)
        if datum.value > ends[-1] * (1 + 1e-9):
            self._beyond.setdefault((self.index[node], size), {})[home] = None
        if self.wide or size == "area":
            return habitat.zones if self.wide or datum.value > sizes[own] else (home,)
        gaps = np.maximum(ends - sizes - ends[own], ends[own] - sizes[own] - ends)
        near = (gaps < datum.value / 2 * (1 - 1e-9)) & (datum.value > 0)
        return tuple(zone for zone, reached in zip(habitat.zones, near, strict=True) if reached or zone == home)

    def _habitat(self, species: int, size: str, stretch: str) -> Habitat:
        if (species, size, stretch) not in self._found:
            sized = ~np.isnan(self.sizes[size])
            every = [zone for zone, own in enumerate(self.stretch) if own == stretch and sized[zone]]
            if size == "length" and sized[every[0] : every[-1] + 1].sum() > len(every):
                message = f"{listing(self.inventory.zones[z] for z in every)} are one stretch, so they are taken to"
                mend = "If the zones between them divide them, give each part a stretch of its own"
                self._warnings[Problem(f"{message} adjoin", mend, self.inventory.zones.places[every[0]])] = None
            lived = set(self.feeding_grounds[species] if self.feeding_grounds else self.inventory.lives_in(species))
            if self.feeding_grounds and (closed := listing(self.inventory.zones[z] for z in every if z not in lived)):
                name, place = self.inventory.species[species], self.inventory.species.places[species]
                message = f"'{name}' cannot feed in {closed}, so its home range does not take it there"
                mend = "If it does go there, give it a diet of prey that live there, and the zones one start_day"
                self._warnings[Doubt(message, mend, place, decisive=True)] = None
            self._found[species, size, stretch] = Habitat(size, tuple(zone for zone in every if zone in lived))
        return self._found[species, size, stretch]

    def _lacks(self, node: int, size: str, home: int) -> None:
        """A zone with no size is a world of its own, unless that is plainly not meant."""
        zones, datum = self.inventory.zones, self.array.data[self.index[node]]
        alone = self.stretch.count(self.stretch[home]) == 1
        if self.reported[size] or (alone and (self.stretch[home] or len(zones) > 1)):
            return
        sized = {name: not np.isnan(own).all() for name, own in self.sizes.items()}
        if not sized[size]:
            problem = Problem(
                f"this home range is {'an' if size == 'area' else 'a'} {size}, but no zone has one, so no one moves",
                f"Give the zones table a column '{size} [{datum.basis}]'",
                datum.place,
            )
            fatal = len(zones) > 1 and (any(sized.values()) or not datum.place.row)  # a table may keep it as a note
        else:
            problem = Problem(
                f"{zones[home]} has no {size}, so no animal ranges into it or out of it",
                "Give it one; or if that is meant, a stretch of its own",
                zones.places[home]._replace(column=size),
            )
            fatal = bool(self.stretch[home])
        if fatal:
            self.problems.extend([problem])
        else:
            self._warnings[problem] = None

    def warn(self) -> None:
        for problem in self._warnings:
            warn(problem)
        for (position, size), homes in self._beyond.items():
            datum, where = self.array.data[position], listing(self.inventory.zones[home] for home in homes)
            message = (
                f"this home range of {datum.value:.4g} {datum.basis} is more than the whole {size} that is open to it"
                f" from {where}. All its time is spent there: any time outside is not modelled"
            )
            warn(Problem(message, "If it does leave, add a zone for the water outside", datum.place))

    def roaming(self, node: Array, zone: Array) -> Iterator[Roaming]:
        """From all the visits' nodes and zones."""
        members: dict[Habitat, list[int]] = {}
        for own, habitat in self.habitats.items():
            members.setdefault(habitat, []).append(own)
        for habitat, nodes in members.items():
            visits = np.flatnonzero(np.isin(node, nodes))
            ends = self.nodes.labels.zone[node[visits]], zone[visits]
            yield Roaming(
                self.array.parameter.name,
                habitat,
                visits,
                node[visits],
                *(np.searchsorted(habitat.zones, own) for own in ends),
            )
