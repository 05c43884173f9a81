"""What a model says of ties: the strength of each layer, and the rules by which people rewire."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ode._support import checks
from ode._support.checks import InputError
from ode.model import expression
from ode.model.transition import Transition, arithmetic, name_list, state_list

MOST_LAYERS = 8
MOST_RULES = 16
REWIRE_KEYS = ("who", "drops", "seeks", "on", "rate")
UNNAMED = ""  # the one layer of a graph that has no [layers]


class Rewiring(NamedTuple):
    """A person in `who` cuts each tie to one in `drops` at `rate`, and is tied to one in `seeks` instead."""

    who: tuple[str, ...]
    drops: tuple[str, ...]
    seeks: tuple[str, ...]
    on: tuple[str, ...] | None
    rate: float | str

    def __str__(self) -> str:
        who, drops, seeks = (checks.listing(list(states), "or") for states in self[:3])
        where = f", on {checks.listing(list(self.on), 'and')}" if self.on else ""
        return f"people in {who} drop ties to {drops} and seek {seeks}{where}"


def _rule(table: Any, states: Sequence[str]) -> Rewiring:
    given = checks.known_keys("rewire.", checks.table("it", table), REWIRE_KEYS)
    if missing := [key for key in ("who", "drops", "rate") if key not in given]:
        raise InputError(f"it needs `{missing[0]}`")
    who, drops, seeks = (
        tuple(
            checks.choice(f"`{key}`", one, states) for one in state_list(f"`{key}`", given.get(key, states))
        )
        for key in REWIRE_KEYS[:3]
    )
    on = None if given.get("on") is None else name_list("`on`", given["on"], "layer")
    return Rewiring(who, drops, seeks, on, arithmetic("its rate", given["rate"]))


def checked_rewiring(tables: Any, states: Sequence[str]) -> tuple[Rewiring, ...]:
    tables = [tables] if isinstance(tables, Mapping) else checks.listed("rewire", tables or ())
    if len(tables) > MOST_RULES:
        raise InputError(f"there are {len(tables)} rules of [[rewire]]; the limit is {MOST_RULES}")
    rules = []
    for number, table in enumerate(tables, start=1):
        try:
            rules.append(_rule(table, states))
        except InputError as error:
            raise InputError(f"rewire {number}: {error}") from None
    return tuple(rules)


def without_layers(what: object) -> InputError:
    return InputError(f"{what} has `on`, and there are no [layers]; remove it, or give them")


class Ties(NamedTuple):
    layers: tuple[str, ...] = (UNNAMED,)
    strengths: tuple[float | str, ...] = (1.0,)
    rewiring: tuple[Rewiring, ...] = ()
    moment: bytes = b""  # for the master equation of a replay: its `Group.pressure` now

    @property
    def is_layered(self) -> bool:
        return self.layers != (UNNAMED,)

    def acted_on(self, one: Transition | Rewiring) -> np.ndarray:
        """By layer. A spontaneous transition acts on none."""
        if one.on is None:
            return np.full(len(self.layers), isinstance(one, Rewiring) or one.by is not None)
        if not self.is_layered:
            raise without_layers(f"the rule by which {one}" if isinstance(one, Rewiring) else one)
        for name in one.on:
            if name not in self.layers:
                hint = checks.suggestion(name, self.layers)
                raise InputError(f"`on` names {name!r}, which is not among the [layers] ({one}); {hint}")
        return np.isin(self.layers, one.on)

    def strength_values(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """`values` are as from `rate_values`."""
        found = []
        for layer, written in zip(self.layers, self.strengths, strict=True):
            key = f"layers.{layer}.strength, {written!r},"
            for name in expression.names_in(written):
                if name not in values:
                    hint = checks.suggestion(name, values)
                    raise InputError(f"{key} uses {name!r}, which is not under model.rates; {hint}")
            by_class = np.atleast_1d(expression.evaluate(written, values))
            if np.ptp(by_class) > 0 or np.isnan(by_class).any():
                raise InputError(f"{key} must be one number for everyone")
            found.append(checks.number(key, by_class.flat[0].item()))
        return np.array(found)

    def exposures(self, transitions: Sequence[Transition], values: Mapping[str, np.ndarray]) -> np.ndarray:
        """By transition and layer, what that layer's pressure is multiplied by."""
        return np.array([self.acted_on(one) for one in transitions]) * self.strength_values(values)
