"""People who differ, in a Mesa model: their attributes, their own rates, and the clocks of their waits."""

import heapq
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.engines.common import census
from abm.engines.individuals.programs import trees_by_class
from abm.engines.individuals.rules import declared_rules, exposure_of
from ode._support import checks
from ode._support.checks import InputError
from ode._support.jit import by_reference
from ode.model.attributes import Attributes
from ode.model.expression import tree_value
from ode.model.parameters import Parameters, all_transitions
from ode.model.structure import party_or_movement
from ode.model.waits import SAME_TIME, Wait

if TYPE_CHECKING:
    from abm.mesa_support.state import ModelState


class LiveIndividuals:
    """`abm/engines/individuals/persons.py` does the same for the kernel.

    Attributes:
        values: of each attribute, by person.
        rules: the transitions, and then the rules of rewiring.
        terms: by person and rule, its rate and its `across`.
        exposure: by rule and layer.
        top: by rule, bounds on those two for everyone; `is_outgrown` once someone has passed one.
    """

    def __init__(self, state: "ModelState", rng: np.random.Generator) -> None:
        setup = state.setup
        self._state = state
        self._rng = rng
        self.transitions = all_transitions(setup.parameters)
        self.rules = declared_rules(setup.parameters)
        attributes = setup.attributes or Attributes()
        self._laws = attributes.laws
        self.values = {name: law.at(rng.standard_normal(setup.size)) for name, law in self._laws.items()}
        self.values |= {name: column.copy() for name, column in attributes.columns.items()}
        self.terms = np.zeros((setup.size, len(self.rules), 2))
        self._waits = [
            {
                row: Wait.of(one.wait)
                for row, one in enumerate(self.transitions)
                if one.wait and one.source == name
            }
            for name in setup.states
        ]
        # By person and transition: when the wait ends, what is left of it if its clock is stopped, its rate.
        self._clocks: list[dict[int, tuple[float, float, float]]] = [{} for _ in range(setup.size)]
        self._endings: list[tuple[float, int]] = []  # a heap, in which some are out of date
        self._census = by_reference(census.census_of(setup))
        self._is_counted = (
            np.isin(range(len(setup.states)), party_or_movement(setup.parameters)) & setup.people_differ
        )
        self._joined = np.zeros(setup.size)
        self._parameters: Parameters | None = None
        self.follow(setup.parameters)
        self.begin()

    def begin(self) -> None:
        """From the states that people have now."""
        attributes = len(self.values)
        self.counted = census.Counted(
            np.zeros((attributes, census.BINS, 2), np.int64), np.zeros((census.AGES, 2), np.int64)
        )
        self._counted = by_reference(self.counted)
        for person, state in enumerate(self._state.states().tolist()):
            self._start_clocks(person, state)

    def _work_out_rates(self, people: Any, affinity: int) -> None:
        values = {name: column[people] for name, column in self.values.items()}
        for row, terms in enumerate(self._trees):
            for term, by_class in enumerate(terms):
                self.terms[people, row, term] = tree_value(by_class[affinity], values)
        if not ((self.terms[people] >= 0) & (self.terms[people] < math.inf)).all():
            person = int((~np.isfinite(self.terms) | (self.terms < 0)).any(axis=(1, 2)).argmax())
            having = ", ".join(f"{name} = {column[person]:g}" for name, column in self.values.items())
            label = self._state.setup.labels[person]
            raise InputError(f"a rate is negative or not finite for person {label!r}, with {having}")

    def follow(self, parameters: Parameters) -> None:
        """Take on the rates that are in force, and make the bounds afresh."""
        if parameters != self._parameters:
            self._parameters = parameters
            written = [
                (one.declared.rate, one.transition.across if one.transition else None) for one in self.rules
            ]
            self._trees = [
                [trees_by_class(parameters, 1.0 if x is None else x) for x in own] for own in written
            ]
            self.exposure = exposure_of(parameters, self.rules)
            classes = len(parameters.classes)
            for affinity in range(classes):
                self._work_out_rates(np.flatnonzero(self._state.compartments % classes == affinity), affinity)
            for person in range(len(self._clocks)):
                self._adjust_clocks(person)
        self.top = self.terms.max(axis=0)
        self.is_outgrown = False

    def rate_again(self, person: int) -> None:
        """After their class or an attribute has changed."""
        self._work_out_rates(person, self._state.compartments.item(person) % len(self._state.classes))
        self.is_outgrown |= bool((self.terms[person] > self.top).any())
        self._adjust_clocks(person)

    def set_attribute(self, person: int, name: str, value: Any) -> None:
        before = self.values[name][person]
        self.values[name][person] = checks.number(name, value, low=-math.inf)
        try:
            self.rate_again(person)
        except InputError:
            self.values[name][person] = before
            self.rate_again(person)
            raise

    def redraw(self, person: int) -> None:
        """For a newcomer, who is in the first state already."""
        for name, law in self._laws.items():
            self.values[name][person] = law.at(self._rng.standard_normal(1))[0]
        self.rate_again(person)
        self._start_clocks(person, 0)

    def _set_clock(self, person: int, row: int, left: float) -> None:
        speed = self.terms.item(person, row, 0)
        due = self._state.clock + left / speed if speed else math.inf
        self._clocks[person][row] = due, left, speed
        if speed:
            heapq.heappush(self._endings, (due, person))

    def _adjust_clocks(self, person: int) -> None:
        for row, (due, left, speed) in self._clocks[person].items():
            if speed != self.terms.item(person, row, 0):
                self._set_clock(person, row, max(0, due - self._state.clock) * speed if speed else left)

    def start_clock(self, person: int, row: int, wait: Wait) -> None:
        self._set_clock(person, row, float(wait.outlasted_with(np.array(1 - self._rng.random()))))

    def _start_clocks(self, person: int, state: int) -> None:
        self._clocks[person] = {}
        for row, wait in self._waits[state].items():
            self.start_clock(person, row, wait)

    def _count(self, person: int, column: int) -> None:
        values = np.array([own[person] for own in self.values.values()], float)
        census.count_person(self._census, self._counted, values, column)

    def enter(self, person: int, old: int, new: int) -> None:
        now = float(self._state.clock)
        if self._is_counted[new] and not self._is_counted[old]:
            self._joined[person] = now
            self._count(person, census.JOINS)
        elif self._is_counted[old] and not self._is_counted[new]:
            census.count_stay(self._census, self._counted, self._joined[person], now)
        self._start_clocks(person, new)

    def count_those_left(self) -> None:
        for person in np.flatnonzero(self._is_counted[self._state.states()]).tolist():
            self._count(person, census.AT_THE_END)
            census.count_stay(self._census, self._counted, self._joined[person], math.inf)

    @property
    def next_ending(self) -> float:
        """No wait ends before this."""
        return self._endings[0][0] if self._endings else math.inf

    def take_ending(self) -> tuple[int, int] | None:
        """The person and the transition of the wait at `next_ending`, unless it is out of date."""
        time, person = heapq.heappop(self._endings)
        for row, (due, _, _) in self._clocks[person].items():
            if due <= time * (1 + SAME_TIME):
                del self._clocks[person][row]
                return person, row
        return None

    def start_again(self, person: int, row: int) -> None:
        """A wait that has ended without moving the person."""
        waits = self._waits[self._state.compartments.item(person) // len(self._state.classes)]
        if row in waits and row not in self._clocks[person]:
            self.start_clock(person, row, waits[row])


class OwnAttributes(dict[str, Any]):
    """An agent's. Setting one of [attributes] changes the person's rates."""

    individuals: LiveIndividuals | None = None  # until all is in place, as when it is unpickled
    person: int

    def __setitem__(self, name: str, value: Any) -> None:
        if self.individuals and name in self.individuals.values:
            self.individuals.set_attribute(self.person, name, value)
        super().__setitem__(name, value)

    def update(self, *others: Any, **named: Any) -> None:
        for name, value in dict(*others, **named).items():
            self[name] = value

    def refresh(self) -> None:
        assert self.individuals
        super().update({name: column.item(self.person) for name, column in self.individuals.values.items()})
