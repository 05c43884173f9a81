"""What a party does and what is asked of it: moves, changes that wait for a condition, and outcomes."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.changes import Change, Rates
from ode.model.conditions import Condition
from ode.model.moves import MOST_REPEATS, Move, as_transitions, checked_moves, repeat_time
from ode.model.outcomes import Outcome, checked_outcomes
from ode.model.parameters import Parameters, Schedule
from ode.model.places import Place, Places, without_places
from ode.model.regimes import Regimes, regimes_of
from ode.model.schedule import Rules, rules_of
from ode.model.structure import in_any_order


@dataclass(frozen=True, eq=False)
class Strategy:
    rules: Rules | None = None  # only if some change waits for a condition
    moves: tuple[Move, ...] = ()
    outcomes: tuple[Outcome, ...] = ()  # those that are declared
    until: float = 0.0
    _possibilities: dict[Schedule, Schedule] = field(default_factory=dict, init=False, repr=False)

    @property
    def waiting_changes(self) -> dict[int, Change]:
        """By their positions among all changes."""
        changes = self.rules.changes if self.rules else ()
        return {position: change for position, change in enumerate(changes) if change.when}

    @property
    def triggers(self) -> list[Change | Move]:
        """Whatever a condition sets off."""
        return [*self.waiting_changes.values(), *(move for move in self.moves if move.when)]

    @functools.cached_property
    def conditions(self) -> list[Condition]:
        """All that are watched, each once. A run records when each first holds."""
        watched = [*(one.condition for one in self.outcomes), *(one.when for one in self.triggers)]
        return list(dict.fromkeys(filter(None, watched)))

    @property
    def seats(self) -> list[Condition]:
        """Those that outcomes judge in every place, each once."""
        return list(dict.fromkeys(one.seat for one in self.outcomes if one.seat))

    @property
    def names_a_place(self) -> bool:
        return any(one.place for one in (*self.conditions, *self.moves))  # type: ignore[attr-defined]

    def among(self, places: Places | None) -> "Strategy":
        """With each place that it names found. If there are no places, it may name none."""

        def found(key: str, place: Place | None) -> Place | None:
            if place and places is None:
                raise without_places(key)
            return place and places.find(key, place)  # type: ignore[union-attr]

        def located(one: Condition) -> Condition:
            return one._replace(place=found(repr(one.text), one.place))

        for outcome in self.outcomes:
            if outcome.seat and places is None:
                raise without_places(f"outcomes.{outcome.name}.places")
        if not self.names_a_place:
            return self
        moves = [
            one._replace(when=one.when and located(one.when), place=found(f"move.{number}.place", one.place))
            for number, one in enumerate(self.moves, start=1)
        ]
        outcomes = [one._replace(condition=one.condition and located(one.condition)) for one in self.outcomes]
        rules = self.rules and self.rules.with_conditions(located)
        return Strategy(rules, tuple(moves), tuple(outcomes), self.until)

    @functools.cached_property
    def regimes(self) -> Regimes | None:
        return regimes_of(self.rules) if self.rules else None

    def possibilities(self, periods: Schedule) -> Schedule:
        """Periods in which all can happen that can under these and the strategy."""
        if periods not in self._possibilities:
            rate_sets = [rates for _, rates in (self.regimes.rates if self.regimes else periods)]
            moves = [as_transitions(rate_sets[0], self.moves)] if self.moves else []
            self._possibilities[periods] = in_any_order([*rate_sets, *moves])
        return self._possibilities[periods]

    def without_outcomes(self) -> "Strategy":
        return dataclasses.replace(self, outcomes=()) if self.outcomes else self

    def note_what_is_idle(self, size: int, states: int) -> None:
        for number, move in enumerate(self.moves, start=1):
            if move.share and not move.people(size):
                among = move.place.size if move.place else size
                notices.warning(f"move.{number}.share = {move.share:g} of {among:,} people rounds to nobody.")
        for condition in self.conditions:
            weighted = condition.among(size) * condition.weights(states)
            if not weighted.min() < condition.needed(size) <= weighted.max():
                often = "never" if condition.needed(size) > weighted.max() else "always"
                notices.warning(f"Among {condition.among(size):,} people, {condition.text!r} {often} holds.")


NO_STRATEGY = Strategy()


def strategy_of(rules: Rules, moves: Any, outcomes: Any) -> Strategy:
    """`moves` and `outcomes` are as a user gives them."""
    unchanged = rules.unchanged
    strategy = Strategy(
        rules if any(change.when for change in rules.changes) else None,
        checked_moves(() if moves is None else moves, unchanged, rules.until),
        checked_outcomes({} if outcomes is None else outcomes, unchanged),
        rules.until,
    )
    _ = strategy.regimes  # so that a rate which some order of events would spoil is refused now
    return strategy


def planned(
    parameters: Parameters, changes: Iterable[Rates], moves: Any, outcomes: Any, until: float
) -> tuple[Schedule, Strategy]:
    """From the arguments of a public function that takes no places."""
    rules = rules_of(parameters, changes, until)
    rules.check_places(None)
    return rules.periods(), strategy_of(rules, moves, outcomes).among(None)


naming_plans = checks.naming_arguments({"change": "changes", "move": "moves"})


class Agenda:
    """How far one run, or the mean field, has come with a strategy.

    `abm/engines/common/agenda.py` does the same for the kernels.

    Attributes:
        firsts: when each of the strategy's conditions first held; infinite until then.
        begun: the changes that those have begun.
    """

    def __init__(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self.firsts = dict.fromkeys(strategy.conditions, math.inf)
        self.begun: list[tuple[int, float]] = []
        self._made = [0] * len(strategy.moves)
        self._due = [move.at for move in strategy.moves]

    @classmethod
    def resumed(cls, strategy: Strategy, firsts: Mapping[Condition, float], now: float) -> "Agenda":
        """That of a run whose conditions first held at these times, with all done that is due by `now`."""
        agenda = cls(strategy)
        for time in sorted({time for time in firsts.values() if time <= now}):
            agenda.note(time, [one for one in strategy.conditions if firsts.get(one) == time])
        for _ in agenda.moves_due(now, lambda condition: False):
            pass
        return agenda

    @property
    def pending(self) -> list[Condition]:
        return [condition for condition, time in self.firsts.items() if time == math.inf]

    @property
    def next_move(self) -> float:
        return min(self._due, default=math.inf)

    def note(self, now: float, held: Iterable[Condition]) -> None:
        """Take these pending conditions to hold, and set off what waits for them."""
        held = set(held)
        self.firsts.update(dict.fromkeys(held, now))
        self.begun += [(k, now) for k, change in self.strategy.waiting_changes.items() if change.when in held]
        for number, move in enumerate(self.strategy.moves):
            if move.when in held:
                self._due[number] = now

    def _pass(self, number: int) -> None:
        move = self.strategy.moves[number]
        if self._made[number] > MOST_REPEATS:
            raise InputError(
                f"move.{number + 1}.every = {move.every:g} has recurred {MOST_REPEATS:,} times, the limit"
            )
        self._made[number] += 1
        first = self.firsts[move.when] if move.when else move.at
        self._due[number] = float(repeat_time(first, self._made[number], *move.cycle))

    def moves_due(self, now: float, holds: Callable[[Condition], bool]) -> Iterator[Move]:
        """Judge the conditions, and give each move to be made. Then do so again, until none is due."""
        while True:
            self.note(now, filter(holds, self.pending))
            if self.next_move > now:
                return
            for number, move in enumerate(self.strategy.moves):
                if self._due[number] <= now:
                    self._pass(number)
                    yield move
