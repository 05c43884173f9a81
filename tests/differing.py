"""Random models of people who differ, and their exact law, written out again person by person.

A gamma wait of shape 2 is two exponential phases, which makes the process a Markov chain.
"""

import itertools
from collections import Counter, defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

from experiments import Scenario

STATES = "UAB"
TRAITS = [0.5, 2.0, 1.0]
CHARM = [1.0, 0.6, 2.5]
TIES = np.array([[0, 1, 2.5], [1.5, 0, 0], [0.5, 1, 0]])  # row i has those who influence i
FORMS = {
    "1": lambda a: 1,
    "trait": lambda a: a,
    "exp(-trait / 2)^2": lambda a: np.exp(-a),
    "max(trait, 1)": lambda a: max(a, 1),
}
FACTOR, CHANGE_AT, UNTIL = 2.5, 0.6, 1.5


class Row(NamedTuple):
    source: str
    target: str
    rates: tuple  # by class
    form: str
    by: tuple = ()
    across: float = 1.0
    contact_to: str | None = None
    power: float = 1.0
    waits: bool = False


class Case(NamedTuple):
    rows: list
    shares: tuple
    mu: float
    coupling: str  # or "mixed"
    has_charm: bool

    @property
    def pressure(self):
        if self.coupling == "mixed":
            return (1 - np.eye(3)) / 3
        totals = TIES.sum(axis=1, keepdims=True)
        return TIES / (totals.mean() if self.coupling == "edge" else totals)


def random_case(seed, *, waits=True, classes=True):
    rng = np.random.default_rng([seed, 27])
    shares = (0.4, 0.6) if seed % 2 and classes else (1.0,)

    def row(source, target, **more):
        return Row(
            source,
            target,
            tuple(rng.uniform(0.5, 2, len(shares)).round(2)),
            rng.choice(list(FORMS)).item(),
            **more,
        )

    def two():
        return rng.choice(list(STATES), 2, replace=False).tolist()

    rows = [
        row("U", "A", by=("A", "B"), across=1.7),
        row(*two(), waits=waits),
        row("A", "U"),
        row(*two(), by=tuple(two()), across=0.4, contact_to=rng.choice(list(STATES)).item()),
        row("B", "B", by=("U", "B"), contact_to="A"),
        row(*two(), by=tuple(two()), across=1.5, power=2),
        row("A", "B", by=("B",)),
    ]
    return Case(rows, shares, 0.4 * (seed % 4 < 3), ["mixed", "share", "edge"][seed % 3], seed % 5 < 3)


def scenario_of(case, **run):
    """From A, B, U. Every rate is multiplied for a time, and one person is moved."""
    classes = "HL"[: len(case.shares)]
    transitions = []
    for row in case.rows:
        rates = {name: f"pace * {rate} * {row.form}" for name, rate in zip(classes, row.rates, strict=True)}
        table = {"from": row.source, "to": row.target, "rate": rates if len(classes) > 1 else rates["H"]}
        optional = {
            "by": list(row.by),
            "across": bool(row.by) and len(classes) > 1 and row.across,
            "contact_to": row.contact_to,
            "response": row.power != 1 and {"power": row.power},
            "wait": row.waits and {"gamma": 2},
        }
        transitions.append(table | {key: value for key, value in optional.items() if value})
    population = {"nodes": pd.DataFrame({"id": range(3), "trait": TRAITS, "charm": CHARM})}
    if case.coupling != "mixed":
        graph = nx.from_numpy_array(TIES.T, create_using=nx.DiGraph)
        population |= {"file": graph, "weight": "weight", "coupling": case.coupling}
    model = {"states": list(STATES), "party": ["B"], "mu": case.mu, "rates": {"pace": 1}}
    return Scenario(
        {
            "model": model | ({"p": case.shares[0]} if len(classes) > 1 else {}),
            "transition": transitions,
            "population": population | ({"influence_attribute": "charm"} if case.has_charm else {}),
            "attributes": {"trait": {"column": "trait"}},
            "initial": {"ids": {"A": [0], "B": [1]}},
            "change": [{"at": CHANGE_AT, "multiply": {"pace": FACTOR}}],
            "move": [{"at": CHANGE_AT, "from": "U", "to": "A", "count": 1}],
            "run": {"until": UNTIL, "samples": 2, "seed": 1} | run,
        }
    )


class Person(NamedTuple):
    state: str
    affinity: int
    charm: float
    phase: int = 0

    def entering(self, state):
        return self if state == self.state else self._replace(state=state, phase=0)


def _events(case, people, pace):
    """Each rate, with the people who change."""
    for i, person in enumerate(people):
        for affinity, share in enumerate(case.shares):
            yield case.mu * share, {i: Person("U", affinity, 1.0)}
        for row in (row for row in case.rows if row.source == person.state):
            rate = pace * row.rates[person.affinity] * FORMS[row.form](TRAITS[i])
            after = person.entering(row.target)
            parts = [
                case.pressure[i, j]
                * other.charm
                * (other.state in row.by)
                * (1 if other.affinity == person.affinity else row.across)
                for j, other in enumerate(people)
            ]
            if row.waits:
                yield 2 * rate, {i: after if person.phase else person._replace(phase=1)}
            elif row.contact_to:
                for j, part in enumerate(parts):
                    yield rate * part, {j: people[j].entering(row.contact_to), i: after}
            else:
                yield rate * (sum(parts) ** row.power if row.by else 1), {i: after}


def _flowed(case, law, pace, span, stops):
    worlds = list(law)
    index = {world: k for k, world in enumerate(worlds)}
    entries = [(0.0, 0, 0)]
    for k, world in enumerate(worlds):
        for rate, changes in () if stops(world) else _events(case, world, pace):
            later = tuple(changes.get(i, person) for i, person in enumerate(world))
            if rate and index.setdefault(later, len(worlds)) == len(worlds):
                worlds.append(later)
            if rate:
                entries.append((rate, index[later], k))
    rates, rows, columns = zip(*entries, strict=True)
    flow = sparse.csc_array((rates, (rows, columns)), shape=(len(worlds),) * 2)
    vector = np.array([law.get(world, 0.0) for world in worlds])
    return dict(
        zip(worlds, expm_multiply((flow - sparse.diags_array(flow.sum(axis=0))) * span, vector), strict=True)
    )


def final_law(case, stops=lambda people: False):
    """Of the counts by state. People for whom it `stops` stay as they are."""
    law = {
        tuple(map(Person, "ABU", classes, CHARM if case.has_charm else [1.0] * 3)): np.prod(
            [case.shares[k] for k in classes]
        )
        for classes in itertools.product(range(len(case.shares)), repeat=3)
    }
    moved = defaultdict(float)
    for people, chance in _flowed(case, law, 1, CHANGE_AT, stops).items():
        able = [i for i, person in enumerate(people) if person.state == "U" and not stops(people)]
        for chosen in able or [None]:
            later = tuple(one.entering("A") if i == chosen else one for i, one in enumerate(people))
            moved[later] += chance / max(1, len(able))
    counts = Counter()
    for people, chance in _flowed(case, moved, FACTOR, UNTIL - CHANGE_AT, stops).items():
        counts[tuple(sum(one.state == state for one in people) for state in STATES)] += chance
    return counts


def misfit(observed, law):
    """The chance of so bad a fit, by Pearson's test. Rare cells are pooled."""
    runs = observed.total()
    assert set(observed) <= set(law)
    common = [cell for cell in law if runs * law[cell] >= 10]
    seen, expected = [observed[cell] for cell in common], [runs * law[cell] for cell in common]
    rest = (runs - sum(seen) - (runs - sum(expected))) ** 2 / max(10, runs - sum(expected))
    return stats.chi2.sf(
        sum((a - b) ** 2 / b for a, b in zip(seen, expected, strict=True)) + rest, len(common)
    )
