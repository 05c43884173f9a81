"""Exact laws of extinction on graphs with symmetry, written without the transition table."""

import itertools

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve


def grouped_graph(sizes, weights):
    """Groups in which everyone has the same contacts. weights[a][b] joins each of group a to each of b."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    matrix = np.array(weights, float)[np.ix_(group, group)]
    np.fill_diagonal(matrix, 0)
    return nx.from_numpy_array(matrix)


def _moves(state, sizes, weights, rates):
    """Each (group, its new voters and members, rate), under share coupling."""
    voters, members = np.array(state).T
    susceptibles = sizes - voters - members
    for group, (v, m) in enumerate(state):
        heard = weights[group] / (weights[group] @ sizes - weights[group, group])
        urged = rates["beta"] * heard @ (voters + rates["alpha"] * members)
        lapsing = rates["epsilon"] + rates["mu"] + rates["phi"] * heard @ susceptibles
        yield group, (v + 1, m), susceptibles[group] * urged
        yield group, (v - 1, m), v * lapsing
        yield group, (v - 1, m + 1), v * rates["gamma"] * heard @ members
        yield group, (v, m - 1), m * rates["mu"]


class GroupedLaw:
    """The master equation on a `grouped_graph`, from `start`: the (voters, members) of each group."""

    def __init__(self, sizes, weights, start, of):
        self.sizes = np.array(sizes)
        self.weights = np.array(weights)
        options = [[(v, m) for v in range(size + 1) for m in range(size + 1 - v)] for size in sizes]
        self.index = {state: k for k, state in enumerate(itertools.product(*options))}
        self.start = np.zeros(len(self.index))
        self.start[self.index[tuple(start)]] = 1
        totals = np.array(list(self.index)).sum(axis=1)
        self.alive = (totals[:, 1] if of == "party" else totals.sum(axis=1)) > 0

    def _flow(self, rates):
        entries = [
            (rate, self.index[(*state[:group], counts, *state[group + 1 :])], k)
            for state, k in self.index.items()
            for group, counts, rate in _moves(state, self.sizes, self.weights, rates)
            if rate > 0
        ]
        values, rows, columns = zip(*entries, strict=True)
        flow = sparse.csc_array((values, (rows, columns)), shape=(len(self.index), len(self.index)))
        return (flow - sparse.diags_array(flow.sum(axis=0))).tocsc()

    def chance(self, spans):
        """Of extinction after `spans` of (duration, rates)."""
        law = self.start
        for duration, rates in spans:
            law = expm_multiply(self._flow(rates) * duration, law)
        return law[~self.alive].sum()

    def mean_time(self, rates):
        return spsolve(-self._flow(rates)[self.alive][:, self.alive], self.start[self.alive]).sum()
