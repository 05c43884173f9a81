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
from abm.engines.people import People
from abm.engines.rates import BINS, UNDECIDED, RateTables, outcome
from abm.engines.shared import MEMBER, SUSCEPTIBLE, VOTER, change_in_totals, note_extinction, totals
from ode._support.jit import inlined, kernel
from ode.model.table import STATES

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


class Flows(NamedTuple):
    """How many of a block's proposals took someone into or out of the party, and the movement."""

    joined: int
    left: int
    activated: int
    deactivated: int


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
            block.person[k] = scaled(block.words[k], size)
            block.contact[k] = scaled(second_words[k], size)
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
    rates: RateTables, period: int, compartment: np.ndarray, rng: np.ndarray, block: Proposals, count: int
) -> None:
    lookup = rates.lookup[period]
    stride = uint64(rates.own.shape[1] + 1)
    for k in range(count):
        person = block.person[k]
        bin_number = block.words[k] & uint64(BINS - 1)
        old = compartment[person]
        seen = compartment[block.contact[k]]
        new = lookup[(old * stride + seen) * uint64(BINS) + bin_number]
        if new == UNDECIDED:
            mark = (bin_number + uniform(rng)) / BINS
            new = np.uint8(outcome(rates, period, np.int64(old), np.int64(seen), mark))
        compartment[person] = new
        block.before[k] = old
        block.after[k] = new


@inlined
def _count_flows(block: Proposals, classes: int, count: int) -> Flows:
    """Counting apart from `_apply_proposals` lets it use vector instructions."""
    first_voter = np.uint8(VOTER * classes)
    first_member = np.uint8(MEMBER * classes)
    joined = left = activated = deactivated = 0
    for k in range(count):
        was_active = block.before[k] >= first_voter
        is_active = block.after[k] >= first_voter
        was_member = block.before[k] >= first_member
        is_member = block.after[k] >= first_member
        joined += is_member > was_member
        left += is_member < was_member
        activated += is_active > was_active
        deactivated += is_active < was_active
    return Flows(joined, left, activated, deactivated)


@inlined
def _update_counts(counts: np.ndarray, flows: Flows, block: Proposals, count: int) -> None:
    if len(counts) == len(STATES):
        counts[SUSCEPTIBLE] += flows.deactivated - flows.activated
        counts[VOTER] += flows.activated - flows.deactivated - flows.joined + flows.left
        counts[MEMBER] += flows.joined - flows.left
    else:
        for k in range(count):
            counts[block.before[k]] -= 1
            counts[block.after[k]] += 1


@kernel
def advance_dense(
    contacts: Contacts,
    rates: RateTables,
    period: int,
    people: People,
    block: Proposals,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[float, int]:
    """Run one block, stopping at `end` at the latest. Returns the time reached and the events."""
    rng = people.rng
    classes = len(people.counts) // len(STATES)
    rate = rates.person_rate[period] + rates.arc_rate[period]
    count, inside, later = arrivals(rng, BLOCK, rate * contacts.size, now, end)
    if count == 0:
        return later, 0
    fill(rng, block.words, 2 * count)
    _draw_pairs(contacts, rates.arc_rate[period] / rate, block, count)
    _apply_proposals(rates, period, people.compartment, rng, block, count)
    flows = _count_flows(block, classes, count)
    members, movement = totals(people.counts, classes)
    if 0 < members <= flows.left or 0 < movement <= flows.deactivated:
        # An extinction may lie in the block, so replay it and draw the time of that proposal.
        dated = 0
        for k in range(count):
            had_members = members > 0
            joined, activated = change_in_totals(block.before[k], block.after[k], classes)
            members += joined
            movement += activated
            if (had_members and members == 0) or movement == 0:
                now += (later - now) * order_statistic(rng, k + 1 - dated, inside - dated)
                note_extinction(ends, members, movement, now)
                dated = k + 1  # the proposals after this one are uniform over the time that is left
                if movement == 0:
                    break
    _update_counts(people.counts, flows, block, count)
    return later, flows.activated + flows.deactivated + flows.joined
