"""Turning a command's text into a study's arguments, and its result into text."""

import contextlib
import json
import os
import re
import sys
import textwrap
from pathlib import Path
from typing import Any

from experiments.cli.failures import Failure
from experiments.framework.execution import ExecutionOptions, vector_formats
from experiments.framework.options import declared
from experiments.framework.registry import Study
from experiments.framework.result import Result
from experiments.framework.runner import GIVEN, SEED_OPTION, earlier_options, perform
from experiments.framework.several import naming
from experiments.scenario import bundled, keys
from experiments.scenario.reading import is_scenario, load_settings, read_tables, settings_for_network
from experiments.scenario.settings import Settings
from experiments.storage.folder import new_path
from ode._support import checks
from ode._support.checks import InputError

WIDTH = 100


def _assignments(flag: str, texts: list[str] | None) -> dict[str, Any]:
    values = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} takes a name, an equals sign and a value, not {text!r}")
        if flag == "--where" and key.strip() in values:
            raise InputError(f'--where names {key.strip()} twice; give a list, as in \'{key}=["A", "B"]\'')
        values[key.strip()] = checks.parse_value(value)
    return values


def with_seed(sets: list[str] | None, seed: int | None) -> list[str] | None:
    """The texts of --set, with the one for which --seed stands."""
    if seed is None:
        return sets
    if "run.seed" in map(keys.proper, _assignments("--set", sets)):
        raise InputError("give --seed or --set run.seed, not both")
    return [*(sets or []), f"run.seed={checks.whole('--seed', seed)}"]


def load_scenario(source: str | None, sets: list[str] | None) -> Settings:
    return load_settings(source or bundled.DEFAULT, _assignments("--set", sets))


def _load_several(sources: list[str], sets: list[str] | None) -> list[Settings]:
    values = _assignments("--set", sets)
    scenarios = []
    for source in sources:
        is_bundled = not os.path.exists(source) and source in bundled.scenario_texts()
        with naming(source) if is_bundled else contextlib.nullcontext():  # a file's errors name it already
            scenarios.append(load_settings(source, values))
    return scenarios


def _flag_values(study: Study, given: dict[str, Any]) -> dict[str, Any]:
    """The study's own flags that were given."""
    values = {}
    for option in declared(study.options):
        value = given.get(option.name)
        if value is not None and value is not False and value != []:
            values[option.name] = _assignments(option.flag, value) if option.pairs else value
    return values


def _set_options(study: Study, sets: list[str] | None) -> dict[str, Any]:
    """The options that --set gives a study without a scenario."""
    options = declared(study.options)
    names = {option.key: option.name for option in options if option.key}
    values = {}
    for key, value in _assignments("--set", sets).items():
        if keys.proper(key) not in names:
            hint = "; hold a rate with --fix" if any(option.name == "fix" for option in options) else ""
            raise InputError(f"`{study.name}` cannot honour {key}: --set takes only {', '.join(names)}{hint}")
        values[names[keys.proper(key)]] = value
    return values


def _earlier_options(study: Study, source: str, given: dict[str, Any]) -> dict[str, Any]:
    """The options of an earlier run of a study without a scenario."""
    tables = read_tables(source)[1]
    if tables["study"].get("command") != study.name:
        raise InputError(
            f"`{study.name}` takes no scenario, only its own earlier results, and {source} is not those"
        )
    stored = earlier_options(study, tables["study"], given)
    stored = checks.known_keys("study.", stored, [option.name for option in declared(study.options)])
    return stored | {SEED_OPTION: tables["run"].get("seed")}


def _has_scenario(study: Study, source: str | None) -> bool:
    """Where one is optional, the source may also be the results of a run that had none."""
    if study.options.default_scenario:
        return True
    if not (study.options.may_take_scenario and source):
        return study.options.takes_scenario
    tables = read_tables(source)[1]
    if tables["study"].get("command") != study.name or tables["study"].get(GIVEN):
        return True
    return not study.options.is_own_model(tables)


def _print(result: Result, folder: Path, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.summary, indent=2))
    else:
        print(textwrap.fill(result.summary["finding"], WIDTH), end="\n\n")
        bullets = textwrap.TextWrapper(WIDTH, "- ", "  ", break_on_hyphens=False)
        for line in result.summary["details"]:
            print(bullets.fill(line))
    print(f"\nReport: {folder / 'report.html'}", file=sys.stderr if as_json else sys.stdout, flush=True)


def perform_command(study: Study, given: dict[str, Any], failure: Failure) -> None:
    """`given` has each of the command's parameters."""
    given = given | {"sets": with_seed(given["sets"], given["seed"])}
    formats = vector_formats("--figures", ",".join(given["figures"] or ["png"]))
    source: Any = given["source"] or study.options.default_scenario
    options = _flag_values(study, given)
    scenario = None
    others: list[Settings] = []
    if study.options.takes_several:
        scenario, *others = _load_several(source or [bundled.DEFAULT], given["sets"])
    elif not _has_scenario(study, source):
        earlier = _earlier_options(study, source, options) if source else {}
        options = earlier | options | _set_options(study, given["sets"])
    elif study.options.takes_network_file and not is_scenario(source):
        scenario = settings_for_network(source, _assignments("--set", given["sets"]))
    else:
        scenario = load_scenario(source, given["sets"])

    stem = study.name
    if scenario:
        stem += "-" + re.sub(r"[^\w-]+", "-", scenario.name)[:40]
    with new_path(stem) if given["out"] is None else contextlib.nullcontext(Path(given["out"])) as folder:
        failure.folder = folder
        execution = ExecutionOptions(
            workers=given["workers"],
            cluster=given.get("cluster"),
            out=folder,
            overwrite=given["overwrite"],
            progress=True,
            figures=formats,
        )
        result = perform(study, scenario, options, execution, others)
    _print(result, folder, given["json"])
