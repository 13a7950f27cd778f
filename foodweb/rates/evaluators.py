"""A model's values as the rules see them, and the quantities that pass between zones, nodes and stays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from foodweb.processes.chemistry import CHEMISTRIES, OF_CHEMISTRY
from foodweb.processes.inputs import YEAR, Array, Number
from foodweb.processes.rules import RESOLVED, RULES
from foodweb.rates.bodies import Bodies
from foodweb.rates.evaluate import CHEMICAL, EXPOSURE, Frame, Scope, parameter_rule
from foodweb.rates.plan import Plan
from foodweb.rates.sums import rows
from foodweb.solvers.trophic_order import Weights
from foodweb.web.format.schema import ANIMALS
from foodweb.web.model.arrays import Field
from foodweb.web.model.growth import TISSUES

_OF_BODY = (
    "table_weight",
    "table_weight_next",
    "class_growth",
    "moisture",
    "lipid",
    "lipid_next",
    "nonlipid",
    "nonlipid_next",
)
_OF_PREY = ("lipid", "nonlipid", "indigestible", "stated_energy", "unstated_lipid", "unstated_nonlipid")


def column(values: Array) -> Array:
    return values[:, None, None, None]


class ModelScope(Scope):
    """`elements` gives, for each axis that fields lie along, the element that each one here takes."""

    def __init__(self, scopes: Scopes, name: str, elements: Mapping[str, Array]) -> None:
        super().__init__()
        self.scopes, self.plan, self.name, self.elements = scopes, scopes.plan, name, elements
        self.size = len(next(iter(elements.values())))
        self.own: dict[str, Callable[[Frame], Number]] = {}

    def rule(self, name: str) -> tuple[Callable[[Any], Number], int]:
        if name in self.own:
            return self.own[name], 0
        if name in OF_CHEMISTRY:
            return parameter_rule(name, self.scopes.chemistry.RULES.get(name)), CHEMICAL
        return RULES[name] if name in RESOLVED else parameter_rule(name, RULES.get(name)), 0

    def index(self, name: str) -> Array:
        field = self.scopes.fields[name]
        return self.plan.index(field, self.name, self.elements[field.axis], self.scopes.chemicals)

    def given(self, name: str) -> tuple[Array, int]:
        field = self.scopes.fields[name]
        tags = CHEMICAL * (field.index.shape[1] > 1)
        if field.parameter.scope in ("exposure", "concentration"):
            tags = CHEMICAL | EXPOSURE
        if field.curve is None:
            return field.values[self.index(name)][:, :, None], tags
        daily = field.curve.daily(field.values[field.full_index()[:, 0]])
        return self.scopes.by_day(daily)[self.elements[field.axis]], tags

    def on_basis(self, name: str, basis: str) -> Array:
        """Where a concentration was given on this basis."""
        bases = np.array([cell.basis == basis for cell in self.scopes.fields[name].cells])
        return np.asarray(bases[self.index(name)][:, :, None, None])

    def cells(self, name: str) -> Array:
        """As `index`; of the first listed day, if the parameter has days."""
        field = self.scopes.fields[name]
        if field.owner is None:
            return self.index(name)
        return np.asarray(field.full_index()[np.searchsorted(field.owner, self.elements[field.axis])])

    def is_scaled(self, name: str) -> bool:
        return self.scopes.fields[name].factors is not None

    def twisted(self, name: str, formula: Array) -> Array:
        field = self.scopes.fields[name]
        if field.factors is not None:
            formula = formula * field.factors[self.cells(name)][:, :, None]
        for twist in field.twists:
            index = self.cells(name)
            if (where := twist.where[index][:, :, None, None]).any():
                drawn = twist.apply(formula, index)
                formula = drawn if where.all() else np.where(where, drawn, formula)
        return formula

    def per_animal(self, function: Callable[[Array], Array], values: Array) -> Array:
        if self is not self.scopes.stay or len(values) == 1 or self.plan.one_stay_each:
            return function(values)
        first, own = self.plan.animals
        return np.asarray(function(values[first])[own])

    def over_zones(self, values: Array) -> Array:
        return rows(self.scopes.mix(values), slice(None) if self.plan.one_stay_each else self.plan.stay_node)

    def from_younger(self, values: Array, first: Array) -> Array:
        younger = self.plan.model.nodes.younger[self.plan.stay_node]
        return np.where(column(younger >= 0), rows(values, self.plan.first_stay[younger]), first)


class Scopes:
    """The scopes of one run. They are turned to one block of chemicals at a time."""

    def __init__(self, plan: Plan, fields: Mapping[str, Field]) -> None:
        self.plan, self.fields = plan, fields
        self.chemicals: Array = np.zeros(1, dtype=np.intp)
        self.scale: Mapping[str, Array] = {}
        nodes, homes = np.arange(plan.count), plan.model.nodes.labels.zone
        self.zone = ModelScope(self, "zone", {"zone": np.arange(plan.zones)})
        self.node = ModelScope(self, "node", {"node": nodes, "body": nodes, "zone": homes})
        self.stay = ModelScope(self, "stay", {"node": plan.stay_node, "body": plan.stay_node, "zone": plan.stay_zone})
        self.row = ModelScope(self, "row", {"body": plan.count + np.arange(len(plan.model.nodes.knot_row))})
        self.end = ModelScope(self, "node", self.node.elements)  # bodies at the end of each day
        self.end.own |= {name: partial(self._at_end, name=name) for name in TISSUES}
        bodies = Bodies(self)
        self.row.own |= bodies.rows
        self.node.own |= bodies.nodes
        for scope in (self.node, self.stay, self.end):
            self._add_common(scope)
        self._add_media()
        self._add_diets()

    def turn_to(self, chemicals: Array) -> None:
        self.chemicals = chemicals
        self.chemistry = CHEMISTRIES[self.plan.model.census.chemistries[chemicals[0]]]
        self._forget(CHEMICAL)

    def expose(self, scale: Mapping[str, Array], fields: Mapping[str, Field] | None = None) -> None:
        """Change the exposure and nothing else. `scale` multiplies media by (zone, chemical, day, draw)."""
        self.scale, self.fields = scale, {**self.fields, **(fields or {})}
        self._forget(EXPOSURE)

    def _forget(self, tags: int) -> None:
        for scope in (self.zone, self.node, self.stay, self.end):
            scope.forget(tags)

    def close(self) -> None:
        """Free the arrays now; the scopes refer to one another, so the collector would be slow to."""
        for scope in (self.zone, self.node, self.stay, self.row, self.end):
            scope.known = {}
        self.fields = {}
        self.__dict__.pop("weights", None)

    def by_day(self, daily: Array) -> Array:
        """(element, day, draw) values as the solver takes them: the steady one sees the year's mean."""
        return (daily if self.plan.seasonal else daily.mean(axis=1, keepdims=True))[:, None]

    @cached_property
    def weights(self) -> Weights:
        plan = self.plan
        diet = plan.diet(self.fields["diet"].values)
        if curve := plan.model.diet.curve:
            listed = diet[plan.diet.position, 0, 0]
            diet = self.by_day(curve.daily(np.concatenate([listed, np.zeros_like(listed[:1])])))
        diet = diet if plan.link_shares is None else diet[plan.link_shares]
        return Weights(plan.movement(self.fields["movement"].values), diet)

    def mix(self, values: Array) -> Array:
        """Stays to nodes: the mean over zones, weighted by time."""
        return values if self.plan.one_stay_each or len(values) == 1 else self.plan.mix(self.weights.movement, values)

    def mixed(self, x: Frame, name: str) -> Array:
        return self.mix(x.read(self.stay, name, (self.plan.visits.row, self.plan.visits.source)))

    def scaled(self, medium: str, values: Array, zones: Array | slice = slice(None)) -> Array:
        if (factor := self.scale.get(medium)) is None:
            return values
        return np.asarray(values * rows(factor if factor.shape[1] == 1 else factor[:, self.chemicals], zones))

    def _from(self, x: Frame, scope: ModelScope, elements: Array, name: str) -> Array:
        values = x.read(scope, name, (np.arange(len(elements)), elements))
        return values if scope is self.node and self.plan.one_stay_each else rows(values, elements)

    def _at_end(self, x: Frame, name: str) -> Array:
        return x.read(self.node, f"{name}_next")

    def _add_common(self, scope: ModelScope) -> None:
        plan, nodes, zones = self.plan, scope.elements["node"], scope.elements["zone"]
        kind = plan.model.kind[nodes]
        constants = {
            "is_plant": kind == "plant",
            "is_animal": np.isin(kind, ANIMALS),
            "age": plan.model.nodes.labels.age[nodes],
            "follows_table": plan.aged[nodes] & plan.seasonal,
        }
        if scope is self.stay:
            scope.mask = column(kind != "food") if (kind == "food").any() else None  # a food has no flows
            detritus = np.concatenate([plan.eaten[name].row for name in ("sediment", "particles")])
            constants |= {"eats": plan.eats, "eats_detritus": np.bincount(detritus, minlength=plan.stays) > 0}
            scope.own |= {name: partial(self._from, scope=self.node, elements=nodes, name=name) for name in _OF_BODY}
        scope.own |= {name: partial(_constant, values=values) for name, values in constants.items()}
        for name in ("zone_water", "zone_pore_water", "zone_sediment_per_oc"):
            scope.own[name] = partial(self._from, scope=self.zone, elements=zones, name=name)
        scope.own |= {
            "zone_temperature": lambda x: x.required("temperature"),
            "given_energy_density": lambda x: x.optional("energy_density"),
            "given_energy_density_next": lambda x: np.roll(x.optional("energy_density"), -1, axis=2),
            "on_spawning_day": lambda x: self._on_day(x["spawning_day"], zones),
        }

    def _on_day(self, day: Array, zones: Array) -> Number:
        if not self.plan.seasonal:
            return 1 / YEAR
        return np.asarray(np.array(self.plan.model.calendars)[zones][:, None, :, None] == day, dtype=float)

    def _add_media(self) -> None:
        def measured_sediment(x: Frame) -> Array:
            given = x.required("sediment")
            return x.branch(self.zone.on_basis("sediment", "dw"), lambda x: given / x["sediment_oc"], lambda x: given)

        def as_food(x: Frame, medium: str, per_oc: str, oc: str) -> Array:
            given = x.optional(medium)
            whole = x.branch(self.zone.on_basis(medium, "dw"), lambda x: given, lambda x: x[per_oc] * x[oc])
            return self.scaled(medium, whole)

        self.zone.own |= {
            "measured_sediment": measured_sediment,
            "zone_water": lambda x: self.scaled("water", x["water"]),
            "zone_pore_water": lambda x: self.scaled("pore_water", x["pore_water"]),
            "zone_sediment_per_oc": lambda x: self.scaled("sediment", x["sediment_per_oc"]),
            "sediment_food": partial(as_food, medium="sediment", per_oc="sediment_per_oc", oc="sediment_oc"),
            "particles_food": partial(as_food, medium="particles", per_oc="particles", oc="particle_oc"),
        }

    def _add_diets(self) -> None:
        def eaten(x: Frame, part: str, scope: ModelScope, name: str) -> Number:
            total = self.plan.eaten[part]
            if not len(total.row):
                return 0.0
            return total(self.weights.diet, x.read(scope, name, (total.row, total.source)))

        own = self.stay.own
        own |= {f"diet_{name}": partial(eaten, part="organisms", scope=self.node, name=name) for name in _OF_PREY}
        own["diet_plant_nonlipid"] = partial(eaten, part="plant", scope=self.node, name="nonlipid")
        own["diet_carbon"] = lambda x: (
            eaten(x, "sediment", self.zone, "sediment_oc") + eaten(x, "particles", self.zone, "particle_oc")
        )


def _constant(x: Frame, values: Array) -> Array:
    return column(values)
