"""The mean field through time."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import ODEintWarning, odeint

from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import Parameters, Schedule, class_shares, schedule
from ode.model.table import Table, by_state, drift, jacobian, transitions
from ode.model.times import time_grid

SHORTEST_SPAN = 1e-100  # the solver squares its steps, and returns NaN where that underflows
_TOO_EXTREME = "the equations cannot be integrated: the rates or times are too extreme"


def starting_point(parameters: Parameters, voter_share: float, member_share: float) -> np.ndarray:
    """The share in each compartment, when state and class are independent."""
    v = checks.number("initial.voter_share", voter_share, high=1)
    m = checks.number("initial.member_share", member_share, high=1)
    if v + m > 1 + 1e-12:
        raise InputError(f"initial.voter_share and initial.member_share sum to {v + m:g}, more than everyone")
    return np.outer([max(0.0, 1 - v - m), v, m], class_shares(parameters)).ravel()


def integrate(
    slope: Callable[..., np.ndarray], y: np.ndarray, times: np.ndarray, args: tuple[Any, ...], **options: Any
) -> np.ndarray:
    """LSODA, which turns implicit where rates are stiff. A failure raises; it never returns rubbish."""
    span = times[-1] - times[0]
    if span < SHORTEST_SPAN:
        return _integrate_briefly(slope, y, times, args)
    defaults = {"rtol": 1e-10, "atol": 1e-14, "mxstep": 200_000}
    with warnings.catch_warnings(), contextlib.suppress(ODEintWarning):
        warnings.simplefilter("error", ODEintWarning)
        path = odeint(slope, y, times, args, **defaults | options)
        if np.isfinite(path).all():
            return path
    raise InputError(_TOO_EXTREME)


def _integrate_briefly(
    slope: Callable[..., np.ndarray], y: np.ndarray, times: np.ndarray, args: tuple[Any, ...]
) -> np.ndarray:
    """One step of Euler's method, which is exact to rounding if it changes almost nothing."""
    change = np.outer(times - times[0], slope(y, times[0], *args))
    if not abs(change).max() < 1e-8:
        raise InputError(_TOO_EXTREME)
    return y + change


def piecewise(
    advance: Callable[[Table, np.ndarray, np.ndarray], np.ndarray],
    periods: Schedule,
    start: np.ndarray,
    y: np.ndarray,
    times: np.ndarray,
    table_of: Callable[[Parameters], Table] = transitions,
) -> np.ndarray:
    """y at each time, with `advance(table, y, times)` restarted at every change of parameters.

    Rows that can never fire from the shares `start` are left out. Otherwise rounding could seed a
    party without members with 1e-17 of one, which would then grow.
    """
    occupied, rows = start > 0, [y[None]]
    ends = [min(at, times[-1]) for at, _ in periods[1:]] + [times[-1]]
    for (since, parameters), end in zip(periods, ends, strict=True):
        if since < end:
            table = table_of(parameters).reachable(occupied)
            occupied[table.target] = True
            inside = times[(times > since) & (times <= end)]
            # The solver cannot take a first step as short as a rounding error.
            stops = np.concatenate([[since], inside, [end]])
            stops[stops - since <= 1e-14 * end] = since
            unique, back = np.unique(stops, return_inverse=True)
            path = (advance(table.moving(), y, unique) if len(unique) > 1 else y[None])[back]
            rows.append(path[1:-1])
            y = path[-1]
    return np.concatenate(rows)


def solve(
    periods: Schedule,
    start: np.ndarray,
    times: np.ndarray,
    table_of: Callable[[Parameters], Table] = transitions,
) -> np.ndarray:
    """The share in each compartment at each time."""

    def advance(table: Table, x: np.ndarray, stops: np.ndarray) -> np.ndarray:
        # Members can fall to a minute share and recover, so theirs is followed in relative terms.
        floor = np.repeat([1e-15, 1e-18, 1e-60], len(x) // 3)
        floor[x == 0] = 1e-18
        return integrate(drift, x, stops, tuple(table), Dfun=jacobian, atol=floor)

    return piecewise(advance, periods, start, start, times, table_of).clip(0, 1)


def shares_frame(times: np.ndarray, path: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"time": times} | dict(zip("svm", by_state(path).T, strict=True)))


def mean_field(
    parameters: Parameters,
    *,
    voter_share: float = 0.0,
    member_share: float = 0.0,
    until: float,
    samples: int = 101,
    changes: Iterable[Mapping[str, Any]] = (),
) -> pd.DataFrame:
    """Solve the paper's ODE. Returns the columns time, s, v and m, as shares of the population.

    `changes` lists new rates from given times on, as in `[{"at": 20, "beta": 0.3}]`.
    """
    periods, times = schedule(parameters, changes), time_grid(until, samples)
    return shares_frame(times, solve(periods, starting_point(parameters, voter_share, member_share), times))
