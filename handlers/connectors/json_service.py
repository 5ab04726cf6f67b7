"""Calls to services that speak JSON: OpenStack, Zabbix, Alertmanager and webhooks."""

import asyncio
from collections.abc import Callable, Mapping
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple

import aiohttp
import orjson

from gridwarden.handlers.connectors.credentials import tls_context
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    describe_network_error,
    open_session,
    quote_server,
)
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError

# A page of a thousand servers holds their user data, which is up to 64 KiB for each.
_LARGEST_ANSWER = 128 * 2**20
# A changed credential is put right by a reload, so 401 and 403 are worth another try.
_PASSING = (401, 403, 408, 425, 429)


class Reply(NamedTuple):
    service: str
    status: int
    headers: Mapping[str, str]
    body: bytes

    def json(self) -> Any:
        try:
            return orjson.loads(self.body)
        except orjson.JSONDecodeError:
            raise TemporaryError(f"the answer of {self.service} is not JSON") from None

    def checked(self, reason_in: Callable[[Any], object] = lambda _: None) -> "Reply":
        """Raises if the service refused. `reason_in` finds the service's words in its JSON."""
        if self.status < HTTPStatus.MULTIPLE_CHOICES:
            return self
        try:
            reason = reason_in(orjson.loads(self.body))
        except (ValueError, LookupError, TypeError, AttributeError):
            reason = None
        text = f"{self.service} answered {self.status}"
        passing = self.status >= HTTPStatus.INTERNAL_SERVER_ERROR or self.status in _PASSING
        error = TemporaryError if passing else PermanentError
        raise error(f"{text}: {quote_server(reason)}" if reason else text)


class JsonClient:
    """Its errors name the service and never the URL, which may hold a secret."""

    def __init__(self, timeout: float = 120) -> None:
        self._timeout = timeout
        self._session: aiohttp.ClientSession | None = None

    async def call(
        self, service: str, method: str, url: str, *, ca: Path | None, **options: Any
    ) -> Reply:
        """`options` are aiohttp's, such as `json`, `params` and `headers`."""
        if self._session is None:
            self._session = open_session()
        try:
            async with (
                asyncio.timeout(self._timeout),
                self._session.request(
                    method, url, ssl=tls_context(ca), allow_redirects=False, **options
                ) as answer,
            ):
                body = bytearray()
                async for chunk in answer.content.iter_any():
                    body += chunk
                    if len(body) > _LARGEST_ANSWER:
                        limit = f"{_LARGEST_ANSWER >> 20} MiB"
                        raise TemporaryError(f"the answer of {service} is larger than {limit}")
                return Reply(service, answer.status, answer.headers, bytes(body))
        except NETWORK_ERRORS as error:
            raise TemporaryError(f"{service}: {describe_network_error(error)}") from error

    async def close(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None
