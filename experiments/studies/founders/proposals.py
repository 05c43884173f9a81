"""Sets of founders that are worth trying, from the shape of the graph. Only runs decide between them."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from scipy import sparse

from abm.population.setup import SimulationSetup
from experiments.studies.founders.placements import Group, free_people, group_of

Founders = TypeVar("Founders")
TRIES = 4  # for each set that is wanted, since some proposals repeat
T = TypeVar("T")


def distinct(groups: Iterable[Founders], most: int) -> list[Founders]:
    """The first that differ, out of a limited number of tries."""
    found: dict[Founders, None] = {}
    for group in itertools.islice(groups, TRIES * most):
        found[group] = None
        if len(found) == most:
            break
    return list(found)


def _pressures(setup: SimulationSetup) -> sparse.csr_array:
    """Row j holds what j adds to the pressure on each contact, up to a common factor."""
    assert setup.network is not None
    network = setup.network
    pressures = network.out_adjacency.astype(float)
    if setup.coupling != "edge":
        pressures.data /= network.strength(network.in_adjacency)[pressures.indices]
    if setup.influence is not None:
        pressures.data *= np.repeat(setup.influence, np.diff(pressures.indptr))
    return pressures


class Proposer:
    """A person's reach is the pressure that they exert in all, and a bond is that between two, both ways."""

    def __init__(self, setup: SimulationSetup, rng: np.random.Generator) -> None:
        self._count = setup.founders
        self._rng = rng
        self._free = free_people(setup)
        self._pressures = _pressures(setup)
        self._bonds = (self._pressures + self._pressures.T).tocsr()
        self._reach = self._pressures.sum(axis=1)
        self._people = np.flatnonzero(self._free)
        self.promising = self._best(self._reach, len(self._people))  # everyone, from the likeliest down

    def _best(self, merit: np.ndarray, count: int) -> np.ndarray:
        """The free people of most merit. Reach settles ties."""
        order = np.lexsort((-self._reach[self._people], -merit[self._people]))
        return self._people[order[:count]]

    def _bonds_of(self, person: int) -> tuple[np.ndarray, np.ndarray]:
        arcs = slice(self._bonds.indptr[person], self._bonds.indptr[person + 1])
        return self._bonds.indices[arcs], self._bonds.data[arcs]

    def _knit(self, start: Sequence[int], weight: np.ndarray) -> Group:
        """Keep adding whoever has the most bonds to the group, times their weight."""
        group = list(start)
        merit = np.where(self._free, 1e-9 * self._reach, -np.inf)
        for place in range(self._count):
            if place == len(group):
                merit[group] = -np.inf
                group.append(int(merit.argmax()))
            contacts, bonds = self._bonds_of(group[place])
            merit[contacts] += bonds * weight[contacts]
        return group_of(group)

    def _dense(self, centre: int) -> Group:
        return self._knit([centre], np.ones(len(self._reach)))

    def _strong(self, centre: int) -> Group:
        return self._knit([centre], self._reach)

    def _neighbourhood(self, centre: int) -> Group:
        """A person with their contacts of most reach."""
        contacts, _ = self._bonds_of(centre)
        contacts = contacts[self._free[contacts]]
        chosen = contacts[np.argsort(-self._reach[contacts], kind="stable")[: self._count - 1]]
        return self._knit([centre, *chosen], self._reach)

    def _spread_out(self) -> Group:
        """Keep adding whoever puts most pressure on people whom the group does not yet reach."""
        unreached = np.ones(len(self._reach))
        group: list[int] = []
        for _ in range(self._count):
            merit = np.where(self._free, self._pressures @ unreached, -np.inf)
            merit[group] = -np.inf
            group.append(int(merit.argmax()))
            unreached[group[-1]] = 0
            unreached[self._bonds_of(group[-1])[0]] = 0
        return group_of(group)

    def _one_of(self, options: Sequence[T]) -> T:
        return options[int(self._rng.integers(len(options)))]

    def _notable(self) -> int:
        """Anyone, with a chance that falls as one over their place among the promising."""
        return int(self.promising[int((len(self.promising) + 1) ** self._rng.random()) - 1])

    def _anyone(self) -> int:
        return int(self._rng.choice(self._people))

    def _contact_of(self, person: int) -> int:
        """By the bond, and half of the time by reach as well. Someone with no free contact stays."""
        contacts, bonds = self._bonds_of(person)
        weights = bonds * self._free[contacts]
        if self._rng.random() < 0.5:
            weights = weights * self._reach[contacts]
        if not weights.any():
            return person
        return int(self._rng.choice(contacts, p=weights / weights.sum()))

    def newcomer(self, group: Sequence[int]) -> int:
        """Someone outside the group: a contact of theirs, someone promising, or anyone."""
        lot = self._rng.random()
        if group and lot < 0.5:
            person = self._contact_of(self._one_of(group))
        else:
            person = self._notable() if lot < 0.9 else self._anyone()
        while person in group:
            person = self._anyone()
        return person

    def promote(self, people: Sequence[int]) -> None:
        """Put these first among the promising."""
        self.promising = np.append(people, self.promising[~np.isin(self.promising, people)])

    def starts(self) -> Iterable[Group]:
        """Without end: sets of far reach, then close groups around promising people and around anyone."""
        yield group_of(self._best(self._reach, self._count))
        yield group_of(self.promising[: self._count])
        yield self._spread_out()
        for centre in itertools.cycle(map(int, self.promising)):
            yield self._dense(centre)
            yield self._strong(centre)
            yield self._neighbourhood(centre)
            yield self._dense(self._anyone())

    def _filled(self, people: Iterable[int]) -> Group:
        group = list(dict.fromkeys(map(int, people)))
        while len(group) < self._count:
            group.append(self.newcomer(group))
        return group_of(group)

    def _some_of(self, people: Sequence[int], count: int) -> list[int]:
        return self._rng.choice(people, count, replace=False).tolist()

    def _swapped(self, group: Group) -> Group:
        """One founder is replaced, or in a large group up to a quarter of them."""
        leaving = 1 + self._one_of(range(max(1, self._count // 4)))
        return self._filled(self._some_of(group, self._count - leaving))

    def _moved(self, group: Group) -> Group:
        """Everyone steps to a contact."""
        return self._filled(self._contact_of(person) for person in group)

    def _regrown(self, group: Group) -> Group:
        """Part of the group draws close contacts around it."""
        kept = self._some_of(group, self._one_of(range(1, max(2, self._count))))
        return self._knit(kept, self._reach ** self._rng.random())

    def changes(self, leaders: Sequence[Group]) -> Iterable[Group]:
        """Without end: the leaders, changed. Half of the changes are to the first."""

        def mixed(group: Group) -> Group:
            other = self._one_of(leaders)
            return group_of(self._some_of(sorted({*group, *other}), self._count))

        moves: list[Callable[[Group], Group]] = [self._swapped, self._moved, self._regrown, mixed]
        while True:
            group = leaders[0] if self._rng.random() < 0.5 else self._one_of(leaders)
            yield moves[self._rng.choice(len(moves), p=(0.7, 0.08, 0.1, 0.12))](group)
