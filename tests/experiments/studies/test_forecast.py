"""`forecast`: its likelihoods, its posterior and its runs, each against an answer found another way."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

from experiments import Result, Scenario, forecast
from experiments.scenario.public import settings_of
from experiments.studies.forecast import backtest, rivals, sampling
from experiments.studies.forecast.dying import chance_by
from experiments.studies.forecast.priors import estimated
from experiments.studies.forecast.problem import Problem
from tests import club
from tests.benchmarks.calibration import truth
from tests.counted import Party
from tests.forecasts import STILL, independent, yearly
from tests.reference import BASE


def problem_of(scenario, times, counts, fix):
    settings = settings_of(scenario)
    setup = settings.setup()
    return Problem(setup, estimated(settings, setup, [], fix, {}), np.array(times, float), np.array(counts))


def exact_log_likelihood(size, joining, leaving, times, counts):
    total = 0.0
    for gap, before, after in zip(np.diff(times), counts[:-1], counts[1:], strict=True):
        mixed = -math.expm1(-(joining + leaving) * gap) / (joining + leaving)
        stayers = np.arange(before + 1)
        chances = stats.binom.pmf(stayers, before, 1 - leaving * mixed)
        total += math.log(chances @ stats.binom.pmf(after - stayers, size - before, joining * mixed))
    return total


@pytest.mark.slow
def test_the_gaussian_filter_is_near_the_exact_likelihood_of_large_counts():
    times = [0, 0.3, 1, 1.1, 3, 4.5]
    counts = [2000, 2150, 2530, 2560, 3230, 3700]
    problem = problem_of(independent(50_000, 0.02), times, counts, STILL)
    rates = np.linspace(0.16, 0.23, 36)
    exact = [exact_log_likelihood(50_000, 0.02, leaving, times, counts) for leaving in rates]
    gaussian = problem.gaussian_log_likelihood(np.log(rates)[:, None])
    wanted, found = (stats.rv_discrete(values=(range(36), special.softmax(one))) for one in (exact, gaussian))
    # A count's noise is under 1.5% of it, which sets the order of the approximation's error.
    assert found.mean() == pytest.approx(wanted.mean(), abs=0.05 * wanted.std())
    assert found.std() == pytest.approx(wanted.std(), rel=0.02)
    assert gaussian.max() == pytest.approx(max(exact), abs=0.15)


@pytest.mark.slow
def test_the_gaussian_filter_standardises_wandering_series():
    """Its misses must have mean 0 and variance 1, and be uncorrelated."""
    values = {
        "gamma": 6,
        "delta": 0.16,
        "voter_share": 0.03,
        "count_error": 0.01,
        "wander": 0.2,
        "shock": 0.3,
    }
    scenario = Scenario.load("registration", set={"population.size": 100_000})
    rng = np.random.default_rng(1)
    misses = []
    for _ in range(150):
        counts = Party(rng, 100_000, 1000, values).history(rng, 13, 2)
        problem = problem_of(scenario, np.arange(13) / 2, counts, values | {"media": 0.01})
        misses.append(problem.surprises(np.empty(0))[1][problem.steps.counted >= 0])
    misses = np.array(misses)
    error = 1 / math.sqrt(misses.size)
    assert abs(misses.mean()) < 4 * error
    assert abs(misses.var() - 1) < 4 * math.sqrt(2) * error
    assert abs((misses[:, 1:] * misses[:, :-1]).mean()) < 4 * error


def likelihood_ratios(problem, exact, repeats=400):
    rng = np.random.default_rng(2)
    numbers = np.full(len(problem.steps.duration), 300)
    return np.exp([problem.filtered(np.empty(0), numbers, 1, rng)[0] - exact for _ in range(repeats)])


@pytest.mark.thorough
@pytest.mark.parametrize("error", [0, 0.2])
def test_the_particles_are_unbiased_for_the_master_equation_with_voters_unseen(error):
    size = 14
    times = [0, 1, 2.6, 4, 7, 9]
    counts = [3, 3, 4, 2, 1, 0]
    rates = BASE | {"mu": 0.25, "gamma": 0.9}
    generator, voters, members = truth.generator(rates, size)

    def seen(count):
        if not count or not error:
            return 1.0 * (members == count)
        stop = 2 / (1 + np.sqrt(1 + 2 * (error * members.clip(1)) ** 2))
        chances = (1 - stop) ** abs(np.arange(1, 400)[:, None] - members)
        return (members > 0) * chances[count - 1] / chances.sum(axis=0)

    law = (voters == 4) * seen(counts[0])
    law /= law.sum()
    for gap, count in zip(np.diff(times), counts[1:], strict=True):
        law = law @ linalg.expm(gap * generator.toarray()) * seen(count)
    scenario = Scenario({"model": rates, "population": {"size": size}, "initial": {"voters": 4}})
    held = (
        {name: rates[name] for name in ("beta", "alpha", "epsilon", "gamma")} | STILL | {"count_error": error}
    )
    ratios = likelihood_ratios(problem_of(scenario, times, counts, held), math.log(law.sum()))
    assert stats.sem(ratios) < 0.02
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)


def test_the_particles_follow_the_fortune():
    """Two members who can only leave, over two quarters, against quadrature over the two levels."""
    noise = {"count_error": 0, "wander": 0.6, "shock": 0.9}
    variance = 0.6**2 + 0.9**2
    shared = 0.6**2 * math.exp(-0.25 / 4) + 0.9**2 * math.exp(-0.25 / 0.5)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    first = math.sqrt(variance) * nodes[:, None]
    second = shared / variance * first + math.sqrt(variance - shared**2 / variance) * nodes
    stays = [np.exp(-2 * 0.25 * np.exp(-level - variance / 2)) for level in (first, second)]
    exact = weights @ (2 * stays[0] * (1 - stays[0]) * (1 - stays[1])) @ weights / (2 * math.pi)
    problem = problem_of(independent(10), [0, 0.25, 0.5], [2, 1, 0], noise | {"leave": 2})
    ratios = likelihood_ratios(problem, math.log(exact))
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.04


@pytest.mark.thorough
@pytest.mark.parametrize(
    "counts", [[9, 8, 8, 5, 4, 4, 2], [90, 71, 60, 44, 39, 31, 22, 19], [900, 730, 610, 480]]
)
def test_a_dwindling_party_has_the_posterior_and_the_future_of_the_binomial_law(counts):
    replicates = 4000
    result = forecast(independent(1000, replicates=replicates), data=yearly(counts), ahead=8, fix=STILL)
    grid = np.geomspace(0.005, 5, 4000)
    density = stats.norm.pdf(np.log(grid), math.log(0.2), math.log(10) / 1.96)
    density *= stats.binom.pmf(np.c_[counts[1:]], np.c_[counts[:-1]], np.exp(-grid)).prod(axis=0)
    density /= density.sum()
    draws = result.summary["effective_draws"]
    for name, level in (("low", 0.05), ("median", 0.5), ("high", 0.95)):
        below = density[grid <= result.summary["parameters"]["leave"][name]].sum()
        assert abs(below - level) < 4 * math.sqrt(level * (1 - level) / draws)
    law = stats.binom.cdf(np.arange(counts[-1] + 1)[:, None], counts[-1], np.exp(-8 * grid)) @ density
    error = math.sqrt(1 / draws + 1 / replicates)
    assert abs(result.summary["extinction"]["probability"] - law[0]) <= 4 * error * math.sqrt(law[0]) + 1e-9
    end = result.tables["forecast"].iloc[-1]
    assert end.time == 2000 + len(counts) - 1 + 8
    for column, level in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
        slack = 4 * error * math.sqrt(level * (1 - level))
        assert law[math.ceil(end[column])] > level - slack
        assert np.append(0, law)[math.floor(end[column])] < level + slack


@pytest.mark.thorough
def test_the_runs_wander_and_err_as_the_independent_sampler_does():
    """Four counts within hours tell nothing of the fortune, which so starts from its stationary law."""
    values = {"gamma": 6, "delta": 0.3, "voter_share": 0.03, "count_error": 0.0, "wander": 0.4, "shock": 0.5}
    scenario = Scenario.load("registration", set={"population.size": 20_000, "run.replicates": 3000})
    data = pd.DataFrame({"time": np.arange(4) * 1e-5, "members": 200})
    end = forecast(scenario, data=data, ahead=3, fix=values).tables["forecast"].iloc[-1]
    rng = np.random.default_rng(3)
    later = np.array([Party(rng, 20_000, 200, values).history(rng, 2, 12)[-1] for _ in range(3000)])
    for column, level in (("q05", 0.05), ("q25", 0.25), ("q50", 0.5), ("q75", 0.75), ("q95", 0.95)):
        error = math.sqrt(level * (1 - level) * (2 / 3000 + 1 / 1200))
        assert (later < end[column]).mean() - 4 * error < level < (later <= end[column]).mean() + 4 * error


def test_the_scores_against_closed_forms():
    normal = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    exact = 1.3 * (2 * stats.norm.cdf(1.3) - 1) + 2 * stats.norm.pdf(1.3) - 1 / math.sqrt(math.pi)
    assert backtest.crps(normal, 1.3) == pytest.approx(exact, abs=1e-4)
    # Steps of 0.3, 0.1, 0.3 and 0.1 have a drift of 0.2 and a variance of 0.04 / 3.
    logs = np.log(rivals.fitted(np.arange(5.0), np.exp([5, 5.3, 5.4, 5.7, 5.8]), 1, [4])[0]["drift"].draws(2))
    assert (logs.mean(), logs.var()) == pytest.approx((6.2, 0.04 / 3 * 2 * 1.5), rel=2e-3)


@pytest.mark.slow
def test_a_backtest_uses_only_what_was_known_and_says_when_the_walk_wins(tmp_path):
    counts = [400, 440, 490, 530, 590, 640, 710]
    wrong = independent(10_000, joining=0.01, replicates=100)  # it levels off below 500
    options = {
        "ahead": 1,
        "backtest": True,
        "fix": {"leave": 0.2, "wander": 0, "shock": 0, "count_error": 0.2},
    }
    first = forecast(wrong, data=yearly(counts), **options)
    second = forecast(wrong, data=yearly([*counts[:-2], 600, 580]), **options)
    tables = [result.tables["backtest"] for result in (first, second)]
    assert tables[0].origin.tolist() == ["2003", "2004", "2005"]
    made = ["low", "median", "high", "baseline_low", "baseline_high"]
    assert tables[0][made].head(2).equals(tables[1][made].head(2))
    assert not tables[0][made].equals(tables[1][made])
    scores = first.summary["backtest"]
    assert scores["forecasts"] == 3
    assert scores["baseline_crps"] < scores["crps"]
    assert "this one loses" in first.summary["finding"] and scores["best_rival"] == "drift"
    assert "a walk with drift, wins" in first.summary["finding"]
    assert Result.load(first.save(tmp_path / "saved")).summary["backtest"] == scores


@pytest.mark.thorough
def test_a_folder_repeats_on_other_workers_and_keeps_the_dates(tmp_path):
    dates = ["2001-03-01", "2002-05-01", "2004-01-15", "2005-03-01", "2006-03-01"]
    pd.DataFrame({"date": dates, "members": [41, 35, 28, 33, 36]}).to_csv(
        tmp_path / "counts.csv", index=False
    )
    first = forecast(
        tmp_path / "counts.csv", ahead=2, prior={"wander": (1e-6, 1e-5)}, workers=1, out=tmp_path / "a"
    )
    again = forecast(Scenario.load(tmp_path / "a"), workers=2)
    assert all(again.tables[name].equals(table) for name, table in first.tables.items())
    assert first.tables["counts"].date.tolist() == dates
    assert first.tables["forecast"].date.iloc[-1] == "2008-02-29"
    assert first.summary["priors"]["wander"] == [1e-6, 1e-5]
    assert "wander" in first.summary["unmoved"]  # so slight a one cannot show
    assert "gamma" not in first.summary["unmoved"]
    assert any("not a prediction of elections" in line for line in first.summary["details"])


@pytest.mark.slow
def test_sampling_that_has_not_converged_is_named(monkeypatch):
    monkeypatch.setattr(sampling, "ROUND", 2)
    monkeypatch.setattr(sampling, "MOST_ROUNDS", 1)
    result = forecast(independent(1000, replicates=5), data=yearly([900, 730, 610, 480]), ahead=1, fix=STILL)
    assert result.summary["unconverged"] == ["leave"]
    assert any("has not converged for leave" in notice for notice in result.summary["notices"])


def test_ensembles_in_different_places_have_not_converged():
    rng = np.random.default_rng(4)
    long = {"effective": np.full(2, 3200), "lengths": np.full(2, 100)}
    ensembles = [long | {"points": rng.normal([0, gap], 1, (50, 32, 2))} for gap in (0, 1)]
    assert sampling.convergence(ensembles).doubtful().tolist() == [False, True]


@pytest.mark.thorough
def test_a_party_that_falls_to_one_and_rises_dies_out_as_the_master_equation_says():
    """Gaussian laws all but rule out the rise under the rates that best explain the fall."""
    counts = [10, 4, 1, 1, 2]
    exact, variance = club.dying_out(counts, 4)
    summary = forecast(club.club(replicates=4000), data=yearly(counts), ahead=4, fix=STILL).summary
    error = math.sqrt(variance / summary["effective_draws"] + exact * (1 - exact) / 4000)
    assert summary["extinction"]["probability"] == pytest.approx(exact, abs=3.5 * error)


@pytest.mark.parametrize("spread", [0, 0.15, 0.4])
def test_the_interval_on_dying_out_follows_how_much_the_draws_differ(spread):
    """Each of 100 draws has a chance of 0.5 give or take the `spread`, so the variance is known."""
    rng = np.random.default_rng(5)
    trials = 400
    found = []
    for _ in range(trials):
        draws = rng.integers(100, size=2000)
        died = rng.random(2000) < rng.choice([0.5 - spread, 0.5 + spread], 100)[draws]
        found.append(chance_by(1, np.where(died, 0.5, np.inf), draws, 100))
    _, low, high = np.transpose(found)
    assert ((low <= 0.5) & (high >= 0.5)).mean() > 0.95 - 3 * math.sqrt(0.95 * 0.05 / trials)
    exact = 2 * 1.96 * math.sqrt(0.25 / 2000 + spread**2 / 100)
    assert exact < (high - low).mean() < 1.2 * exact


def test_the_walk_is_not_charged_for_a_right_zero():
    score = backtest.score(rivals.fitted(np.arange(4.0), np.zeros(4), 1, [3])[0]["drift"].draws(1), 0)
    assert score.covered and score.crps == 0
