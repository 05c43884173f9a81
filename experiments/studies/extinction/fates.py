"""What theory says of extinction, with the facts that decide how it may be worded."""

import math
from typing import NamedTuple

import numpy as np

from abm.population.setup import SimulationSetup
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback
from ode.equilibrium import closed_form
from ode.master.branching import LineExtinction, line_extinction
from ode.master.extinction import Extinction, solve_extinction, starting_chain
from ode.model.structure import is_papers
from ode.model.table import transitions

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


def extinct_at_start(setup: SimulationSetup, of: str) -> bool:
    return not setup.starting_in(of)


def exact_fate(setup: SimulationSetup, times: np.ndarray, of: str, progress: ProgressCallback) -> Exact:
    start = (setup.parameters, setup.start)
    solution = solve_extinction(*start, times, of, progress)
    possible = solution.probability > 0 or solution.log10_mean_time < math.inf
    if not possible and (begun := starting_chain(*start, of)):
        chain, _ = begun
        possible = bool(chain.dying.any())
    floor = SMALLEST_EXACT
    if AGES < solution.log10_mean_time < math.inf:  # a rate that was lost adds up over the horizon
        floor *= max(1.0, float(transitions(setup.parameters).rate.sum() * times[-1]))
    return Exact(solution, possible, min(1.0, 10.0 ** math.ceil(round(math.log10(floor), 6))))


def founders_lines(setup: SimulationSetup) -> Lines | None:
    """None unless a few well-mixed founders of equal influence follow the paper's model, unchanging."""
    few = 0 < setup.placed <= setup.size / 10
    alike = setup.network is None and not setup.charisma
    if not (few and alike and is_papers(setup.parameters) and len(setup.periods) == 1):
        return None
    try:
        equilibria = closed_form.member_free(closed_form.papers_rates(setup.parameters))
    except InputError:  # too many to list
        return None
    _, voters, members = setup.start.tolist()
    chances = line_extinction(setup.parameters, voters=voters, members=members)
    single = line_extinction(setup.parameters, voters=min(1, voters), members=min(1, members))
    settled = float(equilibria[-1][closed_form.VOTERS].sum()) if equilibria and members else None
    return Lines(chances, single, settled)
