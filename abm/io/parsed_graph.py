"""What the formats that networkx parses have in common: its errors, and its graph as a listing."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np

from abm.io import values
from abm.io.listing import COUNT, Listing
from abm.io.text import at, line_of
from abm.networks.network import node_attributes
from ode._support import checks
from ode._support.checks import InputError

MAX_DEPTH = 100
EdgeLine = Callable[[Any, Any], int | None]  # the line on which the edge between two nodes is written


def _line_of_error(cause: str, text: str) -> int | None:
    """networkx's messages give a position, or the value at fault, or neither."""
    position = re.search(r"at \((?P<line>\d+), \d+\)", cause)
    if position:
        return int(position["line"])
    quoted = re.search(r": '(?P<value>.+)'$", cause)
    if not quoted:
        return None
    value = quoted["value"]
    offset = max(text.find(f">{value}<"), text.find(f'"{value}"'))
    return line_of(text, offset) if offset >= 0 else None


def parsed(path: str, format_name: str, parse: Callable[[], nx.Graph], text: str) -> nx.Graph:
    """The graph that `parse` makes of the file's `text`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return parse()
    except Exception as error:  # networkx's readers let every kind of error through on a malformed file
        cause = str(error)[:200]
        raise at(path, _line_of_error(cause, text), f"this is not readable {format_name}: {cause}") from None


def _attributes(graph: nx.Graph) -> dict[str, list[Any]]:
    attributes = node_attributes(graph)
    for name, default in graph.graph.get("node_default", {}).items():
        given = attributes.get(name, [None] * len(graph))
        attributes[name] = [default if value is None else value for value in given]
    return attributes


def _weights(path: str, graph: nx.Graph, weight: str | int, edge_line: EdgeLine) -> np.ndarray | None:
    edges = list(graph.edges(data=True))
    defaults = graph.graph.get("edge_default", {})
    names = {*defaults, *(name for *_, data in edges for name in data)}
    name = checks.choice(f"{path}: population.weight", weight, [*sorted(names), COUNT])
    if name not in names:
        return None
    weights = np.empty(len(edges))
    for edge, (tail, head, data) in enumerate(edges):
        value = data.get(name, defaults.get(name))
        try:
            if isinstance(value, str):
                [value] = values.numbers([value], ".", "its type")
            weights[edge] = checks.number(f"the {name} of the edge from {tail!r} to {head!r}", value)
        except InputError as error:
            raise at(path, edge_line(tail, head), error) from None
    return weights


def listing_of(
    path: str, graph: nx.Graph, labels: list[str], weight: str | int | None, edge_line: EdgeLine
) -> Listing:
    index = {node: person for person, node in enumerate(graph)}
    ends = [(index[tail], index[head]) for tail, head in graph.edges()]
    tails, heads = np.array(ends, np.int32).reshape(-1, 2).T
    return Listing(
        labels,
        tails,
        heads,
        weights=None if weight is None else _weights(path, graph, weight, edge_line),
        directed=graph.is_directed(),
        mutual=not graph.is_directed(),
        attributes=_attributes(graph),
    )
