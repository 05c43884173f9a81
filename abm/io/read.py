"""A network from a file of any supported format."""

import dataclasses
import math
import re
import unicodedata

import numpy as np

from abm.io import node_table
from abm.io.formats import edge_list, matrix
from abm.io.listing import Listing
from abm.io.table import load, parse_table
from abm.io.text import at, check_memory, checksum, read_bytes
from abm.networks.network import Network, pack
from abm.settings import Population, given
from ode._support.notices import notices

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


def _read_table(path: str, content: str | bytes, kind: str | None, population: Population) -> Listing:
    table = parse_table(path, content, population.sheet, _PREFIX)
    if kind == "matrix" or (kind is None and matrix.is_matrix(table, population)):
        return matrix.read(table, population)
    return edge_list.read(table, population)


def _read_graph_format(path: str, text: str, kind: str, population: Population) -> Listing:
    if kind != "mtx" and len(text) > MAX_MARKUP:
        raise at(path, None, f"the limit for {kind} is {MAX_MARKUP >> 20} MiB; save it as an edge list")
    check_memory(path, _PARSE_COST[kind] * len(text), "save it as an edge list, which takes less")
    # These import networkx and scipy.io, which a table does not need.
    from abm.io.formats import gml, graphml_gexf, matrix_market, pajek

    if kind in ("graphml", "gexf"):
        return graphml_gexf.read(path, text, population, kind)
    readers = {"gml": gml.read, "mtx": matrix_market.read, "pajek": pajek.read}
    return readers[kind](path, text, population)


def _listing(path: str, content: str | bytes, population: Population) -> Listing:
    kind = population.format or _format(path, content)
    if kind is None or kind in ("edges", "matrix"):
        return _read_table(path, content, kind, population)
    table_keys = given(population).keys() & {"columns", "header", "sheet"}
    if table_keys:
        raise at(path, None, f"population.{min(table_keys)} applies to tables, and this file is {kind}")
    if isinstance(content, bytes):
        raise at(path, None, f"this is a workbook or an archive, not {kind}")
    return _read_graph_format(path, content, kind, population)


def label_order(labels: list[str]) -> list[int]:
    """Numbers by size, then names alphabetically."""

    def digits(person: int) -> float:
        return len(labels[person]) if labels[person].isdecimal() else math.inf

    alphabetical = sorted(range(len(labels)), key=labels.__getitem__)
    return sorted(alphabetical, key=digits)


def _note_near_twins(path: str, labels: list[str]) -> None:
    spellings: dict[str, str] = {}
    for label in labels:
        other = spellings.setdefault(unicodedata.normalize("NFKC", label).casefold(), label)
        if other != label:
            notices.warning(
                f"{path}: {other!r} and {label!r} differ only in case or form, and are two people."
            )
            return


def _network(path: str, listing: Listing, population: Population) -> Network:
    """People are sorted by label, so that neither the format nor the order of rows changes a result."""
    if not listing.labels:
        raise at(path, 1, "there are no people in it")
    _note_near_twins(path, listing.labels)
    order = label_order(listing.labels)
    place = np.argsort(order).astype(np.int32)
    tails = place[listing.tails]
    heads = place[listing.heads]
    weights = listing.weights
    if weights is None and population.weight is not None:
        weights = np.ones(len(tails))
    directed = listing.directed if population.directed is None else population.directed
    if population.reverse:
        if not directed:
            raise at(path, None, "population.reverse needs arcs; set population.directed = true")
        tails, heads = heads, tails
    if directed and np.any(listing.mutual):
        mutual = np.broadcast_to(listing.mutual, len(tails)) & (tails != heads)
        return_heads = tails[mutual]
        tails = np.append(tails, heads[mutual])
        heads = np.append(heads, return_heads)
        if weights is not None:
            weights = np.append(weights, weights[mutual])
    attributes = {name: [values[k] for k in order] for name, values in listing.attributes.items()}
    labels = [listing.labels[k] for k in order]
    network = pack(labels, tails, heads, weights=weights, directed=directed, attributes=attributes)
    dropped = listing.dropped | dict(network.dropped)
    return dataclasses.replace(network, dropped={why: count for why, count in dropped.items() if count})


def _content(population: Population, key: str) -> str | bytes:
    """That of the file which this key names, with a notice if its recorded checksum no longer holds."""
    path = getattr(population, key)
    if population.sha256 and key in population.sha256:
        checksum(path, population.sha256[key], f"--set population.{key}=PATH")
    return load(path, read_bytes(path), population.encoding, _PREFIX)


def read_network(population: Population) -> Network:
    """The network in population.file, with the people and attributes of population.nodes."""
    path = str(population.file)
    listing = _listing(path, _content(population, "file"), population)
    if population.nodes:
        content = _content(population, "nodes")
        people = parse_table(population.nodes, content, population.node_sheet, "population.node_")
        node_table.join(listing, people, population)
    return dataclasses.replace(_network(path, listing, population), origin=population.nodes or path)
