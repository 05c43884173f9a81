"""The "mesa" engine: every change goes through a method of the agent whom it befalls.

It is uniformisation with a clock. Each kind of proposal arrives at a constant rate that bounds the table's:
renewals and lapses for a uniform person, and meetings for an arc chosen by its pressure. One that passes
the test of true rate over bound is a clock of the model ringing. Proposals are drawn in batches, and when
an agent's influence outgrows the bound the rest of the batch is discarded, which is exact because arrivals
have no memory.
"""

from typing import TYPE_CHECKING

import numpy as np

from abm.engines.rates import RateTables
from abm.population.setup import SimulationSetup
from ode.model.table import STATES

if TYPE_CHECKING:
    from abm.model import VoterModel

BATCH = 16_384


class ContactSampler:
    """Draws (listener, speaker) pairs in proportion to weight over the listener's Z."""

    def __init__(self, setup: SimulationSetup) -> None:
        self.size = setup.size
        self.total = float(setup.size)
        self.running: np.ndarray | None = None
        if setup.network is not None:
            arcs, heard = (
                setup.network.in_adjacency.tocoo(),
                setup.network.strength(setup.network.in_adjacency),
            )
            self.listener, self.speaker = arcs.row, arcs.col
            self.running = np.cumsum(
                arcs.data / (heard.mean() if setup.coupling == "edge" else heard[arcs.row])
            )
            self.total = float(self.running[-1]) if arcs.nnz else 0.0

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        if self.running is None:
            return rng.integers(self.size, size=count), rng.integers(self.size, size=count)
        arcs = np.searchsorted(self.running, rng.random(count) * self.total, side="right")
        return self.listener[arcs], self.speaker[arcs]


def advance_agents(model: "VoterModel", rules: RateTables, meetings: ContactSampler, end: float) -> None:
    """Run one batch of proposals, moving the model's clock no further than `end`."""
    period, rng, people = model._period, model.rng, model._people
    states, influence, classes = model._states.data, model._influence.data, len(model._classes)
    contact, result = rules.contact[period].tolist(), (rules.result[period] // classes).tolist()
    lapse, lapsed = (
        rules.spontaneous[period].sum(axis=1).tolist(),
        rules.spontaneous[period].argmax(axis=1) // classes,
    )
    ceiling = model._ceiling = float(model._influence.max())
    bounds = np.array([rules.renewal[period, 0].sum(), max(lapse), rules.contact[period].max() * ceiling])
    rates = bounds * [len(people), len(people), meetings.total]
    if not rates.any():
        model._clock = end
        return
    count = int(min(BATCH, 1.2 * rates.sum() * (end - model._clock) + 8))
    times = model._clock + np.cumsum(rng.exponential(1 / rates.sum(), count))
    kinds = np.searchsorted(np.cumsum(rates)[:2], rng.random(count) * rates.sum(), side="right")
    persons, others = rng.integers(len(people), size=(2, count))
    persons[kinds == 2], others[kinds == 2] = meetings.draw(rng, int((kinds == 2).sum()))
    columns = (times, kinds, persons, others, rng.random(count) * bounds[kinds])
    for time, kind, i, j, mark in zip(*(column[times < end].tolist() for column in columns), strict=True):
        if kind == 2:
            if mark >= contact[states[i]][states[j]] * influence[j]:
                continue
            state, urger = STATES[result[states[i]][states[j]]], people[j]
        elif kind == 1:
            if mark >= lapse[states[i]]:
                continue
            state, urger = STATES[lapsed[states[i]]], None
        model._clock = time
        if kind == 0:
            people[i].renew()
        elif people[i].accepts(state, urger):
            people[i].become(state)
        if model._ceiling > ceiling:
            return
    model._clock = min(end, float(times[-1]))
