"""The "mesa" engine: every change goes through a method of the agent whom it befalls.

It is uniformisation with a clock. Each kind of proposal arrives at a constant rate that bounds the table's:
renewals and lapses for a uniform person, and contacts for an arc chosen by its pressure. One that passes
the test of true rate over bound is an event of the model. Proposals are drawn in batches, and when an
agent's influence outgrows the bound the rest of the batch is discarded, which is exact because arrivals
have no memory.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from abm.engines.rates import RateTables
from abm.engines.shared import SUSCEPTIBLE
from abm.population.setup import SimulationSetup
from ode.model.table import STATES

BATCH = 16_384
RENEWAL, LAPSE, CONTACT = range(3)  # the kinds of proposal


class AgentPopulation(Protocol):
    """The part of `abm.state.ModelState` that this engine uses."""

    agents: list[Any]
    classes: tuple[str, ...]
    compartments: np.ndarray
    influence: np.ndarray
    influence_ceiling: float
    rates: RateTables
    period: int
    clock: float


class AgentProposals(NamedTuple):
    time: np.ndarray
    kind: np.ndarray
    person: np.ndarray
    contact: np.ndarray
    mark: np.ndarray  # uniform below the bound of its kind


class ContactSampler:
    """Draws a person and a contact, in proportion to their arc's weight over the person's Z."""

    def __init__(self, setup: SimulationSetup) -> None:
        self.size = setup.size
        self.total_pressure = float(setup.size)
        self._cumulative: np.ndarray | None = None
        if setup.network is not None:
            arcs = setup.network.in_adjacency.tocoo()
            strength = setup.network.strength(setup.network.in_adjacency)
            normaliser = strength.mean() if setup.coupling == "edge" else strength[arcs.row]
            self._targets = arcs.row
            self._sources = arcs.col
            self._cumulative = np.cumsum(arcs.data / normaliser)
            self.total_pressure = float(self._cumulative[-1]) if arcs.nnz else 0.0

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        if self._cumulative is None:
            return rng.integers(self.size, size=count), rng.integers(self.size, size=count)
        arcs = np.searchsorted(self._cumulative, rng.random(count) * self.total_pressure, side="right")
        return self._targets[arcs], self._sources[arcs]


def _bounds(population: AgentPopulation) -> np.ndarray:
    """The greatest rate of each kind of proposal, for a person or for a unit of pressure."""
    rates = population.rates
    period = population.period
    bounds = np.empty(3)
    bounds[RENEWAL] = rates.renewal[period, SUSCEPTIBLE].sum()
    bounds[LAPSE] = rates.spontaneous[period].sum(axis=1).max()
    bounds[CONTACT] = rates.contact[period].max() * population.influence_ceiling
    return bounds


def _draw_proposals(
    sampler: ContactSampler, rng: np.random.Generator, bounds: np.ndarray, now: float, end: float
) -> AgentProposals | None:
    """A batch that probably reaches `end`, if one batch can. None if nothing can ever happen."""
    kind_rates = bounds * [sampler.size, sampler.size, sampler.total_pressure]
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


def _apply_proposals(population: AgentPopulation, proposals: AgentProposals, end: float) -> None:
    # Lists and memory views are much faster than arrays to read one item at a time.
    rates = population.rates
    period = population.period
    classes = len(population.classes)
    contact_rate = rates.contact[period].tolist()
    contact_result = (rates.result[period] // classes).tolist()
    lapse_rate = rates.spontaneous[period].sum(axis=1).tolist()
    lapse_result = (rates.spontaneous[period].argmax(axis=1) // classes).tolist()
    compartments = population.compartments.data
    influence = population.influence.data
    agents = population.agents
    ceiling = population.influence_ceiling

    due = np.searchsorted(proposals.time, end)
    columns = [column[:due].tolist() for column in proposals]
    for time, kind, person, contact, mark in zip(*columns, strict=True):
        if kind == CONTACT:
            if mark >= contact_rate[compartments[person]][compartments[contact]] * influence[contact]:
                continue
            state = STATES[contact_result[compartments[person]][compartments[contact]]]
            recruiter = agents[contact]
        elif kind == LAPSE:
            if mark >= lapse_rate[compartments[person]]:
                continue
            state = STATES[lapse_result[compartments[person]]]
            recruiter = None
        population.clock = time
        if kind == RENEWAL:
            agents[person].renew()
        elif agents[person].accepts(state, recruiter):
            agents[person].become(state)
        if population.influence_ceiling > ceiling:
            return
    population.clock = min(end, float(proposals.time[-1]))


def advance_agents(
    population: AgentPopulation, sampler: ContactSampler, rng: np.random.Generator, end: float
) -> None:
    """Run one batch of proposals, moving the clock no further than `end`."""
    population.influence_ceiling = float(population.influence.max())
    proposals = _draw_proposals(sampler, rng, _bounds(population), population.clock, end)
    if proposals is None:
        population.clock = end
    else:
        _apply_proposals(population, proposals, end)
