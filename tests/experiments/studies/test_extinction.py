import json
import math
import re

import numpy as np
import pytest
from scipy import stats

from abm.sampling.importance import importance
from abm.sampling.splitting import Repeats
from experiments import core, extinction
from experiments.analysis.statistics import proportion_bounds
from experiments.studies.extinction.lifetimes import bounded_mean
from experiments.studies.extinction.rare import Rare
from ode.master.well_mixed.extinction import starting_chain
from ode.model.schedule import schedule
from tests.reference import Z, base, group, scenario


def errors_off(simulation, chance):
    """How many of the exact law's standard errors a simulated chance is from it."""
    runs = simulation["deaths"] + simulation["censored"]
    return abs(simulation["probability"] - chance) / math.sqrt(chance * (1 - chance) / runs)


def repeats_off(result, chance):
    """The same for splitting, whose standard error comes from its table of repeats."""
    repeats = result.tables["splitting"].probability
    assert repeats.sem() < 0.15 * chance  # or a wrong answer could pass
    return abs(result.summary["splitting"]["probability"] - chance) / repeats.sem()


def deviation_of_lifetime(size, of):
    """The exact standard deviation of the time to extinction, from a tenth voters and a tenth members."""
    tenth = size // 10
    chain, start = starting_chain(base(), np.array([size - 2 * tenth, tenth, tenth]), of)
    leaving = np.diag(chain.moves.sum(axis=1) + chain.dying) - chain.moves.toarray()
    means = np.linalg.solve(leaving, np.ones(len(start)))
    return math.sqrt(2 * start @ np.linalg.solve(leaving, means) - (start @ means) ** 2)


def said(result):
    return " ".join([result.summary["finding"], *result.summary["details"]])


@pytest.mark.thorough
@pytest.mark.parametrize(("engine", "replicates"), [("compiled", 20_000), ("mesa", 250)])
@pytest.mark.parametrize(
    ("size", "of", "chance"),
    [
        (20, "party", 0.5002288),
        (20, "movement", 0.4308390),
        (50, "party", 0.1606055),
        (50, "movement", 0.0465904),
    ],
)
def test_each_engine_finds_the_exact_chance(engine, replicates, size, of, chance):
    summary = extinction(
        group(size, size // 10, size // 10, run__engine=engine, run__replicates=replicates), of=of
    ).summary
    assert (
        summary["exact"]["probability"] == pytest.approx(chance, abs=1e-7)
        and errors_off(summary["simulation"], chance) < Z
    )
    assert summary["simulation"]["mean_time"] is None and summary["splitting"] is None


@pytest.mark.thorough
@pytest.mark.parametrize(("engine", "replicates"), [("compiled", 10_000), ("mesa", 150)])
@pytest.mark.parametrize(("members", "chance"), [(10, 0.736857), (20, 0.254856)])
def test_each_engine_finds_the_chance_for_a_core(engine, replicates, members, chance):
    case = group(
        100, 0, members, model__beta=0.42, run__until=200, run__engine=engine, run__replicates=replicates
    )
    assert errors_off(extinction(case, method="simulation").summary["simulation"], chance) < Z


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("size", "of", "time", "engine", "replicates"),
    [
        (20, "party", 590.3348038, "compiled", 4000),
        (20, "movement", 621.3814118, "compiled", 4000),
        (20, "party", 590.3348038, "mesa", 60),
        (50, "party", 123402.2487, "compiled", 100),
    ],
)
def test_the_mean_time_once_every_run_has_died(size, of, time, engine, replicates):
    case = group(
        size, size // 10, size // 10, run__until=30 * time, run__replicates=replicates, run__engine=engine
    )
    summary = extinction(case, of=of, method="simulation").summary
    error = deviation_of_lifetime(size, of) / math.sqrt(replicates)
    assert abs(summary["simulation"]["mean_time"]["mean"] - time) < Z * error


@pytest.mark.parametrize("of", ["party", "movement"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"population__network": "complete"},
        {"initial__founder_influence": 2},
        {"run__engine": "mesa", "run__replicates": 400},
    ],
)
@pytest.mark.slow
def test_extinction_times_are_exact_on_every_kernel(of, keys):
    """With renewal alone the time is the longest of some exponential lives."""
    still = dict.fromkeys(("model__beta", "model__phi", "model__epsilon", "model__gamma"), 0)
    case = group(8, 3, 4, **{"run__until": 600, "run__replicates": 5000} | still | keys)
    times = extinction(case, of=of, method="simulation").tables["extinction_times"].time
    assert stats.kstest(times, lambda t: (-np.expm1(-0.05 * t)) ** (4 if of == "party" else 7)).pvalue > 1e-4


@pytest.mark.parametrize("trials", [30, 100, 1000])
def test_intervals_cover_about_95_percent(trials):
    hits = np.arange(trials + 1)
    low, high = proportion_bounds(hits, trials)
    coverage = [
        stats.binom.pmf(hits, trials, p)[(low <= p) & (p <= high)].sum()
        for p in np.linspace(0.001, 0.999, 300)
    ]
    assert 0.945 < np.mean(coverage) < 0.965 and min(coverage) > 0.925


@pytest.mark.thorough
def test_no_deaths_give_a_bound_and_splitting_finds_the_rare_chance():
    result = extinction(group(100, 25, 50), method=["simulation", "splitting"], particles=1000, repeats=16)
    assert result.summary["simulation"]["high"] == pytest.approx(1 - 0.025**0.01) and "below 3.62%" in repr(
        result
    )
    rare = result.summary["splitting"]
    assert repeats_off(result, 7.561639e-9) < Z and rare["high"] < 2 * rare["low"]


@pytest.mark.parametrize(
    ("of", "keys"),
    [("party", {"initial__founder_influence": 2}), ("movement", {"change": [{"at": 20.5, "beta": 0.4}]})],
)
@pytest.mark.thorough
def test_splitting_agrees_with_plain_simulation_on_a_graph(of, keys):
    case = scenario("karate-club", run__replicates=20_000, run__until=60, **keys)
    result = extinction(case, of=of, method=["simulation", "splitting"], particles=300, repeats=16)
    plain = result.tables["extinction_times"].extinct
    rare = result.tables["splitting"].probability
    assert abs(plain.mean() - rare.mean()) < Z * math.hypot(plain.sem(), rare.sem())


@pytest.mark.parametrize(
    ("size", "voters", "options", "chance"),
    [
        (60, 35, {"particles": 400, "repeats": 12}, 4.58e-6),
        (100, 60, {}, 2.72e-10),
    ],
)
@pytest.mark.thorough
def test_splitting_finds_the_rare_end_of_a_movement_without_members(size, voters, options, chance):
    case = group(size, voters, 0, model__beta=0.9, run__until=30, run__seed=10)
    result = extinction(case, of="movement", method="splitting", **options)
    assert repeats_off(result, chance) < Z
    assert result.summary["splitting"]["withheld"] is None


@pytest.mark.thorough
def test_splitting_keeps_up_with_fast_rates():
    case = group(40, 20, 0, model__beta=12, model__epsilon=4, run__until=10)
    result = extinction(case, of="movement", method=["exact", "splitting"], particles=400)
    assert repeats_off(result, result.summary["exact"]["probability"]) < Z


@pytest.mark.parametrize(("size", "later_mu", "until"), [(30, 0.05, 60), (30, 0.2, 40), (360, 0.05, 100)])
def test_the_importance_function_matches_pure_death(size, later_mu, until):
    periods = schedule(base(gamma=0), [{"at": 20, "mu": later_mu}])
    guess = importance(periods, size, until, (2,), 1.0)
    members = np.array([1, 4, 10])
    counts = np.column_stack([size - 5 - members, [5, 5, 5], members])
    gone = -math.expm1(-0.05 * 20 - later_mu * (until - 20))
    assert guess.log_h(counts, until) == pytest.approx(members * math.log(gone), rel=0.05)


@pytest.mark.slow
def test_too_few_particles_give_no_interval_and_advice_that_works():
    case = group(60, 35, 0, model__beta=0.9, run__until=30)
    poor = extinction(case, of="movement", method="splitting", particles=30, repeats=6)
    assert poor.summary["splitting"]["withheld"] == "few ancestors"
    assert poor.summary["splitting"]["low"] is None
    assert "not determined" in poor.summary["finding"]
    advised = int(re.search(r"--particles (\d+)", said(poor))[1])
    better = extinction(case, of="movement", method="splitting", particles=advised, repeats=6)
    assert better.summary["splitting"]["withheld"] is None


@pytest.mark.parametrize(
    ("chances", "reason"),
    [([0] * 8, "no deaths"), ([1, 1, 1, 1, 1, 9], "uneven repeats"), ([1, 1.1], "few repeats")],
)
def test_each_check_of_splitting_withholds_the_interval(chances, reason):
    found = Rare(Repeats(1e-200 * np.array(chances), np.full(len(chances), 50), np.empty(0)), 1000)
    assert found.withheld == reason
    assert math.isnan(found.estimate.low)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"population__network": "regular", "population__fresh_graph": True}, "population.fresh_graph"),
        ({"run__until": 1e7}, "run.until"),
    ],
)
def test_splitting_refuses_what_it_cannot_honour(keys, named):
    with pytest.raises(ValueError, match=named):
        extinction(group(20, 2, 2, **keys), method="splitting")


@pytest.mark.parametrize("hits", [0, 1, 7, 20])
def test_the_interval_for_a_mean_of_two_values_is_the_exact_binomial_one(hits):
    found = bounded_mean(np.where(np.arange(20) < hits, 3.0, 0.0), 3.0)
    exact = stats.binomtest(hits, 20).proportion_ci()
    assert (found.low, found.high) == pytest.approx((3 * exact.low, 3 * exact.high))


@pytest.mark.slow
def test_no_mean_time_is_given_when_unseen_survivors_carry_it():
    result = extinction(group(100, 0, 1, model__beta=0.5, run__until=1000, run__replicates=5))
    simulation = result.summary["simulation"]
    assert simulation["censored"] == 0
    assert result.summary["exact"]["mean_time"] > 10 * result.tables["extinction_times"].time.max()
    assert simulation["mean_time"] is None
    assert "rare long survivors" in said(result)


@pytest.mark.parametrize(
    ("keys", "of", "words"),
    [
        ({"run__until": 1e-200}, "party", "is below 1e-280"),
        ({"model__mu": 0}, "party", "no run can ever die out"),
        ({"initial__members": 0}, "party", "extinct already"),
        ({"model__beta": 0, "run__until": 1000}, "movement", "above 99.9999%"),
        # Two voters can lapse, however soon; and once all are voters, none can.
        (
            {"initial__members": 0, "model__mu": 0, "model__epsilon": 0, "run__until": 1e-200},
            "movement",
            "below 1e-280, and the mean time to extinction is infinite",
        ),
    ],
)
def test_extreme_chances_are_worded_truly(keys, of, words):
    case = scenario(**{"population__size": 20, "initial__voters": 2, "initial__members": 2} | keys)
    result = extinction(case, of=of)
    assert words in result.summary["finding"]
    assert "nan" not in said(result)


@pytest.mark.slow
def test_branching_speaks_of_settled_voters_only_where_there_can_be_some():
    assert re.search(
        "settled at 33.3% voters, a party founded by 3 members would die out .* with chance 42.2%",
        said(extinction(group(40, 0, 3), method="exact")),
    )
    assert "settled" not in said(extinction(group(40, 0, 2, model__beta=0.42), method="exact"))
    assert "settled" not in said(extinction(group(40, 2, 0), of="movement", method="exact"))


def test_a_branching_chance_that_underflows_is_not_called_zero():
    result = extinction(group(10**5, 5000, 0, run__until=0.01, run__replicates=1), of="movement")
    assert "with chance below 1e-300" in said(result)


def test_no_law_is_named_for_a_mean_time_that_grows_as_a_logarithm():
    """With renewal alone, the mean time is a harmonic number over mu."""
    result = extinction(group(20, 2, 2, model__gamma=0), sizes=[20, 40, 80], method="exact")
    times = [20 * sum(1 / k for k in range(1, members + 1)) for members in (4, 8)]
    assert f"From 40 to 80 people the mean time goes from {times[0]:.4g} years to {times[1]:.4g}" in said(
        result
    )
    assert "exp" not in said(result) + result.summary["captions"]["mean_times"]


def test_a_size_whose_founders_round_to_nobody_is_not_compared():
    result = extinction(group(40, 1, 8), sizes=[10, 40], method="exact")
    assert result.summary["growth"] is None
    assert "Size 10 is left out of the comparison: its founders round to 0 voters and 2 members" in said(
        result
    )


@pytest.mark.parametrize(("mu", "words"), [(0, "infinite"), (1e-7, "too large to store")])
def test_unbounded_times_are_said_in_words(folder, mu, words):
    extinction(group(70, 0, 10, model__mu=mu, run__until=1), method="exact", out="out")
    summary = json.loads((folder / "out" / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (
        words in summary["finding"]
        and summary["exact"]["mean_time"] is None
        and (summary["exact"]["log10_mean_time"] is None) == (mu == 0)
    )


def test_the_rate_of_growth_with_size():
    summary = extinction(scenario(), sizes=[20, 50]).summary
    assert summary["growth"]["rate"] == pytest.approx(math.log(123402.2487 / 590.3348038) / 30)


def test_the_exact_core():
    summary = core(scenario("activist-core", population__size=100), survival=0.95).summary
    assert (
        summary["members"] == 33
        and summary["mean_field_share"] == pytest.approx(0.135314, abs=1e-6)
        and summary["exact"]
    )


@pytest.mark.thorough
def test_a_simulated_core_brackets_the_exact_one(monkeypatch):
    monkeypatch.setattr("experiments.studies.core.compute.why_not_exact_core", lambda *_: "it is ruled out")
    result = core(scenario("activist-core", population__size=100, run__replicates=3000))
    assert not result.summary["exact"] and result.summary["low"] <= 33 <= result.summary["high"] < 40


@pytest.mark.parametrize("keys", [{}, {"population__network": "regular"}])
def test_it_says_when_no_core_is_enough(keys):
    summary = core(group(20, 0, 1, model__beta=0.1, run__until=200, **keys)).summary
    assert (
        summary["members"] is None
        and summary["mean_field_share"] is None
        and "no core is enough" in summary["finding"]
    )


def test_hubs_need_fewer_founders_than_chance():
    placements = core(scenario("karate-club"), survival=0.8).summary["placements"]
    assert (
        set(placements) == {"random", "hubs", "cluster"}
        and placements["hubs"]["high"] < placements["random"]["low"]
    )
