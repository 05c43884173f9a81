import numpy as np
import pytest
from scipy import stats

from abm.engines.common.timeline import Record
from abm.ensemble import ensemble
from abm.parallel.workers import Workers
from experiments import analyze, bifurcation, converge, paper, run, sensitivity, sweep
from experiments.analysis.summary import EnsembleSummary
from experiments.scenario.public import settings_of
from experiments.studies.paper.plot import appendix_curves
from ode import exact_extinction, mean_field, thresholds
from tests.reference import Z, base, group, scenario


def test_streamed_summaries_equal_those_of_the_whole():
    counts = np.random.default_rng(1).integers(0, 50, (9000, 40, 3))
    spread = EnsembleSummary(settings_of(group(49, 5, 5)).setup(), np.arange(40.0), len(counts))
    for part in np.array_split(counts, 7):
        spread.add(Record(part, np.full((len(part), 2), np.inf), np.ones(len(part), int)))
    frame, flat = spread.frame(), counts.reshape(9000, -1) / 49
    assert np.allclose(frame[["q05", "median", "q75"]].T, np.quantile(flat, [0.05, 0.5, 0.75], axis=0))
    for column, end in (("mean_low", 0), ("mean_high", 1)):
        padded = np.vstack([flat, np.full(flat.shape[1], end)])  # with one more run at that extreme
        bound = stats.t.interval(0.95, 9000, padded.mean(axis=0), stats.sem(padded))[end]
        assert np.allclose(frame[column][3:], bound[3:], rtol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [{}, {"population__network": "regular"}, {"initial__founder_influence": 2}, {"run__engine": "mesa"}],
)
def test_events_are_changes_of_state_only(keys):
    """With renewal alone, each founder changes state once, however often susceptibles change class."""
    still = dict.fromkeys(("model__beta", "model__phi", "model__epsilon", "model__gamma"), 0)
    result = run(
        group(60, 25, 15, model__p=0.5, run__until=20, run__replicates=8, run__keep=8, **still, **keys)
    )
    last = result.tables["trajectories"].query("time == 20")
    assert result.summary["events"] == 8 * 40 - (last.V + last.M).sum()


def test_summaries_use_every_replicate_whatever_is_kept():
    few, every = run(scenario(run__keep=2)), run(scenario())
    assert few.tables["trajectories"].replicate.max() == 1 and few.tables["ensemble"].equals(
        every.tables["ensemble"]
    )


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"population__weight": "weight"}, "population.weight"),
        ({"initial__founder_influence": 2}, "initial.founder_influence"),
        ({"initial__placement": "cluster"}, "cluster"),
    ],
)
def test_a_theory_that_does_not_apply_is_left_out_with_the_reason(keys, reason):
    result = run(scenario("karate-club", run__replicates=3, **keys))
    assert (
        "pair_approximation" not in result.tables
        and "pair approximation is left out" in repr(result)
        and reason in repr(result)
    )


def test_theories_start_from_the_real_classes_of_the_founders():
    keys = {"population__class_attribute": "club", "population__class_map": {"Mr. Hi": "H", "Officer": "L"}}
    case = scenario(
        "two-track", population__network="karate-club", initial__member_ids=[0, 1], initial__voters=8, **keys
    )
    assert settings_of(case).setup().start_shares() * 34 == pytest.approx(
        [15 * 0.75, 17 * 0.75, 15 / 4, 17 / 4, 2, 0]
    )
    assert (
        analyze(case).summary["R1"]
        == thresholds(case.parameters).R1
        != thresholds(scenario("two-track").parameters).R1
    )


@pytest.mark.parametrize(
    ("keys", "said", "region"),
    [
        ({}, "any start", "III"),
        ({"model__beta": 0.42}, "large enough core", "V"),
        ({"model__beta": 0.35}, "dies out", "I"),
        ({"model__mu": 0, "model__gamma": 0}, "continuum", None),
    ],
)
def test_analyze_says_what_the_thresholds_mean(keys, said, region):
    summary = analyze(scenario(**keys)).summary
    assert said in summary["finding"] and summary["region"] == region


@pytest.mark.parametrize("classes", [{}, {"model__p": 0.5, "model__sigma": 0.8}])
@pytest.mark.slow
def test_the_error_falls_as_the_root_of_the_size(classes):
    summary = converge(
        scenario(run__replicates=150, **classes), sizes=[500, 3000, 30_000], tolerance=0.02
    ).summary
    # A run's squared distance is a quadratic form in normal noise, so its variance is at most twice its
    # squared mean. The root of the mean of 150 then has a relative standard error of at most this:
    error = np.sqrt(2 / 150) / 2
    logs = np.log([500, 3000, 30_000])
    assert abs(summary["slope"] + 0.5) < Z * error / np.linalg.norm(logs - logs.mean())
    assert not summary["levels_off"]
    for row in summary["rows"]:
        assert row["spread"] == pytest.approx(row["linear_noise_spread"], rel=Z * error)
    assert 3000 < summary["within_tolerance"]["size"] < 30_000


def test_the_error_is_the_root_mean_square_distance():
    case = scenario(run__replicates=250, run__samples=11)
    with Workers() as workers:
        counts = np.concatenate(
            [
                record.counts
                for record in ensemble(
                    workers, settings_of(case).setup(), settings_of(case).run.times, 250, 1, stream=(1,)
                )
            ]
        )
    gaps = (
        counts[:, :, 1:] / 1000
        - mean_field(base(), voter_share=0.1, member_share=0.1, until=100, samples=11)[["v", "m"]].to_numpy()
    )
    row = converge(case, sizes=[100, 1000]).summary["rows"][1]
    assert (row["error"] ** 2, row["spread"] ** 2) == pytest.approx(
        ((gaps**2).sum(axis=2).mean(), gaps.var(axis=0, ddof=1).sum(axis=1).mean())
    )


@pytest.mark.parametrize("degree", [4, 10])
@pytest.mark.slow
def test_on_a_regular_graph_more_people_do_not_help_and_pairs_explain_it(degree):
    summary = converge(
        scenario(population__network="regular", population__degree=degree, run__replicates=60),
        sizes=[2000, 20_000],
    ).summary
    assert "More people will not help" in summary["finding"] and summary["within_tolerance"]["size"] is None
    assert 10 * summary["rows"][-1]["pair_distance"] < summary["rows"][-1]["mean_field_distance"]


@pytest.mark.slow
def test_the_gap_closes_as_the_degree_grows():
    rows = converge(
        scenario(population__network="regular", population__size=3000, run__replicates=40),
        degrees=[4, 12, 60],
    ).tables["errors"]
    assert (-rows.bias.diff()[1:] > Z * np.hypot(rows.mean_noise, rows.mean_noise.shift())[1:]).all()


@pytest.mark.slow
def test_runs_that_end_differently_are_not_passed_off_as_typical():
    result = converge(scenario("activist-core", run__replicates=200), sizes=[100, 200])
    fates = result.tables["fates"].query("size == 100")
    assert "no average is typical" in result.summary["finding"] and fates.share.sum() == pytest.approx(1)
    exact = exact_extinction(base(beta=0.42), size=100, members=15, until=200).probability
    assert abs(fates.share[fates.fate.str.startswith("extinct")].sum() - exact) < Z * np.sqrt(
        exact * (1 - exact) / 200
    )


def points(name, vary, **keys):
    return [
        (point["kind"], point["value"])
        for point in bifurcation(scenario(name, **keys), vary=vary).summary["points"]
    ]


def test_one_track_bifurcations():
    expected = [("fold", 0.3775459), ("transcritical", 0.45), ("transcritical", 0.55)]
    assert points("grassroots", {"model.beta": (0, 1)}) == [
        (kind, pytest.approx(value, abs=1e-7)) for kind, value in expected
    ]


@pytest.mark.thorough
def test_close_pairs_are_found_even_in_a_wide_range():
    expected = [("fold", 1.590496), ("fold", 10.319230), ("transcritical", 10.735011), ("fold", 10.750325)]
    found = points("two-track", "model.beta.H=0.2:900")
    kind, value = found.pop(1)
    assert found == [(kind, pytest.approx(value, abs=1e-6)) for kind, value in expected]
    assert (
        kind == "transcritical"
        and pytest.approx(1) == thresholds(scenario("two-track", model__beta__H=value).parameters).R1
    )


@pytest.mark.slow
def test_a_sweep_matches_the_master_equation_and_maps_the_regions():
    result = sweep(
        group(25, 3, 3, run__replicates=1500), vary={"model.beta": [0.7, 0.3], "model.gamma": [0.1, 0.3]}
    )
    for row in result.tables["sweep"].to_dict("records"):
        exact = (
            1
            - exact_extinction(
                base(beta=row["model.beta"], gamma=row["model.gamma"]),
                size=25,
                voters=3,
                members=3,
                until=100,
            ).probability
        )
        assert abs(row["survival"] - exact) < Z * np.sqrt(exact * (1 - exact) / 1500)
    assert {"I", "III", "V"} <= {text.get_text() for text in result.figures["sweep"].axes[0].texts}


@pytest.mark.thorough
def test_sensitivity_in_closed_form():
    """Without recruiting, m(t) = m(0) exp(-mu t): a product of two independent factors."""
    ranges = {"initial.member_share": (0.05, 0.3), "model.mu": (0, 0.02), "model.beta": (0.2, 0.8)}
    seeded = [scenario(model__gamma=0, run__seed=seed) for seed in range(8)]
    designs = [sensitivity(case, vary=ranges, points=32).tables["sobol"] for case in seeded]
    means, squares = (
        np.array([0.175, (1 - np.exp(-2)) / 2]),
        np.array([0.175**2 + 0.25**2 / 12, (1 - np.exp(-4)) / 4]),
    )
    variance, own = squares.prod() - means.prod() ** 2, squares - means**2
    for name, exact in (("first_order", own * means[::-1] ** 2), ("total", own * squares[::-1])):
        found = np.array([design[name] for design in designs])
        assert (abs(found.mean(axis=0) - [*exact / variance, 0]) <= Z * stats.sem(found) + 1e-6).all()
    elasticities = sensitivity(scenario(), points=8).tables["elasticities"].set_index("key")
    assert elasticities.R1.tolist() == pytest.approx([4 / 3, -1 / 3, -5 / 6, 0, 0, -1 / 6], abs=1e-5)
    assert elasticities.R2["model.gamma"] == pytest.approx(1, abs=1e-5)


@pytest.mark.thorough
def test_simulation_noise_is_not_taken_for_influence():
    case = group(12, 0, 2, model__gamma=0, run__replicates=4, run__until=20)
    options = {"vary": {"model.mu": (0, 0.2), "model.phi": (0, 1)}, "outcome": "survival", "points": 16}
    idle = [
        sensitivity(case.replace({"run.seed": seed}), **options).tables["sobol"].total[1]
        for seed in range(12)
    ]
    assert abs(np.mean(idle)) < Z * stats.sem(idle) < 0.3  # uncorrected, the noise would count for about 0.3


@pytest.mark.thorough
def test_the_paper():
    result = paper(size=10_000, replicates=2)
    table = result.tables["table6"]
    slips = {
        ("dc-2003", "R1"),
        ("dc-2003", "R3"),
        ("dc-2005", "v_star"),
        ("pa-2001", "R3"),
        ("pa-2001", "v_star"),
        ("pa-2001", "m_star"),
    }
    assert {(row.period[6:], row.quantity) for row in table[~table.agrees].itertuples()} == slips
    assert (
        result.tables["case_study"].period.nunique() == 12
        and len(result.figures) == 6
        and "not available" in repr(result)
    )


def test_the_appendixs_curves_are_where_the_region_changes():
    curves = appendix_curves(0.6, 1 / 6, np.array([2.5]))
    regions = [
        thresholds(base(gamma=0.05 * curves[name][0] * side)).region
        for name in "+C"
        for side in (0.9999, 1.0001)
    ]
    assert regions == ["II", "IV", "IV", "III"]
