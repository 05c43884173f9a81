"""The "mesa" engine for layers, and for ties that change.

Proposals come for a uniform person and each rule, at a rate that bounds anyone's. One is judged by the ties
of its moment. A batch ends when someone's ties outgrow the bound.
"""

import bisect
import itertools
from typing import TYPE_CHECKING

import numpy as np

from abm.engines.agents import BATCH
from abm.engines.individuals.rules import AFTER_A_WAIT, BY_CONTACT, BY_ITSELF, REWIRES
from abm.mesa_support.individual_events import end_waits, meet, response_of
from ode.model.structure import is_recruiting
from ode.model.ties import Rewiring
from ode.model.waits import SAME_TIME

if TYPE_CHECKING:
    from abm.mesa_support.state import ModelState

TRIES = 8  # at drawing someone to seek from everyone, before all who may be sought are listed


class _Batch:
    def __init__(self, state: "ModelState", rng: np.random.Generator) -> None:
        assert state.individuals and state.ties
        self.state, self.rng, self.people, self.ties = state, rng, state.individuals, state.ties
        self.people.follow(state.setup.periods[state.period][1])
        state.influence_ceiling = float(state.influence.max())
        self._rates = state.rates
        self._tops = self._present_tops()
        self._classes = len(state.classes)
        self._by = [{state.state_names.index(name) for name in rule.by} for rule in self.people.rules]
        self._exposure = self.people.exposure.tolist()

    def _present_tops(self) -> list[float]:
        tops = [top for layer in self.ties.graphs for top in (layer.top_pressure, layer.top_degree)]
        return [self.state.influence_ceiling, *tops]

    def is_spoilt(self) -> bool:
        is_outgrown = self.people.is_outgrown or self._present_tops() != self._tops
        return is_outgrown or self.state.rates is not self._rates or self.state.strategy.is_due

    def bound(self, row: int) -> float:
        rule, exposure = self.people.rules[row], self.people.exposure[row]
        rate, across = self.people.top[row].tolist()
        if rule.kind == REWIRES:
            return rate * (exposure @ [layer.top_degree if layer else 0 for layer in self.ties.layers])
        if rule.transition is None or not rule.by:
            return rate * (rule.kind != AFTER_A_WAIT)
        pressure = exposure @ [layer.top_pressure if layer else 1 for layer in self.ties.layers]
        pressure *= max(1.0, across) * self.state.influence_ceiling
        return rate * (pressure if rule.kind == BY_CONTACT else response_of(rule.transition, pressure))

    def _state_of(self, person: int) -> int:
        return self.state.compartments.item(person) // self._classes

    def _parts(self, row: int, person: int) -> list[tuple[float, int, int]]:
        """Each contact's part in the pressure, with the contact and the layer."""
        state = self.state
        size = state.setup.size
        own_class = state.compartments.item(person) % self._classes
        across = self.people.terms.item(person, row, 1)
        parts = []
        for number, (layer, strength) in enumerate(zip(self.ties.layers, self._exposure[row], strict=True)):
            if not strength:
                continue
            if layer:
                pressures = layer.pressures(person)
            elif self.people.rules[row].kind == BY_CONTACT:  # where parts add up, one stands for all
                pressures = iter([(int(self.rng.integers(size)), 1.0)])
            else:
                pressures = zip(range(size), itertools.repeat(1 / size))
            for other, pressure in pressures:
                their_state, their_class = divmod(state.compartments.item(other), self._classes)
                if their_state in self._by[row] and other != person:
                    weight = state.influence.item(other) * (1 if their_class == own_class else across)
                    parts.append((strength * pressure * weight, other, number))
        return parts

    def _sway(self, row: int, person: int, mark: float) -> None:
        rule = self.people.rules[row]
        assert rule.transition is not None
        parts = self._parts(row, person)
        running = [0.0, *itertools.accumulate(part for part, _, _ in parts)]
        rate = running[-1] if rule.kind == BY_CONTACT else response_of(rule.transition, running[-1])
        rate *= self.people.terms.item(person, row, 0)
        if mark < rate:
            _, contact, layer = parts[
                min(bisect.bisect_right(running, mark / rate * running[-1]), len(parts)) - 1
            ]
            if meet(self.state, rule.transition, person, contact):
                self.ties.recruits[layer] += is_recruiting(self.state.setup.parameters, rule.transition)

    def _stranger(self, rule: Rewiring, person: int, known: dict[int, float]) -> int | None:
        sought = [self.state.state_names.index(name) for name in rule.seeks]
        for other in self.rng.integers(self.state.setup.size, size=TRIES).tolist():
            if other != person and other not in known and self._state_of(other) in sought:
                return other
        may_be = np.isin(self.state.states(), sought)
        may_be[[person, *known]] = False
        return int(self.rng.choice(np.flatnonzero(may_be))) if may_be.any() else None

    def _rewire(self, row: int, rule: Rewiring, person: int, mark: float) -> None:
        rate = self.people.terms.item(person, row, 0)
        unwanted = [
            (layer, other)
            for layer, is_on in zip(self.ties.layers, self._exposure[row], strict=True)
            if layer and is_on
            for other in layer.contacts[person]
            if self._state_of(other) in self._by[row]
        ]
        if mark < rate * len(unwanted):
            layer, dropped = unwanted[min(int(mark / rate), len(unwanted) - 1)]
            if (sought := self._stranger(rule, person, layer.contacts[person])) is not None:
                layer.drop(person, dropped)
                layer.add(person, sought)
                self.state.events += 1
                self.ties.on_change()

    def judge(self, row: int, person: int, mark: float) -> None:
        agent = self.state.agents[person]
        if row == len(self.people.rules):
            agent.renew()
            return
        rule = self.people.rules[row]
        one = rule.declared
        if agent.state != rule.source:
            return
        if isinstance(one, Rewiring):
            self._rewire(row, one, person, mark)
        elif rule.kind != BY_ITSELF:
            self._sway(row, person, mark)
        elif mark < self.people.terms.item(person, row, 0) and agent.accepts(one.target, None):
            agent.become(one.target)


def advance_ties(state: "ModelState", rng: np.random.Generator, end: float) -> None:
    """Run one batch of proposals, moving the clock no further than `end`."""
    batch = _Batch(state, rng)
    people, ties = batch.people, batch.ties
    bounds = np.array([*map(batch.bound, range(len(people.rules))), state.setup.periods[state.period][1].mu])
    running = np.cumsum(bounds * state.setup.size)
    count = int(min(BATCH, 1.2 * running[-1] * (end - state.clock) + 8)) if running[-1] else 1
    with np.errstate(divide="ignore"):
        times = state.clock + np.cumsum(rng.standard_exponential(count)) / running[-1]
    rows = np.searchsorted(running[:-1], rng.random(count) * running[-1], side="right")
    columns = times, rows, rng.integers(state.setup.size, size=count), rng.random(count) * bounds[rows]
    for time, row, person, mark in zip(*(column.tolist() for column in columns), strict=True):
        while min(people.next_ending, ties.due) <= min(time, end * (1 + SAME_TIME)):
            if ties.due <= people.next_ending:
                state.clock = max(state.clock, min(ties.due, end))
                ties.play_to(ties.due)
            else:
                end_waits(state, people, end)
            if batch.is_spoilt() and (state.clock < end or state.strategy.is_due):
                return
        state.clock = min(time, end)
        if time >= end:
            return
        batch.judge(row, person, mark)
        if batch.is_spoilt():
            return
