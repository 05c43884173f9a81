"""Clustering, on graphs too large for networkx."""

import numpy as np
from scipy import sparse

from abm.networks.network import Network
from ode._support.jit import compiled


@compiled
def _triangles(indptr: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Each person's triangles, given in CSR form the neighbours who come later in some order."""
    size = len(indptr) - 1
    triangles = np.zeros(size)
    neighbour_of = np.full(size, -1)
    for first in range(size):
        for arc in range(indptr[first], indptr[first + 1]):
            neighbour_of[later[arc]] = first
        for arc in range(indptr[first], indptr[first + 1]):
            second = later[arc]
            for next_arc in range(indptr[second], indptr[second + 1]):
                third = later[next_arc]
                if neighbour_of[third] == first:
                    triangles[first] += 1
                    triangles[second] += 1
                    triangles[third] += 1
    return triangles


def clustering(network: Network) -> tuple[float, float]:
    """The mean of people's clustering coefficients, and the transitivity, without direction or weights."""
    adjacency = network.in_adjacency
    if network.directed:
        adjacency = adjacency + network.out_adjacency
    arcs = adjacency.tocoo()
    degree = np.bincount(arcs.row, minlength=network.size)
    rank = degree * network.size + np.arange(network.size)  # hubs come last, so their lists are short
    onward = rank[arcs.row] < rank[arcs.col]
    later = sparse.csr_array((np.ones(onward.sum(), bool), (arcs.row[onward], arcs.col[onward])), arcs.shape)
    triangles = _triangles(later.indptr, later.indices)
    pairs = degree * (degree - 1) / 2
    mean_coefficient = (triangles / pairs.clip(1)).mean()
    transitivity = triangles.sum() / max(1, pairs.sum())
    return float(mean_coefficient), float(transitivity)
