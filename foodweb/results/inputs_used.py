"""The inputs that a run read, each with its origin."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from foodweb.errors import Place, Problem, warn
from foodweb.processes.inputs import Array
from foodweb.processes.rules import has_formula
from foodweb.rates.evaluate import narrowed, trace
from foodweb.rates.evaluators import ModelScope
from foodweb.rates.plan import Plan
from foodweb.rates.sums import anywhere
from foodweb.results.tables import ages, names
from foodweb.solvers.run import Run
from foodweb.web.format.datum import Cell, Layer
from foodweb.web.model.arrays import Field
from foodweb.web.model.growth import TISSUES
from foodweb.web.model.model import Model

_KEYS = ("zone", "age", "chemical")
# Fields that are read outside the rules.
_ALWAYS = ("diet", "movement", "trophic_level", "in_tmf", "start_day")
_OF_SHIFT = ("shift_bmf", "d15n_shift", "d15n_enrichment")


class Usage:
    """Where the balance reads each field, gathered over the blocks of a run."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.model = plan, plan.model
        self._masks: dict[str, Array] = {}
        self._cells: dict[str, set[int]] = {}

    def add(self, run: Run) -> None:
        """The current block, whose balance has been worked out."""
        plan, block = self.plan, run.scopes.chemicals
        sizes = {"zone": plan.zones, "node": plan.count, "body": len(self.model.nodes.bodies.zone)}
        for root in ("balance", "normaliser"):
            for quantity, own in trace(run.scopes.node.quantity(root), len(block)):
                scope = quantity.scope
                assert isinstance(scope, ModelScope)
                for leaf in quantity.leaves:
                    axis, where = self.model.fields[leaf.name].axis, narrowed(own, leaf.mask)
                    elements = scope.elements[axis]
                    if scope is run.scopes.stay and axis != "zone":  # a stay stands for all that share it
                        elements, where = plan.visits.row, where[plan.visits.source]
                    if leaf.name not in self._masks:
                        self._masks[leaf.name] = np.zeros((sizes[axis], len(self.model.census.chemicals)), dtype=bool)
                    row, column = np.nonzero(where)
                    self._masks[leaf.name][elements[row], block[column]] = True

    def masks(self) -> dict[str, Array]:
        """(element, chemical) masks, of the fields that are read at all."""
        always = _ALWAYS if self.plan.link_shares is None else (*_ALWAYS, *_OF_SHIFT)
        found = {}
        for name, field in self.model.fields.items():
            if name in always or field.parameter.scope == "gain":
                found[name] = np.ones((len(field.labels.zone), 1), dtype=bool)
            elif name in self._masks:
                found[name] = self._masks[name] if field.owner is None else self._masks[name][field.owner]
        return {name: mask for name, mask in found.items() if mask.any()}

    def deliberate(self) -> Iterator[tuple[Field, int]]:
        """Cells in force that were given for this very purpose: overrides, and the rates table's."""
        for name, field in self.model.fields.items():
            least = Layer.OVERRIDE if field.parameter.scope == "concentration" else Layer.RATES_ROW
            if name != "rescale_shares" and field.layers.max(initial=0) >= least:
                yield from ((field, cell) for cell in np.unique(field.index).tolist() if field.layers[cell] >= least)

    def warn_of_unused(self) -> None:
        masks, matters = self.masks(), dict[tuple[str, Place], bool]()
        for field, position in self.deliberate():
            name, cell = field.parameter.name, field.cells[position]
            if (has_value := not np.isnan(cell.value)) or cell.factor != 1:
                read = (has_value or has_formula(name)) and position in self._read(field, masks)
                matters[name, cell.place] = read or matters.get((name, cell.place), False)
        for one in (one for one in self.model.overrides if one.target.ages and one.target.parameter.name in TISSUES):
            matters[one.target.parameter.name, one.cell.place] = True  # its class may have had that body already
        for name, place in (own for own, read in matters.items() if not read):
            message = f"this {name} has no effect: the mass balance, as set up here, never reads it"
            warn(Problem(message, "Check the physiology, the solver, and any value that is given outright", place))

    def _read(self, field: Field, masks: Mapping[str, Array]) -> set[int]:
        """The cells of a field that are read."""
        if (name := field.parameter.name) not in self._cells:
            index, mask = np.broadcast_arrays(field.full_index(), masks.get(name, False))
            self._cells[name] = set(np.unique(index[mask]).tolist())
        return self._cells[name]


def used(run: Run) -> dict[str, Array]:
    usage = Usage(run.plan)
    for _ in run.blocks():
        run.terms.balance()
        usage.add(run)
    return usage.masks()


def _rows(model: Model, field: Field, mask: Array) -> Iterator[dict[str, Any]]:
    """A zone, age or chemical is named only where the value differs by it."""
    mask = mask if field.index.shape[1] > 1 else anywhere(mask, 1)[:, None]
    first: dict[object, int] = {}  # an override is one input, however many typed cells it moved
    alike = [
        first.setdefault((repr(c.value), c.factor, c.place) if c.typed else i, i) for i, c in enumerate(field.cells)
    ]
    index = np.broadcast_to(np.array(alike)[field.full_index()], (len(mask), field.index.shape[1]))
    has_value = np.array([not np.isnan(cell.value) or cell.layer >= 0 for cell in field.cells], dtype=bool)
    shown = has_value[index] & mask
    if field.axis == "movement":
        shown &= index > 0
    labels = field.labels
    if field.axis == "body":  # a growth row is listed once, unless a class has a value of its own there
        nodes, everyone = model.nodes, np.arange(len(index))
        lead = np.concatenate([everyone[: len(nodes)], len(nodes) + nodes.row_knots[nodes.knot_row]])
        listed = lead == everyone
        shown &= listed[:, None] | ((index != index[lead]) & (field.layers[index] >= Layer.OVERRIDE))
        labels = labels._replace(age=np.where(listed, nodes.row_ages, labels.age))
    element, chemical = np.nonzero(shown)
    if not len(element):
        return
    labels = labels.take(element)
    frame = pd.DataFrame(
        {
            "species": labels.species,
            "detail": np.array(field.detail, dtype=object)[element] if len(field.detail) else "",
            "zone": labels.zone,
            "age": np.nan_to_num(labels.age, nan=-1),
            "chemical": chemical if index.shape[1] > 1 else -1,
            "cell": index[element, chemical],
        }
    )
    everywhere = np.bincount(np.unique(field.labels.species * 2**32 + field.labels.zone + 2**32) >> 32)
    for name in _KEYS:
        others = [column for column in frame if column not in (name, "cell")]
        groups = frame.groupby(others, sort=False)
        same = groups["cell"].transform("nunique") == 1
        if name == "zone":
            same &= groups["zone"].transform("nunique") == everywhere[frame["species"] + 1]
        elif name == "chemical" or field.axis in ("diet", "body"):
            same &= groups[name].transform("nunique") > 1
        frame[name] = frame[name].where(~same, -1)
        frame = frame.drop_duplicates()
    parameter, census = field.parameter, model.census
    cells = [field.cells[cell] for cell in frame["cell"].tolist()]
    yield {
        "parameter": [parameter.name] * len(frame),
        "species": names(census.species.names, frame["species"].to_numpy()),
        "zone": names(census.zones.names, frame["zone"].to_numpy()),
        "age": ages(frame["age"].where(frame["age"] >= 0).to_numpy()),
        "chemical": names(census.chemicals.names, frame["chemical"].to_numpy()),
        "detail": frame["detail"].to_numpy(),
        "value": np.array([_value(field, cell) for cell in cells], dtype=object),
        "unit": [_unit(field, cell.basis) if cell.factor == 1 else "" for cell in cells],
        "origin": [str(cell.place._replace(column="")) for cell in cells],
        "note": [cell.note for cell in cells],
        "source": [cell.source for cell in cells],
    }


def _value(field: Field, cell: Cell) -> object:
    if np.isnan(cell.value):
        return (field.parameter.word or "none") if cell.factor == 1 else f"x {cell.factor:g}"
    return field.parameter.choices[int(cell.value)] if field.parameter.choices else cell.value


def _unit(field: Field, basis: str) -> str:
    parameter = field.parameter
    if parameter.bases:
        return f"{parameter.unit} {basis}"
    return "" if parameter.also and not basis else parameter.also if basis == "energy" else parameter.unit


def inputs_table(run: Run) -> pd.DataFrame:
    model = run.model
    parts = [part for name, mask in used(run).items() for part in _rows(model, model.fields[name], mask)]
    return pd.concat([pd.DataFrame(part) for part in parts], ignore_index=True)
