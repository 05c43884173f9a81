"""The open tabs, which may hold only so much memory, and only while they are used."""

import gc
import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Iterable

from experiments.app.session import Reply, Session
from experiments.scenario.settings import Settings
from ode._support import memory

MOST_TABS = 100
MOST_BYTES = 1 << 30  # in all tabs together, and no more than half of what the process may use
IDLE_SECONDS = 1800


class Tabs:
    """Each has a name that cannot be guessed. Beyond the limits, the one longest unused is forgotten."""

    def __init__(self, opening: Settings) -> None:
        self._opening = opening
        self._sessions: OrderedDict[str, Session] = OrderedDict()
        self._used: dict[str, float] = {}
        self._lock = threading.Lock()
        self._most_bytes = min(MOST_BYTES, memory.usable()[0] / 2)
        Session(opening)  # bad input is refused here, and not in the browser

    def open(self) -> Reply:
        session = Session(self._opening)
        name = secrets.token_urlsafe(16)
        with self._lock:
            self._sessions[name] = session
            self._used[name] = time.monotonic()
        self.tidy()
        return {"tab": name} | session.first_view()

    def get(self, name: str) -> Session | None:
        with self._lock:
            if name in self._sessions:
                self._sessions.move_to_end(name)
                self._used[name] = time.monotonic()
            return self._sessions.get(name)

    def _bytes(self) -> int:
        """A graph that tabs share counts once."""
        parts: dict[int, int] = {}
        for session in self._sessions.values():
            parts |= session.bytes_by_part()
        return sum(parts.values())

    def _forget(self, names: Iterable[str]) -> None:
        for name in list(names):
            self._sessions.pop(name).stop_ensemble()
            del self._used[name]

    def tidy(self) -> None:
        """Forget the tabs that are closed or idle, and then any that are too many. The last used stays."""
        with self._lock:
            before = len(self._sessions)
            idle_since = time.monotonic() - IDLE_SECONDS
            self._forget(
                name for name, one in self._sessions.items() if one.is_closed or self._used[name] < idle_since
            )
            while len(self._sessions) > MOST_TABS or (
                len(self._sessions) > 1 and self._bytes() > self._most_bytes
            ):
                self._forget([next(iter(self._sessions))])
            has_forgotten = len(self._sessions) < before
        if has_forgotten:
            gc.collect()  # a model and its agents refer to each other

    def stop_ensembles(self) -> None:
        with self._lock:
            for session in self._sessions.values():
                session.stop_ensemble()
