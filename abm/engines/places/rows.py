"""The transition table of each kind of place, as rows that a person proposes alone or with one contact.

A response f(P) is proposed as if it were linear, at the steepest that f(P) / P can be, so that it too begins
with an active contact. Where that is endless, or the first state is among the contacts, the person proposes
it alone, at the most that f can be. Either way the proposal is then thinned by the true pressure.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ode.model.responses import EXPONENT, HILL, KIND, LEVEL, POWER, ROUNDING
from ode.model.table import CONTACT, NONE, RENEWAL, RESPONSE, LocalTables, Table


class Rows(NamedTuple):
    """In order of source and contact. "Nobody" follows the last compartment."""

    first: np.ndarray  # by source and contact; the next entry is where their rows end
    target: np.ndarray
    response: np.ndarray
    rate: np.ndarray  # by kind and row
    # By kind and compartment, bounds on the rates:
    own: np.ndarray  # of the rows without a contact
    pull: np.ndarray  # at which a contact in the first state changes such a person
    push: np.ndarray  # at which such an active person changes a contact


class Slopes(NamedTuple):
    """What the thinning of responses needs."""

    responses: np.ndarray
    is_pushed: np.ndarray  # by response: whether it is proposed as if it were linear
    # By kind and response:
    bound: np.ndarray  # on f(P) / P if it is, and else on f(P)
    weights: np.ndarray  # and by compartment


def stacked(tables: Sequence[LocalTables]) -> Table:
    """The kinds of each set of rates, one after another."""
    rate, weights = (
        np.concatenate([getattr(one.table, name) for one in tables]) for name in ("rate", "weights")
    )
    return tables[0].table._replace(rate=rate, weights=weights)


def _steepest(response: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The greatest f(P) / P, for P up to `top`."""
    power, level = response[EXPONENT], response[LEVEL]
    if response[KIND] == POWER:
        return top ** (power - 1)
    if response[KIND] == HILL:
        ratio = np.minimum(top / level, (power - 1) ** (1 / power))
        return ratio ** (power - 1) / (1 + ratio**power) / level
    return np.full(len(top), 1 / (level * (1 - ROUNDING)))


def slopes_of(table: Table, classes: int) -> Slopes:
    top = table.weights.max(axis=2)
    is_concave = (table.responses[:, KIND] == HILL) & (table.responses[:, EXPONENT] < 1)
    is_pushed = ~is_concave & ~table.weights[:, :, :classes].any(axis=(0, 2))
    bound = np.ones(top.shape)
    for number, response in enumerate(table.responses):
        if is_pushed[number]:
            bound[:, number] = _steepest(response, top[:, number])
        elif response[KIND] == POWER:
            bound[:, number] = top[:, number] ** response[EXPONENT]
    return Slopes(table.responses, is_pushed, bound, table.weights)


def is_redrawing(table: Table, classes: int) -> np.ndarray:
    """By row, whether it only gives someone in the first state a new class."""
    return (table.kind == RENEWAL) & (table.source < classes)


def _proposed(table: Table, slopes: Slopes, used: np.ndarray) -> list[tuple[int, int, int, int, np.ndarray]]:
    """Each one's source, contact, target, response and rates."""
    found = []
    for row in np.flatnonzero(used).tolist():
        source, target, response = table.source[row], table.target[row], table.response[row]
        rate = table.rate[:, row]
        if table.kind[row] != RESPONSE:
            contact = table.contact[row] if table.kind[row] == CONTACT else table.width
            found.append((source, contact, target, NONE, rate))
        elif slopes.is_pushed[response]:
            weights = table.weights[:, response] * (rate * slopes.bound[:, response])[:, None]
            contacts = np.flatnonzero(weights.any(axis=0))
            found += [(source, contact, target, response, weights[:, contact]) for contact in contacts]
        else:
            found.append((source, table.width, target, response, rate * slopes.bound[:, response]))
    return sorted(found, key=lambda one: one[:2])


def rows_of(table: Table, slopes: Slopes, classes: int, left_out: np.ndarray) -> Rows:
    width = table.width
    kinds = len(table.rate)
    proposed = _proposed(table, slopes, table.rate.any(axis=0) & (table.source != table.target) & ~left_out)
    source, contact, target, response = np.array([one[:4] for one in proposed], np.int64).reshape(-1, 4).T
    rate = np.array([one[4] for one in proposed]).reshape(-1, kinds).T.copy()
    first = np.searchsorted(source * (width + 1) + contact, np.arange(width * (width + 1) + 1))
    own, pull, push = np.zeros((3, kinds, width))
    for pair in np.flatnonzero(np.diff(first)).tolist():
        person, other = divmod(pair, width + 1)
        total = rate[:, first[pair] : first[pair + 1]].sum(axis=1)
        bound = own[:, person] if other == width else pull[:, person] if other < classes else push[:, other]
        np.maximum(bound, total, out=bound)
    return Rows(first.astype(np.uint32), target.astype(np.uint8), response.copy(), rate, own, pull, push)
