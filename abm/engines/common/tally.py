"""The people of one run by place, and what is recorded of them. Only places that change cost any work."""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.agenda import Agenda, close_gaps, watched_places
from abm.engines.common.timeline import blank_scalars, cache_padded_zeros
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined, kernel
from ode.model.structure import party_or_movement

SITE = np.dtype(
    [
        ("arrival", np.float64),  # when the party first had someone there; infinite until then
        ("party", np.int32),
        ("emptied", np.int32),  # how often that has fallen to nobody
        ("block", np.int32),  # where its counts are among `totals`, or 0 if no condition is about it
        ("is_touched", np.bool_),
    ],
    align=True,
)
# A place that the party reached in one run:
VISIT = np.dtype(
    [
        ("arrival", np.float64),
        ("run", np.int32),
        ("place", np.int32),
        ("emptied", np.int32),
        ("party", np.int32),
    ]
)


class Tally(NamedTuple):
    """Between runs everyone is in compartment 0. A place is *touched* once that may be untrue of it."""

    classes: int  # that it tells apart
    counts: np.ndarray  # by place and compartment
    totals: np.ndarray  # everyone's by compartment, then those of each place that a condition is about
    sites: np.ndarray
    touched: np.ndarray  # the first `status.touched` of these
    in_party: np.ndarray  # by compartment
    # By outcome that counts seats:
    seat_weights: np.ndarray  # and compartment
    seat_needed: np.ndarray  # and place
    seat_when_quiet: np.ndarray  # and place: 1 if it holds with everyone in the first state
    quiet_seats: np.ndarray  # the sum of that
    residence: np.ndarray  # each person's place, on a graph
    status: Any


class PlaceRecord(NamedTuple):
    """Sums over some runs. Every array is empty if nobody wants them."""

    people: np.ndarray  # by place, recorded time and state, but for the first
    present: np.ndarray  # by place and time: the runs in which the party has someone there
    seats: (
        np.ndarray
    )  # by place and outcome: the runs that end with it, less those in which it would if quiet
    visits: np.ndarray  # the first `used[0]` of these
    used: np.ndarray


def blank_place_record(setup: SimulationSetup, replicates: int = 0, samples: int = 0) -> PlaceRecord:
    places = len(setup.places) if setup.places and samples else 0
    return PlaceRecord(
        people=np.zeros((places, samples, len(setup.states) - 1), np.int64),
        present=np.zeros((places, samples), np.int64),
        seats=np.zeros((places, len(setup.strategy.seats)), np.int64),
        visits=np.zeros(places * replicates, VISIT),
        used=np.zeros(1, np.int64),
    )


def seats_needed(setup: SimulationSetup) -> tuple[np.ndarray, np.ndarray]:
    """By seat: the weight of each state, and what the weighted counts of each place must come to."""
    assert setup.places is not None
    seats = setup.strategy.seats
    sizes, which = np.unique(setup.places.sizes, return_inverse=True)
    needed = np.array([[one.needed(size) for size in sizes.tolist()] for one in seats], np.int64)
    weights = np.array([one.weights(len(setup.states)) for one in seats], np.int64)
    return weights.reshape(-1, len(setup.states)), needed.reshape(-1, len(sizes)).take(which, axis=1)


def blank_tally(setup: SimulationSetup, classes: int) -> Tally:
    assert setup.places is not None
    sizes = setup.places.sizes
    width = len(setup.states) * classes
    watched = watched_places(setup)
    counts = np.zeros((len(sizes), width), np.int32)
    counts[:, 0] = sizes
    totals = cache_padded_zeros(width * (1 + len(watched)), np.int64)
    totals[::width] = [setup.size, *sizes[watched]]
    sites = np.zeros(len(sizes), SITE)
    sites["arrival"] = np.inf
    sites["block"][watched] = width * np.arange(1, len(watched) + 1)
    weights, needed = seats_needed(setup)
    when_quiet = (weights[:, :1] * sizes >= needed).astype(np.int64)
    return Tally(
        classes=classes,
        counts=counts,
        totals=totals,
        sites=sites,
        touched=np.zeros(len(sizes), np.int32),
        in_party=np.isin(np.arange(width) // classes, party_or_movement(setup.parameters)).astype(np.int32),
        seat_weights=np.repeat(weights, classes, axis=1),
        seat_needed=needed,
        seat_when_quiet=when_quiet,
        quiet_seats=when_quiet.sum(axis=1),
        residence=np.empty(0, np.int32) if setup.residence is None else setup.residence,
        status=blank_scalars(touched=int),
    )


@inlined
def touch(tally: Tally, place: Any) -> None:
    if not tally.sites[place].is_touched:
        tally.sites[place].is_touched = True
        tally.touched[tally.status.touched] = place
        tally.status.touched += 1


@inlined
def shift(tally: Tally, place: Any, old: Any, new: Any, people: int, now: float) -> None:
    """So many people of a place go from one compartment to another."""
    site = tally.sites[place]
    touch(tally, place)
    tally.counts[place, old] -= people
    tally.counts[place, new] += people
    tally.totals[old] -= people
    tally.totals[new] += people
    if site.block:
        tally.totals[site.block + np.int64(old)] -= people
        tally.totals[site.block + np.int64(new)] += people
    before = site.party
    site.party += people * (tally.in_party[new] - tally.in_party[old])
    if (before == 0) != (site.party == 0):
        site.arrival = min(site.arrival, now)
        site.emptied += site.party == 0


@inlined
def close_gaps_in(tally: Tally, agenda: Agenda, place: Any, old: Any, new: Any) -> bool:
    """As `close_gaps`, after one person of a place has been shifted."""
    holds = close_gaps(agenda, old, new)
    block = tally.sites[place].block
    if block:
        holds |= close_gaps(agenda, block + np.int64(old), block + np.int64(new))
    return holds


@kernel
def clear_tally(tally: Tally) -> None:
    for index in range(tally.status.touched):
        place = tally.touched[index]
        for compartment in range(1, tally.counts.shape[1]):
            shift(tally, place, compartment, 0, tally.counts[place, compartment], 0.0)
        site = tally.sites[place]
        site.arrival = np.inf
        site.emptied = 0
        site.is_touched = False
    tally.status.touched = 0


@inlined
def _seat_gained(tally: Tally, seat: int, place: int) -> int:
    """1, 0 or -1, against the place when it is quiet."""
    weighted = 0
    for compartment in range(tally.counts.shape[1]):
        weighted += tally.seat_weights[seat, compartment] * tally.counts[place, compartment]
    return (weighted >= tally.seat_needed[seat, place]) - tally.seat_when_quiet[seat, place]


@kernel
def record_places(tally: Tally, record: PlaceRecord, row: int, seats: np.ndarray) -> None:
    """At one recorded time. `seats` receives the run's own."""
    for seat in range(len(seats)):
        seats[seat] = tally.quiet_seats[seat]
        for index in range(tally.status.touched):
            seats[seat] += _seat_gained(tally, seat, tally.touched[index])
    for index in range(tally.status.touched if len(record.present) else 0):
        place = tally.touched[index]
        record.present[place, row] += tally.sites[place].party > 0
        for state in range(record.people.shape[2]):
            for affinity in range(tally.classes):
                record.people[place, row, state] += tally.counts[
                    place, (state + 1) * tally.classes + affinity
                ]


@kernel
def record_ending(tally: Tally, record: PlaceRecord, run: int) -> None:
    for index in range(tally.status.touched if len(record.present) else 0):
        place = tally.touched[index]
        site = tally.sites[place]
        for seat in range(record.seats.shape[1]):
            record.seats[place, seat] += _seat_gained(tally, seat, place)
        if site.arrival < np.inf:
            visit = record.visits[record.used[0]]
            visit.arrival = site.arrival
            visit.run = run
            visit.place = place
            visit.emptied = site.emptied
            visit.party = site.party
            record.used[0] += 1
