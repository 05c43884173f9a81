"""How far an ensemble lies from the ODE, split into bias and spread, with bootstrap intervals."""

from collections import Counter

import numpy as np
import pandas as pd

from abm.engines.shared import Record
from experiments.statistics import Estimate, Z, percentile_interval
from ode.table import by_state

GROUPS, RESAMPLES = 200, 1000


class Errors:
    """Sums over replicates, dealt in turn into groups. Resampling groups needs no memory for replicates."""

    def __init__(self, size: int, field: pd.DataFrame, replicates: int) -> None:
        self.size, self.field, self.count = size, field[["v", "m"]].to_numpy(), 0
        groups = min(GROUPS, replicates)
        self.members, self.squares = np.zeros(groups), np.zeros(groups)
        self.sums = np.zeros((groups, *self.field.shape))
        self.endings: Counter[tuple[float, ...]] = Counter()  # final compartment shares, to two digits

    def add(self, record: Record) -> None:
        gaps = by_state(record.counts)[:, :, 1:] / self.size - self.field
        group = (self.count + np.arange(len(gaps))) % len(self.members)
        self.count += len(gaps)
        np.add.at(self.members, group, 1)  # one at a time, so that batching cannot change the rounding
        np.add.at(self.sums, group, gaps)
        np.add.at(self.squares, group, (gaps**2).sum(axis=2).mean(axis=1))
        self.endings.update(tuple(float(f"{x:.1e}") for x in row) for row in record.counts[:, -1] / self.size)

    @property
    def mean(self) -> np.ndarray:
        """The ensemble's mean (v, m) at each time."""
        return self.field + self.sums.sum(axis=0) / self.count

    def resampled(self, rng: np.random.Generator) -> np.ndarray:
        """Rows of the squared error, spread and bias. Column 0 is the estimate, and the rest are resamples.

        The distance of the ensemble's mean overstates the bias by its own sampling noise, which is taken
        off, so that the squared error is the sum of the other two.
        """
        groups = len(self.members)
        weights = np.vstack(
            [np.ones(groups), rng.multinomial(groups, np.full(groups, 1 / groups), RESAMPLES)]
        )
        runs, flat = weights @ self.members, self.sums.reshape(groups, -1)
        error = weights @ self.squares / runs
        offset = ((weights @ (flat @ flat.T)) * weights).sum(axis=1) / runs**2 / len(self.field)
        spread = ((error - offset) * runs / (runs - 1)).clip(0)
        return np.array([error, spread, error - spread])


def estimates(squares: np.ndarray) -> dict[str, Estimate]:
    """From `Errors.resampled`. The squared bias can come out negative, so its interval is a normal one."""
    error, spread, bias = squares
    reach = Z * bias[1:].std() * np.array([0, -1, 1])
    return {
        "error": percentile_interval(np.sqrt(error[0]), np.sqrt(error[1:])),
        "bias": Estimate(*np.sqrt((bias[0] + reach).clip(0)).tolist()),
        "spread": percentile_interval(np.sqrt(spread[0]), np.sqrt(spread[1:])),
    }


def distance(first: np.ndarray, second: np.ndarray) -> float:
    """The root mean square, over time, of the distance between two paths of (v, m)."""
    return float(np.sqrt(((first - second) ** 2).sum(axis=1).mean()))


def log_slopes(x: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The least-squares slope of log error on log x, for each column of `errors`."""
    centred = np.log(x) - np.log(x).mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        return centred @ np.log(errors) / (centred @ centred)
