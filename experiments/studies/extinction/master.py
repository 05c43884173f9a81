"""What the master equation says of extinction, with the facts that decide how it may be worded."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.population.setup import SimulationSetup
from experiments.analysis.exact import MOST_UPDATES, is_counted, started_chain, steps_within
from experiments.analysis.exact_strategy import dying
from ode._support.progress import ProgressCallback
from ode.master.individuals import long_run
from ode.master.individuals.group import StoppedChain
from ode.master.individuals.long_run import MeanTime
from ode.master.uniformisation import EXTINCT, Passage, passage, spans_of
from ode.master.well_mixed.extinction import (
    Extinction,
    changing_passage,
    extinction_of,
    lifetime,
    solve_extinction,
    starting_chain,
)
from ode.model.table import transitions

SMALLEST_EXACT = 1e-280  # the solver does not follow smaller chances closely
AGES = 270  # the log10 of a mean time from which its rate of decay is such a chance
SEARCH_UPDATES = 2e9  # for the mean time, and again for the quasi-stationary distribution
MOST_SEARCH_STEPS = 20_000
FEWEST_SEARCH_STEPS = 1_000  # the mean time may always take so many; the distribution is not tried with fewer


class Exact(NamedTuple):
    solution: Extinction  # its mean time is NaN where there is only a lower bound
    possible: bool  # false if it is known that no run can die out
    floor: float  # a chance below this is known only to be below it
    bounds: MeanTime | None = None  # where the mean time is not found to rounding


def _part(progress: ProgressCallback, start: float, end: float) -> ProgressCallback:
    return lambda share: progress(start + share * (end - start))


def _log10(value: float) -> float:
    return math.log10(value) if value else -math.inf


def _counted_fate(setup: SimulationSetup, times: np.ndarray, of: str, progress: ProgressCallback) -> Exact:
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


def _from_passage(
    setup: SimulationSetup,
    times: np.ndarray,
    curve: Passage,
    mean: MeanTime,
    distribution: pd.DataFrame | None = None,
) -> Exact:
    floor = SMALLEST_EXACT
    if math.isnan(mean.value):
        mean = long_run.at_least(max(mean.low, curve.lived))
    if curve.readings[-1, EXTINCT] < 10.0**-AGES:  # as for counted people, a rate may have been lost
        fastest = max(float(transitions(parameters).rate.sum()) for _, parameters in setup.periods)
        floor = min(1.0, floor * 10.0 ** math.ceil(math.log10(max(1.0, fastest * times[-1]))))
    return Exact(extinction_of(times, curve.readings, _log10(mean.value), distribution), True, floor, mean)


def _search_steps(chain: StoppedChain) -> int:
    return min(MOST_SEARCH_STEPS, steps_within(SEARCH_UPDATES, chain.space.size))


def _mean_time(chain: StoppedChain, start: np.ndarray, progress: ProgressCallback) -> MeanTime:
    return chain.mean_time(start, max(FEWEST_SEARCH_STEPS, _search_steps(chain)), progress)


def _quasi_stationary(
    setup: SimulationSetup, chain: StoppedChain, guess: np.ndarray, progress: ProgressCallback
) -> pd.DataFrame | None:
    most_steps = _search_steps(chain)
    if most_steps < FEWEST_SEARCH_STEPS:
        return None
    law = long_run.quasi_stationary(chain.steps_of(setup.parameters), guess, most_steps, progress)
    if law is None:
        return None
    counts, chances = chain.space.by_counts(law)
    names = list(setup.states[1:])
    table = pd.DataFrame(counts[:, 1:], columns=names).assign(probability=chances)
    return table.sort_values(names, ignore_index=True)


def _followed_fate(
    setup: SimulationSetup, times: np.ndarray, of: str, progress: ProgressCallback, most_updates: float
) -> Exact:
    chain, start = started_chain(setup, times[-1], of)
    most_steps = steps_within(most_updates, len(start))
    curve = passage(chain.steps_of, chain.spans, start, times, _part(progress, 0, 0.6), most_steps)
    if len(setup.periods) > 1 or setup.has_replay:
        return _from_passage(setup, times, curve, long_run.at_least(0.0))
    mean = _mean_time(chain, start, _part(progress, 0.6, 0.8))
    if mean.value == math.inf:
        possible = curve.readings[-1, EXTINCT] > 0 or chain.can_die(start)
        return _from_passage(setup, times, curve, mean)._replace(possible=possible)
    guess = curve.law if curve.law.sum() > 1e-100 else start
    distribution = _quasi_stationary(setup, chain, guess, _part(progress, 0.8, 1))
    return _from_passage(setup, times, curve, mean, distribution)


def exact_fate(
    setup: SimulationSetup,
    times: np.ndarray,
    of: str,
    progress: ProgressCallback,
    most_updates: float = MOST_UPDATES,
) -> Exact:
    if setup.strategy.moves and not setup.is_stillborn(of):
        return _from_passage(
            setup, times, dying(setup, of, times, progress, most_updates), long_run.at_least(0.0)
        )
    if not setup.starting_in(of):
        solution = extinction_of(times, np.tile([1.0, 0.0], (len(times), 1)), -math.inf, None)
        return Exact(solution, True, SMALLEST_EXACT)
    if not is_counted(setup):
        return _followed_fate(setup, times, of, progress, most_updates)
    if len(setup.periods) == 1:
        return _counted_fate(setup, times, of, progress)
    curve = changing_passage(spans_of(setup.periods, times[-1]), setup.start, times, of, progress)
    return _from_passage(setup, times, curve, long_run.at_least(0.0))


def log10_mean_time(
    setup: SimulationSetup, until: float, of: str, progress: ProgressCallback
) -> tuple[float, float, float]:
    """The log of the mean time, which is NaN if there is only a lower bound, and the logs of its bounds."""
    if setup.is_stillborn(of):
        return -math.inf, -math.inf, -math.inf
    if setup.is_steady and is_counted(setup):
        log, _ = lifetime(starting_chain(setup.parameters, setup.start, of), progress, settle=False)
        return log, log, log
    mean = long_run.at_least(0.0)
    if setup.is_steady:
        mean = _mean_time(*started_chain(setup, until, of), progress)
    if not mean.low:
        mean = exact_fate(setup, np.array([0, until]), of, progress).bounds or mean
    return _log10(mean.value), _log10(mean.low), math.nan if math.isnan(mean.value) else _log10(mean.high)
