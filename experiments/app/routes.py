"""The page's files and its requests, and whom they are refused to."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Callable, Collection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from experiments.app.session import Reply, Session
from experiments.app.tabs import Tabs
from ode._support.checks import InputError

FOLDER = Path(__file__).parent / "static"
# Windows takes these from its registry, where scripts are often plain text.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
TIDY_SECONDS = 60
MOST_BYTES = 4096  # of a request's body
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# Each one's method, and the fields that it takes.
ACTIONS: dict[str, tuple[Callable[..., Reply], set[str]]] = {
    "scenario": (Session.choose, {"name"}),
    "change": (Session.change, {"key", "value"}),
    "restart": (Session.restart, set()),
    "step": (Session.step, {"ticks"}),
    "convert": (Session.convert, {"person"}),
    "found": (Session.found, {"place"}),
    "canvass": (Session.canvass, set()),
    "close": (Session.close, set()),
    "theory": (Session.theory, set()),
    "basins": (Session.basins, set()),
    "start-ensemble": (Session.start_ensemble, set()),
    "ensemble": (Session.ensemble, set()),
    "stop-ensemble": (Session.stop_ensemble, set()),
    "download": (Session.download, set()),
}


def _address(url: str) -> tuple[str | None, str]:
    """The host's name, and that name with its port."""
    try:
        parts = urlsplit(url)
    except ValueError:
        raise HTTPException(400, "The address cannot be read.") from None
    return parts.hostname, parts.netloc.lower()


def _check_sender(request: Request, hosts: Collection[str] | None) -> None:
    """Another site's page can send requests here, even under a name of its own that it points at us."""
    name, address = _address("//" + request.headers.get("host", ""))
    if hosts is not None and name not in hosts:
        raise HTTPException(403, "The app answers only at the address that it printed, or at localhost.")
    origin = request.headers.get("origin")
    if origin is not None and _address(origin)[1] != address:
        raise HTTPException(403, "The app answers only its own page.")


async def _fields(request: Request, names: set[str]) -> dict[str, Any]:
    if request.headers.get("content-type", "").partition(";")[0] != "application/json":
        raise HTTPException(415, "A request must be application/json.")
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BYTES:
            raise HTTPException(413, f"A request has at most {MOST_BYTES} bytes.")
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        raise HTTPException(400, "The request is not JSON.") from None
    if not isinstance(fields, dict) or fields.keys() != names:
        raise HTTPException(400, f"The request must be an object with the fields {sorted(names)}.")
    return fields


async def _answer(work: Callable[..., Reply], *arguments: Any, **fields: Any) -> Response:
    try:
        reply = await run_in_threadpool(work, *arguments, **fields)
    except InputError as error:
        return PlainTextResponse(str(error), 400, HEADERS)
    return Response(json.dumps(reply, separators=(",", ":")), 200, HEADERS, "application/json")


def application(tabs: Tabs, hosts: Collection[str] | None) -> Starlette:
    """`hosts` are the names under which it may be reached. None allows any."""
    files = {path.name: path for path in FOLDER.iterdir() if path.suffix in MEDIA_TYPES}

    async def file(request: Request) -> Response:
        _check_sender(request, hosts)
        path = files.get(request.path_params.get("name", "index.html"))
        if path is None:
            raise HTTPException(404)
        return Response(path.read_bytes(), 200, HEADERS, MEDIA_TYPES[path.suffix])

    async def open_tab(request: Request) -> Response:
        _check_sender(request, hosts)
        await _fields(request, set())
        return await _answer(tabs.open)

    async def act(request: Request) -> Response:
        _check_sender(request, hosts)
        if request.path_params["action"] not in ACTIONS:
            raise HTTPException(404)
        method, names = ACTIONS[request.path_params["action"]]
        fields = await _fields(request, names)
        session = tabs.get(request.path_params["tab"])
        if session is None:
            raise HTTPException(
                410, "The server no longer has this tab's model. Reload the page, which keeps the settings."
            )
        response = await _answer(method, session, **fields)
        if method in (Session.choose, Session.change, Session.close):
            response.background = BackgroundTask(tabs.tidy)
        return response

    async def keep_tidy() -> None:
        while True:
            await asyncio.sleep(TIDY_SECONDS)
            await run_in_threadpool(tabs.tidy)

    @contextlib.asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        tidying = asyncio.create_task(keep_tidy())
        try:
            yield
        finally:
            tidying.cancel()
            tabs.stop_ensembles()

    routes = [
        Route("/", file),
        Route("/static/{name}", file),
        Route("/api/tabs", open_tab, methods=["POST"]),
        Route("/api/tabs/{tab}/{action}", act, methods=["POST"]),
    ]
    return Starlette(routes=routes, lifespan=lifespan)
