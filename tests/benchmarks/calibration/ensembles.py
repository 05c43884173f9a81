"""The intervals of `run`, `sweep` and `core`."""

from unittest import mock

import networkx as nx
import numpy as np
from scipy.sparse.linalg import expm_multiply

from abm import simulate
from experiments import core, run, sweep
from experiments.analysis.statistics import proportion_among
from tests.benchmarks.calibration import truth
from tests.benchmarks.calibration.coverage import covers, tally
from tests.reference import BASE, base, exact_law, group, scenario

TRIALS = 150


def _summaries(case, study=run, trials=TRIALS, **options):
    for seed in range(trials):
        yield study(case.replace({"run.seed": seed}), workers=1, **options)


def _final(summary, state, exact):
    found = summary["final"][state]
    return covers(found["low"], found["high"], exact)


def _against_the_master_equation(setting, size, start, replicates, until=100, **changed):
    """A party with no founder never begins, so the fate is then that of the movement."""
    chances, shares = truth.law(BASE | changed, size, start, until)
    voters, members = chances[-1] @ shares
    who, alive = ("party", shares[:, 1] > 0) if start[1] else ("movement", shares.any(axis=1))
    extinct = 1 - chances[-1][alive].sum()
    keys = {f"model__{name}": value for name, value in changed.items()}
    case = group(size, *start, run__replicates=replicates, run__until=until, run__samples=21, **keys)
    summaries = [result.summary for result in _summaries(case)]
    setting = f"{setting}; {replicates} runs"
    if start[1]:
        yield tally("mean members", setting, (_final(summary, "m", members) for summary in summaries))
    yield tally("mean voters", setting, (_final(summary, "v", voters) for summary in summaries))
    fates = [summary["extinction"][who] for summary in summaries]
    yield tally("chance of extinction", setting, (covers(f["low"], f["high"], extinct) for f in fates))


def _large_population(size, replicates):
    path, _, shift = truth.ode(BASE, (0.1, 0.1), np.array([0, 100.0]))
    members = path[-1, 1] + shift[-1, 1] / size
    case = group(size, size // 10, size // 10, run__replicates=replicates)
    found = (_final(result.summary, "m", members) for result in _summaries(case))
    return tally("mean members", f"{size:,} people, against the 1/N expansion; {replicates} runs", found)


def _pooled_mean(rates, size, replicates, **settings):
    runs = simulate(rates, size, samples=2, replicates=replicates, rng=10**6, workers=1, **settings)
    return runs[runs.time > 0].M / size


def _near_the_critical_core():
    members = _pooled_mean(base(beta=0.42), 2000, 10_000, members=350, until=300).mean()
    case = scenario("activist-core", population__size=2000, initial__members=350, run__until=300)
    found = (
        _final(result.summary, "m", members) for result in _summaries(case.replace({"run.replicates": 30}))
    )
    return tally(
        "mean members", "2,000 people just above the critical core, against 10,000 runs; 30 runs", found
    )


def _fresh_graphs():
    """The truth averages over graphs that networkx draws."""
    lasting = []
    for seed in range(1500):
        graph = nx.gnp_random_graph(30, 3 / 29, seed=seed)
        runs = simulate(
            base(), graph, members=1, placement="hubs", until=30, samples=2, replicates=30, rng=seed
        )
        lasting.append((runs[runs.time > 0].M > 0).mean())
    keys = {"network": "erdos-renyi", "degree": 3, "fresh_graph": True}
    case = group(
        30, 0, 1, run__until=30, initial__placement="hubs", **{f"population__{k}": v for k, v in keys.items()}
    )
    parties = (result.summary["extinction"]["party"] for result in _summaries(case, trials=100))
    found = (covers(party["low"], party["high"], 1 - np.mean(lasting)) for party in parties)
    return tally("chance of extinction", "`fresh_graph`, a hub founder, against 1,500 networkx graphs", found)


def _people():
    law = exact_law([(5, BASE)], nx.to_numpy_array(nx.path_graph(4)), "share", "MVSS")
    exact = [sum(chance for people, chance in law.items() if people[k][0] == "M") for k in range(4)]
    keys = {"initial.member_ids": ["0"], "initial.voter_ids": ["1"], "run.until": 5, "run.samples": 2}
    case = scenario().with_graph(nx.path_graph(4)).replace(keys)
    found = []
    for result in _summaries(case, people=True, trials=100):
        people = result.tables["people"]
        found += map(covers, people.member_low, people.member_high, exact)
    return tally("a person's chance", "a path of four; 100 runs", found)


def _sweep_extremes():
    """The points differ only in a rate that does nothing, which is the worst case for picking extremes."""
    exact = 1 - (1 - np.exp(-0.05 * 20)) ** 2
    case = group(10, 0, 2, model__gamma=0, run__until=20)
    found = []
    for result in _summaries(case, sweep, trials=60, vary="model.phi=0:1:20"):
        hits = (100 * result.tables["sweep"].survival).round().astype(int)
        ends = [proportion_among(count, 100, 20) for count in (hits.min(), hits.max())]
        found.append(all(covers(end.low, end.high, exact) for end in ends))
    return tally("both extremes of a sweep", "20 points with one true chance; 100 runs", found)


def _core(replicates, wanted):
    matrix, voters, members = truth.generator(BASE | {"beta": 0.42}, 60)
    lasting = expm_multiply(100 * matrix, 1.0 * (members > 0))
    exact = members[(voters == 0) & (lasting >= wanted)].min()
    case = group(60, 0, 1, model__beta=0.42, run__replicates=replicates)
    with mock.patch("experiments.studies.core.compute.why_not_exact_core", return_value="it is ruled out"):
        summaries = [result.summary for result in _summaries(case, core, trials=100, survival=wanted)]
    found = (covers(summary["low"], summary["high"] or np.inf, exact) for summary in summaries)
    return tally("the core's range", f"60 people, a chance of {wanted}; {replicates} runs a core", found)


def measure():
    yield from _against_the_master_equation("50 people, of whom 16% die out", 50, (5, 5), 10)
    yield from _against_the_master_equation("150 people, rare extinction", 150, (15, 15), 100)
    yield from _against_the_master_equation("100 people, rare survival", 100, (0, 2), 100, 200, beta=0.42)
    yield from _against_the_master_equation(
        "100 people, one voter who rarely takes off", 100, (1, 0), 30, beta=0.48
    )
    yield _large_population(1000, 100)
    yield _large_population(30_000, 3)
    yield _near_the_critical_core()
    yield _fresh_graphs()
    yield _people()
    yield _sweep_extremes()
    yield _core(30, 0.5)
    yield _core(300, 0.9)
