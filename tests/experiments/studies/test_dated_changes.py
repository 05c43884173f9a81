"""`fit` and `forecast` under changes at dates, where people leave faster in one season of every two years."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest

from experiments import Scenario, fit, forecast, run
from ode._support.checks import InputError
from tests.forecasts import STILL, independent

FACTOR = "change.1.multiply.leave"
SEASON = {"at": datetime.date(1998, 8, 1), "lasts": 0.5, "every": 2, "multiply": {"leave": 2}}
DATES = pd.date_range("2001-01-01", periods=25, freq="QS")
YEARS = ((DATES - pd.Timestamp(SEASON["at"])).days / 365.25).to_numpy()


def exposure(years):
    """The rate is 0.1, and four times that in the season."""
    return 0.1 * (years + 3 * (0.5 * (years // 2) + np.minimum(years % 2, 0.5)))


def counts():
    rng = np.random.default_rng(1)
    left = [100_000]
    for lost in np.diff(exposure(YEARS)):
        left.append(rng.binomial(left[-1], math.exp(-lost)))
    return pd.DataFrame({"date": DATES.strftime("%Y-%m-%d"), "members": left})


SCENARIO = independent(10**6).replace({"change": [SEASON]})


def holds(value, low, high, wanted):
    """Within the interval's own width, which is over three standard errors; and that is narrow."""
    return abs(value - wanted) < high - low < 0.2 * wanted


@pytest.mark.thorough
def test_a_forecast_estimates_the_factor_and_expects_the_next_season():
    data = counts()
    result = forecast(SCENARIO, data=data, ahead=2, free=FACTOR, fix=STILL, workers=1)
    found = result.summary["parameters"]
    assert holds(*found[FACTOR].values(), 4) and holds(*found["leave"].values(), 0.1)
    later = data.members.iloc[-1] * math.exp(exposure(YEARS[-1]) - exposure(YEARS[-1] + 2))
    assert holds(*result.summary["count"].values(), later)


def test_a_fit_estimates_the_factor_and_its_scenario_repeats_the_curve(tmp_path):
    result = fit(SCENARIO, data=counts(), free=FACTOR, starts=2, out=tmp_path / "fit")
    found, intervals = result.summary["parameters"], result.summary["intervals"]
    assert holds(found[FACTOR], *intervals[FACTOR], 4) and holds(found["leave"], *intervals["leave"], 0.1)
    again = run(Scenario.load(tmp_path / "fit" / "fitted.toml", set={"run.replicates": 1}))
    ending = result.tables["fit"].fitted_members.iloc[-1]
    assert 10**6 * again.tables["mean_field"].b.iloc[-1] == pytest.approx(ending, rel=1e-4)


def test_a_study_without_counts_refuses_a_date():
    with pytest.raises(InputError, match="change.1.at is the date 1998-08-01"):
        run(SCENARIO)
