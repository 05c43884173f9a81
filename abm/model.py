"""The population, as a Mesa model."""

import functools
import inspect
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import mesa
import networkx as nx
import numpy as np

from abm import seeds
from abm.agent import VoterAgent
from abm.engines.common.timeline import blank_control
from abm.mesa_support.reset import Resettable, made_by, under_way, with_scenario_unpacked
from abm.mesa_support.space import retie, space_for
from abm.mesa_support.state import ModelState, state_of
from abm.mesa_support.stepping import advance, engine_for, live_engine, step_agents
from abm.mesa_support.timetable import Timetable, own_rates
from abm.networks.frozen import frozen, refuse
from abm.population.arguments import setup_from_arguments, split_keywords, with_seed_as_rng
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.keywords import ScenarioLike, arguments_for, with_rates
from ode.model.outcomes import Outcome
from ode.model.parameters import Parameters
from ode.model.places import plain_parameters
from ode.model.schedule import rules_of

AGENT_BYTES = 700


def _count(state: str, model: "VoterModel") -> int:
    return model.counts[state]


def _outcome(outcome: Outcome, model: "VoterModel") -> float:
    state = state_of(model)
    if outcome.seat and state.places:
        return int(state.places.seats()[:, state.setup.strategy.seats.index(outcome.seat)].sum())
    return outcome.values(state.clock, np.array(state.counts), state.strategy.agenda.firsts).item()


def _with_earlier_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    """When `SolaraViz` resets a model, what `model_params` leaves out stays as it was."""
    complete = arguments["parameters"] is not None and (
        isinstance(arguments["parameters"], ScenarioLike)
        or arguments["population"] is not None
        or bool({"places", "nodes", "layers"} & arguments.keys())
    )
    reset = None if complete else under_way.get()
    if reset is None:
        return arguments
    signature = inspect.signature(VoterModel.__init__).parameters
    given = {
        name: value
        for name, value in arguments.items()
        if name in reset.controlled or name not in signature or value is not signature[name].default
    }
    return arguments | reset.arguments | given


def _with_seed_as_rng(arguments: dict[str, Any]) -> dict[str, Any]:
    """Mesa's examples call it `seed`, and take it from a text box. An empty box asks for a fresh one."""
    arguments = with_seed_as_rng(arguments["parameters"], arguments)
    if isinstance(text := arguments["rng"], str):
        if text.strip().isdecimal():
            arguments["rng"] = int(text)
        elif not text.strip():
            arguments["rng"] = seeds.entropy(None)
    return arguments


class _Graph(functools.cached_property):
    """It is kept until a tie changes. A subclass's own attribute of that name hides it."""

    def __get__(self, model: Any, owner: Any = None) -> Any:
        if model is None:
            return self
        views = state_of(model).graph_views
        if "graph" not in views:
            views["graph"] = self.func(model)
        return views["graph"]


class _Space(functools.cached_property):
    """It is made once, and follows the ties. A subclass's own attribute of that name hides it."""

    def __get__(self, model: Any, owner: Any = None) -> Any:
        if model is None:
            return self
        state = state_of(model)
        if state.space is None:
            state.space = self.func(model)
        if state.ties and "space" not in state.graph_views and state.space is not vars(model).get("grid"):
            state.graph_views["space"] = retie(state.space, [layer.contacts for layer in state.ties.graphs])
        return state.space


class VoterModel(Resettable):
    """One population of `VoterAgent`s, in exact continuous time.

    Args:
        parameters: the model and its rates. Without it, the keywords give them. A `Scenario` gives the
            people, the start, the strategy and the seed too, and any other argument replaces its own.
        population: a number of people, a networkx graph or the path of a network file. `places` may stand for
            it.
        dt: the span of time that one `step()` covers.
        engine: "compiled" or "mesa". The default is "compiled", unless `agent_class` changes behaviour
            or there are `places`.
        agent_class: `VoterAgent` or a subclass.
        changes: new rates at given times, as in `[{"at": 4, "lasts": 0.5, "every": 4, "beta": 0.9}]`,
            or on a condition, as in `[{"when": "party >= 5%", "multiply": {"beta": 1.5}}]`.
        moves: as in `[{"at": 2, "from": "S", "to": "M", "count": 50}]`. They call each agent's `become`.
        outcomes: as in `{"ballot": {"reaches": "party >= 5%"}, "support": {"count": "V + M"}}`.
        rng: a seed or a NumPy generator. `seed` may stand for it, as in Mesa's examples.
        kwargs: any key of a scenario's [population] or [initial], such as `voters=20` or `counts={"B": 5}`,
            and any rate, such as `beta=0.5` or a named one, which replaces that of `parameters`. `places` is
            as a scenario's [places], and `initial={"places": {"Kent": {"M": 12}}}` starts people in them.
            `attributes`, `layers` and `rewire` are as a scenario's tables, and a layer may be a graph.

    Each rate is an attribute too, which may be set: `model.beta = 0.3` is a lasting change from now on.
    Pending `changes` still happen, on top of it.

    `datacollector` records `clock` and the count in each state at the start and after each step. It records
    each outcome too: its people, or the exact time at which it was reached, which is NaN until then.

    Example:
        >>> from ode import Parameters
        >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
        >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
        >>> model.counts
        {'S': 7, 'V': 2, 'M': 1}
        >>> VoterModel(rates, 10, beta=0.4).beta
        0.4
    """

    def __init__(
        self,
        parameters: Parameters | None = None,
        population: Any = None,
        *,
        dt: float = 1.0,
        engine: str | None = None,
        agent_class: type[VoterAgent] = VoterAgent,
        changes: Iterable[Mapping[str, Any]] = (),
        moves: Iterable[Mapping[str, Any]] = (),
        outcomes: Mapping[str, Mapping[str, str]] | None = None,
        rng: seeds.Seed = None,
        **kwargs: Any,  # SolaraViz takes a catch-all of any other name for a missing argument
    ) -> None:
        arguments = {
            "parameters": parameters,
            "population": population,
            "dt": dt,
            "engine": engine,
            "agent_class": agent_class,
            "changes": checks.listed("changes", changes),
            "moves": list(moves) if isinstance(moves, Iterator) else moves,
            "outcomes": outcomes,
            "rng": rng,
        }
        self._arguments = _with_earlier_arguments(
            _with_seed_as_rng(with_scenario_unpacked(arguments | kwargs))
        )
        self._build(**self._arguments)

    def _build(
        self,
        parameters: Parameters | None,
        population: Any,
        dt: float,
        engine: str | None,
        agent_class: type[VoterAgent],
        changes: Iterable[Mapping[str, Any]],
        rng: seeds.Seed,
        **keywords: Any,
    ) -> None:
        rules = None
        if isinstance(parameters, ScenarioLike):
            given = keywords | {"population": population, "changes": changes, "rng": rng, "engine": engine}
            population, rules, rng, engine = arguments_for(parameters, "VoterModel", given)
            parameters, keywords = population.parameters, {}
        seed = seeds.entropy(rng)
        super().__init__(rng=seeds.generator(seed, seeds.AGENTS))
        self._dt = checks.number("dt", dt, strict=True)
        suited = engine_for(engine, agent_class)
        if isinstance(population, Integral) and not population:
            raise InputError(
                "population.size must be at least 1; to give batch_run a graph, put it in a list"
            )
        parameters, settings = split_keywords(parameters, keywords, population)
        if isinstance(population, SimulationSetup):
            setup = population
        else:
            setup = setup_from_arguments(parameters, population, settings, changes, seed)
        checks.fits_in_memory(
            f"a Mesa agent for each of {setup.size:,} people",
            AGENT_BYTES * setup.size,
            "use the compiled simulate",
        )
        self._model_state = ModelState(
            setup, live_engine(suited, engine, setup), seeds.key(seed, seeds.REPLICATES)
        )
        self._model_state.may_change_engine = engine is None
        self._timetable = Timetable(self._model_state, rules or rules_of(parameters, changes))
        self._rate_names = self._free_rate_names()
        self._spans = 0  # of dt, so far
        self._has_own_graph = self._keeps_own_graph(population)
        self._last_id = 0
        self._model_state.begin([agent_class(self, index) for index in range(setup.size)], self.rng)
        reporters: dict[str, Any] = {state: functools.partial(_count, state) for state in setup.states}
        reporters |= {one.name: functools.partial(_outcome, one) for one in setup.strategy.outcomes}
        self.datacollector = mesa.DataCollector({"clock": "clock", **reporters})
        self.datacollector.collect(self)

    def _free_rate_names(self) -> set[str]:
        """The rates that become attributes: all but those whose names a subclass or Mesa has taken."""
        names = set()
        for name, rate in own_rates(self.parameters).items():
            if isinstance(vars(self).get(name), Real | Mapping) and vars(self)[name] == rate:
                delattr(self, name)  # a subclass's note of the same rate, which would go stale
            if name in vars(self) or hasattr(type(self), name):
                notices.warning(
                    f"{type(self).__name__} has its own `{name}`, which is not the rate of that name;"
                    " set the rate through `parameters`."
                )
            else:
                names.add(name)
        return names

    def _keeps_own_graph(self, population: Any) -> bool:
        """Whether a subclass has taken the name `graph` for something other than the contacts."""
        if "graph" not in vars(self):
            return type(self).graph is not VoterModel.graph
        if isinstance(population, nx.Graph) and vars(self)["graph"] is population:
            del self.__dict__["graph"]
            self._note_graph(population)
            return False
        if isinstance(self.graph, nx.Graph):
            notices.warning(f"{type(self).__name__} has its own `graph`, which no engine reads.")
        return True

    def _note_graph(self, graph: nx.Graph) -> None:
        """The one that it was made with, which stands for the ties until they change."""
        self._model_state.graph_views["graph"] = frozen(graph.copy())

    def _set_graph(self, value: Any) -> None:
        """Only a subclass may: to note the graph that it was made with, or for what is no graph."""
        if made_by(self) is VoterModel:
            refuse()
        if isinstance(value, nx.Graph):
            if value is not self._arguments["population"] or self._spans:
                refuse()
            self.__dict__.pop("graph", None)
            self._note_graph(value)
            return
        if value is None and self._model_state.setup.network is not None:
            refuse()
        self.__dict__["graph"] = value

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("_rate_names", ()):
            return own_rates(self.parameters)[name]
        return object.__getattribute__(self, name)  # for Python's own error

    def __setattr__(self, name: str, value: Any) -> None:
        rate_names = vars(self).get("_rate_names")
        if rate_names is not None and name in rate_names:
            self._timetable.set(with_rates(self.parameters, {name: value}), [name])
        elif rate_names is not None and name in ("p", "rates") and getattr(self.parameters, name) is not None:
            raise InputError(f"model.{name} cannot be set; set a rate by its own name, or model.parameters")
        elif name == "graph" and not vars(self).get("_has_own_graph", True):
            self._set_graph(value)
        else:
            if rate_names is not None and name == "dt" and value != self._dt:
                notices.warning(f"Setting model.dt does not change a step, which stays {self._dt:g} long.")
            super().__setattr__(name, value)

    @property
    def parameters(self) -> Parameters:
        """The rates in force now. Assign others to change the rates that differ, from now on."""
        return plain_parameters(self._timetable.now)

    @parameters.setter
    def parameters(self, parameters: Parameters) -> None:
        self._timetable.set(parameters)

    @_Graph
    def graph(self) -> nx.Graph | None:
        """The ties of the moment as a frozen networkx graph, or None in a well-mixed population.

        Nodes are the agents' labels, with their attributes. Edges have a `weight` if the model uses one, or
        their weight in each of the `layers` that has them. Assigning it, or editing its ties or weights, is
        an error: use an agent's `add_tie` and `drop_tie`, and then ask for it again.
        """
        state = self._model_state
        if state.setup.network is None:
            return None
        return frozen((state.ties or state.setup.network).to_networkx())

    @_Space
    def space(self) -> Any:
        """A Mesa space for Mesa's drawings, made on first use. It sets each agent's `pos`."""
        if "grid" in vars(self):  # a subclass's own space, in which the agents have their places already
            return self.grid
        return space_for(self._model_state.setup.network, self._model_state.agents)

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
            >>> from ode import Parameters
            >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
            >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
            >>> model.step()
            >>> model.clock
            1.0
        """
        end = (self._spans + 1) * self._dt
        self._timetable.extend_past(end)
        self._spans += 1
        advance(self, end, blank_control())
        step_agents(self)
        self.datacollector.collect(self)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Add an agent to the model and number it. Mesa calls this whenever an agent is created.

        Args:
            agent: the new agent. One that is not a `VoterAgent` takes no part in the process.

        Example:
            >>> import mesa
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
