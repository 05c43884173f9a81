"""Where a party will be, and whether it will be there, from its counts.

It takes the counts as one run of the stochastic model: the bundled `registration`, or that of a scenario,
which may come first, as in `forecast(scenario, data=...)`. docs/guides/forecasting.md describes the method.

Example:
    >>> list(forecast("california", ahead=1, fix={"delta": 0.1}).tables["forecast"])[:6]
    ['time', 'q05', 'q25', 'q50', 'q75', 'q95']
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from abm.population.features import CHANGES, RESPONSES
from experiments.framework.counts import CountsOptions, fixed_values, freed_names
from experiments.framework.options import option, seed
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings

FEWEST_REPLICATES = 19  # one more run falls outside the range of n with chance 2 / (n + 1)


def _priors(flag: str, prior: Any) -> dict[str, list[float]] | None:
    checked = {}
    for name, ends in checks.table(flag, prior).items():
        ends = [checks.parse_value(end) for end in ends.split(":")] if isinstance(ends, str) else ends
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"{flag} {name} takes a low and a high end, as in {name}=0.01:1")
        low = checks.number(f"the low end of {flag} {name}", ends[0], strict=True)
        high = checks.number(f"the high end of {flag} {name}", ends[1], low=low, strict=True)
        checked[checks.text(flag, name)] = [low, high]
    return checked or None


def checked_what_ifs(flag: str, given: Any) -> list[dict[str, Any]] | None:
    """Each file's tables go into the option, so that a results folder has them."""
    from experiments.studies.forecast.what_ifs import read

    return read(flag, given) or None


def _time(flag: str, time: Any) -> str:
    return str(time)


@dataclass(frozen=True, kw_only=True)
class Options(CountsOptions):
    example = "--data california --ahead 4"
    honours = (RESPONSES, CHANGES)
    takes_outcomes = True
    takes_scenario = False
    may_take_scenario = True
    default_scenario = "registration"

    ahead: float | None = option(
        "How far past the last count to look, in the model's unit of time.",
        partial(checks.number, strict=True),
        metavar="T",
    )
    since: str | None = option(
        "Leave out the counts before this time, written as in the file or as a year.", _time, metavar="TIME"
    )
    backtest: bool = option(
        "Also forecast from past dates, and score that beside three simple rivals.",
        checks.flag,
        default=False,
    )
    what_if: list[Any] | None = option(
        "A file of [[change]] and [[move]] tables for after the last count, to set beside the forecast.",
        checked_what_ifs,
        metavar="FILE",
        repeatable=True,
    )
    model_only: bool = option(
        "Do not pool the model with simpler forecasts that did as well in the past.",
        checks.flag,
        default=False,
    )
    counts_only: bool = option("Do not use the file's joins and exits.", checks.flag, default=False)
    free: list[str] | None = option(
        "A rate, starting share or change's factor to estimate. Default: gamma, delta and voter_share; with"
        " a scenario, its named rates or else the paper's usual four.",
        freed_names,
        metavar="NAME",
        repeatable=True,
    )
    fix: dict[str, float] | None = option(
        "Hold a parameter at a value, as in wander=0.", fixed_values, metavar="NAME=VALUE", pairs=True
    )
    prior: dict[str, list[float]] | None = option(
        "Estimate a parameter, from a log-normal prior that has 95% between these ends.",
        _priors,
        metavar="NAME=LOW:HIGH",
        pairs=True,
    )
    rng: int = option("The seed, if not the scenario's.", seed, default=1, key="run.seed")

    @classmethod
    def merged(
        cls, given: Mapping[str, Any], stored: Mapping[str, Any], scenario: Settings
    ) -> dict[str, Any]:
        from experiments.studies.forecast.merging import merged

        return merged(given, stored, scenario)

    def adapted(self, scenario: Settings) -> Settings:
        if scenario.run.replicates >= FEWEST_REPLICATES:
            return scenario
        notices.warning(
            f"run.replicates is raised from {scenario.run.replicates} to {FEWEST_REPLICATES}, the fewest runs"
            " that can give a 90% band."
        )
        return scenario.replace({"run.replicates": FEWEST_REPLICATES})

    def completed(self, scenario: Settings) -> Self:
        if self.data is None:
            raise InputError("`forecast` needs --data FILE; try the bundled example, --data california")
        if self.ahead is None:
            unit = scenario.parameters.time_unit
            raise InputError(f"`forecast` needs --ahead T: how many {unit}s past the last count to look")
        if scenario.run.engine != "compiled":
            raise InputError("`forecast` needs the compiled engine, so it cannot honour run.engine = 'mesa'")
        return self
