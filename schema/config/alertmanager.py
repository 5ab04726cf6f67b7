"""The `[alertmanager]` section."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.datasources import Period, PollingSettings
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret, SecretUrl
from gridwarden.schema.names import Name
from gridwarden.schema.times import Duration


class AlertMapping(ClosedModel):
    when: dict[str, str] = {}
    """Labels that the alert must have, with these values."""
    vertex: Annotated[dict[Name, Name], Field(min_length=1)]
    """For each property of the vertex, the label that holds its value."""
    strip_port: bool = True
    """Read `host:9100` as `host`."""
    strip_domain: bool = False
    """If no vertex fits `host.example.org`, try `host`."""
    resolve: bool = False
    """If no vertex fits an IP address, try its name in DNS, and the host or server that has it."""
    one_per_resource: bool = False
    """Alerts with the same name on the same vertex are one alarm, as in Vitrage."""


class AlertmanagerSettings(PollingSettings):
    urls: list[SecretUrl] = []
    """The Alertmanagers to poll, so that a lost notice is made up for."""
    headers: dict[str, Secret] = {}
    """Headers to send with each call, such as `Authorization`."""
    ca: ConfigPath | None = None
    """A file or folder of the authorities that the server's certificate is checked against."""
    receiver: str | None = None
    """Poll only for the alerts of the receivers that this regular expression matches."""
    mappings: list[AlertMapping] = [AlertMapping(vertex={"id": "instance"})]
    """The first mapping that fits an alert says which vertices the alert is about."""
    aliases: dict[Name, Name] = {}
    """What to read in the place of a label's value, such as a host's name for its address."""
    severity: Name = "warning"
    """The severity of an alert that has no `severity` label."""
    lifetime: Duration | None = None
    """Without `urls`: clear an alarm that is not repeated for this long."""
    repeat_interval: Period = timedelta(hours=4)
    """Alertmanager's `repeat_interval`. An alert cut from a truncated notice is awaited as long."""
