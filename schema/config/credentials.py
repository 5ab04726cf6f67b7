"""The `[credentials.NAME]` sections."""

from datetime import timedelta
from typing import Self

from pydantic import model_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.endpoints import HttpUrl, Timeout
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name


class CredentialSettings(ClosedModel):
    owners: list[Name] = []
    """The request owners that this credential serves. Default: any."""
    groups: list[Name] = []
    """The owner groups that this credential serves. Default: any."""
    token: Secret | None = None
    """A bearer token that does not change."""
    token_file: ConfigPath | None = None
    """A bearer token that another program renews."""
    proxy_file: ConfigPath | None = None
    """An X.509 proxy: certificate, key and chain in one PEM file, which may be renewed too."""
    key_file: ConfigPath | None = None
    """For a host's certificate in `proxy_file`: its key, unless that is in the same file."""
    proxy_manager: bool = False
    """Each owner's own proxy, which the daemon gets from DIRAC's ProxyManager."""

    client_id: Name | None = None
    """An OAuth 2 client, for which the daemon gets and renews tokens itself."""
    client_secret: Secret | None = None
    """The secret that goes with `client_id`."""
    issuer: HttpUrl | None = None
    """The client's OpenID issuer, such as "https://iam.example.org"."""
    token_url: HttpUrl | None = None
    """The token endpoint. Default: the one that the issuer names."""
    ca: ConfigPath | None = None
    """A file or folder of the authorities that the issuer is checked against."""
    timeout: Timeout = timedelta(seconds=30)
    """How long the issuer may stay silent."""

    @property
    def origin(self) -> str:
        """Where the credential comes from."""
        if self.proxy_manager:
            return "proxy_manager"
        return "oauth" if self.client_id else "stored"

    @model_validator(mode="after")
    def _be_of_one_kind(self) -> Self:
        kinds = (self.token, self.token_file, self.proxy_file, self.proxy_manager, self.client_id)
        if sum(map(bool, kinds)) != 1:
            raise InputError(
                "give exactly one of token, token_file, proxy_file, proxy_manager and client_id"
            )
        if self.key_file and not self.proxy_file:
            raise InputError("key_file applies only with proxy_file")
        if self.client_id and not (self.client_secret and (self.issuer or self.token_url)):
            raise InputError("client_id needs client_secret, and issuer or token_url")
        if not self.client_id and (self.client_secret or self.issuer or self.token_url or self.ca):
            raise InputError("client_secret, issuer, token_url and ca apply only with client_id")
        return self
