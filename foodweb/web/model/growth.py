"""Growth tables to age classes, and the nodes of a web."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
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
from foodweb.web.model.inventory import MAX_NODES, MAX_RESULTS, Inventory, Labels, check_size, good_rows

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
    by_species_and_zone: Mapping[tuple[int, int], range]  # (species, zone) to its nodes, youngest first
    rows: list[GrowthPoint]
    row_spans: list[range]  # the positions in `rows` of each growth table, which is one species' in one zone
    point_node: Array  # by growth point: its node
    point_row: Array  # by growth point: the position in `rows` of the row that it copies

    def __len__(self) -> int:
        return len(self.labels.zone)

    @cached_property
    def bodies(self) -> Labels:
        """The axis of weight and composition: the nodes, then the growth points."""
        return self.labels.take(np.concatenate([np.arange(len(self)), self.point_node]))

    @cached_property
    def point_times(self) -> Array:
        """The time of each growth point, in days since birth."""
        return np.asarray(np.array([row.time for row in self.rows])[self.point_row])

    @cached_property
    def row_ages(self) -> Array:
        """The age of each body: a node's class, or for a growth point the age that its row gives."""
        return np.concatenate([self.labels.age, self.point_times // YEAR])

    @cached_property
    def row_points(self) -> Array:
        """For each row, its growth point in the class that it falls in, or in the last class if it ends a table."""
        years_off = np.abs(self.row_ages - self.bodies.age)[len(self) :]
        order = np.lexsort((years_off, self.point_row))
        return np.asarray(order[np.searchsorted(self.point_row[order], np.arange(len(self.rows)))])

    @cached_property
    def closing_ages(self) -> Array:
        """For each body, its row's age if it is the last row of a growth table, and otherwise NaN."""
        closing_bodies = len(self) + self.row_points[[span[-1] for span in self.row_spans]]
        return np.where(np.isin(np.arange(len(self.row_ages)), closing_bodies), self.row_ages, np.nan)

    @cached_property
    def class_rows(self) -> Array:
        """For each body, the first growth point of its class that is a row of that age. A node gives itself."""
        is_of_other_age = (self.row_ages != self.bodies.age)[len(self) :]
        order = np.lexsort((is_of_other_age, self.point_node))
        first = order[np.searchsorted(self.point_node[order], self.point_node)]
        return np.concatenate([np.arange(len(self)), len(self) + first])

    @cached_property
    def younger(self) -> Array:
        """Each node's previous age class, or -1."""
        follows_its_younger = (np.diff(self.labels.species) == 0) & (np.diff(self.labels.zone) == 0)
        return np.where(np.concatenate([[False], follows_its_younger]), np.arange(len(self)) - 1, -1)


def _days_since_birth(row: Row, start_day: float) -> float:
    """Return the time of life of a growth row, in whole days. The birthday is the calendar day `start_day`."""
    ages = row.words["age"]
    day = row.words.get("day", Day(1))
    if ages.first != ages.last:
        raise refuse(f"a growth row is for one age, not {ages}", "Give each age a row", row.place("age"))
    since_birthday = (day.number - start_day) % YEAR if day.is_date else day.number - 1
    return float(round(ages.first * YEAR + since_birthday))


def _growth_table(
    general_rows: list[Row], zone_rows: list[Row], start_day: float, problems: Problems
) -> list[GrowthPoint]:
    """Return one species' growth table in one zone, in order of time.

    The zone's own rows override the general rows, which are for all zones, datum by datum.
    """
    with problems.at():
        general_rows = _usable_general_rows(general_rows, zone_rows, start_day)
    points: dict[float, GrowthPoint] = {}
    for rows in (general_rows, zone_rows):
        first_rows: dict[float, Row] = {}
        for row in rows:
            with problems.at():
                time = _days_since_birth(row, start_day)
                _check_same_body(first_rows.setdefault(time, row), row)
                earlier_data = points[time].data if time in points else {}
                points[time] = GrowthPoint(time, earlier_data | row.data, row)
    table = [points[time] for time in sorted(points)]
    for point in table:
        if "weight" not in point.data:
            problems.add("a growth row needs a weight", "Fill it in", point.row.place("weight"))
            point.data["weight"] = Datum(bad=True)
    _fill_tissues(table)
    return table


def _usable_general_rows(general_rows: list[Row], zone_rows: list[Row], start_day: float) -> list[Row]:
    """Return the growth rows for all zones, without those that would bend the curve of a zone's own rows.

    Those lie between the zone's first and last rows, and neither on a birthday nor at the time of one of its rows.
    """
    zone_times = [_days_since_birth(row, start_day) for row in zone_rows]
    first, last = min(zone_times, default=0), max(zone_times, default=0)
    usable = []
    for row in general_rows:
        time = _days_since_birth(row, start_day)
        if not first < time < last or time in zone_times or time % YEAR == 0:
            usable.append(row)
    return usable


def _check_same_body(earlier: Row, row: Row) -> None:
    """Refuse a growth row whose weight or composition differs from that of an earlier row for the same moment."""
    for name in ("weight", *TISSUES):
        if name in earlier.data and name in row.data and abs(earlier.data[name].value - row.data[name].value) > 0:
            message = f"this is the same moment as row {earlier.place().row}, with another {name}"
            raise refuse(message, "Day 366 of one age is day 1 of the next: keep one", row.place(name))


def _fill_tissues(points: list[GrowthPoint]) -> None:
    """Interpolate, in place, each tissue that only some growth points give. A point with two tissues needs no third."""
    for name in TISSUES:
        given = [point for point in points if name in point.data]
        if not given:
            continue
        times = [point.time for point in given]
        values = [point.data[name].value for point in given]
        for point in points:
            if name not in point.data and len(point.data.keys() & TISSUES) < 2:
                value = float(np.interp(point.time, times, values))
                point.data[name] = Datum(value, place=point.row.place(name), note="between rows", bad=math.isnan(value))


def _age_classes(points: list[GrowthPoint], name: str, problems: Problems) -> range:
    """Return the age classes that a species' growth table spans. Report a table with only one row, or with a gap."""
    if len(points) < 2:
        message = f"'{name}' has one growth row, which makes no age class"
        problems.add(message, "Add a row for the next age", points[0].row.place("age"))
    for before, after in pairwise(points):
        next_age = after.row.words["age"].first
        if missing := range(int(before.time // YEAR) + 1, int(next_age)):
            message = f"there is a gap in the ages of '{name}': no age {listing(missing)}"
            problems.add(message, "Add a row for each age in between", after.row.place("age"))
    youngest = int(points[0].time // YEAR)
    oldest = math.ceil(points[-1].time / YEAR) - 1
    return range(youngest, max(youngest, oldest) + 1)


def find_nodes(inventory: Inventory, rows: list[Row], start_days: Array, problems: Problems) -> Nodes:
    """Make a node for each species in each of its zones, at each age class of its growth `rows` if it has any.

    `start_days` has each zone's birthday. The nodes are in order of zone, species and age. Too large a web is refused.
    """
    check_size(sum(len(inventory.lives_in(species)) for species in range(len(inventory.species))), MAX_NODES, "nodes")
    grouped = _rows_by_species_and_zone(inventory, rows, problems)
    nodes: list[tuple[int, int, float]] = []  # species, zone and age
    nodes_of = {}  # by species and zone
    all_rows: list[GrowthPoint] = []
    row_spans = []
    points: list[tuple[int, int]] = []  # node and row
    for zone, species in inventory.zones_and_species():
        general_rows = grouped.get((species, None), [])
        zone_rows = grouped.get((species, zone), [])
        table = _growth_table(general_rows, zone_rows, start_days[zone], problems) if general_rows or zone_rows else []
        ages = _age_classes(table, inventory.species[species], problems) if table else [math.nan]
        nodes_of[species, zone] = range(len(nodes), len(nodes) + len(ages))
        nodes += [(species, zone, age) for age in ages]
        check_size(len(nodes), MAX_NODES, "or more nodes")
        if table:
            row_spans.append(range(len(all_rows), len(all_rows) + len(table)))
            points += _points_of_classes(table, row_spans[-1], nodes_of[species, zone], ages)
            all_rows += table
    check_size(len(nodes) * len(inventory.chemicals), MAX_RESULTS, "pairs of a node and a chemical")
    return Nodes(_labels(nodes), nodes_of, all_rows, row_spans, *np.array(points, dtype=np.intp).reshape(-1, 2).T)


def _rows_by_species_and_zone(
    inventory: Inventory, rows: list[Row], problems: Problems
) -> dict[tuple[int, int | None], list[Row]]:
    """Group growth rows by species and zone, with None for all zones. Report a zone where the species does not live."""
    grouped: dict[tuple[int, int | None], list[Row]] = {}
    for row in good_rows(rows):
        with problems.at():
            species = inventory.species.position_in_row(row, "species")
            zone = inventory.zones.optional_position_in_row(row, "zone")
            if zone is not None and zone not in inventory.lives_in(species):
                message = f"'{inventory.species[species]}' does not live in {inventory.zones[zone]}"
                raise refuse(message, "Add that zone to its rows in the species table", row.place("zone"))
            grouped.setdefault((species, zone), []).append(row)
    return grouped


def _points_of_classes(
    table: list[GrowthPoint], row_span: range, nodes: range, ages: Sequence[float]
) -> list[tuple[int, int]]:
    """Return a (node, row) pair for each age class and each row of its growth table that spans the class's year.

    `row_span` numbers the table's rows, and `nodes` its age classes.
    """
    times = [point.time for point in table]
    points = []
    for node, age in zip(nodes, ages, strict=True):
        first = max(bisect_right(times, age * YEAR) - 1, 0)
        last = bisect_left(times, (age + 1) * YEAR)
        points += [(node, row) for row in row_span[first : last + 1]]
    return points


def _labels(elements: list[tuple[int, int, float]]) -> Labels:
    """Return the labels of elements that are listed as (species, zone, age)."""
    species, zone, age = np.array(elements, dtype=float).reshape(-1, 3).T
    return Labels(species.astype(np.intp), zone.astype(np.intp), age)


def class_data(row: Row) -> dict[str, Datum]:
    """Return the data of a growth row that hold for its whole age class, such as its ration, and not for a moment."""
    return {name: datum for name, datum in row.data.items() if PARAMETERS[name].varies_by != "body"}
