"""The `[credentials.NAME]` sections."""

from typing import Self

from pydantic import model_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name


class CredentialSettings(ClosedModel):
    owners: list[Name] = []
    """The request owners that it serves. Default: any."""
    groups: list[Name] = []
    """The owner groups that it serves. Default: any."""
    token: Secret | None = None
    """A bearer token that does not change."""
    token_file: ConfigPath | None = None
    """A bearer token that another program renews."""
    proxy_file: ConfigPath | None = None
    """An X.509 proxy: certificate, key and chain in one PEM file, which may be renewed too."""

    @model_validator(mode="after")
    def _be_of_one_kind(self) -> Self:
        if sum(map(bool, (self.token, self.token_file, self.proxy_file))) != 1:
            raise InputError("give exactly one of token, token_file and proxy_file")
        return self
