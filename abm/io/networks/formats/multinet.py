"""multinet's .mpx: actors, and their edges in several layers."""

import csv
import dataclasses
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from abm.io.networks.formats.relations import chosen_names
from abm.io.networks.listing import Listing, Relations
from abm.io.networks.parsed_graph import ParsedGraph, typed
from abm.io.text import at
from abm.population.settings import Population

PEAK_BYTES = 40
_KINDS = {"numeric": "double", "double": "double", "integer": "int"}
# The fewest cells in a row of each section.
_WIDTHS = {"ACTOR ATTRIBUTES": 2, "EDGE ATTRIBUTES": 2, "LAYERS": 2, "ACTORS": 1, "VERTICES": 2, "EDGES": 3}
_UNUSED = ("VERSION", "TYPE", "NODE ATTRIBUTES", "VERTEX ATTRIBUTES")
Sections = dict[str, list[tuple[int, list[str]]]]


def _rows(path: str, text: str) -> Iterator[tuple[str, int, list[str]]]:
    """Rows before any heading are edges."""
    section = "EDGES"
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if line.startswith("#"):
            heading = " ".join(line[1:].rstrip(",").upper().split()).replace("NODES", "VERTICES")
            section, _, rest = (
                heading.partition(" ") if heading.startswith(("TYPE", "VERSION")) else (heading, "", "")
            )
            if section not in (*_WIDTHS, *_UNUSED):
                raise at(path, number, f"{line[:40]!r} is no section of multinet's format")
            yield section, number, [rest]
        elif line.strip(",") and not line.startswith("--"):
            cells = [cell.strip() for cell in next(csv.reader([line], skipinitialspace=True))]
            if len(cells) < _WIDTHS.get(section, 0) or not all(cells[: _WIDTHS.get(section, 0)]):
                raise at(
                    path,
                    number,
                    f"a row of #{section} needs {_WIDTHS[section]} cells; is the file cut short?",
                )
            yield section, number, cells


def _sections(path: str, text: str) -> Sections:
    sections: Sections = defaultdict(list)
    for section, number, cells in _rows(path, text):
        if section == "TYPE" and cells[0].upper() not in ("", "MULTIPLEX"):
            raise at(path, number, "ties between layers cannot be read; save it as a multiplex network")
        if cells[0]:
            sections[section].append((number, cells))
    return sections


def layer_names(path: str, text: str) -> list[str]:
    sections = _sections(path, text)
    return list(
        dict.fromkeys([*(x[0] for _, x in sections["LAYERS"]), *(x[2] for _, x in sections["EDGES"])])
    )


def read(path: str, text: str, population: Population) -> Listing:
    sections = _sections(path, text)
    names = layer_names(path, text)
    directed = {cells[0] for _, cells in sections["LAYERS"] if cells[1].upper() == "DIRECTED"}
    chosen = chosen_names(path, names, population.relation)
    graph = ParsedGraph(path, directed=False)
    declared = [(cells[0], _KINDS.get(cells[1].lower(), "")) for _, cells in sections["ACTOR ATTRIBUTES"]]
    actors = {cells[0]: (line, cells[1:]) for line, cells in sections["ACTORS"]}
    for line, cells in (*sections["VERTICES"], *sections["EDGES"]):
        for actor in cells[: 2 if len(cells) > 2 and cells[2] in names else 1]:
            actors.setdefault(actor, (line, []))
    for actor, (line, cells) in actors.items():
        person = graph.add_node(actor, line)
        for (name, kind), word in zip(declared, cells, strict=False):
            graph.node_values[name][person] = None if word == "NA" else typed(word, kind)
    # A layer's own attributes come before those that all layers have.
    of_edges = [cells for _, cells in sections["EDGE ATTRIBUTES"]]
    shared = [cells[0] for cells in of_edges if len(cells) == 2]
    columns = {name: [x[1] for x in of_edges if len(x) > 2 and x[0] == name] + shared for name in chosen}
    edges = [(line, cells) for line, cells in sections["EDGES"] if cells[2] in columns]
    for line, (tail, head, layer, *words) in edges:
        edge = graph.add_edge(tail, head, line)
        for name, word in zip(columns[layer], words, strict=False):
            graph.edge_values[name].add(edge, word)
    listing = graph.listing(dataclasses.replace(population, relation=None, relation_column=None))
    listing.relations = Relations(names, np.array([names.index(x[2]) for _, x in edges], np.int32))
    listing.directed = not directed.isdisjoint(chosen)
    listing.mutual = np.array([cells[2] not in directed for _, cells in edges], bool)
    return listing
