"""Describe a network file.

It also describes the graph of a scenario.

Example:
    >>> network(Scenario.load("karate-club")).summary["nodes"]
    34
"""

from dataclasses import dataclass

from abm.population.features import CHARISMA, DIFFERENCES, GRAPH_PLACES, GRAPHS, PAIRS, RATES, STRATEGY, TIES
from experiments.framework.options import StudyOptions


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "contacts.csv --set population.columns=[2,3]"
    honours = GRAPHS | GRAPH_PLACES | CHARISMA | RATES | STRATEGY | DIFFERENCES | TIES | {PAIRS}
    takes_network_file = True
    simulates = False
