import json
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

import experiments
from experiments import Result, Scenario
from experiments.cli import app

QUICK = ["--set", "run.replicates=6", "--set", "run.samples=11"]
SMALL = [*QUICK, "--set", "population.size=30", "--set", "initial.voters=3", "--set", "initial.members=3"]
STUDIES = {
    "run": ["karate-club", "--people", *QUICK],
    "analyze": ["two-track"],
    "converge": [*QUICK, "--sizes", "50,200", "--tolerance", "0.1"],
    "extinction": [
        *SMALL,
        "--of",
        "movement",
        "--sizes",
        "10,30",
        "--method",
        "exact",
        "--method",
        "splitting",
        "--particles",
        "30",
        "--repeats",
        "2",
    ],
    "core": [*SMALL, "--set", "population.network=regular", "--survival", "0.6"],
    "bifurcation": [*SMALL, "--vary", "model.beta=0.3:0.7", "--agents", "3"],
    "sweep": [*SMALL, "--vary", "population.network=regular,lattice", "--vary", "model.mu=0.01:0.1:2"],
    "sensitivity": [
        *SMALL,
        "--outcome",
        "survival",
        "--points",
        "8",
        "--vary",
        "model.mu=0.01:0.2",
        "--vary",
        "initial.members=1:9",
    ],
    "fit": [
        "--data",
        "california",
        "--starts",
        "3",
        "--fix",
        "epsilon=0.01",
        "--fix",
        "beta_minus_phi=0.01",
        "--split",
        "2004-11",
    ],
    "network": ["karate-club"],
}


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.mark.parametrize("command", STUDIES)
@pytest.mark.slow
def test_a_study_writes_a_folder_that_repeats_it_byte_for_byte(cli, folder, command):
    printed = strict(
        cli(
            command, *STUDIES[command], "--set", "run.seed=77", "--out", "first", "--json", "--workers", 1
        ).stdout
    )
    assert printed == strict((folder / "first" / "summary.json").read_text())
    assert printed["format"] == 1 and printed["seed"] == 77 and "numpy" in printed["versions"]
    assert {path.name for path in (folder / "first").iterdir()} == set(printed["files"])
    page = (folder / "first" / "report.html").read_text()
    assert "data:image/png" in page and "http" not in page.replace("base64", "").split("data:image")[0]
    cli(command, "first/scenario.toml", "--out", "second", "--workers", 2)
    tables = [name for name in printed["files"] if name.endswith((".csv", ".toml"))]
    assert len(tables) > 1 and all(
        (folder / "first" / name).read_bytes() == (folder / "second" / name).read_bytes() for name in tables
    )
    Result.load("first").save("third")
    assert all(
        (folder / "first" / name).read_bytes() == (folder / "third" / name).read_bytes() for name in tables
    )


def test_run_with_no_arguments_picks_a_new_folder_each_time(cli, folder):
    assert "alive in 100 of 100 runs" in cli("run").stdout
    cli("run", *QUICK)
    assert sorted(path.name for path in (folder / "results").iterdir()) == [
        "run-grassroots-1",
        "run-grassroots-2",
    ]
    assert list(pd.read_csv("results/run-grassroots-1/trajectories.csv")) == [
        "replicate",
        "time",
        "S",
        "V",
        "M",
    ]
    assert list(pd.read_csv("results/run-grassroots-1/mean_field.csv")) == ["time", "s", "v", "m"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --set model.betta=1", "did you mean 'beta'"),
        ("run --set modle.beta=1", "did you mean 'model'"),
        ("run --set model.size=1", "did you mean 'population.size'"),
        ("run --set beta=1", "did you mean 'model.beta'"),
        ("run --set model.beta", "an equals sign"),
        ("run --set model.beta=-1", "model.beta must be a finite number"),
        ("run --set model.mu=nan", "model.mu must be a finite number"),
        ("run --set model.shares={a=0.5,b=0.6}", "sum to 1"),
        ("run --set initial.members=950", "only 1,000 people"),
        ("run grasroots", "did you mean 'grassroots'"),
        ("run missing.toml", "missing.toml: there is no such file"),
        ("run --set population.file=none.csv", "none.csv: there is no such file"),
        ("run --set population.size=1e12", "population.size"),
        ("run --set population.size=2e9 --set population.network=erdos-renyi", "memory"),
        ("run --set population.coupling=edge", "does not apply"),
        ("run --set run.samples=1", "run.samples"),
        ("run --set change=[{at=5,p=0.2}]", "unknown key change.p"),
        ("run --workers 0", "workers"),
        ("run --people", "needs a graph"),
        ("run --set population.network=lattice --set population.fresh_graph=true", "does not apply"),
        ("run --people --set population.network=regular --set population.fresh_graph=true", "fresh_graph"),
        ("run --set run.until=5e-324", "too short"),
        ("analyze --set change=[{at=5,mu=1}]", "[[change]]"),
        ("bifurcation --vary model.beta=0:1 --set change=[{at=5,mu=1}]", "[[change]]"),
        ("converge ballot-access --set change=[]", "[[move]]"),
        ("analyze activist-core --set change=[{at=5,mu=1}]", "[[change]]"),
        ("extinction --method exact", "simulation"),
        ("extinction --method splitting --set run.engine=mesa", "run.engine"),
        ("extinction --particles 9", "--method splitting"),
        ("converge karate-club", "cannot vary the size"),
        ("converge --sizes 100", "at least two"),
        ("converge --degrees 2,4", "cannot vary the degree"),
        ("core --survival 1.5", "--survival"),
        ("bifurcation", "--vary model.beta"),
        ("sweep --vary model.beta=0.3:0.7", "LOW:HIGH:COUNT"),
        ("sweep --vary initial.members=10,2000", "only 1,000 people"),
        ("sensitivity --points 100", "power of 2"),
        ("fit", "--data"),
        ("fit --data california --set model.mu=1", "--fix"),
        ("paper grassroots", "takes no scenario"),
        ("network none.csv", "no such file"),
        ("scenarios two-trak", "did you mean 'two-track'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, folder, arguments, message):
    result = cli(*arguments.split(), code=2)
    assert message in result.stderr and not result.stdout and not list(folder.iterdir())


def test_python_callers_get_the_same_text(cli, folder):
    (folder / "bad.toml").write_text("[model]\nbeta = 0,6\n")
    with pytest.raises(ValueError, match="bad.toml, line 2: .*decimal point") as error:
        Scenario.load("bad.toml")
    assert cli("run", "bad.toml", code=2).stderr == f"error: {error.value}\n"


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda: experiments.fit("california", target_share=2), "target_share"),
        (lambda: experiments.paper(size=0), "size"),
        (lambda: experiments.extinction(Scenario.load(), particles=9), "method"),
    ],
)
def test_python_callers_are_told_the_argument(call, argument):
    with pytest.raises(ValueError, match=f"is the argument `{argument}`"):
        call()


def test_every_option_is_part_of_the_studys_identity():
    from experiments.framework.options import checked_options, recorded
    from experiments.studies.extinction import Options

    given = {"of": "movement", "method": ["splitting"], "sizes": [5, 9], "particles": 7, "repeats": 3}
    assert recorded(checked_options(Options, given, {})) == given
    case = Scenario.load(set={"population.size": 10, "initial.voters": 1, "initial.members": 1})
    assert len({experiments.core(case, survival=p).summary["study_id"] for p in (0.5, 0.5, 0.6)}) == 2


def test_scenarios_prints_one_that_runs(cli, folder):
    assert len(cli("scenarios").stdout.splitlines()) == 28
    (folder / "copy.toml").write_text(cli("scenarios", "green-pa-2001").stdout)
    assert Scenario.load("copy.toml") == Scenario.load("green-pa-2001")


@pytest.mark.parametrize("command", [command.name for command in app.registered_commands])
def test_each_help_has_an_example(cli, command):
    assert f"Example:\n    groundswell {command} " in cli(command, "--help").stdout
    assert command in experiments.__all__ or command in ("app", "scenarios")


def test_help_imports_no_numerical_library():
    code = "import sys, experiments.cli; print({'numpy', 'pandas', 'numba', 'mesa'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.slow
def test_labels_stay_text_everywhere(cli, folder):
    labels = ["=1+1", "<script>alert(1)</script>", r"$\broken{$", "007", "NA", "@cmd"]
    (folder / "ties.csv").write_text(
        "source,target\n" + "".join(f"{a},{b}\n" for a, b in nx.cycle_graph(labels).edges)
    )
    assert strict(cli("network", "ties.csv", "--out", "net", "--json").stdout)["nodes"] == 6
    cli(
        "run",
        "two-track",
        "--set",
        "population.file=ties.csv",
        "--set",
        'initial.member_ids=["007"]',
        "--set",
        "run.until=0.01",
        "--people",
        "--out",
        "out",
    )
    assert (
        "<script>"
        not in (folder / "net" / "report.html").read_text() + (folder / "out" / "report.html").read_text()
    )
    assert {"'=1+1", "'@cmd", "007", "NA"} < {
        line.split(",")[0] for line in (folder / "out" / "people.csv").read_text().splitlines()
    }
    people = Result.load("out").tables["people"].set_index("label")
    assert set(people.index) == set(labels) and people.member.idxmax() == "007"
    assert dict(nx.read_graphml("out/people.graphml").nodes(data="member")) == people.member.to_dict()


@pytest.mark.slow
def test_a_rerun_warns_if_the_file_has_changed(cli, folder):
    (folder / "ties.txt").write_text("1 2\n2 3\n3 4\n")
    cli("run", "two-track", "--set", "population.file=ties.txt", *QUICK, "--out", "first")
    assert "has changed" not in cli("run", "first", "--json").stdout
    (folder / "ties.txt").write_text("1 2\n2 3\n3 1\n3 4\n")
    assert "has changed" in strict(cli("run", "first", "--json").stdout)["notices"][0]
