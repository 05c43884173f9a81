"""In the browser: typing ahead of slow replies, reloading, keys, taps, places and ties."""

import re

import pytest

from tests.app_browser import SLOW_REPLIES, chromium, opened, serving

pytestmark = pytest.mark.slow
SCREEN = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True}


@pytest.fixture(scope="module")
def served():
    with serving("activist-core") as address, chromium() as browser:
        yield browser, address


@pytest.fixture
def visit(served):
    browser, address = served
    contexts = []
    failures = []

    def new_page(device=SCREEN):
        contexts.append(browser.new_context(**device))
        contexts[-1].on("weberror", lambda failure: failures.append(failure.error))
        return opened(contexts[-1], address)

    yield new_page
    for context in contexts:
        context.close()
    assert not failures


def expect(locator):
    from playwright import sync_api

    return sync_api.expect(locator)


def box(page, label):
    return page.get_by_label(f"{label}, as a number")


def button(page, name):
    return page.get_by_role("button", name=name)


def choose(page, scenario, status):
    page.get_by_label("Scenario").select_option(scenario)
    expect(page.locator("#status")).to_contain_text(status)


def drawn(page, expression):
    """From what the page knows."""
    return page.evaluate(f"import('./static/view.js').then(({{ view }}) => {expression})")


def test_a_click_on_a_button_acts_on_a_number_that_was_only_typed(visit):
    page = visit()
    page.evaluate(SLOW_REPLIES)
    box(page, "Starting members").fill("60")
    button(page, "Run an ensemble").click()
    expect(page.locator("#survival-words")).to_contain_text("100 runs of 200 people")
    expect(page.locator("#status")).to_contain_text("60 members")

    box(page, "Starting members").fill("10")
    box(page, "Starting members").press("Enter")
    expect(page.locator("#survival-card")).to_have_class(re.compile("stale"))
    button(page, "Run an ensemble").click()
    expect(page.locator("#earlier-words")).to_contain_text("the one before")


def test_a_late_reply_leaves_what_is_being_typed(visit):
    page = visit()
    box(page, "Starting voters").fill("20")
    box(page, "Starting voters").press("Enter")
    expect(page.locator("#status")).to_contain_text("20 voters")
    page.evaluate(SLOW_REPLIES)
    box(page, "People").fill("850")
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    expect(box(page, "Starting voters")).to_be_focused()
    expect(box(page, "Starting voters")).to_have_value("85")
    page.keyboard.type("5")
    page.keyboard.press("Enter")
    expect(page.locator("#status")).to_contain_text(" 5 voters")
    expect(box(page, "People")).to_have_value("850")


def test_an_adjustment_is_said_and_the_settings_outlast_a_reload(visit):
    page = visit()
    page.get_by_label("Network").select_option("erdos-renyi")
    expect(box(page, "Contacts a person")).to_have_value("10")
    page.get_by_label("Network").select_option("lattice")
    expect(page.locator("#notes")).to_contain_text("Contacts a person: 10 does not fit, so it is 4.")
    box(page, "Voters win susceptibles over").press("ArrowUp")
    expect(page.locator("#thresholds")).to_be_visible()
    page.locator("body:not(.busy)").wait_for()
    beta = box(page, "Voters win susceptibles over").input_value()
    page.reload()
    expect(page.get_by_label("Network")).to_have_value("lattice")
    expect(box(page, "Voters win susceptibles over")).to_have_value(beta)


def test_the_keyboard_reaches_the_people(visit):
    page = visit()
    page.locator("#people").press("ArrowRight")
    first = drawn(page, "view.pointed")
    page.keyboard.press("ArrowRight")
    assert drawn(page, "view.pointed") not in (None, first)
    page.keyboard.press("Enter")
    expect(page.locator("#status")).not_to_contain_text("170 susceptibles")


def test_on_a_phone_a_tap_only_looks_and_the_chart_stays_beside_the_rates(visit):
    page = visit(PHONE)
    page.locator("#people").tap()
    expect(page.locator("#person")).to_contain_text("Person")
    expect(page.locator("#status")).to_contain_text("170 susceptibles")
    button(page, "Change state").tap()
    expect(page.locator("#status")).not_to_contain_text("170 susceptibles")
    box(page, "People leave, and newcomers arrive").scroll_into_view_if_needed()
    expect(page.locator("#trajectory")).to_be_in_viewport(ratio=0.99)


def test_a_click_founds_a_branch_in_that_place(visit):
    page = visit()
    choose(page, "wave", "60,")
    page.locator("#people").press("ArrowLeft")
    for _ in range(3):
        page.keyboard.press("ArrowLeft")
    expect(page.locator("#person")).to_contain_text(": 0 of 500")
    page.keyboard.press("Enter")
    expect(page.locator("#person")).to_contain_text(re.compile(r": [1-9]\d* of 500"))


def test_ties_rewire_and_a_canvass_recruits(visit):
    page = visit()
    choose(page, "echo-chamber", "360 susceptibles")
    button(page, "Canvass").click()
    expect(page.locator("#status")).not_to_contain_text("360 susceptibles")
    before = drawn(page, "view.live.ties")
    button(page, "Step").click()
    expect(page.locator("#status")).to_contain_text("After 0.6 years")
    after = drawn(page, "view.live.ties")
    assert len(after) == len(before) and after != before
