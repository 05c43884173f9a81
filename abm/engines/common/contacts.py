"""Who influences whom, in the form that kernels sample from."""

import threading
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from abm.networks.network import Network
from abm.population.setup import SimulationSetup
from ode._support.jit import compiled, inlined

MIXED, SHARE, EDGE = range(3)
HALF_WORD = np.uint64(32)
PEOPLE_AT_ONCE = 1 << 14
_NO_INDEX = np.empty(0, np.uint32)
_NO_VALUE = np.empty(0)
T = TypeVar("T")


class Adjacency(NamedTuple):
    """The arcs into each person, or out of them. An arc's pressure is its weight over its target's Z."""

    first: np.ndarray = _NO_INDEX  # person i has arcs first[i] to first[i + 1] - 1
    other: np.ndarray = _NO_INDEX  # the person at the far end
    weight: np.ndarray = _NO_VALUE  # empty if unweighted
    reach: np.ndarray = _NO_VALUE  # a person's number of arcs times the greatest pressure on one
    mean_reach: float = 1.0
    top_reach: float = 1.0
    pressure: float = 0.0  # on every arc, if all are alike


@inlined
def reach_of(adjacency: Adjacency, person: int) -> float:
    """Where it can, it reads only what the caller needs anyway, which spares a cache miss."""
    if adjacency.pressure:
        return adjacency.pressure * (adjacency.first[person + np.uint32(1)] - adjacency.first[person])
    return adjacency.reach[person]


class Contacts(NamedTuple):
    mode: int
    size: int
    inward: Adjacency = Adjacency()
    outward: Adjacency = Adjacency()
    scale: np.ndarray = _NO_VALUE  # 1 / Z, by person
    top_pressure: float = 1.0  # the most on anyone, from contacts who all have influence 1
    # For edge coupling, each inward arc's target and source in one word, which costs one cache miss:
    pairs: np.ndarray = np.empty(0, np.uint64)
    # With weights, an arc's slot goes to its alias if a random word reaches its cut. The cut's upper half
    # shares a word with the alias, to keep the table in cache. Its lower half is needed once in 2^32 draws.
    alias: np.ndarray = np.empty(0, np.uint64)
    fine_cut: np.ndarray = _NO_INDEX


class TargetSampler(NamedTuple):
    """Picks one of a person's out-arcs by its pressure. Well-mixed people need nothing."""

    pressure: np.ndarray = _NO_VALUE  # by person, the total on their out-arcs
    alias: np.ndarray = np.empty(0, np.uint64)  # as in `Contacts`; empty if all arcs are alike
    fine_cut: np.ndarray = _NO_INDEX


@compiled
def _fill_alias(weight: np.ndarray, first: np.ndarray, alias: np.ndarray, fine_cut: np.ndarray) -> None:
    """Walker's alias table for each run of arcs, so that one draw picks an arc by its weight."""
    level = np.empty(len(weight))
    light = np.empty(len(weight), np.int32)
    heavy = np.empty(len(weight), np.int32)
    for row in range(len(first) - 1):
        low = np.int64(first[row])
        high = np.int64(first[row + 1])
        total = weight[low:high].sum()
        lights = 0
        heavies = 0
        for arc in range(low, high):
            level[arc] = weight[arc] / total * (high - low)
            alias[arc] = arc
            if level[arc] < 1:
                light[lights] = arc
                lights += 1
            else:
                heavy[heavies] = arc
                heavies += 1
        while lights and heavies:
            small = light[lights - 1]
            large = heavy[heavies - 1]
            cut = np.uint64(level[small] * 2.0**64)
            alias[small] = (cut >> HALF_WORD << HALF_WORD) + np.uint64(large)
            fine_cut[small] = cut
            level[large] = (level[large] + level[small]) - 1
            if level[large] < 1:
                light[lights - 1] = large
                heavies -= 1
            else:
                lights -= 1


def _alias_table(weight: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    alias = np.zeros(len(weight), np.uint64)
    fine_cut = np.zeros(len(weight), np.uint32)
    _fill_alias(weight, first, alias, fine_cut)
    return alias, fine_cut


def _reach(rows: sparse.csr_array, weight: np.ndarray, scale: np.ndarray, *, inward: bool) -> np.ndarray:
    """A few people at a time, to need little memory."""
    reach = np.zeros(len(scale))
    for low in range(0, len(scale), PEOPLE_AT_ONCE):
        first = rows.indptr[low : low + PEOPLE_AT_ONCE + 1]
        degree = np.diff(first)
        arcs = slice(first[0], first[-1])
        pressure = np.repeat(scale[low : low + len(degree)], degree) if inward else scale[rows.indices[arcs]]
        if len(weight):
            pressure *= weight[arcs]
        linked = np.flatnonzero(degree)
        reach[low + linked] = np.maximum.reduceat(pressure, first[linked] - first[0]) * degree[linked]
    return reach


def _unsigned(indices: np.ndarray) -> np.ndarray:
    """Numba checks a signed index for wrapping round, which an unsigned one spares."""
    return indices.astype(np.int32, copy=False).view(np.uint32)


def _adjacency(network: Network, scale: np.ndarray, *, inward: bool) -> Adjacency:
    rows = network.in_adjacency if inward else network.out_adjacency
    other = _unsigned(rows.indices)
    if not len(other):
        other = np.zeros(1, np.uint32)  # kernels read arc 0 for a person without contacts, then discard it
    weight = rows.data if network.weighted else _NO_VALUE
    reach = _reach(rows, weight, scale, inward=inward)
    alike = not network.weighted and scale.min() == scale.max()
    pressure = float(scale[0]) if alike else 0.0
    return Adjacency(
        _unsigned(rows.indptr), other, weight, reach, float(reach.mean()), float(reach.max()), pressure
    )


def _with_pairs(contacts: Contacts) -> Contacts:
    targets = np.arange(contacts.size, dtype=np.uint64) << HALF_WORD
    pairs = np.repeat(targets, np.diff(contacts.inward.first))
    pairs |= contacts.inward.other
    return contacts._replace(pairs=pairs)


def _with_alias(contacts: Contacts) -> Contacts:
    """Share coupling draws among one person's arcs, and edge coupling among all."""
    arcs = len(contacts.inward.weight)
    runs = contacts.inward.first if contacts.mode == SHARE else np.array([0, arcs], np.uint32)
    alias, fine_cut = _alias_table(contacts.inward.weight, runs)
    return contacts._replace(alias=alias, fine_cut=fine_cut)


def graph_contacts(network: Network, mode: int) -> Contacts:
    has_arcs = network.in_adjacency.nnz > 0
    if not has_arcs:
        mode = SHARE
    strength = network.strength(network.in_adjacency)
    normaliser = np.full(network.size, strength.mean()) if mode == EDGE else strength
    scale = np.divide(1, normaliser, out=np.zeros(network.size), where=normaliser > 0)
    inward = _adjacency(network, scale, inward=True)
    outward = _adjacency(network, scale, inward=False)
    contacts = Contacts(mode, network.size, inward, outward, scale, float((strength * scale).max()))
    if mode == EDGE:
        contacts = _with_pairs(contacts)
    if network.weighted and has_arcs:
        contacts = _with_alias(contacts)
    return contacts


def _target_sampler(network: Network, mode: int) -> TargetSampler:
    contacts = once(graph_contacts, network, mode)
    outward = contacts.outward
    if not network.weighted and contacts.mode == EDGE:
        return TargetSampler(outward.reach)
    pressure = contacts.scale[network.out_adjacency.indices]
    if network.weighted:
        pressure *= outward.weight
    sources = np.repeat(np.arange(network.size), np.diff(outward.first))
    total = np.bincount(sources, pressure, network.size).astype(float)
    return TargetSampler(total, *_alias_table(pressure, outward.first))


_made: weakref.WeakKeyDictionary[Network, dict[Any, Any]] = weakref.WeakKeyDictionary()
_lock = threading.RLock()


def once(make: Callable[[Network, int], T], network: Network, mode: int) -> T:
    """Made once for each network and coupling, and shared by threads."""
    with _lock:
        made = _made.setdefault(network, {})
        if (make, mode) not in made:
            made[make, mode] = make(network, mode)
        return made[make, mode]


def mode_of(coupling: str | None) -> int:
    return EDGE if coupling == "edge" else SHARE


def contacts_of(setup: SimulationSetup) -> Contacts:
    if setup.network is None:
        return Contacts(MIXED, setup.size)
    return once(graph_contacts, setup.network, mode_of(setup.coupling))


def target_sampler_of(setup: SimulationSetup) -> TargetSampler:
    if setup.network is None:
        return TargetSampler()
    return once(_target_sampler, setup.network, mode_of(setup.coupling))


def contacts_to_start_from(setup: SimulationSetup) -> Contacts:
    """For `populate`, which reads them only to grow a cluster."""
    return contacts_of(setup) if setup.placement == "cluster" else Contacts(MIXED, setup.size)
