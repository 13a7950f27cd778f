"""What the diets alone decide, under the nodes' names: trophic levels, and the order of the walk."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.rates.plan import Plan
from foodweb.results.tables import node_keys
from foodweb.solvers.run import running
from foodweb.solvers.trophic_order import order_of
from foodweb.web.format.schema import DETRITUS


class Node(NamedTuple):
    zone: str
    species: str
    age: int | None


def order(plan: Plan) -> list[list[Node]]:
    keys = pd.DataFrame(node_keys(plan.model, np.arange(plan.count))).itertuples(index=False)
    nodes = [Node(zone, species, None if pd.isna(age) else int(age)) for zone, species, age in keys]
    return [[nodes[node] for node in step.nodes] for step in order_of(plan, by_age=plan.seasonal)]


def levels(plan: Plan) -> pd.DataFrame:
    with running(plan) as run:
        found = run.levels()[:, 0]
        run.raise_any()
    table = pd.DataFrame({**node_keys(plan.model, np.arange(plan.count)), "trophic_level": found})
    for name in ("age", "zone"):
        others = [column for column in Node._fields if column in table and column != name]
        groups = table.groupby(others, dropna=False, sort=False)["trophic_level"]
        if (groups.max() - groups.min() < 1e-12).all():
            table = groups.first().reset_index()
    eaten = [name for name in DETRITUS if len(plan.eaten[name].row)]
    detritus = pd.DataFrame({"species": eaten, "trophic_level": 1.0})
    return pd.concat([table, detritus], ignore_index=True) if eaten else table
