"""Making a move among people who are followed one by one. The plain list of active people stays true."""

from typing import Any

import numpy as np

from abm.engines.common.agenda import NONE
from abm.engines.common.log import MOVED, Log, credit, note_change
from abm.engines.common.people import STALE, InitialConditions, People, list_active
from abm.engines.common.random import below
from abm.engines.common.tally import Tally, shift
from abm.engines.common.timeline import FIRST, influence_of
from ode._support.jit import inlined, kernel

REJECTIONS = 4  # people are drawn blindly while that takes no more than so many tries for each


@inlined
def _state(people: People, classes: int, person: int) -> int:
    return np.int64(people.compartment[person]) // classes


@inlined
def _is_eligible(people: People, classes: int, move: Any, tally: Tally | None, person: int) -> bool:
    if tally is not None and move.place != NONE and tally.residence[person] != move.place:
        return False
    return _state(people, classes, person) == move.source


@kernel
def _take(
    people: People, classes: int, move: Any, person: int, now: float, log: Log | None, tally: Tally | None
) -> None:
    old = np.int64(people.compartment[person])
    new = old + (move.target - move.source) * classes
    people.compartment[person] = new
    people.counts[old] -= 1
    people.counts[new] += 1
    if move.source == FIRST:
        people.listing[people.status.listed] = person
        people.status.listed += 1
    if log is not None:
        credit(log, MOVED)
        note_change(log, now, person, old, new)
    if tally is not None:
        shift(tally, tally.residence[person], move.source, move.target, 1, now)


@inlined
def _take_among(
    people: People,
    classes: int,
    move: Any,
    candidates: np.ndarray,
    wanted: int,
    now: float,
    log: Log | None,
    tally: Tally | None,
) -> int:
    """Take a uniform sample of the `candidates` who are eligible, by selection. Returns how many."""
    left = 0
    for person in candidates:
        left += _is_eligible(people, classes, move, tally, person)
    taken = 0
    for person in candidates:
        if taken < wanted and _is_eligible(people, classes, move, tally, person):
            if below(people.rng, left) < wanted - taken:
                _take(people, classes, move, np.int64(person), now, log, tally)
                taken += 1
            left -= 1
    return taken


@inlined
def _take_from_everyone(
    people: People,
    classes: int,
    move: Any,
    wanted: int,
    present: int,
    now: float,
    log: Log | None,
    tally: Tally | None,
) -> None:
    """For the first state, whose people are in no list."""
    size = len(people.listing)
    while wanted and REJECTIONS * present >= size:
        person = below(people.rng, size)
        if _is_eligible(people, classes, move, tally, person):
            _take(people, classes, move, person, now, log, tally)
            wanted -= 1
            present -= 1
    for person in range(size if wanted else 0):
        if _is_eligible(people, classes, move, tally, person):
            if below(people.rng, present) < wanted:
                _take(people, classes, move, person, now, log, tally)
                wanted -= 1
            present -= 1


@inlined
def _unlist_the_lapsed(people: People, classes: int) -> None:
    kept = 0
    for index in range(people.status.listed):
        person = people.listing[index]
        if people.compartment[person] >= classes:
            people.listing[kept] = person
            kept += 1
        else:
            influence = influence_of(people.influence, person)
            people.status.first_ceiling = max(people.status.first_ceiling, influence)
    people.status.listed = kept


@kernel
def move_people(
    initial: InitialConditions, people: People, move: Any, now: float, log: Log | None, tally: Tally | None
) -> int:
    """Returns how many were moved. The active set must have been put away."""
    classes = len(initial.shares)
    if people.status.listed == STALE:
        list_active(people, classes)
    present = 0
    for affinity in range(classes):
        present += people.counts[move.source * classes + affinity]
    if tally is not None and move.place != NONE:
        present = np.int64(tally.counts[move.place, move.source])
    wanted = min(move.people, present)
    if move.of_hubs:
        left = wanted
        low = 0
        for high in initial.tie_ends:
            if left == 0:
                break
            left -= _take_among(people, classes, move, initial.ranking[low:high], left, now, log, tally)
            low = high
    elif move.source == FIRST:
        _take_from_everyone(people, classes, move, wanted, present, now, log, tally)
    else:
        _take_among(people, classes, move, people.listing[: people.status.listed], wanted, now, log, tally)
    if move.target == FIRST:
        _unlist_the_lapsed(people, classes)
    return wanted
