"""A point at which the mean field rests, and how it answers a small push."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from ode._support.checks import InputError
from ode.model.field import jacobian
from ode.model.parameters import Parameters
from ode.model.structure import compartments_of, states_of
from ode.model.table import RENEWAL, Table, by_state, transitions

KINDS = ("party-free", "member-free", "survival")


class NotIsolatedError(InputError):
    """The equilibria form a continuum, so they cannot be listed."""


class RestingPoint(NamedTuple):
    kind: str  # of KINDS
    compartments: np.ndarray  # the share in each
    shares: np.ndarray  # by state
    party: float  # the share in the party's states
    growth: np.ndarray  # see `growth_rates`

    @property
    def stable(self) -> bool:
        return bool((self.growth < 0).all())


def growth_rates(table: Table, point: np.ndarray, classes: int) -> np.ndarray:
    """Real parts of the Jacobian's eigenvalues, with rounding noise set to 0.

    Class sizes either never change or return to the shares at rate mu, so they are held fixed. So is any
    other total that no transition changes, such as a number of zealots.
    """
    full = jacobian(point, 0.0, *table)
    reduced = full[classes:, classes:] - np.tile(full[classes:, :classes], len(point) // classes - 1)
    if not table.rate[table.catalyst == RENEWAL].any():
        basis = linalg.orth(jumps(table)[:, classes:].T)
        reduced = basis.T @ reduced @ basis
    rates = np.linalg.eigvals(reduced).real
    return np.where(abs(rates) > 1e-14 * table.rate.max(initial=0), rates, 0.0)


def jumps(table: Table) -> np.ndarray:
    """Each distinct change of the compartments that a row makes."""
    moving = table.moving()
    source, target = np.unique([moving.source, moving.target], axis=1)
    unit = np.eye(table.width)
    return unit[target] - unit[source]


def resting_point(parameters: Parameters, table: Table, point: np.ndarray) -> RestingPoint:
    shares = by_state(point, len(parameters.states))
    party = states_of(parameters, "party")
    in_party = float(shares[list(party)].sum())
    in_movement = float(shares[list(states_of(parameters, "movement"))].sum())
    if in_party or (in_movement and not party):
        kind = "survival"
    else:
        kind = "member-free" if in_movement else "party-free"
    return RestingPoint(kind, point, shares, in_party, growth_rates(table, point, len(parameters.classes)))


def invasion_number(parameters: Parameters, point: RestingPoint) -> float | None:
    """How many successors a rare party member has there. None unless there is a party and it is absent.

    It is the spectral radius of the next-generation matrix (van den Driessche and Watmough, 2002), over the
    party's compartments and those other empty ones that the party both feeds and is fed by.
    """
    party = compartments_of(parameters, states_of(parameters, "party"))
    if point.party or not party.any():
        return None
    table = transitions(parameters).moving()
    x = point.compartments
    full = jacobian(x, 0.0, *table)
    empty = np.flatnonzero(x == 0)
    loops = connected_components(full[np.ix_(empty, empty)] != 0, connection="strong")[1]
    rare = empty[np.isin(loops, loops[party[empty]])]
    block = np.ix_(rare, rare)
    recruiting = jacobian(x, 0.0, *table.rows(x[table.source] > 0))[block]
    leaving = recruiting - full[block]
    # Someone who never leaves has an endless life, for which a very long one stands in.
    slightly = 1e-15 * table.rate.max(initial=1.0) * np.eye(len(rare))
    radius = float(abs(np.linalg.eigvals(recruiting @ np.linalg.inv(leaving + slightly))).max())
    return radius if radius < 1e11 else np.inf
