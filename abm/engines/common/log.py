"""The log of one replicate's changes, which the sparse kernel and that of individuals fill."""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.timeline import blank_scalars
from ode._support.jit import inlined

# In place of a contact:
SPONTANEOUS = -1
RENEWAL = -2
MOVED = -3
NOBODY = -1


class Log(NamedTuple):
    start: np.ndarray  # each person's compartment at time 0
    # By change:
    time: np.ndarray
    person: np.ndarray
    old: np.ndarray  # compartment
    new: np.ndarray
    contact: np.ndarray
    is_answer: np.ndarray  # whether the person was the contact in a change of both; `contact` is the other
    layer: np.ndarray  # of the tie to the contact
    sought: np.ndarray  # whom the person is tied to in place of the contact, or NOBODY
    # `length` counts the changes, those without room too. `contact` and `layer` are of the proposal in hand.
    status: Any


def blank_log(size: int, room: int) -> Log:
    return Log(
        start=np.zeros(size, np.uint8),
        time=np.zeros(room),
        person=np.zeros(room, np.int64),
        old=np.zeros(room, np.uint8),
        new=np.zeros(room, np.uint8),
        contact=np.zeros(room, np.int64),
        is_answer=np.zeros(room, bool),
        layer=np.zeros(room, np.uint8),
        sought=np.zeros(room, np.int64),
        status=blank_scalars(length=np.int64, contact=np.int64, layer=np.int64),
    )


@inlined
def credit(log: Log | None, contact: int) -> None:
    if log is not None:
        log.status.contact = contact


@inlined
def note_change(log: Log, time: float, person: int, old: int, new: int) -> None:
    row = log.status.length
    log.status.length += 1
    if row < len(log.time):
        log.time[row] = time
        log.person[row] = person
        log.old[row] = old
        log.new[row] = new
        log.contact[row] = log.status.contact
        log.is_answer[row] = False
        log.layer[row] = log.status.layer
        log.sought[row] = NOBODY


@inlined
def note_rewiring(log: Log, time: float, person: int, compartment: int, sought: int) -> None:
    note_change(log, time, person, compartment, compartment)
    if log.status.length <= len(log.time):
        log.sought[log.status.length - 1] = sought
