"""Where the mean field stands still, as arrays of compartment shares.

With several classes, fix the total shares of voters and members. Each class's balance is then a
quadratic with exactly one admissible root, and what remains is one equation in one unknown: the classes'
voters must add up to the total. All its roots are bracketed between its turning points, so that two
equilibria are found however close they lie.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ode._support.checks import InputError
from ode.model.parameters import Parameters, class_rates, class_shares, cross_weight

Curve = Callable[[np.ndarray], np.ndarray]
_EDGE = np.geomspace(1e-13, 2e-3, 90)
_GRID = np.concatenate([_EDGE, np.linspace(0, 1, 401)[1:-1], 1 - _EDGE[::-1]])
_MAX_UNCOUPLED = 12


class NotIsolatedError(InputError):
    """The equilibria form a continuum, so they cannot be listed."""


def _class_voters(parameters: Parameters) -> Callable[[np.ndarray | float, np.ndarray | float], np.ndarray]:
    """A function from the totals (v, m) to the share of voters at which each class balances."""
    beta, phi, epsilon = class_rates(parameters)[:, :, None]
    share, sigma = class_shares(parameters)[:, None], cross_weight(parameters)
    alpha, gamma, mu = parameters.alpha, parameters.gamma, parameters.mu

    def voters(v: np.ndarray | float, m: np.ndarray | float) -> np.ndarray:
        taken = 1 + (gamma * m / mu if mu else 0)  # a class has s = share - taken * voters
        own, drive = (beta - phi) * (1 - sigma), beta * (sigma * v + alpha * m)
        a = own * taken
        b = drive * taken + mu + epsilon + gamma * m + phi * sigma * (1 - v - m) - own * share
        c = drive * share
        root = np.sqrt(np.maximum(b * b + 4 * a * c, 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(np.where(b > 0, 2 * c / (b + root), (root - b) / (2 * a)))

    return voters


def _landmarks(curve: Curve, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Points of (0, end) between which the curve is monotone, and its values there."""
    x = end * _GRID
    y = curve(x)
    rise = np.diff(y)
    clear = np.flatnonzero(abs(rise) > 1e-14 * np.maximum(1, abs(y[1:])))
    points = [x[0]]
    for turn in np.flatnonzero(np.diff(np.sign(rise[clear]))):
        left, right, sign = x[clear[turn]], x[clear[turn + 1] + 1], np.sign(rise[clear[turn]])
        found = minimize_scalar(
            lambda t, sign=sign: -sign * curve(t)[0], bounds=(left, right), options={"xatol": 1e-9 * right}
        )
        points.append(found.x)
    marks = np.array([*sorted(points), x[-1]])
    return marks, curve(marks)


def _roots(curve: Curve, end: float) -> list[float]:
    x, y = _landmarks(curve, end)
    crossings = np.flatnonzero(np.diff(y > 0))
    return [brentq(lambda t: curve(t)[0], x[i], x[i + 1], xtol=1e-300, maxiter=500) for i in crossings]


def _point(parameters: Parameters, voters: np.ndarray, members: np.ndarray | float = 0.0) -> np.ndarray:
    members = members + np.zeros(len(voters))
    return np.concatenate([(class_shares(parameters) - voters - members).clip(0), voters, members])


def party_free(parameters: Parameters) -> np.ndarray:
    return _point(parameters, np.zeros(len(parameters.classes)))


def member_free(parameters: Parameters) -> list[np.ndarray]:
    """The equilibria with voters but no members, fewest voters first."""
    beta, phi, epsilon = class_rates(parameters)
    shares, loss = class_shares(parameters), parameters.mu + epsilon
    if len(shares) > 1 and cross_weight(parameters) > 0:
        voters = _class_voters(parameters)
        found = [voters(v, 0.0)[:, 0] for v in _roots(lambda v: voters(v, 0.0).sum(axis=0) / v - 1, 1.0)]
        if not loss[shares > 0].any() and beta[shares > 0].all():  # nobody ever lapses unprompted
            found = [v for v in found if v.sum() < 1 - 1e-9] + [shares]
    else:
        # Classes that do not hear each other each hold voters or not, in every combination.
        holding = np.flatnonzero((beta - phi) * shares > loss * (1 + 1e-13))
        if len(holding) > _MAX_UNCOUPLED:
            raise InputError(f"with model.sigma = 0 there are 2^{len(holding)} equilibria, too many to list")
        level = np.zeros(len(shares))
        level[holding] = shares[holding] - loss[holding] / (beta - phi)[holding]
        options = [(0.0, v) if v > 0 else (0.0,) for v in level]
        found = [np.array(voters) for voters in itertools.product(*options)][1:]
        if len(shares) == 1 and loss[0] == 0 and beta[0] < phi[0]:
            found = [shares]
    return [_point(parameters, voters) for voters in sorted(found, key=sum)]


def _excess(parameters: Parameters) -> Curve:
    """By how much the classes' voters exceed mu / gamma, relatively, as a function of m."""
    voters, v = _class_voters(parameters), parameters.mu / parameters.gamma
    return lambda m: voters(v, m).sum(axis=0) / v - 1


def _one_class_members(parameters: Parameters) -> list[float]:
    """The paper's quadratic for E3 and E4, multiplied by alpha * beta so that this may be zero."""
    beta, phi, epsilon = class_rates(parameters)[:, 0]
    mu, v = parameters.mu, parameters.mu / parameters.gamma
    a = parameters.alpha * beta
    b = (beta - phi) * v + mu - a * (1 - v)
    c = v * (mu + epsilon - (beta - phi) * (1 - v))
    if b * b < 4 * a * c or b == c == 0:
        return []
    q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
    roots = {c / q if q else 0.0, q / a if a else 0.0}
    return sorted(m for m in roots if 1e-13 < m <= 1 - v)


def survival(parameters: Parameters) -> list[np.ndarray]:
    """The equilibria with members, fewest members first."""
    shares, mu, gamma = class_shares(parameters), parameters.mu, parameters.gamma
    if mu == 0:
        beta, phi, epsilon = class_rates(parameters)[:, shares > 0]
        if not (gamma * parameters.alpha * beta).all() or ((epsilon == 0) & (beta == phi)).any():
            raise NotIsolatedError(
                "with model.mu = 0 and these rates the equilibria form a continuum: where the party ends "
                "depends on exactly where it starts"
            )
        return [_point(parameters, 0 * shares, shares)]
    if gamma <= mu:
        return []
    v = mu / gamma
    if len(shares) == 1:
        return [_point(parameters, np.array([v]), m) for m in _one_class_members(parameters)]
    found = [(_class_voters(parameters)(v, m)[:, 0], m) for m in _roots(_excess(parameters), 1 - v)]
    return [_point(parameters, voters, m * voters / v) for voters, m in found]


def turning_signs(parameters: Parameters) -> tuple[bool, ...]:
    """The sign of the survival equation at its ends and turning points. It changes at every fold."""
    if not 0 < parameters.mu < parameters.gamma:
        return ()
    return tuple(_landmarks(_excess(parameters), 1 - parameters.mu / parameters.gamma)[1] > 0)
