"""Which equilibrium a start leads to, and the critical core that divides survival from death."""

import numpy as np

from ode._support import checks
from ode._support.checks import InputError
from ode.equilibrium.equilibria import Equilibrium, equilibria, growth_rates
from ode.meanfield import founders
from ode.meanfield.trajectory import integrate, starting_point
from ode.model.parameters import Parameters
from ode.model.table import Table, by_state, drift, jacobian, transitions


def horizon(parameters: Parameters) -> float:
    """A time by which the mean field has settled, unless it sits almost exactly on a threshold."""
    rates = transitions(parameters).rate
    return 2000 / (parameters.mu or min(rates[rates > 0], default=1.0))


def _settled(table: Table, start: np.ndarray, time: float, tolerance: float = 1e-8) -> np.ndarray:
    live = tuple(table.reachable(start > 0))
    return integrate(
        drift, start, np.array([0, time]), live, Dfun=jacobian, rtol=tolerance / 30, atol=1e-8 * tolerance
    )[-1]


def _repels(table: Table, point: Equilibrium, before: np.ndarray, after: np.ndarray) -> bool:
    """Whether a path that is near this equilibrium will leave it again."""
    if growth_rates(table, point._point).max() > 0:
        return True
    members_before, members = by_state(before)[2], by_state(after)[2]
    return point.m == 0 and members > max(members_before, 1e-15)  # as with mu = 0, more slowly than any rate


def settling(
    parameters: Parameters, start: np.ndarray, resting: list[Equilibrium]
) -> tuple[Equilibrium | None, float]:
    """The equilibrium that the mean field reaches from `start`, if it is seen to, and the time followed."""
    table = transitions(parameters)
    live = table.reachable(start > 0)
    if not len(live.rate):
        live = table
    time = horizon(parameters)
    before = _settled(table, start, time / 2)
    for _ in range(6):
        try:
            end = _settled(table, start, time)
        except InputError:  # an orbit that never rests exhausts the solver
            break
        nearest = min(resting, key=lambda point: abs(point._point - end).sum())
        if abs(nearest._point - end).sum() < 1e-6 and not _repels(live, nearest, before, end):
            return nearest, time
        before = end
        time *= 100
    return None, horizon(parameters)


def separatrix(
    parameters: Parameters, voter_shares: np.ndarray, tolerance: float, founder_influence: float = 1.0
) -> np.ndarray:
    """The critical share of members at each share of voters; NaN where no core is enough."""
    resting = equilibria(parameters)
    alive = [point for point in resting if point.kind == "survival"]
    cores = np.full(len(voter_shares), np.nan)
    if not alive:
        return cores
    table, time = transitions(parameters), horizon(parameters)
    # A small core dies only near a state that holds its own and where members dwindle.
    doomed = any(
        growth_rates(table, point._point).max() <= 0
        and parameters.gamma * point.v < parameters.mu * (1 - 1e-12)
        for point in resting
    )
    if founder_influence != 1:
        table = founders.table_with(parameters, founder_influence)

    def survives(v: float, m: float) -> bool:
        start = starting_point(parameters, v, m)
        if founder_influence != 1:
            start = founders.start_with(start)
        return bool(by_state(_settled(table, start, time, tolerance))[2] > alive[0].m / 2)

    for index, v in enumerate(voter_shares):
        ladder = (1 - v) * np.array([0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1])
        high = next((m for m in ladder if survives(v, m)), None)
        if high is None:
            continue
        low = 0.0
        while doomed and high - low > tolerance * high and high > 1e-12:
            middle = (low + high) / 2
            low, high = (low, middle) if survives(v, middle) else (middle, high)
        cores[index] = high if low else 0.0
    return cores


def critical_core(parameters: Parameters, *, voter_share: float = 0.0) -> float | None:
    """The smallest starting share of members from which the mean field survives.

    It is 0 where any core will do, and None where none is enough.
    """
    share = checks.number("initial.voter_share", voter_share, high=1)
    core = separatrix(parameters, np.array([share]), 1e-8)[0]
    return None if np.isnan(core) else float(core)
