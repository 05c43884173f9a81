"""The people who are in some set of states, so that a few can be drawn from among millions.

Someone who leaves a group stays in its list until they are next come upon.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.timeline import cache_padded_zeros
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import unsigned
from ode.model.structure import compartments_of

ACTIVE = 0  # the first group. Nobody is drawn from it, so that tidying it changes no run


class Groups(NamedTuple):
    """The first index of each is the group."""

    has: np.ndarray  # by compartment
    people: np.ndarray
    length: np.ndarray
    is_listed: np.ndarray  # by person


def sought_states(setup: SimulationSetup) -> list[frozenset[str]]:
    """Those of each group after ACTIVE."""
    return list(dict.fromkeys(frozenset(rule.seeks) for rule in setup.ties.rewiring)) if setup.ties else []


def groups_of(setup: SimulationSetup) -> Groups:
    sets = [frozenset(setup.states[1:]), *sought_states(setup)] if setup.ties else []
    has = [compartments_of(setup.parameters, list(map(setup.states.index, states))) for states in sets]
    return Groups(
        has=np.array(has, bool).reshape(len(sets), len(setup.states) * len(setup.parameters.classes)),
        people=np.zeros((len(sets), setup.size), np.uint32),
        length=cache_padded_zeros(len(sets), np.int64),
        is_listed=np.zeros((len(sets), setup.size), bool),
    )


@inlined
def enrol(groups: Groups, person: int, compartment: Any) -> None:
    for group in range(len(groups.has)):
        if groups.has[group, compartment] and not groups.is_listed[group, unsigned(person)]:
            groups.is_listed[group, unsigned(person)] = True
            groups.people[group, unsigned(groups.length[group])] = person
            groups.length[group] += 1


@inlined
def strike_out(groups: Groups, group: int, index: int) -> None:
    """The last in the list takes that place."""
    groups.is_listed[group, groups.people[group, unsigned(index)]] = False
    groups.length[group] -= 1
    groups.people[group, unsigned(index)] = groups.people[group, unsigned(groups.length[group])]


@kernel
def enrol_everyone(groups: Groups, compartments: np.ndarray) -> None:
    for group in range(len(groups.has)):
        length = 0
        for person in range(groups.people.shape[1]):
            groups.is_listed[group, person] = groups.has[group, compartments[person]]
            groups.people[group, length] = person
            length += groups.is_listed[group, person]
        groups.length[group] = length
