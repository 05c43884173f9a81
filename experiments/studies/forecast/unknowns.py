"""Which parameters a forecast estimates, from what priors, and the rates that they stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from abm.population.setup import SimulationSetup
from experiments.analysis import rate_names
from experiments.analysis.statistics import Z
from experiments.scenario.settings import Settings
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import Parameters, rate_values
from ode.model.structure import required_states
from ode.model.wander import NOISES

WIDTH = 10  # a rate's prior reaches this factor to each side of the scenario's value
# The ends of the noises' priors, and the values beyond which those are cut off. Half of each prior is on
# noise too slight to show. Else a quiet series would be put down to slow rates, whose intervals would miss.
NOISE_PRIORS = {"count_error": (1e-5, 0.1), "wander": (1e-4, 0.7), "shock": (1e-4, 0.7)}
NOISE_LIMITS = {"count_error": 0.5, "wander": 1.5, "shock": 1.5}


def prior_moments(ends: Sequence[Sequence[float]]) -> tuple[np.ndarray, np.ndarray]:
    """The means and standard deviations of the logarithms, from each prior's middle 95%."""
    low, high = np.log(np.reshape(ends, (-1, 2))).T
    return (low + high) / 2, (high - low) / (2 * Z)


@dataclass(frozen=True)
class Unknowns:
    """A point holds the logarithm of each estimated parameter. Its prior is normal."""

    parameters: Parameters
    priors: dict[str, tuple[float, float]]  # the middle 95% of each that is estimated
    held: dict[str, float]

    @property
    def names(self) -> list[str]:
        return list(self.priors)

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each parameter, held or not, at each of the points."""
        held = {name: np.full(len(points), value) for name, value in self.held.items()}
        return held | dict(zip(self.priors, np.exp(points.T), strict=True))

    def by_class(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The rates as `rate_values` names them, by point and class."""
        classes = self.parameters.classes
        ones = np.ones((len(values["mu"]), len(classes)))
        rates = {"sigma": ones}
        for name, value in values.items():
            stem, by_class, label = name.partition(".")
            if by_class:
                rates.setdefault(stem, ones.copy())[:, classes.index(label)] = value
            else:
                rates[name] = value[:, None] * ones
        if "beta_minus_phi" in rates:
            rates["beta"] = rates["beta_minus_phi"] + rates["phi"]
        if "alpha_beta" in rates:
            rates["alpha"] = rates["alpha_beta"] / rates["beta"]
        return rates


def outside_shares(parameters: Parameters) -> list[str]:
    """The names of the starting shares outside the party, which the counts do not give."""
    party = required_states(parameters, "party", "`forecast`")
    return [name for state, name in enumerate(rate_names.share_names(parameters), 1) if state not in party]


def _starting_shares(scenario: Settings, setup: SimulationSetup) -> dict[str, float]:
    names = rate_names.share_names(setup.parameters)
    shares = dict(zip(names, rate_names.scenario_shares(scenario, setup).tolist(), strict=True))
    return {name: shares[name] for name in outside_shares(setup.parameters)}


def _usual_prior(name: str, value: float) -> tuple[float, float]:
    if name in NOISE_PRIORS:
        return NOISE_PRIORS[name]
    if not value > 0:
        raise InputError(
            f"{name} is {value:g} in the scenario, which gives its prior no centre; give --prior"
            f" {name}=LOW:HIGH, or hold it with --fix {name}={value:g}"
        )
    return value / WIDTH, value * WIDTH


def unknowns_of(
    scenario: Settings,
    setup: SimulationSetup,
    free: Sequence[str],
    fix: Mapping[str, float],
    prior: Mapping[str, Sequence[float]],
) -> Unknowns:
    """The options hold proper names, as `merged` leaves them."""
    parameters = setup.parameters
    if taken := sorted(rate_values(parameters).keys() & set(NOISES)):
        raise InputError(f"`forecast` has its own use for the name {taken[0]}; rename model.rates.{taken[0]}")
    shares = _starting_shares(scenario, setup)
    if both := sorted(fix.keys() & prior.keys()):
        raise InputError(f"{both[0]} cannot be both fixed and given a prior")
    limits = NOISE_LIMITS | dict.fromkeys(shares, 1.0)
    for name, value in fix.items():
        checks.number(f"--fix {name}", value, high=limits.get(name, np.inf))
    for name, (_, high) in prior.items():
        checks.number(f"the high end of --prior {name}", high, high=limits.get(name, np.inf))

    rates = rate_names.flattened(rate_names.spelled_rates(parameters, [*free, *fix, *prior]))
    if not any(name in rates for name in free):
        free = [*free, *rate_names.usual_rates(parameters, list(rates))]
    given = rates | shares | dict.fromkeys(NOISES, 0.0)
    priors = {}
    for name, value in given.items():
        if name in prior:
            priors[name] = (prior[name][0], prior[name][1])
        elif name not in fix and name in (*free, *NOISES):
            priors[name] = _usual_prior(name, value)
    held = {name: value for name, value in (given | dict(fix)).items() if name not in priors}
    return Unknowns(parameters, priors, held)
