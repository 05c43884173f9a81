"""What `forecast` refuses and warns of, and how its options join the stored ones."""

import pandas as pd
import pytest

from experiments import Scenario, extinction, fit, forecast, run
from experiments.scenario.public import settings_of
from experiments.studies.forecast.merging import merged
from tests.forecasts import STILL, independent, yearly


@pytest.mark.parametrize(
    ("counts", "options", "cause"),
    [
        ([5, 4, 3], {}, "too few counts"),
        ([5, 4, 3, 2000], {}, "exceeds the scenario's population"),
        ([5, 0, 3, 2], {}, "cannot produce these counts: the party is empty at 2001"),
        ([5, 4, 6, 2], {"fix": STILL}, "cannot produce these counts: they rise at 2002"),
        ([40, 50, 400, 900], {}, "cannot produce these counts: they rise at 2002"),
        pytest.param([900, 700, 90, 80, 70], {"fix": STILL}, "misses them by", marks=pytest.mark.slow),
        ([5, 4, 3, 2], {"backtest": True}, "too few counts for --backtest"),
        ([5, 4, 3, 2], {"free": ["mu"]}, "--prior mu=LOW:HIGH"),
        ([5, 4, 3, 2], {"free": ["B_share"]}, "starts from its first count"),
        ([5, 4, 3, 2], {"prior": {"leave": "2:1"}}, "high end"),
        ([5, 4, 3, 2], {"free": ["LEAVE"], "fix": {"leave": 1}}, "leave cannot be both fixed and free"),
        ([5, 4, 3, 2], {"since": 2002}, "--since 2002 leaves 2 of 4"),
        ([5, 3, 1, 0, 0, 0], {"backtest": True}, "a party that has not died out"),
        ([5, 4, 3, 2], {"free": ["leaev"]}, "did you mean 'leave'"),
    ],
)
def test_what_cannot_be_forecast_is_refused(counts, options, cause):
    with pytest.raises(ValueError, match=cause):
        forecast(independent(1000), data=yearly(counts), ahead=1, **options)


def test_a_spreadsheets_day_numbers_are_not_taken_for_years():
    data = pd.DataFrame({"date": [42400, 42582, 42766, 42947], "members": [5, 4, 3, 2]})
    with pytest.raises(ValueError, match="would span 547 years; give --time-unit day"):
        forecast(independent(1000), data=data.assign(date=data.date - 42400), ahead=1)
    with pytest.raises(ValueError, match=r"--since: .* the file's times are numbers, as 42400"):
        forecast(independent(1000), data=data, ahead=1, time_unit="day", since="2016-06-01")


@pytest.mark.slow
def test_studies_of_a_fitted_scenario_say_that_they_leave_out_its_uncertainty(tmp_path):
    fit(yearly([30, 34, 41, 47]), electorate=1000, starts=1, out=tmp_path / "fit")
    fitted = Scenario.load(tmp_path / "fit" / "fitted.toml", set={"population.size": 40, "run.replicates": 5})
    for study in (run, extinction):
        assert any("leaves out the uncertainty" in notice for notice in study(fitted).summary["notices"])
    assert not run(independent(10, replicates=2)).summary["notices"]


@pytest.mark.slow
def test_options_add_to_the_study_table_and_a_forced_parameter_is_named():
    stored = {"command": "forecast", "prior": {"leave": [0.001, 0.004]}, "fix": {"wander": 0, "shock": 0.3}}
    scenario = independent(1000, replicates=5).replace({"study": stored})
    data = yearly([1, 900, 730, 610, 480])
    summary = forecast(scenario, data=data, ahead=1, since=2001, fix={"shock": 0, "count_error": 0}).summary
    assert summary["priors"] == {"leave": [0.001, 0.004]}
    assert summary["held"] == STILL | {"mu": 0}
    assert any("force leave far outside the prior" in notice for notice in summary["notices"])


@pytest.mark.parametrize(
    ("given", "free", "fix", "prior"),
    [
        ({}, ["delta", "gamma"], {"delta": 0.1, "wander": 0}, ["media"]),
        ({"free": ["Wander"]}, ["delta", "gamma", "wander"], {"delta": 0.1}, ["media"]),
        ({"free": ["delta", "gamma"]}, ["delta", "gamma"], {"wander": 0}, ["media"]),
        ({"free": ["MEDIA"]}, ["media"], {"delta": 0.1, "wander": 0}, ["media"]),
        (
            {"prior": {"Delta": "1:2"}, "fix": {"media": 1}},
            ["delta", "gamma"],
            {"wander": 0, "media": 1},
            ["delta"],
        ),
    ],
)
def test_given_options_join_the_stored_ones_by_their_proper_names(given, free, fix, prior):
    stored = {"free": ["delta", "gamma"], "fix": {"delta": 0.1, "wander": 0}, "prior": {"media": [0.1, 1]}}
    found = merged(given, stored, settings_of(Scenario.load("registration")))
    assert (found["free"], found["fix"], list(found["prior"])) == (free, fix, prior)


@pytest.mark.thorough
def test_a_stand_in_population_that_the_band_nears_is_warned_of_again_from_its_folder(tmp_path):
    data = pd.DataFrame({"date": [f"{year}-06-01" for year in range(2000, 2005)]})
    data["members"] = [1, 4000, 6000, 9000, 13_500]
    first = forecast(data, ahead=6, since=2001, fix={"delta": 0.1, "shock": 0}, out=tmp_path / "a")
    assert (
        first.tables["counts"].date[0] == "2001-06-01" and "before 2001" in first.summary["methods"]["text"]
    )
    assert any("of the population" in notice for notice in first.summary["notices"])
    assert forecast(Scenario.load(tmp_path / "a")).summary["notices"] == first.summary["notices"]


@pytest.mark.thorough
def test_a_misfit_that_hides_in_the_error_of_counts_is_warned_of():
    still = {"wander": 0, "shock": 0}
    data = yearly([900, 850, 790, 760, 700, 660, 620, 585])
    for leave, is_wrong in ((0.06, False), (0.14, True)):
        result = forecast(independent(1000, replicates=5), data=data, ahead=1, fix=still | {"leave": leave})
        assert any("not suit them" in notice for notice in result.summary["notices"]) == is_wrong
