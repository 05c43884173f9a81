"""The equilibria of any model, by Newton's method from many starts. The list may be incomplete.

An equilibrium that lacks some states is hard to find from inside the simplex, so each set of states that
can keep to itself is searched on its own, the smallest first.
"""

import warnings

import numpy as np
from scipy import linalg
from scipy.integrate import ODEintWarning, odeint

from ode._support.checks import InputError
from ode._support.jit import compiled
from ode.equilibrium.points import NotIsolatedError, jumps
from ode.model.field import clipped_drift, drift, jacobian
from ode.model.parameters import Parameters, class_shares
from ode.model.start import all_in_first_state
from ode.model.table import Table

STARTS = 32  # on each face
PATHS = 4  # followed from the first of those, where there is a threshold
STEPS = 70
LONGEST_STEP = 0.25
MOST_FACES = 64
SAME = 1e-7  # roots nearer than this are one
EMPTY = 1e-11  # a smaller share is 0
_PRIMES = [n for n in range(2, 1600) if all(n % factor for factor in range(2, int(n**0.5) + 1))]
CONTINUUM = (
    "with these rates the equilibria form a continuum: where it ends depends on exactly where it starts"
)


def _faces(table: Table, shares: np.ndarray) -> list[np.ndarray]:
    """Sets of compartments out of which nobody moves, each made of whole states."""
    states = np.eye(table.width // len(shares), dtype=bool)
    single = [table.closure(np.outer(state, shares > 0).ravel()) for state in states]
    faces = {face.tobytes(): face for face in (*single, np.tile(shares > 0, len(states)))}
    waiting = list(faces.values())
    while waiting and len(faces) < MOST_FACES:
        face = waiting.pop(0)
        for other in single:
            joined = table.closure(face | other)
            if joined.tobytes() not in faces:
                faces[joined.tobytes()] = joined
                waiting.append(joined)
    return sorted(faces.values(), key=np.count_nonzero)


def conserved(parameters: Parameters, table: Table) -> np.ndarray:
    """Rows whose product with the shares never changes, once classes are at their shares."""
    if parameters.mu:
        return np.tile(np.eye(len(parameters.classes)), len(parameters.states))
    return linalg.null_space(np.vstack([jumps(table), np.zeros(table.width)])).T


def _spread_out(face: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Starts that fill the face evenly, by Kronecker's sequence. Every other one leans towards its edges."""
    order = np.arange(1, STARTS + 1)[:, None]
    weights = -np.log(order * np.sqrt(_PRIMES[: len(face)]) % 1)
    weights = (face * weights ** (4 - 3 * (order % 2))).reshape(STARTS, -1, len(shares))
    return (weights / weights.sum(axis=1, keepdims=True).clip(1e-300) * shares).reshape(STARTS, -1)


@compiled
def _linearised(
    points: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    catalyst: np.ndarray,
    rate: np.ndarray,
    weights: np.ndarray,
    responses: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    count, width = points.shape
    drifts = np.empty((count, width))
    jacobians = np.empty((count, width, width))
    for index in range(count):
        change = drift(points[index], 0.0, source, target, catalyst, rate, weights, responses)
        matrix = jacobian(points[index], 0.0, source, target, catalyst, rate, weights, responses)
        for row in range(width):
            drifts[index, row] = change[row]
            for column in range(width):
                jacobians[index, row, column] = matrix[row, column]
    return drifts, jacobians


def _newton(table: Table, points: np.ndarray, free: np.ndarray) -> list[np.ndarray]:
    """The roots reached from these points, moving only along the columns of `free`."""
    roots = []
    for _ in range(STEPS if free.size else 0):
        drifts, jacobians = _linearised(points, *table)
        matrices = free.T @ jacobians @ free
        residuals = (drifts @ free)[:, :, None]
        try:
            steps = np.linalg.solve(matrices, residuals)
        except np.linalg.LinAlgError:
            steps = np.linalg.pinv(matrices) @ residuals
        steps = steps[:, :, 0] @ free.T
        lengths = abs(steps).max(axis=1, keepdims=True)
        points = points - steps * LONGEST_STEP / np.maximum(lengths, LONGEST_STEP)
        arrived = lengths[:, 0] < 1e-13
        roots += list(points[arrived])
        points = points[~arrived & (points.min(axis=1) > -0.5)]
        if not len(points):
            break
    inside = [point for point in (*roots, *points) if point.min() > -EMPTY]
    return [point for point in inside if _is_at_rest(table, point)]


def _is_at_rest(table: Table, point: np.ndarray) -> bool:
    """To rounding, which the steep rise of a threshold magnifies."""
    speed = abs(drift(point, 0.0, *table)).max()
    scale = table.rate.max(initial=0)
    if speed <= 1e-13 * scale:
        return True
    if not len(table.stepped_targets()):
        return False
    return speed <= 1e-15 * min(abs(jacobian(point, 0.0, *table)).max(), 1e9 * scale)


def _path_ends(table: Table, points: np.ndarray) -> np.ndarray:
    """Where the flow takes these points. Newton's method cannot see a threshold's step from afar."""
    ends = []
    times = [0, 200 / table.rate.min()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ODEintWarning)  # any point will do as a start
        for point in points.clip(0):
            ends.append(
                odeint(
                    clipped_drift, point, times, tuple(table), jacobian, rtol=1e-9, atol=1e-12, mxstep=3000
                )[-1]
            )
    return np.nan_to_num(ends).clip(0, 1)


def _on_face(
    table: Table, face: np.ndarray, totals: np.ndarray, start: np.ndarray, shares: np.ndarray
) -> list:
    onto = np.eye(table.width)[:, face]
    anchor = onto @ np.linalg.lstsq(totals @ onto, totals @ start)[0]
    if abs(totals @ (anchor - start)).max() > EMPTY:
        return []
    free = onto @ linalg.null_space(totals @ onto)
    live = table.rows(table.can_fire(face)).moving()
    points = anchor + (_spread_out(face, shares) - anchor) @ free @ free.T
    if free.size and len(live.stepped_targets()):
        ends = _path_ends(live, points[:PATHS])
        points = np.vstack([points, anchor + (ends - anchor) @ free @ free.T])
    return _newton(live, points if free.size else anchor[None], free)


def searched(parameters: Parameters, table: Table, start: np.ndarray | None) -> list[np.ndarray]:
    """Each equilibrium found, as shares by compartment. `start` sets any total that no transition changes."""
    shares = class_shares(parameters)
    totals = conserved(parameters, table)
    if start is None and len(totals) > len(shares):
        raise InputError("no transition changes some total of this model, so give the starting `shares`")
    if start is None or parameters.mu:
        start = all_in_first_state(parameters)
    found: list[np.ndarray] = []
    for face in _faces(table, shares):
        before = len(found)
        for root in _on_face(table, face, totals, start, shares):
            if all(abs(root - other).max() > SAME for other in found):
                found.append(np.where(root > EMPTY, root, 0.0))
        if _fill_a_line(table, found[before:]):
            raise NotIsolatedError(CONTINUUM)
    return found


def _fill_a_line(table: Table, roots: list[np.ndarray]) -> bool:
    """Whether separate starts came to rest at many places, which isolated roots would have gathered."""
    moving = table.moving()
    if len(roots) < 4 or np.ptp(roots, axis=0).max() < 1e-3:
        return False
    ranks = [np.linalg.matrix_rank(jacobian(root, 0.0, *moving), 1e-10 * table.rate.max()) for root in roots]
    return sum(rank < np.linalg.matrix_rank(jumps(table)) or not rank for rank in ranks) >= 4
