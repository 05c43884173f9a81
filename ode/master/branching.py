"""A few voters or members in a large population, whose lines of recruits do not yet meet."""

from dataclasses import dataclass

import numpy as np

from ode._support import checks
from ode.equilibrium import closed_form
from ode.model.parameters import Parameters, checked, class_shares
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
    turning, breeding = np.zeros((count, count)), np.zeros((count, count))
    for source, target, catalyst, rate in zip(*table.moving(), strict=True):
        if rare[source]:
            turning[source, target] += rate * (background[catalyst] if catalyst >= 0 else 1)
        elif catalyst >= 0 and rare[catalyst] and rare[target]:
            breeding[catalyst, target] += rate * background[source]
    free = rare & turning.any(axis=1)  # someone who never leaves is a line that never dies
    total, chances = turning.sum(axis=1) + breeding.sum(axis=1), np.where(rare, 0.0, 1.0)
    for _ in range(200):
        excess = (turning @ chances + chances * (breeding @ chances) - total * chances)[free]
        slope = turning + chances[:, None] * breeding + np.diag(breeding @ chances - total)
        if not (excess > 1e-16 * total[free]).any():
            break
        chances[free] -= np.linalg.solve(slope[np.ix_(free, free)], excess)
    return chances.clip(0, 1)


def line_extinction(parameters: Parameters, *, voters: int = 0, members: int = 0) -> LineExtinction:
    """Branching-process chances for a few founders of random classes in a large well-mixed population."""
    voters, members = checks.whole("initial.voters", voters), checks.whole("initial.members", members)
    table, shares = transitions(checked(parameters)), class_shares(parameters)
    state, empty = np.repeat(np.arange(3), len(shares)), closed_form.party_free(parameters)
    _, voter, member = _dying(table, empty, state > 0).reshape(3, -1) @ shares
    voting = [empty, *closed_form.member_free(parameters)][-1]
    recruiter = _dying(table, voting, state == 2)[state == 2] @ shares
    return LineExtinction(float(voter**voters * member**members), float(recruiter**members))
