"""The usual ways to place founders, which are the rivals: draws from each, and its exact law.

They follow the rules of initial.placement, among the people who are not named for another state.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from abm.population.setup import SimulationSetup

Group = tuple[int, ...]  # positions of people, in rising order unless it is still growing
Law = dict[Group, float]


def group_of(people: np.ndarray | list[int] | Group) -> Group:
    return tuple(sorted(map(int, people)))


def free_people(setup: SimulationSetup) -> np.ndarray:
    """Whether each person may be a founder."""
    free = np.ones(setup.size, bool)
    free[np.concatenate(setup.named)] = False
    return free


class Uniform:
    """Some people for sure, and the rest of the founders uniformly from a pool."""

    def __init__(self, sure: np.ndarray, pool: np.ndarray, count: int) -> None:
        self._sure = sure.tolist()
        self._pool = pool
        self._wanted = count - len(sure)
        self.is_fixed = self._wanted in (0, len(pool))

    @classmethod
    def of(cls, people: np.ndarray | Group) -> Self:
        """Always these."""
        return cls(np.array(people), np.empty(0, int), len(people))

    def draw(self, rng: np.random.Generator) -> Group:
        return group_of(self._sure + rng.choice(self._pool, self._wanted, replace=False).tolist())

    def law(self) -> Law:
        choices = list(itertools.combinations(self._pool.tolist(), self._wanted))
        return {group_of([*self._sure, *choice]): 1 / len(choices) for choice in choices}

    def can_give(self, group: Group) -> bool:
        return set(self._sure) <= set(group) <= {*self._sure, *self._pool.tolist()}


def hubs(setup: SimulationSetup) -> Uniform:
    """The best connected. Those who tie for the last places share them."""
    assert setup.network is not None
    people = np.flatnonzero(free_people(setup))
    strength = setup.network.strength(setup.network.out_adjacency)[people]
    last = np.sort(strength)[-setup.founders]
    return Uniform(people[strength > last], people[strength == last], setup.founders)


def anyone(setup: SimulationSetup) -> Uniform:
    return Uniform(np.empty(0, int), np.flatnonzero(free_people(setup)), setup.founders)


class Cluster:
    """Breadth first from a uniform seed. Each person's contacts are taken in order from a uniform one."""

    is_fixed = False

    def __init__(self, setup: SimulationSetup) -> None:
        assert setup.network is not None
        self._count = setup.founders
        self._free = free_people(setup)
        self._sides = (setup.network.out_adjacency, setup.network.in_adjacency)
        people = np.flatnonzero(self._free)
        _, component = connected_components(setup.network.in_adjacency[people][:, people], directed=False)
        self.seeds = people[np.bincount(component)[component] >= self._count]

    def _contacts(self, group: Group, step: int) -> np.ndarray:
        """Each of the group has two steps: those whom they influence, then those who influence them."""
        place, side = divmod(step, 2)
        rows = self._sides[side]
        return rows.indices[rows.indptr[group[place]] : rows.indptr[group[place] + 1]]

    def _grown(self, group: Group, contacts: np.ndarray, offset: int) -> Group:
        in_turn = np.roll(contacts, -offset)
        taken = set(group)
        new = [person for person in in_turn[self._free[in_turn]].tolist() if person not in taken]
        return (*group, *new)[: self._count]

    def draw(self, rng: np.random.Generator) -> Group:
        group: Group = (int(rng.choice(self.seeds)),)
        step = 0
        while len(group) < self._count:
            contacts = self._contacts(group, step)
            group = self._grown(group, contacts, int(rng.integers(max(1, len(contacts)))))
            step += 1
        return group_of(group)

    def _after(self, group: Group, step: int) -> Iterator[tuple[Group, float]]:
        """What a step can make of a group, with the chance."""
        if len(group) == self._count:
            yield group_of(group), 1.0
            return
        contacts = self._contacts(group, step)
        offsets = max(1, len(contacts))
        for offset in range(offsets):
            yield self._grown(group, contacts, offset), 1 / offsets

    def law(self) -> Law:
        law: Law = {(seed,): 1 / len(self.seeds) for seed in self.seeds.tolist()}
        for step in range(2 * self._count):  # the last steps only put whole groups in order
            later: Law = defaultdict(float)
            for group, chance in law.items():
                for grown, share in self._after(group, step):
                    later[grown] += chance * share
            law = later
        return law


Placement = Uniform | Cluster


def rivals(setup: SimulationSetup, own: np.ndarray) -> dict[str, Placement]:
    """By name. `own` holds any founders whom the scenario names. There may be no room for a cluster."""
    found: dict[str, Placement] = {"hubs": hubs(setup)}
    cluster = Cluster(setup)
    if len(cluster.seeds):
        found["cluster"] = cluster
    found["random"] = anyone(setup)
    if len(own):
        found["scenario"] = Uniform.of(own)
    return found
