"""How --free, --fix, --prior and --what-if join those of a scenario's [study] table."""

from collections.abc import Mapping
from typing import Any

from experiments.framework.options import checked_options
from experiments.inference import names
from experiments.inference.changes import factors_of
from experiments.scenario.settings import Settings
from experiments.studies.forecast import Options, checked_what_ifs
from experiments.studies.forecast.priors import outside_shares
from ode._support.checks import InputError
from ode.inference.rate_noise import NOISES

KINDS = ("free", "fix", "prior")


def _meant(flag: str, given: Mapping[str, Any], scenario: Settings) -> dict[str, Any]:
    parameters = scenario.parameters
    found = names.meant(flag, given, parameters, [*NOISES, *factors_of(scenario.changes)])
    party_shares = set(names.share_names(parameters)) - set(outside_shares(parameters))
    if counted := sorted(found.keys() & party_shares):
        raise InputError(f"{flag} cannot name {counted[0]}: the party starts from its first count")
    return found


def _by_proper_name(values: Mapping[str, Any], scenario: Settings) -> list[dict[str, Any]]:
    """A table for each of KINDS."""
    options = checked_options(Options, {kind: values.get(kind) for kind in KINDS}, {})
    assert isinstance(options, Options)
    free = dict.fromkeys(options.free or ())
    tables: list[Mapping[str, Any]] = [free, options.fix or {}, options.prior or {}]
    return [_meant(f"--{kind}", table, scenario) for kind, table in zip(KINDS, tables, strict=True)]


def _without(table: Mapping[str, Any], others: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name not in others}


def merged(given: Mapping[str, Any], stored: Mapping[str, Any], scenario: Settings) -> dict[str, Any]:
    """What is given replaces only what it names, but freeing a rate replaces the whole list of free ones."""
    free, fix, prior = _by_proper_name(given, scenario)
    stored_free, stored_fix, stored_prior = _by_proper_name(stored, scenario)
    names.check_fixed(fix, free, {})
    frees_a_rate = bool(
        free.keys() - {*NOISES, *names.share_names(scenario.parameters), *factors_of(scenario.changes)}
    )
    earlier, further = (
        checked_what_ifs("--what-if", one.get("what_if") or []) or [] for one in (stored, given)
    )
    return {
        "what_if": list({one["name"]: one for one in (*earlier, *further)}.values()),
        "free": list(free if frees_a_rate else stored_free | free),
        "fix": _without(stored_fix, free | prior) | fix,
        "prior": _without(stored_prior, fix) | prior,
    }
