"""The "mesa" engine for people who differ, or change in pairs.

As in `agents`, proposals come in batches at constant rates, here one for each transition and one for renewal.
The ends of waits come between them, each at its own time.
"""

from typing import TYPE_CHECKING

import numpy as np

from abm.engines.agent_contacts import ContactSampler
from abm.engines.agents import BATCH
from ode.model.responses import respond, response_row
from ode.model.transition import Transition
from ode.model.waits import SAME_TIME

if TYPE_CHECKING:
    from abm.mesa_support.individuals import LiveIndividuals
    from abm.mesa_support.state import ModelState


def _is_linear(transition: Transition) -> bool:
    return bool(transition.by) and transition.response in (None, {"power": 1})


def response_of(transition: Transition, pressure: float) -> float:
    return respond(np.array(response_row(transition.response or {}), float), pressure)


def _bounds(state: "ModelState", people: "LiveIndividuals", sampler: ContactSampler) -> list[float]:
    """For a person, or for a unit of pressure."""
    bounds = []
    for one, (rate, across) in zip(people.transitions, people.top.tolist(), strict=True):
        weight = max(1.0, across) * state.influence_ceiling
        if one.by is None:
            bounds.append(0.0 if one.wait else rate)
        else:
            bounds.append(
                rate * (weight if _is_linear(one) else response_of(one, weight * sampler.top_pressure))
            )
    return [*bounds, state.setup.periods[state.period][1].mu]


def _cause(
    state: "ModelState",
    people: "LiveIndividuals",
    sampler: ContactSampler,
    row: int,
    person: int,
    contact: int,
    mark: float,
) -> int | None:
    """The contact who causes this change, if the mark falls within its rate."""
    one = people.transitions[row]
    rate, across = people.terms[person, row].tolist()
    classes = len(state.classes)
    own_class = state.compartments.item(person) % classes
    if _is_linear(one):
        their_state, their_class = divmod(state.compartments.item(contact), classes)
        weight = state.influence.item(contact) * (1 if their_class == own_class else across)
        is_cause = contact != person and state.state_names[their_state] in (one.by or ())
        return contact if is_cause and mark < rate * weight else None
    contacts, strengths = sampler.neighbourhood(person)
    their_states, their_classes = np.divmod(state.compartments[contacts], classes)
    weights = np.isin(state.state_names, one.by or ())[their_states] * np.where(
        their_classes == own_class, 1, across
    )
    running = np.cumsum(strengths * weights * state.influence[contacts])
    rate *= response_of(one, running[-1] if len(running) else 0.0)
    return (
        contacts[np.searchsorted(running, mark / rate * running[-1], side="right")] if mark < rate else None
    )


def meet(state: "ModelState", transition: Transition, person: int, contact: int) -> bool:
    """Each who would change must accept. Returns whether they did."""
    agent, other = state.agents[person], state.agents[contact]
    changes = [(agent, transition.target, other), (other, transition.contact_to or other.state, agent)]
    changes = [change for change in changes if change[0].state != change[1]]
    if not all(who.accepts(new, cause) for who, new, cause in changes):
        return False
    with state.as_one_event():
        for who, new, _ in changes:
            who.become(new)
    return True


def end_waits(state: "ModelState", people: "LiveIndividuals", end: float) -> None:
    """All that end at the next such moment."""
    moment = people.next_ending
    state.clock = max(state.clock, min(moment, end))
    with state.as_one_event():
        while people.next_ending <= moment * (1 + SAME_TIME):
            if ending := people.take_ending():
                person, row = ending
                agent, target = state.agents[person], people.transitions[row].target
                if agent.accepts(target, None):
                    agent.become(target)
                people.start_again(person, row)


def advance_individuals(
    state: "ModelState", sampler: ContactSampler, rng: np.random.Generator, end: float
) -> None:
    """Run one batch of proposals, moving the clock no further than `end`."""
    people = state.individuals
    assert people is not None
    people.follow(state.setup.periods[state.period][1])
    ceiling = state.influence_ceiling = float(state.influence.max())
    rates = state.rates
    bounds = np.array(_bounds(state, people, sampler))
    is_by_arc = np.array([*map(_is_linear, people.transitions), False])
    running = np.cumsum(bounds * np.where(is_by_arc, sampler.total_pressure, sampler.size))
    count = int(min(BATCH, 1.2 * running[-1] * (end - state.clock) + 8)) if running[-1] else 1
    with np.errstate(divide="ignore"):
        times = state.clock + np.cumsum(rng.standard_exponential(count)) / running[-1]
    rows = np.searchsorted(running[:-1], rng.random(count) * running[-1], side="right")
    persons, contacts = rng.integers(sampler.size, size=(2, count))
    persons[is_by_arc[rows]], contacts[is_by_arc[rows]] = sampler.draw(rng, int(is_by_arc[rows].sum()))
    columns = times, rows, persons, contacts, rng.random(count) * bounds[rows]

    def is_spoilt() -> bool:
        is_outgrown = people.is_outgrown or state.influence_ceiling > ceiling
        return is_outgrown or state.rates is not rates or state.strategy.is_due

    for time, row, person, contact, mark in zip(*(column.tolist() for column in columns), strict=True):
        while people.next_ending <= min(time, end * (1 + SAME_TIME)):
            end_waits(state, people, end)
            if is_spoilt():
                return
        state.clock = min(time, end)
        if time >= end:
            return
        agent = state.agents[person]
        if row == len(people.transitions):
            agent.renew()
        elif agent.state != (one := people.transitions[row]).source:
            continue
        elif one.by is None:
            if mark < people.terms.item(person, row, 0) and agent.accepts(one.target, None):
                agent.become(one.target)
        elif (cause := _cause(state, people, sampler, row, person, contact, mark)) is not None:
            meet(state, one, person, cause)
        if is_spoilt():
            return
