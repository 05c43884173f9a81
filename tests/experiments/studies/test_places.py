"""The studies among places."""

import itertools
import json
import math
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import experiments
from experiments import Result, Scenario
from experiments.analysis.places import PlaceSummary
from ode._support.checks import InputError
from tests.models import birth_and_death, declared
from tests.placed import table

RUNS = 4000
SIZES = np.array([1, 4, 10])
APART = {"file": table(SIZES, joining=[0.5, 0.1, 0]), "mixing": "size", "local": 1}


def near(found, wanted, deviation, runs=RUNS):
    return np.all(abs(np.asarray(found) - wanted) <= 4 * np.asarray(deviation) / math.sqrt(runs) + 1e-12)


def near_chance(found, wanted, runs=RUNS):
    return near(found, wanted, np.sqrt(wanted * (1 - wanted)), runs)


def independent(**run):
    """Each joins at the place's rate and resigns at 0.5."""
    values = {"places": APART, "transition.3.rate": "canvass + joining", "outcomes.seats.places": "M >= 25%"}
    return birth_and_death(0, b=0, until=2, samples=3, replicates=RUNS).replace(values | run)


def members_share(time):
    joining = np.array([0.5, 0.1, 0])
    return joining / (joining + 0.5) * -np.expm1(-(joining + 0.5) * time)


@pytest.fixture(scope="module")
def result():
    return experiments.run(independent())


@pytest.mark.slow
def test_shares_and_presence_by_place(result):
    share = members_share(2)
    assert list(result.tables["places"]) == ["place", "time", "s", "m", "present"]
    last = result.tables["places"].query("time == 2")
    assert near(last.m, share, np.sqrt(share * (1 - share) / SIZES))
    assert near_chance(last.present, 1 - (1 - share) ** SIZES)
    assert result.tables["places_mean_field"].query("time == 2").m.tolist() == pytest.approx(share, abs=1e-8)


def test_arrivals_are_exact_between_the_recorded_times(result):
    arrivals = result.tables["arrivals"]
    rates = np.array([0.5, 0.4])
    chances = -np.expm1(-2 * rates)
    assert near_chance(arrivals.chance, np.append(chances, 0))
    for column, share in (("q05", 0.05), ("median", 0.5), ("q95", 0.95)):
        assert near_chance(-np.expm1(-rates * arrivals[column][:2]) / chances, share, RUNS * chances.min())
    assert arrivals["median"].isna().tolist() == [False, False, True]


def test_a_place_of_one_person_dies_out_and_returns_as_a_poisson_process_alternates(result):
    changes = np.arange(30)
    law = stats.poisson.pmf(changes, 0.5 * 2)
    row = result.tables["place_endings"].iloc[0]
    for name, counts in (("extinctions", changes // 2), ("returns", (changes - 1).clip(0) // 2)):
        assert near(row[name], law @ counts, math.sqrt(law @ counts**2 - (law @ counts) ** 2))
        assert result.summary["places"][name]["mean"] == pytest.approx(
            result.tables["place_endings"][name].sum()
        )


def test_seats_are_an_outcome(result):
    chances = stats.binom.sf(np.ceil(SIZES / 4) - 1, SIZES, members_share(2))
    assert near_chance(result.tables["place_endings"].wins_seats, chances)
    seats = result.summary["outcomes"]["seats"]
    assert near(seats["mean"], chances.sum(), math.sqrt(chances @ (1 - chances)))
    assert seats["mean"] == pytest.approx(result.tables["outcomes"].seats.mean())
    assert seats["mean_field"] == 1


def test_a_folder_repeats_on_other_workers_and_opens_whole(result, folder):
    saved = result.save("first")
    again = experiments.run(Scenario.load(saved), workers=1)
    loaded = Result.load(saved)
    for name, frame in result.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], frame, check_exact=True)
        pd.testing.assert_frame_equal(loaded.tables[name], frame, check_dtype=False)
    assert list(loaded.figures) == ["ensemble", "outcomes", "map", "arrivals", "seats", "places"]
    assert json.loads((saved / "map.json").read_text())["names"] == ["A", "B", "C"]


@pytest.mark.thorough
def test_a_cluster_and_a_resumed_run_give_the_same_tables(result, folder, monkeypatch, caplog):
    from distributed import Client

    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
        clustered = experiments.run(independent(), cluster=client)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(PlaceSummary, "frame", mock.Mock(side_effect=KeyboardInterrupt))
        experiments.run(independent(), out="out")
    resumed = experiments.run(independent(), out="out")
    assert "Resumed" in caplog.text
    for other, name in itertools.product((clustered, resumed), result.tables):
        pd.testing.assert_frame_equal(other.tables[name], result.tables[name], check_exact=True)


@pytest.mark.slow
def test_a_graphs_places_give_the_same_outputs(result):
    graph = nx.path_graph(15)
    nx.set_node_attributes(graph, dict(enumerate(np.repeat(list("ABC"), SIZES).tolist())), "town")
    scenario = birth_and_death(0, b=0, until=2, samples=3, replicates=RUNS).with_graph(graph)
    values = {
        "population.place_attribute": "town",
        "model.rates.canvass": 0.1,
        "outcomes.seats.places": "M >= 25%",
    }
    found = experiments.run(scenario.replace(values))
    for name in ("places", "places_mean_field", "arrivals", "place_endings"):
        assert list(found.tables[name]) == list(result.tables[name])
    assert near_chance(found.tables["arrivals"].chance, -np.expm1(-0.2 * SIZES))


def test_compare_and_sweep_count_seats_in_places():
    vary = "model.rates.canvass=0,50"
    compared = experiments.compare(independent(**{"run.replicates": 200}), vary=vary)
    assert "places (95% interval" in compared.summary["finding"]
    swept = experiments.sweep(independent(**{"run.replicates": 200}), vary=vary, outcome="seats").tables[
        "sweep"
    ]
    assert swept.seats_mean_field.tolist() == [1, 3]
    assert swept.seats_low[1] > swept.seats_high[0]


def test_converge_scales_every_place_and_its_founders():
    places = {"file": table([100, 300]), "mixing": "size", "local": 0.9}
    scenario = birth_and_death(0, b=0, until=2, samples=2, replicates=400)
    scenario = scenario.replace({"places": places, "initial.places.A.M": 40})
    errors = experiments.converge(scenario, sizes=[400, 40_000]).tables["errors"]
    wanted = np.sqrt(0.1 * math.exp(-1) * -math.expm1(-1) / errors["size"] / 2)
    assert near(errors.error, wanted, wanted / math.sqrt(2), 400)


def test_simulation_splitting_and_the_master_equation_agree():
    places = {"file": table([6, 5, 4]), "commuting": [[5, 1, 0], [2, 9, 4], [0, 3, 3]]}
    scenario = birth_and_death(0, b=2.5, until=4, replicates=RUNS).replace(
        {"places": places, "initial.places.A.M": 4}
    )
    found = experiments.extinction(
        scenario, method=["exact", "simulation", "splitting"], particles=500
    ).summary
    chance = found["exact"]["probability"]
    assert near_chance(found["simulation"]["probability"], chance)
    low, high = found["splitting"]["low"], found["splitting"]["high"]
    assert abs(found["splitting"]["probability"] - chance) < high - low


@pytest.mark.slow
def test_founders_go_where_the_branching_process_is_best_and_stop_once_they_hold():
    lean = np.array([1, 1.2, 2.5, 1.5])
    places = {"file": table([10**6] * 4, lean=lean), "mixing": "size", "local": 1}
    scenario = birth_and_death(0, until=60).replace({"places": places, "transition.1.rate": "b * lean"})
    found = experiments.founders(scenario, count=2, budget=5000).summary
    dying = 0.5 / (0.6 * lean)
    assert found["founders"] == {"C": 2} and found["hold"] and "first reaching" in found["finding"]
    assert near_chance(found["survival"]["probability"], 1 - dying[2] ** 2, 2000)
    assert near_chance(found["rivals"]["random"]["probability"], 1 - dying.mean() ** 2, 2000)
    assert "better together than spread" in found["finding"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("power", "verdict"), [(2, "better together than spread"), (1, "better spread than together")]
)
def test_a_core_wants_founders_together_and_crowding_wants_them_spread(power, verdict):
    values = {
        "places": {"grid": [1, 6], "size": 6 if power == 1 else 15, "local": 1},
        "transition.1.response": {"power": power},
    }
    scenario = birth_and_death(0, b=1.5 if power == 1 else 4, until=10).replace(values)
    assert verdict in experiments.founders(scenario, count=6, budget=5000).summary["finding"]


@pytest.mark.slow
def test_a_party_that_rises_and_falls_is_followed_to_the_end():
    rows = [{"from": "S", "to": "M", "by": "M", "rate": 3}, {"from": "M", "to": "R", "rate": 1}]
    places = {"grid": [1, 2], "size": 2000, "local": 0.5}
    tables = {"model": {"states": ["S", "M", "R"]}, "transition": rows, "places": places}
    found = experiments.founders(
        Scenario(tables | {"run": {"until": 40, "seed": 1}}), count=3, budget=1000, runs=100
    )
    assert found.summary["search_hold"] is None and found.summary["survival"]["probability"] == 0


@pytest.mark.slow
def test_runs_are_kept_when_the_mean_field_cannot_be_had(monkeypatch):
    monkeypatch.setattr("ode.meanfield.places.EVALUATION", math.inf)
    found = experiments.run(independent(**{"run.replicates": 20, "outcomes.one.reaches": "M >= 1"}))
    assert "The mean field is left out" in repr(found) and "undefined" not in repr(found)
    assert found.summary["outcomes"]["seats"]["mean_field"] is None


@pytest.mark.parametrize("flag", ["people", "events"])
def test_what_follows_each_person_is_refused(flag):
    with pytest.raises(InputError, match=rf"{flag} follows each person.*\[places\]"):
        experiments.run(independent(), **{flag: True})


def epidemic(rate):
    scenario = declared("SIR", [("S", "I", rate, "I"), ("I", "R", 1)], {}, until=1, replicates=2)
    values = {"places": {"grid": [1, 2], "size": 1000, "local": "0.4 * column"}, "initial.places.r1c1.I": 2}
    return scenario.replace(values | {"model.party": None})


@pytest.mark.parametrize(("rate", "chance"), [(0.5, 0), (2, 0.5)])
def test_to_take_hold_is_to_grow_and_not_to_leave_someone_behind(rate, chance):
    found = experiments.analyze(epidemic(rate).replace({"places.local": 0.5}))
    assert found.tables["taking_hold"].movement.tolist() == pytest.approx([chance] * 2)
    assert found.summary["founders_state"] == "I"


def test_without_a_party_the_movement_is_followed():
    found = experiments.run(epidemic(0.5))
    assert found.tables["places"].present[0] == 1 and found.tables["arrivals"].q95[0] == 0


def test_a_minute_share_of_the_mean_field_is_nobody():
    values = {"outcomes.seats.places": "I > 0", "outcomes.east.reaches": "I > 0 in r1c2", "run.until": 0.1}
    outcomes = experiments.run(epidemic(2).replace(values)).summary["outcomes"]
    assert outcomes["seats"]["mean_field"] == 1 and outcomes["east"]["mean_field_time"] is None


def test_converge_keeps_to_sizes_that_have_founders():
    found = experiments.converge(epidemic(0.5))
    assert found.tables["errors"]["size"][0] == 10_000 and "says little" in found.summary["finding"]
    with pytest.raises(InputError, match="rounds to nobody"):
        experiments.converge(epidemic(0.5), sizes=[100, 2000])
