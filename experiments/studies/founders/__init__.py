"""Who should found the party: the people on a graph, or the places, whose party is likeliest to last.

On a small graph every set is ranked exactly. On a larger one it searches by simulation, and estimates the
best set found from fresh runs. Both are compared with hubs, a cluster and random founders. Among
places it also says whether founders do better together or spread.

Example:
    >>> import networkx as nx
    >>> start = {"initial.voters": 0, "run.until": 50}
    >>> kite = Scenario.load(set=start).with_graph(nx.krackhardt_kite_graph())
    >>> round(founders(kite, count=2).summary["survival"]["probability"], 4)
    0.709
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

from abm.population.features import CHARISMA, LISTED_ATTRIBUTES, ONE_GRAPH, PAIRS, PLACES, RATES
from experiments.framework.options import StudyOptions, option
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings

LEAST_BUDGET = 1000
USUAL_RUNS = 2000
MOST_RUNS = 10**6


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "karate-club --count 3"
    honours = ONE_GRAPH | CHARISMA | RATES | {PLACES, LISTED_ATTRIBUTES, PAIRS}

    count: int | None = option(
        "How many founders to choose. Default: as many as the scenario has.",
        partial(checks.whole, low=1),
        metavar="K",
    )
    method: str | None = option(
        "exact ranks every set, and simulation searches. Default: exact where it is quick.",
        partial(checks.choice, options=("exact", "simulation")),
    )
    budget: int | None = option(
        "The most runs that the search may spend. Default: 400,000, down to 5,000 where runs are costly.",
        partial(checks.whole, low=LEAST_BUDGET, high=10**10),
        metavar="RUNS",
    )
    runs: int | None = option(
        f"Fresh runs for the best set found, and for each rival. Default: run.replicates, or {USUAL_RUNS:,}"
        " if that is more.",
        partial(checks.whole, low=1, high=MOST_RUNS),
        metavar="RUNS",
    )

    @property
    def search_flags(self) -> list[str]:
        """Those given that only simulation has a use for."""
        return [flag for flag, value in {"--budget": self.budget, "--runs": self.runs}.items() if value]

    def completed(self, scenario: Settings) -> Self:
        from ode.model.structure import required_states

        required_states(scenario.parameters, "party", "`founders`")
        population = scenario.population
        if population.source == "well-mixed":
            raise InputError(
                "`founders` chooses people on a graph, and these are well-mixed; set population.file,"
                " population.network or [places], or ask `core` how many founders it takes"
            )
        if population.state_attribute:
            raise InputError(
                "`founders` chooses the founders, so it cannot honour population.state_attribute; name the"
                " people of other states in [initial]"
            )
        return self
