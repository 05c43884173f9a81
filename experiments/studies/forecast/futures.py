"""Carrying the posterior's draws on from the last count, by the exact engine."""

import dataclasses
import functools
import itertools
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm import seeds
from abm.engines.common.agenda import agenda_of
from abm.engines.common.timeline import PARTY, STOP, Batch, blank_record, timeline
from abm.engines.counts import driver
from abm.engines.counts.reactions import reactions_for, responses_of
from abm.engines.counts.sampler import blank_workspace
from abm.networks.network import Network
from abm.parallel.workers import Arrays, Workers
from abm.population.setup import SimulationSetup
from experiments.inference.unknowns import Acting
from experiments.studies.forecast.posterior import FUTURES, STATES, TWINS, Posterior
from experiments.studies.forecast.problem import SAME_TIME, Problem
from ode._support.checks import InputError
from ode._support.jit import by_reference
from ode.inference.rate_noise import ERROR, PERSISTENCE, SHOCK, SMALL, WANDER, error_ratio, innovation
from ode.model.changes import Change
from ode.model.moves import Move
from ode.model.schedule import Rules
from ode.model.strategy import Strategy
from ode.model.table import Table, by_state

BATCH_CELLS = 1 << 20


class Futures(NamedTuple):
    """By replicate."""

    counted: np.ndarray  # and time: the party, with the error that a count of it would have
    ends: np.ndarray  # when the party is first empty; infinite if it never is
    draws: np.ndarray  # the one of the posterior's that it took
    events: np.ndarray
    finals: np.ndarray  # and state: the people at the end
    firsts: np.ndarray  # and outcome: when its condition first held; infinite if it did not, or has none


class Plan(NamedTuple):
    """What is to be done, at times since the last count."""

    changes: tuple[Change, ...] = ()
    moves: tuple[Move, ...] = ()


NO_PLAN = Plan()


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
    """A job whose pieces are replicates. Each takes a draw by its weight, and the same under any plan."""

    problem: Problem
    posterior: Posterior
    times: np.ndarray  # since the last count
    seed: int
    stream: tuple[int, ...]
    plan: Plan
    twins: int  # replicates in a row that share their draw and their start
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
        return len(timeline(self.setup[0].periods, self.times).stops)

    @functools.cached_property
    def setup(self) -> tuple[SimulationSetup, list[Acting]]:
        """It has a period for each quarter and each change. With the changes that act in each regime."""
        problem, until = self.problem, float(self.times[-1])
        pieces, positions = problem.calendar.since(problem.times[-1]).pieces(until)
        numbered = [(position + 1, piece) for position, piece in zip(positions, pieces, strict=True)]
        numbered += [(0, change) for change in self.plan.changes]
        turns = self.quarters.tolist()
        idle = [Change(at, (end - at), None, {}) for at, end in itertools.pairwise([*turns, 2 * until + 1])]
        rules = Rules(problem.unknowns.model.base, [*(change for _, change in numbered), *idle], until)
        strategy = Strategy(rules, self.plan.moves, problem.setup.strategy.outcomes, until)
        setup = dataclasses.replace(problem.setup, periods=rules.periods(), strategy=strategy)
        return setup, [[numbered[k] for k in own if k < len(numbered)] for own in setup.regimes.in_force]

    @property
    def largest_batch(self) -> int:
        return max(1, BATCH_CELLS // len(self.times))

    def _rates(self, regimes: list[Acting]) -> tuple[Table, np.ndarray, np.ndarray, np.ndarray]:
        """The rows that can fire, their rates and weights by draw and kind of regime, and those kinds."""
        model, named = self.problem.unknowns.model, self.problem.unknowns.values(self.posterior.points)
        keys = [repr([(number, one.rates, one.factors) for number, one in own]) for own in regimes]
        kinds = dict(zip(keys, regimes, strict=True))
        blank = model.live_rows(named, list(kinds.values()))
        tables = [model.tables(named, blank, in_force) for in_force in kinds.values()]
        rate = np.stack([table.rate for table in tables], axis=1)
        weights = np.stack([table.weights for table in tables], axis=1)
        if not (rate >= 0).all() or not (weights >= 0).all():
            raise InputError("a change makes a rate negative for some of the posterior's draws")
        return blank, rate, weights, np.array(list(map(list(kinds).index, keys)))

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        problem, posterior = self.problem, self.posterior
        party = problem.rows.party
        width = len(party)
        setup, regimes = self.setup
        blank, rate, weights, kind = self._rates(regimes)
        direction = party[blank.target] - party[blank.source]
        quarters = self.quarters
        begun = np.array([at for at, _ in setup.regimes.rates]) + SAME_TIME * problem.quarter
        quarter = np.searchsorted(quarters, begun, "right") - 1
        noises = problem.values(posterior.points).rates.noise
        reactions = reactions_for(setup, [blank._replace(rate=rate[0, 0], weights=weights[0, 0])] * len(kind))
        parts = by_reference(reactions), by_reference(blank_workspace(reactions))
        agenda = agenda_of(setup, width)
        agenda = agenda and by_reference(agenda)
        responses = responses_of(setup)
        stops = timeline(setup.periods, self.times)
        key = seeds.key(self.seed, seeds.REPLICATES, *self.stream)
        conditions, outcomes = setup.strategy.conditions, setup.strategy.outcomes
        watched = [conditions.index(one.condition) if one.condition else -1 for one in outcomes]

        def one(replicate: int, control: np.ndarray) -> Futures:
            rng = seeds.generator(self.seed, seeds.ANALYSIS, *self.stream, replicate - replicate % self.twins)
            draw = rng.choice(len(posterior.weights), p=posterior.weights)
            state = posterior.states[draw, rng.integers(STATES)]
            if replicate % self.twins:
                rng = seeds.generator(self.seed, seeds.ANALYSIS, *self.stream, replicate)
            noise = noises[draw]
            logs = np.outer(_fortunes(state[width:], noise, len(quarters), rng)[quarter], direction)
            logs -= direction**2 * (noise[WANDER] ** 2 + noise[SHOCK] ** 2) / 2
            reactions.rate[:] = rate[draw, kind] * np.exp(logs) / setup.size
            reactions.weights[:] = weights[draw, kind] / setup.size
            record = blank_record(1, len(self.times), width, setup)
            start = state[None, :width].astype(np.int64)
            driver.run(
                *parts, Batch(stops, key, replicate, True, control), record, start, responses, None, agenda
            )
            return Futures(
                counted=_with_error(record.counts[0] @ party, noise[ERROR], rng).clip(0, setup.size),
                ends=record.ends[0, PARTY],
                draws=np.array(draw),
                events=record.events[0],
                finals=by_state(record.counts[0, -1], len(setup.states)),
                firsts=np.append(record.firsts[0], np.inf)[watched],
            )

        def run(first: int, count: int, control: np.ndarray) -> Arrays:
            found = Futures(
                counted=np.zeros((count, len(self.times)), np.int32),
                ends=np.zeros(count),
                draws=np.zeros(count, np.int64),
                events=np.zeros(count, np.int64),
                finals=np.zeros((count, len(setup.states)), np.int64),
                firsts=np.zeros((count, len(outcomes))),
            )
            for k in range(count):
                for column, value in zip(
                    found, () if control[STOP] else one(first + k, control), strict=False
                ):
                    column[k] = value
            return found._asdict()

        return run


def futures(
    problem: Problem,
    posterior: Posterior,
    times: np.ndarray,
    replicates: int,
    workers: Workers,
    seed: int,
    origin: int,
    plan: Plan = NO_PLAN,
    twins: int = 1,
) -> Futures:
    job = _Futures(problem, posterior, times, seed, (origin, FUTURES if twins == 1 else TWINS), plan, twins)
    name = f"futures_{origin}_{twins}_{zlib.crc32(repr(plan).encode())}"
    batches = list(workers.batches(name, job, None, replicates))
    return Futures._make(np.concatenate([batch[field] for batch in batches]) for field in Futures._fields)
