"""Sums of states, and conditions that compare them, as in "party >= 5%". No text is run as code."""

import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ode._support import checks
from ode._support.checks import InputError
from ode.model.expression import MAX_LENGTH, NAME, NUMBER
from ode.model.parameters import Parameters
from ode.model.places import Place
from ode.model.structure import KINDS, states_of

SIGNS = (">=", ">", "<=", "<")
LARGEST_LEVEL = 1e15
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|[<>=!]+|\S")
_SYMBOLS = str.maketrans({"≥": ">=", "≤": "<="})


class Condition(NamedTuple):
    """The people in the `left` states, against those in the `right` ones or against a `level`."""

    left: tuple[int, ...]
    sign: str
    right: tuple[int, ...]
    level: Fraction
    is_share: bool  # whether the level is a share of everyone, and not a number of people
    text: str
    place: Place | None = None  # to whose people it is confined

    def among(self, size: int) -> int:
        """How many of `size` people it is about."""
        return self.place.size if self.place else size

    @property
    def is_strict(self) -> bool:
        return "=" not in self.sign

    @property
    def direction(self) -> int:
        return 1 if self.sign.startswith(">") else -1

    def weights(self, states: int, classes: int = 1) -> np.ndarray:
        """By compartment. It holds when the counts, so weighted, come to what is `needed`."""
        weights = np.zeros(states, np.int64)
        weights[list(self.left)] += self.direction
        weights[list(self.right)] -= self.direction
        return np.repeat(weights, classes)

    def needed(self, size: int) -> int:
        bound = self.direction * self.level * (self.among(size) if self.is_share else 1)
        return math.floor(bound) + 1 if self.is_strict else math.ceil(bound)

    def needed_share(self, size: int | None) -> float:
        """As `needed`, for the shares of the mean field, which are not rounded."""
        if self.is_share or not self.level:
            return float(self.direction * self.level)
        if size is None:
            raise InputError(f"{self.text!r} counts people, so give `size`, or write a percentage")
        return float(self.direction * self.level / self.among(size))


class _Reader:
    def __init__(self, key: str, text: Any, parameters: Parameters, example: str) -> None:
        if not isinstance(text, str):
            raise InputError(f'{key} must be text, as in "{example}", not {checks.shown(text)}')
        if len(text) > MAX_LENGTH:
            raise InputError(f"{key} is longer than the limit of {MAX_LENGTH} characters")
        self._opening = f"{key} = {text!r} cannot be read"
        self._parameters = parameters
        self._text = text
        self._tokens = [(found.start(), found[0].translate(_SYMBOLS)) for found in _TOKEN.finditer(text)]
        self._tokens.append((len(text), ""))

    @property
    def token(self) -> str:
        return self._tokens[0][1]

    def take(self) -> str:
        return self._tokens.pop(0)[1]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._opening} at character {self._tokens[0][0] + 1}: {cause}")

    def expected(self, what: str) -> InputError:
        found = f"not {self.token!r}" if self.token else "but the text ends"
        return self.error(f"{what} must come here, {found}")

    def _group(self) -> tuple[int, ...]:
        states = self._parameters.states
        if not re.fullmatch(NAME, self.token):
            raise self.expected("a state, party or movement")
        name = checks.match(self.token, [*states, *KINDS])
        if name is None:
            hint = checks.suggestion(self.token, [*states, *KINDS])
            raise self.error(f"{self.token!r} is not in model.states; {hint}")
        found = (states.index(name),) if name in states else states_of(self._parameters, name)
        if not found:
            raise self.error("this model has no party; set model.party")
        return found

    def sum(self) -> tuple[int, ...]:
        total: tuple[int, ...] = ()
        while True:
            group = self._group()
            if twice := set(group) & set(total):
                raise self.error(f"this counts {self._parameters.states[min(twice)]} a second time")
            total += group
            self.take()
            if self.token != "+":
                return tuple(sorted(total))
            self.take()

    def level(self) -> tuple[Fraction, bool]:
        """A number of people, or a share and True."""
        is_share = self._tokens[1][1] == "%"
        value = float(self.token)
        if value > (100 if is_share else LARGEST_LEVEL):
            raise self.error("no share is over 100%" if is_share else "no population is so large")
        if 0 < value < 1 and not is_share:
            raise self.error(f"{self.token} is under one person; for a share write {100 * value:g}%")
        self.take()
        if is_share:
            self.take()
        return Fraction(repr(value)) / (100 if is_share else 1), is_share

    def place(self) -> Place | None:
        """All that follows `in` is the name, which may be in quotes."""
        if self.token != "in":
            return None
        self.take()
        name = self._text[self._tokens[0][0] :].strip()
        if not name:
            raise self.expected("the name of a place")
        del self._tokens[:-1]
        return Place(name[1:-1] if re.fullmatch(r"'.+'|\".+\"", name) else name)

    def end(self) -> None:
        if self.token == "in":
            raise self.error("only a condition can be about one place; places.csv has the people in each")
        if self.token == ",":
            raise self.error("numbers take a decimal point and no thousands separator, and + joins states")
        if self.token:
            raise self.expected("the end")


def sum_of_states(key: str, text: Any, parameters: Parameters) -> tuple[int, ...]:
    reader = _Reader(key, text, parameters, " + ".join(parameters.states[-2:]))
    states = reader.sum()
    reader.end()
    return states


def condition(key: str, text: Any, parameters: Parameters) -> Condition:
    reader = _Reader(key, text, parameters, "party >= 5%")
    left = reader.sum()
    if reader.token not in SIGNS:
        raise reader.expected(checks.listing(["+", *SIGNS]))
    sign = reader.take()
    right: tuple[int, ...] = ()
    level, is_share = Fraction(0), False
    if re.fullmatch(NUMBER, reader.token):
        level, is_share = reader.level()
    elif re.fullmatch(NAME, reader.token):
        right = reader.sum()
    else:
        raise reader.expected("a number of people, a percentage or a state")
    place = reader.place()
    reader.end()
    if left == right:
        raise InputError(f"{key} = {text!r} compares the same people with themselves")
    return Condition(left, sign, right, level, is_share, " ".join(text.split()), place)


def emptiness(parameters: Parameters, kind: str) -> Condition:
    """That the "party" or the "movement" has nobody."""
    return Condition(states_of(parameters, kind), "<=", (), Fraction(0), False, f"{kind} <= 0")
