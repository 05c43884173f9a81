"""What the commands do: turn text into a study's arguments, and its result or failure into text."""

import contextlib
import json as jsonlib
import logging
import os
import re
import shlex
import sys
import textwrap
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import experiments
from experiments.scenario import bundled

if TYPE_CHECKING:
    from experiments.scenario.settings import Scenario


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def guarded(out: list[Path] | None) -> Iterator[None]:
    """Exit with 2 for bad input, 130 for Ctrl-C and 1 for a failing machine. `out` gets the folder."""

    def resume() -> str:
        if not out or not os.path.exists(out[0].expanduser() / ".unfinished" / "study.json"):
            return ""
        return f" Finished work is kept: repeat the command with --out {shlex.quote(str(out[0]))} to go on."

    logging.basicConfig(format="note: %(message)s", level=logging.WARNING)
    try:
        from ode._support.checks import InputError

        try:
            yield
        except InputError as error:
            _say(f"error: {error}")
            raise SystemExit(2) from None
    except KeyboardInterrupt:
        _say("\nStopped." + resume())
        # A thread that is compiling cannot be interrupted, and an orderly exit would wait for it.
        os._exit(130)
    except BrokenPipeError:
        os._exit(1)
    except (OSError, MemoryError) as error:
        _say(f"error: {str(error) or 'out of memory'}." + resume())
        raise SystemExit(1) from None


def assignments(option: str, texts: list[str] | None) -> dict[str, Any]:
    from ode._support.checks import InputError, parse_value

    values = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{option} takes a name, an equals sign and a value, not {text!r}")
        values[key.strip()] = parse_value(value)
    return values


def load_scenario(source: str | None, sets: list[str] | None) -> "Scenario":
    return experiments.Scenario.load(source or bundled.DEFAULT, set=assignments("--set", sets))


def _repeated(
    command: str, source: str | None, sets: list[str] | None, options: dict[str, Any]
) -> dict[str, Any]:
    """The arguments of a study without a scenario, taking those not given from an earlier run's file."""
    from abm.io.text import checksum
    from experiments.framework.study import recorded_options
    from experiments.scenario.keys import overridden, proper
    from experiments.scenario.settings import read_table
    from ode._support.checks import InputError

    table, values = read_table(source)[1] if source else {}, assignments("--set", sets)
    if source and table["study"].get("command") != command:
        raise InputError(
            f"`{command}` takes no scenario, only its own earlier results, and {source} is not those"
        )
    allowed = {"seed": "run.seed"} | (
        {"replicates": "run.replicates", "size": "population.size"} if command == "paper" else {}
    )
    for key in values:
        if proper(key) not in allowed.values():
            hint = "; hold a rate with --fix" if command == "fit" else ""
            raise InputError(
                f"`{command}` cannot honour {key}: --set takes only {', '.join(allowed.values())}{hint}"
            )
    given = {name: value for key, value in values.items() for name in allowed if allowed[name] == proper(key)}
    table, seed = overridden(table, {}), given.pop("seed", None)
    recorded = table["study"].pop("sha256", None)
    if recorded and not options.get("data"):
        checksum(table["study"].get("data", ""), recorded, "--data PATH")
    options = recorded_options(
        command, table["study"], dict.fromkeys(allowed.keys() - {"seed"}) | options | given
    )
    return options | {"rng": table["run"].get("seed") if seed is None else seed}


def perform_study(
    command: str, source: str | None, sets: list[str] | None, out: str | None, json: bool, **options: Any
) -> None:
    folder: list[Path] = []
    with guarded(folder):
        from experiments.storage.folder import new_path

        how = {key: options.pop(key) for key in ("overwrite", "workers", "cluster") if key in options}
        options = {key: None if value is False or value == [] else value for key, value in options.items()}
        subject: list[Any] = []
        if command in ("fit", "paper"):
            for key in options.keys() & {"fix", "column"}:
                options[key] = assignments(f"--{key}", options[key]) or None
            options = _repeated(command, source, sets, options)
        elif command == "network" and source and not _is_scenario(source):
            from experiments.studies.network import scenario_for

            subject = [scenario_for(source, assignments("--set", sets))]
        else:
            subject = [load_scenario(source, sets)]
        stem = "-".join([command, *(re.sub(r"[^\w-]+", "-", scenario.name)[:40] for scenario in subject)])
        with new_path(stem) if out is None else contextlib.nullcontext(Path(out)) as path:
            folder.append(path)
            result = getattr(experiments, command)(*subject, **options, **how, out=path, progress=True)
        if json:
            print(jsonlib.dumps(result.summary, indent=2))
        else:
            print(textwrap.fill(result.summary["finding"], 100), end="\n\n")
            for line in result.summary["details"]:
                print(
                    textwrap.fill(
                        line, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
                    )
                )
        print(f"\nReport: {path / 'report.html'}", file=sys.stderr if json else sys.stdout, flush=True)


def _is_scenario(source: str) -> bool:
    from experiments.storage.folder import make_readable

    make_readable(Path(source).parent if source.endswith("scenario.toml") else Path(source))
    if os.path.isfile(source):
        return source.lower().endswith(".toml")
    return os.path.isfile(os.path.join(source, "scenario.toml")) or source in bundled.scenario_texts()


def list_scenarios(name: str | None) -> None:
    texts = bundled.scenario_texts()
    if name is None:
        for key, text in texts.items():
            print(f"{key:15} {tomllib.loads(text)['description']}")
        return
    with guarded(None):
        from ode._support.checks import choice

        print(texts[choice("the scenario's name", name, texts)], end="")
