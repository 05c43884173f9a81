"""Where the outcome changes as one parameter moves.

It finds every branch of equilibria, with its folds and crossings.

Example:
    >>> result = bifurcation(Scenario.load(), vary={"model.beta": (0.4, 0.5)})
    >>> [(point["kind"], point["value"]) for point in result.summary["points"]]
    [('transcritical', 0.45)]
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

from abm.population.features import CHARISMA, GRAPHS, PAIRS, RESPONSES
from experiments.framework.options import StudyOptions, option, ranges
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings
    from experiments.scenario.variation import Axis

_KEYS = ("model.", "transition.", "initial.shares.")


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "two-track --vary model.beta.H=0.2:12"
    honours = (RESPONSES, PAIRS)
    leaves_out = GRAPHS | CHARISMA

    vary: list[Axis] | None = option(
        "The parameter and its range.", ranges, metavar="KEY=LOW:HIGH", record=lambda axes: axes[0].text
    )
    agents: int | None = option(
        "Also show where agent runs end, at this many values.",
        partial(checks.whole, low=2, high=10_000),
        metavar="N",
    )

    def completed(self, scenario: Settings) -> Self:
        if not self.vary or len(self.vary) > 1 or not self.vary[0].key.startswith(_KEYS):
            raise InputError(
                "`bifurcation` needs one key of [model] and its range, as in --vary model.beta=0.3:0.7. It"
                " also"
                " takes a number of a [[transition]], or a share of zealots under initial.shares"
            )
        for end in self.vary[0].values:
            scenario.replace({self.vary[0].key: end})
        return self
