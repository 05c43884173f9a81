"""Progress and time left: a bar on a terminal or in a notebook, and an occasional line elsewhere."""

import html
import sys
import time
from typing import Any

from numba.core import event

QUIET_SECONDS = 1.0  # quick work shows nothing
LINE_SECONDS = 5.0
FRAME_SECONDS = 0.2  # between the updates that a notebook is sent
FINISHED = "Finished"  # the label of a study's last update


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Compiling(event.Listener):
    """Knows whether Numba is compiling, and says so the first time."""

    def __init__(self, shown: bool) -> None:
        self.depth = 0
        self._to_announce = shown

    def on_start(self, started: Any) -> None:
        self.depth += 1
        if self._to_announce:
            self._to_announce = False
            kept = started.data["dispatcher"].stats.cache_path
            fate = (
                "Later runs reuse it."
                if kept
                else "It cannot be kept; set NUMBA_CACHE_DIR to a writable folder."
            )
            print(f"Compiling the code that this run needs. {fate}", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        self.depth -= 1


class NotebookBar:
    """One output for a whole study, which is updated in place. It needs no widgets."""

    def __init__(self, display: Any) -> None:
        self._display = display
        self._handle: Any = None
        self._label = ""
        self._share = 0.0
        self._sent = 0.0

    def show(self, label: str, share: float, left: str = "") -> None:
        now = time.monotonic()
        self._share = share
        if label == self._label and now - self._sent < FRAME_SECONDS:
            return
        self._label = label
        self._sent = now
        text = f"{label}: {share:.0%}" + (f", {left}" if left else "")
        bar = f'<progress value="{share:.3f}" max="1"></progress> {html.escape(text)}'
        bundle = {"text/plain": text, "text/html": bar}
        if self._handle is None:
            self._handle = self._display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)

    def close(self) -> None:
        if self._label not in ("", FINISHED):
            self.show("Stopped", self._share)


def _notebook_bar() -> NotebookBar | None:
    """A kernel has imported IPython already, and nothing else needs it."""
    ipython = sys.modules.get("IPython")
    display = sys.modules.get("IPython.display")
    if ipython and display and hasattr(ipython.get_ipython(), "kernel"):
        return NotebookBar(display.display)
    return None


class Progress:
    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._notebook = _notebook_bar() if shown else None
        self.compiling = Compiling(shown and not self._notebook)  # there the bar says so
        self._label = ""
        self._began = self._printed = 0.0
        self._first: tuple[float, float] | None = None
        self._bar: Any = None

    def update(self, label: str, share: float) -> None:
        if not self._shown:
            return
        now = time.monotonic()
        if label != self._label:
            self._clear()
            self._label = label
            self._began = now
            self._first = None
            self._printed = now - LINE_SECONDS + 2 * QUIET_SECONDS
        if share > 0 and self._first is None:  # the pace is taken from here, past compiling and resumed work
            self._first = now, share
        if self._notebook and share >= 1:
            self._notebook.show(label, 1)
        if share >= 1 or (now - self._began < QUIET_SECONDS and not self._notebook):
            return
        left = "compiling" if self.compiling.depth else "starting"
        if self._first:
            since, done = self._first
            left = (
                f"about {duration((now - since) * (1 - share) / (share - done))} left"
                if share > done
                else "under way"
            )
        if self._notebook:
            self._notebook.show(label, share, left)
        elif sys.stderr.isatty():
            self._draw(share, left)
        elif now - self._printed >= max(LINE_SECONDS, (now - self._began) / 20):
            self._printed = now
            print(f"{label}: {share:.0%}, {left}", file=sys.stderr, flush=True)

    def _draw(self, share: float, left: str) -> None:
        if self._bar is None:
            from rich import console, progress

            columns = (
                "{task.description}",
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                "{task.fields[left]}",
            )
            self._bar = progress.Progress(
                *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.add_task(self._label, total=1, left=left)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=share, left=left)

    def close(self) -> None:
        self._clear()
        if self._notebook:
            self._notebook.close()

    def _clear(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
