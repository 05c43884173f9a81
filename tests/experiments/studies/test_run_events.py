"""`run --events` and the drawings of `run --people`."""

import collections
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from experiments import Result, Scenario, run
from experiments.studies.run.tree import branches

BASE = {"beta": 0.6, "phi": 0.4, "epsilon": 0.25, "alpha": 1.25, "gamma": 0.5, "mu": 0.05}
SQUARED = {"from": "S", "to": "V", "by": ["V", "M"], "rate": 1.5, "response": {"power": 2}}
MEDIA = {"from": "S", "to": "V", "rate": 0.05}
ARCS = [
    ("a", "b", 3),
    ("b", "a", 1),
    ("c", "b", 1),
    ("b", "c", 2),
    ("d", "c", 1),
    ("a", "d", 1),
    ("c", "d", 4),
]
PEOPLE = "abcd"


def four_people(*, mixed=False, transitions=(), replicates=3000):
    tables = {
        "model": BASE,
        "transition": list(transitions),
        "population": {"size": 4},
        "initial": {"members": 1, "voters": 1, "founder_influence": 3},
        "run": {"until": 8, "samples": 5, "replicates": replicates, "seed": 1},
    }
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(ARCS)
    if mixed:
        return Scenario(tables)
    return Scenario(tables).with_graph(graph).replace({"population.weight": "weight"})


def rates_now(state, influence, weight, extra):
    """The rate of each (person, from, to, contact or cause), written out from the model's definition."""
    rates = collections.Counter()
    for person, own in state.items():
        pressure = {other: share * influence[other] for other, share in weight[person].items()}
        linear = {
            "S": {"V": ("V", 0.6), "M": ("V", 0.75)},
            "V": {"S": ("S", 0.4), "M": ("M", 0.5)},
            "M": {},
        }[own]
        for other, part in pressure.items():
            if state[other] in linear:
                new, rate = linear[state[other]]
                rates[person, own, new, other] += rate * part
        if own != "S":
            rates[person, own, "S", "renewal"] += 0.05
        if own == "V":
            rates[person, own, "S", "spontaneous"] += 0.25
        if own == "S" and extra:
            rates[person, own, "V", "spontaneous"] += 0.05
            active = {other: part for other, part in pressure.items() if state[other] != "S"}
            for other, part in active.items():
                rates[person, own, "V", other] += 1.5 * sum(active.values()) * part
    return rates


@pytest.mark.thorough
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("extra", [False, True])
def test_each_contact_is_credited_as_often_as_their_rate_says(mixed, extra):
    """A count of events less its integrated rate has mean 0, and that integral as its variance."""
    result = run(four_people(mixed=mixed, transitions=[SQUARED, MEDIA] * extra), events=True, workers=1)
    people = "0123" if mixed else PEOPLE
    weight = {person: {other: 1 / 4 for other in people if other != person} for person in people}
    if not mixed:
        inward = {person: {source: w for source, target, w in ARCS if target == person} for person in people}
        weight = {p: {other: w / sum(ws.values()) for other, w in ws.items()} for p, ws in inward.items()}
    logs = collections.defaultdict(list)
    for event in result.tables["events"].itertuples(index=False):
        logs[event.replicate].append(event)
    seen = collections.Counter()
    expected = collections.Counter()
    for replicate, start in result.tables["starts"].groupby("replicate"):
        state = dict.fromkeys(people, "S") | dict(zip(start.person, start.state, strict=True))
        influence = {person: 3 if state[person] == "M" else 1 for person in people}
        now = 0
        for event in [*logs[replicate], None]:
            time = event.time if event else 8
            for kind, rate in rates_now(state, influence, weight, extra).items():
                expected[kind] += rate * (time - now)
            now = time
            if event:
                source = event.contact if event.cause == "contact" else event.cause
                seen[event.person, event[3], event.to, source] += 1
                state[event.person] = event.to
                if event.cause == "renewal":
                    influence[event.person] = 1
    assert seen.keys() <= expected.keys()
    assert min(expected.values()) > 30
    scores = np.array([(seen[kind] - mean) / math.sqrt(mean) for kind, mean in expected.items()])
    assert abs(scores).max() < 4.2
    assert (scores**2).sum() < len(scores) + 4 * math.sqrt(2 * len(scores))


def replayed(tables, replicate):
    """The trajectory of one run, from its first row and its events."""
    recorded = tables["trajectories"].query("replicate == @replicate").drop(columns="replicate")
    counts = collections.Counter(recorded.iloc[0].drop("time").to_dict())
    events = collections.deque(tables["events"].query("replicate == @replicate").to_dict("records"))
    rows = []
    for time in recorded.time:
        while events and events[0]["time"] <= time:
            event = events.popleft()
            counts.subtract([event["from"], f"{event['from']}_{event.get('from_class')}"])
            counts.update([event["to"], f"{event['to']}_{event.get('to_class')}"])
        rows.append([time, *(counts[name] for name in recorded.columns[1:])])
    assert not events
    return recorded.to_numpy(), np.array(rows)


@pytest.mark.parametrize(
    "population",
    [
        {"population.size": 30},
        pytest.param(
            {"population.network": "erdos-renyi", "population.degree": 4, "population.fresh_graph": True},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_log_replays_to_the_trajectories_class_by_class(population):
    values = {"population.size": 30, "initial.voters": 2, "initial.members": 1, "run.replicates": 8}
    values |= {"run.until": 30, "change": [{"at": 3, "lasts": 1, "every": 5, "epsilon": 2}], "run.seed": 4}
    result = run(Scenario.load("two-track", set=values | population), events=True, workers=2)
    assert result.summary["log"]["replicates"] == 8
    for replicate in range(8):
        assert np.array_equal(*replayed(result.tables, replicate))


@pytest.mark.slow
def test_only_whole_runs_are_logged_and_the_limit_changes_no_run(tmp_path):
    scenario = Scenario.load("karate-club", set={"run.replicates": 12, "run.until": 20})
    whole = run(scenario, events=True, people=True, workers=1)
    lengths = whole.tables["events"].groupby("replicate").size().cumsum()
    part = run(scenario, events=True, event_limit=int(lengths[4]) - 1, workers=1)
    assert part.tables["events"].equals(whole.tables["events"].head(lengths[3]))
    assert part.tables["trajectories"].equals(whole.tables["trajectories"])
    assert any("of the first 4 runs" in line for line in part.summary["details"])
    with pytest.raises(ValueError, match=f"at time {whole.tables['events'].time[10]:.3g}"):
        run(scenario, events=True, event_limit=10)

    loaded = Result.load(whole.save(tmp_path / "saved"))
    pd.testing.assert_frame_equal(loaded.tables["events"].fillna(""), whole.tables["events"].fillna(""))
    # The drawn run is the logged one, person by person.
    for (replicate, time), shown in whole.tables["one_run"].groupby(["replicate", "time"]):
        state = dict.fromkeys(shown.label, "S")
        state |= whole.tables["starts"].query("replicate == @replicate").set_index("person").state.to_dict()
        earlier = whole.tables["events"].query("replicate == @replicate and time <= @time")
        state |= dict(zip(earlier.person, earlier.to, strict=True))
        assert state == dict(zip(shown.label, shown.state, strict=True)), (replicate, time)


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
@pytest.mark.slow
def test_the_run_that_is_drawn_is_one_of_the_trajectories(engine):
    values = {"run.replicates": 3, "run.until": 10, "run.engine": engine}
    result = run(Scenario.load("karate-club", set=values), people=True, workers=1)
    counts = result.tables["one_run"].groupby(["replicate", "time"]).state.value_counts()
    recorded = result.tables["trajectories"].set_index(["replicate", "time"])
    assert len(counts) >= 8
    assert all(recorded.loc[key[:2], key[2]] == count for key, count in counts.items())
    assert {text.get_text() for text in result.figures["people"].axes[0].texts} >= {"0", "33"}


@pytest.mark.slow
def test_a_star_whose_centre_recruits_everyone_has_the_closed_form_gini():
    tables = {
        "model": {"states": ["U", "B"], "party": ["B"]},
        "transition": [{"from": "U", "to": "B", "by": "B", "rate": 5}],
        "population": {"size": 20},
        "initial": {"counts": {"B": 1}, "placement": "hubs"},
        "run": {"replicates": 3, "seed": 1},
    }
    result = run(Scenario(tables).with_graph(nx.star_graph(19)), events=True, workers=1)
    assert result.summary["recruiting"]["gini"]["mean"] == pytest.approx(19 / 20)
    assert result.summary["recruiting"]["top_tenth"]["mean"] == 1
    assert result.tables["recruiters"].iloc[0].tolist() == ["0", 57]


def test_the_tree_credits_recruits_and_not_those_who_talk_people_out():
    rows = [
        (1, "b", "V", "a"),
        (2, "c", "V", "b"),
        (3, "b", "M", "a"),
        (4, "c", "S", "d"),
        (5, "d", "V", None),
    ]
    events = pd.DataFrame(rows, columns=["time", "person", "to", "contact"]).assign(cause="contact")
    found = branches(events, pd.DataFrame({"person": ["a"], "state": ["M"]}), {"V", "M"})
    told = [
        (one.spells[0].person, one.parent and one.parent.spells[0].person, one.spells[0].end) for one in found
    ]
    assert told == [
        ("a", None, np.inf),
        ("b", "a", 3),
        ("c", "b", 4),
        ("b", "a", np.inf),
        ("d", None, np.inf),
    ]
    assert found[0].descendants == 3


def test_what_the_log_cannot_honour_is_refused():
    with pytest.raises(ValueError, match="run.engine"):
        run(Scenario.load(set={"run.engine": "mesa"}), events=True)
    with pytest.raises(ValueError, match="event.limit"):
        run(Scenario.load(), event_limit=5)
