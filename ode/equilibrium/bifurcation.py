"""Every branch of equilibria as one parameter moves, and the points where branches meet.

The equilibria are listed afresh at each value, so no branch can be lost, as it can by continuation. A
signature of that list changes only at special values, which bisection pins down. For the paper's model the
signature includes the turning points of the survival equation, so it tells apart two folds that leave the
count of equilibria as it was.
"""

import contextlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ode._support.progress import ProgressCallback
from ode.equilibrium import closed_form
from ode.equilibrium.equilibria import resting_points
from ode.equilibrium.points import NotIsolatedError, RestingPoint
from ode.model.parameters import Parameters
from ode.model.responses import KIND, LEVEL, THRESHOLD
from ode.model.states import columns
from ode.model.structure import is_papers
from ode.model.table import Table, transitions

# From a value to the parameters, and the start that sets any total which no transition changes.
Family = Callable[[float], tuple[Parameters, np.ndarray | None]]
POINTS_A_STRETCH = 61
NEUTRAL = 0.03  # of the fastest rate: beside a smooth bifurcation some growth rate is far below this


class _Precision(NamedTuple):
    scan: int  # evenly spaced values, to which half as many are added on a log scale
    bisection: float  # this and the next are relative
    same: float  # rounding can split one point into several this near
    digits: int


_CLOSED_FORM = _Precision(300, 1e-11, 2e-8, 9)
_SEARCH = _Precision(100, 1e-8, 2e-5, 6)


class _Signature(NamedTuple):
    # For each equilibrium: which states it has, and its number of growing directions.
    points: tuple[tuple[tuple[bool, ...], int], ...]
    turning: tuple[bool, ...]


def _resting(family: Family, value: float) -> list[RestingPoint]:
    """Where branches trade stability, one value may have a continuum. A near one then stands for it."""
    with contextlib.suppress(NotIsolatedError):
        return resting_points(*family(value))
    try:
        return resting_points(*family(value * (1 - 1e-6)))
    except NotIsolatedError as error:
        raise NotIsolatedError(f"at and around the value {value:g}, {error}") from None


def _occupied(point: RestingPoint) -> tuple[bool, ...]:
    return tuple((point.shares > 0).tolist())


def _signature(family: Family, value: float) -> _Signature:
    parameters, _ = family(value)
    points = [(_occupied(point), int((point.growth > 0).sum())) for point in _resting(family, value)]
    turning = closed_form.turning_signs(closed_form.papers_rates(parameters)) if is_papers(parameters) else ()
    return _Signature(tuple(sorted(points)), turning)


def _changes(
    family: Family, low: float, left: _Signature, high: float, right: _Signature, precision: float
) -> Iterator[float]:
    if left == right:
        return
    middle = (low + high) / 2
    if high - low <= precision * abs(middle):
        yield middle
        return
    centre = _signature(family, middle)
    yield from _changes(family, low, left, middle, centre, precision)
    yield from _changes(family, middle, centre, high, right, precision)


def _is_on_a_step(table: Table, point: RestingPoint) -> bool:
    """Whether the pressure of some threshold response is at its level there."""
    stepped = table.responses[:, KIND] == THRESHOLD
    pressures = table.weights[stepped] @ point.compartments
    return bool((abs(pressures / table.responses[stepped, LEVEL] - 1) < 1e-3).any())


def _special_point(
    table: Table, left: list[RestingPoint], right: list[RestingPoint]
) -> tuple[str, RestingPoint] | None:
    """What happens between two lists of equilibria at nearly the same value, and to which one."""

    def growing(points: list[RestingPoint]) -> list[tuple[tuple[bool, ...], int]]:
        return sorted((_occupied(point), int((point.growth > 0).sum())) for point in points)

    def novelty(point: RestingPoint) -> float:
        other_side = right if any(point is one for one in left) else left
        return min((abs(point.shares - other.shares).sum() for other in other_side), default=np.inf)

    if growing(left) == growing(right):
        return None
    both = [*left, *right]
    gained = len(right) - len(left)
    if gained and _is_on_a_step(table, novel := max(both, key=novelty)):
        return "border", novel
    neutral = min(both, key=lambda point: abs(point.growth).min(initial=np.inf))
    if abs(neutral.growth).min(initial=np.inf) > NEUTRAL * table.rate.max():
        stepped = [point for point in both if _is_on_a_step(table, point)]
        return ("border", stepped[0]) if stepped else None  # or else the search only lost a branch
    faces = Counter(_occupied(point) for point in both)
    odd = any(count % 2 for count in faces.values())
    if gained and not odd:
        return "fold", neutral
    turned = abs(sum(count for _, count in growing(left)) - sum(count for _, count in growing(right)))
    return ("hopf" if not odd and turned == 2 else "transcritical"), neutral


def _points(family: Family, low: float, high: float, progress: ProgressCallback) -> list[dict[str, Any]]:
    parameters = family(high)[0]
    precision = _CLOSED_FORM if is_papers(parameters) else _SEARCH
    grid = np.union1d(
        np.linspace(low, high, precision.scan), np.geomspace(max(low, 1e-6 * high), high, precision.scan // 2)
    )
    values: list[float] = []
    before = _signature(family, grid[0])
    for done, (left, right) in enumerate(itertools.pairwise(grid)):
        after = _signature(family, right)
        values += _changes(family, left, before, right, after, precision.bisection)
        before = after
        progress(done / len(grid))
    gaps = np.flatnonzero(np.diff(values) > precision.same * np.array(values[1:]))
    points = []
    for cluster in np.split(np.array(values), gaps + 1) if values else []:
        below = max(low, cluster[0] * (1 - precision.same / 2))
        above = min(high, cluster[-1] * (1 + precision.same / 2))
        table = transitions(family(below)[0])
        if special := _special_point(table, _resting(family, below), _resting(family, above)):
            kind, point = special
            shares = dict(
                zip(columns(parameters.states)[1:], point.shares[1:].round(4).tolist(), strict=True)
            )
            points.append(
                {"kind": kind, "value": float(f"{np.median(cluster):.{precision.digits}g}")} | shares
            )
    return points


def follow(
    family: Family, low: float, high: float, progress: ProgressCallback
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """The branches, cut into numbered stretches of one stability, and the special points in order."""
    parameters = family(high)[0]
    # A rate of exactly 0 is a degenerate model, not a bifurcation.
    low = low or (1e-9 if is_papers(parameters) else 1e-4) * high
    points = _points(family, low, high, progress)
    cuts = [low, *(point["value"] for point in points), high]
    # Values crowd towards the ends, where a fold makes a branch steep.
    margin = 1e-6 if is_papers(parameters) else 1e-3
    places = ((1 - np.cos(np.linspace(0, np.pi, POINTS_A_STRETCH))) / 2).clip(margin, 1 - margin)
    rows = []
    stretches: dict[object, int] = {}
    for piece, (left, right) in enumerate(itertools.pairwise(cuts)):
        for value in left + (right - left) * places:
            faces: list[tuple[bool, ...]] = []
            for point in _resting(family, value):
                rank = faces.count(_occupied(point))
                faces.append(_occupied(point))
                branch = stretches.setdefault((piece, faces[-1], rank, point.stable), len(stretches))
                rows.append((branch, value, point.kind, *point.shares, point.stable))
    frame = pd.DataFrame(rows, columns=["branch", "value", "kind", *columns(parameters.states), "stable"])
    return frame.sort_values(["branch", "value"], ignore_index=True), points
