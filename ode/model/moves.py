"""Moves: so many people, taken from one state to another at once."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ode._support import checks
from ode._support.checks import InputError
from ode._support.jit import inlined
from ode.model import expression
from ode.model.conditions import Condition, condition
from ode.model.parameters import Parameters, rate_values
from ode.model.places import Place, named_place
from ode.model.times import check_recurrences
from ode.model.transition import Transition

KEYS = ("at", "when", "every", "from", "to", "count", "share", "who", "place")
MOST_MOVES = 1000
MOST_REPEATS = 20_000


@inlined
def repeat_time(first: float, repeats: int, ticks: float, per_unit: float) -> float:
    """The time after so many periods of `ticks / per_unit`, rounded once, so that three of 0.1 make 0.3."""
    if repeats == 0:
        return first
    if ticks == 0:
        return np.inf
    start = first * per_unit
    if abs(start - np.rint(start)) <= 1e-15 * start:
        start = np.rint(start)
    return (start + repeats * ticks) / per_unit


def _as_written(time: float) -> Fraction:
    simple = Fraction(time).limit_denominator(10**6)
    return simple if float(simple) == time else Fraction(time)


class Move(NamedTuple):
    source: int
    target: int
    number: int | None  # of people
    share: float | None  # of everyone, or of everyone in its place
    of_hubs: bool
    at: float  # infinite if it waits for a condition
    when: Condition | None
    every: float | None
    place: Place | None = None

    def people(self, size: int) -> int:
        """The most that it takes. A share becomes the nearest whole number."""
        size = self.place.size if self.place else size
        if self.share is not None:
            return math.floor(self.share * size + 0.5)
        return min(size, self.number or 0)

    def share_of(self, size: int | None) -> float:
        """The same for the mean field."""
        if size is not None:
            return self.people(size) / size
        if self.share is None:
            raise InputError("a move's `count` is a number of people, so give `size`, or use `share`")
        return self.share

    @property
    def cycle(self) -> tuple[float, float]:
        """The last two arguments of `repeat_time`."""
        every = _as_written(self.every or 0.0)
        per_unit = math.lcm(every.denominator, 1 if self.when else _as_written(self.at).denominator)
        return (float(every * per_unit), float(per_unit)) if per_unit < 1e12 else (float(every), 1.0)

    def times(self, until: float) -> list[float]:
        """Those that are known beforehand, up to and including `until`."""
        cycle = self.cycle
        found: list[float] = []
        while (time := repeat_time(self.at, len(found), *cycle)) <= until:
            found.append(float(time))
        return found


class Transfer(NamedTuple):
    """One making of a move, in the mean field."""

    time: float
    source: int
    target: int
    share: float
    of_hubs: bool = False


def timed(moves: Sequence[Move], until: float) -> list[tuple[float, Move]]:
    """Each making of the moves that have set times. Those of one moment are in the order listed."""
    return sorted(((time, move) for move in moves for time in move.times(until)), key=lambda pair: pair[0])


def transfer(time: float, move: Move, size: int | None) -> Transfer:
    return Transfer(time, move.source, move.target, move.share_of(size), move.of_hubs)


def refuse_hubs(moves: Sequence[Move]) -> None:
    """For well-mixed people."""
    for number, move in enumerate(moves, start=1):
        if move.of_hubs:
            raise InputError(f"move.{number}.who = 'hubs' needs a graph; well-mixed people have none")


def as_transitions(parameters: Parameters, moves: Iterable[Move]) -> Parameters:
    """A model in which people make these moves by themselves, and nothing else happens.

    It tells which states the moves connect to whatever reads that from a table.
    """
    states = parameters.states
    pairs = dict.fromkeys((states[move.source], states[move.target]) for move in moves)
    kept = {name: getattr(parameters, name) for name in ("states", "party", "movement", "p", "shares")}
    return Parameters(**kept, transitions=[Transition(*pair, rate=1) for pair in pairs])


def _worked_out(key: str, text: str, parameters: Parameters) -> float:
    """An amount may follow a named rate, so that one key can divide a budget."""
    values = rate_values(parameters)
    try:
        names = expression.names_in(text)
    except InputError as error:
        raise InputError(f"{key} = {checks.shown(text)} cannot be read: {error}") from None
    for name in names:
        if name not in values:
            raise InputError(f"{key} uses {name!r}, which is not a rate; {checks.suggestion(name, values)}")
        if np.ptp(values[name]):
            between = "places" if np.isnan(values[name]).any() else "classes"
            raise InputError(f"{key} uses {name!r}, which differs between {between}")
    value = float(np.atleast_1d(expression.evaluate(text, values))[0])
    return checks.number(f"{key}, {text!r},", round(value, 12) + 0.0)


def _amount(key: str, table: Mapping[str, Any], parameters: Parameters) -> tuple[int | None, float | None]:
    count = table.get("count")
    share = table.get("share")
    if isinstance(count, str):
        count = math.floor(_worked_out(f"{key}.count", count, parameters) + 0.5)
    if isinstance(share, str):
        share = _worked_out(f"{key}.share", share, parameters)
    if count is not None:
        return checks.whole(f"{key}.count", count), None
    return None, checks.number(f"{key}.share", share, high=1)


def _move(number: int, given: Any, parameters: Parameters, until: float) -> Move:
    key = f"move.{number}"
    table = checks.known_keys(f"{key}.", checks.table("a move", given), KEYS)
    table = {name: value for name, value in table.items() if value is not None}
    for choices in (["from"], ["to"], ["at", "when"], ["count", "share"]):
        if (present := len(table.keys() & choices)) != 1:
            names = checks.listing([f"`{name}`" for name in choices])
            raise InputError(f"move {number} needs {names}" + (", not both" if present else ""))
    states = parameters.states
    source, target = (checks.choice(f"{key}.{end}", table[end], states) for end in ("from", "to"))
    if source == target:
        raise InputError(f"move {number} goes from {source} to {source}; the two states must differ")
    every = checks.number(f"{key}.every", table["every"], strict=True) if "every" in table else None
    if every and until / every > MOST_REPEATS:
        raise InputError(
            f"{key}.every = {every:g} recurs more than {MOST_REPEATS:,} times by time {until:g}; lengthen"
            " it, or shorten the run"
        )
    return Move(
        states.index(source),
        states.index(target),
        *_amount(key, table, parameters),
        of_hubs=checks.choice(f"{key}.who", table.get("who", "random"), ("random", "hubs")) == "hubs",
        at=checks.number(f"{key}.at", table["at"]) if "at" in table else math.inf,
        when=condition(f"{key}.when", table["when"], parameters) if "when" in table else None,
        every=every,
        place=named_place(f"{key}.place", table["place"]) if "place" in table else None,
    )


def checked_moves(tables: Any, parameters: Parameters, until: float) -> tuple[Move, ...]:
    tables = checks.listed("moves", tables)
    if len(tables) > MOST_MOVES:
        raise InputError(
            f"there are {len(tables):,} moves; the limit is {MOST_MOVES:,}, and `every` repeats one"
        )
    moves = tuple(_move(number, table, parameters, until) for number, table in enumerate(tables, start=1))
    spans = [until if move.when else max(0.0, until - move.at) for move in moves]
    counts = [span / move.every if move.every else 0 for move, span in zip(moves, spans, strict=True)]
    check_recurrences("moves", counts, until)
    return moves
