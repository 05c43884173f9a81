"""The mean field's vector field. After x and the time come a `Table`'s fields, as `odeint` passes them."""

import numpy as np

from ode._support.jit import compiled
from ode.model.responses import smooth_response

FACTOR, SLOPE, CURVATURE = range(3)  # the columns of `catalysts`


@compiled
def catalysts(x: np.ndarray, weights: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """For each catalyst, its factor and that factor's first two derivatives by its pressure."""
    found = np.zeros((len(x) + len(weights), 3))
    for compartment in range(len(x)):
        found[compartment, FACTOR] = x[compartment]
        found[compartment, SLOPE] = 1.0
    for k in range(len(weights)):
        pressure = 0.0
        for compartment in range(len(x)):
            pressure += weights[k, compartment] * x[compartment]
        entry = found[len(x) + k]
        entry[FACTOR], entry[SLOPE], entry[CURVATURE] = smooth_response(responses[k], pressure)
    return found


@compiled
def drift(
    x: np.ndarray,
    time: float,
    source: np.ndarray,
    target: np.ndarray,
    catalyst: np.ndarray,
    rate: np.ndarray,
    weights: np.ndarray,
    responses: np.ndarray,
) -> np.ndarray:
    """dx/dt."""
    factors = catalysts(x, weights, responses)
    change = np.zeros(len(x))
    for row in range(len(rate)):
        if source[row] != target[row]:
            flow = (
                rate[row] * x[source[row]] * (factors[catalyst[row], FACTOR] if catalyst[row] >= 0 else 1.0)
            )
            change[source[row]] -= flow
            change[target[row]] += flow
    return change


@compiled
def clipped_drift(
    x: np.ndarray,
    time: float,
    source: np.ndarray,
    target: np.ndarray,
    catalyst: np.ndarray,
    rate: np.ndarray,
    weights: np.ndarray,
    responses: np.ndarray,
) -> np.ndarray:
    """`drift`, with 0 for a share that a solver has made negative, which could else grow without end."""
    clipped = np.empty(len(x))
    for compartment in range(len(x)):
        clipped[compartment] = max(0.0, x[compartment])
    return drift(clipped, time, source, target, catalyst, rate, weights, responses)


@compiled
def jacobian(
    x: np.ndarray,
    time: float,
    source: np.ndarray,
    target: np.ndarray,
    catalyst: np.ndarray,
    rate: np.ndarray,
    weights: np.ndarray,
    responses: np.ndarray,
) -> np.ndarray:
    """The derivative of `drift` with respect to x."""
    width = len(x)
    factors = catalysts(x, weights, responses)
    matrix = np.zeros((width, width))
    for row in range(len(rate)):
        old = source[row]
        new = target[row]
        cause = catalyst[row]
        if old == new:
            continue
        slope = rate[row] * (factors[cause, FACTOR] if cause >= 0 else 1.0)
        matrix[old, old] -= slope
        matrix[new, old] += slope
        if cause >= width:
            for contact in range(width):
                slope = rate[row] * x[old] * factors[cause, SLOPE] * weights[cause - width, contact]
                matrix[old, contact] -= slope
                matrix[new, contact] += slope
        elif cause >= 0:
            matrix[old, cause] -= rate[row] * x[old]
            matrix[new, cause] += rate[row] * x[old]
    return matrix
