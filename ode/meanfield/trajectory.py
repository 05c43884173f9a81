"""The mean field through time."""

import bisect
import collections
import contextlib
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import ODEintWarning, odeint

from ode._support.checks import InputError
from ode._support.jit.function import Function
from ode.model.field import clipped_drift, drift, jacobian
from ode.model.moves import Transfer
from ode.model.parameters import Parameters, Schedule
from ode.model.states import columns
from ode.model.structure import is_papers
from ode.model.table import Table, by_state, transitions

MOST_HELD = 1 << 22  # numbers
SHORTEST_SPAN = 1e-100  # the solver squares its steps, and returns NaN where that underflows
DEEPEST = 1e-280  # a declared model's shares are followed down to this
TOO_EXTREME = "the equations cannot be integrated: the rates or times are too extreme"
# From a table, y and some times: what is kept of y at all but the last time, and y at the last.
Advance = Callable[[Table, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def integrate(
    slope: Callable[..., np.ndarray], y: np.ndarray, times: np.ndarray, args: tuple[Any, ...], **options: Any
) -> np.ndarray:
    """LSODA, which turns implicit where rates are stiff. A failure raises; it never returns rubbish."""
    span = times[-1] - times[0]
    if span < SHORTEST_SPAN:
        return _integrate_briefly(slope, y, times, args)
    if isinstance(slope, Function):
        slope = slope.entry_point(np.array(y, float), 0.0, *args)
    defaults = {"rtol": 1e-10, "atol": 1e-14, "mxstep": 200_000}
    with warnings.catch_warnings(), contextlib.suppress(ODEintWarning):
        warnings.simplefilter("error", ODEintWarning)
        path = odeint(slope, y, times, args, **defaults | options)
        if np.isfinite(path).all():
            return path
    raise InputError(TOO_EXTREME)


def _integrate_briefly(
    slope: Callable[..., np.ndarray], y: np.ndarray, times: np.ndarray, args: tuple[Any, ...]
) -> np.ndarray:
    """One step of Euler's method, which is exact to rounding if it changes almost nothing."""
    change = np.outer(times - times[0], slope(y, times[0], *args))
    if not abs(change).max() < 1e-8:
        raise InputError(TOO_EXTREME)
    return y + change


def moved(x: np.ndarray, transfer: Transfer, states: int) -> np.ndarray:
    """The shares by compartment after a move, which takes from each class alike."""
    after = x.reshape(states, -1).clip(0)
    present = after[transfer.source].sum()
    taken = after[transfer.source] * (1 if transfer.share >= present else transfer.share / present)
    after[transfer.target] += taken
    after[transfer.source] -= taken
    return after.ravel()


def in_pieces(
    path_of: Callable[[Table, np.ndarray, np.ndarray], np.ndarray],
    kept: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Advance:
    """From a solver that gives y at every time. It is restarted before those could fill much memory."""

    def advance(table: Table, y: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stride = max(1, MOST_HELD // len(y))
        rows = []
        for first in range(0, len(times) - 1, stride):
            path = path_of(table, y, times[first : first + stride + 1])
            rows.append(kept(path[:-1]))
            y = path[-1]
        return np.concatenate(rows), y

    return advance


def piecewise(
    advance: Advance,
    jump: Callable[[np.ndarray, Transfer], np.ndarray],
    periods: Schedule,
    transfers: Sequence[Transfer],
    start: np.ndarray,
    y: np.ndarray,
    times: np.ndarray,
    table_of: Callable[[Parameters], Table] = transitions,
    kept: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> np.ndarray:
    """What is `kept` of y at each time, with `advance` restarted at every change of parameters and move.

    Rows that can never fire from the shares `start` are left out. Otherwise rounding could seed a
    party without members with 1e-17 of one, which would then grow.
    """
    occupied = start > 0
    by_state_and_class = occupied.reshape(len(periods[0][1].states), -1)
    starts = [at for at, _ in periods]
    breaks = np.unique([*starts, *(one.time for one in transfers), times[0], times[-1]])
    breaks = breaks[(times[0] <= breaks) & (breaks <= times[-1])]
    waiting = collections.deque(transfers)
    rows = []
    for since, end in zip(breaks, [*breaks[1:], None], strict=True):
        while waiting and waiting[0].time <= since:
            transfer = waiting.popleft()
            y = jump(y, transfer)
            by_state_and_class[transfer.target] |= by_state_and_class[transfer.source] & (transfer.share > 0)
        if end is None:
            break
        _, parameters = periods[bisect.bisect_right(starts, since) - 1]
        table = table_of(parameters).reachable(occupied)
        occupied[table.target] = True
        inside = times[slice(*np.searchsorted(times, [since, end]))]
        # The solver cannot take a first step as short as a rounding error.
        stops = np.concatenate([[since], inside, [end]])
        stops[stops - since <= 1e-14 * end] = since
        unique, back = np.unique(stops, return_inverse=True)
        path, y = advance(table.moving(), y, unique) if len(unique) > 1 else (kept(y[None]), y)
        rows.append(path[back[1:-1]])
    return np.concatenate([*rows, kept(y[None])])


def advance_shares(parameters: Parameters, table: Table, x: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Under one table of this model. The first time is that of x."""
    if not is_papers(parameters):
        return through_troughs(table, x, times, len(parameters.states))
    return integrate(drift, x, times, (table,), Dfun=jacobian, atol=_papers_tolerance(x))


def solve(
    periods: Schedule,
    start: np.ndarray,
    times: np.ndarray,
    table_of: Callable[[Parameters], Table] = transitions,
    transfers: Sequence[Transfer] = (),
) -> np.ndarray:
    """The share in each compartment at each time."""
    parameters = periods[0][1]
    advance = in_pieces(functools.partial(advance_shares, parameters))
    jump = functools.partial(moved, states=len(parameters.states))
    return piecewise(advance, jump, periods, transfers, start, start, times, table_of).clip(0, 1)


def _papers_tolerance(x: np.ndarray) -> np.ndarray:
    """The solver's absolute one, by compartment. Members may fall to a minute share and recover."""
    return np.where(x == 0, 1e-18, np.repeat([1e-15, 1e-18, 1e-60], len(x) // 3))


def through_troughs(
    table: Table, x: np.ndarray, times: np.ndarray, states: int, rtol: float = 1e-10
) -> np.ndarray:
    """The shares at these times, the first of which is that of x.

    A compartment that cannot be filled from the first state alone may fall to a minute share and recover, so
    it is followed in relative terms. It must not be empty for that, so a very short step comes first. One
    that a threshold fills is left out, since it can leap.
    """
    rare = ~table.closure(np.arange(table.width) < table.width // states)
    rare[table.stepped_targets()] = False
    options = {"Dfun": jacobian, "rtol": rtol}
    begun = times[0] + min((times[1] - times[0]) / 2, 1e-3 / table.rate.max(initial=1e-300))
    seeded = integrate(clipped_drift, x, np.array([times[0], begun]), (table,), atol=1e-24, **options)[-1]
    tolerance = np.where(rare & (seeded > 0), DEEPEST, 1e-8 * rtol)
    later = np.append(begun, times[1:])
    try:
        path = integrate(clipped_drift, seeded, later, (table,), atol=tolerance, **options)
    except InputError:  # a leap has reached a minute share by way of another
        path = integrate(clipped_drift, seeded, later, (table,), atol=1e-8 * rtol, **options)
    return np.vstack([x, path[1:]])


def shares_frame(parameters: Parameters, times: np.ndarray, path: np.ndarray) -> pd.DataFrame:
    """From shares by time and compartment."""
    names = columns(parameters.states)
    return pd.DataFrame({"time": times} | dict(zip(names, by_state(path, len(names)).T, strict=True)))
