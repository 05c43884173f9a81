"""Clustering, on graphs too large for networkx."""

import numpy as np
from scipy import sparse

from abm.networks.network import Network
from ode._support.jit import compiled


@compiled
def _triangles(first: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Each person's triangles, given for each the contacts who come later in some order."""
    found, marked = np.zeros(len(first) - 1), np.full(len(first) - 1, -1)
    for a in range(len(found)):
        for k in range(first[a], first[a + 1]):
            marked[later[k]] = a
        for k in range(first[a], first[a + 1]):
            b = later[k]
            for j in range(first[b], first[b + 1]):
                if marked[later[j]] == a:
                    found[a] += 1
                    found[b] += 1
                    found[later[j]] += 1
    return found


def clustering(network: Network) -> tuple[float, float]:
    """The mean of people's clustering coefficients, and the transitivity, without direction or weights."""
    ties = (
        network.in_adjacency + network.out_adjacency if network.directed else network.in_adjacency
    ).tocoo()
    degree = np.bincount(ties.row, minlength=network.size)
    rank = degree * network.size + np.arange(network.size)  # hubs come last, so their lists are short
    onward = rank[ties.row] < rank[ties.col]
    later = sparse.csr_array((np.ones(onward.sum(), bool), (ties.row[onward], ties.col[onward])), ties.shape)
    closed, pairs = _triangles(later.indptr, later.indices), degree * (degree - 1) / 2
    return float((closed / pairs.clip(1)).mean()), float(closed.sum() / max(1, pairs.sum()))
