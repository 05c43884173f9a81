"""Serving the page."""

import ipaddress
import logging
import socket
import sys
from collections import deque

from experiments.scenario.settings import Settings
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

DEFAULT_PORT = 8765
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except OSError as error:
        if port is None:
            return _listen(host, 0)
        raise InputError(
            f"cannot listen on {host}, port {port}: {error.strerror}; see --host and --port"
        ) from None


class _NotAgain(logging.Filter):
    """A dragged slider sets the scenario up many times, each with the same notices."""

    def __init__(self) -> None:
        super().__init__()
        self._recent: deque[str] = deque(maxlen=100)

    def filter(self, record: logging.LogRecord) -> bool:
        if record.getMessage() in self._recent:
            return False
        self._recent.append(record.getMessage())
        return True


def serve(scenario: Settings, host: str, port: int | None) -> None:
    try:
        import starlette  # noqa: F401
        import uvicorn
    except ImportError:
        raise InputError(
            'the app needs its extra: in the project\'s folder, run pip install ".[app]"'
        ) from None
    from experiments.app.routes import application
    from experiments.app.tabs import Tabs

    port = None if port is None else checks.whole("--port", port, high=65535)
    tabs = Tabs(scenario)
    listener = _listen(host, port)
    # Connections inherit this. Without it each reply's body waits some 40 ms behind its header.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address, port, *_ = listener.getsockname()
    private = ipaddress.ip_address(address).is_loopback
    if not private:
        notices.warning(f"The app has no password, and anyone who can reach {host} can use it.")
    app = application(tabs, {host.lower(), *LOOPBACK_NAMES} if private else None)
    name = f"[{host}]" if ":" in host else host
    print(f"Groundswell is at http://{name}:{port}/", flush=True)
    print("Press Ctrl-C to stop it.", file=sys.stderr, flush=True)
    config = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=1)
    notices.addFilter(_NotAgain())
    uvicorn.Server(config).run([listener])
