"""The inputs that a run read, each with its origin."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from foodweb.processes.inputs import Array
from foodweb.solvers.evaluate import narrowed, trace
from foodweb.solvers.frames import ages, names
from foodweb.solvers.run import Run
from foodweb.solvers.scopes import ModelScope
from foodweb.solvers.sums import anywhere
from foodweb.web.fields import Field
from foodweb.web.model import Model

_KEYS = ("zone", "age", "chemical")


def used(run: Run) -> dict[str, Array]:
    """For each field that the balance reads, an (element, chemical) mask of where."""
    model, chemicals = run.model, len(run.model.census.chemicals)
    sizes = {"zone": run.plan.zones, "node": run.plan.count, "body": len(model.nodes.bodies.zone)}
    masks: dict[str, Array] = {}
    for block in run.blocks():
        run.terms.balance()
        for root in ("balance", "normaliser"):
            for quantity, own in trace(run.scopes.node.quantity(root), len(block)):
                scope = quantity.scope
                assert isinstance(scope, ModelScope)
                for leaf in quantity.leaves:
                    axis, where = model.fields[leaf.name].axis, narrowed(own, leaf.mask)
                    elements = scope.elements[axis]
                    if scope is run.scopes.stay and axis != "zone":  # a stay stands for all that share it
                        elements, where = run.plan.visits.row, where[run.plan.visits.source]
                    row, column = np.nonzero(where)
                    masks.setdefault(leaf.name, np.zeros((sizes[axis], chemicals), dtype=bool))[
                        elements[row], block[column]
                    ] = True
    for name, field in model.fields.items():
        if (
            field.axis in ("diet", "movement")
            or field.parameter.scope == "gain"
            or name in ("trophic_level", "in_tmf", "start_day")
        ):
            masks[name] = np.ones((len(field.labels.zone), 1), dtype=bool)
        elif name in masks and field.owner is not None:
            masks[name] = masks[name][field.owner]
    for name in ("shift_bmf", "d15n_shift", "d15n_enrichment") if run.plan.link_shares is not None else ():
        masks[name] = np.ones((run.plan.count, 1), dtype=bool)
    return {name: masks[name] for name in model.fields if name in masks and masks[name].any()}


def _rows(model: Model, field: Field, mask: Array) -> Iterator[dict[str, Any]]:
    """A zone, age or chemical is named only where the value differs by it."""
    mask = mask if field.index.shape[1] > 1 else anywhere(mask, 1)[:, None]
    index = np.broadcast_to(field.full_index(), (len(mask), field.index.shape[1]))
    has_value = np.array([not np.isnan(cell.value) or cell.layer >= 0 for cell in field.cells], dtype=bool)
    shown = has_value[index] & mask
    if field.axis == "movement":
        shown &= index > 0
    element, chemical = np.nonzero(shown)
    if not len(element):
        return
    labels = field.labels.take(element)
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
        "value": np.array([_value(field, cell.value) for cell in cells], dtype=object),
        "unit": [_unit(field, cell.basis) for cell in cells],
        "origin": [str(cell.place._replace(column="")) for cell in cells],
        "note": [cell.note for cell in cells],
        "source": [cell.source for cell in cells],
    }


def _value(field: Field, value: float) -> object:
    if np.isnan(value):
        return field.parameter.word or "none"
    return field.parameter.choices[int(value)] if field.parameter.choices else value


def _unit(field: Field, basis: str) -> str:
    parameter = field.parameter
    if parameter.bases:
        return f"{parameter.unit} {basis}"
    return "" if parameter.also and not basis else parameter.also if basis == "energy" else parameter.unit


def inputs_table(run: Run) -> pd.DataFrame:
    model = run.model
    parts = [part for name, mask in used(run).items() for part in _rows(model, model.fields[name], mask)]
    return pd.concat([pd.DataFrame(part) for part in parts], ignore_index=True)
