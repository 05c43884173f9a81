"""Finding a study's declaration and its parts."""

import importlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from experiments.framework.options import StudyOptions


@dataclass(frozen=True)
class Study:
    """A module of `experiments.studies`: a docstring, `Options`, and `compute`, `describe` and `plot`."""

    name: str
    module: ModuleType

    @property
    def options(self) -> type[StudyOptions]:
        return self.module.Options

    @property
    def docstring(self) -> str:
        return inspect.cleandoc(self.module.__doc__ or "")

    @property
    def summary(self) -> str:
        return self.docstring.partition("\n")[0]

    def part(self, name: str) -> Callable[..., Any]:
        """In a package each part has a module of its own name, which is imported only now."""
        if hasattr(self.module, "__path__"):
            return getattr(importlib.import_module(f"{self.module.__name__}.{name}"), name)
        return getattr(self.module, name)


def study_named(name: str) -> Study:
    return Study(name, importlib.import_module(f"experiments.studies.{name}"))
