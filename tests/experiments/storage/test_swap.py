"""Replacing a result, with a failure, a kill or a power cut at every file operation in turn."""

import contextlib
import io
import itertools
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from experiments import Result, Scenario
from tests.reference import scenario

OPERATIONS = [(os, name) for name in ("replace", "unlink", "mkdir", "rmdir", "fsync", "open")] + [
    (io, "open")
]
KILLED = 9


def result(name, beta, tables):
    summary = {"format": 1, "study_id": name, "seed": 1, "finding": name, "details": [], "versions": {}}
    frames = {table: pd.DataFrame({"beta": [beta]}) for table in tables}
    return Result(summary, frames, {}, {"scenario.toml": scenario(model__beta=beta).to_toml()})


def files(path):
    return {file.name: file.is_file() and file.read_bytes() for file in Path(path).iterdir()}


@pytest.fixture
def case(folder, monkeypatch):
    """The new result, and the folder as it must be with either. `before` holds the old one."""
    monkeypatch.setattr("experiments.report.page.render", lambda summary, *_, **__: summary["finding"])
    new = result("new", 0.7, ["both", "gained"])
    for path, saved in (("before", result("old", 0.5, ["both", "lost"])), ("after", new)):
        saved.save(path)
        (folder / path / "notes.txt").write_text("mine")
    return new, {"old": files("before"), "new": files("after")}


@contextlib.contextmanager
def watched(hook):
    """Call `hook` with the number, name and arguments of each file operation, before it happens."""
    count = itertools.count()

    def wrap(name, real):
        def operation(*args, **options):
            hook(next(count), name, args)
            return real(*args, **options)

        return operation

    with pytest.MonkeyPatch.context() as patch:
        for module, name in OPERATIONS:
            patch.setattr(module, name, wrap(name, getattr(module, name)))
        yield count


def copy(source, target="out"):
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(source, target)


def survivor(whole, path="out"):
    """Which result the folder holds, having checked that it is whole and that the folder can be used."""
    copy(path, "probe")
    beta = Scenario.load("probe").parameters.beta
    loaded = Result.load(path)
    name = loaded.summary["finding"]
    assert beta == Scenario.load({"old": "before", "new": "after"}[name]).parameters.beta
    assert {key: data for key, data in files(path).items() if key != ".unfinished"} == whole[name]
    loaded.save(path)
    assert files(path).keys() == whole[name].keys()
    return name


def killed_at(step, action):
    """Whether a process died, with no chance to tidy up, before `action` was through."""
    child = os.fork()
    if not child:
        try:
            with watched(lambda number, *_: number == step and os._exit(KILLED)):
                action()
            os._exit(0)
        finally:
            os._exit(1)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, KILLED)
    return code == KILLED


@pytest.mark.thorough
@pytest.mark.parametrize("lasting", [False, True])
def test_a_failure_at_any_step_leaves_one_result_whole(case, lasting):
    new, whole = case
    found = []
    for step in itertools.count():

        def fail(number, *_, step=step):
            if number == step or (lasting and number > step):
                raise OSError(5, "Input/output error")

        copy("before")
        saved = False
        with watched(fail) as count, contextlib.suppress(OSError, ValueError):
            saved = new.save("out", overwrite=True)
        found.append(survivor(whole))
        assert found[-1] == "new" or not saved
        if next(count) <= step:
            break
    assert set(found) == {"old", "new"}


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_kill_at_any_step_leaves_one_result_whole(case):
    new, whole = case
    found = []
    for step in itertools.count():
        copy("before")
        if not killed_at(step, lambda: new.save("out", overwrite=True)):
            break
        copy("out", "next")
        new.save("next", overwrite=True)
        assert files("next") == whole["new"]
        copy("out", "stopped")
        found.append(survivor(whole))
        if found[-1] == "old":
            copy("stopped", "furthest")
    assert found == sorted(found, reverse=True) and set(found) == {"old", "new"}
    for step in itertools.count():  # and in the longest recovery
        copy("furthest")
        if not killed_at(step, lambda: Result.load("out")):
            break
        assert survivor(whole) == "old"
    assert step > 10


@pytest.mark.slow
def test_a_power_cut_at_any_step_leaves_one_result_whole(case):
    """The disk loses the contents of files not yet flushed, and any of the moves not yet flushed."""
    new, whole = case
    copy("before")
    flushed = {path.stat().st_ino for path in Path("out").iterdir()}
    moves = []  # each with the folders that have yet to be flushed for it
    cuts = []

    def note(number, name, args):
        if name == "replace":
            moves.append((*args, {os.stat(Path(path).parent).st_ino for path in args}))
        if name != "fsync":
            return
        pending = [move[:2] for move in moves if move[2]]
        unwritten = [
            path for path in Path("out").rglob("*") if path.is_file() and path.stat().st_ino not in flushed
        ]
        cuts.append(
            (
                {path: path.is_file() and path.read_bytes() for path in Path("out").rglob("*")},
                pending,
                unwritten,
            )
        )
        inode = os.fstat(args[0]).st_ino
        flushed.add(inode)
        for move in moves:
            move[2].discard(inode)

    with watched(note):
        new.save("out", overwrite=True)
    assert len(moves) == 10 and not any(move[2] for move in moves)
    found = set()
    for tree, pending, unwritten in cuts:
        for lost in itertools.product([False, True], repeat=len(pending)):
            shutil.rmtree("out")
            for path, data in sorted(tree.items()):
                (path if data is False else path.parent).mkdir(parents=True, exist_ok=True)
                if data is not False:
                    path.write_bytes(b"" if path in unwritten else data)
            for source, target in reversed(list(itertools.compress(pending, lost))):
                os.replace(target, source)
            found.add(survivor(whole))
    assert found == {"old", "new"}


def test_a_table_that_is_open_in_a_spreadsheet_keeps_the_old_result(case):
    new, whole = case

    def refuse(number, name, args):
        if name in ("replace", "unlink") and Path("before/lost.csv") in args:
            raise PermissionError(13, "The file is being used by another process")

    with watched(refuse), pytest.raises(PermissionError):
        new.save("before", overwrite=True)
    assert files("before") == whole["old"]


def test_a_half_replaced_folder_opens_where_nothing_can_be_written(case):
    new, _ = case

    def read_only(number, name, args):
        if stopped or (name == "replace" and args[1] == Path("before/summary.json")):
            stopped.append(name)
            if name != "open" or not isinstance(args[1], str):
                raise OSError(30, "Read-only file system")

    stopped = []
    with watched(read_only):
        with pytest.raises(OSError, match="Read-only"):
            new.save("before", overwrite=True)
        assert not Path("before/summary.json").exists()
        assert {name: table.beta[0] for name, table in Result.load("before").tables.items()} == {
            "both": 0.5,
            "lost": 0.5,
        }
        assert Scenario.load("before").parameters == scenario(model__beta=0.5).parameters
