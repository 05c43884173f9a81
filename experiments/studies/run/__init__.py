"""Simulate a scenario, beside its mean field.

Example:
    >>> result = run(Scenario.load("two-track", set={"run.replicates": 5}))
    >>> list(result.tables["mean_field"])
    ['time', 's', 'v', 'm']
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

from experiments.framework.options import AgentOptions, option
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings

EVENT_LIMIT = 1_000_000  # which a spreadsheet can still open


@dataclass(frozen=True, kw_only=True)
class Options(AgentOptions):
    example = "two-track --set population.network=erdos-renyi --set population.degree=8"
    takes_outcomes = True

    people: bool = option(
        "Also give each person's chances, as CSV, GraphML and a drawing.", checks.flag, default=False
    )
    events: bool = option(
        "Also log every change with its time and contact, and show who recruited whom.",
        checks.flag,
        default=False,
    )
    event_limit: int | None = option(
        f"Log as many whole runs as fit in this many rows. Default: {EVENT_LIMIT}.",
        partial(checks.whole, low=1),
        metavar="ROWS",
    )
    all_theories: bool = option(
        "Also solve a theory that would take far longer than the runs.", checks.flag, default=False
    )

    def completed(self, scenario: Settings) -> Self:
        for flag, is_given in (("--people", self.people), ("--events", self.events)):
            if is_given and scenario.population.source == "places":
                raise InputError(
                    f"{flag} follows each person, so it cannot honour [places], which counts them"
                )
        if self.people and scenario.population.source == "well-mixed":
            why = (
                "by_attribute.csv says who joins"
                if scenario.population.nodes
                else "well-mixed people all have the same chances"
            )
            raise InputError(f"--people needs a graph: {why}")
        if self.people and any(ties.fresh_graph for ties in scenario.population.ties):
            raise InputError("--people needs one graph, so it cannot honour population.fresh_graph")
        if self.event_limit is not None and not self.events:
            raise InputError("--event-limit has no use without --events")
        if self.events and self.agent_class:
            raise InputError("--events needs the compiled engine, so it cannot honour agent_class")
        if self.events and scenario.run.engine != "compiled":
            raise InputError("--events needs the compiled engine, so it cannot honour run.engine = 'mesa'")
        return super().completed(scenario)
