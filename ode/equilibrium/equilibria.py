"""Every equilibrium of a model: by the paper's closed forms where they hold, and by search elsewhere."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ode._support.checks import FrozenDict
from ode.equilibrium import closed_form
from ode.equilibrium.points import KINDS, RestingPoint, invasion, resting_point, rival_invasions
from ode.equilibrium.search import searched
from ode.model.keywords import taking_rates
from ode.model.parameters import Parameters, checked
from ode.model.start import in_compartments, starting_shares
from ode.model.structure import is_papers, states_of
from ode.model.table import transitions

T = TypeVar("T")


@dataclass(frozen=True)
class Equilibrium:
    """A resting point of the mean field.

    Attributes:
        kind: "survival" if the party is there, "member-free" if only others of the movement are, and
            "party-free" if nobody is. In a model without a party, "survival" is the movement's.
        s, v, m: the shares in the states S, V and M; NaN for one that the model lacks.
        stable: whether every small disturbance dies away exponentially.
        shares: the share in each state, by its name.
        invasion: where the party is absent, the successors of one of its people. Above 1, a few can grow.
            It is NaN where, to first order, they neither recruit nor leave.
        rivals: the same for each absent state that recruits, and into which the party does not, by its name.
    """

    kind: str
    s: float
    v: float
    m: float
    stable: bool
    shares: Mapping[str, float] = field(default_factory=FrozenDict)
    invasion: float | None = None
    rivals: Mapping[str, float] = field(default_factory=FrozenDict)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Equilibrium):
            return NotImplemented
        return (self.kind, self.stable, self.shares) == (other.kind, other.stable, other.shares)

    def __repr__(self) -> str:
        """Without s, v or m where the model has no such state."""
        shown = {name: value for name, value in vars(self).items() if name not in "svm" or value == value}
        return f"Equilibrium({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def __hash__(self) -> int:
        return hash((self.kind, self.stable, self.shares))


class Equilibria(list[T]):
    """A list that is `complete` if it is known to hold them all. One from a search may miss some."""

    def __init__(self, points: Iterable[T] = (), complete: bool = False) -> None:
        super().__init__(points)
        self.complete = complete


def resting_points(
    parameters: Parameters, start: np.ndarray | None = None, guesses: Sequence[np.ndarray] = ()
) -> Equilibria[RestingPoint]:
    """In the order of `equilibria`. `start` and `guesses` are as for `searched`."""
    table = transitions(parameters)
    complete = is_papers(parameters)
    roots = closed_form.all_points(parameters) if complete else searched(parameters, table, start, guesses)
    found = Equilibria((resting_point(parameters, table, root) for root in roots), complete)
    if not complete:
        found.sort(key=lambda point: (KINDS.index(point.kind), *np.round([point.party, *-point.shares], 9)))
    return found


def as_equilibrium(parameters: Parameters, point: RestingPoint) -> Equilibrium:
    shares = FrozenDict(zip(parameters.states, point.shares.tolist(), strict=True))
    s, v, m = (shares.get(state, math.nan) for state in ("S", "V", "M"))
    party = invasion(parameters, point, states_of(parameters, "party"))
    rivals = FrozenDict(rival_invasions(parameters, point))
    return Equilibrium(point.kind, s, v, m, point.stable, shares, party.number if party else None, rivals)


def resting_points_from(
    parameters: Parameters, shares: Mapping[str, float] | None
) -> Equilibria[RestingPoint]:
    """From a public function's arguments."""
    start = None if shares is None else in_compartments(parameters, starting_shares(parameters, shares))
    return resting_points(checked(parameters), start)


@taking_rates
def equilibria(
    parameters: Parameters, *, shares: Mapping[str, float] | None = None
) -> Equilibria[Equilibrium]:
    """The equilibria of the mean field.

    The list's `complete` is true for the paper's model. Any other's comes from a search, which may miss some.

    Args:
        parameters: the model and its rates.
        shares: the starting share in each state. They are needed only if no transition changes some total,
            such as the share of zealots.

    Returns:
        The party-free ones, then the member-free ones, then those of survival by the party's rising share.
        Each has `kind`, `stable`, `shares` by state, `s`, `v`, `m`, `invasion` and `rivals`.

    Example:
        >>> rates = Parameters(beta=0.42, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> [(round(point.m, 3), point.stable) for point in equilibria(rates)]
        [(0.0, True), (0.112, False), (0.414, True)]
    """
    found = resting_points_from(parameters, shares)
    return Equilibria((as_equilibrium(parameters, point) for point in found), found.complete)
