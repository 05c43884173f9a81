"""The manual's commands and code, run at small sizes in the order that a reader meets them."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import abm
import experiments
import ode
from experiments.cli import app
from experiments.scenario import keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FEW = ["--set", "run.replicates=4"]
SMALLER = {
    "fit": ["--starts", "2"],
    "sensitivity": [*FEW, "--points", "8"],
    "converge": [*FEW, "--set", "run.until=5"],
}


def blocks(page):
    return re.findall(
        r"^```(\w+)(?: (\S+))?\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def perform(cli, folder, line):
    line, _, target = line.partition(" > ")
    command, *arguments = shlex.split(line, comments=True)[1:]
    if command in ("app", "paper") or "--cluster" in arguments:  # these have tests of their own
        options = cli(command, "--help").stdout
        assert all(word in options for word in arguments if word.startswith("--"))
    elif command == "scenarios":
        (folder / (target or "list")).write_text(cli(command, *arguments).stdout)
    else:
        rare = ["--particles", "20", "--repeats", "2"] if "splitting" in arguments else []
        assert "Report:" in cli(command, *arguments, *SMALLER.get(command, FEW), *rare).output


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works(cli, folder, page):
    names = {"__name__": "page"}
    for language, file, body in blocks(page):
        if file:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(re.sub(r"replicates=[\d_]+", "replicates=4", body), names)
        elif language == "sh":
            for line in re.findall(r"^groundswell [a-z].*", body.replace("\\\n", " "), re.MULTILINE):
                perform(cli, folder, line)
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


def test_every_key_option_and_public_name_is_in_the_manual(cli):
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    options = {
        word
        for command in app.registered_commands
        for word in re.findall(r"--[a-z-]+", cli(command.name, "--help").stdout)
    }
    names = (
        [key for section in (keys.SECTIONS | keys.LISTS).values() for key in section]
        + abm.__all__
        + ode.__all__
        + experiments.__all__
    )
    quoted = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert {*options, *names} - quoted == set()


def public_objects():
    for package in (ode, abm, experiments):
        for name in package.__all__:
            found = getattr(package, name)
            yield pytest.param(found, package, id=name, marks=[pytest.mark.slow])
            for member in vars(found) if inspect.isclass(found) else ():
                if not member.startswith("_") and inspect.isroutine(getattr(found, member)):
                    yield pytest.param(
                        getattr(found, member), package, id=f"{name}.{member}", marks=[pytest.mark.slow]
                    )


@pytest.mark.parametrize(("public", "package"), list(public_objects()))
def test_a_docstring_names_each_argument_and_has_an_example_that_runs(public, package, folder):
    text = inspect.getdoc(public)
    signature = inspect.signature(public)
    arguments = [name for name in signature.parameters if name != "self" and not name.startswith("_")]
    assert [name for name in arguments if not re.search(rf"(?m)^ +\**{name}:", text)] == []
    assert inspect.isclass(public) or signature.return_annotation is None or "Returns:" in text
    names = {name: getattr(package, name) for name in package.__all__}
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, names, "example", None, 0)
    )
    assert outcome.attempted and not outcome.failed


@pytest.mark.slow
def test_the_walk_through_adding_a_study(folder):
    [source] = [
        body for _, file, body in blocks(ROOT / "docs" / "architecture.md") if file.endswith("peak.py")
    ]
    (folder / "peak.py").write_text(source)
    prelude = "import sys, experiments.studies as s; s.__path__.append('.'); s.STUDIES.append('peak'); "

    def python(code, *arguments):
        done = subprocess.run(
            [sys.executable, "-c", prelude + code, *arguments], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    command = "from experiments.cli import main; main()"
    assert python("import experiments.cli; print('numpy' in sys.modules)") == "False\n"
    assert "Default: 0.5" in python(command, "peak", "--help")
    assert "with chance 100%" in python(command, "peak", "--above", "0.1", "--out", "out")
    assert "above = 0.1" in (folder / "out" / "scenario.toml").read_text()
    assert (folder / "out" / "peaks.png").exists()
    code = "from experiments import Scenario, peak; print(peak(Scenario.load('out')).summary['chance'])"
    assert python(code) == "1.0\n"
