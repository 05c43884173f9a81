"""Which equilibrium a start leads to, and the critical core that divides survival from death."""

import math
from collections.abc import Callable, Mapping
from typing import cast

import numpy as np

from ode._support import checks
from ode._support.checks import InputError
from ode.equilibrium import closed_form
from ode.equilibrium.equilibria import resting_points
from ode.equilibrium.linear import eigenvalues
from ode.equilibrium.points import RestingPoint
from ode.meanfield import founders
from ode.meanfield.trajectory import integrate, through_troughs
from ode.model.field import drift, jacobian
from ode.model.keywords import taking_rates
from ode.model.parameters import Parameters
from ode.model.start import in_compartments, starting_shares
from ode.model.structure import founder_state, is_papers, required_states
from ode.model.table import Table, by_state, transitions

ARRIVED = 1e-6  # the distance from an equilibrium at which a path has reached it
NUDGE = 1e-4  # the share put in an empty state, to see whether it grows
DEPARTED = 0.05  # the distance from an equilibrium at which a nudged path has left it
# If these survive, any core is taken to. Where decay is not exponential, the least falls too slowly to see.
_SMALL_CORES = np.array([1e-9, 1e-6, 1e-3])
_LADDER = np.array([0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1])  # cores to try, as shares of who is left


def horizon(parameters: Parameters) -> float:
    """A time by which the mean field has settled, unless it sits almost exactly on a threshold."""
    rates = transitions(parameters).rate
    return 2000 / (parameters.mu or min(rates[rates > 0], default=1.0))


def _path(
    parameters: Parameters, table: Table, start: np.ndarray, times: np.ndarray, tolerance: float = 1e-8
) -> np.ndarray:
    """The shares at these times, which are after 0."""
    live = table.reachable(start > 0)
    times = np.append(0, times)
    if not is_papers(parameters):
        return through_troughs(live, start, times, len(parameters.states), tolerance / 30)[1:]
    return integrate(drift, start, times, (live,), Dfun=jacobian, rtol=tolerance / 30, atol=1e-8 * tolerance)[
        1:
    ]


def nudged(parameters: Parameters, point: np.ndarray, state: int) -> np.ndarray:
    """The point with a few of everyone moved into this state."""
    by_class = point.reshape(len(parameters.states), -1)
    moved = by_class * (1 - NUDGE)
    moved[state] += NUDGE * by_class.sum(axis=0)
    return moved.ravel()


def ever(
    parameters: Parameters, start: np.ndarray, happened: Callable[[np.ndarray], np.ndarray]
) -> bool | None:
    """Whether the path from `start` ever has shares by state for which this holds. None if the solver fails.

    It is followed for long enough that growth as slow as a cube would show.
    """
    table = transitions(parameters)
    first = 0.01 / table.rate.max(initial=1e-9)
    for longer in range(5):
        times = np.geomspace(first, horizon(parameters) * 100**longer, 400 * (1 + longer))
        try:
            path = _path(parameters, table, start, times)
        except InputError:
            return None
        if happened(by_state(path, len(parameters.states))).any():
            return True
    return False


def is_a_stall(parameters: Parameters, start: np.ndarray, end: np.ndarray) -> bool:
    """Whether a path that seems to rest at `end` may only be waiting for a minute share to grow again.

    On a heteroclinic cycle such waits grow longer than any time that can be followed, and the shares smaller
    than any float. So each empty state that the path could refill is given a few people.
    """
    states = len(parameters.states)
    shares = by_state(end, states)
    filled = transitions(parameters).reachable(start > 0).moving().target // len(parameters.classes)

    def departed(path: np.ndarray) -> np.ndarray:
        return abs(path - shares).max(axis=1) > DEPARTED

    empty = [state for state in np.unique(filled) if shares[state] < ARRIVED]
    return any(ever(parameters, nudged(parameters, end, state), departed) is not False for state in empty)


def _repels(
    parameters: Parameters, start: np.ndarray, point: RestingPoint, before: np.ndarray, after: np.ndarray
) -> bool:
    """Whether the path from `start`, which is near this equilibrium, may leave it again."""
    live = transitions(parameters).reachable(start > 0)
    growth = eigenvalues(live, point.compartments, len(parameters.classes)).real
    absent = point.compartments == 0
    creeping = after > np.maximum(before, 1e-15)  # as with mu = 0, more slowly than any rate
    if (growth > 0).any() or creeping[absent].any():
        return True
    return bool((growth == 0).any()) and is_a_stall(parameters, start, point.compartments)


def settling(
    parameters: Parameters, start: np.ndarray, resting: list[RestingPoint]
) -> tuple[RestingPoint | None, float]:
    """The equilibrium that the mean field reaches from `start`, if it is seen to, and the time followed."""
    table = transitions(parameters)
    for longer in range(6 if resting else 0):
        time = horizon(parameters) * 100**longer
        try:
            before, end = _path(parameters, table, start, np.array([time / 2, time]))
        except InputError:  # an orbit that never rests exhausts the solver
            break
        distances = [abs(point.compartments - end).sum() for point in resting]
        nearest = resting[np.argmin(distances)]
        if min(distances) < ARRIVED and not _repels(parameters, start, nearest, before, end):
            return nearest, time
    return None, horizon(parameters)


def core_in_people(core: float, size: int) -> int:
    """The fewest of `size` people who make up this critical core. Rounding down would give one that dies."""
    return max(1, math.ceil(core * size * (1 - 1e-15)))


def _founders_state(parameters: Parameters) -> int:
    required_states(parameters, "party", "a critical core")
    return cast(int, founder_state(parameters))


class CoreSearch:
    """Finds the smallest starting share, in the founders' state, from which the party survives."""

    def __init__(self, parameters: Parameters, tolerance: float, founder_influence: float = 1.0) -> None:
        self._party = list(required_states(parameters, "party", "a critical core"))
        self._founders = _founders_state(parameters)
        self._parameters = parameters
        self._tolerance = tolerance
        self._charisma = founder_influence != 1
        self._table = (
            founders.table_with(parameters, founder_influence) if self._charisma else transitions(parameters)
        )
        self._horizon = horizon(parameters)
        self._resting = resting_points(parameters) if is_papers(parameters) else None

    def _party_share(self, shares: np.ndarray, core: float, times: np.ndarray) -> np.ndarray:
        shares = shares.copy()
        shares[self._founders] = core
        shares[0] = max(0.0, 1 - shares[1:].sum())
        start = in_compartments(self._parameters, shares)
        if self._charisma:
            start = founders.start_with(self._parameters, start)
        path = by_state(_path(self._parameters, self._table, start, times, self._tolerance), len(shares))
        return path[:, self._party].sum(axis=1)

    def _by_equilibria(self, resting: list[RestingPoint], shares: np.ndarray, room: float) -> float | None:
        """Where all equilibria are known, they say what survival is and whether a small core can die."""
        alive = [point.party for point in resting if point.party]
        if not alive:
            return None
        rates = closed_form.papers_rates(self._parameters)
        doomed = any(
            (point.growth <= 0).all()
            and rates.gamma * point.shares[closed_form.VOTERS] < rates.mu * (1 - 1e-12)
            for point in resting
        )

        def survives(core: float) -> bool:
            return self._party_share(shares, core, np.array([self._horizon]))[-1] > alive[0] / 2

        return self._bisect(survives, room, doomed)

    def _lasts(self, shares: np.ndarray, core: float) -> bool:
        """Whether, long after the start, the party has stopped falling."""
        for longer in range(6):
            times = self._horizon * 100**longer * np.linspace(0.25, 1, 192)
            party = self._party_share(shares, core, times)
            fell = party[128:].max() <= 0.9 * party[:64].max()
            if party[128:].max() <= 1e-13:
                return False
            # A steady fall may yet level off, at a small equilibrium.
            if (np.diff(party) >= 0).any() or party[-1] > party[0] * (1 - self._tolerance):
                break
        return not fell

    def _why_no_core(self, shares: np.ndarray) -> str:
        """For a party that lasts with nobody in the founders' state."""
        others = [state for state in self._party if state != self._founders and shares[state]]
        emptied = shares.copy()
        emptied[self._party] = 0
        if not others or self._lasts(emptied, 0.0):
            return "from this start the party has people in the long run even without founders"
        names = self._parameters.states
        return (
            f"those who start in {checks.listing([names[state] for state in others], 'and')} keep the party"
            f" alive with nobody in {names[self._founders]}, the state in which the core is counted;"
            " model.founders chooses another"
        )

    def _by_trend(self, shares: np.ndarray, room: float) -> float | None:
        """Elsewhere the path itself must show it."""

        def survives(core: float) -> bool:
            return self._lasts(shares, core)

        if survives(0.0):
            raise InputError(self._why_no_core(shares))
        return self._bisect(survives, room, doomed=not all(map(survives, _SMALL_CORES * room)))

    def _bisect(self, survives: Callable[[float], bool], room: float, doomed: bool) -> float | None:
        high = next((core for core in room * _LADDER if survives(core)), None)
        if high is None:
            return None
        low = 0.0
        while doomed and high - low > self._tolerance * high and high > 1e-12:
            middle = (low + high) / 2
            if survives(middle):
                high = middle
            else:
                low = middle
        return float(high) if low else 0.0

    def smallest(self, shares: np.ndarray) -> float | None:
        """Beside these shares of the other states: 0 if any core will do, and None if none is enough."""
        room = shares[0] + shares[self._founders]
        if self._resting is None:
            return self._by_trend(shares, room)
        return self._by_equilibria(self._resting, shares, room)


@taking_rates
def critical_core(
    parameters: Parameters, *, voter_share: float = 0.0, shares: Mapping[str, float] | None = None
) -> float | None:
    """The smallest starting share of members from which the party survives in the mean field.

    Args:
        parameters: the model and its rates. The core is in the founders' state.
        voter_share: the starting share of voters.
        shares: the starting share in each other state, by its name.

    Returns:
        That share. It is 0 where any core will do, and None where none is enough.

    Example:
        >>> rates = Parameters(beta=0.42, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> round(critical_core(rates), 4)
        0.1353
    """
    others = starting_shares(parameters, shares, voter_share)
    founders_state = _founders_state(parameters)
    if others[founders_state]:
        raise InputError(
            f"`shares` cannot give {parameters.states[founders_state]}, since that share is the answer"
        )
    return CoreSearch(parameters, 1e-8).smallest(others)
