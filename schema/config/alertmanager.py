"""The `[alertmanager]` section."""

from typing import Annotated

from pydantic import Field

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.names import Name
from gridwarden.schema.times import Duration


class AlertMapping(ClosedModel):
    when: dict[str, str] = {}
    """Labels that the alert must have, with these values."""
    vertex: Annotated[dict[Name, Name], Field(min_length=1)]
    """For each property of the vertex, the label that holds its value."""
    strip_port: bool = True
    """Read `host:9100` as `host`."""


class AlertmanagerSettings(ClosedModel):
    mappings: list[AlertMapping] = [AlertMapping(vertex={"id": "instance"})]
    """The first that fits an alert says which vertices it is about."""
    severity: Name = "warning"
    """For an alert without a `severity` label."""
    lifetime: Duration | None = None
    """Clear an alarm that is not repeated for this long. Keep it above `repeat_interval`."""
