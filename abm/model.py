"""The population, as a Mesa model."""

import functools
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from abm import seeds
from abm.agent import VoterAgent
from abm.arguments import setup_from_arguments
from abm.engines.shared import TICKS, Record, blank_control, blank_record
from abm.population.setup import SimulationSetup
from abm.state import ModelState, state_of
from abm.stepping import advance, engine_for
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import Parameters
from ode.model.schedule import checked_changes, periods_of

AGENT_BYTES = 700


def _count(state: str, model: "VoterModel") -> int:
    return model.counts[state]


class VoterModel(mesa.Model):
    """One population of `VoterAgent`s, in exact continuous time.

    Args:
        parameters: the model and its rates.
        population: a number of people, a networkx graph or the path of a network file.
        dt: the span of time that one `step()` covers.
        engine: "compiled" or "mesa". The default is "compiled", unless `agent_class` changes behaviour.
        agent_class: `VoterAgent` or a subclass.
        changes: new rates at given times, as in `[{"at": 4, "lasts": 0.5, "every": 4, "beta": 0.9}]`.
        rng: a seed or a NumPy generator.
        settings: any key of a scenario's [population] or [initial], such as `voters=20` or `counts={"B": 5}`.

    `datacollector` records `clock` and the count in each state at the start and after each step.

    Example:
        >>> from abm import VoterModel
        >>> from ode import Parameters
        >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
        >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
        >>> model.counts
        {'S': 7, 'V': 2, 'M': 1}
    """

    def __init__(
        self,
        parameters: Parameters,
        population: Any,
        *,
        dt: float = 1.0,
        engine: str | None = None,
        agent_class: type[VoterAgent] = VoterAgent,
        changes: Iterable[Mapping[str, Any]] = (),
        rng: seeds.Seed = None,
        **settings: Any,
    ) -> None:
        seed = seeds.entropy(rng)
        super().__init__(rng=seeds.generator(seed, seeds.AGENTS))
        self._dt = checks.number("dt", dt, strict=True)
        engine = engine_for(engine, agent_class)
        if isinstance(population, Integral) and not population:
            raise InputError(
                "population.size must be at least 1; to give batch_run a graph, put it in a list"
            )
        changes = checks.listed("changes", changes)
        if isinstance(population, SimulationSetup):
            setup = population
        else:
            setup = setup_from_arguments(parameters, population, settings, changes, seed)
        checks.fits_in_memory(
            f"a Mesa agent for each of {setup.size:,} people",
            AGENT_BYTES * setup.size,
            "use the compiled simulate",
        )
        self._model_state = ModelState(setup, engine, seeds.key(seed, seeds.REPLICATES))
        self._given_rates = parameters
        self._changes = checked_changes(changes)
        self._scheduled_until = 0.0
        self._spans = 0  # of dt, so far
        self._last_id = 0
        self._model_state.agents = [agent_class(self, index) for index in range(setup.size)]
        reporters = {state: functools.partial(_count, state) for state in setup.states}
        self.datacollector = mesa.DataCollector({"clock": "clock", **reporters})
        self.datacollector.collect(self)

    @property
    def parameters(self) -> Parameters:
        """The rates in force now."""
        _, parameters = self._model_state.setup.periods[self._model_state.period_now()]
        return parameters

    @property
    def clock(self) -> float:
        """The continuous time reached. Mesa's own `steps` and `time` count calls of `step`."""
        return self._model_state.clock

    @property
    def counts(self) -> dict[str, int]:
        """The number of people in each state, by its name."""
        return dict(zip(self._model_state.state_names, self._model_state.counts, strict=True))

    def step(self) -> None:
        """Let `dt` pass, then call each agent's `step` if a subclass defines one, then collect data.

        Example:
            >>> from abm import VoterModel
            >>> from ode import Parameters
            >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
            >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
            >>> model.step()
            >>> model.clock
            1.0
        """
        end = (self._spans + 1) * self._dt
        self._schedule_past(end)
        self._spans += 1
        advance(self, end, blank_control())
        self.datacollector.collect(self)

    def _schedule_past(self, time: float) -> None:
        """A model has no last time, so recurring changes are laid out as it goes."""
        if time > self._scheduled_until and any(change.every for change in self._changes):
            self._model_state.reschedule(periods_of(self._given_rates, self._changes, 1.5 * time))
            self._scheduled_until = 1.5 * time

    def register_agent(self, agent: mesa.Agent) -> None:
        """Add an agent to the model and number it. Mesa calls this whenever an agent is created.

        Args:
            agent: the new agent. One that is not a `VoterAgent` takes no part in the process.

        Example:
            >>> import mesa
            >>> from abm import VoterModel
            >>> from ode import Parameters
            >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
            >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
            >>> pollster = mesa.Agent(model)
            >>> pollster.unique_id
            11
        """
        # Mesa 3.3 numbers agents in a table on the Agent class, which keeps every model alive for good.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self._last_id += 1
        agent.unique_id = self._last_id
        super().register_agent(agent)


@functools.cache
def warm_up() -> None:
    """Compile the helpers that this engine shares with the kernels, before anything is timed."""
    rates = Parameters(beta=1, phi=1, epsilon=1, alpha=1, gamma=1, mu=1)
    state_of(VoterModel(rates, 1, engine="mesa", rng=0)).renew(person=0)


def run_agents(
    setup: SimulationSetup,
    agent_class: type[VoterAgent] | None,
    times: np.ndarray,
    rng: np.random.Generator,
    control: np.ndarray,
    outcomes: np.ndarray,
) -> Record:
    """One replicate on the "mesa" engine, recorded as the kernels record theirs."""
    model = VoterModel(setup.parameters, setup, engine="mesa", agent_class=agent_class or VoterAgent, rng=rng)
    state = state_of(model)
    record = blank_record(1, len(times), len(state.rates.membership))
    [counts] = record.counts
    for row, time in enumerate(times):
        if row > 0:
            advance(model, time, control)
        counts[row] = np.bincount(state.compartments, minlength=len(counts[row]))
        control[TICKS] += 1
    record.ends[:] = state.extinction_times
    record.events[:] = state.events
    record.kernel_events[:] = state.kernel_events
    if len(outcomes):
        outcomes[np.arange(setup.size), state.states()] += 1
    return record
