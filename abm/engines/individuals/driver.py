"""Replicates of people who differ."""

import numpy as np

from abm.engines.common.agenda import Agenda, begin, has_halted, next_move, revive
from abm.engines.common.census import AT_THE_END, Counted, count_person, count_stay
from abm.engines.common.log import Log
from abm.engines.common.moves import move_people
from abm.engines.common.people import STALE, populate, restore
from abm.engines.common.random import reseed
from abm.engines.common.timeline import (
    FIRST,
    INDIVIDUALS,
    TICKS,
    UNRECORDED,
    Batch,
    Record,
    Snapshots,
    clear,
    copy,
    goes_on,
    nobody_is_active,
    note_extinction,
    renew_classes,
    tie_row,
    totals,
)
from abm.engines.individuals.bounds import schedule_everyone, take_rates
from abm.engines.individuals.groups import enrol_everyone
from abm.engines.individuals.lists import reset
from abm.engines.individuals.persons import World, adjust_clocks, draw_attributes, start_clocks
from abm.engines.individuals.rules import AFTER_A_WAIT, ATTRIBUTES, JOINED
from abm.engines.individuals.sampler import advance, note_arrival
from abm.engines.individuals.tapes import rewind
from abm.engines.individuals.ties import count_ties
from ode._support.jit import kernel
from ode._support.jit.hardware import signed, stopped
from ode.model.table import NONE
from ode.model.waits import SAME_TIME


@kernel
def _note_extinction(world: World, ends: np.ndarray, now: float) -> None:
    party, movement = totals(world.people.counts, world.rules.membership)
    note_extinction(ends, party, movement, now)


@kernel
def _clockless(world: World) -> int:
    """How many compartments, from the first, are known to have no wait."""
    for row in world.rules.rows:
        if row.kind == AFTER_A_WAIT:
            return signed(row.source) * world.rules.classes
    return len(world.people.counts)


@kernel
def _start(world: World, rate_set: int, now: float) -> None:
    """Once everyone has a compartment."""
    rules, status = world.rules, world.status
    reset(world.lists)
    rewind(world.tapes)
    enrol_everyone(world.groups, world.people.compartment)
    clear(world.recruits, len(world.recruits))
    clockless = _clockless(world)
    status.renews_first = rules.newcomers_differ or world.initial.varied or clockless == FIRST
    for person in range(len(world.own) if len(rules.laws) else 0):
        draw_attributes(world, person)
    if len(rules.laws) or rules.classes > 1:
        status.rated = NONE
    take_rates(world, rate_set)
    for person in range(len(world.own)):
        compartment = world.people.compartment[person]
        if compartment >= rules.classes:
            world.own[person, JOINED] = now
        if compartment >= clockless:
            start_clocks(world, person, now)


@kernel
def _change_rates(world: World, rate_set: int, now: float) -> None:
    take_rates(world, rate_set)
    clockless = _clockless(world)
    for person in range(len(world.own)):
        if world.people.compartment[person] >= clockless:
            adjust_clocks(world, person, now)


@kernel
def _act(
    world: World, counted: Counted, log: Log | None, agenda: Agenda, now: float, ends: np.ndarray
) -> int:
    """Do all that is due. Returns how many people were moved."""
    people = world.people
    moved = 0
    while True:
        number = next_move(agenda, people.counts, now)
        if number == NONE:
            return moved
        copy(people.compartment, world.before, len(world.before))
        people.status.listed = STALE
        moved += move_people(world.initial, people, agenda.moves[number], now, log, None)
        for person, old in enumerate(world.before):
            if people.compartment[person] != old:
                note_arrival(world, counted, person, old, now)
        world.status.is_stale = True
        revive(agenda.moves[number], ends)
        _note_extinction(world, ends, now)


@kernel
def _count_those_left(world: World, counted: Counted) -> None:
    for person in range(len(world.own)):
        if world.rules.is_counted[world.people.compartment[person]]:
            own = world.own[person]
            count_person(world.census, counted, own[ATTRIBUTES:], AT_THE_END)
            count_stay(world.census, counted, own[JOINED], np.inf)


@kernel
def run(
    world: World,
    log: Log | None,
    agenda: Agenda | None,
    batch: Batch,
    record: Record,
    snapshots: Snapshots,
    endings: np.ndarray,
) -> None:
    """As `abm.engines.driver.run`. Clocks, drawn attributes and ties are in no snapshot, so start afresh."""
    rules, people, timeline = world.rules, world.people, batch.timeline
    size = len(world.own)
    may_leap = rules.inert and not len(snapshots.states) and log is None  # a leap keeps only the counts true
    if agenda is not None:
        may_leap &= not len(agenda.moves)
    world.status.horizon = timeline.stops[-1] * (1 + SAME_TIME)
    for replicate in range(len(record.events)):
        if stopped(batch.control):
            return
        reseed(people.rng, batch.key, batch.first + replicate)
        people.status.listed = STALE
        if batch.resume:
            restore(people, snapshots, replicate)
        else:
            populate(world.initial, world.contacts, people)
        now = timeline.stops[0]
        _start(world, rules.rate_set[timeline.period[0]], now)
        if log is not None:
            copy(people.compartment, log.start, size)
            log.status.length = 0
        if agenda is not None:
            begin(agenda)
        ends = record.ends[replicate]
        counted = Counted(record.by_attribute[replicate], record.stays[replicate])
        _note_extinction(world, ends, now)

        for stop, end in enumerate(timeline.stops):
            rate_set = rules.rate_set[timeline.period[stop]]
            is_done = True  # with every wait that ends by now
            while goes_on(batch.control, now):
                pause = end
                if agenda is not None:
                    if agenda.status.due <= now and is_done:
                        record.events[replicate] += _act(world, counted, log, agenda, now, ends)
                    rate_set = rules.rate_set[agenda.status.regime]
                    pause = max(now, min(end, agenda.status.due))
                if (is_done and now >= end) or has_halted(agenda):
                    break
                if may_leap and nobody_is_active(people.counts, rules.classes, size):
                    turnover = rules.redraw[rate_set] * (pause - now)
                    renew_classes(people.rng, people.counts, world.initial.shares, turnover)
                    now, is_done = pause, True
                    continue
                if rate_set != world.status.rate_set:
                    _change_rates(world, rate_set, now)
                if world.status.is_stale:
                    schedule_everyone(world, now)
                now, events, is_done = advance(world, counted, now, pause, ends, log, agenda)
                record.events[replicate] += events
            now = end
            batch.control[TICKS] += 1
            if timeline.row[stop] != UNRECORDED:
                copy(people.counts, record.counts[replicate, timeline.row[stop]], len(people.counts))
                row = tie_row(timeline.row[stop], record.counts.shape[1])
                if record.ties.shape[1] and row != UNRECORDED:
                    count_ties(world, record.ties[replicate, row])

        record.kernel_events[replicate, INDIVIDUALS] = record.events[replicate]
        _count_those_left(world, counted)
        copy(world.recruits, record.recruits[replicate], record.recruits.shape[1])
        if agenda is not None:
            copy(agenda.firsts, record.firsts[replicate], len(agenda.firsts))
        if len(snapshots.states):
            copy(people.compartment, snapshots.states[replicate], size)
            copy(people.influence, snapshots.influence[replicate], len(people.influence))
        for person in range(len(endings)):
            endings[person, rules.state_of[people.compartment[person]]] += 1
