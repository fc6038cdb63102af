"""Who may reach the page: this machine's own browser, or whoever brings the token."""

from __future__ import annotations

import hashlib
import hmac
import ipaddress
import re
import socket

from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from reports.errors import Refused

SHORTEST_TOKEN = 16
COOKIE_SECONDS = 365 * 86400
_TOKEN = re.compile(rf"[A-Za-z0-9._~-]{{{SHORTEST_TOKEN},}}")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def checked_address(host: str, token: str | None) -> Address:
    try:
        address = ipaddress.ip_address("127.0.0.1" if host.lower() == "localhost" else host)
    except ValueError:
        raise Refused(f"--host {host}: give an IP address of this machine, or localhost.") from None
    if token is None and not address.is_loopback:
        raise Refused(
            f"--host {host} lets other machines start high voltage, so it needs a token. "
            "Set ELBENCH_TOKEN, or leave --host out."
        )
    if token is not None and not _TOKEN.fullmatch(token):
        raise Refused(f"the token needs at least {SHORTEST_TOKEN} letters, digits, or - . _ ~")
    return address


class Access:
    """Stands before every route."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._digest = token and _digest(token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._turn_away(Request(scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _turn_away(self, request: Request) -> Response | None:
        headers = request.headers
        host = headers.get("host", "").lower()
        address, port = request.scope.get("server") or ("", 0)
        # A foreign name that points here is how another site would get to read our answers.
        if not self._is_own(host, address):
            return PlainTextResponse("Open the address that the station printed.", 421)
        own_origin = headers.get("origin", f"http://{host}").lower() == f"http://{host}"
        if not own_origin or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            return PlainTextResponse("Other sites may not use the station. Type its address.", 403)
        if not self._digest:
            return None
        cookie = f"elbench-{port}"  # browsers do not keep cookies apart by port
        if self._matches(_digest(request.query_params.get("token", ""))):
            welcome = RedirectResponse("/", 303)
            welcome.set_cookie(
                cookie, self._digest, COOKIE_SECONDS, httponly=True, samesite="strict"
            )
            return welcome
        if self._matches(request.cookies.get(cookie, "")):
            return None
        return PlainTextResponse("This station needs its token: open /?token=TOKEN", 401)

    def _is_own(self, host: str, address: str) -> bool:
        names = {"localhost", "127.0.0.1", "::1", address}
        if self._digest:
            names.add(socket.gethostname().lower())
        found = _HOST.fullmatch(host)
        return found is not None and (found[1] or found[2]) in names

    def _matches(self, digest: str) -> bool:
        return hmac.compare_digest(digest.encode(errors="replace"), str(self._digest).encode())


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
