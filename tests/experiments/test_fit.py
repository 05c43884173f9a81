import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments import Scenario, fit, run
from experiments.fitting.series import read_series
from ode import mean_field
from ode.gradient import shares_and_gradient
from tests.reference import base

TRUTH = {"beta_minus_phi": 0.45, "alpha_beta": 0.75, "epsilon": 0.25, "gamma": 0.2}
OPTIONS = {"electorate": 1e6, "target_share": 1, "fix": {"mu": 0.05}, "starts": 8}
CLEAN = "date,members,registered\n2000-10-15,138734,15707307\n2002-11-05,155952,15303469\n2004-11-02,160579,16557273\n"


def synthetic(path, noise, votes):
    field = mean_field(base(), voter_share=0.01, member_share=0.03, until=150, samples=601).iloc[
        np.unique(np.geomspace(1, 601, 60).astype(int) - 1)
    ]
    errors = noise * np.random.default_rng(1).normal(size=(2, len(field))) * (field.time.to_numpy() > 0)
    columns = {"year": 1900 + field.time, "members": field.m + errors[0] * field.m.mean()}
    columns |= {"votes": field.v + field.m + errors[1] * (field.v + field.m).mean()} if votes else {}
    table = pd.DataFrame(columns)
    (table * [1, *[1e6] * (1 + votes)]).round(2).to_csv(path, index=False)


def test_the_gradient_is_the_derivative():
    values, times = np.array([0.45, 0.75, 0.25, 0.2, 0.05, 0.1, 0.1]), np.array([0.0, 10, 50])
    path, gradient = shares_and_gradient(values, list(range(7)), times)
    assert path[2, 1:] == pytest.approx([0.357204, 0.328323], abs=1e-6)
    for k, unit in enumerate(np.eye(7)):
        high, low = (
            shares_and_gradient(values * np.exp(step * unit), [], times)[0] for step in (1e-3, -1e-3)
        )
        assert np.allclose(gradient[:, k], (high - low) / 2e-3, atol=1e-4)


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
    rerun = run(Scenario.load("out/fitted.toml", set={"population.size": 1000, "run.replicates": 1})).tables[
        "mean_field"
    ]
    assert rerun.m.iloc[-1] * 1e6 == pytest.approx(result.tables["fit"].fitted_members.iloc[-1], rel=1e-4)


def test_a_profile_interval_matches_the_linear_theory_where_that_holds(folder):
    synthetic("counts.csv", 0.003, votes=False)
    known = {name: value for name, value in TRUTH.items() if name != "gamma"} | {
        "mu": 0.05,
        "voter_share": 0.01,
    }
    result = fit("counts.csv", **OPTIONS | {"fix": known})
    table, found = result.tables["fit"], result.summary["parameters"]
    slope = (
        1e6
        * shares_and_gradient(np.array(list(found.values())), [3], table.elapsed.to_numpy())[1][:, 0, 2]
        / found["gamma"]
    )
    freedom = len(table) - 2
    half = stats.t.ppf(0.975, freedom) * np.sqrt((table.residual**2).sum() / freedom / (slope @ slope))
    assert np.array(result.summary["intervals"]["gamma"]) - found["gamma"] == pytest.approx(
        [-half, half], rel=0.05
    )


def test_california_is_reported_honestly(caplog):
    summary = fit("california", starts=6).summary
    assert set(TRUTH) <= set(summary["undetermined"]) and not summary["region_determined"]
    assert "faster than mu allows" in caplog.text and summary["parameters"]["mu"] == 4.58e-5
    assert fit("california", free=["mu"], starts=6).summary["rmse"] < summary["rmse"]


def read(folder, content, **options):
    (folder / "counts.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    series = read_series(
        "counts.csv",
        options.pop("columns", {}),
        **dict.fromkeys(("unit", "order", "decimal", "encoding", "sheet")) | options,
    )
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
        (CLEAN.replace("2002-11-05", "2000-10-15"), "line 3: .*also on line 2"),
        (CLEAN.replace("2002-11-05", "2002-13-45"), "line 3: .*not a date"),
        ("date,greens,reds\n2000-10,1,2\n", "--column members=NAME"),
        ("time,members\n36800,1\n37500,2\n", "--time-unit"),
    ],
)
def test_unclear_or_bad_counts_name_the_cause(folder, content, message):
    with pytest.raises(ValueError, match=f"counts.csv.*{message}"):
        read(folder, content)
