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
from abm.engines.nonlinear import UNMOVED, nonlinear_target
from abm.engines.people import People
from abm.engines.rates import BINS, RESPONDS, UNDECIDED, RateTables, outcome
from abm.engines.shared import change_in_totals, note_extinction, totals
from ode._support.jit import inlined, kernel

BLOCK = 1024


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
    number: np.ndarray  # of each proposal that moved someone, in order


def blank_proposals() -> Proposals:
    return Proposals(
        words=np.zeros(3 * BLOCK, np.uint64),
        person=np.zeros(BLOCK, np.uint32),
        arc=np.zeros(BLOCK, np.uint32),
        contact=np.zeros(BLOCK, np.uint32),
        number=np.zeros(BLOCK, np.uint16),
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
def _apply_proposals(
    contacts: Contacts, rates: RateTables, rate_set: int, people: People, block: Proposals, count: int
) -> int:
    """Returns how many moved someone."""
    compartment = people.compartment
    lookup = rates.lookup[rate_set]
    stride = uint64(len(rates.membership) + 1)
    moves = uint64(0)
    for k in range(count):
        person = block.person[k]
        bin_number = block.words[k] & uint64(BINS - 1)
        old = compartment[person]
        seen = compartment[block.contact[k]]
        new = lookup[(old * stride + seen) * uint64(BINS) + bin_number]
        if new == UNDECIDED:
            mark = (bin_number + uniform(people.rng)) / BINS
            new = np.uint8(outcome(rates, rate_set, np.int64(old), np.int64(seen), mark))
            if new == RESPONDS:
                mark = uniform(people.rng) * rates.responding[rate_set, old]
                target = nonlinear_target(
                    contacts,
                    rates.nonlinear,
                    rate_set,
                    compartment,
                    people.influence,
                    people.mass,
                    person,
                    mark,
                )
                new = old if target == UNMOVED else np.uint8(target)
        compartment[person] = new
        block.before[k] = old
        block.after[k] = new
    for k in range(count):  # a sum stands in for a branch, which could not be predicted
        block.number[moves] = k
        moves += uint64(block.before[k] != block.after[k])
    return np.int64(moves)


@kernel
def advance_dense(
    contacts: Contacts,
    rates: RateTables,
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
    moves = _apply_proposals(contacts, rates, rate_set, people, block, count)

    party, movement = totals(people.counts, rates.membership)
    events = 0
    dated = 0  # the proposals after this many are uniform over the time that is left
    for move in range(moves):
        k = block.number[move]
        old = block.before[k]
        new = block.after[k]
        people.counts[old] -= 1
        people.counts[new] += 1
        events += max(old, new) >= rates.classes  # else only a class has changed
        joined, mobilised = change_in_totals(old, new, rates.membership)
        party += joined
        movement += mobilised
        if (party == 0 and joined < 0) or (movement == 0 and mobilised < 0):
            now += (later - now) * order_statistic(rng, k + 1 - dated, inside - dated)
            note_extinction(ends, party, movement, now)
            dated = k + 1
    return later, events
