"""Ways to share founders among places, the usual ones among them."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from abm.engines.places.residents import ANYWHERE
from abm.population.setup import SimulationSetup
from abm.sampling.founder_places import Shared
from ode.model.structure import required_founder_state
from ode.model.table import local_tables


def shared_of(counts: np.ndarray) -> Shared:
    """From the founders in each place."""
    places = np.flatnonzero(counts)
    return tuple(zip(places.tolist(), counts[places].tolist(), strict=True))


def is_together(founders: Shared) -> bool:
    return len(founders) == 1


def is_spread(founders: Shared) -> bool:
    """Whether no place has more than half of them, rounded up."""
    counts = [people for _, people in founders]
    return len(counts) > 1 and max(counts) <= math.ceil(sum(counts) / 2)


class Sharing:
    """Of `count` founders, among those whom the setup does not place in other states.

    Attributes:
        room: for founders, by place.
        by_size: the places from the largest down.
    """

    def __init__(self, setup: SimulationSetup, count: int) -> None:
        assert setup.places is not None and setup.placed_by_place is not None
        self.count = count
        self.places = places = setup.places
        self._own = setup.placed_by_place[:, required_founder_state(setup.parameters)]
        self.room = places.sizes - setup.placed_by_place.sum(axis=1) + self._own
        self.by_size = np.argsort(-places.sizes, kind="stable")
        tables = local_tables(setup.parameters, places)
        self._local = tables.local[tables.kind]
        at_home = (places.mixing.visits * places.mixing.crowds.T).sum(axis=1)
        self._kept = self._local + (1 - self._local) * at_home

    @property
    def concentration(self) -> np.ndarray:
        """By place, the weight that one resident has in another's contacts."""
        return self._kept / self.places.sizes

    @property
    def reach(self) -> np.ndarray:
        """By place, the contacts that people elsewhere have with it, in people."""
        sizes = self.places.sizes
        return self.places.mixing.meeting((1 - self._local) * sizes) - (self._kept - self._local) * sizes

    def partners(self, place: int) -> np.ndarray:
        """That place, then the others by how much one of its residents weighs with them."""
        felt = (1 - self._local) * self.places.mixing.met(np.eye(1, len(self.room), place)[0])
        felt[place] = math.inf
        return np.argsort(-felt, kind="stable")

    def filling(self, order: np.ndarray) -> Shared:
        """Each place in turn takes as many as it can."""
        counts = np.zeros_like(self.room)
        counts[order] = np.diff(np.cumsum(self.room[order]).clip(max=self.count), prepend=0)
        return shared_of(counts)

    def evenly(self, order: np.ndarray, among: int) -> Shared:
        """Among the first so many of an order of all places. Any for whom those lack room go to the next."""
        counts = np.zeros_like(self.room)
        while left := self.count - counts.sum():
            open_places = order[counts[order] < self.room[order]][:among]
            each, extra = divmod(left, len(open_places))
            counts[open_places] += each + (np.arange(len(open_places)) < extra)
            counts = counts.clip(max=self.room)
        return shared_of(counts)

    def moved(self, founders: Shared, source: int, target: int, people: int) -> Shared:
        counts = self.counts(founders)
        people = min(people, counts[source], self.room[target] - counts[target])
        counts[source] -= people
        counts[target] += people
        return shared_of(counts)

    def counts(self, founders: Shared) -> np.ndarray:
        counts = np.zeros_like(self.room)
        for place, people in founders:
            counts[place] = people
        return counts

    def are_more_than(self, most: int) -> bool:
        """Whether the ways are, as if every place had room for all."""
        picks = min(self.count, len(self.room) - 1)
        return picks > most or math.comb(self.count + len(self.room) - 1, picks) > most

    def every(self) -> Iterator[Shared]:
        places = len(self.room)
        for bars in itertools.combinations(range(self.count + places - 1), places - 1):
            counts = np.diff([-1, *bars, self.count + places - 1]) - 1
            if (counts <= self.room).all():
                yield shared_of(counts)

    def rivals(self) -> dict[str, Shared]:
        found = {
            "largest": self.filling(self.by_size),
            "hub": self.filling(np.argsort(-self.reach.round(6), kind="stable")),
            "even": self.evenly(self.by_size, len(self.room)),
            "random": ((ANYWHERE, self.count),),
        }
        return found | ({"scenario": shared_of(self._own)} if self._own.sum() == self.count else {})

    def in_words(self, founders: Shared, most: float = math.inf) -> Sequence[str]:
        """As in "12 in Kent", from the greatest number down, and for `most` places by name."""
        ordered = sorted(founders, key=lambda part: -part[1])
        named = len(ordered) if len(ordered) <= most else int(most) - 1
        parts = [f"{people:,} in {self.places.names[place]}" for place, people in ordered[:named]]
        if rest := ordered[named:]:
            parts.append(f"{sum(people for _, people in rest):,} in {len(rest):,} other places")
        return parts
