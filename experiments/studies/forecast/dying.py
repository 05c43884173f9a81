"""The chance that something has happened, such as the party's dying out, and its error of sampling."""

import math

import numpy as np

from experiments.analysis.statistics import Estimate, Z, proportion_bounds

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


def chance_by(time: float, firsts: np.ndarray, draws: np.ndarray, effective: float) -> Estimate:
    """The interval allows for the model's replicates, which took these `draws`, and for the `effective` ones.

    Those add variance only so far as the fate differs from draw to draw: Kish's design effect.
    """
    died = firsts <= time
    chance = float(died.mean())
    if time == 0:  # which is known, but for any error in the last count
        return Estimate(chance, chance, chance)
    runs = len(draws)
    trials = max(1, round(1 / (1 / runs + _most_correlation(died[:runs], draws) / effective)))
    low, high = proportion_bounds(np.array(chance * trials), trials)
    return Estimate(chance, float(low) if chance * trials >= 1 else 0.0, float(high))
