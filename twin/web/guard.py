"""Who may ask what of the service."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_REQUEST = 64 * 1024
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _hostname(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


class Guard:
    """Reading is open. Anything else must be JSON from this site's own page or from a program, and bring any token.

    A service on loopback with no token answers only to loopback names, so that no site can point its own name at it.
    """

    def __init__(self, app: ASGIApp, on_loopback: bool, token: str | None) -> None:
        self._app, self._on_loopback, self._token = app, on_loopback, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope["method"], Headers(scope=scope)) if scope["type"] == "http" else None
        answer = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self._app
        await answer(scope, receive, send_guarded)

    def _refusal(self, method: str, headers: Headers) -> tuple[int, str] | None:
        host = headers.get("host", "")
        if self._on_loopback and not self._token and not is_loopback(_hostname(host)):
            return 421, "this service answers only to localhost; behind a proxy, set AEROTWIN_API_TOKEN"
        if method in ("GET", "HEAD"):
            return None
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        foreign = (
            site not in ("same-origin", "none") if site else origin is not None and origin.partition("//")[2] != host
        )
        if foreign:
            return 403, "another site's page may not do this"
        if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            return 415, "send JSON, with Content-Type: application/json"
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers or not length.isdecimal() or int(length) > MAX_REQUEST:
            return 413, f"a request must state its length, and be at most {MAX_REQUEST:,} bytes"
        if self._token:
            given = headers.get("authorization", "").encode()
            return (
                None
                if hmac.compare_digest(given, f"Bearer {self._token}".encode())
                else (401, "this needs the service's token")
            )
        return (
            None
            if self._on_loopback
            else (403, "beyond loopback this needs a token; start the service with AEROTWIN_API_TOKEN")
        )
