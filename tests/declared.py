"""Random declared models, and their exact law and ODE, written out again without the transition table."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from ode import Parameters, Transition

RESPONSES = [{"power": 2}, {"power": 1.5}, {"hill": 2, "half": 0.4}, {"threshold": 1 / 3}, {"threshold": 0.5}]


class Row(NamedTuple):
    source: str
    target: str
    rate: dict  # by class
    by: tuple = ()
    across: float = 1.0
    response: dict | None = None


class Model(NamedTuple):
    states: str  # one letter each
    party: str
    shares: dict
    mu: float
    renewal: str
    rows: list

    def parameters(self):
        several = len(self.shares) > 1
        transitions = [
            Transition(
                row.source,
                row.target,
                rate=f"r{k}",
                by=row.by or None,
                across=row.across if row.by else None,
                response=row.response,
            )
            for k, row in enumerate(self.rows)
        ]
        return Parameters(
            states=list(self.states),
            party=list(self.party),
            shares=self.shares if several else None,
            mu=self.mu,
            renewal=self.renewal,
            rates={f"r{k}": row.rate if several else row.rate["all"] for k, row in enumerate(self.rows)},
            transitions=transitions,
        )


def paper_model(rates):
    """With one class."""
    rows = [
        Row("S", "V", {"all": rates["beta"]}, ("V",)),
        Row("S", "V", {"all": rates["beta"] * rates["alpha"]}, ("M",)),
        Row("V", "S", {"all": rates["phi"]}, ("S",)),
        Row("V", "S", {"all": rates["epsilon"]}),
        Row("V", "M", {"all": rates["gamma"]}, ("M",)),
    ]
    return Model("SVM", "M", {"all": 1.0}, rates["mu"], "redraw", rows)


def random_model(seed, responses=RESPONSES):
    """Odd seeds have two classes, and two in three have some `responses`. Two rows always share a cause."""
    rng = np.random.default_rng([seed, 13])
    states = "UABC"[: rng.integers(2, 5)]
    shares = {"H": 0.35, "L": 0.65} if seed % 2 else {"all": 1.0}

    def some(options, most):
        return tuple(
            rng.choice(list(options), rng.integers(1, min(most, len(options)) + 1), replace=False).tolist()
        )

    def rate():
        return {name: rng.uniform(0.3, 2) for name in shares}

    rows = []
    for k in range(len(states) + rng.integers(1, 4)):
        source = states[k % len(states)]
        target = some(states.replace(source, ""), 1)[0]
        by = some(states, 2) if k == 1 or rng.random() < 0.75 else ()
        curved = by and responses and seed % 3 and (k == 1 or rng.random() < 0.4)
        response = responses[rng.integers(len(responses))] if curved else None
        rows.append(Row(source, target, rate(), by, rng.uniform(0.2, 1.6), response))
    twin = rows[rng.integers(len(rows))]
    rows.append(twin._replace(target=some(states.replace(twin.source, ""), 1)[0], rate=rate()))
    party = "".join(some(states[1:], 2))
    return Model(
        states, party, shares, float(rng.choice([0, 0.3, 0.5])), str(rng.choice(["redraw", "inherit"])), rows
    )


def response(row, pressure):
    form = row.response or {"power": 1}
    if "threshold" in form:
        return float(pressure >= form["threshold"] - 1e-12)
    if "hill" in form:
        return pressure ** form["hill"] / (form["half"] ** form["hill"] + pressure ** form["hill"])
    return pressure ** form["power"]


def _rate(row, affinity, contacts):
    """`contacts` has a (state, class, pressure) for each."""
    if not row.by:
        return row.rate[affinity]
    felt = sum(
        pressure * (1 if theirs == affinity else row.across)
        for state, theirs, pressure in contacts
        if state in row.by
    )
    return row.rate[affinity] * response(row, felt)


def _newcomers(model, affinity):
    return ({affinity: 1.0} if model.renewal == "inherit" else model.shares).items()


def _moves(model, people, pressure):
    for i, (state, affinity, influence) in enumerate(people):
        contacts = [
            (other, theirs, pressure[i, j] * weight) for j, (other, theirs, weight) in enumerate(people)
        ]
        for row in model.rows:
            if row.source == state:
                yield i, (row.target, affinity, influence), _rate(row, affinity, contacts)
        for newcomer, share in _newcomers(model, affinity):
            yield i, (model.states[0], newcomer, 1.0), model.mu * share


def person_law(spans, pressure, start, influence=None, stop_without=None):
    """The chance of each list of (state, class, influence), after `spans` of (duration, model).

    pressure[i, j] is j's on i. Time stands still once nobody is in the states `stop_without`.
    """
    first = spans[0][1]
    influence = influence or [1.0] * len(start)
    options = [list(itertools.product(first.states, first.shares, {weight, 1.0})) for weight in influence]
    index = {people: k for k, people in enumerate(itertools.product(*options))}
    law = np.zeros(len(index))
    for classes in itertools.product(first.shares, repeat=len(start)):
        law[index[tuple(zip(start, classes, influence, strict=True))]] = np.prod(
            [first.shares[a] for a in classes]
        )
    for duration, model in spans:
        entries = [
            (rate, index[(*people[:i], person, *people[i + 1 :])], k)
            for people, k in index.items()
            if stop_without is None or any(person[0] in stop_without for person in people)
            for i, person, rate in _moves(model, people, pressure)
        ]
        values, rows, columns = zip(*entries, strict=True)
        flow = sparse.csc_array((values, (rows, columns)), shape=(len(index), len(index)))
        law = expm_multiply((flow - sparse.diags_array(flow.sum(axis=0))) * duration, law)
    return dict(zip(index, law, strict=True))


def compartment_counts(model, people):
    tally = Counter(person[:2] for person in people)
    return tuple(tally[compartment] for compartment in itertools.product(model.states, model.shares))


def emptied(spans, pressure, start, states, influence=None):
    """The chance that nobody is in these states at some time."""
    law = person_law(spans, pressure, start, influence, stop_without=states)
    return sum(chance for people, chance in law.items() if not any(person[0] in states for person in people))


def slope(model, x):
    """dx/dt, by state and class."""
    compartments = list(itertools.product(model.states, model.shares))
    contacts = [(*compartment, max(0.0, share)) for compartment, share in zip(compartments, x, strict=True)]
    change = dict.fromkeys(compartments, 0.0)
    for state, affinity, share in contacts:
        flows = [
            ((row.target, affinity), _rate(row, affinity, contacts))
            for row in model.rows
            if row.source == state
        ]
        flows += [((model.states[0], new), model.mu * part) for new, part in _newcomers(model, affinity)]
        for target, rate in flows:
            change[state, affinity] -= rate * share
            change[target] += rate * share
    return np.array(list(change.values()))
