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
from foodweb.web.model.shares import check_ages, day_of, each_day_sums, of_age, through_the_year

MOVEMENT = replace(SHARE, name="movement", meaning="share of the year spent in a zone")
RECEPTOR_MOVEMENT = replace(MOVEMENT, name="receptor_movement")
_AT_HOME, _BAD, _FROM_RANGE = range(3)  # the first data of the shares

_Stop = tuple[int, float, int]  # a zone, a listed day or 0, and a datum


class Visits(NamedTuple):
    """In the order of the nodes.

    `shares` has one element for each visit (or, with a `curve`, for each visit and listed day), to be rescaled within
    each of its groups. Those of the `roaming` visits are empty: they follow from the home ranges of each draw.
    """

    node: Array
    zone: Array
    shares: InputArray
    curve: Curve | None
    roaming: list[Roaming]
    tabled: Array  # the nodes that follow the movement table


class _Table:
    def __init__(self, inventory: Inventory, nodes: Nodes, rescale: Array, problems: Problems) -> None:
        self.inventory, self.nodes, self.rescale, self.problems = inventory, nodes, rescale, problems
        self.data = [Datum(1.0, place=Place("default")), Datum(bad=True), Datum()]
        self._homes: dict[tuple[object, ...], tuple[int, int]] = {}
        self._rows: dict[tuple[int, int], list[tuple[tuple[int, ...], Row]]] = {}
        self._stops: dict[tuple[int, ...], list[_Stop]] = {}

    def add(self, rank: int, row: Row) -> None:
        names = row.words["species"], row.words["home"], row.words.get("age")
        found = self._homes.get(names)
        if found is None or "age" in row.words:  # a row with ages may have a warning of its own
            with self.problems.at():
                self._homes[names] = found = self._home(row)
        if found and rank >= 0:
            self._rows.setdefault(found, []).append(((rank,), row))

    def _home(self, row: Row) -> tuple[int, int]:
        """The row's species and home."""
        inventory = self.inventory
        species, home = inventory.species.of(row, "species"), inventory.zones.of(row, "home")
        if (span := self.nodes.find.get((species, home))) is None:
            message = f"'{inventory.species[species]}' does not live in {inventory.zones[home]}"
            raise refuse(message, "Add that zone to its rows in the species table", row.place("home"))
        check_ages(row, "age", inventory.species[species], self.nodes.labels.age[span.start : span.stop])
        return species, home

    def stops(self, species: int, home: int, node: int) -> list[_Stop]:
        """Empty if the table says nothing of this node."""
        rows = of_age(self._rows.get((species, home), ()), "age", self.nodes.labels.age[node])
        if rows and (identity := tuple(row.position for row in rows)) not in self._stops:
            before, stops = len(self.problems.found), []
            usable = each_day_sums(rows, _whose, bool(self.rescale[node]), self.problems)
            for row in rows:
                try:
                    zone = self.inventory.zones.of(row, "zone")
                except InputError as error:
                    self.problems.extend(error.problems)
                    continue
                if row.data["share"].value > 0:
                    stops.append((zone, day_of(row), len(self.data)))
                    self.data.append(row.data["share"])
            _warn_if_constant(rows)
            usable = usable and len(self.problems.found) == before
            self._stops[identity] = sorted(stops) if usable else [(home, 0.0, _BAD)]
        return self._stops[identity] if rows else []


def _warn_if_constant(rows: list[Row]) -> None:
    """A run that is typed as only its own days would last all year."""
    by_day: dict[float, dict[str, float]] = {}
    for row in (row for row in rows if "day" in row.words and row.data["share"].value > 0):
        by_day.setdefault(day_of(row), {})[key(row.words["zone"])] = row.data["share"].value
    if by_day and all(own == next(iter(by_day.values())) for own in by_day.values()):
        message = f"{_whose(rows[0])} is the same on every day that is listed, so it holds all year"
        warn(Problem(message, "Add a day before and a day after, when it is back at home", rows[0].place("day")))


def _whose(row: Row) -> str:
    at = f" at age {row.words['age']}" if "age" in row.words else ""
    return f"the time of '{row.words['species']}' from {row.words['home']}{at}"


def find_visits(
    inventory: Inventory,
    nodes: Nodes,
    rows: Iterable[tuple[int, Row]],
    ranges: Ranges | None,
    rescale: Array,
    calendars: Sequence[Array],
    problems: Problems,
) -> Visits:
    table, stops = _Table(inventory, nodes, rescale, problems), list[tuple[int, int, float, int]]()
    for rank, row in rows:
        table.add(rank, row)
    for (species, home), span in nodes.find.items():
        for own in span:
            found = table.stops(species, home, own)
            if not found and ranges and (reached := ranges.reach(own)):
                found = [(zone, 0.0, _FROM_RANGE) for zone in reached]
            stops += [(own, *stop) for stop in found or [(home, 0.0, _AT_HOME)]]
            check_size(len(stops), MAX_LINKS, "or more visits to zones")
    node, zone, day, index = np.array(stops, dtype=float).reshape(-1, 4).T
    node, zone, index = (own.astype(np.intp) for own in (node, zone, index))
    homes, start_days = nodes.labels.zone[node], np.array([days[0] for days in calendars])
    for i in np.flatnonzero(start_days[homes] != start_days[zone]).tolist():
        message = f"{inventory.zones[homes[i]]} and {inventory.zones[zone[i]]} are joined by movement"
        place = table.data[index[i]].place if index[i] != _FROM_RANGE else inventory.zones.places[zone[i]]
        problems.add(f"{message} but differ in start_day", "Give them the same start_day in the zones table", place)
    detail = [inventory.zones[z] + f", day {d:g}" * (d > 0) for z, d in zip(zone.tolist(), day.tolist(), strict=True)]
    shares = replace(
        make_array(MOVEMENT, "movement", nodes.labels.take(node), table.data, index[:, None]), detail=detail
    )
    first, group, curve = through_the_year(node, zone.tolist(), day, [calendars[z] for z in nodes.labels.zone])
    if ranges:
        ranges.warn()
    roaming = list(ranges.roaming(node[first], zone[first])) if ranges else []
    return Visits(
        node[first], zone[first], replace(shares, group=group), curve, roaming, np.unique(node[index > _FROM_RANGE])
    )
