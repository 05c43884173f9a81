"""The studies on declared models: their numbers against closed forms, and what they say."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from experiments import (
    Result,
    Scenario,
    analyze,
    bifurcation,
    converge,
    core,
    extinction,
    run,
    sensitivity,
    sweep,
)
from experiments.scenario import bundled
from ode import exact_extinction
from tests.reference import Z, scenario

DECLARED = ["resignation", "media", "rival-parties", "burnout", "committed-minority", "complex-contagion"]
LOGISTIC = """
[model]
states = ["Out", "In"]
mu = 0.1
rates = { join = 0.4 }

[[transition]]
from = "Out"
to = "In"
by = "In"
rate = "join"

[population]
size = 40

[initial]
counts = { In = 8 }

[run]
replicates = 20
seed = 1
"""


@pytest.fixture
def logistic(folder):
    (folder / "logistic.toml").write_text(LOGISTIC)
    return "logistic.toml"


def said(result):
    return " ".join([result.summary["finding"], *result.summary["details"]])


@pytest.mark.parametrize("name", DECLARED)
@pytest.mark.slow
def test_a_run_names_its_states_shows_its_model_and_repeats(name, folder):
    case = scenario(name, run__replicates=5)
    states = list(case.parameters.states)
    result = run(case, out="first")
    assert list(result.tables["trajectories"]) == ["replicate", "time", *states]
    assert list(result.tables["mean_field"]) == ["time", *(state.lower() for state in states)]
    assert (result.tables["trajectories"][states].sum(axis=1) == result.summary["size"]).all()
    report = (folder / "first" / "report.html").read_text()
    assert report.count("<circle") == len(states)
    assert all(f"d{state}/dt = " in report for state in states)
    again = run(scenario("first"))
    assert again.tables["trajectories"].equals(Result.load("first").tables["trajectories"])


@pytest.mark.slow
def test_analyze_has_shares_and_invasion_numbers_but_no_thresholds():
    result = analyze(scenario("rival-parties"))
    [stable] = [point for point in result.summary["equilibria"] if point["stable"]]
    assert stable["shares"] == pytest.approx({"U": 0.25, "B": 0, "C": 0.75})
    assert stable["invasion"] == pytest.approx(9 / 13)
    assert [result.summary[key] for key in ("R1", "R2", "R3", "region")] == [None] * 4
    assert "may be incomplete" in result.summary["finding"]
    assert "voter" not in said(result)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "key", "ends", "points"),
    [
        ("committed-minority", "initial.shares.Z", (0.05, 0.2), [("fold", 1 - math.sqrt(3) / 2)]),
        ("resignation", "model.rates.delta", (0.001, 0.025), [("transcritical", 0.2 / 3 - 0.05)]),
        ("complex-contagion", "model.rates.leave", (0.5, 3), [("border", 2)]),  # where 1 / (1 + leave) is 1/3
    ],
)
def test_bifurcations_are_at_their_closed_forms(name, key, ends, points):
    found = bifurcation(scenario(name), vary={key: ends}).summary["points"]
    assert [(point["kind"], pytest.approx(point["value"], rel=1e-4)) for point in found] == points


def test_a_share_that_can_change_has_no_bifurcation():
    with pytest.raises(ValueError, match=r"do not depend on initial\.shares\.A"):
        bifurcation(scenario("committed-minority"), vary={"initial.shares.A": (0.1, 0.2)})


def test_the_three_methods_of_extinction_agree():
    few = scenario(
        "burnout",
        population__size=14,
        initial__voters=3,
        initial__members=2,
        run__until=15,
        run__replicates=20_000,
    )
    summary = extinction(few, method=["exact", "simulation", "splitting"], particles=200, repeats=12).summary
    exact = summary["exact"]["probability"]
    assert abs(summary["simulation"]["probability"] - exact) < Z * math.sqrt(exact * (1 - exact) / 20_000)
    assert abs(summary["splitting"]["probability"] / exact - 1) < Z * summary["splitting"][
        "variation"
    ] / math.sqrt(12)


def test_a_party_that_can_fill_again_is_not_called_dead():
    few = scenario(
        "media", population__size=20, initial__members=1, model__party=["V", "M"], run__replicates=20
    )
    for result in (run(few), extinction(few), core(few), sweep(few, vary={"model.rates.media": [0.01, 0.1]})):
        assert "can fill again" in said(result)
        assert not any(
            word in said(result) for word in ("dies out", "died out", "dead", "is alive", "extinct from")
        )


def test_the_core_is_in_the_partys_last_state(logistic):
    village = scenario(logistic, model__party=["In"])
    needed = core(village, survival=0.9).summary["members"]
    fewer, enough = (
        1 - exact_extinction(village.parameters, size=40, counts={"In": count}, until=100).probability
        for count in (needed - 1, needed)
    )
    assert fewer < 0.9 <= enough


def test_sensitivity_to_a_named_rate(logistic):
    result = sensitivity(scenario(logistic), outcome="In", points=8)
    elasticities = result.tables["elasticities"].set_index("key")["In"]
    assert elasticities.to_dict() == pytest.approx({"model.mu": -1 / 3, "model.rates.join": 1 / 3}, abs=1e-5)


def test_the_error_falls_as_the_linear_noise_says(logistic):
    rows = converge(scenario(logistic, run__replicates=400), sizes=[500, 5000]).tables["errors"]
    assert np.allclose(rows.spread / rows.linear_noise_spread, 1, atol=Z / math.sqrt(2 * 400))


def test_a_change_of_a_named_rate(logistic):
    changed = scenario(logistic, change=[{"at": 50, "rates": {"join": 0.2}}], run__until=300)
    assert run(changed).tables["mean_field"]["in"].iloc[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("command", ["core", "extinction", "sensitivity", "sweep --vary model.mu=0.1,0.2"])
def test_a_study_that_needs_a_party_asks_for_one(cli, logistic, command):
    assert "set model.party" in cli(*command.split(), logistic, code=2).output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('to = "In"', 'to = "Inn"', "transition 1 (Out to Inn by In)"),
        ('to = "In"', 'to = "Out"', "transition 1, Out to Out: it changes a state to itself"),
        ('rate = "join"', 'rate = "jion"', "did you mean 'join'"),
        ('rate = "join"', 'rate = "mu - join"', "transition 1 (Out to In by In)"),
        ('rate = "join"', "rate = inf", "transition 1"),
        ('rate = "join"', "rate = 1", "model.rates.join is declared, but no transition uses it"),
        ('rate = "join"', "rate = \"print('ran')\"", "cannot be read"),
        ('rate = "join"', "", "transition 1 needs `rate`"),
        ("counts = { In = 8 }", "members = 8", "initial.members means the state M"),
    ],
)
def test_a_bad_model_exits_with_2(cli, folder, old, new, message):
    (folder / "bad.toml").write_text(LOGISTIC.replace(old, new))
    assert message in " ".join(cli("run", "bad.toml", code=2).output.split())


@pytest.mark.parametrize("name", [*DECLARED, bundled.DEFAULT])
@pytest.mark.slow
def test_the_app_draws_any_model(name):
    from experiments.app.session import Session
    from experiments.scenario.reading import load_settings
    from experiments.scenario.variation import start_key

    session = Session(load_settings(name, {"population.size": 500}))
    states = session.setup.states
    reply = session.change(start_key(states[-1], "counts"), 7)
    assert reply["frame"]["counts"][0][-1] == 7
    assert [look["state"] for look in reply["scene"]["states"]] == list(states)
    assert sum(session.step(1)["frame"]["counts"][-1]) == 500
    theory = session.theory()
    assert theory["thresholds"] or "mean field" in theory["sentences"][0]


def declared(states, party, transitions, **model):
    rows = [dict(zip(("from", "to", "rate", "by", "response"), row, strict=False)) for row in transitions]
    start = {"counts": {party: 10}}
    model |= {"states": states, "party": [party]}
    return Scenario({"model": model, "transition": rows, "population": {"size": 1000}, "initial": start})


@pytest.mark.parametrize("mu", [0, 0.01])
def test_analyze_an_epidemic(mu):
    result = analyze(declared(["S", "I", "R"], "I", [("S", "I", 1.5, "I"), ("I", "R", 0.5)], mu=mu))
    assert result.summary["invasion"] == pytest.approx(1.5 / (0.5 + mu))
    assert result.summary["continuum"] == (mu == 0)
    left = (0.5 + mu) / 1.5 if mu else brentq(lambda s: math.log(s / 0.99) + 3 * (1 - s), 1e-9, 0.3)
    assert result.tables["mean_field"].s.iloc[-1] == pytest.approx(left, rel=1e-6)
    assert "settles" in said(result)


@pytest.mark.slow
def test_one_value_with_a_continuum_does_not_stop_a_bifurcation():
    voting = declared(["A", "B"], "B", [("A", "B", "a", "B"), ("B", "A", 1, "A")], rates={"a": 1.2})
    [point] = bifurcation(voting, vary={"model.rates.a": (0.5, 2)}).summary["points"]
    assert point["value"] == pytest.approx(1, rel=1e-4)


def test_an_outcome_held_by_a_threshold_has_no_sobol_index():
    held = declared(["S", "M"], "M", [("S", "M", 1, "M"), ("M", "S", 5, "M", {"threshold": 0.3})], mu=0.1)
    assert "no measurable change" in sensitivity(held, points=8).summary["finding"]
