"""One replicate's people, as arrays, and the way they start."""

import math
from typing import NamedTuple

import numpy as np

from abm.engines.contacts import Contacts, Side, contacts_of
from abm.engines.draws import below, gamma, normal, pick, uniform
from abm.engines.shared import apart
from abm.world import World
from ode import checks
from ode.jit import kernel
from ode.parameters import class_shares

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


class Founding(NamedTuple):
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


def founding_of(world: World) -> Founding:
    nobody = np.empty(0, np.int64)
    family, spread = world.distribution or (None, 0.0)
    ranking, tie_ends = world.ranking() if world.placement == "hubs" else (nobody, nobody)
    return Founding(
        class_shares(world.parameters),
        np.empty(0, np.uint8) if world.classes is None else world.classes,
        world.voters,
        world.members,
        world.named_voters,
        world.named_members,
        ranking,
        tie_ends,
        world.cluster_seeds() if world.placement == "cluster" else nobody,
        world.founder_influence,
        np.empty(0) if world.influence is None else world.influence,
        {None: EQUAL, "gamma": GAMMA, "lognormal": LOGNORMAL}[family],
        spread,
        world.distribution is not None or world.influence is not None,
    )


def blank_people(world: World) -> People:
    size, width = world.size, 3 * len(world.parameters.classes)
    checks.fits_in_memory(f"following each of population.size = {size:,} people", 50 * size, "choose fewer")
    state = np.zeros(size + 1, np.uint8)
    state[size] = width
    status = apart(4, np.int64)
    status[LISTED] = -1
    return People(
        state,
        np.ones(size if world.charisma else 0),
        apart(width, np.int64),
        apart(4, np.uint64),
        status,
        np.zeros(size, np.uint32),
        np.zeros(size, np.uint32),
        np.zeros(size, np.uint8),
        np.zeros(2 << size.bit_length()),
        apart(1, float),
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
def _clear(founding: Founding, people: People) -> None:
    """Make everyone susceptible. Where all are alike, only those who were active need be touched."""
    state, influence, size = people.state, people.influence, len(people.active)
    classes = len(founding.shares)
    people.counts[:] = 0
    people.ceiling[0] = 1.0
    if classes == 1 and not founding.varied and people.status[LISTED] >= 0:
        for k in range(people.status[LISTED]):
            state[people.active[k]] = 0
            if len(influence):
                influence[people.active[k]] = 1.0
    else:
        state[:size] = 0
        for i in range(len(influence)):
            given = len(founding.influence) > 0
            influence[i] = (
                founding.influence[i]
                if given
                else draw_influence(people.rng, founding.family, founding.spread)
            )
            people.ceiling[0] = max(people.ceiling[0], influence[i])
    if classes == 1:
        people.counts[0] = size
    else:
        for i in range(size):
            state[i] = (
                founding.classes[i] if len(founding.classes) else pick(founding.shares, uniform(people.rng))
            )
            people.counts[state[i]] += 1
    people.status[LISTED], people.status[TREE_PERIOD], people.status[SLEEPERS] = 0, -1, 0


@kernel
def _enlist(founding: Founding, people: People, person: int, member: bool) -> None:
    old, listed = people.state[person], people.status[LISTED]
    people.state[person] = old + len(founding.shares) * (2 if member else 1)
    people.counts[old] -= 1
    people.counts[people.state[person]] += 1
    people.active[listed], people.place[person], people.asleep[listed] = person, listed, 0
    people.status[LISTED] += 1
    if member and len(people.influence):
        people.influence[person] *= founding.founder_influence


@kernel
def _enlist_contacts(founding: Founding, people: People, side: Side, person: int) -> None:
    first, degree = side.first[person], np.int64(side.first[person + 1] - side.first[person])
    turn = below(people.rng, degree)
    for k in range(degree):
        contact, listed = np.int64(side.other[first + (turn + k) % degree]), people.status[LISTED]
        if listed < founding.members + founding.voters and people.state[contact] < len(founding.shares):
            _enlist(founding, people, contact, listed < founding.members)


@kernel
def populate(founding: Founding, contacts: Contacts, people: People) -> None:
    """Start a replicate. Members are placed first, so they get the best hubs or the heart of the cluster."""
    _clear(founding, people)
    for person in founding.named_members:
        _enlist(founding, people, np.int64(person), True)
    for person in founding.named_voters:
        _enlist(founding, people, np.int64(person), False)
    members = founding.members - len(founding.named_members)
    unplaced = members + founding.voters - len(founding.named_voters)
    if len(founding.cluster_seeds) and unplaced:
        seed = founding.cluster_seeds[below(people.rng, len(founding.cluster_seeds))]
        _enlist(founding, people, seed, members > 0)
        for k in range(unplaced):  # breadth first
            _enlist_contacts(founding, people, contacts.outward, people.active[k])
            _enlist_contacts(founding, people, contacts.inward, people.active[k])
        return
    low, high, tie = 0, (0 if len(founding.ranking) else contacts.size), 0
    for k in range(unplaced):
        if k == high:
            low, high, tie = high, founding.tie_ends[tie], tie + 1
        while True:
            rank = low + below(people.rng, high - low)
            chosen = founding.ranking[rank] if len(founding.ranking) else rank
            if people.state[chosen] < len(founding.shares):
                break
        _enlist(founding, people, chosen, k < members)


def starting_people(world: World, rng: np.ndarray) -> tuple[np.ndarray, np.ndarray, tuple[int, float]]:
    """One start: each person's compartment and influence, and the law of a newcomer's influence."""
    founding, people = founding_of(world), blank_people(world)._replace(rng=rng)
    populate(founding, contacts_of(world), people)
    influence = people.influence if world.charisma else np.ones(world.size)
    return people.state[:-1].copy(), influence, (founding.family, founding.spread)
