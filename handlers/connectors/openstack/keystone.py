"""Keystone's tokens and catalog."""

import asyncio
from http import HTTPStatus
from typing import Any

from gridwarden.handlers.connectors.json_service import JsonClient, Reply
from gridwarden.handlers.connectors.openstack.logins import Login
from gridwarden.handlers.spine.errors import TemporaryError


def fault_in(answer: Any) -> object:
    """Mistral calls its reason `faultstring`. The others wrap a `message` in the error's name."""
    return answer.get("faultstring") or next((fault["message"] for fault in answer.values()), None)


class Keystone:
    """Makes calls with a token, and signs in again when a service no longer takes that."""

    def __init__(self, client: JsonClient, login: Login) -> None:
        self._client = client
        self._login = login
        self._token: str | None = None
        self._sign_in_reply: Reply | None = None
        self._signing_in = asyncio.Lock()

    async def call(
        self, service: str, method: str, url: str, headers: dict[str, str], **options: Any
    ) -> Reply:
        for _ in ("with the token at hand", "with a new one"):
            token = await self._current_token()
            reply = await self._client.call(
                service,
                method,
                url,
                ca=self._login.ca,
                headers=headers | {"X-Auth-Token": token},
                **options,
            )
            # A token holds the roles of the moment when it was issued, so 403 can be stale too.
            if reply.status not in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                break
            if self._token == token:
                self._token = None
        return reply

    async def endpoint(self, *service_types: str) -> str | None:
        """Of the first of these types that the catalog has in our region. None: it has none."""
        await self._current_token()
        assert self._sign_in_reply
        catalog, login = self._sign_in_reply.json()["token"].get("catalog", []), self._login
        for wanted in service_types:
            endpoints = [
                endpoint
                for service in catalog
                for endpoint in service["endpoints"]
                if service["type"] == wanted
                and login.region in (None, endpoint.get("region_id"), endpoint.get("region"))
            ]
            if not endpoints:
                continue
            urls = {each["url"] for each in endpoints if each["interface"] == login.interface}
            if not urls:
                raise TemporaryError(f"the catalog has no {login.interface} endpoint of {wanted}")
            if len(urls) > 1:
                raise TemporaryError(f"the catalog has several endpoints of {wanted}; set region")
            return str(urls.pop()).rstrip("/")
        return None

    async def _current_token(self) -> str:
        async with self._signing_in:
            if self._token is None:
                login = self._login
                url = login.url.rstrip("/").removesuffix("/v3") + "/v3/auth/tokens"
                reply = await self._client.call(
                    "Keystone", "POST", url, ca=login.ca, json={"auth": login.auth}
                )
                self._sign_in_reply = reply.checked(fault_in)
                self._token = reply.headers.get("X-Subject-Token", "")
            return self._token
