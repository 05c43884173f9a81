"""Results folders: what they may replace, and how work in them survives."""

import json
import resource
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from experiments import Result, Scenario, network, run
from tests.reference import COMMAND, scenario

LONG = [
    "run",
    "--set=population.size=20000",
    "--set=run.replicates=300",
    "--set=run.samples=401",
    "--workers=1",
]
PATIENCE = 200  # seconds before a test gives up on a process; it measures nothing


def quick(**keys):
    return scenario(run__replicates=3, run__samples=3, **keys)


def contents(folder):
    return {
        path.name: path.read_bytes() for path in Path(folder).iterdir() if path.suffix in (".csv", ".toml")
    }


def test_other_results_are_replaced_only_with_overwrite(folder):
    run(quick(), out="out")
    (folder / "out" / "notes.txt").write_text("mine")
    before = contents("out")
    for other in (quick(model__beta=0.5), quick(run__seed=2)):
        with pytest.raises(ValueError, match="--overwrite"):
            run(other, out="out")
    assert contents("out") == before
    run(quick(population__network="regular"), out="out", overwrite=True)
    assert (
        "linear_noise.csv" in before.keys() - contents("out").keys()
        and (folder / "out" / "notes.txt").read_text() == "mine"
    )


def test_foreign_files_are_never_replaced(folder):
    (folder / "theirs").mkdir()
    (folder / "theirs" / "summary.json").write_text('{"format": 1, "files": ["summary.json"]}')
    with pytest.raises(ValueError, match="not Groundswell's"):
        run(quick()).save("theirs", overwrite=True)
    run(quick(), out="ours")
    (folder / "ours" / "pair_approximation.csv").write_text("mine")
    with pytest.raises(ValueError, match="not Groundswell's"):
        run(quick(population__network="regular"), out="ours", overwrite=True)
    assert (folder / "ours" / "pair_approximation.csv").read_text() == "mine" and Result.load("ours").summary[
        "replicates"
    ] == 3


def test_the_same_study_takes_its_folders_seed(folder):
    unseeded = quick(run__seed=None)
    assert (
        run(unseeded, out="out").summary["seed"]
        == run(unseeded, out="out").summary["seed"]
        != run(unseeded).summary["seed"]
    )


def test_a_folder_of_format_1_opens_whole():
    stored = Path(__file__).parents[2] / "released" / "folders-0.1.0" / "run"
    result = Result.load(stored)
    assert {f"{name}.csv" for name in result.tables} | {f"{name}.png" for name in result.figures} == {
        path.name for path in stored.iterdir() if path.suffix in (".csv", ".png")
    }
    assert result.summary["finding"] in repr(result) and "<img" in result._repr_html_()
    assert run(Scenario.load(stored)).tables["mean_field"].to_numpy() == pytest.approx(
        result.tables["mean_field"].to_numpy(), abs=1e-8
    )


def started(arguments, ready):
    process = subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    deadline = time.monotonic() + PATIENCE
    while not ready():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
    return process


@pytest.mark.thorough
def test_work_goes_on_after_ctrl_c_a_kill_and_a_full_disk(cli, folder):
    def batches():
        return set(Path("out/.unfinished").glob("*.npz"))

    for ending, code in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        before = batches()
        process = started([*LONG, "--out=out"], lambda before=before: len(batches() - before) >= 2)
        process.send_signal(ending)
        assert "Traceback" not in process.communicate(timeout=PATIENCE)[1] and process.returncode == code
        assert before < batches() and [path.name for path in Path("out").iterdir()] == [".unfinished"]

    def small_disk():
        resource.setrlimit(
            resource.RLIMIT_FSIZE, (1_000_000, 1_000_000)
        )  # room for batches, but not for the table

    full = subprocess.run(
        [*COMMAND, *LONG, "--out=out"], preexec_fn=small_disk, capture_output=True, text=True
    )
    assert full.returncode == 1 and "Finished work is kept" in full.stderr and "Traceback" not in full.stderr
    assert [path.name for path in Path("out").iterdir()] == [".unfinished"]
    min(batches()).write_bytes(b"damaged")
    notices = " ".join(json.loads(cli(*LONG, "--out=out", "--json").stdout)["notices"])
    assert "Resumed" in notices and "damaged" in notices
    cli(*LONG, "--out=whole")
    assert contents("out") == contents("whole") and not Path("out/.unfinished").exists()


@pytest.mark.parametrize(
    "keys",
    [
        [],
        pytest.param(["--set=population.network=regular"], marks=pytest.mark.thorough),
        pytest.param(["--set=run.engine=mesa", "--workers=2"], marks=pytest.mark.thorough),
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_a_replicate_that_would_take_days(folder, keys):
    endless = ["--set=run.until=1e10", "--set=run.samples=2", "--set=model.mu=0.01"]
    process = started(
        ["sweep", "--vary=model.beta=0.6,0.7", *endless, *keys, "--out=out"], Path("out/.unfinished").exists
    )
    assert "Simulating" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=PATIENCE)[1] and process.returncode == 130


@pytest.mark.thorough
def test_a_killed_worker_process_gives_one_line(folder):
    long = ["run", "--set=run.engine=mesa", "--set=run.replicates=100000", "--workers=2", "--out=out"]
    process = started(long, lambda: any(Path("out/.unfinished").glob("*.npz")))
    children = psutil.Process(process.pid).children()
    next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    said = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1 and "Traceback" not in said
    assert said.splitlines()[-1].startswith("error: a worker process") and "Finished work is kept" in said


def test_overwrite_as_text_is_refused_and_nothing_is_replaced(folder):
    first = network(Scenario.load("karate-club"), out="out")
    other = Scenario.load("karate-club", set={"population.network": "les-miserables"})
    with pytest.raises(ValueError, match="overwrite"):
        network(other, out="out", overwrite="no")
    with pytest.raises(ValueError, match="overwrite"):
        network(other).save("out", overwrite="no")
    assert Result.load("out").summary == first.summary
