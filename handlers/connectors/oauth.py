"""Tokens by OAuth 2's client credentials grant (RFC 6749, 4.4), as WLCG's issuers give them."""

import asyncio
import json
import time
from base64 import b64encode
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote_plus

import structlog
from yarl import URL

from gridwarden.handlers.connectors.credentials import Credential, CredentialError, bearer
from gridwarden.handlers.connectors.keyring import Need, Origin
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    WebClient,
    describe_network_error,
    quote_server,
    read_body,
)
from gridwarden.schema.config.credentials import CredentialSettings
from gridwarden.schema.config.endpoints import EndpointSettings

log = structlog.get_logger()

_ASSUMED_SECONDS = 300
"""The lifetime of a token whose issuer tells none."""
_PAUSE_SECONDS = 5
"""After a failure the issuer is left alone for this long, however many calls need a token."""


@dataclass
class _Grant:
    """The latest token for one client, audience and scope."""

    credential: Credential | None = None
    failure: str = ""
    ask_again_at: float = 0
    asking: asyncio.Lock = field(default_factory=asyncio.Lock)

    @property
    def valid(self) -> Credential | None:
        return self.credential if self.credential and not self.credential.expired else None


class ClientCredentials(Origin):
    """Renews a token half way through its life, and keeps using it while the issuer is down."""

    def __init__(self, web: WebClient) -> None:
        super().__init__(web)
        self._grants: defaultdict[object, _Grant] = defaultdict(_Grant)

    async def obtain(self, need: Need) -> Credential:
        client = need.settings
        asked = (client.issuer, client.token_url, client.client_id, client.client_secret)
        grant = self._grants[*asked, need.audience, need.scope]
        # While one call waits for the renewal, the others go on with the old token.
        if not (grant.asking.locked() and grant.valid):
            async with grant.asking:
                if time.time() >= grant.ask_again_at:
                    await self._renew(grant, need)
        if credential := grant.valid:
            return credential
        raise CredentialError(f"no token for credentials {need.name!r}: {grant.failure}")

    async def _renew(self, grant: _Grant, need: Need) -> None:
        try:
            grant.credential = await self._ask(need)
        except CredentialError as error:
            log.warning("cannot get a token", credentials=need.name, error=str(error))
            grant.failure, grant.ask_again_at = str(error), time.time() + _PAUSE_SECONDS
        else:
            grant.failure = "the last one has expired"
            grant.ask_again_at = (time.time() + grant.credential.expires) / 2

    async def _ask(self, need: Need) -> Credential:
        client = need.settings
        assert client.client_id and client.client_secret
        secret = client.client_secret.get_secret_value().strip()
        login = b64encode(f"{quote_plus(client.client_id)}:{quote_plus(secret)}".encode()).decode()
        form = {"grant_type": "client_credentials", "scope": need.scope, "audience": need.audience}
        asked_at = time.time()
        try:
            answer = await self._call(
                client,
                "POST",
                await self._token_url(client),
                headers={"Authorization": f"Basic {login}"},
                data={key: value for key, value in form.items() if value},
                secrets=(secret, login),
            )
            lifetime = float(answer.get("expires_in") or 0)
            stated = asked_at + lifetime if lifetime else None
            return bearer(
                need.name, answer["access_token"], stated, otherwise=asked_at + _ASSUMED_SECONDS
            )
        except (ValueError, LookupError, TypeError, AttributeError):
            raise CredentialError("the issuer's answer is not that of OAuth 2") from None

    async def _token_url(self, client: CredentialSettings) -> URL:
        if client.token_url:
            return URL(client.token_url)
        issuer = URL(f"{client.issuer}/.well-known/openid-configuration")
        found = URL((await self._call(client, "GET", issuer))["token_endpoint"])
        if (found.scheme, found.host) != (issuer.scheme, issuer.host):
            raise CredentialError(
                f"the issuer's token endpoint is at {found.origin()}; to trust it, set token_url"
            )
        return found

    async def _call(
        self,
        client: CredentialSettings,
        method: str,
        url: URL,
        secrets: tuple[str, ...] = (),
        **options: Any,
    ) -> Any:
        issuer = EndpointSettings.model_construct(ca=client.ca, timeout=client.timeout)
        try:
            async with await self.web.send(method, url, issuer, Credential(), **options) as answer:
                body = await read_body(answer)
        except NETWORK_ERRORS as error:
            raise CredentialError(f"{url.host}: {describe_network_error(error)}") from None
        if answer.status != 200:
            words = quote_server(body.decode(errors="replace"), *secrets)
            raise CredentialError(f"{url.host} answered HTTP {answer.status}: {words}")
        return json.loads(body)
