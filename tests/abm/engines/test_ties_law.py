"""Layers, replays and rewiring, in both engines, against exact laws."""

from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import VoterAgent, VoterModel, simulate
from abm.engines.common.timeline import PARTY
from abm.ensemble import ensemble
from abm.parallel.workers import Workers
from experiments.scenario.public import settings_of
from ode import Parameters, Transition
from ode._support.checks import InputError
from ode.model.table import by_state
from tests import tied
from tests.abm.engines.test_individuals_law import BASE, ENGINES, near, near_chance
from tests.differing import misfit
from tests.tied import final_law, random_case, scenario_of

PATH = nx.path_graph(4)
RECORD = pd.DataFrame({"i": [0, 1, 2], "j": [1, 2, 3], "start": [0, 0.5, 1.5], "end": [1, 1.5, 2]})
REPLAY = {"start": "start", "end": "end"}
CLOSING = {"who": ["V", "M"], "drops": "S", "seeks": ["V", "M"], "rate": 0.5}


def sampled(case, runs, engine="compiled"):
    setup = settings_of(scenario_of(case)).setup()
    with Workers(1) as workers:
        records = list(ensemble(workers, setup, np.array([0, tied.UNTIL]), runs, 1, engine=engine))
    counts = by_state(np.concatenate([one.counts[:, -1] for one in records]), 3)
    ties = np.concatenate([one.ties[:, -1, 0, 0] for one in records])
    died = np.isfinite(np.concatenate([one.ends[:, PARTY] for one in records])).mean()
    return Counter(map(tuple, np.column_stack([counts, ties]).tolist())), died


@pytest.mark.parametrize(
    ("seed", "engine"),
    [
        (3, "compiled"),
        pytest.param(7, "compiled", marks=pytest.mark.thorough),
        pytest.param(3, "mesa", marks=pytest.mark.thorough),
        *(pytest.param(seed, "compiled", marks=pytest.mark.thorough) for seed in range(12, 24)),
        *(pytest.param(seed, "mesa", marks=pytest.mark.thorough) for seed in range(12, 16)),
    ],
)
def test_all_three_together_with_attributes_waits_a_change_and_a_move(seed, engine):
    case = random_case(seed, waits=seed > 3)
    runs = 60_000 if engine == "compiled" else 2000
    observed, died = sampled(case, runs, engine)
    assert misfit(observed, final_law(case)) > 1e-4
    stopped = final_law(case, lambda people: all(one.state != "B" for one in people))
    assert near_chance(died, sum(chance for counts, chance in stopped.items() if not counts[2]), runs)


@pytest.mark.thorough
def test_that_test_notices_half_the_rewiring_and_a_record_that_does_not_repeat():
    case = random_case(3, waits=False)
    observed, _ = sampled(case, 60_000)
    slower = [rule._replace(rate=rule.rate / 2) for rule in case.rules]
    assert misfit(observed, final_law(case._replace(rules=slower))) < 1e-4
    assert misfit(observed, final_law(case._replace(repeats=not case.repeats))) < 1e-4


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("keywords", "wanted"),
    [
        (
            {
                "layers": {"a": PATH, "b": {"graph": nx.Graph([(0, 2), (0, 3)]), "strength": 0.5}},
                "transitions": [Transition("S", "M", by="M", on="b", rate=0.6)],
            },
            (1.035695, 2.235206),
        ),
        ({"population": RECORD, "replay": REPLAY}, (0.771442, 1.004796)),
        ({"population": RECORD, "replay": REPLAY, "coupling": "edge"}, (0.983976, 1.276342)),
        ({"population": PATH, "rewire": CLOSING}, (0.853430, 1.065791)),
        ({"population": PATH, "rewire": CLOSING, "coupling": "edge"}, (0.878157, 1.180672)),
    ],
)
def test_the_reference_values_for_a_path_of_four(keywords, wanted, engine):
    start = {"member_ids": [0], "voter_ids": [1], "replicates": 50_000 if engine == "compiled" else 600}
    runs = simulate(**BASE | keywords, **start, until=5, samples=2, engine=engine, rng=1)
    last = runs[runs.time == 5]
    assert near(last.V, wanted[0]) and near(last.M, wanted[1])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("directed", [False, True])
def test_certain_recruiting_follows_the_paths_that_respect_time(engine, directed):
    rng = np.random.default_rng(1)
    contacts = pd.DataFrame({"i": rng.integers(60, size=500), "j": rng.integers(60, size=500)})
    contacts["t"] = np.append(0, rng.integers(50, size=499))
    reached = {int(contacts.i[0])}
    wanted = [1]
    for time in range(50):
        graph = nx.from_pandas_edgelist(contacts[contacts.t == time], "i", "j", create_using=nx.DiGraph)
        graph = graph if directed else graph.to_undirected()
        reached |= {other for one in reached & set(graph) for other in nx.descendants(graph, one)}
        wanted.append(len(reached))
    rate = 1e12 if engine == "compiled" else 60
    runs = simulate(
        Parameters(states=["S", "M"], transitions=[Transition("S", "M", by="M", rate=rate)]),
        contacts,
        replay={"start": "t", "lasts": 1},
        directed=directed,
        member_ids=[int(contacts.i[0])],
        until=50,
        samples=51,
        engine=engine,
        rng=1,
    )
    assert runs.M.tolist() == wanted and wanted[-1] > 20


def test_people_who_rest_still_change_by_themselves_and_wake_when_a_contact_does():
    """The second lapses and is won back at once, for as long as the first stays."""
    rows = [Transition("S", "M", by="M", rate=1e9), Transition("M", "S", rate=1)]
    runs = simulate(
        Parameters(states=["S", "M"], transitions=rows),
        layers={"only": nx.DiGraph([(0, 1), (2, 3)])},
        member_ids=[0],
        until=1,
        samples=2,
        replicates=4000,
        rng=1,
    )
    last = runs.M[runs.time == 1]
    assert near_chance((last == 2).mean(), np.exp(-1), 4000) and near_chance(
        (last == 1).mean(), np.exp(-1), 4000
    )


@pytest.mark.slow
def test_a_fast_replay_is_the_graph_weighted_by_time_together():
    graph = nx.Graph()
    graph.add_weighted_edges_from([(0, 1, 1), (1, 2, 1), (2, 3, 0.5)])
    shared = BASE | {"member_ids": [0], "coupling": "edge", "until": 5, "samples": 2, "replicates": 10_000}
    fast = simulate(population=RECORD, replay=REPLAY | {"scale": 100}, **shared, rng=1)
    static = simulate(population=graph, weight="weight", **shared, rng=2)
    assert stats.ttest_ind(fast.S[fast.time == 5], static.S[static.time == 5]).pvalue > 1e-4


def test_with_rewiring_gross_s_model_is_bistable_and_without_it_is_not():
    rows = [Transition("S", "I", by="I", rate=0.12), Transition("I", "S", rate=0.002)]
    shared = {
        "network": "erdos-renyi",
        "degree": 20,
        "coupling": "edge",
        "until": 6000,
        "samples": 2,
        "rng": 1,
    }

    def ends(share, **more):
        runs = simulate(
            Parameters(states=["S", "I"], transitions=rows),
            2000,
            counts={"I": int(2000 * share)},
            **shared,
            **more,
        )
        return runs.I.iloc[-1] / 2000

    avoiding = {"who": "S", "drops": "I", "seeks": "S", "rate": 0.2}
    assert ends(0.01, rewire=avoiding) == 0 and ends(0.95, rewire=avoiding) > 0.9 and ends(0.01) > 0.9


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_a_hub_keeps_the_ties_for_which_there_is_nobody_to_seek(engine):
    graph = nx.star_graph(40)
    graph.add_nodes_from([41, 42, 43])
    model = VoterModel(
        Parameters(states=["S", "M", "R"], transitions=[Transition("S", "R", rate=0)]),
        graph,
        ids={"M": [0], "R": [40, 41, 42, 43]},
        rewire={"who": "M", "drops": "S", "seeks": "R", "rate": 50},
        engine=engine if engine == "mesa" else None,
        rng=1,
    )
    space = model.space
    model.step()
    assert model.space is space and set(space.G[0]) == set(model.graph[0])
    assert model.graph.degree[0] == model.graph.number_of_edges() == 40
    assert {40, 41, 42, 43} <= set(model.graph[0]) == {one.label for one in model.agents[0].contacts}


def test_a_models_graph_has_the_ties_of_the_moment():
    model = VoterModel(population=RECORD, replay=REPLAY, **BASE, dt=0.6, rng=1)
    seen = []
    for _ in range(5):
        seen.append(sorted(tuple(map(int, edge)) for edge in model.graph.edges))
        model.step()
    assert seen == [[(0, 1)], [(0, 1), (1, 2)], [(1, 2)], [(2, 3)], [(0, 1)]]
    with pytest.raises(InputError, match="replayed cannot be added"):
        model.agents[0].add_tie(model.agents[3])


class Visitor(VoterAgent):
    def step(self):
        if self.label == 2 and self.model.clock >= 2:
            self.drop_tie(self.model.agents[1])
            self.add_tie(self.model.agents[0])


def test_a_tie_that_an_agent_adds_carries_influence_from_then_on():
    graph = nx.empty_graph(3)
    graph.add_edge(1, 2)
    model = Parameters(states=["S", "M"], transitions=[Transition("S", "M", by="M", rate=0.5)])
    runs = simulate(
        model, graph, member_ids=[0], agent_class=Visitor, until=4, samples=5, replicates=400, rng=1
    )
    assert (runs.M[runs.time <= 2] == 1).all() and runs.M.max() == 2
    assert near_chance((runs.M[runs.time == 4] == 2).mean(), 1 - np.exp(-1), 400)
