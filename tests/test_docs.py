"""The manual's commands and code, run at small sizes in the order that a reader meets them."""

import re
import shlex
from pathlib import Path

import pytest

import abm
import experiments
import ode
from experiments.cli import app
from experiments.scenario import keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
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
        rare = ["--particles", "20", "--repeats", "2"] * ("splitting" in arguments)
        assert "Report:" in cli(command, *arguments, *SMALLER.get(command, FEW), *rare).output


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works(cli, folder, page):
    names = {"__name__": "page"}
    for language, file, body in blocks(page):
        if file:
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
        [key for section in keys.SECTIONS.values() for key in section]
        + abm.__all__
        + ode.__all__
        + experiments.__all__
    )
    assert [name for name in [*options, *names] if f"`{name}" not in manual] == []
