"""The "mesa" engine: every change goes through a method of the agent whom it befalls.

It is uniformisation with a clock. Each kind of proposal arrives at a constant rate that bounds the table's:
renewals, spontaneous changes and nonlinear ones for a uniform person, and contacts for an arc chosen by its
pressure. One that passes the test of true rate over bound is an event of the model. Proposals are drawn in
batches. When an agent's influence outgrows the bound, or it sets a rate, or a condition comes to hold, the
rest of the batch is discarded, which is exact because arrivals have no memory.
"""

import bisect
from typing import Any, NamedTuple, Protocol

import numpy as np

from abm.engines.agent_contacts import ContactSampler, PlaceSampler
from abm.engines.common.nonlinear import NonlinearRows, overall_bound
from abm.engines.common.rates import RateTables
from abm.population.setup import SimulationSetup
from ode.model.responses import respond
from ode.model.table import by_state

BATCH = 16_384
RENEWAL, SPONTANEOUS, CONTACT, NONLINEAR = range(4)  # the kinds of proposal


class AgentPopulation(Protocol):
    """The part of `abm.mesa_support.state.ModelState` that this engine uses."""

    agents: list[Any]
    setup: SimulationSetup
    compartments: np.ndarray
    influence: np.ndarray
    influence_ceiling: float
    rates: RateTables
    nonlinear: NonlinearRows | None
    period: int
    clock: float
    strategy: Any  # its `is_due` says that a condition has come to hold

    def rate_sets(self, people: Any) -> Any:
        """The set of rates that is now in force for each of these."""


class AgentProposals(NamedTuple):
    time: np.ndarray
    kind: np.ndarray
    person: np.ndarray
    contact: np.ndarray
    mark: np.ndarray  # uniform below the bound of its kind


def _bounds(population: AgentPopulation, sampler: ContactSampler) -> np.ndarray:
    """The greatest rate of each kind of proposal, for a person or for a unit of pressure."""
    rates = population.rates
    in_force = np.unique(rates.rate_set[population.period])  # one, or one for each kind of place
    ceiling = population.influence_ceiling
    bounds = np.zeros(4)
    bounds[RENEWAL] = rates.mu[in_force].max()
    bounds[SPONTANEOUS] = rates.spontaneous[in_force].sum(axis=2).max()
    bounds[CONTACT] = rates.contact[in_force].max() * ceiling
    if (rows := population.nonlinear) is not None:
        bounds[NONLINEAR] = max(overall_bound(rows, one, sampler.top_pressure * ceiling) for one in in_force)
    return bounds


def _draw_proposals(
    sampler: ContactSampler, rng: np.random.Generator, bounds: np.ndarray, now: float, end: float
) -> AgentProposals | None:
    """A batch that probably reaches `end`, if one batch can. None if nothing can ever happen."""
    kind_rates = bounds * [sampler.size, sampler.size, sampler.total_pressure, sampler.size]
    total = kind_rates.sum()
    if not total:
        return None
    count = int(min(BATCH, 1.2 * total * (end - now) + 8))
    time = now + np.cumsum(rng.exponential(1 / total, count))
    kind = np.searchsorted(np.cumsum(kind_rates)[:-1], rng.random(count) * total, side="right")
    person, contact = rng.integers(sampler.size, size=(2, count))
    by_arc = kind == CONTACT
    person[by_arc], contact[by_arc] = sampler.draw(rng, int(by_arc.sum()))
    return AgentProposals(time, kind, person, contact, mark=rng.random(count) * bounds[kind])


def _nonlinear_change(
    population: AgentPopulation, sampler: ContactSampler, person: int, mark: float
) -> tuple[int, int] | None:
    """The new state, if the mark falls in a row's rate, and a contact drawn by their part in its pressure."""
    rows = population.nonlinear
    assert rows is not None
    rate_set = population.rate_sets(person)
    old = population.compartments[person]
    for row in range(rows.first[old], rows.first[old + 1]):
        contacts, strengths = sampler.neighbourhood(person)
        weights = rows.weights[rate_set, row, population.compartments[contacts]]
        running = np.cumsum(strengths * weights * population.influence[contacts])
        pressure = running[-1] if len(running) else 0.0
        rate = rows.rate[rate_set, row] * respond(rows.responses[row], pressure)
        if mark < rate:
            credited = contacts[np.searchsorted(running, mark / rate * pressure, side="right")]
            return rows.target[row] // population.rates.classes, credited
        mark -= rate
    return None


def _apply_proposals(
    population: AgentPopulation, sampler: ContactSampler, proposals: AgentProposals, end: float
) -> None:
    # Lists and memory views are much faster than arrays to read one item at a time.
    rates = population.rates
    due = np.searchsorted(proposals.time, end)
    in_force, which = np.unique(population.rate_sets(proposals.person[:due]), return_inverse=True)
    states = population.setup.states
    # Running sums over the target states:
    induced = rates.induced[in_force].cumsum(axis=3).tolist()
    spontaneous = by_state(rates.spontaneous[in_force], len(states)).cumsum(axis=2).tolist()
    mu = rates.mu[in_force].tolist()
    compartments = population.compartments.data
    influence = population.influence.data
    agents = population.agents
    ceiling = population.influence_ceiling
    strategy = population.strategy

    columns = [column[:due].tolist() for column in (*proposals, which)]
    for time, kind, person, contact, mark, own in zip(*columns, strict=True):
        if kind == CONTACT:
            running = induced[own][compartments[person]][compartments[contact]]
            if mark >= running[-1] * influence[contact] or contact == person:
                continue
            state = states[bisect.bisect_right(running, mark / influence[contact])]
            recruiter = agents[contact]
        elif kind == SPONTANEOUS:
            running = spontaneous[own][compartments[person]]
            if mark >= running[-1]:
                continue
            state = states[bisect.bisect_right(running, mark)]
            recruiter = None
        elif kind == NONLINEAR:
            change = _nonlinear_change(population, sampler, person, mark)
            if change is None:
                continue
            target, contact = change
            state = states[target]
            recruiter = agents[contact]
        elif mark >= mu[own]:
            continue
        population.clock = time
        if kind == RENEWAL:
            agents[person].renew()
        elif agents[person].accepts(state, recruiter):
            agents[person].become(state)
        if population.influence_ceiling > ceiling or population.rates is not rates or strategy.is_due:
            return
    population.clock = min(end, float(proposals.time[-1]))


def advance_agents(
    population: AgentPopulation, sampler: ContactSampler, rng: np.random.Generator, end: float
) -> None:
    """Run one batch of proposals, moving the clock no further than `end`."""
    population.influence_ceiling = float(population.influence.max())
    if isinstance(sampler, PlaceSampler):
        sampler.follow(population.setup.periods[population.period][1])
    proposals = _draw_proposals(sampler, rng, _bounds(population, sampler), population.clock, end)
    if proposals is None:
        population.clock = end
    else:
        _apply_proposals(population, sampler, proposals, end)
