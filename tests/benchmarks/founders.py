"""The search for founders.

`python -m tests.benchmarks.founders search [CASES] [SEED]` sets it against the exact ranking of random small
cases. The exit status is 1 unless it comes within a point of the best in 9 cases of 10.

`python -m tests.benchmarks.founders time FILE [WORKERS]` times five founders on a network file.
"""

import math
import sys
import tempfile
import time

import networkx as nx
import numpy as np

from abm.parallel.workers import Workers
from experiments import Scenario, founders
from experiments.analysis.exact import founder_chances
from experiments.framework.context import Context
from experiments.scenario.public import settings_of
from experiments.scenario.variation import with_founders
from experiments.studies.founders import Options
from experiments.studies.founders.compute import compute
from tests.benchmarks.common import row
from tests.reference import BASE

POINT = 0.01
REQUIRED = 0.9


def study(case, **options):
    """The summary alone, without words or figures."""
    with Context(settings_of(case), Workers(1)) as context:
        return compute(Options(**options), context).summary


def _club_and_star(size, seed):
    """The hub is not in the close group."""
    graph = nx.disjoint_union(nx.complete_graph(5), nx.star_graph(size - 6))
    graph.add_edge(seed % 5, size - 1)
    return graph


def _weighted_arcs(size, seed):
    graph = nx.gnp_random_graph(size, 3.5 / size, seed, directed=True)
    weights = np.random.default_rng(seed).lognormal(0, 1, graph.number_of_edges())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights.tolist(), strict=True)), "weight")
    return graph


GRAPHS = {
    "random": lambda size, seed: nx.gnm_random_graph(size, 2 * size, seed),
    "hubs": lambda size, seed: nx.barabasi_albert_graph(size, 2, seed),
    "small world": lambda size, seed: nx.watts_strogatz_graph(size, 4, 0.2, seed),
    "two blocks": lambda size, seed: nx.random_partition_graph([5, size - 5], 0.6, 0.08, seed),
    "tree": lambda size, seed: nx.barabasi_albert_graph(size, 1, seed),
    "club and star": _club_and_star,
    "weighted arcs": _weighted_arcs,
}


def _two_states(rate, leaving, response):
    joining = {"from": "S", "to": "M", "by": "M", "rate": rate, "response": response}
    transitions = [joining, {"from": "M", "to": "S", "rate": leaving}]
    return {"model": {"states": ["S", "M"]}, "transition": transitions}


# Each with its number of people, and run.until.
MODELS = {
    "paper": ({"model": BASE}, 11, 50),
    "paper, bistable": ({"model": BASE | {"beta": 0.42}}, 11, 50),
    "paper, with voters": ({"model": BASE | {"beta": 0.35}, "initial": {"voters": 2}}, 11, 40),
    "threshold": (_two_states(1, 0.25, {"threshold": 0.5}), 16, 20),
    "square": (_two_states(1.5, 0.3, {"power": 2}), 16, 20),
    "Hill": (_two_states(1, 0.3, {"hill": 4, "half": 0.45}), 16, 20),
}


def cases(number, seed):
    """Every model meets every graph in 42 cases."""
    rng = np.random.default_rng(seed)
    for index in range(number):
        model = list(MODELS)[index % len(MODELS)]
        shape = list(GRAPHS)[index % len(GRAPHS)]
        tables, size, until = MODELS[model]
        graph = GRAPHS[shape](size, int(rng.integers(1 << 30)))
        run = {"until": until, "seed": int(rng.integers(1 << 30))}
        coupling = str(rng.choice(["share", "edge"]))
        case = Scenario(tables | {"population": {"size": size}, "run": run})
        case = case.with_graph(graph).replace({"population.coupling": coupling})
        if graph.is_directed():
            case = case.replace({"population.weight": "weight"})
        yield f"{model}; {shape} of {size}; {coupling}", case, int(rng.integers(2, 6))


def exact_chances(case, count):
    settings = with_founders(settings_of(case), count)
    sets, chances = founder_chances(settings.setup(), count, settings.run.until, lambda share: None)
    return dict(zip(map(frozenset, sets.tolist()), chances.tolist(), strict=True))


def exact_greedy(by_size):
    """The chance of a set that is built by adding the best person each time."""
    group = frozenset()
    for chances in by_size:
        group = max((larger for larger in chances if larger > group), key=chances.get)
    return by_size[-1][group]


def search(number=42, seed=1):
    row("case", "founders", "sets", "tried", "best", "search's gap", "greedy's gap", "hubs' gap")
    results = []
    for name, case, count in cases(number, seed):
        by_size = [exact_chances(case, size) for size in range(1, count + 1)]
        chances = by_size[-1]
        best = max(chances.values())
        found = study(case, count=count, method="simulation", runs=1)
        setup = with_founders(settings_of(case), count).setup()
        winner = frozenset(map(list(setup.labels).index, found["founders"]))
        hubs = frozenset(setup.ranking()[0][:count].tolist())
        gaps = best - np.array([chances[winner], exact_greedy(by_size), chances[hubs]])
        sets = math.comb(setup.size, count)
        row(name, count, sets, found["sets_tried"], f"{best:.1%}", *(f"{100 * gap:.2f}" for gap in gaps))
        results.append([found["sets_tried"] < sets, *gaps])
    partly, searched, greedy, hubs = np.array(results).T
    kinds = {
        "all": searched >= 0,
        "not every set was tried": partly > 0,
        "exact greedy choice is over a point short": greedy > POINT,
        "hubs are over a point short": hubs > POINT,
    }
    print()
    row("cases", "within a point", "largest gap, in points")
    for kind, chosen in kinds.items():
        gaps = searched[chosen]
        row(kind, f"{(gaps <= POINT).sum()} of {len(gaps)}", f"{100 * gaps.max(initial=0):.2f}")
    return (searched <= POINT).mean() >= REQUIRED


def timings(file, workers=None):
    row("start", "founders", "chance", "hubs", "search runs", "seconds", "core-seconds")
    starts = {
        "100 voters": {},
        "no voters": {"initial.voters": 0},
        "no voters, beta 0.3": {"initial.voters": 0, "model.beta": 0.3},
    }
    for name, keys in starts.items():
        began = np.array([time.perf_counter(), time.process_time()])
        with tempfile.TemporaryDirectory() as folder:
            case = Scenario.load(set={"population.file": file} | keys)
            found = founders(case, count=5, workers=workers, out=folder).summary
        spent = np.array([time.perf_counter(), time.process_time()]) - began
        chances = (f"{one['probability']:.2%}" for one in (found["survival"], found["rivals"]["hubs"]))
        row(name, found["founders"], *chances, found["search_runs"], *spent.round())


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["search", *numbers]:
            sys.exit(0 if search(*map(int, numbers)) else 1)
        case ["time", file, *workers]:
            timings(file, *map(int, workers))
        case _:
            sys.exit(__doc__)
