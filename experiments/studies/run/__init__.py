"""Simulate a scenario, beside its mean field.

Example:
    >>> from experiments import Scenario, run
    >>> result = run(Scenario.load("two-track", set={"run.replicates": 5}))
    >>> list(result.tables["mean_field"])
    ['time', 's', 'v', 'm']
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from experiments.framework.options import StudyOptions, option
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "two-track --set population.network=erdos-renyi --set population.degree=8"

    people: bool = option("Also write each person's chances, as CSV and GraphML.", checks.flag, default=False)

    def completed(self, scenario: Settings) -> Self:
        if self.people and scenario.population.source == "well-mixed":
            raise InputError("--people needs a graph: well-mixed people all have the same chances")
        if self.people and scenario.population.fresh_graph:
            raise InputError("--people needs one graph, so it cannot honour population.fresh_graph")
        return self
