"""Van Kampen's expansion for a well-mixed population: the linear noise, and the 1/N shift of the mean."""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ode._support import checks
from ode._support.checks import InputError
from ode._support.jit import compiled
from ode.equilibrium.equilibria import Equilibrium, as_equilibrium, resting_points_from
from ode.meanfield.course import timed_transfers
from ode.meanfield.trajectory import in_pieces, integrate, moved, piecewise, shares_frame
from ode.model.field import add_change, diffusion, drift, factor, jacobian
from ode.model.keywords import taking_rates
from ode.model.moves import Transfer, refuse_hubs
from ode.model.parameters import Parameters, Schedule, class_shares
from ode.model.responses import KIND, THRESHOLD
from ode.model.start import in_compartments, starting_shares
from ode.model.states import columns, covariance_column
from ode.model.strategy import naming_plans, planned
from ode.model.table import CONTACT, RESPONSE, Table, by_state, transitions
from ode.model.times import time_grid

ON_A_STEP = -1  # the last of the expansion's variables: it grows while the path is on a threshold's step


@compiled
def _extra_flow(
    x: np.ndarray, covariance: np.ndarray, source: int, weights: np.ndarray, slope: float, curvature: float
) -> float:
    """N times what the mean of x[source] * f(pressure) has over its value at the mean.

    The two factors vary together, f is curved, and nobody is their own contact.
    """
    together = 0.0
    variance = 0.0
    for contact in range(len(x)):
        together += weights[contact] * covariance[source, contact]
        for other in range(len(x) if curvature else 0):
            variance += weights[contact] * covariance[contact, other] * weights[other]
    return slope * (together - x[source] * weights[source]) + curvature * x[source] * variance / 2


@compiled
def _slope(y: np.ndarray, time: float, table: Table) -> np.ndarray:
    """y is the shares, N times their mean's shift, N times their covariance, and time spent on thresholds."""
    width = table.weights.shape[1]
    x = y[:width]
    shift = y[width : 2 * width]
    covariance = y[2 * width : ON_A_STEP].reshape(width, width)
    field = drift(x, time, table)
    matrix = jacobian(x, time, table)
    noise = diffusion(x, table)
    change = np.zeros(len(y))
    for i in range(width):
        change[i] = field[i]
        for j in range(width):
            change[width + i] += matrix[i, j] * shift[j]
            total = noise[i, j]
            for k in range(width):
                total += matrix[i, k] * covariance[k, j] + covariance[i, k] * matrix[j, k]
            change[2 * width + i * width + j] = total
    for row in range(len(table.rate)):
        old = table.source[row]
        contact = table.contact[row]
        response = table.response[row]
        _, slope, curvature = factor(table, x, row)
        extra = 0.0
        if table.kind[row] == CONTACT:
            extra = covariance[old, contact] - (x[old] if contact == old else 0.0)
        elif table.kind[row] == RESPONSE and table.responses[response, KIND] == THRESHOLD:
            change[ON_A_STEP] += table.rate[row] * x[old] * slope
        elif table.kind[row] == RESPONSE:
            extra = _extra_flow(x, covariance, old, table.weights[response], slope, curvature)
        add_change(table, row, table.rate[row] * extra, change[width:])
    return change


def _class_draw(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    """N times the covariance that comes of drawing each person's class."""
    shares = class_shares(parameters)
    return np.kron(np.diag(by_state(x, len(parameters.states))), np.diag(shares) - np.outer(shares, shares))


def _of_totals(covariance: np.ndarray, states: int) -> np.ndarray:
    return by_state(by_state(covariance, states).swapaxes(-1, -2), states)


def _after_move(y: np.ndarray, transfer: Transfer, states: int, width: int) -> np.ndarray:
    """The number moved is fixed, unless it is all that there are. Their classes are a hypergeometric draw."""
    x = y[:width]
    covariance = y[2 * width : ON_A_STEP].reshape(width, width)
    source, target = np.arange(width).reshape(states, -1)[[transfer.source, transfer.target]]
    change = np.eye(width)[:, target] - np.eye(width)[:, source]  # for each class of person moved
    slopes = np.eye(width)[source]  # of the shares moved
    curvature = np.zeros(len(source))
    draw = np.zeros((len(source), len(source)))
    present = x[source].sum()
    if transfer.share < present:
        part = transfer.share / present
        mix = x[source] / present
        with_total = covariance[np.ix_(source, source)].sum(axis=1)
        slopes = part * (slopes - np.outer(mix, slopes.sum(axis=0)))
        curvature = part / present * (mix * with_total.sum() - with_total)
        draw = transfer.share * (1 - part) * (np.diag(mix) - np.outer(mix, mix))
    matrix = np.eye(width) + change @ slopes
    shift = matrix @ y[width : 2 * width] + change @ curvature
    covariance = matrix @ covariance @ matrix.T + change @ draw @ change.T
    return np.concatenate([moved(x, transfer, states), shift, covariance.ravel(), y[ON_A_STEP:]])


def expansion_seconds(periods: Schedule, times: np.ndarray, transfers: Sequence[Transfer] = ()) -> float:
    """Roughly what `expansion` takes. Its solver turns implicit, so fast rates add little."""
    width = transitions(periods[0][1]).width
    evaluations = 400 + 25 * (len(periods) + len(transfers))
    return evaluations * (5e-6 + 3e-9 * width**3) + 1e-8 * len(times) * width**2


def expansion(
    periods: Schedule, start: np.ndarray, times: np.ndarray, size: int, transfers: Sequence[Transfer] = ()
) -> pd.DataFrame:
    """The table of `linear_noise`, from the shares by compartment at the `start`."""
    parameters = periods[0][1]
    names = columns(parameters.states)
    width = len(start)
    # A full numerical Jacobian grows as the fourth power of the width. Its diagonal only costs more steps.
    band = {"ml": 0, "mu": 0} if width > 30 else {}

    def advance(table: Table, y: np.ndarray, stops: np.ndarray) -> np.ndarray:
        return integrate(_slope, y, stops, (table,), rtol=1e-8, atol=1e-13, **band)

    def of_states(path: np.ndarray) -> np.ndarray:
        """As y, for a model of one class."""
        means = by_state(path[:, : 2 * width], 2 * len(names))
        covariance = _of_totals(path[:, 2 * width : ON_A_STEP].reshape(-1, width, width), len(names))
        return np.column_stack([means, covariance.reshape(len(path), -1), path[:, ON_A_STEP]])

    first = np.concatenate([start, np.zeros(width), _class_draw(parameters, start).ravel(), [0]])
    jump = functools.partial(_after_move, states=len(names), width=width)
    path = piecewise(
        in_pieces(advance, of_states), jump, periods, transfers, start, first, times, kept=of_states
    )
    shares, shift, covariance = np.split(path[:, :ON_A_STEP], [len(names), 2 * len(names)], axis=1)
    frame = shares_frame(parameters, times, shares.clip(0, 1))
    shift = np.where(
        path[:, [ON_A_STEP]] > 1e-9, np.nan, shift / size
    )  # a step has no curvature to expand in
    covariance = covariance.reshape(-1, len(names), len(names)) / size
    added = {f"{name}_corrected": frame[name] + shift[:, k] for k, name in enumerate(names)}
    added |= {f"var_{name}": covariance[:, k, k].clip(0) for k, name in enumerate(names)}
    for j, k in itertools.combinations(range(1, len(names)), 2):
        added[covariance_column(names[j], names[k])] = covariance[:, j, k]
    return pd.concat([frame, pd.DataFrame(added)], axis=1)


@taking_rates
@naming_plans
def linear_noise(
    parameters: Parameters,
    *,
    size: int,
    voter_share: float = 0.0,
    member_share: float = 0.0,
    shares: Mapping[str, float] | None = None,
    until: float,
    samples: int = 101,
    changes: Iterable[Mapping[str, Any]] = (),
    moves: Iterable[Mapping[str, Any]] = (),
) -> pd.DataFrame:
    """The mean field with its corrections for well-mixed people, whose classes are drawn at random.

    They hold while runs stay in one cloud, far from extinction.

    Args:
        parameters: the model and its rates.
        size: the number of people.
        voter_share: the starting share of voters.
        member_share: the starting share of members.
        shares: the starting share in each state, by its name. The rest are in the first.
        until: the last time.
        samples: how many evenly spaced times to give, 0 and `until` included.
        changes: new rates at given times, as in `[{"at": 4, "lasts": 0.5, "every": 4, "beta": 0.9}]`.
        moves: at given times, as in `[{"at": 2, "from": "S", "to": "M", "count": 50}]`.

    Returns:
        The columns of `mean_field`, the means to order 1/N (as `m_corrected`) and the covariance of the
        shares (as `var_m` and `cov_vm`). The means are NaN once the path has met a threshold response's step.

    Example:
        >>> rates = Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> noise = linear_noise(rates, size=1000, voter_share=0.1, member_share=0.1, until=1000)
        >>> round(1000 * float(noise.var_m.iloc[-1]), 3)
        0.493
    """
    start = in_compartments(parameters, starting_shares(parameters, shares, voter_share, member_share))
    size = checks.whole("population.size", size, low=1)
    times = time_grid(until, samples)
    periods, strategy = planned(parameters, changes, moves, None, times[-1])
    refuse_hubs(strategy.moves)
    return expansion(periods, start, times, size, timed_transfers(strategy, size, "the linear noise"))


@taking_rates
def stationary_noise(parameters: Parameters, *, at: Equilibrium | None = None) -> np.ndarray:
    """The linear noise at a stable equilibrium.

    Args:
        parameters: the model and its rates.
        at: one of their `equilibria`. The default is the stable one with the largest party.

    Returns:
        N times the covariance of the shares in each state but the first, which for the paper's model are v
        and m.

    Example:
        >>> rates = Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> stationary_noise(rates).round(3).tolist()
        [[0.256, -0.25], [-0.25, 0.493]]
    """
    shares = at.shares if isinstance(at, Equilibrium) and set(at.shares) == set(parameters.states) else None
    stable = [point for point in resting_points_from(parameters, shares) if point.stable]
    if at is not None:
        stable = [point for point in stable if _is_at(as_equilibrium(parameters, point), at)]
    if not stable:
        raise InputError("stationary noise exists only at a stable equilibrium of these parameters; see `at`")
    x = stable[-1].compartments
    table = transitions(parameters).moving()
    matrix = jacobian(x, 0.0, table)
    moves = linalg.orth(table.stoichiometry().T)
    restoring = moves.T @ matrix @ moves
    spread = linalg.solve_continuous_lyapunov(restoring, -moves.T @ diffusion(x, table) @ moves)
    # Class sizes that renewal never changes keep their first draw, and shift the equilibrium with it.
    kept = np.eye(len(x)) - moves @ linalg.solve(restoring, moves.T @ matrix)
    covariance = moves @ spread @ moves.T + kept @ _class_draw(parameters, x) @ kept.T
    return _of_totals(covariance, len(parameters.states))[1:, 1:]


def _is_at(found: Equilibrium, asked: object) -> bool:
    if not isinstance(asked, Equilibrium) or found.shares.keys() != asked.shares.keys():
        return False
    return all(abs(share - asked.shares[state]) < 1e-9 for state, share in found.shares.items())
