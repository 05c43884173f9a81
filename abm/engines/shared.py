"""What every kernel's driver shares: the timeline, the record that it fills, and the way to stop it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from abm.engines.draws import add_multinomial, binomial
from ode._support.jit import inlined, kernel
from ode.model.parameters import Schedule

PARTY, MOVEMENT = 0, 1  # the two kinds of extinction
STOP, TICKS = 0, 1  # a control array: another thread sets STOP, and reads the count of stops reached


class Timeline(NamedTuple):
    """Every time at which to stop, the period that leads up to it, and its row in the record or -1."""

    stops: np.ndarray
    period: np.ndarray
    row: np.ndarray


def timeline(periods: Schedule, times: np.ndarray) -> Timeline:
    starts = np.array([at for at, _ in periods])
    stops = np.union1d(times, starts[(starts > times[0]) & (starts < times[-1])])
    row = np.where(np.isin(stops, times), np.searchsorted(times, stops), -1)
    return Timeline(stops, (np.searchsorted(starts, stops) - 1).clip(0), row)


class Record(NamedTuple):
    """What happened in some replicates. The first axis runs over them."""

    counts: np.ndarray  # by recorded time and compartment
    ends: np.ndarray  # the exact times of PARTY and MOVEMENT extinction; infinite if not yet
    events: np.ndarray


def blank_record(replicates: int, samples: int, compartments: int) -> Record:
    counts = np.zeros((replicates, samples, compartments), np.int32)
    return Record(counts, np.full((replicates, 2), np.inf), np.zeros(replicates, np.int64))


def cache_padded_zeros(length: int, dtype: type) -> np.ndarray:
    """A few zeros that share no cache line with anything else, which another thread might be writing."""
    return np.zeros(length + 32, dtype)[16:-16]


@intrinsic
def stopped(context: Any, control: Any) -> Any:
    """Read control[STOP] in a way that the compiler may not lift out of a loop."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        return builder.load_atomic(array.data, "monotonic", 8)

    return types.int64(control), build


@inlined
def copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@inlined
def totals(counts: np.ndarray, classes: int) -> tuple[int, int]:
    """The numbers of members, and of voters and members together."""
    members = voters = 0
    for a in range(classes):
        voters += counts[classes + a]
        members += counts[2 * classes + a]
    return members, members + voters


@kernel
def note_extinction(ends: np.ndarray, members: int, movement: int, time: float) -> None:
    if members == 0:
        ends[PARTY] = min(ends[PARTY], time)
    if movement == 0:
        ends[MOVEMENT] = min(ends[MOVEMENT], time)


@kernel
def renew_classes(rng: np.ndarray, counts: np.ndarray, shares: np.ndarray, turnover: float) -> None:
    """Leap over a span in which everyone is susceptible and is redrawn `turnover` times on average.

    This is exact because people are then independent, and only a person's last renewal shows.
    """
    if turnover > 0:
        leavers = 0
        for a in range(len(shares)):
            leaving = binomial(rng, counts[a], -math.expm1(-turnover))
            counts[a] -= leaving
            leavers += leaving
        add_multinomial(rng, leavers, shares, counts, 0)


def redraw_rates(periods: Schedule) -> np.ndarray:
    """The rate at which a susceptible's class is drawn again, in each period."""
    return np.array([p.mu if len(p.classes) > 1 and p.renewal != "inherit" else 0.0 for _, p in periods])
