"""A few founders in a large population, whose lines of recruits do not yet meet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ode._support.checks import InputError
from ode.equilibrium import closed_form
from ode.meanfield.basins import horizon
from ode.meanfield.trajectory import solve
from ode.model.field import drift, factors, jacobian
from ode.model.keywords import taking_rates
from ode.model.parameters import Parameters, class_shares, refuse_pairs
from ode.model.schedule import schedule
from ode.model.start import in_compartments, starting_counts
from ode.model.structure import KINDS, compartments_of, is_papers, required_states
from ode.model.table import Table, by_state, transitions

FEW = 1e-7  # a smaller share is nobody


@dataclass(frozen=True)
class LineExtinction:
    """Chances that lines of recruits die out before they grow large.

    Attributes:
        movement: that the founders leave nobody behind in the movement.
        party: that they leave nobody in the party, once everyone else is at rest without it. In the paper's
            model that is at the member-free equilibrium, if there is one.
    """

    movement: float
    party: float


class Lines(NamedTuple):
    """By state: the shares among which lines begin, and the chance that that of one person dies out."""

    background: np.ndarray
    dying: np.ndarray

    def all_dying(self, founders: np.ndarray) -> float:
        return float(np.prod(self.dying**founders))


def without_group(table: Table, group: np.ndarray, classes: int) -> Table:
    """Whoever would join it goes to the first state."""
    return table._replace(target=np.where(group[table.target], table.target % classes, table.target))


def resting_without(parameters: Parameters, kind: str, group: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Where the others come to rest from the shares `start`, if nobody can stay in the group."""
    if is_papers(parameters):
        rates = closed_form.papers_rates(parameters)
        voting = closed_form.member_free(rates) if kind == "party" else []
        return [closed_form.party_free(rates), *voting][-1].ravel()
    table = transitions(parameters).moving()
    classes = len(parameters.classes)
    others = without_group(table, group, classes)
    x = np.maximum(start, FEW / 10 * table.closure(start > 0)) * ~group
    x[:classes] += (1 - x.sum()) * class_shares(parameters)
    times = horizon(parameters) * np.array([0, 0.7, 1])
    _, before, end = solve(schedule(parameters), x, times, lambda _: others)
    end = np.where(end > FEW, end, 0)
    if abs(end - before).max() > FEW or drift(end, 0.0, table)[group].any():
        raise InputError(f"the others do not come to rest without the {kind}")
    end[:classes] += (1 - end.sum()) * class_shares(parameters)
    return end


def feeding(table: Table, background: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The group's compartments, and the empty ones from which a line can lead into it."""
    empty = background == 0
    feeds = (jacobian(background, 0.0, table).T != 0) & empty[:, None] & empty
    rare = group.copy()
    for _ in range(len(rare)):
        rare |= feeds @ rare
    return rare


def _dying(table: Table, background: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The chance that the line of one person in each compartment comes to have no way into the group.

    It is the least fixed point of the offspring generating function, which Newton's method reaches from 0.
    """
    empty = background == 0
    rare = feeding(table, background, group)
    own = table.rows(rare[table.source])
    turning = np.zeros((len(rare), len(rare)))
    np.add.at(turning, (own.source, own.target), own.rate * factors(background, own))
    breeding = jacobian(background, 0.0, table.rows(~empty[table.source])).T * rare[:, None] * rare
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


def lines(parameters: Parameters, shares: np.ndarray) -> tuple[dict[str, Lines], dict[str, str]]:
    """Those of the "party" and the "movement", from these shares by state; and for any that has none, why."""
    found = {}
    reasons = {}
    for kind in KINDS:
        try:
            group = compartments_of(parameters, required_states(parameters, kind, "it"))
            background = resting_without(parameters, kind, group, in_compartments(parameters, shares))
        except InputError as error:
            reasons[kind] = str(error)
            continue
        dying = _dying(transitions(parameters).moving(), background, group).reshape(len(shares), -1)
        found[kind] = Lines(by_state(background, len(shares)), dying @ class_shares(parameters))
    return found, reasons


@taking_rates
def line_extinction(
    parameters: Parameters, *, voters: int = 0, members: int = 0, counts: Mapping[str, int] | None = None
) -> LineExtinction:
    """Branching-process chances for a few founders of random classes in a large well-mixed population.

    Args:
        parameters: the model and its rates.
        voters: how many founders are voters.
        members: how many are members.
        counts: how many are in each state, by its name.

    Returns:
        The chances that the `movement` and the `party` die out for good before they grow large. One is NaN
        if the others do not come to rest without that group.

    Example:
        >>> rates = Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> round(line_extinction(rates, members=1).party, 3)
        0.75
    """
    refuse_pairs(parameters, "the branching process", "`simulate` can")
    founders = starting_counts(parameters, None, counts, voters, members)
    found, reasons = lines(parameters, np.append(1, FEW / 10 * (founders[1:] > 0)))
    if not found:
        raise InputError(f"there is no branching process: {reasons['movement']}")
    return LineExtinction(
        **{kind: found[kind].all_dying(founders) if kind in found else np.nan for kind in KINDS}
    )
