"""The HTTP calls to one storage: credentials, redirects, and what a status means."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import aclosing, asynccontextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from http.client import responses
from typing import Any

from aiohttp import ClientOSError, ClientResponse, ServerDisconnectedError
from yarl import URL

from gridwarden.handlers.connectors.credentials import Credential
from gridwarden.handlers.connectors.storage import errors
from gridwarden.handlers.connectors.storage.base import Chunks, Content
from gridwarden.handlers.connectors.storage.endpoint import Endpoint
from gridwarden.handlers.connectors.web import read_body

SOURCE_TOKEN = "TransferHeaderAuthorization"
STORED = (200, 201, 204)

_MOST_REDIRECTS = 8
_REDIRECTS = (301, 302, 307, 308)
_ERRORS: dict[int, type[errors.StorageError]] = {
    401: errors.UnauthenticatedError,
    403: errors.DeniedError,
    404: errors.MissingFileError,
    410: errors.MissingFileError,
    412: errors.OccupiedError,
    414: errors.BadPathError,
    507: errors.StorageFullError,
}


def over_http(url: str) -> URL:
    return URL("http" + url.removeprefix("dav") if url.startswith("dav") else url)


@dataclass(frozen=True)
class Door:
    endpoint: Endpoint
    obtain_credential: Callable[[], Awaitable[Credential]]
    also_allowed: str | None = None
    """A host that may be redirected to, besides the storage's own and its `redirect_hosts`."""

    @asynccontextmanager
    async def request(
        self,
        method: str,
        url: URL,
        headers: Mapping[str, str] | None = None,
        body: bytes | Content | None = None,
    ) -> AsyncIterator[ClientResponse]:
        """Follows redirects by hand: aiohttp can neither restart a body nor vet a host."""
        credential, headers = await self.obtain_credential(), dict(headers or {})
        if isinstance(body, bytes):
            headers.setdefault("Content-Type", "application/xml")
        for _ in range(_MOST_REDIRECTS + 1):
            async with await self.endpoint.web.send(
                method,
                url,
                self.endpoint.settings,
                credential,
                headers,
                data=body() if callable(body) else body,
                expect100=callable(body) and headers["Content-Length"] != "0",
            ) as answer:
                if answer.status >= 400:
                    credential.explain_failure(denied=answer.status == 403)
                if answer.status not in _REDIRECTS or "Location" not in answer.headers:
                    yield answer
                    return
            onward = self.allowed(url.join(URL(answer.headers["Location"], encoded=True)))
            if (url.scheme, onward.scheme) == ("https", "http"):
                credential = Credential()
                headers.pop(SOURCE_TOKEN, None)
            url = onward
        raise errors.UnavailableError(self.endpoint.name, f"more than {_MOST_REDIRECTS} redirects")

    async def json(
        self, method: str, url: URL, body: object = None, media_type: str = "application/json"
    ) -> Any:
        sent = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": media_type} if sent else {}
        async with self.request(method, url, headers, sent) as answer:
            self.expect(answer, url.path, *STORED)
            return json.loads(await read_body(answer) or "null")

    async def upload(self, url: URL, lfn: str, content: Content, size: int) -> None:
        """Creates a file. Not every server heeds the header that forbids replacing one."""
        began = False

        async def noting() -> Chunks:
            nonlocal began
            began = True
            async with aclosing(content()) as chunks:
                async for chunk in chunks:
                    yield chunk

        try:
            await self._put(url, lfn, noting, size)
        except (ServerDisconnectedError, ClientOSError):
            # After a 404, XRootD drops a kept connection without saying that it will.
            if began:
                raise
            await self._put(url, lfn, content, size)

    async def _put(self, url: URL, lfn: str, content: Content, size: int) -> None:
        silence = self.endpoint.settings.timeout.total_seconds()
        now = asyncio.get_running_loop().time
        bodies: list[Chunks] = []

        async def watched() -> Chunks:
            """aiohttp has no timeout for sending. `stall` is one, and rests while we read."""
            stall.reschedule(None)
            async with aclosing(content()) as chunks:
                async for chunk in chunks:
                    stall.reschedule(now() + silence)
                    yield chunk
                    stall.reschedule(None)
            stall.reschedule(now() + silence)

        def body() -> Chunks:
            bodies.append(watched())
            return bodies[-1]

        headers = {"Content-Length": str(size), "If-None-Match": "*"}
        try:
            async with (
                asyncio.timeout(silence) as stall,
                self.request("PUT", url, headers, body) as answer,
            ):
                self.expect(answer, lfn, *STORED)
        finally:
            for chunks in bodies:
                # A generator that is still running is being cancelled by aiohttp.
                with suppress(RuntimeError):
                    await chunks.aclose()

    def allowed(self, url: URL) -> URL:
        """`url`, which the server has named, if the configuration lets us call its host."""
        settings, host = self.endpoint.settings, (url.host or "").lower()
        if url.scheme in ("http", "https") and (
            host in (URL(settings.url).host, self.also_allowed)
            or any(fnmatch(host, pattern.lower()) for pattern in settings.redirect_hosts)
        ):
            return url
        raise errors.UnavailableError(
            self.endpoint.name, f"it redirects to {host!r}, which is not in its redirect_hosts"
        )

    def expect(self, answer: ClientResponse, lfn: str, *statuses: int) -> None:
        if answer.status not in statuses:
            kind = _ERRORS.get(answer.status, errors.UnavailableError)
            status = f"HTTP {answer.status} {responses.get(answer.status, '')}"
            cause = f"{lfn}: {answer.method} gave {status}"
            if answer.method == "MOVE" and answer.status in (403, 405, 500, 501):
                cause += errors.RENAME_HINT
            raise kind(self.endpoint.name, cause, http_status=answer.status)
