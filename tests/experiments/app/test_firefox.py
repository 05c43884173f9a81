"""Typing ahead of slow replies, in Firefox. It needs `pip install marionette_driver`."""

import shutil
import socket

import pytest

from tests.app_browser import PATIENCE_MS, SLOW_REPLIES, serving

pytestmark = pytest.mark.thorough
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
TAB, ENTER = "\ue004", "\ue007"


class Page:
    def __init__(self, driver):
        self.driver = driver

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def box(self, label):
        return self.find(f'[aria-label="{label}, as a number"]')

    def fill(self, label, text):
        self.driver.execute_script("arguments[0].focus(); arguments[0].select()", [self.box(label)])
        self.type(text)

    def type(self, text):
        self.driver.actions.sequence("key", "keyboard").send_keys(text).perform()

    def wait(self, holds):
        from marionette_driver import Wait

        Wait(self.driver, timeout=PATIENCE_MS / 1000).until(lambda _: holds())

    def shows(self, selector, text):
        self.wait(lambda: text in " ".join(self.find(selector).text.split()))


@pytest.fixture
def page(tmp_path):
    marionette = pytest.importorskip("marionette_driver.marionette")
    if not FIREFOX:
        pytest.skip("there is no Firefox on the PATH")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with serving("activist-core") as address:
        driver = marionette.Marionette(
            bin=FIREFOX,
            app="fxdesktop",
            port=port,
            headless=True,
            workspace=tmp_path,
            gecko_log=str(tmp_path),
        )
        try:
            driver.start_session()
            driver.navigate(address)
            opened = Page(driver)
            opened.shows("#status", "members")
            driver.execute_script(SLOW_REPLIES, sandbox=None)
            yield opened
        finally:
            driver.quit(in_app=False)
            driver.cleanup()


def test_a_click_on_a_button_acts_on_a_number_that_was_only_typed(page):
    page.fill("Starting members", "60")
    page.driver.find_element("xpath", "//button[contains(., 'Run an ensemble')]").click()
    page.shows("#survival-words", "100 runs of 200 people")
    assert "60 members" in page.find("#status").text


def test_a_late_reply_leaves_what_is_being_typed(page):
    page.fill("Starting voters", "20" + ENTER)
    page.shows("#status", "20 voters")
    page.fill("People", "850" + TAB + TAB)
    page.wait(lambda: page.box("Starting voters").get_property("value") == "85")
    page.type("5" + ENTER)
    page.shows("#status", " 5 voters")
    assert page.box("People").get_property("value") == "850"
