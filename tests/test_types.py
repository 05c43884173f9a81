"""Type checkers see the public names, through stubs that are made from the source."""

import re
import subprocess
import sys

import pytest

from tests.manual import pages, stubs

PROGRAM = """\
import abm, ode
from experiments import Scenario, compare, fit, run
scenario = Scenario.load()
run(scenario, people=True, out="here").tables
compare(scenario, scenario, vary="model.mu=1,2")
fit(scenario, "counts.csv", starts=2)
ode.equilibria(ode.Parameters(mu=1)).complete
abm.simulate(scenario, beta=0.4)
abm.simulate(ode.Parameters(), 10, until=1, seed=1)
from experiments import nonsense  # wrong
run(3)  # wrong
run(scenario, bogus=1)  # wrong
ode.nonsense  # wrong
abm.simulate(3, until=1, rng=1.5)  # wrong
"""


def test_the_stubs_are_up_to_date():
    for path, text in stubs.stubs().items():
        assert pages.read(path) == text, "run `python -m tests.manual stubs`"


@pytest.mark.thorough
def test_mypy_finds_just_the_wrong_lines(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "program.py")]
    output = subprocess.run(command, cwd=pages.ROOT, capture_output=True, text=True).stdout
    wrong = {number for number, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"program\.py:(\d+): error", output))) == wrong, output
