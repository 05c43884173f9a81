"""The transition table: a model's rates by compartment, which every theory and engine reads.

A compartment is a state and a class, numbered `state * classes + class`. Each row moves one person from
`source` to `target` at `rate`, times a factor that depends on its `kind`:

| kind | factor |
| --- | --- |
| SPONTANEOUS | 1 |
| RENEWAL | 1; a newcomer replaces the person, and their influence |
| CONTACT | the pressure from the compartment `contact` |
| RESPONSE | the `response` to the pressure from all compartments, each with its entry in `weights` |

Where the contact changes too there are two rows, one for each person. That gives the drift, and all that can
be reached. The first has the `contact_target`, for whatever needs the two changes to be one event.
"""

import functools
import weakref
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ode._support import checks
from ode._support.checks import InputError
from ode._support.jit import compiled
from ode.model.expression import evaluate
from ode.model.local_rates import local_values
from ode.model.parameters import (
    Parameters,
    all_transitions,
    class_shares,
    exposures,
    has_waits,
    rate_values,
    supplied_names,
    ties_of,
)
from ode.model.places import LocalParameters, Places
from ode.model.responses import KIND, THRESHOLD, respond, response_row
from ode.model.transition import Transition

SPONTANEOUS, RENEWAL, CONTACT, RESPONSE = range(4)
NONE = -1  # the `contact` or the `response` of a row of another kind
CONTACTS_HALF = -2  # as the `contact_target` of the second row of such a pair
_ZERO, _ONE, _MU, _SHARES = range(4)  # positions among `rate_terms`
_TERMS = 3  # of a transition


class Row(NamedTuple):
    source: int
    target: int
    kind: int
    contact: int
    response: int
    rate: Any
    contact_target: int = NONE


class Table(NamedTuple):
    """A column for each field of `Row`, and what the responses need."""

    source: np.ndarray
    target: np.ndarray
    kind: np.ndarray
    contact: np.ndarray
    response: np.ndarray
    rate: np.ndarray
    contact_target: np.ndarray
    weights: np.ndarray  # by response and compartment
    responses: np.ndarray  # see ode.model.responses

    @classmethod
    def of(cls, rows: Iterable[Row], weights: np.ndarray, responses: np.ndarray) -> "Table":
        return cls._make([*map(np.array, zip(*rows, strict=True)), weights, responses])

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        return self[: len(Row._fields)]

    @property
    def width(self) -> int:
        """The number of compartments."""
        return self.weights.shape[-1]

    def each_row(self) -> list[Row]:
        return list(map(Row, *(column.tolist() for column in self.columns)))

    def rows(self, chosen: np.ndarray) -> "Table":
        return Table._make([*(column[chosen] for column in self.columns), self.weights, self.responses])

    def of_kind(self, kind: int) -> "Table":
        return self.rows(self.kind == kind)

    def stoichiometry(self) -> np.ndarray:
        """Each distinct change that a row can make, by compartment."""
        moving = self.moving()
        source, target = np.divmod(np.unique(moving.source * self.width + moving.target), self.width)
        unit = np.eye(self.width)
        return unit[target] - unit[source]

    def stepped_targets(self) -> np.ndarray:
        """The target of each row whose response is a threshold."""
        rows = self.of_kind(RESPONSE)
        return rows.target[self.responses[rows.response, KIND] == THRESHOLD]

    def moving(self) -> "Table":
        """The rows that can change a count."""
        return self.rows((self.rate > 0) & (self.source != self.target))

    def events(self) -> np.ndarray:
        """Which rows are whole events that change someone: a pair has one such row."""
        return (self.contact_target >= 0) | ((self.source != self.target) & (self.contact_target == NONE))

    def can_fire(self, occupied: np.ndarray) -> np.ndarray:
        """Which rows can fire while only the `occupied` compartments hold people."""
        # NONE picks the last entry, which stands for a row that needs nobody.
        has_contact = np.append(occupied, True)[self.contact]
        has_pressure = np.append((self.weights[:, occupied] > 0).any(axis=1), True)[self.response]
        return (self.rate > 0) & occupied[self.source] & has_contact & has_pressure

    def closure(self, occupied: np.ndarray) -> np.ndarray:
        """Which compartments can ever hold people, if only the `occupied` ones do now."""
        occupied = occupied.copy()
        while not occupied[targets := self.target[self.can_fire(occupied)]].all():
            occupied[targets] = True
        return occupied

    def reachable(self, occupied: np.ndarray) -> "Table":
        """The rows that can ever fire, if only the `occupied` compartments hold people now."""
        return self.rows(self.can_fire(self.closure(occupied)))

    def own_rates(self, kind: int) -> np.ndarray:
        """The SPONTANEOUS or RENEWAL rates, by source and target."""
        rows = self.of_kind(kind)
        rates = np.zeros((self.width, self.width))
        np.add.at(rates, (rows.source, rows.target), rows.rate)
        return rates

    def contact_rates(self, classes: int = 1) -> np.ndarray:
        """By source, contact and target; or by the target's state, given the number of `classes`."""
        rows = self.of_kind(CONTACT)
        rates = np.zeros((self.width, self.width, self.width // classes))
        np.add.at(rates, (rows.source, rows.contact, rows.target // classes), rows.rate)
        return rates

    def event_rates(self, row: int, counts: np.ndarray, size: int) -> np.ndarray:
        """How often a row fires among `size` well-mixed people, for each row of `counts` by compartment.

        Nobody is their own contact.
        """
        source = self.source[row]
        contact = self.contact[row]
        rates = self.rate[row] * counts[:, source]
        if self.kind[row] == RESPONSE:
            weights = self.weights[self.response[row]]
            pressure = np.maximum(counts - (np.arange(self.width) == source), 0) @ weights / size
            return rates * responses_to(self.responses[self.response[row]], pressure)
        if self.kind[row] == CONTACT:
            return rates * (np.maximum(counts[:, contact] - (contact == source), 0) / size)
        return rates


@compiled
def responses_to(response: np.ndarray, pressures: np.ndarray) -> np.ndarray:
    values = np.empty(len(pressures))
    for index in range(len(pressures)):
        values[index] = respond(response, pressures[index])
    return values


def transitions(parameters: Parameters) -> Table:
    """The table for these parameters. Its rows depend on no rate. It is shared, so nobody may write to it.

    Among places, or over attributes, it is the average. It treats a wait as if it were exponential.
    """
    by_order = _tables.setdefault(parameters, {})  # parameters are equal whatever the order of their classes
    if parameters.classes not in by_order:
        by_order[parameters.classes] = _table(parameters)
    return by_order[parameters.classes]


_tables: weakref.WeakKeyDictionary[Parameters, dict[tuple[str, ...], Table]] = weakref.WeakKeyDictionary()


def _table(parameters: Parameters) -> Table:
    if isinstance(parameters, LocalParameters) and parameters.places is not None:
        return local_tables(parameters, parameters.places).average(parameters.places.sizes)
    if columns := supplied_names(parameters):
        raise InputError(
            f"the model's rates use {columns[0]!r}, and this has no `attributes` or `places` for it"
        )
    if has_waits(parameters):  # those who honour one give the model its kinds of people
        raise InputError(
            "this cannot honour a transition's `wait`; `mean_field`, `simulate` and `analyze` do"
        )
    return filled(blank_table(parameters), rate_terms(parameters, rate_values(parameters)))


class LocalTables(NamedTuple):
    """The table in each place."""

    kind: np.ndarray  # by place; it is the first index of the rest
    table: Table  # whose `rate` and `weights` have that index
    shares: np.ndarray  # of the classes
    local: np.ndarray

    def of(self, kind: int) -> Table:
        return self.table._replace(rate=self.table.rate[kind], weights=self.table.weights[kind])

    def average(self, sizes: np.ndarray) -> Table:
        """Over people. A row can fire in it if it can anywhere."""
        people = np.bincount(self.kind, sizes) / sizes.sum()
        weights = np.tensordot(people, self.table.weights, 1)
        return self.table._replace(rate=people @ self.table.rate, weights=weights)


@functools.lru_cache(maxsize=4)
def local_tables(parameters: Parameters, places: Places) -> LocalTables:
    """They are shared, so nobody may write to them."""
    found = local_values(parameters, places)
    blank = blank_table(parameters)
    needed = 24 * len(found.local) * (len(blank.source) + blank.weights.size)
    checks.fits_in_memory(
        f"a table of rates for each of {len(found.local):,} places", needed, "use fewer classes"
    )
    table = filled(blank, rate_terms(parameters, found.values, found.shares))
    return LocalTables(found.kind, table, found.shares, found.local)


def rate_terms(
    parameters: Parameters, values: Mapping[str, np.ndarray], shares: np.ndarray | None = None
) -> np.ndarray:
    """What a table is made of: 0, 1, mu, the class shares, and three terms for each transition.

    Those are its rate, and the weights of a contact from another class and from the person's own. Well-mixed
    people feel the same in each layer, so the weights have the total strength of the transition's layers.

    `values` are as from `rate_values`. All may have a first axis, over sets of rates, which the terms keep.
    """
    ones = np.ones(values["mu"].shape)
    shares = class_shares(parameters) if shares is None else shares
    terms = [0 * ones[..., :1], ones[..., :1], values["mu"][..., :1], shares * ones]
    declared = all_transitions(parameters)
    has_layers = ties_of(parameters).is_layered or any(one.on for one in declared)
    strengths = exposures(parameters).sum(axis=1) if has_layers else None
    for number, one in enumerate(declared):
        own = ones if strengths is None else strengths[number] * ones
        terms.append(evaluate(one.rate, values) * ones)
        terms.append(own if one.across is None else evaluate(one.across, values) * own)
        terms.append(own)
    return np.concatenate(terms, axis=-1)


def _pair(row: Row, contact_target: int) -> list[Row]:
    halves = {"source": row.contact, "target": contact_target, "contact": row.source}
    return [row._replace(contact_target=contact_target), row._replace(**halves, contact_target=CONTACTS_HALF)]


def row_transitions(parameters: Parameters) -> np.ndarray:
    """By row, its position in `all_transitions`. That of a renewal is negative."""
    return (blank_table(parameters).rate[:, 0] - _SHARES - len(parameters.classes)) // (
        _TERMS * len(parameters.classes)
    )


def layer_parts(parameters: Parameters) -> np.ndarray:
    """By row and layer, that layer's part in the row's total strength."""
    strengths = exposures(parameters)
    parts = strengths / strengths.sum(axis=1, keepdims=True).clip(1e-300)
    return parts[row_transitions(parameters).clip(0)]


def blank_table(parameters: Parameters) -> Table:
    """The table with positions among `rate_terms` for numbers: one for a weight, and two for a rate."""
    inherits = parameters.renewal == "inherit"
    return _blank_table(
        tuple(parameters.states), len(parameters.classes), all_transitions(parameters), inherits
    )


@functools.lru_cache(maxsize=16)
def _blank_table(
    states: tuple[str, ...], classes: int, declared: tuple[Transition, ...], inherits: bool
) -> Table:
    width = len(states) * classes
    first = {state: index * classes for index, state in enumerate(states)}
    rows = []
    weights: list[np.ndarray] = []
    responses = []
    for own in range(classes):
        contacts = []
        for number, one in enumerate(declared):
            rate = _SHARES + (1 + _TERMS * number) * classes + own
            ends = first[one.source] + own, first[one.target] + own
            affinity = np.where(np.arange(classes) == own, rate + 2 * classes, rate + classes)
            if one.by is None:
                rows.append(Row(*ends, SPONTANEOUS, NONE, NONE, (rate, _ONE)))
            elif one.response is None or one.response.get("power") == 1:
                contacts += [
                    (ends, first[state], first[one.contact_to or state], rate, affinity) for state in one.by
                ]
            else:
                rows.append(Row(*ends, RESPONSE, NONE, len(weights), (rate, _ONE)))
                weights.append(np.outer([state in one.by for state in states], affinity).ravel())
                responses.append(response_row(one.response))
        for other in range(classes):
            for ends, old, new, rate, affinity in contacts:
                row = Row(*ends, CONTACT, old + other, NONE, (rate, affinity[other]))
                rows += [row] if old == new else _pair(row, new + other)
            newcomer = _SHARES + other
            if inherits:
                newcomer = _ONE if own == other else _ZERO
            rows += [
                Row(state + own, other, RENEWAL, NONE, NONE, (_MU, newcomer)) for state in first.values()
            ]
    return Table.of(
        rows, np.array(weights, np.int64).reshape(-1, width), np.array(responses, float).reshape(-1, 3)
    )


def filled(blank: Table, terms: np.ndarray) -> Table:
    """If `terms` has a first axis, so have the rates and the weights."""
    rate = terms.take(blank.rate[:, 0], axis=-1) * terms.take(blank.rate[:, 1], axis=-1)
    return blank._replace(rate=rate, weights=terms.take(blank.weights, axis=-1))


def by_state(values: np.ndarray, states: int) -> np.ndarray:
    """Sum the last axis over classes, leaving one entry for each of the `states`."""
    return values.reshape(*values.shape[:-1], states, values.shape[-1] // states).sum(axis=-1)
