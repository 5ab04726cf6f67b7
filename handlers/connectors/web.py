"""Outgoing HTTP. Every session comes from `open_session`, and its TLS from `tls_for`."""

import re
import ssl
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import aiohttp
from yarl import URL

from gridwarden.handlers.connectors.credentials import Credential, tls_context
from gridwarden.schema import limits
from gridwarden.schema.config.endpoints import EndpointSettings
from gridwarden.schema.text import storable

NETWORK_ERRORS = (aiohttp.ClientError, OSError)
_REPEATABLE = {"GET", "HEAD", "DELETE", "PROPFIND", "MKCOL"}
_REPEATS = 2
_SIGNED_TOKEN = re.compile(r"\beyJ[\w-]+\.[\w.-]+|(?<=authz=)\S+")


def open_session(
    timeout: float | None = None, *, connections: int = 0, **options: Any
) -> aiohttp.ClientSession:
    """`timeout` bounds each whole call, and `connections` how many run at once (0: no bound)."""
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=connections),
        timeout=aiohttp.ClientTimeout(total=timeout),
        # Cookies would carry one owner's session over to the next.
        cookie_jar=aiohttp.DummyCookieJar(),
        headers={"User-Agent": "gridwarden", **options.pop("headers", {})},
        **options,
    )


def tls_for(
    url: URL | str, ca: Path | None, certificate: Path | None = None, key: Path | None = None
) -> ssl.SSLContext | bool:
    """The `ssl` argument of a call. Without `ca`, it trusts `$X509_CERT_DIR` and the system."""
    return not str(url).lower().startswith("https:") or tls_context(ca, certificate, key)


class WebClient:
    """Calls to grid services, with an owner's credential: WebDAV, FTS and DIRAC."""

    def __init__(self) -> None:
        self._session: aiohttp.ClientSession | None = None

    async def send(
        self,
        method: str,
        url: URL,
        endpoint: EndpointSettings,
        credential: Credential,
        headers: Mapping[str, str] | None = None,
        **options: Any,
    ) -> aiohttp.ClientResponse:
        """One request, which follows no redirect. The caller releases the answer."""
        if self._session is None:
            self._session = open_session(
                auto_decompress=False, read_bufsize=2**18, headers={"Accept-Encoding": "identity"}
            )
        silence = endpoint.timeout.total_seconds()
        request = partial(
            self._session.request,
            method,
            url,
            headers={**credential.headers, **(headers or {})},
            ssl=tls_for(url, endpoint.ca, credential.proxy_file, credential.key_file),
            timeout=aiohttp.ClientTimeout(connect=silence, sock_read=silence),
            allow_redirects=False,
            **options,
        )
        # After an error, XRootD drops a kept connection without saying that it will.
        for _ in range(_REPEATS if method in _REPEATABLE else 0):
            with suppress(aiohttp.ServerDisconnectedError, aiohttp.ClientOSError):
                return await request()
        return await request()

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
            self._session = None


async def read_body(response: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > limits.MESSAGE_BYTES:
            raise aiohttp.ClientPayloadError(f"the answer exceeds {limits.MESSAGE_BYTES:,} bytes")
    return bytes(body)


def describe_network_error(error: BaseException) -> str:
    """Leaves out URLs, because a redirect may have put a secret into one."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, aiohttp.ClientConnectorError):
        return str(error).replace(f" ssl:{error.ssl}", "")
    if isinstance(error, aiohttp.ClientResponseError):
        return "the answer is not valid HTTP"
    return f"the connection failed ({type(error).__name__})"


def quote_server(text: object, *tokens: str | None) -> str:
    """A server's own words, made fit for an error: short, on one line, and without our tokens."""
    words = _SIGNED_TOKEN.sub("***", str(text)[:10_000])
    for token in filter(None, tokens):
        words = words.replace(token, "***")
    return storable(" ".join(words.split())[:500])
