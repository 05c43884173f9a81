"""The fewest founding members that make survival likely.

It is exact where the master equation applies. On a graph it compares random, hub and clustered founders.
Where too many founders fail as well, it gives the most that are enough.

Example:
    >>> village = Scenario.load("activist-core", set={"population.size": 100})
    >>> core(village, survival=0.95).summary["members"]
    33
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

from abm.population.features import CHARISMA, GRAPHS, PLACES, RATES, TIES
from experiments.framework.options import StudyOptions, option
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "activist-core --survival 0.95"
    honours = GRAPHS | CHARISMA | RATES | TIES
    reasons = ((PLACES, "a core's fate hangs on where it is, which `founders --count K` weighs"),)

    survival: float = option(
        "The chance of lasting to run.until that is wanted.",
        partial(checks.number, high=1, strict=True),
        default=0.95,
        metavar="P",
    )

    def completed(self, scenario: Settings) -> Self:
        from ode.model.structure import required_founder_state

        state = required_founder_state(scenario.parameters, "`core`")
        start = scenario.starts.get(scenario.parameters.states[state])
        if scenario.population.state_attribute:
            raise InputError("`core` chooses the founders, so it cannot honour population.state_attribute")
        if start and start.way == "ids" and start.value:
            raise InputError(f"`core` chooses the founders, so it cannot honour {start.key}")
        return self
