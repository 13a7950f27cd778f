"""A web as a networkx graph, and a graph as tables."""

from __future__ import annotations

from ast import literal_eval
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from foodweb.catalogue.parsing import RECEPTOR_KINDS
from foodweb.errors import Place, Problem, refuse, warn
from foodweb.io.diets.graphml import graphml_bytes
from foodweb.io.names import key
from foodweb.web.format.datum import Layer
from foodweb.web.format.schema import DETRITUS, PREFIX, TABLES
from foodweb.web.format.source import Source
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.inventory import Inventory
from foodweb.web.model.model import Model
from foodweb.web.model.receptors import Receptors

_UNITLESS = ("", "fraction", "day of year")
_SETTINGS = ("preset", "solver", "tef", "nondetects")
_CARRIED = ("species", "diet", "receptors")


def _add_values(graph: nx.DiGraph[str], model: Model, array: InputArray) -> None:
    """The values that were given for each species. One that is not the same throughout marks the graph."""
    name, parameter, index = array.parameter.name.removeprefix(PREFIX), array.parameter, array.full_index()
    given = (array.layers[index] >= Layer.LIBRARY) & (array.layers[index] != Layer.CHEMICAL_OR_ZONE_ROW)
    for species in np.unique(array.labels.species[given.any(axis=1)]):
        own = array.labels.species == species
        data = [array.data[datum] for datum in np.unique(index[own][given[own]])]
        values, node = array.plain()[own], graph.nodes[model.inventory.of(parameter).species[species]]
        if given[own].all() and len({repr((datum.value, datum.sd)) for datum in data}) == 1 and data[0].factor == 1:
            value, sd = data[0].value, data[0].sd
            node[name] = "none" if np.isnan(value) else parameter.choices[int(value)] if parameter.choices else value
            node |= {f"{name}_sd": sd} if sd > 0 else {}
        else:
            graph.graph["averaged"] = True
            known = values[~np.isnan(values[:, 0]), 0]
            if len(known) and (values[:, 1:] == values[:, :1])[~np.isnan(values[:, 0])].all():
                node[name] = parameter.choices[int(known[0])] if parameter.choices else float(known.mean())
        if parameter.also and not parameter.bare:  # its unit may differ from node to node
            unit, *others = {datum.basis for datum in data if datum.basis} or {""}
            for own_name in (own_name for own_name in (name, f"{name}_sd") if node.get(own_name, "none") != "none"):
                node[own_name] = "" if others else f"{node[own_name]!r} {unit}"
        elif name in node and parameter.unit not in _UNITLESS and not parameter.also:
            graph.graph["units"][name] = parameter.unit


def _of_nodes() -> list[str]:
    values = (one for table in ("species", "receptors") for one in TABLES[table].values.values())
    return [one.name for one in values if one.varies_by != "toxicity"]


def _left_out(source: Source, model: Model) -> Iterator[str]:
    """What a graph has no place for, by the names that `from_graph` takes."""
    yield from (name for name, rows in source.tables.parsed[0].items() if rows and name not in _CARRIED)
    of_species = _of_nodes()
    for name, array in model.arrays.items():
        if name not in of_species and len(array.data):
            layers = array.layers[array.index]
            yield from ["parameters"] * bool((layers == Layer.PARAMETERS).any())
            yield from ["overrides"] * bool((layers >= Layer.OVERRIDE).any())
    yield from ["overrides"] * (model.exposure.year is not None or any(one.datum.error for one in model.overrides))
    yield from ["scenarios"] * bool(source.settings.scenarios)


def exported(source: Source, model: Model) -> nx.DiGraph[str]:
    """The graph with the web's preset and solver; `left_out` names the rest of the web."""
    graph = to_graph(model)
    graph.graph["left_out"] = ", ".join(dict.fromkeys(_left_out(source, model)))
    graph.graph |= {name: text for name in _SETTINGS if (text := source.settings.text(name)[0])}
    return graph


def to_graph(model: Model) -> nx.DiGraph[str]:
    """Species and receptors as nodes, with the values given for them; edges lead from prey to predator.

    A value or a share that differs by zone, age or day is the mean, one that differs by chemical is left out,
    and either marks the graph `averaged`.
    """
    parts = model.inventory, model.inventory.receptors
    local = any(len(own.lives_in(one)) < len(own.zones) for own in parts for one in range(len(own.species)))
    graph: nx.DiGraph[str] = nx.DiGraph(units={}, averaged=bool(model.nodes.rows) or local)
    for own in parts:
        graph.add_nodes_from((name, {"kind": kind}) for name, kind in zip(own.species.names, own.kinds, strict=True))
    for name in _of_nodes():
        _add_values(graph, model, model.arrays[name])
    _add_diets(graph, model, parts[0], model)
    _add_diets(graph, model, parts[1], model.receptors)
    nx.set_node_attributes(graph, {name: "detritus" for name in DETRITUS if name in graph}, "kind")
    return graph


def _add_diets(graph: nx.DiGraph[str], model: Model, inventory: Inventory, eaters: Model | Receptors) -> None:
    diet, labels = eaters.diet, eaters.nodes.labels
    assert diet.shares.group is not None
    shares = diet.shares.plain()[:, 0] * diet.split
    shares /= np.bincount(diet.shares.group, shares)[diet.shares.group]
    if diet.curve:
        shares = diet.curve.of_shares(shares[:, None], daily=False).ravel()
    sources = [model.inventory.species[s] for s in model.nodes.labels.species] + [
        name for name in DETRITUS for _ in inventory.zones.names
    ]
    menus, first = np.unique(diet.of_visit, return_index=True)
    eater = dict(zip(menus.tolist(), labels.species[eaters.visits.node[first]].tolist(), strict=True))
    count = np.bincount(
        np.array([species for menu, species in eater.items() if menu >= 0], dtype=np.intp),
        minlength=len(inventory.species),
    )
    links: dict[tuple[str, int], dict[int, float]] = {}
    for menu, source, share in zip(diet.menu.tolist(), diet.source.tolist(), shares.tolist(), strict=True):
        by_menu = links.setdefault((sources[source], eater[menu]), {})
        by_menu[menu] = by_menu.get(menu, 0.0) + share
    for (prey, predator), by_menu in links.items():
        same = len(set(by_menu.values())) == 1 and len(by_menu) == count[predator]
        graph.graph["averaged"] |= not same or diet.curve is not None
        share = next(iter(by_menu.values())) if same else sum(by_menu.values()) / int(count[predator])
        graph.add_edge(prey, inventory.species[predator], share=share)


def losses(graph: nx.DiGraph[Any], supplied: Mapping[str, Any]) -> str:
    """What a graph lacks of the web that it came from, in words."""
    lacking = [name for name in str(graph.graph.get("left_out", "")).split(", ") if name and name not in supplied]
    parts = [
        "holds means, or nothing, where a value differs by zone, age, day or chemical"
        * bool(graph.graph.get("averaged")),
        f"leaves out the web's {', '.join(lacking)}" * bool(lacking),
    ]
    return " and ".join(filter(None, parts))


def _units(graph: nx.DiGraph[Any]) -> Mapping[str, str]:
    """GraphML keeps them as text."""
    units = graph.graph.get("units", {})
    with suppress(ValueError, SyntaxError):
        units = literal_eval(units) if isinstance(units, str) else units
    if not isinstance(units, Mapping):
        raise refuse("the graph's units are not by parameter", 'Give them like {"weight": "g"}')
    return units


def from_graph(graph: nx.DiGraph[Any], parts: Mapping[str, Any]) -> dict[str, Any]:
    """The tables and settings of a web. `graph.graph["units"]` gives the units of bare numbers."""
    if not isinstance(graph, nx.DiGraph):
        raise refuse("this is not a directed graph", "Give a networkx.DiGraph whose edges lead from prey to predator")
    if lost := losses(graph, parts):
        warn(f"this graph {lost}; to keep everything, change the web's tables and use `replace`")
    nodes = [(str(name), values) for name, values in graph.nodes(data=True) if key(str(name)) not in DETRITUS]
    species = [{**values, "species": name} for name, values in nodes if values.get("kind") not in RECEPTOR_KINDS]
    receptors = [{**values, "receptor": name} for name, values in nodes if values.get("kind") in RECEPTOR_KINDS]
    diet = [
        {**values, "predator": str(predator), "prey": str(prey)} for prey, predator, values in graph.edges(data=True)
    ]
    headers = {name: f"{name} [{unit}]" for name, unit in _units(graph).items()}
    return {
        "species": _keys_first(species, ["species"]).rename(columns=headers),
        "diet": _keys_first(diet, ["predator", "prey"] + ([] if diet else ["share"])),
        **({"receptors": _keys_first(receptors, ["receptor"]).rename(columns=headers)} if receptors else {}),
        **{name: graph.graph[name] for name in _SETTINGS if name in graph.graph},
        **parts,
    }


def _keys_first(rows: list[dict[str, Any]], keys: list[str]) -> pd.DataFrame:
    return pd.DataFrame(
        rows, columns=list(dict.fromkeys([*keys, *(name for row in rows for name in row)])), dtype=object
    )


def graphml_file(graph: nx.DiGraph[str], place: Place) -> bytes:
    if lost := losses(graph, {}):
        warn(Problem(f"a graph {lost}", "A folder or a workbook keeps everything", place))
    return graphml_bytes(graph)
