"""Speed where few are active, against compiled baselines. Name parts to run only those."""

import os
import subprocess
import sys
import tempfile
import time

import baselines
import numpy as np
from common import chosen, median_ratio, row, scenario, timed
from people import sis

from abm import simulate
from abm.population.arguments import setup_from_arguments
from experiments import Scenario, run

SIS = {"model.phi": 0, "model.gamma": 0, "model.mu": 0, "initial.members": 0, "run.until": 50}
IMPORTS = "import numpy, pandas, matplotlib.figure, scipy, numba"


def _per_event(case):
    return lambda: np.divide(*timed(case))


def _graph(case, size, **population):
    """The graph that the scenario draws."""
    return setup_from_arguments(case.parameters, size, population, (), 1).network.in_adjacency


def _check_agreement(case, voters):
    """A ratio means nothing unless both simulate the same process."""
    table = run(case.replace({"run.keep": len(voters)}), workers=1).tables["trajectories"]
    ours = table[table.time == table.time.max()].V
    assert abs(ours.mean() - voters.mean()) < 4 * np.hypot(ours.sem(), voters.std() / np.sqrt(len(voters)))


def speed():
    for network, beta, voters, replicates in (
        ("erdos-renyi", 0.57, 50_000, 4),
        ("erdos-renyi", 0.25, 3000, 30),
        ("erdos-renyi", 0.23, 100, 1000),
        ("barabasi-albert", 0.125, 3000, 10),
    ):
        keys = {"model.beta": beta, "initial.voters": voters, "run.replicates": replicates, "run.seed": 1}
        people = {"population.network": network, "population.size": 10**5, "population.coupling": "edge"}
        case = Scenario.load("grassroots", set=SIS | keys | people)
        arguments = _graph(case, 10**5, network=network), beta, 0.25, voters, 50, replicates
        _check_agreement(case, baselines.listed_sis(*arguments)[1])
        ratio = median_ratio(
            lambda arguments=arguments: baselines.listed_sis(*arguments)[0], _per_event(case)
        )
        row(f"events a second over the list's, {network}, beta {beta}, {voters} voters", f"{ratio:.2f}")


def stiff():
    people = {"population.network": "regular", "population.size": 6, "population.degree": 3}
    keys = {"model.alpha": 10**5, "initial.voters": 1, "initial.members": 2, "run.replicates": 20_000}
    case = Scenario.load("grassroots", set=people | keys | {"run.until": 10, "run.seed": 1})
    graph = _graph(case, 6, network="regular", degree=3)
    arguments = graph, case.parameters, (3, 1, 2), np.linspace(0, 10, 101), 20_000
    _check_agreement(case, baselines.direct(*arguments)[1])
    ratio = median_ratio(_per_event(case), lambda: baselines.direct(*arguments)[0])
    row("cost of an event over the direct method's, six people with alpha * beta 60,000", f"{ratio:.2f}")


def charisma():
    for coupling in ("share", "edge"):
        plain = scenario(
            population__network="erdos-renyi",
            population__size=10**4,
            population__coupling=coupling,
            run__replicates=40,
        )
        for name, keys in (
            ("founders of influence 5", {"initial.founder_influence": 5}),
            ("log-normal influence", {"population.influence": "lognormal"}),
        ):
            ratio = median_ratio(_per_event(plain.replace(keys)), _per_event(plain))
            row(f"cost of an event, {name} over none, {coupling} coupling", f"{ratio:.2f}")


def responses():
    """In the paper's model a response is one transition among several. In SIS it does all the recruiting."""
    joining = {"from": "V", "to": "M", "by": "M", "rate": 0.05}
    people = {"population__network": "erdos-renyi", "population__size": 10**4, "run__replicates": 10}
    models = {
        "the paper's model": (scenario(**people).replace({"transition": [joining]}), {}),
        "SIS": (
            sis(10**4, 50).replace({"run.replicates": 10, "population.coupling": "share"}),
            {"transition.1.rate": 1.5, "model.mu": 0.01},
        ),
    }
    founders = {"initial.founder_influence": 2}
    spread = {"population.influence": "lognormal"}
    for name, (plain, rates) in models.items():
        for response, influences in (
            ({"threshold": 0.2}, ({}, founders, spread)),
            ({"hill": 2, "half": 0.3}, ({}, founders, spread)),
            ({"power": 2}, ({}, founders)),  # with a distribution it has no bound, and takes minutes
        ):
            curved = plain.replace({"transition.1.response": response} | rates)
            ratios = [
                median_ratio(_per_event(curved.replace(keys)), _per_event(plain), 5) for keys in influences
            ]
            row(
                f"cost of an event in {name}, {response} over neither: alone, with founders, log-normal",
                ", ".join(f"{ratio:.1f}" for ratio in ratios),
            )


def events():
    case = sis(10**5, 20).replace({"transition.1.rate": 1.0, "run.replicates": 1})
    arguments = _graph(case, 10**5, network="erdos-renyi"), 1.0, 0.25, 50_000, 20, 1

    def logged():
        summary = run(case, events=True, workers=1).summary
        return summary["seconds"] / summary["events"]

    ratio = median_ratio(logged, lambda: baselines.listed_sis(*arguments)[0], 3)
    row("cost of an event of `run --events` over the list's, most people active", f"{ratio:.2f}")


def changes():
    shares = {f"c{index}": 1 / 40 for index in range(40)}
    parameters = scenario(model__shares=shares, model__sigma=0.8).parameters

    def seconds(count):
        listed = [{"at": 40 * (index + 1) / count, "beta": (0.9, 0.6)[index % 2]} for index in range(count)]
        began = time.perf_counter()
        simulate(parameters, 10**4, network="erdos-renyi", members=1000, until=50, changes=listed, workers=1)
        return time.perf_counter() - began

    ratio = median_ratio(lambda: seconds(100), lambda: seconds(2))
    row("`simulate` on a graph with 40 classes, 100 recurring changes over 2", f"{ratio:.2f}")


def _seconds(*arguments, empty_cache=False):
    with tempfile.TemporaryDirectory() as folder:
        cache = {"NUMBA_CACHE_DIR": folder} if empty_cache else {}
        cache["PYTHONDONTWRITEBYTECODE"] = ""  # as for an installed package
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=os.environ | cache, capture_output=True, check=True
        )
        return time.perf_counter() - began


def start():
    command = "-m", "experiments", "run"
    _seconds(*command)
    warm = median_ratio(lambda: _seconds(*command), lambda: _seconds("-c", IMPORTS))
    row("a default `run` over importing its libraries", f"{warm:.2f}")
    cold = median_ratio(
        lambda: _seconds(*command, "karate-club", empty_cache=True), lambda: _seconds("-c", IMPORTS), 5
    )
    row("the first `run karate-club` over those imports", f"{cold:.1f}")


def _exact_study(study, *keys):
    """Seconds, and the peak memory in GiB, of a command in a process of its own."""
    people = ["population.network=watts-strogatz", "population.size=12", "population.degree=4"]
    settings = [*people, "initial.voters=0", "run.seed=1", *keys]
    command = [sys.executable, "-m", "experiments", *study, *(f"--set={key}" for key in settings)]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        child = subprocess.Popen(command, cwd=folder, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, **quiet)
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0, command
        return time.perf_counter() - began, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def exact():
    curve = "extinction", "--method", "exact"
    charisma = "initial.founder_influence=5"
    _exact_study(curve, "population.size=8", "initial.members=2")  # compiles
    for name, study, keys in (
        ("3 founders at random", curve, ["initial.members=3"]),
        ("`core`, all placements", ["core"], ["initial.members=1"]),
        (
            "3 founders of influence 5 on hubs",
            curve,
            ["initial.members=3", charisma, "initial.placement=hubs"],
        ),
        ("2 founders of influence 5 at random", curve, ["initial.members=2", charisma]),
        ("3 founders of influence 5 at random", curve, ["initial.members=3", charisma]),
    ):
        seconds, memory = _exact_study(study, *keys)
        row(f"exact, 12 people, {name}", f"{seconds:.0f} s, {memory:.1f} GiB")


if __name__ == "__main__":
    parts = chosen(
        {part.__name__: part for part in (speed, stiff, charisma, responses, events, changes, start, exact)}
    )
    row("measure", "found")
    for part in parts:
        part()
