"""A web as a networkx graph, and a graph as tables."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from foodweb.errors import refuse, warn
from foodweb.io.names import key
from foodweb.web.cells import Layer
from foodweb.web.model import Model
from foodweb.web.schema import DETRITUS, TABLES

_UNITLESS = ("", "fraction", "day of year")


def to_graph(model: Model) -> nx.DiGraph[str]:
    """Species as nodes, with the values given for them; edges lead from prey to predator.

    A value or a share that differs by zone, age or day is the mean, and the graph is marked `averaged`.
    """
    census, labels = model.census, model.nodes.labels
    graph: nx.DiGraph[str] = nx.DiGraph(units={}, averaged=bool(model.nodes.knots))
    graph.add_nodes_from((name, {"kind": kind}) for name, kind in zip(census.species.names, census.kinds, strict=True))
    for name, parameter in TABLES["species"].values.items():
        field = model.fields[name]
        if field.index.shape[1] > 1 or not (field.layers[field.index] >= Layer.LIBRARY).any():
            continue
        values = np.where(field.layers[field.full_index()] >= Layer.LIBRARY, field.plain(), np.nan)[:, 0]
        for species, own in pd.Series(values).dropna().groupby(field.labels.species[~np.isnan(values)]):
            varies = bool(own.nunique() > 1)
            graph.graph["averaged"] |= varies
            value = float(own.mean() if varies else own.iloc[0])
            graph.nodes[census.species[int(str(species))]][name] = (
                parameter.choices[int(own.iloc[0])] if parameter.choices else value
            )
            if parameter.unit not in _UNITLESS and not parameter.also:
                graph.graph["units"][name] = parameter.unit
    diet = model.diet
    shares = diet.shares.plain()[:, 0] * diet.split
    shares /= np.bincount(diet.group, shares)[diet.group]
    if diet.curve:
        shares = diet.curve.daily(np.append(shares, 0.0)[:, None]).mean(axis=(1, 2))
    sources = [census.species[s] for s in labels.species] + [name for name in DETRITUS for _ in census.zones.names]
    menus, first = np.unique(diet.of_visit, return_index=True)
    eater = dict(zip(menus.tolist(), labels.species[model.visits.node[first]].tolist(), strict=True))
    count = np.bincount([species for menu, species in eater.items() if menu >= 0], minlength=len(census.species))
    links: dict[tuple[str, int], dict[int, float]] = {}
    for menu, source, share in zip(diet.menu.tolist(), diet.source.tolist(), shares.tolist(), strict=True):
        by_menu = links.setdefault((sources[source], eater[menu]), {})
        by_menu[menu] = by_menu.get(menu, 0.0) + share
    for (prey, predator), by_menu in links.items():
        same = len(set(by_menu.values())) == 1 and len(by_menu) == count[predator]
        graph.graph["averaged"] |= not same or diet.curve is not None
        share = next(iter(by_menu.values())) if same else sum(by_menu.values()) / int(count[predator])
        graph.add_edge(prey, census.species[predator], share=share)
    nx.set_node_attributes(graph, {name: "detritus" for name in DETRITUS if name in graph}, "kind")
    return graph


def to_frames(graph: nx.DiGraph[Any]) -> dict[str, pd.DataFrame]:
    """The species and diet tables. `graph.graph["units"]` gives the units of bare numbers."""
    if not isinstance(graph, nx.DiGraph):
        raise refuse("this is not a directed graph", "Give a networkx.DiGraph whose edges lead from prey to predator")
    if graph.graph.get("averaged"):
        warn("this graph holds means over zones, ages or days; to keep those, change the web's tables instead")
    species = [
        {**values, "species": str(name)} for name, values in graph.nodes(data=True) if key(str(name)) not in DETRITUS
    ]
    diet = [
        {**values, "predator": str(predator), "prey": str(prey)} for prey, predator, values in graph.edges(data=True)
    ]
    headers = {name: f"{name} [{unit}]" for name, unit in graph.graph.get("units", {}).items()}
    return {
        "species": _keys_first(species, ["species"]).rename(columns=headers),
        "diet": _keys_first(diet, ["predator", "prey"] + ([] if diet else ["share"])),
    }


def _keys_first(rows: list[dict[str, Any]], keys: list[str]) -> pd.DataFrame:
    return pd.DataFrame(
        rows, columns=list(dict.fromkeys([*keys, *(name for row in rows for name in row)])), dtype=object
    )
