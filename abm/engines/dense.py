"""The kernel for people of whom many can change: uniformisation, in batches.

Proposals arrive at one constant rate that bounds everyone's. Each names a person and a contact, chosen so
that an arc comes up in proportion to its pressure, and takes effect with the table's rate over the bound.
That is exact. Since the choice does not depend on anyone's state, a block of proposals can be drawn in
separate passes whose cache misses overlap, and only then applied in order.
"""

import numpy as np
from numpy import uint64

from abm.engines.contacts import EDGE, MIXED, Contacts
from abm.engines.draws import arrivals, fill, order_statistic, scaled, uniform
from abm.engines.people import BLOCK, People
from abm.engines.rates import BINS, UNDECIDED, RateTables, outcome
from abm.engines.shared import note_extinction, totals
from ode._support.jit import inlined, kernel


@inlined
def draw_pairs(
    contacts: Contacts, arc_share: float, words: np.ndarray, drawn: np.ndarray, count: int
) -> None:
    """Turn two random words a proposal into drawn[0], the person, and drawn[1], a contact or nobody.

    The lowest byte of each first word is left for the caller.
    """
    person, contact, arcs = drawn[0], drawn[1], drawn[2]
    size, first, other, alias = (
        uint64(contacts.size),
        contacts.inward.first,
        contacts.inward.other,
        contacts.alias,
    )
    seconds = words[count:]
    if contacts.mode == MIXED:
        for k in range(count):
            person[k], contact[k] = scaled(words[k], size), scaled(seconds[k], size)
        return
    # Until the last pass, `contact` is a mask: all ones if the proposal has an arc.
    if contacts.mode == EDGE:
        cut = uint64(arc_share * 2.0**56)
        for k in range(count):
            contact[k] = -np.int64((words[k] >> uint64(8)) < cut)
            person[k], arcs[k] = scaled(seconds[k], size), scaled(seconds[k], len(other)) & contact[k]
            seconds[k] *= uint64(len(other))
    else:
        for k in range(count):
            person[k] = scaled(words[k], size)
        for k in range(count):  # a pass of nothing but loads has the most cache misses under way at once
            arcs[k], contact[k] = first[person[k]], first[person[k] + uint64(1)]
        for k in range(count):
            degree = uint64(contact[k] - arcs[k])
            contact[k] = -np.int64(degree > 0)
            arcs[k] = (arcs[k] + scaled(seconds[k], degree)) & contact[k]
            seconds[k] *= degree
    if len(alias):  # what is left of the second word is still uniform
        entries, half, tied = words[2 * count :], uint64(32), False
        for k in range(count):
            entries[k] = alias[arcs[k]]
        for k in range(count):
            tied |= (seconds[k] ^ entries[k]) >> half == 0
        for k in range(count if tied else 0):
            if (seconds[k] ^ entries[k]) >> half == 0 and np.uint32(seconds[k]) < contacts.fine_cut[arcs[k]]:
                entries[k] = arcs[k]
        for k in range(count):
            arcs[k] ^= (arcs[k] ^ entries[k]) * uint64(seconds[k] >> half >= entries[k] >> half)
    if contacts.mode == EDGE:
        for k in range(count):
            seconds[k] = contacts.pairs[arcs[k]]
        for k in range(count):
            person[k] ^= (person[k] ^ (seconds[k] >> uint64(32))) & contact[k]
    else:
        for k in range(count):
            seconds[k] = other[arcs[k]]
    for k in range(count):
        contact[k] = size ^ ((size ^ seconds[k]) & contact[k])


@kernel
def advance_dense(
    contacts: Contacts,
    rules: RateTables,
    period: int,
    people: People,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[float, int]:
    """Run one block, stopping at `end` at the latest. Returns the time reached and the events."""
    state, counts, rng, words = people.state, people.counts, people.rng, people.words
    lookup, person, contact = rules.lookup[period], people.drawn[0], people.drawn[1]
    classes, stride = len(counts) // 3, uint64(len(counts) + 1)
    rate = rules.person_rate[period] + rules.arc_rate[period]
    count, inside, later = arrivals(rng, BLOCK, rate * contacts.size, now, end)
    if count == 0:
        return later, 0
    fill(rng, words, 2 * count)
    draw_pairs(contacts, rules.arc_rate[period] / rate, words, people.drawn, count)
    before, after = people.changes[0], people.changes[1]
    for k in range(count):
        i, step = person[k], words[k] & uint64(BINS - 1)
        old, seen = state[i], state[contact[k]]
        new = lookup[(old * stride + seen) * uint64(BINS) + step]
        if new == UNDECIDED:
            new = np.uint8(
                outcome(rules, period, np.int64(old), np.int64(seen), (step + uniform(rng)) / BINS)
            )
        state[i], before[k], after[k] = new, old, new
    # Counting apart from the loop above lets it use vector instructions.
    voting, joining = np.uint8(classes), np.uint8(2 * classes)
    dated = joins = quits = rises = lapses = 0
    for k in range(count):
        was_active, is_active = before[k] >= voting, after[k] >= voting
        was_member, is_member = before[k] >= joining, after[k] >= joining
        joins, quits = joins + (is_member > was_member), quits + (is_member < was_member)
        rises, lapses = rises + (is_active > was_active), lapses + (is_active < was_active)
    members, movement = totals(counts, classes)
    if 0 < members <= quits or 0 < movement <= lapses:
        for k in range(count):
            alive = members > 0
            members += int(after[k] >= joining) - int(before[k] >= joining)
            movement += int(after[k] >= voting) - int(before[k] >= voting)
            if (alive and members == 0) or movement == 0:
                now += (later - now) * order_statistic(rng, k + 1 - dated, inside - dated)
                note_extinction(ends, members, movement, now)
                dated = k + 1  # the proposals after this one are uniform over the time that is left
                if movement == 0:
                    break
    if classes == 1:
        counts[0] += lapses - rises
        counts[1] += rises - lapses - joins + quits
        counts[2] += joins - quits
    else:
        for k in range(count):
            counts[before[k]] -= 1
            counts[after[k]] += 1
    return later, rises + lapses + joins
