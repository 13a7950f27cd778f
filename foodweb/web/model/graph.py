"""A web as a networkx graph, and a graph as tables."""

from __future__ import annotations

from ast import literal_eval
from collections import Counter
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
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.format.schema import DETRITUS, PREFIX, TABLES
from foodweb.web.format.source import Source
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.diet import Diet
from foodweb.web.model.inventory import Inventory
from foodweb.web.model.model import Model
from foodweb.web.model.receptors import Receptors

_UNITLESS = ("", "fraction", "day of year")
_SETTINGS = ("preset", "solver", "tef", "nondetects")
_TABLES_IN_GRAPH = ("species", "diet", "receptors")


def _add_values(graph: nx.DiGraph[str], model: Model, array: InputArray) -> None:
    """Put one parameter's value on the graph's node of each species or receptor that was given one.

    If it is not the same throughout a species, the node gets a summary of it, and the graph is marked `averaged`.
    """
    parameter = array.parameter
    name = parameter.name.removeprefix(PREFIX)
    index = array.full_index()
    is_given = (array.layers[index] >= Layer.LIBRARY) & (array.layers[index] != Layer.CHEMICAL_OR_ZONE_ROW)
    for species in np.unique(array.labels.species[is_given.any(axis=1)]):
        of_species = array.labels.species == species
        data = list(array.data_in(index[of_species][is_given[of_species]]))
        node = graph.nodes[model.inventory.for_parameter(parameter).species[species]]
        distinct = {repr((datum.value, datum.sd)) for datum in data}  # as text, so that NaN equals NaN
        if is_given[of_species].all() and len(distinct) == 1 and data[0].factor == 1:
            node[name] = _attribute(parameter, data[0].value)
            if data[0].sd > 0:
                node[f"{name}_sd"] = data[0].sd
        else:
            graph.graph["averaged"] = True
            summary = _summary(parameter, array.by_element_and_chemical()[of_species])
            if summary is not None:
                node[name] = summary
        if parameter.also and not parameter.bare:  # its unit may differ from node to node
            _append_unit(node, name, data)
        elif name in node and parameter.unit not in _UNITLESS and not parameter.also:
            graph.graph["units"][name] = parameter.unit


def _attribute(parameter: Parameter, value: float) -> str | float:
    """Return a value as a graph holds it: `none` for NaN, a choice by its name, and a number as it is."""
    if np.isnan(value):
        return "none"
    return parameter.choices[int(value)] if parameter.choices else value


def _summary(parameter: Parameter, values: Array) -> str | float | None:
    """Return the mean of (element, chemical) values, or the first if they are choices.

    Return None if there are no values, or if they differ by chemical.
    """
    has_value = ~np.isnan(values[:, 0])
    known = values[has_value, 0]
    if not len(known) or not (values[:, 1:] == values[:, :1])[has_value].all():
        return None
    return parameter.choices[int(known[0])] if parameter.choices else float(known.mean())


def _append_unit(node: dict[str, Any], name: str, data: list[Datum]) -> None:
    """Turn a node's value and SD into text with the unit of their data, or into "" if the data differ in unit."""
    unit, *other_units = {datum.basis for datum in data if datum.basis} or {""}
    for attribute in (name, f"{name}_sd"):
        if node.get(attribute, "none") != "none":
            node[attribute] = "" if other_units else f"{node[attribute]!r} {unit}"


def _node_parameters() -> list[str]:
    """Return the names of the parameters that a graph's nodes can hold: those of species and of receptors."""
    parameters = (parameter for table in ("species", "receptors") for parameter in TABLES[table].values.values())
    return [parameter.name for parameter in parameters if parameter.varies_by != "toxicity"]


def _left_out(source: Source, model: Model) -> Iterator[str]:
    """Yield the parts of a web that a graph has no place for, by the names that `from_graph` takes; some may repeat."""
    yield from (name for name, rows in source.tables.parsed[0].items() if rows and name not in _TABLES_IN_GRAPH)
    on_nodes = _node_parameters()
    for name, array in model.arrays.items():
        if name not in on_nodes and len(array.data):
            layers = array.layers[array.index]
            if (layers == Layer.PARAMETERS).any():
                yield "parameters"
            if (layers >= Layer.OVERRIDE).any():
                yield "overrides"
    if model.exposure.year is not None or any(override.datum.error for override in model.overrides):
        yield "overrides"
    if source.settings.scenarios:
        yield "scenarios"


def graph_with_settings(source: Source, model: Model) -> nx.DiGraph[str]:
    """Return a web's graph, with its main settings and a `left_out` attribute that names what it cannot hold."""
    graph = to_graph(model)
    graph.graph["left_out"] = ", ".join(dict.fromkeys(_left_out(source, model)))
    graph.graph |= {name: text for name in _SETTINGS if (text := source.settings.text(name)[0])}
    return graph


def to_graph(model: Model) -> nx.DiGraph[str]:
    """Return a graph of the species and receptors, with the values given for them; edges lead from prey to predator.

    A value or a share that differs by zone, age or day is the mean, one that differs by chemical is left out,
    and either marks the graph `averaged`.
    """
    inventories = model.inventory, model.inventory.receptors
    any_lacks_a_zone = any(
        len(inventory.lives_in(species)) < len(inventory.zones)
        for inventory in inventories
        for species in range(len(inventory.species))
    )
    graph: nx.DiGraph[str] = nx.DiGraph(units={}, averaged=bool(model.nodes.rows) or any_lacks_a_zone)
    for inventory in inventories:
        for name, kind in zip(inventory.species.names, inventory.kinds, strict=True):
            graph.add_node(name, kind=kind)
    for name in _node_parameters():
        _add_values(graph, model, model.arrays[name])
    _add_diets(graph, model, model.inventory, model)
    _add_diets(graph, model, model.inventory.receptors, model.receptors)
    nx.set_node_attributes(graph, {name: "detritus" for name in DETRITUS if name in graph}, "kind")
    return graph


def _add_diets(graph: nx.DiGraph[str], model: Model, inventory: Inventory, eaters: Model | Receptors) -> None:
    """Add an edge from each prey to its predators among `eaters`, whose names are in `inventory`.

    An edge's share is the mean over the predator's menus. If they differ, the graph is marked `averaged`.
    """
    diet = eaters.diet
    source_names = [model.inventory.species[species] for species in model.nodes.labels.species]
    source_names += [name for name in DETRITUS for _ in inventory.zones.names]
    menus, first_visits = np.unique(diet.menu_of_visit, return_index=True)
    predators = eaters.nodes.labels.species[eaters.visits.node[first_visits]]
    predator_of_menu = dict(zip(menus.tolist(), predators.tolist(), strict=True))
    menu_counts = Counter(predator for menu, predator in predator_of_menu.items() if menu >= 0)
    links: dict[tuple[str, int], dict[int, float]] = {}
    for menu, source, share in zip(diet.menu.tolist(), diet.source.tolist(), _link_shares(diet).tolist(), strict=True):
        by_menu = links.setdefault((source_names[source], predator_of_menu[menu]), {})
        by_menu[menu] = by_menu.get(menu, 0.0) + share
    for (prey, predator), by_menu in links.items():
        is_constant = len(set(by_menu.values())) == 1 and len(by_menu) == menu_counts[predator]
        graph.graph["averaged"] |= not is_constant or diet.curve is not None
        share = next(iter(by_menu.values())) if is_constant else sum(by_menu.values()) / menu_counts[predator]
        graph.add_edge(prey, inventory.species[predator], share=share)


def _link_shares(diet: Diet) -> Array:
    """Return each link's share of its menu, rescaled so that a menu sums to 1, as the mean over the year."""
    assert diet.shares.group is not None
    shares: Array = diet.shares.by_element() * diet.split
    shares /= np.bincount(diet.shares.group, shares)[diet.shares.group]
    if diet.curve:
        return diet.curve.interpolate_shares(shares[:, None], daily=False).ravel()
    return shares


def losses(graph: nx.DiGraph[Any], supplied: Mapping[str, Any]) -> str:
    """Return words for what a graph lacks of its web, apart from the parts `supplied`; "" if it lacks nothing."""
    lacking = [name for name in str(graph.graph.get("left_out", "")).split(", ") if name and name not in supplied]
    phrases = []
    if graph.graph.get("averaged"):
        phrases.append("holds means, or nothing, where a value differs by zone, age, day or chemical")
    if lacking:
        phrases.append(f"leaves out the web's {', '.join(lacking)}")
    return " and ".join(phrases)


def _graph_units(graph: nx.DiGraph[Any]) -> Mapping[str, str]:
    """Return the units of a graph's bare numbers, by parameter. GraphML keeps them as text, which is parsed."""
    units = graph.graph.get("units", {})
    with suppress(ValueError, SyntaxError):
        units = literal_eval(units) if isinstance(units, str) else units
    if not isinstance(units, Mapping):
        raise refuse("the graph's units are not by parameter", 'Give them like {"weight": "g"}')
    return units


def from_graph(graph: nx.DiGraph[Any], parts: Mapping[str, Any]) -> dict[str, Any]:
    """Return the tables and settings of a web, from a graph and the other `parts` that are given with it.

    `graph.graph["units"]` gives the units of bare numbers.
    """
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
    headers = {name: f"{name} [{unit}]" for name, unit in _graph_units(graph).items()}
    tables = {
        "species": _keys_first(species, ["species"]).rename(columns=headers),
        "diet": _keys_first(diet, ["predator", "prey"] if diet else ["predator", "prey", "share"]),
    }
    if receptors:
        tables["receptors"] = _keys_first(receptors, ["receptor"]).rename(columns=headers)
    settings = {name: graph.graph[name] for name in _SETTINGS if name in graph.graph}
    return {**tables, **settings, **parts}


def _keys_first(rows: list[dict[str, Any]], keys: list[str]) -> pd.DataFrame:
    """Return rows as a table whose first columns are `keys`, followed by the others as they first appear."""
    columns = dict.fromkeys([*keys, *(name for row in rows for name in row)])
    return pd.DataFrame(rows, columns=list(columns), dtype=object)


def graphml_file(graph: nx.DiGraph[str], place: Place) -> bytes:
    """Return a graph as a GraphML file, and warn of anything that it lacks of its web."""
    if lost := losses(graph, {}):
        warn(Problem(f"a graph {lost}", "A folder or a workbook keeps everything", place))
    return graphml_bytes(graph)
