"""The fewest founding members that make survival likely.

It is exact where the master equation applies. On a graph it compares random, hub and clustered founders.

Example:
    >>> from experiments import Scenario, core
    >>> village = Scenario.load("activist-core", set={"population.size": 100})
    >>> core(village, survival=0.95).summary["members"]
    33
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

from experiments.framework.options import StudyOptions, option
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "activist-core --survival 0.95"

    survival: float = option(
        "The chance of lasting to run.until that is wanted.",
        partial(checks.number, high=1, strict=True),
        default=0.95,
        metavar="P",
    )

    def completed(self, scenario: Settings) -> Self:
        if scenario.population.state_attribute or scenario.initial.member_ids:
            raise InputError(
                "`core` chooses the members, so it cannot honour initial.member_ids or"
                " population.state_attribute"
            )
        return self
