"""The compile cache, in fresh processes, on a function small enough to compile at once."""

import copy
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

from ode._support import jit
from ode._support.jit.references import by_reference

FAILING_DISK = """
import os
replace = os.replace
def full(source, target):
    if str(target).endswith(".nbc"):
        raise OSError(28, "No space left on device")
    replace(source, target)
os.replace = full
"""


def write_kernel(folder, value):
    source = f"from ode._support.jit import kernel\n@kernel\ndef answer():\n    return {value}\n"
    (folder / "sums.py").write_text(source)


def answer(folder, before=""):
    """What the kernel returns, and whether it came from the cache."""
    code = f"{before}\nfrom sums import answer\nprint(answer(), len(answer._cache_hits))"
    path = {"PYTHONPATH": str(Path(jit.__file__).parents[3]), "NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=folder, env=os.environ | path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    value, hits = done.stdout.split()
    return int(value), hits == "1"


@pytest.mark.slow
def test_a_failed_write_does_not_bring_old_code_back(folder):
    write_kernel(folder, 1)
    assert answer(folder) == (1, False)
    write_kernel(folder, 22)
    assert answer(folder, FAILING_DISK) == (22, False)
    assert answer(folder) == (22, False)
    assert answer(folder) == (22, True)


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.ccallback; del caching.FunctionCache",
        "caching.Cache.__init__ = lambda self, function, another: None",
        "del caching.Cache._index_key",
    ],
)
def test_it_works_uncached_if_numbas_cache_changes(folder, change):
    write_kernel(folder, 1)
    assert answer(folder, f"from numba.core import caching\n{change}") == (1, False)
    assert not list(folder.rglob("*.nbc"))


class Inner(NamedTuple):
    table: np.ndarray
    flag: bool


class Outer(NamedTuple):
    inner: Inner
    every_other: np.ndarray
    count: int
    scale: float
    tally: np.ndarray


def test_a_kernel_reads_and_writes_every_kind_of_field_by_reference():
    @numba.njit
    def total(outer):
        outer.tally.calls += 1
        outer.inner.table[1, 2] = outer.count
        return outer.scale * (outer.inner.table.sum() + outer.every_other.sum()) + outer.inner.flag

    tally = np.zeros((), [("calls", np.int64)])
    table = np.ones((2, 3), np.int32)
    outer = by_reference(Outer(Inner(table, True), np.arange(6.0)[::2], -7, 0.5, tally))
    assert total(outer) == total(copy.deepcopy(outer)) == 0.5 * (5 - 7 + 0 + 2 + 4) + 1
    assert table[1, 2] == -7
    assert tally["calls"] == 1
