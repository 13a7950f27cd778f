"""A web, checked and laid out as arrays: all that a solver sees."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foodweb.errors import Problems
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Layer
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.diet import Diet
from foodweb.web.model.distributions import Distribution
from foodweb.web.model.exposure_years import MEDIA, Exposure
from foodweb.web.model.growth import Nodes
from foodweb.web.model.inventory import Inventory
from foodweb.web.model.movement import Visits
from foodweb.web.model.observations import Observation
from foodweb.web.model.overrides import Override
from foodweb.web.model.posterior import Posterior
from foodweb.web.model.receptors import Receptors
from foodweb.web.model.targets import Target, covered


@dataclass(frozen=True, eq=False)
class Model:
    inventory: Inventory
    nodes: Nodes
    visits: Visits
    diet: Diet
    arrays: Mapping[str, InputArray]  # every parameter, and the shares of diets and of movement
    solver: str
    preset: str
    calendars: list[Array]  # by zone: the calendar day of each day of its year
    exposure: Exposure
    overrides: list[Override]  # in the order applied
    observations: list[Observation]
    distributions: list[Distribution]  # the uncertainty table
    default_set: str
    files: Mapping[str, str]  # by table
    receptors: Receptors
    typed: Mapping[str, InputArray]  # before any override; the exposure keeps its own
    posterior: Posterior | None = None  # of a Bayesian calibration

    def with_arrays(self, changed: Mapping[str, InputArray]) -> Model:
        return replace(self, arrays={**self.arrays, **changed})

    @cached_property
    def kind(self) -> Array:
        """By node."""
        return np.asarray(np.array(self.inventory.kinds)[self.nodes.labels.species])

    @property
    def water_follows_sediment(self) -> Array:
        """(zone, chemical)."""
        water, total, ratio = (
            np.isnan(self.arrays[n].plain()) for n in ("water", "water_total", "sediment_water_ratio")
        )
        return np.broadcast_to(water & total & ~ratio, (len(self.inventory.zones), len(self.inventory.chemicals)))

    @cached_property
    def has_fillets(self) -> bool:
        """Whether anything in the web asks about them."""
        given = any(self.arrays[name].layers.max() > Layer.DEFAULT for name in ("fillet_ratio", "fillet_lipid"))
        return given or "person" in self.inventory.receptors.kinds or any(one.is_fillet for one in self.observations)

    @cached_property
    def substituted(self) -> Array:
        """(zone, chemical): the largest share of any medium's exposure that stands for non-detects."""
        shares = np.zeros((len(self.inventory.zones), len(self.inventory.chemicals)))
        for array in (self.arrays[name] for name in MEDIA):
            of_data = np.array([datum.substituted if datum.value > 0 else 0.0 for datum in array.data])
            shares = np.maximum(shares, of_data[array.index])
        return shares

    @cached_property
    def jointly_scaled(self) -> set[str]:
        """The parameters that have a factor which was given together with another parameter's."""
        return {one.target.parameter.name for one in self.overrides if one.scales and one.is_joint}

    @cached_property
    def observed_exposures(self) -> dict[int, dict[str, InputArray]]:
        """The exposure of each year that an observed row names, other than the year that is chosen."""
        problems = Problems()
        years = {one.year for one in self.observations if self.exposure.years} - {self.exposure.year}
        exposures = {year: self.exposure.arrays(year, problems) for year in years if year is not None}
        problems.raise_any()
        return exposures

    def covered(self, target: Target) -> Array:
        """The (element, chemical) mask of a target, over its parameter's array."""
        return covered(target, self.inventory, self.arrays[target.parameter.name], self.nodes)

    def table_name(self, table: str) -> str:
        """As messages name a table, whether or not the web has it."""
        return self.files.get(table, f"{table} table")

    def describe(self, nodes: Array, zones: Array | None = None, quote: str = "'") -> str:
        """`'walleye' (age 3, 4) in zone_1`, for messages. `zones` replaces the nodes' homes."""
        labels = self.nodes.bodies.take(nodes)
        text = listing(quote + self.inventory.species[s] + quote for s in labels.species)
        if len(ages := np.unique(labels.age[~np.isnan(labels.age)])):
            text += f" (age {listing(f'{age:g}' for age in ages)})"
        if len(self.inventory.zones) > 1:
            text += f" in {listing(self.inventory.zones[z] for z in (labels.zone if zones is None else zones))}"
        return text
