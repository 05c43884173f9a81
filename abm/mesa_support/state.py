"""What a Mesa model, its agents and its engine share."""

import bisect
import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from abm.engines.agent_contacts import ContactSampler
from abm.engines.common.contacts import MIXED, Contacts
from abm.engines.common.nonlinear import nonlinear_rows_of
from abm.engines.common.people import draw_influence, influence_law_of, starting_people
from abm.engines.common.random import pick, uniform
from abm.engines.common.rates import rate_tables_of
from abm.engines.common.timeline import FIRST, KERNELS
from abm.engines.compiled import Compiled
from abm.mesa_support.individuals import LiveIndividuals
from abm.mesa_support.places import LivePlaces
from abm.mesa_support.strategy import LiveStrategy
from abm.mesa_support.ties import LiveTies
from abm.population.attributes import as_numbers
from abm.population.features import MESA_ENGINE
from abm.population.setup import SimulationSetup
from ode._support.checks import InputError
from ode.model.moves import Move
from ode.model.parameters import Schedule
from ode.model.strategy import NO_STRATEGY, Strategy
from ode.model.structure import KINDS, states_of


class ModelState:
    """One population as it is now. The engines change its arrays in place."""

    def __init__(self, setup: SimulationSetup, engine: str, key: np.ndarray) -> None:
        self._adopt(setup)
        self.engine = engine
        self.classes = setup.parameters.classes
        self.state_names = setup.states
        self._rng = key  # the kernels' kind of generator, for the start and for newcomers
        self._influence_law = influence_law_of(setup)

        self.agents: list[Any]  # by person; `begin` sets it
        self.compartments, self.influence = starting_people(setup, self._rng)
        self.influence_ceiling = 1.0  # the bound of the "mesa" engine's current batch, unless outgrown
        self.counts: list[int] = np.bincount(self.states(), minlength=len(setup.states)).tolist()
        self.places = LivePlaces(setup, self.states()) if setup.places else None

        self.clock = 0.0
        self.period = 0
        self.events = 0  # changes of state made through agents, by the engine or by hand
        self.kernel_events = np.zeros(len(KERNELS), np.int64)
        self.extinction_times = [np.inf, np.inf]  # of PARTY and MOVEMENT, by changes made through agents
        self.strategy = LiveStrategy(self)
        self.space: Any = None  # Mesa's, once it has been asked for
        self.graph_views: dict[str, Any] = {}  # what was made of the ties, until they change
        self.ties = LiveTies(setup, self.forget_graph) if setup.ties else None
        self.may_change_engine = True
        self.individuals = None
        if engine == "mesa" and setup.follows_each:
            self.individuals = LiveIndividuals(self, np.random.default_rng(key))
        self.replan: Callable[[], None]  # lays the periods out again; the `Timetable` sets it

    def begin(self, agents: list[Any], rng: np.random.Generator) -> None:
        """Take the agents. The run starts from the states that their constructors have left."""
        self.agents = agents
        self.extinction_times = [np.inf, np.inf]
        self._note_extinction()
        if self.places:
            self.places.count(self.states())
        if self.individuals:
            self.individuals.begin()
        self.strategy.act(rng)

    def forget_graph(self) -> None:
        self.graph_views.clear()

    def editable_ties(self) -> LiveTies:
        """From the first time that a user's code asks, the model runs on the engine that follows them."""
        if self.ties is None:
            if self.setup.network is None or self.places:
                raise InputError("ties can be added and dropped only on a graph, and without places")
            if self.engine != "mesa" and not self.may_change_engine:
                raise InputError(
                    "the compiled engine cannot follow ties that agents change; use engine='mesa'"
                )
            self.engine = "mesa"
            self.ties = LiveTies(self.setup, self.forget_graph)
            self.individuals = self.individuals or LiveIndividuals(self, np.random.default_rng(self._rng))
            self._adopt(self.setup)  # which ends the batch of proposals in hand
        return self.ties

    @functools.cached_property
    def columns(self) -> dict[str, Sequence[Any]]:
        """Those of the graph's or the table's people."""
        people = self.setup.people
        return {name: as_numbers(cells) for name, cells in people.attributes.items()} if people else {}

    @contextlib.contextmanager
    def as_one_event(self) -> Iterator[None]:
        """Conditions and extinction are judged only after all the changes that are made in here."""
        times, events, slack = self.extinction_times.copy(), self.events, self.strategy.slack
        self.strategy.slack = math.inf
        yield
        if times != self.extinction_times:
            self.extinction_times = times
            self._note_extinction()
        self.strategy.slack = slack - (self.events - events)
        if self.strategy.slack < 0:
            self.strategy.judge()

    def _adopt(self, setup: SimulationSetup) -> None:
        MESA_ENGINE.check(setup)
        self.setup = setup
        # The periods already have whatever changes conditions have begun.
        plain = dataclasses.replace(setup, strategy=NO_STRATEGY)
        self.nonlinear = nonlinear_rows_of(plain)
        self.rates = rate_tables_of(plain, Contacts(MIXED, setup.size), self.nonlinear)
        self.sampler: Compiled | ContactSampler | None = None  # the engine's, made on first use

    def reschedule(self, periods: Schedule, strategy: Strategy | None = None) -> None:
        """Go on under other rates, with everyone as they are. A `strategy` may differ only in its numbers."""
        sampler = self.sampler
        self._adopt(self.setup.rescheduled(periods, strategy))
        self.strategy.agenda.strategy = self.setup.strategy
        if isinstance(sampler, ContactSampler):  # it holds no rates, and may be in use
            self.sampler = sampler
        self.period = self.period_now()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"sampler": None}

    def states(self) -> np.ndarray:
        """Each person's state, as a position in `state_names`."""
        return self.compartments // len(self.classes)

    def rate_sets(self, people: Any) -> Any:
        """The set of rates that is now in force for each of these."""
        in_force = self.rates.rate_set[self.period]
        if self.places and in_force.ndim:
            return in_force[self.places.homes[people]]
        return in_force + 0 * people

    def period_now(self) -> int:
        return bisect.bisect_right(self.setup.periods, self.clock, key=lambda period: period[0]) - 1

    def move(self, person: int, state: int, affinity: int) -> None:
        """Give a person a state and a class, each by its number."""
        classes = len(self.classes)
        old_state, old_affinity = divmod(self.compartments.item(person), classes)
        self.compartments[person] = state * classes + affinity
        if self.individuals:
            if affinity != old_affinity:
                self.individuals.rate_again(person)
            if state != old_state:
                self.individuals.enter(person, old_state, state)
        if state != old_state:
            self.counts[old_state] -= 1
            self.counts[state] += 1
            self.events += 1
            if self.places:
                self.places.shift(person, old_state, state, self.clock)
            if not self.counts[old_state]:
                self._note_extinction()
            self.strategy.slack -= 1
            if self.strategy.slack < 0:
                self.strategy.judge()

    def revive(self, move: Move) -> None:
        """A group that was empty before this move into it was not dead."""
        for index, kind in enumerate(KINDS):
            inside = states_of(self.setup.parameters, kind)
            if move.target in inside and move.source not in inside and move.people(self.setup.size):
                self.extinction_times[index] = np.inf
        self._note_extinction()

    def set_influence(self, person: int, influence: float) -> None:
        self.influence[person] = influence
        if influence > self.influence_ceiling:
            self.influence_ceiling = influence

    def renew(self, person: int) -> None:
        """Replace a person by a newcomer in the first state, with a class and an influence of their own."""
        weights = self.rates.renewal[self.rate_sets(person), self.compartments.item(person)]
        compartment = pick(weights, uniform(self._rng) * weights.sum())
        self.move(person, FIRST, compartment % len(self.classes))
        self.set_influence(person, draw_influence(self._rng, *self._influence_law))
        if self.individuals:
            self.individuals.redraw(person)

    def _note_extinction(self) -> None:
        for index, kind in enumerate(KINDS):
            if not any(self.counts[state] for state in states_of(self.setup.parameters, kind)):
                self.extinction_times[index] = min(self.extinction_times[index], self.clock)


def state_of(model: object) -> ModelState:
    """The live state of a `VoterModel`. An attribute would be public for good."""
    return vars(model)["_model_state"]
