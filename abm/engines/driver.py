"""Replicates of individual people, run on whichever kernel suits the moment."""

import numpy as np

from abm.engines.contacts import Contacts
from abm.engines.dense import advance_dense
from abm.engines.draws import reseed
from abm.engines.people import LISTED, InitialConditions, People, populate
from abm.engines.rates import RateTables
from abm.engines.shared import TICKS, Record, Timeline, copy, note_extinction, renew_classes, stopped, totals
from abm.engines.sparse import advance_sparse, list_active
from ode._support.jit import inlined, kernel

# A sparse proposal costs about 12 dense ones. The gap between these keeps the choice from flickering.
TO_SPARSE, TO_DENSE = 16.0, 9.0


@inlined
def _wants_sparse(contacts: Contacts, rules: RateTables, period: int, people: People) -> bool:
    """The process is Markov, so a choice made from the current state keeps it exact and reproducible."""
    if len(people.influence):
        return True
    sparse = rules.redraw[period] * contacts.size
    for c in range(len(people.counts) // 3, len(people.counts)):
        talk = (
            rules.push[period, c, 0] * contacts.outward.mean_reach
            + rules.pull[period, c] * contacts.inward.mean_reach
        )
        sparse += people.counts[c] * (rules.own[period, c] + talk)
    dense = (rules.person_rate[period] + rules.arc_rate[period]) * contacts.size
    return sparse * (TO_DENSE if people.status[LISTED] >= 0 else TO_SPARSE) <= dense


@kernel
def run(
    contacts: Contacts,
    rules: RateTables,
    initial: InitialConditions,
    people: People,
    plan: Timeline,
    key: np.ndarray,
    first: int,
    record: Record,
    states: np.ndarray,
    influence: np.ndarray,
    outcomes: np.ndarray,
    resume: bool,
    control: np.ndarray,
) -> None:
    """Fill `record` with replicates `first` onward.

    If `states` and `influence` have rows, they receive each replicate's people at the end, and with
    `resume` they give them at the start. If `outcomes` has rows, it counts each person's final state.
    """
    counts, size, classes = people.counts, contacts.size, len(initial.shares)
    for r in range(len(record.events)):
        if stopped(control):
            return
        reseed(people.rng, key, first + r)
        if resume:
            copy(states[r], people.state, size)
            copy(influence[r], people.influence, len(people.influence))
            counts[:] = 0
            for person in range(size):
                counts[people.state[person]] += 1
            people.status[LISTED] = -1
        else:
            populate(initial, contacts, people)
        members, movement = totals(counts, classes)
        ends, now = record.ends[r], plan.stops[0]
        note_extinction(ends, members, movement, now)
        for k in range(len(plan.stops)):
            period, end = plan.period[k], plan.stops[k]
            while now < end and not stopped(control):
                if totals(counts, classes)[1] == 0 and not len(states):
                    renew_classes(people.rng, counts, initial.shares, rules.redraw[period] * (end - now))
                    now, events = end, 0
                elif _wants_sparse(contacts, rules, period, people):
                    if people.status[LISTED] < 0:
                        list_active(people)
                    now, events = advance_sparse(contacts, rules, period, initial, people, now, end, ends)
                else:
                    people.status[LISTED] = -1
                    now, events = advance_dense(contacts, rules, period, people, now, end, ends)
                record.events[r] += events
            control[TICKS] += 1
            if plan.row[k] >= 0:
                copy(counts, record.counts[r, plan.row[k]], len(counts))
        if len(states):
            copy(people.state, states[r], size)
            copy(people.influence, influence[r], len(people.influence))
        for person in range(len(outcomes)):
            outcomes[person, people.state[person] // classes] += 1
