"""One step of the master equation of people who are followed one by one, without its matrix.

The moves of the first half are sums of whole rows of a vector. Those of the second are sums of whole columns,
which are taken from a few rows at a time, transposed.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ode._support.jit import inlined, kernel
from ode.master.lanes import LANES, add, aligned_zeros, load, multiply, repeat, store
from ode.master.moves import Moves, moves_of
from ode.master.passes import HEADROOM
from ode.master.people import Space, padded
from ode.model.parameters import Parameters


class Terms(NamedTuple):
    """Moves by the configuration whose sum they enter: c has those from `first[c]` to `first[c + 1] - 1`."""

    first: np.ndarray
    other: np.ndarray  # the half's configuration at the move's other end
    constant: np.ndarray
    offset: np.ndarray  # where its row of `rates` begins
    rates: np.ndarray


def _terms(moves: Moves, size: int, *, forward: bool) -> Terms:
    own = moves.target if forward else moves.source
    other = moves.source if forward else moves.target
    order = np.lexsort((other, own))
    rows, columns = moves.rates.shape
    width = padded(columns + LANES)  # a load may begin at the last column
    rates = aligned_zeros(rows * width)
    rates.reshape(rows, width)[:, :columns] = moves.rates
    first = np.searchsorted(own[order], np.arange(padded(size) + 1))
    return Terms(first, other[order], moves.constant[order], moves.row[order] * width, rates)


@inlined
def _sum_row(
    terms: Terms,
    first: np.ndarray,
    row: int,
    stay: np.ndarray,
    scale: float,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    for column in range(0, first[row + 1] - first[row], LANES):
        total = repeat(0.0)
        for term in range(np.uint64(terms.first[row]), np.uint64(terms.first[row + 1])):
            other = np.uint64(terms.other[term])
            if first[other] + column < first[other + np.uint64(1)]:
                rate = add(repeat(terms.constant[term]), load(terms.rates, terms.offset[term] + column))
                total = add(total, multiply(rate, load(vector, first[other] + column)))
        here = first[row] + column
        store(out, here, add(multiply(repeat(scale), total), multiply(load(stay, here), load(vector, here))))


@inlined
def _add_columns(
    terms: Terms,
    first: np.ndarray,
    top: int,
    height: int,
    scale: float,
    vector: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
) -> None:
    base = first[top]
    length = first[top + 1] - base
    for column in range(length):
        for row in range(height):
            scratch[np.uint64(column * LANES + row)] = vector[np.uint64(base + row * length + column)]
    for column in range(length):
        total = repeat(0.0)
        for term in range(np.uint64(terms.first[column]), np.uint64(terms.first[column + 1])):
            if terms.other[term] < length:
                rate = add(repeat(terms.constant[term]), load(terms.rates, terms.offset[term] + top))
                total = add(total, multiply(rate, load(scratch, terms.other[term] * LANES)))
        store(scratch, length * LANES, multiply(repeat(scale), total))
        for row in range(height):
            out[np.uint64(base + row * length + column)] += scratch[np.uint64(length * LANES + row)]


@kernel
def _step(
    by_row: Terms,
    by_column: Terms,
    first: np.ndarray,
    panels: np.ndarray,
    stay: np.ndarray,
    scale: float,
    vector: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """`out` becomes `stay * vector`, plus `scale` times the sum of the terms."""
    for panel in range(len(panels) - 1):
        top = panels[panel]
        for row in range(top, panels[panel + 1]):
            _sum_row(by_row, first, row, stay, scale, vector, out)
        _add_columns(by_column, first, top, panels[panel + 1] - top, scale, vector, out, scratch)


def _panels(space: Space) -> np.ndarray:
    """The bounds of runs of at most LANES rows, all of one length."""
    changes = np.flatnonzero(np.diff(space.lengths, prepend=0, append=0))
    tops = [np.arange(low, high, LANES) for low, high in itertools.pairwise(changes)]
    return np.concatenate([*tops, changes[-1:]])


class PeopleSteps:
    """The uniformised chain under one set of rates. Vectors are 0 at the `extinct` configurations."""

    def __init__(self, space: Space, parameters: Parameters, extinct: np.ndarray) -> None:
        self.space = space
        self.extinct = extinct
        self._moves = moves_of(space, parameters)
        self._panels = _panels(space)
        self._scratch = aligned_zeros((padded(space.columns.size) + 1) * LANES)
        self._stay = aligned_zeros(space.size)
        self.leaving = aligned_zeros(space.size)
        self._apply(self._backward, self._stay, 1.0, np.ones(space.size), self.leaving)
        self.leaving[extinct] = 0
        self.rate = HEADROOM * float(self.leaving.max()) or 1.0
        self._stay[:] = (self.rate - self.leaving) / self.rate

    def _both_terms(self, *, forward: bool) -> tuple[Terms, Terms]:
        return (
            _terms(self._moves[0], self.space.rows.size, forward=forward),
            _terms(self._moves[1], self.space.columns.size, forward=forward),
        )

    @cached_property
    def _forward(self) -> tuple[Terms, Terms]:
        return self._both_terms(forward=True)

    @cached_property
    def _backward(self) -> tuple[Terms, Terms]:
        return self._both_terms(forward=False)

    def _apply(
        self, terms: tuple[Terms, Terms], stay: np.ndarray, scale: float, vector: np.ndarray, out: np.ndarray
    ) -> None:
        _step(*terms, self.space.first, self._panels, stay, scale, vector, out, self._scratch)

    def forward(self, law: np.ndarray, out: np.ndarray) -> float:
        self._apply(self._forward, self._stay, 1 / self.rate, law, out)
        died = float(out[self.extinct].sum())
        out[self.extinct] = 0
        return died

    def backward(self, values: np.ndarray, out: np.ndarray) -> None:
        self._apply(self._backward, self._stay, 1 / self.rate, values, out)
        out[self.extinct] = 0

    def drift(self, values: np.ndarray, out: np.ndarray) -> None:
        """How fast the mean of `values` falls, from each configuration: minus the generator times them."""
        self._apply(self._backward, self.leaving, -1.0, values, out)
        out[self.extinct] = 0
