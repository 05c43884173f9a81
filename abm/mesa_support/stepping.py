"""Letting time pass in a Mesa model, on the engine that suits its agents."""

import dataclasses
from typing import Any

import mesa
import numpy as np

from abm.agent import VoterAgent
from abm.engines.agent_contacts import ContactSampler, contact_sampler
from abm.engines.agents import advance_agents
from abm.engines.common.timeline import AGENTS, CLOCK, STOP, Snapshots, timeline
from abm.engines.compiled import Compiled
from abm.mesa_support.individual_events import advance_individuals
from abm.mesa_support.state import ModelState, state_of
from abm.mesa_support.tie_events import advance_ties
from abm.population.settings import ENGINES
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.checks import InputError
from ode.model.outcomes import Outcome
from ode.model.strategy import Strategy
from ode.model.table import by_state


def _overridden(agent_class: type, *names: str) -> list[str]:
    return [name for name in names if getattr(agent_class, name) is not getattr(VoterAgent, name)]


def engine_for(engine: str | None, agent_class: Any) -> str:
    """The engine to use: compiled by default, unless that would pass over a subclass's behaviour."""
    if not (isinstance(agent_class, type) and issubclass(agent_class, VoterAgent)):
        raise InputError(f"agent_class must be a subclass of VoterAgent, not {checks.shown(agent_class)}")
    views = _overridden(agent_class, "state", "affinity", "influence", "contacts")
    if views:
        raise InputError(
            f"no engine would see {agent_class.__name__}.{views[0]}: it is a view of the model's arrays and "
            "cannot be overridden; set an agent's state, affinity or influence instead"
        )
    methods = _overridden(agent_class, "accepts", "become", "renew")
    default = "mesa" if methods else "compiled"
    engine = checks.choice("run.engine", engine or default, ENGINES)
    if engine == "compiled" and methods:
        raise InputError(
            f"the compiled engine cannot call {agent_class.__name__}.{methods[0]}; use engine='mesa'"
        )
    return engine


def live_engine(engine: str, asked: str | None, setup: SimulationSetup) -> str:
    """That of a `VoterModel`, given the one that suits its agents and the one that was `asked` for."""
    if not (setup.mixes_by_place or setup.people_differ or setup.ties):
        return engine
    if asked and engine == "compiled":
        lack = (
            "only counts the people of `places`"
            if setup.places
            else "keeps attributes, waits and ties to itself"
        )
        raise InputError(
            f"the compiled engine {lack}, so it cannot move a model's agents; use engine='mesa', or"
            " `simulate`"
        )
    return "mesa"


def _has_outgrown(influence: np.ndarray, before: np.ndarray | None) -> bool:
    """The kernels' bounds rest on the greatest influence that they were told of."""
    return before is not None and influence.max() > before.max()


def _advance_compiled(state: ModelState, rng: np.random.Generator, end: float, control: np.ndarray) -> None:
    """Like `_advance_mesa`, it stops early if a condition comes to hold."""
    # Anyone's influence may have been set by hand, so it is read afresh.
    charisma = state.setup.distribution is not None or bool((state.influence != 1).any())
    pending = state.strategy.agenda.pending
    if (
        not isinstance(state.sampler, Compiled)
        or state.sampler.setup.charisma != charisma
        or state.sampler.setup.strategy.conditions != pending
        or _has_outgrown(state.influence, state.sampler.setup.influence)
    ):
        influence = state.influence.copy() if charisma else None
        watching = Strategy(outcomes=tuple(Outcome("", condition=one) for one in pending))
        setup = dataclasses.replace(
            state.setup, influence=influence, founder_influence=1.0, strategy=watching
        )
        state.sampler = Compiled(setup, individuals=True, halts=True)
    # These are views, so the kernel writes its result straight into the model's arrays.
    snapshot = Snapshots(state.compartments[None], state.influence[None] if charisma else np.empty((1, 0)))
    span = timeline(state.setup.periods, np.array([state.clock, end]))
    key = rng.integers(2**64, size=4, dtype=np.uint64)
    record = state.sampler.run(span, key, first=0, count=1, control=control, snapshots=snapshot, resume=True)
    state.counts = by_state(record.counts[0, -1], len(state.state_names)).tolist()
    if state.places:
        state.places.count(state.states())
    state.kernel_events += record.kernel_events[0]
    state.clock = float(record.firsts.min(initial=end))


def _advance_mesa(state: ModelState, rng: np.random.Generator, end: float, control: np.ndarray) -> None:
    events_before = state.events
    while state.clock < end and not control[STOP] and not state.strategy.is_due:
        control.view(float)[CLOCK] = state.clock
        state.period = state.period_now()
        pause = min([end, *(at for at, _ in state.setup.periods[state.period + 1 : state.period + 2])])
        if state.ties:
            advance_ties(state, rng, pause)
            continue
        if not isinstance(state.sampler, ContactSampler):
            state.sampler = contact_sampler(state.setup)
        (advance_individuals if state.individuals else advance_agents)(state, state.sampler, rng, pause)
    state.kernel_events[AGENTS] += state.events - events_before


def _people_by_class(model: mesa.Model) -> dict[type[VoterAgent], Any]:
    return {kind: group for kind, group in model.agents_by_type.items() if issubclass(kind, VoterAgent)}


def advance(model: mesa.Model, end: float, control: np.ndarray) -> None:
    """Run a `VoterModel` to the time `end`."""
    state = state_of(model)
    if sum(map(len, _people_by_class(model).values())) != state.setup.size:
        raise InputError(
            "the number of people is fixed: use agent.renew() in place of adding or removing one"
        )
    state.strategy.act(model.rng)
    while state.clock < end and not control[STOP]:
        engine = _advance_compiled if state.engine == "compiled" else _advance_mesa
        engine(state, model.rng, min(end, state.strategy.agenda.next_move), control)
        state.strategy.act(model.rng)
    state.period = state.period_now()


def step_agents(model: mesa.Model) -> None:
    """Call each agent's `step`, if a subclass defines one."""
    for kind, group in _people_by_class(model).items():
        if kind.step is not VoterAgent.step:
            group.shuffle_do("step")
    state_of(model).strategy.act(model.rng)
