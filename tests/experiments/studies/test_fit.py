import tomllib

import numpy as np
import pandas as pd
import pytest

from experiments import Scenario, fit, run
from experiments.inference.counts.read import read_series
from experiments.inference.counts.reading import Reading
from experiments.studies.fit import noise
from experiments.studies.fit.papers_model import PAPERS
from experiments.studies.fit.periods import problem_for
from experiments.studies.fit.search import fit_problem
from ode import mean_field
from tests.benchmarks.calibration import fit as calibration
from tests.reference import base

TRUTH = {"beta_minus_phi": 0.45, "alpha_beta": 0.75, "epsilon": 0.25, "gamma": 0.2}
WHOLE_TRUTH = TRUTH | {"mu": 0.05, "voter_share": 0.1, "member_share": 0.1}
NOISY = calibration.Setting("", errors=(0.02, 0.02), proportional=False)
OPTIONS = {"electorate": 1e6, "target_share": 1, "fix": {"mu": 0.05}, "starts": 8}
CLEAN = "date,members,registered\n2000-10-15,138734,15707307\n2002-11-05,155952,15303469\n2004-11-02,160579,16557273\n"


def synthetic(path, error, votes):
    field = mean_field(base(), voter_share=0.01, member_share=0.03, until=150, samples=601).iloc[
        np.unique(np.geomspace(1, 601, 60).astype(int) - 1)
    ]
    errors = error * np.random.default_rng(1).normal(size=(2, len(field)))
    columns = {"year": 1900 + field.time, "members": field.m + errors[0] * field.m.mean()}
    columns |= {"votes": field.v + field.m + errors[1] * (field.v + field.m).mean()} if votes else {}
    table = pd.DataFrame(columns)
    (table * [1, *[1e6] * (1 + votes)]).round(2).to_csv(path, index=False)


def test_the_gradient_is_the_derivative():
    values, times = np.array([0.45, 0.75, 0.25, 0.2, 0.05, 0.1, 0.1]), np.array([0.0, 10, 50])
    path, gradient = PAPERS.path(values, list(range(7)), times)
    assert path[2, 1:] == pytest.approx([0.357204, 0.328323], abs=1e-6)
    for k, unit in enumerate(np.eye(7)):
        high, low = (PAPERS.path(values * np.exp(step * unit), [], times)[0] for step in (1e-3, -1e-3))
        assert np.allclose(gradient[:, k], (high - low) / 2e-3, atol=1e-4)


@pytest.mark.slow
def test_known_parameters_are_recovered_from_well_informed_data(folder):
    synthetic("counts.csv", 0.003, votes=True)
    result = fit("counts.csv", out="out", **OPTIONS)
    for name, truth in TRUTH.items():
        low, high = result.summary["intervals"][name]
        assert (
            abs(result.summary["parameters"][name] - truth) < high - low < 0.3 * truth
        )  # within four standard errors
    assert (
        result.summary["undetermined"] == []
        and result.summary["region_determined"]
        and result.summary["region"] == "III"
    )
    saved = tomllib.loads((folder / "out/fitted.toml").read_text())
    rerun = calibration.mean_field(saved["model"] | saved["initial"], [saved["run"]["until"]])
    assert rerun[1, -1] * 1e6 == pytest.approx(result.tables["fit"].fitted_members.iloc[-1], rel=1e-4)


def counts(setting):
    """Write the calibration's counts for the base rates. Returns options for `fit`."""
    series = calibration.counted(setting, WHOLE_TRUTH | setting.changed, np.random.default_rng(1))
    columns = {"year": series.times, "members": series.members, "votes": series.votes}
    pd.DataFrame(columns).to_csv("counts.csv", index=False)
    return OPTIONS | {"electorate": setting.size}


def said(result):
    return " ".join(str(result).split())


@pytest.mark.slow
def test_a_run_of_the_fit_says_what_it_leaves_out(folder):
    fit("counts.csv", out="out", **counts(calibration.Setting("", 1000, stochastic=True)))
    assert "leave out the uncertainty of the parameters" in said(run(Scenario.load("out/fitted.toml")))


def test_the_solver_agrees_with_lsoda_at_stiff_rates():
    values = np.array([3000, 0.5, 2000, 0.4, 0.05, 1e-6, 1e-4])
    exact = mean_field(PAPERS.parameters(values), voter_share=1e-6, member_share=1e-4, until=60, samples=13)
    path = PAPERS.path(values, [], exact.time.to_numpy())[0]
    assert path == pytest.approx(exact[["s", "v", "m"]].to_numpy(), rel=1e-5)


@pytest.mark.slow
def test_a_miscounted_first_row_does_not_bend_the_rates(folder):
    options = counts(NOISY)
    table = pd.read_csv("counts.csv")
    table.loc[0, ["members", "votes"]] = [10_450, 20_900]  # truly 10,000 and 20,000
    table.to_csv("counts.csv", index=False)
    found = fit("counts.csv", **options).summary
    for name, (low, high) in found["intervals"].items():
        assert low < WHOLE_TRUTH[name] < high
    assert len(found["intervals"]) == 6 and found["undetermined"] == []
    assert fit("counts.csv", free=["member_share"], **options).summary["intervals"] == found["intervals"]

    held = fit("counts.csv", **options | {"fix": {"mu": 0.05, "member_share": 0.1}})
    assert held.summary["parameters"]["member_share"] == 0.1
    assert "member_share" not in held.summary["intervals"]
    assert "taken as exact: mu = 0.05, member_share = 0.1." in said(held)


@pytest.mark.slow
def test_the_partys_own_covariance_is_that_of_its_runs():
    times = np.array([0.0, 3, 10, 30])
    rng = np.random.default_rng(1)
    runs = np.array([calibration.gillespie(*TRUTH.values(), 200, 200, 2000, times, rng) for _ in range(4000)])
    shares = np.hstack([runs[:, 1], runs.sum(axis=1)]) / 2000
    own, by_phi = noise.demographic(PAPERS, np.array(list(WHOLE_TRUTH.values())), times, 2000)
    expected = own + calibration.PHI / 0.45 * by_phi
    error = np.sqrt((np.outer(expected.diagonal(), expected.diagonal()) + expected**2) / len(runs))
    assert (abs(np.cov(shares.T) - expected) <= 4 * error + 1e-20).all()
    assert (abs(np.cov(shares.T) - own) > 4 * error + 1e-20).any()  # the test can see phi


def test_a_profile_interval_matches_the_linear_theory_where_that_holds():
    setting = calibration.Setting("", 10**9, rows=41, errors=(0.003, 0), votes_every=0)
    rng = np.random.default_rng(1)
    series = calibration.counted(setting, WHOLE_TRUTH, rng)
    known = {name: value for name, value in WHOLE_TRUTH.items() if name != "gamma"}
    problem = problem_for(series, np.arange(41), setting.size, known, [])
    value, low, high = fit_problem(problem, 4, rng, lambda _: None).intervals["gamma"]
    up, down = (
        calibration.mean_field(known | {"gamma": value + step}, series.times)[1] for step in (1e-4, -1e-4)
    )
    half = 2 / np.linalg.norm(problem.weights @ (up - down) / 2e-4)
    assert [low - value, high - value] == pytest.approx([-half, half], rel=0.05)
    # No method beats the one that is told the errors' true law.
    assert 1 < half / (2 * 0.003 / np.linalg.norm((up - down) / 2e-4 / up)) < 10


@pytest.mark.thorough
def test_intervals_cover_under_unfavourable_noise():
    """The calibration has every other setting, with many more trials."""
    [setting] = [one for one in calibration.SETTINGS if one.name == "autocorrelation 0.8, noise of 3%"]
    shares = []
    for seed in range(16):
        truth, fitted = calibration.trial(setting, np.random.default_rng(seed))
        shares.append(
            np.mean([low <= truth[name] <= high for name, (_, low, high) in fitted.intervals.items()])
        )
    assert np.mean(shares) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(shares))


@pytest.mark.parametrize(
    ("setting", "reason", "sentence"),
    [
        (calibration.Setting("", rows=4), "few counts", "8 counts are too few"),
        (calibration.Setting("", 500, changed=calibration.SMALL), "small party", "own randomness exceeds"),
    ],
)
def test_intervals_are_withheld_with_the_reason(folder, setting, reason, sentence):
    result = fit("counts.csv", **counts(setting))
    assert result.summary["withheld"] == reason and not result.summary["region_determined"]
    assert len(result.summary["undetermined"]) == 6 and (result.tables["parameters"].low.dropna() == 0).all()
    assert sentence in said(result) and "95%" not in said(result)


def test_the_data_get_no_credit_for_what_is_held(folder):
    options = counts(NOISY)
    text = said(fit("counts.csv", **options | {"fix": TRUTH | {"mu": 0.05}}))
    assert "the held rates are in region III" in text and "and the region" not in text
    assert "nothing was estimated" in said(fit("counts.csv", **options | {"fix": WHOLE_TRUTH}))
    assert "there is no region" in said(fit("counts.csv", **options | {"fix": {"mu": 0}}))


def test_a_start_with_few_susceptibles_is_within_reach(folder):
    start = {"voter_share": 0.45, "member_share": 0.4}
    options = counts(calibration.Setting("", 10**6, changed=start))
    found = fit("counts.csv", **options).summary["parameters"]
    assert {name: found[name] for name in start} == pytest.approx(start, rel=0.01)


@pytest.mark.thorough
def test_a_fall_is_reported_only_beyond_the_scatter(folder, caplog):
    options = counts(calibration.Setting("", rows=200, errors=(0.03, 0.03)))
    table = pd.read_csv("counts.csv")
    assert table.members.pct_change().min() < -0.05  # where mu allows 1.5%
    assert "leaves out 100" in said(fit("counts.csv", **options))
    assert "fell" not in caplog.text
    table.loc[100:, "members"] //= 2
    table.to_csv("counts.csv", index=False)
    fit("counts.csv", **options)
    assert "faster than mu allows" in caplog.text


def test_gaps_and_splits_leave_nothing_out_in_silence(folder, caplog):
    options = counts(NOISY)
    table = pd.read_csv("counts.csv")
    table.loc[[0, 5], "members"] = np.nan
    table.to_csv("counts.csv", index=False)
    result = fit("counts.csv", split=[30], **options)
    assert "the one from 3 leaves out the votes since 0" in caplog.text
    assert [(period["from"], period["to"]) for period in result.summary["periods"]] == [
        ("3", "30"),
        ("30", "60"),
    ]
    assert "in at least one period" in said(result)


@pytest.mark.parametrize(("seen", "unit"), [([1200, 3400, 5000], 100), ([1201, 3400], 1), ([300, 600], 100)])
def test_the_unit_of_rounding_is_read_from_the_counts(seen, unit):
    assert noise.rounding(np.array(seen, dtype=float)) == unit**2 / 12


def test_california_is_reported_honestly(caplog):
    summary = fit("california", starts=6).summary
    assert set(TRUTH) <= set(summary["undetermined"]) and not summary["region_determined"]
    assert "faster than mu allows" in caplog.text and summary["parameters"]["mu"] == 4.58e-5
    assert fit("california", free=["mu"], starts=6).summary["rmse"] < summary["rmse"]


def read(folder, content, **options):
    (folder / "counts.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    series = read_series(Reading("counts.csv", **options))
    return series.times.tolist(), series.members.tolist(), series.electorate.tolist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        "Grüne, 2000 bis 2004\n\nDatum;Grüne;TOTAL\n02.11.2004;160.579;16.557.273\n15.10.2000;138.734;15.707.307\n;;\n05.11.2002; 155.952 ;15.303.469\n".encode(
            "cp1252"
        ),
        'Registered,Date,Green\n"15,707,307","Oct 15, 2000","138,734"\n"15,303,469","Nov 5, 2002","155,952"\n"16,557,273","Nov 2, 2004","160,579"\n',
        "Month\tMembers\tElectorate\n10/15/2000\t138 734\t15 707 307\n11/5/2002\t155 952\t15 303 469\n1/1/2003\tNA\t\n11/2/2004\t160 579\t16 557 273\n",
    ],
)
def test_counts_as_offices_save_them(folder, content):
    assert (
        read(folder, content)
        == read(folder, CLEAN)
        == ([0, 751, 1479], [138734, 155952, 160579], [15707307, 15303469, 16557273])
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,members\n03/04/2005,1\n05/06/2006,2\n", "line 2: .*--date-order"),
        (CLEAN.replace("155952", "many"), "line 3: 'many'"),
        (CLEAN.replace("138734", "-1"), "line 2: -1 is negative"),
        (CLEAN.replace("2002-11-05,155952", "2000-10-15,955952"), "line 3: .*also on line 2"),
        (CLEAN.replace("2002-11-05", "2002-13-45"), "line 3: .*not a date"),
        ("date,greens,reds\n2000-10,1,2\n", "--column members=NAME"),
        ("time,members\n6800,1\n7500,2\n", "--time-unit"),
    ],
)
def test_unclear_or_bad_counts_name_the_cause(folder, content, message):
    with pytest.raises(ValueError, match=f"counts.csv.*{message}"):
        read(folder, content)


@pytest.mark.parametrize(
    ("header", "last", "unit", "notice"),
    [
        ("month", 12, "year", "taken for years, so the rates are per month."),
        ("weeks", 12, "day", "taken for days, so the rates are per week."),
        ("date", 913, "year", "span 912, which is long for years"),
        ("date", 913, "day", None),
        ("time", 12, "year", None),
    ],
)
def test_a_doubt_about_the_unit_is_said_under_a_scenario_too(folder, caplog, header, last, unit, notice):
    (folder / "counts.csv").write_text(f"{header},members\n1,10\n2,12\n3,13\n{last},15\n")
    assert read_series(Reading("counts.csv"), unit).times.tolist() == [1, 2, 3, last]
    assert notice in caplog.text if notice else len(caplog.records) == 1  # of what was read
