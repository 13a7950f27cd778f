"""The movement table to visits: each node's share of time in each zone."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parsing import SHARE
from foodweb.errors import InputError, Place, Problems
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum
from foodweb.web.format.rows import Row
from foodweb.web.model.arrays import InputArray, make_array
from foodweb.web.model.growth import Nodes
from foodweb.web.model.inventory import MAX_LINKS, Inventory, check_size
from foodweb.web.model.shares import sums_to_one

MOVEMENT = replace(SHARE, name="movement", meaning="share of the year spent in a zone")


class Visits(NamedTuple):
    """In the order of the nodes. `shares` has one element a visit, and is not yet rescaled."""

    node: Array
    zone: Array
    shares: InputArray


def find_visits(
    inventory: Inventory,
    nodes: Nodes,
    rows: Iterable[tuple[int, Row]],
    rescale: Array,
    start_days: Array,
    problems: Problems,
) -> Visits:
    groups: dict[tuple[int, int], dict[int, list[Row]]] = {}
    for rank, row in rows:
        try:
            home = inventory.species.of(row, "species"), inventory.zones.of(row, "home")
        except InputError as error:
            problems.extend(error.problems)
            continue
        if home not in nodes.find:
            message = f"'{inventory.species[home[0]]}' does not live in {inventory.zones[home[1]]}"
            problems.add(message, "Add that zone to its rows in the species table", row.place("home"))
        elif rank >= 0:
            groups.setdefault(home, {}).setdefault(rank, []).append(row)
    data = [Datum(1.0, place=Place("default")), Datum(math.nan, bad=True)]
    visits: list[tuple[int, int, int]] = []
    for (species, zone), span in nodes.find.items():
        stops = [(zone, 0)]
        if ranks := groups.get((species, zone)):
            own = ranks[max(ranks)]
            whose = f"the time of '{inventory.species[species]}' from {inventory.zones[zone]}"
            usable = sums_to_one(own, whose, bool(rescale[span[0]]), problems)
            found = _stops(inventory, own, start_days[zone], start_days, problems)
            if usable and found is not None:
                stops = [(visited, len(data) + i) for i, (visited, _) in enumerate(found)]
                data += [datum for _, datum in found]
            else:
                stops = [(zone, 1)]
        visits += [(node, visited, datum) for node in span for visited, datum in stops]
        check_size(len(visits), MAX_LINKS, "or more visits to zones")
    node, visited_zone, index = np.array(visits, dtype=np.intp).reshape(-1, 3).T
    array = make_array(MOVEMENT, "movement", nodes.labels.take(node), data, index[:, None])
    return Visits(node, visited_zone, replace(array, detail=[inventory.zones[z] for z in visited_zone.tolist()]))


def _stops(
    inventory: Inventory, rows: list[Row], start_day: float, start_days: Array, problems: Problems
) -> list[tuple[int, Datum]] | None:
    stops, usable = [], True
    for row in rows:
        try:
            zone, datum = inventory.zones.of(row, "zone"), row.data["share"]
        except InputError as error:
            problems.extend(error.problems)
            usable = False
            continue
        if datum.value > 0:
            stops.append((zone, datum))
            if abs(start_days[zone] - start_day) > 0:
                message = f"{row.words['home']} and {row.words['zone']} are joined by movement but differ in start_day"
                problems.add(message, "Give them the same start_day in the zones table", row.place("zone"))
    return sorted(stops, key=lambda stop: stop[0]) if usable else None
