"""Every engine against the exact law of random declared models, and against reference values."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from abm import VoterAgent, VoterModel, simulate
from abm.engines.common.timeline import KERNELS
from abm.ensemble import ensemble
from abm.mesa_support.state import state_of
from abm.parallel.workers import Workers
from abm.population.arguments import setup_from_arguments
from abm.population.setup import SimulationSetup
from abm.sampling.splitting import split
from experiments import Scenario
from ode import Parameters, Transition
from tests.abm.engines.kernels import forcing
from tests.declared import compartment_counts, emptied, person_law, random_model
from tests.reference import ADDED, BASE, RIVALS, Z, fit_chance, marginal

pytestmark = pytest.mark.slow  # each kernel compiles in several variants

SIGNIFICANCE = 1e-5  # with some 150 samples, all pass but once in 600 seeds
ARCS = [(0, 1, 2.0), (0, 2, 0.5), (1, 2, 1.0), (2, 1, 0.7), (1, 0, 1.3)]
CHANGE_AT = 0.5
UNTIL = 1.2


def seeds(few, total):
    return [*range(few), *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(few, total))]


def spans_of(model):
    """The first row is off at the start, so that a shortcut taken from the first rates alone would show."""
    first, *others = model.rows
    idle = first._replace(rate=dict.fromkeys(first.rate, 0.0))
    return [(CHANGE_AT, model._replace(rows=[idle, *others])), (UNTIL - CHANGE_AT, model)]


def changes_of(model):
    return [{"at": CHANGE_AT, "rates": {"r0": model.parameters().rates["r0"]}}]


def pressures(coupling):
    if coupling == "mixed":
        return (1 - np.eye(3)) / 3
    weights = np.zeros((3, 3))
    for source, target, weight in ARCS:
        weights[target, source] = weight
    return weights / (weights.sum() / 3 if coupling == "edge" else weights.sum(axis=1, keepdims=True))


def graph_of(influence, copies=1):
    graph = nx.DiGraph()
    graph.add_nodes_from((k, {"charm": (influence or [1] * 3)[k % 3]}) for k in range(3 * copies))
    graph.add_weighted_edges_from((3 * c + u, 3 * c + v, w) for c in range(copies) for u, v, w in ARCS)
    return graph


def start_of(model):
    """The founders' state, another that is not theirs, and the first."""
    founder = model.party[-1]
    return founder, model.states.replace(founder, "")[-1], model.states[0]


def ids_of(model, copies=1):
    start = enumerate(start_of(model))
    return {state: range(k, 3 * copies, 3) for k, state in start if state != model.states[0]}


def sample(model, kernel, population, replicates, **settings):
    settings["ids"] = ids_of(model)
    setup = setup_from_arguments(
        spans_of(model)[0][1].parameters(), population, settings, changes_of(model), 0
    )
    with Workers(1) as workers, forcing(kernel):
        engine = "mesa" if kernel == "agents" else "compiled"
        records = list(ensemble(workers, setup, np.array([0, UNTIL]), replicates, 1, engine=engine))
    counts, ends, _, kernel_events, *_ = (np.concatenate(field) for field in zip(*records, strict=True))
    assert KERNELS[kernel_events.sum(axis=0).argmax()] == kernel
    return Counter(map(tuple, counts[:, -1].tolist())), ends


def assert_law(model, observed, ends, coupling, influence):
    problem = (spans_of(model), pressures(coupling), start_of(model))
    law = marginal(person_law(*problem, influence), lambda people: compartment_counts(model, people))
    assert fit_chance(observed, law) > SIGNIFICANCE
    for times, states in zip(ends.T, (model.party, model.states[1:]), strict=True):
        early = [(CHANGE_AT, spans_of(model)[0][1]), (0.2, model)]
        chance = emptied(early, *problem[1:], states, influence)
        error = np.sqrt(max(0, chance * (1 - chance)) / len(times))
        assert abs((times <= CHANGE_AT + 0.2).mean() - chance) <= 4.5 * error + 1e-12


@pytest.mark.parametrize("seed", seeds(2, 12))
@pytest.mark.parametrize(("kernel", "charm"), [("counts", 1.0), ("counts", 2.5), ("sparse", 2.5)])
def test_well_mixed_people(seed, kernel, charm, monkeypatch):
    monkeypatch.setattr(SimulationSetup, "countable", kernel == "counts")
    model = random_model(seed)
    observed, ends = sample(model, kernel, 3, 40_000, founder_influence=charm)
    assert_law(model, observed, ends, "mixed", [charm, 1.0, 1.0])


@pytest.mark.parametrize("seed", seeds(2, 12))
@pytest.mark.parametrize("coupling", ["share", "edge"])
@pytest.mark.parametrize(
    ("kernel", "influence"), [("dense", None), ("sparse", [0.4, 1.0, 2.5]), ("dense", [0.4, 1.0, 2.5])]
)
def test_a_weighted_directed_graph(seed, coupling, kernel, influence):
    model = random_model(seed)
    settings = {"influence_attribute": "charm"} if influence else {}
    graph = graph_of(influence)
    observed, ends = sample(model, kernel, graph, 40_000, coupling=coupling, weight="weight", **settings)
    assert_law(model, observed, ends, coupling, influence)


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_mesa_agents_on_many_copies_of_a_graph(seed):
    model = random_model(seed)
    coupling = ("share", "edge")[seed // 6]
    influence = [0.4, 1.0, 2.5]
    live = VoterModel(
        spans_of(model)[0][1].parameters(),
        graph_of(influence, 4000),
        ids=ids_of(model, 4000),
        dt=UNTIL,
        engine="mesa",
        changes=changes_of(model),
        coupling=coupling,
        weight="weight",
        influence_attribute="charm",
        rng=seed,
    )
    live.step()
    people = [(agent.state, agent.affinity) for agent in live.agents]
    observed = Counter(tuple(people[first : first + 3]) for first in range(0, len(people), 3))
    law = person_law(spans_of(model), pressures(coupling), start_of(model), influence)
    visible = marginal(law, lambda people: tuple(person[:2] for person in people))
    assert fit_chance(observed, visible) > SIGNIFICANCE
    assert live.counts == {state: sum(person[0] == state for person in people) for state in model.states}


@pytest.mark.parametrize("seed", seeds(2, 4))
def test_well_mixed_mesa_agents(seed):
    model = random_model(seed)
    observed, ends = sample(model, "agents", 3, 800, founder_influence=2.5)
    assert_law(model, observed, ends, "mixed", [2.5, 1.0, 1.0])


def test_nobody_meets_themselves_in_a_model_that_follows_each_person():
    rates = Parameters(states=["U", "A", "B"], transitions=[Transition("A", "B", by="A", rate=50)])
    for engine in ("compiled", "mesa"):
        alone = VoterModel(rates, 2, counts={"A": 2}, engine=engine, dt=20, rng=1)
        alone.step()
        assert alone.counts == {"U": 0, "A": 1, "B": 1}
    alone = VoterModel(rates, 2, counts={"A": 1}, dt=20, rng=1)
    alone.step()
    assert alone.counts["A"] == 1
    dense = VoterModel(rates, 2, counts={"A": 2}, dt=20, rng=1)
    dense.step()
    assert KERNELS[state_of(dense).kernel_events.argmax()] == "dense"


def test_a_response_credits_contacts_by_their_part_in_its_pressure():
    credited = Counter()

    class Witness(VoterAgent):
        def accepts(self, state, contact):
            credited[contact.label] += 1
            return False

    star = nx.DiGraph()
    star.add_weighted_edges_from([("near", "hub", 3), ("far", "hub", 1), ("idle", "hub", 1)])
    joining = Transition("S", "M", by="M", rate=1, response={"power": 2})
    rates = Parameters(states=["S", "M"], transitions=[joining])
    VoterModel(
        rates, star, ids={"M": ["near", "far"]}, weight="weight", agent_class=Witness, dt=5000, rng=1
    ).step()
    assert set(credited) == {"near", "far"}
    for label, part in (("near", 0.75), ("far", 0.25)):
        expected = 5000 * 0.8**2 * part
        assert abs(credited[label] - expected) < Z * np.sqrt(expected)


def final_counts(rates, population, engine, **settings):
    replicates = 100_000 if engine == "compiled" else 600
    frame = simulate(
        rates, population, until=5, samples=2, replicates=replicates, engine=engine, rng=1, **settings
    )
    return frame.query("time == 5")[list(rates.states[1:])]


@pytest.mark.parametrize("engine", ["compiled", pytest.param("mesa", marks=pytest.mark.thorough)])
@pytest.mark.parametrize(("added", "path", "mixed", "_"), ADDED, ids=str)
def test_reference_values_with_one_transition_added(added, path, mixed, _, engine):
    rates = Parameters(**BASE, transitions=[added])
    for population, expected in ((nx.path_graph(4), path), (4, mixed)):
        last = final_counts(rates, population, engine, ids={"M": [0], "V": [1]})
        assert (abs(last.mean() - list(expected)) < Z * last.sem()).all()


def test_reference_values_for_rival_parties():
    last = final_counts(RIVALS, nx.path_graph(4), "compiled", ids={"B": [0], "C": [3]})
    assert (abs(last.mean() - [1.305025, 1.164661]) < Z * last.sem()).all()


@pytest.mark.parametrize("network", ["well-mixed", "complete"])
def test_the_first_state_goes_on_changing_when_nobody_else_is_left(network):
    media = Parameters(states=["S", "V"], mu=0.3, transitions=[Transition("S", "V", rate=0.002)])
    voters = simulate(media, 100, network=network, until=5, samples=2, replicates=20_000, rng=1).V[1::2]
    assert abs(voters.mean() - 100 * 0.002 / 0.302 * -np.expm1(-0.302 * 5)) < Z * voters.sem()


@pytest.mark.parametrize(("zealots", "wins"), [(0.130, False), (0.138, True)])
def test_a_committed_minority_tips_near_its_threshold(zealots, wins):
    rates = Scenario.load("committed-minority").parameters
    frame = simulate(rates, 100_000, shares={"Z": zealots}, until=400, samples=2, replicates=4, rng=1)
    assert ((frame.query("time == 400").B == 0) == wins).all()


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_splitting_is_unbiased(seed):
    model = random_model(seed)
    setup = setup_from_arguments(model.parameters(), 3, {"ids": ids_of(model)}, (), 0)
    with Workers(1) as workers:
        chances = split(workers, setup, 0.3, 0, 200, 20, 1, lambda share: None).probability
    exact = emptied([(0.3, model)], pressures("mixed"), start_of(model), model.party)
    assert abs(chances.mean() - exact) <= Z * chances.std(ddof=1) / np.sqrt(20) + 1e-12


@pytest.mark.parametrize(
    "seed", [0, 3, *(pytest.param(k, marks=pytest.mark.thorough) for k in (6, 9, 12, 15))]
)
@pytest.mark.parametrize("coupling", ["mixed", "share", "edge"])
def test_charisma_in_the_dense_kernel(seed, coupling, monkeypatch):
    """Every third model has no response, which that kernel needs for charisma."""
    model = random_model(seed)
    if coupling == "mixed":
        monkeypatch.setattr(SimulationSetup, "countable", False)
        influence = [2.5, 1.0, 1.0]
        observed, ends = sample(model, "dense", 3, 40_000, founder_influence=2.5)
    else:
        influence = [1.7, 0.4, 2.5]
        settings = {"coupling": coupling, "weight": "weight", "influence_attribute": "charm"}
        observed, ends = sample(model, "dense", graph_of(influence), 40_000, **settings)
    assert_law(model, observed, ends, coupling, influence)
