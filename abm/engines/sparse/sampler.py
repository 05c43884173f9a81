"""The kernel for few active people, or very unequal rates.

Each active person carries a bound on three things: what they push onto their out-neighbours, their own
spontaneous rates, and what in-neighbours in the first state pull from them. A proposal picks a person by
their bound, from the active set, and then one arc. It is accepted with the arc's true rate over its bound,
which is exact thinning. What can happen with no active person in it, and every nonlinear row, is thinned from
a background of proposals to uniform people. In the paper's model that is empty, so susceptibles cost nothing.

Where pushing the first state is by far the fastest thing that a person does, and they are found to have no
out-neighbour in it, they sleep: their bound drops until a neighbour enters it again.
"""

import numpy as np
from numpy import uint64

from abm.engines.common.agenda import Agenda, close_gaps
from abm.engines.common.contacts import MIXED, Contacts
from abm.engines.common.log import RENEWAL, SPONTANEOUS, Log, credit, note_change
from abm.engines.common.nonlinear import NonlinearRows, overall_bound
from abm.engines.common.people import STALE, InitialConditions, People, draw_influence, list_active
from abm.engines.common.random import pick, scaled, uniform
from abm.engines.common.rates import AWAKE, RateTables
from abm.engines.common.tally import Tally, close_gaps_in, shift
from abm.engines.common.timeline import FIRST, PARTY, change_in_totals, influence_of, note_extinction, totals
from abm.engines.sparse.active_set import (
    ActiveSet,
    add_with_room,
    empty_active_set,
    forget_groups,
    lay_out,
    remove,
    try_to_add,
)
from abm.engines.sparse.proposals import NO_SLOT, SparseProposals, draw_block
from abm.engines.sparse.thinning import REJECTED, RENEWED, Background, propose, propose_in_background
from ode._support.jit import inlined, kernel

PROPOSALS = 1024  # between checks on whether to change kernel or stop


@kernel
def _wake_neighbours(
    contacts: Contacts, rates: RateTables, rate_set: int, people: People, active_set: ActiveSet, person: int
) -> None:
    for arc in range(contacts.inward.first[person], contacts.inward.first[person + uint64(1)]):
        neighbour = uint64(contacts.inward.other[arc])
        slot = uint64(active_set.slot[neighbour])
        if people.compartment[neighbour] >= rates.classes and active_set.entries[slot].asleep:
            remove(active_set, slot)
            add_with_room(contacts, rates, rate_set, people, active_set, neighbour, AWAKE)


@kernel
def _weigh_people(people: People) -> None:
    """Find `mass` and `ceiling` afresh."""
    people.status.ceiling = 1.0
    for compartment in range(len(people.counts)):
        people.mass[compartment] = 0.0 if len(people.influence) else people.counts[compartment]
    for person in range(len(people.influence)):
        people.mass[people.compartment[person]] += people.influence[person]
        people.status.ceiling = max(people.status.ceiling, people.influence[person])


@inlined
def _reweigh(people: People, person: int, old: int, old_influence: float) -> None:
    """Keep `mass` and `ceiling` true after a person has moved."""
    influence = influence_of(people.influence, person)
    people.mass[old] -= old_influence
    people.mass[people.compartment[person]] += influence
    if people.counts[old] == 0:  # rounding must not leave a pressure behind
        people.mass[old] = 0.0
    people.status.ceiling = max(people.status.ceiling, influence)


@inlined
def _background(
    contacts: Contacts,
    rates: RateTables,
    nonlinear: NonlinearRows | None,
    rate_set: int,
    initial: InitialConditions,
    people: People,
) -> tuple[Background, float]:
    """The rates for one person, and their total over everyone."""
    # Renewal within the first state matters only if it can change a class or an influence.
    renewal = rates.mu[rate_set] if rates.redraw[rate_set] > 0 or initial.varied else 0.0
    spontaneous = rates.first_spontaneous[rate_set]
    contact = rates.first_contact[rate_set] * contacts.inward.top_reach * people.status.first_ceiling
    responding = 0.0
    if nonlinear is not None:
        top_pressure = contacts.top_pressure * people.status.ceiling
        if contacts.mode == MIXED:
            top_pressure = 0.0
            for mass in people.mass:
                top_pressure += mass / contacts.size
        responding = overall_bound(nonlinear, rate_set, top_pressure)
    total = (renewal + spontaneous + contact + responding) * contacts.size
    return Background(renewal, spontaneous, contact, responding), total


@inlined
def _move(
    contacts: Contacts,
    rates: RateTables,
    rate_set: int,
    people: People,
    active_set: ActiveSet,
    person: int,
    old: int,
    new: int,
) -> None:
    """Put a person who is not listed in compartment `new`, and keep the counts and the active set true."""
    people.compartment[person] = new
    people.counts[old] -= 1
    people.counts[new] += 1
    if new >= rates.classes:
        if not try_to_add(contacts, rates, rate_set, people, active_set, person, AWAKE):
            add_with_room(contacts, rates, rate_set, people, active_set, person, AWAKE)
    elif influence_of(people.influence, person) > people.status.first_ceiling:
        people.status.first_ceiling = people.influence[person]
        empty_active_set(active_set, people)
        lay_out(contacts, rates, rate_set, people, active_set)
    elif active_set.status.sleepers and old >= rates.classes:
        _wake_neighbours(contacts, rates, rate_set, people, active_set, person)


@kernel
def put_away(active_set: ActiveSet, people: People) -> None:
    """Stop using the active set, and leave the plain list of active people true if it was in use."""
    if active_set.status.rate_set != STALE:
        empty_active_set(active_set, people)
        forget_groups(active_set)


@kernel
def advance_sparse(
    contacts: Contacts,
    rates: RateTables,
    nonlinear: NonlinearRows | None,
    rate_set: int,
    initial: InitialConditions,
    people: People,
    active_set: ActiveSet,
    proposals: SparseProposals,
    now: float,
    end: float,
    ends: np.ndarray,
    log: Log | None,
    agenda: Agenda | None,
    tally: Tally | None,
) -> tuple[float, int]:
    """Run some proposals, to `end` at most, or until a condition holds. Returns the time and the events."""
    rng = people.rng
    classes = rates.classes
    if active_set.status.rate_set != np.int64(rate_set):
        put_away(active_set, people)
        if people.status.listed == STALE:
            list_active(people, classes)
        lay_out(contacts, rates, rate_set, people, active_set)
        proposals.status.length = 1
        proposals.status.used = 0
        if nonlinear is not None:
            _weigh_people(people)
    background, background_rate = _background(contacts, rates, nonlinear, rate_set, initial, people)
    party, movement = totals(people.counts, rates.membership)
    events = 0
    for _ in range(PROPOSALS):
        if active_set.status.outgrown or proposals.status.used == proposals.status.length:
            draw_block(contacts, people, active_set, proposals, background_rate, now)
        k = uint64(proposals.status.used)
        if proposals.time[k] >= end:  # the block goes on from there in the next call
            return end, events
        now = proposals.time[k]
        proposals.status.used += 1

        slot = proposals.slot[k]
        mark = proposals.mark[k]
        credit(log, SPONTANEOUS)
        if slot == NO_SLOT:
            person = scaled(proposals.words[k], contacts.size)
            mark /= contacts.size
            new = propose_in_background(
                contacts, rates, nonlinear, rate_set, people, background, person, mark, log
            )
        else:
            person, new = propose(
                contacts, rates, rate_set, people, active_set, uint64(slot), mark, proposals.words[k], log
            )
        if new == REJECTED:
            continue

        old = people.compartment[person]
        if old >= classes:
            if slot == NO_SLOT or active_set.entries[slot].person != person:  # else a cache miss is spared
                slot = active_set.slot[person]
            remove(active_set, uint64(slot))
        old_influence = influence_of(people.influence, person)
        if new == RENEWED:
            credit(log, RENEWAL)
            new = FIRST
            if classes > 1:
                new = pick(rates.renewal[rate_set, old], uniform(rng) * rates.mu[rate_set])
            if len(people.influence):
                people.influence[person] = draw_influence(rng, initial.law.family, initial.law.spread)
        _move(contacts, rates, rate_set, people, active_set, person, old, np.uint8(new))
        if log is not None and new != old:
            note_change(log, now, person, old, new)
        if nonlinear is not None:
            _reweigh(people, person, old, old_influence)
        # The bounds on those two kinds of change follow the greatest influence.
        if len(people.influence) and (nonlinear is not None or background.contact):
            before = background_rate
            background, background_rate = _background(contacts, rates, nonlinear, rate_set, initial, people)
            active_set.status.outgrown |= background_rate != before

        joined, mobilised = change_in_totals(old, np.uint8(new), rates.membership)
        party += joined
        movement += mobilised
        events += old >= classes or new >= classes  # else only a class or an influence has changed
        holds = False
        if tally is not None:
            place = tally.residence[person]
            old_state, new_state = np.int64(old) // classes, np.int64(new) // classes
            shift(tally, place, old_state, new_state, 1, now)
            if agenda is not None:
                holds = close_gaps_in(tally, agenda, place, old_state, new_state)
        elif agenda is not None:
            holds = close_gaps(agenda, old, np.uint8(new))
        if movement == 0 or (party == 0 and ends[PARTY] == np.inf):
            note_extinction(ends, party, movement, now)
            if movement == 0 and mobilised < 0:
                break
        if holds:
            break
    return now, events
