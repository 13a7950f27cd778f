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
from foodweb.web.model.shares import check_ages, check_daily_sums, day_of, rows_in_force, through_the_year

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

    menu_of_visit: Array  # each visit's menu, or NO_DIET, or BAD_DIET once it has been reported
    menu: Array  # by link, ascending
    source: Array
    shares: InputArray
    split: Array
    curve: Curve | None


class _MenuItem(NamedTuple):
    """One food source of a menu, with the typed share that it has all or part of."""

    datum: Datum
    source: int
    split: float  # its part of that share, which is split evenly among the prey's age classes
    day: float  # 0 if the share holds all year
    label: str


class _Menus:
    """The diet table's rows by predator and zone, from which any eater's menu can be made."""

    def __init__(
        self,
        inventory: Inventory,
        nodes: Nodes,
        rows: Iterable[tuple[int, Row]],
        prey: tuple[Inventory, Nodes],
        problems: Problems,
    ) -> None:
        """Check and file the ranked `rows`. `inventory` and `nodes` are the eaters', and `prey` has the prey's."""
        self.inventory, self.nodes, self.problems = inventory, nodes, problems
        self.prey_inventory, self.prey_nodes = prey
        self.rows: dict[int, dict[int | None, list[tuple[tuple[int, ...], Row]]]] = {}  # by predator, then by zone
        self.with_bad_rows: set[int] = set()  # predators with a row that could not be placed
        self._sum_checks: dict[tuple[int, ...], bool] = {}  # by the positions of a menu's rows
        for rank, row in rows:
            self._add_row(rank, row)

    def _add_row(self, rank: int, row: Row) -> None:
        """Check a diet row's names, and file it under its predator and zone if its scenario is in force."""
        if key(row.words["prey"]) not in DETRITUS:
            with self.problems.at():
                self.prey_inventory.species.position_in_row(row, "prey", DETRITUS)  # which refuses an unknown prey
        with self.problems.at():
            predator = self.inventory.species.position_in_row(row, "predator")
            try:
                zone = self.inventory.zones.optional_position_in_row(row, "zone")
                self._check_predator(row, predator)
            except InputError:
                self.with_bad_rows.add(predator)
                raise
            if rank >= 0:
                priority = rank, zone is not None
                self.rows.setdefault(predator, {}).setdefault(zone, []).append((priority, row))

    def _check_predator(self, row: Row, predator: int) -> None:
        """Refuse a diet row whose predator is of a kind that does not eat, and check any ages that it names."""
        name = self.inventory.species[predator]
        kind = self.inventory.kinds[predator]
        if kind not in (*ANIMALS, *RECEPTOR_KINDS, ""):
            message = f"'{name}' is a {kind}, which does not eat"
            raise refuse(message, "Swap predator and prey, or change its kind", row.place("predator"))
        if "predator_age" in row.words:
            labels = self.nodes.labels
            check_ages(row, "predator_age", name, labels.age[labels.species == predator])

    def menu(self, species: int, zone: int, age: float, rescale: bool) -> list[_MenuItem] | int:
        """Return what a species of this age eats in a zone: NO_DIET if no row says, and BAD_DIET if a row is faulty."""
        by_zone = self.rows.get(species, {})
        rows = rows_in_force([*by_zone.get(None, ()), *by_zone.get(zone, ())], "predator_age", age)
        if not rows:
            return BAD_DIET if species in self.with_bad_rows else NO_DIET
        usable = self._check_sums(rows, rescale)
        menu = []
        for row in rows:
            share = row.data["share"]
            try:
                sources = self._sources(row, species, zone) if share.value != 0 else []
            except InputError as error:
                self.problems.extend(error.problems)
                usable = False
                continue
            day = day_of(row)
            label = row.words["prey"]
            if "prey_age" in row.words:
                label += f", age {row.words['prey_age']}"
            menu += [_MenuItem(share, source, 1 / len(sources), day, label) for source in sources]
        return menu if usable else BAD_DIET

    def _check_sums(self, rows: list[Row], rescale: bool) -> bool:
        """Return whether a menu's shares can be used. Each set of rows is checked, and reported, only once."""
        positions = tuple(row.position for row in rows)
        if positions not in self._sum_checks:
            self._sum_checks[positions] = check_daily_sums(rows, _describe_diet, rescale, self.problems)
        return self._sum_checks[positions]

    def _sources(self, row: Row, predator: int, zone: int) -> Sequence[int]:
        """Return the food sources that a row's prey means in a zone: its nodes of the ages named, or the detritus.

        Refuse a prey that does not live there, or that lacks those ages.
        """
        inventory, nodes = self.prey_inventory, self.prey_nodes
        name = row.words["prey"]
        if key(name) in DETRITUS:
            sources: Sequence[int] = [len(nodes) + DETRITUS.index(key(name)) * len(inventory.zones) + zone]
            classes = np.array([math.nan])
        elif span := nodes.by_species_and_zone.get((inventory.species.position_in_row(row, "prey", DETRITUS), zone)):
            sources = span
            classes = nodes.labels.age[span.start : span.stop]
        else:
            message = (
                f"'{self.inventory.species[predator]}' eats '{name}' in {inventory.zones[zone]}, where it does not live"
            )
            mend = "Add the prey to that zone in the species table, or give the predator another diet there"
            raise refuse(message, mend, row.place("prey"))
        ages = row.words.get("prey_age")
        if ages is None:
            return sources
        if math.isnan(classes[0]):
            mend = "Give it a growth table, or leave this empty"
            raise refuse(f"'{name}' has no age classes", mend, row.place("prey_age"))
        if ages.first not in classes or (ages.last not in classes and not math.isinf(ages.last)):
            message = f"'{name}' has no age {ages} in {inventory.zones[zone]}"
            raise refuse(message, f"Its classes are {classes[0]:g} to {classes[-1]:g}", row.place("prey_age"))
        return [node for node, age in zip(sources, classes, strict=True) if ages.first <= age <= ages.last]


def _describe_diet(row: Row) -> str:
    """Return words for the diet that a row is part of, such as `the diet of 'pike' in north at age 3`."""
    text = f"the diet of '{row.words['predator']}'"
    if "zone" in row.words:
        text += f" in {row.words['zone']}"
    if "predator_age" in row.words:
        text += f" at age {row.words['predator_age']}"
    return text


@gather_warnings(pass_on=False)  # `find_diet` reports on the rows that are used
def feeding_grounds(
    receptors: Inventory,
    nodes: Nodes,
    rows: Iterable[tuple[int, Row]],
    rescale: bool,
    calendars: Sequence[Array],
    prey: tuple[Inventory, Nodes],
) -> list[list[int]]:
    """Return the zones where each receptor can feed.

    They are its homes, and every other zone with the same calendar where it has a diet and all its prey live.
    """
    menus = _Menus(receptors, nodes, rows, prey, Problems())

    def can_feed(receptor: int, zone: int) -> bool:
        """Return whether a zone is a receptor's home, or has its homes' calendar and a usable menu for it."""
        homes = receptors.lives_in(receptor)
        if zone in homes:
            return True
        same_calendar = all(calendars[zone][0] == calendars[home][0] for home in homes)
        return same_calendar and isinstance(menus.menu(receptor, zone, math.nan, rescale), list)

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
    """Work out what is eaten on each visit, from the diet table's rows and the ranks of their scenarios.

    `rescale` says, by node, whether shares that do not sum to 1 are accepted. The `prey` are by default the eaters
    themselves.
    """
    table = _Menus(inventory, nodes, rows, prey or (inventory, nodes), problems)
    eaters, eater_nodes, eater_of_visit = _distinct_eaters(nodes, visits, len(inventory.zones))
    menus: list[list[_MenuItem]] = []
    menu_of_eater = []
    link_count = 0
    for species, zone, age, node in zip(*(column.tolist() for column in (*eaters, eater_nodes)), strict=True):
        menu = table.menu(species, zone, age, bool(rescale[node]))
        if isinstance(menu, int):  # NO_DIET or BAD_DIET
            menu_of_eater.append(menu)
            menus.append([])
        else:
            menu_of_eater.append(len(menus))
            menus.append(menu)
            link_count += len(menu)
        check_size(link_count, MAX_LINKS, "or more diet links")
    return _diet_of_menus(menus, np.array(menu_of_eater, dtype=np.intp)[eater_of_visit], eaters, calendars)


def _distinct_eaters(nodes: Nodes, visits: Visits, zone_count: int) -> tuple[Labels, Array, Array]:
    """Group the visits by species, visited zone and age, since each such group has one menu.

    Return each group's labels, the node of its first visit, and each visit's group.
    """
    labels = nodes.labels.take(visits.node)
    classes = np.nan_to_num(labels.age, nan=-1).astype(np.int64) + 1
    codes = (labels.species * zone_count + visits.zone) * (classes.max(initial=0) + 1) + classes
    _, first, group_of_visit = np.unique(codes, return_index=True, return_inverse=True)
    return Labels(labels.species[first], visits.zone[first], labels.age[first]), visits.node[first], group_of_visit


def _diet_of_menus(
    menus: list[list[_MenuItem]], menu_of_visit: Array, eaters: Labels, calendars: Sequence[Array]
) -> Diet:
    """Lay menus out as the arrays of a `Diet`. `eaters` labels each menu, and `menu_of_visit` gives each visit's."""
    foods = [food for menu in menus for food in menu]
    menu_of_food = np.array([position for position, menu in enumerate(menus) for _ in menu], dtype=np.intp)
    source = np.array([food.source for food in foods], dtype=np.intp)
    split = np.array([food.split for food in foods])
    day = np.array([food.day for food in foods])

    data = {id(food.datum): food.datum for food in foods}  # a row that serves many menus is one datum
    positions = {datum_id: position for position, datum_id in enumerate(data)}
    index = np.array([positions[id(food.datum)] for food in foods], dtype=np.intp)
    shares = make_array(DIET, "diet", eaters.take(menu_of_food), list(data.values()), index[:, None])
    detail = [f"{food.label}, day {food.day:g}" if food.day > 0 else food.label for food in foods]

    links = [(food.source, key(food.label)) for food in foods] if day.any() else []
    first, group, curve = through_the_year(menu_of_food, links, day, [calendars[zone] for zone in eaters.zone])
    return Diet(
        menu_of_visit, menu_of_food[first], source[first], replace(shares, detail=detail, group=group), split, curve
    )


def check_eaters(
    inventory: Inventory, nodes: Nodes, visits: Visits, diet: Diet, arrays: dict[str, InputArray], problems: Problems
) -> None:
    """Report each animal that has no diet somewhere that it goes.

    One that does not eat, or whose concentrations are all given, only gets a warning if it has no trophic level.
    """
    is_animal = np.isin(np.array(inventory.kinds)[nodes.labels.species], ANIMALS)
    is_given = ~(
        np.isnan(arrays["fixed"].by_element_and_chemical()) & np.isnan(arrays["baf"].by_element_and_chemical())
    )
    is_fasting = (arrays["ration"].by_element_and_chemical() == 0) | (arrays["kd"].by_element_and_chemical() == 0)
    needs_no_diet = (is_given | is_fasting).all(axis=1)
    has_trophic_level = ~np.isnan(arrays["trophic_level"].by_element())
    lacks_diet = is_animal[visits.node] & (diet.menu_of_visit == NO_DIET)
    for species in np.unique(nodes.labels.species[visits.node[lacks_diet]]):
        unfed_visits = np.flatnonzero(lacks_diet & (nodes.labels.species[visits.node] == species))
        name = inventory.species[species]
        place = inventory.species.places[species]
        hungry_visits = unfed_visits[~needs_no_diet[visits.node[unfed_visits]]]
        if len(hungry_visits):
            message = f"'{name}' has no diet"
            ages = nodes.labels.age[visits.node[hungry_visits]]
            if not np.isnan(ages).all():
                message += f" at age {listing(f'{age:g}' for age in ages)}"
            if len(inventory.zones) > 1:
                message += f" in {listing(inventory.zones[zone] for zone in visits.zone[hungry_visits])}"
            problems.add(message, "Add its rows to the diet table", place)
        elif not has_trophic_level[visits.node[unfed_visits]].all():
            warn(Problem(f"'{name}' has no diet, so its trophic level is 1", "Give it a trophic_level", place))
