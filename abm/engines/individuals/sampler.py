"""The kernel for people who differ.

Each person is in a queue, at the sooner of their next proposal and the end of a wait. Proposals come at a
bound on the rates of all that the person can set off, and each is accepted with its true rate over its bound.
That is exact thinning: bounds depend only on the past, and one that changes is drawn from afresh, which a
time without memory allows. A wait has memory, so it keeps its clock.

An event changes no bound but those of the people who change, or who gain a tie. So it costs the same among
any number. A tie that a record starts or ends is such an event, at its own time.
"""

from typing import Any

import numpy as np

from abm.engines.common.agenda import Agenda, close_gaps
from abm.engines.common.census import JOINS, Counted, count_person, count_stay
from abm.engines.common.log import RENEWAL, SPONTANEOUS, Log, credit, note_change
from abm.engines.common.people import draw_influence
from abm.engines.common.random import pick, uniform
from abm.engines.common.timeline import note_extinction, totals
from abm.engines.individuals import queue
from abm.engines.individuals.bounds import (
    CUTS,
    SWAYS,
    admit,
    enqueue,
    layer_bound,
    push_bound,
    renewal_rate,
    row_bound,
    schedule,
    should_switch,
)
from abm.engines.individuals.groups import enrol
from abm.engines.individuals.idleness import PATIENCE, rest_if_idle, wake
from abm.engines.individuals.lists import INWARD, OUTWARD
from abm.engines.individuals.persons import (
    World,
    class_of,
    draw_attributes,
    greatest_rate,
    rows_of,
    start_clocks,
    state_of,
    term_of,
    work_out_rates,
)
from abm.engines.individuals.pressure import draw_tie, running_pressure, tie_rate, whole_pressure
from abm.engines.individuals.rules import (
    AFTER_A_WAIT,
    ATTRIBUTES,
    BOUND,
    BY_ITSELF,
    BY_RESPONSE,
    DUE,
    JOINED,
    NEXT,
    RATE,
    REWIRES,
)
from abm.engines.individuals.ties import rewire, switch
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import signed, unsigned
from ode.model.responses import respond
from ode.model.table import NONE
from ode.model.waits import SAME_TIME

PROPOSALS = 1 << 11  # between looks at whether to stop, or to switch between pushing and pulling
SPARE_ENTRIES = 4  # in the queue, which is as many as one event may add
REJECTED, RENEWED = -1, -2  # in place of a row
Event = tuple[int, int, int, int]  # who changes, by which row, any contact, and the layer of their tie


@kernel
def _responded(world: World, person: int, row: Any, mark: float, log: Log | None) -> Event:
    """A layer, and for the log a contact, is credited by its part in the pressure."""
    exposure = world.rules.exposure[world.status.rate_set, row]
    pressure = 0.0
    for layer, strength in enumerate(exposure):
        world.stack[layer] = strength * whole_pressure(world, person, row, layer) if strength else 0.0
        pressure += world.stack[layer]
    rate = term_of(world, person, row, RATE) * respond(world.rules.responses[row], pressure)
    if mark >= rate:
        return person, REJECTED, NONE, 0
    layer = pick(world.stack[: len(exposure)], mark / rate * pressure)
    contact = SPONTANEOUS
    if log is not None:
        mark = (mark / rate * pressure - world.stack[:layer].sum()) / exposure[layer]
        contact = running_pressure(world, person, row, layer, mark)[1]
    return person, signed(row), contact, layer


@inlined
def _pulled(world: World, person: int, row: Any, mark: float) -> Event:
    """The mark is below the row's bound."""
    for layer in range(len(world.lists.layers)):
        bound = greatest_rate(world, person, row) * layer_bound(world, person, row, layer)
        if mark < bound:
            contact, ties = draw_tie(world, layer, INWARD, person)
            is_accepted = mark < tie_rate(world, person, row, contact, layer, ties)
            return person, signed(row) if is_accepted else REJECTED, contact, layer
        mark -= bound
    return person, REJECTED, NONE, 0


@inlined
def _pushed(world: World, contact: int, mark: float) -> Event:
    """The mark is below the contact's bound for pushing, unless that has fallen."""
    for choice in range(2 * len(world.lists.layers)):
        layer, way = choice >> 1, CUTS if choice & 1 else SWAYS
        bound = push_bound(world, contact, layer, way)
        if mark >= bound:
            mark -= bound
            continue
        person, ties = draw_tie(world, layer, OUTWARD, contact)
        for number in rows_of(world, person):
            row = world.rules.rows[number]
            if row.can_be_pushed and (row.kind == REWIRES) == (way == CUTS):
                mark -= tie_rate(world, person, number, contact, layer, ties)
                if mark < 0:
                    return person, signed(number), contact, layer
        break
    return contact, REJECTED, NONE, 0


@inlined
def _judge(world: World, proposer: int, now: float, log: Log | None) -> Event:
    """What comes of someone's turn in the queue."""
    own = world.own[unsigned(proposer)]
    rows = world.rules.rows
    for number in rows_of(world, proposer):
        row = rows[number]
        if row.kind == AFTER_A_WAIT and own[row.clock + unsigned(DUE)] <= now * (1 + SAME_TIME):
            return proposer, signed(number), SPONTANEOUS, 0
    mark = uniform(world.people.rng) * abs(own[BOUND])
    for number in rows_of(world, proposer):
        bound = row_bound(world, proposer, number) * (own[BOUND] > 0 or rows[number].kind == BY_ITSELF)
        if mark >= bound:
            mark -= bound
        elif rows[number].kind == BY_ITSELF:
            return proposer, signed(number), SPONTANEOUS, 0
        elif rows[number].kind == BY_RESPONSE:
            return _responded(world, proposer, number, mark, log)
        else:
            return _pulled(world, proposer, number, mark)
    mark -= renewal_rate(world, proposer)
    if mark < 0:
        return proposer, RENEWED, RENEWAL, 0
    if world.status.pushes and own[BOUND] > 0:
        return _pushed(world, proposer, mark)
    return proposer, REJECTED, NONE, 0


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
    enrol(world.groups, person, world.people.compartment[unsigned(person)])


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
    event: Event,
    now: float,
    log: Log | None,
    agenda: Agenda | None,
) -> int:
    """Returns the changes of state, or of ties."""
    person, number, contact, layer = event
    credit(log, contact)
    if log is not None:
        log.status.layer = layer
    if number == RENEWED:
        return _change(world, counted, person, _replace(world, person), now, log, agenda)
    row = world.rules.rows[unsigned(number)]
    if row.kind == REWIRES:
        return rewire(world, layer, person, contact, row.seeks, now, log)
    world.recruits[layer] += row.recruits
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


@inlined
def _note_event(world: World, now: float) -> None:
    world.status.rejected = 0
    if world.status.resting:
        wake(world, now, SPARE_ENTRIES)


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
        due = world.tapes.status.due
        proposer = queue.take(
            world.queue, due if due < end else end * (1 + SAME_TIME), world.own, world.lists
        )
        if proposer == queue.NOBODY:
            if due >= end:
                return end, events, True
            now = max(now, due)
            switch(world, now)
            _note_event(world, now)
            status.is_stale |= world.queue.status.spare < SPARE_ENTRIES
            if status.is_stale:
                return now, events, False
            continue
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
            _note_event(world, now)
        else:
            status.rejected += 1
            if status.rejected > PATIENCE + 2 * queue.length_of(world.queue) and rest_if_idle(
                world, proposer, now
            ):
                continue
        if event[1] == REJECTED or world.own[unsigned(proposer), NEXT] == NONE:
            if len(world.lists.is_touched):
                schedule(world, proposer, now)
            else:
                enqueue(world, proposer, now)
        status.is_stale |= world.queue.status.spare < SPARE_ENTRIES
        if status.is_stale:
            return now, events, False
        if agenda is not None and agenda.status.due < now < end:
            return now, events, False
    status.is_stale |= should_switch(world)
    return now, events, False
