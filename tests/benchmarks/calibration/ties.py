"""Ties by state, recruits by layer and a replay's difference from its static graph, against far more runs."""

import networkx as nx
import pandas as pd

import experiments
from tests.benchmarks.calibration.coverage import covers, tally
from tests.benchmarks.calibration.places import repeated
from tests.models import declared

TRIALS = 200
RECORD = pd.DataFrame({"i": range(29), "j": range(1, 30), "t": [k % 10 for k in range(29)]})
LAYERS = {
    "ring": {"file": nx.circulant_graph(30, [1, 2])},
    "record": {"file": RECORD, "replay": {"start": "t", "lasts": 1, "scale": 2}, "coupling": "edge"},
    "all": {"network": "well-mixed", "strength": 0.05},
}


def _rows(results, many, table, column):
    truths = many.tables[table][column]
    for result in results:
        rows = result.tables[table]
        yield from map(covers, rows.low, rows.high, truths)


def _differences(results, many):
    for result in results:
        found = result.summary["static_graph"]["replay_less_static"]
        yield covers(found["low"], found["high"], many.summary["static_graph"]["replay_less_static"]["mean"])


def measure():
    for runs in (10, 100):
        for founders in (1, 10):
            rows = [("S", "M", 1, "M"), ("M", "S", 1)]
            scenario = declared("SM", rows, {"M": founders}, until=4, samples=3, replicates=runs)
            rewire = [{"who": "M", "drops": "S", "rate": 0.5, "on": "ring"}]
            scenario = scenario.replace({"population.size": None, "layers": LAYERS, "rewire": rewire})
            many = experiments.run(
                scenario.replace({"run.replicates": 400_000, "run.seed": 10**6, "run.keep": 0})
            )
            found = repeated(experiments.run, scenario, TRIALS)
            setting = f"{founders} of 30 at the start; {runs} runs"
            yield tally("ties by state", setting, _rows(found, many, "ties", "ties"))
            yield tally("recruits by layer", setting, _rows(found, many, "recruits_by_layer", "recruits"))
            yield tally("a replay less its static graph", setting, _differences(found, many))
