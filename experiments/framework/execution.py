"""The keywords that say where and how a study runs. None of them changes a table."""

import os
from dataclasses import dataclass, field
from typing import Any

from ode._support import checks


def _keyword(help: str, default: Any = None) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True, kw_only=True)
class ExecutionOptions:
    workers: int | None = _keyword("Cores for ensembles. Default: all, or one for the mesa engine.")
    cluster: Any = _keyword("A Dask client or a scheduler's address, on which to run ensembles.")
    out: str | os.PathLike[str] | None = _keyword("The results folder; the same study resumes there.")
    overwrite: bool = _keyword("Replace another study's results in that folder.", False)
    progress: bool = _keyword("Show progress on standard error.", False)

    def __post_init__(self) -> None:
        if self.out is not None:
            checks.path("out", self.out)
        if isinstance(self.overwrite, str):  # "no" would count as true
            checks.flag("overwrite", self.overwrite)
