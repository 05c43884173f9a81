"""A study of a fit's or a forecast's folder says whose rates it has."""

import pytest

from experiments import Scenario, compare, fit, forecast, run
from tests.forecasts import STILL, independent, yearly

COUNTS = yearly([900, 500, 300, 160])
NOT_FITTED = "the template's rates and start (with any that you set), not the fitted ones"


@pytest.mark.slow
def test_run_and_compare_say_that_a_folder_holds_the_template(tmp_path):
    template = independent(1000, replicates=20).replace({"initial": {"shares": {"B": 0.5}}, "run.until": 1})
    made = forecast(template, data=COUNTS, ahead=1, fix=STILL, out=tmp_path / "outlook")
    fit(template, data=COUNTS, starts=1, out=tmp_path / "best")
    outlook, best = (Scenario.load(tmp_path / name) for name in ("outlook", "best"))
    for scenario, file in ((outlook, "parameters.csv"), (best, "fitted.toml")):
        result = run(scenario)
        assert result.tables["ensemble"].equals(run(template).tables["ensemble"])
        assert f"{NOT_FITTED}: see its {file}" in result.summary["finding"]
    assert compare(outlook, best, template).summary["finding"].count(NOT_FITTED) == 2
    assert NOT_FITTED in compare(outlook, vary={"model.rates.leave": [0.1, 0.2]}).summary["finding"]
    assert forecast(outlook).summary["finding"] == made.summary["finding"]
    assert NOT_FITTED not in run(Scenario.load(tmp_path / "best" / "fitted.toml")).summary["finding"]


@pytest.mark.slow
def test_a_fit_without_a_scenario_stores_its_best_fit_and_gets_no_such_sentence(tmp_path):
    found = fit(yearly([30, 34, 41, 47]), electorate=1000, starts=1, out=tmp_path / "own")
    stored = Scenario.load(tmp_path / "own")
    assert stored.parameters.gamma == pytest.approx(found.summary["parameters"]["gamma"])
    bundled = Scenario.load("registration", set={"population.size": 200, "run.replicates": 2})
    for scenario in (stored, bundled):
        assert NOT_FITTED not in run(scenario).summary["finding"]
