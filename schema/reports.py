"""What monitoring systems report. These are stored, as rows and in tasks."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

Criteria = dict[str, str]
"""Properties that a resource must have. A property that is a list must hold the value."""


@dataclass(frozen=True, slots=True)
class Report:
    """An alarm that names its resource by properties, and is placed whenever that exists."""

    id: str
    properties: dict[str, Any]
    """At least `type`, `name` and `severity`."""
    sought: list[Criteria]
    """The alarm is on all resources that fit the first. The others are tried in turn if none
    does, and count only if exactly one resource fits."""
    merged: bool = False
    """Whether it shares one alarm with the other such reports of its type, name and resource."""
    started: datetime | None = None
    """By the monitor's clock."""
    labels: dict[str, str] = field(default_factory=dict)
    """What `sought` was derived from."""
    host_names: dict[str, str] = field(default_factory=dict)
    """The names in DNS of the addresses among the labels."""
    group: str | None = None
    expires: datetime | None = None


@dataclass(frozen=True, slots=True)
class Ending:
    """A monitor's word that an alarm is over. Without times, the order of arrival decides."""

    id: str
    ends: datetime | None = None
    """A report that started later than this is a new fault, and stays."""
    outdates: datetime | None = None
    """A report that arrives afterwards, and started no later than this, is a late copy."""


@dataclass(frozen=True)
class Notice:
    """One call of a monitor to us."""

    datasource: str
    firing: list[Report] = field(default_factory=list)
    endings: list[Ending] = field(default_factory=list)
    truncated_group: str | None = None
    """The group of which the monitor has left some reports out."""
