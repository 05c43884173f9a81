"""What reports say, in scenarios where an easy sentence would be false."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from abm import simulate
from experiments import analyze, bifurcation, converge, core, extinction, fit, run, sensitivity, sweep
from ode import exact_extinction, linear_noise, mean_field
from tests.reference import Z, base, group, scenario


def test_a_bias_that_comes_of_few_people_is_not_called_lasting():
    case = scenario(population__network="erdos-renyi", population__degree=80)
    summary = converge(case, sizes=[100, 200], tolerance=0.03).summary
    assert not summary["levels_off"] and summary["within_tolerance"]["size"] is None
    assert "never" not in summary["finding"] and "will not help" not in summary["finding"]


def test_a_size_past_those_tried_is_the_linear_noises():
    noise = linear_noise(base(), size=1, voter_share=0.1, member_share=0.1, until=100)
    found = converge(scenario(), sizes=[30, 100]).summary["within_tolerance"]
    assert found["size"] == pytest.approx((noise.var_v + noise.var_m).mean() / 0.01**2, rel=0.01)
    assert found["extrapolated"] and found["low"] is None


def test_no_size_is_predicted_where_the_party_would_be_near_extinction():
    summary = converge(scenario(), sizes=[10, 20], tolerance=0.15).summary
    assert summary["within_tolerance"]["size"] is None and "Try larger --sizes" in summary["finding"]


def test_few_replicates_give_errors_without_intervals():
    result = converge(scenario(run__replicates=5), sizes=[100, 1000])
    assert result.tables["errors"].error_low.isna().all() and "at least 20" in repr(result)


def test_without_renewal_one_member_in_the_end_wins_everyone():
    result = analyze(group(100_000, 0, 1, model__mu=0, model__beta=0.2))
    assert "0% voters and 100% members" in repr(result)


def test_members_who_persuade_nobody_need_voters_and_no_large_core():
    finding = analyze(scenario(model__alpha=0, model__beta=0.9)).summary["finding"]
    assert "needs some voters" in finding and "large" not in finding


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"model__mu": 0, "model__epsilon": 0, "model__beta": 0.1}, "R1 = minus infinity"),
        ({"model__beta": 0.45}, "just replace themselves"),
        ({"population__network": "regular"}, "leaves out the graph"),
    ],
)
def test_analyze_at_the_edges(keys, said):
    assert said in repr(analyze(scenario(**keys)))


def members_with_charisma(start, until):
    """The ODE at beta = 0.42, when the founders, who leave at rate mu, each weigh as five."""

    def slope(time, y):
        v, m = y
        s, felt = 1 - v - m, m + 4 * start * np.exp(-0.05 * time)
        joining = 0.2 * felt * v
        return [0.42 * s * (v + 1.25 * felt) - (0.3 + 0.15 * s) * v - joining, joining - 0.05 * m]

    return solve_ivp(slope, (0, until), [0, start], "LSODA", rtol=1e-10, atol=1e-12).y[1, -1]


def test_the_ode_with_the_founders_influence_is_quoted():
    members = members_with_charisma(0.06, 200)
    case = group(1000, 0, 60, model__beta=0.42, run__until=200, initial__founder_influence=5)
    result = run(case.replace({"run.replicates": 5}))
    assert result.tables["founders_mean_field"].m.iloc[-1] == pytest.approx(members, rel=1e-6)
    assert f"influence has {100 * members:.3g}%" in result.summary["finding"]
    assert "which leaves out the founders' influence" in result.summary["finding"]


def test_the_threshold_for_charismatic_founders_is_that_of_their_ode():
    result = core(scenario("activist-core", initial__founder_influence=5, run__replicates=2))
    share = result.figures["core"].axes[0].lines[-1].get_xdata()[1] / 200
    assert members_with_charisma(0.999 * share, 3000) < 0.01 < members_with_charisma(1.001 * share, 3000)
    assert "which leaves out the founders' influence" in repr(result)


@pytest.mark.parametrize("study", [run, core])
@pytest.mark.slow
def test_classes_on_blocks_get_the_pair_approximation_and_a_caveat(study):
    case = scenario("two-track", population__network="blocks", population__size=200, run__replicates=10)
    said = repr(study(case) if study is run else study(case, survival=0.2))
    assert "leaves out the graph" in said and "pair approximation" in said


@pytest.mark.parametrize(("engine", "replicates"), [("compiled", 600), ("mesa", 300)])
@pytest.mark.slow
def test_fresh_graphs_average_over_the_family(engine, replicates):
    """Two people are joined with chance 0.3, and only then does the member win the other."""
    rates = base(beta=100, phi=0, epsilon=0, gamma=0, mu=0)
    settings = {"network": "erdos-renyi", "degree": 0.3, "members": 1, "until": 1, "samples": 2, "rng": 1}
    fresh = simulate(rates, 2, fresh_graph=True, replicates=replicates, engine=engine, **settings)
    assert abs(fresh.query("time == 1").V.mean() - 0.3) < Z * np.sqrt(0.21 / replicates)
    assert simulate(rates, 2, replicates=20, engine=engine, **settings).query("time == 1").V.nunique() == 1


def test_a_fresh_graph_depends_only_on_the_seed_and_the_replicate():
    settings = {"network": "barabasi-albert", "fresh_graph": True, "members": 3, "until": 20, "rng": 1}
    few = simulate(base(), 60, replicates=5, workers=1, placement="hubs", **settings)
    many = simulate(base(), 60, replicates=30, workers=2, placement="hubs", **settings)
    assert many[many.replicate < 5].equals(few)


def test_an_interval_on_one_drawn_graph_says_so():
    keys = {"population__network": "barabasi-albert", "run__replicates": 3, "population__size": 300}
    for study, options in ((run, {}), (sweep, {"vary": "model.beta=0.5,0.6"})):
        assert "population.fresh_graph" in repr(study(scenario(**keys), **options))
        assert "population.fresh_graph" not in repr(
            study(scenario(**keys, population__fresh_graph=True), **options)
        )
    assert "fresh_graph" not in repr(run(scenario(run__replicates=3).with_graph(nx.path_graph(300))))


def test_a_mean_allows_for_survivors_who_did_not_come_up():
    case = group(100, 0, 1, model__beta=0.38, run__until=400, run__replicates=20)
    final = run(case).summary["final"]["m"]
    assert exact_extinction(base(beta=0.38), size=100, members=1, until=400).probability < 1
    assert final["mean"] == 0 < final["high"]


def test_runs_in_one_cloud_keep_students_interval():
    last = run(group(10**5, 10**4, 10**4, run__replicates=4)).tables["ensemble"].iloc[-1]
    assert last.mean_high - last["mean"] == pytest.approx(3.182446 * last.sd / 2, rel=1e-5)


def test_a_band_that_misses_the_runs_is_not_drawn():
    result = run(group(30, 0, 1))
    labels = {line.get_label() for line in result.figures["ensemble"].axes[0].lines}
    assert "band is not drawn" in repr(result) and "Linear noise, 90% band" not in labels


def test_a_rise_that_lifts_a_negative_r1_is_said_to_raise_it():
    """R1 = (0.1 - 0.15) / 0.3, so 1% more phi lowers it by 3% of its size."""
    result = sensitivity(scenario(model__beta=0.1), points=8)
    assert "of size 3, to dissuasion φ, a small rise in which lowers it" in repr(result)
    assert result.tables["sobol"].total_low.isna().all()


def test_tiny_and_decimal_times():
    result = run(scenario(run__until=1e-200, run__replicates=2, population__network="regular"))
    assert "nan" not in repr(result) and result.summary["final"]["m"]["mean_field"] == pytest.approx(0.1)
    assert simulate(base(), 1, until=0.7, samples=8, rng=1).time.tolist() == [k / 10 for k in range(8)]


def test_a_sweep_says_that_networks_differ_in_degree():
    case = scenario(population__size=400, run__replicates=2)
    notices = sweep(case, vary="population.network=regular,lattice").summary["notices"]
    assert notices == ["The networks also differ in degree: 10 for regular; 4 for lattice."]
    same = case.replace({"population.network": "regular", "population.degree": 4})
    assert not sweep(same, vary="population.network=regular,lattice").summary["notices"]


@pytest.mark.thorough
@pytest.mark.parametrize("network", ["well-mixed", "regular"])
@pytest.mark.parametrize(("until", "transient"), [(0.2, True), (10, True), (600, False)])
def test_unfinished_runs_are_not_shown_as_settled(network, until, transient):
    case = scenario(run__until=until, run__replicates=10, population__network=network)
    result = bifurcation(case, vary="model.beta=0.7:0.9", agents=2)
    assert set(result.tables["agents"].transient) == {transient}
    assert ("not shown to have settled" in repr(result)) == transient


def test_a_distribution_of_influence_is_said_to_be_left_out():
    result = run(group(100, 10, 10, population__influence="gamma", run__replicates=2))
    assert "leaves out people's unequal influence" in result.summary["finding"]


@pytest.mark.thorough
def test_a_mean_time_allows_for_a_rare_class_that_lasts():
    rates = {"model__p": 0.002, "model__mu": 0, "model__beta": 0.2, "model__phi": 0}
    case = group(10, 2, 0, model__epsilon={"H": 0.001, "L": 0.5}, run__until=1e5, run__seed=10, **rates)
    summary = extinction(case, of="movement").summary
    found = summary["simulation"]["mean_time"]
    assert found is None or found["high"] > summary["exact"]["mean_time"]


def test_a_fit_gives_no_interval_where_beta_may_be_below_phi(folder):
    field = mean_field(
        base(beta=0.3, phi=0.9, alpha=5, gamma=0.3), voter_share=0.1, member_share=0.15, until=40, samples=21
    )
    noise = 1 + 0.003 * np.random.default_rng(1).normal(size=(2, 21))
    counts = {"members": 1e6 * field.m * noise[0], "votes": 1e6 * (field.v + field.m) * noise[1]}
    pd.DataFrame({"year": field.time} | counts).round().to_csv("counts.csv", index=False)
    summary = fit("counts.csv", electorate=1e6, target_share=1, fix={"mu": 0.05}, starts=6).summary
    assert summary["withheld"] == "beta may be below phi" and "epsilon" in summary["undetermined"]
