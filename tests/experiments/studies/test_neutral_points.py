"""`analyze` and `bifurcation` where first order decides nothing, or roots lie close together."""

import math

import pytest

from experiments import analyze, bifurcation
from tests.models import declared


def text(result):
    return " ".join(repr(result).split())


def q_voter(p):
    """x' = (1 - 2x) (p/2 - (1 - p) x (1 - x))."""
    rows = [("D", "U", "1 - p", "U", 2), ("U", "D", "1 - p", "D", 2), ("D", "U", "p/2"), ("U", "D", "p/2")]
    return declared("DU", rows, {"U": 60}, rates={"p": p})


def test_the_q_voter_model_has_one_pitchfork_at_a_third():
    [point] = bifurcation(q_voter(0.1), vary="model.rates.p=0.05:0.7").summary["points"]
    assert (point["kind"], point["value"], point["u"]) == ("pitchfork", pytest.approx(1 / 3, 1e-5), 0.5)


@pytest.mark.parametrize("p", [0.329, 0.33, 0.3333])
def test_a_root_close_between_two_others_is_found(p):
    half_gap = math.sqrt(1 / 4 - p / 2 / (1 - p))
    found = analyze(q_voter(p)).tables["equilibria"]
    assert found.u.tolist() == pytest.approx([0.5 - half_gap, 0.5, 0.5 + half_gap])
    assert found.stable.tolist() == [True, False, True]


def test_the_fair_voter_model_has_a_line_of_equilibria():
    voter = declared("DU", [("D", "U", "a", "U"), ("U", "D", 1, "D")], {"U": 30}, rates={"a": 1})
    result = bifurcation(voter, vary="model.rates.a=0.5:1.6")
    assert [(point["kind"], point["value"]) for point in result.summary["points"]] == [("line", 1)]
    assert "every share is one" in text(result)


@pytest.mark.thorough
def test_a_critical_epidemic_attracts_every_start():
    """x' = -x^2."""
    result = analyze(declared("SI", [("S", "I", 1, "I"), ("I", "S", 1)], {"I": 20}))
    assert result.tables["equilibria"].stability.tolist() == ["slowly stable"]
    assert "one equilibrium, which is stable" in text(result)


def test_quadratic_recruiting_grows_though_first_order_cannot_tell():
    """x' = x^2 (1 - x)."""
    result = analyze(declared("SM", [("S", "M", 1, "M", 2)], {"M": 1}))
    assert result.tables["equilibria"].stability.tolist() == ["slowly unstable", "stable"]
    assert "undecided to first order" in text(result) and "they do grow" in text(result)
    assert result.summary["critical_core"] == 0


def test_a_stall_on_a_heteroclinic_cycle_is_not_settling():
    rows = [("E", state, 1, state) for state in "ABC"]
    rows += [(loser, "E", 1, winner) for winner, loser in ("AB", "BC", "CA")]
    result = analyze(declared("EABC", rows, {"A": 30, "B": 25, "C": 20}, party="A"))
    assert "was not seen to settle" in text(result)


def test_the_critical_core_is_rounded_to_the_side_that_lives():
    """Abrams and Strogatz's languages: the threshold is where (x / (1 - x))^(a - 1) = (1 - s) / s."""
    rows = [("Y", "X", 0.4, "X", 1.31), ("X", "Y", 0.6, "Y", 1.31)]
    odds = 1.5 ** (1 / 0.31)
    result = analyze(declared("YX", rows, {"X": 160}, 200))
    assert result.summary["critical_core"] == pytest.approx(odds / (1 + odds))
    assert result.summary["critical_core_people"] == 158 and "the critical core is 158" in text(result)


def test_a_fold_among_a_few_in_a_million_is_a_fold():
    """x' = b (1 - x) x^2 / (h^2 + x^2) - x, whose roots meet where b^2 = 4 (1 + b) h^2."""
    case = declared("SM", [("S", "M", "b", "M"), ("M", "S", 1)], {"M": 20}, 10**6, rates={"b": 4e-4})
    case = case.replace({"transition.1.response": {"hill": 2, "half": 1e-4}})
    [point] = bifurcation(case, vary="model.rates.b=0.0001:0.0005").summary["points"]
    assert (point["kind"], point["value"]) == ("fold", pytest.approx(2e-8 + 2e-4 * math.hypot(1e-4, 1), 1e-5))


def test_any_core_survives_just_above_the_threshold():
    """The equation is logistic."""
    result = analyze(declared("SM", [("S", "M", 1.002, "M"), ("M", "S", 1)], {"M": 20}, 10**6))
    assert result.summary["critical_core"] == 0


@pytest.mark.thorough
def test_the_critical_core_is_named_in_the_founders_state():
    """A' = 10 A^2 (1 - A - I) - A, and I recruits nobody."""
    rows = [("S", "A", 10, "A", 2), ("A", "I", 1), ("I", "S", 5)]
    result = analyze(declared("SAI", rows, {"A": 20}, 1000, party="AI").replace({"model.founders": "A"}))
    assert "the critical core is 116 in A" in text(result)
    assert "A" in result.figures["phase_plane"].axes[0].get_ylabel()
