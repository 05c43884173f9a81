"""Exact answers on the extinction of a well-mixed group."""

import functools
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ode._support import checks
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback, no_progress
from ode.master.uniformisation import (
    EXTINCT,
    SURVIVING,
    Passage,
    Span,
    StepsOf,
    passage,
    rate_sets,
    steady_passage,
    survival_from_each,
)
from ode.master.well_mixed.absorption import Levels, reached
from ode.master.well_mixed.chain import Chain, build_chain, check_size
from ode.master.well_mixed.transient import ChainSteps
from ode.model.keywords import taking_rates
from ode.model.parameters import Parameters, refuse_pairs
from ode.model.start import starting_counts
from ode.model.structure import KINDS, required_founder_state, required_states
from ode.model.times import time_grid

Started = tuple[Chain, np.ndarray]  # the configurations that a start can reach, and its chance of being each


@dataclass(frozen=True, eq=False)
class Extinction:
    """What the master equation says.

    Attributes:
        probability: the chance of extinction by `until`.
        mean_time: the mean time to extinction; infinite if it is so, or if it does not fit a float.
        log10_mean_time: its logarithm, which is infinite only if some runs never die out.
        curve: the columns time, extinct and surviving.
        quasi_stationary: the count in each state but the first, and its probability: where long survivors
            are. None if extinction is immediate or uncertain, or if the distribution settles too slowly to be
            found.
    """

    probability: float
    mean_time: float
    log10_mean_time: float
    curve: pd.DataFrame
    quasi_stationary: pd.DataFrame | None


def starting_chain(parameters: Parameters, start: np.ndarray, of: str) -> Started | None:
    """`start` is the count in each state. None if it is extinct already."""
    chain = build_chain(parameters, int(start.sum()), of)
    chances = chain.class_chance * (chain.counts == start).all(axis=1)
    if not chances.any():
        return None
    kept = reached(chain.moves, chances > 0)
    return chain.only(kept), chances[kept]


def lifetime(
    started: Started | None, progress: ProgressCallback, *, settle: bool
) -> tuple[float, np.ndarray | None]:
    """The log10 of the mean time and, if asked to `settle`, the quasi-stationary distribution."""
    if started is None:
        return -math.inf, None
    chain, start = started
    if not reached(chain.moves.T, chain.dying > 0).all():
        return math.inf, None
    levels = Levels(chain, progress)
    spent, life = levels.occupation(start)
    return life / math.log(10), levels.quasi_stationary(spent) if settle else None


def from_log10(log: float) -> float:
    return math.inf if log >= math.log10(sys.float_info.max) else 10**log


def extinction_of(
    times: np.ndarray, chances: np.ndarray, log10_mean_time: float, distribution: pd.DataFrame | None
) -> Extinction:
    curve = pd.DataFrame({"time": times, "extinct": chances[:, EXTINCT], "surviving": chances[:, SURVIVING]})
    mean_time = from_log10(log10_mean_time)
    return Extinction(float(chances[-1, EXTINCT]), mean_time, log10_mean_time, curve, distribution)


def solve_extinction(
    parameters: Parameters, start: np.ndarray, times: np.ndarray, of: str, progress: ProgressCallback
) -> Extinction:
    started = starting_chain(parameters, start, of)
    log, settled = lifetime(started, lambda share: progress(share / 3), settle=True)
    chances = np.tile([1.0, 0.0], (len(times), 1))
    distribution = None
    if started is not None:
        chain, law = started
        curve = steady_passage(ChainSteps.of(chain), law, times, lambda share: progress((1 + 2 * share) / 3))
        chances = curve.readings.clip(0, 1)
    if started is not None and settled is not None:
        names = list(parameters.states[1:])
        configurations = pd.DataFrame(started[0].counts[:, 1:], columns=names).assign(probability=settled)
        distribution = configurations.groupby(names, as_index=False).sum()
    return extinction_of(times, chances, log, distribution)


@taking_rates
def exact_extinction(
    parameters: Parameters,
    *,
    size: int,
    voters: int = 0,
    members: int = 0,
    counts: Mapping[str, int] | None = None,
    until: float,
    samples: int = 101,
    of: str = "party",
) -> Extinction:
    """Solve the master equation for well-mixed people.

    Args:
        parameters: the model and its rates.
        size: the number of people: up to 600 in three states and one class, and some dozens in two classes.
        voters: how many start as voters.
        members: how many start as members.
        counts: how many start in each state, by its name. The rest are in the first.
        until: the last time.
        samples: how many evenly spaced times the curve has, 0 and `until` included.
        of: "party" or "movement". Extinction is the first time that it is empty, even if it can fill again.

    Returns:
        Its `probability` by `until`, `mean_time`, `log10_mean_time`, `curve` and `quasi_stationary`.

    Example:
        >>> rates = Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> round(exact_extinction(rates, size=20, voters=2, members=2, until=100).mean_time, 1)
        590.3
    """
    size = checks.whole("population.size", size, low=1)
    refuse_pairs(parameters, "exact_extinction", "the study `extinction` is exact for it")
    start = starting_counts(parameters, size, counts, voters, members)
    times = time_grid(until, samples)
    of = checks.choice("of", of, KINDS)
    required_states(parameters, of, "the party's extinction")
    try:
        check_size(parameters, size, of)
    except InputError as error:
        raise InputError(f"{error}; use the simulation method, or splitting for a rare extinction") from None
    return solve_extinction(parameters, start, times, of, no_progress)


def _changing_chain(spans: Sequence[Span], size: int, of: str) -> tuple[Chain, StepsOf]:
    """The first chain, and the steps under each set of rates."""
    sets = rate_sets(spans)
    chain_of = functools.lru_cache(1)(lambda parameters: build_chain(parameters, size, of, sets))
    return chain_of(sets[0]), functools.lru_cache(16)(lambda parameters: ChainSteps.of(chain_of(parameters)))


def changing_passage(
    spans: Sequence[Span], start: np.ndarray, times: np.ndarray, of: str, progress: ProgressCallback
) -> Passage:
    """The curve of survival under rates that change, from a `start` that is not extinct."""
    chain, steps_of = _changing_chain(spans, int(start.sum()), of)
    return passage(steps_of, spans, chain.class_chance * (chain.counts == start).all(axis=1), times, progress)


def survival_by_core(
    spans: Sequence[Span], start: np.ndarray, progress: ProgressCallback = no_progress
) -> np.ndarray:
    """The party's chance of lasting from 0, 1, ... founders, beside the other states' `start`."""
    chain, steps_of = _changing_chain(spans, int(start.sum()), "party")
    founders = required_founder_state(spans[0].parameters, "a core")
    others = [state for state in range(1, len(start)) if state != founders]
    weights = chain.class_chance * survival_from_each(steps_of, spans, np.ones(len(chain.level)), progress)
    chosen = (chain.counts[:, others] == start[others]).all(axis=1)
    return np.bincount(chain.counts[chosen, founders], weights[chosen], minlength=1).clip(0, 1)
