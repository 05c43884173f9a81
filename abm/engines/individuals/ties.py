"""Ties that change, by a record or by people's choice; and counting them."""

import numpy as np

from abm.engines.common.contacts import MIXED
from abm.engines.common.log import Log, note_rewiring
from abm.engines.common.random import below
from abm.engines.common.timeline import FIRST
from abm.engines.individuals.bounds import raise_bound
from abm.engines.individuals.groups import ACTIVE, strike_out
from abm.engines.individuals.lists import INWARD, append, measure, position_of, remove, span_of
from abm.engines.individuals.persons import World, state_of
from abm.engines.individuals.tapes import next_switch
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import signed, unsigned
from ode.model.table import NONE


@inlined
def _note_change(world: World, layer: int, person: int, now: float) -> None:
    if not world.lists.layers[layer].pressure:
        measure(world.lists, layer, person)
    raise_bound(world, person, now)


@kernel
def switch(world: World, now: float) -> None:
    """Start or end the spell that is due."""
    lists, spells = world.lists, world.tapes.spells
    number, spell, starts = next_switch(world.tapes)
    layer = lists.layers[number]
    tail, head = signed(spells.tail[spell]), signed(spells.head[spell])
    if starts:
        weight = spells.weight[spell] if len(spells.weight) else 1.0
        append(lists, head, layer.inward, tail, weight)
        append(lists, tail, layer.outward, head, weight)
    else:
        remove(lists, head, layer.inward, tail)
        remove(lists, tail, layer.outward, head)
    for person in (tail, head):
        _note_change(world, number, person, now)


@inlined
def _draw_from(world: World, group: int) -> int:
    """Uniformly. The group must have someone."""
    groups = world.groups
    while True:
        index = below(world.people.rng, groups.length[group])
        person = groups.people[group, unsigned(index)]
        if groups.has[group, world.people.compartment[person]]:
            return signed(person)
        strike_out(groups, group, index)


@kernel
def _draw_stranger(world: World, layer: int, person: int, group: int, members: int) -> int:
    """Where most of the group may be contacts, it still takes only about a step for each contact."""
    has, compartments = world.groups.has[group], world.people.compartment
    span = span_of(world.lists, world.lists.layers[layer], INWARD, person)
    contacts = world.lists.other[span.first : span.first + span.degree]
    world.is_known[person] = True
    strangers = members - has[compartments[person]]
    for contact in contacts:
        world.is_known[contact] = True
        strangers -= has[compartments[contact]]
    sought = person if strangers else NONE
    while strangers and world.is_known[sought]:
        sought = _draw_from(world, group)
    world.is_known[person] = False
    for contact in contacts:
        world.is_known[contact] = False
    return sought


@kernel
def rewire(
    world: World, layer: int, person: int, dropped: int, group: int, now: float, log: Log | None
) -> int:
    """Returns 1, or 0 if there is nobody to seek."""
    lists = world.lists
    which = lists.layers[layer].inward
    members = 0
    for compartment, count in enumerate(world.people.counts):
        members += count * world.groups.has[group, compartment]
    span = lists.spans[unsigned(person), which]
    sought = _draw_from(world, group) if members else person
    if sought == person or position_of(lists, span, sought) != NONE:
        sought = _draw_stranger(world, layer, person, group, members)
        if sought == NONE:
            return 0
    lists.other[unsigned(position_of(lists, span, dropped))] = sought
    lists.is_touched[unsigned(person)] = True
    remove(lists, dropped, which, person)
    append(lists, sought, which, person, 1.0)
    if not lists.layers[layer].pressure:
        measure(lists, layer, dropped)
    _note_change(world, layer, sought, now)
    if log is not None:
        note_rewiring(log, now, person, world.people.compartment[person], sought)
    return 1


@kernel
def count_ties(world: World, counts: np.ndarray) -> None:
    """By the states at their ends, the earlier first. Only the active people's lists are read."""
    lists, groups = world.lists, world.groups
    index = 0
    while index < groups.length[ACTIVE]:
        person = groups.people[ACTIVE, index]
        own = state_of(world, person)
        if own == FIRST:
            strike_out(groups, ACTIVE, index)
            continue
        index += 1
        for layer in lists.layers:
            if layer.mode == MIXED:
                continue
            # A tie to the first state is seen from this end alone, and any other from both.
            for which in range(layer.counted_inward, layer.counted_outward + unsigned(1)):
                span = lists.spans[person, which]
                for other in lists.other[span.first : span.first + span.degree]:
                    counts[own, state_of(world, other)] += 1
    for layer in lists.layers:
        counts[FIRST, FIRST] += layer.edges
    for own in range(1, len(counts)):
        counts[own, own] //= 2
        for other in range(own + 1):
            counts[other, own] = counts[own, other]
            counts[FIRST, FIRST] -= counts[other, own]
            counts[own, other] *= other == own
