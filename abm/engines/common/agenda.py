"""A strategy inside the kernels: the conditions that they watch, and the moves and changes that are due.

A kernel stops at the very event that makes a condition hold, and at each time that is `due`. Whatever is then
done depends only on the past, and the kernel starts afresh from there, so the run stays exact.
`ode.model.strategy.Agenda` does the same in Python.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.timeline import MOVEMENT, PARTY, blank_scalars, cache_padded_zeros, membership_of
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined, kernel
from ode.model.moves import repeat_time

NONE = -1
MOVE = np.dtype(
    [
        ("source", np.int64),  # a state
        ("target", np.int64),
        ("people", np.int64),
        ("condition", np.int64),  # or NONE
        ("place", np.int64),  # likewise
        ("at", np.float64),
        ("ticks", np.float64),  # with `per_unit`, for `repeat_time`
        ("per_unit", np.float64),
        ("of_hubs", np.bool_),
        ("founds_party", np.bool_),
        ("founds_movement", np.bool_),
        # In this run:
        ("first", np.float64),
        ("made", np.int64),
        ("due", np.float64),
    ],
    align=True,
)
CHANGE = np.dtype([("condition", np.int64), ("lasts", np.float64), ("expiry", np.float64)], align=True)


class Agenda(NamedTuple):
    # By condition:
    weights: np.ndarray  # 1, 0 or -1, by everyone's compartments and then by those of each watched place
    needed: np.ndarray  # it holds when the weighted counts come to this
    reach: np.ndarray  # the most that one event can add to them
    per_weighted: np.ndarray  # 1 over the number of compartments that have a weight
    firsts: np.ndarray  # when it first held
    gap: np.ndarray  # what the weighted counts lack, if it is pending; true between calls of kernels
    pending: np.ndarray  # the first `status.pending` of these have not held
    moves: np.ndarray
    changes: np.ndarray  # those that wait for a condition
    period_ends: np.ndarray
    # By regime; see `ode.model.regimes`:
    next_period: np.ndarray
    on_beginning: np.ndarray
    on_ending: np.ndarray
    halts: bool  # whether a run is to end when any condition holds
    status: Any


def _moves(setup: SimulationSetup) -> np.ndarray:
    strategy = setup.strategy
    inside = membership_of(setup.parameters)[:: len(setup.parameters.classes)]
    rows = []
    for move in strategy.moves:
        people = move.people(setup.size)
        condition = strategy.conditions.index(move.when) if move.when else NONE
        founds = (inside[move.target] > inside[move.source]) & (people > 0)
        rows.append(
            (
                move.source,
                move.target,
                people,
                condition,
                move.place.number if move.place else NONE,
                move.at,
                *move.cycle,
                move.of_hubs,
                *founds,
                0,
                0,
                0,
            )
        )
    return np.array(rows, MOVE)


def watched_places(setup: SimulationSetup) -> list[int]:
    """Those that some condition is about."""
    return sorted({one.place.number for one in setup.strategy.conditions if one.place})


def _weights(setup: SimulationSetup, compartments: int) -> np.ndarray:
    states = len(setup.states)
    conditions = setup.strategy.conditions
    watched = watched_places(setup)
    weights = np.zeros((len(conditions), 1 + len(watched), compartments), np.int8)
    for number, one in enumerate(conditions):
        block = 1 + watched.index(one.place.number) if one.place else 0
        weights[number, block] = one.weights(states, compartments // states)
    return weights.reshape(len(conditions), (1 + len(watched)) * compartments)


def agenda_of(setup: SimulationSetup, compartments: int, *, halts: bool = False) -> Agenda | None:
    """Kernels take it as an argument of its own, so that for None Numba compiles no code for it."""
    strategy = setup.strategy
    conditions = strategy.conditions
    if not conditions and not strategy.moves:
        return None
    weights = _weights(setup, compartments)
    changes = [
        (conditions.index(change.when), change.lasts or np.inf, np.inf)
        for change in strategy.waiting_changes.values()
        if change.when
    ]
    regimes = setup.regimes
    return Agenda(
        weights=weights,
        needed=np.array([one.needed(setup.size) for one in conditions], np.int64),
        reach=np.ptp(weights, axis=1).astype(np.int64),
        per_weighted=1 / np.count_nonzero(weights, axis=1),
        firsts=cache_padded_zeros(len(conditions), float),
        gap=cache_padded_zeros(len(conditions), np.int64),
        pending=cache_padded_zeros(len(conditions), np.uint64),
        moves=_moves(setup),
        changes=np.array(changes, CHANGE),
        period_ends=np.array([*(at for at, _ in setup.periods[1:]), np.inf]),
        next_period=regimes.next_period,
        on_beginning=regimes.on_beginning,
        on_ending=regimes.on_ending,
        halts=halts,
        status=blank_scalars(
            pending=int,
            period=int,
            regime=int,
            due=float,  # the next time at which there is something to do; -inf once a condition holds
            cursor=int,  # the next move to look at, in a round of `next_move`
        ),
    )


@kernel
def begin(agenda: Agenda) -> None:
    """Start a replicate. `next_move` must be called next."""
    for condition in range(len(agenda.firsts)):
        agenda.firsts[condition] = np.inf
        agenda.pending[condition] = condition
    for number in range(len(agenda.moves)):
        move = agenda.moves[number]
        move.first = move.at
        move.due = move.at
        move.made = 0
    for number in range(len(agenda.changes)):
        agenda.changes[number].expiry = np.inf
    agenda.status.pending = len(agenda.firsts)
    agenda.status.period = 0
    agenda.status.regime = 0
    agenda.status.cursor = 0
    agenda.status.due = -np.inf


@inlined
def measure_gaps(agenda: Agenda, counts: np.ndarray) -> bool:
    """Returns whether a pending condition holds."""
    holds = False
    for index in range(agenda.status.pending):
        condition = agenda.pending[index]
        gap = agenda.needed[condition]
        for compartment in range(agenda.weights.shape[1]):
            gap -= agenda.weights[condition, compartment] * counts[compartment]
        agenda.gap[condition] = gap
        holds |= gap <= 0
    if holds:
        agenda.status.due = -np.inf
    return holds


@inlined
def close_gaps(agenda: Agenda, old: Any, new: Any) -> bool:
    """As `measure_gaps`, after one person has gone from one compartment to another."""
    holds = False
    for index in range(agenda.status.pending):
        condition = agenda.pending[index]
        agenda.gap[condition] -= agenda.weights[condition, new] - agenda.weights[condition, old]
        holds |= agenda.gap[condition] <= 0
    if holds:
        agenda.status.due = -np.inf
    return holds


@inlined
def has_halted(agenda: Agenda | None) -> bool:
    if agenda is None:
        return False
    return agenda.halts and agenda.status.pending < len(agenda.firsts)


@inlined
def _follow_the_clock(agenda: Agenda, now: float) -> None:
    status = agenda.status
    while agenda.period_ends[status.period] <= now:
        status.period += 1
        status.regime = agenda.next_period[status.regime]
    for number in range(len(agenda.changes)):
        if agenda.changes[number].expiry <= now:
            agenda.changes[number].expiry = np.inf
            status.regime = agenda.on_ending[status.regime, number]


@inlined
def _set_off(agenda: Agenda, now: float) -> None:
    """Start what waits for the pending conditions that hold, which are then pending no more."""
    status = agenda.status
    for number in range(len(agenda.changes)):
        change = agenda.changes[number]
        if agenda.firsts[change.condition] == np.inf and agenda.gap[change.condition] <= 0:
            change.expiry = now + change.lasts
            status.regime = agenda.on_beginning[status.regime, number]
    for number in range(len(agenda.moves)):
        move = agenda.moves[number]
        if move.condition != NONE and move.first == np.inf and agenda.gap[move.condition] <= 0:
            move.first = now
            move.due = now
    kept = 0
    for index in range(status.pending):
        condition = agenda.pending[index]
        if agenda.gap[condition] <= 0:
            agenda.firsts[condition] = now
        else:
            agenda.pending[kept] = condition
            kept += 1
    status.pending = kept


@inlined
def _next_time(agenda: Agenda) -> float:
    time = agenda.period_ends[agenda.status.period]
    for number in range(len(agenda.changes)):
        time = min(time, agenda.changes[number].expiry)
    for number in range(len(agenda.moves)):
        time = min(time, agenda.moves[number].due)
    return time


@kernel
def next_move(agenda: Agenda, counts: np.ndarray, now: float) -> int:
    """The move to make now, or NONE once all is done. Conditions are judged before each round of moves."""
    status = agenda.status
    while True:
        if status.cursor == 0:
            _follow_the_clock(agenda, now)
            if measure_gaps(agenda, counts):
                _set_off(agenda, now)
        for number in range(status.cursor, len(agenda.moves)):
            move = agenda.moves[number]
            if move.due <= now:
                move.made += 1
                move.due = repeat_time(move.first, move.made, move.ticks, move.per_unit)
                status.cursor = number + 1
                return number
        if status.cursor == 0:
            status.due = _next_time(agenda)
            return NONE
        status.cursor = 0


@inlined
def revive(move: Any, ends: np.ndarray) -> None:
    """A group that was empty before a move into it was not dead."""
    if move.founds_party:
        ends[PARTY] = np.inf
    if move.founds_movement:
        ends[MOVEMENT] = np.inf
