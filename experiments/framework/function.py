"""Each study as a Python function, with a signature and a docstring made from its declaration."""

import dataclasses
import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from abm.io.in_memory import as_file
from abm.mesa_support.behaviour import note_side_effects
from experiments.framework.execution import ExecutionOptions
from experiments.framework.options import declared
from experiments.framework.registry import Study, study_named
from experiments.framework.result import Result
from experiments.framework.runner import perform
from experiments.framework.several import renamed
from experiments.scenario.public import Scenario, settings_of
from experiments.scenario.reading import is_scenario, load_settings, settings_for_network
from experiments.scenario.settings import Settings
from ode._support import checks
from ode._support.checks import InputError

_EXECUTION = {field.name: field for field in dataclasses.fields(ExecutionOptions)}
_RETURNS = "Returns:\n    A `Result`, with the finding, the summary, the tables and the figures."


def _subject(study: Study) -> dict[str, str]:
    """The name of the argument that says what is studied, with its meaning, if there is one."""
    if study.options.takes_network_file:
        return {"source": "A `Scenario` that has a graph, a network file, a networkx graph or a DataFrame."}
    if study.options.takes_several:
        return {
            "scenarios": "Each a `Scenario`, path or name; or a list of them, or a mapping of names to them."
        }
    if study.options.takes_scenario:
        return {"scenario": "A `Scenario`, its path or a bundled name."}
    return {}


def _signature(study: Study) -> inspect.Signature:
    options = declared(study.options)
    first = [*_subject(study), *(one.name for one in options if one.input_file)]
    keywords: dict[str, Any] = {"scenario": None} if study.options.may_take_scenario else {}
    keywords |= {one.name: None for one in options if not one.input_file}
    keywords |= {name: field.default for name, field in _EXECUTION.items()}
    # A scenario's [study] table may name the input file.
    absent = None if study.options.may_take_scenario else inspect.Parameter.empty
    parameters = [
        inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=absent) for name in first
    ]
    if study.options.takes_several:
        parameters = [inspect.Parameter("scenarios", inspect.Parameter.VAR_POSITIONAL)]
    for name, default in keywords.items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
    return inspect.Signature(parameters, return_annotation=Result)


def _docstring(study: Study) -> str:
    meanings = _subject(study)
    if study.options.may_take_scenario:
        meanings["scenario"] = "A `Scenario`, whose model is then used. It may be the first argument."
    meanings |= {one.name: one.description for one in declared(study.options)}
    meanings |= {name: field.metadata["help"] for name, field in _EXECUTION.items()}
    arguments = [
        textwrap.fill(f"{name}: {meaning}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, meaning in meanings.items()
    ]
    text, heading, example = study.docstring.partition("Example:")
    sections = [text.strip(), "\n".join(["Args:", *arguments]), _RETURNS, heading + example]
    return "\n\n".join(sections).strip()


def _settings(study: Study, subject: Any) -> Settings:
    if isinstance(subject, Scenario):
        return settings_of(subject)
    if isinstance(subject, str | os.PathLike) and (
        not study.options.takes_network_file or _is_a_scenario(subject)
    ):
        return load_settings(subject)
    if study.options.takes_network_file:
        file = subject if isinstance(subject, str | os.PathLike) else as_file(subject, "file")
        if file is not None:
            return settings_for_network(file, {})
    [name] = _subject(study) or ["scenario"]
    raise InputError(f"{name}: expected a Scenario, a path or a bundled name, not {checks.shown(subject)}")


def _several(study: Study, arguments: tuple[Any, ...]) -> list[Settings]:
    given = arguments[0] if len(arguments) == 1 else arguments
    if isinstance(given, Mapping):
        found = [
            renamed(_settings(study, one), checks.text("a name", str(name))) for name, one in given.items()
        ]
    elif isinstance(given, Iterable) and not isinstance(given, str):
        found = [_settings(study, one) for one in given]
    else:
        found = [_settings(study, given)]
    if not found:
        raise InputError(f"`{study.name}` needs scenarios, as from Scenario.load")
    return found


def _python_names(study: Study) -> dict[str, str]:
    """The argument that stands for each flag or key that a message may name."""
    names = {one.key or one.flag: one.name for one in declared(study.options)}
    return names | {f"--{name}": name for name in _EXECUTION}


def _is_a_scenario(given: Any) -> bool:
    return (
        is_scenario(os.fspath(given)) if isinstance(given, str | os.PathLike) else isinstance(given, Scenario)
    )


def _with_scenario_named(
    study: Study, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """An optional scenario may come before the input file, as every other study has it first."""
    if not (study.options.may_take_scenario and arguments):
        return arguments, keywords
    file_named = any(one.input_file and one.name in keywords for one in declared(study.options))
    if not (file_named or len(arguments) > 1 or _is_a_scenario(arguments[0])):
        return arguments, keywords
    if "scenario" in keywords:
        raise InputError("give one scenario and one file of counts")
    return arguments[1:], keywords | {"scenario": arguments[0]}


@functools.cache
def study_function(name: str) -> Callable[..., Result]:
    study = study_named(name)
    signature = _signature(study)

    def function(*arguments: Any, **keywords: Any) -> Result:
        keywords = checks.known_keys("", keywords, signature.parameters)
        arguments, keywords = _with_scenario_named(study, arguments, keywords)
        if "scenarios" in keywords:
            arguments = (*arguments, keywords.pop("scenarios"))
        given = dict(signature.bind(*arguments, **keywords).arguments)
        execution = ExecutionOptions(**{key: given.pop(key) for key in _EXECUTION if key in given})
        note_side_effects(given.get("agent_class"), execution.workers, execution.cluster)
        with checks.naming_arguments(_python_names(study)):
            if study.options.takes_several:
                first, *others = _several(study, given.pop("scenarios", ()))
                return perform(study, first, given, execution, others)
            scenario = None
            for subject in _subject(study):
                scenario = _settings(study, given.pop(subject))
            if (optional := given.pop("scenario", None)) is not None:
                scenario = _settings(study, optional)
            return perform(study, scenario, given, execution)

    function.__name__ = function.__qualname__ = name
    function.__module__ = "experiments"
    function.__annotations__ = {"return": Result}
    function.__doc__ = _docstring(study)
    function.__signature__ = signature  # type: ignore[attr-defined]
    return function
