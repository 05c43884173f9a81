"""The kernel for few active people, very unequal rates, or charisma.

Each active person carries a bound on three things: their own spontaneous rates, what they push onto their
out-neighbours, and what in-neighbours in the first state pull from them. A proposal picks a person by their
bound, from a sum tree, and then one arc. It is accepted with the arc's true rate over its bound, which is
exact thinning. What can happen with no active person in it, and every nonlinear row, is thinned from a
background of proposals to uniform people. In the paper's model that is empty, so susceptibles cost nothing.

Where pushing the first state is by far the fastest thing that a person does, and they are found to have no
out-neighbour in it, they sleep: their bound drops until a neighbour enters it again.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.contacts import EDGE, MIXED, Adjacency, Contacts
from abm.engines.draws import below, exponential, pick, uniform
from abm.engines.nonlinear import UNMOVED, NonlinearRows, nonlinear_target, overall_bound
from abm.engines.people import TREE_RATES, InitialConditions, People, draw_influence
from abm.engines.rates import ASLEEP, SEVERAL, RateTables
from abm.engines.shared import FIRST, PARTY, VALUE, change_in_totals, influence_of, note_extinction, totals
from abm.engines.tree import (
    NO_PLACE,
    ROOT,
    bounds_at,
    find_place,
    move,
    rebuild_tree,
    update_leaf,
)
from ode._support.jit import inlined, kernel

PROPOSALS = 512  # between checks on whether to change kernel or stop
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
    target = person if inward else contact
    pressure = weight * contacts.scale[0 if contacts.mode == EDGE else target]  # which spares a cache miss
    return contact, pressure * degree / adjacency.reach[person]


@inlined
def _surrounded(outward: Adjacency, people: People, classes: int, person: int) -> bool:
    """Whether all out-neighbours are active. A hub looks only now and then, so that looking stays cheap."""
    if below(people.rng, outward.first[person + 1] - outward.first[person]) >= ARCS_PER_LOOK:
        return False
    any_in_first = False
    for arc in range(outward.first[person], outward.first[person + 1]):
        any_in_first |= people.compartment[outward.other[arc]] < classes
    return not any_in_first


@inlined
def _induced_target(rates: RateTables, rate_set: int, old: int, seen: int, mark: float) -> int:
    """Where a contact in `seen` sends a person in `old`, for a mark below the total rate of that."""
    if rates.result[rate_set, old, seen] != SEVERAL:
        return np.int64(rates.result[rate_set, old, seen])
    return pick(rates.induced[rate_set, old, seen], mark) * rates.classes + old % rates.classes


@inlined
def _propose(
    contacts: Contacts, rates: RateTables, rate_set: int, people: People, place: int, mark: float
) -> tuple[int, int]:
    """Whom a mark in the leaf of `place` would change, and their new compartment, REJECTED or RENEWED."""
    classes = rates.classes
    person = np.int64(people.active.person[place])
    compartment = people.compartment[person]
    own, push, pull = bounds_at(contacts, rates, rate_set, people, place)

    if mark < push:
        contact, share = _draw_contact(contacts, contacts.outward, people.rng, person, False)
        theirs = people.compartment[contact]
        bound = rates.push[rate_set, compartment, people.active.asleep[place]]
        if mark * bound < push * share * rates.contact[rate_set, theirs, compartment] and contact != person:
            mark *= bound / (push * share)
            return contact, _induced_target(rates, rate_set, theirs, compartment, mark)
        sleeping = rates.push[rate_set, compartment, ASLEEP] + own
        may_sleep = bound > SLEEP_GAIN * sleeping and theirs >= classes
        if may_sleep and contacts.mode != MIXED and _surrounded(contacts.outward, people, classes, person):
            update_leaf(contacts, rates, rate_set, people, place, ASLEEP)
        return person, REJECTED

    if mark < push + pull:
        contact, share = _draw_contact(contacts, contacts.inward, people.rng, person, True)
        theirs = people.compartment[contact]
        strength = pull * share * influence_of(people.influence, contact)
        mark = (mark - push) * rates.pull[rate_set, compartment] * people.active.ceiling[VALUE]
        if theirs >= classes or mark >= strength * rates.contact[rate_set, compartment, theirs]:
            return person, REJECTED
        return person, _induced_target(rates, rate_set, compartment, theirs, mark / strength)

    if mark - push - pull < own - rates.mu[rate_set]:
        return person, pick(rates.spontaneous[rate_set, compartment], mark - push - pull)
    return person, RENEWED


@inlined
def _propose_in_background(
    contacts: Contacts,
    rates: RateTables,
    nonlinear: NonlinearRows | None,
    rate_set: int,
    people: People,
    background: Background,
    person: int,
    mark: float,
) -> int:
    """What becomes of a person, for a mark that is uniform below their rate of such proposals."""
    old = people.compartment[person]
    if nonlinear is not None and mark < background.nonlinear:
        return nonlinear_target(
            contacts,
            nonlinear,
            rate_set,
            people.compartment,
            people.influence,
            people.mass,
            person,
            mark,
        )
    if old >= rates.classes:
        return REJECTED
    mark -= background.nonlinear
    if mark < background.renewal:
        return RENEWED
    mark -= background.renewal
    if mark < background.spontaneous:
        happens = mark < rates.own[rate_set, old] - rates.mu[rate_set]
        return pick(rates.spontaneous[rate_set, old], mark) if happens else REJECTED
    mark -= background.spontaneous
    reach = 1.0 if contacts.mode == MIXED else contacts.inward.reach[person]
    if reach == 0:
        return REJECTED
    contact, share = _draw_contact(contacts, contacts.inward, people.rng, person, True)
    theirs = people.compartment[contact]
    strength = reach * share * influence_of(people.influence, contact)
    if (
        theirs >= rates.classes
        or contact == person
        or mark >= strength * rates.contact[rate_set, old, theirs]
    ):
        return REJECTED
    return _induced_target(rates, rate_set, old, theirs, mark / strength)


@kernel
def _weigh_people(people: People) -> None:
    """Find `mass` and `top_influence` afresh."""
    people.top_influence[VALUE] = 1.0
    for compartment in range(len(people.counts)):
        people.mass[compartment] = 0.0 if len(people.influence) else people.counts[compartment]
    for person in range(len(people.influence)):
        people.mass[people.compartment[person]] += people.influence[person]
        people.top_influence[VALUE] = max(people.top_influence[VALUE], people.influence[person])


@inlined
def _reweigh(people: People, person: int, old: int, old_influence: float) -> None:
    """Keep `mass` and `top_influence` true after a person has moved."""
    influence = influence_of(people.influence, person)
    people.mass[old] -= old_influence
    people.mass[people.compartment[person]] += influence
    if people.counts[old] == 0:  # rounding must not leave a pressure behind
        people.mass[old] = 0.0
    people.top_influence[VALUE] = max(people.top_influence[VALUE], influence)


@inlined
def _background(
    contacts: Contacts,
    rates: RateTables,
    nonlinear: NonlinearRows | None,
    rate_set: int,
    initial: InitialConditions,
    people: People,
) -> Background:
    # Renewal within the first state matters only if it can change a class or an influence.
    renewal = rates.mu[rate_set] if rates.redraw[rate_set] > 0 or initial.varied else 0.0
    contact = rates.first_contact[rate_set] * contacts.inward.top_reach * people.active.ceiling[VALUE]
    responding = 0.0
    if nonlinear is not None:
        top_pressure = contacts.top_pressure * people.top_influence[VALUE]
        if contacts.mode == MIXED:
            top_pressure = 0.0
            for mass in people.mass:
                top_pressure += mass / contacts.size
        responding = overall_bound(nonlinear, rate_set, top_pressure)
    return Background(renewal, rates.first_spontaneous[rate_set], contact, responding)


@inlined  # as `advance_dense` is
def advance_sparse(
    contacts: Contacts,
    rates: RateTables,
    nonlinear: NonlinearRows | None,
    rate_set: int,
    initial: InitialConditions,
    people: People,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[float, int]:
    """Run some proposals, stopping at `end` at the latest. Returns the time reached and the events."""
    rng = people.rng
    tree = people.active.tree
    classes = rates.classes
    if people.active.status[TREE_RATES] != rate_set:
        rebuild_tree(contacts, rates, rate_set, people)
        if nonlinear is not None:
            _weigh_people(people)
    background = _background(contacts, rates, nonlinear, rate_set, initial, people)
    background_rate = sum(background) * contacts.size
    party, movement = totals(people.counts, rates.membership)
    events = 0
    for _ in range(PROPOSALS):
        total = tree[ROOT] + background_rate
        if total <= 0:
            return end, events
        now += exponential(rng) / total
        if now >= end:
            return end, events

        mark = uniform(rng) * total
        if mark >= tree[ROOT]:
            person = below(rng, contacts.size)
            mark = (mark - tree[ROOT]) / contacts.size
            new = _propose_in_background(
                contacts, rates, nonlinear, rate_set, people, background, person, mark
            )
        else:
            place, mark = find_place(people.active, mark)
            if place == NO_PLACE:
                continue
            person, new = _propose(contacts, rates, rate_set, people, place, mark)
        if new == REJECTED:
            continue

        old = people.compartment[person]
        old_influence = influence_of(people.influence, person)
        if new == RENEWED:
            new = FIRST
            if classes > 1:
                new = pick(rates.renewal[rate_set, old], uniform(rng) * rates.mu[rate_set])
            if len(people.influence):
                people.influence[person] = draw_influence(rng, initial.law.family, initial.law.sd)
        move(contacts, rates, rate_set, people, person, new)
        if nonlinear is not None:
            _reweigh(people, person, old, old_influence)
        # The bounds on those two kinds of change follow the greatest influence.
        if len(people.influence) and (nonlinear is not None or background.contact):
            background = _background(contacts, rates, nonlinear, rate_set, initial, people)
            background_rate = sum(background) * contacts.size

        joined, mobilised = change_in_totals(old, new, rates.membership)
        party += joined
        movement += mobilised
        events += max(old, new) >= classes  # else only a class or an influence has changed
        if movement == 0 or (party == 0 and ends[PARTY] == np.inf):
            note_extinction(ends, party, movement, now)
            if movement == 0 and mobilised < 0:
                break
    return now, events
