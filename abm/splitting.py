"""Rare extinction by interacting particles.

Many runs go forward together. At fixed times they are resampled in proportion to how much a guess h at
their chance of dying out has risen, and a run that dies is counted with weight 1 / h. For any h fixed
beforehand the estimate is unbiased (Del Moral and Garnier, 2005); a good h makes it precise. So h is chosen
in pilot runs, which take no part in the estimate.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from abm import seeds
from abm.engines.compiled import Compiled
from abm.engines.shared import MOVEMENT, STOP, TICKS, timeline
from abm.ensemble import WorldJob
from abm.networks.network import Network
from abm.workers import Arrays, Workers
from abm.world import World
from ode import checks
from ode.chain import Report
from ode.parameters import class_rates
from ode.table import by_state

PILOT_REPEATS = 3
_RECRUITING = (0.4, 0.7, 1.0, 1.3, 1.7, 2.2, 3.0, 4.5)
_VOTER_COSTS = (0.0, 0.03, 0.07, 0.15, 0.3, 0.6, 1.2)


class Guess(NamedTuple):
    """h treats each member as founding a linear birth-death line, and marks each voter down by a factor."""

    recruiting: float  # that line's birth rate, over mu
    voter_cost: float  # minus the log of that factor


@dataclass(frozen=True, eq=False)
class _Repeats(WorldJob):
    until: float
    kind: int
    particles: int
    guesses: tuple[Guess, ...]  # piece k uses guess k, in turn
    stream: tuple[int, ...]
    holds_gil = False
    largest_batch = 1

    @property
    def _mu(self) -> float:
        return max(parameters.mu for _, parameters in self.world.periods)

    @property
    def ticks(self) -> int:
        return int(np.clip(20 * self._mu * self.until, 40, 400))

    def _log_h(self, guess: Guess, voters: np.ndarray, members: np.ndarray, left: float) -> np.ndarray:
        deaths = self._mu * left * special.exprel(min(50, (1 - guess.recruiting) * self._mu * left))
        log = members * math.log(max(deaths / (1 + deaths), 1e-12)) - guess.voter_cost * voters
        if self.kind == MOVEMENT:  # each voter must also find the time to go
            going = max(class_rates(p)[1:].sum(axis=0).max() + p.mu for _, p in self.world.periods)
            log += voters * math.log(max(-math.expm1(-going * left), 1e-12))
        return log

    def _repeat(self, engine: Compiled, index: int, signal: np.ndarray) -> tuple[float, float]:
        """One estimate, and the sum of the squares of its first ancestors' shares in it: 1 at worst."""
        guess, count = self.guesses[index % len(self.guesses)], self.particles
        rng, key = (
            seeds.generator(self.seed, *self.stream, index, 0),
            seeds.key(self.seed, *self.stream, index, 1),
        )
        crowds, ancestor, log_h = engine.blank_crowds(count), np.arange(count), np.zeros(count)
        log_scale, found, times = 0.0, np.zeros(count), np.linspace(0, self.until, self.ticks + 1)
        for stage in range(self.ticks):
            plan = timeline(self.world.periods, times[stage : stage + 2])
            record = engine.run(plan, key, stage * count, count, signal, crowds=crowds, resume=stage > 0)
            signal[TICKS] = stage + 1
            dead = np.isfinite(record.ends[:, self.kind])
            found += np.bincount(ancestor[dead], np.exp(log_scale - log_h[dead]), count) / count
            if dead.all() or stage == self.ticks - 1 or signal[STOP]:
                break
            _, voters, members = by_state(record.counts[:, -1]).T
            new_h = self._log_h(guess, voters, members, self.until - times[stage + 1])
            gain = np.where(dead, -np.inf, new_h - log_h)
            running = np.cumsum(np.exp(gain - gain.max()))
            log_scale += gain.max() + math.log(running[-1] / count)
            chosen = np.searchsorted(running, (np.arange(count) + 1 - rng.random()) / count * running[-1])
            crowds, ancestor, log_h = crowds.take(chosen), ancestor[chosen], new_h[chosen]
        signal[TICKS] = self.ticks
        return float(found.sum()), float(((found / found.sum()) ** 2).sum()) if found.any() else 1.0

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        engine = self.engine(network)
        return lambda first, count, signal: {"repeat": np.array(self._repeat(engine, first, signal))}


def check_particles(world: World, particles: int) -> None:
    each = 200 if world.countable else world.size * (9 if world.charisma else 1)
    checks.fits_in_memory(
        f"splitting with {particles:,} particles", 8 * particles * each, "use fewer particles"
    )


def split(
    workers: Workers,
    world: World,
    until: float,
    kind: int,
    particles: int,
    repeats: int,
    seed: int,
    report: Report,
) -> np.ndarray:
    """Independent unbiased estimates of the chance of extinction by `until`."""
    bare, pilot = dataclasses.replace(world, network=None), max(20, particles // 4)
    done, total = 0, pilot * PILOT_REPEATS * (len(_RECRUITING) + len(_VOTER_COSTS)) + particles * repeats

    def perform(guesses: list[Guess], count: int, pieces: int, *stream: int) -> np.ndarray:
        nonlocal done
        job = _Repeats(bare, seed, until, kind, count, tuple(guesses), stream)
        workers.on_progress = lambda share: report((done + share * count * pieces) / total)
        name = "_".join(map(str, ("splitting", *stream)))
        found = np.array([arrays["repeat"] for arrays in workers.batches(name, job, world.network, pieces)])
        done += count * pieces
        return found

    def best(guesses: list[Guess], round: int) -> Guess:
        crowding = perform(guesses, pilot, PILOT_REPEATS * len(guesses), seeds.PILOT, round)[:, 1]
        return guesses[crowding.reshape(PILOT_REPEATS, -1).mean(axis=0).argmin()]

    guess = best([Guess(rate, 0.15 * (kind == MOVEMENT)) for rate in _RECRUITING], 0)
    guess = best([guess._replace(voter_cost=cost) for cost in _VOTER_COSTS], 1)
    return perform([guess], particles, repeats, seeds.SPLITTING)[:, 0]
