"""One step of the master equation of people who are followed one by one, without its matrix.

The moves of the first half are sums of whole rows of a vector. Those of the second are sums of whole columns,
which are taken from a few rows at a time, transposed.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ode._support import threads
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import prefetch
from ode.master.individuals.moves import Moves, moves_of
from ode.master.individuals.pairs import Pairs
from ode.master.individuals.state_space import Space, padded
from ode.master.simd import (
    LANES,
    SIDE,
    add,
    aligned_zeros,
    load,
    multiply,
    repeat,
    store,
    transpose,
)
from ode.master.uniformisation import HEADROOM
from ode.model.parameters import Parameters, has_pairs

# How many entries ahead to prefetch. The processor alone cannot follow so many rows at once.
ROW_AHEAD = 3 * LANES
PANEL_AHEAD = 3 * SIDE
THREAD_CONFIGURATIONS = 400_000  # that repay one more thread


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


class Panel(NamedTuple):
    """Some rows of one length."""

    top: int
    height: int
    base: int  # its first entry in a vector
    length: int


@inlined
def _take_columns(panel: Panel, vector: np.ndarray, columns: np.ndarray) -> None:
    """Copy the panel to `columns`, with LANES entries for each."""
    whole = panel.height // SIDE * SIDE
    for left in range(0, panel.length, SIDE):
        corner = panel.base + left
        for row in range(panel.height):
            prefetch(vector, corner + row * panel.length + PANEL_AHEAD)
        for row in range(0, whole, SIDE):
            transpose(vector, corner + row * panel.length, panel.length, columns, left * LANES + row, LANES)
        for row in range(whole, panel.height):
            for k in range(SIDE):
                columns[(left + k) * LANES + row] = vector[corner + row * panel.length + k]


@inlined
def _put_columns(panel: Panel, left: int, sums: np.ndarray, out: np.ndarray) -> None:
    """Copy SIDE columns back into the panel, from column `left` on."""
    whole = panel.height // SIDE * SIDE
    corner = panel.base + left
    for row in range(panel.height):
        prefetch(out, corner + row * panel.length + PANEL_AHEAD)
    for row in range(0, whole, SIDE):
        transpose(sums, row, LANES, out, corner + row * panel.length, panel.length)
    for row in range(whole, panel.height):
        for k in range(SIDE):
            out[corner + row * panel.length + k] = sums[k * LANES + row]


@inlined
def _sum_columns(
    terms: Terms, panel: Panel, vector: np.ndarray, out: np.ndarray, scratch: np.ndarray
) -> None:
    sums = scratch[: SIDE * LANES]
    columns = scratch[SIDE * LANES :]
    _take_columns(panel, vector, columns)
    for left in range(0, panel.length, SIDE):
        for column in range(left, left + SIDE):
            total = repeat(0.0)
            for term in range(np.uint64(terms.first[column]), np.uint64(terms.first[column + 1])):
                if terms.other[term] < panel.length:
                    rate = add(
                        repeat(terms.constant[term]), load(terms.rates, terms.offset[term] + panel.top)
                    )
                    total = add(total, multiply(rate, load(columns, terms.other[term] * LANES)))
            store(sums, (column - left) * LANES, total)
        _put_columns(panel, left, sums, out)


@inlined
def _prefetch_lanes(vector: np.ndarray, index: int) -> None:
    for line in range(0, LANES, SIDE):
        prefetch(vector, index + ROW_AHEAD + line)


@inlined
def _finish_row(
    terms: Terms,
    first: np.ndarray,
    row: int,
    stay: np.ndarray,
    scale: float,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    """`out` has the sums of columns already."""
    for column in range(0, first[row + 1] - first[row], LANES):
        here = first[row] + column
        _prefetch_lanes(stay, here)
        total = load(out, here)
        for term in range(np.uint64(terms.first[row]), np.uint64(terms.first[row + 1])):
            other = np.uint64(terms.other[term])
            there = first[other] + column
            if there < first[other + np.uint64(1)]:
                _prefetch_lanes(vector, there)
                rate = add(repeat(terms.constant[term]), load(terms.rates, terms.offset[term] + column))
                total = add(total, multiply(rate, load(vector, there)))
        store(out, here, add(multiply(repeat(scale), total), multiply(load(stay, here), load(vector, here))))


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
    for index in range(len(panels) - 1):
        top = panels[index]
        panel = Panel(top, panels[index + 1] - top, first[top], first[top + 1] - first[top])
        _sum_columns(by_column, panel, vector, out, scratch)
        for row in range(top, top + panel.height):
            _finish_row(by_row, first, row, stay, scale, vector, out)


def _panels(space: Space) -> np.ndarray:
    """The bounds of runs of at most LANES rows, all of one length."""
    changes = np.flatnonzero(np.diff(space.lengths, prepend=0, append=0))
    tops = [np.arange(low, high, LANES) for low, high in itertools.pairwise(changes)]
    return np.concatenate([*tops, changes[-1:]])


class Part(NamedTuple):
    """A thread's share of a step. Each panel is summed alike in any part, so threads change no digit."""

    panels: np.ndarray
    scratch: np.ndarray


def _parts(space: Space, count: int) -> list[Part]:
    panels = _panels(space)
    cuts = np.searchsorted(space.first[panels], np.linspace(0, space.first[-1], count + 1))
    scratch = (padded(space.columns.size) + SIDE) * LANES
    return [Part(panels[low : high + 1], aligned_zeros(scratch)) for low, high in itertools.pairwise(cuts)]


class PeopleSteps:
    """The uniformised chain under one set of rates. Vectors are 0 at the `extinct` configurations."""

    def __init__(self, space: Space, parameters: Parameters, extinct: np.ndarray) -> None:
        self.space = space
        self.extinct = extinct
        self._moves = moves_of(space, parameters)
        self._pairs = Pairs(space, parameters) if has_pairs(parameters) else None
        self._threads = threads.on_offer()
        self._parts = _parts(space, min(self._threads.count, 1 + space.size // THREAD_CONFIGURATIONS))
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
        def step(part: Part) -> None:
            _step(*terms, self.space.first, part.panels, stay, scale, vector, out, part.scratch)

        if self.space.size < THREAD_CONFIGURATIONS:
            step(self._parts[0])
        else:
            self._threads.each(step, self._parts)
        if self._pairs:
            self._pairs.add(vector, out, scale, forward=terms is not self._backward)

    def forward(self, law: np.ndarray, out: np.ndarray) -> float:
        self._apply(self._forward, self._stay, 1 / self.rate, law, out)
        died = float(out[self.extinct].sum())
        out[self.extinct] = 0
        return died

    def backward(self, values: np.ndarray, out: np.ndarray) -> None:
        self._apply(self._backward, self._stay, 1 / self.rate, values, out)
        out[self.extinct] = 0

    def preconditioner(self, holding: np.ndarray) -> LinearOperator | None:
        """None is needed, since the chain's paths are short."""
        return None

    def drift(self, values: np.ndarray, out: np.ndarray) -> None:
        """How fast the mean of `values` falls, from each configuration: minus the generator times them."""
        self._apply(self._backward, self.leaving, -1.0, values, out)
        out[self.extinct] = 0
