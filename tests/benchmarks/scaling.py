"""How Groundswell's own costs scale. Name parts on the command line to run only those."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import chosen, median_ratio, row, scenario, timed

COMMAND = [sys.executable, "-m", "experiments"]
GRAPH = {"population__network": "erdos-renyi", "population__size": 10**4, "run__replicates": 40}


def _per_event(case):
    return lambda: np.divide(*timed(case))


# A child's peak memory starts from its parent's, so a small process stands between.
WATCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


def _whole(*arguments):
    """Wall seconds, peak GiB and standard output of a command."""
    done = subprocess.run([sys.executable, "-c", WATCHER, *arguments], capture_output=True, check=True)
    wall, peak = map(float, done.stderr.split())
    return wall, peak / 2**20, done.stdout


def _study(*arguments, **keys):
    sets = [f"--set={key.replace('__', '.')}={value}" for key, value in keys.items()]
    with tempfile.TemporaryDirectory() as out:
        wall, memory, output = _whole(*COMMAND, *arguments, *sets, "--json", "--out", out)
    return wall, memory, json.loads(output)


def _edge_file(path, size, edges):
    rng = np.random.default_rng(1)
    ends = rng.integers(size, size=(2, edges))
    pd.DataFrame(
        {"source": ends[0], "target": ends[1], "minutes": rng.lognormal(size=edges).round(3)}
    ).to_csv(path, index=False)


def events():
    share = scenario(**GRAPH)
    edge = share.replace({"population.coupling": "edge"})
    row(
        "cost of an event, share over edge coupling",
        f"{median_ratio(_per_event(share), _per_event(edge)):.2f}",
        "at most 1",
    )
    large = [case.replace({"population.size": 10**5, "run.replicates": 4}) for case in (share, edge)]
    row("the same, with 10^5 people", f"{median_ratio(*map(_per_event, large)):.2f}", "at most 1")
    for name, plain in (
        ("graph", share),
        ("well-mixed", scenario(population__size=10**4, run__replicates=40)),
    ):
        two = plain.replace({"model.p": 0.5, "model.sigma": 0.8})
        row(
            f"cost of an event, two classes over one, {name}",
            f"{median_ratio(_per_event(two), _per_event(plain)):.2f}",
            "at most 2",
        )
    with tempfile.TemporaryDirectory() as folder:
        _edge_file(path := Path(folder, "edges.csv"), 10**4, 5 * 10**4)
        for coupling in ("share", "edge"):
            plain = share.replace({"population.file": str(path), "population.coupling": coupling})
            ratio = median_ratio(
                _per_event(plain.replace({"population.weight": "minutes"})), _per_event(plain)
            )
            row(
                f"cost of an event, log-normal weights over none, {coupling} coupling",
                f"{ratio:.2f}",
                "at most 2",
            )


def _declared_copy(case):
    """The paper's model, declared as a user would."""
    rows = [
        ("V", "S", "epsilon"),
        ("S", "V", "beta", "V"),
        ("S", "V", "alpha * beta", "M"),
        ("V", "S", "phi", "S"),
        ("V", "M", "gamma", "M"),
    ]
    rates = {name: getattr(case.parameters, name) for name in ("beta", "phi", "epsilon", "alpha", "gamma")}
    transitions = [dict(zip(("from", "to", "rate", "by"), one, strict=False)) for one in rows]
    return case.replace(
        {f"model.{name}": None for name in rates} | {"model.rates": rates, "transition": transitions}
    )


def models():
    graph = scenario(**GRAPH)
    mixed = scenario(population__size=200, run__replicates=4000)
    joining = {"from": "V", "to": "M", "by": "M", "rate": 0.05}
    linear = graph.replace({"transition": [joining]})
    for name, top, bottom, aim in (
        ("the paper's model declared, over built in, on a graph", _declared_copy(graph), graph, 1.2),
        ("the same, well-mixed", _declared_copy(mixed), mixed, 1.2),
        (
            "a threshold over a linear response",
            graph.replace({"transition": [joining | {"response": {"threshold": 0.2}}]}),
            linear,
            5,
        ),
        (
            "charismatic founders over none, 200 well-mixed",
            mixed.replace({"initial.founder_influence": 5}),
            mixed,
            2,
        ),
    ):
        row(
            f"cost of an event, {name}",
            f"{median_ratio(_per_event(top), _per_event(bottom)):.2f}",
            f"at most {aim}",
        )


def activity():
    keys = {"model__beta": 0.35, "run__until": 200, "run__replicates": 1000}
    small = scenario(**GRAPH | keys).replace({"initial.voters": 10, "initial.members": 2})
    large = small.replace({"population.size": 10**6})
    row(
        "twelve founders, 10^6 people over 10^4",
        f"{median_ratio(lambda: timed(large)[0], lambda: timed(small)[0]):.2f}",
        "at most 5",
    )


def workers():
    for name, case in (
        ("graph", scenario(**GRAPH | {"run__replicates": 600})),
        ("well-mixed", scenario(run__replicates=12_000)),
    ):
        ratio = median_ratio(lambda case=case: timed(case, 1)[0], lambda case=case: timed(case, 2)[0])
        row(f"speed of two workers over one, {name}", f"{ratio:.2f}", "at least 1.7")


def start():
    ratio = median_ratio(
        lambda: _whole(*COMMAND, "--help")[0], lambda: _whole(sys.executable, "-c", "import numpy")[0]
    )
    row("`--help` over `import numpy`", f"{ratio:.2f}", "at most 2")


def interrupt():
    endless = [
        "--set=population.size=1e6",
        "--set=population.network=erdos-renyi",
        "--set=run.until=1e6",
        "--set=run.samples=2",
    ]
    with tempfile.TemporaryDirectory() as out:
        process = subprocess.Popen(
            [*COMMAND, "sweep", "--vary=model.beta=0.6,0.7", *endless, "--out", out], stderr=subprocess.PIPE
        )
        while b"Simulating" not in process.stderr.readline():
            assert process.poll() is None
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait()
        row("Ctrl-C inside one huge replicate", f"{time.perf_counter() - began:.2f} s", "2 s")


def memory():
    graph = {"population__network": "erdos-renyi", "initial__voter_share": 0.1, "initial__member_share": 0.1}
    for replicates in (1, 10):
        wall, peak, summary = _study("run", population__size=10**6, run__replicates=replicates, **graph)
        row(
            f"whole run, 10^6 people, {replicates} replicates to t = 100",
            f"{peak:.2f} GiB, {wall / summary['seconds']:.1f} times its simulation",
            "1 GiB, 5 times",
        )
    for network in ("erdos-renyi", "regular"):
        keys = graph | {"population__network": network, "population__coupling": "edge", "run__until": 2}
        row(
            f"10^7 people, {network}",
            f"{_study('run', population__size=10**7, run__replicates=2, **keys)[1]:.2f} GiB",
            "6 GiB",
        )
    tiny = {"population__size": 20, "initial__voters": 2, "initial__members": 2, "run__keep": 10}
    few, many = (_study("run", run__replicates=count, **tiny)[1] for count in (10**5, 10**6))
    row("peak memory, 10^6 replicates over 10^5", f"{many / few:.2f} ({many:.2f} GiB)", "about 1")


def files():
    with tempfile.TemporaryDirectory() as folder:
        _edge_file(path := Path(folder, "edges.csv"), 200_000, 10**6)
        _study("network", "karate-club")  # compile first
        wall, peak, _ = _study("network", str(path))
    row("`network` on a CSV of 10^6 edges", f"{wall:.1f} s, {peak:.2f} GiB", "a few seconds")


if __name__ == "__main__":
    parts = chosen(
        {part.__name__: part for part in (events, models, activity, workers, start, interrupt, memory, files)}
    )
    row("measure", "found", "aim")
    for part in parts:
        part()
