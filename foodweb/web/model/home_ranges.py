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
from foodweb.web.model.inventory import Inventory, good_rows

SIZES = {"km": "length", "km2": "area"}  # by the unit of a home range
SHAPING = ("home_range", *SIZES.values())  # the parameters that the shares follow from
_FLOAT_ERROR = 1e-9


class Habitat(NamedTuple):
    """The zones of one stretch where a species lives, in order, and how they are measured."""

    size: str  # `length` or `area`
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
        """Return the (visit, draw) shares of time, from the zones' sizes and the home ranges in `arrays`."""
        size_array, range_array = arrays[self.habitat.size], arrays[self.parameter]
        sizes = size_array.values[size_array.full_index()[list(self.habitat.zones), 0]]
        ranges = range_array.values[range_array.full_index()[self.nodes, 0]]
        ends = np.cumsum(sizes, axis=0)
        if self.habitat.size == "area":
            is_home = (self.home == self.visited)[:, None]
            return over_an_area(sizes[self.home], sizes[self.visited], is_home, ends[-1], ranges)
        starts = np.concatenate([0 * ends[:1], ends[:-1]])
        home = starts[self.home], ends[self.home]
        visited = starts[self.visited], ends[self.visited]
        return along_a_river(home, visited, ends[-1], ranges)


class Ranges:
    """Finds the zones that each node's home range reaches, within the habitat that is open to it.

    A species' habitat is the zones where it lives. A receptor's zones are only its homes, so its habitat is its
    `feeding_grounds`, which hold a set of zones for each receptor.

    With `wide`, a node is taken to reach its whole habitat. A study that varies the range needs that, since a larger
    draw may reach further than the range as typed.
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
        self.inventory, self.nodes, self.problems = inventory, nodes, problems
        self.wide = wide
        self.feeding_grounds = feeding_grounds
        self.array = arrays["receptor_home_range" if feeding_grounds else "home_range"]
        self.index = self.array.full_index()[:, 0]  # by node: the position of its home range's datum
        self.sizes = {name: arrays[name].by_element() for name in SIZES.values()}  # each by zone
        self.has_bad_size = {name: any(datum.bad for datum in arrays[name].data) for name in SIZES.values()}
        self.stretches = [""] * len(inventory.zones)  # by zone
        for row in good_rows(zone_rows):
            self.stretches[inventory.zones.position_in_row(row, "zone")] = key(row.words.get("stretch", ""))
        self.habitat_of_node: dict[int, Habitat] = {}
        self._habitats: dict[tuple[int, str, str], Habitat] = {}  # by species, size and stretch
        self._warnings: dict[Problem, None] = {}  # a set that keeps its order
        # By a home range's datum and its kind of size: the homes from which it is larger than the whole habitat.
        self._too_large: dict[tuple[int, str], dict[int, None]] = {}

    def reach(self, node: int) -> tuple[int, ...] | None:
        """Return the zones that a node's home range reaches, or None if it has no range that can be used.

        The node's habitat is recorded for `roaming`, and anything doubtful for `warn`.
        """
        home_range = self.array.data[self.index[node]]
        if np.isnan(home_range.value):
            return None
        home = int(self.nodes.labels.zone[node])
        size = SIZES[home_range.basis]
        if np.isnan(self.sizes[size][home]):
            self._report_missing_size(node, size, home)
            return None
        habitat = self._habitat(int(self.nodes.labels.species[node]), size, self.stretches[home])
        self.habitat_of_node[node] = habitat
        sizes = self.sizes[size][list(habitat.zones)]
        home_position = habitat.zones.index(home)
        ends = np.cumsum(sizes)
        if home_range.value > ends[-1] * (1 + _FLOAT_ERROR):
            self._too_large.setdefault((self.index[node], size), {})[home] = None
        if self.wide:
            return habitat.zones
        if size == "area":
            return habitat.zones if home_range.value > sizes[home_position] else (home,)
        starts = ends - sizes
        gaps_from_home = np.maximum(starts - ends[home_position], starts[home_position] - ends)
        is_near = (gaps_from_home < home_range.value / 2 * (1 - _FLOAT_ERROR)) & (home_range.value > 0)
        return tuple(zone for zone, reached in zip(habitat.zones, is_near, strict=True) if reached or zone == home)

    def _habitat(self, species: int, size: str, stretch: str) -> Habitat:
        """Return the zones of a stretch that have a length or an area, as `size` says, and are open to a species.

        Each habitat is worked out once. A warning is kept if its zones are not neighbours, or exclude a receptor.
        """
        if (species, size, stretch) in self._habitats:
            return self._habitats[species, size, stretch]
        zone_names = self.inventory.zones
        has_size = ~np.isnan(self.sizes[size])
        zones = [zone for zone, name in enumerate(self.stretches) if name == stretch and has_size[zone]]
        if size == "length" and has_size[zones[0] : zones[-1] + 1].sum() > len(zones):  # others lie between them
            message = f"{listing(zone_names[zone] for zone in zones)} are one stretch, so they are taken to adjoin"
            mend = "If the zones between them divide them, give each part a stretch of its own"
            self._warnings[Problem(message, mend, zone_names.places[zones[0]])] = None
        if self.feeding_grounds:
            open_zones = set(self.feeding_grounds[species])
            if closed := listing(zone_names[zone] for zone in zones if zone not in open_zones):
                receptors = self.inventory.species
                message = f"'{receptors[species]}' cannot feed in {closed}, so its home range does not take it there"
                mend = "If it does go there, give it a diet of prey that live there, and the zones one start_day"
                self._warnings[Doubt(message, mend, receptors.places[species], decisive=True)] = None
        else:
            open_zones = set(self.inventory.lives_in(species))
        habitat = Habitat(size, tuple(zone for zone in zones if zone in open_zones))
        self._habitats[species, size, stretch] = habitat
        return habitat

    def _report_missing_size(self, node: int, size: str, home: int) -> None:
        """Report that a node has a home range, but that its home zone has no `size` (length or area) to measure it by.

        Such a zone is cut off from the rest. That passes in silence if it is a stretch of its own, is an error where it
        is plainly not meant, and otherwise is kept as a warning.
        """
        zones = self.inventory.zones
        home_range = self.array.data[self.index[node]]
        stretch = self.stretches[home]
        is_set_apart = self.stretches.count(stretch) == 1 and (stretch or len(zones) > 1)
        if self.has_bad_size[size] or is_set_apart:  # a bad size has been reported already
            return
        any_zone_has = {name: not np.isnan(sizes).all() for name, sizes in self.sizes.items()}
        if not any_zone_has[size]:
            problem = Problem(
                f"this home range is {'an' if size == 'area' else 'a'} {size}, but no zone has one, so no one moves",
                f"Give the zones table a column '{size} [{home_range.basis}]'",
                home_range.place,
            )
            # A range in a table's row may be only a note, unless the zones have the other kind of size.
            is_error = len(zones) > 1 and (any(any_zone_has.values()) or not home_range.place.row)
        else:
            problem = Problem(
                f"{zones[home]} has no {size}, so no animal ranges into it or out of it",
                "Give it one; or if that is meant, a stretch of its own",
                zones.places[home]._replace(column=size),
            )
            is_error = bool(stretch)
        if is_error:
            self.problems.extend([problem])
        else:
            self._warnings[problem] = None

    def warn(self) -> None:
        """Give the warnings that `reach` has kept, then one for each home range that is larger than its habitat."""
        for problem in self._warnings:
            warn(problem)
        for (position, size), homes in self._too_large.items():
            datum = self.array.data[position]
            home_names = listing(self.inventory.zones[home] for home in homes)
            message = (
                f"this home range of {datum.value:.4g} {datum.basis} is more than the whole {size} that is open to it"
                f" from {home_names}. All its time is spent there: any time outside is not modelled"
            )
            warn(Problem(message, "If it does leave, add a zone for the water outside", datum.place))

    def roaming(self, visit_nodes: Array, visit_zones: Array) -> Iterator[Roaming]:
        """Yield the visits within each habitat that `reach` has found, given the node and zone of every visit."""
        nodes_by_habitat: dict[Habitat, list[int]] = {}
        for node, habitat in self.habitat_of_node.items():
            nodes_by_habitat.setdefault(habitat, []).append(node)
        for habitat, nodes in nodes_by_habitat.items():
            visits = np.flatnonzero(np.isin(visit_nodes, nodes))
            home = np.searchsorted(habitat.zones, self.nodes.labels.zone[visit_nodes[visits]])
            visited = np.searchsorted(habitat.zones, visit_zones[visits])
            yield Roaming(self.array.parameter.name, habitat, visits, visit_nodes[visits], home, visited)
