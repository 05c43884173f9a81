"""Reading conditions, moves, outcomes and labels; and the rates that changes make together."""

import operator
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments import Scenario
from experiments.scenario.public import settings_of
from ode._support.checks import InputError
from ode.model.conditions import condition
from ode.model.moves import checked_moves
from ode.model.schedule import schedule
from ode.model.strategy import planned
from tests.reference import RIVALS, base, two_track

SIGNS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}
MOVE = {"at": 1, "from": "S", "to": "M", "count": 5}


@given(st.sampled_from(list(SIGNS)), st.integers(0, 1000), st.integers(1, 3000))
def test_a_percentage_is_compared_without_rounding(sign, tenths, size):
    read = condition("when", f"V + party {sign} {tenths / 10}%", base())
    inside = np.arange(size + 1)
    holds = np.column_stack([size - inside, inside // 2, inside - inside // 2]) @ read.weights(
        3
    ) >= read.needed(size)
    assert holds.tolist() == [SIGNS[sign](Fraction(int(k), size), Fraction(tenths, 1000)) for k in inside]


def test_sums_may_share_a_state_across_the_sign():
    assert condition("when", "movement ≥ m + s", base()).weights(3).tolist() == [-1, 1, 0]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("party => 5%", "character 7: +, >=, >, <= or < must come here, not '=>'"),
        ("V + Q > 3", "character 5: 'Q' is not in model.states"),
        ("5 >= 3", "character 1: a state, party or movement must come here"),
        (
            "M >=",
            "character 5: a number of people, a percentage or a state must come here, but the text ends",
        ),
        ("M >= 1,000", "character 7: numbers take a decimal point"),
        ("M >= 0.05", "character 6: 0.05 is under one person; for a share write 5%"),
        ("M > 120%", "character 5: no share is over 100%"),
        ("M > 1e999", "character 5: no population is so large"),
        ("party + M > 1", "character 9: this counts M a second time"),
        ("M > 5 and V > 2", "character 7: the end must come here, not 'and'"),
        ("M > party", "the same people"),
        ("__import__('os').getcwd() > 0", "character 1: '__import__' is not in model.states"),
        (5, "must be text"),
    ],
)
def test_a_bad_condition_is_refused_with_its_place(text, said):
    with pytest.raises(InputError, match=re.escape(said)) as error:
        Scenario.load(set={"outcomes.goal.reaches": text})
    assert "outcomes.goal.reaches" in str(error.value)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"move": [MOVE | {"when": "M < 1"}]}, "`at` or `when`, not both"),
        ({"move": [{"at": 1, "from": "S", "to": "M"}]}, "needs `count` or `share`"),
        ({"move": [MOVE | {"to": "S"}]}, "must differ"),
        ({"move": [MOVE | {"count": 2.5}]}, "move.1.count must be a whole number"),
        ({"move": [MOVE | {"count": "9 * budget"}]}, "'budget', which is not a rate"),
        ({"move": [MOVE | {"every": 1e-9}]}, "recurs more than"),
        ({"move": [MOVE | {"who": "hubs"}]}, "needs a graph"),
        ({"change": [{"when": "M > 5", "lasts": 1, "every": 2, "mu": 0}]}, "only once"),
        ({"change": [{"at": 1, "beta": 1, "multiply": {"beta": 2}}]}, "both sets and multiplies beta"),
        ({"change": [{"at": 1, "multiply": {"delta": 2}}]}, "unknown key change.multiply.delta"),
        ({"change": [{"when": "M > 5", "gamma": -1}]}, "in the change when M > 5, model.gamma"),
        ({"change": [{"when": f"M > {k}", "beta": k} for k in range(9)]}, "too many ways"),
        ({"move.1.when": "M > 1"}, "move.1.when names no key of the 0 moves"),
        ({"outcomes.m": {"count": "M"}}, "clashes with 'm'"),
        ({"outcomes.party": {"count": "V"}}, "clashes with 'party'"),
        ({"outcomes.goal": "M > 5"}, "must be either"),
        ({"model.labels.Q": "quakers"}, "unknown key model.labels.Q"),
    ],
)
def test_a_bad_strategy_is_refused(keys, said):
    with pytest.raises(InputError, match=re.escape(said)):
        settings_of(Scenario.load(set=keys)).setup()


def test_setting_a_key_removes_its_other_spelling():
    scenario = Scenario.load("ballot-access")
    keys = {"move.1.share": 0.01, "move.1.when": "M < 5", "change.1.at": 3, "outcomes.ballot.count": "M"}
    tables = settings_of(scenario.replace(keys | {"change.1.multiply.reach": 2})).tables
    assert tables["move"] == [{"from": "S", "to": "M", "share": 0.01, "when": "M < 5"}]
    assert tables["change"] == [{"at": 3, "multiply": {"beta": 1.5, "reach": 2}}]
    assert tables["outcomes"]["ballot"] == {"count": "M"}


@pytest.mark.parametrize(("at", "every", "third"), [(0, 0.1, 0.3), (0.07, 0.1, 0.37), (0, 1 / 12, 0.25)])
def test_repeats_fall_on_the_times_as_written(at, every, third):
    [move] = checked_moves([MOVE | {"at": at, "every": every}], base(), 1)
    assert move.times(third)[3:] == [third]


def test_factors_multiply_and_leave_nothing_behind():
    changes = [
        {"at": 1, "lasts": 3, "multiply": {"beta": 2}},
        {"at": 2, "multiply": {"beta": {"L": 10}}},
        {"at": 5, "beta": 1},
    ]
    betas = {at: rates.beta for at, rates in schedule(two_track(), changes)}
    assert betas == {
        0: {"H": 10, "L": 0.2},
        1: {"H": 20, "L": 0.4},
        2: {"H": 20, "L": 4},
        4: {"H": 10, "L": 2},
        5: 1,
    }


def test_a_combination_can_be_multiplied():
    change = [{"at": 1, "multiply": {"beta_minus_phi": 2}}]
    _, (_, later) = settings_of(Scenario.load(set={"change": change})).periods
    assert (later.beta, later.phi) == (pytest.approx(2 * 0.45 + 0.15), 0.15)


def test_independent_changes_need_no_regime_for_each_order():
    changes = [{"when": f"B >= {k}%", "multiply": {"mu": 2}} for k in range(1, 9)]
    _, strategy = planned(RIVALS, changes, (), None, 1)
    assert len(strategy.regimes.rates) == 2**8
    assert {rates.mu / RIVALS.mu for _, rates in strategy.regimes.rates} == {2.0**k for k in range(9)}
