"""What the master equation says under timed moves, and of a condition."""

import numpy as np

from abm.population.setup import SimulationSetup
from experiments.analysis.exact import (
    counted_places,
    is_counted,
    is_counted_by_place,
    rate_sets_of,
    steps_within,
)
from experiments.analysis.exact_starts import group_of, starting_states
from experiments.analysis.exact_ties import spans_for
from ode._support.progress import ProgressCallback
from ode.master.first_passage import FROM_THE_START, Configurations, first_passage
from ode.master.individuals.configurations import FollowedPeople
from ode.master.uniformisation import Passage
from ode.master.well_mixed.configurations import CountedPeople
from ode.model.conditions import Condition, emptiness
from ode.model.moves import timed


def _started(setup: SimulationSetup, until: float) -> tuple[Configurations, np.ndarray]:
    if is_counted_by_place(setup):
        return counted_places(setup)
    rate_sets = rate_sets_of(setup, until)
    if is_counted(setup):
        counted = CountedPeople(rate_sets, setup.size)
        return counted, counted.law(setup.start)
    ranks = []
    if setup.network:
        order, ends = setup.ranking()
        ranks = np.split(order, ends[:-1])
    followed = FollowedPeople(group_of(setup), rate_sets, ranks)
    return followed, followed.space.law(*starting_states(setup))


def reaching(
    setup: SimulationSetup,
    condition: Condition,
    times: np.ndarray,
    progress: ProgressCallback,
    most_updates: float,
    after: int = FROM_THE_START,
) -> Passage:
    until = float(times[-1])
    people, law = _started(setup, until)
    moves = timed(setup.strategy.moves, until)
    most_steps = steps_within(most_updates, len(law))
    spans = spans_for(setup, until)
    return first_passage(people, spans, moves, law, condition, after, times, progress, most_steps)


def dying(
    setup: SimulationSetup, of: str, times: np.ndarray, progress: ProgressCallback, most_updates: float
) -> Passage:
    """Extinction is the first time that the group is empty after the last move into it."""
    founding = setup.moves_into(of)
    moves = timed(setup.strategy.moves, times[-1])
    last = max((index for index, (_, move) in enumerate(moves) if move in founding), default=FROM_THE_START)
    return reaching(setup, emptiness(setup.parameters, of), times, progress, most_updates, last)
