"""Each package's `__init__.pyi`, through which type checkers see the names that are imported on first use."""

import inspect

import abm
import experiments
import ode
from experiments.framework.options import declared
from experiments.framework.registry import study_named
from experiments.studies import STUDIES
from tests.manual.pages import ROOT, wrapped

HEADING = "# `python -m tests.manual stubs` writes this file.\n"
_TYPES = {
    "scenario": "Scenario | str | PathLike[str] | None",
    "scenarios": "Scenario | str | PathLike[str] | Iterable[Any] | Mapping[str, Any]",
    "workers": "int | None",
    "out": "str | PathLike[str] | None",
    "overwrite": "bool",
    "progress": "bool",
    "figures": "str | Iterable[str] | None",
}
_IMPORTS = (
    "from collections.abc import Iterable, Mapping\nfrom os import PathLike\nfrom typing import Any\n\n"
)


def _study(name):
    """An option that takes text, lists or tables takes them in many forms, and so is `Any`."""
    options = study_named(name).options
    types = _TYPES | {
        one.name: f"{one.type.__name__} | None" for one in declared(options) if one.type is not str
    }
    types["rng"] = "Any"
    arguments = ["scenario_or_data: Any = ...", "/"] if options.may_take_scenario else []
    for one in inspect.signature(getattr(experiments, name)).parameters.values():
        kind = types.get(one.name, "Any")
        if one.kind is one.VAR_POSITIONAL:
            arguments.append(f"*{one.name}: {kind}")
        elif one.default is one.empty:
            arguments.append(f"{one.name}: {kind.removesuffix(' | None')}")
        else:
            if one.kind is one.KEYWORD_ONLY and not any(text.startswith("*") for text in arguments):
                arguments.append("*")
            arguments.append(f"{one.name}: {kind} = ...")
    unbroken = ", ".join(text.replace(" ", "~") for text in arguments)
    return wrapped(f"def {name}({unbroken})~->~Result:~...", later="    ").replace("~", " ") + "\n"


def stubs():
    """The text of each, by its path."""
    texts = {}
    for package in (ode, abm, experiments):
        homes = sorted((home, name) for name, home in package._HOMES.items())
        text = "".join(f"from {package.__name__}.{home} import {name} as {name}\n" for home, name in homes)
        if package is experiments:
            text = _IMPORTS + text + "\n" + "".join(map(_study, STUDIES))
        texts[ROOT / package.__name__ / "__init__.pyi"] = HEADING + text
    return texts
