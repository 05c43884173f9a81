"""Replicates on the "mesa" engine."""

import functools

import numpy as np

from abm.agent import VoterAgent
from abm.engines.common.tally import PlaceRecord
from abm.engines.common.timeline import STOP, TICKS, Record, blank_record, tie_samples
from abm.mesa_support.state import state_of
from abm.mesa_support.stepping import advance, step_agents
from abm.model import VoterModel
from abm.population.setup import SimulationSetup
from ode.model.parameters import Parameters

SAME_TIME = 1e-12  # the relative gap within which a step falls on a recorded time


@functools.cache
def warm_up() -> None:
    """Compile the helpers that this engine shares with the kernels, before anything is timed."""
    rates = Parameters(beta=1, phi=1, epsilon=1, alpha=1, gamma=1, mu=1)
    state_of(VoterModel(rates, 1, engine="mesa", rng=0)).renew(person=0)


def model_of(setup: SimulationSetup, rng: np.random.Generator) -> VoterModel:
    agent_class = setup.behaviour.agent_class if setup.behaviour else VoterAgent
    return VoterModel(setup.parameters, setup, engine="mesa", agent_class=agent_class, rng=rng)


def run_agents(
    model: VoterModel,
    times: np.ndarray,
    control: np.ndarray,
    endings: np.ndarray,
    by_place: PlaceRecord,
    run: int,
) -> Record:
    """One replicate on the "mesa" engine, recorded as the kernels record theirs.

    Agents step every `dt`, or else at each recorded time. A step at a recorded time comes before the record.
    `run` is its number in `by_place`.
    """
    state = state_of(model)
    setup = state.setup
    dt = setup.behaviour and setup.behaviour.dt
    tie_rows = {row: index for index, row in enumerate(tie_samples(len(times)))} if setup.ties else {}
    record = blank_record(1, len(times), len(state.rates.membership), setup)
    [counts] = record.counts
    steps = 0
    for row, time in enumerate(times):
        while dt and (steps + 1) * dt <= time * (1 + SAME_TIME) and not control[STOP]:
            steps += 1
            advance(model, min(steps * dt, time), control)
            step_agents(model)
        if row > 0:
            advance(model, time, control)
            if not dt:
                step_agents(model)
        counts[row] = np.bincount(state.compartments, minlength=len(counts[row]))
        if state.ties and row in tie_rows:
            state.ties.count(state.states(), record.ties[0, tie_rows[row]])
        if state.places:
            record.seats[0, row] = state.places.seats().sum(axis=0)
            if len(by_place.present):
                state.places.record(by_place, row)
        control[TICKS] += 1
    if state.places and len(by_place.present):
        state.places.record_ending(by_place, run)
    if state.individuals and setup.people_differ:
        state.individuals.count_those_left()
        record.by_attribute[:], record.stays[:] = state.individuals.counted
    if state.ties and setup.ties:
        record.recruits[:] = state.ties.recruits
    record.ends[:] = state.extinction_times
    record.firsts[:] = list(state.strategy.agenda.firsts.values())
    record.events[:] = state.events
    record.kernel_events[:] = state.kernel_events
    if len(endings):
        endings[np.arange(setup.size), state.states()] += 1
    return record
