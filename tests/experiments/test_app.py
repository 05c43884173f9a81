"""The app in headless Chromium, with real clicks. With REQUIRE_BROWSER=1, no browser is a failure."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from experiments import Scenario
from experiments.app.session import LiveModel, Session
from experiments.scenario.public import settings_of
from experiments.scenario.reading import load_settings
from tests.reference import COMMAND

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture
def address():
    if not BROWSER:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(
            "there is no Chromium on the PATH"
        )
    server = subprocess.Popen(
        [*COMMAND, "app", "activist-core", "--port=0"], stdout=subprocess.PIPE, text=True
    )
    try:
        yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
    finally:
        server.kill()
        server.communicate()


def slide(page, name, share):
    track = page.locator(f".slider-{name} .v-slider")
    track.click(position={"x": share * track.bounding_box()["width"], "y": 10})


def choose(page, label, option):
    page.locator(".v-select", has_text=label).click()
    page.get_by_role("option", name=option, exact=True).click()


@pytest.mark.slow
def test_a_visit(address, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=BROWSER, args=["--disable-background-networking"]
        )
        context, outside = browser.new_context(viewport={"width": 1400, "height": 1100}), []
        context.route(
            lambda url: not url.startswith(address),
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        page, other = context.new_page(), context.new_page()
        for tab in (page, other):
            tab.goto(address)
            expect(tab.locator(".thresholds")).to_contain_text("region V")
            expect(tab.locator(".view")).to_have_count(3)
        page.bring_to_front()

        before = page.locator(".view-trajectory").get_attribute("src")
        page.get_by_role("button", name="Step").click()
        expect(page.get_by_text("After 2 years")).to_be_visible()
        expect(page.locator(".view-trajectory")).not_to_have_attribute("src", before)
        page.get_by_role("button", name="▶").click()
        expect(page.get_by_text(re.compile(r"After ([6-9]|\d\d+) years"))).to_be_visible()
        page.get_by_role("button", name="❚❚").click()
        expect(page.get_by_role("button", name="Step")).to_be_enabled()
        page.get_by_role("button", name="Reset").click()
        expect(page.get_by_text("After 0 years")).to_be_visible()

        slide(page, "beta", 0.7)
        expect(page.locator(".thresholds")).to_contain_text("region III")
        slide(page, "people", 0.004)
        expect(page.get_by_text("That change was not made")).to_be_visible()
        choose(page, "Network", "erdos-renyi")
        expect(page.locator(".slider-contacts")).to_be_visible()
        expect(page.get_by_text("That change was not made")).to_be_hidden()
        page.get_by_role("button", name="Run an ensemble").click()
        expect(page.locator(".survival")).to_contain_text("95% interval")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download scenario").click()
        download.value.save_as(tmp_path / "saved.toml")
        saved = Scenario.load(tmp_path / "saved.toml")
        assert saved.parameters.beta > 0.8 and settings_of(saved).setup().network.size == 200

        choose(page, "Scenario", "two-track")
        expect(page.locator(".thresholds")).to_contain_text("R2 = 0.962")
        expect(page.locator(".slider-phi")).to_contain_text("0.1875")
        expect(other.locator(".thresholds")).to_contain_text("region V")
        expect(other.get_by_text("After 0 years: 170 susceptibles")).to_be_attached()
        assert not outside


def test_a_large_scenario_is_scaled_down_and_a_bad_change_leaves_it_whole():
    session = Session(load_settings("green-ca-1999"))
    assert "scaled down" in session.notice and LiveModel(session).counts["M"] == 41
    with pytest.raises(ValueError, match="only 4,840,000 people"):
        session.change({"initial.members": 5_000_000})
    session.change({"population.network": "karate-club"})
    session.change({"population.network": "regular"})
    assert session.setup().size == 34


def test_scaling_down_keeps_a_founder_and_the_ensemble_has_the_full_size():
    from experiments.app.page import survival_words

    session = Session(load_settings("green-ny-1999"))
    assert (
        LiveModel(session).counts["M"] == 1
        and "1 member in place of 730 voters and 10 members" in session.notice
    )
    assert "among 100,000 well-mixed people: 100%" in survival_words(session.scenario)


def test_without_the_extra_it_says_what_to_install():
    code = (
        "import sys; sys.modules['solara'] = None; sys.argv[1:] = ['app']; from experiments.cli import main;"
        " main()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 2 and 'pip install ".[app]"' in done.stderr
