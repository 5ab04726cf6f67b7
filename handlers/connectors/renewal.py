"""Keeps the credentials that a service issues, and renews them in time."""

import asyncio
import time
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import ClassVar

import structlog

from gridwarden.handlers.connectors.credentials import Credential, CredentialError
from gridwarden.handlers.connectors.keyring import Need, Origin
from gridwarden.handlers.connectors.web import WebClient

log = structlog.get_logger()

_PAUSE_SECONDS = 5
"""After a failure the issuer is left alone for this long, however many calls need it."""


@dataclass
class _Grant:
    credential: Credential | None = None
    failure: str = ""
    ask_again_at: float = 0
    asking: asyncio.Lock = field(default_factory=asyncio.Lock)

    @property
    def valid(self) -> Credential | None:
        return self.credential if self.credential and not self.credential.expired else None


class RenewingOrigin(Origin):
    """Renews a credential half way through its life, and keeps it while the issuer is down."""

    issues: ClassVar[str]
    """What it hands out, for messages: token or proxy."""

    def __init__(self, web: WebClient) -> None:
        super().__init__(web)
        self._grants: defaultdict[Hashable, _Grant] = defaultdict(_Grant)

    @abstractmethod
    def key(self, need: Need) -> Hashable:
        """Equal for the needs that one credential serves."""

    @abstractmethod
    async def ask(self, need: Need) -> Credential:
        """A new credential from the issuer. Every failure is a `CredentialError`."""

    async def obtain(self, need: Need) -> Credential:
        grant = self._grants[self.key(need)]
        # While one call waits for the renewal, the others go on with the old credential.
        if not (grant.asking.locked() and grant.valid):
            async with grant.asking:
                if time.time() >= grant.ask_again_at:
                    await self._renew(grant, need)
        if credential := grant.valid:
            return credential
        raise CredentialError(f"no {self.issues} for credentials {need.name!r}: {grant.failure}")

    async def _renew(self, grant: _Grant, need: Need) -> None:
        try:
            grant.credential = await self.ask(need)
        except CredentialError as error:
            log.warning(f"cannot get a {self.issues}", credentials=need.name, error=str(error))
            grant.failure, grant.ask_again_at = str(error), time.time() + _PAUSE_SECONDS
        else:
            grant.failure = "the last one has expired"
            grant.ask_again_at = (time.time() + grant.credential.expires) / 2
