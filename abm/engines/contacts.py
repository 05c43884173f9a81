"""Who influences whom, in the form that kernels sample from."""

import threading
import weakref
from typing import NamedTuple

import numpy as np

from abm.networks.network import Network
from abm.population.setup import SimulationSetup
from ode._support.jit import compiled

MIXED, SHARE, EDGE = range(3)
HALF_WORD = np.uint64(32)
_NO_INDEX = np.empty(0, np.uint32)
_NO_VALUE = np.empty(0)


class Adjacency(NamedTuple):
    """The arcs into each person, or out of them. An arc's pressure is its weight over its target's Z."""

    first: np.ndarray = _NO_INDEX  # person i has arcs first[i] to first[i + 1] - 1
    other: np.ndarray = _NO_INDEX  # the person at the far end
    weight: np.ndarray = _NO_VALUE  # empty if unweighted
    reach: np.ndarray = _NO_VALUE  # a person's number of arcs times the greatest pressure on one
    mean_reach: float = 1.0
    top_reach: float = 1.0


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


@compiled
def _fill_reach(adjacency: Adjacency, scale: np.ndarray, inward: bool) -> None:
    for person in range(len(scale)):
        greatest = 0.0
        for arc in range(adjacency.first[person], adjacency.first[person + 1]):
            weight = adjacency.weight[arc] if len(adjacency.weight) else 1.0
            target = person if inward else adjacency.other[arc]
            greatest = max(greatest, weight * scale[target])
        adjacency.reach[person] = greatest * (adjacency.first[person + 1] - adjacency.first[person])


def _unsigned(indices: np.ndarray) -> np.ndarray:
    """Numba checks a signed index for wrapping round, which an unsigned one spares."""
    return indices.astype(np.int32, copy=False).view(np.uint32)


def _adjacency(network: Network, scale: np.ndarray, *, inward: bool) -> Adjacency:
    rows = network.in_adjacency if inward else network.out_adjacency
    other = _unsigned(rows.indices)
    if not len(other):
        other = np.zeros(1, np.uint32)  # kernels read arc 0 for a person without contacts, then discard it
    weight = rows.data if network.weighted else _NO_VALUE
    adjacency = Adjacency(_unsigned(rows.indptr), other, weight, reach=np.empty(network.size))
    _fill_reach(adjacency, scale, inward)
    return adjacency._replace(
        mean_reach=float(adjacency.reach.mean()), top_reach=float(adjacency.reach.max())
    )


def _with_pairs(contacts: Contacts) -> Contacts:
    targets = np.arange(contacts.size, dtype=np.uint64) << HALF_WORD
    pairs = np.repeat(targets, np.diff(contacts.inward.first))
    pairs |= contacts.inward.other
    return contacts._replace(pairs=pairs)


def _with_alias(contacts: Contacts) -> Contacts:
    """Share coupling draws among one person's arcs, and edge coupling among all."""
    arcs = len(contacts.inward.weight)
    alias = np.zeros(arcs, np.uint64)
    fine_cut = np.zeros(arcs, np.uint32)
    runs = contacts.inward.first if contacts.mode == SHARE else np.array([0, arcs], np.uint32)
    _fill_alias(contacts.inward.weight, runs, alias, fine_cut)
    return contacts._replace(alias=alias, fine_cut=fine_cut)


def _contacts(network: Network, mode: int) -> Contacts:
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


_made: weakref.WeakKeyDictionary[Network, dict[int, Contacts]] = weakref.WeakKeyDictionary()
_lock = threading.Lock()


def contacts_of(setup: SimulationSetup) -> Contacts:
    """Made once for each network and coupling, and shared by threads."""
    if setup.network is None:
        return Contacts(MIXED, setup.size)
    mode = EDGE if setup.coupling == "edge" else SHARE
    with _lock:
        made = _made.setdefault(setup.network, {})
        if mode not in made:
            made[mode] = _contacts(setup.network, mode)
        return made[mode]
