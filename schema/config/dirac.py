"""The `[dirac]` section."""

from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, PositiveInt

from gridwarden.schema.config.dirac_server import DiracServerSettings
from gridwarden.schema.config.endpoints import EndpointSettings, check_url
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name

FILE_CATALOG = "DataManagement/FileCatalog"
JOB_MONITORING = "WorkloadManagement/JobMonitoring"
JOB_STATE_UPDATE = "WorkloadManagement/JobStateUpdate"
PROXY_MANAGER = "Framework/ProxyManager"
TRANSFORMATION_MANAGER = "Transformation/TransformationManager"


def _check_service_urls(urls: str | list[str]) -> str | list[str]:
    if not urls:
        raise InputError("give a URL, or a list of URLs")
    return check_service_url(urls) if isinstance(urls, str) else [*map(check_service_url, urls)]


def check_service_url(url: str) -> str:
    url = check_url(url, "https", "http", "dips")
    parts = urlsplit(url)
    if parts.scheme == "dips" and not (parts.port and parts.path):
        raise InputError("write dips://HOST:PORT/System/Service")
    return url


ServiceUrls = Annotated[str | list[str], AfterValidator(_check_service_urls)]


class DiracSettings(EndpointSettings):
    services: dict[Name, ServiceUrls] = {}
    """The only services that may be called, each with one or several dips:// or https:// URLs."""
    vo: Name | None = None
    """The virtual organisation that calls are made for."""
    as_host: bool = False
    """The credential is the certificate of a trusted host, which acts for each request's owner."""
    registry: ConfigPath | None = None
    """A .cfg file whose `/Registry` gives the owners' DNs. Default: that of `[dirac.server]`."""
    finalize_jobs: bool = False
    """A Done request with a `JobID` ends that job, as DIRAC's executing agent would."""
    max_resets: PositiveInt = 10
    """DIRAC's FilesMaxResetCounter: the errors after which SetFileStatus gives MaxReset."""
    server: DiracServerSettings | None = None
    """Serve DIRAC's own clients, in place of ReqManager and ResourceStatus."""

    @property
    def registry_file(self) -> Path | None:
        return self.registry or (self.server.registry if self.server else None)
