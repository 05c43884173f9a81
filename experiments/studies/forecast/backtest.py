"""Where a backtest forecasts from, and how a forecast is scored."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.analysis.statistics import proportion
from experiments.framework.findings import Summary
from experiments.studies.forecast.rivals import logs_of
from ode._support.checks import InputError

FEWEST_COUNTS = 4
FIRST_ORIGIN = 3  # years after the first count
MOST_ORIGINS = 40
SLACK = 0.25  # a count may miss the horizon by this share of it, and still be forecast
BAND = (0.05, 0.95)
PREFIXES = {"drift": "baseline_", "no_change": "no_change_", "damped_trend": "damped_trend_"}  # of columns


class Score(NamedTuple):
    low: float
    median: float
    high: float
    covered: bool
    crps: float  # in people
    log_crps: float


def origins(times: np.ndarray, is_open: np.ndarray, ahead: float, year: float) -> list[tuple[int, int]]:
    """For each year, the places of the last count then known and of the count nearest to `ahead` after it.

    `is_open` tells the counts after which there is anything to forecast.
    """
    dates = np.arange(times[0] + FIRST_ORIGIN * year, times[-1], year)
    found = []
    for last in np.unique(np.searchsorted(times, dates + 1e-3 * year, "right") - 1).tolist():
        misses = abs(times - times[last] - ahead)
        if last + 1 >= FEWEST_COUNTS and is_open[last] and misses.min() <= SLACK * ahead:
            found.append((last, int(misses.argmin())))
    if not found:
        raise InputError(
            f"too few counts for --backtest: it needs {FEWEST_COUNTS} counts over {FIRST_ORIGIN} years of a"
            f" party that has not died out, and then one about --ahead ({ahead:g}) later"
        )
    chosen = np.linspace(0, len(found) - 1, min(len(found), MOST_ORIGINS)).round().astype(int)
    return [found[k] for k in chosen]


def crps(draws: np.ndarray, outcome: float) -> float:
    """E|X - outcome| - E|X - X'| / 2, for X and X' from the draws."""
    ordered = np.sort(draws).astype(float)
    weights = 2 * np.arange(len(ordered)) + 1 - len(ordered)
    return max(0.0, float(abs(ordered - outcome).mean() - weights @ ordered / len(ordered) ** 2))


def quantiles(draws: np.ndarray, levels: list[float]) -> np.ndarray:
    """Along the first axis. Weibull's positions keep a band's coverage right with few draws."""
    return np.quantile(draws, levels, axis=0, method="weibull")


def score(draws: np.ndarray, outcome: float) -> Score:
    low, median, high = quantiles(draws, [BAND[0], 0.5, BAND[1]]).tolist()
    covered = bool(low < outcome + 0.5 and high >= outcome - 0.5)  # as whole people
    return Score(
        low, median, high, covered, crps(draws, outcome), crps(logs_of(draws), float(logs_of(outcome)))
    )


def summary_of(table: pd.DataFrame) -> Summary:
    def means(prefix: str) -> Summary:
        columns = {"crps": "crps", "log_crps": "log_crps", "coverage": "covered"}
        return {name: float(table[prefix + column].mean()) for name, column in columns.items()}

    summary: Summary = {"forecasts": len(table)}
    for prefix in ("", PREFIXES["drift"]):
        summary |= {prefix + name: value for name, value in means(prefix).items()}
        summary |= proportion(int(table[f"{prefix}covered"].sum()), len(table)).columns(f"{prefix}coverage")
    found = {name: means(prefix) for name, prefix in PREFIXES.items()}
    return summary | {
        "wins": int((table.crps < table.baseline_crps).sum()),
        "model": means("model_"),
        "rivals": found,
        "best_rival": min(found, key=lambda name: found[name]["crps"]),
    }
