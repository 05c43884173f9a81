"""The kernel for few people who are alike, against exact laws."""

import networkx as nx
import numpy as np
import pytest
from scipy import linalg

from ode import Parameters, Transition
from tests.abm.engines.test_exact_law import (
    ONE,
    SIGNIFICANCE,
    TWO,
    UNTIL,
    assert_sharp,
    counted,
    observed_counts,
    simulate_on,
)
from tests.reference import Z, exact_law, fit_chance, marginal

PAW = nx.Graph([(0, 1), (1, 2), (2, 3), (1, 3)])
WEIGHTS = nx.to_numpy_array(PAW, range(4))
START = {"member_ids": [0], "voter_ids": [1], "coupling": "edge"}


@pytest.mark.parametrize("rates", [ONE, TWO | {"renewal": "inherit"}])
def test_the_papers_model(rates):
    frame = simulate_on(
        "listed", Parameters(**rates), PAW, until=UNTIL, samples=3, replicates=400_000, rng=1, **START
    )
    assert_sharp(
        observed_counts(frame),
        lambda r: marginal(exact_law([(UNTIL, r)], WEIGHTS, "edge", "MVSS"), counted),
        rates,
    )


def test_it_hands_over_to_the_dense_kernel_and_back():
    graph = PAW.copy()
    graph.add_nodes_from(range(4, 8))
    slower = ONE | {"beta": 0.6, "phi": 0.45, "gamma": 0.55}  # bystanders halve the mean degree
    frame = simulate_on(
        "dense listed", Parameters(**slower), graph, until=3, samples=13, replicates=100_000, rng=2, **START
    )
    law = marginal(exact_law([(3, ONE)], WEIGHTS, "edge", "MVSS"), counted)
    assert fit_chance(observed_counts(frame), law) > SIGNIFICANCE


@pytest.mark.slow
def test_a_condition_is_timed_exactly_and_leaves_the_list_true():
    """On a complete graph the number of members is a chain of births and deaths."""
    size, level, until = 12, 5, 2.0
    rows = [Transition("S", "M", by="M", rate="join"), Transition("M", "S", rate=1)]
    model = Parameters(states=["S", "M"], rates={"join": 2}, transitions=rows)
    condition = f"party >= {level}"
    frame = simulate_on(
        "listed",
        model,
        nx.complete_graph(size),
        members=2,
        until=until,
        samples=2,
        replicates=100_000,
        rng=3,
        changes=[{"when": condition, "multiply": {"join": 0.5}}],
        outcomes={"first": {"reaches": condition}},
    )
    generator = np.zeros((2, size + 1, 2, size + 1))  # by whether the level has been reached, and members
    for reached, join in enumerate((2, 1)):
        for n in range(1, size + 1):
            generator[reached, n, reached, n - 1] = n
            if n < size:
                generator[reached, n, int(reached or n + 1 == level), n + 1] = (
                    join * n * (size - n) / (size - 1)
                )
    generator = generator.reshape(2 * size + 2, -1)
    generator -= np.diag(generator.sum(axis=1))
    last = frame[frame.time == until]
    law = linalg.expm(generator * until)[2].reshape(2, -1).sum(axis=0)
    assert fit_chance(last.M.value_counts().to_dict(), dict(enumerate(law))) > SIGNIFICANCE
    early = linalg.expm(generator * 0.7)[2, size + 1 :].sum()
    assert abs((last["first"] <= 0.7).mean() - early) < Z * np.sqrt(early * (1 - early) / len(last))
