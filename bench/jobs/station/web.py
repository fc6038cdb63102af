"""The page's web server. It runs beside the loop, and never touches an instrument."""

from __future__ import annotations

import json
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from bench.jobs.station.access import Access, Address
from bench.jobs.station.desk import Desk, NotNow
from bench.jobs.station.line import sentence
from reports.errors import Refused
from reports.store import Store

LARGEST_REQUEST = 4096  # bytes
CLOSING_SECONDS = 2
_ASSETS = {
    "/": ("index.html", "text/html"),
    "/station.css": ("station.css", "text/css"),
    "/station.js": ("station.js", "text/javascript"),
}


def _headers(allowed: str) -> dict[str, str]:
    policy = "frame-ancestors 'none'; base-uri 'none'; form-action 'none'; img-src data:"
    return {
        "Content-Security-Policy": f"default-src 'none'; {policy}; {allowed}",
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
    }


_PAGE = _headers("script-src 'self'; style-src 'self'; connect-src 'self'")
_REPORT = _headers("style-src 'unsafe-inline'")


def application(desk: Desk, store: Store, token: str | None = None) -> ASGIApp:
    async def state(_: Request) -> Response:
        return Response(json.dumps(desk.state()), 200, _PAGE, "application/json")

    def action(path: str, act: Callable[..., None], *names: str) -> Route:
        async def endpoint(request: Request) -> Response:
            try:
                act(*await _texts(request, names))
            except (Refused, NotNow) as error:
                status = 409 if isinstance(error, NotNow) else 400
                return JSONResponse({"error": sentence(str(error))}, status, _PAGE)
            return await state(request)

        return Route(path, endpoint, methods=["POST"])

    def report(request: Request) -> Response:
        from reports.unit.html import write_html

        try:
            attempts = store.attempts(serial=request.query_params.get("serial", ""))
            wanted = [each for each in attempts if each.id == request.query_params.get("id")]
            for record in store.records(wanted):
                with tempfile.TemporaryDirectory() as folder:
                    write_html(record, Path(folder) / "report.html")
                    return HTMLResponse((Path(folder) / "report.html").read_bytes(), 200, _REPORT)
        except (OSError, Refused) as error:
            return PlainTextResponse(sentence(str(error)), 503, _PAGE)
        return PlainTextResponse("This station's store holds no such attempt.", 404, _PAGE)

    routes = [
        *(_asset(path, *file) for path, file in _ASSETS.items()),
        Route("/state", state),
        Route("/report", report),
        action("/start", desk.start, "ticket", "serial"),
        action("/abort", desk.abort),
        action("/confirm", desk.confirm, "ticket"),
        action("/resume", desk.resume, "ticket"),
        action("/shift", desk.set_shift, "lot", "operator"),
    ]
    return Access(Starlette(routes=routes), token)


def _asset(path: str, name: str, kind: str) -> Route:
    content = (files("bench.jobs.station") / "page" / name).read_bytes()

    async def endpoint(_: Request) -> Response:
        return Response(content, 200, _PAGE, kind)

    return Route(path, endpoint)


async def _texts(request: Request, names: tuple[str, ...]) -> list[str]:
    # No form can send this type, and another site's script must ask first, which is refused.
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise Refused("send the request as application/json.")
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > LARGEST_REQUEST:
            raise Refused(f"the request is larger than {LARGEST_REQUEST} bytes.")
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or not all(isinstance(fields.get(n), str) for n in names):
        raise Refused(f"send a JSON object with these texts: {', '.join(names) or 'none'}.")
    return [fields[name] for name in names]


def listen(address: Address, port: int) -> socket.socket:
    family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
    try:
        return socket.create_server((str(address), port), family=family)
    except OSError as error:
        raise Refused(
            f"cannot listen on {address} port {port}: {error.strerror}. "
            "Is a station running already? Choose another --port, or 0 for any free one."
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


@contextmanager
def serving(app: ASGIApp, listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=CLOSING_SECONDS,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(CLOSING_SECONDS + 1)
