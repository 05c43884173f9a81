"""Carrying the posterior's draws on from the last count, by the exact engine."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm import seeds
from abm.engines.common.timeline import PARTY, STOP, Batch, blank_record, timeline
from abm.engines.counts import driver
from abm.engines.counts.reactions import reactions_for, responses_of
from abm.engines.counts.sampler import blank_workspace
from abm.networks.network import Network
from abm.parallel.workers import Arrays
from experiments.studies.forecast.posterior import FUTURES, STATES, Posterior, Stage
from experiments.studies.forecast.problem import SAME_TIME, Problem
from ode._support.jit import by_reference
from ode.inference.rate_noise import ERROR, PERSISTENCE, SHOCK, SMALL, WANDER, error_ratio, innovation

BATCH_CELLS = 1 << 20


class Futures(NamedTuple):
    counted: np.ndarray  # by replicate and time: the party, with the error that a count of it would have
    ends: np.ndarray  # when the party is first empty; infinite if it never is
    draws: np.ndarray  # the one of the posterior's that each replicate took


def _fortunes(now: np.ndarray, noise: np.ndarray, quarters: int, rng: np.random.Generator) -> np.ndarray:
    """The level in this quarter, of which `now` has the two parts, and in the next ones."""
    parts = [now]
    for fresh in rng.normal(0, [innovation(0, noise), innovation(1, noise)], (quarters - 1, 2)):
        parts.append(PERSISTENCE * parts[-1] + fresh)
    return np.sum(parts, axis=1)


def _with_error(party: np.ndarray, error: float, rng: np.random.Generator) -> np.ndarray:
    """As the filters take it. One draw serves every time, which keeps the quantiles smooth."""
    counted = np.maximum(np.sign(party), np.round(party * np.exp(error * rng.normal())))
    if error:
        up, down = rng.exponential(size=2)
        for size in np.unique(party[(party > 0) & (party < SMALL)]).tolist():
            scale = -np.log(error_ratio(error * size) + 1e-300)
            miss = up // scale - down // scale
            while size + miss < 1:
                miss = rng.exponential() // scale - rng.exponential() // scale
            counted[party == size] = size + miss
    return counted


@dataclass(frozen=True)
class _Futures:
    """A job whose pieces are replicates. Each takes a draw by its weight."""

    problem: Problem
    posterior: Posterior
    times: np.ndarray  # since the last count
    seed: int
    stream: tuple[int, ...]
    holds_gil = False

    @property
    def quarters(self) -> np.ndarray:
        """When each begins, but for the first, which is under way."""
        quarter = self.problem.quarter
        passed = self.problem.times[-1] / quarter
        turns = np.arange(int(passed + SAME_TIME) + 1, passed + self.times[-1] / quarter)
        return np.append(0, (turns - passed) * quarter)

    @property
    def ticks(self) -> int:
        return len(np.union1d(self.times, self.quarters))

    @property
    def largest_batch(self) -> int:
        return max(1, BATCH_CELLS // len(self.times))

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        problem = self.problem
        posterior = self.posterior
        width = len(problem.rows.party)
        quarters = self.quarters
        setup = dataclasses.replace(
            problem.setup, periods=tuple((at, problem.setup.parameters) for at in quarters)
        )
        plan = timeline(setup.periods, self.times)
        values = problem.values(posterior.points)
        reactions = reactions_for(setup, [problem.table(values.at(0)[0])] * len(quarters))
        parts = by_reference(reactions), by_reference(blank_workspace(reactions))
        responses = responses_of(setup)
        key = seeds.key(self.seed, seeds.REPLICATES, *self.stream)

        def one(replicate: int, control: np.ndarray) -> tuple[np.ndarray, float, int]:
            rng = seeds.generator(self.seed, seeds.ANALYSIS, *self.stream, replicate)
            draw = rng.choice(len(posterior.weights), p=posterior.weights)
            state = posterior.states[draw, rng.integers(STATES)]
            rates, _ = values.at(draw)
            direction = problem.rows.direction
            logs = np.outer(_fortunes(state[width:], rates.noise, len(quarters), rng), direction)
            logs -= direction**2 * (rates.noise[WANDER] ** 2 + rates.noise[SHOCK] ** 2) / 2
            reactions.rate[:] = rates.rate * np.exp(logs) / setup.size
            reactions.weights[:] = rates.weights / setup.size
            record = blank_record(1, len(self.times), width)
            start = state[None, :width].astype(np.int64)
            driver.run(
                *parts, Batch(plan, key, replicate, True, control), record, start, responses, None, None
            )
            counted = _with_error(record.counts[0] @ problem.rows.party, rates.noise[ERROR], rng)
            return counted.clip(0, setup.size), record.ends[0, PARTY], draw

        def run(first: int, count: int, control: np.ndarray) -> Arrays:
            counted = np.zeros((count, len(self.times)), np.int32)
            ends = np.zeros(count)
            draws = np.zeros(count, np.int64)
            for k in range(count):
                if not control[STOP]:
                    counted[k], ends[k], draws[k] = one(first + k, control)
            return {"counted": counted, "ends": ends, "draws": draws}

        return run


def futures(
    problem: Problem,
    posterior: Posterior,
    times: np.ndarray,
    replicates: int,
    stage: Stage,
    seed: int,
    origin: int,
) -> Futures:
    job = _Futures(problem, posterior, times, seed, (origin, FUTURES))
    batches = list(
        stage("Simulating the future", 0.8, 0.2).batches(f"futures_{origin}", job, None, replicates)
    )
    return Futures(*(np.concatenate([batch[name] for batch in batches]) for name in Futures._fields))
