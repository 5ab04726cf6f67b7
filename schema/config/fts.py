"""The `[fts]` section."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field

from gridwarden.schema.config.endpoints import EndpointSettings, HttpUrl, origin_of
from gridwarden.schema.times import Duration


class FtsSettings(EndpointSettings):
    url: HttpUrl
    """The REST service, such as "https://fts.example.org:8446"."""
    delegation_lifetime: Annotated[Duration, Field(gt=timedelta(hours=2))] = timedelta(hours=12)
    """How long a proxy lent to FTS lasts, if the proxy that signs it lasts as long."""

    @property
    def token_audience(self) -> str:
        return self.audience or origin_of(self.url)

    @property
    def token_scope(self) -> str:
        return self.scope or "fts"
