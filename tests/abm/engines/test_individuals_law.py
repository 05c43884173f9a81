"""Attributes, waits and changes of two people, in both engines, against exact laws."""

import math
import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from abm import VoterAgent, VoterModel, simulate
from abm.engines.common.timeline import COUNTS, INDIVIDUALS, KERNELS, PARTY
from abm.ensemble import ensemble
from abm.parallel.workers import Workers
from experiments.scenario.public import settings_of
from ode import Parameters, Transition, mean_field
from ode._support.checks import InputError
from ode.model.table import by_state
from tests import differing
from tests.differing import final_law, misfit, random_case, scenario_of

BASE = {"beta": 0.6, "phi": 0.15, "epsilon": 0.25, "alpha": 1.25, "gamma": 0.2, "mu": 0.05}
ENGINES = ["compiled", pytest.param("mesa", marks=pytest.mark.slow)]
OPENNESS = {"openness": {"distribution": "gamma", "mean": 1, "sd": 1}}


def sampled(scenario, runs, engine="compiled"):
    with Workers(1) as workers:
        records = list(
            ensemble(
                workers, settings_of(scenario).setup(), np.array([0, differing.UNTIL]), runs, 1, engine=engine
            )
        )
    counts = by_state(np.concatenate([one.counts[:, -1] for one in records]), 3)
    ends = np.concatenate([one.ends[:, PARTY] for one in records])
    kernels = sum(one.kernel_events.sum(axis=0) for one in records)
    return Counter(map(tuple, counts.tolist())), np.isfinite(ends).mean(), np.flatnonzero(kernels).tolist()


def near(values, wanted):
    return abs(np.mean(values) - wanted) <= 4 * stats.sem(values) + 1e-12


def near_chance(found, wanted, trials):
    return abs(found - wanted) <= 4 * math.sqrt(wanted * (1 - wanted) / trials) + 1e-12


@pytest.mark.parametrize(
    ("seed", "engine"),
    [
        (0, "compiled"),
        pytest.param(0, "mesa", marks=pytest.mark.slow),
        *(pytest.param(seed, "compiled", marks=pytest.mark.slow) for seed in range(1, 3)),
        *(pytest.param(seed, "compiled", marks=pytest.mark.thorough) for seed in range(3, 40)),
        *(pytest.param(seed, "mesa", marks=pytest.mark.thorough) for seed in range(1, 8)),
    ],
)
def test_all_three_together_with_charisma_a_change_and_a_move(seed, engine):
    case = random_case(seed)
    runs = 150_000 if engine == "compiled" else 2000
    observed, died, kernels = sampled(scenario_of(case), runs, engine)
    assert misfit(observed, final_law(case)) > 1e-4
    stopped = final_law(case, lambda people: all(one.state != "B" for one in people))
    assert near_chance(died, sum(chance for counts, chance in stopped.items() if not counts[2]), runs)
    assert kernels == [INDIVIDUALS if engine == "compiled" else KERNELS.index("agents")]


def test_that_test_notices_a_rate_that_is_a_tenth_off_and_a_wait_without_memory():
    case = random_case(0)
    observed, _, _ = sampled(scenario_of(case), 150_000)
    faster = case.rows[2]._replace(rates=(1.1 * case.rows[2].rates[0],))
    assert misfit(observed, final_law(case._replace(rows=[*case.rows[:2], faster, *case.rows[3:]]))) < 1e-4
    assert misfit(observed, final_law(random_case(0, waits=False))) < 1e-4


@pytest.mark.parametrize("seed", [3, 9, 18, 24])
def test_well_mixed_pairs_are_counted(seed):
    case = random_case(seed, waits=False)
    case = case._replace(rows=[row._replace(form="1") for row in case.rows], has_charm=False)
    alike = {
        "attributes": {},
        "population.nodes": None,
        "population.size": 3,
        "initial.counts": {"A": 1, "B": 1},
    }
    observed, died, kernels = sampled(
        scenario_of(case).replace(alike | {"outcomes.all.reaches": "A >= 3"}), 60_000
    )
    assert misfit(observed, final_law(case)) > 1e-4 and kernels == [COUNTS]
    stopped = final_law(case, lambda people: all(one.state != "B" for one in people))
    assert near_chance(died, sum(chance for counts, chance in stopped.items() if not counts[2]), 60_000)


@pytest.mark.parametrize("population", [2, nx.path_graph(2)], ids=["counts", "graph"])
@pytest.mark.parametrize("engine", ENGINES)
def test_two_who_swap_are_one_event(population, engine):
    swap = Parameters(states=["S", "M"], transitions=[Transition("M", "S", by="S", contact_to="M", rate=5)])
    outcomes = {"none": {"reaches": "M <= 0"}, "both": {"reaches": "M >= 2"}}
    runs = simulate(
        swap, population, members=1, until=5, replicates=5, outcomes=outcomes, engine=engine, rng=1
    )
    assert (runs.M == 1).all() and runs[["none", "both"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("keywords", "wanted"),
    [
        ({"beta": "0.6 * a", "attributes": {"a": {"column": "a"}}}, (1.229000, 1.017733)),
        (
            {"epsilon": 0, "transitions": [Transition("V", "S", rate=0.25, wait={"gamma": 2})]},
            (1.064858, 1.045812),
        ),
        ({"transitions": [Transition("V", "M", by="V", rate=0.4, contact_to="M")]}, (0.584112, 1.608581)),
    ],
)
def test_the_reference_values_for_a_path_of_four(keywords, wanted):
    graph = nx.path_graph(4)
    nx.set_node_attributes(graph, dict(enumerate([1, 0.5, 2, 3])), "a")
    start = {"member_ids": [0], "voter_ids": [1]}
    runs = simulate(
        population=graph, **BASE | keywords, **start, until=5, samples=2, replicates=50_000, rng=1
    )
    last = runs[runs.time == 5]
    assert near(last.V, wanted[0]) and near(last.M, wanted[1])


def resigning(*waits, **keywords):
    states = ["S", "M", "R"]
    rows = [Transition("M", states[2 * k], rate=rate, wait=wait) for k, (rate, wait) in enumerate(waits)]
    return {"states": states, "transitions": rows, "population": 4000, "members": 4000, "rng": 1} | keywords


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("wait", "law"),
    [
        ({"gamma": 3}, stats.gamma(3, scale=1 / 3)),
        ({"weibull": 0.5}, stats.weibull_min(0.5, scale=0.5)),
        ({"lognormal": 1}, stats.lognorm(1, scale=math.exp(-0.5))),
    ],
)
def test_a_wait_has_its_survival_function_in_integrated_rate(wait, law, engine):
    changes = [{"at": 1, "lasts": 1, "rates": {"q": 0}}, {"at": 2, "rates": {"q": 0.5}}]
    runs = simulate(**resigning(("q", wait), q=0.25), changes=changes, until=4, samples=5, engine=engine)
    for left, passed in zip(runs.M, [0, 0.25, 0.25, 0.75, 1.25], strict=True):
        assert near_chance(left / 4000, law.sf(passed), 4000)


@pytest.mark.parametrize("engine", ENGINES)
def test_fixed_waits_end_on_time_and_the_first_listed_has_a_tie(engine):
    keywords = resigning(("1 / 0.3", "fixed"), ("10 / 3", "fixed"))
    move = {"at": 0.1, "from": "M", "to": "R", "count": 1000}
    back = {"at": 0.1, "from": "R", "to": "M", "count": 1000}
    runs = simulate(
        **keywords,
        moves=[move, back],
        until=0.5,
        samples=6,
        engine=engine,
        outcomes={"few": {"reaches": "M < 2000"}},
    )
    assert runs.M.tolist() == [4000, 4000, 4000, 1000, 0, 0] and not runs.R.any()
    assert runs.few.iloc[-1] == pytest.approx(0.3)


def test_a_fixed_term_is_bond_percolation():
    graph = nx.krackhardt_kite_graph()
    rows = [Transition("S", "I", by="I", rate=0.5 * 3.6), Transition("I", "R", rate=1, wait="fixed")]
    model = Parameters(states=list("SIR"), transitions=rows)
    runs = simulate(
        model, graph, coupling="edge", ids={"I": [0]}, until=20, samples=2, replicates=20_000, rng=1
    )
    rng = np.random.default_rng(1)
    ties = np.array(graph.edges)
    open_ties = rng.random((200_000, len(ties))) < -math.expm1(-0.5)
    reached = np.eye(10, dtype=bool)[[0] * len(open_ties)]
    for _ in range(9):
        for (i, j), is_open in zip(ties, open_ties.T, strict=True):
            reached[:, [i, j]] |= (is_open & (reached[:, i] | reached[:, j]))[:, None]
    sizes = [np.bincount(one, minlength=11)[1:] for one in (runs.R[runs.time == 20], reached.sum(axis=1))]
    assert stats.chi2_contingency(sizes).pvalue > 1e-4


@pytest.mark.thorough
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("given", "law"),
    [
        ({"distribution": "gamma", "mean": 1, "sd": 2}, stats.gamma(0.25, scale=4)),
        (
            {"distribution": "lognormal", "mean": 1, "sd": 1},
            stats.lognorm(math.sqrt(math.log(2)), scale=0.5**0.5),
        ),
        ({"distribution": "normal", "mean": 1, "sd": 2}, stats.norm(1, 2)),
        ({"distribution": "uniform", "low": -1, "high": 3}, stats.uniform(-1, 4)),
    ],
)
def test_each_newcomer_draws_an_attribute(given, law, engine):
    model = {"states": ["S", "M"], "mu": 1, "transitions": [Transition("S", "M", rate="sqrt(abs(x))")]}
    runs = simulate(
        population=6000, **model, attributes={"x": given}, until=8, samples=2, engine=engine, rng=1
    )
    wanted = integrate.quad(lambda u: 1 - 1 / (1 + math.sqrt(abs(law.ppf(u)))), 0, 1, limit=200)[0]
    assert near_chance(runs.M.iloc[-1] / 6000, wanted, 6000)


def test_runs_follow_the_mean_field_from_few_to_many():
    """They begin by pushing and go on to pull, while newcomers raise the bounds."""
    rows = [
        Transition("S", "M", by="M", rate="3 * openness"),
        Transition("M", "S", rate=1, wait={"weibull": 2}),
    ]
    model = Parameters(states=["S", "M"], mu=0.3, transitions=rows, external=["openness"])
    runs = simulate(model, 30_000, attributes=OPENNESS, members=300, until=6, samples=4, replicates=40, rng=1)
    field = mean_field(model, attributes=OPENNESS, member_share=0.01, until=6, samples=4)
    assert all(
        near(runs.M[runs.time == time], 30_000 * share)
        for time, share in zip(field.time, field.m, strict=True)
    )


class Stubborn(VoterAgent):
    def accepts(self, state, contact):
        return self.model.clock > 2.5


def test_an_agent_who_refuses_the_end_of_a_wait_waits_again():
    runs = simulate(
        **resigning((1, "fixed"), population=3, members=3), agent_class=Stubborn, until=3, samples=4
    )
    assert runs.M.tolist() == [3, 3, 3, 0]


def test_an_agents_attributes_are_numbers_and_set_its_rates():
    people = pd.DataFrame(
        {"id": ["ann", "bo"], "age": [30, 41], "height": [1.5, None], "zip": ["007", "010"]}
    )
    attributes = {"years": {"column": "age"}, "keen": {"distribution": "uniform", "low": 0, "high": 0}}
    rows = [Transition("S", "M", rate="keen * years", wait="fixed")]
    model = VoterModel(states=["S", "M"], transitions=rows, nodes=people, attributes=attributes, rng=1)
    model = pickle.loads(pickle.dumps(model))
    ann, bo = model.agents
    assert bo.label == "bo" and bo.attributes == {"age": 41, "zip": "010", "years": 41, "keen": 0}
    assert ann.attributes["height"] == 1.5 and isinstance(ann.attributes["age"], int)
    ann.attributes["keen"] = 1
    with pytest.raises(InputError, match="negative or not finite for person 'bo'"):
        bo.attributes["keen"] = -1
    model.step()
    assert (ann.state, bo.state) == ("M", "S")
    ann.renew()
    assert ann.attributes["keen"] == 0
