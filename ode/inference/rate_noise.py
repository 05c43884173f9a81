"""Well-mixed people whose party meets changing fortunes, and is counted now and then with error.

Each quarter of a year has a level of fortune: the sum of a slow wander and a passing shock, which are
independent, stationary autoregressions. Rows into the party are multiplied by its exponential, and rows out
of it by that of its negative, each scaled to a mean of 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ode._support.jit import compiled, inlined
from ode.model.table import Table

QUARTER = 0.25  # years
MEMORIES = (4.0, 0.5)  # the years in which each part's correlation falls by a factor of e
PERSISTENCE = tuple(math.exp(-QUARTER / memory) for memory in MEMORIES)
# Standard deviations: of a count, over the party's size; of the fortune's two parts; and of a log turnover.
NOISES = ("count_error", "wander", "shock", "flow_error")
ERROR, WANDER, SHOCK, FLOW_ERROR = range(len(NOISES))
SMALL = 30  # a count below this is too small to be taken as Gaussian
UNCOUNTED = -1


class Rows(NamedTuple):
    """What the rates do not change, of a table's moving rows."""

    table: Table  # its rates and weights are not used
    direction: np.ndarray  # 1 into the party, -1 out of it, or 0
    party: np.ndarray  # by compartment: 1 or 0
    size: float


class Rates(NamedTuple):
    """One set of rates, or several along a first axis."""

    rate: np.ndarray  # by regime and row, until `in_regime` has chosen one
    weights: np.ndarray
    noise: np.ndarray  # by NOISES


class Steps(NamedTuple):
    """The time from the first count on, cut at each count, each new quarter and each change of rates."""

    duration: np.ndarray
    counted: np.ndarray  # the count at the step's end, or UNCOUNTED
    ends_quarter: np.ndarray
    small: np.ndarray  # whether the count before the step, or the one after, is below SMALL
    regime: np.ndarray
    turnover: np.ndarray  # joins plus exits from the last count to this step's, or NaN


@compiled
def in_regime(rates: Rates, regime: int) -> Rates:
    return Rates(rates.rate[regime], rates.weights[regime], rates.noise)


@inlined
def fortune_factor(direction: int, level: float, noise: np.ndarray) -> float:
    return math.exp(direction * level - direction**2 * (noise[WANDER] ** 2 + noise[SHOCK] ** 2) / 2)


@inlined
def innovation(part: int, noise: np.ndarray) -> float:
    """The standard deviation of what a new quarter adds to a part of the fortune."""
    return math.sqrt(1 - PERSISTENCE[part] ** 2) * noise[WANDER + part]


@inlined
def error_ratio(deviation: float) -> float:
    """The ratio of the two-sided geometric law that has this standard deviation."""
    variance = deviation**2
    return variance / (variance + 1 + math.sqrt(1 + 2 * variance))


@inlined
def count_chance(counted: int, party: int, error: float) -> float:
    """A count errs by a two-sided geometric law, cut so that it is 0 just when the party is empty."""
    if counted == 0 or party == 0:
        return 1.0 if counted == party else 0.0
    ratio = error_ratio(error * party)
    return (1 - ratio) * ratio ** abs(counted - party) / (1 + ratio - ratio**party)
