"""The run on show, and the ODE that goes along with it."""

import dataclasses
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from abm.engines.common.timeline import FIRST, STOP, blank_control
from abm.limit import ode_omits
from abm.mesa_support.state import state_of
from abm.mesa_support.stepping import advance
from abm.model import VoterModel
from abm.population.setup import SimulationSetup
from experiments.app.scene import MOST_DRAWN, live_ties, recruited_state, recruits
from experiments.app.theory import followed, is_plain, whole_path
from experiments.report import words
from experiments.scenario.settings import Settings
from ode._support.checks import InputError
from ode.model.conditions import Condition
from ode.model.moves import Move
from ode.model.parameters import Parameters, rate_values
from ode.model.places import Place
from ode.model.strategy import Agenda
from ode.model.structure import party_or_movement
from ode.model.table import by_state

TICKS = 500  # up to run.until
MOST_TICKS = 16 * TICKS
DRAG_TICKS = 10  # edits that follow each other sooner are marked as one


class LiveRun:
    """A Mesa model, recorded at evenly spaced ticks. A run may go on past run.until.

    Attributes:
        history: the count in each state at each tick so far.
        field: the ODE's share in each compartment, or else in each state, at each tick of the time axis.
        origin: the shares from which the ODE last started.
        edits: the ticks at which the user has changed a rate or a person.
    """

    def __init__(self, scenario: Settings, setup: SimulationSetup, rng: np.random.Generator) -> None:
        self.dt = scenario.run.until / TICKS
        self.model = VoterModel(setup.parameters, setup, dt=self.dt, engine="mesa", rng=rng)
        self.state = state_of(self.model)
        self.history = [list(self.state.counts)]
        self.edits: list[int] = []
        self._last_edit = -DRAG_TICKS
        self.origin = setup.start_shares()
        self.field = self.origin[None]
        self._periods = (
            setup.periods
        )  # with the rates that have been set, for an ODE that cannot start afresh
        self._moves: list[Move] = []  # and what has been done by hand
        self._firsts: Mapping[Condition, float] | None = None  # the ODE's, once it has begun
        self._follow(scenario, TICKS)

    @property
    def tick(self) -> int:
        return len(self.history) - 1

    @property
    def at_end(self) -> bool:
        """Of the time axis."""
        return len(self.history) == len(self.field)

    @property
    def rates(self) -> Parameters:
        """Those in force, with any layers."""
        return self.state.setup.periods[self.state.period_now()][1]

    def _solve_from_the_start(self, setup: SimulationSetup, last_tick: int) -> None:
        now = self.state.clock
        first = max(index for index, (at, _) in enumerate(setup.periods) if at <= now)
        past = [period for period in self._periods if period[0] < now]
        self._periods = (*past, (now, setup.periods[first][1]), *setup.periods[first + 1 :])
        strategy = dataclasses.replace(setup.strategy, moves=(*setup.strategy.moves, *self._moves))
        path = whole_path(
            dataclasses.replace(setup, periods=self._periods, strategy=strategy),
            self.dt * np.arange(last_tick + 1),
        )
        self.field = np.vstack([self.field[: self.tick], path[self.tick :]]) if self.tick else path

    def _restart_field(self, shares: np.ndarray, setup: SimulationSetup, last_tick: int) -> None:
        """Keep the ODE as it was until now, and go on from these shares."""
        if not is_plain(setup):
            self._solve_from_the_start(setup, last_tick)
            return
        times = self.dt * np.arange(self.tick, last_tick + 1)
        agenda = Agenda(setup.strategy)
        if self._firsts is not None:
            agenda = Agenda.resumed(setup.strategy, self._firsts, times[0])
        self.field = np.vstack([self.field[: self.tick], followed(agenda, setup, shares, times)])
        self._firsts = agenda.firsts

    def _follow(self, scenario: Settings, last_tick: int) -> None:
        """Take the scenario's rates from now on, with its recurring changes laid out to that tick."""
        longer = scenario.replace({"run.until": self.dt * last_tick})
        setup = self.state.setup.rescheduled(longer.periods, longer.strategy.among(self.state.setup.places))
        self._restart_field(self.field[self.tick], setup, last_tick)
        self.state.reschedule(setup.periods, setup.strategy)
        if setup.strategy.rules:
            self.state.replan()
        self._scenario = scenario
        self._sliders = rate_values(scenario.replace({"change": []}).parameters)

    def _note_edit(self) -> None:
        if not self.tick:
            return
        if self.tick - self._last_edit >= DRAG_TICKS:
            self.edits.append(self.tick)
        self._last_edit = self.tick

    def set_rates(self, scenario: Settings) -> None:
        self._follow(scenario, len(self.field) - 1)
        self._note_edit()

    def lengthen(self) -> None:
        if self.tick >= MOST_TICKS:
            raise InputError("This run has reached its greatest length. Press Restart for another.")
        self._follow(self._scenario, 2 * self.tick)

    def step(self, seconds: float) -> bool:
        """Whether the next tick was reached in that time. If not, the next call goes on to it."""
        control = blank_control()
        timer = threading.Timer(max(seconds, 0.01), control.put, (STOP, 1))
        timer.start()
        end = (self.tick + 1) * self.dt
        try:
            advance(self.model, end, control)
        finally:
            timer.cancel()
        if self.state.clock >= end:
            self.history.append(list(self.state.counts))
        return self.state.clock >= end

    def convert(self, person: int) -> None:
        """Move a person on to the next state."""
        old = int(self.state.states()[person])
        self._move([person], old, (old + 1) % len(self.state.state_names), None)

    def recruit(self, place: int | None) -> None:
        """Make founders of some people in the first state, in that place or anywhere."""
        setup = self.state.setup
        people = np.flatnonzero(self.state.states() == FIRST)
        if self.state.places and place is not None:
            people = people[self.state.places.homes[people] == place]
        target = recruited_state(setup.parameters)
        self._move(
            self.model.rng.permutation(people)[: recruits(setup, place)].tolist(), FIRST, target, place
        )

    def _move(self, people: list[int], source: int, target: int, place: int | None) -> None:
        """The ODE starts afresh from the people as they then are or, if it cannot, makes the same move."""
        with self.state.as_one_event():
            for person in people:
                self.state.agents[person].state = self.state.state_names[target]
        places = self.state.setup.places
        where = places.find("place", Place(places.names[place])) if places and place is not None else None
        self._moves.append(
            Move(source, target, len(people), None, False, self.state.clock, None, None, where)
        )
        self.state.strategy.act(self.model.rng)
        self.history[-1] = list(self.state.counts)
        counts = np.bincount(self.state.compartments, minlength=len(self.origin))
        self.origin = counts / counts.sum()
        self._firsts = self.state.strategy.agenda.firsts
        self._restart_field(self.origin, self.state.setup, len(self.field) - 1)
        self._note_edit()

    def _scheduled(self) -> list[str]:
        """Where a [[change]] overrules a slider, the page must say so."""
        overruled = []
        for name, values in rate_values(self.model.parameters).items():
            if not np.array_equal(values, self._sliders.get(name, values), equal_nan=True):
                overruled.append(
                    f"{name} = {' and '.join(map(words.figure, dict.fromkeys(values.tolist())))}"
                )
        return [f"A scheduled change now sets {', '.join(overruled)}."] if overruled else []

    def _society(self) -> dict[str, Any]:
        """Any places, attributes and changing ties. Ties are sent only when they have changed."""
        state = self.state
        if state.places and state.setup.mixes_by_place:
            party = list(party_or_movement(state.setup.parameters))
            return {
                "places": state.places.counts[:, party].sum(axis=1).tolist(),
                "compartments": [],
                "influence": None,
            }
        found: dict[str, Any] = {}
        if state.individuals and state.individuals.values:
            values = state.individuals.values.items()
            found["attributes"] = {
                name: [float(f"{x:.3g}") for x in own[:MOST_DRAWN]] for name, own in values
            }
        if state.ties and "app" not in state.graph_views and state.setup.size <= MOST_DRAWN:
            found |= live_ties(state.ties)
            state.graph_views["app"] = True
        return found

    def frame(self, since: int) -> dict[str, Any]:
        """The people as they are now, and the counts from the tick `since` on."""
        influence = self.state.influence[:MOST_DRAWN]
        theory_inputs = (self.model.parameters, ode_omits(self.state.setup), *self.origin)
        return {
            "tick": self.tick,
            "time": words.span(self.state.clock, self.state.setup),
            "counts": self.history[since:],
            "compartments": self.state.compartments[:MOST_DRAWN].tolist(),
            "influence": influence.astype(float).round(2).tolist() if self.state.setup.charisma else None,
            "rates": str(hash(theory_inputs)),  # the page asks for the theory again when this changes
            "notes": self._scheduled(),
            "now": list(self.state.counts),  # later than the last tick, if that was long in coming
        } | self._society()

    def field_view(self) -> dict[str, Any]:
        shares = by_state(self.field, len(self.state.state_names)).round(7)
        return {
            "shares": [[None if np.isnan(share) else share for share in row] for row in shares.tolist()],
            "edits": [self.dt * tick for tick in self.edits],
        }
