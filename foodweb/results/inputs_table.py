"""The table of inputs: each value that was used, with its unit and origin, in as few rows as it takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from foodweb.processes.inputs import Array
from foodweb.rates.sums import anywhere
from foodweb.results.tables import ages, names
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.model import Model

# Columns of one length: `species`, `zone` and `chemical` by position, `age`, `detail`, and the position of the `datum`.
# A key of -1 means all.
_Cells = dict[str, Array]


def inputs_table(model: Model, masks: Mapping[str, Array]) -> pd.DataFrame:
    """List the inputs that these (element, chemical) masks mark as used, by parameter.

    A zone, age or chemical is named only where the value differs by it.
    """
    frames = []
    for name, mask in masks.items():
        array = model.arrays[name]
        cells = _used_cells(model, array, mask)
        if len(cells["datum"]):
            frames.append(pd.DataFrame(_columns(model, array, _merged(array, cells))))
    return pd.concat(frames, ignore_index=True)


def _used_cells(model: Model, array: InputArray, mask: Array) -> _Cells:
    """Return a row for each element and chemical of an array that is used and has a value to show."""
    if array.index.shape[1] <= 1:
        mask = anywhere(mask, 1)[:, None]
    index = np.broadcast_to(_first_alike(array)[array.full_index()], (len(mask), array.index.shape[1]))
    has_value = np.array([not np.isnan(datum.value) or datum.layer >= 0 for datum in array.data], dtype=bool)
    shown = has_value[index] & mask
    if array.axis == "movement":  # its datum 0 is the default of staying at home
        shown &= index > 0
    labels = array.labels
    if array.axis == "body":  # a growth row is listed once, unless a class has a value of its own there
        nodes, bodies = model.nodes, np.arange(len(index))
        listed_as = np.concatenate([bodies[: len(nodes)], len(nodes) + nodes.row_points[nodes.point_row]])
        is_listed = listed_as == bodies
        shown &= is_listed[:, None] | ((index != index[listed_as]) & (array.layers[index] >= Layer.OVERRIDE))
        labels = labels._replace(age=np.where(is_listed, nodes.row_ages, labels.age))
    element, chemical = np.nonzero(shown)
    labels = labels.take(element)
    return {
        "species": labels.species,
        "detail": np.array(array.detail, dtype=object)[element] if len(array.detail) else np.full(len(element), ""),
        "zone": labels.zone,
        "age": np.nan_to_num(labels.age, nan=-1),
        "chemical": chemical if index.shape[1] > 1 else np.full(len(element), -1),
        "datum": index[element, chemical],
    }


def _first_alike(array: InputArray) -> Array:
    """Return, for each datum, the one that stands for it. An override is one input, however many data it changed."""
    first: dict[object, int] = {}
    positions = []
    for position, datum in enumerate(array.data):
        identity = (repr(datum.value), datum.factor, datum.place) if datum.typed else position
        positions.append(first.setdefault(identity, position))
    return np.array(positions)


def _merged(array: InputArray, cells: _Cells) -> _Cells:
    """Merge rows that have the same datum and differ only by zone, then by age, then by chemical, into one for all."""
    # Each pair of a species and a zone is packed into one number. Positions are shifted by 1, since -1 is none.
    pairs = np.unique((array.labels.species + 1) * 2**32 + array.labels.zone + 1)
    zones_of_species = np.bincount(pairs >> 32)
    for key in ("zone", "age", "chemical"):
        group = _groups(*(values for column, values in cells.items() if column not in (key, "datum")))
        distinct_keys = _count_distinct(group, cells[key])
        merges = _count_distinct(group, cells["datum"]) == 1
        if key == "zone":
            merges &= distinct_keys == zones_of_species[cells["species"] + 1]
        elif key == "chemical" or array.axis in ("diet", "body"):
            merges &= distinct_keys > 1
        cells = cells | {key: np.where(merges, -1, cells[key])}
        kept = _first_rows(group, cells[key], cells["datum"])
        cells = {column: values[kept] for column, values in cells.items()}
    return cells


def _columns(model: Model, array: InputArray, cells: _Cells) -> dict[str, Any]:
    """Turn one parameter's rows of positions into the columns of the table of inputs."""
    parameter = array.parameter
    inventory = model.inventory.for_parameter(parameter)
    data = [array.data[datum] for datum in cells["datum"].tolist()]
    return {
        "parameter": [parameter.name] * len(data),
        "species": names(inventory.species.names, cells["species"]),
        "zone": names(inventory.zones.names, cells["zone"]),
        "age": ages(np.where(cells["age"] >= 0, cells["age"], np.nan)),
        "chemical": names(inventory.chemicals.names, cells["chemical"]),
        "detail": cells["detail"].astype(object),
        "value": np.array([_shown_value(array, datum) for datum in data], dtype=object),
        "unit": [parameter._unit_of(datum.basis) if datum.factor == 1 else "" for datum in data],
        "origin": [str(datum.place._replace(column="")) for datum in data],
        "note": [datum.note for datum in data],
        "source": [datum.source for datum in data],
    }


def _groups(*columns: Array) -> Array:
    """Give each row a number, equal where all the columns are. `groupby` takes milliseconds, even for one row."""
    group = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes, distinct = pd.factorize(column)
        group = pd.factorize(group * len(distinct) + codes)[0]
    return group


def _first_rows(*columns: Array) -> Array:
    """Return the positions of the rows that repeat no earlier one, in order."""
    return np.unique(_groups(*columns), return_index=True)[1]


def _count_distinct(group: Array, column: Array) -> Array:
    """Return, for each row, how many different values the column has in that row's group."""
    return np.asarray(np.bincount(group[_first_rows(group, column)])[group])


def _shown_value(array: InputArray, datum: Datum) -> object:
    """Return a datum's number or chosen option. If it has none, return its factor, or the word for no value."""
    if not np.isnan(datum.value):
        return array.parameter.choices[int(datum.value)] if array.parameter.choices else datum.value
    if datum.factor != 1:
        return f"x {datum.factor:g}"
    return array.parameter.word or "none"
