"""The one-class mean field with its derivatives by the rates and the start, for fitting.

A fit solves it thousands of times, often at stiff rates, and SciPy's solvers call back into Python at every
step. So the solver is compiled: Hairer and Wanner's L-stable SDIRK of order 4, whose diagonal is 1/4.
"""

import functools

import numpy as np

from ode._support.checks import InputError
from ode._support.jit import compiled, kernel
from ode.model.parameters import Parameters
from ode.model.table import Table, transitions

# The ODE depends on beta, phi and alpha only through the first two.
RATE_NAMES = ("beta_minus_phi", "alpha_beta", "epsilon", "gamma", "mu")
NAMES = (*RATE_NAMES, "voter_share", "member_share")
RATES = len(RATE_NAMES)
S, V, M = range(3)

STAGES = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
ERROR = STAGES[-1] - np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])
TOLERANCE = 3e-6  # relative, for each step of the embedded method of order 3
NEWTON_TOLERANCE = 1e-5
MAX_STEPS = 10_000


def with_phi_zero(rates: np.ndarray, time_unit: str = "year") -> Parameters:
    net, activism, epsilon, gamma, mu = rates[:RATES]
    return Parameters(
        beta=net, phi=0, alpha=activism / net, epsilon=epsilon, gamma=gamma, mu=mu, time_unit=time_unit
    )


@functools.cache
def basis() -> tuple[Table, np.ndarray]:
    """The table's rates are linear in the five, so one table for each gives them all."""
    table = transitions(with_phi_zero(np.ones(5)))
    parts = np.array([transitions(with_phi_zero(1 + unit)).rate - table.rate for unit in np.eye(5)])
    used = parts.any(axis=0) & (table.source != table.target)
    return table.rows(used), np.ascontiguousarray(parts[:, used])


@kernel
def _field(x: np.ndarray, rows: np.ndarray, rate: np.ndarray, change: np.ndarray, slopes: np.ndarray) -> None:
    """Write the drift at x = (s, v, m) into `change`, and its Jacobian into `slopes`."""
    change[:] = 0.0
    slopes[:] = 0.0
    for r in range(len(rate)):
        if rate[r]:
            source = rows[0, r]
            target = rows[1, r]
            catalyst = rows[2, r]
            each = rate[r] * x[catalyst] if catalyst >= 0 else rate[r]
            change[source] -= each * x[source]
            change[target] += each * x[source]
            slopes[source, source] -= each
            slopes[target, source] += each
            if catalyst >= 0:
                slopes[source, catalyst] -= rate[r] * x[source]
                slopes[target, catalyst] += rate[r] * x[source]


@kernel
def _implicit(slopes: np.ndarray, step: float, v: float, m: float) -> tuple[float, float]:
    """Solve (1 - step * Jacobian) x = (v, m), where s takes up the difference."""
    a = 1 - step * (slopes[V, V] - slopes[V, S])
    b = -step * (slopes[V, M] - slopes[V, S])
    c = -step * (slopes[M, V] - slopes[M, S])
    d = 1 - step * (slopes[M, M] - slopes[M, S])
    determinant = a * d - b * c
    return (d * v - b * m) / determinant, (a * m - c * v) / determinant


@compiled
def _solve(start: np.ndarray, times: np.ndarray, rows: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Row 0 of `start` and of `rates` is the ODE's own; each later row is a derivative. NaN on failure."""
    path = np.full((len(times), len(start), 3), np.nan)
    path[0] = start
    y = start.copy()
    stage = start.copy()
    known = start.copy()
    moves = np.zeros((len(STAGES), len(start), 3))
    change = np.zeros(3)
    slopes = np.zeros((3, 3))
    unused = np.zeros((3, 3))
    time = times[0]
    wanted = 0.01 / (rates[0].sum() + 1 / times[-1])
    sample = 1
    for _ in range(MAX_STEPS + len(times)):
        if sample == len(times):
            break
        left = times[sample] - time
        step = min(wanted, left)
        error = 0.0
        x = stage[0]
        x[:] = y[0]
        for i in range(len(STAGES)):
            for k in range(len(y)):
                for state in range(V, M + 1):
                    known[k, state] = y[k, state]
                    for j in range(i):
                        known[k, state] += STAGES[i, j] * moves[j, k, state]
            for _newton in range(8):
                _field(x, rows, rates[0], change, slopes)
                v = known[0, V] + step / 4 * change[V] - x[V]
                m = known[0, M] + step / 4 * change[M] - x[M]
                v, m = _implicit(slopes, step / 4, v, m)
                x[V] += v
                x[M] += m
                x[S] = 1 - x[V] - x[M]
                if (
                    abs(v) <= NEWTON_TOLERANCE * abs(x[V]) + 1e-20
                    and abs(m) <= NEWTON_TOLERANCE * abs(x[M]) + 1e-40
                ):
                    break
            else:
                error = np.inf
            for k in range(1, len(y)):
                _field(x, rows, rates[k], change, unused)
                v = known[k, V] + step / 4 * change[V]
                m = known[k, M] + step / 4 * change[M]
                stage[k, V], stage[k, M] = _implicit(slopes, step / 4, v, m)
                stage[k, S] = -stage[k, V] - stage[k, M]
            for k in range(len(y)):
                for state in range(V, M + 1):
                    moves[i, k, state] = 4 * (stage[k, state] - known[k, state])
        v = 0.0
        m = 0.0
        for i in range(len(STAGES)):
            v += ERROR[i] * moves[i, 0, V]
            m += ERROR[i] * moves[i, 0, M]
        v, m = _implicit(slopes, step / 4, v, m)
        error += (abs(v) / (abs(x[V]) + 1e-6 * start[0, M]) + abs(m) / (abs(x[M]) + 1e-30)) / TOLERANCE
        if error <= 1:
            y[:] = stage
            time += step
            if step == left:
                path[sample] = y
                time = times[sample]
                sample += 1
                continue
        wanted = step * min(5.0, max(0.2, 0.9 * error**-0.25)) if np.isfinite(error) else step / 5
    return path


def shares_and_gradient(
    values: np.ndarray, free: list[int], times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(s, v, m) by time, and its derivatives by the log of each `free` one of the values of NAMES."""
    table, unit_rates = basis()
    v, m = values[RATES:]
    parts = np.zeros((len(NAMES), len(table.rate)))
    parts[:RATES] = values[:RATES, None] * unit_rates
    nudges = np.zeros((len(NAMES), 3))
    nudges[RATES:] = [[-v, v, 0], [-m, 0, m]]
    start = np.concatenate([[[1 - v - m, v, m]], nudges[free]])
    rates = np.concatenate([[parts.sum(axis=0)], parts[free]])
    path = _solve(
        start, np.array(times, dtype=float), np.array([table.source, table.target, table.catalyst]), rates
    )
    if not np.isfinite(path[-1]).all():
        raise InputError("the equations cannot be integrated: the rates or times are too extreme")
    return path[:, 0], path[:, 1:]
