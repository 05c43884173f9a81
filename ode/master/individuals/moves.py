"""The moves of people who are followed one by one.

A move changes one person, and so one half of a configuration. Its rate is tabulated over the other half.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ode._support.jit import compiled
from ode.master.individuals.state_space import Half, Local, Space
from ode.model.parameters import Parameters
from ode.model.responses import respond
from ode.model.table import CONTACT, NONE, RENEWAL, SPONTANEOUS, Table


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


def _summed(half: Half, rates: np.ndarray) -> np.ndarray:
    """By configuration, the sum over a half of `rates`, which are by person and compartment."""
    return (rates[half.people, half.compartment] * half.influence).sum(axis=1)


def _exits(table: Table, local: Local) -> dict[Local, list[int]]:
    """The rows that lead from a local state to each other one."""
    exits = defaultdict(list)
    for row in np.flatnonzero(
        (table.source == local.compartment) & (table.rate > 0) & (table.contact_target == NONE)
    ).tolist():
        after = Local(table.target[row], 1.0 if table.kind[row] == RENEWAL else local.influence)
        if after != local:
            exits[after].append(row)
    return exits


def _rates(
    table: Table, rows: list[int], pressure: np.ndarray, own: Half, sources: np.ndarray, other: Half
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The `constant`, `row` and `rates` of these rows: the linear ones together, and each response apart."""
    found = []
    spontaneous = 0.0
    linear = np.zeros((pressure.shape[1], table.width))
    for row in rows:
        if table.kind[row] in (SPONTANEOUS, RENEWAL):
            spontaneous += table.rate[row]
        elif table.kind[row] == CONTACT:
            linear[:, table.contact[row]] += table.rate[row] * pressure[row]
        else:
            by = table.weights[table.response[row]]
            levels, level = np.unique(_felt(own, pressure[row], by)[sources], return_inverse=True)
            responses = _responses(
                table.responses[table.response[row]], levels, _felt(other, pressure[row], by)
            )
            found.append((np.zeros(len(sources)), level, table.rate[row] * responses))
    if spontaneous or linear.any():
        constant = spontaneous + _summed(own, linear)[sources]
        found.append((constant, np.zeros(len(sources), np.int64), _summed(other, linear)[None]))
    return found


def _half_moves(tables: list[Table], pressure: np.ndarray, own: Half, other: Half) -> Moves:
    nothing = np.empty(0, np.int64)
    parts = [Moves(nothing, nothing, np.empty(0), nothing, np.zeros((1, other.size)))]
    tabulated = 1
    for k, (person, options) in enumerate(zip(own.people, own.options, strict=True)):
        table = tables[person]
        for index, local in enumerate(options):
            sources = np.flatnonzero(own.local[:, k] == index)
            for after, rows in _exits(table, local).items():
                if after not in options:  # nobody can ever cause it
                    continue
                moved = own.local[sources]
                moved[:, k] = options.index(after)
                targets = own.find(moved)
                for constant, row, rates in _rates(table, rows, pressure[person], own, sources, other):
                    able = (constant > 0) | (rates.max(axis=1)[row] > 0)
                    parts.append(
                        Moves(sources[able], targets[able], constant[able], tabulated + row[able], rates)
                    )
                    tabulated += len(rates)
    return Moves(*map(np.concatenate, zip(*parts, strict=True)))


def moves_of(space: Space, parameters: Parameters) -> tuple[Moves, Moves]:
    """Those that change a configuration's row, and those that change its column; but for pairs."""
    tables = space.group.tables(parameters)
    pressure = space.group.felt(parameters)
    return (
        _half_moves(tables, pressure, space.rows, space.columns),
        _half_moves(tables, pressure, space.columns, space.rows),
    )
