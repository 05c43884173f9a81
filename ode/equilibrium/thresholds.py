"""The paper's thresholds R1 to R3, and its five regions."""

import math
from dataclasses import dataclass

import numpy as np

from ode.equilibrium import closed_form
from ode.equilibrium.closed_form import PapersRates, papers_rates
from ode.model.keywords import taking_rates
from ode.model.parameters import Parameters, checked
from ode.model.structure import is_papers


@dataclass(frozen=True)
class Thresholds:
    """None where undefined. With several classes R1 and R2 are the paper's R1' and R2'."""

    R1: float | None
    R2: float | None
    R3: float | None
    region: str | None


def _ratio(top: float, bottom: float) -> float | None:
    if bottom:
        return float(top / bottom)
    return math.copysign(math.inf, top) if top else None


def _voter_threshold(rates: PapersRates) -> float | None:
    """The largest real eigenvalue of the next-generation matrix, split as the paper splits it."""
    present = rates.shares > 0
    shares = rates.shares[present]
    beta = rates.beta[present]
    phi = rates.phi[present]
    gains = shares[:, None] * np.where(np.eye(len(shares)), beta - phi, rates.sigma * beta[:, None])
    losses = rates.mu + rates.epsilon[present] + rates.sigma * phi * (1 - shares)
    if len(shares) == 1:
        return _ratio(gains[0, 0], losses[0])
    return float(np.linalg.eigvals(gains / losses).real.max()) if losses.all() else None


def activist_threshold(net: float, activism: float, epsilon: float, gamma: float, mu: float) -> float | None:
    """R3 from beta - phi and alpha * beta: the smaller of the paper's R3a and R3b."""
    if not (activism and gamma and mu):
        return None
    q = net / activism
    r2 = gamma / mu
    r3 = activism / mu
    radicand = (1 - q) / r2 + 2 / math.sqrt(r3) * (math.sqrt(1 + epsilon / gamma) - 1)
    if radicand < 0:
        return None
    return float(min(r3 * (1 - (1 + q) / r2), math.sqrt(r3) * (1 - math.sqrt(radicand))))


def _region(rates: PapersRates, r2: float | None) -> str | None:
    if rates.mu == 0:  # the paper's regions are drawn in ratios to mu
        return None
    if not closed_form.survival(rates):
        return "I" if r2 is None else "II"
    if r2 is None:
        return "V"
    return "III" if r2 > 1 - 1e-12 else "IV"


@taking_rates
def thresholds(parameters: Parameters) -> Thresholds:
    """The paper's thresholds and region.

    The region comes from the equilibria that exist. The formulas alone mislead where the paper's
    assumptions (beta > phi, alpha > 1) fail.

    Args:
        parameters: the model and its rates.

    Returns:
        `R1`, `R2`, `R3` and `region`, each None where it is undefined. R2 needs R1 > 1, R3 and the region
        need one class, and all belong to the paper's model alone.

    Example:
        >>> found = thresholds(Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05))
        >>> round(found.R1, 3), found.region
        (1.5, 'III')
    """
    if not is_papers(checked(parameters)):
        return Thresholds(None, None, None, None)
    rates = papers_rates(parameters)
    r1 = _voter_threshold(rates)
    r2 = None
    if r1 is not None and r1 > 1 and (voting := closed_form.member_free(rates)):
        r2 = _ratio(rates.gamma * voting[-1][closed_form.VOTERS].sum(), rates.mu)
    if len(rates.shares) > 1:
        return Thresholds(r1, r2, None, None)
    [beta] = rates.beta
    r3 = activist_threshold(beta - rates.phi[0], rates.alpha * beta, rates.epsilon[0], rates.gamma, rates.mu)
    return Thresholds(r1, r2, r3, _region(rates, r2))
