"""What belongs to one person: their attributes, their own rates, and the clocks of their waits."""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.census import Census, census_of
from abm.engines.common.contacts import Contacts, contacts_to_start_from
from abm.engines.common.people import InitialConditions, People, blank_people, initial_conditions_of
from abm.engines.common.random import exponential, gamma, normal, uniform
from abm.engines.common.timeline import blank_scalars, cache_padded_zeros
from abm.engines.individuals.groups import Groups, groups_of
from abm.engines.individuals.lists import Lists, lists_of
from abm.engines.individuals.programs import DEEPEST, execute
from abm.engines.individuals.queue import Queue, blank_queue
from abm.engines.individuals.rules import (
    ACROSS,
    AFTER_A_WAIT,
    ATTRIBUTES,
    DUE,
    LEFT,
    RATE,
    SPEED,
    Rules,
    rules_of,
)
from abm.engines.individuals.tapes import Tapes, tapes_of
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import unsigned
from ode.model import attributes, waits
from ode.model.table import NONE


class World(NamedTuple):
    """The model, and one replicate's people."""

    rules: Rules
    contacts: Contacts  # for the start alone
    lists: Lists
    tapes: Tapes
    groups: Groups
    initial: InitialConditions
    census: Census
    people: People
    own: np.ndarray  # by person; see `rules`
    queue: Queue
    before: np.ndarray  # each person's compartment before a move
    is_known: np.ndarray  # by person, while someone seeks a stranger
    resting: np.ndarray  # people; see `idleness`
    recruits: np.ndarray  # by layer
    stack: np.ndarray
    top_rate: np.ndarray  # by row: nobody's is greater, even times their `across`
    # For the rows that can be pushed. By state, layer, and whether they rewire:
    push_rate: np.ndarray  # the bound for a contact in that state
    pull_rate: np.ndarray  # the mean bound for a person in it
    status: Any


def world_of(setup: SimulationSetup) -> World:
    rules = rules_of(setup)
    needed = setup.size * (8 * rules.columns + 40)
    checks.fits_in_memory(f"following each of {setup.size:,} people who differ", needed, "choose fewer")
    own = np.zeros((setup.size, rules.columns))
    for column, values in enumerate(setup.attributes.columns.values() if setup.attributes else ()):
        own[:, ATTRIBUTES + len(rules.laws) + column] = values
    status = blank_scalars(
        rate_set=int,  # in force
        rated=int,  # the set of rates that people's own are of, or NONE
        pushes=bool,
        renews_first=bool,  # whether it matters that someone in the first state is replaced
        is_stale=bool,  # whether the bounds must be made afresh
        ceiling=float,  # on influence
        proposals=int,  # since the bounds were made
        rejected=int,  # proposals in a row
        resting=int,
        horizon=float,  # the end of the run
        fault=int,  # someone whose rate came out negative or not finite, or NONE
    )
    status["rated"] = status["fault"] = NONE
    return World(
        rules=rules,
        contacts=contacts_to_start_from(setup),
        lists=lists_of(setup),
        tapes=tapes_of(setup),
        groups=groups_of(setup),
        initial=initial_conditions_of(setup),
        census=census_of(setup),
        people=blank_people(setup),
        own=own,
        queue=blank_queue(setup.size),
        before=np.zeros(setup.size, np.uint8),
        is_known=np.zeros(setup.size, bool),
        resting=np.zeros(setup.size, np.uint32),
        recruits=cache_padded_zeros(len(setup.layers), np.int64),
        stack=np.zeros(DEEPEST),
        top_rate=np.zeros(len(rules.rows)),
        push_rate=np.zeros((len(setup.states), len(setup.layers), 2)),
        pull_rate=np.zeros((len(setup.states), len(setup.layers), 2)),
        status=status,
    )


@inlined
def state_of(world: World, person: Any) -> Any:
    return world.rules.state_of[world.people.compartment[unsigned(person)]]


@inlined
def class_of(world: World, person: Any) -> Any:
    return unsigned(world.people.compartment[unsigned(person)]) - state_of(world, person) * unsigned(
        world.rules.classes
    )


@inlined
def rows_of(world: World, person: Any) -> Any:
    state = state_of(world, person)
    return range(world.rules.first[state], world.rules.first[state + unsigned(1)])


@inlined
def term_of(world: World, person: Any, row: Any, term: int) -> float:
    rules = world.rules
    column = rules.rows[row].rate_column if term == RATE else rules.rows[row].across_column
    if column == NONE:
        return rules.terms[unsigned(world.status.rate_set), row, class_of(world, person), term]
    return world.own[unsigned(person), unsigned(column)]


@inlined
def greatest_rate(world: World, person: Any, row: Any) -> float:
    """For a contact of any class."""
    rate = term_of(world, person, row, RATE)
    return rate if world.rules.classes == 1 else rate * max(1.0, term_of(world, person, row, ACROSS))


@kernel
def draw_attributes(world: World, person: int) -> None:
    rng = world.people.rng
    for number, law in enumerate(world.rules.laws):
        if law.family == attributes.GAMMA:
            value = law.b * gamma(rng, law.a)
        elif law.family == attributes.UNIFORM:
            value = law.a + law.b * (2 * uniform(rng) - 1)
        else:
            value = law.a + law.b * normal(rng)
        world.own[person, ATTRIBUTES + number] = (
            math.exp(value) if law.family == attributes.LOGNORMAL else value
        )


@kernel
def work_out_rates(world: World, person: int) -> None:
    rules = world.rules
    own = world.own[person]
    programs = rules.programs[world.status.rate_set, :, class_of(world, person)]
    for row in range(len(rules.rows)):
        for term, column in enumerate((rules.rows[row].rate_column, rules.rows[row].across_column)):
            if column != NONE:
                own[column] = execute(rules.steps, programs[row, term], own[ATTRIBUTES:], world.stack)
                if not 0 <= own[column] < math.inf:
                    own[column] = 0
                    world.status.fault = person


@kernel
def draw_wait(rng: np.ndarray, family: int, shape: float, scale: float) -> float:
    if family == waits.GAMMA:
        return scale * gamma(rng, shape)
    if family == waits.WEIBULL:
        return scale * exponential(rng) ** (1 / shape)
    if family == waits.LOGNORMAL:
        return scale * math.exp(shape * normal(rng))
    return 1.0


@inlined
def _set_clock(clock: np.ndarray, left: float, speed: float, now: float) -> None:
    clock[DUE] = now + left / speed if speed else math.inf
    clock[LEFT] = left
    clock[SPEED] = speed


@inlined
def start_clocks(world: World, person: int, now: float) -> None:
    """On entering a state."""
    for number in rows_of(world, person):
        row = world.rules.rows[number]
        if row.kind == AFTER_A_WAIT:
            wait = draw_wait(world.people.rng, row.family, row.shape, row.scale)
            _set_clock(
                world.own[unsigned(person), row.clock :], wait, term_of(world, person, number, RATE), now
            )


@inlined
def adjust_clocks(world: World, person: int, now: float) -> None:
    """After the rates have changed."""
    for number in rows_of(world, person):
        row = world.rules.rows[number]
        if row.kind == AFTER_A_WAIT:
            clock = world.own[person, row.clock :]
            speed = term_of(world, person, number, RATE)
            if speed != clock[SPEED]:
                left = max(0.0, clock[DUE] - now) * clock[SPEED] if clock[SPEED] else clock[LEFT]
                _set_clock(clock, left, speed, now)
