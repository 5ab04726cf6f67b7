"""The alerts of Prometheus's Alertmanager, and the reports that they stand for."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from ipaddress import ip_address
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, field_validator
from pydantic.alias_generators import to_camel

from gridwarden.schema.config.alertmanager import AlertmanagerSettings, AlertMapping
from gridwarden.schema.faults import InputError
from gridwarden.schema.reports import Criteria, Ending, Report
from gridwarden.schema.text import storable
from gridwarden.schema.times import Instant, format_duration, parse_instant

DATASOURCE = "alertmanager"

_HOST_AND_PORT = re.compile(r"\[([0-9a-fA-F:.]+)\]:\d+|([^:/]+):\d+")
_ADDRESSED_TYPES = ("nova.host", "nova.instance")


def _without_port(value: str) -> str:
    found = _HOST_AND_PORT.fullmatch(value)
    return found[1] or found[2] if found else value


def _is_address(value: str) -> bool:
    try:
        ip_address(value)
    except ValueError:
        return False
    return True


def _without_domain(value: str) -> str:
    return value if _is_address(value) else value.partition(".")[0]


def _fit(
    labels: Mapping[str, str], settings: AlertmanagerSettings
) -> tuple[AlertMapping, Criteria] | None:
    """The first mapping that fits, and the properties that it reads from the labels."""
    for mapping in settings.mappings:
        values = {key: labels.get(label, "") for key, label in mapping.vertex.items()}
        if mapping.when.items() <= labels.items() and all(values.values()):
            clean, alias = _without_port if mapping.strip_port else str, settings.aliases.get
            return mapping, {
                key: alias(value) or alias(clean(value)) or clean(value)
                for key, value in values.items()
            }
    return None


def addresses_to_resolve(labels: Mapping[str, str], settings: AlertmanagerSettings) -> list[str]:
    fit = _fit(labels, settings)
    return list(filter(_is_address, fit[1].values())) if fit and fit[0].resolve else []


def mapped(report: Report, settings: AlertmanagerSettings) -> Report:
    """The report of an alert, with the resources that these settings seek for its labels."""
    if (fit := _fit(report.labels, settings)) is None:
        return replace(report, sought=[], merged=False)
    mapping, literal = fit
    sought = [literal]
    if mapping.resolve:
        sought.append({key: report.host_names.get(value, value) for key, value in literal.items()})
    if mapping.strip_domain:
        sought.append({key: _without_domain(value) for key, value in sought[-1].items()})
    for key, value in literal.items():
        if mapping.resolve and _is_address(value):
            others = {other: literal[other] for other in literal if other != key}
            sought += ({"type": kind, **others, "ip_addresses": value} for kind in _ADDRESSED_TYPES)
    distinct = [each for place, each in enumerate(sought) if each not in sought[:place]]
    return replace(report, sought=distinct, merged=mapping.one_per_resource)


class _AlertmanagerModel(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, validate_by_name=True, coerce_numbers_to_str=True
    )


class Alert(_AlertmanagerModel):
    status: Literal["firing", "resolved"]
    labels: dict[str, str] = Field(fail_fast=True)
    annotations: dict[str, str] = Field(default={}, fail_fast=True)
    starts_at: Instant | None = None
    ends_at: Instant | None = None

    @field_validator("starts_at", "ends_at", mode="before")
    @classmethod
    def _to_milliseconds(cls, written: object) -> datetime | None:
        """The webhook gives nanoseconds and the API milliseconds. The year 1 is Go's "no time"."""
        try:
            moment = parse_instant(written)
        except InputError:
            return None  # Times only order the notices, so the alert counts without them.
        whole = moment.replace(microsecond=moment.microsecond // 1000 * 1000)
        return whole if moment.year > 1 else None

    @property
    def vertex_id(self) -> str:
        """Labels alone identify an alert, so a repeat and its resolution find the same vertex."""
        labels = json.dumps(self.labels, sort_keys=True).encode()
        return f"alert-{hashlib.sha256(labels).hexdigest()[:24]}"

    @property
    def is_storable(self) -> bool:
        texts = (self.labels, self.labels.values(), self.annotations, self.annotations.values())
        whole = "".join(map("".join, texts))
        return storable(whole) == whole

    def subject(self, settings: AlertmanagerSettings) -> Criteria | None:
        """The properties of the vertices that this is about, as its labels spell them."""
        fit = _fit(self.labels, settings)
        return fit[1] if fit else None

    def report(self, settings: AlertmanagerSettings, host_names: Mapping[str, str]) -> Report:
        addresses = addresses_to_resolve(self.labels, settings) if host_names else ()
        report = Report(
            self.vertex_id,
            self._properties(settings),
            sought=[],
            started=self.starts_at,
            labels=self.labels,
            host_names={each: host_names[each] for each in addresses if each in host_names},
        )
        return mapped(report, settings)

    def ending(self) -> Ending:
        if self.starts_at is None:
            return Ending(self.vertex_id)
        # The alert's next fault may start at the very moment when this one ends.
        last_moment = (self.ends_at or self.starts_at) - timedelta.resolution
        return Ending(self.vertex_id, max(self.starts_at, last_moment), self.starts_at)

    def graph_events(
        self, targets: Iterable[str], settings: AlertmanagerSettings
    ) -> Iterator[JsonValue]:
        """The alert as plain `graph-event` items, which know nothing of order or placement."""
        if self.status == "resolved":
            yield {"op": "delete", "vertex": {"id": self.vertex_id}}
            return
        vertex = self._properties(settings) | {"id": self.vertex_id, "category": "ALARM"}
        lifetime = format_duration(settings.lifetime) if settings.lifetime else None
        yield {"op": "upsert", "vertex": vertex, "lifetime": lifetime}
        for target in targets:
            yield {
                "op": "upsert",
                "edge": {"source": self.vertex_id, "target": target, "label": "on"},
            }

    def _properties(self, settings: AlertmanagerSettings) -> dict[str, Any]:
        # Only what the templates see as plain properties: a label cannot pose as a deduction.
        free = {
            key: value
            for key, value in (self.annotations | self.labels).items()
            if not key.startswith("vitrage_")
        }
        return {
            "status": "firing",
            **free,
            "type": "prometheus",
            "name": self.labels.get("alertname") or "unnamed",
            "severity": self.labels.get("severity") or settings.severity,
        }


class AlertNotice(_AlertmanagerModel):
    alerts: list[Alert] = Field(fail_fast=True)
    group_key: str | None = None
    truncated_alerts: int | None = 0


class AlertAnswer(BaseModel):
    firing: int
    resolved: int
    unplaced: list[dict[str, str]]
    """The labels of firing alerts that found no vertex. They are alarms all the same."""
    rejected: list[str]
