"""What a proposal of the sparse kernel comes to: whom it concerns, and whether it is accepted."""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from abm.engines.common.contacts import EDGE, MIXED, Adjacency, Contacts
from abm.engines.common.log import Log, credit
from abm.engines.common.nonlinear import (
    UNMOVED,
    NonlinearRows,
    credited_contact,
    nonlinear_row,
)
from abm.engines.common.people import People
from abm.engines.common.random import below, next_word, pick, scaled
from abm.engines.common.rates import ASLEEP, SEVERAL, RateTables
from abm.engines.common.timeline import influence_of
from abm.engines.sparse.active_set import (
    ActiveSet,
    add_with_room,
    remove,
)
from abm.engines.sparse.proposals import arc_of
from ode._support.jit import inlined, kernel

SLEEP_GAIN = 8  # a person sleeps only if that cuts their bound by about this factor
ARCS_PER_LOOK = 4  # on average, when looking for an out-neighbour in the first state
# What a proposal can come to, besides a new compartment:
REJECTED = UNMOVED
RENEWED = -2


class Background(NamedTuple):
    """Rates of proposals for one person. All but the last concern the first state alone."""

    renewal: float
    spontaneous: float
    contact: float
    nonlinear: float


@inlined
def _pressure(contacts: Contacts, adjacency: Adjacency, arc: int, target: int) -> float:
    weight = adjacency.weight[arc] if len(adjacency.weight) else 1.0
    return (
        weight * contacts.scale[uint64(0) if contacts.mode == EDGE else target]
    )  # which spares a cache miss


@kernel
def _draw_source(contacts: Contacts, people: People, person: int) -> tuple[int, float]:
    """A uniform in-neighbour, and the pressure that all would exert if they were like that one."""
    if contacts.mode == MIXED:
        source = scaled(next_word(people.rng), contacts.size)
        return source, influence_of(people.influence, source) if source != person else 0.0
    inward = contacts.inward
    degree = inward.first[person + uint64(1)] - inward.first[person]
    if degree == 0:
        return person, 0.0
    arc = inward.first[person] + scaled(next_word(people.rng), degree)
    source = uint64(inward.other[arc])
    return source, _pressure(contacts, inward, arc, person) * degree * influence_of(people.influence, source)


@inlined
def _draw_target(contacts: Contacts, people: People, entry: Any, word: Any) -> tuple[int, float]:
    """The same for an out-neighbour of someone in the active set."""
    influence = influence_of(people.influence, uint64(entry.person))
    if contacts.mode == MIXED:
        target = scaled(word, contacts.size)
        return target, influence if target != entry.person else 0.0
    arc = arc_of(entry, word)
    target = uint64(contacts.outward.other[arc])
    return target, _pressure(contacts, contacts.outward, arc, target) * entry.degree * influence


@kernel
def _try_to_sleep(
    contacts: Contacts, rates: RateTables, rate_set: int, people: People, active_set: ActiveSet, slot: int
) -> None:
    """Sleep if all out-neighbours are active. A hub looks only now and then, so that looking stays cheap."""
    entry = active_set.entries[slot]
    person = uint64(entry.person)
    if below(people.rng, entry.degree) >= ARCS_PER_LOOK:
        return
    for arc in range(entry.first_arc, entry.first_arc + entry.degree):
        if people.compartment[contacts.outward.other[arc]] < rates.classes:
            return
    remove(active_set, slot)
    add_with_room(contacts, rates, rate_set, people, active_set, person, ASLEEP)


@inlined
def _induced_target(
    rates: RateTables, rate_set: int, old: int, seen: int, mark: float, pressure: float
) -> int:
    """Where a contact in `seen` sends a person in `old`, or REJECTED if the mark is above that rate."""
    if mark >= pressure * rates.contact[rate_set, old, seen]:
        return REJECTED
    if rates.result[rate_set, old, seen] != SEVERAL:
        return np.int64(rates.result[rate_set, old, seen])
    return pick(rates.induced[rate_set, old, seen], mark / pressure) * rates.classes + old % rates.classes


@kernel
def _pulled(
    contacts: Contacts,
    rates: RateTables,
    rate_set: int,
    people: People,
    person: int,
    mark: float,
    log: Log | None,
) -> int:
    """What a contact in the first state makes of a person, for a mark below a bound on the rate of that."""
    source, pressure = _draw_source(contacts, people, person)
    credit(log, source)
    if people.compartment[source] >= rates.classes:
        return REJECTED
    return _induced_target(
        rates, rate_set, people.compartment[person], people.compartment[source], mark, pressure
    )


@inlined
def propose(
    contacts: Contacts,
    rates: RateTables,
    rate_set: int,
    people: People,
    active_set: ActiveSet,
    slot: int,
    mark: float,
    word: Any,
    log: Log | None,
) -> tuple[int, int]:
    """Whom a mark in the width of `slot` would change, and their new compartment, REJECTED or RENEWED."""
    entry = active_set.entries[slot]
    person = uint64(entry.person)
    compartment = entry.compartment
    if mark < entry.push:
        target, pressure = _draw_target(contacts, people, entry, word)
        credit(log, person)
        theirs = people.compartment[target]
        new = _induced_target(rates, rate_set, theirs, compartment, mark, pressure)
        if new == REJECTED and theirs >= rates.classes and contacts.mode != MIXED:
            sleeping = rates.push[rate_set, compartment, ASLEEP] + rates.own[rate_set, compartment]
            if rates.push[rate_set, compartment, entry.asleep] > SLEEP_GAIN * sleeping:
                _try_to_sleep(contacts, rates, rate_set, people, active_set, slot)
        return target, new
    if mark >= entry.bound:
        return person, REJECTED
    own = rates.own[rate_set, compartment]
    if mark >= entry.push + own:
        return person, _pulled(contacts, rates, rate_set, people, person, mark - (entry.push + own), log)
    mark -= entry.push
    if mark < rates.mu[rate_set]:
        return person, RENEWED
    return person, pick(rates.spontaneous[rate_set, compartment], mark - rates.mu[rate_set])


@kernel
def propose_in_background(
    contacts: Contacts,
    rates: RateTables,
    nonlinear: NonlinearRows | None,
    rate_set: int,
    people: People,
    background: Background,
    person: int,
    mark: float,
    log: Log | None,
) -> int:
    """What becomes of a person, for a mark that is uniform below their rate of such proposals."""
    old = people.compartment[person]
    if nonlinear is not None and mark < background.nonlinear:
        row = nonlinear_row(contacts, nonlinear, rate_set, people, np.int64(person), mark, None)
        if row == UNMOVED:
            return REJECTED
        if log is not None:
            credit(
                log, credited_contact(contacts, nonlinear.weights[rate_set, row], people, np.int64(person))
            )
        return nonlinear.target[row]
    if old >= rates.classes:
        return REJECTED
    mark -= background.nonlinear
    if mark < background.renewal:
        return RENEWED
    mark -= background.renewal
    if mark < background.spontaneous:
        happens = mark < rates.own[rate_set, old] - rates.mu[rate_set]
        return pick(rates.spontaneous[rate_set, old], mark) if happens else REJECTED
    return _pulled(contacts, rates, rate_set, people, person, mark - background.spontaneous, log)
