"""What a setup has beyond well-mixed, equal people at steady rates; and what each user of a setup supports.

Whatever is not declared is refused by name. `--help` imports this, so it imports no numerical library.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sized
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ode._support import checks

if TYPE_CHECKING:
    from abm.population.setup import SimulationSetup


@dataclass(frozen=True)
class Feature:
    setting: str  # as a refusal names it
    words: str  # as a report says that it is left out
    is_in: Callable[[SimulationSetup], object] = field(compare=False)
    remedy: str = "remove it"
    part_of: Feature | None = None  # a report that leaves out the whole need not name the part


_UNEQUAL = "people's unequal influence"
GRAPH = Feature(
    "a graph",
    "the graph",
    lambda s: any(layer.graph for layer in s.layers),
    "use --set population.network=well-mixed",
)
DIRECTED = Feature(
    "a directed graph",
    "the ties' directions",
    lambda s: s.network and s.network.directed,
    "set population.directed = false",
    GRAPH,
)
WEIGHTS = Feature(
    "population.weight", "the ties' weights", lambda s: any(x.is_weighted for x in s.layers), part_of=GRAPH
)
LAYERS = Feature(
    "[layers]", "the layers", lambda s: s.ties and s.ties.is_layered, "give one graph in [population]"
)
REPLAY = Feature("`replay`", "the timing of contacts", lambda s: s.has_replay)
REWIRING = Feature(
    "[[rewire]]",
    "the rewiring",
    lambda s: s.ties and s.ties.rewiring,
    "remove that, as with --set 'rewire=[]'",
)
FRESH_GRAPH = Feature("population.fresh_graph", "the fresh graphs", lambda s: s.fresh_graph, part_of=GRAPH)
CLUSTER = Feature(
    "initial.placement = 'cluster'",
    "the founders' cluster",
    lambda s: s.placement == "cluster",
    part_of=GRAPH,
)
FOUNDER_INFLUENCE = Feature(
    "initial.founder_influence", "the founders' influence", lambda s: s.founder_influence != 1
)
GIVEN_INFLUENCE = Feature("population.influence_attribute", _UNEQUAL, lambda s: s.influence is not None)
DRAWN_INFLUENCE = Feature("population.influence", _UNEQUAL, lambda s: s.distribution)
CHANGES = Feature(
    "[[change]]",
    "the changes of rate",
    lambda s: len(s.periods) > 1,
    "remove that, or set the key `change` to [], as in --set 'change=[]'",
)
MOVES = Feature(
    "[[move]]",
    "the moves",
    lambda s: s.strategy.moves,
    "remove that, or set the key `move` to [], as in --set 'move=[]'",
)
TRIGGERS = Feature(
    "`when`",
    "whatever a condition sets off",
    lambda s: s.strategy.triggers,
    "remove each change and move that has it",
)
PLACES = Feature(
    "[places]", "the places", lambda s: s.mixes_by_place, "use --set population.size=N for well-mixed people"
)
PLACE_ATTRIBUTE = Feature(
    "population.place_attribute", "people's places", lambda s: s.residence is not None, part_of=GRAPH
)
NAMED_PLACE = Feature(
    "a start, move or condition in one of a graph's places",
    "what happens in a named place",
    lambda s: s.residence is not None and s.names_a_place,
)
TABLE = Feature("population.nodes without a graph", "the table of people", lambda s: s.table)
_OWN = "people's attributes"
DRAWN_ATTRIBUTES = Feature("[attributes] that are drawn", _OWN, lambda s: s.attributes and s.attributes.laws)
LISTED_ATTRIBUTES = Feature(
    "[attributes] from columns", _OWN, lambda s: s.attributes and s.attributes.columns
)
WAITS = Feature("`wait`", "the waits", lambda s: any(one.wait for one in s.parameters.transitions))
PAIRS = Feature(
    "`contact_to`", "the contacts' changes", lambda s: any(one.contact_to for one in s.parameters.transitions)
)
RESPONSES = Feature("a nonlinear response", "the responses", lambda s: s.has_responses)
AGENT_CLASS = Feature("agent_class", "the agents' own behaviour", lambda s: s.behaviour)

# These sets are closed. A new feature goes into FEATURES, and to each user that is made to honour it.
ONE_GRAPH = frozenset((GRAPH, DIRECTED, WEIGHTS, CLUSTER))
GRAPHS = ONE_GRAPH | {FRESH_GRAPH}
CHARISMA = frozenset((FOUNDER_INFLUENCE, GIVEN_INFLUENCE, DRAWN_INFLUENCE))
RATES = frozenset((CHANGES, RESPONSES))
STRATEGY = frozenset((MOVES, TRIGGERS))
GRAPH_PLACES = frozenset((PLACE_ATTRIBUTE, NAMED_PLACE))
ALL_PLACES = GRAPH_PLACES | {PLACES}
DIFFERENCES = frozenset((TABLE, DRAWN_ATTRIBUTES, LISTED_ATTRIBUTES, WAITS))
TIES = frozenset((LAYERS, REPLAY, REWIRING))
MEMORYLESS = frozenset((TABLE, LISTED_ATTRIBUTES, PAIRS))  # with these, people's states are all that changes
FEATURES = (
    GRAPH, DIRECTED, WEIGHTS, FRESH_GRAPH, CLUSTER, FOUNDER_INFLUENCE, GIVEN_INFLUENCE, DRAWN_INFLUENCE,
    PLACES, PLACE_ATTRIBUTE, NAMED_PLACE, TABLE, DRAWN_ATTRIBUTES, LISTED_ATTRIBUTES, WAITS, PAIRS,
    LAYERS, REPLAY, REWIRING, CHANGES, MOVES, TRIGGERS, RESPONSES, AGENT_CLASS,
)  # fmt: skip
# The fields of a setup that every user honours, or for which those features speak.
_KNOWN_FIELDS = (
    "periods", "size", "network", "coupling", "classes", "start", "named", "placement", "founder_influence",
    "influence", "distribution", "graph_family", "behaviour", "strategy", "places", "residence",
    "placed_by_place", "attributes", "table",
)  # fmt: skip


def _undeclared(setup: SimulationSetup) -> list[Feature]:
    """Any other field that holds something is a feature too, which nobody supports."""
    values = {field.name: getattr(setup, field.name) for field in dataclasses.fields(setup)}
    return [
        Feature(name, name, bool)
        for name, value in values.items()
        if name not in _KNOWN_FIELDS and (len(value) if isinstance(value, Sized) else value is not None)
    ]


def in_words(features: Collection[Feature]) -> str:
    """As a report lists them; empty if there are none."""
    wholes = dict.fromkeys(one.words for one in features if one.part_of not in features)
    return checks.listing(list(wholes), "and") if wholes else ""


@dataclass(frozen=True)
class Support:
    """An engine's, a theory's, an exact method's or a study's. It refuses what is in neither set."""

    name: str
    honours: Collection[Feature] = ()
    leaves_out: Collection[Feature] = ()  # it answers in spite of these, and the report says so
    reasons: Mapping[Feature, str] = field(default_factory=dict, compare=False)  # for refusals

    def lacks(self, setup: SimulationSetup) -> list[Feature]:
        """The setup's features that it does not honour."""
        return [one for one in FEATURES if one not in self.honours and one.is_in(setup)] + _undeclared(setup)

    def refusal_of(self, feature: Feature) -> checks.Refusal:
        reason = f", since {self.reasons[feature]}" if feature in self.reasons else ""
        return checks.Refusal(f"{self.name} cannot honour {feature.setting}{reason}", feature.remedy)

    def refusal(self, setup: SimulationSetup) -> checks.Refusal | None:
        return next((self.refusal_of(one) for one in self.lacks(setup) if one not in self.leaves_out), None)

    def check(self, setup: SimulationSetup) -> None:
        if refusal := self.refusal(setup):
            raise refusal


COUNTS_ENGINE = Support("the engine of counts", RATES | STRATEGY | {FOUNDER_INFLUENCE, PAIRS})
PLACES_ENGINE = Support(
    "the compiled engine of places",
    RATES | STRATEGY | {PLACES},
    reasons=dict.fromkeys(CHARISMA, "it only counts people, where run.engine = 'mesa' follows each"),
)
COMPILED_ENGINE = Support(
    "the compiled engine", GRAPHS | CHARISMA | RATES | STRATEGY | ALL_PLACES | DIFFERENCES | TIES | {PAIRS}
)
MESA_ENGINE = Support("the mesa engine", {*COMPILED_ENGINE.honours, AGENT_CLASS})
