"""The movement table to visits: each node's share of time in each zone."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parameters import SHARE
from foodweb.errors import InputError, Place, Problems
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Cell
from foodweb.web.format.rows import Row
from foodweb.web.model.arrays import Field, make_field
from foodweb.web.model.growth import Nodes
from foodweb.web.model.inventory import MAX_LINKS, Census, check_size
from foodweb.web.model.shares import sums_to_one

MOVEMENT = replace(SHARE, name="movement", meaning="share of the year spent in a zone")


class Visits(NamedTuple):
    """In the order of the nodes. `shares` has one element a visit, and is not yet rescaled."""

    node: Array
    zone: Array
    shares: Field


def find_visits(
    census: Census, nodes: Nodes, rows: Iterable[tuple[int, Row]], rescale: Array, start_days: Array, problems: Problems
) -> Visits:
    groups: dict[tuple[int, int], dict[int, list[Row]]] = {}
    for rank, row in rows:
        try:
            home = census.species.of(row, "species"), census.zones.of(row, "home")
        except InputError as error:
            problems.extend(error.problems)
            continue
        if home not in nodes.find:
            message = f"'{census.species[home[0]]}' does not live in {census.zones[home[1]]}"
            problems.add(message, "Add that zone to its rows in the species table", row.place("home"))
        elif rank >= 0:
            groups.setdefault(home, {}).setdefault(rank, []).append(row)
    cells = [Cell(1.0, place=Place("default")), Cell(math.nan, bad=True)]
    visits: list[tuple[int, int, int]] = []
    for (species, zone), span in nodes.find.items():
        stops = [(zone, 0)]
        if ranks := groups.get((species, zone)):
            own = ranks[max(ranks)]
            whose = f"the time of '{census.species[species]}' from {census.zones[zone]}"
            usable = sums_to_one(own, whose, bool(rescale[span[0]]), problems)
            found = _stops(census, own, start_days[zone], start_days, problems)
            if usable and found is not None:
                stops = [(visited, len(cells) + i) for i, (visited, _) in enumerate(found)]
                cells += [cell for _, cell in found]
            else:
                stops = [(zone, 1)]
        visits += [(node, visited, cell) for node in span for visited, cell in stops]
        check_size(len(visits), MAX_LINKS, "or more visits to zones")
    node, visited_zone, index = np.array(visits, dtype=np.intp).reshape(-1, 3).T
    field = make_field(MOVEMENT, "movement", nodes.labels.take(node), cells, index[:, None])
    return Visits(node, visited_zone, replace(field, detail=[census.zones[z] for z in visited_zone.tolist()]))


def _stops(
    census: Census, rows: list[Row], start_day: float, start_days: Array, problems: Problems
) -> list[tuple[int, Cell]] | None:
    stops, usable = [], True
    for row in rows:
        try:
            zone, cell = census.zones.of(row, "zone"), row.cells["share"]
        except InputError as error:
            problems.extend(error.problems)
            usable = False
            continue
        if cell.value > 0:
            stops.append((zone, cell))
            if abs(start_days[zone] - start_day) > 0:
                message = f"{row.words['home']} and {row.words['zone']} are joined by movement but differ in start_day"
                problems.add(message, "Give them the same start_day in the zones table", row.place("zone"))
    return sorted(stops, key=lambda stop: stop[0]) if usable else None
