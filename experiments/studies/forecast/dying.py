"""The chance that the party has been empty, and its error of sampling."""

import math

import numpy as np

from experiments.analysis.statistics import Estimate, Z, proportion_bounds
from experiments.studies.forecast.futures import Futures

FEWEST_OF_EACH = 20  # replicates of each fate, short of which their correlation is not estimated


def _most_correlation(died: np.ndarray, draws: np.ndarray) -> float:
    """A high estimate of the correlation of two replicates that share a draw."""
    runs = np.bincount(draws)
    pairs = (runs * (runs - 1)).sum() / 2
    if min(died.sum(), (~died).sum()) < FEWEST_OF_EACH or not pairs:
        return 1.0
    scores = (died - died.mean()) / died.std()
    products = (np.bincount(draws, scores) ** 2 - np.bincount(draws, scores**2)) / 2
    correlation = products.sum() / pairs
    error = math.sqrt(((products - correlation * runs * (runs - 1) / 2) ** 2).sum()) / pairs
    return min(1.0, max(0.0, correlation) + Z * error)


def chance_by(time: float, found: Futures, effective: float) -> Estimate:
    """The interval allows for the replicates, and for the posterior's `effective` draws.

    Those add variance only so far as the fate differs from draw to draw: Kish's design effect.
    """
    died = found.ends <= time
    chance = float(died.mean())
    if time == 0:  # a count is 0 just when the party is empty
        return Estimate(chance, chance, chance)
    trials = max(1, round(1 / (1 / len(died) + _most_correlation(died, found.draws) / effective)))
    low, high = proportion_bounds(np.array(chance * trials), trials)
    return Estimate(chance, float(low) if chance * trials >= 1 else 0.0, float(high))
