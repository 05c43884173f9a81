"""Which parameters a forecast estimates, and from what priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Z
from experiments.inference import names
from experiments.inference.changes import FACTOR
from experiments.inference.unknowns import Unknowns
from experiments.scenario.settings import Settings
from ode._support import checks
from ode._support.checks import InputError
from ode.inference.rate_noise import FLOW_ERROR, NOISES
from ode.model.parameters import Parameters, rate_values
from ode.model.structure import required_states

MOST_COMPARTMENTS = 12
WIDTH = 10  # a rate's prior reaches this factor to each side of the scenario's value
# The ends of the noises' priors, and the values beyond which those are cut off. Half of each prior is on
# noise too slight to show. Else a quiet series would be put down to slow rates, whose intervals would miss.
NOISE_PRIORS = {
    "count_error": (1e-5, 0.1),
    "wander": (1e-4, 0.7),
    "shock": (1e-4, 0.7),
    "flow_error": (1e-3, 1),
}
NOISE_LIMITS = {"count_error": 0.5, "wander": 1.5, "shock": 1.5, "flow_error": 5}


def prior_moments(ends: Sequence[Sequence[float]]) -> tuple[np.ndarray, np.ndarray]:
    """The means and standard deviations of the logarithms, from each prior's middle 95%."""
    low, high = np.log(np.reshape(ends, (-1, 2))).T
    return (low + high) / 2, (high - low) / (2 * Z)


@dataclass(frozen=True)
class Estimated:
    """A point holds the logarithm of each estimated parameter. Its prior is normal."""

    model: Unknowns
    priors: dict[str, tuple[float, float]]  # the middle 95% of each that is estimated
    held: dict[str, float]

    @property
    def names(self) -> list[str]:
        return list(self.priors)

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each parameter, held or not, at each of the points."""
        held = {name: np.full(len(points), value) for name, value in self.held.items()}
        return held | dict(zip(self.priors, np.exp(points.T), strict=True))


def outside_shares(parameters: Parameters) -> list[str]:
    """The names of the starting shares outside the party, which the counts do not give."""
    party = required_states(parameters, "party", "`forecast`")
    return [name for state, name in enumerate(names.share_names(parameters), 1) if state not in party]


def _usual_prior(name: str, value: float) -> tuple[float, float]:
    if name in NOISE_PRIORS:
        return NOISE_PRIORS[name]
    if not value > 0:
        raise InputError(
            f"{name} is {value:g} in the scenario, which gives its prior no centre; give --prior"
            f" {name}=LOW:HIGH, or hold it with --fix {name}={value:g}"
        )
    return value / WIDTH, value * WIDTH


def estimated(
    scenario: Settings,
    setup: SimulationSetup,
    free: Sequence[str],
    fix: Mapping[str, float],
    prior: Mapping[str, Sequence[float]],
    *,
    has_flows: bool = False,
) -> Estimated:
    """The options hold proper names, as `merged` leaves them."""
    parameters = setup.parameters
    noises = NOISES if has_flows else NOISES[:FLOW_ERROR]
    if not has_flows and NOISES[FLOW_ERROR] in {*free, *fix, *prior} - rate_values(parameters).keys():
        raise InputError("flow_error is that of joins and exits, and none are used here")
    if taken := sorted(rate_values(parameters).keys() & set(noises)):
        raise InputError(f"`forecast` has its own use for the name {taken[0]}; rename model.rates.{taken[0]}")
    shares = outside_shares(parameters)
    if both := sorted(fix.keys() & prior.keys()):
        raise InputError(f"{both[0]} cannot be both fixed and given a prior")
    limits = NOISE_LIMITS | dict.fromkeys(shares, 1.0)
    names.check_fixed(fix, (), limits)
    for name, (_, high) in prior.items():
        checks.number(f"the high end of --prior {name}", high, high=limits.get(name, np.inf))

    values = names.scenario_values(scenario, setup, [*free, *fix, *prior])
    model = Unknowns("forecast", parameters, values, MOST_COMPARTMENTS)
    if not any(name in model.rates and not FACTOR.fullmatch(name) for name in free):
        free = [*free, *names.usual_rates(parameters, model.rates)]
    given = {name: values[name] for name in (*model.rates, *shares)} | dict.fromkeys(noises, 0.0)
    priors = {}
    for name, value in given.items():
        if name in prior:
            priors[name] = (prior[name][0], prior[name][1])
        elif name not in fix and name in (*free, *noises):
            priors[name] = _usual_prior(name, value)
    held = {name: value for name, value in (given | dict(fix)).items() if name not in priors}
    return Estimated(model, priors, held)
