"""From what size or degree the error is within a tolerance, and whether it levels off instead."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Estimate
from experiments.analysis.summary import fateful_states
from ode.meanfield.noise import expansion
from ode.model.states import columns

UNKNOWN = Estimate(math.nan, math.nan, math.nan)
CLEARANCE = 5  # standard deviations from extinction, at which the linear noise is trusted


def _crossing(x: np.ndarray, errors: np.ndarray, tolerance: float) -> float:
    """Where a straight line on log axes, from the last error above the tolerance to the next, meets it."""
    above = np.flatnonzero(errors > tolerance)
    if not len(above) or above[-1] + 1 == len(x):
        return math.nan
    pair = [above[-1] + 1, above[-1]]
    logs = np.log(errors[pair].clip(1e-300))
    return math.exp(np.interp(math.log(tolerance), logs, np.log(x[pair])))


def interpolated(key: str, table: pd.DataFrame, tolerance: float) -> Estimate:
    """The x at which the error passes the tolerance, between the values tried. An unknown end is NaN.

    The ends are the last x shown to be too small and the first shown to be enough. They are interpolated
    too only where the error between them falls as noise alone would make it, so that its shape is known.
    """
    x = table[key].to_numpy(float)
    value = _crossing(x, table.error.to_numpy(), tolerance)
    too_small = x[(table.error_low > tolerance) & (x <= value)]
    enough = x[(table.error_high <= tolerance) & (x >= value)]
    low = max(too_small, default=math.nan)
    high = min(enough, default=math.nan)
    between = table[(x >= low) & (x <= high)]
    if key == "size" and len(between) > 1 and _follows_linear_noise(between):
        low = _crossing(x, table.error_low.to_numpy(), tolerance)
        high = _crossing(x, table.error_high.to_numpy(), tolerance)
    return Estimate(value, low, high)


def _follows_linear_noise(rows: pd.DataFrame) -> bool:
    if "linear_noise_spread" not in rows:
        return False
    return bool((abs(rows.error / rows.linear_noise_spread - 1) < 0.2).all())


def by_linear_noise(setup: SimulationSetup, times: np.ndarray, tolerance: float, largest: int) -> float:
    """The size, above `largest`, at which theory puts the error at the tolerance. NaN if it fails there.

    `setup` is well-mixed, and so large that rounding leaves its starting shares as they are.
    """
    theory = expansion(setup.periods, setup.start_shares(), times, 1)
    names = columns(setup.states)
    variance = theory[[f"var_{name}" for name in names[1:]]].sum(axis=1).mean()
    shifts = [theory[f"{name}_corrected"] - theory[name] for name in names[1:]]
    shift = np.square(shifts).sum(axis=0).mean()

    def excess(size: float) -> float:
        return variance / size + shift / size**2 - tolerance**2

    if not excess(largest) > 0 > excess(1e18):
        return math.nan
    size = math.exp(brentq(lambda log: excess(math.exp(log)), math.log(largest), math.log(1e18)))
    for name in (names[state] for state in fateful_states(setup)):
        # A share within the tolerance of 0 for good cannot spoil the answer by dying out.
        matters = theory[name][::-1].cummax()[::-1] > tolerance
        clear = theory[name] >= CLEARANCE * np.sqrt(theory[f"var_{name}"] / size)
        if not (clear | ~matters).all():
            return math.nan
    return size if shift / size**2 < 0.1 * tolerance**2 else math.nan


class Floor(NamedTuple):
    """A bias that more people will not remove."""

    least: float  # that it can be, by both the runs and the theory
    theory: str


def floor_of(table: pd.DataFrame, theory: str | None) -> Floor | None:
    """The bias has levelled off only if the runs show that, and a theory of endless populations agrees.

    The runs show it if it would stay above half its last value even were its fall between the last two
    sizes to go on as slowly as one over the root of the size.
    """
    before, last = table.iloc[-2], table.iloc[-1]
    if theory is None or f"{theory}_bias" not in table:
        return None
    root = math.sqrt(last["size"] / before["size"])
    limit = last.bias - np.maximum(0, before.bias - last.bias) / (root - 1)
    margin = math.hypot(root * (last.bias - last.bias_low), before.bias_high - before.bias) / (root - 1)
    least = np.min([limit - margin, last.bias_low, last[f"{theory}_bias"]])
    return Floor(float(least), theory) if least > last.bias / 2 else None
