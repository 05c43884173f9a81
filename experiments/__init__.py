"""The questions that users ask, each a function from a Scenario to a Result."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from experiments.studies import STUDIES
from ode._support.exports import exported

if TYPE_CHECKING:
    from experiments.framework.result import Result
    from experiments.scenario.public import Scenario

__all__ = ["Result", "Scenario"]
__all__ += STUDIES
_HOMES = {"Result": "framework.result", "Scenario": "scenario.public"}


def __getattr__(name: str) -> "Callable[..., Result]":
    """Type checkers come here only for the studies, since they find the two classes above."""
    if name in STUDIES:
        from experiments.framework.function import study_function

        return study_function(name)
    return exported(__name__, _HOMES, name)


def __dir__() -> list[str]:
    return sorted(__all__)
