"""What `forecast` claims of its walkers and its runs, against known laws and the spread between seeds."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from experiments import Scenario, forecast
from experiments.studies.forecast import sampling
from experiments.studies.forecast.mixture import fitted_mixture
from tests.forecasts import STILL, independent, yearly

DWINDLING = [900, 730, 610, 480]


def test_the_autocorrelation_time_is_an_autoregressions_and_shows_a_walker_that_stays_apart():
    walkers = 400
    noise = np.random.default_rng(1).normal(size=(2200, walkers, 1))
    chain = signal.lfilter([0.6], [1, -0.8], noise, axis=0)[200:]  # of variance 1
    exact = (1 + 0.8) / (1 - 0.8)
    assert sampling.autocorrelation_times(chain) == pytest.approx(exact, rel=4 * math.sqrt(2 / walkers))
    chain[:, :20] += 3
    assert sampling.autocorrelation_times(chain) > len(chain) / sampling.LENGTH


def test_the_mixture_draws_from_the_density_that_it_reports():
    """So weighting its draws by a normal law over that density gives that law's moments."""
    rng = np.random.default_rng(2)
    mixture = fitted_mixture(rng.normal([0.5, 0], [1.5, 1], (2000, 2)), rng)
    drawn, ratios = mixture.propose(np.zeros((40_000, 2)), np.random.RandomState(2))
    weights = np.exp(ratios) * stats.norm.pdf(drawn).prod(axis=1)
    for misses in (*drawn.T, *(drawn.T**2 - 1)):
        assert abs((weights * misses).mean()) < 4 * stats.sem(weights * misses)


@pytest.mark.slow
def test_a_chain_under_fifty_autocorrelation_times_is_not_trusted(monkeypatch):
    whole = forecast(independent(1000), data=yearly(DWINDLING), ahead=1, fix=STILL)
    assert whole.tables["parameters"].chain_length[0] >= 50 and not whole.summary["unconverged"]
    monkeypatch.setattr(sampling, "ROUND", 49)  # no such time is under one step
    monkeypatch.setattr(sampling, "MOST_ROUNDS", 1)
    short = forecast(independent(1000), data=yearly(DWINDLING), ahead=1, fix=STILL)
    assert short.tables["parameters"].rhat[0] <= sampling.MOST_RHAT
    assert short.summary["unconverged"] == ["leave"]
    assert "too rough to rely on" in short.summary["finding"]


@pytest.mark.thorough
def test_californias_effective_draws_agree_with_the_spread_between_seeds():
    seeds = 4
    scenario = Scenario.load("registration", set={"run.replicates": 20, "run.samples": 2})
    results = [forecast(scenario, data="california", ahead=1, rng=seed) for seed in range(seeds)]
    logs = np.log([result.tables["draws"].drop(columns="weight") for result in results])
    claimed = np.mean([result.tables["parameters"].effective_draws for result in results], axis=0)
    squares = (seeds - 1) * logs.mean(axis=1).var(axis=0, ddof=1) * claimed / logs.var(axis=(0, 1))
    assert squares.max() < stats.chi2.isf(0.005 / len(squares), seeds - 1)


@pytest.mark.slow
def test_one_replicate_is_raised_to_the_fewest_that_make_a_band():
    result = forecast(independent(1000, replicates=1), data=yearly(DWINDLING), ahead=1, fix=STILL)
    summary = result.summary
    runs = summary["replicates"]
    assert (runs - 1) / (runs + 1) >= 0.9
    assert any("run.replicates is raised from 1" in notice for notice in summary["notices"])
    # The share of a law that the range of the runs holds has a beta law.
    later = stats.binom(DWINDLING[-1], sum(DWINDLING[1:]) / sum(DWINDLING[:-1]))
    held = later.cdf(summary["count"]["high"]) - later.cdf(summary["count"]["low"] - 1)
    assert held > stats.beta.ppf(0.001, runs - 1, 2)
