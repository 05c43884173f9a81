"""`fit` with a scenario, on counts from equations that are written out again here."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy.integrate import solve_ivp

from experiments import Result, Scenario, fit
from experiments.scenario.settings import Settings
from experiments.studies.fit import noise
from experiments.studies.fit.model import for_scenario
from experiments.studies.fit.periods import fastest_exit
from tests.models import birth_and_death

SIZE = 10**6
TIMES = np.linspace(0, 40, 21)
PAPER = {"beta": 0.6, "phi": 0.15, "epsilon": 0.25, "alpha": 1.25, "gamma": 0.2, "mu": 0.05}
RESIGNATION = {
    "model": PAPER | {"rates": {"delta": 0.1}},
    "transition": [{"from": "M", "to": "S", "rate": "delta"}],
    "population": {"size": SIZE},
    "initial": {"voter_share": 0.1, "member_share": 0.3},
}
RIVALS = {
    "model": {"states": ["U", "B", "C"], "party": ["B"], "mu": 0.05, "rates": {"b": 0.5, "c": 0.1}},
    "transition": [
        {"from": "U", "to": "B", "by": "B", "rate": "b"},
        {"from": "U", "to": "C", "by": "C", "rate": "c"},
        {"from": "B", "to": "C", "by": "C", "rate": 0.4, "response": {"power": 2}},
    ],
    "population": {"size": SIZE},
    "initial": {"shares": {"B": 0.1, "C": 0.1}},
}


def resigning(_, x, delta=0.03):
    v, m = x
    return [(1 - v - m) * (0.45 * v + 0.75 * m) - 0.3 * v - 0.2 * v * m, 0.2 * v * m - (0.05 + delta) * m]


def rivalry(_, x):
    b, c = x
    poached = 0.4 * b * c**2
    return [0.3 * (1 - b - c) * b - poached - 0.05 * b, 0.25 * (1 - b - c) * c + poached - 0.05 * c]


def solved(slope, start, *arguments):
    return solve_ivp(slope, (0, TIMES[-1]), start, t_eval=TIMES, args=arguments, rtol=1e-10, atol=1e-13).y


def write_counts(times=TIMES, header="year", **shares):
    rng = np.random.default_rng(1)
    counts = {name: (SIZE * x * rng.normal(1, 0.003, len(x))).round() for name, x in shares.items()}
    pd.DataFrame({header: times} | counts).to_csv("counts.csv", index=False)


def assert_recovered(summary, truth):
    assert set(summary["intervals"]) == set(truth)
    for name, value in truth.items():
        low, high = summary["intervals"][name]
        assert abs(summary["parameters"][name] - value) < high - low < 0.3 * value  # four standard errors


def said(result):
    return " ".join(str(result).split())


@pytest.fixture
def resignations(folder):
    write_counts(members=solved(resigning, [0.1, 0.1])[1])
    Path("leaving.toml").write_text(tomli_w.dumps(RESIGNATION))
    return Scenario(RESIGNATION)


@pytest.mark.slow
def test_the_rate_of_resignation_is_recovered(resignations):
    result = fit(resignations, data="counts.csv", starts=3, out="out")
    summary = result.summary
    assert_recovered(summary, {"delta": 0.03, "member_share": 0.1})
    assert [summary[key] for key in ("R1", "R2", "R3", "region", "regions")] == [None] * 5
    assert summary["target_population"] == SIZE
    assert summary["model"]["transitions"][-1]["rate"] == "delta"
    assert "region" not in said(result)
    assert "gamma = 0.2, mu = 0.05, voter_share = 0.1. The values are the scenario's" in said(result)
    assert fit("counts.csv", scenario=resignations, starts=3).summary["intervals"] == summary["intervals"]

    saved = tomllib.loads(Path("out/fitted.toml").read_text())
    delta = summary["parameters"]["delta"]
    assert saved["model"] == PAPER | {"rates": {"delta": delta}}
    assert saved["transition"] == RESIGNATION["transition"]
    rerun = solved(resigning, [saved["initial"]["voter_share"], saved["initial"]["member_share"]], delta)
    assert result.tables["fit"].fitted_members.to_numpy() == pytest.approx(SIZE * rerun[1], rel=1e-6)


def test_rival_parties_are_recovered_under_their_own_names(folder):
    b, c = solved(rivalry, [0.02, 0.03])
    write_counts(members=b, votes=b + c)
    result = fit(Scenario(RIVALS), "counts.csv", starts=3)
    assert_recovered(result.summary, {"b": 0.3, "c": 0.25, "B_share": 0.02, "C_share": 0.03})
    assert "counts of people in B" in said(result)
    assert "the movement, B + C" in said(result)
    assert "written as numbers are held" in said(result)


def test_a_rate_by_class_and_a_party_that_starts_empty(folder):
    write_counts(members=0.3 * -np.expm1(-0.4 * TIMES) + 0.7 * -np.expm1(-0.03 * TIMES))
    tables = {
        "model": {"states": ["U", "B"], "party": ["B"], "p": 0.3, "rates": {"pull": {"H": 0.2, "L": 0.1}}},
        "transition": [{"from": "U", "to": "B", "rate": "pull"}],
        "population": {"size": SIZE},
    }
    result = fit(Scenario(tables), "counts.csv", fix={"B_share": 0}, starts=3, out="out")
    assert_recovered(result.summary, {"pull.H": 0.4, "pull.L": 0.03})
    assert (
        Scenario.load("out/fitted.toml").parameters.rates["pull"]["L"]
        == result.summary["parameters"]["pull.L"]
    )
    unheld = fit(Scenario(tables), "counts.csv", starts=3).summary["parameters"]
    assert unheld["pull.H"] == pytest.approx(0.4, rel=0.05)


def test_a_party_that_cannot_arise_needs_a_first_member(resignations):
    write_counts(members=TIMES / 1000)
    for scenario in (resignations, None):
        with pytest.raises(ValueError, match="none can arise"):
            fit("counts.csv", scenario=scenario, electorate=SIZE)


def test_the_papers_rates_go_by_either_spelling(resignations):
    options = {"data": "counts.csv", "fix": {"delta": 0.03}, "starts": 2}
    wrong = resignations.replace({"model.beta": 0.9})
    assert_recovered(fit(wrong, free=["beta"], **options).summary, {"beta": 0.6, "member_share": 0.1})
    wrong = resignations.replace({"model.alpha": 2})
    result = fit(wrong, free=["alpha_beta"], out="out", **options)
    assert_recovered(result.summary, {"alpha_beta": 0.75, "member_share": 0.1})
    saved = Scenario.load("out/fitted.toml").parameters
    assert saved.alpha * saved.beta == pytest.approx(result.summary["parameters"]["alpha_beta"])
    assert saved.rates["delta"] == 0.03


def test_the_papers_model_as_a_scenario_keeps_its_region(folder):
    write_counts(members=solved(resigning, [0.1, 0.1], 0)[1])
    scenario = Scenario.load(set={"model.gamma": 0.5, "population.size": SIZE, "initial.voter_share": 0.1})
    summary = fit(scenario, "counts.csv", free=["gamma"], starts=2).summary
    assert_recovered(summary, {"gamma": 0.2, "member_share": 0.1})
    assert summary["regions"] == ["III"]
    assert summary["R1"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("times", "header"),
    [
        ((pd.Timestamp("1980-01-01") + pd.to_timedelta(TIMES * 365.25, "D")).date, "date"),
        (TIMES * 365.25, "day"),
        (TIMES, "time"),
    ],
)
def test_times_are_converted_to_the_scenarios_unit(resignations, times, header):
    write_counts(times, header, members=solved(resigning, [0.1, 0.1])[1])
    summary = fit(resignations, "counts.csv", starts=1).summary
    assert summary["time_unit"] == "year"
    assert_recovered(summary, {"delta": 0.03, "member_share": 0.1})


@pytest.mark.slow
def test_a_folder_repeats_with_its_scenario(resignations, cli):
    cli("fit", "leaving.toml", "--data=counts.csv", "--starts=2", "--set=model.mu=0.06", "--out=first")
    cli("fit", "first", "--out=second")
    assert Result.load("second").summary["parameters"]["mu"] == 0.06
    for name in ("parameters.csv", "fitted.toml", "scenario.toml"):
        assert Path("first", name).read_bytes() == Path("second", name).read_bytes()
    again = fit(Scenario.load("first"))
    assert again.summary["study_id"] == Result.load("first").summary["study_id"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--free detla", "did you mean 'delta'"),
        ("--fix detla=1", "did you mean 'delta'"),
        ("--fix delta=-1", "--fix delta"),
        ("--fix member_share=2", "--fix member_share"),
        ("--fix delta=1 --free delta", "both fixed and free"),
        ("--free beta --free beta_minus_phi", "not both"),
        ('--set change=[{when="M>9",mu=0}]', "`when`"),
        ("--set population.size=1000", "population.size"),
        ("--target-share 0.5", "--target-share"),
        ("--fix voter_share=0.95", "no room"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(resignations, cli, arguments, message):
    assert message in cli("fit", "leaving.toml", "--data=counts.csv", *arguments.split(), code=2).stderr


def test_a_model_needs_a_party_and_only_has_its_own_rates(resignations):
    with pytest.raises(ValueError, match=r"model\.party"):
        fit(Scenario(RIVALS).replace({"model.party": None}), "counts.csv")
    with pytest.raises(ValueError, match="--free cannot be 'gamma'"):
        fit(Scenario(RIVALS), "counts.csv", free=["gamma"])
    with pytest.raises(ValueError, match="--free cannot be 'delta'"):
        fit("counts.csv", free=["delta"])


def test_a_graph_and_influence_are_said_to_be_left_out(resignations):
    keys = {"population.network": "regular", "population.size": 100, "population.influence": "gamma"}
    result = fit(
        resignations.replace(keys), "counts.csv", electorate=SIZE, target_share=1, starts=1, out="out"
    )
    assert "leaves out the graph and people's unequal influence" in said(result)
    assert "in place of the scenario's 100 people" in said(result)
    assert 'network = "regular"' in Path("out/fitted.toml").read_text()


def test_a_fall_is_judged_by_the_models_own_ways_out(resignations, caplog):
    write_counts(members=solved(resigning, [0.1, 0.1], 0.15)[1])
    fit(resignations, "counts.csv", starts=2)
    assert "fell" not in caplog.text
    fit(resignations, "counts.csv", fix={"delta": 0.01}, starts=2)
    assert "faster than anyone can leave the party at the held rates" in caplog.text
    assert "resign" not in caplog.text
    assert fastest_exit(resignations.parameters) == (pytest.approx(0.15), False)
    assert fastest_exit(Scenario(RIVALS).parameters) == (pytest.approx(0.45), False)
    assert fastest_exit(Scenario.load("two-track").parameters)[1]


def test_a_poor_fit_is_called_poor(resignations, caplog):
    fit(resignations, "counts.csv", starts=1)
    assert "misses a series" not in caplog.text
    fit(resignations, "counts.csv", fix={"delta": 0, "member_share": 0.3}, starts=1)
    assert "misses a series" in caplog.text


def test_large_counts_that_rise_and_fall_are_a_poor_fit_and_no_small_party(folder):
    counts = [500, 900, 1700, 3000, 5200, 7000, 6000, 4000, 2500, 1500, 900, 600]
    table = pd.DataFrame({"year": range(2010, 2022), "members": counts})
    result = fit(birth_and_death(20, 10**6), table, free=["b", "q"], starts=8)
    assert result.summary["withheld"] == "poor fit" and result.summary["rmse_members"] < np.std(counts)


def as_model(tables):
    settings = Settings(tables)
    model = for_scenario(settings, settings.setup(), {}, [])[0]
    return model, model.first_values(np.array([[0.1], [np.nan]]), "year", {}, [])[0]


def test_the_gradient_is_that_of_the_equations():
    model, values = as_model(RESIGNATION)
    gradient = model.path(values, [model.names.index("delta")], TIMES)[1][:, 0, 1:]
    up, down = (solved(resigning, [0.1, 0.1], 0.1 * np.exp(step)) for step in (1e-3, -1e-3))
    assert gradient == pytest.approx((up - down).T / 2e-3, abs=1e-5)


@pytest.mark.parametrize("rate", [0.05, 5000])
def test_the_covariance_is_that_of_independent_people(rate):
    """Each person flips both ways at `rate`, so the linear noise is exact, however stiff."""
    flips = [{"from": "U", "to": "B", "rate": rate}, {"from": "B", "to": "U", "rate": rate}]
    model, values = as_model(
        {"model": {"states": ["U", "B"], "party": ["B"]}, "transition": flips, "population": {"size": 100}}
    )
    own = noise.demographic(model, values, TIMES, 100)[0, : len(TIMES), : len(TIMES)]
    variance = -np.expm1(-4 * rate * np.minimum.outer(TIMES, TIMES)) / 400
    assert own == pytest.approx(variance * np.exp(-2 * rate * abs(TIMES[:, None] - TIMES)), abs=1e-9)
