"""A real Dask scheduler and workers, on loopback."""

import contextlib
import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from abm import simulate
from experiments import extinction, run
from tests.reference import base, group, scenario

distributed = pytest.importorskip("distributed")
LOCAL = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def dask(*arguments):
    process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *LOCAL], stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_tables_are_the_same_on_a_cluster_that_loses_workers(cli, folder):
    case = scenario(
        "two-track", population__network="erdos-renyi", population__size=3000, run__replicates=200
    )
    expected = run(case, workers=1).tables
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port=0", "--scheduler-file=scheduler.json"))
        wait_for(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"))
        address = json.loads(Path("scheduler.json").read_text())["address"]

        def graphs_held(dask_worker):
            return sum(hasattr(plugin, "network") for plugin in dask_worker.plugins.values())

        def worker():
            return stack.enter_context(dask("worker", address, "--nthreads=1", "--no-nanny"))

        workers, client = (
            [worker(), worker()],
            stack.enter_context(distributed.Client(address, set_as_default=False)),
        )
        client.wait_for_workers(2)

        def with_a_death(out, end_one):
            def strike():
                wait_for(lambda: len(list(Path(out, ".unfinished").glob("*.npz"))) >= 3)
                held = client.run(graphs_held)
                graphs.extend(held.values())
                end_one()
                struck.append(not Path(out, "summary.json").exists())

            graphs, struck, killer = [], [], threading.Thread(target=strike)
            killer.start()
            tables = run(case, cluster=client, out=out).tables
            killer.join()
            assert struck == [True] and set(graphs) == {1}
            assert all(tables[name].equals(table) for name, table in expected.items())

        with_a_death("one-of-two", workers[0].kill)
        with_a_death("the-last", lambda: (workers[1].kill(), worker()))

        assert not any(client.run(graphs_held).values())
        small = {"voters": 5, "members": 5, "until": 9, "replicates": 7, "rng": 1}
        assert simulate(base(), 50, cluster=client, **small).equals(simulate(base(), 50, **small))
        rare = {"method": "splitting", "particles": 40, "repeats": 3}
        assert (
            extinction(group(20, 2, 2), cluster=client, **rare).summary["splitting"]
            == extinction(group(20, 2, 2), **rare).summary["splitting"]
        )
        assert (
            cli("run", "--cluster", address, "--out", "a").stdout.replace("a/", "b/")
            == cli("run", "--out", "b").stdout
        )


def test_a_bad_address_is_refused(cli, folder):
    assert "no Dask scheduler answers" in cli("run", "--cluster", "nonsense://127.0.0.1:1", code=2).stderr
    assert not list(folder.iterdir())
