"""The simple rivals of `forecast`, its pool with them, and its use of joins and exits."""

import numpy as np
import pandas as pd
import pytest

from abm.io.in_memory import as_file
from experiments import Scenario, forecast
from experiments.inference.counts.read import read_series
from experiments.inference.counts.reading import Reading
from experiments.studies.forecast import rivals
from tests.forecasts import independent, yearly


def covariance(trend, times):
    """Of log counts from a known level, with the slope in its long-run law; by summing over fine steps."""
    fine = (np.arange(2000) + 0.5) * times[-1] / 2000
    before = (fine < times[:, None]) * times[-1] / 2000
    slopes = trend.sway * np.exp(-abs(fine - fine[:, None]) / trend.memory)
    return before @ slopes @ before.T + trend.walk * np.minimum.outer(times, times)


def test_the_damped_trend_is_the_gaussian_law_given_the_counts():
    times, logs = np.array([0.5, 2, 2.25, 4, 5]), np.array([0.1, 0.5, 0.4, 0.9])
    trend = rivals.Trend(0.0, slope_variance=0.09, walk=0.02, sway=0.09, memory=2.0, error=0.01)
    joint = covariance(trend, times) + 0.01 * np.eye(5)
    weights = np.linalg.solve(joint[:4, :4], joint[:4, 4])
    for gap, seen in zip(np.diff(times, prepend=0), logs, strict=False):
        trend = trend.after(gap).given(seen)
    wanted = weights @ logs, np.sqrt(joint[4, 4] - weights @ joint[:4, 4])
    assert trend.law(1) == pytest.approx(wanted, rel=1e-4)
    ends = trend.paths(np.linspace(0, 1, 5), 40_000, np.random.default_rng(1))[:, -1]
    assert abs(ends.mean() - wanted[0]) < 4 * wanted[1] / 200 and abs(ends.std() / wanted[1] - 1) < 4 / 283


def test_a_rival_knows_nothing_after_its_last_count():
    counts = np.exp(np.random.default_rng(1).normal(0.05, 0.1, 30).cumsum() + 6)
    times = np.arange(30) / 4
    assert rivals.fitted(times, counts, 1, [9, 29])[0] == rivals.fitted(times[:10], counts[:10], 1, [9])[0]


@pytest.mark.thorough
def test_the_model_keeps_the_weight_where_it_is_right_and_loses_it_where_it_cannot_be():
    rng = np.random.default_rng(1)
    leaving = [50_000]
    while len(leaving) < 16:
        leaving.append(rng.binomial(leaving[-1], 0.8))
    weights = forecast(independent(10**5), data=yearly(leaving), ahead=2, workers=1).summary["made_of"]
    assert max(weights, key=weights.get) == "model" and "no_change" not in weights
    settled = yearly((5000 * rng.lognormal(0, 0.004, 16)).round())
    keywords = {"data": settled, "ahead": 2, "fix": {"leave": 0.02}, "workers": 1}
    pooled = forecast(independent(10**5), **keywords).summary
    assert pooled["made_of"].get("model", 0) < 0.2 and "is a pool of" in " ".join(pooled["details"])
    assert forecast(independent(10**5), **keywords, model_only=True).summary["made_of"] == {"model": 1}


@pytest.mark.thorough
@pytest.mark.parametrize("columns", [["joins", "exits"], ["exits"]])
def test_joins_and_exits_tell_recruiting_from_resigning(columns):
    rng = np.random.default_rng(1)
    rows = [(5000, 0, 0)]
    for _ in range(12):
        members, joins, exits = rows[-1][0], 0, 0
        for _ in range(500):
            joined, left = rng.poisson(np.array([0.03 * (55_000 - members), 0.3 * members]) / 500)
            members, joins, exits = members + joined - left, joins + joined, exits + left
        rows.append((members, joins, exits))
    data = pd.DataFrame(rows, columns=["active", "joins", "exits"]).assign(year=range(2000, 2013))
    scenario = independent(55_000, 0.02, replicates=19).replace(
        {"transition.2.rate": "join", "model.rates.join": 0.02}
    )
    found = forecast(scenario, data=data[["year", "active", *columns]], ahead=1, workers=1).summary[
        "parameters"
    ]
    for name, wanted in (("join", 0.03), ("leave", 0.3)):
        assert abs(found[name]["median"] - wanted) < found[name]["high"] - found[name]["low"] < 0.1 * wanted


def turnover_of(**flows):
    rows = pd.DataFrame({"year": range(2000, 2010), "members": 1000 + 60 * np.arange(10)} | flows)
    return read_series(Reading(as_file(rows, "data"), flows=True)).turnover


@pytest.mark.parametrize(("joins", "exits"), [(100, 40), (30, 40), (100, 5), (40, 100)])
def test_flows_are_made_to_agree_with_the_counts(joins, exits):
    assert turnover_of(joins=joins, exits=exits)[1:].tolist() == [140] * 9


def test_flows_that_cannot_be_right_are_not_used(caplog):
    assert turnover_of(joins=0, exits=0) is None and "all 0" in caplog.text
    assert (
        turnover_of(joins=100 * np.arange(10), exits=40 * np.arange(10)) is None and "running" in caplog.text
    )


@pytest.mark.thorough
def test_a_pool_neither_outlives_a_ban_nor_hides_a_coming_change():
    settled = yearly((5000 * np.random.default_rng(1).lognormal(0, 0.02, 16)).round())
    keywords = {"data": settled, "ahead": 2, "fix": {"leave": 0.02}, "workers": 1}
    ban = {"name": "ban", "move": [{"at": 1, "from": "B", "to": "U", "share": 1}]}
    exodus = {"name": "exodus", "change": [{"at": 0, "rates": {"leave": 2}}]}
    found = forecast(independent(10**5), **keywords, what_if=[ban, exodus]).summary
    banned, thinned = found["what_ifs"]
    assert set(found["made_of"]) != {"model"}
    assert banned["extinction"]["probability"] == 1 and banned["count"]["high"] == 0
    assert thinned["extinction"]["probability"] < 0.01
    law = independent(10**5).replace({"change": [{"at": 16, "multiply": {"leave": 10}}]})
    assert forecast(law, **keywords).summary["made_of"] == {"model": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counts", "said"), [([200] * 4, "the model's alone"), ([200, 230, 210, 250], "weighed alike")]
)
def test_counts_that_cannot_score_the_rivals_are_not_said_to(counts, said):
    held = {"gamma": 6, "delta": 0.3, "voter_share": 0.03, "count_error": 0.1, "wander": 0.4, "shock": 0.5}
    scenario = Scenario.load("registration", set={"population.size": 20_000, "run.replicates": 100})
    data = pd.DataFrame({"year": range(2001, 2005), "members": counts})
    details = " ".join(forecast(scenario, data=data, ahead=1, fix=held).summary["details"])
    assert said in details and "how each did" not in details
