"""Gets the credential for a call, from a file or from a service that issues it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pkgutil import resolve_name

from gridwarden.handlers.connectors.credentials import (
    Credential,
    Identity,
    fitting_credential,
    read_credential,
)
from gridwarden.handlers.connectors.web import WebClient
from gridwarden.schema.config import Config
from gridwarden.schema.config.credentials import CredentialSettings
from gridwarden.schema.config.endpoints import EndpointSettings

# By `CredentialSettings.origin`.
_ORIGINS = {
    "stored": f"{__name__}:Stored",
    "oauth": f"{__package__}.oauth:ClientCredentials",
    "proxy_manager": f"{__package__}.dirac.proxies:OwnerProxies",
}


@dataclass(frozen=True)
class Need:
    """The credential that one call needs."""

    name: str
    settings: CredentialSettings
    identity: Identity
    audience: str | None
    scope: str | None
    config: Config


class Origin(ABC):
    """Where one kind of credential comes from. A keyring makes one instance of each."""

    def __init__(self, web: WebClient) -> None:
        self.web = web

    @abstractmethod
    async def obtain(self, need: Need) -> Credential:
        """Called before every call to a server, so it keeps what it has fetched.

        Every failure is a `CredentialError`.
        """


class Stored(Origin):
    """A token in the configuration, or a file that another program renews."""

    async def obtain(self, need: Need) -> Credential:
        return read_credential(need.name, need.settings)


class Keyring:
    def __init__(self, config: Config, web: WebClient) -> None:
        self.config = config
        """Replaced on a reload."""
        self._web = web
        self._origins: dict[str, Origin] = {}

    async def obtain(
        self, endpoint: EndpointSettings, identity: Identity, scope: str | None = None
    ) -> Credential:
        """What to show `endpoint` now. `scope` replaces the one that the endpoint asks for."""
        name = fitting_credential(self.config.credentials, endpoint, identity)
        if name is None:
            return Credential()
        settings = self.config.credentials[name]
        if settings.origin not in self._origins:
            self._origins[settings.origin] = resolve_name(_ORIGINS[settings.origin])(self._web)
        scope = scope or endpoint.token_scope
        need = Need(name, settings, identity, endpoint.token_audience, scope, self.config)
        return await self._origins[settings.origin].obtain(need)
