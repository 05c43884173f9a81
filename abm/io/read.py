"""A network from a file: recognise the format, read it, apply the user's choices, check it and say so."""

import contextlib
import dataclasses
import importlib
import re

import numpy as np

from abm.io import recognise
from abm.io.advice import setting
from abm.io.containers import Content, content_of
from abm.io.labels import label_order
from abm.io.networks import choices, diagnostics, node_table, times
from abm.io.networks.formats import large_matrix, tables
from abm.io.networks.listing import COUNT, Listing
from abm.io.text import at, check_memory, checksum
from abm.networks.network import Network, pack
from abm.networks.replay import Spells
from abm.population.keys import given
from abm.population.settings import Population
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

MAX_MARKUP = 512 << 20
_NODE_BYTES = 400  # a file that is nearly all nodes needs this much more for each
_USUAL_TIES = r"^out\.|edge|link|ties|\.(graphml|gexf|gml|net|paj|mtx|dl)\b"
USUAL_PEOPLE = r"node|vert|people|attr|\.(clu|vec)\b"
# Each of these modules has a `read`, and PEAK_BYTES: the memory that it needs for a character of the file.
READERS = {
    "graphml": "graphml",
    "gexf": "gexf",
    "gml": "gml",
    "json": "node_link",
    "pajek": "pajek",
    "dl": "ucinet_dl",
    "mtx": "matrix_market",
    "mpx": "multinet",
}


def _listing(content: Content, population: Population) -> Listing:
    path = content.path
    text = content.data
    found = recognise.text_format(path, text) if isinstance(text, str) else None
    if found and population.format not in (None, found):
        raise at(path, None, f"this is {found}, not {population.format}; remove population.format")
    kind = population.format or found or ("mpx" if path.lower().endswith(".mpx") else None)
    if kind is None or kind in tables.FORMATS:
        return tables.read(content, population)
    if isinstance(text, bytes):
        raise at(path, None, f"this is a workbook, not {kind}")
    table_keys = given(population).keys() & {"columns", "header", "within"}
    if table_keys:
        raise at(path, None, f"population.{min(table_keys)} applies to tables, and this file is {kind}")
    if kind != "mtx" and len(text) > MAX_MARKUP:
        raise at(path, None, f"the limit for {kind} is {MAX_MARKUP >> 20} MiB; save it as an edge list")
    reader = importlib.import_module(f"abm.io.networks.formats.{READERS[kind]}")  # a table needs none of them
    needed = reader.PEAK_BYTES * len(text) + _NODE_BYTES * (text.count("<node") + text.count("node ["))
    check_memory(path, needed, "save it as an edge list, which takes less")
    return reader.read(path, text, population)


def _is_directed(listing: Listing, population: Population) -> bool:
    if population.directed is not None:
        return population.directed
    if listing.directed is None and len(listing.tails):
        listing.notes.append(
            "It does not say whether ties have a direction, so each goes both ways; for arcs from the first"
            f" person to the second, set {setting('directed', True)}."
        )
    return bool(listing.directed)


def _arcs(path: str, listing: Listing, population: Population) -> bool:
    """Turn arcs round or double them, as is needed. Returns whether they are directed."""
    directed = _is_directed(listing, population)
    if population.reverse:
        if not directed:
            raise at(path, None, f"population.reverse needs arcs; set {setting('directed', True)}")
        listing.tails, listing.heads = listing.heads, listing.tails
    if directed and np.any(listing.mutual):
        count = len(listing.tails)
        mutual = np.flatnonzero(np.broadcast_to(listing.mutual, count) & (listing.tails != listing.heads))
        listing.take(np.append(np.arange(count), mutual))
        listing.tails[count:], listing.heads[count:] = listing.heads[mutual], listing.tails[mutual]
    return directed


def _network(
    path: str, listing: Listing, population: Population, time_unit: str, extent: times.Extent | None
) -> Network:
    """People are sorted by label, so that neither the format nor the order of rows changes a result."""
    order = label_order(listing.labels)
    place = np.argsort(order).astype(np.int32)
    listing.tails = place[listing.tails]
    listing.heads = place[listing.heads]
    directed = _arcs(path, listing, population)
    tails, heads, weights = listing.tails, listing.heads, listing.weights
    attributes = {name: [values[k] for k in order] for name, values in listing.attributes.items()}
    labels = [listing.labels[k] for k in order]
    if listing.starts is not None and listing.ends is not None:
        people = pack(labels, tails[:0], heads[:0], directed=directed, attributes=attributes)
        spells = Spells(
            tails, heads, listing.starts, listing.ends, np.empty(0) if weights is None else weights
        )
        network = times.replayed(people, spells, listing, population, time_unit, extent)
    else:
        if weights is None and population.weight is not None:
            weights = np.ones(len(tails))
        network = pack(labels, tails, heads, weights=weights, directed=directed, attributes=attributes)
    dropped = listing.dropped | dict(network.dropped)
    return dataclasses.replace(network, dropped={why: count for why, count in dropped.items() if count})


def _check_unchanged(population: Population, key: str) -> None:
    if population.sha256 and key in population.sha256:
        checksum(getattr(population, key), population.sha256[key], f"--set population.{key}=PATH")


def content_named(population: Population, key: str, sheet: str, usual_member: str) -> Content:
    """That of the file which this key names, with a notice if its recorded checksum no longer holds."""
    _check_unchanged(population, key)
    return content_of(
        getattr(population, key),
        encoding=population.encoding,
        sheet=getattr(population, sheet),
        prefix="population." + sheet.removesuffix("sheet"),
        usual_member=usual_member,
    )


def relations_of(path: str) -> list[str]:
    """The layers of a file in multinet's format."""
    from abm.io.networks.formats.multinet import layer_names

    content = content_named(Population(file=path), "file", "sheet", _USUAL_TIES)
    return layer_names(content.path, content.data) if isinstance(content.data, str) else []


def _for_layer(content: Content, population: Population, layer: str | None) -> tuple[Population, Listing]:
    """With the relation of the layer's own name, if there is one and no other is chosen."""
    text = content.data
    if (
        layer
        and not population.relation
        and (isinstance(text, bytes) or re.search(re.escape(layer), text, re.I))
    ):
        own = dataclasses.replace(population, relation=(layer,))
        with contextlib.suppress(InputError):
            listing = _listing(content, own)
            if listing.relations and checks.match(layer, listing.relations.names):
                return own, listing
    return population, _listing(content, population)


def read_network(population: Population, time_unit: str = "year", layer: str | None = None) -> Network:
    """The network in population.file, with the people and attributes of population.nodes.

    If it has a relation of the same name as the `layer`, that is the default.
    """
    if population.replay is not None and str(population.weight).lower() == COUNT:
        raise InputError(
            "population.weight cannot count the repeats of contacts that are replayed; remove it"
        )
    path = str(population.file)
    if listing := large_matrix.read(population):
        _check_unchanged(population, "file")
    else:
        content = content_named(population, "file", "sheet", _USUAL_TIES)
        path = content.path
        population, listing = _for_layer(content, population, layer)
        del content
    if not listing.labels:
        raise at(path, 1, "there are no people in it")
    if population.nodes:
        node_table.join(listing, content_named(population, "nodes", "node_sheet", USUAL_PEOPLE), population)
    extent = times.extent(listing, population) if population.relation else None
    listing = choices.applied(path, listing, population)
    if population.replay is not None:
        times.complete(path, listing, population)
    diagnostics.check(listing, population)
    network = _network(path, listing, population, time_unit, extent)
    path = f"{path}, for the layer {layer}" if layer and population.relation else path
    for note in listing.notes:
        notices.warning(f"{path}: {note}")
    if network.dropped:
        left_out = "; ".join(f"{why} ({count:,})" for why, count in network.dropped.items())
        notices.warning(f"{path}: Left out: {left_out}.")
    return dataclasses.replace(network, origin=population.nodes or path)
