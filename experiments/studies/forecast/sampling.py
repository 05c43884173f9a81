"""Independent ensembles of emcee's walkers on the Gaussian likelihood, and whether they have converged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import emcee
import numpy as np

from abm import seeds
from abm.engines.shared import STOP, TICKS
from abm.networks.network import Network
from abm.parallel.workers import Arrays
from experiments.studies.forecast.problem import Problem

ENSEMBLES = 2
WALKERS = 32  # at least, and four for each unknown
CANDIDATES = 1000  # draws from the prior, of which the likeliest start
ROUND = 100  # steps
SETTLING_ROUNDS = 3
MOST_ROUNDS = 40
KEPT = 50  # of an ensemble's steps, evenly spaced
EFFECTIVE = 200  # independent draws at which an ensemble stops, and short of which all together get a warning
LENGTH = 15  # autocorrelation times, at least, in the steps that are used
MOST_RHAT = 1.05
# Where particles will correct the likelihood it is raised to this power, so that the draws spread wider.
TEMPERING = 0.7


def tempering(problem: Problem) -> float:
    return TEMPERING if problem.steps.small.any() else 1.0


@dataclass(frozen=True)
class Walkers:
    """A job whose pieces are ensembles."""

    problem: Problem
    seed: int
    stream: tuple[int, ...]
    holds_gil = False
    ticks = SETTLING_ROUNDS + MOST_ROUNDS
    largest_batch = 1

    def _log_density(self, points: np.ndarray) -> np.ndarray:
        problem = self.problem
        return problem.log_prior(points) + tempering(problem) * problem.gaussian_log_likelihood(points)

    def _start(self, rng: np.random.Generator) -> np.ndarray | None:
        """None if the counts are impossible at nearly every draw from the prior."""
        problem = self.problem
        candidates = rng.normal(problem.prior_mean, problem.prior_sd, (CANDIDATES, len(problem.prior_mean)))
        density = self._log_density(candidates)
        best = np.argsort(-density, kind="stable")[: max(WALKERS, 4 * candidates.shape[1])]
        return candidates[best] if np.isfinite(density[best]).all() else None

    def _ensemble(self, number: int, control: np.ndarray) -> Arrays:
        rng = seeds.generator(self.seed, seeds.ANALYSIS, *self.stream, number)
        start = self._start(rng)
        if start is None:
            return {}
        walkers, unknowns = start.shape
        usual = 2.38 / np.sqrt(2 * unknowns)
        # Short moves follow a curved ridge, and whole differences hop between modes.
        moves = [
            (emcee.moves.DEMove(gamma0=scale), share)
            for scale, share in ((usual, 0.5), (usual / 3, 0.4), (1.0, 0.1))
        ]
        sampler = emcee.EnsembleSampler(walkers, unknowns, self._log_density, moves=moves, vectorize=True)
        sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
        for _ in range(SETTLING_ROUNDS):
            state = sampler.run_mcmc(start, ROUND, store=False, skip_initial_state_check=True)
            start = state.coords
            # Walkers that are stuck far below the rest start again beside one of them.
            stuck = state.log_prob < np.median(state.log_prob) - unknowns - 5
            start[stuck] = rng.choice(start[~stuck], stuck.sum())
            control[TICKS] += 1
        for _ in range(MOST_ROUNDS):
            state = sampler.run_mcmc(start, ROUND, skip_initial_state_check=True)
            start = state
            chain = sampler.get_chain(discard=sampler.iteration // 5)
            with np.errstate(invalid="ignore"):
                memory = np.nan_to_num(emcee.autocorr.integrated_time(chain, tol=0), nan=len(chain)).clip(1)
            effective = walkers * len(chain) / memory
            control[TICKS] += 1
            if control[STOP] or (effective.min() >= EFFECTIVE and len(chain) >= LENGTH * memory.max()):
                break
        return {"points": chain[np.linspace(0, len(chain) - 1, KEPT).astype(int)], "effective": effective}

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        self._log_density(self.problem.prior_mean[None])  # compiles
        return lambda first, count, control: self._ensemble(first, control)


class Convergence(NamedTuple):
    """By unknown."""

    rhat: np.ndarray
    effective: np.ndarray

    def doubtful(self) -> np.ndarray:
        return ~(self.rhat <= MOST_RHAT) | (self.effective < EFFECTIVE)


def convergence(ensembles: Sequence[Arrays]) -> Convergence:
    """Gelman and Rubin's ratio among the ensembles' halves, since walkers are not independent."""
    halves = np.array([half for one in ensembles for half in np.split(one["points"], 2)])
    within = halves.var(axis=(1, 2)).mean(axis=0)
    between = halves.mean(axis=(1, 2)).var(axis=0, ddof=1)
    return Convergence(np.sqrt(1 + between / within), np.sum([one["effective"] for one in ensembles], axis=0))
