"""Weighted draws of the unknowns, each with states at the last count.

The walkers follow the Gaussian likelihood. Where counts are small, each draw is then weighted by the
particles' estimate over that, which is exact as the draws grow in number (Vihola, Helske and Franks 2020).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm import seeds
from abm.engines.common.timeline import STOP, TICKS
from abm.networks.network import Network
from abm.parallel.workers import Arrays, Workers
from experiments.studies.forecast.problem import Problem
from experiments.studies.forecast.sampling import ENSEMBLES, Convergence, Walkers, convergence, tempering
from ode._support.checks import InputError
from ode.inference.rate_noise import UNCOUNTED

STATES = 4  # at the last count, for each draw
DRAWS = 1200  # at most
ROUND = 300  # draws, after which particles stop if the weights are even enough
ENOUGH = 120  # effective draws
HOPELESS = 20  # particles also stop if all the draws would not give so many
FEWEST_PARTICLES = 100
MOST_PARTICLES = 20_000
NOISE = 1.0  # the variance aimed at, of the log of the particles' estimate
MOST_EVENTS = 1_000_000  # of one draw's particles, on average
PILOTS = 9
WALKERS, WEIGHTS, ORDER, FUTURES, PILOT, TWINS, POOL = range(7)  # random streams
Stage = Callable[[str, float, float], Workers]  # from a label, and the shares of the work before and in it


class Impossible(InputError):
    """The model gives the counts no chance that could be found."""

    def __init__(self, reason: str = "no parameters that were tried give them any chance") -> None:
        super().__init__(
            f"the model cannot produce these counts: {reason}. If the party was launched in a few steps,"
            " leave those out with --since; or see --free, --fix and --prior"
        )


class Posterior(NamedTuple):
    points: np.ndarray
    weights: np.ndarray  # they add up to 1
    states: np.ndarray  # by draw, then STATES rows as `abm.engines.particles` has them
    convergence: Convergence

    @property
    def effective_by_unknown(self) -> np.ndarray:
        """How many independent draws these are worth, by their weights and the walkers' autocorrelation."""
        return 1 / ((self.weights**2).sum() + 1 / self.convergence.effective)

    @property
    def effective(self) -> float:
        return float(self.effective_by_unknown.min(initial=1 / (self.weights**2).sum()))

    def quantiles(self, levels: list[float]) -> np.ndarray:
        """By level and unknown."""
        return np.quantile(self.points, levels, axis=0, weights=self.weights, method="inverted_cdf")


@dataclass(frozen=True)
class _Weighing:
    """A job whose pieces are draws."""

    problem: Problem
    points: np.ndarray
    numbers: np.ndarray
    seed: int
    stream: tuple[int, ...]
    holds_gil = False
    ticks = 1
    largest_batch = DRAWS

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        def run(first: int, count: int, control: np.ndarray) -> Arrays:
            likelihoods = np.zeros(count)
            states = np.zeros((count, STATES, len(self.problem.rows.party) + 2))
            for k in range(count):
                if control[STOP]:
                    break
                rng = seeds.generator(self.seed, seeds.ANALYSIS, *self.stream, first + k)
                likelihoods[k], states[k], _ = self.problem.filtered(
                    self.points[first + k], self.numbers, STATES, rng
                )
                control[TICKS] += 1
            return {"likelihoods": likelihoods, "states": states}

        return run


def _particle_numbers(problem: Problem, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By step. A count of chance p adds about (1 / p - 1) / particles to the log's variance."""
    steps = problem.steps
    chances = np.median([problem.surprises(point)[0] for point in points[:PILOTS]], axis=0)
    need = np.sqrt(np.expm1(-chances.clip(-20, 0))) * steps.small
    numbers = (need * need.sum() / NOISE).clip(FEWEST_PARTICLES, MOST_PARTICLES)
    with_count = np.flatnonzero(steps.counted != UNCOUNTED)
    numbers = numbers[with_count[np.searchsorted(with_count, np.arange(len(numbers)))]]
    # Pilots with few particles show the cost. It is counted in events, not seconds, so that a study repeats.
    share = FEWEST_PARTICLES / numbers.max()
    few = (share * numbers).clip(FEWEST_PARTICLES / 4).astype(np.int64)
    cost = sum(problem.filtered(point, few, 1, rng).events for point in points[:PILOTS]) / PILOTS
    if cost > 2 * MOST_EVENTS:
        raise Impossible("following the small ones would take rates too fast to simulate")
    return np.minimum(numbers, few * max(1, MOST_EVENTS / max(cost, 1))).astype(np.int64)


def shares_of_work(problem: Problem) -> list[tuple[float, float]]:
    """About what comes before, and what is in, each of sampling, filtering and simulating the future."""
    steps = problem.steps
    work = np.array([100 + len(steps.duration), 20 + len(steps.duration) / 30 + 8 * steps.small.sum(), 50])
    work = work / work.sum()
    return list(zip((work.cumsum() - work).tolist(), work.tolist(), strict=True))


def _normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _walk(problem: Problem, stage: Stage, seed: int, origin: int) -> tuple[np.ndarray, Convergence]:
    """The walkers' points in a random order."""
    if not problem.unknowns.priors:
        return np.empty((DRAWS, 0)), Convergence(*np.empty((3, 0)))
    job = Walkers(problem, seed, (origin, WALKERS))
    ensembles = list(
        stage("Sampling the parameters", *shares_of_work(problem)[0]).batches(
            f"walkers_{origin}", job, None, ENSEMBLES
        )
    )
    if not all("points" in one for one in ensembles):
        raise Impossible
    points = np.concatenate([one["points"] for one in ensembles]).reshape(-1, len(problem.prior_mean))
    return seeds.generator(seed, seeds.ANALYSIS, origin, ORDER).permutation(points)[:DRAWS], convergence(
        ensembles
    )


def posterior(problem: Problem, stage: Stage, seed: int, origin: int) -> Posterior:
    """`origin` tells the forecasts of one study apart."""
    points, converged = _walk(problem, stage, seed, origin)
    proposed = tempering(problem) * problem.gaussian_log_likelihood(points)
    if not np.isfinite(proposed).all():
        raise Impossible
    numbers = _particle_numbers(problem, points, seeds.generator(seed, seeds.ANALYSIS, origin, PILOT))
    batches: list[Arrays] = []
    before, share = shares_of_work(problem)[1]
    for first in range(0, DRAWS, ROUND):
        job = _Weighing(problem, points[first : first + ROUND], numbers, seed, (origin, WEIGHTS, first))
        workers = stage("Filtering the counts", before + share * first / DRAWS, share * ROUND / DRAWS)
        batches += workers.batches(f"weights_{origin}_{first}", job, None, ROUND)
        log_weights = np.concatenate([batch["likelihoods"] for batch in batches]) - proposed[: first + ROUND]
        if not np.isfinite(log_weights).any():
            raise Impossible
        weights = _normalised(log_weights)
        effective = 1 / (weights**2).sum()
        is_hopeless = effective * DRAWS / len(weights) < HOPELESS
        if problem.steps.small.any() and (effective >= ENOUGH or is_hopeless):
            break
    states = np.concatenate([batch["states"] for batch in batches])
    return Posterior(points[: len(weights)], weights, states, converged)
