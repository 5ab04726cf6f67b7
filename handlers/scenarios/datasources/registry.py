"""The known types of datasource, and the ones that a configuration asks for."""

from typing import NamedTuple

from gridwarden.handlers.scenarios.datasources.base import Datasource
from gridwarden.handlers.spine.user_code.registry import Registry
from gridwarden.schema import alerts
from gridwarden.schema.config import Config
from gridwarden.schema.config.datasources import PollingSettings
from gridwarden.schema.faults import InputError, describe

DATASOURCES = Registry[type[Datasource]](
    "gridwarden.datasources",
    {
        "alertmanager": f"{__package__}.alertmanager:AlertmanagerDatasource",
        "openstack": f"{__package__}.openstack:OpenStackDatasource",
        "zabbix": f"{__package__}.zabbix:ZabbixDatasource",
    },
)


class Configured(NamedTuple):
    type: str
    settings: PollingSettings

    def open(self) -> Datasource:
        kind = DATASOURCES.load(self.type)
        if not (isinstance(kind, type) and issubclass(kind, Datasource)):
            raise InputError(f"{self.type!r} is no subclass of {Datasource.__module__}.Datasource")
        try:
            return kind(self.settings)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot build {self.type!r}: {describe(error)}") from error


def configured_datasources(config: Config) -> dict[str, Configured]:
    found = {name: Configured(s.type, s) for name, s in config.scenarios.datasources.items()}
    if config.alertmanager.urls:
        found[alerts.DATASOURCE] = Configured("alertmanager", config.alertmanager)
    return found
