"""Every feature against every user of a setup: it is honoured, said to be left out, or refused by name."""

import dataclasses

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import experiments
from abm import VoterAgent, VoterModel, limit
from abm.engines.compiled import Compiled
from abm.population import features
from abm.population.features import AGENT_CLASS, FEATURES, Feature
from abm.population.setup import Behaviour, SimulationSetup
from abm.sampling.splitting import check_splitting
from experiments.analysis import exact, theories
from experiments.framework.registry import study_named
from experiments.scenario.public import settings_of
from experiments.scenario.settings import SetupCache
from experiments.studies.extinction.branching import founders_fates
from ode._support.checks import InputError
from tests.manual import features as manual
from tests.manual import pages
from tests.models import birth_and_death

MOOD = Feature("mood", "mood", bool)  # which nobody has declared
TIMES = np.array([0.0, 1.0])
COUNTS = pd.DataFrame({"year": range(2000, 2006), "members": [3, 4, 4, 3, 5, 4]})
CONTACTS = pd.DataFrame({"i": range(9), "j": range(1, 10), "t": [0, 1, 2] * 3})
OPTIONS = {
    "converge": {"tolerance": 0.5},
    "compare": {"vary": "model.rates.b=0.5,0.6"},
    "sweep": {"vary": "model.rates.b=0.5,0.6"},
    "bifurcation": {"vary": "model.rates.b=0.1:0.2"},
    "sensitivity": {"vary": "model.rates.b=0.5:0.6", "points": 8},
    "fit": {"data": COUNTS, "starts": 1, "free": "b"},
    "forecast": {"data": COUNTS, "ahead": 1, "free": "b", "fix": {"count_error": 0, "wander": 0, "shock": 0}},
}


@dataclasses.dataclass(frozen=True, eq=False)
class MoodySetup(SimulationSetup):
    mood: str = "grim"


class Agent(VoterAgent):
    pass


def ring(kind=nx.Graph):
    graph = nx.cycle_graph(10, kind)
    nx.set_node_attributes(graph, 2.0, "charm")
    nx.set_node_attributes(graph, {person: "AB"[person % 2] for person in graph}, "town")
    nx.set_edge_attributes(graph, {edge: 1 + edge[0] for edge in graph.edges}, "weight")
    return graph


def scenario_with(feature):
    plain = birth_and_death(1, 10, until=1, replicates=2, samples=3)
    on_a_ring = plain.with_graph(ring())
    regular = {"population.network": "regular", "population.degree": 2}
    in_towns = on_a_ring.replace({"population.place_attribute": "town"})
    return {
        features.PLACES: plain.replace({"places": {"grid": [1, 2], "size": 10, "local": 0.5}}),
        features.TABLE: plain.replace({"population.nodes": pd.DataFrame({"id": range(10)})}),
        features.DRAWN_ATTRIBUTES: plain.replace(
            {"attributes.x": {"distribution": "gamma", "mean": 1, "sd": 1}}
        ),
        features.LISTED_ATTRIBUTES: on_a_ring.replace({"attributes.x.column": "charm"}),
        features.WAITS: plain.replace({"transition.2.wait": "fixed"}),
        features.PAIRS: plain.replace({"transition.1.contact_to": "S"}),
        features.PLACE_ATTRIBUTE: in_towns,
        features.NAMED_PLACE: in_towns.replace({"initial.places.A.M": 1}),
        features.GRAPH: plain.replace(regular),
        features.LAYERS: plain.replace({"layers": {"all": {"network": "well-mixed", "strength": 2}}}),
        features.REPLAY: plain.replace(
            {"population.file": CONTACTS, "population.replay": {"start": "t", "lasts": 1}}
        ),
        features.REWIRING: plain.replace(regular | {"rewire": [{"who": "M", "drops": "S", "rate": 1}]}),
        features.DIRECTED: plain.with_graph(ring(nx.DiGraph)),
        features.WEIGHTS: on_a_ring.replace({"population.weight": "weight"}),
        features.FRESH_GRAPH: plain.replace(regular | {"population.fresh_graph": True}),
        features.CLUSTER: on_a_ring.replace({"initial.placement": "cluster"}),
        features.FOUNDER_INFLUENCE: plain.replace({"initial.founder_influence": 2}),
        features.GIVEN_INFLUENCE: on_a_ring.replace({"population.influence_attribute": "charm"}),
        features.DRAWN_INFLUENCE: plain.replace({"population.influence": "gamma"}),
        features.CHANGES: plain.replace({"change": [{"at": 0.5, "mu": 0.1}]}),
        features.MOVES: plain.replace({"move": [{"at": 0.5, "from": "S", "to": "M", "count": 1}]}),
        features.TRIGGERS: plain.replace({"change": [{"when": "M >= 2", "mu": 0.1}]}),
        features.RESPONSES: plain.replace({"transition.1.response": {"power": 2}}),
        AGENT_CLASS: plain,
        MOOD: plain,
    }[feature]


def moody(setup):
    return MoodySetup(**vars(setup))


def setup_with(feature):
    setup = settings_of(scenario_with(feature)).setup()
    if feature == AGENT_CLASS:
        return dataclasses.replace(setup, behaviour=Behaviour(Agent, None))
    return moody(setup) if feature == MOOD else setup


def refusal(action):
    try:
        action()
    except InputError as error:
        return str(error)
    return None


def theory(name):
    def why_not(setup):
        found = theories.theories(setup, TIMES, ("pair",))
        return None if name in found.paths else " ".join(found.left_out)

    return why_not


def with_a_graph(setup):
    has_graph = features.GRAPH.is_in(setup)
    return setup if has_graph else dataclasses.replace(setup, network=setup_with(features.GRAPH).network)


def why_not_exact(setup):
    return exact.why_not_exact(setup, "party", 1, asked=True)


def among_places(setup, why_not):
    """The setup's feature, added to places. No scenario has those with a graph, or with people who differ."""
    if setup.network or setup.people_differ:
        return ""
    placed = setup_with(features.PLACES)
    kept = ("size", "start", "places", "placed_by_place")
    return why_not(dataclasses.replace(setup, **{name: getattr(placed, name) for name in kept}))


# For each, None if it answers; else what it says, which is nothing where another takes its place.
USERS = {
    "the engine of counts": lambda setup: None if setup.countable else "",
    "the compiled engine": lambda setup: refusal(lambda: Compiled(setup)),
    "the compiled engine of places": lambda setup: among_places(
        setup, lambda one: refusal(lambda: Compiled(one))
    ),
    "the mesa engine": lambda setup: refusal(lambda: VoterModel(setup.parameters, setup, engine="mesa")),
    "splitting": lambda setup: refusal(lambda: check_splitting(setup, 1, 10)),
    "the ODE with the founders' influence": lambda setup: (
        None
        if theories.only_founders_differ(setup)
        or not (limit.ode_omits(setup) or theories.FOUNDERS_ODE.refusal(setup))
        else ""
    ),
    "the linear noise": lambda setup: "" if features.GRAPH.is_in(setup) else theory("linear_noise")(setup),
    "a theory of graphs": lambda setup: "" if setup.mixes_by_place else theory("pair")(with_a_graph(setup)),
    "the branching process": lambda setup: None if founders_fates(setup)[0] else "",
    "the exact method on counts": lambda setup: None if exact.is_counted(setup) else "",
    "the exact method among places": lambda setup: among_places(setup, why_not_exact),
    "the exact method": lambda setup: "" if setup.mixes_by_place else why_not_exact(setup),
}
SUPPORTS = {support.name: support for support in manual.supports()}
STUDIES = [name.strip("`") for name in SUPPORTS if name.startswith("`")]
each_feature = pytest.mark.parametrize("feature", [*FEATURES, MOOD], ids=lambda feature: feature.setting)


def test_the_manuals_table_is_up_to_date_and_every_row_is_tried_here():
    assert pages.read(manual.PAGE) == manual.page(), "run `python -m tests.manual features`"
    assert set(SUPPORTS) == {*USERS, "the ODE", *(f"`{name}`" for name in STUDIES)}


@each_feature
def test_a_setup_says_what_it_has(feature):
    found = set(features.Support("nothing").lacks(setup_with(feature)))
    wholes = (
        {features.GRAPH, features.PLACE_ATTRIBUTE} if feature == features.NAMED_PLACE else {features.GRAPH}
    )
    assert found - wholes == {feature} - wholes and feature in found


@each_feature
def test_a_report_names_what_the_ode_lacks(feature):
    said = limit.ode_omits_with_agents(setup_with(feature))
    named = "Agent" if feature == AGENT_CLASS else (feature.part_of or feature).words
    if feature in (*features.GRAPH_PLACES, features.LISTED_ATTRIBUTES):
        assert said == "the graph"
    else:
        assert said == "" if feature in limit.ODE.honours else named in said


@each_feature
@pytest.mark.parametrize("name", USERS)
def test_an_engine_theory_or_method_keeps_to_its_declaration(name, feature):
    support = SUPPORTS[name]
    said = USERS[name](setup_with(feature))
    if feature in (*support.honours, *support.leaves_out):
        assert said is None
    else:
        assert said == "" or feature.setting in said


def perform(name, feature):
    options = dict(OPTIONS.get(name, {}))
    scenario = scenario_with(feature)
    if name in ("founders", "network") and not setup_with(feature).network and feature != features.PLACES:
        scenario = scenario.with_graph(ring())
    if (name, feature) == ("network", features.LAYERS):
        scenario = scenario.replace({"layers.friends": {"network": "regular", "degree": 2}})
    if name == "converge":
        options["sizes"] = [10, 20]
    if feature == AGENT_CLASS:
        options["agent_class"] = Agent
    return getattr(experiments, name)(scenario, **options, workers=1)


def cases(*, refused):
    for name in STUDIES:
        support = study_named(name).support
        for feature in (*FEATURES, MOOD):
            if refused != (feature in (*support.honours, *support.leaves_out)):
                yield pytest.param(name, feature, id=f"{name}-{feature.setting}")


@pytest.mark.parametrize(("name", "feature"), list(cases(refused=True)))
def test_a_study_refuses_by_name(name, feature, monkeypatch):
    if name == "converge" and feature in features.GRAPH_PLACES:
        pytest.skip("a given graph has one size")
    if (name, feature) == ("founders", features.TABLE):
        pytest.skip("it asks for a graph, and a table on a graph is no feature")
    if feature == MOOD:
        make = SetupCache.of
        monkeypatch.setattr(SetupCache, "of", lambda *arguments: moody(make(*arguments)))
    said = refusal(lambda: perform(name, feature))
    on_a_graph = features.GRAPH.is_in(setup_with(feature)) and "cannot honour a graph" in said
    in_towns = feature == features.NAMED_PLACE and features.PLACE_ATTRIBUTE.setting in said
    assert feature.setting in said or on_a_graph or in_towns


@pytest.mark.slow
@pytest.mark.parametrize(("name", "feature"), list(cases(refused=False)))
def test_a_study_answers_and_names_what_it_leaves_out(name, feature, monkeypatch):
    monkeypatch.setattr("experiments.framework.runner.drawn", lambda *_: {})
    if (
        name == "converge"
        and not settings_of(scenario_with(feature)).population.size
        and feature != features.PLACES
    ):
        pytest.skip("a given graph or table has one size")
    text = " ".join(repr(perform(name, feature)).split())
    if feature in study_named(name).support.leaves_out:
        assert (feature.part_of or feature).words in text.partition("leaves out")[2]
