"""The `[fts]` section."""

from datetime import timedelta
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import Field, PositiveInt

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.endpoints import EndpointSettings, HttpUrl, Timeout, Words, origin_of
from gridwarden.schema.names import Name
from gridwarden.schema.times import Duration


class Hop(ClosedModel):
    """A storage through which files pass between two that have no direct link."""

    source: Name = "*"
    """A storage's name, or a pattern of names."""
    target: Name = "*"
    via: Name
    """The storage that the files pass through."""


class FtsSettings(EndpointSettings):
    url: HttpUrl
    """The REST service, such as "https://fts.example.org:8446"."""
    delegation_lifetime: Annotated[Duration, Field(gt=timedelta(hours=2))] = timedelta(hours=12)
    """How long a proxy lent to FTS lasts, if the proxy that signs it lasts as long."""
    max_files: PositiveInt = 100
    """The most transfers in one job."""
    bring_online: Timeout = timedelta(days=3)
    """How long FTS waits for a source to be recalled from tape."""
    archive_timeout: Timeout = timedelta(days=3)
    """How long FTS waits for a copy to reach tape."""
    transfer_scope: Words = "offline_access"
    """Added to the scope of the storages' tokens, so that FTS may renew them while a job waits."""
    hops: list[Hop] = []
    """Detours through a third storage. The first hop that fits a source and a target counts."""

    def hop_between(self, source: str, target: str) -> str | None:
        for hop in self.hops:
            if fnmatchcase(source, hop.source) and fnmatchcase(target, hop.target):
                return None if hop.via in (source, target) else hop.via
        return None

    @property
    def token_audience(self) -> str:
        return self.audience or origin_of(self.url)

    @property
    def token_scope(self) -> str:
        return self.scope or "fts"
