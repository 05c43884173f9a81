"""Results folders as each release wrote them, one for each command. Their pictures were drawn small."""

import json
import shutil
from importlib import metadata
from pathlib import Path

import pandas as pd
import pytest

from experiments import Result

FOLDERS = sorted(Path(__file__).parent.glob("folders-*/*"))
OF_THIS_VERSION = f"folders-{metadata.version('groundswell')}"
OF_THE_LAST_RELEASE = max({path.parent.name for path in FOLDERS} - {OF_THIS_VERSION})
# `paper` is slow and takes no scenario, so one repeat serves the folders of every release.
PAPERS = [path for path in FOLDERS if path.name == "paper"]
EXACT_TABLES = ("mean_field", "linear_noise", "equilibria", "points", "branches", "degrees", "elasticities")


def key_paths(value, prefix=""):
    """The dotted path of every key in nested tables and lists."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {
        path for key, item in value.items() for path in (prefix + key, *key_paths(item, f"{prefix}{key}."))
    }


def case(path, marks):
    return pytest.param(path, id=f"{path.parent.name}-{path.name}", marks=marks)


def to_open(path):
    if path.parent.name == OF_THIS_VERSION and path.name == "paper":
        return case(path, pytest.mark.thorough)
    return case(path, () if path.name == "run" else pytest.mark.slow)


def to_repeat(path):
    can_wait = path in PAPERS or path.parent.name != OF_THE_LAST_RELEASE
    return case(path, pytest.mark.thorough if can_wait else pytest.mark.slow)


@pytest.mark.parametrize("stored", [to_open(path) for path in FOLDERS])
def test_it_opens_whole_and_can_be_saved_again(stored, folder):
    result = Result.load(stored)
    assert result.summary == json.loads((stored / "summary.json").read_text())
    assert set(result.tables) == {path.stem for path in stored.glob("*.csv")}
    assert set(result.figures) == {path.stem for path in stored.glob("*.png")}
    assert result.summary["finding"] in repr(result) and "<img" in result._repr_html_()
    result.save("copy")
    for path in stored.iterdir():
        if path.suffix in (".csv", ".toml", ".graphml"):
            assert (folder / "copy" / path.name).read_bytes() == path.read_bytes()


def assert_nothing_is_lost(old, new):
    assert key_paths(old.summary) <= key_paths(new.summary) and set(old.figures) <= set(new.figures)
    for name, table in old.tables.items():
        assert set(table) <= set(new.tables[name])
        if name in EXACT_TABLES:
            tolerance = 1.1e-4 if name == "points" else 1e-6  # whose shares are rounded to four places
            pd.testing.assert_frame_equal(new.tables[name][list(table)], table, atol=tolerance)


@pytest.mark.parametrize("stored", [to_repeat(path) for path in FOLDERS if path not in PAPERS[1:]])
def test_it_repeats_with_every_key_table_and_column(stored, cli):
    shutil.copytree(stored, "stored")
    cli(Result.load("stored").summary["command"], "stored", "--out", "again")
    for old in PAPERS if stored in PAPERS else ["stored"]:
        assert_nothing_is_lost(Result.load(old), Result.load("again"))
