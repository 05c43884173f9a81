"""A strategy in a Mesa model: watching its conditions, and making its moves through the agents."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ode.model.conditions import Condition
from ode.model.moves import Move
from ode.model.strategy import Agenda

if TYPE_CHECKING:
    from abm.mesa_support.state import ModelState


class LiveStrategy:
    """Every change of a person's state is an event, whether the engine makes it or a user's code does.

    Attributes:
        slack: how many more events cannot make any condition hold.
        is_due: whether a condition has held since `act` was last called.
    """

    def __init__(self, state: "ModelState") -> None:
        self._state = state
        self.agenda = Agenda(state.setup.strategy)
        self.slack = math.inf
        self.is_due = False
        self._planned = 0  # of the changes that the agenda has begun
        self._levels = {
            condition: (condition.weights(len(state.counts)), condition.needed(state.setup.size))
            for condition in self.agenda.pending
        }

    def _gap(self, condition: Condition) -> int:
        weights, needed = self._levels[condition]
        places = self._state.places
        counts = places.counts[condition.place.number] if places and condition.place else self._state.counts
        return needed - int(weights @ counts)

    def _holds(self, condition: Condition) -> bool:
        return self._gap(condition) <= 0

    def judge(self) -> None:
        gaps = {condition: self._gap(condition) for condition in self.agenda.pending}
        if held := [condition for condition, gap in gaps.items() if gap <= 0]:
            self.agenda.note(self._state.clock, held)
            self.is_due = True
        waits = ((gap - 1) // (2 if one.right else 1) for one, gap in gaps.items() if gap > 0)
        self.slack = min(waits, default=math.inf)

    def _chosen(self, move: Move, rng: np.random.Generator) -> np.ndarray:
        state = self._state
        people = rng.permutation(np.flatnonzero(state.states() == move.source))
        if move.place and state.places:
            people = people[state.places.homes[people] == move.place.number]
        if network := move.of_hubs and state.setup.network:
            people = people[np.argsort(-network.strength(network.out_adjacency)[people], kind="stable")]
        return people[: move.people(state.setup.size)]

    def act(self, rng: np.random.Generator) -> None:
        """Do all that is due. Each move is one event, however many it takes."""
        state = self._state
        for move in self.agenda.moves_due(state.clock, self._holds):
            self.slack = math.inf
            for person in self._chosen(move, rng).tolist():
                state.agents[person].become(state.state_names[move.target])
            state.revive(move)
        self.judge()
        self.is_due = False
        if len(self.agenda.begun) > self._planned:
            self._planned = len(self.agenda.begun)
            state.replan()
