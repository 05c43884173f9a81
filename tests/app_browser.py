"""The app's server, and a headless Chromium. With REQUIRE_BROWSER=1, no browser is a failure."""

import contextlib
import os
import re
import shutil
import subprocess

import pytest

from tests.reference import COMMAND

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PATIENCE_MS = 90_000  # the first use compiles
SLOW_REPLIES = """(() => {
    const fetch = window.fetch;
    const late = (reply) => new Promise((resolve) => setTimeout(resolve, 400, reply));
    window.fetch = (...given) => fetch(...given).then(late);
})()"""


@contextlib.contextmanager
def serving(*arguments):
    """Gives the address of `groundswell app`."""
    server = subprocess.Popen([*COMMAND, "app", *arguments, "--port=0"], stdout=subprocess.PIPE, text=True)
    try:
        yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
    finally:
        server.kill()
        server.communicate()


@contextlib.contextmanager
def chromium():
    if not BROWSER:
        give_up = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        give_up("there is no Chromium on the PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=["--disable-background-networking"])


def opened(context, address):
    """A new tab, once it shows all that it will."""
    page = context.new_page()
    page.set_default_timeout(PATIENCE_MS)
    with page.expect_response("**/basins"):
        page.goto(address)
    return page
