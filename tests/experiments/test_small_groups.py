import json
import math

import numpy as np
import pytest
from scipy import stats

from experiments import core, extinction
from experiments.statistics import proportion_bounds
from tests.reference import Z, group, scenario


def errors_off(estimate, exact):
    """How many standard errors, going by the 95% interval, an estimate is from the exact value."""
    value = estimate.get("probability", estimate.get("mean"))
    return abs(value - exact) / ((estimate["high"] - estimate["low"]) / 3.92)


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
@pytest.mark.slow
def test_each_engine_finds_the_exact_chance(engine, replicates, size, of, chance):
    summary = extinction(
        group(size, size // 10, size // 10, run__engine=engine, run__replicates=replicates), of=of
    ).summary
    assert (
        summary["exact"]["probability"] == pytest.approx(chance, abs=1e-7)
        and errors_off(summary["simulation"], chance) < Z
    )
    assert summary["simulation"]["mean_time"] is None and summary["splitting"] is None


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "replicates"), [("compiled", 10_000), ("mesa", 150)])
@pytest.mark.parametrize(("members", "chance"), [(10, 0.736857), (20, 0.254856)])
def test_each_engine_finds_the_chance_for_a_core(engine, replicates, members, chance):
    case = group(
        100, 0, members, model__beta=0.42, run__until=200, run__engine=engine, run__replicates=replicates
    )
    assert errors_off(extinction(case, method="simulation").summary["simulation"], chance) < Z


@pytest.mark.slow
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
    assert errors_off(summary["simulation"]["mean_time"], time) < Z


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


def test_no_deaths_give_a_bound_and_splitting_finds_the_rare_chance():
    result = extinction(group(100, 25, 50), method=["simulation", "splitting"], particles=1000, repeats=16)
    assert result.summary["simulation"]["high"] == pytest.approx(1 - 0.025**0.01) and "below 3.62%" in repr(
        result
    )
    rare = result.summary["splitting"]
    assert errors_off(rare, 7.561639e-9) < Z and rare["high"] < 2 * rare["low"]


@pytest.mark.parametrize(
    ("of", "keys"),
    [("party", {"initial__founder_influence": 2}), ("movement", {"change": [{"at": 20.5, "beta": 0.4}]})],
)
@pytest.mark.slow
def test_splitting_agrees_with_plain_simulation_on_a_graph(of, keys):
    case = scenario("karate-club", run__replicates=20_000, run__until=60, **keys)
    summary = extinction(case, of=of, method=["simulation", "splitting"], particles=300, repeats=16).summary
    plain, rare = summary["simulation"], summary["splitting"]
    assert abs(plain["probability"] - rare["probability"]) < Z / 3.92 * math.hypot(
        plain["high"] - plain["low"], rare["high"] - rare["low"]
    )


@pytest.mark.parametrize(("mu", "said"), [(0, "infinite"), (1e-7, "too large to store")])
def test_unbounded_times_are_said_in_words(folder, mu, said):
    extinction(group(70, 0, 10, model__mu=mu, run__until=1), method="exact", out="out")
    summary = json.loads((folder / "out" / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (
        said in summary["finding"]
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


@pytest.mark.slow
def test_a_simulated_core_brackets_the_exact_one():
    idle = [{"at": 1, "beta": 0.42}]  # a change that changes nothing rules the exact method out
    result = core(scenario("activist-core", population__size=100, run__replicates=3000, change=idle))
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
