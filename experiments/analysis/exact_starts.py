"""The exact law of who starts where, as `abm/engines/common/people.py` draws it."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.population.setup import SimulationSetup
from experiments.analysis.exact_ties import pressure_of
from ode.master.individuals.state_space import Group
from ode.model.attributes import as_places
from ode.model.parameters import class_shares
from ode.model.structure import founder_state

Listings = dict[tuple[int, ...], float]  # people in the order of their placing, and the chance of that


class Tie(NamedTuple):
    """People among whom some states are dealt uniformly."""

    people: np.ndarray
    states: np.ndarray  # one for each of them


def _backwards(counts: np.ndarray) -> np.ndarray:
    """A state for each person, in the order of placing."""
    return np.repeat(np.arange(len(counts)), counts)[::-1]


def _ties(setup: SimulationSetup) -> list[Tie]:
    """For a cluster they are those of random placement, which allows every start that it does."""
    if setup.placement == "hubs":
        order, ends = setup.ranking()
        return list(map(Tie, np.split(order, ends[:-1]), np.split(_backwards(setup.start), ends[:-1])))
    named = [Tie(people, np.full(len(people), state)) for state, people in enumerate(setup.named)]
    rest = np.setdiff1d(np.arange(setup.size), np.concatenate(setup.named))
    return [*named, Tie(rest, _backwards(setup.start - [len(people) for people in setup.named]))]


def _deals(size: int, ties: list[Tie]) -> np.ndarray:
    """Every way to deal the states, as a row of each person's."""
    deals = np.zeros((1, size), np.uint8)
    for tie in ties:
        free = len(tie.people)
        for state, count in zip(*np.unique(tie.states[tie.states > 0], return_counts=True), strict=True):
            choices = np.array(list(itertools.combinations(range(free), count)))
            vacant = tie.people[np.nonzero(deals[:, tie.people] == 0)[1]].reshape(len(deals), free)
            chosen = vacant[:, choices].reshape(-1, count)
            deals = np.repeat(deals, len(choices), axis=0)
            deals[np.arange(len(deals))[:, None], chosen] = state
            free -= count
    return deals


def _with_contacts(listings: Listings, index: int, adjacency: sparse.csr_array, most: int) -> Listings:
    """The person at `index` enlists their contacts in turn, beginning with a random one."""
    grown: Listings = defaultdict(float)
    for listing, chance in listings.items():
        person = listing[index]
        contacts = adjacency.indices[adjacency.indptr[person] : adjacency.indptr[person + 1]].tolist()
        turns = [contacts[offset:] + contacts[:offset] for offset in range(len(contacts))] or [[]]
        for turn in turns:
            longer = (*listing, *(contact for contact in turn if contact not in listing))
            grown[longer[:most]] += chance / len(turns)
    return grown


def _clusters(setup: SimulationSetup) -> tuple[np.ndarray, np.ndarray]:
    assert setup.network is not None
    seeds = setup.cluster_seeds().tolist()
    listings: Listings = {(seed,): 1 / len(seeds) for seed in seeds}
    for index in range(setup.placed):
        for adjacency in (setup.network.out_adjacency, setup.network.in_adjacency):
            listings = _with_contacts(listings, index, adjacency, setup.placed)
    states = np.zeros((len(listings), setup.size), np.uint8)
    states[np.arange(len(listings))[:, None], list(listings)] = _backwards(setup.start)[: setup.placed]
    return states, np.array(list(listings.values()))


def starting_states(setup: SimulationSetup) -> tuple[np.ndarray, np.ndarray]:
    """Rows of each person's state, which may repeat, and the chance of each row."""
    if setup.placement == "cluster" and setup.placed:
        return _clusters(setup)
    deals = _deals(setup.size, _ties(setup))
    return deals, np.full(len(deals), 1 / len(deals))


def group_of(setup: SimulationSetup, most_founders: int = 0) -> Group:
    states = np.zeros((setup.size, len(setup.states)), bool)
    for tie in _ties(setup):
        states[np.ix_(tie.people, tie.states)] = True
    shares = class_shares(setup.parameters)
    classes = (
        np.tile(shares, (setup.size, 1)) if setup.classes is None else np.eye(len(shares))[setup.classes]
    )
    influence = np.ones(states.shape)
    if setup.influence is not None:
        influence *= setup.influence[:, None]
    uncertain = setup.founders
    if setup.founders:
        state = founder_state(setup.parameters)
        influence[:, state] *= setup.founder_influence
        uncertain -= int(states[states.sum(axis=1) == 1, state].sum())
    attributes = as_places(np.ones(setup.size), setup.attributes.columns) if setup.attributes else None
    return Group(pressure_of(setup), classes, states, influence, max(uncertain, most_founders), attributes)
