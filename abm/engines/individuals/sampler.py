"""The kernel for people who differ.

Each person is in a queue, at the sooner of their next proposal and the end of a wait. Proposals come at a
bound on the rates of all that the person can set off, and each is accepted with its true rate over its bound.
That is exact thinning: bounds depend only on the past, and one that changes is drawn from afresh, which a
time without memory allows. A wait has memory, so it keeps its clock.

An event changes no bound but those of the people who change, so it costs the same among any number.
"""

from typing import Any

import numpy as np

from abm.engines.common.agenda import Agenda, close_gaps
from abm.engines.common.census import JOINS, Counted, count_person, count_stay
from abm.engines.common.contacts import MIXED, Adjacency, reach_of
from abm.engines.common.log import RENEWAL, SPONTANEOUS, Log, credit, note_change
from abm.engines.common.people import draw_influence
from abm.engines.common.random import below, pick, uniform
from abm.engines.common.timeline import influence_of, note_extinction, totals
from abm.engines.individuals import queue
from abm.engines.individuals.bounds import admit, enqueue, renewal_rate, row_bound, schedule, should_switch
from abm.engines.individuals.persons import (
    World,
    class_of,
    draw_attributes,
    rows_of,
    start_clocks,
    state_of,
    term_of,
    work_out_rates,
)
from abm.engines.individuals.rules import (
    ACROSS,
    AFTER_A_WAIT,
    ATTRIBUTES,
    BOUND,
    BY_CONTACT,
    BY_ITSELF,
    DUE,
    JOINED,
    NEXT,
    RATE,
)
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import signed, unsigned
from ode.model.responses import respond
from ode.model.table import NONE
from ode.model.waits import SAME_TIME

PROPOSALS = 1 << 11  # between looks at whether to stop, or to switch between pushing and pulling
REJECTED, RENEWED = -1, -2  # in place of a row


@inlined
def _weight(world: World, person: Any, row: Any, contact: Any) -> float:
    """That of a contact in a row's pressure, before that of their tie."""
    if not world.rules.by[row, state_of(world, contact)] or contact == person:
        return 0.0
    weight = influence_of(world.people.influence, contact)
    if world.rules.classes > 1 and class_of(world, contact) != class_of(world, person):
        weight *= term_of(world, person, row, ACROSS)
    return weight


@inlined
def _draw_tie(world: World, adjacency: Adjacency, person: Any) -> tuple[int, float]:
    """The other person of a uniform tie, and its weight times the number of ties."""
    if world.contacts.mode == MIXED:
        return below(world.people.rng, len(world.own)), 1.0
    first = adjacency.first[unsigned(person)]
    degree = signed(adjacency.first[unsigned(person + 1)] - first)
    arc = unsigned(first + below(world.people.rng, degree))
    return signed(adjacency.other[arc]), degree * (adjacency.weight[arc] if len(adjacency.weight) else 1.0)


@inlined
def _scale(world: World, person: Any) -> float:
    """1 / Z, or 1 among well-mixed people, whose ties come to a share each."""
    if world.contacts.mode == MIXED:
        return 1.0
    return world.contacts.inward.pressure or world.contacts.scale[unsigned(person)]


@kernel
def _pressure(world: World, person: int, row: Any, mark: float) -> tuple[float, int]:
    """The sum over the person's contacts, as far as the one at whom it passes the mark; and that one."""
    inward = world.contacts.inward
    is_mixed = world.contacts.mode == MIXED
    scale = 1 / len(world.own) if is_mixed else _scale(world, person)
    first = 0 if is_mixed else signed(inward.first[person])
    end = len(world.own) if is_mixed else signed(inward.first[person + 1])
    total, last = 0.0, NONE
    for arc in range(first, end):
        contact = arc if is_mixed else signed(inward.other[arc])
        part = (
            scale * _weight(world, person, row, contact) * (inward.weight[arc] if len(inward.weight) else 1.0)
        )
        if part:
            total += part
            last = contact
            if total > mark:
                break
    return total, last


@kernel
def _whole_pressure(world: World, person: int, row: Any) -> float:
    if world.contacts.mode != MIXED:
        return _pressure(world, person, row, np.inf)[0]
    people, rules = world.people, world.rules
    total = 0.0
    for compartment, count in enumerate(people.counts):
        is_own = compartment == people.compartment[person]
        if rules.by[row, rules.state_of[compartment]] and count > is_own:
            mass = people.mass[compartment] if len(people.influence) else count
            is_alike = compartment % rules.classes == class_of(world, person)
            others = mass - is_own * influence_of(people.influence, person)
            total += others * (1.0 if is_alike else term_of(world, person, row, ACROSS))
    return total / len(world.own)


@inlined
def _pushed(world: World, contact: int) -> tuple[int, int]:
    """The person whom this contact's proposal reaches, and the row that it sets off."""
    outward = world.contacts.outward
    person, ties = _draw_tie(world, outward, contact)
    most = 1.0 if world.contacts.mode == MIXED else reach_of(outward, unsigned(contact))
    most *= world.push_rate[state_of(world, contact)] * influence_of(world.people.influence, contact)
    mark = uniform(world.people.rng) * most
    for number in rows_of(world, person):
        weight = _weight(world, person, number, contact) * world.rules.rows[number].can_be_pushed
        if weight:
            mark -= term_of(world, person, number, RATE) * weight * ties * _scale(world, person)
            if mark < 0:
                return person, signed(number)
    return person, REJECTED


@inlined
def _judge(world: World, proposer: int, now: float, log: Log | None) -> tuple[int, int, int]:
    """What comes of someone's turn in the queue: who changes, by which row, and any contact."""
    own = world.own[unsigned(proposer)]
    rows = world.rules.rows
    for number in rows_of(world, proposer):
        if rows[number].kind == AFTER_A_WAIT and own[rows[number].clock + unsigned(DUE)] <= now * (
            1 + SAME_TIME
        ):
            return proposer, signed(number), SPONTANEOUS
    mark = uniform(world.people.rng) * own[BOUND]
    for number in rows_of(world, proposer):
        bound = row_bound(world, proposer, number)
        if mark >= bound:
            mark -= bound
            continue
        rate = term_of(world, proposer, number, RATE)
        contact = SPONTANEOUS
        if rows[number].kind == BY_CONTACT:
            contact, ties = _draw_tie(world, world.contacts.inward, proposer)
            rate *= _weight(world, proposer, number, contact) * ties * _scale(world, proposer)
        elif rows[number].kind != BY_ITSELF:
            pressure = _whole_pressure(world, proposer, number)
            rate *= respond(world.rules.responses[number], pressure)
            if log is not None and mark < rate:
                _, contact = _pressure(world, proposer, number, mark / rate * pressure)
        return proposer, signed(number) if mark < rate else REJECTED, contact
    if mark < renewal_rate(world, proposer):
        return proposer, RENEWED, RENEWAL
    if not (world.status.pushes and world.push_rate[state_of(world, proposer)]):
        return proposer, REJECTED, NONE
    person, row = _pushed(world, proposer)
    return person, row, proposer


@inlined
def note_arrival(world: World, counted: Counted, person: int, old: Any, now: float) -> None:
    """Of someone who has just entered their state, from the compartment `old`."""
    own = world.own[unsigned(person)]
    was_in = world.rules.is_counted[old]
    is_in = world.rules.is_counted[world.people.compartment[unsigned(person)]]
    if is_in and not was_in:
        own[JOINED] = now
        count_person(world.census, counted, own[ATTRIBUTES:], JOINS)
    elif was_in and not is_in:
        count_stay(world.census, counted, own[JOINED], now)
    start_clocks(world, person, now)


@kernel
def _replace(world: World, person: int) -> int:
    """Put a newcomer in the person's position, and return their compartment."""
    people, rules = world.people, world.rules
    compartment = people.compartment[person]
    new = signed(class_of(world, person))
    if rules.redraw[world.status.rate_set]:
        new = pick(world.initial.shares, uniform(people.rng))
    if len(people.influence):
        influence = draw_influence(people.rng, world.initial.law.family, world.initial.law.spread)
        people.mass[compartment] += influence - people.influence[person]
        people.influence[person] = influence
    draw_attributes(world, person)
    people.compartment[person] = new
    if rules.has_own_rates:
        work_out_rates(world, person)
    admit(world, person)
    people.compartment[person] = compartment
    return new


@kernel
def _change(
    world: World, counted: Counted, person: int, new: int, now: float, log: Log | None, agenda: Agenda | None
) -> int:
    """Returns 1 if that is another state."""
    people = world.people
    old = unsigned(people.compartment[unsigned(person)])
    people.compartment[unsigned(person)] = new
    people.counts[old] -= 1
    people.counts[unsigned(new)] += 1
    if len(people.influence):
        people.mass[old] -= people.influence[person]
        people.mass[new] += people.influence[person]
    note_arrival(world, counted, person, old, now)
    schedule(world, person, now)
    if log is not None and old != new:
        note_change(log, now, person, old, new)
    if agenda is not None:
        close_gaps(agenda, old, new)
    return signed(world.rules.state_of[old] != world.rules.state_of[unsigned(new)])


@inlined
def _apply(
    world: World,
    counted: Counted,
    event: tuple[int, int, int],
    now: float,
    log: Log | None,
    agenda: Agenda | None,
) -> int:
    """Returns the changes of state."""
    person, number, contact = event
    credit(log, contact)
    if number == RENEWED:
        return _change(world, counted, person, _replace(world, person), now, log, agenda)
    row = world.rules.rows[unsigned(number)]
    classes = world.rules.classes
    changes = 0
    if row.target != row.source:
        new = signed(row.target) * classes + signed(class_of(world, person))
        changes += _change(world, counted, person, new, now, log, agenda)
    if row.contact_to != NONE and row.contact_to != signed(state_of(world, contact)):
        credit(log, person)
        new = row.contact_to * classes + signed(class_of(world, contact))
        changes += _change(world, counted, contact, new, now, log, agenda)
        if log is not None and log.status.length <= len(log.time):
            log.is_answer[log.status.length - 1] = True
    return changes


@kernel
def advance(
    world: World,
    counted: Counted,
    now: float,
    end: float,
    ends: np.ndarray,
    log: Log | None,
    agenda: Agenda | None,
) -> tuple[float, int, bool]:
    """Run for a while. Returns the time reached, the events, and whether all that is due by `end` is done."""
    status, people = world.status, world.people
    events = 0
    for _ in range(PROPOSALS):
        proposer = queue.take(world.queue, end * (1 + SAME_TIME), world.own)
        if proposer == queue.NOBODY:
            return end, events, True
        time = queue.time_of(world.queue.status.last)
        if world.own[unsigned(proposer), NEXT] != time:  # they have changed since, and have another entry
            continue
        now = min(time, end)
        status.proposals += 1
        event = _judge(world, proposer, time, log)
        if event[1] != REJECTED:
            old, other = (
                people.compartment[unsigned(event[0])],
                people.compartment[unsigned(max(0, event[2]))],
            )
            world.own[unsigned(proposer), NEXT] = NONE
            events += _apply(world, counted, event, now, log, agenda)
            if not (people.counts[old] and people.counts[other]):
                party, movement = totals(people.counts, world.rules.membership)
                note_extinction(ends, party, movement, now)
        if event[1] == REJECTED or world.own[unsigned(proposer), NEXT] == NONE:
            enqueue(world, proposer, now)
        status.is_stale |= world.queue.status.spare < 4
        if status.is_stale:
            return now, events, False
        if agenda is not None and agenda.status.due < now < end:
            return now, events, False
    status.is_stale |= should_switch(world)
    return now, events, False
