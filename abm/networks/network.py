"""A contact graph as arrays."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from abm.networks.replay import Replay
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

if TYPE_CHECKING:
    import networkx as nx

MAX_ARCS = 2**31 - 2


class Layer(NamedTuple):
    name: str
    graph: "Network | None"  # None if it is well mixed. A replay's has each tie's mean weight over the record
    coupling: str | None
    replay: Replay | None = None

    @property
    def is_weighted(self) -> bool:
        """Whether its ties differ at one moment."""
        if self.replay:
            return len(self.replay.spells.weight) > 0
        return self.graph is not None and self.graph.has_unequal_weights


@dataclass(frozen=True, eq=False)
class Network:
    """People 0 to size - 1. Row i of `in_adjacency` holds those who influence i, and their weights.

    `in_adjacency` is boolean where edges have no weights. It has no self-loops, repeats or zeros. Where there
    are `layers` it is their sum, which says who is a hub and is what a report draws. No engine reads it then.
    """

    in_adjacency: sparse.csr_array
    directed: bool
    labels: Sequence[Hashable]
    attributes: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    dropped: Mapping[str, int] = field(default_factory=dict)  # why, and how many
    origin: str = "the graph"  # where the attributes come from, for messages
    layers: tuple[Layer, ...] = ()

    @property
    def size(self) -> int:
        return self.in_adjacency.shape[0]

    @property
    def edges(self) -> int:
        return self.in_adjacency.nnz // (1 if self.directed else 2)

    @property
    def weighted(self) -> bool:
        return self.in_adjacency.dtype != bool

    @cached_property
    def has_unequal_weights(self) -> bool:
        return self.weighted and len(np.unique(self.in_adjacency.data)) > 1

    @cached_property
    def out_adjacency(self) -> sparse.csr_array:
        """Row j holds those whom j influences."""
        return self.in_adjacency.T.tocsr() if self.directed else self.in_adjacency

    @cached_property
    def components(self) -> np.ndarray:
        """The component that each person is in, with direction set aside."""
        from scipy.sparse.csgraph import connected_components

        _, component = connected_components(self.in_adjacency, directed=False)
        return component

    def strength(self, rows: sparse.csr_array) -> np.ndarray:
        """Each person's total weight in `in_adjacency` or `out_adjacency`."""
        return rows.sum(axis=1) if self.weighted else np.diff(rows.indptr).astype(float)

    def people_in_networkx(self) -> "nx.Graph":
        import networkx as nx

        graph = nx.DiGraph() if self.directed else nx.Graph()
        for i, label in enumerate(self.labels):
            known = {name: values[i] for name, values in self.attributes.items() if values[i] is not None}
            graph.add_nodes_from([(label, known)])
        return graph

    def to_networkx(self) -> "nx.Graph":
        graph = self.people_in_networkx()
        arcs = self.out_adjacency.tocoo()
        for tail, head, weight in zip(arcs.row.tolist(), arcs.col.tolist(), arcs.data.tolist(), strict=True):
            data = {"weight": weight} if self.weighted else {}
            graph.add_edge(self.labels[tail], self.labels[head], **data)
        return graph


def pack(
    labels: Sequence[Hashable],
    tails: np.ndarray,
    heads: np.ndarray,
    *,
    weights: np.ndarray | None = None,
    directed: bool = False,
    attributes: Mapping[str, Sequence[Any]] | None = None,
) -> Network:
    """A network in which each tail influences its head. Repeats are one edge, and their weights add up."""
    size = len(labels)
    arcs_per_edge = 1 if directed else 2
    if arcs_per_edge * len(tails) > MAX_ARCS:
        raise InputError(f"the graph has {len(tails):,} edges; the limit is {MAX_ARCS // arcs_per_edge:,}")
    loops = tails == heads
    unused = loops if weights is None else loops | (weights == 0)
    dropped = {"self-loops": int(loops.sum()), "edges of weight 0": int(unused.sum() - loops.sum())}
    if unused.any():
        tails = tails[~unused]
        heads = heads[~unused]
        weights = None if weights is None else weights[~unused]
    values = np.ones(len(tails), bool) if weights is None else weights.astype(float)
    ends = (heads.astype(np.int32, copy=False), tails.astype(np.int32, copy=False))
    in_adjacency = sparse.coo_array((values, ends), shape=(size, size)).tocsr()
    if not directed:
        in_adjacency = in_adjacency + in_adjacency.T
    with np.errstate(over="ignore"):
        if weights is not None and not np.isfinite(in_adjacency.data.sum()):
            raise InputError("the edge weights are too large to add up; divide them all by one number")
    dropped["repeats of an edge, merged with it"] = len(tails) - in_adjacency.nnz // arcs_per_edge
    dropped = {why: count for why, count in dropped.items() if count}
    return Network(in_adjacency, directed, labels, attributes or {}, dropped)


def node_attributes(graph: "nx.Graph") -> dict[str, list[Any]]:
    records = [record for _, record in graph.nodes(data=True)]
    names = dict.fromkeys(name for record in records for name in record)
    return {str(name): [record.get(name) for record in records] for name in names}


def _edge_weights(graph: "nx.Graph", weight: str) -> np.ndarray:
    """The attribute that `weight` names, or 1 for each edge if it is "count"."""
    names = {str(name) for *_, data in graph.edges(data=True) for name in data}
    name = checks.choice("population.weight", weight, [*sorted(names), "count"])
    weights = np.ones(graph.number_of_edges())
    if name in names:
        for edge, (tail, head, value) in enumerate(graph.edges(data=name)):
            weights[edge] = checks.number(f"the {name} of the edge from {tail!r} to {head!r}", value)
    return weights


def _note_negative_ties(graph: "nx.Graph") -> None:
    for name in ("weight", "sign"):
        negative = sum(isinstance(value, Real) and value < 0 for *_, value in graph.edges(data=name))
        if negative:
            notices.warning(
                f"Ties with a negative {name} ({negative:,}) count as contacts. If they are hostile,"
                " remove them from the graph."
            )


def from_networkx(graph: "nx.Graph", weight: str | None = None) -> Network:
    """Pack any networkx graph, keeping its order of nodes."""
    if not len(graph):
        raise InputError("the graph has no people in it")
    if weight is None:
        _note_negative_ties(graph)
    index = {label: i for i, label in enumerate(graph)}
    ends = np.fromiter((index[end] for edge in graph.edges() for end in edge), np.int32)
    tails, heads = ends.reshape(-1, 2).T
    return pack(
        list(graph),
        tails,
        heads,
        weights=None if weight is None else _edge_weights(graph, weight),
        directed=graph.is_directed(),
        attributes=node_attributes(graph),
    )
