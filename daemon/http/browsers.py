"""Keeps other sites' pages from using the listener through a visitor's browser.

Only headers that a browser sets, and that a page cannot, are judged. Other clients send none.
"""

from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from fastapi.responses import JSONResponse
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridwarden.daemon.http.access import Access

_CONTENT_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    # The browser then refuses to parse any string as HTML.
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_PROTECTIVE_HEADERS = Headers(
    {
        "Content-Security-Policy": _CONTENT_POLICY,
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
).raw


def _is_cross_site(method: str, headers: Headers) -> bool:
    if method == "GET" and headers.get("sec-fetch-dest") == "document":
        return False  # Someone followed a link.
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2] != headers.get("host")


def _is_own_name(host: str, access: Access) -> bool:
    """Guards against DNS rebinding.

    Anyone can point their own host name at loopback. A browser then treats their page and this API
    as one origin.
    """
    with suppress(ValueError):
        name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
        known = ("localhost", *map(str.lower, access.settings.hosts))
        return name in known or ip_address(name) is not None
    return False


class BrowserGuard:
    def __init__(self, app: ASGIApp, access: Callable[[], Access]) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_PROTECTIVE_HEADERS]
            await send(message)

        refusal = self._refusal(scope["method"], Headers(scope=scope))
        app = JSONResponse({"detail": refusal}, 403) if refusal else self._app
        await app(scope, receive, send_protected)

    def _refusal(self, method: str, headers: Headers) -> str | None:
        if _is_cross_site(method, headers):
            return "requests from another site's page are refused"
        # The host name is checked only without tokens. With tokens, a foreign page has none to
        # send.
        access, host = self._access(), headers.get("host") or "localhost"
        if access.is_open and not _is_own_name(host, access):
            return f"the host name {host!r:.100} is not listed in [http] hosts"
        return None
