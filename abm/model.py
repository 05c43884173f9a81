"""The population, as a Mesa model."""

import bisect
import dataclasses
import functools
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from abm import seeds
from abm.agent import VoterAgent
from abm.engines.agents import ContactSampler, advance_agents
from abm.engines.compiled import Compiled, Snapshots
from abm.engines.contacts import MIXED
from abm.engines.people import starting_people
from abm.engines.rates import rate_tables_of
from abm.engines.shared import MOVEMENT, PARTY, STOP, TICKS, Record, blank_record, timeline
from abm.population.setup import SimulationSetup, build_setup
from abm.settings import ENGINES, from_keywords
from abm.state import HasState, ModelState
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import Parameters
from ode.model.table import STATES

AGENT_BYTES = 700


def _overridden(agent_class: type, *names: str) -> list[str]:
    return [name for name in names if getattr(agent_class, name) is not getattr(VoterAgent, name)]


def engine_for(engine: str | None, agent_class: Any) -> str:
    """The engine to use: compiled by default, unless that would pass over a subclass's behaviour."""
    if not (isinstance(agent_class, type) and issubclass(agent_class, VoterAgent)):
        raise InputError(f"agent_class must be a subclass of VoterAgent, not {checks.shown(agent_class)}")
    for name in _overridden(agent_class, "state", "affinity", "influence", "contacts"):
        raise InputError(
            f"no engine would see {agent_class.__name__}.{name}: it is a view of the model's arrays and "
            "cannot be overridden; set an agent's state, affinity or influence instead"
        )
    changed = _overridden(agent_class, "accepts", "become", "renew")
    engine = checks.choice("run.engine", engine or ("mesa" if changed else "compiled"), ENGINES)
    if engine == "compiled" and changed:
        raise InputError(
            f"the compiled engine cannot call {agent_class.__name__}.{changed[0]}; use engine='mesa'"
        )
    return engine


def _count(state: str, model: "VoterModel") -> int:
    return model.counts[state]


class VoterModel(mesa.Model, HasState):
    """One population of `VoterAgent`s, in exact continuous time.

    Args:
        parameters: the rates.
        population: a number of people, a networkx graph or the path of a network file.
        dt: the span of time that one `step()` covers.
        engine: "compiled" or "mesa". The default is "compiled", unless `agent_class` changes behaviour.
        agent_class: `VoterAgent` or a subclass.
        changes: new rates from given times on, as in `[{"at": 20, "beta": 0.3}]`.
        rng: a seed or a NumPy generator.
        settings: any key of a scenario's [population] or [initial], such as `voters=20`.

    `datacollector` records `clock`, `S`, `V` and `M` at the start and after each step.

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
        self._dt, self._engine = checks.number("dt", dt, strict=True), engine_for(engine, agent_class)
        if isinstance(population, Integral) and not population:
            raise InputError(
                "population.size must be at least 1; to give batch_run a graph, put it in a list"
            )
        if not isinstance(population, SimulationSetup):
            population = build_setup(parameters, *from_keywords(population, settings), changes, seed)
        setup = self._setup = population
        checks.fits_in_memory(
            f"a Mesa agent for each of {setup.size:,} people",
            AGENT_BYTES * setup.size,
            "use the compiled simulate",
        )
        self._classes, self._rules = setup.parameters.classes, rate_tables_of(setup, MIXED)
        self._renewal = self._rules.renewal
        self._words = seeds.key(seed, seeds.REPLICATES)
        self._states, self._influence, self._influence_law = starting_people(setup, self._words)
        self._state = ModelState(setup, self._states)
        self._tally = np.bincount(self._states // len(self._classes), minlength=3).tolist()
        self._clock, self._period, self._spans, self._events, self._ceiling = 0.0, 0, 0, 0, 1.0
        self._ends = [np.inf, np.inf]
        self._note_extinction()
        self._sampler: Compiled | ContactSampler | None = None
        self._last_id = 0
        self._people = [agent_class(self, index) for index in range(setup.size)]
        reporters = {state: functools.partial(_count, state) for state in STATES}
        self.datacollector = mesa.DataCollector({"clock": "clock", **reporters})
        self.datacollector.collect(self)

    @property
    def parameters(self) -> Parameters:
        """The rates in force now."""
        return self._setup.periods[self._period_now()][1]

    @property
    def clock(self) -> float:
        """The continuous time reached. Mesa's own `steps` and `time` count calls of `step`."""
        return self._clock

    @property
    def counts(self) -> dict[str, int]:
        """The number of people in each of the states "S", "V" and "M"."""
        return dict(zip(STATES, self._tally, strict=True))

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
        self._spans += 1
        self._advance(self._spans * self._dt, np.zeros(2, np.int64))
        self.datacollector.collect(self)

    def register_agent(self, agent: mesa.Agent) -> None:
        # Mesa 3.3 numbers agents in a table on the Agent class, which keeps every model alive for good.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_sampler": None}

    def _period_now(self) -> int:
        return bisect.bisect_right([at for at, _ in self._setup.periods], self._clock) - 1

    def _advance(self, end: float, control: np.ndarray) -> None:
        groups = {kind: group for kind, group in self.agents_by_type.items() if issubclass(kind, VoterAgent)}
        if sum(map(len, groups.values())) != self._setup.size:
            raise InputError(
                "the number of people is fixed: use agent.renew() in place of adding or removing one"
            )
        if self._engine == "compiled":
            self._advance_compiled(end, control)
        while self._clock < end and not control[STOP]:
            if not isinstance(self._sampler, ContactSampler):
                self._sampler = ContactSampler(self._setup)
            self._period = self._period_now()
            stop = min([end, *(at for at, _ in self._setup.periods[self._period + 1 :])])
            advance_agents(self, self._rules, self._sampler, stop)
        self._period = self._period_now()
        for kind, group in groups.items():
            if kind.step is not VoterAgent.step:
                group.shuffle_do("step")

    def _advance_compiled(self, end: float, control: np.ndarray) -> None:
        # Anyone's influence may have been set by hand, so it is read afresh.
        uneven = self._setup.distribution is not None or bool((self._influence != 1).any())
        if not isinstance(self._sampler, Compiled) or self._sampler.setup.charisma != uneven:
            influence = self._influence if uneven else None
            setup = dataclasses.replace(self._setup, influence=influence, founder_influence=1.0)
            self._sampler = Compiled(setup, individuals=True)
        snapshot = Snapshots(self._states[None], self._influence[None] if uneven else np.empty((1, 0)))
        plan = timeline(self._setup.periods, np.array([self._clock, end]))
        key = self.rng.integers(2**64, size=4, dtype=np.uint64)
        record = self._sampler.run(plan, key, 0, 1, control, snapshots=snapshot, resume=True)
        self._tally = record.counts[0, -1].reshape(3, -1).sum(axis=1).tolist()
        self._clock = end

    def _move(self, index: int, compartment: int) -> None:
        old, new = self._states.item(index) // len(self._classes), compartment // len(self._classes)
        self._states[index] = compartment
        if old != new:
            self._tally[old] -= 1
            self._tally[new] += 1
            self._events += 1
            if not self._tally[2]:
                self._note_extinction()

    def _note_extinction(self) -> None:
        for kind, alive in ((PARTY, self._tally[2]), (MOVEMENT, self._tally[1] + self._tally[2])):
            if not alive:
                self._ends[kind] = min(self._ends[kind], self._clock)

    def _set_influence(self, index: int, influence: float) -> None:
        self._influence[index] = influence
        if influence > self._ceiling:
            self._ceiling = influence


@functools.cache
def warm_up() -> None:
    """Compile the helpers that this engine shares with the kernels, before anything is timed."""
    rates = Parameters(beta=1, phi=1, epsilon=1, alpha=1, gamma=1, mu=1)
    VoterModel(rates, 1, engine="mesa", rng=0)._people[0].renew()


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
    classes = len(setup.parameters.classes)
    record = blank_record(1, len(times), 3 * classes)
    for row, time in enumerate(times):
        if row:
            model._advance(time, control)
        record.counts[0, row] = np.bincount(model._states, minlength=3 * classes)
        control[TICKS] += 1
    record.ends[0], record.events[0] = model._ends, model._events
    if len(outcomes):
        outcomes[np.arange(setup.size), model._states // classes] += 1
    return record
