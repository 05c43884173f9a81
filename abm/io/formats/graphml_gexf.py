"""GraphML and GEXF, the two XML formats."""

import io
import re
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

import networkx as nx

from abm.io.listing import Listing
from abm.io.parsed_graph import MAX_DEPTH, listing_of, parsed
from abm.io.text import at
from abm.settings import Population
from ode._support.checks import InputError

_GEXF_NAMESPACE = rb"https?://(?:www\.)?gexf\.net/1\.[23](?:draft)?"


class _Survey:
    """One pass over the XML, which builds no tree. It refuses what is malformed, too deep or has entities."""

    def __init__(self, path: str, *, find_edges: bool = False) -> None:
        self.edge_lines: dict[tuple[str, str], int] = {}
        self._path = path
        self._find_edges = find_edges
        self._depth = 0
        self._has_graph = False
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.EntityDeclHandler = self._entity

    def run(self, data: bytes) -> None:
        try:
            self._parser.Parse(data, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise at(self._path, error.lineno, f"the XML is malformed or cut short: {cause}") from None

    def _error(self, cause: str) -> InputError:
        return at(self._path, self._parser.CurrentLineNumber, cause)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._error(f"elements are nested past the limit of {MAX_DEPTH}")
        if tag == "graph":
            if self._has_graph:
                raise self._error("a second or nested graph begins here; save one flat graph")
            self._has_graph = True
        if tag == "edge":
            if "source" not in attributes or "target" not in attributes:
                raise self._error("this edge lacks a source or a target")
            if self._find_edges:
                self.edge_lines[attributes["source"], attributes["target"]] = self._parser.CurrentLineNumber

    def _end(self, tag: str) -> None:
        self._depth -= 1

    def _entity(self, *declaration: Any) -> None:
        raise self._error("XML entities are not allowed, since they can expand without limit")


def _parse_graphml(data: bytes) -> nx.Graph:
    return nx.read_graphml(io.BytesIO(data), force_multigraph=True)


def _parse_gexf(data: bytes) -> nx.Graph:
    data = re.sub(_GEXF_NAMESPACE, b"http://www.gexf.net/1.2draft", data)  # one that networkx accepts
    graph = nx.read_gexf(io.BytesIO(data))
    defaults = graph.graph.setdefault("edge_default", {})
    defaults.setdefault("weight", 1.0)  # the format's default
    return graph


_PARSERS: dict[str, tuple[str, Callable[[bytes], nx.Graph]]] = {
    "graphml": ("GraphML", _parse_graphml),
    "gexf": ("GEXF", _parse_gexf),
}


def read(path: str, text: str, population: Population, kind: str) -> Listing:
    """`kind` is "graphml" or "gexf"."""
    # The text has been decoded already, so the encoding that it declares no longer holds.
    data = re.sub(r"<\?xml[^>]*\?>", "", text, count=1).encode(errors="replace")
    _Survey(path).run(data)
    format_name, parse = _PARSERS[kind]
    graph = parsed(path, format_name, lambda: parse(data), text)

    def edge_line(tail: str, head: str) -> int | None:
        survey = _Survey(path, find_edges=True)
        survey.run(data)
        return survey.edge_lines.get((tail, head)) or survey.edge_lines.get((head, tail))

    return listing_of(path, graph, [str(node) for node in graph], population.weight, edge_line)
