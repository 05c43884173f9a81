"""The mean field, the branching process and the master equation among places, against dense versions."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize

import experiments
from abm.limit import amount_in, ode_of
from experiments import Scenario
from experiments.scenario.public import settings_of
from tests import placed
from tests.declared import paper_model, random_model
from tests.models import birth_and_death
from tests.placed import FLOWS, contact_shares, scenario_of, table

BASE = {"beta": 0.6, "phi": 0.15, "epsilon": 0.25, "alpha": 1.25, "gamma": 0.2, "mu": 0.05}
THREE = [[5, 1, 0], [2, 9, 4], [0, 3, 3]]


def by_place(scenario, times):
    return ode_of(settings_of(scenario).setup(), np.array(times, float)).by_place


@pytest.mark.parametrize("way", ["mixing", "commuting", "size"])
@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_the_mean_field_is_the_dense_one(way, seed):
    model = random_model(seed, [{"power": 2}, {"hill": 2, "half": 0.4}])
    sizes = [300, 200, 500]
    mixing = {"mixing": "size"} if way == "size" else {way: THREE}
    last = model.states[-1]
    scenario = scenario_of(model, {"file": table(sizes), "local": 0.3} | mixing, {"A": {last: 60}})
    start = np.zeros((3, len(model.states)))
    start[:, 0] = [0.8, 1, 1]
    start[0, -1] = 0.2
    start = np.kron(start, list(model.shares.values()))
    shares = contact_shares(way, THREE, sizes, 0.3)
    wanted = integrate.solve_ivp(
        lambda _, x: placed.slope([model] * 3, shares, x.reshape(3, -1)).ravel(),
        (0, 4),
        start.ravel(),
        rtol=1e-9,
        atol=1e-12,
    ).y[:, -1]
    assert by_place(scenario, [0, 4])[-1] == pytest.approx(
        wanted.reshape(3, len(model.states), -1).sum(axis=2), abs=1e-7
    )


@pytest.mark.parametrize(
    ("mixing", "members"),
    [
        ({"mixing": FLOWS}, [0.216186, 0.189577]),
        ({"commuting": FLOWS}, [0.184324, 0.173724]),
        ({"mixing": "size", "local": 0.8}, [0.241603, 0.088470]),
    ],
)
def test_the_reference_values(mixing, members):
    places = {"file": table([300, 200])} | mixing
    scenario = Scenario({"model": BASE, "places": places, "initial": {"places": {"A": {"V": 30, "M": 30}}}})
    assert by_place(scenario, [0, 50])[-1, :, 2] == pytest.approx(members, abs=2e-6)


def test_mixing_by_size_is_the_well_mixed_mean_field_under_a_strategy():
    mixed = Scenario.load("ballot-access")
    places = {"file": table([1500, 400, 100]), "mixing": "size", "local": 0}
    found = [
        ode_of(settings_of(one).setup(), np.arange(17.0))
        for one in (mixed, mixed.replace({"places": places}))
    ]
    assert found[1].paths["mean_field"].to_numpy() == pytest.approx(
        found[0].paths["mean_field"].to_numpy(), abs=1e-6
    )
    assert list(found[1].firsts.values()) == pytest.approx(list(found[0].firsts.values()), abs=1e-4)


def test_a_change_a_move_and_a_condition_keep_to_their_place():
    """Nobody meets another place, and members only resign."""
    scenario = birth_and_death(0, b=0, until=3).replace(
        {
            "places": {"file": table([100, 200]), "mixing": "size", "local": 1},
            "initial.places.A.M": 50,
            "change": [{"at": 1, "place": "A", "multiply": {"q": 2}}],
            "move": [{"when": "M <= 20% in A", "from": "S", "to": "M", "share": 0.5, "place": "B"}],
        }
    )
    first = 1 + np.log(0.5 * np.exp(-0.5) / 0.2)
    wanted = [0.5 * np.exp(-2.5), 0.5 * np.exp(-0.5 * (3 - first))]
    assert by_place(scenario, [0, 3])[-1, :, 1] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(("local", "seats"), [(0.2, 0), (0.7, 121), (0.995, 1)])
def test_the_bundled_party_dissolves_or_spreads_or_is_pinned(local, seats):
    setup = settings_of(Scenario.load("wave", set={"places.local": local})).setup()
    assert amount_in(ode_of(setup, np.array([0, 3000.0])), setup, setup.strategy.outcomes[0])[-1] == seats


@pytest.mark.parametrize("way", ["mixing", "commuting"])
def test_invasion_and_taking_hold_are_those_of_the_multitype_birth_and_death_process(way):
    sizes, lean, leaving = np.array([3e5, 2e5, 5e4]), np.array([0.4, 1, 2.5]), np.array([1, 0.7, 0.5])
    places = {"file": table(sizes.astype(int), lean=lean, leaving=leaving), way: THREE}
    values = {"places": places, "transition.1.rate": "b * lean", "transition.2.rate": "2 * q * leaving"}
    result = experiments.analyze(birth_and_death(0).replace(values | {"initial.places.B.M": 3}))
    births = (0.6 * lean * sizes)[None] * contact_shares(way, THREE, sizes, 0).T / sizes[:, None]
    dying = optimize.fixed_point(
        lambda x: leaving / (leaving + births @ (1 - x)),
        np.zeros(3),
        method="iteration",
        maxiter=10**5,
        xtol=1e-13,
    )
    assert result.summary["invasion"] == pytest.approx(max(abs(np.linalg.eigvals(births / leaving[:, None]))))
    assert result.tables["taking_hold"].party.tolist() == pytest.approx(1 - dying)
    assert result.summary["branching"]["party"]["taking_hold"] == pytest.approx(1 - dying[1] ** 3)


def test_among_many_places_that_hardly_differ_the_well_mixed_invasion_numbers_return():
    places = {"grid": [20, 20], "size": 1000, "local": 0.5}
    mixed = Scenario({"model": BASE, "population": {"size": 400_000}, "initial": {"members": 2}})
    found = experiments.analyze(
        mixed.replace({"places": places, "model.beta": "0.6 + row / 1e9", "run.until": 1})
    )
    wanted = experiments.analyze(mixed).summary
    invasions = [found.summary["branching"][kind]["invasion"] for kind in ("movement", "party")]
    assert invasions == pytest.approx([0.6 / (0.15 + 0.25 + 0.05), wanted["R2"]], rel=1e-5)


def dense_chance_of_dying(model, way, start, until):
    homes = (0, 0, 0, 1, 1)
    pressure = placed.pressure_of(contact_shares(way, FLOWS, [3, 2], 0), homes)
    plan = placed.Plan(homes, lambda *_: ([model] * 2, pressure))
    law = placed.world_law(plan, [start], until)
    return sum(chance for world, chance in law.items() if not placed.party_by_place(plan, world.people).any())


@pytest.mark.parametrize("way", ["mixing", "commuting"])
def test_the_exact_chance_of_extinction(way):
    model = paper_model(BASE | {"gamma": 0.9, "mu": 0.3})
    scenario = scenario_of(model, {"file": table([3, 2]), way: FLOWS}, {"A": {"V": 1, "M": 1}}, until=5)
    found = experiments.extinction(scenario, method="exact").summary["exact"]
    assert found["probability"] == pytest.approx(dense_chance_of_dying(model, way, "MVSSS", 5), rel=1e-8)


def test_exact_answers_by_size_are_the_well_mixed_ones():
    mixed = Scenario.load("ballot-access").replace(
        {
            "population.size": 9,
            "initial.members": 2,
            "change": [],
            "move": [],
            "model.rates.split": 0,
            "outcomes.ballot.reaches": "M >= 4",
        }
    )
    places = {"file": table([4, 3, 2]), "mixing": "size", "local": 0}
    wanted, found = (
        experiments.extinction(one, method="exact") for one in (mixed, mixed.replace({"places": places}))
    )
    for key in ("probability", "mean_time"):
        assert found.summary["exact"][key] == pytest.approx(wanted.summary["exact"][key], rel=1e-4)
    assert found.summary["outcomes"]["ballot"]["exact"] == pytest.approx(
        wanted.summary["outcomes"]["ballot"]["exact"]
    )
    laws = [one.tables["quasi_stationary"].set_index(["V", "M"]).probability for one in (wanted, found)]
    assert laws[0].sub(laws[1], fill_value=0).abs().sum() < 1e-4


def test_every_way_to_share_two_founders_is_ranked_exactly():
    model = paper_model(BASE | {"gamma": 0.9, "mu": 0.3})
    scenario = scenario_of(model, {"file": table([3, 2]), "mixing": FLOWS}, {}, until=5)
    result = experiments.founders(scenario, count=2)
    starts = {"2 in A": "MMSSS", "1 in A; 1 in B": "MSSMS", "2 in B": "SSSMM"}
    wanted = {name: 1 - dense_chance_of_dying(model, "mixing", start, 5) for name, start in starts.items()}
    sets = result.tables["sets"]
    assert dict(zip(sets.founders, sets.survival, strict=True)) == pytest.approx(wanted)
    assert all(first >= second for first, second in itertools.pairwise(sets.survival))
    at_random = np.dot([0.3, 0.6, 0.1], list(wanted.values()))
    assert result.summary["rivals"]["random"]["probability"] == pytest.approx(at_random)
