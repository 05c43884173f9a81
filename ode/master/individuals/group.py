"""Exact answers on the extinction of a few people who are followed one by one, as on a graph."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ode._support.progress import ProgressCallback
from ode.master.individuals import long_run
from ode.master.individuals.long_run import MeanTime
from ode.master.individuals.moves import moves_of
from ode.master.individuals.operator import PeopleSteps
from ode.master.individuals.pairs import Pairs
from ode.master.individuals.state_space import Group, Space
from ode.master.uniformisation import HEADROOM, Span, rate_sets, survival_from_each
from ode.model.parameters import Parameters, has_pairs
from ode.model.structure import compartments_of, required_states

KEPT_BYTES = 1 << 29  # for the steps of rates that recur


class StoppedChain:
    """A master equation that stops when the "party" or the "movement" is empty."""

    spans: Sequence[Span]
    space: Any  # it has the `size` of a law, and gives one `by_counts`
    steps_of: Callable[[Parameters], Any]
    _extinct: np.ndarray

    def survival_from_each(self, progress: ProgressCallback) -> np.ndarray:
        alive = np.ones(self.space.size, bool)
        alive[self._extinct] = False
        return survival_from_each(self.steps_of, self.spans, alive, progress)

    def _one_step_from_extinction(self, steps: PeopleSteps) -> np.ndarray:
        extinct = np.zeros(self.space.size)
        extinct[self._extinct] = 1
        dying = np.empty(self.space.size)
        steps.backward(extinct, dying)
        return dying > 0

    def can_die(self, start: np.ndarray) -> bool:
        """Whether any run from the law `start` can die out under the first rates."""
        steps = self.steps_of(self.spans[0].parameters)
        reached = long_run.spread(steps.forward, start > 0)
        return bool((reached & self._one_step_from_extinction(steps)).any())

    def mean_time(self, start: np.ndarray, most_steps: int, progress: ProgressCallback) -> MeanTime:
        """From the law `start`, under the first rates."""
        steps = self.steps_of(self.spans[0].parameters)
        reached = long_run.spread(steps.forward, start > 0)
        mortal = long_run.spread(steps.backward, self._one_step_from_extinction(steps))
        if (reached & ~mortal).any():
            return MeanTime(math.inf, math.inf, math.inf)
        return long_run.mean_time(steps, start, reached, most_steps, progress)


class GroupChain(StoppedChain):
    """That of a group."""

    def __init__(self, group: Group, spans: Sequence[Span], of: str) -> None:
        self.spans = spans
        self.space = Space(group, rate_sets(spans))
        parameters = spans[0].parameters
        self._living = compartments_of(parameters, required_states(parameters, of, "the party's extinction"))

    @functools.cached_property
    def _extinct(self) -> np.ndarray:  # type: ignore[override]
        return self.space.reaching(-self._living.astype(int), 0)

    @functools.cached_property
    def steps_of(self) -> Callable[[Parameters], PeopleSteps]:  # type: ignore[override]
        kept = int(np.clip(KEPT_BYTES // (16 * self.space.size), 1, 16))
        return functools.lru_cache(kept)(functools.partial(PeopleSteps, self.space, extinct=self._extinct))

    def rate_bound(self, parameters: Parameters) -> float:
        """On the rate of steps. It needs no vector over all configurations."""
        pairs = Pairs(self.space, parameters).fastest() if has_pairs(parameters) else 0
        return HEADROOM * (pairs + sum(moves.fastest() for moves in moves_of(self.space, parameters)))
