"""The diet table to menus: what a species of one age eats while it is in one zone."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.parsing import RECEPTOR_KINDS, SHARE
from foodweb.errors import InputError, Problem, Problems, gather_warnings, refuse, warn
from foodweb.io.names import key, listing
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum
from foodweb.web.format.rows import Row
from foodweb.web.format.schema import ANIMALS, DETRITUS
from foodweb.web.model.arrays import Curve, InputArray, make_array
from foodweb.web.model.growth import Nodes
from foodweb.web.model.inventory import MAX_LINKS, Inventory, Labels, check_size
from foodweb.web.model.movement import Visits
from foodweb.web.model.shares import check_ages, day_of, each_day_sums, of_age, through_the_year

DIET = replace(SHARE, name="diet", meaning="share of a diet, by wet mass")
RECEPTOR_DIET = replace(DIET, name="receptor_diet")
NO_DIET, BAD_DIET = -1, -2


@dataclass(frozen=True)
class Diet:
    """Links from menus to food sources.

    The sources are the nodes, then each zone's sediment, then each zone's particles. `shares` has one
    element for each link (or, with a `curve`, for each link and listed day). Times `split`, and rescaled
    within each of its groups, those are the diet shares.
    """

    of_visit: Array  # each visit's menu, or NO_DIET, or BAD_DIET once it has been reported
    menu: Array  # by link, ascending
    source: Array
    shares: InputArray
    split: Array
    curve: Curve | None


class _Entry(NamedTuple):
    datum: Datum
    source: int
    split: float
    day: float
    label: str


class _Menus:
    def __init__(
        self,
        inventory: Inventory,
        nodes: Nodes,
        rows: Iterable[tuple[int, Row]],
        prey: tuple[Inventory, Nodes],
        problems: Problems,
    ) -> None:
        self.inventory, self.nodes, self.prey, self.problems = inventory, nodes, prey, problems
        self.rows: dict[int, dict[int | None, list[tuple[tuple[int, ...], Row]]]] = {}
        self.doubted: set[int] = set()  # predators with a row that could not be placed
        self._summed: dict[tuple[int, ...], bool] = {}
        for rank, row in rows:
            self._add(rank, row)

    def _add(self, rank: int, row: Row) -> None:
        inventory = self.inventory
        if key(row.words["prey"]) not in DETRITUS:
            with self.problems.at():
                self.prey[0].species.of(row, "prey", DETRITUS)
        with self.problems.at():
            predator = inventory.species.of(row, "predator")
            try:
                zone = inventory.zones.find(row, "zone")
                if inventory.kinds[predator] not in (*ANIMALS, *RECEPTOR_KINDS, ""):
                    message = f"'{inventory.species[predator]}' is a {inventory.kinds[predator]}, which does not eat"
                    raise refuse(message, "Swap predator and prey, or change its kind", row.place("predator"))
                labels = self.nodes.labels
                if "predator_age" in row.words:
                    check_ages(row, "predator_age", inventory.species[predator], labels.age[labels.species == predator])
            except InputError:
                self.doubted.add(predator)
                raise
            if rank >= 0:
                self.rows.setdefault(predator, {}).setdefault(zone, []).append(((rank, zone is not None), row))

    def entries(self, species: int, zone: int, age: float, rescale: bool) -> list[_Entry] | int:
        own = self.rows.get(species, {})
        rows = of_age([*own.get(None, ()), *own.get(zone, ())], "predator_age", age)
        if not rows:
            return BAD_DIET if species in self.doubted else NO_DIET
        usable, entries = self._sums(rows, rescale), []
        for row in rows:
            datum, day = row.data["share"], day_of(row)
            try:
                sources = self._sources(row, species, zone) if datum.value != 0 else []
            except InputError as error:
                self.problems.extend(error.problems)
                usable = False
                continue
            label = row.words["prey"] + (f", age {row.words['prey_age']}" if "prey_age" in row.words else "")
            entries += [_Entry(datum, source, 1 / len(sources), day, label) for source in sources]
        return entries if usable else BAD_DIET

    def _sums(self, rows: list[Row], rescale: bool) -> bool:
        identity = tuple(row.position for row in rows)
        if identity not in self._summed:
            self._summed[identity] = each_day_sums(rows, _whose, rescale, self.problems)
        return self._summed[identity]

    def _sources(self, row: Row, predator: int, zone: int) -> Sequence[int]:
        (inventory, nodes), name, ages = self.prey, row.words["prey"], row.words.get("prey_age")
        if key(name) in DETRITUS:
            span: Sequence[int] = [len(nodes) + DETRITUS.index(key(name)) * len(inventory.zones) + zone]
            own = np.array([math.nan])
        elif found := nodes.find.get((inventory.species.of(row, "prey", DETRITUS), zone)):
            span, own = found, nodes.labels.age[found.start : found.stop]
        else:
            message = (
                f"'{self.inventory.species[predator]}' eats '{name}' in {inventory.zones[zone]}, where it does not live"
            )
            mend = "Add the prey to that zone in the species table, or give the predator another diet there"
            raise refuse(message, mend, row.place("prey"))
        if ages is None:
            return span
        if math.isnan(own[0]):
            raise refuse(
                f"'{name}' has no age classes", "Give it a growth table, or leave this empty", row.place("prey_age")
            )
        if ages.first not in own or (ages.last not in own and not math.isinf(ages.last)):
            message = f"'{name}' has no age {ages} in {inventory.zones[zone]}"
            raise refuse(message, f"Its classes are {own[0]:g} to {own[-1]:g}", row.place("prey_age"))
        return [node for node, age in zip(span, own, strict=True) if ages.first <= age <= ages.last]


def _whose(row: Row) -> str:
    words = row.words
    where = [f"{text} {words[name]}" for name, text in (("zone", "in"), ("predator_age", "at age")) if name in words]
    return " ".join([f"the diet of '{words['predator']}'", *where])


@gather_warnings(pass_on=False)  # `find_diet` reports on the rows that are used
def feeding_grounds(
    receptors: Inventory,
    nodes: Nodes,
    rows: Iterable[tuple[int, Row]],
    rescale: bool,
    calendars: Sequence[Array],
    prey: tuple[Inventory, Nodes],
) -> list[list[int]]:
    """By receptor: its homes, and every other zone with the same calendar where it has a diet and all its prey live."""
    menus = _Menus(receptors, nodes, rows, prey, Problems())

    def can_feed(receptor: int, zone: int) -> bool:
        homes = receptors.lives_in(receptor)
        same_calendar = all(calendars[zone][0] == calendars[home][0] for home in homes)
        return zone in homes or (same_calendar and isinstance(menus.entries(receptor, zone, math.nan, rescale), list))

    zones = range(len(receptors.zones))
    return [[zone for zone in zones if can_feed(receptor, zone)] for receptor in range(len(receptors.species))]


def find_diet(
    inventory: Inventory,
    nodes: Nodes,
    visits: Visits,
    rows: Iterable[tuple[int, Row]],
    rescale: Array,
    calendars: Sequence[Array],
    problems: Problems,
    prey: tuple[Inventory, Nodes] | None = None,
) -> Diet:
    """The `prey` are by default the eaters themselves."""
    menus = _Menus(inventory, nodes, rows, prey or (inventory, nodes), problems)
    labels = nodes.labels.take(visits.node)
    classes = np.nan_to_num(labels.age, nan=-1).astype(np.int64) + 1
    code = (labels.species * len(inventory.zones) + visits.zone) * (classes.max(initial=0) + 1) + classes
    _, first, of_visit = np.unique(code, return_index=True, return_inverse=True)
    owners = Labels(labels.species[first], visits.zone[first], labels.age[first])
    found, count = [], 0
    for species, zone, age, node in zip(*(v.tolist() for v in (*owners, visits.node[first])), strict=True):
        found.append(menus.entries(species, zone, age, bool(rescale[node])))
        count += 0 if isinstance(found[-1], int) else len(found[-1])
        check_size(count, MAX_LINKS, "or more diet links")
    status = np.array(
        [entries if isinstance(entries, int) else menu for menu, entries in enumerate(found)], dtype=np.intp
    )
    return _link(
        [[] if isinstance(entries, int) else entries for entries in found], status[of_visit], owners, calendars
    )


def _link(menus: list[list[_Entry]], of_visit: Array, owners: Labels, calendars: Sequence[Array]) -> Diet:
    flat = [(menu, entry) for menu, entries in enumerate(menus) for entry in entries]
    data = {id(entry.datum): entry.datum for _, entry in flat}
    position = {identity: i for i, identity in enumerate(data)}
    menu = np.array([m for m, _ in flat], dtype=np.intp)
    source = np.array([entry.source for _, entry in flat], dtype=np.intp)
    day = np.array([entry.day for _, entry in flat])
    index = np.array([position[id(entry.datum)] for _, entry in flat], dtype=np.intp)
    shares = make_array(DIET, "diet", owners.take(menu), list(data.values()), index[:, None])
    detail = [entry.label + (f", day {entry.day:g}" if entry.day > 0 else "") for _, entry in flat]
    links = [(entry.source, key(entry.label)) for _, entry in flat] if day.any() else []
    first, group, curve = through_the_year(menu, links, day, [calendars[zone] for zone in owners.zone])
    split = np.array([entry.split for _, entry in flat])
    return Diet(of_visit, menu[first], source[first], replace(shares, detail=detail, group=group), split, curve)


def check_eaters(
    inventory: Inventory, nodes: Nodes, visits: Visits, diet: Diet, arrays: dict[str, InputArray], problems: Problems
) -> None:
    """An animal needs a diet wherever it goes, unless it does not eat or its concentrations are all given."""
    animal = np.isin(np.array(inventory.kinds)[nodes.labels.species], ANIMALS)
    given = ~(np.isnan(arrays["fixed"].plain()) & np.isnan(arrays["baf"].plain()))
    fasting = (arrays["ration"].plain() == 0) | (arrays["kd"].plain() == 0)
    excused, levelled = (given | fasting).all(axis=1), ~np.isnan(arrays["trophic_level"].plain()[:, 0])
    lacking = animal[visits.node] & (diet.of_visit == NO_DIET)
    for species in np.unique(nodes.labels.species[visits.node[lacking]]):
        own = np.flatnonzero(lacking & (nodes.labels.species[visits.node] == species))
        name, place = inventory.species[species], inventory.species.places[species]
        needy = own[~excused[visits.node[own]]]
        if len(needy):
            ages = nodes.labels.age[visits.node[needy]]
            at = "" if np.isnan(ages).all() else f" at age {listing(f'{age:g}' for age in ages)}"
            zones = f" in {listing(inventory.zones[z] for z in visits.zone[needy])}" if len(inventory.zones) > 1 else ""
            problems.add(f"'{name}' has no diet{at}{zones}", "Add its rows to the diet table", place)
        elif not levelled[visits.node[own]].all():
            warn(Problem(f"'{name}' has no diet, so its trophic level is 1", "Give it a trophic_level", place))
