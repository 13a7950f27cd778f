"""Which inputs a run reads, and warnings of those that were given on purpose and are never read."""

from collections.abc import Iterator, Mapping

import numpy as np

from foodweb.catalogue.registry import has_formula
from foodweb.errors import Place, Problem, warn
from foodweb.processes.inputs import Array
from foodweb.rates.evaluate import narrowed, trace
from foodweb.rates.evaluators import ModelEvaluator
from foodweb.rates.plan import Plan
from foodweb.solvers.run import Run
from foodweb.web.format.datum import Layer
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.growth import TISSUES
from foodweb.web.model.home_ranges import SHAPING
from foodweb.web.model.model import Model
from foodweb.web.model.receptors import OF_PEOPLE, OF_WILDLIFE

# Arrays that are read outside the rules: always, and if a food has a δ15N shift.
_ALWAYS = ("diet", "movement", "trophic_level", "in_tmf", "start_day")
_OF_SHIFT = ("shift_bmf", "d15n_shift", "d15n_enrichment")
# Arrays that have their effect outside the balance, and so are never said to have none.
_UNWATCHED = ("rescale_shares", "tef")
# The web's arrays that a receptor's dose may depend on.
_OF_DOSES = ("water", "water_total", "sediment", "particles", "sediment_oc", "length", "area", *TISSUES)


class Usage:
    """Where the balance reads each array, gathered over the blocks of a run."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.model = plan, plan.model
        self._masks: dict[str, Array] = {}
        self._data_read: dict[str, set[int]] = {}

    def add(self, run: Run) -> None:
        """Record what the run's current block of chemicals reads. Its balance must have been worked out."""
        roots = ["balance", "normaliser"]
        if self.model.has_fillets:
            roots.append("fillet_share")
        for root in roots:
            for quantity, used in trace(run.evaluators.node.quantity(root), len(run.evaluators.chemicals)):
                assert isinstance(quantity.evaluator, ModelEvaluator)
                for leaf in quantity.leaves:
                    self._mark(quantity.evaluator, leaf.name, narrowed(used, leaf.mask))

    def _mark(self, evaluator: ModelEvaluator, name: str, where: Array) -> None:
        """Mark a parameter as read, from a mask over an evaluator's elements and its current chemicals."""
        plan, evaluators = self.plan, evaluator.evaluators
        axis = self.model.arrays[name].axis
        elements = evaluator.elements[axis]
        if evaluator is evaluators.occupant and axis != "zone":  # an occupant stands for all the nodes that share it
            elements, where = plan.visits.row, where[plan.visits.source]
        if name not in self._masks:
            sizes = {"zone": plan.zone_count, "node": plan.node_count, "body": len(self.model.nodes.bodies.zone)}
            self._masks[name] = np.zeros((sizes[axis], len(self.model.inventory.chemicals)), dtype=bool)
        row, column = np.nonzero(where)
        self._masks[name][elements[row], evaluators.chemicals[column]] = True

    def masks(self) -> dict[str, Array]:
        """Return an (element, chemical) mask of where each array is read. Those that never are, are left out."""
        always = _ALWAYS if self.plan.link_shares is None else (*_ALWAYS, *_OF_SHIFT)
        masks = {name: np.zeros((len(self.model.arrays[name].labels.zone), 1), dtype=bool) for name in SHAPING}
        for roaming in self.model.visits.roaming:
            masks["home_range"][roaming.nodes] = True
            masks[roaming.habitat.size][list(roaming.habitat.zones)] = True
        for name, array in self.model.arrays.items():
            if name in always or array.parameter.varies_by == "gain":
                masks[name] = np.ones((len(array.labels.zone), 1), dtype=bool)
            elif name in self._masks:
                masks[name] = self._masks[name] if array.owner is None else self._masks[name][array.owner]
        return {name: mask for name, mask in masks.items() if mask.any()}

    def deliberate(self) -> Iterator[tuple[InputArray, int]]:
        """Yield the array and position of each datum in force that is an override, or is from the rates table.

        Whoever gave such a value expects it to have an effect. The receptors' inputs are left out.
        """
        inventory = self.model.inventory
        for name, array in self.model.arrays.items():
            if name in _UNWATCHED or inventory.for_parameter(array.parameter) is not inventory:
                continue
            lowest_layer = Layer.OVERRIDE if array.parameter.varies_by == "concentration" else Layer.RATES_ROW
            if array.layers.max(initial=0) >= lowest_layer:
                for position in np.unique(array.index).tolist():
                    if array.layers[position] >= lowest_layer:
                        yield array, position

    def warn_of_unused(self) -> None:
        """Warn of each override, and each value of the rates table, that the mass balance never reads."""
        for (name, place), has_effect in self._effects().items():
            if not has_effect:
                message = f"this {name} has no effect: the mass balance, as set up here, never reads it"
                mend = "Check the physiology, the solver, and any value that is given outright"
                if name in SHAPING:
                    mend = "Rows of the movement table win over a home range"
                warn(Problem(message, mend, place), decisive=True)

    def _effects(self) -> dict[tuple[str, Place], bool]:
        """Return whether each deliberate value or factor is read anywhere, by its parameter and its place."""
        masks = self.masks()
        has_effect: dict[tuple[str, Place], bool] = {}
        for array, position in self.deliberate():
            name, datum = array.parameter.name, array.data[position]
            has_value = not np.isnan(datum.value)
            if has_value or datum.factor != 1:
                is_read = (has_value or has_formula(name)) and position in self._positions_read(array, masks)
                has_effect[name, datum.place] = is_read or has_effect.get((name, datum.place), False)
        for override in self.model.overrides:
            name = override.target.parameter.name
            if override.target.ages and name in TISSUES:  # its age class may have had that body already
                has_effect[name, override.datum.place] = True
        return has_effect

    def _positions_read(self, array: InputArray, masks: Mapping[str, Array]) -> set[int]:
        """Return the positions of an array's data that are read."""
        name = array.parameter.name
        if name not in self._data_read:
            index, mask = np.broadcast_arrays(array.full_index(), masks.get(name, False))
            self._data_read[name] = set(np.unique(index[mask]).tolist())
        return self._data_read[name]


def masks_of_run(run: Run) -> dict[str, Array]:
    """Work out every block's balance, and return an (element, chemical) mask of where each array is read."""
    usage = Usage(run.plan)
    for _ in run.blocks():
        run.terms.balance()
        usage.add(run)
    return usage.masks()


def of_receptors(model: Model) -> dict[str, Array]:
    """Return masks, as `masks_of_run` does, of the receptors' own inputs and of the toxicity values."""
    receptors, assessments = model.inventory.receptors, model.receptors.assessments
    is_person = np.array(receptors.kinds, dtype=object)[model.receptors.nodes.labels.species] == "person"
    has_teq = any(assessment.is_teq for assessment in assessments)
    masks = {}
    for name, array in model.arrays.items():
        if array.axis == "toxicity":
            masks[name] = np.array([name in assessment.reads for assessment in assessments], dtype=bool)
        elif name in OF_PEOPLE:
            masks[name] = is_person
        elif name in OF_WILDLIFE:
            masks[name] = ~is_person
        elif model.inventory.for_parameter(array.parameter) is receptors or (name == "tef" and has_teq):
            masks[name] = np.ones(len(array.labels.zone), dtype=bool)
    by_intake = np.isnan(model.arrays["site_meals"].by_element()) | ~is_person  # a person's meals replace these two
    masks |= {name: masks[name] & by_intake for name in ("intake", "site_share")}
    return {name: mask[:, None] for name, mask in masks.items() if mask.any()}


def masks_of_risk(model: Model) -> dict[str, Array]:
    """Return masks, as `masks_of_run` does, of all that a quotient may depend on beside the web's own balance.

    That is the receptors' inputs, and those of anything that they might eat or drink. With no assessments, it is none.
    """
    if not model.receptors.assessments:
        return {}
    eaten = {name: np.ones((len(model.arrays[name].labels.zone), 1), dtype=bool) for name in _OF_DOSES}
    return eaten | of_receptors(model)
