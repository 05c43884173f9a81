"""The keywords that say where and how a study runs. None of them changes a table."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ode._support import checks

VECTOR_FORMATS = ("pdf", "svg")


def vector_formats(key: str, figures: Any) -> tuple[str, ...]:
    """The formats that are asked for beside PNG, which is always written."""
    names = figures.split(",") if isinstance(figures, str) else checks.listed(key, figures)
    asked = {checks.choice(key, name, ("png", *VECTOR_FORMATS)) for name in names}
    return tuple(kind for kind in VECTOR_FORMATS if kind in asked)


def _keyword(help: str, default: Any = None) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True, kw_only=True)
class ExecutionOptions:
    workers: int | None = _keyword("Cores for ensembles. Default: all, or one for the mesa engine.")
    cluster: Any = _keyword("A Dask client or a scheduler's address, on which to run ensembles.")
    out: str | os.PathLike[str] | None = _keyword("The results folder; the same study resumes there.")
    overwrite: bool = _keyword("Replace another study's results in that folder.", False)
    progress: bool = _keyword("Show progress: on standard error, or as a bar in a notebook.", False)
    figures: str | Sequence[str] | None = _keyword('Also save each figure in these formats: "pdf", "svg".')

    @property
    def formats(self) -> tuple[str, ...]:
        return () if self.figures is None else vector_formats("figures", self.figures)

    def __post_init__(self) -> None:
        checks.set_frozen(self, figures=self.formats)
        if self.out is not None:
            checks.path("out", self.out)
        if isinstance(self.overwrite, str):  # "no" would count as true
            checks.flag("overwrite", self.overwrite)
