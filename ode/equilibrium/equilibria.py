"""Equilibria with their stability, the thresholds R1 to R3, and the five regions."""

import math
from dataclasses import dataclass, field

import numpy as np

from ode.equilibrium import closed_form
from ode.model.parameters import Parameters, checked, class_rates, class_shares, cross_weight
from ode.model.table import Table, by_state, jacobian, transitions


@dataclass(frozen=True)
class Equilibrium:
    """A resting point of the mean field.

    Attributes:
        kind: "party-free", "member-free" or "survival".
        s, v, m: the shares of susceptibles, voters and members.
        stable: whether every small disturbance dies away exponentially.
    """

    kind: str
    s: float
    v: float
    m: float
    stable: bool
    _point: np.ndarray = field(repr=False, compare=False)


@dataclass(frozen=True)
class Thresholds:
    """The paper's thresholds, None where undefined. With several classes R1 and R2 are its R1' and R2'."""

    R1: float | None
    R2: float | None
    R3: float | None
    region: str | None


def growth_rates(table: Table, point: np.ndarray) -> np.ndarray:
    """Real parts of the Jacobian's eigenvalues at fixed class sizes, with rounding noise set to 0.

    Class sizes either never change or return to the shares at rate mu, so they decide nothing.
    """
    count = len(point) // 3
    full = jacobian(point, 0.0, *table)
    reduced = full[count:, count:] - np.tile(full[count:, :count], 2)
    rates = np.linalg.eigvals(reduced).real
    return np.where(abs(rates) > 1e-14 * table.rate.max(), rates, 0.0)


def equilibria(parameters: Parameters) -> list[Equilibrium]:
    """Every equilibrium of the mean field: party-free, then member-free, then survival by rising m."""
    table = transitions(checked(parameters))
    points = {
        "party-free": [closed_form.party_free(parameters)],
        "member-free": closed_form.member_free(parameters),
        "survival": closed_form.survival(parameters),
    }
    found = []
    for kind, group in points.items():
        for x in group:
            s, v, m = by_state(x).tolist()
            found.append(Equilibrium(kind, s, v, m, bool(growth_rates(table, x).max() < 0), x))
    return found


def _ratio(top: float, bottom: float) -> float | None:
    if bottom:
        return float(top / bottom)
    return math.copysign(math.inf, top) if top else None


def _voter_threshold(parameters: Parameters) -> float | None:
    """The largest real eigenvalue of the next-generation matrix, split as the paper splits it."""
    shares, sigma = class_shares(parameters), cross_weight(parameters)
    beta, phi, epsilon = class_rates(parameters)[:, shares > 0]
    shares = shares[shares > 0]
    gains = shares[:, None] * np.where(np.eye(len(shares)), beta - phi, sigma * beta[:, None])
    losses = parameters.mu + epsilon + sigma * phi * (1 - shares)
    if len(shares) == 1:
        return _ratio(gains[0, 0], losses[0])
    return float(np.linalg.eigvals(gains / losses).real.max()) if losses.all() else None


def activist_threshold(net: float, activism: float, epsilon: float, gamma: float, mu: float) -> float | None:
    """R3 from beta - phi and alpha * beta: the smaller of the paper's R3a and R3b."""
    if not (activism and gamma and mu):
        return None
    q, r2, r3 = net / activism, gamma / mu, activism / mu
    radicand = (1 - q) / r2 + 2 / math.sqrt(r3) * (math.sqrt(1 + epsilon / gamma) - 1)
    if radicand < 0:
        return None
    return float(min(r3 * (1 - (1 + q) / r2), math.sqrt(r3) * (1 - math.sqrt(radicand))))


def thresholds(parameters: Parameters) -> Thresholds:
    """R1, R2, R3 and the region. R2 needs R1 > 1; R3 and the region need one class.

    The region comes from the equilibria that exist. The formulas alone mislead where the paper's
    assumptions (beta > phi, alpha > 1) fail.
    """
    r1 = _voter_threshold(checked(parameters))
    voting = closed_form.member_free(parameters) if r1 is not None and r1 > 1 else []
    r2 = _ratio(parameters.gamma * by_state(voting[-1])[1], parameters.mu) if voting else None
    if len(parameters.classes) > 1:
        return Thresholds(r1, r2, None, None)
    beta, phi, epsilon = class_rates(parameters)[:, 0]
    r3 = activist_threshold(beta - phi, parameters.alpha * beta, epsilon, parameters.gamma, parameters.mu)
    if parameters.mu == 0:  # the paper's regions are drawn in ratios to mu
        return Thresholds(r1, r2, r3, None)
    if not closed_form.survival(parameters):
        region = "II" if voting else "I"
    elif r2 is None:
        region = "V"
    else:
        region = "III" if r2 > 1 - 1e-12 else "IV"
    return Thresholds(r1, r2, r3, region)
