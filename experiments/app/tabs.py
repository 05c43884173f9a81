"""The open tabs, of which there are only so many."""

import secrets
import threading
from collections import OrderedDict

from experiments.app.session import Reply, Session
from experiments.scenario.settings import Settings

MOST_TABS = 100
MOST_AGENTS = 1_000_000  # in all tabs together; a network from a file is not scaled down


class Tabs:
    """Each has a name that cannot be guessed. Beyond the limit, the one longest unused is forgotten."""

    def __init__(self, opening: Settings) -> None:
        self._opening = opening
        self._sessions: OrderedDict[str, Session] = OrderedDict()
        self._lock = threading.Lock()
        size = Session(opening).setup.size  # bad input is refused here, and not in the browser
        self._most = min(MOST_TABS, max(1, MOST_AGENTS // size))

    def open(self) -> Reply:
        session = Session(self._opening)
        name = secrets.token_urlsafe(16)
        with self._lock:
            self._sessions[name] = session
            if len(self._sessions) > self._most:
                _, oldest = self._sessions.popitem(last=False)
                oldest.stop_ensemble()
        return {"tab": name} | session.first_view()

    def get(self, name: str) -> Session | None:
        with self._lock:
            if name in self._sessions:
                self._sessions.move_to_end(name)
            return self._sessions.get(name)

    def stop_ensembles(self) -> None:
        with self._lock:
            for session in self._sessions.values():
                session.stop_ensemble()
