"""Replicates of individual people, run on whichever kernel suits the moment."""

from typing import NamedTuple

import numpy as np

from abm.engines.choice import Costs, cheapest
from abm.engines.common.agenda import NONE, Agenda, begin, has_halted, next_move, revive
from abm.engines.common.contacts import Contacts
from abm.engines.common.log import Log
from abm.engines.common.moves import move_people
from abm.engines.common.nonlinear import NonlinearRows
from abm.engines.common.people import STALE, InitialConditions, People, list_active, populate, restore
from abm.engines.common.random import reseed
from abm.engines.common.rates import RateTables
from abm.engines.common.tally import PlaceRecord, Tally, clear_tally, record_ending, record_places, shift
from abm.engines.common.timeline import (
    DENSE,
    LISTED,
    SPARSE,
    TICKS,
    UNRECORDED,
    Batch,
    Record,
    Snapshots,
    copy,
    goes_on,
    nobody_is_active,
    note_extinction,
    renew_classes,
    totals,
)
from abm.engines.dense.influence import Excess
from abm.engines.dense.proposals import Proposals
from abm.engines.dense.sampler import advance_dense
from abm.engines.listed.sampler import advance_listed
from abm.engines.listed.tables import ListedTables
from abm.engines.sparse.active_set import ActiveSet
from abm.engines.sparse.proposals import SparseProposals, nothing_before
from abm.engines.sparse.sampler import advance_sparse, put_away
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import stopped


class Process(NamedTuple):
    """What every replicate shares, and no kernel changes."""

    contacts: Contacts
    rates: RateTables
    initial: InitialConditions
    costs: Costs


@inlined
def _count_by_place(tally: Tally, people: People, classes: int, now: float) -> None:
    clear_tally(tally)
    if people.status.listed == STALE:
        list_active(people, classes)
    for person in people.listing[: people.status.listed]:
        shift(tally, tally.residence[person], 0, np.int64(people.compartment[person]) // classes, 1, now)


@inlined
def _advance(
    process: Process,
    people: People,
    proposals: Proposals,
    sparse_proposals: SparseProposals,
    nonlinear: NonlinearRows | None,
    excess: Excess | None,
    listed: ListedTables | None,
    active_set: ActiveSet | None,
    log: Log | None,
    agenda: Agenda | None,
    tally: Tally | None,
    used: int,
    rate_set: int,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[int, float, int]:
    """Run the cheapest kernel for a while. Returns that kernel, the time reached and the events."""
    contacts = process.contacts
    rates = process.rates
    used = cheapest(process.costs, rate_set, people, rates.classes, used)
    if active_set is not None:
        if log is not None or tally is not None or used == SPARSE:
            if active_set.status.rate_set == np.int64(rate_set) and nothing_before(
                active_set, sparse_proposals, end
            ):
                return SPARSE, end, 0
            if excess is not None:
                excess.status.used = STALE
            now, events = advance_sparse(
                contacts,
                rates,
                nonlinear,
                rate_set,
                process.initial,
                people,
                active_set,
                sparse_proposals,
                now,
                end,
                ends,
                log,
                agenda,
                tally,
            )
            return SPARSE, now, events
        put_away(active_set, people)
    if listed is not None and used == LISTED:
        now, events = advance_listed(
            contacts, rates, listed, agenda, rate_set, people, proposals, now, end, ends
        )
        return LISTED, now, events
    people.status.listed = STALE
    now, events = advance_dense(
        contacts, rates, nonlinear, excess, agenda, rate_set, people, proposals, now, end, ends
    )
    return DENSE, now, events


@kernel
def _act(
    process: Process,
    people: People,
    active_set: ActiveSet | None,
    log: Log | None,
    agenda: Agenda,
    tally: Tally | None,
    now: float,
    ends: np.ndarray,
) -> int:
    """Do all that is due. Returns how many people were moved."""
    moved = 0
    while True:
        number = next_move(agenda, people.counts if tally is None else tally.totals, now)
        if number == NONE:
            return moved
        if active_set is not None:
            put_away(active_set, people)
        moved += move_people(process.initial, people, agenda.moves[number], now, log, tally)
        revive(agenda.moves[number], ends)
        party, movement = totals(people.counts, process.rates.membership)
        note_extinction(ends, party, movement, now)


@kernel
def run(
    process: Process,
    people: People,
    proposals: Proposals,
    sparse_proposals: SparseProposals,
    nonlinear: NonlinearRows | None,
    excess: Excess | None,
    listed: ListedTables | None,
    active_set: ActiveSet | None,
    log: Log | None,
    agenda: Agenda | None,
    tally: Tally | None,
    batch: Batch,
    record: Record,
    snapshots: Snapshots,
    endings: np.ndarray,
    by_place: PlaceRecord | None,
) -> None:
    """Fill `record`. Numba compiles no code for a part that is None.

    If `snapshots` has rows, it receives each replicate's people at the end. If `endings` has rows, it
    counts each person's final state. A `log` is left with the last replicate's changes. Only the sparse
    kernel knows each one's time, so it then does all the work, as it does with a `tally` of places.
    """
    rates = process.rates
    size = process.contacts.size
    timeline = batch.timeline
    counts = people.counts
    may_leap = rates.inert and not len(snapshots.states) and log is None  # a leap keeps only the counts true
    if agenda is not None:
        may_leap &= rates.classes == 1 or not len(agenda.moves)
    for replicate in range(len(record.events)):
        if stopped(batch.control):
            return
        reseed(people.rng, batch.key, batch.first + replicate)
        if batch.resume:
            restore(people, snapshots, replicate)
        else:
            populate(process.initial, process.contacts, people)
        if excess is not None:
            excess.status.used = STALE
        if log is not None:
            copy(people.compartment, log.start, size)
            log.status.length = 0
        if tally is not None:
            _count_by_place(tally, people, rates.classes, timeline.stops[0])
        if agenda is not None:
            begin(agenda)
        used = DENSE
        ends = record.ends[replicate]
        now = timeline.stops[0]
        party, movement = totals(counts, rates.membership)
        note_extinction(ends, party, movement, now)

        for stop in range(len(timeline.stops)):
            end = timeline.stops[stop]
            rate_set = np.uint64(rates.rate_set[timeline.period[stop]])  # an unsigned index cannot wrap round
            while goes_on(batch.control, now):
                pause = end
                if agenda is not None:
                    if agenda.status.due <= now:
                        record.events[replicate] += _act(
                            process, people, active_set, log, agenda, tally, now, ends
                        )
                    rate_set = np.uint64(rates.rate_set[agenda.status.regime])
                    pause = min(end, agenda.status.due)
                if now >= end or has_halted(agenda):
                    break
                if may_leap and nobody_is_active(counts, rates.classes, size):
                    turnover = rates.redraw[rate_set] * (pause - now)
                    renew_classes(people.rng, counts, process.initial.shares, turnover)
                    now = pause
                    continue
                used, now, events = _advance(
                    process,
                    people,
                    proposals,
                    sparse_proposals,
                    nonlinear,
                    excess,
                    listed,
                    active_set,
                    log,
                    agenda,
                    tally,
                    used,
                    rate_set,
                    now,
                    pause,
                    ends,
                )
                record.kernel_events[replicate, used] += events
                record.events[replicate] += events
            now = end
            batch.control[TICKS] += 1
            if timeline.row[stop] != UNRECORDED:
                copy(counts, record.counts[replicate, timeline.row[stop]], len(counts))
                if tally is not None and by_place is not None:
                    row = timeline.row[stop]
                    record_places(tally, by_place, row, record.seats[replicate, row])

        if tally is not None and by_place is not None:
            record_ending(tally, by_place, replicate)
        if agenda is not None:
            copy(agenda.firsts, record.firsts[replicate], len(agenda.firsts))
        if active_set is not None:
            put_away(active_set, people)
        if len(snapshots.states):
            copy(people.compartment, snapshots.states[replicate], size)
            copy(people.influence, snapshots.influence[replicate], len(people.influence))
        for person in range(len(endings)):
            endings[person, people.compartment[person] // rates.classes] += 1
