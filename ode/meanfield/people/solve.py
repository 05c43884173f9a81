"""The mean field of people who differ. Kinds and steps are refined until two solutions agree."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ode._support.checks import InputError
from ode.meanfield.parts import Solver, allowance, follow_parts
from ode.meanfield.people.cohorts import CohortSolver
from ode.meanfield.people.field import PeopleField
from ode.model.attributes import Attributes, Kinds
from ode.model.conditions import Condition
from ode.model.parameters import Schedule, has_waits, supplied_names
from ode.model.strategy import Strategy
from ode.model.table import by_state

ACCURACY = 1e-4  # of any share
AGREEMENT = 3e-5
SMALL = 0.02  # where fewer are ever outside the first state, those two shrink in proportion
USELESS = 0.03  # an error


class Solution(NamedTuple):
    shares: np.ndarray  # by time and state
    firsts: dict[Condition, float]
    error: float = math.inf  # its greatest difference from the one before


def _scale(solution: Solution) -> float:
    return min(1.0, float(solution.shares[:, 1:].sum(axis=1).max()) / SMALL) + 1e-9


def _extrapolated(coarse: Solution, fine: Solution) -> Solution:
    """Richardson's, for an error that goes as the square of the step."""
    firsts = {
        one: time + (time - coarse.firsts[one]) / 3 if max(time, coarse.firsts[one]) < math.inf else time
        for one, time in fine.firsts.items()
    }
    return Solution((fine.shares + (fine.shares - coarse.shares) / 3).clip(0, 1), firsts)


def solve_people(
    periods: Schedule,
    strategy: Strategy,
    attributes: Attributes | None,
    start_of: Callable[[Kinds], np.ndarray],
    times: np.ndarray,
    size: int | None,
) -> Solution:
    """If the work allowed runs out first, its `error` says how good it is."""
    parameters = periods[0][1]
    spend = allowance()

    def solved(level: int) -> Solution:
        kinds = (attributes or Attributes()).kinds(supplied_names(parameters), level)
        weights, start = kinds.places.sizes, start_of(kinds)
        field_of = functools.lru_cache(8)(functools.partial(PeopleField, kinds=kinds.places, spend=spend))
        solver = Solver(weights, field_of)
        if has_waits(parameters):
            solver = CohortSolver(field_of, parameters, start, times, level)
        recorded = functools.partial(_overall, weights, len(parameters.states))
        return Solution(*follow_parts(solver, periods, strategy, start, times, size, recorded))

    best = coarse = solved(0)
    for level in itertools.count(1):
        try:
            fine = solved(level)
        except InputError:
            if best.error > USELESS:
                raise
            break
        better = _extrapolated(coarse, fine) if has_waits(parameters) else fine
        coarse, best = fine, better._replace(error=float(abs(better.shares - best.shares).max()))
        if best.error <= AGREEMENT * _scale(best):
            break
    return best


def _overall(weights: np.ndarray, states: int, x: np.ndarray) -> np.ndarray:
    return by_state(weights @ x, states)


def doubt(solution: Solution) -> list[str]:
    """For a report."""
    if solution.error <= ACCURACY * _scale(solution):
        return []
    return [
        f"The mean field's shares are good only to about {solution.error:.1g}: refining it takes too long."
    ]
