"""Compiling, its cache and its fallback, in fresh processes, on functions that compile at once."""

import copy
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from ode import mean_field
from ode._support import jit
from ode._support.jit import by_reference
from ode._support.jit.function import Function
from tests.reference import base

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


def python(folder, code, **variables):
    path = {"PYTHONPATH": str(Path(jit.__file__).parents[3]), "NUMBA_CACHE_DIR": str(folder / "cache")}
    words = [sys.executable, "-B", "-c", code]
    done = subprocess.run(
        words, cwd=folder, env=os.environ | path | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def answer(folder, before=""):
    """What the kernel returns, and whether it came from the cache."""
    code = f"{before}\nfrom sums import answer\nprint(answer(), len(answer.hooked.stats.cache_hits))"
    value, hits = python(folder, code).stdout.split()
    return int(value), hits == "1"


@pytest.mark.thorough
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


CALLER = """
from collections import namedtuple
import numpy as np
from ode._support.jit import by_reference, kernel
Tally = namedtuple("Tally", "counts step")
@kernel
def add(tally):
    tally.counts[0] += tally.step
@kernel
def add_twice(tally):
    add(tally)
    add(tally)
tally = by_reference(Tally(np.zeros(1, int), 3))
add_twice(tally)
add_twice(tally)
print(*tally.counts)
"""


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.codegen; del numba.core.codegen.JITCodeLibrary",
        "import sys; sys.modules['ode._support.jit.cache'] = None",
        "from ode._support.jit import linking; linking._Unoptimised._optimize_functions = None",
        "from ode._support.jit import references; references._ARRAY_PARTS = ('data', 'meminfo')",
    ],
)
def test_it_compiles_plainly_if_a_hook_fails_and_says_so_once(folder, change):
    (folder / "caller.py").write_text(CALLER)
    done = python(folder, f"{change}\nimport caller")
    assert done.stdout.split() == ["12"]
    assert done.stderr.count("the plain way is used") == 1


def test_a_kernel_that_raises_runs_once_and_keeps_the_hooks():
    @jit.compiled
    def failing(calls):
        calls[0] += 1
        raise ValueError("its own error")

    calls = np.zeros(1)
    with pytest.raises(ValueError, match="its own error"):
        failing(calls)
    assert calls[0] == 1 and Function.hooks_work


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["counts-classes", "dense-share"])
def test_plain_compiling_gives_the_seeded_tables(folder, name):
    code = f"""
from ode._support.jit.function import Function
from tests.reference import base
from tests.released import test_seeded
Function.hooks_work = False
assert test_seeded.table("{name}") == (test_seeded.FOLDER / "{name}.csv").read_bytes()
"""
    python(folder, code)
    assert not list(folder.rglob("*.nbc"))


@pytest.mark.slow
def test_without_jit_the_mean_field_runs_and_a_simulation_says_why_not(folder):
    code = """
import abm, ode
from tests.reference import base
print(ode.mean_field(base(), until=20, voter_share=0.2).iloc[-1, -1])
for settings in ({}, {"network": "regular"}, {"engine": "mesa"}):
    try:
        abm.simulate(base(), 100, until=5, **settings)
    except ValueError as error:
        print(error)
"""
    share, *errors = python(folder, code, NUMBA_DISABLE_JIT="1").stdout.splitlines()
    assert float(share) == pytest.approx(mean_field(base(), until=20, voter_share=0.2).iloc[-1, -1])
    assert [error.split(",")[0] for error in errors] == ["NUMBA_DISABLE_JIT is set"] * 3


class Inner(NamedTuple):
    table: np.ndarray
    flag: bool


class Outer(NamedTuple):
    inner: Inner
    every_other: np.ndarray
    count: int
    scale: float
    tally: np.ndarray


@pytest.mark.parametrize("hooks_work", [True, False])
def test_a_kernel_reads_and_writes_every_kind_of_field(hooks_work, monkeypatch):
    monkeypatch.setattr(Function, "hooks_work", hooks_work)

    @jit.compiled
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
