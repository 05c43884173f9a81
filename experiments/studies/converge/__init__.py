"""How near the mean field is as the population grows.

The error is the root mean square, over replicates and recorded times, of the distance from a run's shares to
the ODE's.

Example:
    >>> result = converge(Scenario.load(set={"run.replicates": 20}), sizes=[100, 1000])
    >>> result.tables["errors"]["size"].tolist()
    [100, 1000]
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

from abm.population.features import (
    AGENT_CLASS,
    CHARISMA,
    DIFFERENCES,
    GRAPHS,
    LAYERS,
    PAIRS,
    PLACES,
    RATES,
    REWIRING,
)
from experiments.framework.options import AgentOptions, option
from ode._support import checks

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings

SIZES = [100, 300, 1000, 3000, 10_000, 30_000, 100_000]
STEPS = (1, 3, 10, 30, 100)  # of the sizes among places
FEWEST = 10  # people in the smallest place, and in the smallest state at the start
MOST_AMONG_PLACES = 10**7


def _usual_sizes(scenario: Settings) -> list[int]:
    if scenario.population.source != "places":
        return SIZES
    setup = scenario.setup()
    assert setup.places is not None
    least = FEWEST * setup.size / min(setup.places.sizes.min(), setup.start[setup.start > 0].min())
    sizes = [int(float(f"{least * step:.2g}")) for step in STEPS]
    if sizes[1] > MOST_AMONG_PLACES:
        raise checks.InputError(
            f"give --sizes for these places; it takes {sizes[0]:,} people in all for each place, and each"
            f" starting state, to have about {FEWEST}"
        )
    return [size for size in sizes if size <= MOST_AMONG_PLACES]


@dataclass(frozen=True, kw_only=True)
class Options(AgentOptions):
    example = "--sizes 100,1000,10000 --tolerance 0.02"
    honours = GRAPHS | CHARISMA | RATES | DIFFERENCES | {PLACES, PAIRS, LAYERS, REWIRING, AGENT_CLASS}

    sizes: list[int] | None = option(
        "Population sizes; the starting shares are kept.", checks.sizes, metavar="N,N,...", excludes="degrees"
    )
    degrees: list[float] | None = option(
        "Mean degrees at the scenario's size, in place of sizes.",
        partial(checks.rising, each=partial(checks.number, strict=True)),
        metavar="K,K,...",
        excludes="sizes",
    )
    tolerance: float = option(
        "The error that is small enough, as a share.",
        partial(checks.number, high=1, strict=True),
        default=0.01,
        metavar="X",
    )

    def completed(self, scenario: Settings) -> Self:
        checks.whole("run.replicates, for an error with an interval,", scenario.run.replicates, low=2)
        sizes = None if self.degrees else self.sizes or _usual_sizes(scenario)
        return dataclasses.replace(super().completed(scenario), sizes=sizes)
