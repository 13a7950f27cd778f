"""A model's values as the rules see them, and the quantities that pass between zones, nodes and occupants."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from contextlib import closing
from functools import cached_property, partial
from typing import Any

import numpy as np

from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.processes.inputs import YEAR, Array, Number, on_day
from foodweb.rates.evaluate import CHEMICAL, EXPOSURE, Evaluator, RuleInputs
from foodweb.rates.plan import Plan
from foodweb.rates.rulebook import rule_for
from foodweb.rates.sums import Weights, rows
from foodweb.web.format.schema import ANIMALS
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.growth import TISSUES
from foodweb.web.model.overrides import without_factors
from foodweb.web.model.posterior import PICK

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
_OF_PREY: tuple[str, ...] = (
    "lipid",
    "nonlipid",
    "indigestible",
    "stated_energy",
    "unstated_lipid",
    "unstated_nonlipid",
)
_OF_PREY += tuple(name for chemistry in CHEMISTRIES.values() for name in chemistry.prey_phases if name != "moisture")


def column(values: Array) -> Array:
    return values[:, None, None, None]


class ModelEvaluator(Evaluator):
    """`elements` gives, for each axis that arrays lie along, the element that each one here takes."""

    def __init__(self, evaluators: Evaluators, name: str, elements: Mapping[str, Array]) -> None:
        super().__init__()
        self.evaluators, self.plan, self.name, self.elements = evaluators, evaluators.plan, name, elements
        self.size = len(next(iter(elements.values())))
        self.own: dict[str, Callable[[RuleInputs], Number]] = {}

    def rule(self, name: str) -> tuple[Callable[[Any], Number], int]:
        return (self.own[name], 0) if name in self.own else rule_for(name, self.evaluators.chemistry)

    def index(self, name: str) -> Array:
        array = self.evaluators.arrays[name]
        return self.plan.index(array, self.name, self.elements[array.axis], self.evaluators.chemicals)

    def given(self, name: str) -> tuple[Array, int]:
        values, tags = self._as_in_the_web(name)
        if not (fitted := self.evaluators.fitted.get(name)):
            return values, tags
        return self._calibrated(name, values), tags | CHEMICAL if fitted.row.shape[1] > 1 else tags

    def _calibrated(self, name: str, values: Array) -> Array:
        """With any factor of a Bayesian calibration, which comes on top of all that the web and its overrides give."""
        evaluators = self.evaluators
        if not (fitted := evaluators.fitted.get(name)):
            return values
        return fitted.apply(values, self.elements[evaluators.arrays[name].axis], evaluators.chemicals, evaluators.picks)

    def _as_in_the_web(self, name: str) -> tuple[Array, int]:
        array = self.evaluators.arrays[name]
        tags = CHEMICAL * (array.index.shape[1] > 1)
        if array.parameter.varies_by in ("exposure", "concentration"):
            tags = CHEMICAL | EXPOSURE
        if array.curve is None:
            return array.values[self.index(name)][:, :, None], tags
        listed = array.values[array.full_index()[:, 0]]
        return array.curve.of(listed, self.plan.seasonal)[self.elements[array.axis]], tags

    def on_basis(self, name: str, basis: str) -> Array:
        """Where a concentration was given on this basis."""
        bases = np.array([datum.basis == basis for datum in self.evaluators.arrays[name].data])
        return np.asarray(bases[self.index(name)][:, :, None, None])

    def data(self, name: str) -> Array:
        """As `index`; of the first listed day, if the parameter has days."""
        array = self.evaluators.arrays[name]
        if array.owner is None:
            return self.index(name)
        return np.asarray(array.full_index()[np.searchsorted(array.owner, self.elements[array.axis])])

    def is_scaled(self, name: str) -> bool:
        return self.evaluators.arrays[name].factors is not None

    def unscaled(self, name: str, plain: Array, formula: Callable[[Any], Array]) -> Array:
        """A factor multiplies the value that the formula had without the other factors that were given with it.

        So factors on a value and on what it is worked out from do not compound.
        """
        if name not in self.plan.model.jointly_scaled:
            return plain
        layers = [tuple(layer for layer, _ in datum.joint_factors) for datum in self.evaluators.arrays[name].data]
        for given_in in filter(None, set(layers)):
            where = np.array([own == given_in for own in layers])[self.data(name)][:, :, None, None]
            with self.evaluators.without_factors(given_in) as before:
                twins = dict(zip(self.evaluators.each, before.each, strict=True))
                twin = twins.get(self) or ModelEvaluator(before, self.name, self.elements)
                plain = np.where(where, formula(twin), plain)
        return plain

    def perturbed(self, name: str, formula: Array) -> Array:
        array = self.evaluators.arrays[name]
        if array.factors is not None:
            formula = formula * array.factors[self.data(name)][:, :, None]
        for perturbation in array.perturbations:
            index = self.data(name)
            if (where := perturbation.where[index][:, :, None, None]).any():
                drawn = perturbation.apply(formula, index)
                formula = drawn if where.all() else np.where(where, drawn, formula)
        return self._calibrated(name, formula)

    def per_animal(self, function: Callable[[Array], Array], values: Array) -> Array:
        if self is not self.evaluators.occupant or len(values) == 1 or self.plan.one_occupant_each:
            return function(values)
        first, own = self.plan.animals
        return np.asarray(function(values[first])[own])

    def over_zones(self, values: Array, day: int | None = None) -> Array:
        return rows(
            self.evaluators.mix(values, day), slice(None) if self.plan.one_occupant_each else self.plan.occupant_node
        )

    def from_younger(self, values: Array, first: Array) -> Array:
        younger = self.plan.model.nodes.younger[self.plan.occupant_node]
        return np.where(column(younger >= 0), rows(values, self.plan.first_occupant[younger]), first)


class Evaluators:
    """The evaluators of one run. They are turned to one block of chemicals at a time."""

    def __init__(self, plan: Plan, arrays: Mapping[str, InputArray], add_bodies: Callable[[Evaluators], Any]) -> None:
        self.plan, self.arrays, self._add_bodies = plan, arrays, add_bodies
        self.chemicals: Array = np.zeros(1, dtype=np.intp)
        self.chemistry = CHEMISTRIES["hydrophobic"]
        self.scale: Mapping[str, Array] = {}
        self.fitted = plan.model.posterior.inputs if plan.model.posterior else {}
        self.picks = arrays[PICK.name].values[0].astype(np.intp) if PICK.name in arrays else None  # of its draws
        nodes, homes = np.arange(plan.count), plan.model.nodes.labels.zone
        self.zone = ModelEvaluator(self, "zone", {"zone": np.arange(plan.zones)})
        self.node = ModelEvaluator(self, "node", {"node": nodes, "body": nodes, "zone": homes})
        self.occupant = ModelEvaluator(
            self, "occupant", {"node": plan.occupant_node, "body": plan.occupant_node, "zone": plan.occupant_zone}
        )
        self.row = ModelEvaluator(self, "row", {"body": plan.count + np.arange(len(plan.model.nodes.point_row))})
        self.end = ModelEvaluator(self, "node", self.node.elements)  # bodies at the end of each day
        self.end.own |= {name: partial(self._at_end, name=name) for name in TISSUES}
        for evaluator in (self.node, self.occupant, self.end):
            self._add_common(evaluator)
        self._add_media()
        self._add_diets()
        self.each = self.zone, self.node, self.occupant, self.row, self.end
        add_bodies(self)

    def without_factors(self, layers: Collection[int]) -> closing[Evaluators]:
        """Evaluators of the same chemicals and draws, without the joint factors of some layers of overrides."""
        unscaled = {name: without_factors(self.arrays[name], layers) for name in self.plan.model.jointly_scaled}
        evaluators = Evaluators(self.plan, {**self.arrays, **unscaled}, self._add_bodies)
        evaluators.turn_to(self.chemicals)
        return closing(evaluators)

    def turn_to(self, chemicals: Array) -> None:
        self.chemicals = chemicals
        self.chemistry = CHEMISTRIES[self.plan.model.inventory.chemistries[chemicals[0]]]
        self._forget(CHEMICAL)

    def expose(self, scale: Mapping[str, Array], arrays: Mapping[str, InputArray] | None = None) -> None:
        """Change the exposure and nothing else. `scale` multiplies media by (zone, chemical, day, draw)."""
        self.scale, self.arrays = scale, {**self.arrays, **(arrays or {})}
        self._forget(EXPOSURE)

    def _forget(self, tags: int) -> None:
        for evaluator in (self.zone, self.node, self.occupant, self.end):
            evaluator.forget(tags)

    def close(self) -> None:
        """Free the arrays now; the evaluators refer to one another, so the collector would be slow to."""
        for evaluator in self.each:
            evaluator.known = {}
        self.arrays = {}
        self.__dict__.pop("weights", None)

    @cached_property
    def weights(self) -> Weights:
        plan, diet = self.plan, self.plan.diet(self.arrays)
        return Weights(plan.movement(self.arrays), diet if plan.link_shares is None else diet[plan.link_shares])

    def mean_time_in_zones(self) -> Array:
        """By visit: its share of the year, in the first draw."""
        return np.asarray(self.weights.movement[self.plan.visits.weight, 0, :, 0].mean(axis=1))

    def mix(self, values: Array, day: int | None = None) -> Array:
        """Occupants to nodes: the mean over zones, weighted by the time there on each day, or on this one."""
        if self.plan.one_occupant_each or len(values) == 1:
            return values
        return self.plan.mix(self.weights.movement if day is None else on_day(self.weights.movement, day), values)

    def mixed(self, x: RuleInputs, name: str) -> Array:
        return self.mix(x.read(self.occupant, name, (self.plan.visits.row, self.plan.visits.source)))

    def scaled(self, medium: str, values: Array, zones: Array | slice = slice(None)) -> Array:
        if (factor := self.scale.get(medium)) is None:
            return values
        return np.asarray(values * rows(factor if factor.shape[1] == 1 else factor[:, self.chemicals], zones))

    def _from(self, x: RuleInputs, evaluator: ModelEvaluator, elements: Array, name: str) -> Array:
        values = x.read(evaluator, name, (np.arange(len(elements)), elements))
        return values if evaluator is self.node and self.plan.one_occupant_each else rows(values, elements)

    def _at_end(self, x: RuleInputs, name: str) -> Array:
        return x.read(self.node, f"{name}_next")

    def _add_common(self, evaluator: ModelEvaluator) -> None:
        plan, nodes, zones = self.plan, evaluator.elements["node"], evaluator.elements["zone"]
        kind = plan.model.kind[nodes]
        constants = {
            "is_plant": kind == "plant",
            "is_fish": kind == "fish",
            "is_animal": np.isin(kind, ANIMALS),
            "age": plan.model.nodes.labels.age[nodes],
            "follows_table": plan.aged[nodes] & plan.seasonal,
        }
        if evaluator is self.occupant:
            evaluator.mask = column(kind != "food") if (kind == "food").any() else None  # a food has no flows
            detritus = np.concatenate([plan.eaten[name].row for name in ("sediment", "particles")])
            constants |= {"eats": plan.eats, "eats_detritus": np.bincount(detritus, minlength=plan.occupants) > 0}
            evaluator.own |= {
                name: partial(self._from, evaluator=self.node, elements=nodes, name=name) for name in _OF_BODY
            }
        evaluator.own |= {name: partial(_constant, values=values) for name, values in constants.items()}
        for name in ("zone_water", "zone_pore_water", "zone_sediment_per_oc"):
            evaluator.own[name] = partial(self._from, evaluator=self.zone, elements=zones, name=name)
        evaluator.own |= {
            "is_filleted": partial(_is_filleted, evaluator),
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
        def measured_sediment(x: RuleInputs) -> Array:
            given = x.required("sediment")
            return x.branch(self.zone.on_basis("sediment", "dw"), lambda x: given / x["sediment_oc"], lambda x: given)

        def as_food(x: RuleInputs, medium: str, per_oc: str, oc: str) -> Array:
            given = x.optional(medium)
            whole = x.branch(self.zone.on_basis(medium, "dw"), lambda x: given, lambda x: x[per_oc] * x[oc])
            return self.scaled(medium, whole)

        self.zone.own |= {
            "measured_sediment": measured_sediment,
            "zone_temperature": lambda x: x.required("temperature"),
            "zone_water": lambda x: x.branch(  # water that follows the sediment is the sediment's to every study
                x["follows_sediment"],
                lambda x: self.scaled("sediment", x["water"]),
                lambda x: self.scaled("water", x["water"]),
            ),
            "zone_pore_water": lambda x: self.scaled("pore_water", x["pore_water"]),
            "zone_sediment_per_oc": lambda x: self.scaled("sediment", x["sediment_per_oc"]),
            "sediment_food": partial(as_food, medium="sediment", per_oc="sediment_per_oc", oc="sediment_oc"),
            "particles_food": partial(as_food, medium="particles", per_oc="particles", oc="particle_oc"),
        }

    def _add_diets(self) -> None:
        def eaten(x: RuleInputs, part: str, evaluator: ModelEvaluator, name: str) -> Number:
            total = self.plan.eaten[part]
            if not len(total.row):
                return 0.0
            return total(self.weights.diet, x.read(evaluator, name, (total.row, total.source)))

        own = self.occupant.own
        own |= {f"diet_{name}": partial(eaten, part="organisms", evaluator=self.node, name=name) for name in _OF_PREY}
        own["diet_prey_moisture"] = partial(eaten, part="organisms", evaluator=self.node, name="moisture")
        own["diet_plant_nonlipid"] = partial(eaten, part="plant", evaluator=self.node, name="nonlipid")
        own["diet_carbon"] = lambda x: (
            eaten(x, "sediment", self.zone, "sediment_oc") + eaten(x, "particles", self.zone, "particle_oc")
        )


def _constant(x: RuleInputs, values: Array) -> Array:
    return column(values)


def _is_filleted(evaluator: ModelEvaluator, x: RuleInputs) -> Array:
    """A fish; or a food that must be one, since its fillet's concentration or lipid is given."""
    given_in_fillet = ~np.isnan(x.optional("fixed")[..., :1]) & evaluator.on_basis("fixed", "fillet")
    return x.branch(x["is_fish"] | given_in_fillet, lambda x: True, lambda x: x.optional("fillet_lipid")[..., :1] > 0)
