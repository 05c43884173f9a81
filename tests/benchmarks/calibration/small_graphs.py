"""Small graphs: simulated intervals against the exact method, and its mean time against elimination."""

import itertools
import math

import networkx as nx
import numpy as np

from experiments import Scenario
from experiments.framework.context import Context
from experiments.scenario.public import settings_of
from experiments.studies.extinction.lifetimes import simulate_extinction
from experiments.studies.extinction.master import exact_fate, log10_mean_time
from ode._support.progress import no_progress
from tests import declared
from tests.benchmarks.calibration.coverage import covers, tally
from tests.reference import BASE, TWO_TRACK

TRIALS = 200
RUNS = 100
GRAPHS = 40  # for each rate of renewal


def _on(graph, model, until, keys, changes=()):
    tables = {"model": model, "population": {"size": 1}, "run": {"until": until}, "change": list(changes)}
    return settings_of(Scenario(tables).with_graph(graph).replace(keys | {"run.replicates": RUNS}))


def _tangle(size, rng):
    weights = rng.uniform(0.5, 3, (size, size)) * (rng.random((size, size)) < 0.6) * (1 - np.eye(size))
    return nx.from_numpy_array(weights, create_using=nx.DiGraph)


def _cases():
    kite = nx.krackhardt_kite_graph()
    two = {"initial.members": 2}
    yield "the kite, founders on hubs", _on(kite, BASE, 50, two | {"initial.placement": "hubs"})
    cluster = two | {"initial.voters": 1, "initial.placement": "cluster", "initial.founder_influence": 4}
    directed = cluster | {"population.weight": "weight", "population.coupling": "edge"}
    graph = _tangle(7, np.random.default_rng(1))
    yield "7 people, directed, a cluster of influence 4", _on(graph, BASE, 50, directed)
    yield "a ring of 5 in two classes", _on(nx.cycle_graph(5), TWO_TRACK, 30, two)
    elections = [{"at": 2, "lasts": 1, "every": 4, "beta": 2}]
    yield "a star of 8, with a recurring change", _on(nx.star_graph(7), BASE, 40, two, elections)


def _simulated():
    for name, case in _cases():
        chance = exact_fate(case.setup(), case.run.times, "party", no_progress).solution.probability
        with Context(case.replace({"run.seed": 0})) as context:
            runs = [
                simulate_extinction(context, context.scenario, "party", no_progress, (trial,))
                for trial in range(TRIALS)
            ]
        trials = [covers(one.chance.low, one.chance.high, chance) for one in runs]
        yield tally("`extinction`: simulated chance on a small graph", f"{name}; {RUNS} runs", trials)


def _eliminated_mean_time(graph, rates):
    """From person 0 as the one member. Configurations are eliminated one by one, without subtraction."""
    weights = nx.to_numpy_array(graph).T
    pressure = weights / weights.sum(axis=1, keepdims=True).clip(1e-300)
    model = declared.paper_model(rates)
    everyone = itertools.product([(state, "all", 1.0) for state in "SVM"], repeat=len(graph))
    living = [people for people in everyone if ("M", "all", 1.0) in people]
    living.sort(key=lambda people: [state for state, *_ in people] == ["M", *"S" * (len(graph) - 1)])
    index = {people: k for k, people in enumerate(living)}
    moves = np.zeros((len(living), len(living) + 1))  # the last column is extinction
    for people, k in index.items():
        for i, person, rate in declared._moves(model, people, pressure):
            moves[k, index.get((*people[:i], person, *people[i + 1 :]), -1)] += rate
    spent = np.ones(len(living))
    for k in range(len(living) - 1):
        through = moves[k + 1 :, k] / moves[k, k + 1 :].sum()
        moves[k + 1 :, k + 1 :] += np.outer(through, moves[k, k + 1 :])
        spent[k + 1 :] += through * spent[k]
    return spent[-1] / moves[-1, -1]


def _mean_times():
    rng = np.random.default_rng(2)
    for mu in (0.05, 5e-3, 5e-4, 5e-5):
        bounds = []
        lower_bounds = []
        for _ in range(GRAPHS):
            graph = _tangle(5, rng)
            rates = BASE | {"mu": mu, "beta": rng.uniform(0.3, 3), "gamma": 10 ** rng.uniform(-1.5, 0.5)}
            truth = math.log10(_eliminated_mean_time(graph, rates))
            case = _on(graph, rates, 10, {"initial.member_ids": [0], "population.weight": "weight"})
            log, low, high = log10_mean_time(case.setup(), 10, "party", no_progress)
            bounds.append(covers(low, high, truth))
            if math.isnan(log):
                lower_bounds.append(covers(low, math.inf, truth))
        setting = f"5 people, mu {mu:g}"
        yield tally("`extinction`: bounds on a graph's exact mean time", setting, bounds)
        if lower_bounds:
            yield tally("`extinction`: its lower bound, where those are withheld", setting, lower_bounds)


def measure():
    yield from _simulated()
    yield from _mean_times()
