"""The transition table: a model's rates by compartment, which every theory and engine reads.

A compartment is a state and a class, numbered `state * classes + class`. Each row moves one person from
`source` to `target` at `rate`, times a factor that its `catalyst` names:

| catalyst | factor |
| --- | --- |
| SPONTANEOUS or RENEWAL | 1 |
| a compartment | the contact pressure from that compartment |
| `width + k` | response k to the pressure from all compartments, weighed by row k of `weights` |
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ode._support.jit import compiled
from ode.model.expression import evaluate
from ode.model.parameters import Parameters, all_transitions, class_shares, rate_values
from ode.model.responses import KIND, THRESHOLD, respond, response_row

SPONTANEOUS, RENEWAL = -1, -2  # a renewal replaces the person, with their influence
_ZERO, _ONE, _MU, _SHARES = range(4)  # places among `rate_terms`


class Table(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    catalyst: np.ndarray
    rate: np.ndarray
    weights: np.ndarray  # by response and compartment
    responses: np.ndarray  # see ode.model.responses

    @property
    def width(self) -> int:
        """The number of compartments."""
        return self.weights.shape[1]

    @property
    def nonlinear(self) -> np.ndarray:
        """Which rows have a response."""
        return self.catalyst >= self.width

    def stepped_targets(self) -> np.ndarray:
        """The target of each row whose response is a threshold."""
        rows = self.rows(self.nonlinear)
        return rows.target[self.responses[rows.catalyst - self.width, KIND] == THRESHOLD]

    def rows(self, chosen: np.ndarray) -> "Table":
        columns = (self.source, self.target, self.catalyst, self.rate)
        return Table(*(column[chosen] for column in columns), self.weights, self.responses)  # type: ignore[call-arg]

    def moving(self) -> "Table":
        """The rows that can change a count."""
        return self.rows((self.rate > 0) & (self.source != self.target))

    def can_fire(self, occupied: np.ndarray) -> np.ndarray:
        """Which rows can fire while only the `occupied` compartments hold people."""
        present = np.concatenate([occupied, (self.weights[:, occupied] > 0).any(axis=1)])
        return (self.rate > 0) & occupied[self.source] & ((self.catalyst < 0) | present[self.catalyst])

    def closure(self, occupied: np.ndarray) -> np.ndarray:
        """Which compartments can ever hold people, if only the `occupied` ones do now."""
        occupied = occupied.copy()
        while not occupied[targets := self.target[self.can_fire(occupied)]].all():
            occupied[targets] = True
        return occupied

    def reachable(self, occupied: np.ndarray) -> "Table":
        """The rows that can ever fire, if only the `occupied` compartments hold people now."""
        return self.rows(self.can_fire(self.closure(occupied)))

    def dense(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Spontaneous and renewal rates by [source, target]; contact rates by [source, catalyst, target].

        The nonlinear rows are left out.
        """
        linear = self.rows(~self.nonlinear)
        rates = np.zeros((self.width, self.width + 2, self.width))
        np.add.at(rates, (linear.source, linear.catalyst, linear.target), linear.rate)
        return rates[:, SPONTANEOUS], rates[:, RENEWAL], rates[:, : self.width]

    def event_rates(self, row: int, counts: np.ndarray, size: int) -> np.ndarray:
        """How often a row fires among `size` well-mixed people, for each row of `counts` by compartment.

        Nobody is their own contact.
        """
        source = self.source[row]
        catalyst = self.catalyst[row]
        rates = self.rate[row] * counts[:, source]
        if catalyst >= self.width:
            weights = self.weights[catalyst - self.width]
            pressure = np.maximum(counts - (np.arange(self.width) == source), 0) @ weights / size
            return rates * _responses(self.responses[catalyst - self.width], pressure)
        if catalyst >= 0:
            return rates * (np.maximum(counts[:, catalyst] - (catalyst == source), 0) / size)
        return rates


@compiled
def _responses(response: np.ndarray, pressures: np.ndarray) -> np.ndarray:
    values = np.empty(len(pressures))
    for index in range(len(pressures)):
        values[index] = respond(response, pressures[index])
    return values


def transitions(parameters: Parameters) -> Table:
    """The table for these parameters. Rates that recur share one, so nobody may write to it."""
    return _shared_table(parameters, tuple(parameters.classes))


@functools.lru_cache(maxsize=16)
def _shared_table(parameters: Parameters, classes: tuple[str, ...]) -> Table:
    """Parameters are equal whatever the order of their classes, so that is part of the key."""
    return fresh_table(parameters)


def rate_terms(parameters: Parameters, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """What a table is made of: 0, 1, mu, the class shares, and each transition's rate and `across`.

    `values` are as from `rate_values`. All may have a first axis, over sets of rates, which the terms keep.
    """
    ones = np.ones(values["mu"].shape)
    terms = [0 * ones[..., :1], ones[..., :1], values["mu"][..., :1], class_shares(parameters) * ones]
    for one in all_transitions(parameters):
        terms.append(evaluate(one.rate, values) * ones)
        terms.append(ones if one.across is None else evaluate(one.across, values) * ones)
    return np.concatenate(terms, axis=-1)


def table_of_places(parameters: Parameters) -> Table:
    """The table with places among `rate_terms` for numbers: one for a weight, and two for a rate."""
    classes = len(parameters.classes)
    width = len(parameters.states) * classes
    first = {state: index * classes for index, state in enumerate(parameters.states)}
    rows = []
    weights: list[np.ndarray] = []
    responses = []
    for own in range(classes):
        contacts = []
        for number, one in enumerate(all_transitions(parameters)):
            rate = _SHARES + (1 + 2 * number) * classes + own
            ends = first[one.source] + own, first[one.target] + own
            affinity = np.where(np.arange(classes) == own, _ONE, rate + classes)
            if one.by is None:
                rows.append((*ends, SPONTANEOUS, rate, _ONE))
            elif one.response is None or one.response.get("power") == 1:
                contacts += [(ends, first[state], rate, affinity) for state in one.by]
            else:
                rows.append((*ends, width + len(weights), rate, _ONE))
                weights.append(np.outer([state in one.by for state in parameters.states], affinity).ravel())
                responses.append(response_row(one.response))
        for other in range(classes):
            rows += [
                (*ends, state + other, rate, affinity[other]) for ends, state, rate, affinity in contacts
            ]
            newcomer = _SHARES + other
            if parameters.renewal == "inherit":
                newcomer = _ONE if own == other else _ZERO
            rows += [(state + own, other, RENEWAL, _MU, newcomer) for state in first.values()]
    source, target, catalyst, *factors = map(np.array, zip(*rows, strict=True))
    return Table(
        source,
        target,
        catalyst,
        np.column_stack(factors),
        np.array(weights, np.int64).reshape(-1, width),
        np.array(responses, float).reshape(-1, 3),
    )


def filled(places: Table, terms: np.ndarray) -> Table:
    """If `terms` has a first axis, so have the rates and the weights."""
    rate = terms.take(places.rate[:, 0], axis=-1) * terms.take(places.rate[:, 1], axis=-1)
    return places._replace(rate=rate, weights=terms.take(places.weights, axis=-1))


def fresh_table(parameters: Parameters) -> Table:
    """Its rows depend on the model and its classes, and not on any rate."""
    return filled(table_of_places(parameters), rate_terms(parameters, rate_values(parameters)))


def by_state(values: np.ndarray, states: int) -> np.ndarray:
    """Sum the last axis over classes, leaving one entry for each of the `states`."""
    return values.reshape(*values.shape[:-1], states, values.shape[-1] // states).sum(axis=-1)
