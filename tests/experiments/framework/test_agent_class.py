"""Studies that are given an agent class."""

import math
import subprocess
import sys

import pytest

import experiments
from abm import VoterAgent
from abm.mesa_support.fingerprint import fingerprint
from experiments import Result, Scenario
from tests.reference import BASE, Z

RUNS = 200
# Nothing happens by the transitions, so all that does is the agents' doing.
STILL = Scenario(
    {
        "model": dict.fromkeys(BASE, 0) | {"mu": 1e-9},
        "population": {"size": 4},
        "initial": {"member_share": 0.5},
        "run": {"until": 3, "samples": 7, "replicates": RUNS, "seed": 1},
    }
)


def quitter(chance):
    class Quitter(VoterAgent):
        def step(self):
            if self.state == "M" and self.random.random() < chance:
                self.state = "S"

    return Quitter


STAYS = 0.7**3  # one member, through three steps
DIES = (1 - STAYS) ** 2
AGENTS = {"agent_class": quitter(0.3), "dt": 1}


def assert_share(found, chance, trials):
    assert abs(found - chance) < Z * math.sqrt(chance * (1 - chance) / trials)


def details(result):
    return " ".join(result.summary["details"])


@pytest.mark.slow
def test_run_and_its_folder(cli, folder):
    result = experiments.run(STILL, out="out", **AGENTS)
    members = result.summary["final"]["m"]
    assert_share(2 * members["mean"], STAYS, 2 * RUNS)
    assert members["mean_field"] == pytest.approx(0.5) and members["low"] < members["mean"] < members["high"]
    assert "leaves out the behaviour of Quitter" in result.summary["finding"]
    assert "leave its behaviour out" in details(result) and "It can fill again" not in details(result)
    assert Result.load("out").summary["agent_class"] == "Quitter"

    stored = Scenario.load("out")
    with pytest.raises(ValueError, match="needs the agent class Quitter"):
        experiments.run(stored)
    assert "needs the agent class Quitter" in " ".join(cli("run", "out", code=2).output.split())
    with pytest.raises(ValueError, match="overwrite"):
        experiments.run(stored, agent_class=quitter(0.4), out="out")
    again = experiments.run(stored, agent_class=quitter(0.3))
    assert again.summary["study_id"] == result.summary["study_id"]
    assert again.tables["ensemble"].equals(result.tables["ensemble"])


@pytest.mark.slow
def test_sweep_and_compare():
    swept = experiments.sweep(STILL, vary={"run.until": [1, 3]}, **AGENTS)
    compared = experiments.compare(STILL.replace({"run.until": 1}), STILL, **AGENTS)
    outcomes = compared.tables["outcomes"].query("outcome == 'survival'")
    for first, second in (swept.tables["sweep"].survival, outcomes["mean"]):
        assert_share(first, 1 - 0.3**2, RUNS)
        assert_share(second, 1 - DIES, RUNS)
    assert "leave its behaviour out" in details(swept) and "class Quitter" in details(compared)


@pytest.mark.slow
def test_converge():
    result = experiments.converge(STILL.replace({"run.replicates": 40}), sizes=[20, 100], **AGENTS)
    last = result.tables["ensembles"].query("size == 100 and state == 'm' and time == 3")
    assert_share(2 * last["mean"].item(), STAYS, 50 * 40)
    assert "leave its behaviour out" in details(result) and "predicts" not in result.summary["finding"]


@pytest.mark.slow
def test_extinction_steps_at_the_scenarios_times_unless_told():
    class Founder(quitter(0.3)):
        def __init__(self, model, index):
            super().__init__(model, index)
            self.state = "M" if index < 2 else "S"

    empty = STILL.replace({"initial.member_share": 0, "run.samples": 4})
    result = experiments.extinction(empty, agent_class=Founder)
    assert_share(result.summary["simulation"]["probability"], DIES, RUNS)
    assert result.summary["exact"] is None and result.summary["branching"] is None
    assert "at the start" not in result.summary["finding"] and "exact method" in details(result)
    assert "Give its interval as `dt`" in result.summary["notices"][0]


def test_a_step_that_never_comes_is_warned_of():
    brief = STILL.replace({"run.until": 2, "run.replicates": 2})
    for dt, warned in ((2, False), (2.5, True)):
        notices = experiments.run(brief, agent_class=quitter(0.3), dt=dt).summary["notices"]
        assert any("never called" in notice for notice in notices) == warned


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ("run", AGENTS | {"events": True}, "--events .* agent_class"),
        ("extinction", AGENTS | {"method": "exact"}, "exact method .* agent_class"),
        (
            "extinction",
            AGENTS | {"method": ["simulation", "splitting"]},
            "splitting cannot honour agent_class",
        ),
        ("sweep", AGENTS | {"vary": {"run.engine": ["mesa", "compiled"]}}, "run.engine cannot vary"),
        ("run", {"dt": 1}, "defines step"),
        ("run", {"agent_class": int}, "subclass of VoterAgent"),
        ("core", AGENTS, "unknown key agent_class"),
    ],
)
def test_what_cannot_honour_a_class_refuses_it(study, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(experiments, study)(STILL, **options)


def test_classes_without_a_file_are_told_apart():
    def mark(old="", new=""):
        source = (
            "LEAST = 2\n"
            "def enough(count): return count >= LEAST\n"
            "class Base(VoterAgent):\n"
            "    states = {'V', 'M'}\n"
            "class Cautious(Base):\n"
            "    def accepts(self, state, contact): return enough(sum(1 for _ in self.contacts))\n"
        )
        names = {"__name__": "notebook", "VoterAgent": VoterAgent}
        exec(source.replace(old, new), names)
        return fingerprint(names["Cautious"], VoterAgent)

    edits = [("= 2", "= 3"), (">=", ">"), ("'V', ", ""), ("sum(1", "sum(2"), ("accepts", "become")]
    assert len({mark(), *(mark(*edit) for edit in edits)}) == 1 + len(edits)
    assert mark("LEAST = 2", "contacts = 'unrelated'\n\nLEAST = 2  # moved") == mark()


SCRIPT = """
from abm import VoterAgent
from experiments import Scenario, extinction

calls = []

class Logger(VoterAgent):
    kinds = {"a", "b", "c", "d"}

    def become(self, state):
        calls.append(state)
        super().become("V" if state == "M" else state)

small = Scenario.load("karate-club", set={"run.replicates": 4, "run.until": 5, "run.seed": 1})
result = extinction(small, agent_class=Logger, workers=WORKERS)
print(bool(calls), result.summary["study_id"], result.tables["survivors"].to_numpy().tolist())
"""


@pytest.mark.thorough
def test_a_scripts_class_works_with_workers(capsys, caplog):
    command = [sys.executable, "-c", SCRIPT.replace("WORKERS", "2")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    exec(SCRIPT, {"__name__": "__main__", "WORKERS": 1})
    assert done.stdout.startswith("False") and done.stdout.replace("False", "True") == capsys.readouterr().out
    assert "side effects stay there" in done.stderr and "side effects" not in caplog.text
