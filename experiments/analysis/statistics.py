"""Estimates with 95% intervals, and summaries that take replicates a batch at a time."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from abm.engines.shared import PARTY, Record
from ode._support import checks
from ode.model.table import by_state

Z = float(special.ndtri(0.975))
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
# Standard deviations between the members and 0, past which a different fate is too rare to move a mean:
# in general, and where the only other fate is extinction by chance. docs/calibration.md tests both.
WIDE_MARGIN, NARROW_MARGIN = 8.0, 4.0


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


def proportion_among(hits: int, trials: int, rivals: int) -> Estimate:
    """For a chance that was picked out of `rivals` for its size: Bonferroni's bound on the exact interval."""
    tail = 0.025 / rivals
    low = special.betaincinv(hits, trials - hits + 1, tail) if hits else 0.0
    high = special.betaincinv(hits + 1, trials - hits, 1 - tail) if hits < trials else 1.0
    return Estimate(hits / trials, float(low), float(high))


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


def in_one_cloud(mean: np.ndarray, deviation: np.ndarray, margin: float, *, members: bool) -> np.ndarray:
    """By time, whether the runs have so far kept too close together for any to take another course.

    `mean` and `deviation` are of one state's count, which must stay `margin` standard deviations above 0.
    The count of `members`, on which the party's fate hangs, must also be recorded often enough for a wider
    moment to have shown.
    """
    clear = (mean > 0) & (mean >= margin * deviation)
    clear[0] = True
    if members:
        steps = abs(np.diff(mean, prepend=mean[0]))
        clear &= steps <= max(np.ptp(mean) / 3, mean.max() / 20)
    return np.logical_and.accumulate(clear)


def percentile_interval(value: float, resampled: np.ndarray) -> Estimate:
    return Estimate(float(value), *np.quantile(resampled, [0.025, 0.975]).tolist())


class EnsembleSummary:
    """The exact distribution of S, V and M at each time, as a histogram of the values that occur.

    Its size stops growing with the replicates once they have covered those values.
    """

    def __init__(self, size: int, times: np.ndarray, replicates: int, margin: float = WIDE_MARGIN) -> None:
        """`margin` is that of `in_one_cloud`."""
        self._margin = margin
        distinct = min(replicates, size + 1, 30 * math.sqrt(size))
        checks.fits_in_memory("summarising the ensemble", 200 * len(times) * distinct, "lower run.samples")
        self.size = size
        self.times = times
        self.count = 0
        self.events = 0
        self.extinct = np.zeros(2, np.int64)  # by PARTY and MOVEMENT
        self._offsets = np.arange(3 * len(times)) * (size + 1)
        self._keys = np.empty(0, np.int64)  # each is a cell of (time, state), and a count seen there
        self._hits = np.empty(0, np.int64)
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

    def extinction(self, kind: int) -> Estimate:
        """The chance of PARTY or MOVEMENT extinction by the end."""
        return proportion(int(self.extinct[kind]), self.count)

    @property
    def survivors(self) -> int:
        return self.count - int(self.extinct[PARTY])

    @property
    def survival(self) -> Estimate:
        """The party's chance of lasting to the end."""
        return proportion(self.survivors, self.count)

    def _merge(self) -> None:
        if self._waiting:
            keys, hits = np.unique(np.concatenate(self._waiting), return_counts=True)
            self._keys, back = np.unique(np.append(self._keys, keys), return_inverse=True)
            self._hits = np.bincount(back, np.append(self._hits, hits)).astype(np.int64)
            self._waiting = []

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean count and the sum of squared deviations, by time and state."""
        self._merge()
        cell, values = np.divmod(self._keys, self.size + 1)
        mean = np.bincount(cell, values * self._hits) / self.count
        squares = np.bincount(cell, (values - mean[cell]) ** 2 * self._hits)
        return mean.reshape(-1, 3), squares.reshape(-1, 3)

    def one_cloud(self) -> np.ndarray:
        """`in_one_cloud` for both the voters and the members, unless the party starts without them."""
        mean, squares = self._moments()
        deviation = np.sqrt(squares / max(1, self.count - 1))
        together = np.ones(len(self.times), bool)
        for state in (1, 2):
            if mean[0, state:].any():
                fateful = state == 2 or not mean[0, 2]
                together &= in_one_cloud(mean[:, state], deviation[:, state], self._margin, members=fateful)
        return together

    def share_within(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """By state, the share of the values after time 0 that lie within these shares, to half a person."""
        self._merge()
        cell, values = np.divmod(self._keys, self.size + 1)
        inside = (values >= low.ravel()[cell] * self.size - 0.5) & (
            values <= high.ravel()[cell] * self.size + 0.5
        )
        return np.bincount(cell, self._hits * inside).reshape(-1, 3)[1:].mean(axis=0) / self.count

    def _mean_bounds(self, mean: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An unseen run may be anywhere, unless the runs are in one cloud: then it may be a person off."""
        reach = np.where(self.one_cloud(), 1.0, self.size)[:, None] * np.ones(3)
        reach[0] = 0  # every run starts from the same counts
        if not mean[0, 2]:
            reach[:, 2] = 0  # only members make members
        if not mean[0, 1:].any():
            reach[:] = 0
        lowest = (mean - reach).clip(0)
        highest = (mean + reach).clip(max=self.size)
        low, high = bounded_mean_bounds(mean, squares, self.count, lowest, highest)
        return low.clip(0), high.clip(max=self.size)

    def frame(self) -> pd.DataFrame:
        """A row for each time and state: the mean share with its interval, its spread and its quantiles."""
        mean, squares = self._moments()
        low, high = self._mean_bounds(mean, squares)
        deviation = np.sqrt(squares / (self.count - 1)) if self.count > 1 else squares * np.nan
        columns = {"mean": mean, "mean_low": low, "mean_high": high, "sd": deviation}
        columns = {name: column.ravel() for name, column in columns.items()}
        values = self._keys % (self.size + 1)
        passed = np.cumsum(self._hits)
        before = np.arange(mean.size) * self.count
        for name, quantile in QUANTILES.items():
            rank, part = divmod(quantile * (self.count - 1), 1)
            low = values[np.searchsorted(passed, before + rank, "right")]
            high = values[np.searchsorted(passed, before + math.ceil(rank + part), "right")]
            columns[name] = low + part * (high - low)
        labels = {"time": np.repeat(self.times, 3), "state": np.tile(["s", "v", "m"], len(self.times))}
        return pd.DataFrame(labels | {name: column / self.size for name, column in columns.items()})


def final_share(frame: pd.DataFrame, state: str) -> Estimate:
    """From a frame of `EnsembleSummary`."""
    return Estimate(*frame[frame.state == state].iloc[-1][["mean", "mean_low", "mean_high"]])
