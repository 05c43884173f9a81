"""Every engine against the exact law of a tiny population."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from abm import VoterModel, simulate
from ode import Parameters
from tests.reference import BASE, TWO_TRACK, Z, exact_law, fit_chance, marginal

ONE = {"beta": 1.2, "phi": 0.9, "epsilon": 0.5, "alpha": 1.4, "gamma": 1.1, "mu": 0.3}
TWO = ONE | {"p": 0.45, "sigma": 0.6, "beta": {"H": 2.0, "L": 0.9}, "phi": {"H": 0.8, "L": 1.5}}
TWO |= {"epsilon": {"H": 0.4, "L": 0.7}}
STIFF = {"beta": 0.05, "phi": 0.1, "epsilon": 0.3, "alpha": 600, "gamma": 0.6, "mu": 0.2}
# Person 0 hears nobody, and the self-loop must be dropped.
ARCS = [
    (0, 1, 2.0),
    (0, 2, 0.5),
    (1, 2, 1.5),
    (2, 1, 0.7),
    (2, 3, 1.0),
    (3, 1, 3.0),
    (1, 3, 0.2),
    (2, 2, 9.0),
]
UNTIL, SIGNIFICANCE = 1.5, 1e-4


def tiny(shape):
    """The graph, and who influences whom by how much."""
    graph = nx.path_graph(4) if shape == "path" else nx.DiGraph()
    graph.add_weighted_edges_from([] if shape == "path" else ARCS)
    weights = nx.to_numpy_array(graph, range(4)).T
    np.fill_diagonal(weights, 0)
    return graph, weights


def visible(people):
    return tuple(person[:2] for person in people)


def counted(people):
    """What `simulate` shows: V and M, then S and V of class H."""
    tally = Counter(visible(people))
    states = Counter(person[0] for person in people)
    return states["V"], states["M"], tally["S", "H"], tally["V", "H"]


def observed_counts(frame):
    last = frame[frame.time == frame.time.max()].reindex(columns=["V", "M", "S_H", "V_H"], fill_value=0)
    return last.value_counts().to_dict()


def copies(rates, shape, coupling, engine, count, *, rounds=1, influence=None, changes=()):
    """One model that holds many separate copies of the tiny graph gives that many independent samples."""
    graph, many = tiny(shape)[0], type(tiny(shape)[0])()
    many.add_nodes_from((k, {"charm": (influence or [1] * 4)[k % 4]}) for k in range(4 * count))
    edges = list(graph.edges(data="weight", default=1))
    many.add_weighted_edges_from((4 * c + u, 4 * c + v, w) for c in range(count) for u, v, w in edges)
    settings = {
        "member_ids": range(0, 4 * count, 4),
        "voter_ids": range(1, 4 * count, 4),
        "coupling": coupling,
    }
    settings |= {"weight": "weight"} if shape == "arcs" else {}
    settings |= {"influence_attribute": "charm"} if influence else {}
    model = VoterModel(
        Parameters(**rates), many, dt=UNTIL / 2, engine=engine, changes=changes, rng=1, **settings
    )
    seen, rng = Counter(), np.random.default_rng(1)
    for again in range(rounds):
        if again:  # starting the same agents afresh is much quicker than making new ones
            for agent, state, draw in zip(
                model.agents, "MVSS" * count, rng.random(4 * count).tolist(), strict=True
            ):
                agent.state = state
                if "p" in rates:
                    agent.affinity = "H" if draw < rates["p"] else "L"
        model.step()
        model.step()
        people = [(agent.state, agent.affinity) for agent in model.agents]
        seen.update(zip(*[iter(people)] * 4, strict=True))
    return seen


def nudged(rates):
    """The rates with each one in turn 10% too high."""
    for name, value in rates.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{a}", rates | {name: value | {a: 1.1 * value[a]}}) for a in value)
        elif name != "renewal":
            yield name, rates | {name: 1.1 * value}


def assert_sharp(observed, law_of, rates):
    """The sample fits the law, by a test that would fail were any one rate 10% off.

    For each rate the statistic is the log likelihood ratio against that error, which is the most powerful.
    """
    law, total = law_of(rates), sum(observed.values())
    assert fit_chance(observed, law) > SIGNIFICANCE
    outcomes = [outcome for outcome, chance in law.items() if chance > 1e-12]
    right, seen = np.array([law[o] for o in outcomes]), np.array([observed.get(o, 0) for o in outcomes])
    for name, wrong_rates in nudged(rates):
        wrong = np.array(list(map(law_of(wrong_rates).get, outcomes)))
        score = np.log(wrong / right) - right @ np.log(wrong / right)
        error = np.sqrt(right @ score**2 / total)
        assert abs(seen @ score / total) < Z * error, name
        assert wrong @ score > (Z + 1.5) * error, f"the sample is too small to notice an error in {name}"


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
@pytest.mark.parametrize(("rates", "coupling", "rounds"), [(ONE, "edge", 12), (TWO, "share", 25)])
def test_agents_on_a_weighted_directed_graph(engine, rates, coupling, rounds):
    weights = tiny("arcs")[1]
    observed = copies(rates, "arcs", coupling, engine, 5000, rounds=rounds)
    assert_sharp(
        observed, lambda r: marginal(exact_law([(UNTIL, r)], weights, coupling, "MVSS"), visible), rates
    )


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
@pytest.mark.parametrize(
    ("rates", "shape", "coupling", "influence"),
    [
        (ONE, "path", "share", None),
        (TWO | {"renewal": "inherit"}, "arcs", "edge", None),
        (TWO, "path", "edge", [3.0, 1.0, 1.0, 1.0]),
        (ONE, "arcs", "share", [2.5, 0.4, 3.0, 0.0]),
    ],
)
def test_agents_with_charisma_and_changing_rates(engine, rates, shape, coupling, influence):
    later = {"gamma": 0.2, "mu": 0.6, "alpha": 3}
    observed = copies(
        rates, shape, coupling, engine, 8000, influence=influence, changes=[{"at": 0.6} | later]
    )
    law = exact_law([(0.6, rates), (UNTIL - 0.6, rates | later)], tiny(shape)[1], coupling, "MVSS", influence)
    assert fit_chance(observed, marginal(law, visible)) > SIGNIFICANCE


@pytest.mark.parametrize("kernel", ["dense", "sparse"])
@pytest.mark.parametrize("coupling", ["share", "edge"])
@pytest.mark.parametrize(("rates", "shape"), [(ONE, "arcs"), (TWO, "path")])
def test_ensembles_on_a_graph(kernel, coupling, rates, shape):
    graph, weights = tiny(shape)
    nx.set_node_attributes(graph, 1.0, "charm")
    settings = {"weight": "weight"} if shape == "arcs" else {}
    settings |= (
        {"influence_attribute": "charm"} if kernel == "sparse" else {}
    )  # charisma calls for that kernel
    frame = simulate(
        Parameters(**rates),
        graph,
        member_ids=[0],
        voter_ids=[1],
        coupling=coupling,
        until=UNTIL,
        samples=3,
        replicates=400_000,
        rng=2,
        **settings,
    )
    assert_sharp(
        observed_counts(frame),
        lambda r: marginal(exact_law([(UNTIL, r)], weights, coupling, "MVSS"), counted),
        rates,
    )


@pytest.mark.parametrize("rates", [ONE, TWO, TWO | {"renewal": "inherit"}])
def test_well_mixed_counts(rates):
    frame = simulate(
        Parameters(**rates), 4, voters=1, members=1, until=UNTIL, samples=2, replicates=500_000, rng=3
    )
    assert_sharp(
        observed_counts(frame),
        lambda r: marginal(exact_law([(UNTIL, r)], 1 - np.eye(4), "mixed", "MVSS"), counted),
        rates,
    )


@pytest.mark.parametrize(
    ("engine", "replicates", "charm"),
    [("compiled", 100_000, 4.0), ("compiled", 100_000, 1.0), ("mesa", 2500, 4.0)],
)
def test_well_mixed_with_a_charismatic_founder_and_changing_rates(engine, replicates, charm):
    change = {"at": 0.4, "mu": 0.1, "beta": {"L": 2.5}}
    settings = {"founder_influence": charm, "changes": [change], "engine": engine, "replicates": replicates}
    frame = simulate(Parameters(**TWO), 4, voters=1, members=1, until=UNTIL, samples=2, rng=4, **settings)
    spans = [(0.4, TWO), (UNTIL - 0.4, TWO | {"mu": 0.1, "beta": {"H": 2.0, "L": 2.5}})]
    law = exact_law(spans, 1 - np.eye(4), "mixed", "MVSS", [charm, 1.0, 1.0, 1.0])
    assert fit_chance(observed_counts(frame), marginal(law, counted)) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("rates", "bystanders"), [(ONE, 40), (ONE, 70), (STIFF, 400), (STIFF | {"p": 0.5, "sigma": 0.5}, 100)]
)
def test_switching_kernels_and_sleeping_keep_the_law(rates, bystanders):
    """People without contacts change only which kernel is cheaper. Under STIFF, members often sleep."""
    graph, weights = tiny("arcs")
    graph.add_nodes_from(range(4, 4 + bystanders))
    frame = simulate(
        Parameters(**rates),
        graph,
        member_ids=[0],
        voter_ids=[1],
        weight="weight",
        until=3,
        samples=2,
        replicates=100_000,
        rng=5,
    )
    law = marginal(exact_law([(3, rates)], weights, "share", "MVSS"), lambda people: counted(people)[:2])
    assert fit_chance(frame[frame.time == 3][["V", "M"]].value_counts().to_dict(), law) > SIGNIFICANCE


def test_classes_follow_renewal_after_the_movement_is_gone():
    graph = nx.path_graph(50)
    nx.set_node_attributes(graph, {k: "H" if k < 10 else "L" for k in graph}, "side")
    rates = Parameters(**TWO | {"renewal": "redraw"})
    frame = simulate(rates, graph, class_attribute="side", until=2, samples=3, replicates=20_000, rng=6)
    kept = np.exp(-0.3 * 2)
    stay, arrive = kept + 0.2 * (1 - kept), 0.2 * (1 - kept)
    variance = 10 * stay * (1 - stay) + 40 * arrive * (1 - arrive)
    assert frame[frame.time == 2].S_H.var() == pytest.approx(variance, rel=Z * np.sqrt(2 / 20_000))


@pytest.mark.parametrize(("engine", "replicates"), [("compiled", 200_000), ("mesa", 1500)])
@pytest.mark.parametrize(
    ("rates", "coupling", "published"),
    [
        (BASE, "share", (0.934145, 1.023008, 0.192638)),
        (BASE, "edge", (0.976586, 1.113274, 0.183545)),
        (TWO_TRACK, "share", (0.249407, 1.194436, 0.166610)),
    ],
)
def test_reference_values_for_a_path_of_four(engine, replicates, rates, coupling, published):
    graph, weights = tiny("path")
    law = marginal(exact_law([(5, rates)], weights, coupling, "MVSS"), counted)
    assert sum(chance * np.array([v, m, m == 0]) for (v, m, *_), chance in law.items()) == pytest.approx(
        published, abs=1e-6
    )
    frame = simulate(
        Parameters(**rates),
        graph,
        member_ids=[0],
        voter_ids=[1],
        coupling=coupling,
        until=5,
        samples=2,
        replicates=replicates,
        engine=engine,
        rng=7,
    )
    last = frame[frame.time == 5].assign(dead=lambda rows: 1.0 * (rows.M == 0))[["V", "M", "dead"]]
    assert (abs(last.mean() - list(published)) < Z * last.sem()).all()


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
@pytest.mark.parametrize(("engine", "pairs"), [("compiled", 100_000), ("mesa", 20_000)])
def test_influence_is_drawn_from_its_distribution(family, engine, pairs):
    """A member of influence x wins their one listener by time 1 with chance 1 - exp(-x)."""
    graph = nx.DiGraph((k, pairs + k) for k in range(pairs))
    rates = Parameters(beta=1, phi=0, epsilon=0, alpha=1, gamma=0, mu=0)
    frame = simulate(
        rates,
        graph,
        member_ids=range(pairs),
        influence=family,
        influence_sd=1.5,
        until=1,
        samples=2,
        engine=engine,
        rng=8,
    )
    law = (
        stats.gamma(1 / 2.25, scale=2.25)
        if family == "gamma"
        else stats.lognorm(np.sqrt(np.log(3.25)), scale=3.25**-0.5)
    )
    chance = law.expect(lambda x: -np.expm1(-x))
    assert abs(frame.V.iloc[-1] / pairs - chance) < Z * np.sqrt(chance * (1 - chance) / pairs)


def test_both_engines_agree_when_newcomers_draw_their_influence():
    settings = {
        "network": "erdos-renyi",
        "degree": 4,
        "voter_share": 0.3,
        "member_share": 0.2,
        "influence": "gamma",
        "influence_sd": 2,
    }
    ends = [
        simulate(
            Parameters(**ONE), 500, until=4, samples=2, replicates=count, engine=engine, rng=9, **settings
        ).query("time == 4")[["V", "M"]]
        for engine, count in (("compiled", 3000), ("mesa", 100))
    ]
    assert (abs(ends[0].mean() - ends[1].mean()) < Z * np.hypot(ends[0].sem(), ends[1].sem())).all()
