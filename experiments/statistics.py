"""Estimates with 95% intervals, and summaries that take replicates a batch at a time."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from abm.engines.shared import PARTY, Record
from ode import checks
from ode.table import by_state

Z = float(special.ndtri(0.975))
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def named(self, name: str, prefix: str = "") -> dict[str, float]:
        return {name: self.value, f"{prefix}low": self.low, f"{prefix}high": self.high}

    def columns(self, name: str) -> dict[str, float]:
        return self.named(name, f"{name}_")


def proportion_bounds(hits: np.ndarray, trials: int) -> tuple[np.ndarray, np.ndarray]:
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


def mean_from(mean: float, deviation: float, count: int, top: float = math.inf) -> Estimate:
    """Student's interval for a mean that lies between 0 and `top`. One value gives no interval."""
    if count < 2:
        return Estimate(mean, math.nan, math.nan)
    half = float(special.stdtrit(count - 1, 0.975)) * deviation / math.sqrt(count)
    return Estimate(mean, max(0.0, mean - half), min(top, mean + half))


def mean_of(values: np.ndarray, top: float = math.inf) -> Estimate:
    return mean_from(
        float(values.mean()), float(values.std(ddof=1)) if len(values) > 1 else 0.0, len(values), top
    )


def percentile_interval(value: float, resampled: np.ndarray) -> Estimate:
    return Estimate(float(value), *np.quantile(resampled, [0.025, 0.975]).tolist())


class Spread:
    """The exact distribution of S, V and M at each time, as a histogram of the values that occur.

    Its size stops growing with the replicates once they have covered those values.
    """

    def __init__(self, size: int, times: np.ndarray, replicates: int) -> None:
        distinct = min(replicates, size + 1, 30 * math.sqrt(size))
        checks.fits_in_memory("summarising the ensemble", 200 * len(times) * distinct, "lower run.samples")
        self.size, self.times, self.count, self.events = size, times, 0, 0
        self.extinct = np.zeros(2, np.int64)  # by PARTY and MOVEMENT
        self._offsets = np.arange(3 * len(times)) * (size + 1)
        self._keys, self._hits = np.empty(0, np.int64), np.empty(0, np.int64)
        self._waiting: list[np.ndarray] = []

    def add(self, record: Record) -> None:
        self.count += len(record.events)
        self.events += int(record.events.sum())
        self.extinct += np.isfinite(record.ends).sum(axis=0)
        self._waiting.append(
            (by_state(record.counts).reshape(len(record.events), -1) + self._offsets).ravel()
        )
        if sum(map(len, self._waiting)) > max(500_000, len(self._keys)):
            self._merge()

    @property
    def survival(self) -> Estimate:
        """The party's chance of lasting to the end."""
        return proportion(self.count - int(self.extinct[PARTY]), self.count)

    def _merge(self) -> None:
        if self._waiting:
            keys, hits = np.unique(np.concatenate(self._waiting), return_counts=True)
            self._keys, back = np.unique(np.append(self._keys, keys), return_inverse=True)
            self._hits, self._waiting = np.bincount(back, np.append(self._hits, hits)).astype(np.int64), []

    def frame(self) -> pd.DataFrame:
        """A row for each time and state: the mean share with its interval, its spread and its quantiles."""
        self._merge()
        cell, values = np.divmod(self._keys, self.size + 1)
        mean = np.bincount(cell, values * self._hits) / self.count
        squares = np.bincount(cell, (values - mean[cell]) ** 2 * self._hits)
        deviation = np.sqrt(squares / (self.count - 1)) if self.count > 1 else squares * np.nan
        half = special.stdtrit(max(1, self.count - 1), 0.975) * deviation / math.sqrt(self.count)
        columns = {
            "mean": mean,
            "mean_low": (mean - half).clip(0),
            "mean_high": (mean + half).clip(max=self.size),
            "sd": deviation,
        }
        passed, before = np.cumsum(self._hits), np.arange(len(mean)) * self.count
        for name, quantile in QUANTILES.items():
            rank, part = divmod(quantile * (self.count - 1), 1)
            low, high = (
                values[np.searchsorted(passed, before + k, "right")] for k in (rank, rank + (part > 0))
            )
            columns[name] = low + part * (high - low)
        labels = {"time": np.repeat(self.times, 3), "state": np.tile(["s", "v", "m"], len(self.times))}
        return pd.DataFrame(labels | {name: column / self.size for name, column in columns.items()})


def final_share(frame: pd.DataFrame, state: str) -> Estimate:
    """From a frame of `Spread`."""
    return Estimate(*frame[frame.state == state].iloc[-1][["mean", "mean_low", "mean_high"]])
