"""The kernel for people of whom many can change: uniformisation, in blocks.

Proposals arrive at one constant rate that bounds everyone's. Each names a person and a contact, chosen so
that an arc comes up in proportion to its pressure, and takes effect with the table's rate over the bound.
That is exact. Since the choice does not depend on anyone's state, a block of proposals can be drawn in
separate passes whose cache misses overlap, and only then applied in order.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from abm.engines.contacts import EDGE, HALF_WORD, MIXED, Adjacency, Contacts
from abm.engines.draws import arrivals, fill, order_statistic, scaled, uniform
from abm.engines.nonlinear import UNMOVED, NonlinearRows, nonlinear_target
from abm.engines.people import People
from abm.engines.rates import BINS, RESPONDS, UNDECIDED, RateTables, outcome
from abm.engines.shared import MOVEMENT, PARTY, change_in_totals, note_extinction, totals
from ode._support.jit import inlined

BLOCK = 1024
FEW_COMPARTMENTS = 12  # up to this, a vector pass for each is faster than counting one proposal at a time


class Proposals(NamedTuple):
    """Scratch space for one block."""

    # Everyone's first random word, then their second, then room for their entries of the alias table.
    # The lowest byte of a first word is kept for the bin of the look-up table.
    words: np.ndarray
    person: np.ndarray
    arc: np.ndarray
    contact: np.ndarray  # a person or nobody; until the last pass, all ones if there is an arc and else 0
    before: np.ndarray  # the person's compartment
    after: np.ndarray


def blank_proposals() -> Proposals:
    return Proposals(
        words=np.zeros(3 * BLOCK, np.uint64),
        person=np.zeros(BLOCK, np.uint32),
        arc=np.zeros(BLOCK, np.uint32),
        contact=np.zeros(BLOCK, np.uint32),
        before=np.zeros(BLOCK, np.uint8),
        after=np.zeros(BLOCK, np.uint8),
    )


@inlined
def _draw_any_arc(size: int, arcs: int, arc_share: float, block: Proposals, count: int) -> None:
    """Edge coupling: a share of proposals take a uniform arc, and the rest a uniform person."""
    second_words = block.words[count:]
    cut = uint64(arc_share * 2.0**56)
    for k in range(count):
        word = second_words[k]
        has_arc = np.uint32(-np.int64((block.words[k] >> uint64(8)) < cut))
        block.contact[k] = has_arc
        block.person[k] = scaled(word, size)
        block.arc[k] = scaled(word, arcs) & has_arc
        second_words[k] = word * uint64(arcs)


@inlined
def _draw_own_arc(size: int, inward: Adjacency, block: Proposals, count: int) -> None:
    """Share coupling: a uniform person, and a uniform one of their arcs."""
    second_words = block.words[count:]
    arc_end = block.contact
    for k in range(count):
        block.person[k] = scaled(block.words[k], size)
    for k in range(count):  # a pass of nothing but loads has the most cache misses under way at once
        person = block.person[k]
        block.arc[k] = inward.first[person]
        arc_end[k] = inward.first[person + uint64(1)]
    for k in range(count):
        degree = uint64(arc_end[k] - block.arc[k])
        block.contact[k] = -np.int64(degree > 0)
        block.arc[k] = (block.arc[k] + scaled(second_words[k], degree)) & block.contact[k]
        second_words[k] *= degree


@inlined
def _follow_alias(alias: np.ndarray, fine_cut: np.ndarray, block: Proposals, count: int) -> None:
    """Turn uniform arcs into arcs by weight. What is left of each second word is still uniform."""
    arc = block.arc
    marks = block.words[count:]
    entries = block.words[2 * count :]
    for k in range(count):
        entries[k] = alias[arc[k]]
    any_tied = False
    for k in range(count):
        any_tied |= (marks[k] ^ entries[k]) >> HALF_WORD == 0
    if any_tied:
        for k in range(count):
            if (marks[k] ^ entries[k]) >> HALF_WORD == 0 and np.uint32(marks[k]) < fine_cut[arc[k]]:
                entries[k] = arc[k]
    for k in range(count):
        to_alias = uint64(marks[k] >> HALF_WORD >= entries[k] >> HALF_WORD)
        arc[k] ^= (arc[k] ^ entries[k]) * to_alias


@inlined
def _draw_pairs(contacts: Contacts, arc_share: float, block: Proposals, count: int) -> None:
    """Turn each proposal's two random words into a person and a contact. Masks stand in for branches."""
    size = uint64(contacts.size)
    second_words = block.words[count:]
    if contacts.mode == MIXED:
        for k in range(count):
            person = scaled(block.words[k], size)
            contact = scaled(second_words[k], size)
            block.person[k] = person
            block.contact[k] = size if contact == person else contact  # nobody is their own contact
        return
    if contacts.mode == EDGE:
        _draw_any_arc(size, len(contacts.inward.other), arc_share, block, count)
    else:
        _draw_own_arc(size, contacts.inward, block, count)
    if len(contacts.alias):
        _follow_alias(contacts.alias, contacts.fine_cut, block, count)
    arc_ends = second_words  # which are spent; the source goes in the lower half
    has_arc = block.contact
    if contacts.mode == EDGE:
        for k in range(count):
            arc_ends[k] = contacts.pairs[block.arc[k]]
        for k in range(count):
            block.person[k] ^= (block.person[k] ^ (arc_ends[k] >> HALF_WORD)) & has_arc[k]
    else:
        for k in range(count):
            arc_ends[k] = contacts.inward.other[block.arc[k]]
    nobody = size
    for k in range(count):
        block.contact[k] = nobody ^ ((nobody ^ arc_ends[k]) & has_arc[k])


@inlined
def _apply_decided(
    lookup: np.ndarray, stride: int, compartment: np.ndarray, block: Proposals, first: int, count: int
) -> int:
    """Apply proposals from `first` on, and return the first that the look-up table leaves undecided."""
    for k in range(uint64(first), uint64(count)):
        person = block.person[k]
        old = compartment[person]
        seen = compartment[block.contact[k]]
        new = lookup[(old * stride + seen) * uint64(BINS) + (block.words[k] & uint64(BINS - 1))]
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
    rate_set: int,
    people: People,
    block: Proposals,
    count: int,
) -> None:
    compartment = people.compartment
    lookup = rates.lookup[rate_set]
    stride = uint64(len(rates.membership) + 1)
    k = -1
    while True:
        k = _apply_decided(lookup, stride, compartment, block, k + 1, count)
        if k == count:
            return
        person = np.int64(block.person[k])
        old = np.int64(compartment[person])
        mark = ((block.words[k] & uint64(BINS - 1)) + uniform(people.rng)) / BINS
        new = outcome(rates, rate_set, old, np.int64(compartment[block.contact[k]]), mark)
        if nonlinear is not None and new == RESPONDS:
            mark = uniform(people.rng) * rates.responding[rate_set, old]
            target = nonlinear_target(
                contacts, nonlinear, rate_set, compartment, people.influence, people.mass, person, mark
            )
            new = old if target == UNMOVED else target
        compartment[person] = new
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


@inlined  # for a small population, passing so many arrays would cost more than the block
def advance_dense(
    contacts: Contacts,
    rates: RateTables,
    nonlinear: NonlinearRows | None,
    rate_set: int,
    people: People,
    block: Proposals,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[float, int]:
    """Run one block, stopping at `end` at the latest. Returns the time reached and the events."""
    rng = people.rng
    rate = rates.person_rate[rate_set] + rates.arc_rate[rate_set]
    count, inside, later = arrivals(rng, BLOCK, rate * contacts.size, now, end)
    if count == 0:
        return later, 0
    fill(rng, block.words, 2 * count)
    _draw_pairs(contacts, rates.arc_rate[rate_set] / rate, block, count)
    _apply_proposals(contacts, rates, nonlinear, rate_set, people, block, count)
    party, movement = totals(people.counts, rates.membership)
    events, left_party, left_movement = _count_moves(rates, people.counts, block, count)
    party_at_risk = ends[PARTY] == np.inf and party <= left_party
    if party_at_risk or (ends[MOVEMENT] == np.inf and movement <= left_movement):
        # An extinction may lie in the block, so replay it and draw the time of that proposal.
        dated = 0  # the proposals after this many are uniform over the time that is left
        for k in range(count):
            joined, mobilised = change_in_totals(block.before[k], block.after[k], rates.membership)
            party += joined
            movement += mobilised
            if (party == 0 and joined < 0) or (movement == 0 and mobilised < 0):
                now += (later - now) * order_statistic(rng, k + 1 - dated, inside - dated)
                note_extinction(ends, party, movement, now)
                dated = k + 1
    return later, events
