"""The transition table: the one place where the model's rates are written.

A compartment is a state and a class, numbered `state * classes + class`. Each row moves one person from
`source` to `target` at `rate`, times the contact pressure from `catalyst` if the row has one.
"""

from typing import NamedTuple

import numpy as np

from ode._support.jit import compiled
from ode.model.parameters import Parameters, class_rates, class_shares, cross_weight

STATES = ("S", "V", "M")
SPONTANEOUS, RENEWAL = -1, -2  # the catalyst of a row that has none; a renewal replaces the person


class Table(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    catalyst: np.ndarray
    rate: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Table":
        return Table(*(column[chosen] for column in self))

    def moving(self) -> "Table":
        """The rows that can change a count."""
        return self.rows((self.rate > 0) & (self.source != self.target))

    def reachable(self, occupied: np.ndarray) -> "Table":
        """The rows that can ever fire if only the `occupied` compartments hold people now."""
        occupied = occupied.copy()
        while True:
            live = (self.rate > 0) & occupied[self.source] & ((self.catalyst < 0) | occupied[self.catalyst])
            if occupied[self.target[live]].all():
                return self.rows(live)
            occupied[self.target[live]] = True

    def dense(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Spontaneous and renewal rates by [source, target]; contact rates by [source, catalyst, target]."""
        rates = np.zeros((size, size + 2, size))
        np.add.at(rates, (self.source, self.catalyst, self.target), self.rate)
        return rates[:, SPONTANEOUS], rates[:, RENEWAL], rates[:, :size]


def transitions(parameters: Parameters) -> Table:
    """The table for these parameters. Its rows depend only on the classes and the renewal rule."""
    beta, phi, epsilon = class_rates(parameters)
    shares, sigma = class_shares(parameters), cross_weight(parameters)
    count = len(shares)
    s, v, m = np.arange(3 * count).reshape(3, count)
    rows = []
    for a in range(count):
        rows.append((v[a], s[a], SPONTANEOUS, epsilon[a]))
        for b in range(count):
            affinity = 1.0 if a == b else sigma
            newcomer = float(a == b) if parameters.renewal == "inherit" else shares[b]
            rows += [
                (s[a], v[a], v[b], beta[a] * affinity),
                (s[a], v[a], m[b], beta[a] * parameters.alpha),
                (v[a], s[a], s[b], phi[a] * affinity),
                (v[a], m[a], m[b], parameters.gamma),
                *((leaver[a], s[b], RENEWAL, parameters.mu * newcomer) for leaver in (s, v, m)),
            ]
    return Table(*(np.array(column) for column in zip(*rows, strict=True)))


@compiled
def drift(
    x: np.ndarray, time: float, source: np.ndarray, target: np.ndarray, catalyst: np.ndarray, rate: np.ndarray
) -> np.ndarray:
    """The mean field's dx/dt. The arguments are in the order that `odeint` passes them."""
    change = np.zeros(len(x))
    for r in range(len(rate)):
        if source[r] != target[r]:
            flow = rate[r] * x[source[r]] * (x[catalyst[r]] if catalyst[r] >= 0 else 1.0)
            change[source[r]] -= flow
            change[target[r]] += flow
    return change


@compiled
def jacobian(
    x: np.ndarray, time: float, source: np.ndarray, target: np.ndarray, catalyst: np.ndarray, rate: np.ndarray
) -> np.ndarray:
    """The derivative of `drift` with respect to x."""
    matrix = np.zeros((len(x), len(x)))
    for r in range(len(rate)):
        i, j, c = source[r], target[r], catalyst[r]
        if i != j:
            slope = rate[r] * (x[c] if c >= 0 else 1.0)
            matrix[i, i] -= slope
            matrix[j, i] += slope
            if c >= 0:
                matrix[i, c] -= rate[r] * x[i]
                matrix[j, c] += rate[r] * x[i]
    return matrix


def by_state(values: np.ndarray) -> np.ndarray:
    """Sum the last axis over classes, leaving S, V and M."""
    return values.reshape(*values.shape[:-1], 3, values.shape[-1] // 3).sum(axis=-1)
