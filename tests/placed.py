"""People in places, written out again with dense matrices: whom they meet, their exact law and their ODE."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from experiments import Scenario
from tests.declared import _moves, _newcomers, _rate

FLOWS = [[8, 2], [4, 6]]


def table(sizes, **columns):
    return pd.DataFrame({"name": list("ABCDEFGH"[: len(sizes)]), "size": sizes, **columns})


def scenario_of(model, places, start, **run):
    parameters = model.parameters()
    fields = ("states", "party", "shares", "mu", "renewal", "rates")
    rows = [
        {"from": row.source, "to": row.target, "rate": f"r{k}"}
        | ({"by": list(row.by), "across": row.across} if row.by else {})
        | ({"response": row.response} if row.response else {})
        for k, row in enumerate(model.rows)
    ]
    tables = {"model": {name: getattr(parameters, name) for name in fields}, "transition": rows}
    return Scenario(tables | {"places": places, "initial": {"places": start}, "run": {"seed": 1} | run})


def contact_shares(way, flows, sizes, local):
    """C. `local` may differ by place."""
    sizes = np.array(sizes, float)
    count = len(sizes)
    if way == "size":
        weights = np.tile(sizes, (count, 1))
    elif way == "mixing":
        weights = np.array(flows, float)
    else:
        goes = np.array(flows) / np.sum(flows, axis=1, keepdims=True)
        weights = np.zeros((count, count))
        for k, other, work in itertools.product(range(count), repeat=3):
            if goes[k, work]:
                weights[k, other] += (
                    goes[k, work] * sizes[other] * goes[other, work] / (sizes @ goes[:, work])
                )
    local = np.broadcast_to(local, count)[:, None]
    return local * np.eye(count) + (1 - local) * weights / weights.sum(axis=1, keepdims=True)


def pressure_of(shares, homes):
    sizes = np.bincount(homes)
    return (shares / sizes)[np.ix_(homes, homes)] * (1 - np.eye(len(homes)))


class Take(NamedTuple):
    source: str
    target: str
    count: int
    place: int | None = None


class Plan(NamedTuple):
    homes: tuple
    under: object  # from the time and whether the condition has held, to each place's model and the pressures
    condition: object = None  # of the states of each place's people
    triggered: Take | None = None
    timed: tuple = ()  # (time, Take), or None for a time at which only the rates change


class World(NamedTuple):
    people: tuple  # (state, class, influence)
    held: bool = False
    reached: frozenset = frozenset()  # places
    emptied: frozenset = frozenset()


def party_by_place(plan, people):
    party = plan.under(0, False)[0][0].party
    return np.bincount(plan.homes, [person[0] in party for person in people]).astype(int)


def _noted(plan, world, people):
    present = frozenset(np.flatnonzero(party_by_place(plan, people)).tolist())
    return World(people, world.held, world.reached | present, world.emptied | (world.reached - present))


def _taken(plan, world, take):
    able = [
        i
        for i, one in enumerate(world.people)
        if one[0] == take.source and take.place in (None, plan.homes[i])
    ]
    sets = list(itertools.combinations(able, min(take.count, len(able))))
    for chosen in sets:
        people = tuple((take.target, *one[1:]) if i in chosen else one for i, one in enumerate(world.people))
        yield _noted(plan, world, people), 1 / len(sets)


def _judged(plan, world):
    states = [
        [one[0] for one, home in zip(world.people, plan.homes, strict=True) if home == k]
        for k in set(plan.homes)
    ]
    if world.held or not plan.condition or not plan.condition(states):
        return [(world, 1.0)]
    world = world._replace(held=True)
    return list(_taken(plan, world, plan.triggered)) if plan.triggered else [(world, 1.0)]


def _each(law, outcomes):
    after = defaultdict(float)
    for world, chance in law.items():
        for later, share in outcomes(world):
            after[later] += chance * share
    return after


def _flowed(law, plan, since, until):
    worlds = list(law)
    index = {world: k for k, world in enumerate(worlds)}
    entries = [(0.0, 0, 0)]
    for k, world in enumerate(worlds):
        models, pressure = plan.under(since, world.held)
        for place, model in enumerate(models):
            for i, person, rate in _moves(model, world.people, pressure):
                if plan.homes[i] != place or not rate:
                    continue
                changed = _noted(plan, world, (*world.people[:i], person, *world.people[i + 1 :]))
                for later, share in _judged(plan, changed):
                    if later not in index:
                        index[later] = len(worlds)
                        worlds.append(later)
                    entries.append((rate * share, index[later], k))
    values, rows, columns = zip(*entries, strict=True)
    flow = sparse.csc_array((values, (rows, columns)), shape=(len(worlds), len(worlds)))
    vector = np.array([law.get(world, 0.0) for world in worlds])
    vector = expm_multiply((flow - sparse.diags_array(flow.sum(axis=0))) * (until - since), vector)
    return dict(zip(worlds, vector, strict=True))


def world_law(plan, starts, until):
    """`starts` are equally likely strings of each person's state."""
    models, _ = plan.under(0, False)
    law = defaultdict(float)
    for start, classes in itertools.product(
        starts, itertools.product(models[0].shares, repeat=len(plan.homes))
    ):
        people = tuple((state, own, 1.0) for state, own in zip(start, classes, strict=True))
        chance = np.prod([models[home].shares[own] for home, own in zip(plan.homes, classes, strict=True)])
        law[_noted(plan, World(people), people)] += chance / len(starts)
    law = _each(law, lambda world: _judged(plan, world))
    now = 0
    for time, take in [*(pair for pair in plan.timed if pair[0] <= until), (until, None)]:
        law = _flowed(law, plan, now, time)
        if take:
            law = _each(law, lambda world, take=take: _taken(plan, world, take))
            law = _each(law, lambda world: _judged(plan, world))
        now = time
    return law


def slope(models, shares, x):
    """dx/dt, by place and compartment."""
    compartments = list(itertools.product(models[0].states, models[0].shares))
    change = np.zeros(x.shape)
    for place, model in enumerate(models):
        contacts = [(*one, max(0.0, met)) for one, met in zip(compartments, shares[place] @ x, strict=True)]
        for own, (state, affinity) in enumerate(compartments):
            flows = [
                ((row.target, affinity), _rate(row, affinity, contacts))
                for row in model.rows
                if row.source == state
            ]
            flows += [((model.states[0], new), model.mu * part) for new, part in _newcomers(model, affinity)]
            for target, rate in flows:
                change[place, own] -= rate * x[place, own]
                change[place, compartments.index(target)] += rate * x[place, own]
    return change
