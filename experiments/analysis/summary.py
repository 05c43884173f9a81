"""An ensemble's summary, which takes replicates a batch at a time."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.engines.common.timeline import PARTY, Record
from abm.population.setup import SimulationSetup
from experiments.analysis.passages import Passages
from experiments.analysis.statistics import Estimate, bounded_mean_bounds, mean_among, proportion, stretch
from experiments.scenario.settings import Settings
from ode._support import checks
from ode._support.notices import notices
from ode.model.conditions import Condition
from ode.model.outcomes import Outcome, with_party
from ode.model.states import columns
from ode.model.structure import changing_totals, has_threshold, states_of
from ode.model.table import by_state

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
# Standard deviations between a state's count and 0, past which a different fate is too rare to move a mean:
# in general, and where the only other fate is extinction by chance. docs/reference/calibration.md tests both.
WIDE_MARGIN = 8.0
NARROW_MARGIN = 4.0
SAMPLES_A_CYCLE = 4


def fateful_states(setup: SimulationSetup) -> list[int]:
    """Those on which a run's fate hangs: the party's or, if it can have nobody, all others but the first."""
    possible = np.flatnonzero(setup.possible_states()).tolist()
    party = [state for state in states_of(setup.parameters, "party") if state in possible]
    return party or [state for state in possible if state]


def in_one_cloud(mean: np.ndarray, deviation: np.ndarray, margin: float, *, fateful: bool) -> np.ndarray:
    """By time, whether the runs have so far kept too close together for any to take another course.

    `mean` and `deviation` are of one state's count, which must stay `margin` standard deviations above 0.
    A `fateful` count must also be recorded often enough for a wider
    moment to have shown.
    """
    clear = mean / margin > deviation
    clear[0] = True
    if fateful:
        steps = abs(np.diff(mean, prepend=mean[0]))
        clear &= steps <= max(np.ptp(mean) / 3, mean.max() / 20)
    return np.logical_and.accumulate(clear)


def note_hidden_cycles(scenario: Settings) -> None:
    """Recorded times that are far apart may all catch a recurring change in the same phase."""
    run = scenario.run
    periods = [(one.every, "change") for one in scenario.changes if one.every]
    periods += [(one.every, "move") for one in scenario.strategy.moves if one.every]
    shortest, what = min(periods, default=(math.inf, ""))
    needed = math.ceil(SAMPLES_A_CYCLE * run.until / shortest) + 1
    if run.samples < needed:
        notices.warning(
            f"A {what} recurs every {shortest:g}, and the recorded times are"
            f" {run.until / (run.samples - 1):g} apart, so trajectories may hide its cycle. The runs are"
            f" exact; set run.samples = {2 * needed - 1} to see it."
        )


class EnsembleSummary:
    """The exact distribution of each state's count at each time, as a histogram of the values that occur.

    Each outcome's total of several states has its own, as has each number of seats.
    Its size stops growing with the replicates once they have covered those values.
    """

    def __init__(
        self, setup: SimulationSetup, times: np.ndarray, replicates: int, margin: float = math.inf
    ) -> None:
        """`margin` is that of `in_one_cloud`."""
        size = setup.size
        self.setup = setup
        self._states = len(setup.states)
        self._party = list(states_of(setup.parameters, "party"))
        self.outcomes = with_party(setup.strategy.outcomes, setup.parameters)
        self.passages = Passages(setup.strategy.conditions, times)
        singles = [(state,) for state in range(self._states)]
        asked = [
            tuple(sorted(states))
            for states in (*(one.states for one in self.outcomes), self._party)
            if states
        ]
        totals = list(dict.fromkeys([*singles, *asked]))
        self._totals: list[tuple[int, ...] | Condition] = [*totals, *setup.strategy.seats]
        self._sums = np.zeros((len(self._totals), self._states), bool)
        self._sums[: len(totals)] = [np.isin(range(self._states), total) for total in totals]
        self._is_seat = ~self._sums.any(axis=1)
        self._margin = margin
        distinct = min(replicates, size + 1, 30 * math.sqrt(size))
        needed = 67 * len(self._totals) * len(times) * distinct
        checks.fits_in_memory("summarising the ensemble", needed, "lower run.samples")
        self.size = size
        self.times = times
        self.count = 0
        self.events = 0
        self.extinct = np.zeros(2, np.int64)  # by PARTY and MOVEMENT
        self.with_party = 0  # runs that have one at the end, even after it was empty
        self._offsets = np.arange(len(self._totals) * len(times)) * (size + 1)
        self._keys = np.empty(0, np.int64)  # each is a cell of (time, total), and a count seen there
        self._hits = np.empty(0, np.int64)
        self._waiting: list[np.ndarray] = []

    def add(self, record: Record) -> None:
        vars(self).pop("_statistics", None)
        self.count += len(record.events)
        self.events += int(record.events.sum())
        self.extinct += np.isfinite(record.ends).sum(axis=0)
        counts = by_state(record.counts, self._states)
        self.with_party += int(counts[:, -1, self._party].any(axis=1).sum())
        self.passages.add(record.firsts)
        counts = np.concatenate([counts, counts @ self._sums[self._states :].T], axis=2)
        if self._is_seat.any():
            counts[:, :, self._is_seat] = record.seats
        self._waiting.append((counts.reshape(len(counts), -1) + self._offsets).ravel())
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
        """The mean count and the sum of squared deviations, by time and total."""
        self._merge()
        cell, values = np.divmod(self._keys, self.size + 1)
        mean = np.bincount(cell, values * self._hits) / self.count
        squares = np.bincount(cell, (values - mean[cell]) ** 2 * self._hits)
        return mean.reshape(-1, len(self._totals)), squares.reshape(-1, len(self._totals))

    def _clear_of_zero(self, states: list[int], margin: float) -> np.ndarray:
        """`in_one_cloud` for all these states."""
        mean, squares = self._moments()
        deviation = np.sqrt(squares / max(1, self.count - 1))
        fateful = fateful_states(self.setup)
        together = np.ones(len(self.times), bool)
        for state in states:
            together &= in_one_cloud(mean[:, state], deviation[:, state], margin, fateful=state in fateful)
        return together

    def one_cloud(self) -> np.ndarray:
        """`in_one_cloud` for each state but the first that can ever have people."""
        if self.setup.behaviour:  # an agent class may put anyone in any state, even at the start
            return np.zeros(len(self.times), bool)
        possible = self.setup.possible_states()
        return self._clear_of_zero(
            [state for state in range(1, self._states) if possible[state]], self._margin
        )

    def share_within(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """By state, the share of the values after time 0 that lie within these shares, to half a person."""
        self._merge()
        cell, values = np.divmod(self._keys, self.size + 1)
        time, state = np.divmod(cell, len(self._totals))
        kept = (time > 0) & (state < self._states)
        time, state, values = time[kept], state[kept], values[kept]
        inside = (values >= low[time, state] * self.size - 0.5) & (
            values <= high[time, state] * self.size + 0.5
        )
        return np.bincount(state, self._hits[kept] * inside) / (len(self.times) - 1) / self.count

    def _by_cell(self, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        """By time and total, from a value for each key."""
        starts = np.searchsorted(self._keys, self._offsets)
        return combine.reduceat(values, starts).reshape(-1, len(self._totals))

    def mean(self) -> np.ndarray:
        """In people, by time and state."""
        return self._moments()[0][:, : self._states]

    def largest(self) -> np.ndarray:
        """The most people in any run, by time and state."""
        self._merge()
        return self._by_cell(np.maximum, self._keys % (self.size + 1))[:, : self._states]

    def _may_collapse(self) -> np.ndarray:
        """By time, whether an unseen run may have died out."""
        if self.setup.behaviour or self.setup.strategy.triggers or has_threshold(self.setup.parameters):
            return np.ones(len(self.times), bool)
        margin = self._margin if math.isfinite(self._margin) else WIDE_MARGIN
        return ~self._clear_of_zero(fateful_states(self.setup), margin)

    def _unseen(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far below and above the mean an unseen run may lie, on the scale of the runs.

        The first state is counted by those who are not in it, since a party's gain is its loss. A state that
        is empty in every run keeps the reach of the last time at which it was not.
        """
        values = self._keys % (self.size + 1)
        has_first = self._sums[:, 0]
        values = np.where(
            has_first[self._keys // (self.size + 1) % len(has_first)], self.size - values, values
        )
        mean = np.where(has_first, self.size - mean, mean)
        filled = self._by_cell(np.add, self._hits * (values > 0))
        above = stretch(filled) * (self._by_cell(np.maximum, values) - mean)
        above = pd.DataFrame(above).where(filled > 0).ffill().fillna(0).to_numpy(copy=True)
        below = stretch(filled) * (mean - self._by_cell(np.minimum, values))
        below = np.where(self._may_collapse()[:, None] | self._is_seat, mean, below)
        return np.where(has_first, above, below), np.where(has_first, below, above)

    def _reach(self, mean: np.ndarray) -> np.ndarray:
        """`_unseen`, or one person where the runs are in one cloud; and none where nothing can change."""
        reach = np.where(
            self.one_cloud()[:, None] & ~self._is_seat, 1.0, np.clip(self._unseen(mean), 1, None)
        )
        if self.setup.behaviour:
            return reach
        reach[:, 0, ~self._is_seat] = 0  # every run starts from the same counts
        return reach * (
            changing_totals(self.setup.possibilities, self.setup.start > 0, self._sums) | self._is_seat
        )

    def _mean_bounds(self, mean: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below, above = self._reach(mean)
        most = np.where(self._is_seat, len(self.setup.places or ()), self.size)
        low, high = bounded_mean_bounds(
            mean, squares, self.count, (mean - below).clip(0), (mean + above).clip(max=most)
        )
        return low.clip(0), high.clip(max=most)

    @functools.cached_property
    def _statistics(self) -> dict[str, np.ndarray]:
        """In people, by time and total: the mean with its interval, the spread and the quantiles."""
        mean, squares = self._moments()
        low, high = self._mean_bounds(mean, squares)
        deviation = np.sqrt(squares / (self.count - 1)) if self.count > 1 else squares * np.nan
        found = {"mean": mean, "mean_low": low, "mean_high": high, "sd": deviation}
        found = {name: column.ravel() for name, column in found.items()}
        values = self._keys % (self.size + 1)
        passed = np.cumsum(self._hits)
        before = np.arange(mean.size) * self.count
        for name, quantile in QUANTILES.items():
            rank, part = divmod(quantile * (self.count - 1), 1)
            low = values[np.searchsorted(passed, before + rank, "right")]
            high = values[np.searchsorted(passed, before + math.ceil(rank + part), "right")]
            found[name] = low + part * (high - low)
        return {name: column.reshape(mean.shape) for name, column in found.items()}

    def frame(self) -> pd.DataFrame:
        """`_statistics` as shares, with a row for each time and state."""
        found = {name: values[:, : self._states].ravel() for name, values in self._statistics.items()}
        labels = {
            "time": np.repeat(self.times, self._states),
            "state": np.tile(columns(self.setup.states), len(self.times)),
        }
        return pd.DataFrame(labels | {name: column / self.size for name, column in found.items()})

    def total_frame(self, counted: Sequence[int] | Condition) -> pd.DataFrame:
        """`_statistics` for one state, the party's, or an outcome's states or seats; a row for each time."""
        total = self._totals.index(counted if isinstance(counted, Condition) else tuple(sorted(counted)))
        found = {name: values[:, total] for name, values in self._statistics.items()}
        return pd.DataFrame({"time": self.times} | found)

    def final_count(self, counted: Sequence[int] | Condition) -> Estimate:
        return Estimate(*self.total_frame(counted).iloc[-1][["mean", "mean_low", "mean_high"]])

    def final_share(self, states: Sequence[int]) -> Estimate:
        return Estimate(*(part / self.size for part in self.final_count(states)))

    def estimate(self, outcome: Outcome, rivals: float = 1) -> Estimate:
        """A chance, or a final mean of people or seats. With `rivals`, so many intervals hold at once."""
        if outcome.condition:
            return self.passages.chance(outcome.condition, rivals)
        mean = self.final_count(outcome.seat or outcome.states)
        return mean if rivals == 1 else mean_among(mean, self.count, rivals)

    def unseen_triggers(self) -> list[Condition]:
        """The conditions that would set something off, and held in no run."""
        conditions = dict.fromkeys(one.when for one in self.setup.strategy.triggers if one.when)
        return [one for one in conditions if not self.passages.hits(one)]


def final_share(frame: pd.DataFrame, state: str) -> Estimate:
    """From a frame of `EnsembleSummary`."""
    return Estimate(*frame[frame.state == state].iloc[-1][["mean", "mean_low", "mean_high"]])
