"""What layers, rewiring and replays cost, on one core. The model is that of `people.py`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from common import chosen, median_ratio, row
from people import Timer, against_the_baseline, sis

from experiments import Scenario

HALF = {"network": "erdos-renyi", "degree": 5, "coupling": "edge", "strength": 0.5}
NO_GRAPH = dict.fromkeys(f"population.{key}" for key in ("network", "degree", "coupling"))
KINDS = {
    "two layers": NO_GRAPH | {"layers": {"a": HALF, "b": HALF}},
    "rewiring": {"rewire": [{"who": "S", "drops": "M", "seeks": "S", "rate": 0.01}]},
    "fast rewiring": {"rewire": [{"who": "S", "drops": "M", "rate": 0.1}], "transition.1.rate": 1.0},
}
# Its own peak, which getrusage would mix up with that of the process that started it.
PEAK = """
import sys
from experiments import Scenario, run
print(run(Scenario.load(sys.argv[1]), workers=1).summary["seconds"])
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def _record(folder, contacts):
    """Of 20 seconds each, among 10,000 people who have 50 acquaintances each, for 100 days."""
    rng = np.random.default_rng(1)
    people = rng.integers(10_000, size=contacts)
    others = (people + 1 + 37 * rng.integers(25, size=contacts)) % 10_000
    times = 20 * np.sort(rng.integers(100 * 4320, size=contacts))
    table = pd.DataFrame({"t": times, "i": people, "j": others})
    table.to_csv(folder / "tij.dat", sep=" ", header=False, index=False)
    replay = {"start": 1, "lasts": 20, "scale": 86_400}
    people = {"population.file": str(folder / "tij.dat"), "population.replay": replay}
    (folder / "replay.toml").write_text(sis(10, 100).replace(people | {"run.replicates": 1}).to_toml())
    return folder / "replay.toml"


def replay():
    row("contacts", "a whole `run`, s", "a replicate, s", "ns a contact", "peak, GiB")
    for contacts in (10**4, 10**5, 10**6, 10**7):
        with tempfile.TemporaryDirectory() as folder:
            scenario = _record(Path(folder), contacts)
            begun = time.perf_counter()
            printed = subprocess.run([sys.executable, "-c", PEAK, scenario], capture_output=True, check=True)
            whole = time.perf_counter() - begun
            seconds = Timer(Scenario.load(scenario)).a_run()
        peak = int(printed.stdout.split()[-1]) / 2**20
        row(
            f"{contacts:,}",
            f"{whole:.1f}",
            f"{seconds:.3f}",
            f"{1e9 * seconds / contacts:.0f}",
            f"{peak:.2f}",
        )


def few_to_seek():
    def timer(sought):
        graph = nx.fast_gnp_random_graph(10**5, 1e-4, seed=1)
        tables = {
            "model": {"states": ["S", "M", "R"]},
            "transition": [{"from": "R", "to": "S", "rate": 0}],
            "rewire": [{"who": "M", "drops": "S", "seeks": "R", "rate": 0.1}],
            "population": {"size": 1},
            "initial": {"counts": {"M": 40_000, "R": sought}},
            "run": {"until": 3, "seed": 1},
        }
        return Timer(Scenario(tables).with_graph(graph))

    row("cost of a rewiring among 10^5 with 5 to seek, over that with 10,000")
    row(f"{median_ratio(timer(5).an_event, timer(10_000).an_event):.2f}")


if __name__ == "__main__":
    for part in chosen({"event": lambda: against_the_baseline(KINDS), "replay": replay, "seek": few_to_seek}):
        part()
