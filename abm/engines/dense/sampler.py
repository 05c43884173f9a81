"""The kernel for people of whom many can change: uniformisation, in blocks.

Proposals arrive at one constant rate that bounds everyone's. Each names a person and a contact, chosen so
that an arc comes up in proportion to its pressure, and takes effect with the table's rate over the bound.
That is exact. Since the choice does not depend on anyone's state, a block of proposals can be drawn in
separate passes whose cache misses overlap, and only then applied in order.
"""

import numpy as np
from numpy import uint64

from abm.engines.common.agenda import Agenda, measure_gaps
from abm.engines.common.contacts import Contacts
from abm.engines.common.lives import Moment
from abm.engines.common.nonlinear import UNMOVED, NonlinearRows, nonlinear_target
from abm.engines.common.people import People
from abm.engines.common.random import arrivals, fill, order_statistic, uniform
from abm.engines.common.rates import BINS, RESPONDS, UNDECIDED, RateTables, outcome
from abm.engines.common.timeline import MOVEMENT, PARTY, change_in_totals, note_extinction, totals
from abm.engines.dense.crossing import first_crossing, take_back
from abm.engines.dense.influence import UNCUT, Excess, line_length, take_back_renewals, weigh_proposals
from abm.engines.dense.proposals import BLOCK, Proposals, draw_pairs
from ode._support.jit import inlined, kernel

FEW_COMPARTMENTS = 12  # up to this, a vector pass for each is faster than counting one proposal at a time


@inlined
def _column(excess: Excess | None, people: People, block: Proposals, k: int) -> int:
    seen = uint64(people.compartment[block.contact[k]])
    if excess is not None:
        seen += block.shift[k]
    return seen


@inlined
def _apply_decided(
    lookup: np.ndarray,
    stride: int,
    excess: Excess | None,
    people: People,
    block: Proposals,
    first: int,
    count: int,
) -> int:
    """Apply proposals from `first` on, and return the first that the look-up table leaves undecided."""
    compartment = people.compartment
    for k in range(uint64(first), uint64(count)):
        person = block.person[k]
        old = compartment[person]
        cell = old * stride + _column(excess, people, block, k)
        new = lookup[cell * uint64(BINS) + (block.words[k] & uint64(BINS - 1))]
        if new == UNDECIDED:
            return np.int64(k)
        compartment[person] = new
        block.before[k] = old
        block.after[k] = new
    return count


@inlined
def _apply_proposals(
    contacts: Contacts,
    rates: RateTables,
    nonlinear: NonlinearRows | None,
    excess: Excess | None,
    rate_set: int,
    people: People,
    block: Proposals,
    count: int,
    proposed: int,
) -> None:
    """The block follows as many others as are `proposed`."""
    lookup = rates.lookup[rate_set]
    k = -1
    while True:
        k = _apply_decided(lookup, uint64(rates.columns), excess, people, block, k + 1, count)
        if k == count:
            return
        person = np.int64(block.person[k])
        old = np.int64(people.compartment[person])
        mark = ((block.words[k] & uint64(BINS - 1)) + uniform(people.rng)) / BINS
        new = outcome(rates, rate_set, old, np.int64(_column(excess, people, block, uint64(k))), mark)
        if nonlinear is not None and new == RESPONDS:
            mark = uniform(people.rng) * rates.responding[rate_set, old]
            if excess is None:
                target = nonlinear_target(contacts, nonlinear, rate_set, people, person, mark, None)
            else:
                moment = Moment(excess.lives, proposed + k, contacts.size + 1 - proposed)
                target = nonlinear_target(contacts, nonlinear, rate_set, people, person, mark, moment)
            new = old if target == UNMOVED else target
        people.compartment[person] = new
        block.before[k] = old
        block.after[k] = new


@inlined
def _count_moves(rates: RateTables, counts: np.ndarray, block: Proposals, count: int) -> tuple[int, int, int]:
    """Update the counts. Returns the events, and bounds on how many left the party and the movement.

    Sums of 16 bits let the compiler use the widest vectors.
    """
    first_active = np.uint8(rates.classes)
    events = np.uint16(0)
    for k in range(count):
        moved = block.before[k] != block.after[k]
        events = np.uint16(
            events + (moved & ((block.before[k] >= first_active) | (block.after[k] >= first_active)))
        )
    if len(counts) > FEW_COMPARTMENTS:
        for k in range(count):
            counts[block.before[k]] -= 1
            counts[block.after[k]] += 1
        return np.int64(events), np.int64(events), np.int64(events)
    left_party = 0
    left_movement = 0
    for compartment in range(1, len(counts)):
        gains = np.uint16(0)
        losses = np.uint16(0)
        for k in range(count):
            was_in = block.before[k] == np.uint8(compartment)
            is_in = block.after[k] == np.uint8(compartment)
            gains = np.uint16(gains + (is_in > was_in))
            losses = np.uint16(losses + (is_in < was_in))
        counts[compartment] += np.int64(gains) - np.int64(losses)
        counts[0] -= np.int64(gains) - np.int64(losses)
        left_party += np.int64(losses) * rates.membership[compartment, PARTY]
        left_movement += np.int64(losses) * rates.membership[compartment, MOVEMENT]
    return np.int64(events), left_party, left_movement


@inlined
def cut_short(rng: np.ndarray, last: int, inside: int, now: float, later: float) -> tuple[int, int, float]:
    """What `arrivals` gave for a block, if that ends with the proposal `last`."""
    return last + 1, last, now + (later - now) * order_statistic(rng, last + 1, inside)


@kernel
def conclude(
    rates: RateTables,
    agenda: Agenda | None,
    people: People,
    block: Proposals,
    count: int,
    inside: int,
    now: float,
    later: float,
    ends: np.ndarray,
) -> tuple[float, int, int]:
    """Count what a block did, undo any of it that follows a condition's holding, and date any extinction.

    Returns the time reached, the events, and how many proposals stand.
    """
    party, movement = totals(people.counts, rates.membership)
    events, left_party, left_movement = _count_moves(rates, people.counts, block, count)
    if agenda is not None and agenda.status.pending:
        cut = first_crossing(agenda, block, count, events)
        if cut != UNCUT:
            events -= take_back(people, rates.classes, block, cut + 1, count)
            count, inside, later = cut_short(people.rng, cut, inside, now, later)
        measure_gaps(agenda, people.counts)
    party_at_risk = ends[PARTY] == np.inf and party <= left_party
    if party_at_risk or (ends[MOVEMENT] == np.inf and movement <= left_movement):
        # An extinction may lie in the block, so replay it and draw the time of that proposal.
        dated = 0  # the proposals after this many are uniform over the time that is left
        for k in range(count):
            joined, mobilised = change_in_totals(block.before[k], block.after[k], rates.membership)
            party += joined
            movement += mobilised
            if (party == 0 and joined < 0) or (movement == 0 and mobilised < 0):
                now += (later - now) * order_statistic(people.rng, k + 1 - dated, inside - dated)
                note_extinction(ends, party, movement, now)
                dated = k + 1
    return later, events, count


@kernel
def advance_dense(
    contacts: Contacts,
    rates: RateTables,
    nonlinear: NonlinearRows | None,
    excess: Excess | None,
    agenda: Agenda | None,
    rate_set: int,
    people: People,
    block: Proposals,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[float, int]:
    """Run one block, to `end` at most, or until a condition holds. Returns the time and the events."""
    rng = people.rng
    each = rates.person_rate[rate_set] + rates.arc_rate[rate_set]
    ordinary = each * contacts.size
    extra = 0.0
    renewal = 0.0
    proposed = 0
    if excess is not None:
        proposed = excess.status.proposals
        tickets = line_length(excess, people)
        extra = rates.extra_rate[rate_set] * tickets * excess.status.unit
        renewal = rates.mu[rate_set] * contacts.size
    count, inside, later = arrivals(rng, BLOCK, extra + renewal + ordinary, now, end)
    if count == 0:
        return later, 0
    fill(rng, block.words, 2 * count)
    draw_pairs(contacts, rates.arc_rate[rate_set] / each if each else 0.0, block, count)
    if excess is not None:
        cut = weigh_proposals(contacts, excess, people, block, tickets, extra, renewal, ordinary, count)
        if cut != UNCUT:
            count, inside, later = cut_short(rng, cut, inside, now, later)
    _apply_proposals(contacts, rates, nonlinear, excess, rate_set, people, block, count, proposed)
    later, events, kept = conclude(rates, agenda, people, block, count, inside, now, later, ends)
    if excess is not None and agenda is not None and kept < count:
        take_back_renewals(excess, people, block, proposed, kept, count)
    return later, events
