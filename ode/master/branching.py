"""A few voters or members in a large population, whose lines of recruits do not yet meet."""

from dataclasses import dataclass

import numpy as np

from ode._support import checks
from ode._support.checks import InputError
from ode.equilibrium import closed_form
from ode.model.parameters import Parameters, checked
from ode.model.structure import compartments_of, is_papers
from ode.model.table import Table, transitions


@dataclass(frozen=True)
class LineExtinction:
    """Chances that lines of recruits die out before they grow large.

    Attributes:
        movement: that the given voters and members, among susceptibles alone, leave nobody behind.
        party: that the given members' line dies out when voters are at the member-free equilibrium.
            It is 1 if there is no such equilibrium and members ever leave.
    """

    movement: float
    party: float


def _dying(table: Table, background: np.ndarray, rare: np.ndarray) -> np.ndarray:
    """The chance that the line of one person in each rare compartment dies out; 1 for the others.

    It is the least fixed point of the offspring generating function, which Newton's method reaches from 0.
    """
    count = len(background)
    turning = np.zeros((count, count))
    breeding = np.zeros((count, count))
    rows = table.moving()
    for source, target, catalyst, rate in zip(
        rows.source, rows.target, rows.catalyst, rows.rate, strict=True
    ):
        if rare[source]:
            turning[source, target] += rate * (background[catalyst] if catalyst >= 0 else 1)
        elif catalyst >= 0 and rare[catalyst] and rare[target]:
            breeding[catalyst, target] += rate * background[source]
    free = rare & turning.any(axis=1)  # someone who never leaves is a line that never dies
    total = turning.sum(axis=1) + breeding.sum(axis=1)
    chances = np.where(rare, 0.0, 1.0)
    for _ in range(200):
        excess = (turning @ chances + chances * (breeding @ chances) - total * chances)[free]
        slope = turning + chances[:, None] * breeding + np.diag(breeding @ chances - total)
        if not (excess > 1e-16 * total[free]).any():
            break
        chances[free] -= np.linalg.solve(slope[np.ix_(free, free)], excess)
    return chances.clip(0, 1)


def line_extinction(parameters: Parameters, *, voters: int = 0, members: int = 0) -> LineExtinction:
    """Branching-process chances for a few founders of random classes in a large well-mixed population.

    Args:
        parameters: the rates of the paper's model.
        voters: how many founders are voters.
        members: how many are members.

    Returns:
        The chances that the `movement` and the `party` die out before they grow large.

    Example:
        >>> rates = Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> round(line_extinction(rates, members=1).party, 3)
        0.75
    """
    if not is_papers(checked(parameters)):
        raise InputError(
            "the branching process is worked out for the paper's model alone; use exact_extinction"
        )
    voters = checks.whole("initial.voters", voters)
    members = checks.whole("initial.members", members)
    table = transitions(parameters)
    rates = closed_form.papers_rates(parameters)
    empty = closed_form.party_free(rates)
    voting = [empty, *closed_form.member_free(rates)][-1]
    movement = compartments_of(parameters, [closed_form.VOTERS, closed_form.MEMBERS])
    party = compartments_of(parameters, [closed_form.MEMBERS])
    _, voter, member = _dying(table, empty.ravel(), movement).reshape(empty.shape) @ rates.shares
    recruiter = _dying(table, voting.ravel(), party)[party] @ rates.shares
    return LineExtinction(float(voter**voters * member**members), float(recruiter**members))
