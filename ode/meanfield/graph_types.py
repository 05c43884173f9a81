"""Sorting the people of one or more graphs into types, by their degrees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ode._support.checks import InputError

MOST_BINS = 30


class GraphLayer(NamedTuple):
    adjacency: sparse.csr_array
    coupling: str
    number: int = 0  # among all the layers, of which the others are well mixed
    is_rewired: bool = False


class Mixing(NamedTuple):
    """Graphs by type of person. Counts are over N, and the first index of all but `start` is the graph."""

    degree: np.ndarray  # the mean in each type
    gain: np.ndarray  # 1 / Z
    edges: np.ndarray  # ordered pairs, by the type at each end
    numbers: list[int]
    by_share: np.ndarray  # whether Z is the person's degree
    is_rewired: np.ndarray
    start: np.ndarray  # people, by type and compartment


def _bins(degrees: np.ndarray, bins: int) -> np.ndarray:
    cuts = np.flatnonzero(np.bincount(degrees))
    if len(cuts) > bins:
        cuts = np.geomspace(cuts[cuts > 0][0], cuts[-1] + 1, bins).round()
    return np.searchsorted(cuts, np.arange(degrees.max() + 1), side="right")[degrees]


def _edges(adjacency: sparse.csr_array, kind: np.ndarray, count: int) -> np.ndarray:
    degrees = np.diff(adjacency.indptr)
    edges: np.ndarray = np.zeros(count * count)
    for low in range(0, len(kind), 200_000):  # in pieces, to keep memory small beside the graph's
        high = min(len(kind), low + 200_000)
        near = np.repeat(kind[low:high].astype(np.int64) * count, degrees[low:high])
        far = kind[adjacency.indices[adjacency.indptr[low] : adjacency.indptr[high]]]
        edges += np.bincount(near + far, minlength=len(edges))
    return edges.reshape(count, count)


def mixing(layers: Sequence[GraphLayer], group: np.ndarray, chances: np.ndarray) -> Mixing:
    """Each person starts in a compartment by the `chances` of their `group`. Types keep groups apart.

    Degrees that rewiring changes make no types.
    """
    size = len(group)
    groups = np.count_nonzero(np.bincount(group))
    fixed = [np.diff(layer.adjacency.indptr) for layer in layers if not layer.is_rewired]
    varied = [degrees for degrees in fixed if np.ptp(degrees)]
    bins = int(np.clip(120 // (groups * chances.shape[1]), 6, MOST_BINS))
    bins = int(np.ceil(bins ** (1 / max(1, len(varied)))))
    cell = np.zeros(size, np.int64)
    for degrees in varied:
        cell = cell * (bins + 1) + _bins(degrees, bins)
    cell = cell * len(chances) + group
    people = np.bincount(cell)
    used = np.flatnonzero(people)
    if len(used) * chances.shape[1] * len(layers) ** 0.5 > 1000:
        what = "layers, states" if len(layers) > 1 else "states"
        raise InputError(f"there are too many {what} and classes for the theories of graphs")
    kind = (np.cumsum(people > 0) - 1)[cell].astype(np.int16)
    edges = np.array([_edges(layer.adjacency, kind, len(used)) for layer in layers])
    degree = edges.sum(axis=2) / people[used]
    by_share = np.array([layer.coupling != "edge" for layer in layers])
    z = np.where(by_share[:, None], degree, edges.sum(axis=(1, 2))[:, None] / size)
    return Mixing(
        degree=degree,
        gain=np.divide(1, z, out=np.zeros(z.shape), where=z > 0),
        edges=edges / size,
        numbers=[layer.number for layer in layers],
        by_share=by_share,
        is_rewired=np.array([layer.is_rewired for layer in layers]),
        start=people[used, None] * chances[used % len(chances)] / size,
    )
