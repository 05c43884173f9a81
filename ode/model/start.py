"""How many people start in each state, from the ways in which that can be said."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import Parameters, checked, class_shares

GROUPS = {"V": "voter", "M": "member"}  # the states that have keys of their own


def named_by_state(
    states: Sequence[str], key: str, table: Mapping[str, Any] | None, shorthand: Mapping[str, Any]
) -> dict[str, tuple[str, Any]]:
    """Each state's value, with the key that gave it: initial.`key`, or one of those for V and M.

    `shorthand` has the value, or None, under each of those, such as "voter_share".
    """
    given = checks.known_keys(f"initial.{key}.", checks.table(f"initial.{key}", table or {}), states)
    found = {state: (f"initial.{key}.{state}", value) for state, value in given.items()}
    for name, value in shorthand.items():
        if value is None:
            continue
        [state] = [state for state, group in GROUPS.items() if name.startswith(group)]
        if state not in states[1:]:
            raise InputError(
                f"initial.{name} means the state {state}, which this model lacks; use initial.{key}"
            )
        if state in found:
            raise InputError(f"give initial.{name} or {found[state][0]}, not both")
        found[state] = f"initial.{name}", value
    return found


def _with_the_rest(states: Sequence[str], given: dict[str, float], everyone: float, what: str) -> np.ndarray:
    """By state, with whoever is left in the first."""
    others = np.array([given.get(state, 0) for state in states[1:]])
    rest = everyone - others.sum()
    if rest < -1e-12:
        raise InputError(f"{what} must come to at most {everyone:g}, not {others.sum():g}")
    if abs(given.get(states[0], rest) - rest) > 1e-9:
        raise InputError(f"{what} leave {rest:g} for {states[0]}, the first state, not {given[states[0]]:g}")
    return np.append(max(0, rest), others)


def starting_shares(
    parameters: Parameters,
    shares: Mapping[str, float] | None,
    voter_share: float = 0,
    member_share: float = 0,
) -> np.ndarray:
    """The share in each state, from a public function's arguments."""
    states = checked(parameters).states
    shorthand = {"voter_share": voter_share or None, "member_share": member_share or None}
    named = named_by_state(states, "shares", shares, shorthand)
    given = {state: checks.number(key, value, high=1) for state, (key, value) in named.items()}
    return _with_the_rest(states, given, 1.0, checks.listing([key for key, _ in named.values()], "and"))


def starting_counts(
    parameters: Parameters,
    size: int | None,
    counts: Mapping[str, int] | None,
    voters: int = 0,
    members: int = 0,
) -> np.ndarray:
    """The people in each state, from a public function's arguments. Without a `size` the first has none."""
    states = checked(parameters).states
    named = named_by_state(states, "counts", counts, {"voters": voters or None, "members": members or None})
    given = {state: checks.whole(key, value) for state, (key, value) in named.items()}
    everyone = sum(given.values()) if size is None else size
    what = checks.listing([key for key, _ in named.values()], "and")
    return _with_the_rest(states, dict(given), everyone, what).astype(np.int64)


def in_compartments(parameters: Parameters, shares: np.ndarray) -> np.ndarray:
    """The share in each compartment, from that in each state, when state and class are independent."""
    return np.outer(shares, class_shares(parameters)).ravel()


def all_in_first_state(parameters: Parameters) -> np.ndarray:
    """The share in each compartment when nobody is in any other state."""
    return in_compartments(parameters, np.eye(len(parameters.states))[0])
