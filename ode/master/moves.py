"""One step of the master equation of people who are followed one by one, without its matrix.

A move changes one person, and so one half of a configuration. Its rate is tabulated over the other half, so
that a step is a few sums of whole rows, and then of whole columns.
"""

import itertools
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ode._support.jit import compiled, inlined, kernel
from ode.master.people import Half, Local, Space
from ode.model.parameters import Parameters
from ode.model.responses import respond
from ode.model.table import RENEWAL, Table, transitions

PANEL = 64  # rows that are transposed together, so that their columns lie in the cache
HEADROOM = 1.01  # of the steps' rate over the fastest exit, so that the chance of staying keeps its digits


class Moves(NamedTuple):
    """Those of one half. A move's rate is its `constant` plus `rates[row]`, by the other half."""

    source: np.ndarray
    target: np.ndarray
    constant: np.ndarray
    row: np.ndarray
    rates: np.ndarray

    def fastest(self) -> float:
        """A bound on their total rate, from any configuration."""
        totals = np.bincount(self.source, self.constant + self.rates.max(axis=1)[self.row], minlength=1)
        return float(totals.max())


class Terms(NamedTuple):
    """Moves by the configuration whose sum they enter: c has those from `first[c]` to `first[c + 1] - 1`."""

    first: np.ndarray
    other: np.ndarray  # the configuration at the move's other end
    constant: np.ndarray
    row: np.ndarray
    rates: np.ndarray


@compiled
def _responses(response: np.ndarray, own: np.ndarray, others: np.ndarray) -> np.ndarray:
    values = np.empty((len(own), len(others)))
    for row in range(len(own)):
        for column in range(len(others)):
            values[row, column] = respond(response, own[row] + others[column])
    return values


def _felt(half: Half, pressure: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By configuration, the pressure of a half on someone who weighs compartments by `weights`."""
    return (weights[half.compartment] * half.influence) @ pressure[half.people]


def _exits(table: Table, local: Local) -> dict[Local, list[int]]:
    """The rows that lead from a local state to each other one."""
    exits = defaultdict(list)
    for row in np.flatnonzero((table.source == local.compartment) & (table.rate > 0)).tolist():
        after = Local(table.target[row], 1.0 if table.catalyst[row] == RENEWAL else local.influence)
        if after != local:
            exits[after].append(row)
    return exits


def _rates(
    table: Table, rows: list[int], pressure: np.ndarray, own: Half, sources: np.ndarray, other: Half
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The `constant`, `row` and `rates` of these rows: the linear ones together, and each response apart."""
    found = []
    spontaneous = 0.0
    weights = np.zeros(table.width)
    for row in rows:
        catalyst = table.catalyst[row]
        if catalyst < 0:
            spontaneous += table.rate[row]
        elif catalyst < table.width:
            weights[catalyst] += table.rate[row]
        else:
            by = table.weights[catalyst - table.width]
            levels, level = np.unique(_felt(own, pressure, by)[sources], return_inverse=True)
            responses = _responses(
                table.responses[catalyst - table.width], levels, _felt(other, pressure, by)
            )
            found.append((np.zeros(len(sources)), level, table.rate[row] * responses))
    if spontaneous or weights.any():
        constant = spontaneous + _felt(own, pressure, weights)[sources]
        found.append((constant, np.zeros(len(sources), np.int64), _felt(other, pressure, weights)[None]))
    return found


def _half_moves(table: Table, pressure: np.ndarray, own: Half, other: Half) -> Moves:
    nothing = np.empty(0, np.int64)
    parts = [Moves(nothing, nothing, np.empty(0), nothing, np.zeros((1, other.size)))]
    tabulated = 1
    for k, (person, options) in enumerate(zip(own.people, own.options, strict=True)):
        for index, local in enumerate(options):
            sources = np.flatnonzero(own.local[:, k] == index)
            for after, rows in _exits(table, local).items():
                if after not in options:  # nobody can ever cause it
                    continue
                moved = own.local[sources]
                moved[:, k] = options.index(after)
                targets = own.find(moved)
                for constant, row, rates in _rates(table, rows, pressure[person], own, sources, other):
                    able = (constant > 0) | rates.any(axis=1)[row]
                    parts.append(
                        Moves(sources[able], targets[able], constant[able], tabulated + row[able], rates)
                    )
                    tabulated += len(rates)
    return Moves(*map(np.concatenate, zip(*parts, strict=True)))


def moves_of(space: Space, parameters: Parameters) -> tuple[Moves, Moves]:
    """Those that change a configuration's row, and those that change its column."""
    table = transitions(parameters)
    return (
        _half_moves(table, space.group.pressure, space.rows, space.columns),
        _half_moves(table, space.group.pressure, space.columns, space.rows),
    )


def _terms(moves: Moves, size: int, *, forward: bool) -> Terms:
    own = moves.target if forward else moves.source
    other = moves.source if forward else moves.target
    order = np.lexsort((other, own))
    first = np.searchsorted(own[order], np.arange(size + 1))
    return Terms(first, other[order], moves.constant[order], moves.row[order], moves.rates)


@inlined
def _add(total: np.ndarray, constant: float, rates: np.ndarray, values: np.ndarray) -> None:
    for k in range(min(len(total), len(values))):
        total[k] += (constant + rates[k]) * values[k]


@kernel
def _step(
    by_row: Terms,
    by_column: Terms,
    first: np.ndarray,
    panels: np.ndarray,
    stay: np.ndarray,
    scale: float,
    vector: np.ndarray,
    result: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """The `result` is `stay * vector`, plus `scale` times the sum of the terms."""
    for panel in range(len(panels) - 1):
        top = panels[panel]
        height = panels[panel + 1] - top
        base = first[top]
        length = first[top + 1] - base
        for column in range(length):
            for row in range(height):
                scratch[column, row] = vector[np.uint64(base + row * length + column)]
        total = scratch[-1, :height]
        for column in range(length):
            for row in range(height):
                total[row] = 0.0
            for term in range(by_column.first[column], by_column.first[column + 1]):
                if by_column.other[term] < length:
                    rates = by_column.rates[by_column.row[term], top:]
                    _add(total, by_column.constant[term], rates, scratch[by_column.other[term]])
            for row in range(height):
                result[np.uint64(base + row * length + column)] = total[row]
        for row in range(top, top + height):
            total = result[first[row] : first[row + 1]]
            for term in range(by_row.first[row], by_row.first[row + 1]):
                other = by_row.other[term]
                values = vector[first[other] : first[other + 1]]
                _add(total, by_row.constant[term], by_row.rates[by_row.row[term]], values)
            staying = stay[first[row] : first[row + 1]]
            values = vector[first[row] : first[row + 1]]
            for k in range(length):
                total[k] = scale * total[k] + staying[k] * values[k]


class PeopleSteps:
    """The uniformised chain under one set of rates. Vectors are 0 at the `extinct` configurations."""

    def __init__(self, space: Space, parameters: Parameters, extinct: np.ndarray) -> None:
        self.space = space
        self.extinct = extinct
        self._moves = moves_of(space, parameters)
        # The rows of a panel are of one length.
        changes = np.flatnonzero(np.diff(space.lengths, prepend=0, append=0))
        tops = [np.arange(low, high, PANEL) for low, high in itertools.pairwise(changes)]
        self._panels = np.concatenate([*tops, changes[-1:]])
        self._scratch = np.empty((space.columns.size + 1, PANEL))
        self.leaving = np.empty(space.size)
        self._apply(self._backward, np.zeros(space.size), 1.0, np.ones(space.size), self.leaving)
        self.leaving[extinct] = 0
        self.rate = HEADROOM * float(self.leaving.max()) or 1.0
        self._stay = (self.rate - self.leaving) / self.rate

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
