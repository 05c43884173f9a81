"""The theories and the master equation for layers, replays and rewiring."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import experiments
from experiments import Scenario
from experiments.analysis.theories import theories
from experiments.scenario.public import settings_of
from tests import tied

SIS = {"model": {"states": ["S", "I"], "party": ["I"]}, "initial": {"shares": {"I": 0.2}}}
SPREADING = {"from": "S", "to": "I", "by": "I", "rate": 0.8}
RECOVERY = {"from": "I", "to": "S", "rate": 0.5}


def sis(tables, rows=(SPREADING, RECOVERY), **run):
    return Scenario(
        SIS | {"transition": list(rows), "run": {"until": 6, "samples": 7, "seed": 1} | run} | tables
    )


def theory_of(scenario):
    settings = settings_of(scenario)
    return theories(settings.setup(), settings.run.times)


def gross(share, p, r, w, times):
    """Their three equations, with 10 edges for each person."""

    def slope(_, y):
        i, ii, ss = y
        s, si = 1 - i, 10 - ii - ss
        return p * si - r * i, p * si * (si / s + 1) - 2 * r * ii, (r + w) * si - 2 * p * si * ss / s

    start = share, 10 * share**2, 10 * (1 - share) ** 2
    return solve_ivp(slope, (0, times[-1]), start, "LSODA", times, rtol=1e-10, atol=1e-13).y


@pytest.mark.parametrize(("share", "lasts"), [(0.01, False), (0.95, True)])
def test_with_rewiring_the_pair_approximation_is_that_of_gross_and_is_bistable(share, lasts):
    tables = {
        "population": {"size": 1000, "network": "regular", "degree": 20, "coupling": "edge"},
        "rewire": [{"who": "S", "drops": "I", "seeks": "S", "rate": 0.2}],
        "initial": {"shares": {"I": share}},
    }
    found = theory_of(sis(tables, [SPREADING | {"rate": 0.12}, RECOVERY | {"rate": 0.002}], until=6000))
    i, ii, ss = gross(share, 0.006, 0.002, 0.2, np.linspace(0, 6000, 7))
    assert found.paths["pair"].i.to_numpy() == pytest.approx(i, abs=1e-5)
    assert pytest.approx(np.array([ss, ii]), abs=1e-4) == found.ties[:, [0, 1], [0, 1]].T
    assert (i[-1] > 0.9) if lasts else (i[-1] < 1e-4)
    assert "degree" not in found.paths and "only the pair approximation" in found.left_out[0]


def test_two_like_layers_are_one_graph_of_their_degrees_together():
    half = {"network": "regular", "degree": 3, "strength": 0.5}
    layered = theory_of(sis({"population": {"size": 100}, "layers": {"a": half, "b": half}}))
    single = theory_of(sis({"population": {"size": 100, "network": "regular", "degree": 6}}))
    for name, path in single.paths.items():
        assert layered.paths[name].to_numpy() == pytest.approx(path.to_numpy(), abs=1e-6)


def test_the_mean_field_has_the_strengths_of_a_transitions_own_layers():
    layers = {
        name: {"network": "well-mixed", "strength": k} for name, k in zip("abc", (1, 0.5, 7), strict=True)
    }
    scenario = sis(
        {"population": {"size": 100}, "layers": layers}, [SPREADING | {"on": ["a", "b"]}, RECOVERY]
    )
    level = 1 - 0.5 / 1.2
    wanted = level / (1 + (level / 0.2 - 1) * np.exp(-0.7 * np.arange(7)))
    for path in theory_of(scenario).paths.values():
        assert path.i.to_numpy() == pytest.approx(wanted)
    assert experiments.analyze(scenario).summary["invasion"] == pytest.approx(2.4)


@pytest.mark.parametrize("coupling", ["share", "edge"])
@pytest.mark.parametrize("rewire", [[], [{"who": "S", "drops": "I", "rate": 0.4, "on": "b"}]])
@pytest.mark.slow
def test_the_pair_approximation_over_layers_is_nearer_the_runs_than_the_mean_field(coupling, rewire):
    layers = {
        "a": {"network": "regular", "degree": 4, "strength": 0.5},
        "b": {"network": "erdos-renyi", "degree": 3, "coupling": coupling},
        "c": {"network": "well-mixed", "strength": 0.1},
    }
    scenario = sis({"population": {"size": 20_000}, "layers": layers, "rewire": rewire}, replicates=4)
    result = experiments.run(scenario, workers=1)
    mean = result.tables["ensemble"].query("state == 'i'")["mean"].to_numpy()
    pair, field = (abs(result.tables[name].i - mean).max() for name in ("pair_approximation", "mean_field"))
    assert pair < field / 4
    ties = result.tables["ties"]
    assert ties.pair_approximation.to_numpy() == pytest.approx(ties.ties.to_numpy(), rel=0.1)


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(3, 16))]
)
def test_exact_extinction_takes_layers_and_a_replay(seed):
    case = tied.random_case(seed, waits=False, rewires=False)
    law = tied.final_law(case, lambda people: all(one.state != "B" for one in people))
    found = experiments.extinction(tied.scenario_of(case), method="exact")
    assert found.summary["exact"]["probability"] == pytest.approx(
        sum(p for cell, p in law.items() if not cell[2])
    )
