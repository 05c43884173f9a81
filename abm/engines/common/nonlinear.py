"""Transitions with a response, for engines that follow individual people.

Such a rate depends on a person's whole neighbourhood, so no single arc can stand for it. It is proposed at a
bound, its value under the greatest pressure that anyone can be under, and only then is the neighbourhood
read.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.common.contacts import MIXED, Contacts
from abm.engines.common.lives import Moment, life_at
from abm.engines.common.log import SPONTANEOUS
from abm.engines.common.people import People
from abm.engines.common.random import below, uniform
from abm.engines.common.timeline import distinct_tables, influence_of
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined, kernel
from ode.model.responses import respond
from ode.model.table import RESPONSE

UNMOVED = -1


class NonlinearRows(NamedTuple):
    """In order of their source."""

    first: np.ndarray  # compartment c is the source of rows first[c] to first[c + 1] - 1
    target: np.ndarray
    responses: np.ndarray
    # By set of rates, and row:
    rate: np.ndarray
    weights: np.ndarray  # and by the contact's compartment
    top_weight: np.ndarray


def nonlinear_rows_of(setup: SimulationSetup) -> NonlinearRows | None:
    """Kernels take these as an argument of their own, so that for None Numba compiles no code for them."""
    if not any(one.response for one in setup.parameters.transitions):
        return None
    _, tables, _ = distinct_tables(setup)
    table = tables[0]
    rates = np.array([one.rate for one in tables])
    used = np.flatnonzero((table.kind == RESPONSE) & rates.any(axis=0))
    if not len(used):
        return None
    used = used[np.argsort(table.source[used], kind="stable")]
    response = table.response[used]
    weights = np.array([one.weights[response] for one in tables])
    return NonlinearRows(
        first=np.searchsorted(table.source[used], np.arange(table.width + 1)),
        target=table.target[used],
        responses=table.responses[response],
        rate=np.ascontiguousarray(rates[:, used]),
        weights=weights,
        top_weight=weights.max(axis=2),
    )


@kernel
def compartment_bound(rows: NonlinearRows, rate_set: int, compartment: int, top_pressure: float) -> float:
    """On the total of these rates, for anyone in the compartment."""
    bound = 0.0
    for row in range(rows.first[compartment], rows.first[compartment + 1]):
        if rows.rate[rate_set, row] and rows.top_weight[rate_set, row]:  # the pressure may be infinite
            pressure = rows.top_weight[rate_set, row] * top_pressure
            bound += rows.rate[rate_set, row] * respond(rows.responses[row], pressure)
    return bound


@kernel
def overall_bound(rows: NonlinearRows, rate_set: int, top_pressure: float) -> float:
    bound = 0.0
    for compartment in range(len(rows.first) - 1):
        bound = max(bound, compartment_bound(rows, rate_set, compartment, top_pressure))
    return bound


@inlined
def _part(contacts: Contacts, weights: np.ndarray, people: People, arc: int, moment: Moment | None) -> float:
    """What an inward arc adds to a pressure, before that is scaled."""
    contact = contacts.inward.other[arc]
    strength = contacts.inward.weight[arc] if len(contacts.inward.weight) else 1.0
    if moment is None:
        strength *= influence_of(people.influence, contact)
    else:
        strength *= life_at(moment.lives, contact, moment.proposal, moment.to_ended).influence
    return weights[people.compartment[contact]] * strength


@inlined
def _pressure(
    contacts: Contacts, weights: np.ndarray, people: People, person: int, moment: Moment | None
) -> float:
    pressure = 0.0
    if contacts.mode == MIXED:
        for theirs in range(len(weights)):
            own = influence_of(people.influence, person) if theirs == people.compartment[person] else 0.0
            pressure += weights[theirs] * (people.mass[theirs] - own)
        return pressure / contacts.size
    for arc in range(contacts.inward.first[person], contacts.inward.first[person + 1]):
        pressure += _part(contacts, weights, people, arc, moment)
    return pressure * contacts.scale[person]


@inlined
def nonlinear_row(
    contacts: Contacts,
    rows: NonlinearRows,
    rate_set: int,
    people: People,
    person: int,
    mark: float,
    moment: Moment | None,
) -> int:
    """The row that moves a person, or UNMOVED, for a `mark` uniform below a bound on their total rate.

    Influences are those of the `moment`, or else the present ones.
    """
    old = people.compartment[person]
    for row in range(rows.first[old], rows.first[old + 1]):
        pressure = _pressure(contacts, rows.weights[rate_set, row], people, person, moment)
        mark -= rows.rate[rate_set, row] * respond(rows.responses[row], pressure)
        if mark < 0:
            return row
    return UNMOVED


@inlined
def nonlinear_target(
    contacts: Contacts,
    rows: NonlinearRows,
    rate_set: int,
    people: People,
    person: int,
    mark: float,
    moment: Moment | None,
) -> int:
    """Where that row sends them, or UNMOVED."""
    row = nonlinear_row(contacts, rows, rate_set, people, person, mark, moment)
    return UNMOVED if row == UNMOVED else rows.target[row]


@inlined
def _mixed_part(weights: np.ndarray, people: People, person: int, contact: int) -> float:
    if contact == person:
        return 0.0
    return weights[people.compartment[contact]] * influence_of(people.influence, contact)


@kernel
def credited_contact(contacts: Contacts, weights: np.ndarray, people: People, person: int) -> int:
    """One of a person's contacts, drawn in proportion to their part in the pressure with these `weights`."""
    mixed = contacts.mode == MIXED
    if mixed:  # rejection is quick unless few exert the pressure, and gives the same law as the search below
        top = 0.0
        for weight in weights:
            top = max(top, weight * people.status.ceiling)
        for _ in range(contacts.size):
            contact = below(people.rng, contacts.size)
            if uniform(people.rng) * top < _mixed_part(weights, people, person, contact):
                return contact
    first = 0 if mixed else np.int64(contacts.inward.first[person])
    last = contacts.size if mixed else np.int64(contacts.inward.first[person + 1])
    credited = SPONTANEOUS
    total = 0.0
    for arc in range(first, last):
        part = (
            _mixed_part(weights, people, person, arc)
            if mixed
            else _part(contacts, weights, people, arc, None)
        )
        total += part
        if part > 0 and uniform(people.rng) * total < part:
            credited = arc if mixed else np.int64(contacts.inward.other[arc])
    return credited
