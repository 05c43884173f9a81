"""The theory of declared models against independent equations, exact laws and reference values."""

import math
import re

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from abm import simulate
from ode import (
    Parameters,
    Transition,
    critical_core,
    equilibria,
    exact_extinction,
    graph_mean_field,
    linear_noise,
    mean_field,
    thresholds,
)
from ode.model.equations import equations
from tests.declared import RESPONSES, emptied, person_law, random_model, slope
from tests.reference import ADDED, BASE, RIVALS, TWO_TRACK, Z, base, two_track

SMOOTH = RESPONSES[:3]
RESIGNING = Parameters(**BASE, rates={"delta": 0.03}, transitions=[Transition("M", "S", rate="delta")])


def even_start(model):
    return {state: 1 / len(model.states) for state in model.states[1:]}


def declared_copy(rates):
    """The paper's model, in a form that hides what it is."""
    named = {name: rates[name] for name in ("beta", "phi", "epsilon", "alpha", "gamma")}
    transitions = [
        Transition("S", "V", by="V", rate="beta", across="sigma"),
        Transition("S", "V", by="M", rate="alpha * beta"),
        Transition("V", "S", by="S", rate="phi", across="sigma"),
        Transition("V", "S", rate="epsilon"),
        Transition("V", "M", by="M", rate="gamma"),
    ]
    others = {name: value for name, value in rates.items() if name not in named}
    return Parameters(rates=named, transitions=transitions, **others)


@pytest.mark.parametrize("seed", range(24))
def test_the_ode_of_a_random_model(seed):
    model = random_model(seed, SMOOTH)
    start = np.tile(list(model.shares.values()), len(model.states)) / len(model.states)
    end = solve_ivp(lambda _, x: slope(model, x), (0, 3), start, rtol=1e-10, atol=1e-12).y[:, -1]
    found = mean_field(model.parameters(), shares=even_start(model), until=3)
    assert list(found) == ["time", *model.states.lower()]
    assert found.iloc[-1, 1:].tolist() == pytest.approx(
        end.reshape(len(model.states), -1).sum(axis=1), abs=1e-7
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_written_equations_of_a_random_model(seed):
    model = random_model(seed)
    classes = list(model.shares)
    x = np.random.default_rng(seed).dirichlet(np.ones(len(model.states)), len(classes)).T * list(
        model.shares.values()
    )
    expected = slope(model, x.ravel()).reshape(x.shape)
    for a, affinity in enumerate(classes):
        names = {f"r{k}": row.rate[affinity] for k, row in enumerate(model.rows)}
        names |= {"mu": model.mu, "share_a": model.shares[affinity]}
        for state, shares in zip(model.states, x, strict=True):
            names |= {state: shares.sum(), f"{state}_a": shares[a]}
        sides = [line.partition(" = ")[2] for line in equations(model.parameters(), renewal=True)]
        values = [eval(side.replace("^", "**").replace("[class]", "_a"), names) for side in sides]
        assert values == pytest.approx(expected[:, a], abs=1e-10)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("of", ["party", "movement"])
def test_the_master_equation_of_a_random_model(seed, of):
    model = random_model(seed)
    start = (model.party[-1], model.party[0], model.states[0])
    states = model.party if of == "party" else model.states[1:]
    exact = emptied([(2, model)], (1 - np.eye(3)) / 3, start, states)
    counts = {state: start.count(state) for state in start[:2]}
    found = exact_extinction(model.parameters(), size=3, counts=counts, until=2, of=of)
    assert found.probability == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("seed", range(0, 40, 2))
def test_a_random_model_settles_at_an_equilibrium_that_was_found(seed):
    model = random_model(seed, SMOOTH)._replace(mu=0.1)
    found = equilibria(model.parameters())
    for point in found:
        assert abs(slope(model, list(point.shares.values()))).max() < 1e-9
    start = np.full(len(model.states), 1 / len(model.states))
    end = solve_ivp(lambda _, x: slope(model, x), (0, 3000), start, "LSODA", rtol=1e-9, atol=1e-11).y[:, -1]
    assert min(abs(end - list(point.shares.values())).max() for point in found if point.stable) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_linear_noise_of_a_random_model(seed):
    model = random_model(seed, SMOOTH)
    size = 240
    runs = simulate(
        model.parameters(), size, shares=even_start(model), until=1, samples=2, replicates=40_000, rng=1
    )
    theory = linear_noise(model.parameters(), size=size, shares=even_start(model), until=1).iloc[-1]
    for state in model.states:
        shares = runs.query("time == 1")[state] / size
        assert abs(shares.mean() - theory[f"{state.lower()}_corrected"]) < Z * shares.sem()
        allowed = Z * np.sqrt(2 / len(shares)) + 1 / size  # and the order that the expansion leaves out
        assert shares.var() == pytest.approx(theory[f"var_{state.lower()}"], rel=allowed)


def test_the_pair_approximation_is_exact_on_separate_pairs_and_refuses_a_response():
    model = random_model(6)
    first, second = model.states[:2]
    laws = [person_law([(2, model)], 1 - np.eye(2), (a, b)) for a in (first, second) for b in (first, second)]
    exact = sum(chance for law in laws for people, chance in law.items() if people[0][0] == second) / 4
    pairs = nx.Graph([(0, 1), (2, 3)])
    found = graph_mean_field(model.parameters(), pairs, shares={second: 0.5}, until=2)
    assert found[second.lower()].iloc[-1] == pytest.approx(exact, abs=1e-5)
    with pytest.raises(ValueError, match="response"):
        graph_mean_field(random_model(2).parameters(), pairs, until=2)


@pytest.mark.parametrize(("added", "_", "__", "expected"), ADDED, ids=str)
def test_reference_values_of_the_ode(added, _, __, expected):
    path = mean_field(Parameters(**BASE, transitions=[added]), voter_share=0.1, member_share=0.1, until=50)
    assert path[["v", "m"]].iloc[-1].tolist() == pytest.approx(expected, abs=1e-6)


def test_reference_equilibria_with_resignation():
    found = equilibria(RESIGNING)
    places = np.array([(point.v, point.m) for point in found])
    assert places == pytest.approx(np.array([(0, 0), (1 / 3, 0), (0.4, 0.12), (0.4, 2 / 15)]))
    assert [point.stable for point in found] == [False, True, False, True]
    assert [point.invasion for point in found] == [0, pytest.approx(0.2 / 3 / 0.08), None, None]
    assert set(vars(thresholds(RESIGNING)).values()) == {None}
    assert 0 < critical_core(RESIGNING, voter_share=0.4) == pytest.approx(0.12, abs=1e-3)


def test_reference_equilibria_of_rival_parties():
    found = {
        (round(point.shares["B"], 6), round(point.shares["C"], 6)): point for point in equilibria(RIVALS)
    }
    stability = {place: point.stable for place, point in found.items()}
    assert stability == {(0, 0): False, (0.833333, 0): False, (0, 0.75): True}
    assert found[0, 0].invasion == pytest.approx(0.3 / 0.05)
    assert found[0, 0.75].invasion == pytest.approx((0.3 * 0.25 + 0.05 * 0.75) / (0.05 + 0.15 * 0.75))
    assert math.isnan(found[0, 0].m)


def test_the_search_finds_all_that_the_closed_forms_do():
    rates = TWO_TRACK | {"beta": {"H": 10.5, "L": 0.2}}
    searched = equilibria(declared_copy(rates))
    known = equilibria(two_track(10.5))
    assert [(point.kind, point.stable) for point in searched] == [
        (point.kind, point.stable) for point in known
    ]
    assert [point.m for point in searched] == pytest.approx([point.m for point in known], abs=1e-9)
    assert equilibria(base())[1].invasion == pytest.approx(thresholds(base()).R2)


def test_members_are_not_lumped_where_their_class_matters():
    rates = Parameters(
        **TWO_TRACK | {"renewal": "inherit"},
        rates={"delta": {"H": 0.02, "L": 0.3}},
        transitions=[Transition("M", "S", rate="delta")],
    )
    exact = exact_extinction(rates, size=10, voters=2, members=3, until=10).probability
    dead = (
        simulate(rates, 10, voters=2, members=3, until=10, samples=2, replicates=100_000, rng=1).M[1::2] == 0
    )
    assert abs(dead.mean() - exact) < Z * dead.sem()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transitions": [("M", "X", 1)]}, "transition 1 (M to X): 'X' is not in model.states"),
        (
            {"transitions": [("M", "S", "delt")], "rates": {"delta": 1}},
            "transition 1 (M to S): its rate uses 'delt'",
        ),
        ({"transitions": [("M", "S", "mu - 1")]}, "transition 1 (M to S): its rate, 'mu - 1'"),
        ({"transitions": [("M", "S", "1 / (mu - mu)")]}, "transition 1 (M to S)"),
        ({"transitions": [("M", "S", math.nan)]}, "M to S"),
        ({"transitions": [("M", "M", 1)]}, "M to M: it changes a state to itself"),
        ({"transitions": [("M", "S", "sin(mu)")]}, "cannot be read"),
        ({"transitions": [("M", "S", "mu ** 2")]}, "cannot be read"),
        ({"rates": {"delta": 1}}, "model.rates.delta is declared, but no transition uses it"),
        ({"states": ["S", "V", "M", "Time"]}, "'Time' in model.states clashes with the column 'time'"),
        ({"states": ["S", "V", "M", "m"]}, "clashes with the column 'm'"),
        ({"states": ["U", "V", "M"]}, "must begin with S, V and M"),
        ({"states": ["S", "V", "M", *(f"X{k}" for k in range(14))]}, "from 2 to 16 states"),
        ({"transitions": [("M", "S", 1)] * 65}, "the limit is 64"),
        ({"party": ["S"]}, "cannot hold the first state"),
    ],
)
def test_a_bad_model_is_refused_by_name(keys, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        transitions = [Transition(old, new, rate=rate) for old, new, rate in keys.get("transitions", ())]
        Parameters(**BASE | keys | {"transitions": transitions})


def test_a_rate_that_turns_negative_later_is_refused():
    rates = Parameters(**BASE, rates={"delta": 0.03}, transitions=[Transition("M", "S", rate="mu - delta")])
    with pytest.raises(ValueError, match=r"change at 5, transition 1 \(M to S\)"):
        mean_field(rates, until=10, changes=[{"at": 5, "rates": {"delta": 0.1}}])


def epidemic(spread, recovery, mu):
    transitions = [Transition("S", "I", by="I", rate=spread), Transition("I", "R", rate=recovery)]
    return Parameters(states=["S", "I", "R"], party=["I"], mu=mu, transitions=transitions)


def test_a_share_recovers_on_time_from_a_deep_trough():
    def in_logs(_, y):
        return [0.0125 * (1 - y[0]) - 100 * y[0] * np.exp(y[1]), 100 * y[0] - 26.0125]

    times = np.linspace(0, 100, 201)
    s, log_i = solve_ivp(
        in_logs, (0, 100), [0.99, np.log(0.01)], t_eval=times, rtol=1e-11, atol=1e-12, max_step=0.02
    ).y
    path = mean_field(epidemic(100, 26, 0.0125), shares={"I": 0.01}, until=100, samples=201)
    assert log_i.min() < -200
    assert np.log(path.i).tolist() == pytest.approx(log_i, abs=1e-2)
    assert path.s.tolist() == pytest.approx(s, abs=1e-3)
    assert critical_core(epidemic(30, 10, 0.0125)) == 0


def test_an_equilibrium_on_the_step_of_a_threshold_is_found():
    leaving = Transition("B", "A", by="B", rate=2, response={"threshold": 0.4})
    [point] = equilibria(Parameters(states=["A", "B"], transitions=[Transition("A", "B", rate=0.3), leaving]))
    assert point.stable
    assert point.shares["B"] == pytest.approx(0.4, abs=1e-6)


def test_a_party_that_could_refill_from_an_empty_state_has_a_critical_core():
    joining = Transition("A", "B", by=["B", "Z"], rate=2, response={"power": 2})
    rates = Parameters(
        states=["A", "B", "Z"], party=["B"], transitions=[joining, Transition("B", "A", rate=0.3)]
    )
    assert critical_core(rates) == pytest.approx((1 - math.sqrt(0.4)) / 2, rel=1e-5)
    with pytest.raises(ValueError, match="even without founders"):
        critical_core(rates, shares={"Z": 0.1})


def test_the_order_of_classes_is_kept_for_equal_parameters():
    rates = {
        "beta": {"a": 1.0, "b": 0.0},
        "phi": 0,
        "epsilon": 0,
        "alpha": 0,
        "gamma": 0,
        "mu": 0,
        "sigma": 1,
    }
    for shares in ({"a": 0.2, "b": 0.8}, {"b": 0.8, "a": 0.2}):
        path = mean_field(Parameters(**rates, shares=shares), voter_share=0.1, until=500)
        assert path.v.iloc[-1] == pytest.approx(0.1 + 0.9 * 0.2)
