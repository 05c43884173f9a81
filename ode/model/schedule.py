"""A model's rates through time."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ode._support import checks
from ode._support.checks import InputError
from ode.model import paper
from ode.model.parameters import RATES, Parameters, checked, has_papers_rates, rate_values

Schedule = tuple[tuple[float, Parameters], ...]  # the time at which each period begins, and its parameters
Rates = Mapping[str, Any]
TIMING = ("at", "lasts", "every")
MOST_SPANS = 20_000  # of one recurring change


class Change(NamedTuple):
    at: float
    lasts: float | None
    every: float | None
    rates: Rates

    def spans(self, until: float) -> list[tuple[float, float]]:
        """When it begins and ends: the first time, and each later one that begins by `until`."""
        if self.lasts is None:
            return [(self.at, math.inf)]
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


def _change(table: Any, names: Sequence[str]) -> Change:
    rates = checks.known_keys("change.", checks.table("a change", table), (*TIMING, *names))
    timing = {key: rates.pop(key) for key in TIMING if key in rates}
    if "at" not in timing or not rates:
        raise InputError("a change needs a time, `at`, and at least one rate")
    lasts, every = (
        None if timing.get(key) is None else checks.number(f"change.{key}", timing[key], strict=True)
        for key in ("lasts", "every")
    )
    at = checks.number("change.at", timing["at"], strict=lasts is None)
    if every is not None and lasts is None:
        raise InputError(
            f"the change at {at:g} has `every` but no `lasts`, so it never ends and cannot recur"
        )
    if every is not None and lasts is not None and lasts > every:
        raise InputError(
            f"in the change at {at:g}, lasts = {lasts:g} is over every = {every:g}, so its spans overlap"
        )
    return Change(at, lasts, every, rates)


def _named(rates: Rates, prefix: str = "") -> set[str]:
    """The dotted name of each number in `rates`."""
    found = set()
    for name, value in rates.items():
        found |= _named(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}"}
    return found


def checked_changes(tables: Iterable[Rates], names: Sequence[str] = (*RATES, "rates")) -> list[Change]:
    """`names` are the rates that a change may set."""
    changes = [_change(table, names) for table in checks.listed("changes", tables)]
    by_time: dict[float, list[Change]] = {}
    for change in changes:
        for other in by_time.setdefault(change.at, []):
            same_timing = (other.lasts, other.every) == (change.lasts, change.every)
            if same_timing and (change.lasts is None or _named(other.rates) & _named(change.rates)):
                raise InputError(f"two changes have at = {change.at:g}; merge them")
        by_time[change.at].append(change)
    return changes


def _in_force(changes: Sequence[Change], until: float) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Each time at which a change begins or ends, and the places of those then in force, oldest first.

    Of two that begin together the shorter counts as later, so that the longer does not hide it.
    """
    edges: dict[float, list[tuple[bool, int]]] = {0.0: []}
    for place, change in sorted(enumerate(changes), key=lambda pair: -(pair[1].lasts or math.inf)):
        for start, end in change.spans(until):
            edges.setdefault(start, []).append((True, place))
            edges.setdefault(end, []).append((False, place))
    edges.pop(math.inf, None)
    current: list[int] = []
    for time in sorted(edges):
        for begins, place in sorted(edges[time], key=lambda edge: edge[0]):
            if begins:
                current.append(place)
            else:
                current.remove(place)
        yield time, tuple(current)


def _with_other_classes(before: Parameters, name: str, value: Any) -> Any:
    """A rate that is changed for some classes stays as it was for the rest."""
    if not isinstance(value, Mapping) or len(before.classes) == 1:
        return value
    kept = dict(zip(before.classes, rate_values(before)[name].tolist(), strict=True))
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


def periods_of(
    base: Any, changes: Sequence[Change], until: float, apply: Callable[[Any, Rates], Any] = changed
) -> tuple[tuple[float, Any], ...]:
    """From each time on, what `base` becomes under the changes then in force, applied as they began."""
    known: dict[tuple[int, ...], Any] = {(): base}

    def under(places: tuple[int, ...]) -> Any:
        done = next(length for length in range(len(places), -1, -1) if places[:length] in known)
        for length in range(done, len(places)):
            change = changes[places[length]]
            try:
                known[places[: length + 1]] = apply(known[places[:length]], change.rates)
            except InputError as error:
                raise InputError(f"in the change at {change.at:g}, {error}") from None
        return known[places]

    return tuple((time, under(places)) for time, places in _in_force(changes, until))


def schedule(parameters: Parameters, changes: Iterable[Rates] = (), until: float = 0.0) -> Schedule:
    """The parameters in force from each time on. Recurring changes are followed as far as `until`.

    A change keeps the rates that it does not name, and leaves nothing behind when it ends.
    """
    return periods_of(checked(parameters), checked_changes(changes), until)


# For public functions that take `changes`.
naming_changes = checks.naming_arguments({"change": "changes"})
