"""The mean field with waits, which follows each cohort that entered a state in one step of time.

A cohort's entries are taken to be even over its step, and its survival is the exact mean over them. So a
hazard may be infinite at first, or a wait fixed. The error goes as the square of the step. People who entered
at one instant end a fixed wait at one instant, and a step ends there.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ode.meanfield.parts import Path, Solver
from ode.meanfield.people.field import Exit, PeopleField
from ode.model.moves import Move
from ode.model.parameters import Parameters
from ode.model.waits import FIXED, Wait

FIRST_STEP = 0.5  # over the field's pace
MOST_STOPS = 500  # recorded times at which a step ends; any others are interpolated
PASSES = 3  # over the flows within a step
INSTANT = 1e-7  # a cohort whose waits began within this began together
ENDED = 1 - 1e-10  # of a fixed wait
NEGLIGIBLE = 1e-10  # of a compartment's people
SURVIVAL_COST = 400


class Ages(NamedTuple):
    """How much of one wait has passed, by cohort and kind. One kind may stand for all."""

    youngest: np.ndarray
    spread: np.ndarray  # to the oldest
    surviving: np.ndarray  # the share that this wait alone would have left


class Cohorts(NamedTuple):
    shares: np.ndarray  # by cohort and kind
    ages: list[Ages]  # by exit


def _ages(wait: Wait, youngest: np.ndarray, spread: np.ndarray) -> Ages:
    """A fixed wait ends for an instant's cohort only between steps."""
    is_instant = spread < INSTANT
    surviving = (wait.beyond(youngest) - wait.beyond(youngest + spread)) / spread.clip(INSTANT)
    surviving[is_instant] = 1 if wait.family == FIXED else wait.survival(youngest[is_instant])
    return Ages(youngest, spread, surviving.clip(0, 1))


def _losses(exits: list[Exit], before: list[Ages], after: list[Ages]) -> list[np.ndarray]:
    """By exit, the share of each cohort that it takes in a step. Of two fixed waits the first has any tie."""
    hazards = [
        np.log(old.surviving.clip(1e-300) / new.surviving.clip(1e-300)).clip(0) * (one.wait.family != FIXED)
        for one, old, new in zip(exits, before, after, strict=True)
    ]
    total = sum(hazards)
    fixed = [k for k, one in enumerate(exits) if one.wait.family == FIXED]
    whole = left = np.minimum.reduce(np.broadcast_arrays(1.0, *(before[k].surviving for k in fixed)))
    cuts = {}
    for k in fixed:
        cuts[k] = (left - after[k].surviving).clip(0) / whole.clip(1e-300) * np.exp(-total / 2)
        left = np.minimum(left, after[k].surviving)
    rest = 1 - left / whole.clip(1e-300) * np.exp(-total) - sum(cuts.values())
    return [
        cuts[k] if k in cuts else rest * hazard / np.maximum(total, 1e-300)
        for k, hazard in enumerate(hazards)
    ]


def _joined(cohorts: Cohorts, shares: np.ndarray, ages: list[Ages]) -> Cohorts:
    """With one more."""
    if not shares.any():
        return cohorts

    def stacked(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        kinds = max(old.shape[1], new.shape[1])
        return np.vstack([np.broadcast_to(part, (len(part), kinds)) for part in (old, new)])

    return Cohorts(
        np.vstack([cohorts.shares, shares]),
        [Ages(*map(stacked, old, new)) for old, new in zip(cohorts.ages, ages, strict=True)],
    )


def _fresh(exits: int, cohorts: int = 1) -> list[Ages]:
    return [Ages(np.zeros((cohorts, 1)), np.zeros((cohorts, 1)), np.ones((cohorts, 1)))] * exits


class State(NamedTuple):
    time: float
    x: np.ndarray
    cohorts: dict[int, Cohorts]  # by compartment

    def entered(self, x: np.ndarray, entries: np.ndarray, cohorts: dict[int, Cohorts]) -> "State":
        """With these `entries` at this instant."""
        later = {c: _joined(own, entries[:, c], _fresh(len(own.ages))) for c, own in cohorts.items()}
        return State(self.time, x + entries, later)


def _pruned(cohorts: Cohorts, weights: np.ndarray) -> Cohorts:
    people = cohorts.shares @ weights
    kept = people > NEGLIGIBLE * people.sum()
    if kept.all():
        return cohorts
    return Cohorts(cohorts.shares[kept], [Ages(*(part[kept] for part in ages)) for ages in cohorts.ages])


def _stepped(field: PeopleField, state: State, time: float) -> State:
    step, x = time - state.time, state.x
    ending, ended = np.zeros((2, *x.shape))  # by waits alone: the people, and the share of new entries
    routes = []  # a compartment, a target, what would go there, and the share of new entries that would
    aged, newest = {}, {}
    for c, exits in field.exits.items():
        own = state.cohorts[c]
        field.spend(10 * own.shares.size + SURVIVAL_COST * sum(ages.youngest.size for ages in own.ages))
        ages = [
            _ages(one.wait, *np.broadcast_arrays(old.youngest + step * one.speed, old.spread))
            for one, old in zip(exits, own.ages, strict=True)
        ]
        newest[c] = [_ages(one.wait, np.zeros((1, len(one.speed))), step * one.speed[None]) for one in exits]
        losses = _losses(exits, own.ages, ages)
        aged[c] = Cohorts(own.shares * np.maximum(0, 1 - sum(losses)), ages)
        for one, loss, early in zip(
            exits, losses, _losses(exits, _fresh(len(exits)), newest[c]), strict=True
        ):
            routes.append((c, one.target, (own.shares * loss).sum(axis=0), early[0]))
            ending[:, c] += routes[-1][2]
            ended[:, c] += early[0]
    entries, later = np.zeros(x.shape), x
    for _ in range(1 + PASSES):
        field.spend(3 * field.cost)
        rates = field.rates(field.sensed((x + later) / 2))
        hazard = step * rates @ field.leaves
        decay, mean_decay, early_decay = np.exp(-hazard), special.exprel(-hazard), np.exp(-hazard / 3)
        old = (x - ending).clip(0) * decay
        staying = (1 - ended) * mean_decay
        leaving = (x - old - ending * mean_decay + entries * (1 - staying - ended * early_decay)).clip(0)
        arriving = step * rates * (leaving / hazard.clip(1e-300))[:, field.source] @ field.enters
        for c, target, taken, early in routes:
            arriving[:, target] += taken * mean_decay[:, c] + entries[:, c] * early * early_decay[:, c]
        new = (arriving - entries * (1 - staying)).clip(0)
        entries, later = arriving, old + arriving * staying
    cohorts = {
        c: _pruned(
            _joined(own._replace(shares=own.shares * decay[:, c]), new[:, c], newest[c]), field.weights
        )
        for c, own in aged.items()
    }
    return State(time, old + new, cohorts)


def _fixed_waits(field: PeopleField, state: State) -> Iterator[tuple[int, Exit, np.ndarray]]:
    """Each, with its age for those who began it at one instant, and otherwise minus infinity."""
    for c, exits in field.exits.items():
        own = state.cohorts[c]
        for one, ages in zip(exits, own.ages, strict=True):
            if one.wait.family == FIXED:
                yield c, one, np.where((ages.spread < INSTANT) & (own.shares > 0), ages.youngest, -np.inf)


def _next_jump(field: PeopleField, state: State) -> float:
    with np.errstate(divide="ignore"):
        spans = [((1 - age) / one.speed).min(initial=np.inf) for _, one, age in _fixed_waits(field, state)]
    return state.time + min(spans, default=math.inf)


def _jumped(field: PeopleField, state: State) -> State:
    x, cohorts, entries = state.x.copy(), dict(state.cohorts), np.zeros(state.x.shape)
    for c, one, age in _fixed_waits(field, state):
        taken = cohorts[c].shares * (age >= ENDED)
        cohorts[c] = cohorts[c]._replace(shares=cohorts[c].shares - taken)
        x[:, c] = cohorts[c].shares.sum(axis=0)
        entries[:, one.target] += taken.sum(axis=0)
    return state.entered(x, entries, cohorts)


class CohortSolver(Solver):
    """Its steps are halved with each `level`. It keeps its own shares, with the cohorts."""

    def __init__(
        self,
        field_of: Callable[[Parameters], PeopleField],
        parameters: Parameters,
        start: np.ndarray,
        times: np.ndarray,
        level: int,
    ) -> None:
        self._field = field_of(parameters)
        super().__init__(self._field.weights, field_of)
        self._stops = np.append(times[:: 1 + len(times) // MOST_STOPS], math.inf)
        self._level = level
        nobody = {c: Cohorts(start.T[:0], _fresh(len(exits), 0)) for c, exits in self._field.exits.items()}
        self._state = self._before = State(0.0, start, {}).entered(0 * start, start, nobody)

    def _go_back(self, now: float) -> None:
        """To a time within the last step."""
        if now < self._state.time:
            self._state = (
                _stepped(self._field, self._before, now) if now > self._before.time else self._before
            )

    def steps(
        self, parameters: Parameters, x: np.ndarray, now: float, end: float
    ) -> Iterator[tuple[float, Path]]:
        self._go_back(now)
        self._field = field = self.field_of(parameters)
        while (since := self._state.time) < end:
            stop = min(end, self._stops[np.searchsorted(self._stops, since, "right")])
            if (jump := _next_jump(field, self._state)) < since + (stop - since) * ENDED:
                stop = max(jump, math.nextafter(since, math.inf))
            count = math.ceil((stop - since) * field.pace / FIRST_STEP * ENDED) << self._level
            for time in np.linspace(since, stop, count + 1)[1:].tolist():
                self._before = self._state
                after = _stepped(field, self._before, time)
                self._state = _jumped(field, after) if time == stop else after
                yield time, _path(self._before, after, self._state)

    def moved(self, x: np.ndarray, now: float, move: Move, share: float, states: int) -> np.ndarray:
        self._go_back(now)
        x = self._state.x
        change = super().moved(x, now, move, share, states) - x
        kept = x + change.clip(max=0)
        part = np.divide(kept, x, out=np.ones(x.shape), where=x > 0)
        cohorts = {c: own._replace(shares=own.shares * part[:, c]) for c, own in self._state.cohorts.items()}
        self._state = self._before = self._state.entered(kept, change.clip(0), cohorts)
        return self._state.x


def _path(before: State, after: State, jumped: State) -> Path:
    def at(time: float) -> np.ndarray:
        if time >= after.time:
            return jumped.x
        return before.x + (after.x - before.x) * (time - before.time) / (after.time - before.time)

    return at
