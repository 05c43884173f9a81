"""Random models of four people in three layers, and their exact law, written out again person by person.

One layer is rewired, one replayed, and one fixed or well mixed. A gamma wait of shape 2 is two phases.
"""

import itertools
from collections import Counter, defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from experiments import Scenario

STATES = "UAB"
LAYERS = ("home", "work", "media")
TRAITS = [0.5, 2.0, 1.0, 1.5]
CHARM = [1.0, 0.6, 2.5, 1.0]
HOME = frozenset(map(frozenset, [(0, 1), (1, 2), (2, 3)]))
# From, to, start, end, weight. The record starts at 10 and lasts 8, of which 10 make a year.
SPELLS = [
    (0, 2, 10, 14, 1.0),
    (0, 2, 12, 16, 3.0),
    (3, 0, 11, 16, 0.5),
    (1, 3, 14, 18, 2.0),
    (1, 2, 10, 12, 1.0),
]
SPAN = 0.8
MEDIA = np.array([[0, 1, 0, 2.5], [0, 0, 0, 0], [0.5, 1, 0, 0], [1.5, 0, 0, 0]])  # row i: who influence i
STRENGTHS = (1.0, 1.5, 0.7)
FACTOR, CHANGE_AT, UNTIL = 3.0, 0.5, 1.3  # the change is of the last strength


class Row(NamedTuple):
    source: str
    target: str
    rate: float
    by: tuple = ()
    on: tuple = LAYERS
    contact_to: str | None = None
    power: float = 1.0
    waits: bool = False


class Rule(NamedTuple):
    who: tuple
    drops: tuple
    seeks: tuple
    rate: float


class Case(NamedTuple):
    rows: list
    rules: list
    couplings: tuple  # that of the last may be "mixed"
    mu: float
    is_weighted: bool  # the record
    is_directed: bool
    repeats: bool
    people_differ: bool  # in traits and charm


def random_case(seed, *, waits=True, rewires=True):
    rng = np.random.default_rng([seed, 28])

    def some(items, count):
        return tuple(rng.choice(list(items), count, replace=False).tolist())

    def rate():
        return round(rng.uniform(0.5, 2), 2)

    rows = [
        Row("U", "A", rate(), by=("A", "B")),
        Row("A", "U", rate(), waits=waits),
        Row("A", "B", rate(), by=("B",), on=some(LAYERS, 2)),
        Row(*some(STATES, 2), rate(), by=some(STATES, 2), on=some(LAYERS, 2), power=2),
        Row(*some(STATES, 2), rate(), by=some(STATES, 1), on=some(LAYERS, 1), contact_to="B"),
        Row("B", "U", 0.5),
    ]
    rules = [
        Rule(("A", "B"), ("U",), ("A", "B"), rate()),
        Rule(some(STATES, 1), some(STATES, 2), some(STATES, 2), rate()),
    ]
    couplings = *rng.choice(["share", "edge"], 2).tolist(), ["mixed", "share", "edge"][seed % 3]
    return Case(rows, rules * rewires, couplings, 0.3 * (seed % 4 < 3), *(rng.random(4) < 0.5).tolist())


def scenario_of(case, **run):
    """From A, B, U, U. A strength changes, and one person is moved."""
    trait = " * trait" * case.people_differ
    transitions = []
    for row in case.rows:
        optional = {
            "by": list(row.by),
            "on": row.by and row.on != LAYERS and list(row.on),
            "contact_to": row.contact_to,
            "response": row.power != 1 and {"power": row.power},
            "wait": row.waits and {"gamma": 2},
        }
        table = {"from": row.source, "to": row.target, "rate": f"{row.rate}{trait}"}
        transitions.append(table | {key: value for key, value in optional.items() if value})
    work = {
        "file": pd.DataFrame(SPELLS, columns=["from", "to", "start", "end", "w"]),
        "replay": {"start": "start", "end": "end", "scale": 10, "repeat": case.repeats},
        "directed": case.is_directed,
        "coupling": case.couplings[1],
        "strength": STRENGTHS[1],
    }
    media = {"network": "well-mixed"}
    if case.couplings[2] != "mixed":
        graph = nx.from_numpy_array(MEDIA.T, create_using=nx.DiGraph)
        media = {"file": graph, "weight": "weight", "coupling": case.couplings[2]}
    people = {"nodes": pd.DataFrame({"id": range(4), "trait": TRAITS, "charm": CHARM})}
    return Scenario(
        {
            "model": {
                "states": list(STATES),
                "party": ["B"],
                "mu": case.mu,
                "rates": {"reach": STRENGTHS[2]},
            },
            "transition": transitions,
            "population": people | {"influence_attribute": "charm"} if case.people_differ else {},
            "attributes": {"trait": {"column": "trait"}} if case.people_differ else {},
            "layers": {
                "home": {"file": nx.Graph(list(map(tuple, HOME))), "coupling": case.couplings[0]},
                "work": work | ({"weight": "w"} if case.is_weighted else {}),
                "media": media | {"strength": "reach"},
            },
            "rewire": [
                {key: list(states) for key, states in zip(Rule._fields, rule[:3], strict=False)}
                | {"rate": f"{rule.rate}{trait}", "on": "home"}
                for rule in case.rules
            ],
            "initial": {"ids": {"A": [0], "B": [1]}},
            "change": [{"at": CHANGE_AT, "multiply": {"reach": FACTOR}}],
            "move": [{"at": CHANGE_AT, "from": "U", "to": "A", "count": 1}],
            "run": {"until": UNTIL, "samples": 2, "seed": 1} | run,
        }
    )


def _work(case, time):
    weights = np.zeros((4, 4))
    clock = 10 + 10 * (time % SPAN if case.repeats else time)
    for tail, head, start, end, weight in SPELLS:
        if start <= clock < end:
            weights[head, tail] = max(weights[head, tail], weight if case.is_weighted else 1)
    return weights if case.is_directed else weights + weights.T


def _pressure(weights, coupling, mean):
    totals = weights.sum(axis=1, keepdims=True)
    return weights / (mean if coupling == "edge" else np.where(totals > 0, totals, 1))


def _pressures(case, time):
    """Of the last two layers, with their strengths."""
    mean = np.mean([_work(case, moment).sum() / 4 for moment in np.arange(0.05, SPAN, 0.1)])
    media = (1 - np.eye(4)) / 4
    if case.couplings[2] != "mixed":
        media = _pressure(MEDIA, case.couplings[2], MEDIA.sum() / 4)
    return {
        "work": STRENGTHS[1] * _pressure(_work(case, time), case.couplings[1], mean),
        "media": STRENGTHS[2] * (FACTOR if time > CHANGE_AT else 1) * media,
    }


class Person(NamedTuple):
    state: str
    charm: float
    phase: int = 0

    def entering(self, state):
        return self if state == self.state else self._replace(state=state, phase=0)


def _events(case, people, home, pressures):
    """Each rate, with the people who change and the ties after it."""
    weights = np.array([[frozenset((i, j)) in home for j in range(4)] for i in range(4)], float)
    pressures = pressures | {"home": _pressure(weights, case.couplings[0], 1.5)}
    for i, person in enumerate(people):
        trait = TRAITS[i] if case.people_differ else 1
        yield case.mu, {i: Person("U", 1.0)}, home
        for row in (row for row in case.rows if row.source == person.state):
            rate, after = row.rate * trait, person.entering(row.target)
            felt = sum(pressures[layer][i] for layer in row.on).tolist()
            parts = [part * one.charm * (one.state in row.by) for part, one in zip(felt, people, strict=True)]
            if row.waits:
                yield 2 * rate, {i: after if person.phase else person._replace(phase=1)}, home
            elif row.contact_to:
                for j, part in enumerate(parts):
                    yield rate * part, {j: people[j].entering(row.contact_to), i: after}, home
            else:
                yield rate * (sum(parts) ** row.power if row.by else 1), {i: after}, home
        for rule in (rule for rule in case.rules if person.state in rule.who):
            dropped = [j for j in range(4) if weights[i, j] and people[j].state in rule.drops]
            sought = [j for j in range(4) if j != i and not weights[i, j] and people[j].state in rule.seeks]
            for j, k in itertools.product(dropped, sought):
                yield rule.rate * trait / len(sought), {}, home - {frozenset((i, j))} | {frozenset((i, k))}


def _flowed(case, law, start, end, stops):
    pressures = _pressures(case, (start + end) / 2)
    worlds = list(law)
    index = {world: k for k, world in enumerate(worlds)}
    entries = [(0.0, 0, 0)]
    for k, (people, home) in enumerate(worlds):
        for rate, changes, ties in () if stops(people) else _events(case, people, home, pressures):
            if rate:
                later = tuple(changes.get(i, person) for i, person in enumerate(people)), ties
                if index.setdefault(later, len(worlds)) == len(worlds):
                    worlds.append(later)
                entries.append((rate, index[later], k))
    rates, rows, columns = zip(*entries, strict=True)
    flow = sparse.csc_array((rates, (rows, columns)), shape=(len(worlds),) * 2)
    flow = (flow - sparse.diags_array(flow.sum(axis=0))) * (end - start)
    return dict(zip(worlds, expm_multiply(flow, np.array([law.get(x, 0.0) for x in worlds])), strict=True))


def _moved(law, stops):
    moved = defaultdict(float)
    for (people, home), chance in law.items():
        able = [i for i, person in enumerate(people) if person.state == "U" and not stops(people)]
        for chosen in able or [None]:
            later = tuple(one.entering("A") if i == chosen else one for i, one in enumerate(people))
            moved[later, home] += chance / max(1, len(able))
    return moved


def final_law(case, stops=lambda people: False):
    """Of the counts by state, and then of the ties between two in U. People for whom it `stops` stay so."""
    law = {(tuple(map(Person, "ABUU", CHARM if case.people_differ else [1.0] * 4)), HOME): 1.0}
    switches = {(time - 10) / 10 + lap for spell in SPELLS for time in spell[2:4] for lap in (0, SPAN)}
    times = sorted({round(time, 9) for time in switches if time < UNTIL} | {CHANGE_AT, UNTIL})
    for start, end in itertools.pairwise(times):
        law = _flowed(case, _moved(law, stops) if start == CHANGE_AT else law, start, end, stops)
    fixed = [*{spell[:2] for spell in SPELLS}, *np.argwhere(MEDIA * (case.couplings[2] != "mixed")).tolist()]
    counts = Counter()
    for (people, home), chance in law.items():
        unmoved = sum(people[i].state == people[j].state == "U" for i, j in (*home, *fixed))
        counts[(*(sum(one.state == state for one in people) for state in STATES), unmoved)] += chance
    return counts
