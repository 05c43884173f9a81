"""A model's rates through time."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from ode._support import checks
from ode._support.checks import InputError
from ode.model import paper
from ode.model.parameters import RATES, Parameters, checked, has_papers_rates, rate_values

Schedule = tuple[tuple[float, Parameters], ...]  # the time at which each period begins, and its parameters


def _with_other_classes(before: Parameters, name: str, value: Any) -> Any:
    """A rate that is changed for some classes stays as it was for the rest."""
    if not isinstance(value, Mapping) or len(before.classes) == 1:
        return value
    kept = dict(zip(before.classes, rate_values(before)[name].tolist(), strict=True))
    return kept | checks.known_keys(f"change.{name}.", value, before.classes)


def _changed(before: Parameters, change: Mapping[str, Any]) -> Parameters:
    values = {}
    for name, value in change.items():
        if name in paper.RATES and not has_papers_rates(before):
            raise InputError(
                f"{name} is one of the paper's rates, which this model lacks; use rates = {{ ... }}"
            )
        values[name] = _with_other_classes(before, name, value) if name in paper.CLASS_RATES else value
    if "rates" in change:
        rates = dict(before.rates or {})
        named = checks.known_keys("change.rates.", checks.table("change.rates", change["rates"]), rates)
        values["rates"] = rates | {
            name: _with_other_classes(before, name, value) for name, value in named.items()
        }
    return dataclasses.replace(before, **values)


def schedule(parameters: Parameters, changes: Iterable[Mapping[str, Any]] = ()) -> Schedule:
    """The parameters in force from each time on. A change keeps the rates that it does not name."""
    dated = []
    for change in checks.listed("changes", changes):
        rates = checks.known_keys("change.", checks.table("a change", change), ("at", *RATES, "rates"))
        if "at" not in rates or len(rates) < 2:
            raise InputError("a change needs a time, `at`, and at least one rate")
        dated.append((checks.number("change.at", rates.pop("at"), strict=True), rates))
    periods = [(0.0, checked(parameters))]
    for at, rates in sorted(dated, key=lambda pair: pair[0]):
        since, before = periods[-1]
        if at == since:
            raise InputError(f"two changes have at = {at:g}; merge them")
        try:
            periods.append((at, _changed(before, rates)))
        except InputError as error:
            raise InputError(f"in the change at {at:g}, {error}") from None
    return tuple(periods)


# For public functions that take `changes`.
naming_changes = checks.naming_arguments({"change": "changes"})
