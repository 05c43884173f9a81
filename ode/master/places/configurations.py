"""Every configuration of a few small places: the count in each compartment of each."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import LinearOperator, spilu

from ode.master.individuals.group import StoppedChain
from ode.master.uniformisation import HEADROOM, Span
from ode.master.well_mixed.transient import ChainSteps
from ode.model.conditions import Condition, emptiness
from ode.model.moves import Move
from ode.model.parameters import Parameters
from ode.model.places import Places
from ode.model.table import CONTACT, NONE, RESPONSE, by_state, local_tables, responses_to

MOST_FACTORISED = 50_000  # configurations
# A place, the old and new compartments of a person and any contact there, and the rate by configuration.
Change = tuple[int, tuple[int, ...], np.ndarray]


def count_configurations(sizes: np.ndarray, compartments: int) -> float:
    """If people can be in so many compartments."""
    logs = special.gammaln(sizes + compartments) - special.gammaln(sizes + 1) - special.gammaln(compartments)
    return round(math.exp(logs.sum())) if logs.sum() < 700 else math.inf


def rate_bound(parameters: Parameters, places: Places) -> float:
    """On the rate of steps."""
    table = local_tables(parameters, places).table
    pressure = np.append(table.weights.max(axis=(0, 2)), 1)
    factors = [responses_to(one, pressure[[k]])[0] for k, one in enumerate(table.responses)]
    rates = table.rate.max(axis=0) * np.append(factors, 1)[table.response] * table.events()
    return HEADROOM * float(places.sizes.sum() * np.bincount(table.source, rates).max())


class PlaceSteps(ChainSteps):
    """With what the search for a mean time needs."""

    def drift(self, values: np.ndarray, out: np.ndarray) -> None:
        """Minus the generator, applied to `values`."""
        out[:] = self.leaving * values - self.moves @ values

    def preconditioner(self, holding: np.ndarray) -> LinearOperator | None:
        """About the inverse of the jump chain's matrix. Long one-way paths are not solved without it."""
        if len(holding) > MOST_FACTORISED:
            return None
        jumps = sparse.diags_array(1.0 * (holding > 0)) @ self.moves @ sparse.diags_array(holding)
        matrix = sparse.csc_matrix(sparse.eye_array(len(holding)) - jumps)
        try:
            factors = spilu(matrix, fill_factor=3, permc_spec="NATURAL", diag_pivot_thresh=0)
        except RuntimeError:  # singular to rounding
            return None
        return LinearOperator(matrix.shape, factors.solve, dtype=float)


class _Counts:
    """The ways to count one place's people, a row each."""

    def __init__(self, size: int, possible: np.ndarray) -> None:
        parts = int(possible.sum())
        bars = np.array(list(itertools.combinations(range(size + parts - 1), parts - 1)), np.int64)
        ends = np.full((len(bars), 1), -1)
        self.counts = np.zeros((len(bars), len(possible)), np.int64)
        self.counts[:, possible] = np.diff(np.hstack([ends, bars, ends + size + parts])) - 1
        self._rows = {counts: row for row, counts in enumerate(map(tuple, self.counts.tolist()))}
        self.step = functools.cache(self._step)

    def _step(self, ends: tuple[int, ...]) -> np.ndarray:
        """By row, how many rows on it is after these people have changed; 0 if they cannot."""
        after = self.counts.copy()
        for old, new in zip(ends[::2], ends[1::2], strict=True):
            after[:, old] -= 1
            after[:, new] += 1
        return np.array(
            [self._rows.get(tuple(counts), row) - row for row, counts in enumerate(after.tolist())]
        )


class CountedPlaces:
    """`possible` says which compartments can ever hold people. It serves `first_passage` too.

    A contact can change too only if there is one place.
    """

    def __init__(self, parameters: Parameters, places: Places, possible: np.ndarray) -> None:
        self._parameters = parameters
        self._places = places
        self._states = len(parameters.states)
        self._classes = len(parameters.classes)
        self._own = [_Counts(size, possible) for size in places.sizes.tolist()]
        self._shape = tuple(len(own.counts) for own in self._own)
        self.size = math.prod(self._shape)

    def _spread(self, place: int, values: np.ndarray) -> np.ndarray:
        """From a value for each of one place's rows to one for each configuration."""
        later = math.prod(self._shape[place + 1 :])
        return np.tile(np.repeat(values, later), math.prod(self._shape[:place]))

    def _summed(self, weights: np.ndarray) -> np.ndarray:
        """The counts, weighed by place and compartment."""
        parts = (
            self._spread(k, own.counts @ weights[k]) for k, own in enumerate(self._own) if weights[k].any()
        )
        return sum(parts, np.zeros(self.size, weights.dtype))

    def _confined(self, weights: np.ndarray, place: int | None) -> np.ndarray:
        inside = np.ones(len(self._own), int) if place is None else np.arange(len(self._own)) == place
        return self._summed(np.outer(inside, weights))

    def _matrix(self, changes: Iterator[Change]) -> sparse.csr_array:
        """From each configuration to each."""
        matrix = sparse.csr_array((self.size, self.size))
        for place, ends, rates in changes:
            able = np.flatnonzero(rates)
            steps = self._spread(place, self._own[place].step(ends))[able] * math.prod(
                self._shape[place + 1 :]
            )
            matrix += sparse.csr_array((rates[able], (able, able + steps)), matrix.shape)
        return matrix

    def _transitions(self, parameters: Parameters) -> Iterator[Change]:
        tables = local_tables(parameters, self._places)
        alone = np.eye(len(self._own))
        local = tables.local[tables.kind, None]
        felt = (local * alone + (1 - local) * self._places.mixing.met(alone)) / self._places.sizes
        for place, own in enumerate(self._own):
            table = tables.of(tables.kind[place])
            table = table.rows(table.events() & (table.rate > 0))
            for source, target, kind, contact, response, rate, answer in table.each_row():
                if not own.counts[:, source].any():
                    continue
                rates = rate * self._spread(place, own.counts[:, source])
                if kind in (CONTACT, RESPONSE):
                    weights = table.weights[response] if kind == RESPONSE else np.eye(table.width)[contact]
                    others = (own.counts - np.eye(table.width, dtype=int)[source]).clip(0)
                    pressure = self._spread(place, others @ weights * felt[place, place])
                    pressure += self._summed(np.outer(felt[place] * (1 - alone[place]), weights))
                    rates *= (
                        responses_to(table.responses[response], pressure) if kind == RESPONSE else pressure
                    )
                yield place, (source, target) if answer == NONE else (source, target, contact, answer), rates

    def holding(self, condition: Condition | None) -> np.ndarray:
        if condition is None:
            return np.zeros(self.size, bool)
        weights = condition.weights(self._states, self._classes)
        weighted = self._confined(weights, condition.place.number if condition.place else None)
        return weighted >= condition.needed(int(self._places.sizes.sum()))

    def steps(self, parameters: Parameters, stopping: np.ndarray) -> PlaceSteps:
        going = sparse.diags_array(1.0 - stopping)
        moves = going @ self._matrix(self._transitions(parameters))
        return PlaceSteps((moves @ going).tocsr(), moves @ stopping.astype(float))

    def _taken(self, law: np.ndarray, place: int | None, source: int, target: int, people: int) -> np.ndarray:
        """One at a time, each picked uniformly."""
        present = self._confined(np.arange(self._states * self._classes) // self._classes == source, place)
        changes = (
            (
                k,
                (old, old + (target - source) * self._classes),
                self._spread(k, own.counts[:, old]) / present.clip(1),
            )
            for k, own in enumerate(self._own)
            for old in range(source * self._classes, (source + 1) * self._classes)
            if place in (None, k)
        )
        one = (self._matrix(changes) + sparse.diags_array(1.0 * (present == 0))).T.tocsr()
        for _ in range(people):
            law = one @ law
        return law

    def moved(self, law: np.ndarray, move: Move) -> np.ndarray:
        people = move.people(int(self._places.sizes.sum()))
        return self._taken(law, move.place.number if move.place else None, move.source, move.target, people)

    def law(self, placed: np.ndarray, start: np.ndarray) -> np.ndarray:
        """From those `placed`, by place and state, and the count of everyone in each state."""
        tables = local_tables(self._parameters, self._places)
        law = np.ones(self.size)
        for place, own in enumerate(self._own):
            by_class = own.counts.reshape(len(own.counts), self._states, -1)
            people = by_class.sum(axis=2)
            logs = special.xlogy(by_class, tables.shares[tables.kind[place]]) - special.gammaln(by_class + 1)
            chances = np.exp(logs.sum(axis=(1, 2)) + special.gammaln(people + 1).sum(axis=1))
            law *= self._spread(place, chances * (people[:, 1:] == placed[place, 1:]).all(axis=1))
        for state, people in enumerate((start - placed.sum(axis=0)).tolist()):
            if state and people:
                law = self._taken(law, None, 0, state, people)
        return law

    def by_counts(self, law: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each distinct row of everyone's counts by state, and its chance."""
        entries = np.flatnonzero(law)
        rows = np.unravel_index(entries, self._shape)
        counts = sum(
            by_state(own.counts, self._states)[row] for own, row in zip(self._own, rows, strict=True)
        )
        distinct, which = np.unique(counts, axis=0, return_inverse=True)
        return distinct, np.bincount(which.ravel(), law[entries])


class PlaceChain(StoppedChain):
    def __init__(self, space: CountedPlaces, spans: Sequence[Span], of: str) -> None:
        self.spans = spans
        self.space = space
        self._extinct = space.holding(emptiness(spans[0].parameters, of))
        self.steps_of = functools.lru_cache(2)(functools.partial(space.steps, stopping=self._extinct))

    def _one_step_from_extinction(self, steps: Any) -> np.ndarray:
        return steps.dying > 0
