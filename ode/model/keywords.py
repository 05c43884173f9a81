"""Rates as keywords, which replace those of a model wherever a public function takes one."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeVar, runtime_checkable

from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.changes import changed
from ode.model.parameters import RATES, Parameters

T = TypeVar("T")


@runtime_checkable
class ScenarioLike(Protocol):
    """What `experiments.Scenario` offers to the packages below it, which cannot import it."""

    def _arguments_for(self, function: str, keywords: Mapping[str, Any]) -> Any: ...


def arguments_for(scenario: ScenarioLike, function: str, keywords: Mapping[str, Any]) -> Any:
    return scenario._arguments_for(function, keywords)  # noqa: SLF001


def rate_keywords(parameters: Parameters) -> list[str]:
    return [*RATES, "p", "rates", *(parameters.rates or ())]


def note_shadowed(rates: Iterable[str], settings: Iterable[str]) -> None:
    """Of the keywords that were taken for `settings`, though named `rates` are spelt the same."""
    for name in sorted(set(rates) & set(settings)):
        notices.warning(
            f"The keyword `{name}` is a setting, so the rate {name} is unchanged. To vary that, give"
            f" rates={{{name!r}: ...}}."
        )


def refuse_a_name(parameters: Any) -> None:
    if isinstance(parameters, str | os.PathLike):
        raise InputError(
            f"only a study takes a scenario's name or path; use Scenario.load({str(parameters)!r})"
        )


def gathered(keywords: Mapping[str, Any], named: Iterable[str]) -> dict[str, Any]:
    """The keywords, with those that are `named` rates moved under `rates`."""
    values = dict(keywords)
    rates = {name: values.pop(name) for name in named if name in values}
    if rates:
        table = checks.table("rates", values.get("rates") or {})
        if twice := sorted(rates.keys() & table.keys()):
            raise InputError(f"{twice[0]} is given twice: as a keyword, and in `rates`")
        values["rates"] = {**table, **rates}
    return values


def with_rates(parameters: Parameters, rates: Mapping[str, Any]) -> Parameters:
    """The parameters with these keywords in place of their own rates."""
    return changed(parameters, gathered(rates, parameters.rates or ())) if rates else parameters


def taking_rates(function: Callable[..., T]) -> Callable[..., T]:
    """Let a function whose first argument is `parameters` take any of their rates as a keyword."""
    own = inspect.signature(function).parameters

    @functools.wraps(function)
    def call(parameters: Any, *arguments: Any, **keywords: Any) -> T:
        refuse_a_name(parameters)
        if isinstance(parameters, ScenarioLike):
            if function.__name__ == "mean_field" and not arguments:
                return arguments_for(parameters, "mean_field", keywords)
            raise InputError(f"{function.__name__} reads only a model, so give it `scenario.parameters`")
        if not isinstance(parameters, Parameters):
            return function(parameters, *arguments, **keywords)
        note_shadowed(parameters.rates or (), keywords.keys() & own.keys())
        if keywords.keys() - own.keys():
            keywords = checks.known_keys("", keywords, dict.fromkeys([*own, *rate_keywords(parameters)]))
            rates = {name: keywords.pop(name) for name in list(keywords) if name not in own}
            parameters = with_rates(parameters, rates)
        return function(parameters, *arguments, **keywords)

    return call
