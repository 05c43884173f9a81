"""Moves, conditions and the changes that they set off, in every engine, against exact laws."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, stats

from abm import VoterModel, simulate
from abm.engines.common.timeline import KERNELS, PARTY
from abm.ensemble import ensemble
from abm.mesa_support.state import state_of
from abm.parallel.workers import Workers
from abm.population.arguments import setup_from_arguments
from ode import Parameters, Transition
from tests.abm.engines.kernels import forcing
from tests.abm.engines.test_declared_law import graph_of, ids_of, pressures, start_of
from tests.declared import RESPONSES, compartment_counts, random_model
from tests.reference import Z, base, fit_chance, marginal
from tests.strategic import Plan, Take, world_law

pytestmark = pytest.mark.slow  # each kernel compiles in several variants

SIGNIFICANCE = 1e-5
UNTIL = 1.2
OUT_STRENGTHS = (2.5, 2.3, 0.7)
CHARM = [0.4, 1.0, 2.5]
PATH = {"population": nx.path_graph(4), "member_ids": [0], "voter_ids": [1], "until": 5, "samples": 2}
thorough = pytest.mark.thorough


def case(model, *, on_a_graph):
    """A strategy as the reference takes it, and as a user writes it. The order of the changes matters."""
    first, founders = model.states[0], model.party[-1]

    def model_under(time, held):
        rows = list(model.rows)
        rate = rows[0].rate
        for condition in held:
            if condition == 0:
                rate = {name: 3 * value for name, value in rate.items()}
            elif condition == 1:
                rate = dict.fromkeys(rate, 0.1)
        rows[0] = rows[0]._replace(rate=rate)
        if time >= 0.5:
            rows[1] = rows[1]._replace(rate={name: 2 * value for name, value in rows[1].rate.items()})
        return model._replace(rows=rows)

    plan = Plan(
        [lambda n: n[first] >= 2, lambda n: n[first] < 1, lambda n: n[founders] > n[first]],
        model_under,
        breaks=(0.5,),
        timed=tuple((time, Take(first, founders, 1)) for time in (0.3, 0.9)),
        triggered=((1, Take(founders, first, 1, OUT_STRENGTHS if on_a_graph else None)),),
    )
    changes = [
        {"when": f"{first} >= 60%", "multiply": {"r0": 3}},
        {"when": f"{first} < 1", "rates": {"r0": 0.1}},
        {"at": 0.5, "multiply": {"r1": 2}},
    ]
    moves = [
        {"at": 0.3, "every": 0.6, "from": first, "to": founders, "share": 0.3},
        {
            "when": f"{first} < 1",
            "from": founders,
            "to": first,
            "count": 1,
            "who": "hubs" if on_a_graph else "random",
        },
    ]
    return plan, changes, {"moves": moves, "outcomes": {"lead": {"reaches": f"{founders} > {first}"}}}


def held_by(firsts, time):
    """In the reference's order, in which the outcome comes last."""
    lead, *others = firsts
    return frozenset(k for k, first in enumerate([*others, lead]) if first <= time)


def assert_law(model, coupling, influence, counts, firsts, ends=None):
    plan, _, _ = case(model, on_a_graph=coupling != "mixed")
    problem = (plan, pressures(coupling), start_of(model))
    law = world_law(*problem, UNTIL, influence)
    extinct = [None] * len(counts) if ends is None else np.isfinite(ends).tolist()
    observed = Counter(zip(map(tuple, counts), (held_by(row, UNTIL) for row in firsts), extinct, strict=True))

    def view(world):
        return (
            compartment_counts(model, world.people),
            frozenset(world.held),
            None if ends is None else world.extinct,
        )

    assert fit_chance(observed, marginal(law, view)) > SIGNIFICANCE
    early = marginal(world_law(*problem, 0.2, influence), lambda world: frozenset(world.held))
    assert fit_chance(Counter(held_by(row, 0.2) for row in firsts), early) > SIGNIFICANCE


@pytest.mark.parametrize("seed", [1, 2, 7])
@pytest.mark.parametrize(
    ("kernel", "coupling", "influence", "responses", "runs"),
    [
        ("counts", "mixed", [2.5, 1.0, 1.0], None, 40_000),
        ("dense", "share", None, None, 40_000),
        ("sparse", "edge", None, None, 40_000),
        pytest.param("dense", "edge", CHARM, None, 40_000, marks=thorough),
        pytest.param("sparse", "share", CHARM, RESPONSES, 40_000, marks=thorough),
        pytest.param("agents", "share", CHARM, RESPONSES, 500, marks=thorough),
    ],
)
def test_three_people(seed, kernel, coupling, influence, responses, runs):
    model = random_model(seed, responses)
    _, changes, settings = case(model, on_a_graph=coupling != "mixed")
    settings |= {"ids": ids_of(model)}
    if coupling == "mixed":
        population, more = 3, {"founder_influence": influence[0]}
    else:
        population = graph_of(influence)
        more = {"coupling": coupling, "weight": "weight"} | (
            {"influence_attribute": "charm"} if influence else {}
        )
    setup = setup_from_arguments(model.parameters(), population, settings | more, changes, 0, UNTIL)
    with Workers(1) as workers, forcing(kernel):
        engine = "mesa" if kernel == "agents" else "compiled"
        records = list(ensemble(workers, setup, np.array([0, UNTIL]), runs, 1, engine=engine))
    counts, ends, _, kernel_events, firsts, *_ = (
        np.concatenate(field) for field in zip(*records, strict=True)
    )
    assert KERNELS[kernel_events.sum(axis=0).argmax()] == kernel
    assert_law(model, coupling, influence, counts[:, -1].tolist(), firsts, ends[:, PARTY])


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_a_live_model(engine):
    model = random_model(2, None)
    _, changes, settings = case(model, on_a_graph=True)
    counts = []
    firsts = []
    for seed in range(200):
        keys = settings | {"ids": ids_of(model), "weight": "weight", "engine": engine, "rng": seed}
        with forcing("dense"):
            live = VoterModel(model.parameters(), graph_of(None), dt=UNTIL / 2, changes=changes, **keys)
            live.step()
            live.step()
        counts.append(list(live.counts.values()))
        firsts.append(list(state_of(live).strategy.agenda.firsts.values()))
    assert_law(model, "share", None, counts, firsts)


def assert_mean(values, truth):
    assert abs(np.mean(values) - truth) < Z * stats.sem(values)


@pytest.mark.parametrize(
    ("plans", "voters", "members"),
    [
        ({"moves": [{"at": 2, "from": "S", "to": "V", "count": 1}]}, 1.322924, 1.049570),
        ({"changes": [{"when": "S <= 1", "gamma": 1}]}, 0.678799, 1.428526),
    ],
)
def test_a_path_of_four(plans, voters, members):
    with forcing("dense"):
        table = simulate(
            base(), **PATH, **plans, outcomes={"few": {"reaches": "S <= 1"}}, replicates=100_000, rng=1
        )
    last = table[table.time == 5]
    assert_mean(last.V, voters)
    assert_mean(last.M, members)
    if "changes" in plans:
        assert_mean(last.few.notna(), 0.580586)


@pytest.mark.parametrize("samples", [2, 200])
@pytest.mark.parametrize("kernel", ["counts", "dense", "sparse"])
@pytest.mark.parametrize("condition", ["M >= 150", "S <= 25%"])
def test_the_time_of_pure_growth_is_a_sum_whatever_is_recorded(kernel, samples, condition):
    """From k members the wait is exponential, with rate k (N - k) over the number of contacts."""
    growth = Parameters(states=["S", "M"], transitions=[Transition("S", "M", rate=1, by="M")])
    network, contacts = ("well-mixed", 200) if kernel == "counts" else ("complete", 199)
    keys = {"members": 2, "network": network, "outcomes": {"most": {"reaches": condition}}}
    with forcing(kernel):
        table = simulate(growth, 200, until=40, samples=samples, replicates=3000, rng=2, **keys)
    times = table.most[table.time == 40].to_numpy()
    waits = np.array([contacts / (k * (200 - k)) for k in range(2, 150)])
    assert_mean(times, waits.sum())
    assert_mean((times - waits.sum()) ** 2, (waits**2).sum())


@pytest.mark.parametrize(
    ("kernel", "runs"), [("counts", 20_000), ("dense", 20_000), ("sparse", 20_000), ("mesa", 300)]
)
def test_a_change_lasts_and_a_move_repeats_from_the_first_time(kernel, runs):
    """The first to resign stops all resigning for a year, and brings a recruit then and each half year."""
    decay = Parameters(states=["S", "M", "R"], rates={"q": 1}, transitions=[Transition("M", "S", rate="q")])
    keys = {
        "changes": [{"when": "M < 5", "lasts": 1, "multiply": {"q": 0}}],
        "moves": [{"when": "M < 5", "every": 0.5, "from": "S", "to": "R", "count": 1}],
        "outcomes": {
            "one": {"reaches": "M <= 4"},
            "two": {"reaches": "M <= 3"},
            "third": {"reaches": "R >= 3"},
        },
        "network": "well-mixed" if kernel == "counts" else "complete",
        "engine": "mesa" if kernel == "mesa" else None,
    }
    with forcing(kernel):
        last = simulate(decay, 12, members=5, until=9, samples=2, replicates=runs, rng=3, **keys).iloc[1::2]
    assert np.allclose(last.third - last.one, 1, rtol=0, atol=1e-12)
    assert stats.kstest(last.two - last.one - 1, "expon", (0, 1 / 4)).pvalue > SIGNIFICANCE


def assert_moments(table, column, means, deviations):
    """The mean and the variance at each time."""
    found = table.groupby("time")[column]
    for (_, values), mean, deviation in zip(found, means, deviations, strict=True):
        if deviation < 1e-6:
            assert np.allclose(values, mean)
        else:
            assert_mean(values, mean)
            assert_mean((values - mean) ** 2, deviation**2)


@pytest.mark.parametrize(("at", "level"), [(25, 50), (22.5, 20)], ids=["case 28", "case 29"])
def test_sbml_immigration_and_death_with_a_reset(at, level):
    """Cases of the SBML stochastic test suite (Evans, Gillespie and Wilkinson 2008). A reset is two moves."""
    size = 10**9
    model = Parameters(
        states=["S", "X"], transitions=[Transition("S", "X", rate=1 / size), Transition("X", "S", rate=0.1)]
    )
    moves = [
        {"at": at, "from": "X", "to": "S", "share": 1},
        {"at": at, "from": "S", "to": "X", "count": level},
    ]
    table = simulate(model, size, until=50, samples=11, replicates=10_000, moves=moves, rng=4)
    times = np.linspace(0, 50, 11)
    kept = np.exp(-0.1 * np.where(times < at, times, times - at))
    old = level * (times >= at) * kept
    assert_moments(table, "X", 10 * (1 - kept) + old, np.sqrt(10 * (1 - kept) + old * (1 - kept)))


def dimers(times, most):
    """The mean and deviation of the dimers among 100 molecules, which all part once they are over `most`."""
    generator = np.zeros((most + 1, most + 1))
    for k in range(most + 1):
        generator[k, (k + 1) % (most + 1)] += 0.001 * (100 - 2 * k) * (99 - 2 * k) / 2
        generator[k, k - 1] += 0.01 * k
    generator -= np.diag(generator.sum(axis=1))
    laws = np.array([linalg.expm(generator * time)[0] for time in times])
    means = laws @ np.arange(most + 1)
    return means, np.sqrt((laws @ np.arange(most + 1) ** 2 - means**2).clip(0))


def dimerisation(size):
    """A person is a pair of molecules. With u unbound pairs, they bind at 0.001 u + 0.002 u (u - 1)."""
    rows = [
        Transition("U", "D", rate=0.001),
        Transition("U", "D", rate=0.002 * size, by="U"),
        Transition("D", "U", rate=0.01),
    ]
    return Parameters(states=["U", "D", "store", "tally"], transitions=rows)


def test_sbml_dimerisation_with_a_reset_at_a_time():
    """Case 32."""
    moves = [{"at": 25, "from": "D", "to": "U", "share": 1}]
    table = simulate(dimerisation(50), 50, until=50, samples=11, replicates=10_000, moves=moves, rng=5)
    times = np.linspace(0, 50, 11)
    assert_moments(table, "D", *dimers(np.where(times < 25, times, times - 25), 50))


def test_sbml_dimerisation_with_a_reset_on_a_condition():
    """Case 33. A condition sets a move off once, so a tally of the resets gives each its own."""
    moves = []
    for resets in range(12):
        when = f"D + tally > {30 + 100 * resets}"
        moves += [
            {"when": when, "from": "D", "to": "U", "share": 1},
            {"when": when, "from": "store", "to": "tally", "count": 100},
        ]
    keys = {"counts": {"store": 1200}, "moves": moves}
    table = simulate(dimerisation(1250), 1250, until=50, samples=11, replicates=10_000, rng=6, **keys)
    means, deviations = dimers(np.linspace(0, 50, 11), 30)
    assert math.isclose(means[-1], 20.8486048, abs_tol=1e-6)  # as the suite has them
    assert math.isclose(deviations[-1], 8.05578703, abs_tol=1e-6)
    assert table.store.min() > 0
    assert_moments(table, "D", means, deviations)
