"""The app's frame rate in headless Chromium, and the manual's picture of it.

python -m tests.benchmarks.app [frames] [tabs] [picture]
"""

import statistics
import time
import tracemalloc
from pathlib import Path

from experiments import Scenario
from experiments.app.tabs import Tabs
from experiments.scenario.public import settings_of
from tests.app_browser import chromium, opened, serving
from tests.benchmarks.common import chosen, row

PICTURE = Path(__file__).parents[2] / "docs" / "figures" / "app.png"
SECONDS = 4
ROUNDS = 3
# The line of status is rewritten with each drawing. A frame is one that shows a later time than the last.
COUNT_FRAMES = """() => {
    const status = document.getElementById("status");
    window.shown = new Set();
    new MutationObserver(() => window.shown.add(status.firstChild.textContent))
        .observe(status, { childList: true });
}"""


def frame_rate(page):
    page.get_by_role("button", name="Restart").click()
    page.get_by_text("After 0 years").wait_for()
    page.get_by_role("button", name="Play").click()
    first = page.evaluate("window.shown.clear() ?? performance.now()")
    time.sleep(SECONDS)
    count, last = page.evaluate("[window.shown.size, performance.now()]")
    page.get_by_role("button", name="Pause").click()
    return 1000 * count / (last - first)


def frames():
    row("people", "network", "frames a second")
    row("---", "---", "---")
    for size, network in ((500, "well-mixed"), (500, "erdos-renyi"), (2000, "erdos-renyi")):
        sets = ["--set", f"population.size={size}", "--set", f"population.network={network}"]
        with serving(*sets) as address, chromium() as browser:
            page = opened(browser.new_context(viewport={"width": 1280, "height": 720}), address)
            page.evaluate(COUNT_FRAMES)
            row(size, network, f"{statistics.median(frame_rate(page) for _ in range(ROUNDS)):.0f}")


def tabs():
    """Twenty, each with the largest graph that the controls allow."""
    keys = {"population.size": 2000, "population.network": "complete"}
    opened_tabs = Tabs(settings_of(Scenario.load(set=keys)))
    tracemalloc.start()
    sessions = [opened_tabs.get(opened_tabs.open()["tab"]) for _ in range(20)]
    row(
        "MiB that 20 tabs hold, on a complete graph of 2,000",
        f"{tracemalloc.get_traced_memory()[0] / 2**20:.0f}",
    )
    while sessions:
        sessions.pop().close()
    opened_tabs.tidy()
    row("MiB once they are closed", f"{tracemalloc.get_traced_memory()[0] / 2**20:.0f}")


def screenshot(path):
    """The karate club, part of the way through a run, with its ensemble."""
    with serving("karate-club") as address, chromium() as browser:
        page = opened(browser.new_context(viewport={"width": 1280, "height": 720}), address)
        page.get_by_role("button", name="Run an ensemble").click()
        page.get_by_text("Chance that the party").wait_for()
        page.evaluate("for (let step = 0; step < 60; step++) document.getElementById('step').click()")
        page.get_by_text("After 60 years").wait_for()
        page.mouse.move(0, 0)
        page.screenshot(path=path)


def picture():
    screenshot(PICTURE)


if __name__ == "__main__":
    for part in chosen({"frames": frames, "tabs": tabs, "picture": picture}):
        part()
