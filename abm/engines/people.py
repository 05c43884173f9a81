"""One replicate's people, as arrays, and the way they start."""

import math
from typing import NamedTuple

import numpy as np

from abm.engines.contacts import Adjacency, Contacts, contacts_of
from abm.engines.draws import below, gamma, normal, pick, uniform
from abm.engines.shared import cache_padded_zeros
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.jit import kernel
from ode.model.parameters import class_shares

BLOCK = 1024
EQUAL, GAMMA, LOGNORMAL = range(3)
# People.status. LISTED is -1 unless active[:LISTED] is everyone who is not susceptible.
LISTED, LEAVES, TREE_PERIOD, SLEEPERS = range(4)


class People(NamedTuple):
    state: np.ndarray  # each person's compartment, then "nobody"
    influence: np.ndarray  # empty if everyone has 1
    counts: np.ndarray
    rng: np.ndarray
    status: np.ndarray
    # The sparse kernel's:
    active: np.ndarray
    place: np.ndarray  # of an active person in `active`
    asleep: np.ndarray  # by that place: whether they are known to have no susceptible listener
    tree: np.ndarray
    ceiling: np.ndarray  # one number: no susceptible has more influence
    # The dense kernel's:
    words: np.ndarray
    drawn: np.ndarray
    changes: np.ndarray  # each proposal's person, before and after


class InitialConditions(NamedTuple):
    shares: np.ndarray
    classes: np.ndarray  # empty if drawn
    voters: int
    members: int
    named_voters: np.ndarray
    named_members: np.ndarray
    ranking: np.ndarray  # empty unless founders go to hubs
    tie_ends: np.ndarray
    cluster_seeds: np.ndarray  # empty unless they form a cluster
    founder_influence: float
    influence: np.ndarray  # empty unless given for each person
    family: int
    spread: float
    varied: bool  # whether a susceptible's influence may differ from 1


def initial_conditions_of(setup: SimulationSetup) -> InitialConditions:
    nobody = np.empty(0, np.int64)
    family, spread = setup.distribution or (None, 0.0)
    ranking, tie_ends = setup.ranking() if setup.placement == "hubs" else (nobody, nobody)
    return InitialConditions(
        class_shares(setup.parameters),
        np.empty(0, np.uint8) if setup.classes is None else setup.classes,
        setup.voters,
        setup.members,
        setup.named_voters,
        setup.named_members,
        ranking,
        tie_ends,
        setup.cluster_seeds() if setup.placement == "cluster" else nobody,
        setup.founder_influence,
        np.empty(0) if setup.influence is None else setup.influence,
        {None: EQUAL, "gamma": GAMMA, "lognormal": LOGNORMAL}[family],
        spread,
        setup.distribution is not None or setup.influence is not None,
    )


def blank_people(setup: SimulationSetup) -> People:
    size, width = setup.size, 3 * len(setup.parameters.classes)
    checks.fits_in_memory(f"following each of population.size = {size:,} people", 50 * size, "choose fewer")
    state = np.zeros(size + 1, np.uint8)
    state[size] = width
    status = cache_padded_zeros(4, np.int64)
    status[LISTED] = -1
    return People(
        state,
        np.ones(size if setup.charisma else 0),
        cache_padded_zeros(width, np.int64),
        cache_padded_zeros(4, np.uint64),
        status,
        np.zeros(size, np.uint32),
        np.zeros(size, np.uint32),
        np.zeros(size, np.uint8),
        np.zeros(2 << size.bit_length()),
        cache_padded_zeros(1, float),
        np.zeros(3 * BLOCK, np.uint64),
        np.zeros((3, BLOCK), np.uint32),
        np.zeros((2, BLOCK), np.uint8),
    )


@kernel
def draw_influence(rng: np.ndarray, family: int, spread: float) -> float:
    """A newcomer's influence: mean 1, standard deviation `spread`."""
    if family == GAMMA:
        return gamma(rng, 1 / spread**2) * spread**2
    if family == LOGNORMAL:
        variance = math.log1p(spread**2)
        return math.exp(math.sqrt(variance) * normal(rng) - variance / 2)
    return 1.0


@kernel
def _clear(initial: InitialConditions, people: People) -> None:
    """Make everyone susceptible. Where all are alike, only those who were active need be touched."""
    state, influence, size = people.state, people.influence, len(people.active)
    classes = len(initial.shares)
    people.counts[:] = 0
    people.ceiling[0] = 1.0
    if classes == 1 and not initial.varied and people.status[LISTED] >= 0:
        for k in range(people.status[LISTED]):
            state[people.active[k]] = 0
            if len(influence):
                influence[people.active[k]] = 1.0
    else:
        state[:size] = 0
        for i in range(len(influence)):
            given = len(initial.influence) > 0
            influence[i] = (
                initial.influence[i] if given else draw_influence(people.rng, initial.family, initial.spread)
            )
            people.ceiling[0] = max(people.ceiling[0], influence[i])
    if classes == 1:
        people.counts[0] = size
    else:
        for i in range(size):
            state[i] = (
                initial.classes[i] if len(initial.classes) else pick(initial.shares, uniform(people.rng))
            )
            people.counts[state[i]] += 1
    people.status[LISTED], people.status[TREE_PERIOD], people.status[SLEEPERS] = 0, -1, 0


@kernel
def _enlist(initial: InitialConditions, people: People, person: int, member: bool) -> None:
    old, listed = people.state[person], people.status[LISTED]
    people.state[person] = old + len(initial.shares) * (2 if member else 1)
    people.counts[old] -= 1
    people.counts[people.state[person]] += 1
    people.active[listed], people.place[person], people.asleep[listed] = person, listed, 0
    people.status[LISTED] += 1
    if member and len(people.influence):
        people.influence[person] *= initial.founder_influence


@kernel
def _enlist_contacts(initial: InitialConditions, people: People, side: Adjacency, person: int) -> None:
    first, degree = side.first[person], np.int64(side.first[person + 1] - side.first[person])
    turn = below(people.rng, degree)
    for k in range(degree):
        contact, listed = np.int64(side.other[first + (turn + k) % degree]), people.status[LISTED]
        if listed < initial.members + initial.voters and people.state[contact] < len(initial.shares):
            _enlist(initial, people, contact, listed < initial.members)


@kernel
def populate(initial: InitialConditions, contacts: Contacts, people: People) -> None:
    """Start a replicate. Members are placed first, so they get the best hubs or the heart of the cluster."""
    _clear(initial, people)
    for person in initial.named_members:
        _enlist(initial, people, np.int64(person), True)
    for person in initial.named_voters:
        _enlist(initial, people, np.int64(person), False)
    members = initial.members - len(initial.named_members)
    unplaced = members + initial.voters - len(initial.named_voters)
    if len(initial.cluster_seeds) and unplaced:
        seed = initial.cluster_seeds[below(people.rng, len(initial.cluster_seeds))]
        _enlist(initial, people, seed, members > 0)
        for k in range(unplaced):  # breadth first
            _enlist_contacts(initial, people, contacts.outward, people.active[k])
            _enlist_contacts(initial, people, contacts.inward, people.active[k])
        return
    low, high, tie = 0, (0 if len(initial.ranking) else contacts.size), 0
    for k in range(unplaced):
        if k == high:
            low, high, tie = high, initial.tie_ends[tie], tie + 1
        while True:
            rank = low + below(people.rng, high - low)
            chosen = initial.ranking[rank] if len(initial.ranking) else rank
            if people.state[chosen] < len(initial.shares):
                break
        _enlist(initial, people, chosen, k < members)


def starting_people(
    setup: SimulationSetup, rng: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[int, float]]:
    """One start: each person's compartment and influence, and the law of a newcomer's influence."""
    initial, people = initial_conditions_of(setup), blank_people(setup)._replace(rng=rng)
    populate(initial, contacts_of(setup), people)
    influence = people.influence if setup.charisma else np.ones(setup.size)
    return people.state[:-1].copy(), influence, (initial.family, initial.spread)
