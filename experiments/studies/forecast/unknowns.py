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


@dataclass(frozen=True)
class Unknowns:
    """A point holds the logarithm of each estimated parameter. Its prior is normal."""

    parameters: Parameters
    priors: dict[str, tuple[float, float]]  # the middle 95% of each that is estimated
    held: dict[str, float]

    @property
    def names(self) -> list[str]:
        return list(self.priors)

    def prior_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations."""
        low, high = np.log(np.reshape(list(self.priors.values()), (-1, 2))).T
        return (low + high) / 2, (high - low) / (2 * Z)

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


def _starting_shares(scenario: Settings, setup: SimulationSetup) -> dict[str, float]:
    """Of the states outside the party, which the counts do not give."""
    party = required_states(setup.parameters, "party", "`forecast`")
    names = rate_names.share_names(setup.parameters)
    shares = rate_names.scenario_shares(scenario, setup).tolist()
    return {
        names[state - 1]: shares[state - 1] for state in range(1, len(setup.states)) if state not in party
    }


def meant(flag: str, name: str, parameters: Parameters) -> list[str]:
    """The parameters that a user's name stands for."""
    if noise := checks.match(name, NOISES):
        return [noise]
    found = rate_names.meant(flag, name, parameters, NOISES)
    party = required_states(parameters, "party", "`forecast`")
    if found[0] in [rate_names.share_names(parameters)[state - 1] for state in party if state]:
        raise InputError(f"{flag} cannot name {found[0]}: the party starts from its first count")
    return found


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
    parameters = setup.parameters
    if taken := sorted(rate_values(parameters).keys() & set(NOISES)):
        raise InputError(f"`forecast` has its own use for the name {taken[0]}; rename model.rates.{taken[0]}")
    shares = _starting_shares(scenario, setup)
    freed = [name for given in free for name in meant("--free", given, parameters)]
    fixed = {name: fix[given] for given in fix for name in meant("--fix", given, parameters)}
    ends = {name: prior[given] for given in prior for name in meant("--prior", given, parameters)}
    if both := sorted(fixed.keys() & ends.keys()):
        raise InputError(f"{both[0]} cannot be both fixed and given a prior")
    limits = NOISE_LIMITS | dict.fromkeys(shares, 1.0)
    for name, value in fixed.items():
        checks.number(f"--fix {name}", value, high=limits.get(name, np.inf))
    for name, (_, high) in ends.items():
        checks.number(f"the high end of --prior {name}", high, high=limits.get(name, np.inf))

    rates = rate_names.flattened(rate_names.spelled_rates(parameters, [*freed, *fixed, *ends]))
    if not any(name in rates for name in freed):
        freed += rate_names.usual_rates(parameters, list(rates))
    given = rates | shares | dict.fromkeys(NOISES, 0.0)
    priors = {}
    for name, value in given.items():
        if name in ends:
            priors[name] = (ends[name][0], ends[name][1])
        elif name not in fixed and name in (*freed, *NOISES):
            priors[name] = _usual_prior(name, value)
    held = {name: value for name, value in (given | fixed).items() if name not in priors}
    return Unknowns(parameters, priors, held)
