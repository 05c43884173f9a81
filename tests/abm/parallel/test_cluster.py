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
from abm.parallel.versions import VERSIONS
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
def dask(*arguments, before=""):
    code = f"{before}\nfrom dask.__main__ import main\nmain()"
    process = subprocess.Popen([sys.executable, "-c", code, *arguments, *LOCAL], stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def address(folder):
    file = Path("scheduler.json")
    with dask("scheduler", "--port=0", f"--scheduler-file={file}"):
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"]


def worker_at(address, before=""):
    return dask("worker", address, "--nthreads=1", "--no-nanny", before=before)


@pytest.mark.thorough
def test_tables_are_the_same_on_a_cluster_that_loses_workers(cli, address):
    case = scenario(
        "two-track", population__network="erdos-renyi", population__size=3000, run__replicates=200
    )
    expected = run(case, workers=1).tables
    with contextlib.ExitStack() as stack:

        def graphs_held(dask_worker):
            return sum(hasattr(plugin, "network") for plugin in dask_worker.plugins.values())

        def worker():
            return stack.enter_context(worker_at(address))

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


ENDLESS = ["run", "--set=population.network=regular", "--set=run.replicates=10000000", "--set=run.samples=2"]
OTHER_NUMPY = "from abm.parallel.versions import VERSIONS; VERSIONS['numpy'] = '1.0'"
FIRST_RELEASE = """
import importlib.metadata, sys
sys.modules["abm.parallel.versions"] = None
version = importlib.metadata.version
importlib.metadata.version = lambda name: "0.1.0" if name == "groundswell" else version(name)
"""
NOT_INSTALLED = """
import importlib.metadata, sys
sys.modules["abm"] = sys.modules["ode"] = None
version = importlib.metadata.version
importlib.metadata.version = lambda name: version(name.replace("groundswell", "not-installed"))
"""


@contextlib.contextmanager
def once_work_is_saved(action):
    def strike():
        wait_for(lambda: any(Path("out/.unfinished").glob("*.npz")))
        action()

    thread = threading.Thread(target=strike)
    thread.start()
    yield
    thread.join()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "words"),
    [
        (OTHER_NUMPY, f"numpy 1.0 instead of {VERSIONS['numpy']}"),
        (FIRST_RELEASE, f"groundswell 0.1.0 (older or broken source) instead of {VERSIONS['groundswell']}"),
    ],
    ids=["numpy", "groundswell"],
)
def test_a_worker_with_other_software_is_refused(cli, address, before, words):
    with worker_at(address, before):
        assert words in cli("run", "--cluster", address, "--out=out", code=2).stderr
    assert not Path("out").exists()


@pytest.mark.thorough
def test_a_worker_that_joins_without_groundswell_is_refused(cli, address):
    with contextlib.ExitStack() as stack:
        stack.enter_context(worker_at(address))
        with once_work_is_saved(lambda: stack.enter_context(worker_at(address, NOT_INSTALLED))):
            said = cli(*ENDLESS, "--cluster", address, "--out=out", code=2).stderr
    assert f"groundswell (not installed) instead of {VERSIONS['groundswell']}" in said
    assert any(Path("out/.unfinished").glob("*.npz"))


@pytest.mark.thorough
def test_the_command_stops_when_every_worker_has_gone(cli, address, monkeypatch):
    def end_the_worker():
        monkeypatch.setattr("abm.parallel.cluster.PATIENCE", 2)
        worker.kill()

    with worker_at(address) as worker, once_work_is_saved(end_the_worker):
        said = cli(*ENDLESS, "--cluster", address, "--out=out", code=1).stderr
    assert "every Dask worker has gone" in said and "Finished work is kept" in said
    assert any(Path("out/.unfinished").glob("*.npz"))
