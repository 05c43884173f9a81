"""The mean field, the equilibria and the master equation of people who differ, or change in pairs."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import experiments
import ode
from experiments import Scenario
from ode import Parameters, Transition, mean_field
from ode._support.checks import InputError
from ode.model import expression
from tests.differing import final_law, random_case, scenario_of
from tests.models import declared

BASE = {"beta": 0.6, "phi": 0.15, "epsilon": 0.25, "alpha": 1.25, "gamma": 0.2, "mu": 0.05}
START = {"voter_share": 0.1, "member_share": 0.1, "until": 50}
EXPONENTIAL = {"x": {"distribution": "gamma", "mean": 1, "sd": 1}}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2^-1 * 4", 2),
        ("max(1, min(5, 3), 2)", 3),
        ("exp * exp(log(2))", 6),
        ("sqrt(abs(1 - 5))", 2),
    ],
)
def test_expressions(text, value):
    assert expression.evaluate(text, {"exp": 3}) == pytest.approx(value)


@pytest.mark.parametrize("text", ["exp(1, 2)", "min(1)", "open(1)", "2 ** 3", "(1, 2)"])
def test_a_bad_expression_is_refused(text):
    with pytest.raises(InputError):
        expression.parsed(text)


def test_the_reference_values():
    waiting = Parameters(
        **BASE | {"epsilon": 0}, transitions=[Transition("V", "S", rate=0.25, wait={"gamma": 2})]
    )
    assert mean_field(waiting, **START).iloc[-1][["v", "m"]].tolist() == pytest.approx(
        [0.342775, 0.405663], abs=1e-5
    )
    open_minded = Parameters(**BASE | {"beta": "0.6 * x"}, external=["x"])
    found = mean_field(open_minded, attributes=EXPONENTIAL, **START)
    assert found.iloc[-1][["v", "m"]].tolist() == pytest.approx([0.251691, 0.098591], abs=1e-5)


def epidemic(wait, rate="2", **model):
    rows = [Transition("S", "I", by="I", rate=rate), Transition("I", "R", rate=1, wait=wait)]
    return Parameters(states=list("SIR"), transitions=rows, **model)


@pytest.mark.thorough
@pytest.mark.parametrize("wait", ["fixed", {"weibull": 0.5}, {"gamma": 0.3}, {"lognormal": 0.5}])
def test_any_wait_gives_kermack_and_mckendricks_final_size(wait):
    final = optimize.brentq(lambda s: s - 0.99 * math.exp(-2 * (1 - s)), 0, 0.9)
    found = mean_field(epidemic(wait), shares={"I": 0.01}, until=90, samples=4)
    assert found.s.iloc[-1] == pytest.approx(final, abs=1e-4)


def test_a_fixed_term_follows_the_delay_equation():
    """By the method of steps, in which the founders leave together at time 1."""
    options = {"dense_output": True, "rtol": 1e-11, "atol": 1e-13}
    pieces = [integrate.solve_ivp(lambda t, s: -2 * s * (1 - s), (0, 1), [0.95], **options).sol]
    for term in range(1, 5):
        earlier = pieces[-1]
        slope = lambda t, s, earlier=earlier: -2 * s * (earlier(t - 1) - s)  # noqa: E731
        pieces.append(integrate.solve_ivp(slope, (term, term + 1), earlier(term), **options).sol)
    found = mean_field(epidemic("fixed"), shares={"I": 0.05}, until=4.9, samples=8)
    assert found.s.tolist() == pytest.approx([pieces[int(t)](t)[0] for t in found.time], abs=1e-4)


def test_waits_compete_follow_changes_and_start_again_after_a_move():
    rows = [
        Transition("M", "S", rate="q", wait="fixed"),
        Transition("M", "R", rate=0.5, wait={"weibull": 0.5}),
    ]
    model = Parameters(states=list("SMR"), rates={"q": 0.5}, transitions=rows)
    plans = {
        "changes": [{"at": 1, "rates": {"q": 1}}],
        "moves": [{"when": "R >= 20%", "from": "S", "to": "M", "share": 0.5}],
        "outcomes": {"many": {"reaches": "R >= 20%"}},
    }
    found = mean_field(model, shares={"M": 0.5}, until=2, samples=3, **plans)
    law = stats.weibull_min(0.5, scale=1)
    moved = law.ppf(0.4)
    wanted = 0.5 * law.cdf(1.5) + 0.5 * law.cdf(2 - (1 - moved) / 2 - moved)
    assert [found.r.iloc[-1], found.many.iloc[-1]] == pytest.approx([wanted, moved], abs=1e-4)


@pytest.mark.parametrize("sd", [0.5, 2])
def test_gamma_openness_gives_the_power_law_final_size(sd):
    shape = sd**-2
    final = optimize.brentq(lambda s: s - 0.99 * (1 + 2 * (1 - s) / shape) ** -shape, 0, 0.99)
    attributes = {"x": {"distribution": "gamma", "mean": 1, "sd": sd}}
    for wait in (None, "fixed"):
        found = mean_field(
            epidemic(wait, "2 * x", external=["x"]),
            attributes=attributes,
            shares={"I": 0.01},
            until=30,
            samples=2,
        )
        assert found.s.iloc[-1] == pytest.approx(final, abs=1e-4)


def test_a_contacts_change_goes_at_the_rate_of_the_other_person():
    row = Transition("A", "A", by="S", contact_to="B", rate="x^2")
    model = Parameters(states=list("SAB"), transitions=[row], external=["x"])
    found = mean_field(model, attributes=EXPONENTIAL, shares={"A": 0.25}, until=2)
    assert found.s.iloc[-1] == pytest.approx(0.75 * math.exp(-0.25 * 2 * 2), abs=1e-5)


def test_a_long_table_with_named_founders():
    ages = np.random.default_rng(1).uniform(18, 90, 3000)
    values = {
        "population.nodes": pd.DataFrame({"age": ages}),
        "attributes.age.column": "age",
        "transition.1.rate": "exp(-age / 40)",
        "initial.ids.M": np.flatnonzero(ages < 50).tolist(),
    }
    scenario = declared("SM", [("M", "S", 1)], {}, until=3, replicates=1).replace(values)
    found = experiments.run(scenario).tables["mean_field"].m.iloc[-1]
    assert found == pytest.approx(np.mean((ages < 50) * np.exp(-3 * np.exp(-ages / 40))), abs=1e-4)


def resting(rows, waits, values=(), states="SI"):
    scenario = declared(states, rows, {"I": 5}, party="I", until=1)
    return experiments.analyze(
        scenario.replace({f"transition.{k}.wait": one for k, one in waits.items()} | dict(values))
    ).summary


def test_the_invasion_number_has_the_mean_stay_before_renewal():
    found = resting([("S", "I", 2, "I"), ("I", "S", 1)], {2: "fixed"}, {"model.mu": 0.5})
    number = 2 * -math.expm1(-0.5) / 0.5
    assert found["invasion"] == pytest.approx(number)
    assert [(row["i"], row["stability"]) for row in found["equilibria"]] == [
        (0, "unstable"),
        (pytest.approx(1 - 1 / number), "stable"),
    ]


def test_the_equilibrium_over_an_attribute():
    found = resting(
        [("S", "I", 2, "I"), ("I", "S", 1)], {}, {"attributes": EXPONENTIAL, "transition.1.rate": "2 * x"}
    )
    share = optimize.brentq(lambda i: 1 - special.exp1(0.5 / i) * math.exp(0.5 / i) * 0.5 / i - i, 0.01, 1)
    assert [found["invasion"], found["equilibria"][-1]["i"]] == pytest.approx([2, share], abs=1e-5)


@pytest.mark.parametrize(("immunity", "stability"), [(3, "stable"), (12, "unstable")])
def test_a_long_fixed_immunity_makes_cycles(immunity, stability):
    """The linearised delay equation is z + b i (1 + (1 - exp(-z T)) / z) = 0."""
    share = (1 - 1 / 3) / (1 + immunity)

    def root_near(guess):
        return optimize.newton(
            lambda z: z + 3 * share * (1 + (1 - np.exp(-z * immunity)) / z), guess, disp=False
        )

    growth = max(root_near(0.05 + 1j * frequency).real for frequency in np.linspace(0.3, 1.2, 10))
    assert (growth > 0) == (stability == "unstable")
    found = resting([("S", "I", 3, "I"), ("I", "R", 1), ("R", "S", 1 / immunity)], {3: "fixed"}, states="SIR")
    assert (found["equilibria"][-1]["i"], found["equilibria"][-1]["stability"]) == (
        pytest.approx(share, abs=1e-6),
        stability,
    )


@pytest.mark.slow
def test_the_committed_win_the_naming_game_above_9_79_percent():
    found = experiments.bifurcation(Scenario.load("naming-game"), vary="initial.shares.C=0.08:0.12").summary[
        "points"
    ]
    assert [(point["kind"], point["value"]) for point in found] == [
        ("fold", pytest.approx(0.097889, abs=2e-6))
    ]


def test_the_linear_noise_of_pairs_has_their_joint_changes():
    """People pair off at the rate s, so s = 1 / (1 + 2 t), and N var = 2 (s - s^4) / 3 (van Kampen)."""
    model = Parameters(states=["S", "M"], transitions=[Transition("S", "M", by="S", contact_to="M", rate=1)])
    found = ode.linear_noise(model, size=1000, until=1).iloc[-1]
    assert [found.s, 1000 * found.var_s] == pytest.approx([1 / 3, 2 * (1 / 3 - 1 / 81) / 3])


@pytest.mark.parametrize("seed", range(6))
def test_exact_extinction_with_pairs_and_a_table(seed):
    case = random_case(seed, waits=False)
    stopped = final_law(case, lambda people: all(one.state != "B" for one in people))
    found = experiments.extinction(scenario_of(case), method="exact").summary["exact"]["probability"]
    assert found == pytest.approx(sum(chance for counts, chance in stopped.items() if not counts[2]))


def test_well_mixed_pairs_are_exact_among_hundreds():
    scenario = declared("SM", [("M", "S", 1, "M")], {"M": 100}, 300, until=1).replace(
        {"transition.1.contact_to": "S"}
    )
    found = experiments.extinction(scenario, method="exact").summary["exact"]["mean_time"]
    assert found == pytest.approx(sum(300 / (k * (k - 1)) for k in range(2, 101, 2)), rel=1e-4)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: ode.equilibria(epidemic("fixed")), "`wait`"),
        (lambda: ode.linear_noise(epidemic("fixed"), size=9, until=1), "`wait`"),
        (
            lambda: ode.exact_extinction(epidemic("fixed", party=["I"]), size=9, counts={"I": 1}, until=1),
            "`wait`",
        ),
        (lambda: ode.equilibria(epidemic(None, "x", external=["x"])), "`attributes`"),
        (
            lambda: ode.line_extinction(
                Parameters(**BASE, transitions=[Transition("V", "M", by="V", contact_to="M", rate=1)]),
                voters=1,
            ),
            "`contact_to`",
        ),
        (lambda: Transition("S", "V", by="V", rate=1, wait="fixed"), "cannot have `by`"),
        (lambda: Transition("S", "V", rate=1, contact_to="M"), "needs `by`"),
        (lambda: Transition("S", "V", by="V", rate=1, contact_to="M", response={"power": 2}), "`response`"),
        (lambda: Transition("S", "V", rate=1, wait={"gamma": 0}), "wait.gamma"),
    ],
)
def test_what_cannot_honour_them_says_so(call, said):
    with pytest.raises(InputError, match=said):
        call()
