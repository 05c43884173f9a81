"""A point at which the mean field rests, and how it answers a small push."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ode._support.checks import InputError
from ode.equilibrium.linear import eigenvalues
from ode.model.field import jacobian
from ode.model.parameters import Parameters, all_transitions, party_names
from ode.model.structure import compartments_of, party_or_movement, states_of
from ode.model.table import Table, by_state, transitions

KINDS = ("party-free", "member-free", "survival")


class NotIsolatedError(InputError):
    """The equilibria form a continuum, so they cannot be listed."""


class RestingPoint(NamedTuple):
    kind: str  # of KINDS
    compartments: np.ndarray  # the share in each
    shares: np.ndarray  # by state
    party: float  # the share in the party's states
    eigenvalues: np.ndarray  # see `linear.eigenvalues`

    @property
    def growth(self) -> np.ndarray:
        return self.eigenvalues.real

    @property
    def stable(self) -> bool:
        """To first order. `stability` also judges a point that is neutral to that order."""
        return bool((self.growth < 0).all())

    @property
    def occupied(self) -> tuple[bool, ...]:
        return tuple((self.shares > 0).tolist())

    @property
    def signature(self) -> tuple[tuple[bool, ...], int]:
        """Which states it has, and its number of growing directions."""
        return self.occupied, int((self.growth > 0).sum())

    def distance(self, other: "RestingPoint") -> float:
        return float(abs(self.compartments - other.compartments).max())


def kind_of(parameters: Parameters, shares: np.ndarray) -> str:
    """Of KINDS, from the shares by state."""
    if shares[list(party_or_movement(parameters))].any():
        return "survival"
    return "member-free" if shares[list(states_of(parameters, "movement"))].any() else "party-free"


def resting_point(parameters: Parameters, table: Table, point: np.ndarray) -> RestingPoint:
    shares = by_state(point, len(parameters.states))
    in_party = float(shares[list(states_of(parameters, "party"))].sum())
    growth = eigenvalues(table, point, len(parameters.classes))
    return RestingPoint(kind_of(parameters, shares), point, shares, in_party, growth)


class Invasion(NamedTuple):
    """What becomes of a few people of a group, at an equilibrium without any."""

    number: float  # each one's successors; NaN where, to first order, they neither recruit nor leave
    neutral: bool  # whether to first order they neither grow nor dwindle
    seen_to_grow: bool = False  # for a caller who then follows the ODE


def invading(table: Table, x: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The compartments that a group needs to grow: its own, and empty ones that it feeds and is fed by."""
    empty = np.flatnonzero(x == 0)
    loops = connected_components(jacobian(x, 0.0, table)[np.ix_(empty, empty)] != 0, connection="strong")[1]
    return np.isin(np.arange(len(x)), empty[np.isin(loops, loops[group[empty]])])


def invasion(parameters: Parameters, point: RestingPoint, states: Sequence[int]) -> Invasion | None:
    """By the next-generation matrix (van den Driessche and Watmough, 2002). None unless they are absent."""
    if not states or point.shares[list(states)].any():
        return None
    table = transitions(parameters).moving()
    x = point.compartments
    rare = invading(table, x, compartments_of(parameters, states))
    block = np.ix_(rare, rare)
    full = jacobian(x, 0.0, table)[block]
    recruiting = jacobian(x, 0.0, table.rows(x[table.source] > 0))[block]
    neutral = bool(abs(np.linalg.eigvals(full).real.max()) <= 1e-14 * table.rate.max(initial=0))
    # Someone who never leaves has an endless life, for which a very long one stands in.
    slightly = 1e-15 * table.rate.max(initial=1.0) * np.eye(len(full))
    radius = float(abs(np.linalg.eigvals(recruiting @ np.linalg.inv(recruiting - full + slightly))).max())
    if radius == 0 and neutral:
        return Invasion(math.nan, neutral)
    return Invasion(radius if radius < 1e11 else np.inf, neutral)


def rival_invasions(parameters: Parameters, point: RestingPoint) -> dict[str, float]:
    """The invasion number of each absent rival: a state that recruits, and is no help to the party."""
    party = set(party_names(parameters))
    contacts = [one for one in all_transitions(parameters) if one.by]
    allies = party | {one.target for one in contacts if party.intersection(one.by or ())}
    recruiters = {state for one in contacts for state in one.by or ()} - allies
    found = {name: invasion(parameters, point, [state]) for state, name in enumerate(parameters.states)}
    return {name: own.number for name, own in found.items() if name in recruiters and own and own.number > 0}
