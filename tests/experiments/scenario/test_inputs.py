"""A project that is moved or sent to someone else still repeats."""

import os
import shutil
import tomllib
from pathlib import Path

import networkx as nx
import pytest
import tomli_w

from experiments import Result, Scenario, run, sweep
from experiments.scenario import bundled
from experiments.scenario.public import settings_of
from tests.reference import scenario


@pytest.fixture
def project(folder):
    data = folder / "project" / "data"
    data.mkdir(parents=True)
    (data / "ties.txt").write_text("".join(f"{k} {(k + 1) % 30}\n" for k in range(30)))
    (data / "people.csv").write_text("id,age\n1,30\n77,40\n")
    files = {"population__file": data / "ties.txt", "population__nodes": data / "people.csv"}
    case = scenario("two-track", run__replicates=3, run__samples=3, **files)
    return run(case, out="project/results/a")


def stored(path):
    return tomllib.loads(Path(path, "scenario.toml").read_text())


def repeats(path, first):
    again = run(Scenario.load(path), out=path)  # without overwrite, so it must count as the same study
    return again.tables["trajectories"].equals(first.tables["trajectories"])


@pytest.mark.slow
def test_a_moved_project_repeats(project, folder):
    assert stored("project/results/a")["population"]["nodes"] == "../../data/people.csv"
    assert not any(os.fsencode(folder) in file.read_bytes() for file in Path("project/results/a").iterdir())
    project.save("project/saved")
    Result.load("project/saved").save("project/x/y/loaded")
    assert stored("project/saved")["population"]["file"] == "../data/ties.txt"
    assert stored("project/x/y/loaded")["population"]["file"] == "../../../data/ties.txt"
    os.rename("project", "sent")
    assert repeats("sent/x/y/loaded", project)
    os.rename("sent/results/a", "sent/alone")
    assert repeats("sent/alone", project)


def test_a_folder_reached_through_a_link_finds_its_inputs(project, folder):
    (folder / "scratch" / "a" / "b").mkdir(parents=True)
    (folder / "project" / "link").symlink_to(folder / "scratch" / "a" / "b")
    project.save("project/link/out")
    for path in ("project/link/out", "scratch/a/b/out"):
        assert settings_of(Scenario.load(path)).population.file == str(
            folder / "project" / "data" / "ties.txt"
        )


@pytest.mark.parametrize("gone", ["/home/gone/project/data/ties.txt", r"C:\gone\project\data\ties.txt"])
def test_an_absolute_path_that_has_gone_is_found_by_its_checksum(project, cli, gone):
    file = Path("project/results/a/scenario.toml")
    file.write_text(file.read_text().replace('"../../data/ties.txt"', f"'{gone}'"))
    Path("project/results/ties.txt").write_text("1 2\n")  # nearer, but another file
    shutil.copytree("project/results/a", "far")
    assert repeats("project/results/a", project)
    os.remove("project/data/ties.txt")
    assert "--set population.file=PATH" in cli("run", "far", "--out=b", code=2).stderr
    assert not Path("b").exists()


@pytest.mark.slow
def test_a_fit_names_its_data_from_the_folder(cli):
    Path("project").mkdir()
    Path("project/counts.csv").write_text(bundled.COUNTS["california"])
    cli("fit", "--data=project/counts.csv", "--starts=1", "--out=project/out")
    assert stored("project/out")["study"]["data"] == "../counts.csv"
    os.rename("project", "sent")
    before = Path("sent/out/parameters.csv").read_bytes()
    cli("fit", "sent/out", "--out=sent/out")
    assert Path("sent/out/parameters.csv").read_bytes() == before
    os.remove("sent/counts.csv")
    assert "--data PATH" in cli("fit", "sent/out", code=2).stderr


@pytest.mark.slow
def test_a_folders_own_graph_travels_with_it_and_outlives_a_rerun(folder):
    case = scenario("two-track", run__replicates=3, run__samples=3).with_graph(nx.cycle_graph(30))
    first = run(case, out="a")
    Result.load("a").save("b")
    shutil.rmtree("a")
    run(Scenario.load("b"), out="b", overwrite=True)
    assert repeats("b", first)


QUICK = ["--set=run.replicates=3", "--set=run.until=2", "--set=population.file=ties.txt"]


@pytest.fixture(params=["population.file", "population.nodes"])
def varied(request, folder, monkeypatch):
    """A key that names a file, from inside a project that has two files for it."""
    (folder / "project" / "data").mkdir(parents=True)
    monkeypatch.chdir(folder / "project")
    ring = "".join(f"{k},{(k + 1) % 30}\n" for k in range(30))
    Path("ties.txt").write_text(ring)
    start = ring if request.param == "population.file" else "id,age\n1,30\n"
    Path("a.txt").write_text(start)
    Path("data/b.txt").write_text(start + "2,40\n")
    return request.param


@pytest.mark.slow
def test_a_sweep_notices_that_a_varied_file_has_changed(cli, varied):
    cli("sweep", "two-track", *QUICK, f"--vary={varied}=a.txt,data/b.txt", "--out=res")
    before = Path("res/summary.json").read_bytes()
    with open("data/b.txt", "a") as file:
        file.write("3,50\n")
    assert "--overwrite" in cli("sweep", "res", "--out=res", code=2).stderr
    assert Path("res/summary.json").read_bytes() == before
    cli("sweep", "res", "--out=res", "--overwrite")
    [notice] = [line for line in Result.load("res").summary["notices"] if "has changed" in line]
    assert "b.txt" in notice
    os.remove("data/b.txt")
    assert f"--vary {varied}=PATH" in cli("sweep", "res", "--out=other", code=2).stderr


@pytest.mark.slow
def test_a_moved_sweep_over_files_repeats_from_anywhere(cli, varied, folder):
    vary = ["--vary=model.beta=0.5,0.7", f"--vary={varied}=a.txt,data/b.txt"]
    cli("sweep", "two-track", *QUICK, *vary, "--out=res")
    assert [file["path"] for file in stored("res")["study"]["vary"][1]["files"]] == [
        "../a.txt",
        "../data/b.txt",
    ]
    assert Result.load("res").tables["sweep"][varied].tolist() == ["a.txt", "data/b.txt"] * 2
    before = Path("res/sweep.csv").read_bytes()
    Result.load("res").save("x/saved")
    os.chdir(folder)
    os.rename("project", "sent")
    cli("sweep", "sent/x/saved", "--out=sent/x/saved")
    assert Path("sent/x/saved/sweep.csv").read_bytes() == before


@pytest.mark.slow
def test_a_sweep_stored_with_paths_as_typed_repeats_from_its_working_folder(cli, varied):
    typed = f"{varied}=a.txt,data/b.txt"
    cli("sweep", "two-track", *QUICK, f"--vary={typed}", "--out=res")
    earlier = stored("res") | {"study": {"command": "sweep", "vary": [typed]}}
    Path("res/scenario.toml").write_text(tomli_w.dumps(earlier))
    cli("sweep", "res", "--out=again")
    assert Path("again/sweep.csv").read_bytes() == Path("res/sweep.csv").read_bytes()


def test_a_sweep_over_absolute_paths_keeps_none(varied, folder):
    case = scenario("two-track", run__replicates=3, run__until=2, population__file="ties.txt")
    first = sweep(case, vary={varied: [Path("a.txt").absolute(), Path("data/b.txt").absolute()]}, out="res")
    assert first.tables["sweep"][varied].tolist() == first.summary["values"][0] == ["a.txt", "data/b.txt"]
    assert not any(os.fsencode(folder) in file.read_bytes() for file in Path("res").iterdir())
