"""What a person feels from their contacts in a layer, by one of the rows."""

from typing import Any

import numpy as np

from abm.engines.common.contacts import MIXED
from abm.engines.common.random import below
from abm.engines.common.timeline import influence_of
from abm.engines.individuals.lists import INWARD, scale_of, span_of
from abm.engines.individuals.persons import World, class_of, state_of, term_of
from abm.engines.individuals.rules import ACROSS, RATE, REWIRES
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import signed, unsigned
from ode.model.table import NONE


@inlined
def _weight(world: World, person: Any, row: Any, contact: Any) -> float:
    """That of a contact in a row's pressure, before that of their tie."""
    if not world.rules.by[row, state_of(world, contact)] or contact == person:
        return 0.0
    if world.rules.rows[row].kind == REWIRES:
        return 1.0
    weight = influence_of(world.people.influence, contact)
    if world.rules.classes > 1 and class_of(world, contact) != class_of(world, person):
        weight *= term_of(world, person, row, ACROSS)
    return weight


@inlined
def draw_tie(world: World, number: int, side: int, person: Any) -> tuple[int, float]:
    """The other person of a uniform tie in a layer, and its weight times the number of ties."""
    lists = world.lists
    layer = lists.layers[number]
    if layer.mode == MIXED:
        return below(world.people.rng, len(world.own)), 1.0
    span = span_of(lists, layer, side, person)
    arc = unsigned(span.first) + unsigned(below(world.people.rng, span.degree))
    return signed(lists.other[arc]), span.degree * (lists.weight[arc] if layer.is_weighted else 1.0)


@inlined
def tie_rate(world: World, person: Any, row: Any, contact: Any, layer: int, ties: float) -> float:
    """That of a row by one tie, times the `ties` that it stands for."""
    rate = (
        _weight(world, person, row, contact)
        * world.rules.exposure[unsigned(world.status.rate_set), row, layer]
    )
    if not rate:
        return 0.0
    rate *= term_of(world, person, row, RATE) * ties
    return rate if world.rules.rows[row].kind == REWIRES else rate * scale_of(world.lists, layer, person)


@kernel
def running_pressure(world: World, person: int, row: Any, number: int, mark: float) -> tuple[float, int]:
    """The sum over a layer's contacts, as far as the one at whom it passes the mark; and that one."""
    lists = world.lists
    layer = lists.layers[number]
    first, end, scale = 0, len(world.own), 1 / len(world.own)
    if layer.mode != MIXED:
        first = signed(span_of(lists, layer, INWARD, person).first)
        end = first + signed(span_of(lists, layer, INWARD, person).degree)
        scale = scale_of(lists, number, person)
    total, last = 0.0, NONE
    for arc in range(first, end):
        contact = arc if layer.mode == MIXED else signed(lists.other[arc])
        part = (
            scale * _weight(world, person, row, contact) * (lists.weight[arc] if layer.is_weighted else 1.0)
        )
        if part:
            total += part
            last = contact
            if total > mark:
                break
    return total, last


@kernel
def whole_pressure(world: World, person: int, row: Any, layer: int) -> float:
    if world.lists.layers[layer].mode != MIXED:
        return running_pressure(world, person, row, layer, np.inf)[0]
    people, rules = world.people, world.rules
    total = 0.0
    for compartment, count in enumerate(people.counts):
        is_own = compartment == people.compartment[person]
        if rules.by[row, rules.state_of[compartment]] and count > is_own:
            mass = people.mass[compartment] if len(people.influence) else count
            is_alike = compartment % rules.classes == class_of(world, person)
            others = mass - is_own * influence_of(people.influence, person)
            total += others * (1.0 if is_alike else term_of(world, person, row, ACROSS))
    return total / len(world.own)
