"""The engines among places, against exact laws."""

import dataclasses
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats

from abm import VoterModel, simulate
from abm.engines.common.timeline import KERNELS
from abm.engines.places.alias import aliases_of
from abm.ensemble import Replicates, records
from abm.parallel.workers import Workers
from abm.population.arguments import setup_from_arguments
from ode import Parameters, Transition
from tests.declared import RESPONSES, compartment_counts, emptied, paper_model, random_model
from tests.placed import FLOWS, Plan, Take, contact_shares, party_by_place, pressure_of, table, world_law
from tests.reference import Z, base, fit_chance, marginal

SIGNIFICANCE = 1e-5
UNTIL = 1.2
HOMES = (0, 0, 1)
URBAN = [0.5, 2.0]
HIGH = [0.7, 0.2]  # the share of class H
CURVES = [*RESPONSES, {"hill": 0.5, "half": 0.3}, {"hill": 1, "half": 0.2}]
slow = pytest.mark.slow


def scaled(model, row, factor):
    rows = list(model.rows)
    rows[row] = rows[row]._replace(rate={name: factor * rate for name, rate in rows[row].rate.items()})
    return model._replace(rows=rows)


def strategy_of(model):
    """A condition in A sets off a move in B, and people are moved in A and then anywhere."""
    first, last = model.states[0], model.party[-1]
    plan = {
        "condition": lambda states: states[0].count(first) >= 2,
        "triggered": Take(first, last, 1, 1),
        "timed": ((0.3, Take(last, first, 1, 0)), (0.5, None), (0.9, Take(first, last, 1))),
    }
    moves = [
        {"when": f"{first} > 50% in a", "from": first, "to": last, "count": 1, "place": "B"},
        {"at": 0.3, "from": last, "to": first, "share": 0.5, "place": "A"},
        {"at": 0.9, "from": first, "to": last, "count": 1},
    ]
    start = {"initial": {"places": {"A": {last: 1}}}, "counts": {model.states[1]: 1}}
    starts = [last + model.states[1] + first, last + first + model.states[1]]
    return plan, starts, start | {"moves": moves}


def among_places(model, way):
    """One rate names a column, `local` is a rate, and B's own changes."""
    plan, starts, settings = strategy_of(model)
    several = len(model.shares) > 1

    def under(time, held):
        models = [scaled(model, 1, urban) for urban in URBAN]
        if several:
            models = [one._replace(shares={"H": p, "L": 1 - p}) for one, p in zip(models, HIGH, strict=True)]
        if time >= 0.5:
            models[1] = scaled(models[1], 0, 3)
        local = [0.6, 0.6] if held else [0.1, 0.1]
        local[1] *= 0.5 if time >= 0.5 else 1
        return models, pressure_of(contact_shares(way, FLOWS, [2, 1], local), HOMES)

    plain = model.parameters()
    transitions = list(plain.transitions)
    transitions[1] = dataclasses.replace(transitions[1], rate="r1 * urban")
    rates = {**plain.rates, "home": 0.1}
    parameters = dataclasses.replace(plain, transitions=transitions, rates=rates, external=["urban", "home"])
    places = {"file": table([2, 1], urban=URBAN, high=HIGH), "local": "home"}
    places |= {"mixing": "size"} if way == "size" else {way: FLOWS}
    places |= {"shares": {"H": "high"}} if several else {}
    changes = [
        {"at": 0.5, "place": "B", "multiply": {"r0": 3, "home": 0.5}},
        {"when": settings["moves"][0]["when"], "multiply": {"home": 6}},
    ]
    setup = setup_from_arguments(parameters, None, settings | {"places": places}, changes, 0, UNTIL)
    return setup, Plan(HOMES, under, **plan), starts


def on_a_graph(model):
    plan, starts, settings = strategy_of(model)
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, dict(enumerate("AAB")), "county")
    pressure = np.array([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]])
    starts += [start[1] + start[0] + start[2] for start in starts]
    setup = setup_from_arguments(
        model.parameters(), graph, settings | {"place_attribute": "county"}, (), 0, UNTIL
    )
    return setup, Plan(HOMES, lambda *_: ([model] * 2, pressure), **plan), starts


def observed(setup, runs, kernel):
    """Of each run: the counts, the party by place, where it has been and been lost, and the condition."""
    job = Replicates(
        dataclasses.replace(setup, network=None), 1, np.array([0, UNTIL]), holds_gil=kernel == "agents"
    )
    seen = Counter()
    batches = []
    with Workers(1) as workers:
        for record in records(workers, job, setup.network, runs, None, batches.append):
            assert record.kernel_events[:, KERNELS.index(kernel)].sum() >= record.events.sum() / 4
            by_place = np.zeros((len(record.events), 3, 2), int)
            visits = batches.pop()["visits"]
            values = [visits["party"], np.ones(len(visits)), visits["emptied"] > 0]
            by_place[visits["run"], :, visits["place"]] = np.transpose(values)
            rows = np.column_stack([record.counts[:, -1], by_place.reshape(-1, 6), record.firsts <= UNTIL])
            seen.update(map(tuple, rows.tolist()))
    return seen


def assert_law(model, setup, plan, starts, runs, kernel):
    def view(world):
        flags = [place in group for group in (world.reached, world.emptied) for place in range(2)]
        return (
            *compartment_counts(model, world.people),
            *party_by_place(plan, world.people),
            *flags,
            world.held,
        )

    law = marginal(world_law(plan, starts, UNTIL), view)
    assert fit_chance(observed(setup, runs, kernel), law) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("seed", "way", "responses"),
    [
        (2, "commuting", None),
        (9, "mixing", None),
        *(
            pytest.param(seed, way, CURVES, marks=slow)
            for seed, way in [(1, "size"), (4, "commuting"), (8, "mixing")]
        ),
        *(
            pytest.param(
                seed, ("size", "mixing", "commuting")[seed % 4 % 3], CURVES, marks=pytest.mark.thorough
            )
            for seed in range(10, 40)
        ),
    ],
)
def test_three_people_in_two_places(seed, way, responses):
    model = random_model(seed, responses)
    assert_law(model, *among_places(model, way), 100_000, "places")


@slow
@pytest.mark.parametrize(
    ("seed", "way"), [(2, "commuting"), pytest.param(1, "mixing", marks=pytest.mark.thorough)]
)
def test_the_mesa_engine(seed, way):
    model = random_model(seed, CURVES)
    assert_law(model, *among_places(model, way), 1000, "agents")


@slow
@pytest.mark.parametrize(("kernel", "runs"), [("sparse", 100_000), ("agents", 1000)])
def test_the_places_of_a_graph(kernel, runs):
    model = random_model(9, None)
    assert_law(model, *on_a_graph(model), runs, kernel)


def test_the_test_notices_a_rate_that_is_a_tenth_off():
    model = random_model(2, None)
    setup, _, starts = among_places(scaled(model, 4, 1.1), "commuting")
    with pytest.raises(AssertionError):
        assert_law(model, setup, among_places(model, "commuting")[1], starts, 100_000, "places")


@pytest.mark.parametrize(
    ("places", "voters", "members", "voters_in_b"),
    [
        ({"mixing": FLOWS}, 1.413906, 1.035578, 0.636523),
        ({"commuting": FLOWS}, 1.453964, 1.020989, 0.687116),
        ({"mixing": "size", "local": 0.8}, 1.069164, 1.017119, 0.289536),
    ],
)
def test_five_people_of_the_papers_model(places, voters, members, voters_in_b):
    settings = {"places": {"file": table([3, 2]), **places}, "initial": {"places": {"A": {"M": 1, "V": 1}}}}
    setup = setup_from_arguments(base(), None, settings, (), 0, 5)
    runs = 200_000
    batches = []
    with Workers(1) as workers:
        job = Replicates(setup, 1, np.array([0, 5.0]))
        ends = np.concatenate(
            [one.counts[:, -1] for one in records(workers, job, None, runs, None, batches.append)]
        )
    assert (abs(ends.mean(axis=0)[1:] - [voters, members]) < Z * stats.sem(ends)[1:]).all()
    in_b = sum(int(one["place_people"][one["places"] == 1, -1, 0].sum()) for one in batches)
    assert abs(in_b / runs - voters_in_b) < Z / np.sqrt(runs)  # two people have a deviation of at most 1


@pytest.mark.parametrize("p", [None, 0.3])
def test_mixing_by_size_is_the_well_mixed_model(p):
    parameters = base(p=p, sigma=0.4, beta={"H": 1.5, "L": 0.3}, mu=0.3) if p else base()
    settings = {"voters": 30, "members": 10, "until": 8, "samples": 2, "replicates": 10_000, "workers": 1}
    places = {"file": table([200, 1, 90, 9]), "mixing": "size", "local": 0}
    mixed = simulate(parameters, 300, **settings, rng=1).query("time > 0")
    placed = simulate(parameters, places=places, **settings, rng=2).query("time > 0")
    for column in mixed.columns[2:]:
        assert stats.ks_2samp(mixed[column], placed[column], method="asymp").pvalue > SIGNIFICANCE


def test_a_party_of_two_dies_out_as_in_the_exact_law():
    rates = {"beta": 0.6, "phi": 0.15, "epsilon": 0.25, "alpha": 1.25, "gamma": 0.9, "mu": 0.4}
    flows = [[1, 2, 3, 4], [4, 0, 1, 1], [0, 3, 3, 1], [2, 5, 1, 0]]
    pressure = pressure_of(contact_shares("commuting", flows, [1, 2, 1, 1], 0), (0, 1, 1, 2, 3))
    exact = emptied([(3, paper_model(rates))], pressure, "SMSMS", "M")
    places = {"file": table([1, 2, 1, 1]), "commuting": flows}
    start = {"places": {"B": {"M": 1}, "C": {"M": 1}}}
    runs = simulate(
        Parameters(**rates), places=places, initial=start, until=3, samples=2, replicates=200_000, rng=1
    )
    assert abs((runs.query("time > 0").M == 0).mean() - exact) < Z * np.sqrt(exact * (1 - exact) / 200_000)


@pytest.mark.parametrize("people", [3, 400, 990])
def test_people_without_a_place_are_picked_uniformly(people):
    still = Parameters(states=["S", "M"], transitions=[Transition("M", "S", rate=0)])
    places = {"file": table([700, 250, 49, 1]), "mixing": "size", "local": 0}
    settings = {"places": places, "initial": {"places": {"B": {"M": 10}}}, "members": people}
    setup = setup_from_arguments(still, None, settings, (), 0, 1)
    batches = []
    with Workers(1) as workers:
        list(records(workers, Replicates(setup, 1, np.array([0, 1.0])), None, 20_000, None, batches.append))
    visits = np.concatenate([batch["visits"] for batch in batches])
    law = {count: stats.hypergeom.pmf(count - 10, 990, 240, people) for count in range(10, 251)}
    seen = Counter(visits["party"][visits["place"] == 1].tolist())
    assert set(seen) == {250} if people == 990 else fit_chance(seen, law) > SIGNIFICANCE


def test_aliases_give_each_column_its_share():
    rng = np.random.default_rng(1)
    weights = rng.pareto(0.7, (40, 30)) * (rng.random((40, 30)) < rng.random((40, 1)))
    weights[0] = 1
    weights[:, 0] += 1e-9
    aliases = aliases_of(sparse.csr_array(weights))
    for row, own in zip(aliases.rows, weights, strict=True):
        slots = aliases.slots[int(row["first"]) :][: row["length"]]
        kept = slots["chance"].clip(0, 1)
        others = np.bincount(slots["column"], kept, 30) + np.bincount(slots["alias"], 1 - kept, 30)
        chances = others * (1 - row["chance"]) / max(1, len(slots))
        chances[row["likeliest"]] += row["chance"]
        assert chances == pytest.approx(own / own.sum(), abs=1e-13)


def test_an_agent_knows_its_place_and_whom_it_meets():
    places = {"file": table([3, 2, 1]), "mixing": [[1, 0, 1], [0, 1, 0], [0, 0, 1]]}
    outcomes = {"seats": {"places": "M >= 2"}}
    model = VoterModel(base(), places=places, initial={"places": {"B": {"M": 2}}}, outcomes=outcomes, rng=1)
    agents = list(model.agents)
    assert [(agent.place, agent.state) for agent in agents] == list(zip("AAABBC", "SSSMMS", strict=True))
    assert [agent.label for agent in agents[0].contacts] == [1, 2, 5]
    assert model.parameters == base()
    for agent in agents[:2]:
        agent.state = "M"
    model.mu = 0
    model.step()
    assert model.datacollector.get_model_vars_dataframe().seats.tolist() == [1, 2]
    with pytest.raises(ValueError, match="only counts the people of `places`"):
        VoterModel(base(), places=places, engine="compiled")
