"""What the studies make of layers, replays and rewiring."""

import math

import networkx as nx
import pandas as pd
import pytest

import experiments
from experiments import Result, Scenario
from experiments.scenario.public import settings_of
from ode._support.checks import InputError
from tests.models import declared

MEETINGS = pd.DataFrame({"from": [2, 1, 0], "to": [3, 2, 1], "start": [0, 1, 3], "end": [1, 2, 4]})
RECORD = {"file": MEETINGS, "replay": {"start": "start", "end": "end"}, "coupling": "edge"}
SHUNNING = [{"who": "M", "drops": "S", "rate": 1}]


def spreading(values, **run):
    scenario = declared("SM", [("S", "M", 0.3, "M")], {}, **{"until": 4, "samples": 3} | run)
    return scenario.replace({"population.size": None, "initial.member_ids": [0]} | values)


def holds(estimate, wanted, name="mean"):
    """Within twice its interval, which is about four standard errors."""
    return abs(estimate[name] - wanted) < estimate["high"] - estimate["low"]


@pytest.mark.slow
def test_a_replay_is_shown_beside_its_static_graph(tmp_path):
    """The mean degree is 3/8, so a tie acts at 0.8 while it lasts, and at 0.2 in the static graph."""
    result = experiments.run(spreading({"population": RECORD}, replicates=4000), workers=1)
    first = 1 - math.exp(-0.8)
    static = 1 + 3 * first - (2 * 0.8 + 0.8**2 / 2) * math.exp(-0.8)
    assert holds(result.summary["final"]["m"], (1 + first) / 4)
    assert holds(result.summary["static_graph"]["final"], static / 4)
    assert result.summary["static_graph"]["replay_less_static"]["high"] < 0
    assert result.tables["activity"].ties.mean() == pytest.approx(0.75)
    result.save(tmp_path / "saved")
    again = experiments.run(Scenario.load(tmp_path / "saved"), workers=2)
    pd.testing.assert_frame_equal(again.tables["static_graph"], result.tables["static_graph"])
    assert set(Result.load(tmp_path / "saved").figures) >= {"ties", "graph", "activity"}


def test_the_static_graph_ends_with_a_record_that_does_not_repeat():
    scenario = spreading({"population": RECORD, "population.replay.repeat": False}, until=40, replicates=2000)
    static = 1 + 3 * (1 - math.exp(-0.8)) - (2 * 0.8 + 0.8**2 / 2) * math.exp(-0.8)
    assert holds(experiments.run(scenario, workers=1).summary["static_graph"]["final"], static / 4)


@pytest.mark.slow
def test_the_log_replays_to_the_ties_and_recruits_that_are_reported():
    graphs = {"a": nx.cycle_graph(12), "b": nx.star_graph(11)}
    layers = {name: {"file": graph.copy()} for name, graph in graphs.items()}
    result = experiments.run(spreading({"layers": layers, "rewire": SHUNNING}, replicates=1), events=True)
    events = result.tables["events"]
    for row in events[events.cause == "rewire"].itertuples():
        graphs[row.layer].remove_edge(int(row.person), int(row.contact))
        assert not graphs[row.layer].has_edge(int(row.person), int(row.new_contact))
        graphs[row.layer].add_edge(int(row.person), int(row.new_contact))
    recruits = events[events.cause == "contact"]
    members = {0, *map(int, recruits.person)}
    ends = [len(members.intersection(edge)) for graph in graphs.values() for edge in graph.edges]
    assert result.tables["ties"].ties.tolist()[-3:] == [ends.count(k) for k in range(3)]
    assert result.tables["recruits_by_layer"].recruits.tolist() == [
        (recruits.layer == x).sum() for x in graphs
    ]
    drawn = result.tables["drawn_ties"].query("time > 0")[["person", "contact"]].astype(int).to_numpy()
    assert set(map(frozenset, drawn.tolist())) == set(map(frozenset, nx.compose(*graphs.values()).edges))
    assert result.summary["recruiting"]["recruits"] == len(recruits) and len(events) > 2 * len(recruits)


def test_network_describes_each_layer_their_overlap_and_a_records_gaps():
    layers = {"ring": {"file": nx.cycle_graph(5)}, "met": RECORD, "all": {"network": "well-mixed"}}
    result = experiments.network(spreading({"layers": layers}))
    met = result.summary["layers"]["met"]
    assert (met["span"], met["gaps"], met["share_in_gaps"], met["isolated"]) == (4, 1, 0.25, 1)
    assert result.tables["overlap"].to_numpy().tolist() == [["ring", "met", 3, 0.6]]


@pytest.mark.slow
def test_a_strength_can_be_swept():
    layers = {"only": {"file": nx.path_graph(2), "strength": "reach"}}
    scenario = spreading({"layers": layers, "model.rates.reach": 1}, replicates=2000)
    table = experiments.sweep(scenario, vary="model.rates.reach=0.5,2", outcome="M", workers=1).tables[
        "sweep"
    ]
    for row, reach in zip(table.itertuples(), (0.5, 2), strict=True):
        assert abs(row.party - (2 - math.exp(-1.2 * reach))) < row.party_high - row.party_low


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"layers.home.file": nx.path_graph(3), "transition.1.on": "hone"}, "'hone'.*home"),
        ({"population.file": nx.path_graph(3), "transition.1.on": "home"}, "no .layers"),
        ({"population.file": nx.path_graph(3, nx.DiGraph), "rewire": SHUNNING}, "are directed"),
        ({"population.file": MEETINGS, "population.weight": "end", "rewire": SHUNNING}, "are weighted"),
        ({"population": RECORD, "rewire": SHUNNING}, "are replayed"),
        ({"layers.all.network": "well-mixed", "population.size": 3, "rewire": SHUNNING}, "all is well mixed"),
        ({"layers": {f"a{k}": {"file": nx.path_graph(3)} for k in range(9)}}, "limit is 8"),
    ],
)
def test_bad_ties_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        settings_of(spreading(values)).setup()


@pytest.mark.parametrize(("until", "said"), [(0.1, "sees only 2.5% of it"), (8000, "repeats it 2,000 times")])
def test_a_run_far_shorter_or_longer_than_the_record_is_noted(until, said, caplog):
    settings_of(spreading({"population": RECORD}, until=until)).setup()
    assert said in caplog.text
