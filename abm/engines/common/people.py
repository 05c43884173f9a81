"""One replicate's people, as arrays, and the way they start."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.contacts import Adjacency, Contacts, contacts_to_start_from
from abm.engines.common.random import below, gamma, normal, pick, uniform
from abm.engines.common.timeline import (
    FIRST,
    Snapshots,
    blank_scalars,
    cache_padded_zeros,
    clear,
    copy,
    influence_of,
)
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.jit import by_reference, inlined, kernel
from ode.model.parameters import class_shares
from ode.model.structure import can_lapse, founder_state

EQUAL, GAMMA, LOGNORMAL = range(3)
PERSON_BYTES = 60  # in all the kernels' scratch space
CHARISMA_BYTES = 80
STALE = -1  # in place of a count or a set of rates: what it describes must be made afresh


class People(NamedTuple):
    compartment: np.ndarray  # each person's, then that of "nobody"
    influence: np.ndarray  # empty if everyone has 1
    counts: np.ndarray  # by compartment
    mass: np.ndarray  # by compartment, the total influence; the sparse kernel keeps it for nonlinear rows
    listing: np.ndarray  # the active people, in no order
    rng: np.ndarray
    status: Any


class InfluenceLaw(NamedTuple):
    """The distribution of a newcomer's influence, which has mean 1."""

    family: int
    spread: float  # the variance of a gamma law, or the standard deviation of a log-normal's logarithm


class InitialConditions(NamedTuple):
    shares: np.ndarray
    classes: np.ndarray  # empty if drawn
    named: np.ndarray  # the people who are given by name
    residents: np.ndarray  # everyone, a place at a time; empty unless some start in a given place
    pools: np.ndarray  # for each who does, where that place begins and ends among them
    states: np.ndarray  # of everyone who starts active: the named, then those, then the rest
    on_hubs: bool  # whether founders go to hubs
    ranking: np.ndarray  # empty unless they do, or a move takes hubs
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
    if family == "gamma":
        return InfluenceLaw(GAMMA, sd**2)
    return InfluenceLaw(LOGNORMAL, math.sqrt(math.log1p(sd**2)))


def _states_in_order(setup: SimulationSetup) -> np.ndarray:
    """From the last state backwards, so that it gets the best hubs or the heart of the cluster."""
    backwards = np.arange(len(setup.states) - 1, FIRST, -1, dtype=np.uint8)
    named = np.array([len(people) for people in setup.named])[backwards]
    _, pooled = _placed_by_place(setup)
    rest = setup.start[backwards] - named - np.bincount(pooled, minlength=len(setup.states))[backwards]
    return np.concatenate([np.repeat(backwards, named), pooled, np.repeat(backwards, rest)])


def _placed_by_place(setup: SimulationSetup) -> tuple[np.ndarray, np.ndarray]:
    """The place and the state of each person who starts in a given place."""
    placed = np.zeros((0, 0), np.int64) if setup.placed_by_place is None else setup.placed_by_place
    places, states = np.nonzero(placed)
    return np.repeat(places, placed[places, states]), np.repeat(states, placed[places, states]).astype(
        np.uint8
    )


def _pools(setup: SimulationSetup) -> tuple[np.ndarray, np.ndarray]:
    places, _ = _placed_by_place(setup)
    if setup.places is None or not len(places):
        return np.empty(0, np.int64), np.empty((0, 2), np.int64)
    ends = np.cumsum(setup.places.sizes)[places]
    return np.argsort(setup.homes(), kind="stable"), np.column_stack(
        [ends - setup.places.sizes[places], ends]
    )


def initial_conditions_of(setup: SimulationSetup) -> InitialConditions:
    nobody = np.empty(0, np.int64)
    on_hubs = setup.placement == "hubs"
    needs_ranking = on_hubs or any(move.of_hubs for move in setup.strategy.moves)
    ranking, tie_ends = setup.ranking() if needs_ranking else (nobody, nobody)
    founders = founder_state(setup.parameters) or FIRST
    lapsed_founders = setup.founder_influence != 1 and can_lapse(setup.possibilities, founders)
    residents, pools = _pools(setup)
    return InitialConditions(
        shares=class_shares(setup.parameters),
        classes=np.empty(0, np.uint8) if setup.classes is None else setup.classes,
        named=np.concatenate(setup.named[::-1]).astype(np.uint32),
        residents=residents,
        pools=pools,
        states=_states_in_order(setup),
        on_hubs=on_hubs,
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
    needed = (PERSON_BYTES + CHARISMA_BYTES * setup.charisma) * size
    checks.fits_in_memory(f"following each of population.size = {size:,} people", needed, "choose fewer")
    compartments = len(setup.states) * len(setup.parameters.classes)
    compartment = np.zeros(size + 1, np.uint8)
    compartment[size] = compartments
    status = blank_scalars(
        listed=int,  # how many are in `listing`, or STALE
        first_ceiling=float,  # nobody in the first state has more influence; kept by the sparse kernel
        ceiling=float,  # nobody at all has more; kept with `mass`
    )
    status["listed"] = STALE
    return People(
        compartment=compartment,
        influence=np.ones(size if setup.charisma else 0),
        counts=cache_padded_zeros(compartments, np.int64),
        mass=cache_padded_zeros(compartments, float),
        listing=cache_padded_zeros(size, np.uint32),
        rng=cache_padded_zeros(4, np.uint64),
        status=status,
    )


@kernel
def draw_influence(rng: np.ndarray, family: int, spread: float) -> float:
    """A newcomer's influence. The law comes as two numbers, which Python passes faster than a tuple."""
    if family == GAMMA:
        return gamma(rng, 1 / spread) * spread
    if family == LOGNORMAL:
        return math.exp(spread * (normal(rng) - spread / 2))
    return 1.0


@kernel
def list_active(people: People, classes: int) -> None:
    """Find the active people afresh, after something has changed them without keeping a list."""
    listed = 0
    ceiling = 1.0
    for person in range(len(people.listing)):
        if people.compartment[person] >= classes:
            people.listing[listed] = person
            listed += 1
        else:
            ceiling = max(ceiling, influence_of(people.influence, person))
    people.status.listed = listed
    people.status.first_ceiling = ceiling


@inlined
def _clear(initial: InitialConditions, people: People) -> None:
    """Put everyone in the first state. Where all are alike, only those who were active need be touched."""
    size = len(people.listing)
    classes = len(initial.shares)
    clear(people.counts, len(people.counts))
    people.status.first_ceiling = 1.0
    if classes == 1 and not initial.varied and people.status.listed != STALE:
        for index in range(people.status.listed):
            people.compartment[people.listing[index]] = FIRST
            if len(people.influence):
                people.influence[people.listing[index]] = 1.0
    else:
        clear(people.compartment, size)
        for person in range(len(people.influence)):
            if len(initial.influence):
                people.influence[person] = initial.influence[person]
            else:
                people.influence[person] = draw_influence(people.rng, initial.law.family, initial.law.spread)
            people.status.first_ceiling = max(people.status.first_ceiling, people.influence[person])
    if classes == 1:
        people.counts[FIRST] = size
    else:
        for person in range(size):
            if len(initial.classes):
                people.compartment[person] = initial.classes[person]
            else:
                people.compartment[person] = pick(initial.shares, uniform(people.rng))
            people.counts[people.compartment[person]] += 1
    people.status.listed = 0


@kernel
def _enlist(initial: InitialConditions, people: People, person: int) -> None:
    """Give someone in the first state the next of the starting states."""
    state = initial.states[people.status.listed]
    old = people.compartment[person]
    new = old + len(initial.shares) * state
    people.compartment[person] = new
    people.counts[old] -= 1
    people.counts[new] += 1
    people.listing[people.status.listed] = person
    people.status.listed += 1
    if state == initial.founder_state and len(people.influence):
        people.influence[person] *= initial.founder_influence


@kernel
def _enlist_contacts(initial: InitialConditions, people: People, adjacency: Adjacency, person: int) -> None:
    first = np.int64(adjacency.first[person])
    degree = np.int64(adjacency.first[person + 1]) - first
    offset = below(people.rng, degree)
    for k in range(degree):
        contact = np.int64(adjacency.other[first + (offset + k) % degree])
        if people.status.listed < len(initial.states) and people.compartment[contact] < len(initial.shares):
            _enlist(initial, people, contact)


@inlined
def _place_by_rank(initial: InitialConditions, people: People, founders: int) -> None:
    """Take founders at random from each group of tied ranks in turn. Unless hubs are wanted, all are tied."""
    tie = 0
    low = 0
    high = 0 if initial.on_hubs else len(people.listing)
    for placed in range(founders):
        if placed == high:
            low = high
            high = initial.tie_ends[tie]
            tie += 1
        while True:
            rank = low + below(people.rng, high - low)
            chosen = initial.ranking[rank] if initial.on_hubs else rank
            if people.compartment[chosen] < len(initial.shares):
                break
        _enlist(initial, people, chosen)


@kernel
def populate(initial: InitialConditions, contacts: Contacts, people: People) -> None:
    """Start a replicate."""
    _clear(initial, people)
    for index in range(len(initial.named)):
        _enlist(initial, people, np.int64(initial.named[index]))
    for pool in initial.pools:
        person = initial.residents[pool[0] + below(people.rng, pool[1] - pool[0])]
        while people.compartment[person] >= len(initial.shares):
            person = initial.residents[pool[0] + below(people.rng, pool[1] - pool[0])]
        _enlist(initial, people, person)
    founders = len(initial.states) - people.status.listed
    if len(initial.cluster_seeds) and founders:
        seed = initial.cluster_seeds[below(people.rng, len(initial.cluster_seeds))]
        _enlist(initial, people, seed)
        for index in range(founders):  # breadth first
            _enlist_contacts(initial, people, contacts.outward, np.int64(people.listing[index]))
            _enlist_contacts(initial, people, contacts.inward, np.int64(people.listing[index]))
    else:
        _place_by_rank(initial, people, founders)


@inlined
def restore(people: People, snapshots: Snapshots, replicate: int) -> None:
    size = len(people.listing)
    copy(snapshots.states[replicate], people.compartment, size)
    copy(snapshots.influence[replicate], people.influence, len(people.influence))
    clear(people.counts, len(people.counts))
    for person in range(size):
        people.counts[people.compartment[person]] += 1
    people.status.listed = STALE
    people.status.first_ceiling = 1.0


def starting_people(setup: SimulationSetup, rng: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One start: each person's compartment, and their influence."""
    people = blank_people(setup)._replace(rng=rng)
    if setup.places and setup.places.shares is not None:
        marks = np.random.default_rng(rng).random((setup.size, 1))
        classes = (setup.places.shares.cumsum(axis=1)[setup.homes(), :-1] <= marks).sum(axis=1)
        setup = dataclasses.replace(setup, classes=classes.astype(np.uint8))
    populate(
        by_reference(initial_conditions_of(setup)),
        by_reference(contacts_to_start_from(setup)),
        by_reference(people),
    )
    influence = people.influence if setup.charisma else np.ones(setup.size)
    return people.compartment[: setup.size].copy(), influence
