"""Runs from many ways to share founders among places, on one compiled engine.

A run ends once its party is empty, or has reached a size at which it is taken to last. So it costs little
even among millions.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from abm import seeds
from abm.engines.common.timeline import PARTY, STOP, timeline
from abm.engines.compiled import Compiled
from abm.engines.places.residents import ANYWHERE, placements_of
from abm.ensemble import SetupJob
from abm.networks.network import Network
from abm.parallel.workers import Arrays, Workers
from abm.population.setup import SimulationSetup
from abm.sampling.founder_sets import Totals, totals_of
from ode.model.conditions import emptiness
from ode.model.outcomes import Outcome
from ode.model.strategy import Strategy
from ode.model.structure import compartments_of, required_founder_state, states_of

BLOCK = 50  # runs
Shared = tuple[tuple[int, int], ...]  # places in rising order, each with its founders; or ANYWHERE


def with_founders_in(setup: SimulationSetup, founders: Shared) -> SimulationSetup:
    """In place of its own."""
    assert setup.placed_by_place is not None
    state = required_founder_state(setup.parameters)
    placed, start = setup.placed_by_place.copy(), setup.start.copy()
    placed[:, state] = 0
    for place, people in founders:
        if place != ANYWHERE:
            placed[place, state] = people
    start[state] = sum(people for _, people in founders)
    start[0] = setup.size - start[1:].sum()
    return dataclasses.replace(setup, start=start, placed_by_place=placed)


@dataclass(frozen=True, eq=False)
class _Runs(SetupJob):
    """A piece is one block of one contender's runs."""

    until: float
    hold: float
    contenders: Sequence[Shared] = ()
    runs: int = 0
    stream: tuple[int, ...] = ()
    holds_gil = False
    largest_batch = 1 << 12

    @property
    def blocks(self) -> int:
        return math.ceil(self.runs / BLOCK)

    @property
    def ticks(self) -> int:
        return min(self.runs, BLOCK) * (1 + len(self.setup.periods))

    def compiled(self, setup: SimulationSetup) -> Compiled:
        return Compiled(setup, halts=True)

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        engine = self.engine(network)
        plan = timeline(self.setup.periods, np.array([0, self.until]))
        key = seeds.key(self.seed, *self.stream)
        in_party = compartments_of(self.setup.parameters, states_of(self.setup.parameters, "party"))

        def run_block(piece: int, control: np.ndarray) -> tuple[float, ...]:
            contender, block = divmod(piece, self.blocks)
            engine.placements = placements_of(with_founders_in(self.setup, self.contenders[contender]))
            record = engine.run(plan, key, block * BLOCK, min(BLOCK, self.runs - block * BLOCK), control)
            ends = record.ends[:, PARTY]
            sizes = record.counts[:, -1, in_party].sum(axis=1).clip(max=self.hold)
            time_to_spare = (1 - record.firsts[:, 1] / self.until).clip(0)
            return np.isinf(ends).sum(), ends.clip(max=self.until).sum(), sizes @ (1 + time_to_spare), 0

        def run(first: int, count: int, control: np.ndarray) -> Arrays:
            totals = np.zeros((count, len(Totals._fields)))
            for done in range(count):
                if not control[STOP]:
                    totals[done] = run_block(first + done, control)
            return {"totals": totals}

        return run


class PlaceContest:
    """Runs the setup with founders in places of the caller's choice."""

    def __init__(self, setup: SimulationSetup, until: float, seed: int) -> None:
        self._setup = setup
        self._until = until
        self._seed = seed
        self._jobs: dict[float, _Runs] = {}  # copies keep their token, so that each thread builds one engine

    def _job(self, hold: float) -> _Runs:
        if hold not in self._jobs:
            empty = emptiness(self._setup.parameters, "party")
            held = empty._replace(sign=">=", level=Fraction(min(hold, self._setup.size + 1)))
            outcomes = Outcome("empty", condition=empty), Outcome("held", condition=held)
            setup = dataclasses.replace(self._setup, strategy=Strategy(outcomes=outcomes, until=self._until))
            self._jobs[hold] = _Runs(setup, self._seed, self._until, hold)
        return self._jobs[hold]

    def run_each(
        self, workers: Workers, groups: Sequence[Shared], runs: int, stream: tuple[int, ...], hold: float
    ) -> Totals:
        """As `Contest.run_each`. The sooner a party reaches the size `hold`, the greater its strength."""
        job = dataclasses.replace(self._job(hold), contenders=tuple(groups), runs=runs, stream=stream)
        return totals_of(workers, job, None, stream, len(groups))
