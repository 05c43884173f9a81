"""The kernel for few active people, very unequal rates, or charisma. Susceptibles cost it nothing.

Every change of state involves a voter or a member, so each of them carries a bound on three things: their
own spontaneous rates, what they push onto their out-neighbours, and what susceptible in-neighbours pull from
them. A proposal picks a person by their bound, from a sum tree, and then one arc. It is accepted with the
arc's true rate over its bound, which is exact thinning.

Where pushing susceptibles is by far the fastest thing that a person does, and they are found to have no
susceptible out-neighbour, they sleep: their bound drops until a neighbour turns susceptible again.
"""

import numpy as np

from abm.engines.contacts import MIXED, Adjacency, Contacts
from abm.engines.draws import below, exponential, pick, uniform
from abm.engines.people import TREE_PERIOD, InitialConditions, People, draw_influence
from abm.engines.rates import ASLEEP, RateTables
from abm.engines.shared import SUSCEPTIBLE, VALUE, change_in_totals, note_extinction, totals
from abm.engines.tree import (
    NO_PLACE,
    ROOT,
    bounds_at,
    find_place,
    influence_of,
    move,
    rebuild_tree,
    update_leaf,
)
from ode._support.jit import inlined, kernel
from ode.model.table import STATES

PROPOSALS = 512  # between checks on whether to change kernel or stop
SLEEP_GAIN = 8  # a person sleeps only if that cuts their bound by about this factor
ARCS_PER_LOOK = 4  # on average, when looking for a susceptible out-neighbour
# What a proposal can come to, besides a new compartment:
REJECTED = -1
RENEWED = -2


@inlined
def _draw_contact(
    contacts: Contacts, adjacency: Adjacency, rng: np.ndarray, person: int, inward: bool
) -> tuple[int, float]:
    """A random contact, and that arc's pressure as a share of its bound."""
    if contacts.mode == MIXED:
        return below(rng, contacts.size), 1.0
    first = np.int64(adjacency.first[person])
    degree = np.int64(adjacency.first[person + 1]) - first
    arc = first + below(rng, degree)
    contact = np.int64(adjacency.other[arc])
    weight = adjacency.weight[arc] if len(adjacency.weight) else 1.0
    pressure = weight * contacts.scale[person if inward else contact]
    return contact, pressure * degree / adjacency.reach[person]


@inlined
def _surrounded(outward: Adjacency, people: People, person: int) -> bool:
    """Whether no out-neighbour is susceptible. A hub looks only now and then, so that looking stays cheap."""
    if below(people.rng, outward.first[person + 1] - outward.first[person]) >= ARCS_PER_LOOK:
        return False
    any_susceptible = False
    for arc in range(outward.first[person], outward.first[person + 1]):
        any_susceptible |= len(STATES) * people.compartment[outward.other[arc]] < len(people.counts)
    return not any_susceptible


@inlined
def _propose(
    contacts: Contacts, rates: RateTables, period: int, people: People, place: int, mark: float
) -> tuple[int, int]:
    """Whom a mark in the leaf of `place` would change, and their new compartment, REJECTED or RENEWED."""
    classes = len(people.counts) // len(STATES)
    person = np.int64(people.active.person[place])
    compartment = people.compartment[person]
    own, push, pull = bounds_at(contacts, rates, period, people, place)

    if mark < push:
        contact, share = _draw_contact(contacts, contacts.outward, people.rng, person, False)
        theirs = people.compartment[contact]
        bound = rates.push[period, compartment, people.active.asleep[place]]
        if mark * bound < push * share * rates.contact[period, theirs, compartment]:
            return contact, rates.result[period, theirs, compartment]
        may_sleep = theirs >= classes and bound > SLEEP_GAIN * (rates.push[period, compartment, ASLEEP] + own)
        if may_sleep and contacts.mode != MIXED and _surrounded(contacts.outward, people, person):
            update_leaf(contacts, rates, period, people, place, ASLEEP)
        return person, REJECTED

    if mark < push + pull:
        contact, share = _draw_contact(contacts, contacts.inward, people.rng, person, True)
        theirs = people.compartment[contact]
        rate = share * rates.contact[period, compartment, theirs] * influence_of(people.influence, contact)
        bound = rates.pull[period, compartment] * people.active.ceiling[VALUE]
        if theirs >= classes or (mark - push) * bound >= pull * rate:
            return person, REJECTED
        return person, rates.result[period, compartment, theirs]

    if mark - push - pull < own - rates.own[period, SUSCEPTIBLE]:
        return person, pick(rates.spontaneous[period, compartment], mark - push - pull)
    return person, RENEWED


@kernel
def advance_sparse(
    contacts: Contacts,
    rates: RateTables,
    period: int,
    initial: InitialConditions,
    people: People,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[float, int]:
    """Run some proposals, stopping at `end` at the latest. Returns the time reached and the events."""
    rng = people.rng
    tree = people.active.tree
    classes = len(initial.shares)
    if people.active.status[TREE_PERIOD] != period:
        rebuild_tree(contacts, rates, period, people)
    renewal_rate = rates.own[period, SUSCEPTIBLE]  # nothing else befalls a susceptible spontaneously
    # Renewing a susceptible matters only if it can change their class or influence.
    matters = rates.redraw[period] > 0 or initial.varied
    background = renewal_rate * contacts.size if matters else 0.0
    members, movement = totals(people.counts, classes)
    events = 0
    for _ in range(PROPOSALS):
        total = tree[ROOT] + background
        if total <= 0:
            return end, events
        now += exponential(rng) / total
        if now >= end:
            return end, events

        mark = uniform(rng) * total
        if mark >= tree[ROOT]:
            person = below(rng, contacts.size)
            new = RENEWED if people.compartment[person] < classes else REJECTED
        else:
            place, mark = find_place(people.active, mark)
            if place == NO_PLACE:
                continue
            person, new = _propose(contacts, rates, period, people, place, mark)
        if new == REJECTED:
            continue

        old = people.compartment[person]
        if new == RENEWED:
            new = SUSCEPTIBLE
            if classes > 1:
                new = pick(rates.renewal[period, old], uniform(rng) * renewal_rate)
            if len(people.influence):
                people.influence[person] = draw_influence(rng, initial.law.family, initial.law.sd)
        move(contacts, rates, period, people, person, new)

        joined, activated = change_in_totals(old, new, classes)
        members += joined
        movement += activated
        events += (joined | activated) & 1
        if members == 0:
            note_extinction(ends, members, movement, now)
            if movement == 0 and activated < 0:
                break
    return now, events
