"""Independent ensembles of emcee's walkers on the Gaussian likelihood, and whether they have converged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import emcee
import numpy as np

from abm import seeds
from abm.engines.common.timeline import STOP, TICKS
from abm.networks.network import Network
from abm.parallel.workers import Arrays
from experiments.studies.forecast.mixture import Mixture, fitted_mixture
from experiments.studies.forecast.problem import Problem

ENSEMBLES = 2
WALKERS = 24  # at least, and four for each unknown
CANDIDATES = 1000  # draws from the prior, of which the likeliest start
ROUND = 100  # steps
SETTLING_ROUNDS = 2
LEARNING_ROUNDS = 6  # after each of which the mixture is fitted anew
MOST_ROUNDS = 80
USUAL_ROUNDS = 8  # for the estimate of the time left
KEPT = 50  # of an ensemble's steps, evenly spaced
LENGTH = 50  # autocorrelation times, short of which emcee does not trust its estimate of one
JUMPS = 0.8  # the share of steps that are drawn from the mixture
MOST_RHAT = 1.05
# Where particles will correct the likelihood it is raised to this power, so that the draws spread wider.
TEMPERING = 0.7


def tempering(problem: Problem) -> float:
    return TEMPERING if problem.steps.small.any() else 1.0


def autocorrelation_times(chain: np.ndarray) -> np.ndarray:
    """By unknown, from a chain by step, walker and unknown.

    emcee's estimate centres each walker on its own mean, so it overlooks one that stays apart from the rest.
    The spread of those means shows that.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        within = emcee.autocorr.integrated_time(chain, tol=0)
        between = len(chain) * chain.mean(axis=0).var(axis=0, ddof=1) / chain.var(axis=(0, 1))
    return np.nan_to_num(np.maximum(within, between), nan=len(chain)).clip(1, len(chain))


@dataclass(frozen=True)
class Walkers:
    """A job whose pieces are ensembles."""

    problem: Problem
    seed: int
    stream: tuple[int, ...]
    holds_gil = False
    ticks = SETTLING_ROUNDS + LEARNING_ROUNDS + USUAL_ROUNDS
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

    def _sampler(
        self, walkers: int, mixture: Mixture | None, rng: np.random.Generator
    ) -> emcee.EnsembleSampler:
        unknowns = len(self.problem.prior_mean)
        usual = 2.38 / np.sqrt(2 * unknowns)
        # Short moves follow a curved ridge, and whole differences hop between modes.
        moves = [
            (emcee.moves.DEMove(gamma0=scale), share * (1 - JUMPS))
            for scale, share in ((usual, 0.5), (usual / 3, 0.4), (1.0, 0.1))
        ]
        if mixture:
            moves.append((emcee.moves.MHMove(mixture.propose), JUMPS))
        sampler = emcee.EnsembleSampler(walkers, unknowns, self._log_density, moves=moves, vectorize=True)
        sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
        return sampler

    def _warm_up(
        self, start: np.ndarray, rng: np.random.Generator, control: np.ndarray
    ) -> tuple[np.ndarray, Mixture | None]:
        """Where the walkers then are, and a mixture that is near their law."""
        walkers, unknowns = start.shape
        sampler = self._sampler(walkers, None, rng)
        for _ in range(SETTLING_ROUNDS):
            state = sampler.run_mcmc(start, ROUND, store=False, skip_initial_state_check=True)
            start = state.coords
            # Walkers that are stuck far below the rest start again beside one of them.
            stuck = state.log_prob < np.median(state.log_prob) - unknowns - 5
            start[stuck] = rng.choice(start[~stuck], stuck.sum())
            control[TICKS] += 1
        mixture = None
        past = []
        for _ in range(LEARNING_ROUNDS):
            sampler = self._sampler(walkers, mixture, rng)
            start = sampler.run_mcmc(start, ROUND, skip_initial_state_check=True).coords
            past.append(sampler.get_chain(flat=True))
            mixture = fitted_mixture(np.concatenate(past), rng)
            control[TICKS] += 1
        return start, mixture

    def _ensemble(self, number: int, control: np.ndarray) -> Arrays:
        rng = seeds.generator(self.seed, seeds.ANALYSIS, *self.stream, number)
        start = self._start(rng)
        if start is None:
            return {}
        walkers = len(start)
        start, mixture = self._warm_up(start, rng, control)
        sampler = self._sampler(walkers, mixture, rng)  # the moves now stay as they are, so the law is exact
        shown = 0
        for _ in range(MOST_ROUNDS):
            start = sampler.run_mcmc(start, ROUND, skip_initial_state_check=True)
            chain = sampler.get_chain()
            lengths = len(chain) / autocorrelation_times(chain)
            further = max(0, int(USUAL_ROUNDS * min(1, lengths.min() / LENGTH)) - shown)
            control[TICKS] += further
            shown += further
            if control[STOP] or lengths.min() >= LENGTH:
                break
        return {
            "points": chain[np.linspace(0, len(chain) - 1, KEPT).astype(int)],
            "effective": walkers * lengths,
            "lengths": lengths,
        }

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        self._log_density(self.problem.prior_mean[None])  # compiles
        return lambda first, count, control: self._ensemble(first, control)


class Convergence(NamedTuple):
    """By unknown."""

    rhat: np.ndarray
    effective: np.ndarray  # draws, in all the walkers' steps
    lengths: np.ndarray  # of the shortest ensemble, in autocorrelation times

    def doubtful(self) -> np.ndarray:
        return ~(self.rhat <= MOST_RHAT) | (self.lengths < LENGTH)


def convergence(ensembles: Sequence[Arrays]) -> Convergence:
    """Gelman and Rubin's ratio among the ensembles' halves, since walkers are not independent."""
    halves = np.array([half for one in ensembles for half in np.split(one["points"], 2)])
    within = halves.var(axis=(1, 2)).mean(axis=0)
    between = halves.mean(axis=(1, 2)).var(axis=0, ddof=1)
    # The ensembles give equally many draws, so the poorer one counts for more.
    effective = len(ensembles) ** 2 / np.sum([1 / one["effective"] for one in ensembles], axis=0)
    lengths = np.min([one["lengths"] for one in ensembles], axis=0)
    return Convergence(np.sqrt(1 + between / within), effective, lengths)
