"""A project that is moved or sent to someone else still repeats."""

import os
import shutil
import tomllib
from pathlib import Path

import networkx as nx
import pytest

from experiments import Result, Scenario, run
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


def test_a_folders_own_graph_travels_with_it_and_outlives_a_rerun(folder):
    case = scenario("two-track", run__replicates=3, run__samples=3).with_graph(nx.cycle_graph(30))
    first = run(case, out="a")
    Result.load("a").save("b")
    shutil.rmtree("a")
    run(Scenario.load("b"), out="b", overwrite=True)
    assert repeats("b", first)
