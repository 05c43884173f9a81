"""The intervals of `founders`: the winner's chance, and its lead over each rival."""

import itertools

import networkx as nx
import numpy as np

from tests.benchmarks.calibration.coverage import covers, tally
from tests.benchmarks.founders import study
from tests.reference import BASE, exact_law, scenario

TRIALS = 200
# Person 2 is the first hub, and 0, 1, 3 and 4 tie for the second place.
GRAPH = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (4, 5)])


def _chances(rates, until):
    """Of each pair of founders."""
    weights = nx.to_numpy_array(GRAPH, sorted(GRAPH))
    chances = {}
    for pair in itertools.combinations(sorted(GRAPH), 2):
        start = ["M" if person in pair else "S" for person in sorted(GRAPH)]
        law = exact_law([(until, rates)], weights, "share", start)
        lasting = [chance for people, chance in law.items() if any(state == "M" for state, *_ in people)]
        chances[frozenset(pair)] = sum(lasting)
    return chances


def _rivals(chances):
    with_a_contact = [np.mean([chances[frozenset((one, other))] for other in GRAPH[one]]) for one in GRAPH]
    return {
        "hubs": np.mean([chances[frozenset((2, other))] for other in (0, 1, 3, 4)]),
        "cluster": np.mean(with_a_contact),
        "random": np.mean(list(chances.values())),
    }


def _setting(name, until, runs):
    chances = _chances(BASE, until)
    rivals = _rivals(chances)
    case = scenario(initial__voters=0, run__until=until).with_graph(GRAPH)
    winners = []
    leads = []
    for seed in range(TRIALS):
        found = study(case.replace({"run.seed": seed}), count=2, method="simulation", budget=1000, runs=runs)
        truth = chances[frozenset(map(int, found["founders"]))]
        winners.append(covers(found["survival"]["low"], found["survival"]["high"], truth))
        for rival, row in found["rivals"].items():
            leads.append(covers(row["difference_low"], row["difference_high"], truth - rivals[rival]))
    setting = f"{name} (best {max(chances.values()):.1%}); {runs:,} runs"
    yield tally("`founders`: the winner's chance", setting, winners)
    yield tally("`founders`: its lead over a rival", setting, leads)


def measure():
    yield from _setting("6 people, close contenders", 50, 2000)
    yield from _setting("6 people, close contenders", 50, 30)
    yield from _setting("6 people, nearly all last", 3, 200)
    yield from _setting("6 people, nearly none last", 300, 200)
