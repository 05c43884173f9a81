"""Exact answers on the extinction of a few people who are followed one by one, as on a graph."""

import functools
from collections.abc import Callable

import numpy as np

from ode._support.progress import ProgressCallback
from ode.master.moves import HEADROOM, PeopleSteps, moves_of
from ode.master.passes import spans_of, steps_needed, survival_from_each
from ode.master.people import Group, Space
from ode.model.parameters import Parameters
from ode.model.schedule import Schedule
from ode.model.structure import compartments_of, required_states

KEPT_BYTES = 1 << 29  # for the steps of rates that recur


def rate_sets(periods: Schedule, until: float) -> list[Parameters]:
    return list(dict.fromkeys(span.parameters for span in spans_of(periods, until)))


class GroupChain:
    """The master equation of a group up to `until`, stopped when the "party" or the "movement" is empty."""

    def __init__(self, group: Group, periods: Schedule, until: float, of: str) -> None:
        self.periods = periods
        self.spans = spans_of(periods, until)
        self.space = Space(group, rate_sets(periods, until))
        parameters = periods[0][1]
        self._living = compartments_of(parameters, required_states(parameters, of, "the party's extinction"))

    @functools.cached_property
    def extinct(self) -> np.ndarray:
        return self.space.without(self._living)

    @functools.cached_property
    def steps_of(self) -> Callable[[Parameters], PeopleSteps]:
        kept = int(np.clip(KEPT_BYTES // (16 * self.space.size), 1, 16))
        return functools.lru_cache(kept)(functools.partial(PeopleSteps, self.space, extinct=self.extinct))

    def steps(self) -> float:
        """How many a pass takes, at most."""
        rates = {
            parameters: HEADROOM * sum(moves.fastest() for moves in moves_of(self.space, parameters))
            for parameters in {span.parameters for span in self.spans}
        }
        return sum(steps_needed(rates[span.parameters] * (span.end - span.start)) for span in self.spans)

    def survival_from_each(self, progress: ProgressCallback) -> np.ndarray:
        alive = np.ones(self.space.size, bool)
        alive[self.extinct] = False
        return survival_from_each(self.steps_of, self.spans, alive, progress)
