"""One replicate's people, as arrays, and the way they start."""

import math
from typing import NamedTuple

import numpy as np

from abm.engines.contacts import Adjacency, Contacts, contacts_of
from abm.engines.draws import below, gamma, normal, pick, uniform
from abm.engines.rates import AWAKE
from abm.engines.shared import FIRST, VALUE, cache_padded_zeros
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.jit import inlined, kernel
from ode.model.parameters import class_shares
from ode.model.structure import can_lapse, founder_state

EQUAL, GAMMA, LOGNORMAL = range(3)
FAMILIES = {"gamma": GAMMA, "lognormal": LOGNORMAL}
# ActiveList.status: the people listed, the tree's leaves, its set of rates, and the people asleep.
LISTED, LEAVES, TREE_RATES, SLEEPERS = range(4)
STALE = -1  # as LISTED or TREE_RATES: the list or the tree must be made afresh


class ActiveList(NamedTuple):
    """The active people, each at a place in a list and a leaf of the sparse kernel's sum tree."""

    person: np.ndarray  # by place
    asleep: np.ndarray  # by place: AWAKE or ASLEEP
    place: np.ndarray  # by person
    tree: np.ndarray
    ceiling: np.ndarray  # one number: nobody in the first state has more influence
    status: np.ndarray


class People(NamedTuple):
    compartment: np.ndarray  # each person's, then that of "nobody"
    influence: np.ndarray  # empty if everyone has 1
    counts: np.ndarray  # by compartment
    # The sparse kernel keeps the next two for nonlinear rows:
    mass: np.ndarray  # by compartment, the total influence
    top_influence: np.ndarray  # one number: nobody has more
    rng: np.ndarray
    active: ActiveList


class InfluenceLaw(NamedTuple):
    """The distribution of a newcomer's influence, which has mean 1."""

    family: int
    sd: float


class InitialConditions(NamedTuple):
    shares: np.ndarray
    classes: np.ndarray  # empty if drawn
    named: np.ndarray  # the people who are given by name
    states: np.ndarray  # of everyone who starts active, in the order of placing: the named, then the rest
    ranking: np.ndarray  # empty unless founders go to hubs
    tie_ends: np.ndarray
    cluster_seeds: np.ndarray  # empty unless they form a cluster
    founder_state: int
    founder_influence: float
    influence: np.ndarray  # empty unless given for each person
    law: InfluenceLaw
    varied: bool  # whether the influence of anyone in the first state may differ from 1


def influence_law_of(setup: SimulationSetup) -> InfluenceLaw:
    if setup.distribution is None:
        return InfluenceLaw(EQUAL, 0.0)
    family, sd = setup.distribution
    return InfluenceLaw(FAMILIES[family], sd)


def _states_in_order(setup: SimulationSetup) -> np.ndarray:
    """From the last state backwards, so that it gets the best hubs or the heart of the cluster."""
    backwards = np.arange(len(setup.states) - 1, FIRST, -1, dtype=np.uint8)
    named = np.array([len(people) for people in setup.named])[backwards]
    return np.append(np.repeat(backwards, named), np.repeat(backwards, setup.start[backwards] - named))


def initial_conditions_of(setup: SimulationSetup) -> InitialConditions:
    nobody = np.empty(0, np.int64)
    ranking, tie_ends = setup.ranking() if setup.placement == "hubs" else (nobody, nobody)
    founders = founder_state(setup.parameters) or FIRST
    lapsed_founders = setup.founder_influence != 1 and can_lapse(setup.periods, founders)
    return InitialConditions(
        shares=class_shares(setup.parameters),
        classes=np.empty(0, np.uint8) if setup.classes is None else setup.classes,
        named=np.concatenate(setup.named[::-1]).astype(np.uint32),
        states=_states_in_order(setup),
        ranking=ranking,
        tie_ends=tie_ends,
        cluster_seeds=setup.cluster_seeds() if setup.placement == "cluster" else nobody,
        founder_state=founders,
        founder_influence=setup.founder_influence,
        influence=np.empty(0) if setup.influence is None else setup.influence,
        law=influence_law_of(setup),
        varied=setup.distribution is not None or setup.influence is not None or lapsed_founders,
    )


def blank_people(setup: SimulationSetup) -> People:
    size = setup.size
    checks.fits_in_memory(f"following each of population.size = {size:,} people", 50 * size, "choose fewer")
    compartments = len(setup.states) * len(setup.parameters.classes)
    compartment = np.zeros(size + 1, np.uint8)
    compartment[size] = compartments
    active = ActiveList(
        person=np.zeros(size, np.uint32),
        asleep=np.zeros(size, np.uint8),
        place=np.zeros(size, np.uint32),
        tree=np.zeros(2 << size.bit_length()),
        ceiling=cache_padded_zeros(1, float),
        status=cache_padded_zeros(4, np.int64),
    )
    active.status[LISTED] = STALE
    return People(
        compartment=compartment,
        influence=np.ones(size if setup.charisma else 0),
        counts=cache_padded_zeros(compartments, np.int64),
        mass=cache_padded_zeros(compartments, float),
        top_influence=cache_padded_zeros(1, float),
        rng=cache_padded_zeros(4, np.uint64),
        active=active,
    )


@kernel
def draw_influence(rng: np.ndarray, family: int, sd: float) -> float:
    """A newcomer's influence. The law comes as two numbers, which Python passes faster than a tuple."""
    if family == GAMMA:
        return gamma(rng, 1 / sd**2) * sd**2
    if family == LOGNORMAL:
        variance = math.log1p(sd**2)
        return math.exp(math.sqrt(variance) * normal(rng) - variance / 2)
    return 1.0


@inlined
def append_active(active: ActiveList, person: int) -> None:
    place = active.status[LISTED]
    active.person[place] = person
    active.asleep[place] = AWAKE
    active.place[person] = place
    active.status[LISTED] = place + 1


@inlined
def clear_active(active: ActiveList) -> None:
    active.status[LISTED] = 0
    active.status[TREE_RATES] = STALE
    active.status[SLEEPERS] = 0


@kernel
def _clear(initial: InitialConditions, people: People) -> None:
    """Put everyone in the first state. Where all are alike, only those who were active need be touched."""
    active = people.active
    size = len(active.person)
    classes = len(initial.shares)
    people.counts[:] = 0
    active.ceiling[VALUE] = 1.0
    if classes == 1 and not initial.varied and active.status[LISTED] != STALE:
        for place in range(active.status[LISTED]):
            people.compartment[active.person[place]] = FIRST
            if len(people.influence):
                people.influence[active.person[place]] = 1.0
    else:
        people.compartment[:size] = FIRST
        for person in range(len(people.influence)):
            if len(initial.influence):
                people.influence[person] = initial.influence[person]
            else:
                people.influence[person] = draw_influence(people.rng, initial.law.family, initial.law.sd)
            active.ceiling[VALUE] = max(active.ceiling[VALUE], people.influence[person])
    if classes == 1:
        people.counts[FIRST] = size
    else:
        for person in range(size):
            if len(initial.classes):
                people.compartment[person] = initial.classes[person]
            else:
                people.compartment[person] = pick(initial.shares, uniform(people.rng))
            people.counts[people.compartment[person]] += 1
    clear_active(active)


@kernel
def _enlist(initial: InitialConditions, people: People, person: int) -> None:
    """Give someone in the first state the next of the starting states."""
    state = initial.states[people.active.status[LISTED]]
    old = people.compartment[person]
    new = old + len(initial.shares) * state
    people.compartment[person] = new
    people.counts[old] -= 1
    people.counts[new] += 1
    append_active(people.active, person)
    if state == initial.founder_state and len(people.influence):
        people.influence[person] *= initial.founder_influence


@kernel
def _enlist_contacts(initial: InitialConditions, people: People, adjacency: Adjacency, person: int) -> None:
    first = adjacency.first[person]
    degree = np.int64(adjacency.first[person + 1] - first)
    offset = below(people.rng, degree)
    for k in range(degree):
        contact = np.int64(adjacency.other[first + (offset + k) % degree])
        listed = people.active.status[LISTED]
        if listed < len(initial.states) and people.compartment[contact] < len(initial.shares):
            _enlist(initial, people, contact)


@kernel
def _place_by_rank(initial: InitialConditions, people: People, founders: int) -> None:
    """Take founders at random from each group of tied ranks in turn. Without a ranking, all are tied."""
    tie = 0
    low = 0
    high = 0 if len(initial.ranking) else len(people.active.person)
    for placed in range(founders):
        if placed == high:
            low = high
            high = initial.tie_ends[tie]
            tie += 1
        while True:
            rank = low + below(people.rng, high - low)
            chosen = initial.ranking[rank] if len(initial.ranking) else rank
            if people.compartment[chosen] < len(initial.shares):
                break
        _enlist(initial, people, chosen)


@kernel
def populate(initial: InitialConditions, contacts: Contacts, people: People) -> None:
    """Start a replicate."""
    _clear(initial, people)
    for person in initial.named:
        _enlist(initial, people, np.int64(person))
    founders = len(initial.states) - len(initial.named)
    if len(initial.cluster_seeds) and founders:
        seed = initial.cluster_seeds[below(people.rng, len(initial.cluster_seeds))]
        _enlist(initial, people, seed)
        for place in range(founders):  # breadth first
            _enlist_contacts(initial, people, contacts.outward, people.active.person[place])
            _enlist_contacts(initial, people, contacts.inward, people.active.person[place])
    else:
        _place_by_rank(initial, people, founders)


def starting_people(setup: SimulationSetup, rng: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One start: each person's compartment, and their influence."""
    people = blank_people(setup)._replace(rng=rng)
    populate(initial_conditions_of(setup), contacts_of(setup), people)
    influence = people.influence if setup.charisma else np.ones(setup.size)
    return people.compartment[: setup.size].copy(), influence
