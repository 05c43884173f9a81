"""Who there is and how the party starts: a scenario's [population] and [initial], validated."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from abm.io.in_memory import as_file
from abm.population.keys import check_keys, column, given, keys_of, mapping, optional, path
from abm.population.keys import columns as several_columns
from abm.population.place_settings import MAX_PEOPLE, PlaceSettings, place_settings
from abm.population.replay_settings import checked_replay
from ode._support import checks
from ode._support.checks import FrozenDict, InputError
from ode.model.attributes import Law, checked_attributes
from ode.model.start import named_by_state

ENGINES = ("compiled", "mesa")
SHIPPED = ("karate-club", "les-miserables", "florentine-families")
FORMATS = ("edges", "adjacency", "matrix", "mtx", "graphml", "gexf", "gml", "pajek", "dl", "json", "mpx")

# The keys that each source of people honours, beside those of ANY_SOURCE.
ANY_SOURCE = ("influence", "influence_sd")
_TABLES = ("nodes", "node_column", "node_sheet", "encoding", "decimal", "sha256")
_CHOICES = (
    "directed",
    "reverse",
    "relation",
    "relation_column",
    "negative",
    "two_mode",
    "missing",
    "merge_labels",
)
_ATTRIBUTES = ("class_attribute", "class_map", "state_attribute", "state_map", "influence_attribute")
OF_A_TABLE = (*_TABLES, *_ATTRIBUTES)
OF_PEOPLE = ("nodes", "node_column", "node_sheet", *_ATTRIBUTES)
SECTIONS = ("places", "attributes", "layers")  # the scenario's others that a `Population` holds
_REAL = ("coupling", "weight", *_ATTRIBUTES, "place_attribute")
_GENERATED = ("network", "size", "coupling", "degree")
_RANDOM = (*_GENERATED, "fresh_graph")
SOURCES: dict[str, tuple[str, ...]] = {
    "well-mixed": ("network", "size"),
    "complete": ("network", "size", "coupling"),
    "regular": _RANDOM,
    "erdos-renyi": _RANDOM,
    "barabasi-albert": _RANDOM,
    "watts-strogatz": (*_RANDOM, "rewire"),
    "lattice": _GENERATED,
    "blocks": (*_RANDOM, "homophily"),
    **dict.fromkeys(SHIPPED, ("network", *_REAL)),
    "file": ("file", "format", "sheet", "header", "columns", "within", "replay", *_CHOICES, *_TABLES, *_REAL),
    "graph": ("graph", *_REAL),
    "places": (),
    "layers": ("size", *OF_A_TABLE),
}
NETWORKS = tuple(name for name in SOURCES if name not in ("file", "graph", "places", "layers"))


# The three ways to say who starts in a state, and the keys of [initial] that V and M have for each.
WAYS = ("counts", "shares", "ids")
SHORTHAND = {
    "V": {"counts": "voters", "shares": "voter_share", "ids": "voter_ids"},
    "M": {"counts": "members", "shares": "member_share", "ids": "member_ids"},
}


def _ends(key: str, value: Any) -> tuple[str | int, ...]:
    names = value.split(",") if isinstance(value, str) else checks.listed(key, value)
    if len(names) < 2:
        raise InputError(f'{key} names at least the two end columns, as in ["from", "to"] or [2, 3]')
    return tuple(column(key, name) for name in names)


def _texts(key: str, value: Any) -> tuple[str, ...]:
    """One label or name, or a list. A number stands for its digits."""
    items = [value] if isinstance(value, str | int | float) else checks.listed(key, value)
    return tuple(str(item).strip() for item in items)


class LayerSettings(NamedTuple):
    ties: "Population"  # if they are generated, its size is yet to be set
    strength: float | str


@dataclass(frozen=True, kw_only=True)
class Population:
    """The keys of [population], as in docs/reference/scenarios.md. `graph` is a networkx graph.

    `places` is the scenario's [places], which may stand for the size and the network. `attributes` and
    `layers` are its tables of those names, validated.
    """

    size: int | None = optional(checks.whole, low=1, high=MAX_PEOPLE)
    network: str | None = optional(checks.choice, options=NETWORKS)
    degree: float | None = optional(checks.number)
    rewire: float | None = optional(checks.number, high=1)
    homophily: float | None = optional(checks.number, high=1)
    fresh_graph: bool | None = optional(checks.flag)
    coupling: str | None = optional(checks.choice, options=("share", "edge"))
    file: str | None = optional(path)
    format: str | None = optional(checks.choice, options=FORMATS)
    encoding: str | None = optional(checks.text)
    decimal: str | None = optional(checks.choice, options=(".", ","))
    sheet: str | int | None = optional(column)
    header: bool | None = optional(checks.flag)
    columns: tuple[str | int, ...] | None = optional(_ends)
    within: tuple[str | int, ...] | None = optional(several_columns)
    directed: bool | None = optional(checks.flag)
    reverse: bool | None = optional(checks.flag)
    relation: tuple[str, ...] | None = optional(_texts)
    relation_column: str | int | None = optional(column)
    negative: str | None = optional(checks.choice, options=("drop", "keep"))
    two_mode: str | None = optional(checks.choice, options=("whole", "rows", "columns", "no"))
    missing: tuple[str, ...] | None = optional(_texts)
    merge_labels: bool | None = optional(checks.flag)
    weight: str | int | None = optional(column)
    replay: Mapping[str, Any] | None = optional(checked_replay)
    nodes: str | None = optional(path)
    node_column: str | int | None = optional(column)
    node_sheet: str | int | None = optional(column)
    class_attribute: str | int | None = optional(column)
    class_map: Mapping[str, str] | None = optional(mapping)
    state_attribute: str | int | None = optional(column)
    state_map: Mapping[str, str] | None = optional(mapping)
    influence_attribute: str | int | None = optional(column)
    place_attribute: str | int | None = optional(column)
    influence: str | None = optional(checks.choice, options=("gamma", "lognormal"))
    influence_sd: float | None = optional(checks.number, high=100, strict=True)
    sha256: Mapping[str, str] | None = optional(mapping)
    graph: Any = None
    places: PlaceSettings | None = None
    attributes: Mapping[str, Law | str | int] | None = None
    layers: Mapping[str, LayerSettings] | None = None

    def __post_init__(self) -> None:
        check_keys("population", self)
        if self.fresh_graph is False:  # true of every source, so it needs no recording
            checks.set_frozen(self, fresh_graph=None)
        keys = given(self)
        allowed = (*SOURCES[self.source], *ANY_SOURCE, *SECTIONS, *OF_A_TABLE * self.is_listed)
        if self.layers and (self.places or self.place_attribute is not None):
            raise InputError("[layers] cannot be used with places; remove one of the two")
        if stray := [key for key in keys if key not in allowed]:
            if self.layers:
                what = "the graph" if stray[0] == "graph" else f"population.{stray[0]}"
                raise InputError(f"[layers] has the ties, so move {what} into a layer")
            if self.source == "places":
                what = "a graph" if stray[0] == "graph" else f"population.{stray[0]}"
                raise InputError(f"[places] says who there is and whom they meet, so remove it or {what}")
            named = {"file": "population.file", "graph": "a networkx graph"}
            source = named.get(self.source, f"the {self.source} network")
            raise InputError(
                f"population.{stray[0]} does not apply to {source}; remove it, or choose another network"
            )
        if self.places and not self.places.has_people and self.place_attribute is None:
            raise InputError("places.map needs places.file, or population.place_attribute on a graph")
        if "size" in SOURCES[self.source] and self.size is None and not (self.is_listed or self.names_people):
            raise InputError("population.size is missing; give it, population.file or [places]")
        if self.is_listed and self.fresh_graph:
            raise InputError("population.fresh_graph cannot be used with population.nodes")
        needs = {
            "class_map": "class_attribute",
            "state_map": "state_attribute",
            "influence_sd": "influence",
            "node_column": "nodes",
            "node_sheet": "nodes",
            "relation_column": "relation",
        }
        for key, needed in needs.items():
            if key in keys and needed not in keys:
                raise InputError(f"population.{key} needs population.{needed}")

    @property
    def source(self) -> str:
        """A key of SOURCES."""
        if self.places and self.places.has_people:
            return "places"
        if self.layers:
            return "layers"
        if self.graph is not None:
            return "graph"
        return "file" if self.file is not None else self.network or "well-mixed"

    @property
    def is_listed(self) -> bool:
        """Whether a table says who there is, among people who are well mixed or on a generated graph."""
        return self.nodes is not None and "size" in SOURCES[self.source] and self.source != "blocks"

    @property
    def ties(self) -> list["Population"]:
        """The keys of each layer, or else its own."""
        return [layer.ties for layer in self.layers.values()] if self.layers else [self]

    @property
    def names_people(self) -> bool:
        """Whether the ties themselves say who there is."""
        return any("size" not in SOURCES[ties.source] for ties in self.ties)

    @property
    def attribute_columns(self) -> dict[str, str | int]:
        return {name: one for name, one in (self.attributes or {}).items() if not isinstance(one, Law)}

    @property
    def has_graph(self) -> bool:
        return self.source not in ("well-mixed", "places")

    @property
    def has_places(self) -> bool:
        return self.source == "places" or self.place_attribute is not None

    @property
    def gives_class_shares(self) -> bool:
        """Whether its data do, in place of the model."""
        return bool(self.class_attribute or (self.places and self.places.shares))


def _by_state(key: str, value: Any, each: Callable[[str, Any], Any]) -> FrozenDict | None:
    entries = checks.table(key, value).items()
    return (
        FrozenDict(
            {checks.text(f"a state in {key}", state): each(f"{key}.{state}", x) for state, x in entries}
        )
        or None
    )


def _by_place(key: str, value: Any) -> FrozenDict | None:
    def counts(key: str, value: Any) -> FrozenDict:
        if not isinstance(value, Mapping):
            raise InputError(
                f"{key} must give the people by state, as in {{ M = 12 }}, not {checks.shown(value)}"
            )
        return mapping(key, value, partial(checks.whole, high=MAX_PEOPLE))

    return mapping(key, value, counts) or None


class Start(NamedTuple):
    """What [initial] says of one state."""

    way: str  # "counts", "shares" or "ids"
    key: str  # as the user wrote it
    value: Any


@dataclass(frozen=True, kw_only=True)
class Initial:
    """The keys of [initial]; docs/reference/scenarios.md describes them."""

    voters: int | None = optional(checks.whole)
    voter_share: float | None = optional(checks.number, high=1)
    voter_ids: tuple[Hashable, ...] | None = optional(checks.listed)
    members: int | None = optional(checks.whole)
    member_share: float | None = optional(checks.number, high=1)
    member_ids: tuple[Hashable, ...] | None = optional(checks.listed)
    counts: Mapping[str, int] | None = optional(_by_state, each=checks.whole)
    shares: Mapping[str, float] | None = optional(_by_state, each=partial(checks.number, high=1))
    ids: Mapping[str, tuple[Hashable, ...]] | None = optional(_by_state, each=checks.listed)
    places: Mapping[str, Mapping[str, int]] | None = optional(_by_place)
    columns: Mapping[str, str | int] | None = optional(_by_state, each=column)
    placement: str | None = optional(checks.choice, options=("random", "hubs", "cluster"))
    founder_influence: float | None = optional(checks.number)

    def __post_init__(self) -> None:
        check_keys("initial", self)
        if self.placement not in (None, "random") and self.names_people:
            raise InputError(
                f"initial.placement = {self.placement!r} cannot move people who are given by name"
            )
        if self.names_places and (self.placement not in (None, "random") or self.names_people):
            raise InputError("with initial.places or initial.columns, everyone else is placed at random")

    @property
    def names_places(self) -> bool:
        return bool(self.places or self.columns)

    @property
    def names_people(self) -> bool:
        return bool(self.voter_ids or self.member_ids or any((self.ids or {}).values()))

    def by_state(self, states: Sequence[str]) -> dict[str, Start]:
        """Each state that is given, in one way only."""
        found: dict[str, Start] = {}
        for way in WAYS:
            shorthand = {keys[way]: getattr(self, keys[way]) for keys in SHORTHAND.values()}
            for state, (key, value) in named_by_state(states, way, getattr(self, way), shorthand).items():
                if state in found:
                    raise InputError(f"give {found[state].key} or {key}, not both")
                found[state] = Start(way, key, value)
        return found


def from_keywords(
    population: Any, keywords: Mapping[str, Any], layers: Any = None
) -> tuple[Population, Initial]:
    """Sort a Python caller's keywords into sections. `population` is a size, a graph, a table or a file."""
    people_keys = [key for key in keys_of(Population) if key not in ("size", "file")]
    keys = checks.known_keys(
        "", keywords, [*people_keys, *keys_of(Initial), "initial", "places", "attributes"]
    )
    people = {key: keys.pop(key) for key in people_keys if key in keys}
    people["layers"] = layers
    people["places"] = place_settings(keys.pop("places", None))
    people["attributes"] = FrozenDict(checked_attributes(keys.pop("attributes", None))) or None
    if population is None and "columns" in people:  # no file of ties has them, so they are the start's
        keys["columns"] = people.pop("columns")
    initial = checks.known_keys(
        "initial.", checks.table("initial", keys.pop("initial", {})), keys_of(Initial)
    )
    if twice := sorted(initial.keys() & keys.keys()):
        raise InputError(f"{twice[0]} is given twice: as a keyword, and in `initial`")
    file_keys = people.keys() & set(SOURCES["file"]) - set(SOURCES["graph"])
    if hasattr(population, "is_directed") and not file_keys:
        people["graph"] = population
    elif isinstance(population, str | os.PathLike):
        people["file"] = population
    elif file := as_file(population, "file"):
        people["file"] = file
    else:
        people["size"] = population
    return Population(**people), Initial(**keys, **initial)
