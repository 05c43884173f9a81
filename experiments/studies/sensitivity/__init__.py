"""Which parameter matters: elasticities and Sobol indices.

The elasticities are of the thresholds and the surviving membership. The Sobol indices are of the `outcome`,
with each key uniform over its range.

Example:
    >>> result = sensitivity(Scenario.load(), vary={"model.beta": (0.5, 0.7)}, points=8)
    >>> float(result.tables["elasticities"].set_index("key").R2["model.gamma"])
    1.0
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from abm.population.features import CHARISMA, GRAPHS, PAIRS, RATES, STRATEGY
from experiments.framework.options import StudyOptions, axis_texts, option, ranges
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings
    from experiments.scenario.variation import Axis
    from ode.model.outcomes import Outcome

OUTCOMES = ("members", "voters", "survival")  # and each state or outcome, by its name
_KEYS_OF_THE_ODE = (
    "model.",
    "transition.",
    "change.",
    "move.",
    "initial.voter",
    "initial.member",
    "initial.counts.",
    "initial.shares.",
    "run.until",
    "population.size",
)


def asked_of(scenario: Settings) -> dict[str, Outcome]:
    from ode.model.outcomes import with_party

    return {one.name: one for one in with_party(scenario.strategy.outcomes, scenario.parameters)}


def is_simulated(outcome: str, scenario: Settings) -> bool:
    """A chance is. A number of people comes from the ODE."""
    asked = asked_of(scenario).get(outcome)
    return outcome == "survival" or bool(asked and asked.condition)


def _checked_outcome(outcome: str, scenario: Settings) -> str:
    from ode.model.structure import required_states

    states = scenario.parameters.states
    asked = asked_of(scenario)
    outcome = checks.choice("--outcome", outcome, (*OUTCOMES, *states, *asked))
    if outcome in asked:
        return outcome
    if outcome == "voters" and "V" not in states:
        raise InputError(f"--outcome voters means the state V; choose from {checks.listing(list(states))}")
    if outcome in ("members", "survival"):
        required_states(scenario.parameters, "party", f"--outcome {outcome}, unlike a state's name,")
    return outcome


def _power_of_two(flag: str, value: Any) -> int:
    points = checks.whole(flag, value, low=8, high=2**20)
    if points.bit_count() > 1:
        raise InputError(f"{flag} must be a power of 2, such as {1 << points.bit_length()}, not {points}")
    return points


def _around_each_rate(scenario: Settings) -> list[Axis]:
    from experiments.scenario.variation import model_numbers

    around = {}
    for key, value in model_numbers(scenario).items():
        high = min(1.25 * value, 1) if key == "model.p" else 1.25 * value
        if value > 0:
            around[key] = [float(f"{end:.10g}") for end in (0.75 * value, high)]
    return ranges("--vary", around)


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "--vary model.beta=0.4:0.8 --vary model.gamma=0.1:0.3"
    takes_outcomes = True
    honours = RATES | STRATEGY | {PAIRS}
    leaves_out = GRAPHS | CHARISMA

    vary: list[Axis] | None = option(
        "A key and its range. Default: each rate that is not 0, within 25%.",
        ranges,
        metavar="KEY=LOW:HIGH",
        repeatable=True,
        record=axis_texts,
    )
    outcome: str = option(
        "members or party, voters, a state or an outcome's count, in the ODE at run.until; or a simulated"
        " chance: survival, or an outcome that is reached.",
        checks.text,
        default="members",
        metavar="NAME",
    )
    points: int | None = option(
        "Base points of the Sobol design, a power of 2. Default: 1024, or 128 for a chance.",
        _power_of_two,
        metavar="N",
    )

    def completed(self, scenario: Settings) -> Self:
        outcome = _checked_outcome(self.outcome, scenario)
        simulated = is_simulated(outcome, scenario)
        if simulated:
            checks.whole(
                "run.replicates, for the noise in a simulated chance,", scenario.run.replicates, low=2
            )
        vary = self.vary or _around_each_rate(scenario)
        if not vary:
            raise InputError("every rate is 0, so give a range with --vary")
        for axis in vary:
            if not simulated and not axis.key.startswith(_KEYS_OF_THE_ODE):
                raise InputError(f"the ODE does not depend on {axis.key}; use --outcome survival")
        points = self.points or (128 if simulated else 1024)
        return dataclasses.replace(self, vary=vary, outcome=outcome, points=points)
