"""Finding a study's declaration and its parts."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any

from abm.population.features import Support
from experiments.framework.options import StudyOptions

if TYPE_CHECKING:
    from experiments.report.procedures import Account, Procedure


@dataclass(frozen=True)
class Study:
    """A module of `experiments.studies`: a docstring, `Options`, and `compute`, `describe` and `plot`."""

    name: str
    module: ModuleType

    @property
    def options(self) -> type[StudyOptions]:
        return self.module.Options

    @property
    def support(self) -> Support:
        return Support(
            f"`{self.name}`", self.options.honours, self.options.leaves_out, dict(self.options.reasons)
        )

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

    def procedure(self, account: Account) -> Procedure:
        """A study may have one, beside its `describe`."""
        from experiments.report.procedures import Procedure

        own = getattr(inspect.getmodule(self.part("describe")), "procedure", None)
        return own(account) if own else Procedure()


def study_named(name: str) -> Study:
    return Study(name, importlib.import_module(f"experiments.studies.{name}"))
