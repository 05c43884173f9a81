"""A tab's session in the app, with no server."""

import json
import math
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from experiments import Scenario
from experiments.app import ensembles, tabs
from experiments.app import session as sessions
from experiments.app.ensembles import ensemble_view
from experiments.app.live import TICKS
from experiments.app.session import Session
from experiments.scenario import bundled
from experiments.scenario.public import settings_of
from experiments.scenario.reading import load_settings
from experiments.scenario.settings import Settings
from ode import mean_field
from ode._support.progress import no_progress
from tests.named_club import club_file

FEW = {"initial__voters": 3, "initial__members": 3}


def session_of(name="grassroots", **keys):
    """Keys are written as section__key."""
    return Session(load_settings(name, {key.replace("__", "."): value for key, value in keys.items()}))


def run_to(session, tick):
    while session.run.tick < tick:
        frame = session.step(1)["frame"]
    return frame


def test_a_moved_rate_acts_from_then_on():
    session = session_of(population__size=300, initial__voters=30, initial__members=30)
    before = run_to(session, 100)
    session.change("model.mu", 0)
    reply = session.change("model.gamma", 0)
    assert reply["frame"]["compartments"] == before["compartments"] and reply["field"]["edits"] == [20]
    run_to(session, 200)
    members = np.array(session.run.history)[:, 2]
    assert len(set(members[:100])) > 1 and set(members[100:]) == {members[100]}

    changes = [{"at": 20, "mu": 0, "gamma": 0}]
    start = {"voter_share": 0.1, "member_share": 0.1}
    expected = mean_field(Scenario.load().parameters, **start, until=100, samples=TICKS + 1, changes=changes)
    assert reply["field"]["shares"] == pytest.approx(expected[["s", "v", "m"]].to_numpy(), abs=1e-5)


def test_the_theory_follows_the_rates():
    session = session_of("activist-core")
    assert [name for name, _ in session.theory()["thresholds"]] == [
        "R1 = 0.9",
        "No R2",
        "R3 = 1.12",
        "Region V",
    ]
    assert session.basins()["basins"]["border"][0] == pytest.approx(0.135314, rel=0.011)
    session.change("model.beta", 0.6)
    theory = session.theory()
    [stable] = [point["place"] for point in theory["equilibria"] if point["stability"] == "Stable"]
    assert theory["thresholds"][-1][0] == "Region III" and stable == pytest.approx([0.25, 0.555823], abs=1e-6)


def test_a_click_changes_one_person_and_the_ode_starts_from_there():
    session = session_of("karate-club")
    before = run_to(session, 10)["compartments"]
    reply = session.convert(5)
    before[5] = (before[5] + 1) % 3
    assert reply["frame"]["compartments"] == before
    assert reply["field"]["shares"][10] == pytest.approx(np.bincount(before, minlength=3) / 34, abs=1e-5)


def test_a_recurring_change_goes_on_past_the_end_and_the_page_says_when_it_holds():
    change = [{"at": 0.5, "lasts": 0.25, "every": 1, "beta": 0.9}]
    session = session_of("karate-club", run__until=1, change=change)
    assert run_to(session, 300)["notes"] == ["A scheduled change now sets beta = 0.9."]
    assert run_to(session, TICKS + 100)["notes"] == []
    assert run_to(session, TICKS + 300)["notes"] and session.run.model.parameters.beta == 0.9


def test_the_size_and_the_network_keep_the_starting_shares():
    session = session_of()
    assert session.change("population.size", 50)["frame"]["counts"] == [[40, 5, 5]]
    assert session.change("population.network", "karate-club")["frame"]["counts"] == [[28, 3, 3]]
    session.change("population.network", "well-mixed")
    assert session.change("population.size", 1000)["frame"]["counts"] == [[800, 100, 100]]
    assert session.change("initial.members", 1000)["frame"]["counts"] == [[0, 100, 900]]
    session.change("initial.members", 1)
    assert "members rounds to nobody" in session.change("population.size", 50)["settings"]["notes"][0]


def assert_agreement(session):
    """The download, the controls and the running model all say the same."""
    saved = Settings(tomllib.loads(session.download()["text"]))
    setup = saved.setup()
    values = {key: control.value for key, control in session.controls.items()}
    assert values == {key: control.value for key, control in Session(saved).controls.items()}
    assert session.run.history[0] == setup.start.tolist()
    assert session.run.model.parameters == setup.parameters
    assert values["population.network"] == saved.population.source
    assert values.get("population.size", setup.size) == setup.size
    assert values["initial.founder_influence"] == session.run.state.setup.founder_influence


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two-track", "rival-parties", "complex-contagion", "file", "named"])
def test_no_change_of_a_control_is_refused_or_leaves_a_disagreement(name, tmp_path):
    if name == "file":
        session = Session(load_settings("two-track", club_file(tmp_path)))
    elif name == "named":
        session = session_of("karate-club", initial__member_ids=[0, 33])
    else:
        session = session_of(name, population__size=60)
    rng = np.random.default_rng(1)
    for _ in range(30):
        keys = [key for key, control in session.controls.items() if control.restarts]
        control = session.controls[
            rng.choice([*keys, "population.network", rng.choice(list(session.controls))])
        ]
        if control.options:
            value = str(rng.choice(list(control.options)))
        else:
            high = 90 if control.key == "population.size" else control.high
            value = float(rng.choice([control.low, high, rng.uniform(control.low, high)]))
        session.change(control.key, value)
        assert_agreement(session)


def test_a_large_scenario_is_scaled_down_and_a_bad_change_leaves_it_whole():
    session = session_of("green-ca-1999")
    assert "scaled down" in session.notes[-1] and session.run.history[0][2] == 41
    with pytest.raises(ValueError, match="Starting members must be"):
        session.change("initial.members", 5_000_000)
    assert session.scenario is session.opening
    session.change("population.network", "karate-club")
    session.change("population.network", "erdos-renyi")
    assert session.setup.size == 34


def test_every_rate_of_a_case_study_can_go_to_its_least():
    session = session_of("green-ny-1999", population__size=100)
    for key in [key for key, control in session.controls.items() if not control.restarts]:
        session.change(key, session.controls[key].low)
    assert session.run.model.parameters.gamma == 0 < session.run.model.parameters.beta


def test_the_diagram_shows_a_rate_that_has_no_name_as_it_is_now():
    reply = session_of("committed-minority", population__size=20).change("transition.3.rate", 2)
    assert {"source": 2, "target": 1, "rate": "2·B"} in reply["settings"]["diagram"]["arrows"]


def test_scaling_down_keeps_a_founder_and_the_ensemble_has_the_full_size():
    session = session_of("green-ny-1999")
    assert session.run.history[0][2] == 1
    assert "1 member in place of 730 voters and 10 members" in session.notes[-1]
    assert re.search(": 100%.* of 100,000 people", ensemble_view(session.scenario, no_progress)["sentence"])


def test_the_survival_curve_and_the_bands_are_those_of_pure_death():
    keys = {"model.gamma": 0, "population.size": 20, "initial.voters": 0, "initial.members": 5}
    runs = 2000
    found = ensemble_view(load_settings("grassroots", keys | {"run.replicates": runs}), no_progress)
    for time in (20, 40, 80):
        exact = 1 - (1 - math.exp(-0.05 * time)) ** 5
        assert abs(found["survival"]["share"][time] - exact) < 4 * math.sqrt(exact * (1 - exact) / runs)
    # At time 14 members are binomial(5, 0.497), whose distribution function is 0.03, 0.19, 0.51, 0.82, 0.97.
    assert [20 * edge[14] for edge in found["bands"][2].values()] == pytest.approx([1, 2, 3, 4])


def test_a_change_stops_the_ensemble_and_frees_the_queue():
    session = session_of(run__replicates=10**9)
    session.start_ensemble()
    job = session._ensemble
    session.change("model.beta", 0.5)
    ensembles._queue.submit(int).result(timeout=120)
    with pytest.raises(ValueError, match="was stopped"):
        job.news()


def test_the_tab_longest_unused_is_forgotten(monkeypatch):
    monkeypatch.setattr(tabs, "MOST_TABS", 2)
    kept = tabs.Tabs(load_settings("karate-club"))
    first = kept.open()["tab"]
    second = kept.open()["tab"]
    kept.get(first)
    kept.open()
    assert kept.get(first) is not None and kept.get(second) is None


@pytest.mark.parametrize(
    ("before", "typed", "size"), [(60, 61, 63), (60, 59, 56), (60, 1999, 1998), (12, 10, 12)]
)
def test_a_grid_takes_the_nearest_size_in_the_direction_of_the_move(before, typed, size):
    session = session_of(population__network="lattice", population__degree=4, population__size=before, **FEW)
    session.change("population.size", typed)
    assert session.setup.size == size
    assert session.notes[-1] == f"People: {typed:,} does not fit, so it is {size:,}."


def test_the_page_says_which_party_it_means():
    assert "The party is B." in session_of("rival-parties", population__size=50).notes
    assert not any("The party is" in note for note in session_of().notes)


@pytest.mark.thorough
def test_every_bundled_scenario_opens_steps_and_takes_each_action():
    session = session_of()
    for name in bundled.scenario_texts():
        replies = [session.choose(name), session.step(2), session.canvass(), session.theory()]
        rate = next(control for control in session.controls.values() if not control.restarts)
        replies += [session.change(rate.key, (rate.value + rate.high) / 2), session.step(1)]
        assert sum(replies[-1]["frame"]["now"]) == session.setup.size
        assert replies[-2]["field"]["shares"][-1][0] is not None, name
        json.dumps(replies, allow_nan=False)


@pytest.mark.slow
def test_a_click_founds_a_branch_in_the_run_and_in_the_ode():
    still = {f"model__{rate}": 0 for rate in ("beta", "phi", "epsilon", "gamma", "mu")}
    session = session_of("wave", places__size=50, initial__places={"r6c6": {"M": 20}}, **still)
    run_to(session, 3)
    reply = session.found(0)
    assert {place: count for place, count in enumerate(reply["frame"]["places"]) if count} == {0: 5, 60: 20}
    members = [121 * 50 * row[2] for row in reply["field"]["shares"]]
    assert members[2] == pytest.approx(20, abs=0.01) and members[-1] == pytest.approx(25, abs=0.01)


def test_ties_are_sent_as_they_are_rewired():
    session = session_of("echo-chamber", population__size=100)
    before = session.first_view()["frame"]["ties"]
    assert "ties" not in session.canvass()["frame"]
    after = session.step(5)["frame"]["ties"]
    assert len(after) == len(before) and set(after) != set(before)
    assert {frozenset(tie) for tie in after} == set(map(frozenset, session.run.model.graph.edges))


def test_a_canvass_wins_one_in_a_hundred_and_a_condition_is_a_line():
    session = session_of(outcomes={"ballot": {"reaches": "V + M >= 50"}})
    assert session.canvass()["frame"]["now"] == [790, 100, 110]
    assert session.first_view()["scene"]["levels"] == [
        {"states": (1, 2), "share": 0.05, "text": "V + M >= 50"}
    ]


def test_contacts_that_give_way_to_a_grid_are_said():
    session = session_of(
        population__network="erdos-renyi", population__degree=10, population__size=100, **FEW
    )
    assert (
        "Contacts a person: 10 does not fit, so it is 8."
        in session.change("population.network", "lattice")["settings"]["notes"]
    )


def test_a_step_that_would_take_for_ever_is_answered_in_part(monkeypatch):
    monkeypatch.setattr(sessions, "STEP_SECONDS", 0.05)
    session = session_of(run__until=1e9)
    assert session.step(5)["frame"]["tick"] == 0 < session.run.state.clock


def test_tabs_share_a_graph_and_go_when_closed_idle_or_too_large(monkeypatch):
    kept = tabs.Tabs(load_settings("grassroots", {"population.network": "complete", "population.size": 300}))
    closed, idle, old, new = (kept.open()["tab"] for _ in range(4))
    assert kept.get(old).setup.network is kept.get(new).setup.network
    kept.get(closed).close()
    kept._used[idle] -= tabs.IDLE_SECONDS + 1
    kept.tidy()
    assert [kept.get(name) is None for name in (closed, idle, old, new)] == [True, True, False, False]
    kept._most_bytes = kept._bytes() - 1
    kept.tidy()
    assert kept.get(old) is None and kept.get(new) is not None


def test_a_party_that_is_larger_on_show_is_said_to_be():
    session = session_of(population__size=10**6, initial__voters=0, initial__members=20)
    assert "about 25 times the true share" in " ".join(session.notes)


def test_scaling_places_down_keeps_a_hamlet_and_a_founder():
    towns = pd.DataFrame({"name": ["City", "Town", "Hamlet"], "size": [10**7, 20_000, 10]})
    rates = Scenario.load().parameters
    places = {"file": towns, "mixing": "size", "local": 0.5}
    session = Session(settings_of(Scenario(rates, places=places, initial={"places": {"Town": {"M": 20}}})))
    assert session.setup.places.sizes.min() == 1 and session.setup.size == 100_000
    assert session.run.history[0][2] == 1
    assert "about 5.0 times the true share" in " ".join(session.notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ballot-access", "limited-activists"])
def test_a_named_rate_is_valid_at_both_ends_of_its_slider(name):
    session = Session(load_settings(name))
    for key in [key for key in session.controls if key.startswith("model.rates.")]:
        control = session.controls[key]
        for value in (control.low, control.high):
            assert session.scenario.replace({key: value}).setup().periods


def test_the_diagram_has_no_loops_and_shows_what_a_meeting_does_to_the_contact():
    arrows = Session(load_settings("naming-game")).first_view()["settings"]["diagram"]["arrows"]
    assert all(arrow["source"] != arrow["target"] for arrow in arrows)
    assert any("on meeting" in arrow["rate"] for arrow in arrows)
