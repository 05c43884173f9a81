"""The ties of the moment in a Mesa model, which a record, a rule of rewiring or a user's agent may change."""

import itertools
import math
from collections.abc import Callable, Iterator

import networkx as nx
import numpy as np
from scipy import sparse

from abm.networks.network import Layer
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.checks import InputError

Contacts = list[dict[int, float]]  # by person: those who influence them, and the weights


def _contacts(rows: sparse.csr_array) -> Contacts:
    others, weights = rows.indices.tolist(), rows.data.astype(float).tolist()
    ends = rows.indptr.tolist()
    return [dict(zip(others[a:b], weights[a:b], strict=True)) for a, b in itertools.pairwise(ends)]


class LiveLayer:
    """A layer that is a graph.

    Attributes:
        top_pressure, top_degree: nobody has had more.
        due: when the record next starts or ends a tie.
    """

    def __init__(self, layer: Layer) -> None:
        graph = layer.graph
        assert graph is not None
        self.layer = layer
        self.directed = graph.directed
        self.contacts: Contacts = (
            [{} for _ in range(graph.size)] if layer.replay else _contacts(graph.in_adjacency)
        )
        # Under edge coupling Z stays as it starts, so that no tie's rate depends on the others.
        self._z = (float(graph.in_adjacency.sum()) / graph.size or 1.0) if layer.coupling == "edge" else None
        self._passes = self._begun = self._ended = 0
        self.top_degree = max(map(len, self.contacts))
        self.top_pressure = max(sum(one.values()) for one in self.contacts) / self._z if self._z else 1.0
        self._cue()

    def pressures(self, person: int) -> Iterator[tuple[int, float]]:
        contacts = self.contacts[person]
        z = self._z or sum(contacts.values())
        return ((other, weight / z) for other, weight in contacts.items())

    def _arcs(self, tail: int, head: int) -> list[tuple[int, int]]:
        return [(tail, head), (head, tail)][: 2 - self.directed]

    def add(self, tail: int, head: int, weight: float = 1.0) -> None:
        for source, target in self._arcs(tail, head):
            own = self.contacts[target]
            own[source] = weight
            self.top_degree = max(self.top_degree, len(own))
            if self._z:
                self.top_pressure = max(self.top_pressure, sum(own.values()) / self._z)

    def drop(self, tail: int, head: int) -> None:
        for source, target in self._arcs(tail, head):
            self.contacts[target].pop(source, None)

    def _cue(self) -> None:
        """As `abm/engines/individuals/tapes.py` does."""
        replay = self.layer.replay
        self.due = math.inf
        if replay and self._ended == len(replay) and replay.repeats:
            self._passes += 1
            self._begun = self._ended = 0
        if replay and self._ended < len(replay):
            end = replay.spells.end.item(replay.by_end.item(self._ended))
            start = replay.spells.start.item(self._begun) if self._begun < len(replay) else math.inf
            self._starts = start < end
            self.due = self._passes * replay.span + min(start, end)

    def switch(self) -> None:
        replay = self.layer.replay
        assert replay is not None
        spells = replay.spells
        spell = self._begun if self._starts else replay.by_end.item(self._ended)
        ends = spells.tail.item(spell), spells.head.item(spell)
        if self._starts:
            self.add(*ends, spells.weight.item(spell) if len(spells.weight) else 1.0)
            self._begun += 1
        else:
            self.drop(*ends)
            self._ended += 1
        self._cue()

    def counted_arcs(self) -> np.ndarray:
        """As tails and heads. For a replay they are of all who ever meet."""
        if self.layer.replay and self.layer.graph:
            return np.column_stack(self.layer.graph.out_adjacency.nonzero())
        arcs = [(tail, head) for head, own in enumerate(self.contacts) for tail in own]
        return np.array(arcs, np.int64).reshape(-1, 2)


class LiveTies:
    """A well-mixed layer is None among the `layers`. `on_change` is called after any tie has come or gone."""

    def __init__(self, setup: SimulationSetup, on_change: Callable[[], None]) -> None:
        self._setup = setup
        self.layers = [LiveLayer(layer) if layer.graph else None for layer in setup.layers]
        self.graphs = [layer for layer in self.layers if layer]
        self.on_change = on_change
        self.recruits = np.zeros(len(self.layers), np.int64)
        self.play_to(0.0)

    @property
    def due(self) -> float:
        return min((layer.due for layer in self.graphs), default=math.inf)

    def play_to(self, time: float) -> None:
        for layer in self.graphs:
            while layer.due <= time:
                layer.switch()
                self.on_change()

    def editable(self, name: str | None) -> LiveLayer:
        names = [layer.name for layer in self._setup.layers]
        if name is None and len(names) > 1:
            raise InputError(f"say which `layer`: {checks.listing(names)}")
        if name is not None and names == [""]:
            raise InputError(f"there is no layer {name!r}, since the model has no `layers`")
        layer = self.layers[0 if name is None else names.index(checks.choice("layer", name, names))]
        if layer is None or layer.layer.replay:
            raise InputError(
                f"ties that are {'replayed' if layer else 'well mixed'} cannot be added or dropped"
            )
        return layer

    def contacts(self, person: int) -> list[int]:
        if None in self.layers:
            return [other for other in range(self._setup.size) if other != person]
        return sorted({other for layer in self.graphs for other in layer.contacts[person]})

    def count(self, states: np.ndarray, counts: np.ndarray) -> None:
        """As the kernel's `count_ties`."""
        for layer in self.graphs:
            arcs = layer.counted_arcs()
            ends = np.sort(states[arcs if layer.directed else arcs[arcs[:, 0] < arcs[:, 1]]], axis=1)
            np.add.at(counts, tuple(ends.T), 1)

    def to_networkx(self) -> nx.Graph:
        network, labels = self._setup.network, self._setup.labels
        assert network is not None
        graph = network.people_in_networkx()
        for layer in self.graphs:
            for head, own in enumerate(layer.contacts):
                for tail, weight in own.items():
                    if network.directed or tail < head:
                        graph.add_edge(labels[tail], labels[head])
                        data = graph.edges[labels[tail], labels[head]]
                        if layer.layer.name:
                            data["layers"] = {**data.get("layers", {}), layer.layer.name: weight}
                        elif layer.layer.is_weighted or weight != 1:
                            data["weight"] = weight
        return graph
