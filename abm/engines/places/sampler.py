"""The kernel for people in well-mixed places.

Each person has a bound on three things: their own changes, what a contact in the first state pulls from them,
and, if they are active, what they push onto those whose contact they are. A proposal picks a cell by its
tickets, then one of those, then the other person's place by aliases and their compartment by its count. It is
accepted with its true rate over its bound: exact thinning, against bounds that depend only on the past.

No step looks at more than two places, and no event changes a rate that is stored for any other. So an event
costs the same among any number of places, and a place where nobody is active is never drawn.
"""

from typing import Any

import numpy as np
from numpy import uint64

from abm.engines.common.agenda import Agenda
from abm.engines.common.random import below, exponential, next_word, scaled, uniform
from abm.engines.common.tally import close_gaps_in, shift
from abm.engines.common.timeline import PARTY, change_in_totals, note_extinction, totals
from abm.engines.places.alias import Aliases, draw
from abm.engines.places.pressure import Pressures, add_to_crowds, responds
from abm.engines.places.residents import Workspace, compartment_of, settle_classes
from abm.engines.places.tables import Tables
from abm.engines.places.tickets import bound_of, cover, deal, give_up_if_spare
from ode._support.jit import inlined, kernel
from ode.model.table import NONE

REJECTED = -1
PROPOSALS = 1 << 16  # between checks on whether to stop


@inlined
def _across(tables: Tables, aliases: Aliases, first: Any, place: Any, rng: np.ndarray) -> Any:
    """From a place to a venue, and on to another place or the same."""
    venue = draw(aliases, first + place, rng)
    return draw(aliases, first + uint64(len(tables.ends)) + venue, rng)


@inlined
def _someone(
    tables: Tables, rate_set: Any, workspace: Workspace, place: Any, home: Any, own: Any, now: float
) -> int:
    """The compartment of a uniform resident of `place`; REJECTED if that is the proposer."""
    if tables.is_lazy:
        settle_classes(tables, rate_set, workspace, place, now)
    resident = below(workspace.rng, tables.districts[rate_set, place].size)
    compartment, number = compartment_of(workspace.tally.counts[place], resident)
    if number == 0 and place == home and compartment == own:
        return REJECTED
    return np.int64(compartment)


@inlined
def _row(tables: Tables, kind: Any, source: Any, contact: Any, mark: float) -> int:
    """The row in whose rate the mark falls, or REJECTED."""
    rows = tables.rows
    pair = source * uint64(len(tables.membership) + 1) + contact
    for row in range(rows.first[pair], rows.first[pair + uint64(1)]):
        mark -= rows.rate[kind, row]
        if mark < 0:
            return np.int64(row)
    return REJECTED


@inlined
def _propose(
    tables: Tables, rate_set: Any, workspace: Workspace, home: Any, own: Any, mark: float, now: float
) -> tuple[Any, Any, int]:
    """For a mark below one person's bound: the place and compartment of whom it would change, and the row."""
    rng = workspace.rng
    rows = tables.rows
    kind = tables.districts[rate_set, home].kind
    if mark < rows.own[kind, own]:
        return home, own, _row(tables, kind, own, uint64(len(tables.membership)), mark)
    if mark < rows.own[kind, own] + rows.pull[kind, own]:
        place = (
            home if uniform(rng) < tables.local[kind] else _across(tables, tables.pulls, uint64(0), home, rng)
        )
        contact = _someone(tables, rate_set, workspace, place, home, own, now)
        if contact == REJECTED or contact >= tables.classes:
            return home, own, REJECTED
        return home, own, _row(tables, kind, own, uint64(contact), mark - rows.own[kind, own])
    if mark < tables.at_home[kind, own]:
        place = home
        bound = rows.push[kind, own]
    else:
        place = _across(tables, tables.pushes, tables.first_push[rate_set], home, rng)
        district = tables.districts[rate_set, place]
        kind = district.kind
        bound = tables.away[rate_set, own] * district.appeal / (1 - tables.local[kind])
    source = _someone(tables, rate_set, workspace, place, home, own, now)
    if source == REJECTED:
        return home, own, REJECTED
    return place, uint64(source), _row(tables, kind, uint64(source), own, uniform(rng) * bound)


@kernel
def advance(
    tables: Tables,
    rate_set: Any,
    workspace: Workspace,
    pressures: Pressures | None,
    agenda: Agenda | None,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[float, int]:
    """Run some proposals, to `end` at most, or until a condition holds. Returns the time and the events."""
    rng = workspace.rng
    tally = workspace.tally
    tickets = workspace.tickets
    status = tickets.status
    party, movement = totals(tally.totals, tables.membership)
    events = 0
    if status.rate_set != np.int64(rate_set):
        status.proposals = 0
    for _ in range(PROPOSALS):
        if status.proposals <= 0:
            deal(tables, rate_set, tally, tickets)
        status.proposals -= 1
        if status.count == 0:
            return end, events
        now += exponential(rng) / (status.count * status.worth)
        if now >= end:
            return end, events

        index = scaled(next_word(rng), status.count)
        home = uint64(tickets.drum[index].place)
        own = uint64(tickets.drum[index].compartment)
        people = tally.counts[home, own]
        bound = bound_of(tables, rate_set, tables.districts[rate_set, home], own)
        mark = uniform(rng) * status.worth * tickets.held[home, own]
        if mark >= people * bound:
            give_up_if_spare(tickets, index, home, own, people * bound)
            continue
        place, old, row = _propose(
            tables, rate_set, workspace, home, own, min(mark / people, bound * (1 - 1e-15)), now
        )
        if row == REJECTED:
            continue
        district = tables.districts[rate_set, place]
        new = uint64(tables.rows.target[uint64(row)])
        if pressures is not None:
            response = tables.rows.response[row]
            where, source = np.int64(place), np.int64(old)
            if response != NONE:
                local = tables.local[district.kind]
                if not responds(pressures, tally, district, local, where, source, response, uniform(rng)):
                    continue
            add_to_crowds(pressures, where, source, -1)
            add_to_crowds(pressures, where, np.int64(new), 1)

        if tables.is_lazy and new < tables.classes:
            settle_classes(tables, rate_set, workspace, place, now)
        shift(tally, place, old, new, 1, now)
        give_up_if_spare(tickets, index, home, own, tally.counts[home, own] * bound)
        rate = tally.counts[place, new] * bound_of(tables, rate_set, district, new)
        if rate > status.worth * tickets.held[place, new]:
            cover(tickets, place, new, rate)

        events += old >= tables.classes or new >= tables.classes  # else only a class has changed
        joined, mobilised = change_in_totals(old, new, tables.membership)
        party += joined
        movement += mobilised
        if movement == 0 or (party == 0 and ends[PARTY] == np.inf):
            note_extinction(ends, party, movement, now)
        if agenda is not None and close_gaps_in(tally, agenda, place, old, new):
            break
    return now, events
