"""The app: a tab's session, the server's guards, and a visit in headless Chromium with real clicks."""

import http.client
import json
import math
import re
import subprocess
import sys
import tomllib
from urllib.parse import urlsplit

import networkx as nx
import numpy as np
import pytest

from experiments import Scenario
from experiments.app import ensembles, tabs
from experiments.app.ensembles import ensemble_view
from experiments.app.live import TICKS
from experiments.app.session import Session
from experiments.scenario.public import settings_of
from experiments.scenario.reading import load_settings
from experiments.scenario.settings import Settings
from ode import mean_field
from ode._support.progress import no_progress
from tests.app_browser import chromium, opened, serving

HOSTILE_NAME = "<img src=x onerror=alert(1)>"
FEW = {"initial__voters": 3, "initial__members": 3}
PLACE_OF = """async (name) => {
    const { people, view } = await import("./static/view.js");
    return people.spots[view.scene.names.indexOf(name)];
}"""


def session_of(name="grassroots", **keys):
    """Keys are written as section__key."""
    return Session(load_settings(name, {key.replace("__", "."): value for key, value in keys.items()}))


def run_to(session, tick):
    while session.run.tick < tick:
        frame = session.step(1)["frame"]
    return frame


def club_file(folder):
    """A network whose file gives people's names, classes and starting states."""
    graph = nx.karate_club_graph()
    for person, facts in graph.nodes(data=True):
        facts["side"] = "H" if facts.pop("club") == "Officer" else "L"
        facts["start"] = "M" if person < 3 else "V" if person < 9 else "S"
    nx.write_graphml(nx.relabel_nodes(graph, {0: HOSTILE_NAME}), folder / "club.graphml")
    return {
        "population.file": str(folder / "club.graphml"),
        "population.class_attribute": "side",
        "population.state_attribute": "start",
    }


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


@pytest.mark.slow
def test_without_the_extra_it_says_what_to_install():
    code = (
        "import sys; sys.modules['starlette'] = None; sys.argv[1:] = ['app'];"
        " from experiments.cli import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 2 and 'pip install ".[app]"' in done.stderr


def request(address, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=90)
    text = json.dumps(body) if isinstance(body, dict) else body
    headers = {"Content-Type": "application/json"} | headers
    connection.request("GET" if body is None else "POST", path, text, headers)
    response = connection.getresponse()
    answer = response.status, response.read().decode()
    connection.close()
    return answer


@pytest.fixture(scope="module")
def address():
    with serving("activist-core") as found:
        yield found


@pytest.mark.slow
def test_the_server_refuses_other_sites_and_bad_requests(address, tmp_path):
    assert request(address, "/", Host="localhost:9")[0] == 200
    assert request(address, "/", Host="elsewhere.invalid")[0] == 403
    assert request(address, "/api/tabs", {}, Host="elsewhere.invalid")[0] == 403
    assert request(address, "/api/tabs", {}, Origin="http://elsewhere.invalid")[0] == 403
    assert request(address, "/api/tabs", {}, Origin="null")[0] == 403
    assert request(address, "/api/tabs", {}, **{"Content-Type": "text/plain"})[0] == 415
    assert request(address, "/api/tabs", " " * 5000)[0] == 413
    assert request(address, "/static/..%2Froutes.py")[0] == 404
    assert request(address, "/api/tabs/nobody/restart", {})[0] == 410

    tab = "/api/tabs/" + json.loads(request(address, "/api/tabs", {})[1])["tab"]
    before = request(address, f"{tab}/download", {})
    (tmp_path / "own.toml").write_text(Scenario.load().to_toml())
    refused = [
        ("step", "{"),
        ("step", "[" * 4000),
        ("step", {}),
        ("step", {"ticks": 10**6}),
        ("convert", {"person": -1}),
        ("convert", {"person": 200}),
        ("scenario", {"name": str(tmp_path / "own.toml")}),
        ("scenario", {"name": {}}),
        ("change", {"key": "population.file", "value": str(tmp_path / "own.toml")}),
        ("change", {"key": ["model.beta"], "value": 1}),
        ("change", {"key": "population.network", "value": {}}),
        ("change", {"key": "population.size", "value": 10**9}),
        ("change", {"key": "model.beta", "value": math.nan}),
        ("change", {"key": "model.beta", "value": "1"}),
        ("ensemble", {}),
    ]
    for action, body in refused:
        assert request(address, f"{tab}/{action}", body)[0] == 400, (action, body)
    assert request(address, f"{tab}/download", {}) == before


def type_in(page, label, value):
    box = page.get_by_label(f"{label}, as a number")
    box.fill(str(value))
    box.press("Enter")


def boxes(page):
    return [page.locator(f"#{name}").bounding_box() for name in ("people", "trajectory", "plane")]


def picture(page, name):
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.locator(f"#{name}").evaluate("canvas => canvas.toDataURL()")


@pytest.mark.slow
def test_a_visit(address, tmp_path):
    with chromium() as browser:
        from playwright.sync_api import expect

        context = browser.new_context(viewport={"width": 1280, "height": 720})
        asked = []
        failures = []
        context.on("request", lambda sent: asked.append(sent.url))
        context.on("weberror", lambda failure: failures.append(failure.error))
        context.on("console", lambda message: failures.append(message.text))
        other = opened(context, address)
        page = opened(context, address)
        status = page.locator("#status")
        expect(page.locator("#thresholds")).to_contain_text("Region V")

        page.locator("#people").hover()
        expect(page.locator("#person")).to_have_text(re.compile(r"Person \d+: (susceptible|member)"))
        page.locator("#people").click()
        expect(status).not_to_contain_text("170 susceptibles")

        before = picture(page, "trajectory")
        page.get_by_role("button", name="Step").click()
        expect(status).to_contain_text("After 2 years")
        assert picture(page, "trajectory") != before
        page.get_by_role("slider", name="Voters win susceptibles over").click()
        expect(page.locator("#thresholds")).to_contain_text("Region III")
        expect(status).to_contain_text("After 2 years")
        page.get_by_role("button", name="Play").click()
        expect(status).to_contain_text(re.compile(r"After \d\d"))
        page.get_by_role("button", name="Pause").click()
        page.get_by_role("button", name="Restart").click()
        expect(status).to_contain_text("After 0 years: 170 susceptibles")

        type_in(page, "People", 20)
        expect(status).to_contain_text("17 susceptibles 0 voters 3 members")
        expect(page.get_by_label("Starting members, as a number")).to_have_value("3")
        page.get_by_label("Network").select_option("erdos-renyi")
        page.get_by_label("Placement").select_option("hubs")
        type_in(page, "Founders' charisma", 2.5)
        expect(page.locator("#outlook")).to_contain_text("founders")
        before = picture(page, "trajectory")
        page.get_by_role("button", name="Run an ensemble").click()
        expect(page.locator("#survival-words")).to_contain_text("100 runs of 20 people")
        expect(page.locator("#survival")).to_be_in_viewport(ratio=0.99)
        assert picture(page, "trajectory") != before
        assert all(box["y"] + box["height"] <= 720 and box["width"] > 250 for box in boxes(page))
        assert page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [1280, 720]

        with page.expect_download() as download:
            page.get_by_role("button", name="Download scenario").click()
        saved = Scenario.load(download.value.path())
        beta = page.get_by_label("Voters win susceptibles over, as a number").input_value()
        setup = settings_of(saved).setup()
        assert saved.parameters.beta == float(beta) > 0.55
        assert (setup.network.size, setup.placement, setup.founder_influence) == (20, "hubs", 2.5)

        page.get_by_label("Scenario").select_option("two-track")
        expect(page.locator("#thresholds")).to_contain_text("R2' = 0.962")
        expect(page.get_by_label("Susceptibles win voters back, as a number")).to_have_value("0.1875")
        expect(page.locator("#survival")).to_be_hidden()
        expect(page.locator("#error")).to_be_empty()
        page.set_viewport_size({"width": 390, "height": 800})
        people, trajectory, plane = boxes(page)
        assert people["y"] < trajectory["y"] < plane["y"] and people["x"] == trajectory["x"] == plane["x"]
        assert page.evaluate("document.documentElement.scrollWidth") == 390

        other.get_by_role("button", name="Restart").click()
        expect(other.locator("#thresholds")).to_contain_text("Region V")
        with other.expect_download() as download:
            other.get_by_role("button", name="Download scenario").click()
        assert Scenario.load(download.value.path()) == Scenario.load("activist-core")
        assert all(url.removeprefix("blob:").startswith(address) for url in asked) and not failures


@pytest.mark.slow
def test_a_name_from_a_file_is_shown_as_text(tmp_path):
    sets = [f"--set={key}={value}" for key, value in club_file(tmp_path).items()]
    with serving("two-track", *sets) as address, chromium() as browser:
        from playwright.sync_api import expect

        page = opened(browser.new_context(), address)
        expect(page.locator("#status")).to_contain_text("3 members")
        x, y = page.evaluate(PLACE_OF, HOSTILE_NAME)
        page.locator("#people").hover(position={"x": x, "y": y})
        expect(page.locator("#person")).to_have_text(f"{HOSTILE_NAME}: member, class L, 16 contacts")
        assert page.locator("img").count() == 0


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
