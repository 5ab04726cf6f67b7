"""Asynchronous HTTP calls to one endpoint, over connections that are kept open."""

from collections.abc import Mapping
from io import BytesIO

import aiohttp
from yarl import URL

from gridwarden.client.calls import Endpoint, Reply
from gridwarden.client.errors import UnreachableError, describe_failure

# Below the server's five seconds, or a call could go out on a connection that is closing.
_IDLE_SECONDS = 3


class Web:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._session: aiohttp.ClientSession | None = None

    async def call(
        self, method: str, path: str, body: bytes | None, headers: Mapping[str, str] | None = None
    ) -> Reply:
        if self._session is None:
            tls = self.endpoint.tls() or True
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=tls, keepalive_timeout=_IDLE_SECONDS),
                timeout=aiohttp.ClientTimeout(total=self.endpoint.timeout),
            )
        try:
            async with self._session.request(
                method,
                URL(str(URL(self.endpoint.url)).rstrip("/") + path, encoded=True),
                data=None if body is None else BytesIO(body),
                headers=self.endpoint.headers(headers),
                allow_redirects=False,
            ) as answer:
                return Reply(answer.status, answer.headers, await answer.read())
        except (aiohttp.ClientError, OSError) as error:
            cause = describe_failure(error)
            raise UnreachableError(f"no answer from {self.endpoint.url}: {cause}") from None

    async def close(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()
