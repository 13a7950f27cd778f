"""Arrays over a model's nodes and chemicals, as pandas tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from foodweb.processes.inputs import Array
from foodweb.solvers.measures import WHOLE
from foodweb.web.model.model import Model

WET = WHOLE.label


def names(known: list[str], positions: Array) -> Array:
    """Return the name at each position, or an empty one for -1."""
    return np.asarray(np.array([*known, ""], dtype=object)[positions])


def ages(values: Array) -> Any:
    """Return ages as a column of integers, which is empty where they are NaN."""
    return pd.array(values, dtype="Int64")


def node_keys(model: Model, nodes: Array) -> dict[str, Any]:
    """Return the columns `zone`, `species` and `age` that name these nodes."""
    labels, inventory = model.nodes.labels.take(nodes), model.inventory
    return {
        "zone": names(inventory.zones.names, labels.zone),
        "species": names(inventory.species.names, labels.species),
        "age": ages(labels.age),
    }


def node_frame(model: Model, columns: Mapping[str, Array], chemicals: list[str] | None = None) -> pd.DataFrame:
    """Make a table with a row for each node and chemical, from arrays that broadcast to (node, chemical)."""
    chemicals = model.inventory.chemicals.names if chemicals is None else chemicals
    shape = len(model.nodes), len(chemicals)
    node, chemical = (axis.ravel() for axis in np.indices(shape))
    values = {name: np.broadcast_to(array, shape).ravel() for name, array in columns.items()}
    return pd.DataFrame({**node_keys(model, node), "chemical": names(chemicals, chemical), **values})


def zone_frame(model: Model, columns: Mapping[str, Array], chemicals: list[str] | None = None) -> pd.DataFrame:
    """Make a table with a row for each zone and chemical, from arrays that broadcast to (zone, chemical)."""
    inventory = model.inventory
    chemicals = inventory.chemicals.names if chemicals is None else chemicals
    shape = len(inventory.zones), len(chemicals)
    zone, chemical = (axis.ravel() for axis in np.indices(shape))
    values = {name: np.broadcast_to(array, shape).ravel() for name, array in columns.items()}
    keys = {"zone": names(inventory.zones.names, zone), "chemical": names(chemicals, chemical)}
    return pd.DataFrame(keys | values)


def movement_frame(model: Model, shares: Array) -> pd.DataFrame:
    """Tabulate each visit's share of the year, for the nodes that have a home range or rows in the movement table.

    The result can itself serve as a movement table.
    """
    visits = model.visits
    source = np.where(np.isin(visits.node, visits.nodes_in_table), "movement table", "")
    for roaming in visits.roaming:
        source[roaming.visits] = "home range"
    keys = node_keys(model, visits.node)
    columns = {"species": keys["species"], "age": keys["age"], "home": keys["zone"]}
    columns |= {"zone": names(model.inventory.zones.names, visits.zone), "share": shares, "source": source}
    order = np.argsort(model.nodes.labels.species[visits.node], kind="stable")
    return pd.DataFrame(columns).take(order[source[order] != ""]).reset_index(drop=True)


def finite(values: Array) -> Array:
    """Replace infinities by NaN, so that a ratio with 0 below it is empty in a table."""
    return np.where(np.isfinite(values), values, np.nan)
