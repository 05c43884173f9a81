"""The mean field of any model at several nearby rates and starts, whose differences give its derivatives.

They are solved as one system. All then take the same steps, so the solver's error cancels in the differences.
"""

from collections.abc import Sequence

import numpy as np

from ode._support.jit import compiled
from ode.meanfield.trajectory import integrate
from ode.model.field import drift
from ode.model.table import Table

TOLERANCE = 1e-8
MAX_STEPS = 5_000  # between two times


@compiled
def _drifts(
    x: np.ndarray,
    time: float,
    rows: np.ndarray,
    rates: np.ndarray,
    weights: np.ndarray,
    responses: np.ndarray,
) -> np.ndarray:
    source = rows[0]
    target = rows[1]
    catalyst = rows[2]
    width = weights.shape[2]
    change = np.empty(len(x))
    for copy in range(len(rates)):
        first = copy * width
        own = drift(
            x[first : first + width], time, source, target, catalyst, rates[copy], weights[copy], responses
        )
        for compartment in range(width):
            change[first + compartment] = own[compartment]
    return change


def nearby_paths(tables: Sequence[Table], starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The shares by time, copy and compartment. The tables differ only in their positive numbers."""
    table = tables[0]
    # Rows that can never fire are left out, or rounding could seed an empty state.
    used = table.can_fire(table.closure(starts[0] > 0)) & (table.source != table.target)
    arguments = (
        np.array([table.source[used], table.target[used], table.catalyst[used]]),
        np.array([one.rate[used] for one in tables]),
        np.array([one.weights for one in tables]),
        table.responses,
    )
    band = table.width - 1
    path = integrate(
        _drifts,
        starts.ravel(),
        times,
        arguments,
        rtol=TOLERANCE,
        atol=1e-16,
        mxstep=MAX_STEPS,
        ml=band,
        mu=band,
    )
    return path.reshape(len(times), *starts.shape)
