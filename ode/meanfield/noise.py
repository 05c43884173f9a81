"""Van Kampen's expansion for a well-mixed population: the linear noise, and the 1/N shift of the mean."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ode._support import checks
from ode._support.checks import InputError
from ode._support.jit import compiled
from ode.equilibrium.equilibria import Equilibrium, equilibria
from ode.meanfield.trajectory import integrate, piecewise, shares_frame, starting_point
from ode.model.parameters import Parameters, Schedule, class_shares, schedule
from ode.model.table import Table, by_state, drift, jacobian, transitions
from ode.model.times import time_grid


@compiled
def _diffusion(
    x: np.ndarray, source: np.ndarray, target: np.ndarray, catalyst: np.ndarray, rate: np.ndarray
) -> np.ndarray:
    matrix = np.zeros((len(x), len(x)))
    for r in range(len(rate)):
        i, j = source[r], target[r]
        flow = rate[r] * x[i] * (x[catalyst[r]] if catalyst[r] >= 0 else 1.0)
        matrix[i, i] += flow
        matrix[j, j] += flow
        matrix[i, j] -= flow
        matrix[j, i] -= flow
    return matrix


@compiled
def _slope(
    y: np.ndarray,
    time: float,
    source: np.ndarray,
    target: np.ndarray,
    catalyst: np.ndarray,
    rate: np.ndarray,
    n: int,
) -> np.ndarray:
    """y is the shares, then N times the shift of their mean, then N times their covariance."""
    x, shift, covariance = y[:n], y[n : 2 * n], y[2 * n :].reshape(n, n)
    matrix, noise = (
        jacobian(x, time, source, target, catalyst, rate),
        _diffusion(x, source, target, catalyst, rate),
    )
    change, field = np.zeros(len(y)), drift(x, time, source, target, catalyst, rate)
    for i in range(n):
        change[i] = field[i]
        for j in range(n):
            change[n + i] += matrix[i, j] * shift[j]
            total = noise[i, j]
            for k in range(n):
                total += matrix[i, k] * covariance[k, j] + covariance[i, k] * matrix[j, k]
            change[2 * n + i * n + j] = total
    for r in range(len(rate)):
        if catalyst[r] >= 0:  # the mean of a product exceeds the product of the means by their covariance
            extra = rate[r] * covariance[source[r], catalyst[r]]
            change[n + source[r]] -= extra
            change[n + target[r]] += extra
    return change


def _class_draw(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    """N times the covariance that comes of drawing each person's class."""
    shares = class_shares(parameters)
    return np.kron(np.diag(by_state(x)), np.diag(shares) - np.outer(shares, shares))


def _of_totals(covariance: np.ndarray) -> np.ndarray:
    return by_state(by_state(covariance).swapaxes(-1, -2))


def expansion(periods: Schedule, start: np.ndarray, times: np.ndarray, size: int) -> pd.DataFrame:
    n = len(start)
    # A full numerical Jacobian grows as the fourth power of the classes. Its diagonal only costs more steps.
    band = {"ml": 0, "mu": 0} if n > 30 else {}

    def advance(table: Table, y: np.ndarray, stops: np.ndarray) -> np.ndarray:
        return integrate(_slope, y, stops, (*table, n), rtol=1e-8, atol=1e-13, **band)

    first = np.concatenate([start, np.zeros(n), _class_draw(periods[0][1], start).ravel()])
    path = piecewise(advance, periods, start, first, times)
    frame, shift = shares_frame(times, path[:, :n].clip(0, 1)), by_state(path[:, n : 2 * n]) / size
    covariance = _of_totals(path[:, 2 * n :].reshape(-1, n, n)) / size
    return frame.assign(
        **{f"{state}_corrected": frame[state] + shift[:, k] for k, state in enumerate("svm")},
        **{f"var_{state}": covariance[:, k, k].clip(0) for k, state in enumerate("svm")},
        cov_vm=covariance[:, 1, 2],
    )


def linear_noise(
    parameters: Parameters,
    *,
    size: int,
    voter_share: float = 0.0,
    member_share: float = 0.0,
    until: float,
    samples: int = 101,
    changes: Iterable[Mapping[str, Any]] = (),
) -> pd.DataFrame:
    """The mean field with its corrections for `size` well-mixed people, whose classes are drawn at random.

    Beside time, s, v and m come the means to order 1/N (`s_corrected`, `v_corrected`, `m_corrected`) and
    the covariance of the shares (`var_s`, `var_v`, `var_m`, `cov_vm`). They hold while runs stay in one
    cloud, far from extinction.
    """
    periods, times = schedule(parameters, changes), time_grid(until, samples)
    start = starting_point(parameters, voter_share, member_share)
    return expansion(periods, start, times, checks.whole("population.size", size, low=1))


def stationary_noise(parameters: Parameters, *, at: Equilibrium | None = None) -> np.ndarray:
    """N times the covariance of (v, m) at a stable equilibrium: by default, the one with the most members."""
    stable = [point for point in equilibria(parameters) if point.stable]
    if not stable or (at is not None and at not in stable):
        raise InputError("stationary noise exists only at a stable equilibrium of these parameters")
    x, table = (at or stable[-1])._point, transitions(parameters).moving()
    matrix, unit = jacobian(x, 0.0, *table), np.eye(len(x))
    moves = linalg.orth((unit[table.target] - unit[table.source]).T)
    restoring = moves.T @ matrix @ moves
    spread = linalg.solve_continuous_lyapunov(restoring, -moves.T @ _diffusion(x, *table) @ moves)
    # Class sizes that renewal never changes keep their first draw, and shift the equilibrium with it.
    kept = unit - moves @ linalg.solve(restoring, moves.T @ matrix)
    return _of_totals(moves @ spread @ moves.T + kept @ _class_draw(parameters, x) @ kept.T)[1:, 1:]
