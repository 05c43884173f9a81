"""A model's rates through time."""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from ode._support.checks import FrozenDict, InputError
from ode.model.changes import Change, Rates, changed, checked_changes, new_values
from ode.model.conditions import Condition
from ode.model.parameters import Parameters, Schedule, checked
from ode.model.places import Places, localised, with_people_of
from ode.model.times import check_recurrences

InForce = tuple[int, ...]  # changes by their positions, oldest first
Begun = Sequence[tuple[int, float]]  # changes that their conditions have begun, in order, and when


class Edge(NamedTuple):
    """A time at which some changes end, and then some begin."""

    time: float
    ending: list[int]
    beginning: list[int]


def edges(changes: Sequence[Change], until: float) -> list[Edge]:
    """Of two that begin together the shorter counts as later, so that the longer does not hide it.

    One that a condition begins is later still.
    """
    check_recurrences("changes", [one.recurrences(until) for one in changes], until)
    found = {0.0: Edge(0.0, [], [])}
    order = sorted(range(len(changes)), key=lambda k: (changes[k].turn, -(changes[k].lasts or math.inf)))
    for position in order:
        for start, end in changes[position].spans(until):
            if start < end:
                found.setdefault(start, Edge(start, [], [])).beginning.append(position)
                found.setdefault(end, Edge(end, [], [])).ending.append(position)
    found.pop(math.inf, None)
    return [found[time] for time in sorted(found)]


def in_force_from(changes: Sequence[Change], until: float) -> Iterator[tuple[float, InForce]]:
    current: list[int] = []
    for edge in edges(changes, until):
        for position in edge.ending:
            current.remove(position)
        current += edge.beginning
        yield edge.time, tuple(current)


class Rules:
    """A model and its changes, of which those that recur are laid out as far as `until`.

    A change keeps the rates that it does not name, and leaves nothing behind when it ends.
    """

    linked: frozenset[str] = frozenset()  # rates of which one may move when another is set

    def __init__(
        self, unchanged: Parameters, changes: Sequence[Change], until: float, notes: Any = None
    ) -> None:
        """`notes` are whatever a subclass must carry from one change to the next."""
        self.unchanged = unchanged
        self.changes = tuple(changes)
        self.until = until
        self.fixed: Parameters | None = None
        self._known: dict[InForce, tuple[Parameters, Any]] = {(): (unchanged, notes)}

    def applied(self, before: Parameters, notes: Any, change: Change) -> tuple[Parameters, Any]:
        return changed(before, new_values(before, change, {})), notes

    def extended(self, changes: Sequence[Change], until: float) -> Self:
        """With further changes, and laid out to another time."""
        rules = copy.copy(self)
        rules.forget()
        rules.changes = (*self.changes, *changes)
        rules.until = until
        return rules

    @functools.cached_property
    def _names_a_place(self) -> bool:
        return any(change.place for change in self.changes)

    def forget(self) -> None:
        vars(self).pop("_names_a_place", None)
        self._known = {(): self._known[()]}

    def with_people_of(self, fixed: Parameters) -> Self:
        rules = copy.copy(self)
        rules.fixed = fixed
        return rules

    def with_conditions(self, change_of: Callable[[Condition], Condition]) -> Self:
        rules = copy.copy(self)
        rules.changes = tuple(one._replace(when=one.when and change_of(one.when)) for one in self.changes)
        return rules

    def check_places(self, places: Places | None) -> None:
        """Each place that a change names must be among these, and be spelt alike by all."""
        spelt: dict[int, str] = {}
        for number, change in enumerate(self.changes, start=1):
            if change.place is None:
                continue
            if places is None:
                raise InputError(
                    f"change.{number}.place needs [places], since only those have rates of their own"
                )
            first = spelt.setdefault(
                places.names.number(f"change.{number}.place", change.place), change.place
            )
            if first != change.place:
                raise InputError(
                    f"changes name one place both {first!r} and {change.place!r}; write it one way"
                )

    def under(self, in_force: InForce) -> Parameters:
        """The rates under these changes, applied as they began."""
        parameters = self._in_place(in_force, None)
        if self._names_a_place and (
            named := {self.changes[position].place for position in in_force} - {None}
        ):
            in_places = {str(place): self._in_place(in_force, place) for place in sorted(named, key=str)}
            parameters = localised(parameters, in_places=FrozenDict(in_places))
        return parameters if self.fixed is None else with_people_of(self.fixed, parameters)

    def _in_place(self, in_force: InForce, place: str | None) -> Parameters:
        if self._names_a_place:
            in_force = tuple(
                position for position in in_force if self.changes[position].place in (None, place)
            )
        known = self._known
        done = next(length for length in range(len(in_force), -1, -1) if in_force[:length] in known)
        for length in range(done, len(in_force)):
            change = self.changes[in_force[length]]
            try:
                known[in_force[: length + 1]] = self.applied(*known[in_force[:length]], change)
            except InputError as error:
                raise InputError(f"in {change.name}, {error}") from None
        parameters, _ = known[in_force]
        return parameters

    def periods(self, begun: Begun = ()) -> Schedule:
        changes = list(self.changes)
        for turn, (position, time) in enumerate(begun, start=1):
            changes[position] = changes[position]._replace(at=time, turn=turn)
        spells = list(in_force_from(changes, self.until))
        rates = {in_force: self.under(in_force) for in_force in dict.fromkeys(one for _, one in spells)}
        return tuple((time, rates[in_force]) for time, in_force in spells)


def rules_of(parameters: Parameters, changes: Iterable[Rates] = (), until: float = 0.0) -> Rules:
    return Rules(checked(parameters), checked_changes(changes, parameters), until)


def schedule(parameters: Parameters, changes: Iterable[Rates] = (), until: float = 0.0) -> Schedule:
    """The parameters in force from each time on, while no condition has held."""
    rules = rules_of(parameters, changes, until)
    rules.check_places(None)
    return rules.periods()
