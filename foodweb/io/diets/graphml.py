"""Food webs as GraphML, with edges from prey to predator."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from foodweb.errors import Place, refuse
from foodweb.io.diets.matrices import Diet
from foodweb.io.values import cell_text

if TYPE_CHECKING:
    import networkx as nx

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


def is_graphml(content: bytes) -> bool:
    """Return whether a file's content begins as XML does, in UTF-8 or UTF-16."""
    head = content[:4000].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith((b"<?xml", b"<graphml", b"<!"))


def read_graphml(content: bytes, source: str) -> Diet:
    """Read a graph's edges as a table of predator, prey and any attributes. A row's number is its edge's."""
    import networkx as nx

    place = Place(source)
    if b"<!ENTITY" in content.replace(b"\x00", b""):
        raise refuse("the file defines XML entities", "Export it again as plain GraphML", place)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of attributes with no declared type
            graph = nx.read_graphml(io.BytesIO(content), force_multigraph=True)
    except Exception as error:  # the XML parser and networkx raise many kinds
        raise refuse(f"this is not valid GraphML ({error})", "Export it again", place) from None
    if not graph.is_directed():
        raise refuse(
            "the graph is undirected, so it does not say who eats whom",
            "Export it as a directed graph, with edges from prey to predator",
            place,
        )
    return _edge_table(graph, source)


def _edge_table(graph: nx.Graph[Any], source: str) -> Diet:
    """Return a row for each edge of a graph: its predator, its prey, and a column for each attribute of any edge."""
    names = _node_names(graph)
    defaults = graph.graph.get("edge_default", {})
    edges = [(prey, predator, defaults | attributes) for prey, predator, attributes in graph.edges(data=True)]
    columns = sorted({name for *_, attributes in edges for name in attributes} - {"id"})
    rows = tuple(
        (names[predator], names[prey], *(cell_text(attributes.get(name)) for name in columns))
        for prey, predator, attributes in edges
    )
    lines = tuple(range(1, len(rows) + 1))
    headers = ("predator", "prey", *columns)
    return Diet(source, headers, rows, lines, header_line=0, decimal=".", species=tuple(names.values()))


def _node_names(graph: nx.Graph[Any]) -> dict[Any, str]:
    """Return each node's species: its `name` or else its `label`, if every node has a different one, or else its id.

    yEd, Gephi and igraph number the nodes, and keep their names in such an attribute.
    """
    for attribute in ("name", "label"):
        names = {node: cell_text(attributes.get(attribute)).strip() for node, attributes in graph.nodes(data=True)}
        if all(names.values()) and len(set(names.values())) == len(names):
            return names
    return {node: str(node) for node in graph}


def graphml_bytes(graph: nx.DiGraph[Any]) -> bytes:
    """Return `graph` as GraphML. Missing attributes are left out, and those that it has no type for become text."""
    import networkx as nx

    writable: nx.DiGraph[str] = nx.DiGraph()
    writable.graph.update(_writable_attributes(graph.graph))
    writable.add_nodes_from(
        (_xml_text(node), _writable_attributes(attributes)) for node, attributes in graph.nodes(data=True)
    )
    writable.add_edges_from(
        (_xml_text(prey), _xml_text(predator), _writable_attributes(attributes))
        for prey, predator, attributes in graph.edges(data=True)
    )
    stream = io.BytesIO()
    nx.write_graphml(writable, stream, named_key_ids=False)
    return stream.getvalue()


def _xml_text(value: object) -> str:
    """Return a value as text, without the control characters that XML forbids."""
    return _NOT_XML.sub("", cell_text(value))


def _writable_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes as the types that GraphML has: bool, int, float and str. Missing ones are left out."""
    writable: dict[str, Any] = {}
    for name, value in attributes.items():
        text = _xml_text(value)
        if not text:
            continue
        if isinstance(value, bool):
            writable[name] = value
        elif isinstance(value, Integral):
            writable[name] = int(value)
        elif isinstance(value, Real):
            writable[name] = float(text)
        else:
            writable[name] = text
    return writable
