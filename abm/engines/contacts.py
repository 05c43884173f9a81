"""Who hears whom, in the form that kernels sample from."""

import threading
import weakref
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.networks.network import Network
from abm.population.setup import SimulationSetup
from ode._support.jit import compiled

MIXED, SHARE, EDGE = range(3)
_NO_INDEX, _NO_VALUE = np.empty(0, np.uint32), np.empty(0)


class Adjacency(NamedTuple):
    """The arcs into each person, or out of them. An arc's pressure is its weight over its listener's Z."""

    first: np.ndarray = _NO_INDEX  # person i has arcs first[i] to first[i + 1] - 1
    other: np.ndarray = _NO_INDEX  # the person at the far end
    weight: np.ndarray = _NO_VALUE  # empty if unweighted
    reach: np.ndarray = _NO_VALUE  # a person's number of arcs times the greatest pressure on one
    mean_reach: float = 1.0


class Contacts(NamedTuple):
    mode: int
    size: int
    inward: Adjacency = Adjacency()
    outward: Adjacency = Adjacency()
    scale: np.ndarray = _NO_VALUE  # 1 / Z, by person
    # For edge coupling, each inward arc's listener and speaker in one word, which costs one cache miss:
    pairs: np.ndarray = np.empty(0, np.uint64)
    # With weights, an arc's slot goes to its alias if a random word reaches its cut. The cut's upper half
    # shares a word with the alias, to keep the table in cache. Its lower half is needed once in 2^32 draws.
    alias: np.ndarray = np.empty(0, np.uint64)
    fine_cut: np.ndarray = _NO_INDEX


@compiled
def _fill_alias(weight: np.ndarray, first: np.ndarray, alias: np.ndarray, fine_cut: np.ndarray) -> None:
    """Walker's alias table for each run of arcs, so that one draw picks an arc by its weight."""
    level, light, heavy = (
        np.empty(len(weight)),
        np.empty(len(weight), np.int32),
        np.empty(len(weight), np.int32),
    )
    for row in range(len(first) - 1):
        low, high = np.int64(first[row]), np.int64(first[row + 1])
        total, lights, heavies = weight[low:high].sum(), 0, 0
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
            small, large = light[lights - 1], heavy[heavies - 1]
            cut = np.uint64(level[small] * 2.0**64)
            alias[small], fine_cut[small] = (cut >> np.uint64(32) << np.uint64(32)) + np.uint64(large), cut
            level[large] = (level[large] + level[small]) - 1
            if level[large] < 1:
                light[lights - 1] = large
                heavies -= 1
            else:
                lights -= 1


@compiled
def _fill_reach(side: Adjacency, scale: np.ndarray, inward: bool) -> None:
    for person in range(len(scale)):
        top = 0.0
        for arc in range(side.first[person], side.first[person + 1]):
            weight = side.weight[arc] if len(side.weight) else 1.0
            top = max(top, weight * scale[person if inward else side.other[arc]])
        side.reach[person] = top * (side.first[person + 1] - side.first[person])


def _side(network: Network, rows: sparse.csr_array, scale: np.ndarray, inward: bool) -> Adjacency:
    first, other = (x.astype(np.int32, copy=False).view(np.uint32) for x in (rows.indptr, rows.indices))
    if not len(other):
        other = np.zeros(1, np.uint32)  # kernels read arc 0 for a person without contacts, then discard it
    side = Adjacency(first, other, rows.data if network.weighted else _NO_VALUE, np.empty(network.size))
    _fill_reach(side, scale, inward)
    return side._replace(mean_reach=float(side.reach.mean()))


def _contacts(network: Network, mode: int) -> Contacts:
    in_adjacency, total = network.in_adjacency, network.strength(network.in_adjacency)
    if not in_adjacency.nnz:
        mode = SHARE
    if mode == EDGE:
        total = np.full(network.size, total.mean())
    scale = np.divide(1, total, out=np.zeros(network.size), where=total > 0)
    inward, outward = (
        _side(network, in_adjacency, scale, True),
        _side(network, network.out_adjacency, scale, False),
    )
    contacts = Contacts(mode, network.size, inward, outward, scale)
    if mode == EDGE:
        pairs = np.repeat(
            np.arange(network.size, dtype=np.uint64) << np.uint64(32), np.diff(in_adjacency.indptr)
        )
        pairs |= inward.other
        contacts = contacts._replace(pairs=pairs)
    if network.weighted and in_adjacency.nnz:
        contacts = contacts._replace(
            alias=np.zeros(in_adjacency.nnz, np.uint64), fine_cut=np.zeros(in_adjacency.nnz, np.uint32)
        )
        runs = inward.first if mode == SHARE else np.array([0, in_adjacency.nnz], np.uint32)
        _fill_alias(in_adjacency.data, runs, contacts.alias, contacts.fine_cut)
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
