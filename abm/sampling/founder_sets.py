"""Runs from many sets of founders, on one compiled engine.

The engine draws classes and influence with nobody placed. The founders and the others are written into that
snapshot, and the run resumes from it. Among many people a run goes in stages, so that it can be dropped once
its party has been empty. The process is Markov, so that changes no chance.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from abm import seeds
from abm.engines.common.timeline import PARTY, STOP, TICKS, Snapshots, blank_control, timeline
from abm.engines.compiled import Compiled
from abm.ensemble import SetupJob
from abm.networks.network import Network
from abm.parallel.workers import Arrays, Workers
from abm.population.setup import SimulationSetup
from ode.model.structure import compartments_of, required_founder_state, states_of

PEOPLE_IN_BLOCK = 1 << 17  # over all the runs of one piece
FEW_PEOPLE = 150  # up to here a stage costs more than it saves, and one stage keeps random numbers in step
STAGE_ENDS = (0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.75, 1)  # as shares of the span
PEOPLE, PLACES, DYNAMICS = range(3)  # random streams


class Totals(NamedTuple):
    """Over each contender's runs."""

    lasted: np.ndarray  # the runs in which the party was never empty
    lifetime: np.ndarray  # the sum of the times for which it was not
    strength: np.ndarray  # the sum of its sizes at the ends of stages, up to the size that has taken hold
    lost_peak: np.ndarray  # the greatest such size in a run that did not last


@dataclass(frozen=True, eq=False)
class _Runs(SetupJob):
    """A piece is one block of one contender's runs. Nobody is placed in `setup`."""

    times: np.ndarray  # the ends of the stages, from 0
    named: np.ndarray  # each person's starting state, where they are named for one
    unnamed: np.ndarray  # the starting states that go to random people
    founders: np.ndarray  # by contender, draw and founder; run k takes draw k, or the only one
    runs: int
    hold: float
    stream: tuple[int, ...]
    holds_gil = False
    largest_batch = 1 << 12

    @property
    def block(self) -> int:
        return max(1, PEOPLE_IN_BLOCK // self.setup.size)

    @property
    def blocks(self) -> int:
        return math.ceil(self.runs / self.block)

    @property
    def ticks(self) -> int:
        """No fewer than the engine adds in one block."""
        return self.block * (2 * len(self.times) + len(self.setup.periods))

    def _states(self, founders: np.ndarray, first: int) -> np.ndarray:
        """By run and person."""
        count = len(founders)
        states = np.tile(self.named, (count, 1))
        np.put_along_axis(states, founders, required_founder_state(self.setup.parameters), axis=1)
        if len(self.unnamed):
            lots = seeds.generator(self.seed, *self.stream, PLACES, first).random(states.shape)
            lots[states > 0] = np.inf
            drawn = np.argpartition(lots, len(self.unnamed) - 1, axis=1)[:, : len(self.unnamed)]
            order = np.argsort(np.take_along_axis(lots, drawn, axis=1), axis=1)
            np.put_along_axis(states, np.take_along_axis(drawn, order, axis=1), self.unnamed, axis=1)
        return states

    def _start(self, engine: Compiled, founders: np.ndarray, first: int) -> Snapshots:
        count = len(founders)
        classes = len(self.setup.parameters.classes)
        snapshots = engine.blank_snapshots(count)
        if classes > 1 or self.setup.charisma:
            key = seeds.key(self.seed, *self.stream, PEOPLE)
            no_time = timeline(self.setup.periods, self.times[:1])
            engine.run(no_time, key, first, count, blank_control(), snapshots=snapshots)
        snapshots.states[:] += self._states(founders, first) * np.uint8(classes)
        if self.setup.charisma:
            snapshots.influence[np.arange(count)[:, None], founders] *= self.setup.founder_influence
        return snapshots

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        engine = self.engine(network)
        stages = range(len(self.times) - 1)
        plans = [timeline(self.setup.periods, self.times[stage : stage + 2]) for stage in stages]
        keys = [seeds.key(self.seed, *self.stream, DYNAMICS, stage) for stage in stages]
        in_party = compartments_of(self.setup.parameters, states_of(self.setup.parameters, "party"))

        def run_block(piece: int, control: np.ndarray) -> tuple[float, ...]:
            contender, block = divmod(piece, self.blocks)
            first = block * self.block
            numbers = np.arange(first, min(first + self.block, self.runs))
            snapshots = self._start(engine, self.founders[contender].take(numbers, 0, mode="clip"), first)
            ends = np.full(len(numbers), np.inf)
            sizes = np.zeros((len(numbers), len(stages)))
            going = np.arange(len(numbers))
            for stage in stages:
                record = engine.run(
                    plans[stage], keys[stage], first, len(going), control, snapshots=snapshots, resume=True
                )
                ends[going] = record.ends[:, PARTY]
                alive = np.isinf(ends[going])
                party = np.where(alive, record.counts[:, -1, in_party].sum(axis=1), 0)
                held = party >= self.hold
                sizes[going, stage] = party
                sizes[going[held], stage:] = self.hold
                undecided = np.flatnonzero(alive & ~held)
                if not len(undecided):
                    break
                going = going[undecided]
                snapshots = snapshots.take(undecided)
            lasted = np.isinf(ends)
            return (
                lasted.sum(),
                ends.clip(max=self.times[-1]).sum(),
                sizes.sum(),
                sizes[~lasted].max(initial=0),
            )

        def run(first: int, count: int, control: np.ndarray) -> Arrays:
            totals = np.zeros((count, len(Totals._fields)))
            for done in range(count):
                if control[STOP]:
                    break
                totals[done] = run_block(first + done, control)
                control[TICKS] = (done + 1) * self.ticks
            return {"totals": totals}

        return run


def totals_of(
    workers: Workers, job: Any, network: Network | None, stream: tuple[int, ...], count: int
) -> Totals:
    """Those of a job whose pieces are `blocks` for each of `count` contenders."""
    name = "_".join(map(str, ("contenders", *stream)))
    batches = workers.batches(name, job, network, count * job.blocks)
    by_piece = np.concatenate([arrays["totals"] for arrays in batches])
    lasted, lifetime, strength, lost_peak = by_piece.T.reshape(-1, count, job.blocks)
    return Totals(
        lasted=lasted.sum(axis=1).astype(np.int64),
        lifetime=lifetime.sum(axis=1),
        strength=strength.sum(axis=1),
        lost_peak=lost_peak.max(axis=1),
    )


class Contest:
    """Runs the setup with founders of the caller's choice, in place of its own.

    People who are named for other states stay there. The unnamed are placed uniformly among the rest.
    """

    def __init__(self, setup: SimulationSetup, until: float, seed: int) -> None:
        named = np.zeros(setup.size, np.uint8)
        unnamed = setup.start.copy()
        for state, people in enumerate(setup.named):
            named[people] = state
            unnamed[state] -= len(people)
        state = required_founder_state(setup.parameters)
        named[named == state] = 0
        unnamed[[0, state]] = 0
        nobody_placed = dataclasses.replace(
            setup,
            network=None,
            start=np.append(setup.size, np.zeros_like(setup.start[1:])),
            named=tuple(people[:0] for people in setup.named),
            placement="random",
        )
        self.staged = setup.size > FEW_PEOPLE
        self._network = setup.network
        # Every job is a copy of this one and keeps its token, so that each thread builds one engine.
        self._job = _Runs(
            setup=nobody_placed,
            seed=seed,
            times=until * np.array(STAGE_ENDS if self.staged else (0.0, 1.0)),
            named=named,
            unnamed=np.repeat(np.arange(len(unnamed), dtype=np.uint8), unnamed),
            founders=np.empty((0, 0, 0), np.int64),
            runs=0,
            hold=math.inf,
            stream=(),
        )

    def run(
        self,
        workers: Workers,
        founders: np.ndarray,
        runs: int,
        stream: tuple[int, ...],
        hold: float = math.inf,
    ) -> Totals:
        """Run each contender `runs` times, on common random numbers. Each call needs its own `stream`.

        `founders` holds positions by contender, draw and founder, with one draw or one for each run. A party
        that is seen to reach the size `hold` is taken to last, which makes the chance an upper bound.
        """
        job = dataclasses.replace(self._job, founders=founders, runs=runs, hold=hold, stream=stream)
        return totals_of(workers, job, self._network, stream, len(founders))

    def run_each(
        self,
        workers: Workers,
        groups: Sequence[tuple[int, ...]],
        runs: int,
        stream: tuple[int, ...],
        hold: float,
    ) -> Totals:
        """As `run`, where each contender is one set of people."""
        return self.run(workers, np.array(groups)[:, None], runs, stream, hold)
