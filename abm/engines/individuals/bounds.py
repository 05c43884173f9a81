"""Each person's bound on their rate of proposals, and so their place in the queue.

A change by contact is either *pulled* by the person who changes, or *pushed* by the contact. Pulling uses the
person's own rate, and pushing must use the greatest that anyone has. But only the active push, so a small
party costs little among millions. Whichever makes fewer proposals is used. Dropping a tie is
such a change too.

A bound may be too high, as when someone has lost a tie. It is put right at their next proposal.
"""

import math
from typing import Any

import numpy as np

from abm.engines.common.people import EQUAL
from abm.engines.common.random import exponential
from abm.engines.common.timeline import FIRST, clear, influence_of
from abm.engines.individuals import queue
from abm.engines.individuals.lists import INWARD, OUTWARD, reach_of, span_of
from abm.engines.individuals.persons import World, greatest_rate, rows_of, state_of, term_of, work_out_rates
from abm.engines.individuals.rules import (
    ACROSS,
    AFTER_A_WAIT,
    BOUND,
    BY_CONTACT,
    BY_ITSELF,
    DUE,
    NEXT,
    RATE,
    REWIRES,
)
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import signed, unsigned
from ode.model.responses import respond
from ode.model.table import NONE

HEADROOM = 1.2  # over the greatest that anyone has, where a newcomer may have more
WORTH_SWITCHING = 1.5  # times as many proposals
SWAYS, CUTS = range(2)  # the two ways to push


@inlined
def _degree(world: World, layer: int, person: Any) -> float:
    return float(span_of(world.lists, world.lists.layers[layer], INWARD, person).degree)


@inlined
def layer_bound(world: World, person: Any, number: Any, layer: int) -> float:
    """On a layer's part in the pressure of a row, or on the ties there that a row may cut."""
    exposure = world.rules.exposure[unsigned(world.status.rate_set), number, layer]
    if not exposure:
        return 0.0
    if world.rules.rows[number].kind == REWIRES:
        return _degree(world, layer, person)
    return exposure * reach_of(world.lists, layer, INWARD, person) * world.status.ceiling


@inlined
def renewal_rate(world: World, person: Any) -> float:
    matters = world.status.renews_first or state_of(world, person) != FIRST
    return world.rules.mu[unsigned(world.status.rate_set)] * matters


@inlined
def row_bound(world: World, person: Any, number: Any) -> float:
    """On the rate of one of the person's own rows."""
    row = world.rules.rows[number]
    if row.kind == BY_ITSELF:
        return term_of(world, person, number, RATE)
    if row.kind == AFTER_A_WAIT or (row.can_be_pushed and world.status.pushes):
        return 0.0
    pressure = 0.0
    for layer in range(len(world.lists.layers)):
        pressure += layer_bound(world, person, number, layer)
    if row.kind in (BY_CONTACT, REWIRES):
        return greatest_rate(world, person, number) * pressure
    pressure *= max(1.0, term_of(world, person, number, ACROSS))
    return term_of(world, person, number, RATE) * respond(world.rules.responses[number], pressure)


@inlined
def push_bound(world: World, person: Any, layer: int, way: int) -> float:
    rate = world.push_rate[state_of(world, person), layer, way]
    if not rate:
        return 0.0
    if way == CUTS:
        return rate * _degree(world, layer, person)
    return rate * influence_of(world.people.influence, person) * reach_of(world.lists, layer, OUTWARD, person)


@inlined
def _bound(world: World, person: Any) -> float:
    bound = renewal_rate(world, person)
    for layer in range(len(world.lists.layers) if world.status.pushes else 0):
        bound += push_bound(world, person, layer, SWAYS) + push_bound(world, person, layer, CUTS)
    for number in rows_of(world, person):
        bound += row_bound(world, person, number)
    return bound


@inlined
def enqueue(world: World, person: Any, now: float) -> None:
    """At their next proposal, or the end of a wait if that is sooner."""
    own = world.own[unsigned(person)]
    time = now + exponential(world.people.rng) / abs(own[BOUND]) if own[BOUND] else math.inf
    for number in rows_of(world, person):
        row = world.rules.rows[number]
        if row.kind == AFTER_A_WAIT:
            time = min(time, own[row.clock + unsigned(DUE)])
    own[NEXT] = max(time, queue.time_of(world.queue.status.last))
    if time <= world.status.horizon:
        queue.add(world.queue, own[NEXT], person)


@inlined
def schedule(world: World, person: Any, now: float) -> None:
    world.own[unsigned(person), BOUND] = _bound(world, person)
    enqueue(world, person, now)


@inlined
def raise_bound(world: World, person: Any, now: float) -> None:
    """After their ties have changed."""
    bound = _bound(world, person)
    if bound and bound > world.own[unsigned(person), BOUND]:
        world.own[unsigned(person), BOUND] = bound
        enqueue(world, person, now)


@kernel
def _find_top_rates(world: World) -> None:
    """They and people's own rates are kept for as long as `status.rated` says."""
    rules = world.rules
    size = len(world.own)
    clear(world.top_rate, len(world.top_rate))
    world.pull_rate[:] = 0
    exposure = rules.exposure[world.status.rate_set]
    for number, row in enumerate(rules.rows):
        if not row.can_be_pushed:
            continue
        is_own = row.rate_column != NONE or row.across_column != NONE
        count = size if is_own else rules.classes
        terms = rules.terms[world.status.rate_set, number]
        mean = 0.0
        for k in range(count):
            rate = greatest_rate(world, k, number) if is_own else terms[k, RATE] * max(1.0, terms[k, ACROSS])
            world.top_rate[number] = max(world.top_rate[number], rate)
            mean += rate / count
        for layer in range(len(world.lists.layers)):
            world.pull_rate[row.source, layer, int(row.kind == REWIRES)] += mean * exposure[number, layer]
        if is_own and rules.mu[world.status.rate_set] and (len(rules.laws) or rules.classes > 1):
            world.top_rate[number] *= HEADROOM
    world.push_rate[:] = 0
    for contact, layer, way in np.ndindex(world.push_rate.shape):
        for state in range(len(world.push_rate)):
            total = 0.0
            for number in range(rules.first[state], rules.first[state + 1]):
                if rules.by[number, contact] and (rules.rows[number].kind == REWIRES) == (way == CUTS):
                    total += world.top_rate[number] * exposure[number, layer]
            world.push_rate[contact, layer, way] = max(world.push_rate[contact, layer, way], total)


@kernel
def take_rates(world: World, rate_set: int) -> None:
    world.status.rate_set = rate_set
    if world.status.rated != rate_set:
        for person in range(len(world.own) if world.rules.has_own_rates else 0):
            work_out_rates(world, person)
        _find_top_rates(world)
        world.status.rated = rate_set
    world.status.is_stale = True


@inlined
def admit(world: World, person: int) -> None:
    """A newcomer may pass the bounds that hold for everyone."""
    status = world.status
    status.is_stale |= influence_of(world.people.influence, person) > status.ceiling
    if world.rules.has_own_rates:
        for number, row in enumerate(world.rules.rows):
            if row.can_be_pushed and greatest_rate(world, person, number) > world.top_rate[number]:
                _find_top_rates(world)
                status.is_stale |= status.pushes


@kernel
def pushing_over_pulling(world: World) -> float:
    """About the ratio of their proposals."""
    pushed = pulled = 1e-300
    for compartment, count in enumerate(world.people.counts):
        state = world.rules.state_of[compartment]
        for number, layer in enumerate(world.lists.layers):
            push, pull = world.push_rate[state, number], world.pull_rate[state, number]
            pushed += count * (push[SWAYS] * layer.mean_outward + push[CUTS] * layer.mean_degree)
            pulled += count * pull[SWAYS] * layer.mean_inward * world.status.ceiling
            pulled += count * pull[CUTS] * layer.mean_degree
    return pushed / pulled


@inlined
def should_switch(world: World) -> bool:
    """Not before the proposals have cost about as much as a switch does."""
    if 8 * world.status.proposals < len(world.own):
        return False
    ratio = pushing_over_pulling(world)
    return ratio > WORTH_SWITCHING if world.status.pushes else ratio < 1 / WORTH_SWITCHING


@inlined
def first_state_is_quiet(world: World) -> bool:
    """Whether its people have no proposals or clocks of their own."""
    for number in range(world.rules.first[FIRST + 1]):
        if not (world.rules.rows[number].can_be_pushed and world.status.pushes):
            return False
    return not (world.status.renews_first and world.rules.mu[world.status.rate_set])


@kernel
def schedule_everyone(world: World, now: float) -> None:
    people, status = world.people, world.status
    clear(people.mass, len(people.mass))
    status.ceiling = 1.0
    for person, influence in enumerate(people.influence):
        status.ceiling = max(status.ceiling, influence)
        people.mass[people.compartment[person]] += influence
    if world.initial.law.family != EQUAL and world.rules.mu[status.rate_set]:
        status.ceiling *= HEADROOM
    status.pushes = pushing_over_pulling(world) < 1
    status.proposals = status.rejected = status.resting = 0
    status.is_stale = False
    queue.empty(world.queue, now)
    quiet = signed(world.rules.classes * first_state_is_quiet(world))  # compartments
    for person in range(len(world.own)):
        if people.compartment[person] >= quiet:
            schedule(world, person, now)
