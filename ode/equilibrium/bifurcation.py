"""Every branch of equilibria as one parameter moves, and the points where branches meet.

All equilibria can be listed at any value, so no branch can be lost, as it can by continuation. A signature
of that list changes only at special values, which bisection pins down. The signature includes the turning
points of the survival equation, so it tells apart two folds that leave the count of equilibria as it was.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ode._support.progress import ProgressCallback
from ode.equilibrium import closed_form
from ode.equilibrium.equilibria import equilibria, growth_rates
from ode.model.parameters import Parameters
from ode.model.table import transitions

Family = Callable[[float], Parameters]
SCAN = 300


class _Signature(NamedTuple):
    unstable: tuple[tuple[str, int], ...]  # each equilibrium's kind, and its number of growing directions
    turning: tuple[bool, ...]

    def of(self, kind: str) -> list[int]:
        return [count for found, count in self.unstable if found == kind]


def _signature(parameters: Parameters) -> _Signature:
    table = transitions(parameters)
    unstable = [
        (point.kind, int((growth_rates(table, point._point) > 0).sum())) for point in equilibria(parameters)
    ]
    return _Signature(tuple(unstable), closed_form.turning_signs(parameters))


def _changes(family: Family, low: float, left: _Signature, high: float, right: _Signature) -> Iterator[float]:
    if left != right:
        middle = (low + high) / 2
        if high - low <= 1e-11 * abs(middle):
            yield middle
        else:
            centre = _signature(family(middle))
            yield from _changes(family, low, left, middle, centre)
            yield from _changes(family, middle, centre, high, right)


def _kind(left: _Signature, right: _Signature) -> str | None:
    """Branches cross where a state without members changes stability or one branch leaves the simplex."""
    if left.unstable == right.unstable:
        return None
    gained = {kind: len(right.of(kind)) - len(left.of(kind)) for kind in ("member-free", "survival")}
    if left.of("party-free") != right.of("party-free") or any(count % 2 for count in gained.values()):
        return "transcritical"
    if any(gained.values()):
        return "fold"
    return "transcritical" if left.of("member-free") != right.of("member-free") else "hopf"


def _points(family: Family, low: float, high: float, report: ProgressCallback) -> list[dict[str, Any]]:
    first = low or 1e-9 * high  # a rate of exactly 0 is a degenerate model, not a bifurcation
    grid = np.union1d(np.linspace(first, high, SCAN), np.geomspace(max(first, 1e-6 * high), high, SCAN // 2))
    values, before = list[float](), _signature(family(grid[0]))
    for k, (a, b) in enumerate(itertools.pairwise(grid)):
        after = _signature(family(b))
        values += _changes(family, a, before, b, after)
        before = after
        report(k / len(grid))
    points = []
    # Rounding can split one point into several, a few parts in 1e10 apart.
    for cluster in np.split(
        np.array(values), np.flatnonzero(np.diff(values) > 2e-8 * np.array(values[1:])) + 1
    ):
        if len(cluster):
            sides = [family(max(first, cluster[0] * (1 - 1e-8))), family(min(high, cluster[-1] * (1 + 1e-8)))]
            if kind := _kind(*map(_signature, sides)):
                v, m = _meeting(*sides)
                points.append({"kind": kind, "value": float(f"{np.median(cluster):.9g}"), "v": v, "m": m})
    return points


def _meeting(left: Parameters, right: Parameters) -> tuple[float, float]:
    """Where it happens: at the equilibrium that is nearest to neutral."""
    found = [
        (abs(growth_rates(transitions(p), e._point)).min(), e.v, e.m)
        for p in (left, right)
        for e in equilibria(p)
    ]
    return round(min(found)[1], 4), round(min(found)[2], 4)


def follow(
    family: Family, low: float, high: float, report: ProgressCallback
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """The branches, cut into numbered stretches of one stability, and the special points in order."""
    points = _points(family, low, high, report)
    cuts = [low or 1e-9 * high, *(point["value"] for point in points), high]
    rows, stretches = [], dict[object, int]()
    for piece, (a, b) in enumerate(itertools.pairwise(cuts)):
        # Values crowd towards the ends, where a fold makes a branch steep.
        for value in a + (b - a) * ((1 - np.cos(np.linspace(0, np.pi, 61))) / 2).clip(1e-6, 1 - 1e-6):
            for kind, group in itertools.groupby(equilibria(family(value)), key=lambda point: point.kind):
                for rank, point in enumerate(group):
                    branch = stretches.setdefault((piece, kind, rank, point.stable), len(stretches))
                    rows.append((branch, value, kind, point.s, point.v, point.m, point.stable))
    frame = pd.DataFrame(rows, columns=["branch", "value", "kind", "s", "v", "m", "stable"])
    return frame.sort_values(["branch", "value"], ignore_index=True), points
