"""Estimates with 95% intervals."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

Z = float(special.ndtri(0.975))
Z90 = float(special.ndtri(0.95))
REACH = 1.5
REACH_OF_FEW = 5.0


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def named(self, name: str, prefix: str = "") -> dict[str, float]:
        return {name: self.value, f"{prefix}low": self.low, f"{prefix}high": self.high}

    def columns(self, name: str) -> dict[str, float]:
        return self.named(name, f"{name}_")


def proportion_bounds(hits: np.ndarray, trials: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Agresti and Coull's interval, and Clopper and Pearson's exact one within five of either end."""
    hits = np.asarray(hits, float)
    centre = (hits + Z**2 / 2) / (trials + Z**2)
    half = Z * np.sqrt(centre * (1 - centre) / (trials + Z**2))
    low = np.where(hits > 0, special.betaincinv(hits.clip(1), trials - hits + 1, 0.025), 0.0)
    high = np.where(hits < trials, special.betaincinv(hits + 1, (trials - hits).clip(1), 0.975), 1.0)
    few = np.minimum(hits, trials - hits) < 5
    return np.where(few, low, centre - half), np.where(few, high, centre + half)


def proportion(hits: int, trials: int) -> Estimate:
    low, high = proportion_bounds(np.array(hits), trials)
    return Estimate(hits / trials, float(low), float(high))


def proportion_among(hits: int, trials: int, rivals: float) -> Estimate:
    """For a chance that was picked out of `rivals` for its size: Bonferroni's bound on the exact interval."""
    tail = 0.025 / rivals
    low = special.betaincinv(hits, trials - hits + 1, tail) if hits else 0.0
    high = special.betaincinv(hits + 1, trials - hits, 1 - tail) if hits < trials else 1.0
    return Estimate(hits / trials, float(low), float(high))


def difference(first: Estimate, other: Estimate) -> Estimate:
    """`first` minus an independent `other`. Newcombe's square-and-add keeps each interval's asymmetry."""
    value = first.value - other.value
    below = math.hypot(first.value - first.low, other.high - other.value)
    above = math.hypot(first.high - first.value, other.value - other.low)
    return Estimate(value, value - below, value + above)


def proportion_difference(hits: int, trials: int, other_hits: int, other_trials: int) -> Estimate:
    """The first chance minus the other, by Newcombe's method on the intervals of `proportion`.

    On Wilson's intervals, as he gave it, it covers as little as 84% near 0 and 1.
    """
    return difference(proportion(hits, trials), proportion(other_hits, other_trials))


def mean_among(mean: Estimate, count: int, rivals: float) -> Estimate:
    """For one of `rivals` means of `count` runs: Bonferroni's bound, by the ratio of Student's quantiles."""
    ratio = float(special.stdtrit(count - 1, 1 - 0.025 / rivals) / special.stdtrit(count - 1, 0.975))
    low = mean.value - ratio * (mean.value - mean.low)
    high = mean.value + ratio * (mean.high - mean.value)
    return Estimate(mean.value, low, high)


def _student_bounds(mean: np.ndarray, squares: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`squares` is the sum of the squared deviations from the mean."""
    half = special.stdtrit(count - 1, 0.975) * np.sqrt(squares / (count - 1) / count)
    return mean - half, mean + half


def bounded_mean_bounds(
    mean: np.ndarray, squares: np.ndarray, count: int, lowest: np.ndarray, highest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Student's interval, widened on each side to what it would be with one more run at that extreme.

    Student's alone misses whenever a rare and very different outcome happens not to have come up.
    """
    if count < 2:
        return mean * np.nan, mean * np.nan

    def with_run_at(value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gap = value - mean
        return _student_bounds(mean + gap / (count + 1), squares + gap**2 * count / (count + 1), count + 1)

    low, high = _student_bounds(mean, squares, count)
    return np.minimum(low, with_run_at(lowest)[0]), np.maximum(high, with_run_at(highest)[1])


def stretch(filled: np.ndarray) -> np.ndarray:
    """How many times as far from the mean as the farthest run an unseen one may lie, if so many are not 0."""
    return REACH + REACH_OF_FEW / filled.clip(1)


def skewed_mean_bounds(
    mean: np.ndarray, squares: np.ndarray, count: int, largest: np.ndarray, filled: np.ndarray, most: Any
) -> tuple[np.ndarray, np.ndarray]:
    """For counts up to `most`, where an unseen run may have 0, or lie beyond the `largest` by `stretch`."""
    highest = np.minimum(most, mean + (stretch(filled) * (largest - mean)).clip(1))
    low, high = bounded_mean_bounds(mean, squares, count, 0 * mean, highest)
    return low.clip(0), np.minimum(high, most)


def median(values: np.ndarray) -> Estimate:
    """With the order statistics that hold it 95% of the time whatever the law. Under six values have none."""
    ordered = np.sort(values)
    count = len(ordered)
    outside = int(np.searchsorted(special.bdtr(np.arange(count), count, 0.5), 0.025, "right"))
    ends = ordered[[outside - 1, count - outside]].tolist() if outside else [math.nan, math.nan]
    return Estimate(float(np.median(ordered)), *ends)


def percentile_interval(value: float, resampled: np.ndarray) -> Estimate:
    return Estimate(float(value), *np.quantile(resampled, [0.025, 0.975]).tolist())


class Moments:
    """Of some counts, each of which is 0 in a run that does not give it. Sums are made in the runs' order."""

    def __init__(self, length: int) -> None:
        self._sums, self._squares, self._largest, self._filled = np.zeros((4, length))

    def add(self, which: np.ndarray, counts: np.ndarray) -> None:
        which, counts = which[counts > 0], counts[counts > 0].astype(float)
        np.add.at(self._sums, which, counts)
        np.add.at(self._squares, which, counts**2)
        np.add.at(self._filled, which, 1.0)
        np.maximum.at(self._largest, which, counts)

    def estimates(self, runs: int, most: np.ndarray | float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The means, and the ends of their intervals."""
        mean = self._sums / runs
        squares = (self._squares - runs * mean**2).clip(0)
        return mean, *skewed_mean_bounds(mean, squares, runs, self._largest, self._filled, most)
