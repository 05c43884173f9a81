"""One class of well-mixed people, written out again from the paper: its master equation and its ODE."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

JUMPS = np.array([(1, 0), (-1, 0), (-1, 1), (0, -1)])


def flows(rates, v, m):
    """The rate of each of JUMPS, over N, at shares v and m."""
    s = 1 - v - m
    return np.array(
        [
            rates["beta"] * s * (v + rates["alpha"] * m),
            v * (rates["epsilon"] + rates["mu"] + rates["phi"] * s),
            rates["gamma"] * v * m,
            rates["mu"] * m,
        ]
    )


def generator(rates, size):
    """The matrix of rates from row to column, and each state's voters and members."""
    voters, members = np.nonzero(np.add.outer(range(size + 1), range(size + 1)) <= size)
    index = np.full((size + 2, size + 2), -1)
    index[voters, members] = np.arange(len(voters))
    matrix = sparse.csr_array((len(voters), len(voters)))
    for (dv, dm), flow in zip(JUMPS, size * flows(rates, voters / size, members / size), strict=True):
        after = index[voters + dv, members + dm]
        able = np.flatnonzero(after >= 0)
        matrix += sparse.csr_array((flow[able], (able, after[able])), matrix.shape)
    return matrix - sparse.diags_array(matrix.sum(axis=1)), voters, members


def law(rates, size, start, until, samples=2):
    """Each state's chance at each time, and its shares (v, m). `start` is the counts (V, M)."""
    matrix, voters, members = generator(rates, size)
    first = 1.0 * ((voters == start[0]) & (members == start[1]))
    chances = expm_multiply(matrix.T.tocsc(), first, 0, until, samples)
    return chances, np.column_stack([voters, members]) / size


def ode(rates, start, times):
    """The shares (v, m) at each time, N times their covariance, and N times the shift of their mean."""

    def drift(x):
        return flows(rates, *x) @ JUMPS

    def slope(time, y):
        x, shift, covariance = y[:2], y[2:4], y[4:].reshape(2, 2)
        unit = np.eye(2)  # the drift is quadratic, so differences of any step are exact
        jacobian = np.column_stack([(drift(x + e) - drift(x - e)) / 2 for e in unit])
        curvature = sum(
            covariance[i, j] * (drift(x + a + b) - drift(x + a) - drift(x + b) + drift(x)) / 2
            for i, a in enumerate(unit)
            for j, b in enumerate(unit)
        )
        noise = JUMPS.T * flows(rates, *x) @ JUMPS
        spreading = jacobian @ covariance + covariance @ jacobian.T + noise
        return np.concatenate([drift(x), jacobian @ shift + curvature, spreading.ravel()])

    y = solve_ivp(slope, (0, times[-1]), [*start, *[0] * 6], t_eval=times, rtol=1e-9, atol=1e-12).y.T
    return y[:, :2], y[:, 4:].reshape(-1, 2, 2), y[:, 2:4]
