"""The long run of a chain that is too large to factorise: its mean life, and where its survivors settle."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from ode._support.progress import ProgressCallback
from ode.master.individuals.operator import PeopleSteps
from ode.master.simd import aligned_zeros
from ode.master.uniformisation import STEPS_A_CHECK

PRECISION = 1e-4  # a mean time is given only if it is known to this, relatively
SOUGHT = 1e-6  # the search for it ends at this
ROUNDS = 4
SETTLED = 1e-6  # the estimated distance, summed over configurations, from the quasi-stationary distribution
# Of a sum of rates, relative to the sizes of its terms. It allows for the rounding of the rates too.
ROUNDING = 256 * sys.float_info.epsilon


class MeanTime(NamedTuple):
    """The true mean lies from `low` to `high`. `value` is NaN where they are not within PRECISION of it."""

    value: float
    low: float
    high: float


def at_least(low: float) -> MeanTime:
    return MeanTime(math.nan, low, math.inf)


def spread(step: Callable[[np.ndarray, np.ndarray], object], marked: np.ndarray) -> np.ndarray:
    """The configurations that any number of steps leads to from the `marked` ones, and those themselves."""
    vector = aligned_zeros(len(marked))
    out = aligned_zeros(len(marked))
    while True:
        vector[:] = marked
        step(vector, out)
        wider = marked | (out > 0)
        if np.count_nonzero(wider) == np.count_nonzero(marked):
            return marked
        marked = wider


def _bounded(mean: float, least: float, most: float) -> MeanTime:
    """From the `mean` of a trial solution, and the range of its drift."""
    if not (most > 0 and mean > 0):
        return at_least(0.0)
    if not (least >= 1 - PRECISION and most <= 1 + PRECISION):
        return at_least(mean / most)
    return MeanTime(mean, mean / max(1.0, most), mean / min(1.0, least))


def mean_time(
    steps: PeopleSteps, start: np.ndarray, reached: np.ndarray, most_steps: int, progress: ProgressCallback
) -> MeanTime:
    """Every `reached` configuration must be able to reach extinction.

    The mean times m solve A m = 1, where A is minus the generator. The inverse of A has no negative entry, so
    if A x lies between a and b > 0 everywhere, then x / b <= m, and m <= x / a if a > 0. That holds however x
    was found, so the search for it is free to subtract.
    """
    size = len(start)
    holding = np.divide(1, steps.leaving, out=np.zeros(size), where=reached)
    trial = aligned_zeros(size)
    taken = 0

    def drift_of_visits(visits: np.ndarray) -> np.ndarray:
        """Solving for the number of visits, and not the time, evens out the rates."""
        nonlocal taken
        taken += 1
        progress(taken / (taken + 100))  # how many it needs is not known ahead
        drift = np.empty(size)
        steps.drift(np.multiply(visits, holding, out=trial), drift)
        drift *= reached
        return drift

    operator = LinearOperator((size, size), drift_of_visits, dtype=float)
    preconditioner = steps.preconditioner(holding)
    visits = np.zeros(size)
    residual = reached.astype(float)
    best = at_least(0.0)
    for _ in range(ROUNDS):
        allowed = (most_steps - taken) // 2
        if allowed < 1:
            break
        with np.errstate(all="ignore"):
            tolerance = SOUGHT / 100 * math.sqrt(np.count_nonzero(reached))
            visits += bicgstab(
                operator, residual, rtol=1e-2 * SOUGHT, atol=tolerance, maxiter=allowed, M=preconditioner
            )[0]
            drift = drift_of_visits(visits)
            slack = ROUNDING * steps.rate * float(abs(trial).max())
            least = float(drift[reached].min()) - slack
            most = float(drift[reached].max()) + slack
            found = _bounded(float(start @ trial), least, most)
        best = max(best, found, key=lambda one: (one.high < math.inf, one.low))
        if not most - least > 2 * SOUGHT + 4 * slack:
            break
        residual = reached - drift
    return best


def quasi_stationary(
    steps: PeopleSteps, guess: np.ndarray, most_steps: int, progress: ProgressCallback
) -> np.ndarray | None:
    """The survivors' distribution in the long run, by stepping on; None if that takes over `most_steps`."""
    law = aligned_zeros(len(guess))
    spare = aligned_zeros(len(guess))
    law[:] = guess / guess.sum()
    change = 0.0
    for done in range(0, most_steps, STEPS_A_CHECK):
        before = law.copy()
        for _ in range(STEPS_A_CHECK):  # HEADROOM keeps so few steps from underflowing
            steps.forward(law, spare)
            law, spare = spare, law
        law /= law.sum()
        earlier = change
        change = float(abs(law - before).sum())
        # If changes keep shrinking at this ratio, those to come add up to change^2 / (earlier - change).
        near = change < 1e-13 or (change < SETTLED and change**2 < SETTLED * (earlier - change))
        # A share too small to see may still be growing, and take over in the end.
        growing = (law > 1.001 * before + 1e-250).any()
        if near and not growing:
            return law
        progress(done / most_steps)
    return None
