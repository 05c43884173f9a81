"""The importance function of splitting: a guess h at each run's chance of dying out in the time left.

h solves the backward master equation of a surrogate: the same transition table with its classes merged,
among a limited number of well-mixed people. It need only be roughly right, since any h leaves splitting
unbiased.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ode.model.parameters import Parameters, Schedule, class_shares
from ode.model.table import CONTACT, NONE, RENEWAL, RESPONSE, SPONTANEOUS, Table, by_state, transitions

LARGEST_SURROGATE = 120
MOST_CELLS = 80_000  # of the grid at one time, which has a dimension for each state but the first
MOST_STATES = 8
SMALLEST_CHANCE = 1e-290  # keeps log h finite, and clear of slow subnormal numbers
FEWEST_STEPS = 20
MOST_EXPLICIT_STEPS = 500


class Importance(NamedTuple):
    """log h on a grid: by time left, then by the surrogate's count in each state but the first."""

    time_left: np.ndarray
    log_chance: np.ndarray
    shrinkage: float  # the surrogate's size over the population's

    def log_h(self, counts: np.ndarray, time_left: float) -> np.ndarray:
        """For each row of counts by state. The log of a rare chance is about proportional to the size."""
        coordinates = np.empty(counts.shape[::-1])
        coordinates[0] = np.interp(time_left, self.time_left, np.arange(len(self.time_left)))
        coordinates[1:] = counts[:, 1:].T * self.shrinkage
        log = ndimage.map_coordinates(self.log_chance, coordinates, float, order=1, mode="nearest")
        return log / self.shrinkage


def surrogate_size(size: int, states: int) -> int:
    return min(size, LARGEST_SURROGATE, int(MOST_CELLS ** (1 / (states - 1))) - 1)


def merged_table(parameters: Parameters) -> Table:
    """The rows between states, with rates averaged over classes. A nonlinear one keeps a row for each."""
    table = transitions(parameters)
    shares = class_shares(parameters)
    classes = len(shares)
    states = len(parameters.states)
    contact_share = np.where(table.kind == CONTACT, shares[table.contact % classes], 1)
    rate = table.rate * shares[table.source % classes] * contact_share
    kind = np.where(table.kind == RENEWAL, SPONTANEOUS, table.kind)
    contact = np.where(table.kind == CONTACT, table.contact // classes, NONE)
    rows = [table.source // classes, table.target // classes, kind, contact, table.response]
    columns, row_of = np.unique(rows, axis=1, return_inverse=True)
    weights = by_state(table.weights * np.tile(shares, states), states)
    alone = np.full(columns.shape[1], NONE)  # a guess may take a pair's changes one at a time
    return Table._make(
        [*columns, np.bincount(row_of.ravel(), rate), alone, weights, table.responses]
    ).moving()


def _generator(
    table: Table, counts: np.ndarray, place: np.ndarray, alive: np.ndarray, recruiting: float
) -> sparse.csr_array:
    """The surrogate's rates between rows of `counts`, stopped at extinction. `place` finds a row."""
    people = counts[0].sum()
    moves = sparse.csr_array((len(counts), len(counts)))
    for row, (source, target, kind, contact, *_) in enumerate(table.each_row()):
        rates = table.event_rates(row, counts, people) * alive
        if kind == RESPONSE or (kind == CONTACT and contact > 0):
            rates *= recruiting
        able = np.flatnonzero(rates)
        after = counts[able]
        after[:, source] -= 1
        after[:, target] += 1
        destination = place[tuple(after[:, 1:].T)]
        moves += sparse.csr_array((rates[able], (able, destination)), shape=moves.shape)
    return moves - sparse.diags_array(moves.sum(axis=1))


def _step_back(generator: sparse.csr_array, chance: np.ndarray, span: float) -> np.ndarray:
    """Euler's method, which keeps tiny chances positive: explicit, or implicit where rates are stiff."""
    identity = sparse.eye_array(len(chance), format="csr")
    needed = -generator.diagonal().min() * span
    if needed <= MOST_EXPLICIT_STEPS:
        steps = FEWEST_STEPS + math.ceil(needed)
        step = (identity + generator * (span / steps)).dot
    else:
        steps = FEWEST_STEPS
        matrix = (identity - generator * (span / steps)).tocsc()
        step = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    for _ in range(steps):
        chance = step(chance)
    return chance.clip(SMALLEST_CHANCE, 1)


def _lattice(people: int, states: int) -> tuple[np.ndarray, np.ndarray]:
    """Every way to count `people` by state, a row each, and the row for the counts of all but the first."""
    lattice = np.indices((people + 1,) * (states - 1))
    possible = lattice.sum(axis=0) <= people
    others = lattice[:, possible].T
    counts = np.column_stack([people - others.sum(axis=1), others])
    # Interpolation reads just beyond the possible counts, where the nearest possible one stands in.
    nearest = ndimage.distance_transform_edt(~possible, return_distances=False, return_indices=True)
    place = (np.cumsum(possible) - 1).reshape(possible.shape)[tuple(nearest)]
    return counts, place


def importance(
    periods: Schedule, size: int, until: float, living: tuple[int, ...], recruiting: float
) -> Importance:
    """h for the event that the `living` states are empty by `until`.

    `recruiting` multiplies the surrogate's rates of contact with any state but the first. It stands for
    whatever the surrogate leaves out, such as a graph.
    """
    states = len(periods[0][1].states)
    people = surrogate_size(size, states)
    counts, place = _lattice(people, states)
    alive = counts[:, living].sum(axis=1) > 0

    starts = np.array([at for at, _ in periods if at < until])
    shares_left = np.union1d(np.geomspace(1e-4, 0.25, 80), np.linspace(0, 1, 41))
    time_left = np.union1d(until * shares_left, until - starts)
    chance = np.where(alive, SMALLEST_CHANCE, 1.0)
    log_chance = np.empty((len(time_left), *place.shape), np.float32)
    log_chance[0] = np.log(chance)[place]
    done = 0
    for start, parameters in reversed(periods[: len(starts)]):
        generator = _generator(merged_table(parameters), counts, place, alive, recruiting)
        while time_left[done] < until - start:
            chance = _step_back(generator, chance, time_left[done + 1] - time_left[done])
            done += 1
            log_chance[done] = np.log(chance)[place]
    return Importance(time_left, log_chance, people / size)
