"""Growth tables to age classes, and the nodes of a web."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Problems, refuse
from foodweb.io.names import listing
from foodweb.processes.inputs import YEAR, Array
from foodweb.web.format.datum import Datum
from foodweb.web.format.rows import Day, Row
from foodweb.web.model.inventory import MAX_NODES, MAX_RESULTS, Inventory, Labels, check_size, good

TISSUES = ("lipid", "nonlipid", "moisture")


class GrowthPoint(NamedTuple):
    """A body at a time of life, in days since birth."""

    time: float
    data: dict[str, Datum]
    row: Row


@dataclass(frozen=True)
class Nodes:
    """Each species in each of its zones, at each age class; and the growth rows that they follow.

    Each class has growth points of its own: copies of the rows that span its year. So a class can be changed
    without its neighbours, though they share the row of a birthday.
    """

    labels: Labels
    find: Mapping[tuple[int, int], range]  # (species, zone) to its nodes, youngest first
    rows: list[GrowthPoint]
    row_spans: list[range]  # of each growth table
    point_node: Array
    point_row: Array

    def __len__(self) -> int:
        return len(self.labels.zone)

    @cached_property
    def bodies(self) -> Labels:
        """The axis of weight and composition: the nodes, then the growth points."""
        return self.labels.take(np.concatenate([np.arange(len(self)), self.point_node]))

    @cached_property
    def point_times(self) -> Array:
        return np.asarray(np.array([row.time for row in self.rows])[self.point_row])

    @cached_property
    def row_ages(self) -> Array:
        """By body: a growth point's age as its row gives it."""
        return np.concatenate([self.labels.age, self.point_times // YEAR])

    @cached_property
    def row_points(self) -> Array:
        """By row: its growth point in the class that it falls in, or for a closing row in the last."""
        miss = np.abs(self.row_ages - self.bodies.age)[len(self) :]
        order = np.lexsort((miss, self.point_row))
        return np.asarray(order[np.searchsorted(self.point_row[order], np.arange(len(self.rows)))])

    @cached_property
    def closing_ages(self) -> Array:
        """By body: the age of a table's last row; NaN for the others."""
        last = len(self) + self.row_points[[span[-1] for span in self.row_spans]]
        return np.where(np.isin(np.arange(len(self.row_ages)), last), self.row_ages, np.nan)

    @cached_property
    def class_rows(self) -> Array:
        """By body: the first growth point of its class that is a row of that age. A node is its own."""
        order = np.lexsort(((self.row_ages != self.bodies.age)[len(self) :], self.point_node))
        first = order[np.searchsorted(self.point_node[order], self.point_node)]
        return np.concatenate([np.arange(len(self)), len(self) + first])

    @cached_property
    def younger(self) -> Array:
        """Each node's previous age class, or -1."""
        same = (np.diff(self.labels.species) == 0) & (np.diff(self.labels.zone) == 0)
        return np.where(np.concatenate([[False], same]), np.arange(len(self)) - 1, -1)


def _time(row: Row, start_day: float) -> float:
    ages, day = row.words["age"], row.words.get("day", Day(1))
    if ages.first != ages.last:
        raise refuse(f"a growth row is for one age, not {ages}", "Give each age a row", row.place("age"))
    since_birthday = (day.number - start_day) % YEAR if day.is_date else day.number - 1
    return float(round(ages.first * YEAR + since_birthday))


def _points(general: list[Row], own: list[Row], start_day: float, problems: Problems) -> list[GrowthPoint]:
    """One species' rows in one zone. The zone's own override those for all zones, datum by datum.

    Between its own rows, a general row inside a year is dropped, since it would bend the zone's curve.
    """
    points: dict[float, GrowthPoint] = {}
    with problems.at():
        times = [_time(row, start_day) for row in own]
        first, last = min(times, default=0), max(times, default=0)
        general = [r for r in general if not first < (t := _time(r, start_day)) < last or t in times or not t % YEAR]
    for rows in (general, own):
        seen: dict[float, Row] = {}
        for row in rows:
            with problems.at():
                time = _time(row, start_day)
                twin = seen.setdefault(time, row)
                for name in ("weight", *TISSUES):
                    if (
                        name in twin.data.keys() & row.data.keys()
                        and abs(twin.data[name].value - row.data[name].value) > 0
                    ):
                        message = f"this is the same moment as row {twin.place().row}, with another {name}"
                        raise refuse(message, "Day 366 of one age is day 1 of the next: keep one", row.place(name))
                points[time] = GrowthPoint(time, (points[time].data if time in points else {}) | row.data, row)
    ordered = [points[time] for time in sorted(points)]
    for point in ordered:
        if "weight" not in point.data:
            problems.add("a growth row needs a weight", "Fill it in", point.row.place("weight"))
            point.data["weight"] = Datum(bad=True)
    _fill_tissues(ordered)
    return ordered


def _fill_tissues(points: list[GrowthPoint]) -> None:
    """A tissue that only some rows give is linear between those."""
    for name in TISSUES:
        given = [point for point in points if name in point.data]
        times, values = [point.time for point in given], [point.data[name].value for point in given]
        for point in points if given else ():
            if name not in point.data and len(point.data.keys() & TISSUES) < 2:
                value = float(np.interp(point.time, times, values))
                point.data[name] = Datum(value, place=point.row.place(name), note="between rows", bad=math.isnan(value))


def _classes(points: list[GrowthPoint], name: str, problems: Problems) -> range:
    first, last = int(points[0].time // YEAR), math.ceil(points[-1].time / YEAR) - 1
    if len(points) < 2:
        message = f"'{name}' has one growth row, which makes no age class"
        problems.add(message, "Add a row for the next age", points[0].row.place("age"))
    for before, after in pairwise(points):
        listed = after.row.words["age"].first
        if missing := range(int(before.time // YEAR) + 1, int(listed)):
            mend = "Add a row for each age in between"
            problems.add(
                f"there is a gap in the ages of '{name}': no age {listing(missing)}", mend, after.row.place("age")
            )
    return range(first, max(first, last) + 1)


def find_nodes(inventory: Inventory, rows: list[Row], start_days: Array, problems: Problems) -> Nodes:
    check_size(sum(len(inventory.lives_in(s)) for s in range(len(inventory.species))), MAX_NODES, "nodes")
    tables: dict[tuple[int, int | None], list[Row]] = {}
    for row in good(rows):
        with problems.at():
            species, zone = inventory.species.of(row, "species"), inventory.zones.find(row, "zone")
            if zone is not None and zone not in inventory.lives_in(species):
                message = f"'{inventory.species[species]}' does not live in {inventory.zones[zone]}"
                raise refuse(message, "Add that zone to its rows in the species table", row.place("zone"))
            tables.setdefault((species, zone), []).append(row)
    nodes: list[tuple[int, int, float]] = []
    listed: list[GrowthPoint] = []
    points: list[tuple[int, int]] = []
    find, spans = {}, []
    for zone, species in sorted((z, s) for s in range(len(inventory.species)) for z in inventory.lives_in(s)):
        general, own = tables.get((species, None), []), tables.get((species, zone), [])
        found = _points(general, own, start_days[zone], problems) if general or own else []
        ages = _classes(found, inventory.species[species], problems) if found else [math.nan]
        find[species, zone] = range(len(nodes), len(nodes) + len(ages))
        nodes += [(species, zone, age) for age in ages]
        check_size(len(nodes), MAX_NODES, "or more nodes")
        if found:
            spans.append(range(len(listed), len(listed) + len(found)))
            times = [point.time for point in found]
            for node, age in zip(find[species, zone], ages, strict=True):
                first, last = bisect_right(times, age * YEAR) - 1, bisect_left(times, (age + 1) * YEAR)
                points += [(node, row) for row in spans[-1][max(first, 0) : last + 1]]
            listed += found
    check_size(len(nodes) * len(inventory.chemicals), MAX_RESULTS, "pairs of a node and a chemical")
    return Nodes(_labels(nodes), find, listed, spans, *np.array(points, dtype=np.intp).reshape(-1, 2).T)


def _labels(elements: list[tuple[int, int, float]]) -> Labels:
    species, zone, age = np.array(elements, dtype=float).reshape(-1, 3).T
    return Labels(species.astype(np.intp), zone.astype(np.intp), age)


def class_data(row: Row) -> dict[str, Datum]:
    """What a growth row says of its whole age class, such as its ration."""
    return {name: datum for name, datum in row.data.items() if PARAMETERS[name].varies_by != "body"}
