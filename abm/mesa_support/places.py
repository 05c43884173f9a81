"""Places in a Mesa model: the people in each, by state, and what a run records of them."""

import numpy as np

from abm.engines.common.tally import PlaceRecord, seats_needed
from abm.population.setup import SimulationSetup
from ode.model.structure import party_or_movement


class LivePlaces:
    """`abm/engines/common/tally.py` does the same for the kernels.

    Attributes:
        homes: each person's place.
        counts: by place and state.
    """

    def __init__(self, setup: SimulationSetup, states: np.ndarray) -> None:
        assert setup.places is not None
        self.homes = setup.homes()
        self.counts = np.zeros((len(setup.places), len(setup.states)), np.int64)
        self._party = list(party_or_movement(setup.parameters))
        self._seat_weights, self._seat_needed = seats_needed(setup)
        self._when_quiet = self._seat_weights[:, 0] * setup.places.sizes[:, None] >= self._seat_needed.T
        self.count(states)

    def count(self, states: np.ndarray) -> None:
        """Start afresh from each person's state."""
        self.counts[:] = 0
        np.add.at(self.counts, (self.homes, states), 1)
        self._members = self.counts[:, self._party].sum(axis=1)
        self._arrivals = np.where(self._members > 0, 0, np.inf)
        self._emptied = np.zeros(len(self.counts), np.int64)

    def shift(self, person: int, old: int, new: int, now: float) -> None:
        place = self.homes.item(person)
        self.counts[place, old] -= 1
        self.counts[place, new] += 1
        if joined := (new in self._party) - (old in self._party):
            self._members[place] += joined
            self._arrivals[place] = min(self._arrivals[place], now)
            self._emptied[place] += not self._members[place]

    def seats(self) -> np.ndarray:
        """By place and outcome, whether it holds there."""
        return self.counts @ self._seat_weights.T >= self._seat_needed.T

    def record(self, record: PlaceRecord, row: int) -> None:
        record.people[:, row] += self.counts[:, 1:]
        record.present[:, row] += self._members > 0

    def record_ending(self, record: PlaceRecord, run: int) -> None:
        record.seats[:] += self.seats().astype(int) - self._when_quiet
        reached = np.flatnonzero(self._arrivals < np.inf)
        visits = record.visits[record.used[0] : record.used[0] + len(reached)]
        visits["arrival"] = self._arrivals[reached]
        visits["run"] = run
        visits["place"] = reached
        visits["emptied"] = self._emptied[reached]
        visits["party"] = self._members[reached]
        record.used[0] += len(reached)
