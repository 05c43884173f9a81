"""Studies of several scenarios. scenario.toml holds the first as usual, and the rest as [[study.others]]."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from abm.io.in_memory import GivenFile
from abm.io.text import checksum
from experiments.scenario import inputs, keys
from experiments.scenario.inputs import NAME, OTHERS
from experiments.scenario.settings import GRAPH_FILE, Settings
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    """Make an error say which of several scenarios it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"in {name}: {error}") from None


def renamed(scenario: Settings, name: str) -> Settings:
    return Settings(scenario.tables, name=name, graph=scenario.population.graph)


def _stored_other(entry: Any) -> Settings:
    tables = dict(checks.table(f"each of study.{OTHERS}", entry))
    name = checks.text(f"study.{OTHERS}.{NAME}", tables.pop(NAME, None))
    with naming(name):
        return Settings(tables, name=name)


def _check_inputs_exist(scenario: Settings) -> None:
    """The usual advice is to use --set, which here would give every scenario the same file."""
    for named in inputs.named_in(
        {name: scenario.tables[name] for name in ("population", "places", "layers")}
    ):
        if named.sha256:
            with naming(scenario.name):
                checksum(named.path, named.sha256, "its path in the scenario's file")


def gathered(command: str, given: Sequence[Settings]) -> list[Settings]:
    """The scenarios that were given or, if that is only one, it and those which its [study] table holds."""
    first = given[0]
    table = dict(first.tables["study"])
    if len(given) > 1:
        for scenario in given:
            if scenario.tables["study"].keys() - {"command"}:
                notices.warning(f"Among several scenarios, the [study] table of {scenario.name} is left out.")
        scenarios = [first.replace({"study": {}}), *given[1:]]
    elif checks.match(table.get("command", command), [command]):
        name = checks.text(f"study.{NAME}", table.pop(NAME, first.name))
        others = [_stored_other(entry) for entry in checks.listed(f"study.{OTHERS}", table.pop(OTHERS, []))]
        scenarios = [renamed(first.replace({"study": table}), name), *others]
    else:
        return [first]
    if len(scenarios) > 1:
        for scenario in scenarios:
            _check_inputs_exist(scenario)
    return scenarios


def kept_files(scenario: Settings) -> dict[str, GivenFile]:
    """By dotted key, the graph and DataFrames from Python, which travel in the results folder."""
    files = {key: path for key, path in scenario.files.items() if isinstance(path, GivenFile)}
    if scenario.population.graph is not None:
        from abm.io.export import graphml

        files["population.file"] = GivenFile(GRAPH_FILE, graphml(scenario.population.graph))
    return files


def stored(first: Settings, others: Sequence[Settings]) -> tuple[Mapping[str, Any], dict[str, str]]:
    """What the [study] table says of several scenarios, and the files that the others bring."""
    entries = []
    files = {}
    for place, other in enumerate(others, start=1):
        tables = other.resolved()
        for dotted, file in kept_files(other).items():
            table, key = keys.holder(tables, dotted)
            name = inputs.kept_name(file, place)
            table[key] = name
            files[name] = file.content
        entries.append({NAME: other.name} | tables)
    return {NAME: first.name, OTHERS: entries}, files
