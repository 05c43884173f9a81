"""Replicates of individual people, run on whichever kernel suits the moment."""

from typing import NamedTuple

import numpy as np

from abm.engines.contacts import MIXED, Contacts
from abm.engines.dense import Proposals, advance_dense
from abm.engines.draws import reseed
from abm.engines.nonlinear import NonlinearRows
from abm.engines.people import LISTED, STALE, InitialConditions, People, populate
from abm.engines.rates import ASLEEP, AWAKE, RateTables
from abm.engines.shared import (
    DENSE,
    SPARSE,
    TICKS,
    UNRECORDED,
    Batch,
    Record,
    Snapshots,
    copy,
    nobody_is_active,
    note_extinction,
    renew_classes,
    stopped,
    totals,
)
from abm.engines.sparse import advance_sparse
from abm.engines.tree import list_active
from ode._support.jit import inlined, kernel

# A sparse proposal costs about 12 dense ones. The gap between these keeps the choice from flickering.
TO_SPARSE = 16.0
TO_DENSE = 9.0
STIFF = 30.0  # sleep is counted on only if it promises this gain


class Process(NamedTuple):
    """What every replicate shares, and no kernel changes."""

    contacts: Contacts
    rates: RateTables
    initial: InitialConditions


class PeopleWorkspace(NamedTuple):
    people: People
    proposals: Proposals


@inlined
def _usual_push(contacts: Contacts, rates: RateTables, rate_set: int, compartment: int) -> float:
    """The sparse kernel's typical bound. The very persuasive sleep, except just after a neighbour lapses."""
    awake = rates.push[rate_set, compartment, AWAKE]
    if contacts.mode == MIXED:
        return awake
    degree = 1 + len(contacts.outward.other) / contacts.size
    sleepy = rates.push[rate_set, compartment, ASLEEP] + degree**2 * rates.lapsing[rate_set]
    return sleepy if STIFF * sleepy < awake else awake


@inlined
def _wants_sparse(contacts: Contacts, rates: RateTables, rate_set: int, people: People) -> bool:
    """The process is Markov, so a choice made from the current state keeps it exact and reproducible."""
    responding = 0.0
    for bound in rates.responding[rate_set]:
        responding = max(responding, bound)
    if len(people.influence) or (contacts.mode == MIXED and responding > 0):
        return True  # the dense kernel keeps no influence, and no counts within a block
    each = rates.redraw[rate_set] + rates.first_spontaneous[rate_set] + responding
    sparse_rate = (each + rates.first_contact[rate_set] * contacts.inward.top_reach) * contacts.size
    for compartment in range(rates.classes, len(people.counts)):
        push = _usual_push(contacts, rates, rate_set, compartment) * contacts.outward.mean_reach
        pull = rates.pull[rate_set, compartment] * contacts.inward.mean_reach
        sparse_rate += people.counts[compartment] * (rates.own[rate_set, compartment] + (push + pull))
    dense_rate = (rates.person_rate[rate_set] + rates.arc_rate[rate_set]) * contacts.size
    cost = TO_SPARSE if people.active.status[LISTED] == STALE else TO_DENSE
    return sparse_rate * cost <= dense_rate


@inlined
def _restore(people: People, snapshots: Snapshots, replicate: int) -> None:
    size = len(people.active.person)
    copy(snapshots.states[replicate], people.compartment, size)
    copy(snapshots.influence[replicate], people.influence, len(people.influence))
    people.counts[:] = 0
    for person in range(size):
        people.counts[people.compartment[person]] += 1
    people.active.status[LISTED] = STALE


@kernel
def run(
    process: Process,
    nonlinear: NonlinearRows | None,
    workspace: PeopleWorkspace,
    batch: Batch,
    record: Record,
    snapshots: Snapshots,
    outcomes: np.ndarray,
) -> None:
    """Fill `record`.

    If `snapshots` has rows, it receives each replicate's people at the end. If `outcomes` has rows, it
    counts each person's final state.
    """
    contacts, rates, initial = process
    people, proposals = workspace
    timeline = batch.timeline
    counts = people.counts
    classes = rates.classes
    may_leap = rates.inert and not len(snapshots.states)  # a leap keeps only the counts true
    for replicate in range(len(record.events)):
        if stopped(batch.control):
            return
        reseed(people.rng, batch.key, batch.first + replicate)
        if batch.resume:
            _restore(people, snapshots, replicate)
        else:
            populate(initial, contacts, people)
        ends = record.ends[replicate]
        kernel_events = record.kernel_events[replicate]
        now = timeline.stops[0]
        party, movement = totals(counts, rates.membership)
        note_extinction(ends, party, movement, now)

        for stop, end in enumerate(timeline.stops):
            rate_set = rates.rate_set[timeline.period[stop]]
            while now < end and not stopped(batch.control):
                if may_leap and nobody_is_active(counts, classes, contacts.size):
                    renew_classes(people.rng, counts, initial.shares, rates.redraw[rate_set] * (end - now))
                    now = end
                elif _wants_sparse(contacts, rates, rate_set, people):
                    if people.active.status[LISTED] == STALE:
                        list_active(people, classes)
                    now, events = advance_sparse(
                        contacts, rates, nonlinear, rate_set, initial, people, now, end, ends
                    )
                    kernel_events[SPARSE] += events
                else:
                    people.active.status[LISTED] = STALE
                    now, events = advance_dense(
                        contacts, rates, nonlinear, rate_set, people, proposals, now, end, ends
                    )
                    kernel_events[DENSE] += events
            batch.control[TICKS] += 1
            if timeline.row[stop] != UNRECORDED:
                copy(counts, record.counts[replicate, timeline.row[stop]], len(counts))

        record.events[replicate] = kernel_events[SPARSE] + kernel_events[DENSE]
        if len(snapshots.states):
            copy(people.compartment, snapshots.states[replicate], contacts.size)
            copy(people.influence, snapshots.influence[replicate], len(people.influence))
        for person in range(len(outcomes)):
            outcomes[person, people.compartment[person] // classes] += 1
