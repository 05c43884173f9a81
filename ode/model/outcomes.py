"""What is asked of each run: its people in some states, when a condition first holds, or in what places."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ode._support import checks
from ode._support.checks import InputError
from ode.model.conditions import Condition, condition, sum_of_states
from ode.model.parameters import Parameters
from ode.model.states import NAME_PATTERN, derived_columns
from ode.model.structure import states_of

KEYS = ("count", "reaches", "places")
PARTY = "party"
MOST_OUTCOMES = 32
_TAKEN = (PARTY, "replicate", "time", "clock", "survival", "may_hide_take_off", "may_be_best")


class Outcome(NamedTuple):
    name: str
    states: tuple[int, ...] = ()  # whose people it counts
    condition: Condition | None = None  # or what it waits for
    seat: Condition | None = None  # or what holds in the places that it counts

    def values(self, times: Any, amounts: np.ndarray, firsts: Mapping[Condition, Any]) -> np.ndarray:
        """At these times, from the `amounts` by state then. A time of reaching is NaN until it has come.

        It is not for seats, which need more than everyone's amounts.
        """
        if self.condition is None:
            return amounts[..., list(self.states)].sum(axis=-1)
        return np.where(firsts[self.condition] <= times, firsts[self.condition], np.nan)


def _party(parameters: Parameters) -> Outcome:
    return Outcome(PARTY, tuple(sorted(states_of(parameters, "party"))))


def _outcome(name: str, given: Any, parameters: Parameters) -> Outcome:
    key = f"outcomes.{name}"
    table = checks.known_keys(f"{key}.", given, KEYS) if isinstance(given, Mapping) else {}
    if len(table) != 1:
        raise InputError(
            f'{key} must be either {{ count = "{parameters.states[-1]}" }} or'
            f' {{ reaches = "{parameters.states[-1]} >= 5%" }}, or with places'
            f' {{ places = "{parameters.states[-1]} > 50%" }}, not {checks.shown(given)}'
        )
    if "count" in table:
        return Outcome(name, states=sum_of_states(f"{key}.count", table["count"], parameters))
    if "places" in table:
        seat = condition(f"{key}.places", table["places"], parameters)
        if seat.place:
            raise InputError(f"{key}.places is judged in every place, so it cannot have `in`")
        return Outcome(name, seat=seat)
    return Outcome(name, condition=condition(f"{key}.reaches", table["reaches"], parameters))


def checked_outcomes(table: Any, parameters: Parameters) -> tuple[Outcome, ...]:
    """Their names become columns, beside those of the states."""
    table = checks.table("outcomes", table)
    if len(table) > MOST_OUTCOMES:
        raise InputError(f"there are {len(table)} outcomes; the limit is {MOST_OUTCOMES}")
    party = _party(parameters)
    taken = {column for name in _TAKEN for column in derived_columns(name)}
    taken |= {column for state in parameters.states for column in derived_columns(state, parameters.classes)}
    found = []
    for name, given in table.items():
        if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name):
            raise InputError(
                f"the outcome {checks.shown(name)} must be up to 24 letters, digits and underscores, from a"
                " letter"
            )
        found.append(_outcome(name, given, parameters))
        if (found[-1] != party or checks.match(PARTY, parameters.states)) and (
            clashes := sorted(derived_columns(name) & taken)
        ):
            raise InputError(f"the outcome {name!r} clashes with {clashes[0]!r}, which is in use; rename it")
        taken |= derived_columns(name)
    return tuple(found)


def with_party(declared: tuple[Outcome, ...], parameters: Parameters) -> tuple[Outcome, ...]:
    """The party's total is always an outcome, unless there is no party, or a state has taken its name."""
    party = _party(parameters)
    is_taken = party in declared or checks.match(PARTY, parameters.states)
    return (*declared, party) if party.states and not is_taken else declared
