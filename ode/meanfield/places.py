"""The mean field by place, under a strategy. Its shares are of each place's own people."""

import bisect
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import integrate

from ode._support import checks
from ode._support.checks import InputError
from ode._support.jit import kernel
from ode.meanfield.course import MARGIN, SAME_TIME, Gauge
from ode.model.conditions import Condition
from ode.model.field import add_change, factor, with_rates
from ode.model.moves import Move
from ode.model.parameters import Schedule
from ode.model.places import Places
from ode.model.responses import KIND, THRESHOLD
from ode.model.strategy import Agenda, Strategy
from ode.model.table import LocalTables, Table, by_state, local_tables

MOST_EXPLICIT_STEPS = 3000  # from there on the equations are taken to be stiff
MOST_WORK = 4e10  # terms, over all the evaluations of one solution
EVALUATION = 40_000  # terms that take as long as the rest of an evaluation
LOOKS_A_STEP = 8
Path = Callable[[float], np.ndarray]


@kernel
def _add_drift(x: np.ndarray, met: np.ndarray, table: Table, kind: np.ndarray, change: np.ndarray) -> None:
    """`met` has the shares among each place's contacts."""
    for place in range(len(x)):
        own = with_rates(table, table.rate[kind[place]], table.weights[kind[place]])
        contacts, out = met[place], change[place]
        for row in range(len(own.rate)):
            add_change(
                own, row, own.rate[row] * x[place, own.source[row]] * factor(own, contacts, row)[0], out
            )


class Field:
    """The ODE under one set of rates. `spend` is told the cost of each evaluation, and may refuse it."""

    def __init__(self, tables: LocalTables, places: Places, spend: Callable[[float], None]) -> None:
        table = tables.table
        used = table.rate.any(axis=0) & (table.source != table.target)
        columns = [np.ascontiguousarray(column[..., used]) for column in table.columns]
        self.table = Table._make([*columns, table.weights, table.responses])
        self.kind = tables.kind
        self.local = tables.local[tables.kind, None]
        self.fastest = np.bincount(self.table.source, self.table.rate.max(axis=0), 1).max()
        self._mixing = places.mixing
        self._spend = spend
        flows = sum(step.nnz for step in places.mixing)
        self._cost = EVALUATION + 10 * len(places) * used.sum() + flows * table.width

    def met(self, x: np.ndarray) -> np.ndarray:
        return self.local * x + (1 - self.local) * self._mixing.met(x)

    def meeting(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `met`."""
        return self.local * values + self._mixing.meeting((1 - self.local) * values)

    def slope(self, time: float, flat: np.ndarray) -> np.ndarray:
        self._spend(self._cost)
        x = flat.reshape(len(self.kind), -1).clip(0)
        change = np.zeros(x.shape)
        _add_drift(x, self.met(x), self.table, self.kind, change)
        return change.ravel()

    def steps(self, x: np.ndarray, now: float, end: float) -> Iterator[tuple[float, Path]]:
        """The end of each step, and the path within it.

        An explicit method comes first, since it keeps an empty place exactly empty. A threshold's step is too
        sharp for one of high order.
        """
        is_stepped = THRESHOLD in self.table.responses[:, KIND]
        accuracy = {"rtol": 1e-6, "atol": 1e-10} if is_stepped else {"rtol": 1e-9, "atol": 1e-17}
        solver = (integrate.RK23 if is_stepped else integrate.DOP853)(
            self.slope, now, x.ravel(), end, **accuracy
        )
        explicit_steps = MOST_EXPLICIT_STEPS if self.fastest * (end - now) < MOST_EXPLICIT_STEPS else 0
        while solver.t < end:
            if explicit_steps == 0:  # only the terms within a place go into its Jacobian
                band = {"lband": x.shape[1] - 1, "uband": x.shape[1] - 1}
                solver = integrate.LSODA(self.slope, solver.t, solver.y, end, **band, **accuracy)
            explicit_steps -= 1
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                raise InputError("its equations cannot be integrated: the rates or times are too extreme")
            dense = solver.dense_output()
            yield solver.t, lambda time, dense=dense: dense(time).reshape(x.shape).clip(0)  # type: ignore[misc]


def allowance(work: float = MOST_WORK) -> Callable[[float], None]:
    def spend(cost: float) -> None:
        nonlocal work
        work -= cost
        if work < 0:
            raise InputError("its equations take too many steps among these places")

    return spend


def _moved(x: np.ndarray, move: Move, places: Places, states: int) -> np.ndarray:
    """It takes from each class, and from each place that it is about, alike."""
    where = slice(move.place.number, move.place.number + 1) if move.place else slice(None)
    after = x.reshape(len(x), states, -1).copy()
    present = places.sizes[where] @ after[where, move.source].sum(axis=1)
    wanted = move.people(int(places.sizes.sum()))
    taken = after[where, move.source] * (1 if wanted >= present else wanted / present)
    after[where, move.target] += taken
    after[where, move.source] -= taken
    return after.reshape(x.shape)


def _floor(condition: Condition) -> float:
    """In people. Every place soon has a minute share, so it takes half a person to pass a level of 0."""
    return 0 if condition.level else 0.5 if condition.is_strict else -0.5


class _Watch:
    """The gauges of the conditions, each of which reads one place or all together."""

    def __init__(self, conditions: list[Condition], places: Places, states: int, width: int) -> None:
        size = int(places.sizes.sum())
        self._weights = places.sizes / size
        self._gauges = {
            one: Gauge(one, states, width, size, _floor(one) / one.place.size if one.place else 0)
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


def solve_places(
    periods: Schedule, strategy: Strategy, places: Places, start: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, dict[Condition, float]]:
    """The shares by time, place and state; and when each condition first holds."""
    states = len(periods[0][1].states)
    needed = 8 * len(places) * (len(times) * states + 40 * start.shape[1])
    checks.fits_in_memory(f"the mean field of {len(places):,} places", needed, "lower run.samples")
    agenda = Agenda(strategy)
    watch = _Watch(agenda.pending, places, states, start.shape[1])
    spend = allowance()
    shares = np.empty((len(times), len(places), states))
    now, until, x = 0.0, float(times[-1]), start
    begun = 0
    has_jumped = (
        True  # only then is a condition judged; elsewhere a root counts, and not a path that nears it
    )
    while True:
        for move in agenda.moves_due(now, lambda one: has_jumped and watch.holds(one, x)):  # noqa: B023
            x = _moved(x, move, places, states)
            has_jumped = True
        has_jumped = False
        if strategy.rules and len(agenda.begun) > begun:
            begun = len(agenda.begun)
            periods = strategy.rules.periods(agenda.begun)
        shares[times == now] = by_state(x, states)
        if now >= until:
            return shares.clip(0, 1), agenda.firsts
        later = bisect.bisect_right(periods, now, key=lambda period: period[0])
        end = min(until, agenda.next_move, periods[later][0] if later < len(periods) else math.inf)
        field = Field(local_tables(periods[later - 1][1], places), places, spend)
        for reached, path in field.steps(x, now, end):
            roots = watch.roots(agenda.pending, path, now, reached)
            reached = min(roots.values(), default=reached)
            for row in np.flatnonzero((now < times) & (times <= reached)):
                shares[row] = by_state(path(times[row]), states)
            now, x = reached, path(reached)
            if roots:
                agenda.note(now, [one for one, time in roots.items() if time <= now * (1 + SAME_TIME)])
                break


def seats_held(seat: Condition, shares: np.ndarray, places: Places) -> np.ndarray:
    """Whether it holds in each place, from shares by place and state. They may have earlier axes."""
    level = float(seat.direction * seat.level) / (1 if seat.is_share else places.sizes)
    weights = seat.weights(shares.shape[-1])
    excess = shares @ weights - level - _floor(seat) / places.sizes
    rounding = 1e-12 * (shares @ abs(weights))
    return excess > rounding if seat.is_strict else excess >= -rounding
