"""Sobol indices, by Saltelli's design."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from experiments.analysis.statistics import percentile_interval
from experiments.scenario.variation import Axis

RESAMPLES = 400
FEWEST_POINTS = 64  # resampling a smaller design gives intervals that miss too often


def design(axes: list[Axis], points: int, rng: np.random.Generator) -> np.ndarray:
    """The matrices A and B, then A with each column in turn from B. A row is a point."""
    count = len(axes)
    low, high = np.array([axis.values for axis in axes]).T
    unit = stats.qmc.Sobol(2 * count, rng=rng).random(points)
    a = low + (high - low) * unit[:, :count]
    b = low + (high - low) * unit[:, count:]
    mixed = [np.where(np.arange(count) == column, b, a) for column in range(count)]
    return np.array([a, b, *mixed])


def _indices(outputs: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """First-order and total indices, from outputs at A, at B, and at A with each column from B.

    Simulation noise would pass for interactions, so its variance, which is known, is taken out.
    """
    variance = outputs[:2].var()
    chance = noise[:2].mean()
    if variance <= chance or variance < 1e-24:
        return np.full((2, len(outputs) - 2), np.nan)
    if len(outputs) == 3:  # a lone key explains everything
        return np.ones((2, 1))
    # SciPy centres its arguments in place, and its own bootstrap cannot be seeded.
    parts = {"f_A": outputs[:1].copy(), "f_B": outputs[1:2].copy(), "f_AB": outputs[2:, None].copy()}
    raw = stats.sobol_indices(func=parts, n=outputs.shape[1])
    total = raw.total_order * variance - (noise[0].mean() + noise[2:].mean(axis=1)) / 2
    return np.array([raw.first_order * variance, total]) / (variance - chance)


def index_table(
    axes: list[Axis], outputs: np.ndarray, noise: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """`outputs` are at each point of the `design`, and `noise` is their sampling variance."""
    points = outputs.shape[1]
    found = _indices(outputs, noise)
    resamples = rng.integers(points, size=(RESAMPLES, points))
    resampled = np.array([_indices(outputs[:, chosen], noise[:, chosen]) for chosen in resamples])
    if points < FEWEST_POINTS and len(axes) > 1:
        resampled[:] = np.nan
    rows = []
    for column, axis in enumerate(axes):
        row: dict[str, Any] = {"key": axis.key, "low": axis.values[0], "high": axis.values[1]}
        for order, name in enumerate(("first_order", "total")):
            row |= percentile_interval(found[order, column], resampled[:, order, column]).columns(name)
        rows.append(row)
    return pd.DataFrame(rows)
