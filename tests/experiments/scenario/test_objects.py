"""One interface: scenarios made of objects, in every function that takes a model."""

from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ode
from abm import VoterModel, simulate
from experiments import Result, Scenario, analyze, compare, network, run, sweep
from ode import Parameters, Transition, mean_field
from ode._support.checks import InputError

CLUB = Parameters(
    states=["U", "B"],
    party=["B"],
    rates={"Cp": 2, "leave": 0.5},
    transitions=[Transition("U", "B", by="B", rate="Cp"), Transition("B", "U", rate="leave")],
)
RING = nx.cycle_graph(30)
TOWNS = pd.DataFrame({"name": ["A", "B"], "size": [40, 60]})
RUN = {"until": 3, "samples": 4, "replicates": 5, "seed": 1}
SETTINGS = {
    "size": (100, {"counts": {"B": 5}, "changes": [{"at": 1, "rates": {"Cp": 1}}]}),
    "graph": (RING, {"counts": {"B": 5}, "coupling": "edge", "outcomes": {"all": {"reaches": "B > 9"}}}),
    "places": (
        None,
        {"places": {"file": TOWNS, "mixing": "size", "local": 0.5}, "initial": {"places": {"A": {"B": 5}}}},
    ),
    "layers": (None, {"layers": {"home": RING, "town": "well-mixed"}, "counts": {"B": 5}}),
}


@pytest.mark.parametrize(
    "name", ["size", *(pytest.param(name, marks=pytest.mark.slow) for name in list(SETTINGS)[1:])]
)
def test_a_scenario_gives_the_runs_that_its_arguments_do(name, tmp_path):
    population, keywords = SETTINGS[name]
    scenario = Scenario(CLUB, population, **keywords, **RUN)
    direct = simulate(CLUB, population, **keywords, **RUN)
    pd.testing.assert_frame_equal(simulate(scenario), direct)
    pd.testing.assert_frame_equal(
        simulate(scenario, Cp=3), simulate(CLUB, population, **keywords, **RUN, Cp=3)
    )
    result = run(scenario, out=tmp_path / "out")
    assert result.tables["trajectories"].B.tolist() == direct.B.tolist()
    assert run(tmp_path / "out").tables["trajectories"].B.tolist() == direct.B.tolist()
    assert mean_field(scenario).b.tolist() == result.tables["mean_field"].b.tolist()
    assert VoterModel(scenario).counts["B"] == 5


def test_objects_stand_for_sections():
    extra = Transition("U", "B", rate=0.1)
    scenario = Scenario({"model": CLUB, "transition": [extra], "population": RING})
    assert scenario.parameters.transitions == (*CLUB.transitions, extra)
    assert Scenario(CLUB, 50).parameters == CLUB
    assert VoterModel(scenario).graph.number_of_edges() == 30


def test_one_way_to_vary_a_rate():
    scenario = Scenario(CLUB, 100, counts={"B": 10}, until=50)
    start = {"shares": {"B": 0.1}, "until": 50}
    for table in (
        mean_field(CLUB, Cp=5, **start),
        mean_field(CLUB.with_rates(Cp=5), **start),
        mean_field(scenario, Cp=5),
        mean_field(scenario.with_rates(Cp=5)),
        ode.linear_noise(CLUB, size=100, rates={"Cp": 5}, **start),
    ):
        assert table.b.iloc[-1] == pytest.approx(1 - 0.5 / 5)
    last = ode.equilibria(CLUB, Cp=5)[-1]
    assert last.shares["B"] == pytest.approx(0.9) and "nan" not in repr(last)
    for vary in (CLUB.with_rates, scenario.with_rates, lambda **rates: mean_field(CLUB, **rates, **start)):
        with pytest.raises(InputError, match="did you mean 'leave'"):
            vary(leaf=1)


def test_a_model_of_a_scenario_follows_its_changes_and_takes_new_rates():
    changes = [{"at": 1, "lasts": 1, "every": 2, "rates": {"Cp": 0}}]
    model = VoterModel(Scenario(CLUB, 50, counts={"B": 5}, changes=changes, until=2), dt=0.5, seed=1)
    model.leave = 0.1
    for _ in range(11):
        model.step()
    assert (model.clock, model.Cp, model.leave) == (5.5, 0, 0.1)


def test_classes_come_from_the_data_without_any_shares():
    graph = nx.karate_club_graph()
    scenario = Scenario.load("karate-club", set={"population.class_attribute": "club", "model.sigma": 0.5})
    assert dict(scenario.parameters.shares) == {"Mr. Hi": 0.5, "Officer": 0.5}
    model = VoterModel(Scenario.load().parameters, graph, class_attribute="club", sigma=0.5)
    assert [agent.affinity for agent in model.agents] == [club for _, club in graph.nodes(data="club")]


@pytest.mark.slow
def test_a_study_takes_a_name_and_its_figures_can_be_shown():
    assert analyze("two-track").summary["scenario"] == "two-track"
    assert isinstance(compare("grassroots", "resignation"), Result)
    figure = network("karate-club").figures["degrees"]
    with mock.patch("matplotlib.backend_bases.FigureManagerBase.show") as show:
        figure.show()
    assert show.called and figure.canvas.manager.canvas.figure is figure


@pytest.mark.slow
def test_people_are_drawn_at_their_own_coordinates_and_keep_their_columns():
    people = pd.DataFrame({"id": range(30), "x": np.arange(30.0), "y": np.arange(30.0) ** 2, "age": 40})
    ties = pd.DataFrame(RING.edges, columns=["source", "target"])
    result = run(Scenario(CLUB, ties, nodes=people, counts={"B": 5}, **RUN), people=True)
    table = result.tables["people"]
    assert table[["x", "y", "age"]].values.tolist() == people[["x", "y", "age"]].values.tolist()
    drawn = result.figures["people"].axes[0].collections[1].get_offsets()
    assert sorted(drawn.tolist()) == people[["x", "y"]].values.tolist()


def test_shares_that_the_data_give_cannot_be_varied():
    by_club = {"Mr. Hi": 3, "Officer": 1}
    club = Scenario(CLUB, nx.karate_club_graph(), class_attribute="club", Cp=by_club, counts={"B": 3}, **RUN)
    assert dict(club.parameters.shares) == {"Mr. Hi": 0.5, "Officer": 0.5}
    assert simulate(club, shares={"B": 0.5}).B[0] == 17  # these are the shares of the start
    with pytest.raises(InputError, match="model.p would change nothing"):
        simulate(club, p=0.9)
    with pytest.raises(InputError, match="model.p would change nothing"):
        sweep(club, vary={"model.p": [0.1, 0.9]})


def test_a_rate_that_moves_with_another_is_named(caplog):
    maine = Scenario.load("green-me-1998")
    maine.with_rates(gamma=1)
    assert not caplog.text
    assert maine.with_rates(phi=0.0002).parameters.beta != maine.parameters.beta
    assert "beta changes with phi" in caplog.text and "alpha changes with beta" in caplog.text


@pytest.mark.parametrize(
    "call",
    [
        lambda model: simulate(Scenario(model, 20, counts={"B": 3}, **RUN), size=30),
        lambda model: mean_field(model, shares={"B": 0.1}, until=1, size=30),
    ],
)
def test_a_rate_that_is_spelt_like_a_setting_is_said_to_stay(call, caplog):
    call(Parameters(states=["U", "B"], rates={"size": 1}, transitions=[Transition("B", "U", rate="size")]))
    assert "rates={'size': ...}" in caplog.text


@pytest.mark.parametrize("function", [simulate, mean_field, ode.equilibria])
def test_a_name_in_place_of_a_model_gets_advice(function):
    with pytest.raises(InputError, match=r"Scenario.load\('grassroots'\)"):
        function("grassroots", beta=0.4)


def test_nodes_that_are_tuples_can_be_named():
    grid = Scenario(CLUB, nx.grid_2d_graph(3, 3), ids={"B": [(0, 0), (1, 2)]}, **RUN)
    assert simulate(grid).B[0] == 2


def test_a_code_with_a_leading_zero_comes_back_from_a_folder(folder):
    people = pd.DataFrame({"id": range(30), "zip": ["007", "120"] * 15})
    run(
        Scenario(CLUB, nx.to_pandas_edgelist(RING), nodes=people, counts={"B": 3}, **RUN),
        people=True,
        out="out",
    )
    assert set(Result.load("out").tables["people"].zip) == {"007", "120"}
