"""The `[dirac.server]` section."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field

from gridwarden.schema.config.http import Address, Listen, TlsSettings
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.times import Duration


class DiracServerSettings(TlsSettings):
    """Serves DIRAC's ReqManager and ResourceStatus to DIRAC's own clients."""

    listen: Listen = Address("127.0.0.1", 8443)
    registry: ConfigPath
    """A DIRAC .cfg file with the `/Registry` section. It is read again whenever it changes."""
    lease: Annotated[Duration, Field(gt=timedelta(0))] = timedelta(hours=1)
    """How long an executing agent may keep a request that it took with `getRequest`."""
