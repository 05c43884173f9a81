"""Which parameters explain a series of membership counts.

It fits the paper's one-class ODE, or that of a scenario, which may come first, as in
`fit(scenario, data=...)`. docs/guides/fitting.md describes the file and the method.

Example:
    >>> fit("california", starts=2).summary["region_determined"]
    False
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from abm.population.features import CHANGES, CHARISMA, GRAPHS, RESPONSES
from experiments.framework.counts import CountsOptions, fixed_values, freed_names
from experiments.framework.options import option, seed
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings

_POSITIVE = ("beta_minus_phi", "gamma", "member_share")


def _times(flag: str, split: Any) -> list[str] | None:
    """One text is one time, since a date may have a comma in it."""
    return [
        str(time) for time in ([split] if isinstance(split, str) else checks.several(flag, split))
    ] or None


@dataclass(frozen=True, kw_only=True)
class Options(CountsOptions):
    example = "--data california --split 2004-11"
    honours = (RESPONSES, CHANGES)
    leaves_out = GRAPHS | CHARISMA
    takes_scenario = False
    may_take_scenario = True
    simulates = False

    fix: dict[str, float] | None = option(
        "Hold a parameter at a value.", fixed_values, metavar="NAME=VALUE", pairs=True
    )
    free: list[str] | None = option(
        "Also estimate mu, which is held by default. With a scenario: the rates to estimate, or a further"
        " starting share or change's factor.",
        freed_names,
        metavar="NAME",
        repeatable=True,
    )
    split: list[str] | None = option(
        "Fit before and after this time apart.", _times, metavar="TIME", repeatable=True
    )
    starts: int = option(
        "Seeded starting points of the search.", partial(checks.whole, low=1), default=24, metavar="N"
    )
    rng: int = option(
        "The seed of the search and of the sampling of the noise.", seed, default=1, key="run.seed"
    )

    def completed(self, scenario: Settings) -> Self:
        if self.data is None:
            raise InputError("`fit` needs --data FILE; try the bundled example, --data california")
        return self

    def completed_alone(self, default: Settings) -> Self:
        from experiments.inference.names import check_fixed
        from experiments.studies.fit.papers_model import NAMES

        fix = checks.known_keys("--fix ", self.fix or {}, NAMES)
        for name in fix.keys() & _POSITIVE:
            checks.number(f"--fix {name}", fix[name], strict=True)
        free = sorted({checks.choice("--free", name, NAMES) for name in self.free or ()})
        check_fixed(fix, free, dict.fromkeys(NAMES[-2:], 1.0))
        return dataclasses.replace(self, fix=fix or None, free=free or None).completed(default)

    @classmethod
    def is_own_model(cls, tables: Mapping[str, Any]) -> bool:
        model = tables["model"]
        return not tables["transition"] and (
            not model or ("beta_minus_phi" in model and model.get("phi") == 0)
        )
