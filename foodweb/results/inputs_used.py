"""The inputs that a run read, each with its origin."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from foodweb.catalogue.registry import has_formula
from foodweb.errors import Place, Problem, warn
from foodweb.processes.inputs import Array
from foodweb.rates.evaluate import narrowed, trace
from foodweb.rates.evaluators import ModelEvaluator
from foodweb.rates.plan import Plan
from foodweb.rates.sums import anywhere
from foodweb.results.tables import ages, names
from foodweb.solvers.run import Run
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.growth import TISSUES
from foodweb.web.model.home_ranges import SHAPING
from foodweb.web.model.model import Model
from foodweb.web.model.receptors import OF_PEOPLE, OF_WILDLIFE

_KEYS = ("zone", "age", "chemical")
# Arrays that are read outside the rules.
_ALWAYS = ("diet", "movement", "trophic_level", "in_tmf", "start_day")
_UNWATCHED = ("rescale_shares", "tef")
_EATEN = ("water", "water_total", "sediment", "particles", "sediment_oc", "length", "area", *TISSUES)
_OF_SHIFT = ("shift_bmf", "d15n_shift", "d15n_enrichment")


class Usage:
    """Where the balance reads each array, gathered over the blocks of a run."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.model = plan, plan.model
        self._masks: dict[str, Array] = {}
        self._data: dict[str, set[int]] = {}

    def add(self, run: Run) -> None:
        """The current block, whose balance has been worked out."""
        plan, block = self.plan, run.evaluators.chemicals
        sizes = {"zone": plan.zones, "node": plan.count, "body": len(self.model.nodes.bodies.zone)}
        for root in ("balance", "normaliser", *["fillet_share"] * self.model.has_fillets):
            for quantity, own in trace(run.evaluators.node.quantity(root), len(block)):
                evaluator = quantity.evaluator
                assert isinstance(evaluator, ModelEvaluator)
                for leaf in quantity.leaves:
                    axis, where = self.model.arrays[leaf.name].axis, narrowed(own, leaf.mask)
                    elements = evaluator.elements[axis]
                    if (
                        evaluator is run.evaluators.occupant and axis != "zone"
                    ):  # an occupant stands for all that share it
                        elements, where = plan.visits.row, where[plan.visits.source]
                    if leaf.name not in self._masks:
                        self._masks[leaf.name] = np.zeros(
                            (sizes[axis], len(self.model.inventory.chemicals)), dtype=bool
                        )
                    row, column = np.nonzero(where)
                    self._masks[leaf.name][elements[row], block[column]] = True

    def masks(self) -> dict[str, Array]:
        """(element, chemical) masks, of the arrays that are read at all."""
        always = _ALWAYS if self.plan.link_shares is None else (*_ALWAYS, *_OF_SHIFT)
        found = {name: np.zeros((len(self.model.arrays[name].labels.zone), 1), dtype=bool) for name in SHAPING}
        for own in self.model.visits.roaming:
            found["home_range"][own.nodes] = found[own.habitat.size][list(own.habitat.zones)] = True
        for name, array in self.model.arrays.items():
            if name in always or array.parameter.varies_by == "gain":
                found[name] = np.ones((len(array.labels.zone), 1), dtype=bool)
            elif name in self._masks:
                found[name] = self._masks[name] if array.owner is None else self._masks[name][array.owner]
        return {name: mask for name, mask in found.items() if mask.any()}

    def deliberate(self) -> Iterator[tuple[InputArray, int]]:
        """Data in force that were given for this very purpose: overrides, and the rates table's."""
        for name, array in self.model.arrays.items():
            least = Layer.OVERRIDE if array.parameter.varies_by == "concentration" else Layer.RATES_ROW
            if (
                name not in _UNWATCHED
                and self.model.inventory.of(array.parameter) is self.model.inventory
                and array.layers.max(initial=0) >= least
            ):
                yield from ((array, datum) for datum in np.unique(array.index).tolist() if array.layers[datum] >= least)

    def warn_of_unused(self) -> None:
        masks, matters = self.masks(), dict[tuple[str, Place], bool]()
        for array, position in self.deliberate():
            name, datum = array.parameter.name, array.data[position]
            if (has_value := not np.isnan(datum.value)) or datum.factor != 1:
                read = (has_value or has_formula(name)) and position in self._read(array, masks)
                matters[name, datum.place] = read or matters.get((name, datum.place), False)
        for one in (one for one in self.model.overrides if one.target.ages and one.target.parameter.name in TISSUES):
            matters[one.target.parameter.name, one.datum.place] = True  # its class may have had that body already
        for name, place in (own for own, read in matters.items() if not read):
            message = f"this {name} has no effect: the mass balance, as set up here, never reads it"
            mend = "Check the physiology, the solver, and any value that is given outright"
            if name in SHAPING:
                mend = "Rows of the movement table win over a home range"
            warn(Problem(message, mend, place), decisive=True)

    def _read(self, array: InputArray, masks: Mapping[str, Array]) -> set[int]:
        """The data of an array that are read."""
        if (name := array.parameter.name) not in self._data:
            index, mask = np.broadcast_arrays(array.full_index(), masks.get(name, False))
            self._data[name] = set(np.unique(index[mask]).tolist())
        return self._data[name]


def used(run: Run) -> dict[str, Array]:
    usage = Usage(run.plan)
    for _ in run.blocks():
        run.terms.balance()
        usage.add(run)
    return usage.masks()


def of_receptors(model: Model) -> dict[str, Array]:
    """Masks, as `used` gives them, of the receptors' own inputs."""
    receptors, assessments = model.inventory.receptors, model.receptors.assessments
    person = np.array(receptors.kinds, dtype=object)[model.receptors.nodes.labels.species] == "person"
    found = {}
    for name, array in model.arrays.items():
        if array.axis == "toxicity":
            found[name] = np.array([name in one.reads for one in assessments], dtype=bool)
        elif name in (*OF_PEOPLE, *OF_WILDLIFE):
            found[name] = person == (name in OF_PEOPLE)
        elif model.inventory.of(array.parameter) is receptors or (
            name == "tef" and any(one.is_teq for one in assessments)
        ):
            found[name] = np.ones(len(array.labels.zone), dtype=bool)
    by_intake = np.isnan(model.arrays["site_meals"].plain()[:, 0]) | ~person
    found |= {name: found[name] & by_intake for name in ("intake", "site_share")}
    return {name: mask[:, None] for name, mask in found.items() if mask.any()}


def of_risk(model: Model) -> dict[str, Array]:
    """Those, and all that they might eat or drink, whether or not the web's own balance reads it."""
    eaten = {name: np.ones((len(model.arrays[name].labels.zone), 1), dtype=bool) for name in _EATEN}
    return eaten | of_receptors(model) if model.receptors.assessments else {}


def _rows(model: Model, array: InputArray, mask: Array) -> Iterator[dict[str, Any]]:
    """A zone, age or chemical is named only where the value differs by it."""
    mask = mask if array.index.shape[1] > 1 else anywhere(mask, 1)[:, None]
    first: dict[object, int] = {}  # an override is one input, however many typed data it moved
    alike = [
        first.setdefault((repr(c.value), c.factor, c.place) if c.typed else i, i) for i, c in enumerate(array.data)
    ]
    index = np.broadcast_to(np.array(alike)[array.full_index()], (len(mask), array.index.shape[1]))
    has_value = np.array([not np.isnan(datum.value) or datum.layer >= 0 for datum in array.data], dtype=bool)
    shown = has_value[index] & mask
    if array.axis == "movement":
        shown &= index > 0
    labels = array.labels
    if array.axis == "body":  # a growth row is listed once, unless a class has a value of its own there
        nodes, everyone = model.nodes, np.arange(len(index))
        lead = np.concatenate([everyone[: len(nodes)], len(nodes) + nodes.row_points[nodes.point_row]])
        listed = lead == everyone
        shown &= listed[:, None] | ((index != index[lead]) & (array.layers[index] >= Layer.OVERRIDE))
        labels = labels._replace(age=np.where(listed, nodes.row_ages, labels.age))
    element, chemical = np.nonzero(shown)
    if not len(element):
        return
    labels = labels.take(element)
    table = {
        "species": labels.species,
        "detail": np.array(array.detail, dtype=object)[element] if len(array.detail) else np.full(len(element), ""),
        "zone": labels.zone,
        "age": np.nan_to_num(labels.age, nan=-1),
        "chemical": chemical if index.shape[1] > 1 else np.full(len(element), -1),
        "datum": index[element, chemical],
    }
    everywhere = np.bincount(np.unique((array.labels.species + 1) * 2**32 + array.labels.zone + 1) >> 32)
    for name in _KEYS:
        group = _groups(*(values for column, values in table.items() if column not in (name, "datum")))
        values, own = (np.bincount(group[_firsts(group, table[column])])[group] for column in ("datum", name))
        same = values == 1  # each is a count of the different ones in a row's group
        if name == "zone":
            same &= own == everywhere[table["species"] + 1]
        elif name == "chemical" or array.axis in ("diet", "body"):
            same &= own > 1
        table[name] = np.where(same, -1, table[name])
        kept = _firsts(group, table[name], table["datum"])
        table = {column: values[kept] for column, values in table.items()}
    parameter, inventory = array.parameter, model.inventory.of(array.parameter)
    data = [array.data[datum] for datum in table["datum"].tolist()]
    yield {
        "parameter": [parameter.name] * len(data),
        "species": names(inventory.species.names, table["species"]),
        "zone": names(inventory.zones.names, table["zone"]),
        "age": ages(np.where(table["age"] >= 0, table["age"], np.nan)),
        "chemical": names(inventory.chemicals.names, table["chemical"]),
        "detail": table["detail"].astype(object),
        "value": np.array([_value(array, datum) for datum in data], dtype=object),
        "unit": [parameter._unit_of(datum.basis) if datum.factor == 1 else "" for datum in data],
        "origin": [str(datum.place._replace(column="")) for datum in data],
        "note": [datum.note for datum in data],
        "source": [datum.source for datum in data],
    }


def _groups(*columns: Array) -> Array:
    """A number for each row, equal where all the columns are. `groupby` takes milliseconds, even for one row."""
    group = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        code, found = pd.factorize(column)
        group = pd.factorize(group * len(found) + code)[0]
    return group


def _firsts(*columns: Array) -> Array:
    """The rows that repeat no earlier one, in order."""
    return np.unique(_groups(*columns), return_index=True)[1]


def _value(array: InputArray, datum: Datum) -> object:
    if np.isnan(datum.value):
        return (array.parameter.word or "none") if datum.factor == 1 else f"x {datum.factor:g}"
    return array.parameter.choices[int(datum.value)] if array.parameter.choices else datum.value


def inputs_table(model: Model, masks: Mapping[str, Array]) -> pd.DataFrame:
    parts = [part for name, mask in masks.items() for part in _rows(model, model.arrays[name], mask)]
    return pd.concat([pd.DataFrame(part) for part in parts], ignore_index=True)
