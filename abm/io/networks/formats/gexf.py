"""GEXF 1.1 to 1.3: one graph, with all levels of its hierarchy taken together."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from abm.io.advice import some
from abm.io.networks import times
from abm.io.networks.formats.gexf_times import Lifetimes
from abm.io.networks.formats.xml_stream import XmlReader
from abm.io.networks.listing import Listing
from abm.io.networks.parsed_graph import ARC, EDGE, MUTUAL, UNSAID, ParsedGraph, typed
from abm.io.text import at
from abm.population.settings import Population
from ode._support import checks

PEAK_BYTES = 6
_DIRECTIONS = {"directed": ARC, "undirected": EDGE, "mutual": MUTUAL, "mixed": UNSAID}
_TIMES = frozenset(("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"))
_EDGE_FIELDS = ("weight", "label", "kind")


class _Declared(NamedTuple):
    name: str
    kind: str = "string"


@dataclass
class _Element:
    """A node or an edge that is open."""

    tag: str
    number: int
    fields: dict[str, str]  # its own XML attributes
    seen: dict[str, str] = field(default_factory=dict)  # its values so far


def _drawing(tag: str, attributes: dict[str, str]) -> Any:
    """An element of the viz module."""
    if tag == "color":
        color = {part: typed(word, "float" if part == "a" else "int") for part, word in attributes.items()}
        return {"hex": attributes["hex"]} if "hex" in attributes else {"a": 1.0} | color
    if tag == "position":
        return {axis: typed(attributes.get(axis, "0"), "float") for axis in "xyz"}
    if tag == "shape":
        return attributes.get("uri") or attributes.get("value")
    return typed(attributes.get("value", ""), "float")


class _Reader(XmlReader):
    def __init__(self, path: str, population: Population) -> None:
        super().__init__(ParsedGraph(path, directed=False), population)
        self.graph.edge_values["weight"].default = "1"  # the format's default
        self.has_times = False
        self.lifetimes = Lifetimes()
        self.changing: dict[str, None] = {}  # attributes with several values for one node or edge
        self.weight_title: str | None = None  # of the attribute that holds the weights, as in Gephi's files
        self._declared: dict[tuple[str, str], _Declared] = {}  # by class and id
        self._class = ""  # of the <attributes> in hand
        self._attribute = _Declared("")
        self._open: list[_Element] = []
        self._time_kind = "double"

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "graph" and not _TIMES.isdisjoint(attributes):
            self.has_times = True
        if tag == "edge":
            self._start_edge(attributes)
        elif tag == "node":
            self._start_node(attributes)
        elif tag == "attvalue" and self._open:
            self._store(attributes)
        elif tag == "graph":
            self.begin_graph()
            default = self.direction(attributes.get("defaultedgetype"), _DIRECTIONS)
            self.graph.directed = None if default == UNSAID else default == ARC
            self._time_kind = attributes.get("timeformat", "double")
        elif tag == "attributes":
            self._class = attributes.get("class", "node")
        elif tag == "attribute":
            self._attribute = self._declare(self._class, attributes)
        elif tag == "default":
            self.begin_text()
        elif self._open and self._open[-1].tag == "node":
            self._start_within_node(tag, attributes)
        if tag == "graph":
            self.lifetimes.graph = attributes
        elif tag in ("node", "edge", "spell", "slice") and self._open and self.has_times:
            owner = self._open[-1]
            self.lifetimes.add(owner.fields["id"] if owner.tag == "node" else owner.number, attributes)

    def end(self, tag: str) -> None:
        if tag in ("node", "edge"):
            self._open.pop()
        elif tag == "default":
            word = self.end_text()
            if word and self._class == "node":
                self.graph.node_defaults[self._attribute.name] = typed(word, self._attribute.kind)
            elif word and self._class == "edge":
                for name in self._names_on_edges(self._attribute.name):
                    self.graph.edge_values[name].default = word

    def _declare(self, owner: str, attributes: dict[str, str]) -> _Declared:
        key = attributes.get("id", "")
        declared = _Declared(attributes.get("title") or key, attributes.get("type", "").lower())
        self._declared[owner, key] = declared
        may_be_weight = "weight" in (key.lower(), declared.name.lower())
        if owner == "edge" and may_be_weight and (self.weight_title is None or declared.name == "weight"):
            self.weight_title = declared.name
        return declared

    def _names_on_edges(self, title: str) -> set[str]:
        return {title, "weight"} if title == self.weight_title else {title}

    def _start_edge(self, attributes: dict[str, str]) -> None:
        number = self.add_edge(attributes, self.direction(attributes.get("type"), _DIRECTIONS))
        self._open.append(_Element("edge", number, attributes))
        for name in _EDGE_FIELDS:
            if name in attributes:
                self.graph.edge_values[name].add(number, attributes[name])

    def _start_node(self, attributes: dict[str, str]) -> None:
        if self._open and self._open[-1].tag == "node":
            attributes = {"pid": self._open[-1].fields["id"]} | attributes
        number = self.add_node(attributes)
        self._open.append(_Element("node", number, attributes))
        self._note_parent(attributes.get("pid"))
        values = self.graph.node_values
        values["label"][number] = attributes.get("label")
        for name, kind in (("pid", "string"), ("start", self._time_kind), ("end", self._time_kind)):
            if name in attributes:
                values[name][number] = typed(attributes[name], kind)

    def _note_parent(self, parent: str | None) -> None:
        if parent is not None and parent != self._open[-1].fields["id"]:
            self.graph.groups.add(parent)

    def _start_within_node(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("color", "position", "size", "shape"):
            self._collection("viz", {})[tag] = _drawing(tag, attributes)
        elif tag == "parent":
            self._collection("parents", []).append(attributes.get("for"))
            self._note_parent(attributes.get("for"))
        elif tag in ("spell", "slice"):
            ends = [attributes.get("start"), attributes.get("end")]
            spell = tuple(end and typed(end, self._time_kind) for end in ends)
            self._collection(tag + "s", []).append(spell)

    def _collection(self, name: str, empty: Any) -> Any:
        """The node's list or dictionary of this name, unless a declared attribute has taken the name."""
        found = self.graph.node_values[name].setdefault(self._open[-1].number, empty)
        return found if type(found) is type(empty) else empty

    def _store(self, attributes: dict[str, str]) -> None:
        owner = self._open[-1]
        key = attributes.get("for") or attributes.get("id", "")
        title, kind = self._declared.get((owner.tag, key)) or self._declare(owner.tag, {"id": key})
        word = attributes.get("value", "")
        if title == "networkx_key":
            return
        for name in self._names_on_edges(title) if owner.tag == "edge" else [title]:
            if name in ("weight", "label") and name in owner.fields and _TIMES.isdisjoint(attributes):
                continue  # the element's own value holds
            if owner.seen.setdefault(name, word) != word:
                self.changing[title] = None
            if owner.tag == "edge":
                self.graph.edge_values[name].add(owner.number, word)
            else:
                self.graph.node_values[name][owner.number] = typed(word, kind)


def _drop_copy_of_weights(graph: ParsedGraph, title: str | None, population: Population) -> None:
    """Or else a notice would say that the weights were not used."""
    if title is None or title == "weight" or title not in graph.edge_values:
        return
    copy = graph.edge_values[title]
    weights = graph.edge_values["weight"]
    by_edge = dict(zip(weights.edges, weights.words, strict=True))
    if all(by_edge.get(edge) == word for edge, word in zip(copy.edges, copy.words, strict=True)):
        del graph.edge_values[title]
        if checks.match(population.weight, [title, "weight"]) == title:
            graph.edge_values[title] = graph.edge_values.pop("weight")


def read(path: str, text: str, population: Population) -> Listing:
    reader = _Reader(path, population)
    reader.run(text)
    graph = reader.graph
    _drop_copy_of_weights(graph, reader.weight_title, population)
    if reader.has_times and population.replay is None:
        graph.notes.append(times.not_replayed("true"))
    weight = str(population.weight).lower()
    weights = {weight, str(reader.weight_title).lower() if weight == "weight" else weight}
    if population.replay is not None and weights & {name.lower() for name in reader.changing}:
        cause = "a tie's weight changes in time, which a replay of GEXF cannot follow"
        raise at(path, None, f"{cause}; remove population.weight, or give a table of spells")
    if reader.changing:
        graph.notes.append(f"Where {some(reader.changing)} has several values, the last listed was taken.")
    if population.replay is None or (times.settings_of(population).start and not reader.has_times):
        return graph.listing(population)
    listing = graph.listing(dataclasses.replace(population, replay=None))
    reader.lifetimes.give_to(path, listing, population)
    return listing
