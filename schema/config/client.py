"""The `[client]` section."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.endpoints import HttpUrl
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret
from gridwarden.schema.times import Duration


class ClientSettings(ClosedModel):
    url: HttpUrl | None = None
    """The daemon. Default: where `[http]` listens."""
    token: Secret | None = None
    """The API token. `$GRIDWARDEN_TOKEN` overrides it."""
    ca: ConfigPath | None = None
    """A file or folder of authorities that the daemon and the proxies are checked against."""
    proxies: list[HttpUrl] = []
    """Tried in turn for a message that the broker, or without one the daemon, does not take."""
    proxy_token: Secret | None = None
    """The API token for the proxies. Default: `token`."""
    spool: ConfigPath | None = None
    """Where messages wait that nobody takes. Default: below `spool` in the state folder."""
    timeout: Annotated[Duration, Field(gt=timedelta(0))] = timedelta(seconds=30)
    """The longest wait for one answer."""
