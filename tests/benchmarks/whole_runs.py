"""The time and memory of whole commands, each in a process of its own. Name parts to run only those."""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import chosen, median_ratio, row, scenario

GRAPH = {"population.network": "barabasi-albert", "population.size": 2000, "run.replicates": 20}


def measured(*arguments, case=None):
    """Seconds, and the peak memory in GiB."""
    with tempfile.TemporaryDirectory() as folder:
        if case:
            Path(folder, "case.toml").write_text(case.to_toml())
        began = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, "-m", "experiments", *arguments, *(["case.toml"] if case else [])],
            cwd=folder,
            env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},  # as for an installed package
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0, arguments
        return time.perf_counter() - began, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def _over(name, case, plain):
    measured("run", case=plain)  # compiles
    _, memory = measured("run", case=case)
    ratio = median_ratio(lambda: measured("run", case=case)[0], lambda: measured("run", case=plain)[0], 3)
    row(name, f"{ratio:.1f} times, {memory:.2f} GiB")


def classes():
    plain = scenario().replace(GRAPH | {"run.samples": 400})
    shares = {f"c{index}": 1 / 32 for index in range(32)}
    many = plain.replace({"model.shares": shares, "model.sigma": 0.8})
    _over("`run` on a graph with 32 classes and 400 samples, over one class", many, plain)


def changes():
    rates = np.random.default_rng(1).uniform(0.5, 0.7, 1000).tolist()
    listed = [{"at": 0.049 * (index + 1), "beta": beta} for index, beta in enumerate(rates)]
    for name, plain in (("well-mixed", scenario()), ("on a graph", scenario().replace(GRAPH))):
        _over(
            f"`run` with 1,000 different changes over none, {name}", plain.replace({"change": listed}), plain
        )


def samples():
    case = scenario("two-track").replace(GRAPH | {"population.size": 10_000, "run.samples": 16_001})
    row(
        "`run two-track` on 10,000 people, with 16,001 samples",
        "{:.0f} s, {:.2f} GiB".format(*measured("run", case=case)),
    )


def matrix():
    size = 10_000
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix.csv.gz")
        with gzip.open(path, "wb", 6) as file:
            for _ in range(size):
                line = np.frombuffer(b"0," * size, np.uint8).copy()
                line[2 * rng.integers(size, size=2)] = ord("1")
                file.write(line[:-1].tobytes() + b"\n")
        found = measured("network", str(path))
    row(
        "`network` on a packed 0/1 matrix of 10,000 people and 20,000 ties",
        "{:.0f} s, {:.2f} GiB".format(*found),
    )


if __name__ == "__main__":
    parts = chosen({part.__name__: part for part in (classes, changes, samples, matrix)})
    row("measure", "found")
    for part in parts:
        part()
