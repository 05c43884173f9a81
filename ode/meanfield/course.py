"""The mean field under a strategy: when its conditions first hold, and so what is done when."""

import bisect
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.meanfield.trajectory import advance_shares, moved, shares_frame, solve
from ode.model.attributes import Attributes, Law, check_names, checked_attributes
from ode.model.conditions import Condition
from ode.model.field import clipped_drift
from ode.model.keywords import taking_rates
from ode.model.moves import Transfer, refuse_hubs, timed, transfer
from ode.model.parameters import Parameters, Schedule, has_waits
from ode.model.start import in_compartments, starting_shares
from ode.model.strategy import Agenda, Strategy, naming_plans, planned
from ode.model.table import Table, by_state, transitions
from ode.model.times import time_grid

ROUNDING = 1e-13  # relative: shares this close to a level are on it
MARGIN = 1e-8  # relative: a path that passes a level by less may only be nearing it, with the solver's error
SAME_TIME = 1e-10  # relative, of two roots
LOOKS_A_CHANGE = 4  # along the path, in the mean time to a person's next change
FEWEST_LOOKS = 16
MOST_LOOKS = 100_000


class Course(NamedTuple):
    periods: Schedule  # with the changes that conditions have begun
    transfers: list[Transfer]
    firsts: dict[Condition, float]  # infinite if never


class Gauge:
    """How far shares by compartment are past a condition's level."""

    def __init__(
        self, condition: Condition, states: int, width: int, size: int | None, raised_by: float = 0.0
    ) -> None:
        self.weights = condition.weights(states, width // states).astype(float)
        self._level = condition.needed_share(size) + raised_by
        self._is_strict = condition.is_strict

    def excess(self, x: np.ndarray) -> np.ndarray:
        return x.clip(0) @ self.weights - self._level

    def is_past(self, x: np.ndarray, margin: float) -> np.ndarray:
        return self.excess(x) > margin * (x.clip(0) @ abs(self.weights))

    def holds(self, x: np.ndarray) -> bool:
        if self._is_strict:
            return bool(self.is_past(x, ROUNDING))
        return bool(self.excess(x) >= -ROUNDING * (x.clip(0) @ abs(self.weights)))


class _Stretch:
    """The path under one table, on times that owe nothing to those recorded."""

    def __init__(self, parameters: Parameters, table: Table, x: np.ndarray, now: float, end: float) -> None:
        self._parameters = parameters
        self._table = table
        fastest = np.bincount(table.source, table.rate, 1).max()
        looks = int(np.clip(LOOKS_A_CHANGE * fastest * (end - now), FEWEST_LOOKS, MOST_LOOKS))
        self._now = now
        early = np.geomspace(1e-6, 1, 4 * FEWEST_LOOKS, endpoint=False) / looks
        self._times = (end - now) * np.concatenate([[0], early, np.arange(1, looks + 1) / looks])
        self._path = advance_shares(parameters, table, x, self._times)
        self.last = self._path[-1]

    def _at(self, index: int, time: float) -> np.ndarray:
        span = np.array([0, time - self._times[index]])
        return advance_shares(self._parameters, self._table, self._path[index].clip(0), span)[-1]

    def _bisect(self, index: int, high: float, is_late: Callable[[np.ndarray], object]) -> float:
        """The first time after this look at which the path `is_late`, as it is at `high`."""
        low = self._times[index]
        for _ in range(45):
            middle = (low + high) / 2
            if middle in (low, high):
                break
            low, high = (low, middle) if is_late(self._at(index, middle)) else (middle, high)
        return high

    def _peak(self, gauge: Gauge, index: int) -> tuple[int, float] | None:
        """A time beside this look at which the path is past the level, if it peaks there between looks."""

        def falls(x: np.ndarray) -> bool:
            return bool(clipped_drift(x, 0.0, self._table) @ gauge.weights < 0)

        before = index - 1 if falls(self._path[index]) else index
        if not 0 <= before < len(self._times) - 1:
            return None
        time = self._bisect(before, self._times[before + 1], falls)
        return (before, time) if gauge.is_past(self._at(before, time), MARGIN) else None

    def root(self, gauge: Gauge) -> tuple[float, np.ndarray] | None:
        """When the path first passes the level, and where."""
        excess = gauge.excess(self._path)
        past = np.flatnonzero(gauge.is_past(self._path[1:], MARGIN))
        found = (past[0], self._times[past[0] + 1]) if len(past) else None
        around = np.pad(excess, 1, mode="reflect")
        lower = np.minimum(around[:-2], around[2:])
        near_peaks = (excess >= np.maximum(around[:-2], around[2:])) & (2 * excess - lower > 0)
        near_peaks &= excess - lower > MARGIN * (self._path @ abs(gauge.weights))
        for index in np.flatnonzero(near_peaks[: past[0] + 1 if len(past) else None]).tolist():
            if peak := self._peak(gauge, index):
                found = peak
                break
        if found is None:
            return None
        index, time = found
        while index and excess[index] > 0:
            index, time = index - 1, self._times[index]
        time = self._bisect(index, time, lambda x: gauge.excess(x) > 0)
        return self._now + time, self._at(index, time)


def follow(
    agenda: Agenda,
    periods: Schedule,
    x: np.ndarray,
    span: tuple[float, float],
    size: int | None,
    table_of: Callable[[Parameters], Table] = transitions,
) -> Course:
    """From the shares x at the start of the `span`. `periods` have the changes that the agenda has begun."""
    now, until = span
    states = len(periods[0][1].states)
    gauges = {condition: Gauge(condition, states, len(x), size) for condition in agenda.pending}
    transfers: list[Transfer] = []
    begun = len(agenda.begun)

    def holds(condition: Condition) -> bool:
        """At the start and after a move. Elsewhere only a root counts, and not a path that nears a level."""
        has_jumped = now == span[0] or bool(transfers and transfers[-1].time == now)
        return has_jumped and gauges[condition].holds(x)

    while True:
        for move in agenda.moves_due(now, holds):
            transfers.append(transfer(now, move, size))
            x = moved(x, transfers[-1], states)
        if agenda.strategy.rules and len(agenda.begun) > begun:
            begun = len(agenda.begun)
            periods = agenda.strategy.rules.periods(agenda.begun)
        if now >= until:
            return Course(periods, transfers, agenda.firsts)
        if not agenda.pending:
            now = min(until, agenda.next_move)
            continue
        later = bisect.bisect_right(periods, now, key=lambda period: period[0])
        _, parameters = periods[later - 1]
        end = min(until, agenda.next_move, periods[later][0] if later < len(periods) else math.inf)
        stretch = _Stretch(parameters, table_of(parameters).reachable(x > 0).moving(), x, now, end)
        roots = {one: root for one in agenda.pending if (root := stretch.root(gauges[one]))}
        now, x = min(roots.values(), key=lambda root: root[0], default=(end, stretch.last))
        now, x = min(float(now), end), x.clip(0)
        agenda.note(now, [one for one, (time, _) in roots.items() if time <= now * (1 + SAME_TIME)])


def timed_transfers(strategy: Strategy, size: int | None, theory: str) -> list[Transfer]:
    """For a `theory` that follows no condition."""
    if strategy.triggers:
        raise InputError(f"{theory} cannot honour `when`; give a time, `at`, or use `mean_field`")
    return [transfer(time, move, size) for time, move in timed(strategy.moves, strategy.until)]


def solve_course(
    periods: Schedule,
    strategy: Strategy,
    start: np.ndarray,
    times: np.ndarray,
    size: int | None,
    table_of: Callable[[Parameters], Table] = transitions,
) -> tuple[np.ndarray, dict[Condition, float]]:
    """The share in each compartment at each time, and when each condition first holds."""
    course = follow(Agenda(strategy), periods, start, (0.0, float(times[-1])), size, table_of)
    return solve(course.periods, start, times, table_of, course.transfers), course.firsts


def _of_people(
    periods: Schedule, strategy: Strategy, table: Any, start: np.ndarray, times: np.ndarray, size: int | None
) -> tuple[np.ndarray, dict[Condition, float]]:
    from ode.meanfield.people.solve import doubt, solve_people  # which follows conditions with `Gauge`

    given = checked_attributes(table)
    laws = {name: law for name, law in given.items() if isinstance(law, Law)}
    if len(laws) < len(given):
        raise InputError("mean_field has no table of people for a `column`; the study `run` has")
    check_names(periods[0][1], laws)
    attributes = Attributes(laws)
    attributes.check_rates(
        [rates for _, rates in (strategy.regimes.rates if strategy.regimes else periods)], [0]
    )
    found = solve_people(
        periods, strategy, attributes, lambda kinds: np.tile(start, (len(kinds.group), 1)), times, size
    )
    for line in doubt(found):
        notices.warning(line)
    return found.shares, found.firsts


@taking_rates
@naming_plans
def mean_field(
    parameters: Parameters,
    *,
    voter_share: float = 0.0,
    member_share: float = 0.0,
    shares: Mapping[str, float] | None = None,
    until: float,
    samples: int = 101,
    changes: Iterable[Mapping[str, Any]] = (),
    moves: Iterable[Mapping[str, Any]] = (),
    outcomes: Mapping[str, Mapping[str, str]] | None = None,
    size: int | None = None,
    attributes: Mapping[str, Mapping[str, Any]] | None = None,
) -> pd.DataFrame:
    """Solve the model's ODE.

    Args:
        parameters: the model and its rates; or a `Scenario`, which also gives the start, the times, the
            strategy and any places or attributes, as it does to `simulate`.
        voter_share: the starting share of voters.
        member_share: the starting share of members.
        shares: the starting share in each state, by its name. The rest are in the first.
        until: the last time.
        samples: how many evenly spaced times to give, 0 and `until` included.
        changes: new rates at given times, as in `[{"at": 4, "lasts": 0.5, "every": 4, "beta": 0.9}]`.
            With `when` in place of `at`, one begins at the root of its condition.
        moves: as in `[{"at": 2, "from": "S", "to": "M", "share": 0.01}]`.
        outcomes: as in `{"ballot": {"reaches": "party >= 5%"}}`.
        size: the number of people. Only a move's `count`, or a condition in people, needs it.
        attributes: as in `{"openness": {"distribution": "gamma", "mean": 1, "sd": 0.5}}`.

    Returns:
        The time, and the share in each state under its name in lower case, as in s, v and m. Then each
        outcome: a share, or the time at which it was reached, which is NaN until then.

    Example:
        >>> rates = Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> path = mean_field(rates, voter_share=0.1, member_share=0.1, until=50)
        >>> round(float(path.m.iloc[-1]), 3)
        0.328
    """
    start = in_compartments(parameters, starting_shares(parameters, shares, voter_share, member_share))
    times = time_grid(until, samples)
    size = None if size is None else checks.whole("population.size", size, low=1)
    periods, strategy = planned(parameters, changes, moves, outcomes, times[-1])
    refuse_hubs(strategy.moves)
    if attributes or has_waits(parameters):
        path, firsts = _of_people(periods, strategy, attributes, start, times, size)
    else:
        path, firsts = solve_course(periods, strategy, start, times, size)
    shares_by_state = by_state(path, len(parameters.states))
    added = {one.name: one.values(times, shares_by_state, firsts) for one in strategy.outcomes}
    return shares_frame(parameters, times, path).assign(**added)
