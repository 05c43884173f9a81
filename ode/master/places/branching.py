"""A few founders among large places: whether their lines can grow, and the chance from each place."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import linalg

from ode._support import checks
from ode._support.checks import InputError
from ode._support.jit import kernel
from ode.equilibrium.points import invading
from ode.master.branching import FEW, feeding, resting_without, without_group
from ode.meanfield.basins import horizon
from ode.meanfield.parts import MOST_WORK, allowance
from ode.meanfield.places import Field
from ode.model.field import factor, with_rates
from ode.model.parameters import Parameters
from ode.model.places import Places
from ode.model.structure import compartments_of, required_states
from ode.model.table import CONTACT, RESPONSE, Table, by_state, local_tables, transitions

MOST_DENSE = 300  # types of people, among which eigenvalues are found directly
SLIGHTLY = (
    1e-15  # of the fastest rate: someone who never leaves has a very long life in place of an endless one
)


class LocalLines(NamedTuple):
    """Those of the party or the movement, once everyone else is at rest without it."""

    background: np.ndarray  # the shares by place and state
    lasting: np.ndarray  # likewise, the chance that the line of one person lasts, or grows large
    invasion: float  # each one's successors, in the long run


@kernel
def _first_order(
    x: np.ndarray,
    met: np.ndarray,
    table: Table,
    kind: np.ndarray,
    position: np.ndarray,
    turning: np.ndarray,
    recruiting: np.ndarray,
) -> None:
    """Add, by place, the rates at which a rare person turns into another, and the recruits for each contact.

    `position` is a compartment's among the rare ones. Any other has the last row and column.
    """
    for place in range(len(x)):
        own = with_rates(table, table.rate[kind[place]], table.weights[kind[place]])
        for row in range(len(own.rate)):
            value, slope, _ = factor(own, met[place], row)
            target = position[own.target[row]]
            turning[place, position[own.source[row]], target] += own.rate[row] * value
            gain = own.rate[row] * x[place, own.source[row]] * slope
            if own.kind[row] == CONTACT:
                recruiting[place, position[own.contact[row]], target] += gain
            elif own.kind[row] == RESPONSE:
                for contact, weight in enumerate(own.weights[own.response[row]]):
                    recruiting[place, position[contact], target] += gain * weight


class _Process:
    """The branching process of the `rare` compartments. Vectors are by place and rare compartment."""

    def __init__(self, field: Field, places: Places, background: np.ndarray, rare: np.ndarray) -> None:
        count = int(rare.sum())
        checks.fits_in_memory("it", 64 * len(places) * (count + 1) ** 2, "use fewer classes")
        position = np.where(rare, np.cumsum(rare) - 1, count)
        turning, recruiting = np.zeros((2, len(places), count + 1, count + 1))
        _first_order(
            background, field.met(background), field.table, field.kind, position, turning, recruiting
        )
        self.shape = len(places), count
        self._field = field
        self._sizes = places.sizes[:, None]
        self._recruiting = recruiting[:, :-1, :-1]
        self._slightly = SLIGHTLY * (field.fastest or 1.0)
        self._leaving = turning[:, :-1].sum(axis=2)[:, :, None] * np.eye(count) - turning[:, :-1, :-1]

    def births(self, values: np.ndarray) -> np.ndarray:
        """The rate of a person's recruits, each weighed by its value."""
        gains = np.einsum("kct,kt->kc", self._recruiting, values)
        return self._field.meeting(self._sizes * gains) / self._sizes

    def _lives(self, ending: np.ndarray) -> np.ndarray:
        """By place, the time that a person spends in each compartment, if life also ends at these rates."""
        return np.linalg.inv(self._leaving + (ending + self._slightly)[:, :, None] * np.eye(self.shape[1]))

    def radius(self) -> float:
        """That of the next-generation matrix."""
        lives = self._lives(np.zeros(self.shape))
        size = math.prod(self.shape)

        def successors(values: np.ndarray) -> np.ndarray:
            return np.einsum("kct,kt->kc", lives, self.births(values.reshape(self.shape))).ravel()

        if size <= MOST_DENSE:
            return float(abs(np.linalg.eigvals([successors(unit) for unit in np.eye(size)])).max())
        if not successors(successors(np.ones(size))).any():
            return 0.0
        operator = linalg.LinearOperator((size, size), successors, dtype=float)
        try:
            [value] = linalg.eigs(operator, 1, which="LR", v0=np.ones(size), tol=1e-7, ncv=40, maxiter=300)[0]
        except linalg.ArpackError:
            raise InputError("the search for its invasion number did not settle") from None
        return float(value.real)

    def lasting(self, *, growing: bool) -> np.ndarray:
        """The greatest root of `leaving @ u = (1 - u) * births(u)`, which Newton's method reaches from 1.

        A `growing` line must last even if every life has an end.
        """
        chances = np.ones(self.shape)
        for _ in range(100):
            births = self.births(chances)
            lives = self._lives(births)
            excess = np.einsum("kct,kt->kc", self._leaving, chances) - (1 - chances) * births
            excess += growing * self._slightly * chances

            def slope(
                step: np.ndarray, lives: np.ndarray = lives, dying: np.ndarray = 1 - chances
            ) -> np.ndarray:
                return (
                    step
                    - np.einsum("kct,kt->kc", lives, dying * self.births(step.reshape(self.shape))).ravel()
                )

            operator = linalg.LinearOperator((chances.size,) * 2, slope, dtype=float)
            wanted = np.einsum("kct,kt->kc", lives, excess).ravel()
            step, _ = linalg.gmres(operator, wanted, rtol=1e-6, atol=1e-15, restart=50, maxiter=10)
            chances = (chances - step.reshape(self.shape)).clip(0, 1)
            if abs(step).max() < 1e-10:
                return np.where(chances > 1e-9, chances, 0)
        raise InputError("the search for its chances did not settle")


def _field(parameters: Parameters, places: Places) -> Field:
    return Field(local_tables(parameters, places), places, allowance(MOST_WORK / 4))


def _background(
    parameters: Parameters, places: Places, kind: str, group: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """By place, where the others come to rest from the shares `start`, if nobody can stay in the group."""
    tables = local_tables(parameters, places)
    overall = places.sizes @ start / places.sizes.sum()
    table = transitions(parameters).moving()
    seeded = table.closure(overall > 0) & ~group
    classes = len(parameters.classes)
    if len(tables.local) == 1 and (
        parameters.mu > 0 or not np.ptp(start[:, seeded][:, classes:], axis=0).any()
    ):
        return np.tile(resting_without(parameters, kind, group, overall), (len(places), 1))
    shares = tables.shares[tables.kind]
    x = np.maximum(start, FEW / 10 * seeded * np.tile(shares > 0, len(parameters.states))) * ~group
    x[:, :classes] += (1 - x.sum(axis=1, keepdims=True)) * shares
    others = tables._replace(table=without_group(tables.table, group, classes))
    field = Field(others, places, allowance(MOST_WORK / 4))
    span = 20 / (field.fastest or 1.0)
    while span < horizon(parameters):
        before = x
        for end, path in field.steps(before, 0.0, span):
            x = path(end)
        if abs(x - before).max() < FEW / 100 and not (x > 1.0001 * before + 1e-15).any():
            x = x * (x.max(axis=0) > FEW)
            if _field(parameters, places).slope(0.0, x.ravel()).reshape(x.shape)[:, group].any():
                break
            return x
        span *= 2
    raise InputError(f"the others do not come to rest without the {kind}")


def invasion_among(
    parameters: Parameters, places: Places, background: np.ndarray, group: np.ndarray
) -> float:
    """The invasion number of a group that is absent from the `background`, which is by place."""
    rare = invading(transitions(parameters).moving(), places.sizes @ background / places.sizes.sum(), group)
    tables = local_tables(parameters, places)
    if len(tables.local) == 1 and not np.ptp(background, axis=0).any():  # all alike, so as one place
        places, background = places.first_alone(), background[:1]
    radius = _Process(_field(parameters, places), places, background, rare).radius()
    return radius if radius < 1e11 else math.inf


def local_lines(
    parameters: Parameters, places: Places, kind: str, start: np.ndarray, *, growing: bool
) -> LocalLines:
    """Those of the "party" or the "movement", from shares by place and compartment."""
    group = compartments_of(parameters, required_states(parameters, kind, "it"))
    background = _background(parameters, places, kind, group, start)
    rare = feeding(transitions(parameters).moving(), places.sizes @ background / places.sizes.sum(), group)
    lasting = np.zeros(start.shape)
    lasting[:, rare] = _Process(_field(parameters, places), places, background, rare).lasting(growing=growing)
    tables = local_tables(parameters, places)
    states = len(parameters.states)
    lasting = by_state(lasting * np.tile(tables.shares[tables.kind], states), states)
    return LocalLines(
        by_state(background, states), lasting, invasion_among(parameters, places, background, group)
    )
