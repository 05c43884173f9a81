"""The configurations of a few people who are followed one by one.

A person's local state is their compartment and their influence, which becomes 1 when they are replaced. The
people are parted into two halves, and a configuration is a pair: one of each half. A vector over all
configurations is then a matrix, with a row for each configuration of the first half. Its rows are ragged
where founders have an influence of their own, since only so many can be founders at once.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ode.master.simd import LANES, aligned_zeros
from ode.model.parameters import Parameters, has_pairs, ties_of
from ode.model.places import Places
from ode.model.table import RENEWAL, SPONTANEOUS, Table, layer_parts, local_tables, transitions


class Group(NamedTuple):
    """Who the people are, and how they may start."""

    pressure: np.ndarray  # [layer, i, j] is that of j on i, for each unit of j's influence
    classes: np.ndarray  # by person and class, the chance of starting in it
    states: np.ndarray  # by person and state, whether they may start in it
    influence: np.ndarray  # by person and the state in which they start
    founders: int  # the most who start in the founders' state together, of those who might start in another
    attributes: Places | None = None  # with a place for each person

    def felt(self, parameters: Parameters) -> np.ndarray:
        """As `pressure`, but by person, row of their table, and contact."""
        ties = ties_of(parameters)
        pressure = np.frombuffer(ties.moment).reshape(self.pressure.shape) if ties.moment else self.pressure
        rows = len(transitions(parameters).source)
        parts = layer_parts(parameters) if ties.is_layered else np.ones((rows, 1))
        return np.einsum("rl,lij->irj", parts, pressure)

    def tables(self, parameters: Parameters) -> list[Table]:
        """By person."""
        if self.attributes is None:
            return [transitions(parameters)] * len(self.states)
        tables = local_tables(parameters, self.attributes)
        return list(map(tables.of, tables.kind))


class Local(NamedTuple):
    compartment: int
    influence: float


def _possible_rows(group: Group, rate_sets: Sequence[Parameters]) -> list[Table]:
    """The rows of each set of rates that can ever fire."""
    tables = [transitions(parameters) for parameters in rate_sets]
    occupied = (group.states.T @ (group.classes > 0)).ravel()
    for _ in range(len(occupied)):
        before = occupied
        for table in tables:
            occupied = table.closure(occupied)
        if (occupied == before).all():
            break
    return [table.rows(table.can_fire(occupied)) for table in tables]


def local_states(group: Group, rate_sets: Sequence[Parameters]) -> list[list[Local]]:
    """Those that each person can reach."""
    rows = {
        row
        for table in _possible_rows(group, rate_sets)
        for row in zip(table.source.tolist(), table.target.tolist(), table.kind.tolist(), strict=True)
    }
    classes = group.classes.shape[1]
    everyone = []
    changes_contacts = any(map(has_pairs, rate_sets))
    in_any_layer = group.pressure.sum(axis=0)
    for person, pressure in enumerate(in_any_layer + changes_contacts * in_any_layer.T):
        starts = itertools.product(
            np.flatnonzero(group.states[person]), np.flatnonzero(group.classes[person])
        )
        waiting = [Local(int(state * classes + own), group.influence[person, state]) for state, own in starts]
        found = set()
        while waiting:
            local = waiting.pop()
            if local in found:
                continue
            found.add(local)
            for source, target, kind in rows:
                if source == local.compartment and (kind in (SPONTANEOUS, RENEWAL) or pressure.any()):
                    waiting.append(Local(target, 1.0 if kind == RENEWAL else local.influence))
        everyone.append(sorted(found))
    return everyone


def _founding(group: Group, person: int, options: Sequence[Local]) -> np.ndarray:
    """Which local states count towards `group.founders`."""
    if group.states[person].sum() == 1:
        return np.zeros(len(options), bool)
    ordinary = (1.0, group.influence[person, 0])
    return np.array([local.influence not in ordinary for local in options])


def count_configurations(group: Group, options: Sequence[Sequence[Local]]) -> int:
    by_founders = [1] + [0] * group.founders
    for person, own in enumerate(options):
        founding = int(_founding(group, person, own).sum())
        one_fewer = [0, *by_founders[:-1]]
        by_founders = [
            same * (len(own) - founding) + fewer * founding
            for same, fewer in zip(by_founders, one_fewer, strict=True)
        ]
    return sum(by_founders)


class Half:
    """The configurations of some of the people, by rising number of founders.

    `local`, `compartment` and `influence` are by configuration and person.
    """

    def __init__(self, group: Group, options: Sequence[Sequence[Local]], people: range) -> None:
        self.people = people
        self.options = [options[person] for person in people]
        local = np.zeros((1, 0), np.int64)
        founders = np.zeros(1, np.int64)
        for person, own in zip(people, self.options, strict=True):
            longer = founders[:, None] + _founding(group, person, own)
            before, added = np.nonzero(longer <= group.founders)
            local = np.column_stack([local[before], added])
            founders = longer[before, added]
        sizes = [len(own) for own in self.options]
        self._radix = np.array([math.prod(sizes[k + 1 :]) for k in range(len(sizes))], np.int64)
        self._keys = local @ self._radix
        order = np.argsort(founders, kind="stable")
        self._place = np.argsort(order)
        self.size = len(order)
        self.local = local[order]
        self.founders = founders[order]
        self.compartment = np.zeros(local.shape, np.int64)
        self.influence = np.zeros(local.shape)
        for k, own in enumerate(self.options):
            self.compartment[:, k], self.influence[:, k] = np.array(own)[self.local[:, k]].T

    def find(self, local: np.ndarray) -> np.ndarray:
        """The configuration with each row of local states."""
        return self._place[np.searchsorted(self._keys, local @ self._radix)]


def padded(length: int) -> int:
    """An odd multiple of LANES. Rows that lie a power of two apart would evict each other from the cache."""
    return (math.ceil(length / LANES) | 1) * LANES


class Space:
    """All configurations. Row r of a vector has `lengths[r]` entries from `first[r]` on, and then padding."""

    def __init__(self, group: Group, rate_sets: Sequence[Parameters]) -> None:
        self.group = group
        self.options = local_states(group, rate_sets)
        digits = np.cumsum([0, *(math.log(len(own)) for own in self.options)])
        middle = int(abs(digits - digits[-1] / 2).argmin())
        self.rows = Half(group, self.options, range(middle))
        self.columns = Half(group, self.options, range(middle, len(self.options)))
        self.lengths = np.searchsorted(self.columns.founders, group.founders - self.rows.founders, "right")
        self.first = np.append(0, np.cumsum([padded(length) for length in self.lengths]))
        self.size = int(self.first[-1])

    def reaching(self, weights: np.ndarray, needed: int) -> np.ndarray:
        """The entries whose people's `weights`, by compartment, come to what is `needed`; and the padding."""
        rows = weights[self.rows.compartment].sum(axis=1)
        columns = weights[self.columns.compartment].sum(axis=1)
        found = [
            self.first[row] + np.flatnonzero(columns[: self.lengths[row]] >= needed - rows[row])
            for row in np.flatnonzero(rows + columns.max() >= needed)
        ]
        padding = map(np.arange, self.first[:-1] + self.lengths, self.first[1:])
        return np.sort(np.concatenate([*found, *padding]))

    def _starting(self, half: Half, states: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """For each draw of a half's classes, its chance, and the half's configuration for each start."""
        classes = self.group.classes
        draws = []
        for drawn in itertools.product(*(np.flatnonzero(classes[person]) for person in half.people)):
            chance = 1.0
            local = np.zeros((len(states), len(drawn)), np.int64)
            for k, (person, own) in enumerate(zip(half.people, drawn, strict=True)):
                chance *= classes[person, own]
                for state in np.unique(states[:, person]).tolist():
                    start = Local(state * classes.shape[1] + own, self.group.influence[person, state])
                    local[states[:, person] == state, k] = self.options[person].index(start)
            draws.append((chance, half.find(local)))
        return draws

    def starts(self, states: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
        """For each draw of classes, its chance, and the configuration for each row of people's `states`."""
        halves = itertools.product(self._starting(self.rows, states), self._starting(self.columns, states))
        for (row_chance, rows), (column_chance, columns) in halves:
            yield row_chance * column_chance, self.first[rows] + columns

    def law(self, states: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """The chance of each configuration, from that of each row of `states`."""
        vector = aligned_zeros(self.size)
        for chance, configurations in self.starts(states):
            np.add.at(vector, configurations, chance * chances)
        return vector

    def average(self, values: np.ndarray, states: np.ndarray) -> np.ndarray:
        """For each row of `states`, the mean of the configurations' `values` over the draws of classes."""
        total = np.zeros(len(states))
        for chance, configurations in self.starts(states):
            total += chance * values[configurations]
        return total

    def by_counts(self, law: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts by state that have any chance, in lexical order, and those chances."""
        states = np.eye(self.group.states.shape[1], dtype=np.int64)
        classes = self.group.classes.shape[1]
        row_counts, row_kind = np.unique(
            states[self.rows.compartment // classes].sum(axis=1), axis=0, return_inverse=True
        )
        column_counts, column_kind = np.unique(
            states[self.columns.compartment // classes].sum(axis=1), axis=0, return_inverse=True
        )
        joint = np.zeros((len(row_counts), len(column_counts)))
        for kind, first, length in zip(row_kind, self.first[:-1], self.lengths, strict=True):
            joint[kind] += np.bincount(column_kind[:length], law[first : first + length], len(column_counts))
        rows, columns = np.nonzero(joint)
        counts, kind = np.unique(row_counts[rows] + column_counts[columns], axis=0, return_inverse=True)
        return counts, np.bincount(kind, joint[rows, columns])
