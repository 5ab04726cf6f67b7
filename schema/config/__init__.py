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
    """PostgreSQL, which holds all state."""
    broker: BrokerSettings = BrokerSettings()
    """RabbitMQ, which brings messages and carries events."""
    http: HttpSettings = HttpSettings()
    """The listener of the API and the console, and its API tokens."""
    log: LogSettings = LogSettings()
    """What the daemon logs, and in which form."""
    retention: RetentionSettings = RetentionSettings()
    """How long the records that all jobs share are kept."""

    status: StatusSettings = StatusSettings()
    """Which sites, storages and nodes may be used."""
    requests: RequestSettings = RequestSettings()
    """Data operations."""
    scenarios: ScenarioSettings = ScenarioSettings()
    """Templates on the topology graph."""
    placement: PlacementSettings = PlacementSettings()
    """Pileup datasets, placed through Rucio."""

    storage: dict[Name, StorageSettings] = {}
    """The storages that requests work on, by name."""
    catalogs: dict[Name, CatalogSection] = {}
    """File catalogs, by the name that an operation's `Catalog` gives."""
    credentials: dict[Name, CredentialSettings] = {}
    """What the daemon shows to storages, FTS and DIRAC."""
    rucio: RucioSettings | None = None
    """The Rucio server, for placement and as a file catalog."""
    fts: FtsSettings | None = None
    """The FTS3 server that copies files between storages."""
    dirac: DiracSettings = DiracSettings()
    """DIRAC's services that the daemon calls, and those that it serves."""
    alertmanager: AlertmanagerSettings = AlertmanagerSettings()
    """How Alertmanager's alerts become alarms."""

    client: ClientSettings = ClientSettings()
    """How the command line and the Python client reach the daemon."""
    proxy: ProxySettings = ProxySettings()
    """The settings of `gridwarden proxy`."""

    @property
    def import_path(self) -> list[Path]:
        return [*self.python_path, *self.status.python_path]
