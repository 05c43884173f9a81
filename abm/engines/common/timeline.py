"""What the kernels share: the timeline, the record that they fill, and the way to stop them."""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.census import AGES, BINS
from abm.engines.common.random import add_multinomial, binomial
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import stopped
from ode.model.parameters import Parameters, Schedule
from ode.model.strategy import NO_STRATEGY
from ode.model.structure import KINDS, compartments_of, states_of
from ode.model.table import Table, local_tables, transitions

FIRST = 0  # the state of newcomers. A compartment is state * classes + class, and people in others are active
PARTY, MOVEMENT = range(2)  # the two kinds of extinction
# A control array. Another thread sets STOP, and reads the count of stops reached and the bits of the time.
STOP, TICKS, CLOCK = range(3)
KERNELS = ("counts", "dense", "sparse", "agents", "places", "individuals", "listed")
COUNTS, DENSE, SPARSE, AGENTS, PLACES, INDIVIDUALS, LISTED = range(len(KERNELS))
UNRECORDED = -1
TIE_STEPS = 20  # ties are counted at the start and at up to so many recorded times, since that takes long


class Timeline(NamedTuple):
    """Every time at which to stop, the period that leads up to it, and its row in the record."""

    stops: np.ndarray
    period: np.ndarray
    row: np.ndarray  # UNRECORDED where only the rates change


def timeline(periods: Schedule, times: np.ndarray) -> Timeline:
    if len(periods) == 1:  # splitting asks for thousands
        return Timeline(np.array(times, float), np.zeros(len(times), np.int64), np.arange(len(times)))
    starts = np.array([at for at, _ in periods])
    stops = np.union1d(times, starts[(starts > times[0]) & (starts < times[-1])])
    row = np.where(np.isin(stops, times), np.searchsorted(times, stops), UNRECORDED)
    return Timeline(stops, (np.searchsorted(starts, stops) - 1).clip(0), row)


class Batch(NamedTuple):
    """Which replicates a kernel is to run, and over what times."""

    timeline: Timeline
    key: np.ndarray  # from which each replicate's random stream is derived
    first: int  # the number of the first replicate
    resume: bool  # whether they start from snapshots
    control: np.ndarray


class Snapshots(NamedTuple):
    """The full state of some replicates, a row each, from which they can go on."""

    states: np.ndarray  # each person's compartment, or each compartment's count
    influence: np.ndarray

    def take(self, rows: np.ndarray) -> "Snapshots":
        return Snapshots(self.states[rows], self.influence[rows])


class Record(NamedTuple):
    """What happened in some replicates. The first axis runs over them."""

    counts: np.ndarray  # by recorded time and compartment
    ends: np.ndarray  # the exact times of PARTY and MOVEMENT extinction; infinite if not yet
    events: np.ndarray  # changes of state
    kernel_events: np.ndarray = np.empty((0, len(KERNELS)), np.int64)  # the same, by which of KERNELS ran
    firsts: np.ndarray = np.empty((0, 0))  # when each of the strategy's conditions first held, or infinity
    seats: np.ndarray = np.empty((0, 0, 0), np.int32)  # by recorded time, for each of the strategy's `seats`
    # Where people differ, the fields of `census.Counted`:
    by_attribute: np.ndarray = np.empty((0, 0, 0, 0), np.int64)
    stays: np.ndarray = np.empty((0, 0, 0), np.int64)
    # With layers, or ties that change:
    ties: np.ndarray = np.empty((0, 0, 0, 0), np.int64)  # by `tie_row`, and the states of the two, in order
    recruits: np.ndarray = np.empty((0, 0), np.int64)  # by layer: steps into the movement or the party


@inlined
def tie_row(row: int, samples: int) -> int:
    """Which count of ties is made at this recorded time, or UNRECORDED."""
    stride = max(1, -((1 - samples) // TIE_STEPS))
    return -(-row // stride) if row % stride == 0 or row == samples - 1 else UNRECORDED


def tie_samples(samples: int) -> list[int]:
    """The recorded times at which ties are counted."""
    return [*range(0, samples - 1, max(1, math.ceil((samples - 1) / TIE_STEPS))), samples - 1]


def blank_record(
    replicates: int, samples: int, compartments: int, setup: SimulationSetup | None = None
) -> Record:
    strategy = setup.strategy if setup else NO_STRATEGY
    attributes = len(setup.attributes.names) if setup and setup.attributes else 0
    states = len(setup.states) if setup and setup.ties else 0
    layers = len(setup.ties.layers) if setup and setup.ties else 0
    return Record(
        counts=np.zeros((replicates, samples, compartments), np.int32),
        ends=np.full((replicates, 2), np.inf),
        events=np.zeros(replicates, np.int64),
        kernel_events=np.zeros((replicates, len(KERNELS)), np.int64),
        firsts=np.full((replicates, len(strategy.conditions)), np.inf),
        seats=np.zeros((replicates, samples, len(strategy.seats)), np.int32),
        by_attribute=np.zeros((replicates, attributes, BINS, 2), np.int64),
        stays=np.zeros((replicates, AGES if setup and setup.people_differ else 0, 2), np.int64),
        ties=np.zeros((replicates, len(tie_samples(samples)) if states else 0, states, states), np.int64),
        recruits=np.zeros((replicates, layers), np.int64),
    )


def blank_control() -> np.ndarray:
    return cache_padded_zeros(3, np.int64)


@inlined
def goes_on(control: np.ndarray, now: float) -> bool:
    """Whether the run is not to stop. It also shows how far it has come."""
    control[CLOCK] = np.float64(now).view(np.int64)
    return not stopped(control)


def cache_padded_zeros(length: int, dtype: Any) -> np.ndarray:
    """A few zeros that share no cache line with anything else, which another thread might be writing."""
    return np.zeros(length + 32, dtype)[16:-16]


def blank_scalars(**kinds: type) -> Any:
    """Numbers that kernels keep between calls, and read and write by name."""
    return cache_padded_zeros(1, np.dtype(list(kinds.items()), align=True)).reshape(())


@inlined
def copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@inlined
def clear(array: np.ndarray, count: int) -> None:
    for k in range(count):
        array[k] = 0


@inlined
def influence_of(influence: np.ndarray, person: int) -> float:
    return influence[person] if len(influence) else 1.0


def membership_of(parameters: Parameters) -> np.ndarray:
    """By compartment: 1 if it is in the PARTY, and 1 if it is in the MOVEMENT."""
    inside = [compartments_of(parameters, states_of(parameters, kind)) for kind in KINDS]
    return np.column_stack(inside).astype(np.int8)


def distinct_rates(periods: Schedule) -> tuple[list[Parameters], np.ndarray]:
    """The different sets of rates, and each period's or regime's position among them."""
    positions: dict[Parameters, int] = {}
    rate_set = [positions.setdefault(parameters, len(positions)) for _, parameters in periods]
    return list(positions), np.array(rate_set)


def distinct_tables(setup: SimulationSetup) -> tuple[list[Parameters], list[Table], np.ndarray]:
    """As `distinct_rates`, with their tables. Among places the positions are by regime and place."""
    rate_sets, rate_set = distinct_rates(setup.regimes.rates)
    if not (setup.places and setup.mixes_by_place):
        return rate_sets, [transitions(parameters) for parameters in rate_sets], rate_set
    repeated: list[Parameters] = []
    tables: list[Table] = []
    positions = []
    for parameters in rate_sets:
        local = local_tables(parameters, setup.places)
        positions.append(len(tables) + local.kind)
        tables += map(local.of, range(len(local.local)))
        repeated += [parameters] * len(local.local)
    return repeated, tables, np.array(positions)[rate_set]


@inlined
def totals(counts: np.ndarray, membership: np.ndarray) -> tuple[int, int]:
    """The numbers in the party and in the movement."""
    party = 0
    movement = 0
    for compartment in range(len(membership)):
        party += counts[compartment] * membership[compartment, PARTY]
        movement += counts[compartment] * membership[compartment, MOVEMENT]
    return party, movement


@inlined
def change_in_totals(old: Any, new: Any, membership: np.ndarray) -> tuple[int, int]:
    """What one person's move between compartments adds to each of `totals`: 1, 0 or -1."""
    party = membership[new, PARTY] - membership[old, PARTY]
    movement = membership[new, MOVEMENT] - membership[old, MOVEMENT]
    return party, movement


@inlined
def nobody_is_active(counts: np.ndarray, classes: int, size: int) -> bool:
    in_first = 0
    for affinity in range(classes):
        in_first += counts[affinity]
    return in_first == size


@kernel
def note_extinction(ends: np.ndarray, party: int, movement: int, time: float) -> None:
    if party == 0:
        ends[PARTY] = min(ends[PARTY], time)
    if movement == 0:
        ends[MOVEMENT] = min(ends[MOVEMENT], time)


@kernel
def renew_classes(rng: np.ndarray, counts: np.ndarray, shares: np.ndarray, turnover: float) -> None:
    """Leap over a span in which everyone stays in the first state and is redrawn `turnover` times on average.

    This is exact because people are then independent, and only a person's last renewal shows.
    """
    if turnover > 0:
        leavers = 0
        for a in range(len(shares)):
            leaving = binomial(rng, counts[a], -math.expm1(-turnover))
            counts[a] -= leaving
            leavers += leaving
        add_multinomial(rng, leavers, shares, counts, 0)


def redraw_rate(parameters: Parameters) -> float:
    """The rate at which the class of someone in the first state is drawn again."""
    if len(parameters.classes) > 1 and parameters.renewal != "inherit":
        return parameters.mu
    return 0.0
