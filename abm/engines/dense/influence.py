"""Charisma in the dense kernel.

Ordinary proposals treat a contact's influence as 1, and are thinned where it is less. What it has above 1 is
the excess, which gets extra proposals. Each takes a uniform point on a line of tickets, on which a person's
stretch is their excess times their total pressure on others. Influence changes only by renewal, which does
not depend on anyone's state. So a block's renewals can be played through ahead of its changes of state, and
every proposal is judged by the influence of its own moment, which keeps the kernel exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from abm.engines.common.contacts import EDGE, MIXED, Contacts, TargetSampler, target_sampler_of
from abm.engines.common.lives import LIFE, life_at
from abm.engines.common.people import EQUAL, STALE, InfluenceLaw, People, draw_influence, influence_law_of
from abm.engines.common.random import UNIT, fill_at_once, fraction, next_word, scaled
from abm.engines.common.timeline import blank_scalars, clear
from abm.engines.dense.proposals import BLOCK, Proposals, follow_alias
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import prefetch

TICKETS = 4  # for each person, at most, when the line is laid; rounding up adds at most one more
HEADROOM = 256  # tickets that a block's newcomers may take before it is cut short
UNCUT = -1


class Excess(NamedTuple):
    targets: TargetSampler
    law: InfluenceLaw
    any_weak: bool  # whether anyone's influence can be below 1
    headroom: int
    holder: np.ndarray  # by ticket. One that lies outside its holder's stretch is void
    lives: np.ndarray  # each person's, then nobody's, then by proposal the one that it ended in this block
    status: Any
    # For one block:
    words: np.ndarray
    marks: np.ndarray
    special: np.ndarray  # the proposals that are not ordinary; later, all the extra ones
    extras: np.ndarray  # those of them that are extra; in the end, only those whose ticket holds
    renewals: np.ndarray  # and the others
    sources: np.ndarray  # of the extra proposals


def blank_excess(setup: SimulationSetup) -> Excess | None:
    if not setup.charisma:
        return None
    status = blank_scalars(
        used=int,  # tickets, or STALE
        void=float,  # the length of the stretches that have been given up
        proposals=int,  # before this block
        unit=float,  # the pressure for which a ticket stands
    )
    lives = np.zeros(setup.size + 1 + BLOCK, LIFE)
    lives["influence"][setup.size] = np.inf
    varied = setup.distribution is not None
    return Excess(
        targets=target_sampler_of(setup),
        law=influence_law_of(setup),
        any_weak=varied or setup.influence is not None or setup.founder_influence < 1,
        headroom=min(HEADROOM, setup.size) if varied else 0,
        holder=np.zeros(2 * TICKETS * setup.size + HEADROOM + TICKETS, np.uint32),
        lives=lives,
        status=status,
        words=np.zeros(2 * BLOCK, np.uint64),
        marks=np.zeros(BLOCK),
        special=np.zeros(BLOCK, np.uint32),
        extras=np.zeros(BLOCK, np.uint32),
        renewals=np.zeros(BLOCK, np.uint32),
        sources=np.zeros(BLOCK, np.uint32),
    )


@inlined
def _excess_pressure(excess: Excess, people: People, person: int) -> float:
    pressure = excess.targets.pressure[person] if len(excess.targets.pressure) else 1.0
    return max(0.0, people.influence[person] - 1) * pressure


@inlined
def _begin_life(excess: Excess, people: People, person: int, length: float, since: int) -> None:
    used = excess.status.used
    life = excess.lives[person]
    life.influence = people.influence[person]
    life.begin = used
    life.end = used + length
    life.since = since
    excess.status.used = used + math.ceil(length)
    for ticket in range(uint64(TICKETS)):  # a few too many do no harm, and spare a branch
        excess.holder[uint64(used) + ticket] = person
    for ticket in range(used + TICKETS, excess.status.used):
        excess.holder[ticket] = person


@kernel
def _lay_line(excess: Excess, people: People) -> None:
    size = len(people.influence)
    total = float(size)
    for person in range(uint64(size)):
        total += _excess_pressure(excess, people, person)
    excess.status.unit = total / (TICKETS * size)
    excess.status.used = 0
    excess.status.void = 0.0
    per_unit = 1 / excess.status.unit
    for person in range(uint64(size)):
        _begin_life(excess, people, person, _excess_pressure(excess, people, person) * per_unit, -1)


@inlined
def line_length(excess: Excess, people: People) -> int:
    """How many tickets the next block draws from."""
    if excess.status.used == STALE or 3 * excess.status.void > len(people.influence):
        _lay_line(excess, people)
    return excess.status.used + excess.headroom


@inlined
def _renew(excess: Excess, people: People, person: int, k: int, tickets: int) -> bool:
    """Give a newcomer their influence. Returns whether a line of that many tickets still holds everyone."""
    size = len(people.influence)
    people.influence[person] = draw_influence(people.rng, excess.law.family, excess.law.spread)
    excess.lives[size + 1 + k] = excess.lives[person]
    excess.status.void += excess.lives[person].end - excess.lives[person].begin
    length = _excess_pressure(excess, people, person) / excess.status.unit
    if excess.status.used + length > 2 * TICKETS * size:
        excess.status.used = STALE
        return False
    _begin_life(excess, people, person, length, excess.status.proposals + k)
    return excess.status.used <= tickets


@kernel
def take_back_renewals(
    excess: Excess, people: People, block: Proposals, before: int, kept: int, count: int
) -> None:
    """Give everyone their influence after `kept` proposals of the block, which `before` preceded."""
    to_ended = len(people.influence) + 1 - before
    for k in range(kept, count):
        person = block.person[k]
        people.influence[person] = life_at(excess.lives, person, before + kept - 1, to_ended).influence
    excess.status.used = STALE


@inlined
def _sort_proposals(excess: Excess, extra_share: float, special_share: float, count: int) -> tuple[int, int]:
    """List the extra proposals and the renewals, by their words. Returns how many there are of each."""
    words = excess.words
    special = uint64(0)
    cut = uint64(special_share / UNIT)
    for k in range(count):
        excess.special[special] = k
        special += uint64(words[k] >> uint64(11) < cut)
    extras = uint64(0)
    cut = uint64(extra_share / UNIT)
    for index in range(special):
        k = excess.special[index]
        excess.extras[extras] = k
        excess.renewals[index - extras] = k
        extras += uint64(words[k] >> uint64(11) < cut)
    return np.int64(extras), np.int64(special - extras)


@kernel
def _thin(
    contacts: Contacts, excess: Excess, block: Proposals, to_nothing: int, least: float, count: int
) -> None:
    """Let a contact count with the chance of their influence. Ordinary words lie above `least`."""
    nobody = np.uint32(contacts.size)
    # Under share coupling the same proposal is also for the person's own changes, which must stay.
    ignored = to_nothing if contacts.mode == EDGE else 0
    before = excess.status.proposals
    marks = excess.marks
    for k in range(count):
        marks[k] = (fraction(excess.words[k]) - least) * (1 / (1 - least))
    for k in range(count):
        life = life_at(excess.lives, block.contact[k], before + k, contacts.size + 1 - before)
        block.shift[k] = marks[k] >= life.influence
    for k in range(count):
        block.contact[k] = nobody if block.shift[k] else block.contact[k]
        block.shift[k] *= ignored


@inlined
def _keep_valid(contacts: Contacts, excess: Excess, tickets_per_share: float, extras: int) -> int:
    """Keep the extra proposals whose ticket holds, and note their sources. Returns how many."""
    before = excess.status.proposals
    for index in range(extras):
        point = fraction(excess.words[excess.extras[index]]) * tickets_per_share
        excess.sources[index] = excess.holder[uint64(np.int64(point))]
    valid = uint64(0)
    for index in range(extras):
        k = excess.extras[index]
        source = excess.sources[index]
        point = fraction(excess.words[k]) * tickets_per_share
        life = life_at(excess.lives, source, before + k, contacts.size + 1 - before)
        excess.extras[valid] = k
        excess.sources[valid] = source
        valid += uint64((life.begin <= point) & (point < life.end))
    return np.int64(valid)


@inlined
def _draw_targets(contacts: Contacts, excess: Excess, rng: np.ndarray, block: Proposals, count: int) -> None:
    """Put a target for each of `sources` in block.arc, by the pressure on them."""
    words = excess.words
    fill_at_once(rng, words, count)
    if contacts.mode == MIXED:
        for k in range(count):
            block.arc[k] = scaled(words[k], contacts.size)
        return
    for k in range(count):
        first = contacts.outward.first[excess.sources[k]]
        degree = uint64(contacts.outward.first[excess.sources[k] + uint64(1)] - first)
        block.arc[k] = first + scaled(words[k], degree)
        words[k] *= degree
    if len(excess.targets.alias):
        follow_alias(excess.targets.alias, excess.targets.fine_cut, block.arc, words, count)
    for k in range(count):
        block.arc[k] = contacts.outward.other[block.arc[k]]


@inlined
def _play_renewals(
    contacts: Contacts, excess: Excess, people: People, block: Proposals, tickets: int, renewals: int
) -> int:
    """Choose who is renewed, and give each newcomer their influence. Returns as `weigh_proposals` does."""
    for index in range(renewals):  # a pass of its own, so that the cache misses overlap
        person = scaled(next_word(people.rng), contacts.size)
        block.person[excess.renewals[index]] = person
        block.contact[excess.renewals[index]] = contacts.size
        prefetch(people.influence, person)
        if excess.law.family != EQUAL:
            prefetch(excess.lives, person)
            prefetch(excess.targets.pressure, person)
    for index in range(renewals):
        k = np.int64(excess.renewals[index])
        person = uint64(block.person[k])
        changes = excess.law.family != EQUAL or people.influence[person] != 1
        if changes and not _renew(excess, people, person, k, tickets):
            return k
    return UNCUT


@kernel
def weigh_proposals(
    contacts: Contacts,
    excess: Excess,
    people: People,
    block: Proposals,
    tickets: int,
    extra: float,
    renewal: float,
    ordinary: float,
    count: int,
) -> int:
    """Make a block of ordinary proposals one of all three kinds, at these rates.

    Returns the renewal at which the line ran out and the block must end, or UNCUT.
    """
    nobody = contacts.size
    to_extra = len(people.counts) + 1  # with nobody as the contact, this shift is to a renewal
    to_nothing = to_extra + 1
    total = extra + renewal + ordinary
    fill_at_once(people.rng, excess.words, count)
    extras, renewals = _sort_proposals(excess, extra / total, (extra + renewal) / total, count)
    clear(block.shift, count)
    for index in range(extras):
        block.contact[excess.extras[index]] = nobody
        excess.special[index] = excess.extras[index]

    cut = _play_renewals(contacts, excess, people, block, tickets, renewals)
    valid = _keep_valid(contacts, excess, tickets * total / extra, extras)
    if excess.any_weak and ordinary > 0:
        _thin(contacts, excess, block, to_nothing, (extra + renewal) / total, count)
    excess.status.proposals += count

    for index in range(renewals):
        block.shift[excess.renewals[index]] = to_extra
    for index in range(extras):
        block.shift[excess.special[index]] = to_nothing
    _draw_targets(contacts, excess, people.rng, block, valid)
    for index in range(valid):
        if block.arc[index] != excess.sources[index]:  # nobody is their own contact
            proposal = excess.extras[index]
            block.person[proposal] = block.arc[index]
            block.contact[proposal] = excess.sources[index]
            block.shift[proposal] = to_extra
    return cut
