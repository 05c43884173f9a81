"""Three simple forecasts of log counts: no change, a steady drift, and a damped trend.

Each is a level that walks at random, with a slope that reverts to 0 as an Ornstein-Uhlenbeck process.
Counts come at uneven dates, which the kept libraries' exponential smoothing cannot take.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import special

NAMES = {"no_change": "no change", "drift": "a walk with drift", "damped_trend": "a damped trend"}
DRAWS = 2000
EMPTY = 0.5  # stands for a count of 0 on a log scale
FOR_EVER = 1e15
# The damped trend is the likeliest on this grid. Times are in years, and variances over a common scale.
MEMORIES = (0.25, 0.5, 1, 2, 4, 8)
SLOPE_SHARES = (
    0,
    0.05,
    0.15,
    0.3,
    0.5,
    0.7,
    0.85,
    0.95,
    0.99,
)  # the slope's variance; the level has the rest
ERRORS = (0, 0.003, 0.03, 0.3, 3)


def logs_of(counts: Any) -> np.ndarray:
    return np.log(np.maximum(counts, EMPTY))


def people_of(logs: np.ndarray) -> np.ndarray:
    """Whole people, as the model's are."""
    counts = np.exp(logs.clip(max=40))
    return np.where(counts < EMPTY * (1 + 1e-9), 0, counts.round())


class Trend(NamedTuple):
    """The state at a count, and the law from then on. Each may be an array."""

    level: Any
    slope: Any = 0.0
    level_variance: Any = 0.0
    covariance: Any = 0.0
    slope_variance: Any = 0.0
    walk: Any = 0.0  # the variance that the level gains in a unit of time
    sway: Any = 0.0  # the slope's variance in the long run
    memory: Any = FOR_EVER
    error: Any = 0.0  # the variance of a count about the level

    def after(self, time: float) -> "Trend":
        lost = -np.expm1(-time / self.memory)
        kept, reach = 1 - lost, self.memory * lost
        gained = self.sway * self.memory**2 * np.maximum(0, 2 * (time / self.memory - lost) - lost**2)
        carried = self.level_variance + 2 * reach * self.covariance + reach**2 * self.slope_variance
        return self._replace(
            level=self.level + reach * self.slope,
            slope=kept * self.slope,
            level_variance=carried + self.walk * time + gained,
            covariance=kept * (self.covariance + reach * self.slope_variance) + self.sway * reach * lost,
            slope_variance=kept**2 * self.slope_variance + self.sway * (1 - kept**2),
        )

    def given(self, log_count: Any) -> "Trend":
        """Kalman's update."""
        variance = self.level_variance + self.error + 1e-300
        miss = (log_count - self.level) / variance
        return self._replace(
            level=self.level + self.level_variance * miss,
            slope=self.slope + self.covariance * miss,
            level_variance=self.level_variance * self.error / variance,
            covariance=self.covariance * self.error / variance,
            slope_variance=np.maximum(0, self.slope_variance - self.covariance**2 / variance),
        )

    def law(self, ahead: float) -> tuple[float, float]:
        """The mean and standard deviation of the log count."""
        later = self.after(ahead)
        return later.level, np.sqrt(later.level_variance + self.error)

    def draws(self, ahead: float) -> np.ndarray:
        """Evenly spaced quantiles of the count."""
        mean, deviation = self.law(ahead)
        return people_of(mean + deviation * special.ndtri((np.arange(DRAWS) + 0.5) / DRAWS))

    def paths(self, times: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Log counts, by path and time. One error of counting serves all times."""
        state = self._replace(level=np.full(count, self.level))
        levels = []
        for gap in np.diff(times, prepend=0):
            state = state.after(gap)
            levels.append(state.level + np.sqrt(state.level_variance) * rng.normal(size=count))
            state = state._replace(error=0.0).given(levels[-1])
        return np.column_stack(levels) + np.sqrt(self.error) * rng.normal(size=(count, 1))


def _walks(times: np.ndarray, logs: np.ndarray) -> dict[str, Trend]:
    """That with drift allows for the error in it."""
    gaps, steps = np.diff(times), np.diff(logs)
    drift = steps.sum() / gaps.sum()
    variance = ((steps - drift * gaps) ** 2 / gaps).sum() / (len(gaps) - 1)
    return {
        "no_change": Trend(logs[-1], walk=(steps**2 / gaps).mean()),
        "drift": Trend(logs[-1], drift, slope_variance=variance / gaps.sum(), walk=variance),
    }


def _damped_trends(times: np.ndarray, logs: np.ndarray, year: float, lasts: set[int]) -> dict[int, Trend]:
    """One pass of the filter, over the whole grid, gives the likeliest at every count."""
    memory, share, error = np.array(list(itertools.product(MEMORIES, SLOPE_SHARES, ERRORS))).T
    sway = share / year**2
    state = Trend(
        logs[0] + 0 * error, 0 * error, error, 0 * error, sway, (1 - share) / year, sway, memory * year, error
    )
    squares, spreads = np.zeros((2, len(error)))
    found = {}
    for last in range(1, max(lasts) + 1):
        state = state.after(times[last] - times[last - 1])
        variance = state.level_variance + error
        squares += (logs[last] - state.level) ** 2 / variance
        spreads += np.log(variance)
        state = state.given(logs[last])
        if last in lasts:
            best = np.argmin(last * np.log(squares + 1e-300) + spreads)
            own = Trend._make(part[best] for part in state)
            variances = ("level_variance", "covariance", "slope_variance", "walk", "sway", "error")
            found[last] = own._replace(
                **{name: getattr(own, name) * squares[best] / last for name in variances}
            )
    return found


def fitted(times: np.ndarray, counts: np.ndarray, year: float, lasts: list[int]) -> list[dict[str, Trend]]:
    """By NAMES, from the counts up to each of the `lasts`. A `year` is so many units of time."""
    logs = logs_of(counts)
    damped = _damped_trends(times, logs, year, set(lasts))
    return [_walks(times[: last + 1], logs[: last + 1]) | {"damped_trend": damped[last]} for last in lasts]
