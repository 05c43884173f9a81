"""`python -m tests.released.pin` stores this version's interface and a folder for each command."""

import functools
import inspect
import json
import shlex
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from typer.main import get_command

import abm
import experiments
import ode
from experiments.cli import app
from experiments.scenario import bundled, keys

HERE = Path(__file__).parent
FEW = "--set run.samples=5 --set run.replicates=4"
COMMANDS = {
    "analyze": "analyze burnout",
    "bifurcation": f"bifurcation --vary model.beta=0.5:0.54 --agents 2 {FEW}",
    "compare": f"compare grassroots resignation {FEW}",
    "converge": f"converge --sizes 50,200 --tolerance 0.1 {FEW}",
    "core": f"core activist-core --survival 0.6 {FEW}",
    "extinction": f"extinction karate-club --method simulation --method splitting --particles 30 {FEW}",
    "fit": "fit registration --data california --free gamma --starts 2",
    "forecast": "forecast --data california --ahead 2 --set run.replicates=200",
    "founders": "founders karate-club --count 2 --budget 2000 --runs 50",
    "network": "network karate-club",
    "paper": "paper --set run.replicates=2 --set population.size=100",
    "run": f"run media --figures pdf,svg {FEW}",
    "run-events": f"run karate-club --people --events --set run.until=5 {FEW}",
    "run-people": f"run limited-activists --set population.size=500 {FEW}",
    "run-places": f"run wave --set places.size=200 --set run.until=20 {FEW}",
    "run-ties": f"run echo-chamber --set population.size=60 {FEW}",
    "sensitivity": f"sensitivity --vary model.mu=0.01:0.2 --points 8 {FEW}",
    "sweep": f"sweep rival-parties --vary model.mu=0.01:0.1:2 {FEW}",
}
# Pictures are drawn small, to keep the repository so.
MAIN = """
from experiments.report import sheet
sheet.png.__defaults__ = (20,)
from experiments.cli import main
main()
"""


def argument(parameter):
    stars = {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
    if parameter.default is parameter.empty:
        return stars + parameter.name
    default = parameter.default.__name__ if inspect.isclass(parameter.default) else repr(parameter.default)
    return f"{stars}{parameter.name}={default}"


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return ", ".join(argument(one) for one in parameters if not one.name.startswith("_"))


def members(name, public):
    for key, value in vars(public).items():
        if key.startswith("_"):
            continue
        if isinstance(value, property | functools.cached_property):
            yield f"{name}.{key}", None
        elif callable(getattr(public, key)):
            yield f"{name}.{key}", arguments(getattr(public, key))


def python_names():
    for package in (ode, abm, experiments):
        for key in package.__all__:
            name, public = f"{package.__name__}.{key}", getattr(package, key)
            yield name, arguments(public)
            if inspect.isclass(public):
                yield from members(name, public)


def flags(command):
    for option in command.params:
        if option.param_type_name == "option":
            kind = "flag" if option.is_flag else "value"
            yield option.opts[0], f"{kind} repeatable" if option.multiple else kind


def interface():
    return {
        "python": dict(python_names()),
        "commands": {name: dict(flags(command)) for name, command in get_command(app).commands.items()},
        "keys": {section: " ".join(names) for section, names in (keys.SECTIONS | keys.LISTS).items()},
        "scenarios": " ".join(bundled.scenario_texts()),
    }


if __name__ == "__main__":
    version = metadata.version("groundswell")
    (HERE / f"interface-{version}.json").write_text(json.dumps(interface(), indent=1) + "\n")
    for folder, command in COMMANDS.items():
        out = HERE / f"folders-{version}" / folder
        words = [*shlex.split(command), "--seed", "1", "--out", str(out)]
        subprocess.run([sys.executable, "-c", MAIN, *words], check=True)
