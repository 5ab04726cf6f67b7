"""The configuration file, validated whole."""

from pathlib import Path

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.alertmanager import AlertmanagerSettings
from gridwarden.schema.config.catalogs import CatalogSection
from gridwarden.schema.config.client import ClientSettings
from gridwarden.schema.config.credentials import CredentialSettings
from gridwarden.schema.config.dirac import DiracSettings
from gridwarden.schema.config.fts import FtsSettings
from gridwarden.schema.config.http import HttpSettings
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.placement import PlacementSettings
from gridwarden.schema.config.proxy import ProxySettings
from gridwarden.schema.config.requests import RequestSettings
from gridwarden.schema.config.rucio import RucioSettings
from gridwarden.schema.config.scenarios import ScenarioSettings
from gridwarden.schema.config.spine import (
    BrokerSettings,
    DatabaseSettings,
    LogSettings,
    RetentionSettings,
)
from gridwarden.schema.config.status import StatusSettings
from gridwarden.schema.config.storage import StorageSettings
from gridwarden.schema.names import Name


class Config(ClosedModel):
    installation: Name = "gridwarden"
    """Names this installation in events and notifications."""
    state_dir: ConfigPath | None = None
    """Default: `$STATE_DIRECTORY`, else `$XDG_STATE_HOME/gridwarden`."""
    python_path: list[ConfigPath] = []
    """Folders with your own policies, actions, handlers and connectors."""
    database: DatabaseSettings = DatabaseSettings()
    broker: BrokerSettings = BrokerSettings()
    http: HttpSettings = HttpSettings()
    log: LogSettings = LogSettings()
    retention: RetentionSettings = RetentionSettings()

    status: StatusSettings = StatusSettings()
    requests: RequestSettings = RequestSettings()
    scenarios: ScenarioSettings = ScenarioSettings()
    placement: PlacementSettings = PlacementSettings()

    storage: dict[Name, StorageSettings] = {}
    catalogs: dict[Name, CatalogSection] = {}
    credentials: dict[Name, CredentialSettings] = {}
    rucio: RucioSettings | None = None
    fts: FtsSettings | None = None
    dirac: DiracSettings = DiracSettings()
    alertmanager: AlertmanagerSettings = AlertmanagerSettings()

    client: ClientSettings = ClientSettings()
    proxy: ProxySettings = ProxySettings()

    @property
    def import_path(self) -> list[Path]:
        return [*self.python_path, *self.status.python_path]
