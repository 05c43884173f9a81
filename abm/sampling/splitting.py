"""Rare extinction by interacting particles.

Many runs go forward together, in stages. Each is weighted by how much a guess h at its chance of dying out
has risen, and they are resampled when the weights grow uneven. A run that dies is counted with its weight
over h. For any h and stages fixed beforehand the estimate is unbiased (Del Moral and Garnier, 2005); good
ones make it precise. So both are chosen in pilot runs, which take no part in the estimate.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm import seeds
from abm.engines.common.timeline import STOP, TICKS, Snapshots, timeline
from abm.engines.compiled import Compiled
from abm.ensemble import SetupJob
from abm.networks.network import Network
from abm.parallel.workers import Arrays, Workers
from abm.population.features import (
    ALL_PLACES,
    CHARISMA,
    DRAWN_ATTRIBUTES,
    FRESH_GRAPH,
    LAYERS,
    MEMORYLESS,
    ONE_GRAPH,
    RATES,
    REPLAY,
    REWIRING,
    WAITS,
    Support,
)
from abm.population.setup import SimulationSetup
from abm.sampling.importance import MOST_STATES, Importance, importance, merged_table, surrogate_size
from ode._support import checks
from ode._support.progress import ProgressCallback
from ode.model.structure import KINDS, states_of
from ode.model.table import by_state

PILOT_REPEATS = 3
STAGING_PILOTS = 3
RESAMPLING, DYNAMICS = range(2)  # a repeat's two random streams
RECRUITING = (0.45, 0.6, 0.75, 0.87, 1.0, 1.2, 1.6)
EXPONENTS = (0.6, 0.8, 1.0, 1.2)
RESAMPLE_BELOW = 0.8  # the effective share of the particles
SPREAD_PER_STAGE = 0.15
FEWEST_STAGES = 30
STAGES_PER_CHANGE = 3
MOST_STAGES = 100_000
# A chance of COMMON or more, with that share of the particles as ancestors, needs no tuning and fewer stages.
COMMON = 0.01
MANY_ANCESTORS = 0.05
FEWEST_ANCESTORS = 20
COARSER = 5


class Repeats(NamedTuple):
    """Independent unbiased estimates of one chance, with what shows whether to trust them."""

    probability: np.ndarray
    ancestors: np.ndarray  # the effective number of first particles that the estimate descends from
    spread: np.ndarray  # by repeat and stage: how uneven the stage made the weights that still mattered


def _effective_number(weights: np.ndarray) -> float:
    if not weights.any():
        return 0.0
    shares = weights / weights.sum()
    return float(1 / (shares @ shares))


def _divergence(shares: np.ndarray, log_weights: np.ndarray) -> float:
    """Renyi's, of order 2: how far the new weights are from the old shares."""
    weights = np.exp(log_weights - log_weights.max())
    return math.log(np.sum(weights**2 / shares.clip(1e-12)) / weights.sum() ** 2)


def _resample(weights: np.ndarray, log_h: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling in order of h, so that a particle is replaced by one like it."""
    order = np.argsort(log_h, kind="stable")
    running = np.cumsum(weights[order])
    marks = (np.arange(len(weights)) + 1 - rng.random()) / len(weights)
    return order[np.searchsorted(running, marks * running[-1])]


class _Particles:
    """The runs that go forward together, with their weights."""

    def __init__(self, snapshots: Snapshots) -> None:
        count = len(snapshots.states)
        self.snapshots = snapshots
        self.ancestor = np.arange(count)
        self.log_mass = np.full(count, -math.log(count))  # the chance that each particle stands for
        self.shares = np.full(count, 1 / count)  # of mass times h

    def reweight(self, log_h: np.ndarray, dead: np.ndarray, rng: np.random.Generator) -> None:
        """Drop the dead, weight the rest by h, and resample if that leaves the weights uneven."""
        count = len(log_h)
        self.log_mass[dead] = -np.inf
        log_weights = self.log_mass + log_h
        weights = np.exp(log_weights - log_weights.max())
        self.shares = weights / weights.sum()
        if _effective_number(self.shares) < RESAMPLE_BELOW * count:
            chosen = _resample(self.shares, log_h, rng)
            self.snapshots = self.snapshots.take(chosen)
            self.ancestor = self.ancestor[chosen]
            self.log_mass = log_weights.max() + math.log(weights.mean()) - log_h[chosen]
            self.shares = np.full(count, 1 / count)


@dataclass(frozen=True, eq=False)
class _Splitting(SetupJob):
    kind: int
    particles: int
    times: np.ndarray  # the ends of the stages, from 0
    guess: Importance
    exponent: float = 1.0  # h is raised to this
    stream: tuple[int, ...] = ()
    holds_gil = False
    largest_batch = 1

    @property
    def ticks(self) -> int:
        return len(self.times) - 1

    def _repeat(self, engine: Compiled, index: int, control: np.ndarray) -> Arrays:
        count = self.particles
        rng = seeds.generator(self.seed, *self.stream, index, RESAMPLING)
        key = seeds.key(self.seed, *self.stream, index, DYNAMICS)
        particles = _Particles(engine.blank_snapshots(count))
        by_ancestor = np.zeros(count)
        by_stage = np.zeros(self.ticks)
        spread = np.zeros(self.ticks)
        for stage in range(self.ticks):
            plan = timeline(self.setup.periods, self.times[stage : stage + 2])
            record = engine.run(
                plan, key, stage * count, count, control, snapshots=particles.snapshots, resume=stage > 0
            )
            control[TICKS] = stage + 1
            dead = np.isfinite(record.ends[:, self.kind])
            found = np.exp(particles.log_mass[dead])
            by_ancestor += np.bincount(particles.ancestor[dead], found, count)
            by_stage[stage] = found.sum()
            if dead.all() or stage == self.ticks - 1 or control[STOP]:
                break
            time_left = self.times[-1] - self.times[stage + 1]
            counts = by_state(record.counts[:, -1], len(self.setup.states))
            log_h = self.exponent * self.guess.log_h(counts, time_left)
            spread[stage] = _divergence(particles.shares, particles.log_mass + log_h)
            particles.reweight(log_h, dead, rng)
        control[TICKS] = self.ticks
        if by_stage.any():
            spread *= np.cumsum(by_stage[::-1])[::-1] / by_stage.sum()
        return {
            "probability": np.array(by_stage.sum()),
            "ancestors": np.array(_effective_number(by_ancestor)),
            "spread": spread.clip(0),
        }

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        engine = self.engine(network)
        return lambda first, count, control: self._repeat(engine, first, control)


def _stages_needed(setup: SimulationSetup, until: float) -> float:
    """Enough that a person seldom changes in one. A run could else die out between two looks at it."""
    tables = [merged_table(parameters) for at, parameters in setup.periods if at < until]
    fastest = max(np.bincount(table.source, table.rate, 1).max() for table in tables)
    return max(FEWEST_STAGES, STAGES_PER_CHANGE * fastest * until)


def _first_stages(until: float, needed: float) -> np.ndarray:
    """Even stages, and shorter ones at each end, where a run's prospects can change fastest."""
    stages = math.ceil(needed)
    edge = np.geomspace(0.003, 1, 8, endpoint=False) / stages
    return np.unique(until * np.concatenate([edge, np.linspace(0, 1, stages + 1), 1 - edge]))


def _even_stages(times: np.ndarray, pilot: Repeats, needed: float) -> np.ndarray:
    """Stages that each spread the weights about equally, and little."""
    floor = np.diff(times) / times[-1] * needed
    wanted = np.append(0, np.cumsum(np.maximum(floor, pilot.spread.mean(axis=0) / SPREAD_PER_STAGE)))
    stages = math.ceil(min(MOST_STAGES, wanted[-1]))
    return np.unique(np.interp(np.linspace(0, wanted[-1], stages + 1), wanted, times))


def _is_common(pilot: Repeats, particles: int) -> bool:
    enough = max(FEWEST_ANCESTORS, MANY_ANCESTORS * particles)
    return bool(pilot.probability.min() >= COMMON and pilot.ancestors.min() >= enough)


def _merit(pilot: Repeats) -> float:
    """A poor h leaves few ancestors, and mostly falls short of the chance."""
    return float(np.log((pilot.probability * pilot.ancestors).clip(1e-300)).mean())


SPLITTING = Support(
    "splitting",
    ONE_GRAPH | CHARISMA | RATES | ALL_PLACES | MEMORYLESS | {LAYERS},
    reasons={FRESH_GRAPH: "it copies runs on one graph"}
    | dict.fromkeys((DRAWN_ATTRIBUTES, WAITS, REPLAY, REWIRING), "it copies only people's states"),
)


def check_splitting(setup: SimulationSetup, until: float, particles: int) -> None:
    SPLITTING.check(setup)
    if len(setup.states) > MOST_STATES:
        raise checks.InputError(
            f"splitting reaches {MOST_STATES} states, and model.states has {len(setup.states)}; use the"
            " simulation method"
        )
    needed = _stages_needed(setup, until)
    if needed > MOST_STAGES:
        raise checks.InputError(
            "at these rates splitting can follow runs only to a run.until of about"
            f" {until * MOST_STAGES / needed:.2g}; lower that, or use another method"
        )
    if setup.countable:
        each = max(200, 16 * len(setup.states) * len(setup.parameters.classes))
    elif setup.places and setup.mixes_by_place:
        each = 8 * len(setup.places) * len(setup.states) * len(setup.parameters.classes)
    elif setup.charisma:
        each = 9 * setup.size  # bytes: a compartment and an influence for each person
    else:
        each = setup.size
    checks.fits_in_memory(
        f"splitting with {particles:,} particles", 8 * particles * each, "use fewer particles"
    )


def split(
    workers: Workers,
    setup: SimulationSetup,
    until: float,
    kind: int,
    particles: int,
    repeats: int,
    seed: int,
    progress: ProgressCallback,
) -> Repeats:
    """Estimates of the chance of extinction by `until`."""
    whole = surrogate_size(setup.size, len(setup.states)) == setup.size
    faithful = whole and setup.countable and not setup.charisma and len(setup.parameters.classes) == 1
    pilots = 1 + STAGING_PILOTS
    if not faithful:
        pilots += len(RECRUITING) + len(EXPONENTS)
    pilot_particles = max(20, particles // 4)
    total = pilots * PILOT_REPEATS * pilot_particles + repeats * particles
    needed = _stages_needed(setup, until)
    done = 0

    def perform(job: _Splitting, pieces: int) -> Repeats:
        nonlocal done
        work = job.particles * pieces
        workers.on_progress = lambda share: progress((done + share * work) / total)
        name = "_".join(map(str, ("splitting", *job.stream)))
        batches = list(workers.batches(name, job, setup.network, pieces))
        done += work
        return Repeats(*(np.array([arrays[field] for arrays in batches]) for field in Repeats._fields))

    def pilot(job: _Splitting) -> Repeats:
        # The work done so far differs for each pilot, so it gives each a stream of its own.
        return perform(dataclasses.replace(job, stream=(seeds.PILOT, done)), PILOT_REPEATS)

    def restaged(job: _Splitting) -> _Splitting:
        return dataclasses.replace(job, times=_even_stages(job.times, pilot(job), needed))

    def merit(job: _Splitting) -> float:
        return _merit(pilot(job))

    def guess(recruiting: float) -> Importance:
        living = states_of(setup.parameters, KINDS[kind])
        return importance(setup.periods, setup.size, until, living, recruiting)

    bare = dataclasses.replace(setup, network=None)
    coarse = _first_stages(until, max(FEWEST_STAGES, needed / COARSER))
    job = _Splitting(bare, seed, kind, pilot_particles, coarse, guess(1.0))
    if _is_common(pilot(job), pilot_particles):
        total = done + repeats * particles
    else:
        job = dataclasses.replace(job, times=_first_stages(until, needed))
        job = restaged(restaged(job))  # a stage that is far too long hides how long it is
        if not faithful:
            job = max([dataclasses.replace(job, guess=guess(factor)) for factor in RECRUITING], key=merit)
            job = max([dataclasses.replace(job, exponent=exponent) for exponent in EXPONENTS], key=merit)
        job = restaged(job)
    return perform(dataclasses.replace(job, particles=particles, stream=(seeds.SPLITTING,)), repeats)
