"""How --free, --fix and --prior join those of a scenario's [study] table."""

from collections.abc import Mapping
from typing import Any

from experiments.analysis import rate_names
from experiments.framework.options import checked_options
from experiments.studies.forecast import Options
from experiments.studies.forecast.unknowns import outside_shares
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import Parameters
from ode.model.wander import NOISES

KINDS = ("free", "fix", "prior")


def _meant(flag: str, name: str, parameters: Parameters) -> list[str]:
    """The parameters that a user's name stands for."""
    if noise := checks.match(name, NOISES):
        return [noise]
    found = rate_names.meant(flag, name, parameters, NOISES)
    party_shares = set(rate_names.share_names(parameters)) - set(outside_shares(parameters))
    if found[0] in party_shares:
        raise InputError(f"{flag} cannot name {found[0]}: the party starts from its first count")
    return found


def _by_proper_name(values: Mapping[str, Any], parameters: Parameters) -> list[dict[str, Any]]:
    """A table for each of KINDS."""
    options = checked_options(Options, {kind: values.get(kind) for kind in KINDS}, {})
    assert isinstance(options, Options)
    free = dict.fromkeys(options.free or ())
    tables: list[Mapping[str, Any]] = [free, options.fix or {}, options.prior or {}]
    return [
        {name: value for given, value in table.items() for name in _meant(f"--{kind}", given, parameters)}
        for kind, table in zip(KINDS, tables, strict=True)
    ]


def _without(table: Mapping[str, Any], names: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name not in names}


def merged(given: Mapping[str, Any], stored: Mapping[str, Any], parameters: Parameters) -> dict[str, Any]:
    """What is given replaces only what it names, but freeing a rate replaces the whole list of free ones."""
    free, fix, prior = _by_proper_name(given, parameters)
    stored_free, stored_fix, stored_prior = _by_proper_name(stored, parameters)
    if both := sorted(free.keys() & fix.keys()):
        raise InputError(f"{both[0]} cannot be both free and fixed")
    frees_a_rate = bool(free.keys() - {*NOISES, *rate_names.share_names(parameters)})
    return {
        "free": list(free if frees_a_rate else stored_free | free),
        "fix": _without(stored_fix, free | prior) | fix,
        "prior": _without(stored_prior, fix) | prior,
    }
