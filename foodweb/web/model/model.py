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
from foodweb.web.model.overrides import CALIBRATED, Override
from foodweb.web.model.posterior import Posterior
from foodweb.web.model.receptors import Receptors
from foodweb.web.model.targets import Target, covered


@dataclass(frozen=True, eq=False)
class Model:
    """A web once it is checked: its nodes, diet, movement and input arrays."""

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
    default_set: str  # the set of distributions that the settings name, or ""
    files: Mapping[str, str]  # by table
    receptors: Receptors
    typed: Mapping[str, InputArray]  # before any override; the exposure keeps its own
    posterior: Posterior | None = None  # of a Bayesian calibration
    is_start_of_fit: bool = False  # not fitted yet, but to be compared with its observed rows as if it were

    def with_arrays(self, changed: Mapping[str, InputArray]) -> Model:
        """Return a copy of the model with some of its input arrays replaced."""
        return replace(self, arrays={**self.arrays, **changed})

    @cached_property
    def kind(self) -> Array:
        """The kind of each node's species, such as `fish`."""
        return np.asarray(np.array(self.inventory.kinds)[self.nodes.labels.species])

    @property
    def water_follows_sediment(self) -> Array:
        """A (zone, chemical) mask of where no water is given, and it is worked out by the `sediment_water_ratio`."""
        dissolved, total = (self.arrays[name].by_element_and_chemical() for name in ("water", "water_total"))
        lacks_water = np.isnan(dissolved) & np.isnan(total)
        has_ratio = ~np.isnan(self.arrays["sediment_water_ratio"].by_element_and_chemical())
        return np.broadcast_to(lacks_water & has_ratio, (len(self.inventory.zones), len(self.inventory.chemicals)))

    @cached_property
    def is_calibrated(self) -> bool:
        """Whether the web has been fitted to its observed rows by either method, or is a step in such a fit."""
        has_fitted_value = any(override.datum.note == CALIBRATED for override in self.overrides)
        return has_fitted_value or bool(self.posterior) or self.is_start_of_fit

    @cached_property
    def has_fillets(self) -> bool:
        """Whether anything in the web calls for fillets: a value for them, a person, or an observed fillet."""
        given = any(self.arrays[name].layers.max() > Layer.DEFAULT for name in ("fillet_ratio", "fillet_lipid"))
        return (
            given
            or "person" in self.inventory.receptors.kinds
            or any(observation.is_fillet for observation in self.observations)
        )

    @cached_property
    def substituted(self) -> Array:
        """By (zone, chemical), the largest share of any medium's exposure that stands for non-detects."""
        shares = np.zeros((len(self.inventory.zones), len(self.inventory.chemicals)))
        for array in (self.arrays[name] for name in MEDIA):
            of_data = np.array([datum.substituted if datum.value > 0 else 0.0 for datum in array.data])
            shares = np.maximum(shares, of_data[array.index])
        return shares

    @cached_property
    def jointly_scaled(self) -> set[str]:
        """The parameters that have a factor which was given together with another parameter's."""
        return {override.target.parameter.name for override in self.overrides if override.scales and override.is_joint}

    @cached_property
    def observed_exposures(self) -> dict[int, dict[str, InputArray]]:
        """The exposure of each year that an observed row names, other than the year that is chosen."""
        problems = Problems()
        years = {observation.year for observation in self.observations if self.exposure.years} - {self.exposure.year}
        exposures = {year: self.exposure.arrays(year, problems) for year in years if year is not None}
        problems.raise_any()
        return exposures

    def covered(self, target: Target) -> Array:
        """Return the (element, chemical) mask of what a target covers in its parameter's array."""
        return covered(target, self.inventory, self.arrays[target.parameter.name], self.nodes)

    def table_name(self, table: str) -> str:
        """Return what messages call a table: its file or sheet, or a general name if the web lacks it."""
        return self.files.get(table, f"{table} table")

    def describe(self, nodes: Array, zones: Array | None = None, quote: str = "'") -> str:
        """Return words that name some nodes, such as `'walleye' (age 3, 4) in zone_1`. `zones` replaces their homes."""
        labels = self.nodes.bodies.take(nodes)
        text = listing(quote + self.inventory.species[species] + quote for species in labels.species)
        ages = np.unique(labels.age[~np.isnan(labels.age)])
        if len(ages):
            text += f" (age {listing(f'{age:g}' for age in ages)})"
        if len(self.inventory.zones) > 1:
            shown_zones = labels.zone if zones is None else zones
            text += f" in {listing(self.inventory.zones[zone] for zone in shown_zones)}"
        return text
