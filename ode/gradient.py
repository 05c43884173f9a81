"""The one-class mean field with its derivatives by the rates and the start, for fitting."""

import functools

import numpy as np

from ode.jit import compiled
from ode.parameters import Parameters
from ode.table import Table, drift, jacobian, transitions
from ode.trajectory import integrate

# The ODE depends on beta, phi and alpha only through the first two.
RATE_NAMES = ("beta_minus_phi", "alpha_beta", "epsilon", "gamma", "mu")
NAMES = (*RATE_NAMES, "voter_share", "member_share")


def with_phi_zero(rates: np.ndarray, time_unit: str = "year") -> Parameters:
    net, activism, epsilon, gamma, mu = rates[:5]
    return Parameters(
        beta=net, phi=0, alpha=activism / net, epsilon=epsilon, gamma=gamma, mu=mu, time_unit=time_unit
    )


@functools.cache
def _basis() -> tuple[Table, np.ndarray]:
    """The table's rates are linear in the five, so one table for each gives them all."""
    table = transitions(with_phi_zero(np.ones(5)))
    return table, np.array([transitions(with_phi_zero(1 + unit)).rate - table.rate for unit in np.eye(5)])


@compiled
def _slope(
    y: np.ndarray,
    time: float,
    source: np.ndarray,
    target: np.ndarray,
    catalyst: np.ndarray,
    rate: np.ndarray,
    parts: np.ndarray,
) -> np.ndarray:
    matrix, change = jacobian(y[:3], time, source, target, catalyst, rate), np.zeros(len(y))
    for k in range(len(parts) + 1):
        direct = drift(y[:3], time, source, target, catalyst, parts[k - 1] if k else rate)
        for i in range(3):
            change[3 * k + i] = direct[i]
            for j in range(3 if k else 0):
                change[3 * k + i] += matrix[i, j] * y[3 * k + j]
    return change


@compiled
def _blocks(
    y: np.ndarray,
    time: float,
    source: np.ndarray,
    target: np.ndarray,
    catalyst: np.ndarray,
    rate: np.ndarray,
    parts: np.ndarray,
) -> np.ndarray:
    """The diagonal blocks of `_slope`'s Jacobian. The rest only costs Newton's method another pass."""
    block, matrix = jacobian(y[:3], time, source, target, catalyst, rate), np.zeros((len(y), len(y)))
    for i in range(len(y)):
        for j in range(3):
            matrix[i, i - i % 3 + j] = block[i % 3, j]
    return matrix


def shares_and_gradient(
    values: np.ndarray, free: list[int], times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(s, v, m) by time, and its derivatives by the log of each `free` one of the values of NAMES."""
    table, basis = _basis()
    v, m = values[5:]
    parts = np.vstack([values[:5, None] * basis, np.zeros((2, basis.shape[1]))])
    nudges = np.vstack([np.zeros((5, 3)), [-v, v, 0], [-m, 0, m]])
    start = np.append([1 - v - m, v, m], nudges[free])
    args = (*table[:3], parts.sum(axis=0), parts[free])
    path = integrate(
        _slope, start, times, args, rtol=1e-8, atol=1e-8 * min(m, 1e-2), Dfun=_blocks, mxstep=10_000
    )
    return path[:, :3], path[:, 3:].reshape(len(times), -1, 3)
