"""Every engine against the exact law of a tiny population."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from abm import VoterModel, simulation
from abm.engines.choice import costs_of, needs_sparse
from abm.engines.common.contacts import contacts_of
from abm.engines.common.rates import rate_tables_of
from abm.engines.common.timeline import KERNELS
from abm.mesa_support.state import state_of
from abm.population.arguments import setup_from_arguments
from abm.population.setup import SimulationSetup
from ode import Parameters, Transition
from tests.abm.engines.kernels import forcing
from tests.reference import BASE, TWO_TRACK, Z, exact_law, fit_chance, marginal

ONE = {"beta": 1.2, "phi": 0.9, "epsilon": 0.5, "alpha": 1.4, "gamma": 1.1, "mu": 0.3}
TWO = ONE | {"p": 0.45, "sigma": 0.6, "beta": {"H": 2.0, "L": 0.9}, "phi": {"H": 0.8, "L": 1.5}}
TWO |= {"epsilon": {"H": 0.4, "L": 0.7}}
STIFF = {"beta": 0.05, "phi": 0.1, "epsilon": 0.3, "alpha": 600, "gamma": 0.6, "mu": 0.2}
# Nobody influences person 0, and the self-loop must be dropped.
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
UNTIL = 1.5
SIGNIFICANCE = 1e-4


def assert_ran(kernels, kernel_events):
    """The kernels named, and no others, made the events. Each made a fair share of them."""
    shares = dict(zip(KERNELS, kernel_events / kernel_events.sum(), strict=True))
    assert {kernel for kernel, share in shares.items() if share} == set(kernels.split()), shares
    assert min(shares[kernel] for kernel in kernels.split()) > 0.05, shares


def simulate_on(kernels, *arguments, **settings):
    """`simulate`, with a check of which kernels did the work."""
    records = []
    batches = simulation.ensemble

    def recorded(*arguments, **options):
        records.extend(batches(*arguments, **options))
        return records

    with pytest.MonkeyPatch.context() as patch, forcing(kernels):
        patch.setattr(simulation, "ensemble", recorded)
        frame = simulation.simulate(*arguments, engine=engine_of(kernels), **settings)
    kernel_events = np.concatenate([record.kernel_events for record in records])
    assert_ran(kernels, kernel_events.sum(axis=0))
    if len(kernels.split()) > 1:
        switched = np.count_nonzero(kernel_events, axis=1) > 1
        assert switched.mean() > 0.1, "too few replicates changed kernel on the way"
    return frame


def engine_of(kernel):
    return "mesa" if kernel == "agents" else "compiled"


def tiny(shape):
    """The graph, and who influences whom by how much."""
    if shape == "path":
        graph = nx.path_graph(4)
    else:
        graph = nx.DiGraph()
        graph.add_weighted_edges_from(ARCS)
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


def copies(rates, shape, coupling, kernel, count, *, rounds=1, influence=None, changes=()):
    """One model that holds many separate copies of the tiny graph gives that many independent samples."""
    graph, _ = tiny(shape)
    many = type(graph)()
    many.add_nodes_from((k, {"charm": (influence or [1] * 4)[k % 4]}) for k in range(4 * count))
    edges = list(graph.edges(data="weight", default=1))
    many.add_weighted_edges_from((4 * c + u, 4 * c + v, w) for c in range(count) for u, v, w in edges)
    settings = {
        "member_ids": range(0, 4 * count, 4),
        "voter_ids": range(1, 4 * count, 4),
        "coupling": coupling,
    }
    if shape == "arcs":
        settings["weight"] = "weight"
    if influence:
        settings["influence_attribute"] = "charm"
    model = VoterModel(
        Parameters(**rates), many, dt=UNTIL / 2, engine=engine_of(kernel), changes=changes, rng=1, **settings
    )
    seen = Counter()
    rng = np.random.default_rng(1)
    for again in range(rounds):
        if again:  # starting the same agents afresh is much quicker than making new ones
            for agent, state, draw in zip(
                model.agents, "MVSS" * count, rng.random(4 * count).tolist(), strict=True
            ):
                agent.state = state
                if "p" in rates:
                    agent.affinity = "H" if draw < rates["p"] else "L"
        with forcing(kernel):
            model.step()
            model.step()
        people = [(agent.state, agent.affinity) for agent in model.agents]
        seen.update(tuple(people[first : first + 4]) for first in range(0, len(people), 4))
    assert_ran(kernel, state_of(model).kernel_events)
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
    law = law_of(rates)
    total = sum(observed.values())
    assert fit_chance(observed, law) > SIGNIFICANCE
    outcomes = [outcome for outcome, chance in law.items() if chance > 1e-12]
    right = np.array([law[outcome] for outcome in outcomes])
    seen = np.array([observed.get(outcome, 0) for outcome in outcomes])
    for name, wrong_rates in nudged(rates):
        wrong = np.array(list(map(law_of(wrong_rates).get, outcomes)))
        score = np.log(wrong / right) - right @ np.log(wrong / right)
        error = np.sqrt(right @ score**2 / total)
        assert abs(seen @ score / total) < Z * error, name
        assert wrong @ score > (Z + 1.5) * error, f"the sample is too small to notice an error in {name}"


@pytest.mark.thorough
@pytest.mark.parametrize("kernel", ["dense", "sparse", pytest.param("agents", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("rates", "coupling", "rounds"), [(ONE, "edge", 12), (TWO, "share", 25)])
def test_agents_on_a_weighted_directed_graph(kernel, rates, coupling, rounds):
    weights = tiny("arcs")[1]
    observed = copies(rates, "arcs", coupling, kernel, 5000, rounds=rounds)
    assert_sharp(
        observed, lambda r: marginal(exact_law([(UNTIL, r)], weights, coupling, "MVSS"), visible), rates
    )


@pytest.mark.thorough
@pytest.mark.parametrize("kernel", ["dense", "sparse", "agents"])
@pytest.mark.parametrize(
    ("rates", "shape", "coupling", "influence"),
    [
        (ONE, "path", "share", None),
        (TWO | {"renewal": "inherit"}, "arcs", "edge", None),
        (TWO, "path", "edge", [3.0, 1.0, 1.0, 1.0]),
        (ONE, "arcs", "share", [2.5, 0.4, 3.0, 0.0]),
    ],
)
def test_agents_with_charisma_and_changing_rates(kernel, rates, shape, coupling, influence):
    later = {"gamma": 0.2, "mu": 0.6, "alpha": 3}
    observed = copies(
        rates, shape, coupling, kernel, 8000, influence=influence, changes=[{"at": 0.6} | later]
    )
    law = exact_law([(0.6, rates), (UNTIL - 0.6, rates | later)], tiny(shape)[1], coupling, "MVSS", influence)
    assert fit_chance(observed, marginal(law, visible)) > SIGNIFICANCE


@pytest.mark.parametrize("kernel", ["dense", "sparse"])
@pytest.mark.parametrize("coupling", ["share", "edge"])
@pytest.mark.parametrize(("rates", "shape"), [(ONE, "arcs"), (TWO, "path")])
def test_ensembles_on_a_graph(kernel, coupling, rates, shape):
    graph, weights = tiny(shape)
    settings = {"weight": "weight"} if shape == "arcs" else {}
    frame = simulate_on(
        kernel,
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
    frame = simulate_on(
        "counts",
        Parameters(**rates),
        4,
        voters=1,
        members=1,
        until=UNTIL,
        samples=2,
        replicates=500_000,
        rng=3,
    )
    assert_sharp(
        observed_counts(frame),
        lambda r: marginal(exact_law([(UNTIL, r)], 1 - np.eye(4), "mixed", "MVSS"), counted),
        rates,
    )


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("kernel", "replicates", "charm"),
    [
        ("sparse", 100_000, 4.0),
        ("dense", 100_000, 4.0),
        ("counts", 100_000, 4.0),
        ("counts", 100_000, 1.0),
        ("agents", 2500, 4.0),
    ],
)
def test_well_mixed_with_a_charismatic_founder_and_changing_rates(kernel, replicates, charm, monkeypatch):
    monkeypatch.setattr(SimulationSetup, "countable", kernel == "counts")
    change = {"at": 0.4, "mu": 0.1, "beta": {"L": 2.5}}
    settings = {"founder_influence": charm, "changes": [change], "replicates": replicates}
    frame = simulate_on(
        kernel, Parameters(**TWO), 4, voters=1, members=1, until=UNTIL, samples=2, rng=4, **settings
    )
    spans = [(0.4, TWO), (UNTIL - 0.4, TWO | {"mu": 0.1, "beta": {"H": 2.0, "L": 2.5}})]
    law = exact_law(spans, 1 - np.eye(4), "mixed", "MVSS", [charm, 1.0, 1.0, 1.0])
    assert fit_chance(observed_counts(frame), marginal(law, counted)) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("kernels", "rates", "bystanders", "samples"),
    [
        ("dense sparse", ONE, 6, 13),
        ("dense sparse", TWO | {"renewal": "inherit"}, 4, 13),
        ("dense sparse", STIFF, 4, 13),
        ("sparse", ONE, 40, 2),
        ("sparse", STIFF, 400, 2),
        ("sparse", STIFF | {"alpha": 10**6}, 0, 2),
        ("sparse", STIFF | {"p": 0.5, "sigma": 0.5}, 100, 2),
    ],
)
def test_switching_kernels_and_sleeping_keep_the_law(kernels, rates, bystanders, samples):
    """People without contacts change only which kernel is cheaper. Under STIFF, members often sleep.

    So few people seldom fill a block, so the kernel is chosen again only at the recorded times.
    """
    graph, weights = tiny("arcs")
    graph.add_nodes_from(range(4, 4 + bystanders))
    frame = simulate_on(
        kernels,
        Parameters(**rates),
        graph,
        member_ids=[0],
        voter_ids=[1],
        weight="weight",
        until=3,
        samples=samples,
        replicates=100_000,
        rng=5,
    )
    law = marginal(exact_law([(3, rates)], weights, "share", "MVSS"), lambda people: counted(people)[:2])
    assert fit_chance(frame[frame.time == 3][["V", "M"]].value_counts().to_dict(), law) > SIGNIFICANCE


def test_classes_follow_renewal_after_the_movement_is_gone():
    graph = nx.path_graph(50)
    nx.set_node_attributes(graph, {k: "H" if k < 10 else "L" for k in graph}, "side")
    rates = Parameters(**TWO | {"renewal": "redraw"})
    frame = simulation.simulate(
        rates, graph, class_attribute="side", until=2, samples=3, replicates=20_000, rng=6
    )
    kept = np.exp(-0.3 * 2)
    arrive = 0.2 * (1 - kept)
    stay = kept + arrive
    variance = 10 * stay * (1 - stay) + 40 * arrive * (1 - arrive)
    assert frame[frame.time == 2].S_H.var() == pytest.approx(variance, rel=Z * np.sqrt(2 / 20_000))


@pytest.mark.parametrize(("kernel", "replicates"), [("dense", 200_000), ("agents", 1500)])
@pytest.mark.parametrize(
    ("rates", "coupling", "published"),
    [
        (BASE, "share", (0.934145, 1.023008, 0.192638)),
        (BASE, "edge", (0.976586, 1.113274, 0.183545)),
        (TWO_TRACK, "share", (0.249407, 1.194436, 0.166610)),
    ],
)
def test_reference_values_for_a_path_of_four(kernel, replicates, rates, coupling, published):
    graph, weights = tiny("path")
    law = marginal(exact_law([(5, rates)], weights, coupling, "MVSS"), counted)
    assert sum(chance * np.array([v, m, m == 0]) for (v, m, *_), chance in law.items()) == pytest.approx(
        published, abs=1e-6
    )
    frame = simulate_on(
        kernel,
        Parameters(**rates),
        graph,
        member_ids=[0],
        voter_ids=[1],
        coupling=coupling,
        until=5,
        samples=2,
        replicates=replicates,
        rng=7,
    )
    last = frame[frame.time == 5].assign(dead=lambda rows: 1.0 * (rows.M == 0))[["V", "M", "dead"]]
    assert (abs(last.mean() - list(published)) < Z * last.sem()).all()


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
@pytest.mark.parametrize(("kernel", "pairs"), [("sparse", 100_000), ("dense", 100_000), ("agents", 20_000)])
@pytest.mark.thorough
def test_influence_is_drawn_from_its_distribution(family, kernel, pairs):
    """A member of influence x wins their one out-neighbour by time 1 with chance 1 - exp(-x)."""
    graph = nx.DiGraph((k, pairs + k) for k in range(pairs))
    rates = Parameters(beta=1, phi=0, epsilon=0, alpha=1, gamma=0, mu=0)
    frame = simulate_on(
        kernel,
        rates,
        graph,
        member_ids=range(pairs),
        influence=family,
        influence_sd=1.5,
        until=1,
        samples=2,
        rng=8,
    )
    law = (
        stats.gamma(1 / 2.25, scale=2.25)
        if family == "gamma"
        else stats.lognorm(np.sqrt(np.log(3.25)), scale=3.25**-0.5)
    )
    chance = law.expect(lambda x: -np.expm1(-x))
    assert abs(frame.V.iloc[-1] / pairs - chance) < Z * np.sqrt(chance * (1 - chance) / pairs)


@pytest.mark.thorough
def test_both_engines_agree_when_newcomers_draw_their_influence():
    settings = {
        "network": "erdos-renyi",
        "degree": 4,
        "voter_share": 0.3,
        "member_share": 0.2,
        "influence": "gamma",
        "influence_sd": 2,
    }

    def final_counts(kernel, replicates):
        frame = simulate_on(
            kernel, Parameters(**ONE), 500, until=4, samples=2, replicates=replicates, rng=9, **settings
        )
        return frame.query("time == 4")[["V", "M"]]

    dense = final_counts("dense", 3000)
    for other in (final_counts("sparse", 3000), final_counts("agents", 100)):
        assert (abs(dense.mean() - other.mean()) < Z * np.hypot(dense.sem(), other.sem())).all()


def chance_of_a_renewed_recruiter(law, rate, mu, until):
    """That someone is recruited by a contact whose influence x is redrawn at mu, as they are themselves.

    They were last renewed at some time, or never. The chance of being spared from then on comes from the
    master equation of x, on 400 of its quantiles.
    """
    x = law.ppf((np.arange(400) + 0.5) / 400)
    generator = mu / len(x) - np.diag(mu + rate * x)
    decays, modes = np.linalg.eigh(generator)
    weights = modes.sum(axis=0) ** 2 / len(x)
    decays -= mu
    spared = np.exp(decays * until) + mu * np.expm1(decays * until) / decays
    return 1 - weights @ spared


@pytest.mark.thorough
@pytest.mark.parametrize("kernel", ["dense", "sparse"])
@pytest.mark.parametrize("coupling", ["share", "edge"])
@pytest.mark.parametrize(("pairs", "replicates"), [(1, 200_000), (40, 5000), (2000, 100)])
def test_a_newcomer_s_influence_counts_from_their_arrival(kernel, coupling, pairs, replicates):
    graph = nx.DiGraph((k, pairs + k) for k in range(pairs))
    model = Parameters(states=["S", "V"], mu=1.0, transitions=[Transition("S", "V", rate=1.5, by="S")])
    settings = {"influence": "lognormal", "influence_sd": 2, "coupling": coupling, "replicates": replicates}
    frame = simulate_on(kernel, model, graph, until=2, samples=2, rng=10, **settings)
    law = stats.lognorm(np.sqrt(np.log(5)), scale=5**-0.5)
    rate = 3.0 if coupling == "edge" else 1.5  # half the people have no contact
    chance = chance_of_a_renewed_recruiter(law, rate, 1.0, 2.0)
    found = frame[frame.time == 2].V.mean() / pairs
    assert abs(found - chance) < Z * np.sqrt(chance * (1 - chance) / (pairs * replicates))


def test_hubs_of_very_unequal_degree_recruit_at_their_own_rates():
    """Each star's centre stays a member for an exponential time, in which it wins each leaf at rate 1."""
    degrees = [1, 2, 3, 5, 8, 20, 50, 200, 900] * 5
    graph = nx.DiGraph(
        ((star, -1), (star, leaf)) for star, size in enumerate(degrees) for leaf in range(size)
    )
    rows = [Transition("S", "V", rate=1.0, by="M"), Transition("M", "R", rate=2.0)]
    model = Parameters(states=["S", "V", "M", "R"], transitions=rows)
    ids = {"M": [(star, -1) for star in range(len(degrees))]}
    frame = simulate_on("sparse", model, graph, ids=ids, until=1, samples=11, replicates=3000, rng=11)
    won = frame[frame.time == 1].V
    assert abs(won.mean() - sum(degrees) * -np.expm1(-3) / 3) < Z * won.sem()


def test_a_small_graph_leaves_the_sparse_kernel_uncompiled_unless_rates_are_stiff():
    def needed(rates, graph):
        setup = setup_from_arguments(Parameters(**rates), graph, {}, (), 0)
        contacts = contacts_of(setup)
        return needs_sparse(costs_of(setup, contacts, rate_tables_of(setup, contacts, None)), 1, setup.size)

    assert not needed(BASE, nx.karate_club_graph())
    assert needed(BASE | {"alpha": 10**5}, nx.path_graph(6))
    assert needed(BASE, nx.path_graph(1000))
