"""Changes of rate: what they say, and what one does to the rates in force."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ode._support import checks
from ode._support.checks import FrozenDict, InputError
from ode.model import paper
from ode.model.conditions import Condition, condition
from ode.model.parameters import RATES, Parameters, given_rates, has_papers_rates
from ode.model.places import named_place

Rates = Mapping[str, Any]
TIMING = ("at", "when", "lasts", "every")
MOST_SPANS = 20_000  # of one recurring change


class Change(NamedTuple):
    at: float  # infinite while it waits for its condition
    lasts: float | None
    every: float | None
    rates: Rates
    factors: Rates = FrozenDict()  # by the rate's own name, whether or not it is under `rates`
    when: Condition | None = None
    turn: int = 0  # of those that their conditions have begun, from 1
    place: str | None = None

    @property
    def name(self) -> str:
        return f"the change when {self.when.text}" if self.when else f"the change at {self.at:g}"

    @property
    def replaced(self) -> set[str]:
        """The rates to which it gives new values, by their own names."""
        return {*self.rates.keys() - {"rates"}, *self.rates.get("rates", ())}

    def recurrences(self, until: float) -> float:
        """About how often it begins again."""
        return max(0.0, until - self.at) / self.every if self.every else 0

    def spans(self, until: float) -> list[tuple[float, float]]:
        """When it begins and ends: the first time, and each later one that begins by `until`."""
        if self.at == math.inf:
            return []
        if self.lasts is None or self.when:
            return [(self.at, self.at + (self.lasts or math.inf))]
        # As decimals, so that three times 0.1 is 0.3, and spans that should meet do.
        at, lasts, every = (Fraction(repr(time)) for time in (self.at, self.lasts, self.every or 0))
        count = 1 + max(0, (Fraction(repr(float(until))) - at) // every) if every else 1
        if count > MOST_SPANS:
            raise InputError(
                f"change.every = {self.every:g} recurs more than {MOST_SPANS:,} times by time {until:g};"
                " lengthen it, or shorten the run"
            )
        spans = [(float(at + k * every), float(at + k * every + lasts)) for k in range(count)]
        if spans[-1][0] == spans[-1][1]:
            raise InputError(f"change.lasts = {self.lasts:g} is too short to tell its end from its start")
        return spans


def _factor(key: str, value: Any, classes: Sequence[str]) -> float | dict[str, float]:
    if not isinstance(value, Mapping):
        return checks.number(key, value)
    by_class = checks.known_keys(f"{key}.", value, classes)
    return {name: checks.number(f"{key}.{name}", factor) for name, factor in by_class.items()}


def _factors(given: Any, parameters: Parameters, names: Sequence[str]) -> dict[str, Any]:
    named = parameters.rates or {}
    own = [name for name in names if name != "rates"] if has_papers_rates(parameters) else ["mu", "sigma"]
    table = dict(checks.table("change.multiply", given))
    if "rates" not in named:  # they may also be nested, as new values are
        table |= checks.table("change.multiply.rates", table.pop("rates", {}))
    if missing := [name for name in table if name in paper.RATES and name not in (*own, *named)]:
        raise InputError(
            f"change.multiply.{missing[0]} is one of the paper's rates, which this model lacks; choose from"
            f" {', '.join([*named, *own])}"
        )
    table = checks.known_keys("change.multiply.", table, [*own, *named])
    return {name: _factor(f"change.multiply.{name}", x, parameters.classes) for name, x in table.items()}


def _check_repeats(change: Change) -> None:
    if change.every is None:
        return
    if change.when:
        raise InputError(f"{change.name} begins only once, so it cannot have `every`")
    if change.lasts is None:
        raise InputError(f"{change.name} has `every` but no `lasts`, so it never ends and cannot recur")
    if change.lasts > change.every:
        raise InputError(
            f"in {change.name}, lasts = {change.lasts:g} is over every = {change.every:g}, so its spans"
            " overlap"
        )


def _change(number: int, table: Any, parameters: Parameters, names: Sequence[str]) -> Change:
    rates = checks.known_keys(
        "change.", checks.table("a change", table), (*TIMING, "place", "multiply", *names)
    )
    timing = {key: rates.pop(key, None) for key in TIMING}
    factors = _factors(rates.pop("multiply", None) or {}, parameters, names)
    place = rates.pop("place", None)
    checks.table("change.rates", rates.get("rates", {}))
    if timing["at"] is not None and timing["when"] is not None:
        raise InputError(f"change {number} needs `at` or `when`, not both")
    if (timing["at"] is None and timing["when"] is None) or not (rates or factors):
        raise InputError("a change needs a time, `at`, or a condition, `when`, and at least one rate")
    lasts, every = (
        None if timing[key] is None else checks.number(f"change.{key}", timing[key], strict=True)
        for key in ("lasts", "every")
    )
    change = Change(math.inf, lasts, every, rates, factors)
    if place is not None:
        change = change._replace(place=named_place(f"change.{number}.place", place).name)
    if timing["when"] is None:
        at = checks.number("change.at", timing["at"], strict=lasts is None and not factors)
        change = change._replace(at=at)
    else:
        change = change._replace(when=condition(f"change.{number}.when", timing["when"], parameters))
    if both := sorted(change.replaced & factors.keys()):
        raise InputError(f"{change.name} both sets and multiplies {both[0]}; do one or the other")
    _check_repeats(change)
    return change


def _named(rates: Rates, prefix: str = "") -> set[str]:
    """The dotted name of each number in `rates`."""
    found = set()
    for name, value in rates.items():
        found |= _named(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}"}
    return found


def checked_changes(
    tables: Iterable[Rates], parameters: Parameters, names: Sequence[str] = (*RATES, "rates")
) -> tuple[Change, ...]:
    """`names` are the rates that a change may set."""
    tables = checks.listed("changes", tables)
    changes = tuple(_change(number, table, parameters, names) for number, table in enumerate(tables, start=1))
    by_time: dict[tuple[float, str | None], list[Change]] = {}
    for change in changes:
        if change.when or not change.rates:
            continue
        for other in by_time.setdefault((change.at, change.place), []):
            same_timing = (other.lasts, other.every) == (change.lasts, change.every)
            if same_timing and (change.lasts is None or _named(other.rates) & _named(change.rates)):
                raise InputError(f"two changes have at = {change.at:g}; merge them")
        by_time[change.at, change.place].append(change)
    return changes


def _with_other_classes(before: Parameters, name: str, value: Any) -> Any:
    """A rate that is changed for some classes stays as it was for the rest."""
    if not isinstance(value, Mapping) or len(before.classes) == 1:
        return value
    kept = dict(zip(before.classes, given_rates(before)[name], strict=True))
    return kept | checks.known_keys(f"change.{name}.", value, before.classes)


def changed(before: Parameters, change: Rates) -> Parameters:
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


def _times(value: float | str, factor: float) -> float | str:
    return f"({value}) * {factor!r}" if isinstance(value, str) else value * factor


def _scaled(value: Any, factor: Any, classes: Sequence[str]) -> Any:
    if not isinstance(value, Mapping) and not isinstance(factor, Mapping):
        return _times(value, factor)
    values = value if isinstance(value, Mapping) else dict.fromkeys(classes, value)
    factors = factor if isinstance(factor, Mapping) else dict.fromkeys(classes, factor)
    return {name: _times(values[name], factors.get(name, 1)) for name in classes}


def new_values(before: Parameters, change: Change, combined: Rates) -> dict[str, Any]:
    """All that a change does, as new values. `combined` has the present value of any other name."""
    values = dict(change.rates)
    named = before.rates or {}
    for name, factor in change.factors.items():
        if name in named:
            values["rates"] = {**values.get("rates", {}), name: _scaled(named[name], factor, before.classes)}
        else:
            now = combined[name] if name in combined else getattr(before, name)
            values[name] = _scaled(1.0 if now is None else now, factor, before.classes)
    return values
