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

# Quantities that an occupant takes from its node.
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
# Quantities of prey whose mean over a diet is known to the rules as `diet_<name>`.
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
    """Give one value for each element the four axes of a run's arrays."""
    return values[:, None, None, None]


class ModelEvaluator(Evaluator):
    """An evaluator whose inputs are a model's arrays.

    `elements` gives, for each axis that arrays lie along, the element that each one here takes. Its own `rules` come
    before those of the rulebook.
    """

    def __init__(self, evaluators: Evaluators, name: str, elements: Mapping[str, Array]) -> None:
        super().__init__()
        self.evaluators, self.name, self.elements = evaluators, name, elements
        self.plan = evaluators.plan
        self.size = len(next(iter(elements.values())))
        self.rules: dict[str, Callable[[RuleInputs], Number]] = {}

    def rule(self, name: str) -> tuple[Callable[[Any], Number], int]:
        """Return the rule for a name, and its tags: this evaluator's own, or else the rulebook's."""
        return (self.rules[name], 0) if name in self.rules else rule_for(name, self.evaluators.chemistry)

    def index(self, name: str) -> Array:
        """Return which of a parameter's data holds for each element and each of the current chemicals."""
        array = self.evaluators.arrays[name]
        return self.plan.index(array, self.name, self.elements[array.axis], self.evaluators.chemicals)

    def given(self, name: str) -> tuple[Array, int]:
        """Return a parameter's values as the web and any Bayesian calibration give them, and its tags."""
        values, tags = self._as_in_the_web(name)
        fitted = self.evaluators.fitted.get(name)
        if not fitted:
            return values, tags
        if fitted.row.shape[1] > 1:
            tags |= CHEMICAL
        return self._calibrated(name, values), tags

    def _calibrated(self, name: str, values: Array) -> Array:
        """Apply any factor of a Bayesian calibration, which comes on top of all that the web and its overrides give."""
        evaluators = self.evaluators
        if not (fitted := evaluators.fitted.get(name)):
            return values
        return fitted.apply(values, self.elements[evaluators.arrays[name].axis], evaluators.chemicals, evaluators.picks)

    def _as_in_the_web(self, name: str) -> tuple[Array, int]:
        """Return a parameter's values before any calibration, interpolated if they are listed by day, and its tags."""
        array = self.evaluators.arrays[name]
        tags = CHEMICAL if array.index.shape[1] > 1 else 0
        if array.parameter.varies_by in ("exposure", "concentration"):
            tags = CHEMICAL | EXPOSURE
        if array.curve is None:
            return array.values[self.index(name)][:, :, None], tags
        listed = array.values[array.full_index()[:, 0]]
        return array.curve.interpolate(listed, self.plan.seasonal)[self.elements[array.axis]], tags

    def on_basis(self, name: str, basis: str) -> Array:
        """Return a mask of where a concentration was given on this basis."""
        is_on_basis = np.array([datum.basis == basis for datum in self.evaluators.arrays[name].data])
        return np.asarray(is_on_basis[self.index(name)][:, :, None, None])

    def data(self, name: str) -> Array:
        """Return which datum holds for each element and chemical. With listed days, it is that of the first."""
        array = self.evaluators.arrays[name]
        if array.owner is None:
            return self.index(name)
        return np.asarray(array.full_index()[np.searchsorted(array.owner, self.elements[array.axis])])

    def is_scaled(self, name: str) -> bool:
        """Return whether an override puts a factor on this parameter's formula."""
        return self.evaluators.arrays[name].factors is not None

    def unscaled(self, name: str, plain: Array, formula: Callable[[Any], Array]) -> Array:
        """Return the value that a factor multiplies: the formula's, without the other factors that were given with it.

        So factors on a value and on what it is worked out from do not compound.
        """
        if name not in self.plan.model.jointly_scaled:
            return plain
        data = self.evaluators.arrays[name].data
        layers_by_datum = [tuple(layer for layer, _ in datum.joint_factors) for datum in data]
        for layers in filter(None, set(layers_by_datum)):
            has_these_layers = np.array([datum_layers == layers for datum_layers in layers_by_datum])
            where = has_these_layers[self.data(name)][:, :, None, None]
            with self.evaluators.without_factors(layers) as unscaled:
                counterparts = dict(zip(self.evaluators.all, unscaled.all, strict=True))
                counterpart = counterparts.get(self) or ModelEvaluator(unscaled, self.name, self.elements)
                plain = np.where(where, formula(counterpart), plain)
        return plain

    def perturbed(self, name: str, formula: Array) -> Array:
        """Apply to a formula's value any override's factor, any random change, and then any calibration's factor."""
        array = self.evaluators.arrays[name]
        if array.factors is not None:
            formula = formula * array.factors[self.data(name)][:, :, None]
        for perturbation in array.perturbations:
            index = self.data(name)
            where = perturbation.where[index][:, :, None, None]
            if where.any():
                drawn = perturbation.apply(formula, index)
                formula = drawn if where.all() else np.where(where, drawn, formula)
        return self._calibrated(name, formula)

    def per_animal(self, function: Callable[[Array], Array], values: Array) -> Array:
        """Apply a costly function to one occupant of each kind of animal, and copy its result to the others."""
        if self is not self.evaluators.occupant or len(values) == 1 or self.plan.one_occupant_each:
            return function(values)
        representatives, kind = self.plan.animals
        return np.asarray(function(values[representatives])[kind])

    def over_zones(self, values: Array, day: int | None = None) -> Array:
        """Give each occupant the mean of `values` over the zones that its node visits, weighted by time."""
        node_of_occupant = slice(None) if self.plan.one_occupant_each else self.plan.occupant_node
        return rows(self.evaluators.mix(values, day), node_of_occupant)

    def from_younger(self, values: Array, first: Array) -> Array:
        """Give each occupant the values of the age class before its own, or `first` if there is none."""
        younger = self.plan.model.nodes.younger[self.plan.occupant_node]
        return np.where(column(younger >= 0), rows(values, self.plan.first_occupant[younger]), first)


class Evaluators:
    """The evaluators of one run. They are turned to one block of chemicals at a time."""

    def __init__(self, plan: Plan, arrays: Mapping[str, InputArray], add_bodies: Callable[[Evaluators], Any]) -> None:
        """Make an evaluator for each kind of element. `add_bodies` adds the rules for weight and composition."""
        self.plan, self.arrays, self._add_bodies = plan, arrays, add_bodies
        self.chemicals: Array = np.zeros(1, dtype=np.intp)  # the current block
        self.chemistry = CHEMISTRIES["hydrophobic"]
        self.scale: Mapping[str, Array] = {}  # factors on the exposure, by medium
        self.fitted = plan.model.posterior.inputs if plan.model.posterior else {}
        # Which draw of the posterior each draw of the run takes.
        self.picks = arrays[PICK.name].values[0].astype(np.intp) if PICK.name in arrays else None

        nodes = np.arange(plan.node_count)
        # Among the bodies, the growth points follow the nodes.
        growth_points = plan.node_count + np.arange(len(plan.model.nodes.point_row))
        self.zone = ModelEvaluator(self, "zone", {"zone": np.arange(plan.zone_count)})
        self.node = ModelEvaluator(self, "node", {"node": nodes, "body": nodes, "zone": plan.model.nodes.labels.zone})
        self.occupant = ModelEvaluator(
            self, "occupant", {"node": plan.occupant_node, "body": plan.occupant_node, "zone": plan.occupant_zone}
        )
        self.growth_point = ModelEvaluator(self, "row", {"body": growth_points})
        self.node_at_end = ModelEvaluator(self, "node", self.node.elements)  # with the body of the end of each day
        self.all = self.zone, self.node, self.occupant, self.growth_point, self.node_at_end

        self.node_at_end.rules |= {name: partial(self._tissue_at_end, name=name) for name in TISSUES}
        for evaluator in (self.node, self.occupant, self.node_at_end):
            self._add_organism_rules(evaluator)
        self._add_occupant_rules()
        self._add_media_rules()
        self._add_diet_rules()
        add_bodies(self)

    def without_factors(self, layers: Collection[int]) -> closing[Evaluators]:
        """Make evaluators of the same chemicals and draws, without the joint factors of some layers of overrides."""
        unscaled = {name: without_factors(self.arrays[name], layers) for name in self.plan.model.jointly_scaled}
        evaluators = Evaluators(self.plan, {**self.arrays, **unscaled}, self._add_bodies)
        evaluators.turn_to(self.chemicals)
        return closing(evaluators)

    def turn_to(self, chemicals: Array) -> None:
        """Make this block of chemicals the current one, and forget what depended on the last."""
        self.chemicals = chemicals
        self.chemistry = CHEMISTRIES[self.plan.model.inventory.chemistries[chemicals[0]]]
        self._forget(CHEMICAL)

    def expose(self, scale: Mapping[str, Array], arrays: Mapping[str, InputArray] | None = None) -> None:
        """Change the exposure and nothing else. `scale` multiplies media by (zone, chemical, day, draw)."""
        self.scale, self.arrays = scale, {**self.arrays, **(arrays or {})}
        self._forget(EXPOSURE)

    def _forget(self, tags: int) -> None:
        """Drop the quantities that have any of these tags. Growth points depend on no chemical or exposure."""
        for evaluator in (self.zone, self.node, self.occupant, self.node_at_end):
            evaluator.forget(tags)

    def close(self) -> None:
        """Free the arrays now; the evaluators refer to one another, so the collector would be slow to."""
        for evaluator in self.all:
            evaluator.known = {}
        self.arrays = {}
        self.__dict__.pop("weights", None)

    @cached_property
    def weights(self) -> Weights:
        """The run's shares of time in zones, and of diets."""
        plan = self.plan
        diet = plan.diet(self.arrays)
        return Weights(plan.movement(self.arrays), diet if plan.link_shares is None else diet[plan.link_shares])

    def mean_time_in_zones(self) -> Array:
        """Return each visit's share of the year, in the first draw."""
        return np.asarray(self.weights.movement[self.plan.visits.weight, 0, :, 0].mean(axis=1))

    def mix(self, values: Array, day: int | None = None) -> Array:
        """Average occupants' values to nodes, weighted by the time in each zone on each day, or on one `day`."""
        if self.plan.one_occupant_each or len(values) == 1:
            return values
        return self.plan.mix(self.weights.movement if day is None else on_day(self.weights.movement, day), values)

    def mixed(self, x: RuleInputs, name: str) -> Array:
        """Read an occupant quantity for a node's rule, as the mean over the zones that the node visits."""
        return self.mix(x.read(self.occupant, name, (self.plan.visits.row, self.plan.visits.source)))

    def scaled(self, medium: str, values: Array, zones: Array | slice = slice(None)) -> Array:
        """Multiply concentrations by the factors that `expose` set for their medium. `zones` is each row's zone."""
        factor = self.scale.get(medium)
        if factor is None:
            return values
        return np.asarray(values * rows(factor if factor.shape[1] == 1 else factor[:, self.chemicals], zones))

    def _read_across(self, x: RuleInputs, evaluator: ModelEvaluator, elements: Array, name: str) -> Array:
        """Read a quantity of another evaluator. `elements` says which of its elements each one here takes."""
        values = x.read(evaluator, name, (np.arange(len(elements)), elements))
        return values if evaluator is self.node and self.plan.one_occupant_each else rows(values, elements)

    def _tissue_at_end(self, x: RuleInputs, name: str) -> Array:
        """Read each node's fraction of a tissue at the end of each day."""
        return x.read(self.node, f"{name}_next")

    def _add_organism_rules(self, evaluator: ModelEvaluator) -> None:
        """Add the rules that nodes and occupants have in common: what each one is, and the state of its zone."""
        plan = self.plan
        nodes, zones = evaluator.elements["node"], evaluator.elements["zone"]
        kind = plan.model.kind[nodes]
        constants = {
            "is_plant": kind == "plant",
            "is_fish": kind == "fish",
            "is_animal": np.isin(kind, ANIMALS),
            "age": plan.model.nodes.labels.age[nodes],
            "follows_table": plan.aged[nodes] & plan.seasonal,
        }
        evaluator.rules |= {name: partial(_constant, values=values) for name, values in constants.items()}
        for name in ("zone_water", "zone_pore_water", "zone_sediment_per_oc"):
            evaluator.rules[name] = partial(self._read_across, evaluator=self.zone, elements=zones, name=name)
        evaluator.rules |= {
            "is_filleted": partial(_is_filleted, evaluator),
            "zone_temperature": lambda x: x.required("temperature"),
            "given_energy_density": lambda x: x.optional("energy_density"),
            "given_energy_density_next": lambda x: np.roll(x.optional("energy_density"), -1, axis=2),
            "on_spawning_day": lambda x: self._on_day(x["spawning_day"], zones),
        }

    def _add_occupant_rules(self) -> None:
        """Add the rules that say whether an occupant eats, and that give it the body of its node."""
        plan, rules = self.plan, self.occupant.rules
        is_food = plan.model.kind[plan.occupant_node] == "food"
        if is_food.any():
            self.occupant.mask = column(~is_food)  # a food has no flows
        detritus_eaters = np.concatenate([plan.eaten[name].row for name in ("sediment", "particles")])
        rules["eats"] = partial(_constant, values=plan.eats)
        rules["eats_detritus"] = partial(
            _constant, values=np.bincount(detritus_eaters, minlength=plan.occupant_count) > 0
        )
        for name in _OF_BODY:
            rules[name] = partial(self._read_across, evaluator=self.node, elements=plan.occupant_node, name=name)

    def _on_day(self, day: Array, zones: Array) -> Number:
        """Return 1 on one calendar day, and 0 on the others. The steady solver takes the year's mean of that."""
        if not self.plan.seasonal:
            return 1 / YEAR
        return np.asarray(np.array(self.plan.model.calendars)[zones][:, None, :, None] == day, dtype=float)

    def _add_media_rules(self) -> None:
        """Add the zones' rules for water, pore water, sediment and particles, with any factors on the exposure."""

        def measured_sediment(x: RuleInputs) -> Array:
            """Return the given sediment concentration per organic carbon."""
            given = x.required("sediment")
            return x.branch(self.zone.on_basis("sediment", "dw"), lambda x: given / x["sediment_oc"], lambda x: given)

        def as_food(x: RuleInputs, medium: str, per_oc: str, oc: str) -> Array:
            """Return the concentration per dry weight of sediment or particles, which is how they are eaten."""
            given = x.optional(medium)
            per_dry = x.branch(self.zone.on_basis(medium, "dw"), lambda x: given, lambda x: x[per_oc] * x[oc])
            return self.scaled(medium, per_dry)

        self.zone.rules |= {
            "measured_sediment": measured_sediment,
            "zone_temperature": lambda x: x.required("temperature"),
            "zone_water": lambda x: x.branch(  # water that follows the sediment takes the sediment's factor
                x["follows_sediment"],
                lambda x: self.scaled("sediment", x["water"]),
                lambda x: self.scaled("water", x["water"]),
            ),
            "zone_pore_water": lambda x: self.scaled("pore_water", x["pore_water"]),
            "zone_sediment_per_oc": lambda x: self.scaled("sediment", x["sediment_per_oc"]),
            "sediment_food": partial(as_food, medium="sediment", per_oc="sediment_per_oc", oc="sediment_oc"),
            "particles_food": partial(as_food, medium="particles", per_oc="particles", oc="particle_oc"),
        }

    def _add_diet_rules(self) -> None:
        """Add the occupants' `diet_…` rules, each of which weights a quantity of the foods by their shares."""

        def eaten(x: RuleInputs, part: str, evaluator: ModelEvaluator, name: str) -> Number:
            """Sum a quantity of the foods in one `part` of `Plan.eaten`, each times its share of the diet."""
            diet_sum = self.plan.eaten[part]
            if not len(diet_sum.row):
                return 0.0
            return diet_sum(self.weights.diet, x.read(evaluator, name, (diet_sum.row, diet_sum.source)))

        rules = self.occupant.rules
        rules |= {f"diet_{name}": partial(eaten, part="organisms", evaluator=self.node, name=name) for name in _OF_PREY}
        rules["diet_prey_moisture"] = partial(eaten, part="organisms", evaluator=self.node, name="moisture")
        rules["diet_plant_nonlipid"] = partial(eaten, part="plant", evaluator=self.node, name="nonlipid")
        rules["diet_carbon"] = lambda x: (
            eaten(x, "sediment", self.zone, "sediment_oc") + eaten(x, "particles", self.zone, "particle_oc")
        )


def _constant(x: RuleInputs, values: Array) -> Array:
    """Return one fixed value for each element, as a rule that reads nothing."""
    return column(values)


def _is_filleted(evaluator: ModelEvaluator, x: RuleInputs) -> Array:
    """Return a mask of the fish, and of the foods that must be fish: a fillet's concentration or lipid is given."""
    given_in_fillet = ~np.isnan(x.optional("fixed")[..., :1]) & evaluator.on_basis("fixed", "fillet")
    return x.branch(x["is_fish"] | given_in_fillet, lambda x: True, lambda x: x.optional("fillet_lipid")[..., :1] > 0)
