"""Serving the page."""

import os
import socket
import sys
import warnings

from experiments.app import session
from experiments.scenario.settings import Settings
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

DEFAULT_PORT = 8765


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


def serve(scenario: Settings, host: str, port: int | None) -> None:
    session.Session(scenario).setup()  # bad input is refused here, not in the browser
    session.opening = scenario
    os.environ.update(
        SOLARA_APP="experiments.app.page",
        SOLARA_MODE="production",  # other modes call home
        SOLARA_TELEMETRY_MIXPANEL_ENABLE="false",
        SOLARA_THEME_SHOW_BANNER="false",
        SOLARA_KERNEL_CULL_TIMEOUT="30m",
    )
    warnings.filterwarnings("ignore", category=UserWarning, module="solara")  # about Mesa's code, and iframes
    try:
        import altair  # noqa: F401  # Mesa's visualisation needs it
        import uvicorn
        from solara.server.starlette import app
    except ImportError:
        raise InputError(
            'the app needs its extra: in the project\'s folder, run pip install ".[app]"'
        ) from None

    listener = _listen(host, None if port is None else checks.whole("--port", port, high=65535))
    if host not in ("127.0.0.1", "localhost", "::1"):
        notices.warning(f"The app has no password, and anyone who can reach {host} can use it.")
    name = f"[{host}]" if ":" in host else host
    print(f"Groundswell is at http://{name}:{listener.getsockname()[1]}/", flush=True)
    print("Press Ctrl-C to stop it.", file=sys.stderr, flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1)).run([listener])
