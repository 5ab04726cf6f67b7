"""Tokens by OAuth 2's client credentials grant (RFC 6749, 4.4), as WLCG's issuers give them."""

import json
import time
from base64 import b64encode
from collections.abc import Hashable
from typing import Any
from urllib.parse import quote_plus

import structlog
from yarl import URL

from gridwarden.handlers.connectors.credentials import Credential, CredentialError, bearer
from gridwarden.handlers.connectors.keyring import Need
from gridwarden.handlers.connectors.renewal import RenewingOrigin
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    describe_network_error,
    quote_server,
    read_body,
)
from gridwarden.schema.config.credentials import CredentialSettings
from gridwarden.schema.config.endpoints import EndpointSettings

log = structlog.get_logger()

_ASSUMED_SECONDS = 300
"""The lifetime of a token whose issuer tells none."""


class ClientCredentials(RenewingOrigin):
    issues = "token"

    def key(self, need: Need) -> Hashable:
        client = need.settings
        asked = (client.issuer, client.token_url, client.client_id, client.client_secret)
        return *asked, need.audience, need.scope

    async def ask(self, need: Need) -> Credential:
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
