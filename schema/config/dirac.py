"""The `[dirac]` section."""

from pydantic import PositiveInt

from gridwarden.schema.config.dirac_server import DiracServerSettings
from gridwarden.schema.config.endpoints import EndpointSettings, HttpUrl
from gridwarden.schema.names import Name


class DiracSettings(EndpointSettings):
    services: dict[Name, HttpUrl] = {}
    """The only services that requests may call: "Accounting/DataStore" = "https://…"."""
    vo: Name | None = None
    """The virtual organisation that calls are made for."""
    as_host: bool = False
    """Whether the credential is a host's certificate, which DIRAC has to be told."""
    max_resets: PositiveInt = 10
    """DIRAC's FilesMaxResetCounter: the errors after which SetFileStatus gives MaxReset."""
    server: DiracServerSettings | None = None
