"""The questions that users ask, each a function from a Scenario to a Result."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.framework.result import Result
    from experiments.scenario.settings import Scenario
    from experiments.studies.analyze import analyze
    from experiments.studies.bifurcation import bifurcation
    from experiments.studies.converge import converge
    from experiments.studies.core import core
    from experiments.studies.extinction import extinction
    from experiments.studies.fit import fit
    from experiments.studies.network import network
    from experiments.studies.paper import paper
    from experiments.studies.run import run
    from experiments.studies.sensitivity import sensitivity
    from experiments.studies.sweep import sweep

__all__ = [
    "Result",
    "Scenario",
    "analyze",
    "bifurcation",
    "converge",
    "core",
    "extinction",
    "fit",
    "network",
    "paper",
    "run",
    "sensitivity",
    "sweep",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `groundswell --help` loads none of the numerical libraries."""
    if name not in __all__:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    module = {"Result": "framework.result", "Scenario": "scenario.settings"}.get(name, f"studies.{name}")
    return getattr(importlib.import_module(f"experiments.{module}"), name)


def __dir__() -> list[str]:
    return __all__
