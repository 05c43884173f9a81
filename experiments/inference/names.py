"""What --free and --fix call the rates and starting shares of a scenario."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from abm.population.setup import SimulationSetup
from experiments.inference.changes import factors_of
from experiments.scenario.keys import COMBINED
from experiments.scenario.settings import Settings
from ode._support import checks
from ode._support.checks import InputError
from ode.model import paper
from ode.model.parameters import Parameters, has_papers_rates
from ode.model.structure import state_nouns

_PLAIN = ("beta", "phi", "alpha")  # the one-class ODE depends on these only through COMBINED


def _combinations(parameters: Parameters) -> dict[str, float]:
    """Those of the paper's that are one number for every class."""
    beta = parameters.beta
    phi = parameters.phi
    found = {}
    if isinstance(beta, float) and isinstance(phi, float):
        found["beta_minus_phi"] = beta - phi
    if isinstance(beta, float) and parameters.alpha is not None:
        found["alpha_beta"] = parameters.alpha * beta
    return found


def every_rate(parameters: Parameters) -> dict[str, Any]:
    """Each rate under each of its spellings, as one number or as one for each class."""
    rates: dict[str, Any] = _combinations(parameters)
    if has_papers_rates(parameters):
        rates |= {name: getattr(parameters, name) for name in paper.RATES}
    rates["mu"] = parameters.mu
    if has_papers_rates(parameters) and len(parameters.classes) > 1:
        rates["sigma"] = 1.0
    if parameters.sigma is not None:
        rates["sigma"] = parameters.sigma
    for name, value in (parameters.rates or {}).items():
        if name in rates or name in share_names(parameters):
            raise InputError(
                f"--free and --fix have their own use for the name {name}; rename model.rates.{name}"
            )
        rates[name] = value
    return rates


def share_names(parameters: Parameters) -> list[str]:
    """For each state but the first, as in "member_share" or "B_share"."""
    nouns = state_nouns(parameters)
    return [f"{nouns.get(state, state)}_share" for state in parameters.states[1:]]


def _flattened(rates: Mapping[str, Any]) -> dict[str, float]:
    """A rate by class becomes several, as in "beta.H"."""
    flat: dict[str, float] = {}
    for name, value in rates.items():
        if isinstance(value, Mapping):
            flat |= {f"{name}.{label}": number for label, number in value.items()}
        else:
            flat[name] = value
    return flat


def stem(name: str) -> str:
    return name.partition(".")[0]


def meant(
    flag: str, given: Mapping[str, Any], parameters: Parameters, others: Iterable[str] = ()
) -> dict[str, Any]:
    """What a flag gives, by proper name. The name of a rate by class stands for every class's."""
    rates = every_rate(parameters)
    flat = [*_flattened(rates), *share_names(parameters), *others]
    found = {}
    for name, value in given.items():
        proper = checks.choice(flag, name, dict.fromkeys([*rates, *flat]))
        for one in (one for one in flat if proper in (one, stem(one))):
            if one in found and value is not None:
                raise InputError(f"{flag} {one} is given twice")
            found[one] = value
    return found


def check_fixed(fix: Mapping[str, float], free: Iterable[str], limits: Mapping[str, float]) -> None:
    """All go by proper names."""
    for name, value in fix.items():
        checks.number(f"--fix {name}", value, high=limits.get(name, np.inf))
    if both := sorted(fix.keys() & set(free)):
        raise InputError(f"{both[0]} cannot be both fixed and free")


def _spelled_rates(parameters: Parameters, named: Iterable[str]) -> dict[str, Any]:
    """The rates under one spelling each: the paper's combinations, unless their parts are `named`."""
    rates = every_rate(parameters)
    stems = {stem(name) for name in named}
    plain = bool(stems & set(_PLAIN)) or rates.get("beta_minus_phi", 0) <= 0
    for combined in _combinations(parameters):
        part = COMBINED[combined]
        if {combined, part} <= stems:
            raise InputError(f"--fix and --free can name {part} or {combined}, not both")
        del rates[combined if plain and combined not in stems else part]
    return rates


def usual_rates(parameters: Parameters, names: Sequence[str]) -> list[str]:
    """Those that are estimated unless --free names some: the model's own, or else the paper's usual four."""
    wanted = parameters.rates or {*COMBINED, *paper.RATES} - {"phi"}
    return [name for name in names if stem(name) in wanted]


def scenario_values(settings: Settings, setup: SimulationSetup, named: Iterable[str]) -> dict[str, float]:
    """Its rates, spelled to suit those `named`, and its starting shares, which are not rounded to people."""
    shares = setup.start / setup.size
    for state, start in settings.starts.items():
        if start.way == "shares":
            shares[setup.states.index(state)] = start.value
    rates = _flattened(_spelled_rates(setup.parameters, named)) | factors_of(settings.changes)
    return rates | dict(zip(share_names(setup.parameters), shares[1:].tolist(), strict=True))
