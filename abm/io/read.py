"""A network from a file of any supported format."""

import dataclasses
import re

import numpy as np

from abm.io import edge_tables, node_table
from abm.io.listing import Listing
from abm.io.table import load, parse_table
from abm.io.text import at, check_memory, checksum, read_bytes
from abm.networks.network import Network, pack
from abm.settings import Population, given

_PREFIX = "population."
MAX_MARKUP = 512 << 20
_PARSE_COST = {"graphml": 30, "gexf": 30, "gml": 30, "pajek": 30, "mtx": 13}  # peak bytes for each byte read
_SIGNATURES = {
    "graphml": r"<(\?xml|!|graphml).*?(?<=<graphml)\b",
    "gexf": r"<(\?xml|!|gexf).*?(?<=<gexf)\b",
    "mtx": r"%+\s*MatrixMarket",
    "gml": r"((#|Creator\b|Version\b)[^\n]*\n\s*)*graph\s*\[",
    "pajek": r"(%[^\n]*\n\s*)*\*(network|vertices)\b",
}


def _format(path: str, content: str | bytes) -> str | None:
    """By content, since names mislead. None is a table of either kind."""
    if isinstance(content, bytes):
        return None
    head = content[:20_000].lstrip()
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL | re.IGNORECASE):
            return name
    if re.match(r"<[?!]|<html|[{[]\s*[\"{[]", head):
        raise at(
            path, 1, "this XML, HTML or JSON is not GraphML or GEXF, nor any other network format read here"
        )
    return None


def _listing(path: str, content: str | bytes, population: Population) -> Listing:
    kind = population.format or _format(path, content)
    if kind in (None, "edges", "matrix"):
        table = parse_table(path, content, population.sheet, _PREFIX)
        if kind == "edges" or (kind is None and not edge_tables.is_matrix(table, population)):
            return edge_tables.edge_list(table, population)
        if population.columns:
            raise at(path, None, "population.columns does not apply to a matrix")
        return edge_tables.matrix(table, population)
    for key in given(population).keys() & {"columns", "header", "sheet"}:
        raise at(path, None, f"population.{key} applies to tables, and this file is {kind}")
    if isinstance(content, bytes):
        raise at(path, None, f"this is a workbook or an archive, not {kind}")
    if kind != "mtx" and len(content) > MAX_MARKUP:
        raise at(path, None, f"the limit for {kind} is {MAX_MARKUP >> 20} MiB; save it as an edge list")
    check_memory(path, _PARSE_COST[str(kind)] * len(content), "save it as an edge list, which takes less")
    from abm.io import graph_files

    if kind in ("graphml", "gexf"):
        return graph_files.xml(path, content, population, kind)
    readers = {"gml": graph_files.gml, "mtx": graph_files.matrix_market, "pajek": graph_files.pajek}
    return readers[str(kind)](path, content, population)


def label_order(labels: list[str]) -> list[int]:
    """Numbers by size, then names alphabetically."""
    order = sorted(range(len(labels)), key=labels.__getitem__)
    return sorted(order, key=lambda k: len(labels[k]) if labels[k].isdecimal() else 1 << 30)


def _network(path: str, listing: Listing, population: Population) -> Network:
    """People are sorted by label, so that neither the format nor the order of rows changes a result."""
    if not listing.labels:
        raise at(path, 1, "there are no people in it")
    order = label_order(listing.labels)
    place = np.argsort(order).astype(np.int32)
    tails, heads, weights = place[listing.tails], place[listing.heads], listing.weights
    if weights is None and population.weight is not None:
        weights = np.ones(len(tails))
    directed = listing.directed if population.directed is None else population.directed
    if population.reverse:
        if not directed:
            raise at(path, None, "population.reverse needs arcs; set population.directed = true")
        tails, heads = heads, tails
    if directed and np.any(listing.mutual):
        both = np.broadcast_to(listing.mutual, len(tails)) & (tails != heads)
        tails, heads = np.append(tails, heads[both]), np.append(heads, tails[both])
        weights = None if weights is None else np.append(weights, weights[both])
    attributes = {name: [values[k] for k in order] for name, values in listing.attributes.items()}
    labels = [listing.labels[k] for k in order]
    network = pack(labels, tails, heads, weights=weights, directed=directed, attributes=attributes)
    return dataclasses.replace(
        network, dropped={why: n for why, n in (listing.dropped | dict(network.dropped)).items() if n}
    )


def read_network(population: Population) -> Network:
    def content(key: str, path: str) -> str | bytes:
        if population.sha256 and key in population.sha256:
            checksum(path, population.sha256[key], f"--set population.{key}=PATH")
        return load(path, read_bytes(path), population.encoding, _PREFIX)

    path = str(population.file)
    listing = _listing(path, content("file", path), population)
    if population.nodes:
        people = parse_table(
            population.nodes, content("nodes", population.nodes), population.node_sheet, "population.node_"
        )
        node_table.join(listing, people, population)
    return dataclasses.replace(_network(path, listing, population), origin=population.nodes or path)
