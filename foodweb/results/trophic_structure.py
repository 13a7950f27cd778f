"""What the diets alone decide, under the nodes' names: trophic levels, and the order of the walk."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.rates.plan import Plan
from foodweb.results.tables import node_keys
from foodweb.solvers.run import running
from foodweb.solvers.trophic_order import order_of
from foodweb.web.format.schema import DETRITUS

_SAME_LEVEL = 1e-12  # trophic levels that differ by less than this differ only by rounding


class Node(NamedTuple):
    """One species in one home zone, at one age class. Without age classes, `age` is None."""

    zone: str
    species: str
    age: int | None


def order(plan: Plan) -> list[list[Node]]:
    """List the nodes of each step of a plan's walk, from prey to predators."""
    keys = pd.DataFrame(node_keys(plan.model, np.arange(plan.node_count))).itertuples(index=False)
    nodes = [Node(zone, species, None if pd.isna(age) else int(age)) for zone, species, age in keys]
    return [[nodes[node] for node in step.nodes] for step in order_of(plan, by_age=plan.seasonal)]


def levels(plan: Plan) -> pd.DataFrame:
    """Tabulate the trophic levels, with any eaten detritus at level 1.

    The columns `age` and `zone` are each left out if no level differs by them.
    """
    with running(plan) as run:
        by_node = run.levels()[:, 0]
        run.raise_any()
    table = pd.DataFrame({**node_keys(plan.model, np.arange(plan.node_count)), "trophic_level": by_node})
    for key in ("age", "zone"):
        others = [column for column in Node._fields if column in table and column != key]
        groups = table.groupby(others, dropna=False, sort=False)["trophic_level"]
        if (groups.max() - groups.min() < _SAME_LEVEL).all():
            table = groups.first().reset_index()
    eaten = [key for key in DETRITUS if len(plan.eaten[key].row)]
    detritus = pd.DataFrame({"species": eaten, "trophic_level": 1.0})
    return pd.concat([table, detritus], ignore_index=True) if eaten else table
