"""The studies of people who differ."""

import math
import re
import tomllib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import experiments
from experiments import Result, Scenario
from ode._support.checks import InputError
from tests.models import declared

PEOPLE = pd.DataFrame({"id": ["ann", "bo", "cy"], "age": [20, 40, 80]})


def joining(rate="age / 100", people=PEOPLE, **values):
    scenario = declared(
        "SMR", [("S", "M", 1), ("M", "R", 1)], {}, party="M", until=4, samples=3, replicates=4000
    )
    given = {"population.nodes": people, "attributes.age.column": "age", "transition.1.rate": rate}
    return scenario.replace(given | {"transition.2.wait.weibull": 2}).replace(values)


@pytest.mark.parametrize(
    "engine",
    [pytest.param("compiled", marks=pytest.mark.slow), pytest.param("mesa", marks=pytest.mark.thorough)],
)
def test_who_joins_and_how_long_they_stay(engine, folder):
    runs = 4000 if engine == "compiled" else 800
    result = experiments.run(joining(**{"run.engine": engine, "run.replicates": runs}))
    chances = -np.expm1(-4 * PEOPLE.age / 100)
    found = result.tables["by_attribute"]
    assert found["from"].tolist() == [20, 40, 80]
    assert (abs(found.joins - chances) < 4 * np.sqrt(chances * (1 - chances) / runs)).all()
    assert found.party.sum() == pytest.approx(result.summary["outcomes"]["party"]["mean"])
    stays = result.tables["stays"].iloc[[0, 5, 10, 20]]
    wanted = stats.weibull_min(2, scale=1 / math.gamma(1.5)).sf(stays.time)
    assert (abs(stays.staying - wanted) <= 4 * np.sqrt(wanted * (1 - wanted) / stays.stays)).all()
    assert list(Result.load(result.save("out")).figures) == ["ensemble", "by_attribute", "stays"]
    again = experiments.run(Scenario.load("out"), workers=1)
    pd.testing.assert_frame_equal(again.tables["stays"], result.tables["stays"], check_exact=True)


@pytest.mark.parametrize(
    ("rate", "values", "said"),
    [
        ("1 - age / 50", {}, "is -0.6 for person 'cy', who has age = 80"),
        ("1 / (age - 40)^2", {}, "is inf for person 'bo'"),
        ("age", {"population.nodes": PEOPLE.assign(age=[20, None, 80])}, "person 'bo' has no 'age'"),
        ("age", {"population.nodes": PEOPLE.assign(age=[20, "old", 80])}, "the age of person 'bo'"),
        (
            "age",
            {"attributes.age": {"distribution": "normal", "mean": 40, "sd": 0.1}},
            "since age is normal with mean 40",
        ),
        (
            "1 / age",
            {"attributes.age": {"distribution": "gamma", "mean": 40, "sd": 9}},
            "is inf for someone with age = 0",
        ),
        ("agee", {}, "did you mean 'age'"),
        ("age", {"attributes.age.column": "years"}, "attributes.age.column"),
        ("age", {"attributes.age": {"distribution": "uniform", "mean": 1, "sd": 1}}, "takes low and high"),
        ("age", {"model.rates.age": 1}, "both an attribute and a rate"),
        ("age", {"population.nodes": None, "population.size": 3}, "give population.nodes"),
        (
            "q - age / 100",
            {"model.rates.q": 1, "change": [{"when": "M > 1", "rates": {"q": 0.5}}]},
            "person 'cy'",
        ),
    ],
)
def test_a_bad_attribute_is_refused_before_the_run(rate, values, said):
    with pytest.raises(InputError, match=re.escape(said)):
        experiments.run(joining(rate, **values))


def test_setting_a_distribution_or_a_column_displaces_the_other():
    law = {"attributes.age.distribution": "uniform", "attributes.age.low": 1, "attributes.age.high": 2}
    drawn = joining(**law)
    assert tomllib.loads(drawn.to_toml())["attributes"] == {
        "age": {"distribution": "uniform", "low": 1, "high": 2}
    }
    listed = drawn.replace({"attributes.age.column": "age"})
    assert tomllib.loads(listed.to_toml())["attributes"] == {"age": {"column": "age"}}


@pytest.mark.slow
def test_a_sweep_varies_an_attribute():
    drawn = joining(
        **{"attributes.age": {"distribution": "uniform", "low": 0, "high": 1}, "run.replicates": 50}
    )
    table = experiments.sweep(drawn, vary={"attributes.age.high": [0, 100]}).tables["sweep"]
    assert table.r_mean_field.tolist()[0] == 0 < table.r_mean_field.tolist()[1]


def test_a_table_goes_on_a_generated_graph_too():
    people = pd.DataFrame({"age": range(50)})
    values = {"population.network": "regular", "population.degree": 4, "run.replicates": 2}
    assert (
        "50 people with 100 edges"
        in experiments.run(joining(people=people).replace(values)).summary["finding"]
    )


@pytest.mark.slow
def test_the_log_has_both_changes_of_a_pair_and_each_wait():
    rows = [("S", "M", 3, "M"), ("R", "S", 1)]
    values = {"transition.1.contact_to": "R", "transition.2.wait": "fixed"}
    scenario = declared("SMR", rows, {"M": 3}, party="M", until=5, replicates=3).with_graph(
        nx.karate_club_graph()
    )
    events = experiments.run(scenario.replace(values), events=True).tables["events"]
    met, answered, waited = (
        events[events.cause == cause] for cause in ("contact", "contact_to", "spontaneous")
    )
    assert (
        met[["time", "person", "contact"]].to_numpy().tolist()
        == answered[["time", "contact", "person"]].to_numpy().tolist()
    )
    assert waited.time.tolist() == pytest.approx((answered.time[answered.time <= 4] + 1).tolist()) and len(
        waited
    )


@pytest.mark.thorough
def test_splitting_takes_a_table_and_pairs_and_refuses_what_it_cannot_copy():
    rows = [("S", "M", 1, "M"), ("M", "S", 1), ("M", "S", 0.3, "M")]
    values = {"population.nodes": pd.DataFrame({"x": np.linspace(4, 12, 10)}), "attributes.x.column": "x"}
    scenario = declared("SM", rows, {"M": 6}, until=5).replace(
        values | {"transition.1.rate": "x", "transition.3.contact_to": "S"}
    )
    found = experiments.extinction(scenario, method=["exact", "splitting"], particles=500).summary
    split = found["splitting"]
    assert abs(split["probability"] - found["exact"]["probability"]) < split["high"] - split["low"]
    with pytest.raises(InputError, match="splitting cannot honour `wait`"):
        experiments.extinction(scenario.replace({"transition.2.wait": "fixed"}), method="splitting")


@pytest.mark.thorough
@pytest.mark.parametrize(
    "values",
    [
        {"attributes.x": {"distribution": "lognormal", "mean": 1, "sd": 1}, "transition.1.rate": "2 * x"},
        {"transition.2.wait": {"weibull": 0.7}},
        {"transition.3.contact_to": "S"},
    ],
    ids=["attribute", "wait", "pair"],
)
def test_the_agents_approach_each_mean_field_with_slope_one_half(values):
    rows = [("S", "M", 2, "M"), ("M", "S", 1), ("M", "S", 0.3, "M")]
    scenario = declared("SM", rows, {"M": 20}, until=5, samples=21, replicates=100).replace(values)
    found = experiments.converge(scenario, sizes=[2000, 6000, 20_000]).summary
    width = found["slope_high"] - found["slope_low"]
    assert abs(found["slope"] + 0.5) < width < 0.15


def sis_with(attributes, joining, leaving, **more):
    rows = [{"from": "S", "to": "M", "by": "M", "rate": joining}, {"from": "M", "to": "S", "rate": leaving}]
    start = {"initial": {"members": 5}, "run": {"until": 1, "replicates": 20, "seed": 1}}
    tables = {"model": {"states": ["S", "M"]}, "transition": rows, "population": {"size": 50}}
    return Scenario(tables | start | {"attributes": attributes} | more)


@pytest.mark.slow
def test_the_invasion_number_of_a_large_table_is_the_mean_over_its_rows():
    rows = pd.DataFrame(np.random.default_rng(1).gamma(1.5, size=(3000, 2)), columns=["a", "c"])
    columns = {name: {"column": name} for name in rows}
    result = experiments.analyze(
        sis_with(columns, "a", "c", population={"nodes": rows.assign(id=range(3000))})
    )
    assert result.summary["invasion"] == pytest.approx((rows.a / rows.c).mean(), rel=1e-4)
    assert "not settled" not in result.summary["finding"]


def test_an_invasion_number_that_rests_on_the_rarest_people_is_called_unsettled():
    flat = {"x": {"distribution": "uniform", "low": 0, "high": 2}}
    assert "not settled" in experiments.analyze(sis_with(flat, 0.1, "x")).summary["finding"]
    assert "not settled" not in experiments.analyze(sis_with(flat, "x", 0.5)).summary["finding"]


def test_scenarios_that_differ_in_an_attribute_can_be_compared():
    scenario = sis_with({"x": {"distribution": "uniform", "low": 0, "high": 2}}, "x", 0.5)
    result = experiments.compare(scenario, vary="attributes.x.high=1,9", workers=1)
    assert "attributes.x.high" in result.tables["settings"].to_csv()
