"""Every name, argument, flag and key that has been released. An argument marked * is a keyword only."""

import functools
import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

from experiments import Scenario

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("interface-*.json"))]


def released(kind):
    return [entry for release in RELEASES for entry in release[kind].items()]


@pytest.mark.parametrize(("name", "arguments"), released("python"))
def test_a_name_takes_its_arguments(name, arguments):
    package, public = name.split(".")[:2]
    assert public in pkgutil.resolve_name(package).__all__
    found = pkgutil.resolve_name(name)
    if arguments is None:
        assert isinstance(found, property | functools.cached_property)
        return
    parameters = inspect.signature(found).parameters
    required = set()
    for place, argument in enumerate(re.split(r", (?=\**\w+(?:=|,|$))", arguments) if arguments else []):
        stars, key, default = re.fullmatch(r"(\**)(\w+)(?:=(.*))?", argument).groups()
        if stars == "**":
            assert any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
            continue
        assert stars or list(parameters)[place] == key
        now = parameters[key].default
        assert default in (None, repr(now), getattr(now, "__name__", None))
        required |= set() if default else {key}
    for key, parameter in parameters.items():
        assert (
            key in required
            or parameter.default is not parameter.empty
            or parameter.kind is parameter.VAR_KEYWORD
        )


@pytest.mark.parametrize(("command", "flags"), released("commands"))
def test_a_command_takes_its_flags(command, flags):
    from typer.main import get_command

    from experiments.cli import app

    now = {flag: option for option in get_command(app).commands[command].params for flag in option.opts}
    for flag, kind in flags.items():
        assert (now[flag].is_flag, now[flag].multiple) == (kind == "flag", "repeatable" in kind)


@pytest.mark.parametrize(("section", "keys"), released("keys"))
def test_a_section_has_its_keys(section, keys):
    having_one = {"transition": "resignation", "move": "ballot-access", "rewire": "echo-chamber"}
    scenario = Scenario.load(having_one.get(section, "two-track"), set={"change": [{"at": 1, "mu": 0}]})
    prefix = f"{section}.1" if section in ("change", *having_one) else section
    for key in [*keys.split(), "no_such_key"]:
        try:
            scenario.replace({f"{prefix}.{key}": None})
            message = ""
        except ValueError as error:  # some keys are required
            message = str(error)
        assert ("unknown key" in message) == (key == "no_such_key")


def test_bundled_scenarios_keep_their_names():
    for release in RELEASES:
        for name in release["scenarios"].split():
            assert Scenario.load(name).name == name
