import json
import math
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from abm.parallel.workers import Workers
from experiments import Result, Scenario, compare, sweep
from experiments.analysis.statistics import Estimate, mean_among
from experiments.framework.context import Context
from experiments.scenario.public import settings_of
from experiments.scenario.variation import axes, listed_axes, recorded_axes
from experiments.studies.compare import Options
from experiments.studies.compare.compute import compute
from experiments.studies.compare.describe import describe
from tests.benchmarks.calibration import truth
from tests.benchmarks.calibration.compare import least_coverage
from tests.reference import BASE, Z, exact_law, group, scenario

QUICK = ["--set", "run.replicates=6", "--set", "run.samples=5", "--set", "run.until=10", "--workers", 1]


def small(**keys):
    return group(20, 2, 2, **{"run__replicates": 8, "run__until": 10, "run__samples": 5} | keys)


def numbers(*scenarios, vary=None):
    """The findings and the sentences, without the figures, which take most of the time."""
    first, *others = map(settings_of, scenarios)
    with Context(first, Workers(1), others=others) as context:
        found = compute(Options(vary=vary and listed_axes(vary)), context)
        return found, describe(found, context)


def labels(found):
    return [entry["scenario"] for entry in found.summary["scenarios"]]


def assert_matches(rows, first, other, runs):
    """`first` and `other` give each outcome's exact mean and variance."""
    assert [row["outcome"] for row in rows] == [*first, "party"]
    for row in rows[:-1]:
        mean, variance = first[row["outcome"]]
        other_mean, other_variance = other[row["outcome"]]
        error = math.sqrt(variance / runs[0] + other_variance / runs[1])
        assert abs(row["difference"] - (other_mean - mean)) < Z * error
        assert row["high"] - row["low"] == pytest.approx(2 * 1.96 * error, rel=0.15)


def moments(chances, shares):
    """`shares` has a column for each of V and M."""
    values = {"survival": shares[:, 1] > 0, "S": 1 - shares.sum(axis=1), "V": shares[:, 0], "M": shares[:, 1]}
    return {name: (chances @ x, chances @ x**2 - (chances @ x) ** 2) for name, x in values.items()}


def same_files(one, other, endings=(".csv",)):
    names = [path.name for path in one.iterdir() if path.suffix in endings]
    assert len(names) >= 5
    assert [name for name in names if (one / name).read_bytes() != (other / name).read_bytes()] == []


def test_differences_and_survival_curves_match_the_master_equation():
    runs = (3000, 2000)
    first = group(20, 2, 2, run__replicates=runs[0], run__until=50, run__samples=6)
    other = group(30, 0, 6, model__beta=0.42, run__replicates=runs[1], run__until=80, run__samples=9)
    found, lines = numbers(first, other)
    laws = [truth.law(BASE, 20, (2, 2), 50, 6), truth.law(BASE | {"beta": 0.42}, 30, (0, 6), 80, 9)]
    assert_matches(found.summary["differences"], *(moments(law[-1], shares) for law, shares in laws), runs)
    curves = found.tables["survival"].groupby("scenario", sort=False)
    for (_, curve), (law, shares), count in zip(curves, laws, runs, strict=True):
        exact = law[:, shares[:, 1] > 0].sum(axis=1)
        assert (abs(curve.survival - exact) <= Z * np.sqrt(abs(exact * (1 - exact)) / count) + 1e-9).all()
    assert "not the same time" in lines[0]
    assert "50 years in" in lines[1] and "80 years in" in lines[1]
    assert "differ in size" in lines[2]


@pytest.mark.slow
def test_two_graphs_differ_as_their_exact_laws_do():
    graphs = [nx.path_graph(4), nx.star_graph(3)]
    keys = {"initial.member_ids": ["0"], "initial.voter_ids": ["1"], "run.until": 5, "run.replicates": 4000}
    found, _ = numbers(*(scenario().with_graph(graph).replace(keys) for graph in graphs))
    exact = []
    for graph in graphs:
        law = exact_law([(5, BASE)], nx.to_numpy_array(graph), "share", "MVSS")
        shares = [[sum(one[0] == state for one in people) / 4 for state in "VM"] for people in law]
        exact.append(moments(np.array(list(law.values())), np.array(shares)))
    assert_matches(found.summary["differences"], *exact, (4000, 4000))
    assert found.tables["settings"].key.tolist() == ["population.file", "graph"]


@pytest.mark.parametrize("runs", [(1, 1), (5, 5), (4, 30)])
def test_a_difference_of_chances_keeps_its_coverage_everywhere(runs):
    assert least_coverage(*runs) >= 0.9


def test_a_mean_among_rivals_has_students_interval_at_bonferronis_level():
    # From tables of Student's t with 10 degrees of freedom: 2.228 at 0.975, and 3.169 at 0.995.
    assert mean_among(Estimate(1, 1 - 2.228, 1 + 2.228), 11, 5) == pytest.approx((1, -2.169, 4.169), abs=1e-3)


def test_equal_seeds_give_independent_runs_and_no_claim_of_equality():
    case = small(run__replicates=50, run__seed=3)
    found, lines = numbers(case, case)
    first, second = (rows["mean"].tolist() for _, rows in found.tables["ensemble"].groupby("scenario"))
    assert first != second
    assert labels(found) == ["grassroots (1)", "grassroots (2)"]
    assert any("same settings" in line for line in lines)
    _, lines = numbers(small(model__mu=0), small(model__mu=0))
    assert "cannot tell grassroots (2) apart from grassroots (1) in the party's chance" in lines[0]


def test_the_finding_claims_only_what_the_joint_intervals_show():
    """With no renewal members stay, so survival is certain with one member, and impossible with none."""
    case = small(model__mu=0, run__replicates=4)
    found, lines = numbers(case, vary="initial.members=0,1")
    assert "lasting is higher with starting members = 1 than with starting members = 0: +100" in lines[0]
    found, lines = numbers(case, vary="initial.members=0:11:12")
    assert all(row["low"] > 0 for row in found.summary["differences"] if row["outcome"] == "survival")
    assert "cannot tell any of the others apart from starting members = 0 in the party's chance" in lines[0]
    assert any("starts empty with starting members = 0" in line for line in lines)


def test_one_run_has_no_interval_for_a_share():
    _, lines = numbers(small(run__replicates=1), small())
    assert "too few runs for an interval" in lines[0] and "higher" not in lines[0] and "lower" not in lines[0]


def test_values_keep_their_order_and_namesakes_are_told_apart():
    found, _ = numbers(small(), vary="model.beta=0.7,0.3")
    assert labels(found) == ["model.beta=0.7", "model.beta=0.3"]
    found, _ = numbers(small(), small(model__gamma=0.3, initial__placement="random"))
    assert labels(found) == ["grassroots (model.gamma=0.2)", "grassroots (model.gamma=0.3)"]
    assert found.summary["settings"] == [
        {"scenario": labels(found)[1], "key": "model.gamma", "setting": "0.3", "first_setting": "0.2"}
    ]


@pytest.mark.slow
def test_graphs_are_told_apart_by_what_they_hold():
    found, _ = numbers(*(small().with_graph(graph) for graph in (nx.path_graph(9), nx.cycle_graph(9))))
    assert labels(found) == ["grassroots (9 people with 8 edges)", "grassroots (9 people with 9 edges)"]
    found, _ = numbers(*(small().with_graph(nx.path_graph(9)) for _ in range(2)))
    assert found.summary["settings"] == []
    found, _ = numbers(small(population__network="regular", population__degree=4), vary="run.seed=1,2")
    assert found.tables["settings"].key.tolist() == ["run.seed", "graph"]


@pytest.mark.slow
def test_declared_models_are_compared_on_what_they_share():
    few = {"run__replicates": 5, "run__until": 5}
    found, lines = numbers(scenario("rival-parties", **few), vary='model.party=["B"],["C"]')
    assert [row["outcome"] for row in found.summary["differences"]] == ["survival", "U", "B", "C", "party"]
    assert any("own party" in line for line in lines)

    found, lines = numbers(small(), scenario("rival-parties", **few))
    assert [row["outcome"] for row in found.summary["differences"]] == ["survival", "party"]
    assert any("matched by name" in line for line in lines)

    no_party = scenario("rival-parties", model__party=None, **few)
    result = compare(no_party, vary={"model.mu": [0.05, 0.1]})
    assert [row["outcome"] for row in result.summary["differences"]] == ["U", "B", "C"]
    assert "survival" not in result.tables and "no party" in repr(result)
    with pytest.raises(ValueError, match="nothing to compare"):
        compare(small(), no_party)

    refilling = small(transition=[{"from": "S", "to": "M", "rate": 0.01}])
    _, lines = numbers(small(), refilling)
    assert sum("can fill again" in line for line in lines) == 1


@pytest.mark.slow
def test_survival_is_that_of_sweep_where_the_party_can_refill():
    case = small(transition=[{"from": "S", "to": "M", "rate": 0.02}], model__mu=0.4, run__replicates=200)
    vary = {"model.gamma": [0.1, 0.5]}
    outcomes = numbers(case.replace({"run.samples": 21}), vary=vary)[0].tables["outcomes"]
    swept = sweep(case, vary=vary).tables["sweep"]
    assert outcomes[outcomes.outcome == "survival"]["mean"].tolist() == swept.survival.tolist()
    assert 0 < swept.survival[0] < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "two or more scenarios"),
        ("grassroots two-track --vary model.mu=0.1,0.2", "not both"),
        ("--vary model.mu=0.1,0.2 --vary model.phi=0,1", "one key"),
        ("--vary model.mu=0:1:13", "at most 12"),
        ("--vary run.keep=1,2", "run.keep"),
        ("--vary model.time_unit=day,year", "model.time_unit is 'day'"),
        ("--vary initial.members=1,2000", "in initial.members=2000: "),
        ("grassroots karate-club --set population.size=500", "in karate-club: "),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_nothing(cli, folder, arguments, message):
    assert message in cli("compare", *arguments.split(), code=2).stderr
    assert not list(folder.iterdir())


@pytest.mark.parametrize("arguments", [(), ([],), ({"a": 1},)])
def test_python_refuses_what_is_no_scenario(arguments):
    with pytest.raises(ValueError, match="Scenario"):
        compare(*arguments)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (r"population.file=C:\ties\a.csv,D:\b.csv", [r"C:\ties\a.csv", r"D:\b.csv"]),
        ("population.relation=is:friend,is:kin", ["is:friend", "is:kin"]),
        ('population.sheet="10:00","11:00"', ["10:00", "11:00"]),
        ("initial.member_ids=[0,1],[32,33]", [[0, 1], [32, 33]]),
        ("model.mu=[0.1, 0.2]", [0.1, 0.2]),
        ("model.mu=1e-1:3e-1:3", [0.1, 0.2, 0.3]),
    ],
)
def test_a_colon_or_comma_may_be_part_of_a_value(text, values):
    assert axes(text, listed=True)[0].values == values


@pytest.mark.parametrize("values", [[None, 2.0], ["a,b", "1"], [{"power": 2}, {"hill": 2, "half": 0.5}]])
def test_any_values_are_recorded_whole(values):
    [axis] = listed_axes(recorded_axes(listed_axes({"transition.1.response": values})))
    assert axis.values == values


@pytest.mark.slow
def test_a_folder_with_graphs_from_python_repeats_after_moving(cli, folder):
    ties = pd.DataFrame({"from": list("abcdefg"), "to": list("bcdefgh")})
    unseeded = small(run__seed=None)
    scenarios = {
        "007": unseeded.with_graph(nx.path_graph(9)),
        "1.0": unseeded.with_graph(nx.cycle_graph(9)),
        "2": unseeded.with_graph(ties),
    }
    result = compare(scenarios, out="made", workers=1)
    assert compare(scenarios, out="made").summary["differences"] == result.summary["differences"]
    with pytest.raises(ValueError, match="another study"):
        compare(scenarios | {"1.0": unseeded.with_graph(nx.star_graph(8))}, out="made")
    Result.load("made").save("copy")
    same_files(folder / "made", folder / "copy", (".csv", ".toml", ".graphml", ".txt"))
    shutil.rmtree("made")
    shutil.move("copy", "moved")
    cli("compare", "moved", "--out", "again", "--workers", 2)
    same_files(folder / "moved", folder / "again")
    assert str(folder) not in (folder / "again" / "report.html").read_text()


@pytest.mark.slow
def test_a_project_of_files_moves_and_its_id_follows_their_contents(cli, folder):
    project = folder / "project"
    project.mkdir()
    for name, graph in {"a": nx.path_graph(9), "b": nx.cycle_graph(9)}.items():
        nx.write_edgelist(graph, project / f"{name}.txt", data=False)
        tables = small().to_toml().replace('size = 20\nnetwork = "well-mixed"', f'file = "{name}.txt"')
        (project / f"{name}.toml").write_text(tables)
    cli("compare", project / "a.toml", project / "b.toml", *QUICK, "--out", project / "pair")
    varied = f"population.file={project / 'a.txt'},{project / 'b.txt'}"
    cli("compare", project / "a.toml", "--vary", varied, *QUICK, "--out", project / "varied")
    moved = project.rename(folder / "moved")
    for name in ("pair", "varied"):
        cli("compare", moved / name, "--out", name, "--workers", 1)
        same_files(moved / name, folder / name)
        assert Result.load(name).summary["study_id"] == Result.load(moved / name).summary["study_id"]
        for file in ("report.html", "summary.json", "scenario.toml"):
            assert str(folder) not in (moved / name / file).read_text()

    summary = json.loads(cli("compare", "pair", "--set", "run.replicates=3", "--json").stdout)
    assert [entry["replicates"] for entry in summary["scenarios"]] == [3, 3]
    nx.write_edgelist(nx.star_graph(8), moved / "b.txt", data=False)
    assert "another study" in cli("compare", "pair", "--out", "pair", code=2).stderr
    (moved / "b.txt").unlink()
    assert "in b: " in cli("compare", "pair", code=2).stderr


@pytest.mark.slow
def test_an_interrupted_comparison_resumes_with_the_same_tables(folder, monkeypatch):
    scenarios = [small(), small(model__beta=0.4, run__engine="mesa")]
    whole = compare(scenarios, workers=1)

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("experiments.studies.compare.describe.describe", stop)
        with pytest.raises(KeyboardInterrupt):
            compare(*scenarios, workers=1, out="out")
    resumed = compare(*scenarios, workers=1, out="out")
    assert any(notice.startswith("Resumed: 16 ") for notice in resumed.summary["notices"])
    for name, table in whole.tables.items():
        pd.testing.assert_frame_equal(resumed.tables[name], table)


@pytest.mark.slow
@pytest.mark.parametrize(("vary", "marked"), [("change.1.beta=0.1,1", True), ("change.1.at=2,4", False)])
def test_changes_are_marked_where_their_times_are_shared(vary, marked):
    result = compare(small(change=[{"at": 2, "lasts": 1, "beta": 1}]), vary=vary)
    [legend] = result.figures["trajectories"].legends
    assert any("Rates" in text.get_text() for text in legend.get_texts()) == marked
    assert ("not marked" in result.summary["captions"]["trajectories"]) != marked


def test_keys_that_are_set_on_loading_reach_every_stored_scenario(folder):
    other = small().to_toml().replace("[", "[study.others.")
    (folder / "pair.toml").write_text(f'{small().to_toml()}\n[[study.others]]\nname = "other"\n{other}')
    tables = settings_of(Scenario.load("pair.toml", set={"run.until": 3})).tables
    assert tables["run"]["until"] == tables["study"]["others"][0]["run"]["until"] == 3
