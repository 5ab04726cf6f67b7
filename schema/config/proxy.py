"""The `[proxy]` section."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import Field, model_validator

from gridwarden.schema.config.http import Address, HttpSettings, Listen
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.faults import InputError
from gridwarden.schema.times import Duration


class ProxySettings(HttpSettings):
    """It listens as `[http]` does, with tokens of its own."""

    listen: Listen = Address("127.0.0.1", 8471)
    """An address beyond loopback needs `tokens`."""
    dirac_listen: Listen | None = None
    """Where it stands in for DIRAC's ReqProxy. Default: `listen` of `[dirac.server]`."""
    spool: ConfigPath | None = None
    """Default: `proxy-spool` in the state folder."""
    interval: Annotated[Duration, Field(gt=timedelta(0))] = timedelta(seconds=5)
    """The pause between two attempts to forward the messages that wait."""
    timeout: Annotated[Duration, Field(gt=timedelta(0))] = timedelta(seconds=10)
    """The longest wait for the broker or the daemon. Keep it well below the clients' own."""

    @model_validator(mode="after")
    def _refuse_an_open_door(self) -> Self:
        if not self.listen.is_loopback and not self.tokens:
            raise InputError(f"listening on {self.listen} needs tokens: add [proxy.tokens.NAME]")
        return self
