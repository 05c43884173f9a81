"""Everyone's contacts in every layer, as lists in one pool. Those that change can grow and move."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from abm.engines.common.contacts import EDGE, MIXED, SHARE, graph_contacts, mode_of, once
from abm.engines.common.timeline import blank_scalars
from abm.networks.network import Layer, Network
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.checks import InputError
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import prefetch, signed, unsigned

INWARD, OUTWARD, SCALE = range(3)  # a person's norms: the `Adjacency.reach` of each side, and 1 / Z
SPARE = 4  # places in a list that changes, beyond half as many again as it has
LIST = np.dtype([("first", np.uint32), ("degree", np.uint32)])
LAYER = np.dtype(
    [
        ("mode", np.int64),
        ("inward", np.uint64),  # which of a person's lists
        ("outward", np.uint64),
        ("counted_inward", np.uint64),  # the same, but for a replay, in which all who ever meet are counted
        ("counted_outward", np.uint64),
        ("edges", np.int64),  # that are counted
        ("is_weighted", np.bool_),
        ("pressure", np.float64),  # on every arc, if all are alike
        ("scale", np.float64),  # under edge coupling
        # Over people and time:
        ("mean_degree", np.float64),
        ("mean_inward", np.float64),  # reach
        ("mean_outward", np.float64),
    ],
    align=True,
)


class Lists(NamedTuple):
    layers: np.ndarray
    spans: np.ndarray  # by person and list, where it lies in the pool
    other: np.ndarray  # the pool
    weight: np.ndarray  # likewise; empty if no layer has weights
    norms: np.ndarray  # by person and layer; unused where the layer has one `pressure`
    # The lists that change come first. By person and such a list:
    room: np.ndarray
    original: np.ndarray  # where it lies in the part of the pool that never changes
    is_touched: np.ndarray  # by person
    scratch: np.ndarray  # for packing the pool
    scratch_weight: np.ndarray
    status: Any


def _graph_row(layer: Layer, *, changes: bool) -> dict[str, Any]:
    """Its entries of LAYER that say how strong its arcs are."""
    graph = layer.graph
    assert graph is not None
    degree = graph.in_adjacency.nnz / graph.size
    if not changes:
        contacts = once(graph_contacts, graph, mode_of(layer.coupling))
        return {
            "mode": contacts.mode,
            "is_weighted": graph.weighted,
            "pressure": contacts.inward.pressure,
            "mean_degree": degree,
            "mean_inward": contacts.inward.mean_reach,
            "mean_outward": contacts.outward.mean_reach,
        }
    is_weighted = bool(layer.replay) and layer.is_weighted
    total = float(graph.in_adjacency.sum() / graph.size) if layer.replay else degree
    if layer.replay:
        at_once = layer.replay.time_together(np.array([0, layer.replay.span]))[0]
        degree = at_once * (1 if graph.directed else 2) / graph.size
    row = {"mode": SHARE, "is_weighted": is_weighted, "mean_degree": degree}
    if layer.coupling != "edge" or not total:
        return row | {"mean_inward": min(1.0, degree), "mean_outward": degree}
    reaches = {"mean_inward": 1.0, "mean_outward": 1.0}
    return row | reaches | {"mode": EDGE, "scale": 1 / total, "pressure": 0 if is_weighted else 1 / total}


def _sides(graph: Network) -> list[sparse.csr_array]:
    return [graph.in_adjacency, graph.out_adjacency][: 1 + graph.directed]


def _layer_table(
    layers: tuple[Layer, ...], changing: list[bool]
) -> tuple[np.ndarray, list[sparse.csr_array]]:
    """With the graph with which each list starts."""
    table = np.zeros(len(layers), LAYER)
    table["mean_inward"] = table["mean_outward"] = 1
    starts: list[sparse.csr_array] = []

    def add(row: Any, prefixes: tuple[str, ...], sides: list[sparse.csr_array]) -> None:
        for prefix in prefixes:
            row[f"{prefix}inward"], row[f"{prefix}outward"] = len(starts), len(starts) + len(sides) - 1
        starts.extend(sides)

    for number in np.argsort(np.logical_not(changing), kind="stable"):
        layer, row = layers[number], table[number]
        if graph := layer.graph:
            empty = [sparse.csr_array(graph.in_adjacency.shape, dtype=bool)] * (1 + graph.directed)
            add(row, ("", "counted_"), empty if layer.replay else _sides(graph))
            for name, value in (_graph_row(layer, changes=changing[number]) | {"edges": graph.edges}).items():
                row[name] = value
    for layer, row in zip(layers, table, strict=True):
        if layer.replay and layer.graph:
            add(row, ("counted_",), _sides(layer.graph))
    return table, starts


def _norms(layers: tuple[Layer, ...], changing: list[bool], table: np.ndarray, size: int) -> np.ndarray:
    needed = (table["mode"] != MIXED) & (table["pressure"] == 0)
    norms = np.zeros((size * needed.any(), len(layers), 3))
    for number, layer in enumerate(layers):
        if layer.graph and needed[number] and not changing[number]:
            contacts = once(graph_contacts, layer.graph, mode_of(layer.coupling))
            norms[:, number] = np.column_stack(
                [contacts.inward.reach, contacts.outward.reach, contacts.scale]
            )
    return norms


def _most_arcs(layer: Layer) -> int:
    assert layer.graph is not None
    return 2 * (layer.replay.most_at_once() if layer.replay else layer.graph.edges)


def _lists(layers: tuple[Layer, ...], changing: list[bool], size: int) -> Lists:
    table, starts = _layer_table(layers, changing)
    moving = [layer for layer, changes in zip(layers, changing, strict=True) if changes]
    count = sum(len(_sides(layer.graph)) for layer in moving if layer.graph)
    arcs = sum(map(_most_arcs, moving))
    fixed = sum(start.nnz for start in starts)
    # Once it is packed, the pool has room for every list to be moved.
    length = fixed + 1 + 5 * arcs + 3 * SPARE * size * count
    has_weights = bool(table["is_weighted"].any())
    checks.fits_in_memory(
        "the lists of everyone's contacts", (4 + 8 * has_weights) * length, "use fewer ties"
    )
    if length >= 2**32:
        raise InputError("the layers have too many ties between them; use fewer")
    spans = np.zeros((size * bool(starts), max(1, len(starts))), LIST)
    other, weight = np.zeros(length, np.uint32), np.zeros(length * has_weights)
    used = 0
    for number, start in enumerate(starts):
        spans["first"][:, number] = used + start.indptr[:-1].astype(np.int64)
        spans["degree"][:, number] = np.diff(start.indptr)
        other[used : used + start.nnz] = start.indices
        if has_weights:
            weight[used : used + start.nnz] = start.data
        used += start.nnz
    status = blank_scalars(fixed=int, used=int)  # of the pool
    status["fixed"] = fixed
    return Lists(
        layers=table,
        spans=spans,
        other=other,
        weight=weight,
        norms=_norms(layers, changing, table, size),
        room=np.zeros((size, count), np.uint32),
        original=spans[:, :count].copy(),
        is_touched=np.ones(size * bool(count), bool),
        scratch=np.zeros(arcs + 1, np.uint32),
        scratch_weight=np.zeros((arcs + 1) * has_weights),
        status=status,
    )


def _fixed_lists(network: Network, mode: int) -> Lists:
    layers = network.layers or (Layer("", network, "edge" if mode == EDGE else "share"),)
    return _lists(layers, [False] * len(layers), network.size)


def changing_layers(setup: SimulationSetup) -> list[bool]:
    return [bool(layer.replay) or is_so for layer, is_so in zip(setup.layers, setup.is_rewired, strict=True)]


def lists_of(setup: SimulationSetup) -> Lists:
    """Threads share those that never change."""
    changing = changing_layers(setup)
    if setup.network and not any(changing):
        return once(_fixed_lists, setup.network, mode_of(setup.coupling))
    return _lists(setup.layers, changing, setup.size)


@inlined
def span_of(lists: Lists, layer: Any, side: int, person: Any) -> Any:
    return lists.spans[unsigned(person), layer.inward if side == INWARD else layer.outward]


@inlined
def fetch(lists: Lists, person: Any, with_contacts: bool) -> None:
    """Into the cache. Where their lists lie must be there before the lists can be asked for."""
    if len(lists.spans):
        prefetch(lists.spans, person * unsigned(lists.spans.shape[1]))
        for which in range(lists.spans.shape[1] if with_contacts else 0):
            prefetch(lists.other, unsigned(lists.spans[person, which].first))


@inlined
def reach_of(lists: Lists, number: int, side: int, person: Any) -> float:
    layer = lists.layers[number]
    if layer.mode == MIXED:
        return 1.0
    if layer.pressure:
        return layer.pressure * span_of(lists, layer, side, person).degree
    return lists.norms[unsigned(person), number, side]


@inlined
def scale_of(lists: Lists, number: int, person: Any) -> float:
    """1 / Z, or 1 among well-mixed people, whose ties come to a share each."""
    layer = lists.layers[number]
    return 1.0 if layer.mode == MIXED else layer.pressure or lists.norms[unsigned(person), number, SCALE]


@kernel
def measure(lists: Lists, number: int, person: int) -> None:
    """Renew a person's norms in a layer that changes. No tie has more than the whole of anyone's share."""
    layer = lists.layers[number]
    inward, outward = span_of(lists, layer, INWARD, person), span_of(lists, layer, OUTWARD, person)
    total, top_inward, top_outward = float(inward.degree), 1.0, 1.0
    if layer.is_weighted:
        total = top_inward = top_outward = 0.0
        for weight in lists.weight[inward.first : inward.first + inward.degree]:
            total += weight
            top_inward = max(top_inward, weight)
        for weight in lists.weight[outward.first : outward.first + outward.degree]:
            top_outward = max(top_outward, weight)
    norms = lists.norms[person, number]
    norms[SCALE] = layer.scale if layer.mode == EDGE else 1 / total if total else 0.0
    norms[INWARD] = inward.degree * top_inward * norms[SCALE]
    norms[OUTWARD] = outward.degree * (top_outward * layer.scale if layer.mode == EDGE else 1.0)


@inlined
def _copy_arcs(source: np.ndarray, low: Any, target: np.ndarray, first: Any, count: Any) -> None:
    for k in range(signed(count) if len(source) else 0):
        target[unsigned(signed(first) + k)] = source[unsigned(signed(low) + k)]


@kernel
def pack(lists: Lists) -> None:
    """Lay the lists that change end to end, each with some room, and enough for what it started with."""
    kept = 0
    for person in range(len(lists.room)):
        for span in lists.spans[person, : lists.room.shape[1]]:
            _copy_arcs(lists.other, span.first, lists.scratch, kept, span.degree)
            _copy_arcs(lists.weight, span.first, lists.scratch_weight, kept, span.degree)
            kept += signed(span.degree)
    taken, used = 0, lists.status.fixed
    for person in range(len(lists.room)):
        for k in range(lists.room.shape[1]):
            span = lists.spans[person, k]
            degree = signed(span.degree)
            _copy_arcs(lists.scratch, taken, lists.other, used, degree)
            _copy_arcs(lists.scratch_weight, taken, lists.weight, used, degree)
            span.first = used
            lists.room[person, k] = max(
                degree + degree // 2 + SPARE, signed(lists.original[person, k].degree)
            )
            taken += degree
            used += signed(lists.room[person, k])
    lists.status.used = used


@kernel
def _make_room(lists: Lists, person: int, which: Any) -> None:
    span = lists.spans[person, which]
    room = 2 * signed(span.degree) + SPARE
    if lists.status.used + room > len(lists.other):
        pack(lists)
        return
    _copy_arcs(lists.other, span.first, lists.other, lists.status.used, span.degree)
    _copy_arcs(lists.weight, span.first, lists.weight, lists.status.used, span.degree)
    span.first = lists.status.used
    lists.room[person, which] = room
    lists.status.used += room


@inlined
def position_of(lists: Lists, span: Any, other: int) -> int:
    """In the pool, or -1 if the list does not have them."""
    for arc in range(unsigned(span.first), unsigned(span.first) + unsigned(span.degree)):
        if lists.other[arc] == other:
            return signed(arc)
    return -1


@inlined
def append(lists: Lists, person: int, which: Any, other: int, weight: float) -> None:
    span = lists.spans[unsigned(person), which]
    if span.degree == lists.room[unsigned(person), which]:
        _make_room(lists, person, which)
    arc = unsigned(span.first) + unsigned(span.degree)
    lists.other[arc] = other
    if len(lists.weight):
        lists.weight[arc] = weight
    span.degree += 1
    lists.is_touched[unsigned(person)] = True


@inlined
def remove(lists: Lists, person: int, which: Any, other: int) -> None:
    span = lists.spans[unsigned(person), which]
    arc = unsigned(position_of(lists, span, other))
    span.degree -= 1
    last = unsigned(span.first) + unsigned(span.degree)
    lists.other[arc] = lists.other[last]
    if len(lists.weight):
        lists.weight[arc] = lists.weight[last]
    lists.is_touched[unsigned(person)] = True


@kernel
def reset(lists: Lists) -> None:
    """Give everyone the ties, in the order, with which a replicate starts."""
    if lists.room.shape[1] and not lists.status.used:
        pack(lists)
    for person in range(len(lists.is_touched)):
        if not lists.is_touched[person]:
            continue
        lists.is_touched[person] = False
        for which, original in enumerate(lists.original[person]):
            span = lists.spans[person, which]
            span.degree = original.degree
            _copy_arcs(lists.other, original.first, lists.other, span.first, span.degree)
        for number, layer in enumerate(lists.layers):
            if layer.mode != MIXED and signed(layer.inward) < lists.room.shape[1] and not layer.pressure:
                measure(lists, number, person)


def present_ties(lists: Lists) -> np.ndarray:
    """Each arc that is counted, as its tail and its head."""
    found = [np.empty((0, 2), np.int64)]
    for layer in lists.layers[lists.layers["mode"] != MIXED]:
        first, degree = (
            lists.spans[name][:, layer["counted_outward"]].astype(np.int64) for name in LIST.names or ()
        )
        arcs = np.repeat(first - np.cumsum(degree) + degree, degree) + np.arange(degree.sum())
        found.append(np.column_stack([np.repeat(np.arange(len(first)), degree), lists.other[arcs]]))
    return np.concatenate(found)
