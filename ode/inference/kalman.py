"""The likelihood of a party's counts by the linear noise: an extended Kalman filter.

The state is the count in each compartment, then the two parts of `rate_noise`'s fortune. The first
compartment holds whoever is left, so its row and column of the covariance are not used.

Large counts are compared on a log scale. For small ones the result is only a guide for an exact method.
"""

import math
from typing import NamedTuple

import numpy as np

from ode._support.jit import compiled, inlined, kernel
from ode.inference.rate_noise import (
    ERROR,
    FLOW_ERROR,
    PERSISTENCE,
    SHOCK,
    SMALL,
    UNCOUNTED,
    WANDER,
    Rates,
    Rows,
    Steps,
    error_ratio,
    in_regime,
    innovation,
)
from ode.model.field import add_change, factor, linearise, with_rates
from ode.model.table import Table

STRIDE = 0.15  # the longest substep, over the time in which the fastest compartment turns over
MOST_SUBSTEPS = 2000  # in one step; rates that need more count as impossible
DISCRETE = 20.0  # a small count with less variance than this is not taken as Gaussian
HEAVY = 0.3  # the share of heavy tails in a small count's law
TINY = 1e-12


class Workspace(NamedTuple):
    rate: np.ndarray  # by row, under the present fortune
    shares: np.ndarray
    drift: np.ndarray
    jacobian: np.ndarray
    diffusion: np.ndarray
    propagator: np.ndarray
    product: np.ndarray


@compiled
def _blank_workspace(rows: int, length: int) -> Workspace:
    vectors = np.zeros((2, length))
    matrices = np.zeros((4, length, length))
    return Workspace(
        np.zeros(rows), vectors[0], vectors[1], matrices[0], matrices[1], matrices[2], matrices[3]
    )


@inlined
def _linearise_in_people(rows: Rows, table: Table, work: Workspace) -> None:
    """At the workspace's shares, with the Jacobian's columns for the fortune. The drift stays in shares."""
    width = len(rows.party)
    linearise(table, work.shares, work.drift, work.jacobian, work.diffusion)
    for row in range(len(rows.direction)):
        if rows.direction[row]:
            flow = table.rate[row] * work.shares[table.source[row]] * factor(table, work.shares, row)[0]
            add_change(table, row, rows.direction[row] * rows.size * flow, work.jacobian[:, width])
    for i in range(1, width):
        work.jacobian[i, width + 1] = work.jacobian[i, width]
        for j in range(1, width):
            work.jacobian[i, j] -= work.jacobian[i, 0]
            work.diffusion[i, j] *= rows.size


@inlined
def _settle_first(x: np.ndarray, width: int, size: float) -> None:
    """Keep every count between 0 and the population, with the rest of the people in the first."""
    placed = 0.0
    for i in range(1, width):
        x[i] = max(0.0, x[i])
        placed += x[i]
    if placed > size:
        for i in range(1, width):
            x[i] *= size / placed
    x[0] = max(0.0, size - placed)


@inlined
def _spread(covariance: np.ndarray, width: int, span: float, work: Workspace) -> None:
    """Carry the covariance over a substep, with half of the new noise at each end."""
    length = width + 2
    for i in range(1, width):
        for j in range(1, length):
            squared = 0.0
            for k in range(1, width):
                squared += work.jacobian[i, k] * work.jacobian[k, j]
            work.propagator[i, j] = (i == j) + span * (work.jacobian[i, j] + span / 2 * squared)
            covariance[i, j] += span / 2 * work.diffusion[i, j]
    for i in range(1, width):
        for j in range(1, length):
            total = 0.0
            for k in range(1, length):
                total += work.propagator[i, k] * covariance[k, j]
            work.product[i, j] = total
    for i in range(1, width):
        for j in range(i, length):
            total = work.product[i, j]  # the fortune does not change within a step
            if j < width:
                total = span / 2 * work.diffusion[i, j]
                for k in range(1, length):
                    total += work.product[i, k] * work.propagator[j, k]
            covariance[i, j] = total
            covariance[j, i] = total


@inlined
def _party_variance(rows: Rows, matrix: np.ndarray) -> float:
    total = 0.0
    for i in range(1, len(rows.party)):
        for j in range(1, len(rows.party)):
            total += rows.party[i] * rows.party[j] * matrix[i, j]
    return max(0.0, total)


@inlined
def _party_size(rows: Rows, x: np.ndarray) -> float:
    total = 0.0
    for i in range(len(rows.party)):
        total += rows.party[i] * x[i]
    return total


@kernel
def _predict(
    rows: Rows, rates: Rates, x: np.ndarray, covariance: np.ndarray, duration: float, work: Workspace
) -> float:
    """By the midpoint rule. Returns the variance that chance alone added to the party, or NaN on failure."""
    width = len(rows.party)
    level = x[width] + x[width + 1]
    unknown = covariance[width, width] + 2 * covariance[width, width + 1] + covariance[width + 1, width + 1]
    scale = (unknown - rates.noise[WANDER] ** 2 - rates.noise[SHOCK] ** 2) / 2
    into = math.exp(scale + level)
    out = math.exp(scale - level)
    for row, direction in enumerate(rows.direction):
        work.rate[row] = rates.rate[row] * (1.0 if direction == 0 else into if direction > 0 else out)
    table = with_rates(rows.table, work.rate, rates.weights)
    added = 0.0
    left = duration
    for _ in range(MOST_SUBSTEPS):
        for i in range(width):
            work.shares[i] = x[i] * (1 / rows.size)
        linearise(table, work.shares, work.drift, work.jacobian, None)
        fastest = 0.0
        for i in range(1, width):
            fastest = max(fastest, abs(work.jacobian[i, i] - work.jacobian[i, 0]))
        needed = fastest * left / STRIDE
        if not needed < MOST_SUBSTEPS:
            break
        span = left / (1 + int(needed))
        for i in range(width):
            work.shares[i] = max(0.0, work.shares[i] + span / 2 * work.drift[i])
        _linearise_in_people(rows, table, work)
        for i in range(width):
            x[i] += span * rows.size * work.drift[i]
        _settle_first(x, width, rows.size)
        _spread(covariance, width, span, work)
        added += span * _party_variance(rows, work.diffusion)
        if needed < 1:
            return added
        left -= span
    return np.nan


@kernel
def _skellam(change: int, mean: float, variance: float) -> float:
    """The log chance of a change that is one Poisson number less another, with these moments."""
    variance = max(variance, abs(mean)) + 2e-6
    forwards = (variance + (mean if change >= 0 else -mean)) / 2
    backwards = variance - forwards
    steps = abs(change)
    total = 0.0
    term = 1.0
    for pairs in range(1, 100):
        total += term
        term *= forwards * backwards / (pairs * (pairs + steps))
        if term < 1e-6 * total:
            break
    return steps * math.log(forwards) - variance - math.lgamma(steps + 1) + math.log(total)


@kernel
def _with_heavy_tails(chance: float, miss: float, variance: float) -> float:
    """A guide must not rule out what the exact law allows, so its log chance gets geometric tails."""
    ratio = error_ratio(math.sqrt(variance))
    heavy = math.log(HEAVY * (1 - ratio) / (1 + ratio)) + abs(miss) * math.log(ratio)
    light = math.log(1 - HEAVY) + chance
    return max(heavy, light) + math.log1p(math.exp(-abs(heavy - light)))


@kernel
def _turnover_chance(seen: float, expected: float, error: float) -> float:
    """The log chance of so many joins and exits: Poisson about a gamma multiple of what was expected.

    Each is one step of the party's count, so their expected number is the variance that they add to it. Their
    sum is nearly independent of their difference, which the counts give.
    """
    expected += TINY
    shape = 1 / (error**2 + 1e-9)
    return (
        math.lgamma(seen + shape)
        - math.lgamma(shape)
        - math.lgamma(seen + 1)
        - shape * math.log1p(expected / shape)
        + seen * math.log(expected / (expected + shape))
    )


@kernel
def _update(
    rows: Rows,
    x: np.ndarray,
    covariance: np.ndarray,
    miss: float,
    variance: float,
    logarithmic: bool,
    work: Workspace,
) -> None:
    """Take in a count that is `miss` above its prediction, which has this `variance`."""
    width = len(rows.party)
    before = _party_size(rows, x)
    shared = work.drift  # each part's covariance with the party
    for i in range(1, width + 2):
        shared[i] = 0.0
        for j in range(1, width):
            shared[i] += covariance[i, j] * rows.party[j]
    for i in range(1, width + 2):
        x[i] += shared[i] * miss / variance
        for j in range(1, width + 2):
            covariance[i, j] -= shared[i] * shared[j] / variance
    if logarithmic:
        growth = math.exp(_party_size(rows, shared) * miss / variance / before)
        for i in range(1, width):
            if rows.party[i]:
                x[i] = max(TINY, x[i])
        correction = before * growth / _party_size(rows, x)
        for i in range(1, width):
            if rows.party[i]:
                x[i] *= correction
                for j in range(1, width + 2):
                    covariance[i, j] *= growth
                    covariance[j, i] *= growth
    _settle_first(x, width, rows.size)


@inlined
def _turn_quarter(x: np.ndarray, covariance: np.ndarray, width: int, noise: np.ndarray) -> None:
    for part in range(2):
        own = width + part
        x[own] *= PERSISTENCE[part]
        for i in range(1, width + 2):
            covariance[i, own] *= PERSISTENCE[part]
            covariance[own, i] *= PERSISTENCE[part]
        covariance[own, own] += innovation(part, noise) ** 2


@compiled
def follow(
    rows: Rows,
    rates: Rates,
    steps: Steps,
    last_count: int,
    x: np.ndarray,
    covariance: np.ndarray,
    chances: np.ndarray,
    scores: np.ndarray,
) -> float:
    """The log likelihood of the steps' counts. `x` and `covariance` go from their start to their end.

    By step, `chances` receives the count's log chance, and `scores` its miss in standard deviations.
    """
    width = len(rows.party)
    work = _blank_workspace(len(rows.direction), width + 2)
    total = 0.0
    by_chance = 0.0  # the variance that the party's own randomness has added since the last count
    for step in range(len(steps.duration)):
        by_chance += _predict(
            rows, in_regime(rates, steps.regime[step]), x, covariance, steps.duration[step], work
        )
        if not by_chance >= 0:
            return -np.inf
        counted = steps.counted[step]
        if counted != UNCOUNTED:
            expected = _party_size(rows, x) + TINY
            variance = _party_variance(rows, covariance) + TINY
            # On a log scale a prediction near 0 would be so vague as to suit any count.
            logarithmic = not steps.small[step] and expected > SMALL / 2
            if not logarithmic:
                variance += (rates.noise[ERROR] * expected) ** 2 * (counted > 0)
                miss = counted - expected
                chance = -(miss**2 / variance + math.log(2 * math.pi * variance)) / 2
                if variance < DISCRETE:
                    chance = _skellam(counted - last_count, expected - last_count, variance)
                if steps.small[step]:
                    chance = _with_heavy_tails(chance, miss, max(variance, by_chance))
            else:
                variance += (rates.noise[ERROR] * expected) ** 2 + 1 / (2 * math.pi)  # no chance is over 1
                miss = expected * math.log(counted / expected) + min(by_chance / (2 * expected), expected)
                chance = (
                    -(miss**2 / variance + math.log(2 * math.pi * variance * (counted / expected) ** 2)) / 2
                )
            _update(rows, x, covariance, miss, variance, logarithmic, work)
            chances[step] = chance
            scores[step] = miss / math.sqrt(variance)
            total += chance
            if logarithmic and steps.turnover[step] >= 0:
                total += _turnover_chance(steps.turnover[step], by_chance, rates.noise[FLOW_ERROR])
            last_count = counted
            by_chance = 0.0
        if steps.ends_quarter[step]:
            _turn_quarter(x, covariance, width, rates.noise)
    return total if total > -np.inf else -np.inf


@compiled
def first_moments(rows: Rows, start: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The state and its covariance at the first count, from the people in each compartment."""
    width = len(start)
    x = np.zeros(width + 2)
    covariance = np.zeros((width + 2, width + 2))
    for i in range(width):
        x[i] = start[i]
        for j in range(width):
            covariance[i, j] = rows.party[i] * start[i] * rows.party[j] * start[j] * noise[ERROR] ** 2
    covariance[width, width] = noise[WANDER] ** 2
    covariance[width + 1, width + 1] = noise[SHOCK] ** 2
    return x, covariance


@compiled
def log_likelihoods(
    rows: Rows, rates: Rates, steps: Steps, first_count: int, starts: np.ndarray
) -> np.ndarray:
    """That of the counts after the first, for several sets of rates."""
    found = np.empty(len(starts))
    unused = np.empty(len(steps.duration))
    for k in range(len(starts)):
        x, covariance = first_moments(rows, starts[k], rates.noise[k])
        one = Rates(rates.rate[k], rates.weights[k], rates.noise[k])
        found[k] = follow(rows, one, steps, first_count, x, covariance, unused, unused)
    return found
