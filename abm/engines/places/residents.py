"""Changing many residents at once: at the start of a run, in a move, and in the renewal of classes."""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.random import add_multinomial, below, binomial
from abm.engines.common.tally import Tally, clear_tally, shift, touch
from abm.engines.common.timeline import FIRST, cache_padded_zeros, clear, renew_classes
from abm.engines.places.pressure import Pressures, add_to_crowds
from abm.engines.places.tables import Tables
from abm.engines.places.tickets import Tickets, blank_tickets
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined, kernel

ANYWHERE = -1
REJECTIONS = 4  # people are drawn blindly while that takes no more than so many tries for each


class Workspace(NamedTuple):
    tally: Tally
    tickets: Tickets
    rng: np.ndarray
    everywhere: np.ndarray  # each place's number
    settled: np.ndarray  # by place, the time up to which lazy classes have been drawn
    drawn: np.ndarray  # scratch space, by place and class


def blank_workspace(tally: Tally) -> Workspace:
    places = len(tally.counts)
    return Workspace(
        tally=tally,
        tickets=blank_tickets(tally),
        rng=cache_padded_zeros(4, np.uint64),
        everywhere=np.arange(places, dtype=np.int32),
        settled=np.zeros(places),
        drawn=np.zeros((places, tally.classes), np.int64),
    )


def placements_of(setup: SimulationSetup) -> np.ndarray:
    """Rows of a place, a state and a number of people. Those who may be ANYWHERE come last."""
    placed = setup.placed_by_place
    assert placed is not None
    rows = [(place, state, placed[place, state]) for place, state in np.argwhere(placed).tolist()]
    rest = setup.start - placed.sum(axis=0)
    rows += [(ANYWHERE, state, people) for state, people in enumerate(rest.tolist()) if state and people]
    return np.array(rows, np.int64).reshape(-1, 3)


@kernel
def shift_many(
    tally: Tally, pressures: Pressures | None, place: int, old: int, new: int, people: int, now: float
) -> None:
    if people:
        shift(tally, place, old, new, people, now)
        if pressures is not None:
            add_to_crowds(pressures, place, old, -people)
            add_to_crowds(pressures, place, new, people)


@kernel
def settle_classes(tables: Tables, rate_set: Any, workspace: Workspace, place: Any, now: float) -> None:
    """Catch up with the renewal of those in the first state. Nothing has looked at them meanwhile."""
    tally = workspace.tally
    kind = tables.districts[rate_set, place].kind
    counts = tally.counts[place]
    for affinity in range(tables.classes):
        tally.totals[affinity] -= counts[affinity]
    turnover = tables.redraw[kind] * (now - workspace.settled[place])
    renew_classes(workspace.rng, counts, tables.shares[kind], turnover)
    workspace.settled[place] = now
    for affinity in range(tables.classes):
        tally.totals[affinity] += counts[affinity]


@inlined
def compartment_of(counts: np.ndarray, resident: int) -> tuple[Any, int]:
    """That of one of a place's people, who are numbered a compartment at a time; and their number in it."""
    compartment = np.uint64(0)
    while resident >= counts[compartment]:
        resident -= counts[compartment]
        compartment += np.uint64(1)
    return compartment, resident


@inlined
def _take_blindly(
    tables: Tables, workspace: Workspace, pressures: Pressures | None, target: int, now: float
) -> int:
    """Draw anyone at all, and take them if they are in the first state. Returns how many were taken."""
    person = below(workspace.rng, tables.ends[-1])
    low = 0
    high = len(tables.ends) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if person < tables.ends[middle] else (middle + 1, high)
    old = np.int64(compartment_of(workspace.tally.counts[low], tables.ends[low] - 1 - person)[0])
    if old >= tables.classes:
        return 0
    shift_many(workspace.tally, pressures, low, old, old + target * tables.classes, 1, now)
    return 1


@inlined
def _take_by_lot(
    workspace: Workspace,
    pressures: Pressures | None,
    among: np.ndarray,
    source: int,
    target: int,
    chance: float,
    most: int,
    now: float,
) -> int:
    """Take each with this chance, unless that is too many. Given their number, they are a uniform set."""
    tally = workspace.tally
    classes = tally.classes
    taken = 0
    for place in among:
        for own in range(classes):
            count = np.int64(tally.counts[place, source * classes + own])
            workspace.drawn[place, own] = binomial(workspace.rng, count, chance)
            taken += workspace.drawn[place, own]
    if taken > most:
        return 0
    for place in among:
        for own in range(classes):
            old, new = source * classes + own, target * classes + own
            shift_many(tally, pressures, np.int64(place), old, new, workspace.drawn[place, own], now)
    return taken


@kernel
def move_people(
    tables: Tables,
    workspace: Workspace,
    pressures: Pressures | None,
    place: int,
    source: int,
    target: int,
    people: int,
    now: float,
) -> int:
    """Up to so many, picked uniformly in a place or ANYWHERE. Returns how many were moved."""
    tally = workspace.tally
    classes = tables.classes
    present = 0
    for compartment in range(source * classes, (source + 1) * classes):
        present += tally.totals[compartment] if place == ANYWHERE else tally.counts[place, compartment]
    moved = min(people, present)
    if place != ANYWHERE and classes == 1:
        shift_many(tally, pressures, place, source, target, moved, now)
        return moved
    among = workspace.everywhere[:] if source == FIRST else tally.touched[: tally.status.touched]
    if place != ANYWHERE:
        among = workspace.everywhere[place : place + 1]
    left = moved
    while left:
        is_common = place == ANYWHERE and source == FIRST and REJECTIONS * present >= tables.ends[-1]
        if is_common and left <= len(among):
            taken = _take_blindly(tables, workspace, pressures, target, now)
        else:
            taken = _take_by_lot(workspace, pressures, among, source, target, left / present, left, now)
        left -= taken
        present -= taken
    return moved


@kernel
def clear_places(tables: Tables, workspace: Workspace, pressures: Pressures | None, now: float) -> None:
    """Put everyone in compartment 0."""
    tally = workspace.tally
    if pressures is not None:
        for place in tally.touched[: tally.status.touched]:
            for old in range(1, tally.counts.shape[1]):
                shift_many(tally, pressures, np.int64(place), old, 0, np.int64(tally.counts[place, old]), now)
    clear_tally(tally)
    if tables.is_restless or tables.classes > 1:
        for place in workspace.everywhere:
            touch(tally, place)
            workspace.settled[place] = now


@kernel
def populate(
    tables: Tables, workspace: Workspace, pressures: Pressures | None, placements: np.ndarray, now: float
) -> None:
    """Start a run, after `clear_places`."""
    for place in range(len(tables.ends) if tables.classes > 1 else 0):
        district = tables.districts[0, place]
        drawn = workspace.drawn[place]
        clear(drawn, len(drawn))
        add_multinomial(workspace.rng, np.int64(district.size), tables.shares[district.kind], drawn, 0)
        for own in range(1, tables.classes):
            shift_many(workspace.tally, pressures, place, np.int64(FIRST), own, drawn[own], now)
    for row in placements:
        move_people(tables, workspace, pressures, row[0], np.int64(FIRST), row[1], row[2], now)
