"""What can be worked out from a model's structure alone, once, for any number of draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from foodweb.catalogue.registry import PHYSIOLOGIES
from foodweb.processes.inputs import YEAR, Array
from foodweb.rates.shares import DietShares, TimeShares
from foodweb.rates.sums import Edges, Sum
from foodweb.web.format.schema import DETRITUS
from foodweb.web.model.arrays import InputArray, collapse
from foodweb.web.model.diet import BAD_DIET, NO_DIET
from foodweb.web.model.inventory import MAX_LINKS, check_size
from foodweb.web.model.model import Model

MAX_SEASONAL_OCCUPANTS = 50_000
_BLOCK = 1_300_000  # values in one array; chemicals are solved in blocks that keep near this


class Life(NamedTuple):
    """For each node and moment of its year: the growth points on either side, and their days from day 1."""

    low: Array
    high: Array
    day_low: Array
    day_high: Array
    moments: Array


class Plan:
    """The occupants of a model, and the links between them and their food.

    An occupant is one kind of animal in one zone. Nodes that differ only in their home are `twins`, and share their
    occupants. `visits` lead from occupants to nodes, and `links` from food sources to occupants. `mix` averages over
    each node's visits.
    """

    def __init__(self, model: Model, solver: str) -> None:
        """Find the model's occupants, visits and diet links. Refuse a web that has too many."""
        self.model = model
        self.seasonal = solver == "seasonal"
        self.node_count = len(model.nodes)
        self.zone_count = len(model.inventory.zones)
        self.aged = ~np.isnan(model.nodes.labels.age)  # by node: whether it is an age class
        self.twins = _twins(model)

        visits = model.visits
        first_visit, self.visit_occupant = _number_in_order(self.twins[visits.node] * self.zone_count + visits.zone)
        self.occupant_node = visits.node[first_visit]
        self.occupant_zone = visits.zone[first_visit]
        self.occupant_count = len(first_visit)
        self.one_occupant_each = len(visits.node) == self.occupant_count == self.node_count  # though not always at home
        menus = model.diet.menu_of_visit[first_visit]
        self.eats = menus != NO_DIET
        self.bad_diet = menus == BAD_DIET
        if self.seasonal:
            check_size(self.occupant_count, MAX_SEASONAL_OCCUPANTS, "pairs of a node and a zone that it visits")

        self.movement = TimeShares(visits, model.arrays, self.seasonal)
        self.diet = DietShares(model.diet, model.arrays, self.seasonal)
        self.visits = Edges(visits.node, self.visit_occupant, self.movement.position)
        self.mix = Sum(self.node_count, *self.visits)
        self.links, self.link_shares = self._diet_links(menus)
        self.orders: dict[bool, Any] = {}  # the steps of the walk, which the solvers work out and keep here
        self._indices: dict[tuple[str, str, int], Array] = {}  # by parameter, evaluator and block of chemicals

    def _diet_links(self, menus: Array) -> tuple[Edges, Array | None]:
        """Return the edges from food sources to the occupants that have these menus, and `link_shares`.

        With a δ15N shift each link has a weight of its own, which `link_shares` picks from the diet's shares.
        Without one, the edges point straight to those shares, and it is None.
        """
        diet = self.model.diet
        menu_sizes = np.bincount(diet.menu, minlength=menus.max() + 2)
        check_size(int(menu_sizes[menus[menus >= 0]].sum()), 5 * MAX_LINKS, "diet links over all zones visited")
        eater, link = self.diet.links(menus)
        shares = self.diet.position[link]
        if _has_d15n_shift(self.model):
            return Edges(eater, diet.source[link], np.arange(len(link))), shares
        return Edges(eater, diet.source[link], shares), None

    def for_model(self, model: Model) -> Plan:
        """Return the plan of a model that has the same nodes, visits and diets as this one, but other values.

        It shares with this plan all that those values leave alone.
        """

        def is_unchanged(name: str) -> bool:
            return model.arrays[name] is self.model.arrays[name]

        same_shares = is_unchanged(self.diet.name) and is_unchanged(self.movement.name)
        same_links = _has_d15n_shift(model) == (self.link_shares is not None)
        if not (same_shares and same_links and np.array_equal(_twins(model), self.twins)):
            return Plan(model, "seasonal" if self.seasonal else "steady")
        plan = copy(self)
        plan.model = model
        plan._indices = {key: index for key, index in self._indices.items() if is_unchanged(key[0])}
        return plan

    @cached_property
    def eat(self) -> Sum:
        """The sum over each occupant's whole diet."""
        return Sum(self.occupant_count, *self.links)

    @cached_property
    def eaten(self) -> dict[str, Sum]:
        """Sums over each occupant's diet: of all organisms, of plants, of sediment and of particles."""
        row, source, weight = self.links
        kind = np.concatenate([self.model.kind, np.repeat(DETRITUS, self.zone_count)])[source]
        is_node = source < self.node_count
        node_or_zone = np.where(is_node, source, (source - self.node_count) % self.zone_count)
        parts = {"organisms": is_node, **{name: kind == name for name in ("plant", *DETRITUS)}}
        sums = {}
        for name, in_part in parts.items():
            alike = None if name in DETRITUS else self.twins
            sums[name] = Sum(self.occupant_count, row[in_part], node_or_zone[in_part], weight[in_part], alike)
        return sums

    @cached_property
    def animals(self) -> tuple[Array, Array]:
        """One occupant of each kind of animal, and each occupant's kind."""
        _, first, kind = np.unique(self.twins[self.occupant_node], return_index=True, return_inverse=True)
        return first, kind

    @cached_property
    def first_occupant(self) -> Array:
        """By node: one of its occupants, for what is the same in all of them."""
        return np.asarray(self.visit_occupant[np.searchsorted(self.visits.row, np.arange(self.node_count))])

    @cached_property
    def life(self) -> Life:
        """The growth points around each moment of each node's year.

        The moments are the start of each day and the year's end; for the steady solver, its start, middle and end.
        """
        moments = np.arange(YEAR + 1.0) if self.seasonal else np.array([0, YEAR / 2, YEAR])
        nodes = self.model.nodes
        birthdays = np.nan_to_num(nodes.labels.age)[:, None] * YEAR
        low, high = np.zeros((2, self.node_count, len(moments)), dtype=np.intp)
        aged = np.flatnonzero(self.aged)
        low[aged], high[aged] = self._growth_points_around(aged, birthdays[aged], moments)
        if (low == low[:, :1]).all() and (high == high[:, :1]).all():  # as with one row a year
            low, high = low[:, :1], high[:, :1]
        day_low = (nodes.point_times[low] - birthdays).astype(np.intp)
        day_high = (nodes.point_times[high] - birthdays).astype(np.intp)
        return Life(low, high, day_low, day_high, moments)

    def _growth_points_around(self, classes: Array, birthdays: Array, moments: Array) -> tuple[Array, Array]:
        """Find the (class, moment) growth points before and after each moment of some age classes' years.

        Beyond a class's first or last point, both are that point.
        """
        nodes = self.model.nodes
        spacing = nodes.point_times.max() + 2 * YEAR  # sets the classes' growth points end to end, for one search
        listed = nodes.point_node * spacing + nodes.point_times
        wanted = classes[:, None] * spacing + birthdays + moments
        after = np.searchsorted(listed, wanted, side="right")
        after[:, -1] = np.searchsorted(listed, wanted[:, -1])  # the year's end belongs to this year
        first = np.searchsorted(nodes.point_node, classes[:, None], "left")
        last = np.searchsorted(nodes.point_node, classes[:, None], "right") - 1
        return np.clip(after - 1, first, last), np.clip(after, first, last)

    def blocks(self, draws: int, only: Sequence[int] | None = None) -> list[Array]:
        """Split the chemicals, or `only` some, into blocks of one chemistry that are small enough for the cache."""
        chemistries = np.array(self.model.inventory.chemistries)
        if only is not None:
            chemistries = np.where(np.isin(np.arange(len(chemistries)), only), chemistries, "")
        most_per_block = max(1, _BLOCK // self.size(draws))
        blocks = []
        for chemistry in filter(None, dict.fromkeys(chemistries)):
            chemicals = np.flatnonzero(chemistries == chemistry)
            blocks += np.array_split(chemicals, math.ceil(len(chemicals) / most_per_block))
        return blocks

    def size(self, draws: int = 1) -> int:
        """Return how many values a run's largest arrays hold for one chemical."""
        return max(self.occupant_count, self.node_count) * (YEAR if self.seasonal else 1) * draws

    def index(self, array: InputArray, evaluator: str, elements: Array, chemicals: Array) -> Array:
        """Return which of an array's data holds for each of an evaluator's elements and each chemical of a block.

        An axis that makes no difference has length 1. The answer is kept, under the evaluator's name.
        """
        by_chemical = array.index.shape[1] > 1
        key = array.parameter.name, evaluator, hash(chemicals.tobytes()) if by_chemical else 0
        if array.parameter.varies_by == "exposure" or key not in self._indices:  # another year may replace exposure
            index = array.index[:, chemicals] if by_chemical else array.index
            self._indices[key] = collapse(index if len(index) == 1 else index[elements])
        return self._indices[key]


def grows_itself(model: Model) -> Array:
    """Return a mask of the nodes whose physiology works out their growth."""
    physiology = model.arrays["physiology"]
    own_growth = [i for i, name in enumerate(physiology.parameter.choices) if PHYSIOLOGIES[name].own_growth]
    return np.isin(physiology.by_element(), own_growth)


def _has_d15n_shift(model: Model) -> bool:
    """Return whether any food has a `shift_bmf`, which makes it richer for eaters whose δ15N has risen."""
    return not np.isnan(model.arrays["shift_bmf"].by_element_and_chemical()).all()


def _number_in_order(codes: Array) -> tuple[Array, Array]:
    """Number the distinct codes as they first appear. Return where each first does, and every code's number."""
    _, first, sorted_number = np.unique(codes, return_index=True, return_inverse=True)
    rank = np.argsort(np.argsort(first))
    return np.sort(first), rank[sorted_number]


def _twins(model: Model) -> Array:
    """Give each node a number, which is the same for nodes of one species whose inputs are all the same data.

    Age classes, and nodes that work out their own growth or have values by day, have no twins. Nor has any node, if
    each visits just one zone.
    """
    labels = model.nodes.labels
    count = len(model.nodes)
    if len(model.visits.node) == count:
        return np.arange(count)
    has_no_twin = ~np.isnan(labels.age) | grows_itself(model)
    _, first_of_species, species = np.unique(labels.species, return_index=True, return_inverse=True)
    traits = [species[:, None]]  # columns, in all of which twins agree
    for array in model.arrays.values():
        if array.axis in ("node", "body") and len(array.index) > 1:
            index = array.index[:count]
            if array.owner is not None:  # its elements are listed days
                has_no_twin |= np.bincount(array.owner) > 1
                index = array.index[np.searchsorted(array.owner, np.arange(count))]
            if (index != index[first_of_species[species]]).any():
                traits.append(index)
    traits.append(np.where(has_no_twin, np.arange(count), -1)[:, None])
    return np.asarray(np.unique(np.hstack(traits), axis=0, return_inverse=True)[1].ravel())
