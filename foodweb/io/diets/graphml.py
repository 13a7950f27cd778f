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


def is_graphml(data: bytes) -> bool:
    head = data[:4000].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith((b"<?xml", b"<graphml", b"<!"))


def read_graphml(data: bytes, source: str) -> Diet:
    """The edges as a table of predator, prey and any attributes; a row's number is its edge's."""
    import networkx as nx

    place = Place(source)
    if b"<!ENTITY" in data.replace(b"\x00", b""):
        raise refuse("the file defines XML entities", "Export it again as plain GraphML", place)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of attributes with no declared type
            graph = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except Exception as error:  # the XML parser and networkx raise many kinds
        raise refuse(f"this is not valid GraphML ({error})", "Export it again", place) from None
    if not graph.is_directed():
        raise refuse(
            "the graph is undirected, so it does not say who eats whom",
            "Export it as a directed graph, with edges from prey to predator",
            place,
        )
    names = {node: str(node) for node in graph}
    for attribute in ("label", "name"):  # yEd, Gephi and igraph number the nodes and name them apart
        given = {node: cell_text(values.get(attribute)).strip() for node, values in graph.nodes(data=True)}
        if all(given.values()) and len(set(given.values())) == len(given):
            names = given
    defaults = graph.graph.get("edge_default", {})
    edges = [(prey, predator, defaults | values) for prey, predator, values in graph.edges(data=True)]
    columns = sorted({name for *_, values in edges for name in values} - {"id"})
    rows = tuple(
        (names[predator], names[prey], *(cell_text(values.get(name)) for name in columns))
        for prey, predator, values in edges
    )
    lines = tuple(range(1, len(rows) + 1))
    return Diet(source, ("predator", "prey", *columns), rows, lines, 0, ".", species=tuple(names.values()))


def graphml_bytes(graph: nx.DiGraph[Any]) -> bytes:
    """`graph` as GraphML. Missing attributes are left out, and those it has no type for become text."""
    import networkx as nx

    plain: nx.DiGraph[str] = nx.DiGraph()
    plain.graph.update(_plain(graph.graph))
    plain.add_nodes_from((_text(node), _plain(values)) for node, values in graph.nodes(data=True))
    plain.add_edges_from((_text(a), _text(b), _plain(values)) for a, b, values in graph.edges(data=True))
    stream = io.BytesIO()
    nx.write_graphml(plain, stream, named_key_ids=False)
    return stream.getvalue()


def _text(value: object) -> str:
    return _NOT_XML.sub("", cell_text(value))


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, bool):
            plain[name] = value
        elif text := _text(value):
            number = float(text) if isinstance(value, Real) else text
            plain[name] = int(value) if isinstance(value, Integral) else number
    return plain
