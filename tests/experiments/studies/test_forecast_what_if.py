"""What-ifs and outcomes of `forecast`, where people leave by themselves and so every law is binomial."""

import math
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments import Result, Scenario, forecast
from ode._support.checks import InputError
from tests.forecasts import STILL, independent, yearly

COUNTS = yearly([2000, 1640, 1340, 1100])
KNOWN = STILL | {"leave": 0.2}
DRIVE = {"name": "drive", "move": [{"at": 1, "from": "U", "to": "B", "count": 500}]}


def gain(result, number=0):
    return result.summary["what_ifs"][number]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("what_if", "wanted"),
    [
        (DRIVE, 500 * math.exp(-0.2)),
        ({"change": [{"at": 0, "rates": {"leave": 0.1}}]}, 1100 * (math.exp(-0.2) - math.exp(-0.4))),
        (
            {"change": [{"at": "2003.5", "lasts": 0.25, "every": 1, "multiply": {"leave": 0}}]},
            1100 * (math.exp(-0.3) - math.exp(-0.4)),
        ),
        ({"move": [{"at": 2004, "from": "U", "to": "B", "count": 500}]}, 500 * math.exp(-0.2)),
    ],
)
def test_a_gain_under_known_rates(what_if, wanted):
    result = forecast(independent(10_000), data=COUNTS, ahead=2, fix=KNOWN, what_if=what_if, workers=1)
    found = gain(result)
    assert abs(found["difference"] - wanted) < 4 * math.sqrt(700 / 1600)  # 700 bounds a pair's variance
    assert found["high"] - found["low"] < 20
    assert found["count"]["median"] == pytest.approx(1100 * math.exp(-0.4) + wanted, abs=6)


@pytest.mark.slow
def test_a_what_if_may_wait_for_a_condition():
    stop = {"change": [{"when": "B <= 1000", "rates": {"leave": 0}}]}
    result = forecast(independent(10_000), data=COUNTS, ahead=2, fix=KNOWN, what_if=stop, workers=1)
    assert gain(result)["count"] == {"median": 1000, "low": 1000, "high": 1000}


@pytest.mark.slow
def test_an_outcome_is_the_chance_of_passing_a_level_by_a_date():
    scenario = independent(10_000, replicates=2000).replace({"outcomes.lost.reaches": "party < 730"})
    result = forecast(scenario, data=COUNTS, ahead=2, fix=KNOWN, what_if=DRIVE, workers=1)
    wanted = stats.binom.cdf(729, 1100, math.exp(-0.4))
    found = result.summary["outcomes"]["lost"]["probability"]
    assert abs(found - wanted) < 4 * math.sqrt(wanted * (1 - wanted) / 2000)
    assert result.tables["reached"].chance.tolist() == [0, 0, found]
    assert gain(result)["outcomes"]["lost"]["probability"] == 0


@pytest.mark.slow
def test_the_interval_is_the_posteriors_and_a_folder_takes_more_without_fitting(tmp_path):
    """The counts show only that as many join as leave."""
    scenario = independent(10_000, 0.02, replicates=1000).replace(
        {"transition.2.rate": "join", "model.rates.join": 0.02}
    )
    data = yearly([1000, 1010, 985, 1005])
    forecast(scenario, data=data, ahead=2, fix={"wander": 0, "shock": 0}, out=tmp_path / "a", workers=1)
    (tmp_path / "drive.toml").write_text('[[move]]\nat = 0\nfrom = "U"\nto = "B"\ncount = 2000\n')
    with mock.patch("experiments.studies.forecast.compute.posterior", side_effect=AssertionError):
        result = forecast(Scenario.load(tmp_path / "a"), what_if=tmp_path / "drive.toml", workers=1)
    first = Result.load(tmp_path / "a")
    pd.testing.assert_frame_equal(result.tables["forecast"], first.tables["forecast"])
    draws = first.tables["draws"]
    gains = 2000 * np.exp(-2 * (draws["join"] + draws.leave))
    found = gain(result)
    assert found["name"] == "drive" and abs(found["difference"] - gains.mean()) < 4 * gains.std() / math.sqrt(
        500
    )
    for end, level in (("low", 0.05), ("high", 0.95)):
        assert abs((gains < found[end]).mean() - level) < 4 * math.sqrt(0.05 * 0.95 / 500)
    assert "leave" in found["rests_on"] and "comes largely from the prior" in result.summary["finding"]


@pytest.mark.parametrize(
    ("what_if", "cause"),
    [
        ({"model": {"mu": 1}}, "only .*has .model"),
        ({"name": "empty"}, "empty has no"),
        ({"change": [{"at": "2001", "mu": 1}]}, "before the last count"),
        ({"change": [{"at": 1, "multiply": {"leaf": 2}}]}, "leave"),
        ({"move": [{"at": 1, "from": "U", "to": "B", "count": 1, "who": "hubs"}]}, "needs a graph"),
        ([DRIVE, DRIVE], "two what-ifs are named drive"),
    ],
)
def test_a_bad_what_if_is_refused(what_if, cause):
    with pytest.raises(InputError, match=cause):
        forecast(independent(10_000), data=COUNTS, ahead=2, fix=KNOWN, what_if=what_if)
