"""The movement table, and else home ranges, to visits: the zones where each node spends its time."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parsing import SHARE
from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.io.names import key
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum
from foodweb.web.format.rows import Row
from foodweb.web.model.arrays import Curve, InputArray, make_array
from foodweb.web.model.growth import Nodes
from foodweb.web.model.home_ranges import Ranges, Roaming
from foodweb.web.model.inventory import MAX_LINKS, Inventory, check_size
from foodweb.web.model.shares import check_ages, check_daily_sums, day_of, rows_in_force, through_the_year

MOVEMENT = replace(SHARE, name="movement", meaning="share of the year spent in a zone")
RECEPTOR_MOVEMENT = replace(MOVEMENT, name="receptor_movement")
_AT_HOME, _BAD, _FROM_RANGE = range(3)  # the positions of three data that come before the table's own shares

_Stop = tuple[int, float, int]  # a zone, a listed day or 0 for all year, and the position of its share's datum


class Visits(NamedTuple):
    """Each zone that each node spends time in, in the order of the nodes.

    `shares` has one element for each visit (or, with a `curve`, for each visit and listed day), to be rescaled within
    each of its groups. Those of the `roaming` visits are empty: they follow from the home ranges of each draw.
    """

    node: Array
    zone: Array
    shares: InputArray
    curve: Curve | None
    roaming: list[Roaming]
    nodes_in_table: Array  # the nodes that follow the movement table


class _MovementTable:
    """The movement table's rows by species and home, from which any node's stops can be found."""

    def __init__(self, inventory: Inventory, nodes: Nodes, rescale: Array, problems: Problems) -> None:
        self.inventory, self.nodes, self.rescale, self.problems = inventory, nodes, rescale, problems
        self.data = [Datum(1.0, place=Place("default")), Datum(bad=True), Datum()]  # _AT_HOME, _BAD and _FROM_RANGE
        self._checked: dict[tuple[object, ...], tuple[int, int]] = {}  # species and home, by a row's words for them
        self._rows: dict[tuple[int, int], list[tuple[tuple[int, ...], Row]]] = {}
        self._stops: dict[tuple[int, ...], list[_Stop]] = {}  # by the positions of their rows

    def add(self, rank: int, row: Row) -> None:
        """Check a movement row, and file it under its species and home if its scenario is in force (`rank` ≥ 0)."""
        words = row.words["species"], row.words["home"], row.words.get("age")
        if words not in self._checked or "age" in row.words:  # a row with ages may have a warning of its own
            with self.problems.at():
                self._checked[words] = self._species_and_home(row)
        if words in self._checked and rank >= 0:
            self._rows.setdefault(self._checked[words], []).append(((rank,), row))

    def _species_and_home(self, row: Row) -> tuple[int, int]:
        """Return a movement row's species and home zone, after checking that it lives there at the row's ages."""
        inventory = self.inventory
        species = inventory.species.position_in_row(row, "species")
        home = inventory.zones.position_in_row(row, "home")
        span = self.nodes.by_species_and_zone.get((species, home))
        if span is None:
            message = f"'{inventory.species[species]}' does not live in {inventory.zones[home]}"
            raise refuse(message, "Add that zone to its rows in the species table", row.place("home"))
        check_ages(row, "age", inventory.species[species], self.nodes.labels.age[span.start : span.stop])
        return species, home

    def stops(self, species: int, home: int, node: int) -> list[_Stop]:
        """Return the zones, days and shares that the table gives a node; none if it says nothing of that node."""
        rows = rows_in_force(self._rows.get((species, home), ()), "age", self.nodes.labels.age[node])
        if not rows:
            return []
        positions = tuple(row.position for row in rows)
        if positions not in self._stops:
            self._stops[positions] = self._read_stops(rows, home, bool(self.rescale[node]))
        return self._stops[positions]

    def _read_stops(self, rows: list[Row], home: int, rescale: bool) -> list[_Stop]:
        """Return a stop for each of a node's rows with a share above 0, and add those shares to `data`.

        If anything is wrong with the rows, report it and return one bad stop at home.
        """
        problems_before = len(self.problems.collected)
        usable = check_daily_sums(rows, _describe_time, rescale, self.problems)
        stops = []
        for row in rows:
            try:
                zone = self.inventory.zones.position_in_row(row, "zone")
            except InputError as error:
                self.problems.extend(error.problems)
                continue
            if row.data["share"].value > 0:
                stops.append((zone, day_of(row), len(self.data)))
                self.data.append(row.data["share"])
        _warn_if_constant(rows)
        if usable and len(self.problems.collected) == problems_before:
            return sorted(stops)
        return [(home, 0.0, _BAD)]


def _warn_if_constant(rows: list[Row]) -> None:
    """Warn if a node's movement rows list days, but give the same shares on all of them.

    A spawning run that is typed as only its own days would last all year.
    """
    by_day: dict[float, dict[str, float]] = {}
    for row in rows:
        if "day" in row.words and row.data["share"].value > 0:
            by_day.setdefault(day_of(row), {})[key(row.words["zone"])] = row.data["share"].value
    daily_shares = list(by_day.values())
    if daily_shares and all(shares == daily_shares[0] for shares in daily_shares):
        message = f"{_describe_time(rows[0])} is the same on every day that is listed, so it holds all year"
        warn(Problem(message, "Add a day before and a day after, when it is back at home", rows[0].place("day")))


def _describe_time(row: Row) -> str:
    """Return words for the shares that a movement row is one of, such as `the time of 'pike' from north at age 3`."""
    at_age = f" at age {row.words['age']}" if "age" in row.words else ""
    return f"the time of '{row.words['species']}' from {row.words['home']}{at_age}"


def find_visits(
    inventory: Inventory,
    nodes: Nodes,
    rows: Iterable[tuple[int, Row]],
    ranges: Ranges | None,
    rescale: Array,
    calendars: Sequence[Array],
    problems: Problems,
) -> Visits:
    """Work out where each node spends its time: by the movement table, or else its home range, or else at home.

    The `rows` come with the ranks of their scenarios. `rescale` says, by node, whether shares that do not sum to 1 are
    accepted. Movement between zones whose `calendars` differ is reported.
    """
    table = _MovementTable(inventory, nodes, rescale, problems)
    for rank, row in rows:
        table.add(rank, row)
    node, zone, day, index = _all_stops(table, nodes, ranges)
    homes = nodes.labels.zone[node]
    start_days = np.array([days[0] for days in calendars])
    for stop in np.flatnonzero(start_days[homes] != start_days[zone]).tolist():
        message = f"{inventory.zones[homes[stop]]} and {inventory.zones[zone[stop]]} are joined by movement"
        place = inventory.zones.places[zone[stop]] if index[stop] == _FROM_RANGE else table.data[index[stop]].place
        problems.add(f"{message} but differ in start_day", "Give them the same start_day in the zones table", place)
    shares = make_array(MOVEMENT, "movement", nodes.labels.take(node), table.data, index[:, None])
    first, group, curve = through_the_year(node, zone.tolist(), day, [calendars[home] for home in nodes.labels.zone])
    shares = replace(shares, detail=_name_stops(inventory, zone, day), group=group)
    roaming = []
    if ranges:
        ranges.warn()
        roaming = list(ranges.roaming(node[first], zone[first]))
    return Visits(node[first], zone[first], shares, curve, roaming, nodes_in_table=np.unique(node[index > _FROM_RANGE]))


def _all_stops(table: _MovementTable, nodes: Nodes, ranges: Ranges | None) -> tuple[Array, Array, Array, Array]:
    """Return the node, zone, listed day and datum's position of every stop that any node makes, as four arrays.

    A node follows the table if that has rows for it, or else its home range, or else stays at home.
    """
    stops: list[tuple[int, int, float, int]] = []
    for (species, home), span in nodes.by_species_and_zone.items():
        for node in span:
            node_stops = table.stops(species, home, node)
            if not node_stops and ranges:
                node_stops = [(zone, 0.0, _FROM_RANGE) for zone in ranges.reach(node) or ()]
            stops += [(node, *stop) for stop in node_stops or [(home, 0.0, _AT_HOME)]]
            check_size(len(stops), MAX_LINKS, "or more visits to zones")
    stop_nodes, zones, days, positions = np.array(stops, dtype=float).reshape(-1, 4).T
    return stop_nodes.astype(np.intp), zones.astype(np.intp), days, positions.astype(np.intp)


def _name_stops(inventory: Inventory, zones: Array, days: Array) -> list[str]:
    """Return each stop's zone by name, followed by its day if it has one, as in `north, day 130`."""
    return [
        f"{inventory.zones[zone]}, day {day:g}" if day > 0 else inventory.zones[zone]
        for zone, day in zip(zones.tolist(), days.tolist(), strict=True)
    ]
