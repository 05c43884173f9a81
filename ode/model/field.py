"""The drift, its Jacobian and the diffusion of a table, for the ODE, the noise, the fit and the filter.

`linearise` makes any of them in one pass, for compiled callers. The rest take `odeint`'s arguments.
"""

import numpy as np

from ode._support.jit import compiled, inlined
from ode.model.responses import smooth_response
from ode.model.table import CONTACT, RESPONSE, Table


@inlined
def with_rates(table: Table, rate: np.ndarray, weights: np.ndarray) -> Table:
    return Table(
        table.source,
        table.target,
        table.kind,
        table.contact,
        table.response,
        rate,
        table.contact_target,
        weights,
        table.responses,
    )


@inlined
def weighed(weights: np.ndarray, x: np.ndarray) -> float:
    pressure = 0.0
    for compartment in range(len(weights)):
        pressure += weights[compartment] * x[compartment]
    return pressure


@inlined
def factor(table: Table, x: np.ndarray, row: int) -> tuple[float, float, float]:
    """What multiplies a row's rate, and its first two derivatives by the pressure."""
    if table.kind[row] == CONTACT:
        return x[np.uint64(table.contact[row])], 1.0, 0.0
    if table.kind[row] == RESPONSE:
        response = table.response[row]
        return smooth_response(table.responses[response], weighed(table.weights[response], x))
    return 1.0, 0.0, 0.0


@inlined
def add_change(table: Table, row: int, amount: float, out: np.ndarray) -> None:
    """Add this `amount` of a row's stoichiometry."""
    source = np.uint64(table.source[row])  # an unsigned index cannot wrap round, which saves a test
    target = np.uint64(table.target[row])
    if source != target:
        out[source] -= amount
        out[target] += amount


@inlined
def _clear(array: np.ndarray) -> None:
    for k in range(array.size):
        array.flat[k] = 0.0


@inlined
def _add_joint_noise(table: Table, row: int, flow: float, diffusion: np.ndarray) -> None:
    """The covariance of a pair's two changes."""
    for compartment, amount in ((table.contact[row], -flow), (table.contact_target[row], flow)):
        add_change(table, row, amount, diffusion[compartment])
        add_change(table, row, amount, diffusion[:, compartment])


@inlined
def linearise(
    table: Table, x: np.ndarray, drift: np.ndarray, jacobian: np.ndarray | None, diffusion: np.ndarray | None
) -> None:
    """Fill the three. Numba compiles no code for one that is None."""
    _clear(drift)
    if jacobian is not None:
        _clear(jacobian)
    if diffusion is not None:
        _clear(diffusion)
    for row in range(len(table.rate)):
        rate = table.rate[row]
        source = np.uint64(table.source[row])
        value, slope, _ = factor(table, x, row)
        flow = rate * x[source] * value
        add_change(table, row, flow, drift)
        if diffusion is not None:
            add_change(table, row, -flow, diffusion[source])
            add_change(table, row, flow, diffusion[np.uint64(table.target[row])])
            if table.contact_target[row] >= 0:
                _add_joint_noise(table, row, flow, diffusion)
        if jacobian is not None:
            add_change(table, row, rate * value, jacobian[:, source])
            if table.kind[row] == CONTACT:
                add_change(table, row, rate * x[source], jacobian[:, np.uint64(table.contact[row])])
            elif table.kind[row] == RESPONSE:
                for contact, weight in enumerate(table.weights[table.response[row]]):
                    add_change(table, row, rate * x[source] * slope * weight, jacobian[:, contact])


@compiled
def factors(x: np.ndarray, table: Table) -> np.ndarray:
    """What multiplies each row's rate."""
    values = np.empty(len(table.rate))
    for row in range(len(values)):
        values[row] = factor(table, x, row)[0]
    return values


@compiled
def drift(x: np.ndarray, time: float, table: Table) -> np.ndarray:
    """dx/dt."""
    change = np.empty(len(x))
    linearise(table, x, change, None, None)
    return change


@compiled
def clipped_drift(x: np.ndarray, time: float, table: Table) -> np.ndarray:
    """`drift`, with 0 for a share that a solver has made negative, which could else grow without end."""
    clipped = np.empty(len(x))
    for compartment in range(len(x)):
        clipped[compartment] = max(0.0, x[compartment])
    return drift(clipped, time, table)


@compiled
def jacobian(x: np.ndarray, time: float, table: Table) -> np.ndarray:
    """The derivative of `drift` with respect to x."""
    matrix = np.empty((len(x), len(x)))
    linearise(table, x, np.empty(len(x)), matrix, None)
    return matrix


@compiled
def diffusion(x: np.ndarray, table: Table) -> np.ndarray:
    """N times the covariance that events add in a unit of time."""
    matrix = np.empty((len(x), len(x)))
    linearise(table, x, np.empty(len(x)), None, matrix)
    return matrix
