"""What Prometheus's Alertmanager posts to a webhook, and the graph events that it stands for."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from typing import Literal

from pydantic import BaseModel, JsonValue

from gridwarden.schema.config.alertmanager import AlertmanagerSettings
from gridwarden.schema.times import format_duration

_HOST_AND_PORT = re.compile(r"\[([0-9a-fA-F:.]+)\]:\d+|([^:/]+):\d+")


def _without_port(value: str) -> str:
    found = _HOST_AND_PORT.fullmatch(value)
    return found[1] or found[2] if found else value


class Alert(BaseModel):
    status: Literal["firing", "resolved"]
    labels: dict[str, str]
    annotations: dict[str, str] = {}

    @property
    def vertex_id(self) -> str:
        """Labels alone identify an alert, so a repeat and its resolution find the same vertex."""
        labels = json.dumps(self.labels, sort_keys=True).encode()
        return f"alert-{hashlib.sha256(labels).hexdigest()[:24]}"

    def subject(self, settings: AlertmanagerSettings) -> dict[str, str] | None:
        """The properties of the vertices that this is about."""
        for mapping in settings.mappings:
            values = {key: self.labels.get(label, "") for key, label in mapping.vertex.items()}
            if mapping.when.items() <= self.labels.items() and all(values.values()):
                clean = _without_port if mapping.strip_port else str
                return {key: clean(value) for key, value in values.items()}
        return None

    def graph_events(
        self, targets: Iterable[str], settings: AlertmanagerSettings
    ) -> Iterator[JsonValue]:
        if self.status == "resolved":
            yield {"op": "delete", "vertex": {"id": self.vertex_id}}
            return
        # Only what the templates see as plain properties: a label cannot pose as a deduction.
        free = {
            key: value
            for key, value in (self.annotations | self.labels).items()
            if not key.startswith("vitrage_")
        }
        vertex: JsonValue = {
            **free,
            "id": self.vertex_id,
            "category": "ALARM",
            "type": "prometheus",
            "name": self.labels.get("alertname") or "unnamed",
            "severity": self.labels.get("severity") or settings.severity,
        }
        lifetime = format_duration(settings.lifetime) if settings.lifetime else None
        yield {"op": "upsert", "vertex": vertex, "lifetime": lifetime}
        for target in targets:
            yield {
                "op": "upsert",
                "edge": {"source": self.vertex_id, "target": target, "label": "on"},
            }


class AlertNotice(BaseModel):
    alerts: list[Alert]


class AlertAnswer(BaseModel):
    firing: int
    resolved: int
    unplaced: list[dict[str, str]]
    """The labels of firing alerts that found no vertex. They are alarms all the same."""
    rejected: list[str]
