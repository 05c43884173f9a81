"""The kernel for few active people who are much alike: uniformisation over a plain list of them.

Every place in the list, up to a ceiling a little past its end, gets proposals at one rate that bounds all
that an active person can do or undergo. A proposal takes effect with the true rate over that bound, which is
exact. It is drawn whatever the state, so a block can be drawn at once and cut short if the list outgrows its
ceiling. About half are wasted, but applying one needs no branch, so their cache misses overlap.
"""

import math

import numpy as np

from abm.engines.common.agenda import Agenda
from abm.engines.common.contacts import Adjacency, Contacts
from abm.engines.common.people import STALE, People, list_active
from abm.engines.common.random import arrivals, fill_at_once, fraction
from abm.engines.common.rates import RateTables
from abm.engines.dense.proposals import Proposals
from abm.engines.dense.sampler import conclude, cut_short
from abm.engines.listed.tables import ListedTables
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import choose, prefetch, signed, unsigned

LONGEST_BLOCK = 256
TURNS = 4  # of each place in a block, at most


@inlined
def _draw(tables: ListedTables, rate_set: int, block: Proposals, ceiling: int, count: int) -> None:
    """Each proposal's place in the list, the number of its stretch, and its mark within that."""
    arc_rate = tables.arc_rate[rate_set]
    total = tables.total[rate_set]
    per_arc = 1 / arc_rate
    top = float(tables.top_degree)
    second_words = block.words[count:]
    for k in range(count):
        block.slot[k] = signed(fraction(block.words[k]) * ceiling)
    for k in range(count):
        mark = fraction(second_words[k]) * total
        stretch = np.floor(mark * per_arc) if mark * per_arc < top else top
        block.arc[k] = signed(stretch)
        block.mark[k] = mark - stretch * arc_rate


@inlined
def _judge(
    graph: Adjacency, outcomes: np.ndarray, top_degree: int, people: People, block: Proposals, k: int
) -> None:
    """Note whom a proposal would concern as things stand, and what it would make of them."""
    own = unsigned(len(outcomes))
    person = unsigned(people.listing[block.slot[k]])
    arc = unsigned(graph.first[person]) + block.arc[k]
    has_arc = arc < graph.first[person + unsigned(1)]
    contact = choose(has_arc, unsigned(graph.other[choose(has_arc, arc, unsigned(0))]), person)
    mine = unsigned(people.compartment[person])
    theirs = unsigned(people.compartment[contact])
    row = outcomes[mine, choose(has_arc, theirs, own + unsigned(block.arc[k] != top_degree))]
    mark = block.mark[k]
    found = unsigned(mark >= row[0].limit) + unsigned(mark >= row[1].limit)
    while mark >= row[found].limit:
        found += unsigned(1)
    block.listed[k] = person
    block.contact[k] = contact
    block.seen[k] = (mine << unsigned(8)) + theirs
    block.person[k] = choose(row[found].is_own, person, contact)
    block.before[k] = choose(row[found].is_own, mine, theirs)
    block.after[k] = row[found].new


@inlined
def _still_stands(people: People, block: Proposals, k: int) -> bool:
    mine = unsigned(people.compartment[block.listed[k]])
    seen = (mine << unsigned(8)) + people.compartment[block.contact[k]]
    return (people.listing[block.slot[k]] == block.listed[k]) & (seen == block.seen[k])


@inlined
def _apply(
    graph: Adjacency,
    outcomes: np.ndarray,
    top_degree: int,
    classes: int,
    people: People,
    block: Proposals,
    ceiling: int,
    count: int,
) -> int:
    """Returns the proposal at which the list emptied or outgrew its ceiling, or else `count`."""
    listing = people.listing
    for k in range(unsigned(count)):
        prefetch(graph.other, unsigned(graph.first[unsigned(listing[block.slot[k]])]) + block.arc[k])
    for k in range(unsigned(count)):
        _judge(graph, outcomes, top_degree, people, block, k)
    listed = unsigned(people.status.listed)
    for k in range(unsigned(count)):
        if not _still_stands(people, block, k):
            _judge(graph, outcomes, top_degree, people, block, k)
        slot = unsigned(block.slot[k])
        person = block.person[k]
        old = block.before[k]
        new = choose(slot < listed, block.after[k], old)
        people.compartment[person] = new
        block.after[k] = new
        joins = (old < classes) & (new >= classes)
        leaves = (old >= classes) & (new < classes)
        newcomer = person * unsigned(joins)
        prefetch(graph.other, graph.first[newcomer])
        prefetch(graph.other, graph.first[newcomer + unsigned(1)] - unsigned(1))  # a second line of the cache
        last = listing[listed - unsigned(1)]
        listing[choose(joins, listed, slot)] = choose(joins, person, choose(leaves, last, block.listed[k]))
        listed = listed + unsigned(joins) - unsigned(leaves)
        if listed - unsigned(1) >= unsigned(ceiling):
            people.status.listed = listed
            return signed(k)
    people.status.listed = listed
    return count


@kernel
def _take_back_listing(people: People, classes: int, block: Proposals, kept: int, count: int) -> None:
    for k in range(count - 1, kept - 1, -1):
        if block.before[k] < classes <= block.after[k]:
            people.status.listed -= 1
        elif block.after[k] < classes <= block.before[k]:
            people.listing[people.status.listed] = people.listing[block.slot[k]]
            people.listing[block.slot[k]] = block.person[k]
            people.status.listed += 1


@kernel
def advance_listed(
    contacts: Contacts,
    rates: RateTables,
    tables: ListedTables,
    agenda: Agenda | None,
    rate_set: int,
    people: People,
    block: Proposals,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[float, int]:
    """Run one block, to `end` at most, or until a condition holds. Returns the time and the events."""
    if people.status.listed == STALE:
        list_active(people, rates.classes)
    listed = people.status.listed
    if listed == 0:
        return end, 0
    most = min(LONGEST_BLOCK, TURNS * listed)
    expected = min(most, listed * tables.total[rate_set] * (end - now))
    ceiling = min(contacts.size, listed + 1 + signed(math.sqrt(expected)))
    count, inside, later = arrivals(people.rng, most, ceiling * tables.total[rate_set], now, end)
    fill_at_once(people.rng, block.words, 2 * count)
    _draw(tables, rate_set, block, ceiling, count)
    outcomes = tables.outcomes[rate_set]
    last = _apply(contacts.outward, outcomes, tables.top_degree, rates.classes, people, block, ceiling, count)
    if last < count:
        count, inside, later = cut_short(people.rng, last, inside, now, later)
    later, events, kept = conclude(rates, agenda, people, block, count, inside, now, later, ends)
    if agenda is not None:
        _take_back_listing(people, rates.classes, block, kept, count)
    return later, events
