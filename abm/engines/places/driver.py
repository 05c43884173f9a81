"""Replicates of people in places."""

import numpy as np

from abm.engines.common.agenda import NONE, Agenda, begin, has_halted, next_move, revive
from abm.engines.common.random import reseed
from abm.engines.common.tally import PlaceRecord, record_ending, record_places
from abm.engines.common.timeline import (
    PLACES,
    TICKS,
    UNRECORDED,
    Batch,
    Record,
    copy,
    goes_on,
    note_extinction,
    totals,
)
from abm.engines.places.pressure import Pressures
from abm.engines.places.residents import (
    Workspace,
    clear_places,
    move_people,
    populate,
    settle_classes,
    shift_many,
)
from abm.engines.places.sampler import advance
from abm.engines.places.tables import Tables
from abm.engines.places.tickets import UNDEALT
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import stopped


@inlined
def _note_extinction(tables: Tables, workspace: Workspace, ends: np.ndarray, now: float) -> None:
    party, movement = totals(workspace.tally.totals, tables.membership)
    note_extinction(ends, party, movement, now)


@kernel
def _act(
    tables: Tables,
    workspace: Workspace,
    pressures: Pressures | None,
    agenda: Agenda,
    now: float,
    ends: np.ndarray,
) -> int:
    """Do all that is due. Returns how many people were moved."""
    moved = 0
    while True:
        number = next_move(agenda, workspace.tally.totals, now)
        if number == NONE:
            return moved
        move = agenda.moves[number]
        moved += move_people(
            tables, workspace, pressures, move.place, move.source, move.target, move.people, now
        )
        workspace.tickets.status.rate_set = UNDEALT
        revive(move, ends)
        _note_extinction(tables, workspace, ends, now)


@inlined
def _restore(workspace: Workspace, pressures: Pressures | None, snapshot: np.ndarray, now: float) -> None:
    places, width = workspace.tally.counts.shape
    for place in range(places):
        for new in range(1, width):
            shift_many(
                workspace.tally, pressures, place, np.int64(0), new, snapshot[place * width + new], now
            )


@kernel
def run(
    tables: Tables,
    workspace: Workspace,
    pressures: Pressures | None,
    agenda: Agenda | None,
    placements: np.ndarray,
    batch: Batch,
    record: Record,
    by_place: PlaceRecord,
    snapshots: np.ndarray,
) -> None:
    """Fill the two records. If `snapshots` has rows, it receives each replicate's counts at the end."""
    timeline = batch.timeline
    tally = workspace.tally
    width = len(tables.membership)
    for replicate in range(len(record.events)):
        if stopped(batch.control):
            return
        reseed(workspace.rng, batch.key, batch.first + replicate)
        now = timeline.stops[0]
        clear_places(tables, workspace, pressures, now)
        if batch.resume:
            _restore(workspace, pressures, snapshots[replicate], now)
        else:
            populate(tables, workspace, pressures, placements, now)
        workspace.tickets.status.rate_set = UNDEALT
        if agenda is not None:
            begin(agenda)
        ends = record.ends[replicate]
        _note_extinction(tables, workspace, ends, now)

        for stop, end in enumerate(timeline.stops):
            rate_set = np.uint64(tables.rate_set[timeline.period[stop]])
            while goes_on(batch.control, now):
                pause = end
                if agenda is not None:
                    if agenda.status.due <= now:
                        record.events[replicate] += _act(tables, workspace, pressures, agenda, now, ends)
                    rate_set = np.uint64(tables.rate_set[agenda.status.regime])
                    pause = min(end, agenda.status.due)
                if now >= end or has_halted(agenda):
                    break
                now, events = advance(tables, rate_set, workspace, pressures, agenda, now, pause, ends)
                record.events[replicate] += events
                for place in range(len(tables.ends) if tables.is_lazy else 0):
                    settle_classes(tables, rate_set, workspace, np.uint64(place), now)
            now = end
            batch.control[TICKS] += 1
            row = timeline.row[stop]
            if row != UNRECORDED:
                copy(tally.totals, record.counts[replicate, row], width)
                record_places(tally, by_place, row, record.seats[replicate, row])

        record.kernel_events[replicate, PLACES] = record.events[replicate]
        record_ending(tally, by_place, replicate)
        if agenda is not None:
            copy(agenda.firsts, record.firsts[replicate], len(agenda.firsts))
        for place in range(len(tables.ends) if len(snapshots) else 0):
            copy(tally.counts[place], snapshots[replicate, place * width :], width)
