"""Calls to FTS's REST service with one credential."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from yarl import URL

from gridwarden.handlers.connectors.credentials import Credential
from gridwarden.handlers.connectors.fts.errors import FtsUnavailableError
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    WebClient,
    describe_network_error,
    quote_server,
    read_body,
)
from gridwarden.schema.config.fts import FtsSettings


class FtsStatusError(FtsUnavailableError):
    def __init__(self, status: int, cause: str) -> None:
        super().__init__(f"FTS answered HTTP {status}: {cause}")
        self.status = status


@dataclass(frozen=True)
class Rest:
    web: WebClient
    settings: FtsSettings
    credential: Credential

    async def json(self, method: str, path: str, **options: Any) -> Any:
        return json.loads(await self.send(method, path, **options))

    async def send(self, method: str, path: str, **options: Any) -> bytes:
        url, accept = URL(self.settings.url + path), {"Accept": "application/json"}
        try:
            async with await self.web.send(
                method, url, self.settings, self.credential, accept, **options
            ) as answer:
                body = await read_body(answer)
        except NETWORK_ERRORS as error:
            raise FtsUnavailableError(f"FTS: {describe_network_error(error)}") from None
        if answer.status not in (200, 201, 204):
            self.credential.explain_failure(denied=False)
            message = answer.reason
            with suppress(ValueError, LookupError, TypeError):
                message = json.loads(body)["message"]
            raise FtsStatusError(answer.status, quote_server(message, self.credential.token))
        return body
