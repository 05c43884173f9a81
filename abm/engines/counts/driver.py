"""Replicates of people who are only counted."""

from typing import Any

import numpy as np

from abm.engines.common.agenda import NONE, Agenda, begin, next_move, revive
from abm.engines.common.random import add_multinomial, below, reseed
from abm.engines.common.timeline import (
    COUNTS,
    TICKS,
    UNRECORDED,
    Batch,
    Record,
    clear,
    copy,
    goes_on,
    note_extinction,
    totals,
)
from abm.engines.counts.reactions import Reactions
from abm.engines.counts.sampler import CountsWorkspace, advance
from ode._support.jit import inlined, kernel


@kernel
def populate(reactions: Reactions, workspace: CountsWorkspace) -> None:
    classes = len(reactions.shares)
    counts = workspace.counts
    clear(counts, len(reactions.membership))
    for state in range(len(reactions.start)):
        shares = reactions.start_shares[state]
        add_multinomial(workspace.rng, reactions.start[state], shares, counts, state * classes)


@inlined
def _move(workspace: CountsWorkspace, classes: int, move: Any) -> int:
    """Returns how many were moved. Where their classes are in doubt, they are drawn one at a time."""
    source = workspace.counts[move.source * classes : (move.source + 1) * classes]
    target = workspace.counts[move.target * classes : (move.target + 1) * classes]
    present = 0
    for count in source:
        present += count
    wanted = min(move.people, present)
    if classes == 1 or wanted == present:
        for affinity in range(classes):
            taken = min(wanted, source[affinity])
            source[affinity] -= taken
            target[affinity] += taken
        return wanted
    for done in range(wanted):
        mark = below(workspace.rng, present - done)
        affinity = 0
        while mark >= source[affinity]:
            mark -= source[affinity]
            affinity += 1
        source[affinity] -= 1
        target[affinity] += 1
    return wanted


@kernel
def _act(
    reactions: Reactions, workspace: CountsWorkspace, agenda: Agenda, now: float, ends: np.ndarray
) -> int:
    """Do all that is due. Returns how many people were moved."""
    moved = 0
    while True:
        number = next_move(agenda, workspace.counts, now)
        if number == NONE:
            return moved
        moved += _move(workspace, len(reactions.shares), agenda.moves[number])
        revive(agenda.moves[number], ends)
        party, movement = totals(workspace.counts, reactions.membership)
        note_extinction(ends, party, movement, now)


@kernel
def run(
    reactions: Reactions,
    workspace: CountsWorkspace,
    batch: Batch,
    record: Record,
    snapshots: np.ndarray,
    responses: np.ndarray | None,
    answers: np.ndarray | None,
    agenda: Agenda | None,
) -> None:
    """Fill `record`. If `snapshots` has rows, it receives each replicate's counts at the end."""
    timeline = batch.timeline
    counts = workspace.counts
    compartments = len(counts) - 1
    for replicate in range(len(record.events)):
        reseed(workspace.rng, batch.key, batch.first + replicate)
        workspace.status.block_length = 1
        if batch.resume:
            copy(snapshots[replicate], counts, compartments)
        else:
            populate(reactions, workspace)
        if agenda is not None:
            begin(agenda)
        ends = record.ends[replicate]
        now = timeline.stops[0]
        party, movement = totals(counts, reactions.membership)
        note_extinction(ends, party, movement, now)
        for stop, end in enumerate(timeline.stops):
            rate_set = reactions.rate_set[timeline.period[stop]]
            while goes_on(batch.control, now):
                pause = end
                if agenda is not None:
                    if agenda.status.due <= now:
                        record.events[replicate] += _act(reactions, workspace, agenda, now, ends)
                    rate_set = reactions.rate_set[agenda.status.regime]
                    pause = min(end, agenda.status.due)
                if now >= end:
                    break
                now, events = advance(
                    reactions,
                    rate_set,
                    workspace,
                    now,
                    pause,
                    ends,
                    batch.control,
                    responses,
                    answers,
                    agenda,
                )
                record.events[replicate] += events
            now = end
            batch.control[TICKS] += 1
            if timeline.row[stop] != UNRECORDED:
                copy(counts, record.counts[replicate, timeline.row[stop]], compartments)
        record.kernel_events[replicate, COUNTS] = record.events[replicate]
        if agenda is not None:
            copy(agenda.firsts, record.firsts[replicate], len(agenda.firsts))
        if len(snapshots):
            copy(counts, snapshots[replicate], compartments)
