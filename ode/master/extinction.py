"""Exact answers on the extinction of a well-mixed group."""

import math
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ode._support import checks
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback
from ode.master.absorption import Levels, reached
from ode.master.chain import (
    KINDS,
    Chain,
    build_chain,
    class_chances,
    survival_from_each_state,
    transient_solution,
)
from ode.model.parameters import Parameters, checked
from ode.model.times import time_grid


@dataclass(frozen=True, eq=False)
class Extinction:
    """What the master equation says.

    Attributes:
        probability: the chance of extinction by `until`.
        mean_time: the mean time to extinction; infinite if it is so, or if it does not fit a float.
        log10_mean_time: its logarithm, which is infinite only if some runs never die out.
        curve: the columns time, extinct and surviving.
        quasi_stationary: the columns V, M and probability: where long survivors are. None if extinction
            is immediate or uncertain, or if the distribution settles too slowly to be found.
    """

    probability: float
    mean_time: float
    log10_mean_time: float
    curve: pd.DataFrame
    quasi_stationary: pd.DataFrame | None


def _silent(share: float) -> None:
    """Report no progress."""


def starting_chain(
    parameters: Parameters, size: int, voters: int, members: int, of: str
) -> tuple[Chain, np.ndarray] | None:
    """The states that this start can reach, and its chance of being each. None if it is extinct already."""
    chain = build_chain(parameters, size, of)
    start = class_chances(parameters, chain) * ((chain.voters == voters) & (chain.members == members))
    kept = reached(chain.moves, start > 0)
    return (chain.only(kept), start[kept]) if start.any() else None


def lifetime(
    begun: tuple[Chain, np.ndarray] | None, report: ProgressCallback, *, settle: bool
) -> tuple[float, pd.DataFrame | None]:
    """The log10 of the mean time and, if asked to `settle`, the quasi-stationary distribution."""
    if begun is None:
        return -math.inf, None
    chain, start = begun
    if not reached(chain.moves.T, chain.dying > 0).all():
        return math.inf, None
    levels = Levels(chain, report)
    spent, life = levels.occupation(start)
    settled = levels.quasi_stationary(spent) if settle else None
    if settled is None:
        return life / math.log(10), None
    states = pd.DataFrame({"V": chain.voters, "M": chain.members, "probability": settled})
    return life / math.log(10), states.groupby(["V", "M"], as_index=False).sum()


def from_log10(log: float) -> float:
    return 10**log if log < math.log10(sys.float_info.max) else math.inf


def solve_extinction(
    parameters: Parameters,
    size: int,
    voters: int,
    members: int,
    times: np.ndarray,
    of: str,
    report: ProgressCallback,
) -> Extinction:
    begun = starting_chain(parameters, size, voters, members, of)
    log, settled = lifetime(begun, lambda share: report(share / 3), settle=True)
    chances = np.tile([1.0, 0.0], (len(times), 1))
    if begun is not None:
        chances = transient_solution(*begun, times, lambda share: report((1 + 2 * share) / 3)).clip(0, 1)
    curve = pd.DataFrame({"time": times, "extinct": chances[:, 0], "surviving": chances[:, 1]})
    return Extinction(float(chances[-1, 0]), from_log10(log), log, curve, settled)


def exact_extinction(
    parameters: Parameters,
    *,
    size: int,
    voters: int = 0,
    members: int = 0,
    until: float,
    samples: int = 101,
    of: str = "party",
) -> Extinction:
    """Solve the master equation for `size` well-mixed people: up to 600 in one class, some dozens in two.

    `of` is "party" for M = 0, or "movement" for V + M = 0.
    """
    size = checks.whole("population.size", size, low=1)
    voters, members = checks.whole("initial.voters", voters), checks.whole("initial.members", members)
    if voters + members > size:
        raise InputError(f"{voters} voters and {members} members are more than the {size} people")
    times, of = time_grid(until, samples), checks.choice("of", of, KINDS)
    return solve_extinction(checked(parameters), size, voters, members, times, of, _silent)


def survival_by_core(
    parameters: Parameters, size: int, voters: int, until: float, report: ProgressCallback = _silent
) -> np.ndarray:
    """The party's chance of lasting to `until` from 0, 1, ... members, up to everyone who is not a voter."""
    chain = build_chain(parameters, size, "party")
    weights = class_chances(parameters, chain) * survival_from_each_state(chain, until, report)
    chosen = chain.voters == voters
    return np.bincount(chain.members[chosen], weights[chosen], minlength=1).clip(0, 1)
