"""Groundswell beside EoN, FastGEMF and rebop, on the same graph and model, on one core.

Needs the `bench` extra. Name workloads on the command line to run only those.
"""

import random
import statistics
import time

import EoN
import fastgemf
import networkx as nx
import numpy as np
import rebop
from common import chosen, row, scenario, timed

from experiments import run
from experiments.scenario.public import settings_of

Z_LIMIT = 4


def _rules(p):
    """(source, target, catalyst, rate), written from the paper rather than from the table under test."""
    lapses = [("V", "S", p.epsilon + p.mu), ("M", "S", p.mu)]
    meetings = [
        ("S", "V", "V", p.beta),
        ("S", "V", "M", p.alpha * p.beta),
        ("V", "S", "S", p.phi),
        ("V", "M", "M", p.gamma),
    ]
    return lapses, [rule for rule in meetings if rule[-1] > 0]


def _start(setup, rng):
    return rng.permutation(np.repeat([0, 1, 2], setup.start))


def eon(setup, until, replicates):
    graph, rng, (lapses, meetings) = (
        setup.network.to_networkx(),
        np.random.default_rng(1),
        _rules(setup.parameters),
    )
    degree, alone, induced = 2 * graph.number_of_edges() / setup.size, nx.DiGraph(), nx.DiGraph()
    alone.add_edges_from((a, b, {"rate": rate}) for a, b, rate in lapses)
    induced.add_edges_from(((c, a), (c, b), {"rate": rate / degree}) for a, b, c, rate in meetings)
    for _ in range(replicates):
        start = {node: "SVM"[state] for node, state in enumerate(_start(setup, rng))}
        began = time.perf_counter()
        *_, v, m = EoN.fast_simple_contagion(graph, alone, induced, start, "SVM", tmax=until, rng=rng)
        yield time.perf_counter() - began, v[-1], m[-1]


def gemf(setup, until, replicates):
    (lapses, meetings), rng = _rules(setup.parameters), np.random.default_rng(1)
    random.seed(1)
    np.random.seed(1)
    matrix = nx.to_scipy_sparse_array(setup.network.to_networkx(), dtype=float)
    schema, rates = fastgemf.ModelSchema("party").define_compartment(list("SVM")), {}
    layers = {catalyst for _, _, catalyst, _ in meetings}
    for layer in sorted(layers):
        schema.add_network_layer(layer)
    for a, b, rate in lapses:
        schema.add_node_transition(name=a + b, from_state=a, to_state=b, rate=a + b)
        rates[a + b] = rate
    for a, b, c, rate in meetings:
        schema.add_edge_interaction(
            name=a + b + c, from_state=a, to_state=b, inducer=c, network_layer=c, rate=a + b + c
        )
        rates[a + b + c] = rate * setup.size / matrix.nnz
    model = (
        fastgemf.ModelConfiguration(schema)
        .add_parameter(**rates)
        .get_networks(**dict.fromkeys(sorted(layers), matrix))
    )
    for _ in range(replicates):
        simulation = fastgemf.Simulation(
            model, initial_condition={"exact": _start(setup, rng)}, stop_condition={"time": until}
        )
        began = time.perf_counter()
        while not simulation.stop_condition():
            simulation.forward()
        spent = time.perf_counter() - began
        times, counts = simulation.get_results()
        last = np.searchsorted(times, until, side="right") - 1
        yield spent, counts[1][last], counts[2][last]


def gillespie(setup, until, replicates):
    (lapses, meetings), solver = _rules(setup.parameters), rebop.Gillespie()
    for a, b, rate in lapses:
        solver.add_reaction(rate, [a], [b])
    for a, b, c, rate in meetings:
        solver.add_reaction(rate / setup.size, [a, c], [b, c])
    start = dict(zip(setup.states, setup.start.tolist(), strict=True))
    for seed in range(replicates):
        began = time.perf_counter()
        result = solver.run(start, tmax=until, nb_steps=100, rng=seed)
        yield time.perf_counter() - began, result.V.values[-1], result.M.values[-1]


GRAPH_PEERS, MIXED_PEERS = {"EoN": eon, "FastGEMF": gemf}, {"rebop": gillespie}


def _on(network, size, replicates=1, name="grassroots", **keys):
    graph = {"population__network": network, "population__coupling": "edge"} if network else {}
    return scenario(name, population__size=size, run__replicates=replicates, **graph, **keys)


WORKLOADS = {
    "er4": ("Erdos-Renyi, N = 10^4", _on("erdos-renyi", 10**4), GRAPH_PEERS, 1000),
    "er5": ("Erdos-Renyi, N = 10^5", _on("erdos-renyi", 10**5), GRAPH_PEERS, 1000),
    "ba": ("Barabasi-Albert, N = 10^4", _on("barabasi-albert", 10**4), GRAPH_PEERS, 500),
    "small": ("Erdos-Renyi, N = 200, 100 replicates", _on("erdos-renyi", 200, 100), GRAPH_PEERS, 500),
    "mixed": ("well-mixed, N = 10^6", _on(None, 10**6, 5), MIXED_PEERS, 1.5),
    "many": (
        "well-mixed, N = 200, 10,000 replicates",
        _on(None, 200, 10_000, run__until=200),
        MIXED_PEERS,
        5,
    ),
    "dc": (
        "DC 2003 on Erdos-Renyi, N = 10^4",
        _on("erdos-renyi", 10**4, name="green-dc-2003"),
        GRAPH_PEERS,
        50,
    ),
    "maine": (
        "Maine on Erdos-Renyi, N = 10^4",
        _on("erdos-renyi", 10**4, 5, name="green-me-1998"),
        GRAPH_PEERS,
        50,
    ),
    "mesa": (
        "mesa engine, Erdos-Renyi, N = 10^4",
        _on("erdos-renyi", 10**4, run__engine="mesa"),
        {"EoN": eon},
        2,
    ),
}


def compare(label, case, peers, target):
    setup, settings = settings_of(case).setup(), settings_of(case).run
    runs = run(case.replace({"run.replicates": max(30, settings.replicates)})).tables["trajectories"]
    ours = runs[runs.time == settings.until][["V", "M"]].to_numpy()
    times, seconds, worst = [timed(case)[0] for _ in range(2)], {}, 0
    for name, peer in peers.items():
        found = np.array(list(peer(setup, settings.until, settings.replicates)))
        error = ours.std(axis=0, ddof=1) * np.sqrt(1 / len(ours) + 1 / len(found))
        z = abs(found[:, 1:].mean(axis=0) - ours.mean(axis=0)) / error
        assert z.max() < Z_LIMIT, f"{name} disagrees on {label}: {z} standard errors"
        seconds[name], worst = found[:, 0].sum(), max(worst, z.max())
        times += [timed(case)[0] for _ in range(3)]
    own = statistics.median(times)
    listing = ", ".join(f"{name} {spent:.3g}" for name, spent in seconds.items())
    row(label, f"{own:.3g}", listing, f"{min(seconds.values()) / own:,.1f}", target, f"{worst:.1f}")


if __name__ == "__main__":
    workloads = chosen(WORKLOADS)
    row(
        "workload",
        "Groundswell (s)",
        "peers (s)",
        "ratio",
        "aim",
        "largest gap in mean V or M (standard errors)",
    )
    for workload in workloads:
        compare(*workload)
