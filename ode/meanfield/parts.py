"""A mean field of many parts, which are places or kinds of people, under a strategy.

Shares are by part and compartment, and are of each part's own people.
"""

import bisect
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import integrate

from ode._support.checks import InputError
from ode.meanfield.course import MARGIN, SAME_TIME, Gauge
from ode.model.conditions import Condition
from ode.model.moves import Move, transfer
from ode.model.parameters import Parameters, Schedule
from ode.model.strategy import Agenda, Strategy

MOST_EXPLICIT_STEPS = 3000  # from there on the equations are taken to be stiff
MOST_WORK = 4e10  # terms, over all the evaluations of one solution
EVALUATION = 40_000  # terms that take as long as the rest of an evaluation
LOOKS_A_STEP = 8
Path = Callable[[float], np.ndarray]


def allowance(work: float = MOST_WORK) -> Callable[[float], None]:
    """To be told the cost of each evaluation. It refuses once the work is used up."""

    def spend(cost: float) -> None:
        nonlocal work
        work -= cost
        if work < 0:
            raise InputError("its equations take too many steps")

    return spend


def ode_steps(
    slope: Callable[..., np.ndarray],
    x: np.ndarray,
    now: float,
    end: float,
    fastest: float,
    *,
    is_stepped: bool,
) -> Iterator[tuple[float, Path]]:
    """The end of each step, and the path within it.

    An explicit method comes first, since it keeps an empty part exactly empty. A threshold's step is too
    sharp for one of high order.
    """
    accuracy = {"rtol": 1e-6, "atol": 1e-10} if is_stepped else {"rtol": 1e-9, "atol": 1e-17}
    solver = (integrate.RK23 if is_stepped else integrate.DOP853)(slope, now, x.ravel(), end, **accuracy)
    explicit_steps = MOST_EXPLICIT_STEPS if fastest * (end - now) < MOST_EXPLICIT_STEPS else 0
    while solver.t < end:
        if explicit_steps == 0:  # only the terms within a place go into its Jacobian
            band = {"lband": x.shape[1] - 1, "uband": x.shape[1] - 1}
            solver = integrate.LSODA(slope, solver.t, solver.y, end, **band, **accuracy)
        explicit_steps -= 1
        solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            raise InputError("its equations cannot be integrated: the rates or times are too extreme")
        dense = solver.dense_output()
        yield solver.t, lambda time, dense=dense: dense(time).reshape(x.shape).clip(0)  # type: ignore[misc]


class Solver:
    """For a mean field whose whole state is its shares. `field_of` gives something with `steps`."""

    def __init__(self, weights: np.ndarray, field_of: Callable[[Parameters], Any]) -> None:
        self.weights = weights
        self.field_of = field_of

    def steps(
        self, parameters: Parameters, x: np.ndarray, now: float, end: float
    ) -> Iterator[tuple[float, Path]]:
        return self.field_of(parameters).steps(x, now, end)

    def moved(self, x: np.ndarray, now: float, move: Move, share: float, states: int) -> np.ndarray:
        """It takes this share of everyone, from each class and each part that it is about alike."""
        where = slice(move.place.number, move.place.number + 1) if move.place else slice(None)
        after = x.reshape(len(x), states, -1).copy()
        present = self.weights[where] @ after[where, move.source].sum(axis=1)
        taken = after[where, move.source] * (1 if share >= present else share / present)
        after[where, move.target] += taken
        after[where, move.source] -= taken
        return after.reshape(x.shape)


def half_a_person(condition: Condition) -> float:
    """In people. Every place soon has a minute share, so it takes half a person to pass a level of 0."""
    return 0 if condition.level else 0.5 if condition.is_strict else -0.5


class _Watch:
    """The gauges of the conditions, each of which reads one place or all together."""

    def __init__(
        self, conditions: list[Condition], weights: np.ndarray, states: int, width: int, size: int | None
    ) -> None:
        self._weights = weights
        self._gauges = {
            one: Gauge(one, states, width, size, half_a_person(one) / one.place.size if one.place else 0)
            for one in conditions
        }

    def _read(self, condition: Condition, x: np.ndarray) -> np.ndarray:
        return x[condition.place.number] if condition.place else self._weights @ x

    def holds(self, condition: Condition, x: np.ndarray) -> bool:
        return self._gauges[condition].holds(self._read(condition, x))

    def roots(
        self, pending: list[Condition], path: Path, since: float, until: float
    ) -> dict[Condition, float]:
        """Those within one step."""
        found = {}
        for time in np.linspace(since, until, LOOKS_A_STEP + 1)[1:] if pending else ():
            x = path(time)
            for one in pending:
                if self._gauges[one].is_past(self._read(one, x), MARGIN):
                    found[one] = self._bisect(one, path, since, time)
            if found:
                break
        return found

    def _bisect(self, condition: Condition, path: Path, low: float, high: float) -> float:
        for _ in range(45):
            middle = (low + high) / 2
            is_late = self._gauges[condition].excess(self._read(condition, path(middle))) > 0
            low, high = (low, middle) if is_late else (middle, high)
        return float(high)


def follow_parts(
    solver: Solver,
    periods: Schedule,
    strategy: Strategy,
    start: np.ndarray,
    times: np.ndarray,
    size: int | None,
    recorded: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, dict[Condition, float]]:
    """What is `recorded` of the shares at each time, and when each condition first holds."""
    states = len(periods[0][1].states)
    agenda = Agenda(strategy)
    watch = _Watch(agenda.pending, solver.weights, states, start.shape[1], size)
    shares = np.empty((len(times), *recorded(start).shape))
    now, until, x = 0.0, float(times[-1]), start
    begun = 0
    has_jumped = True  # only then is a condition judged; elsewhere a root counts, not a path that nears it
    while True:
        for move in agenda.moves_due(now, lambda one: has_jumped and watch.holds(one, x)):  # noqa: B023
            share = move.people(size) / size if move.place and size else transfer(now, move, size).share
            x = solver.moved(x, now, move, share, states)
            has_jumped = True
        has_jumped = False
        if strategy.rules and len(agenda.begun) > begun:
            begun = len(agenda.begun)
            periods = strategy.rules.periods(agenda.begun)
        shares[times == now] = recorded(x)
        if now >= until:
            return shares.clip(0, 1), agenda.firsts
        later = bisect.bisect_right(periods, now, key=lambda period: period[0])
        end = min(until, agenda.next_move, periods[later][0] if later < len(periods) else math.inf)
        for reached, path in solver.steps(periods[later - 1][1], x, now, end):
            roots = watch.roots(agenda.pending, path, now, reached)
            reached = min(roots.values(), default=reached)
            for row in range(*np.searchsorted(times, [now, reached], "right")):
                shares[row] = recorded(path(times[row]))
            now, x = reached, path(reached)
            if roots:
                agenda.note(now, [one for one, time in roots.items() if time <= now * (1 + SAME_TIME)])
                break
