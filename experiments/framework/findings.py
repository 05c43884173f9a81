"""What passes between the three parts of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ode.model.parameters import Parameters

Tables = dict[str, pd.DataFrame]
Summary = dict[str, Any]
Figures = dict[str, tuple[Figure, str]]  # each with its caption


@dataclass(kw_only=True)
class Findings:
    """The numbers that `compute` found. A study subclasses this for facts that only `describe` needs."""

    summary: Summary
    tables: Tables
    files: dict[str, str] = field(default_factory=dict)  # further text files, by name
    scenario: dict[str, Any] = field(default_factory=dict)  # for scenario.toml, if the study takes none
    parameters: Parameters | None = None  # the model to show, if it is not the scenario's


def stacked(tables: Mapping[Any, pd.DataFrame], column: str) -> pd.DataFrame:
    """The tables as one, with a first column that says which each row is from."""
    return pd.concat(tables, names=[column]).reset_index(level=0).reset_index(drop=True)
