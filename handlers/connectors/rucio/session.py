"""Calls to Rucio: logging in, its errors, and its streams of JSON."""

import asyncio
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import quote, urlencode

import aiohttp
from yarl import URL

from gridwarden.handlers.connectors.credentials import CredentialError
from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    describe_network_error,
    open_session,
    quote_server,
    tls_for,
)
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.rucio import RucioSettings
from gridwarden.schema.faults import InputError, describe
from gridwarden.schema.text import decode_text, storable
from gridwarden.schema.times import parse_instant

_TOKEN = "X-Rucio-Auth-Token"
_RENEW_EARLY = timedelta(minutes=5)
_NEVER = datetime.max.replace(tzinfo=UTC)
# Statuses mislead (a schema violation is a 500), so an error's class decides.
_PERMANENT = {
    "AccessDenied",
    "DataIdentifierAlreadyExists",
    "DataIdentifierNotFound",
    "DuplicateRule",
    "FileConsistencyMismatch",
    "InvalidObject",
    "InvalidPath",
    "InvalidRSEExpression",
    "ReplicaNotFound",
    "RSEFileNameNotSupported",
    "RSENotFound",
    "RSEProtocolNotSupported",
    "RuleNotFound",
    "ScopeNotFound",
    "UnsupportedOperation",
}


class RucioError(Exception):
    def __init__(self, text: str, kind: str = "") -> None:
        super().__init__(storable(text))
        self.kind = kind
        """Rucio's own class for the error, where it gave one."""


class RucioRefusedError(RucioError, PermanentError):
    pass


class RucioUnavailableError(RucioError, TemporaryError):
    pass


@contextmanager
def ignoring(kind: str, *other_kinds: str) -> Iterator[None]:
    try:
        yield
    except RucioError as error:
        if error.kind not in (kind, *other_kinds):
            raise


def segment(name: str) -> str:
    """`name` as one part of a path, whatever it holds."""
    return quote(name, safe="") if name.strip(".") else name.replace(".", "%2E")


def did_path(did: Did) -> str:
    return f"/dids/{segment(did.scope)}/{segment(did.name)}"


class RucioSession:
    """Connects on demand. Every failure is a `RucioError` whose text holds no secret."""

    def __init__(self, settings: RucioSettings) -> None:
        self.settings = settings
        self._http: aiohttp.ClientSession | None = None
        self._token = ""
        self._renew_at = _NEVER
        self._logging_in = asyncio.Lock()

    async def close(self) -> None:
        if self._http:
            await self._http.close()

    async def call(self, method: str, path: str, body: object = None, **query: str) -> bytes:
        """The body of a successful reply. `path` must be encoded already."""
        url = self.settings.url + path + (f"?{urlencode(query)}" if query else "")
        token = await self._valid_token()
        try:
            return (await self._send(method, url, {_TOKEN: token}, body))[1]
        except RucioError as error:
            if error.kind != "CannotAuthenticate":
                raise
        token = await self._valid_token(refused=token)
        return (await self._send(method, url, {_TOKEN: token}, body))[1]

    async def one(self, path: str, **query: str) -> dict[str, Any]:
        return _parse(await self.call("GET", path, **query))

    async def many(self, path: str, body: object = None, **query: str) -> list[dict[str, Any]]:
        """A whole listing; never the first part of one that broke off."""
        stream = await self.call("GET" if body is None else "POST", path, body, **query)
        return [_parse(line) for line in stream.splitlines() if line.strip()]

    async def _valid_token(self, refused: str = "") -> str:
        async with self._logging_in:
            if self._token in ("", refused) or datetime.now(UTC) >= self._renew_at:
                try:
                    self._token = await self._log_in()
                except (OSError, InputError) as error:
                    cause = f"cannot read the token for Rucio: {describe(error)}"
                    raise RucioUnavailableError(cause) from None
            return self._token

    async def _log_in(self) -> str:
        settings = self.settings
        base = settings.auth_url or settings.url
        if settings.login_fault:
            raise RucioUnavailableError(settings.login_fault)
        if settings.token:
            return settings.token.get_secret_value()
        if settings.token_file:
            return decode_text(settings.token_file.read_bytes()).strip()
        headers, way = {"X-Rucio-Account": settings.account}, "x509"
        if settings.username and settings.password:
            way = "userpass"
            headers["X-Rucio-Username"] = settings.username
            headers["X-Rucio-Password"] = settings.password.get_secret_value()
        answer, _ = await self._send("GET", f"{base}/auth/{way}", headers, None)
        if _TOKEN not in answer:
            raise RucioUnavailableError(f"{base} gave no token; is it Rucio's address?")
        self._renew_at = _NEVER
        with suppress(InputError):
            self._renew_at = parse_instant(answer.get(f"{_TOKEN}-Expires")) - _RENEW_EARLY
        return answer[_TOKEN]

    async def _send(
        self, method: str, url: str, headers: dict[str, str], body: object
    ) -> tuple[Mapping[str, str], bytes]:
        if self._http is None:
            self._http = open_session(
                self.settings.timeout.total_seconds(), connections=self.settings.concurrency
            )
        if self._http.closed:
            raise RucioUnavailableError("the settings for Rucio have changed")
        if self.settings.vo:
            headers = headers | {"X-Rucio-VO": self.settings.vo}
        files = (self.settings.ca, self.settings.certificate, self.settings.key)
        try:
            # A redirect would carry the token to an address that nobody configured.
            async with self._http.request(
                method,
                URL(url, encoded=True),
                headers=headers,
                json=body,
                ssl=tls_for(url, *files),
                allow_redirects=False,
            ) as reply:
                content = await reply.read()
        except CredentialError as error:
            raise RucioUnavailableError(str(error)) from None
        except (*NETWORK_ERRORS, ValueError) as error:
            cause = f"no whole reply from Rucio: {describe_network_error(error)}"
            raise RucioUnavailableError(cause) from None
        if reply.status >= 300:
            raise _error_of(reply, headers.get(_TOKEN))
        return reply.headers, content


def _error_of(reply: aiohttp.ClientResponse, token: str | None) -> RucioError:
    kind = reply.headers.get("ExceptionClass", "")
    detail = quote_server(reply.headers.get("ExceptionMessage", ""), token)
    text = f"Rucio says {kind}: {detail}" if kind else f"Rucio answered with HTTP {reply.status}"
    return (RucioRefusedError if kind in _PERMANENT else RucioUnavailableError)(text, kind)


def _parse(text: bytes) -> dict[str, Any]:
    # The standard parser, because an unlimited quota is the bare word Infinity.
    with suppress(ValueError):
        if isinstance(record := json.loads(text), dict):
            return record
    raise RucioUnavailableError("Rucio's reply is cut off, or is not JSON")
