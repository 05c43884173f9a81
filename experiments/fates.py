"""What theory says of extinction, with the facts that decide how it may be worded."""

import math
from typing import NamedTuple

import numpy as np

from abm.world import World
from ode import balance
from ode.branching import LineExtinction, line_extinction
from ode.chain import Report
from ode.checks import InputError
from ode.extinction import Extinction, solve_extinction, starting_chain
from ode.table import by_state, transitions

SMALLEST_EXACT = 1e-280  # the solver does not follow smaller chances closely
AGES = 270  # the log10 of a mean time from which its rate of decay is such a chance


class Exact(NamedTuple):
    solution: Extinction
    possible: bool  # whether any run can die out
    floor: float  # a chance below this is known only to be below it


class Lines(NamedTuple):
    """Branching-process chances, which hold in the limit of a large population."""

    chances: LineExtinction
    single: LineExtinction  # for at most one founder of each kind: it tells a true zero from an underflow
    settled_voters: float | None  # their share without members, if they can last and members start


def extinct_at_start(world: World, of: str) -> bool:
    return not world.members and (of == "party" or not world.voters)


def exact_fate(world: World, times: np.ndarray, of: str, report: Report) -> Exact:
    start = (world.parameters, world.size, world.voters, world.members)
    solution = solve_extinction(*start, times, of, report)
    possible = solution.probability > 0 or solution.log10_mean_time < math.inf
    if not possible and (begun := starting_chain(*start, of)):
        possible = bool(begun[0].dying.any())
    floor = SMALLEST_EXACT
    if AGES < solution.log10_mean_time < math.inf:  # a rate that was lost adds up over the horizon
        floor *= max(1.0, float(transitions(world.parameters).rate.sum() * times[-1]))
    return Exact(solution, possible, min(1.0, 10.0 ** math.ceil(round(math.log10(floor), 6))))


def founders_lines(world: World) -> Lines | None:
    """None unless a few well-mixed founders of equal influence live under steady rates."""
    few = 0 < world.voters + world.members <= world.size / 10
    if not (few and world.countable and len(world.periods) == 1):
        return None
    try:
        equilibria = balance.member_free(world.parameters)
    except InputError:  # too many to list
        return None
    chances = line_extinction(world.parameters, voters=world.voters, members=world.members)
    single = line_extinction(world.parameters, voters=min(1, world.voters), members=min(1, world.members))
    settled = float(by_state(equilibria[-1])[1]) if equilibria and world.members else None
    return Lines(chances, single, settled)
