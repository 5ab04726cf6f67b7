"""What a datasource is. To add one, subclass `Datasource` and name it in `registry.py`."""

from collections.abc import AsyncIterator, Collection, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple

from gridwarden.handlers.scenarios.core.graph import EdgeKey
from gridwarden.handlers.scenarios.core.nodes import Properties
from gridwarden.schema.graph import Category
from gridwarden.schema.reports import Report

CONTAINS = "contains"


@dataclass
class Listing:
    """What a datasource knows at one moment.

    A `contains` edge is listed with its target, and any other edge with its source. So listing a
    server on its new host removes the edge from its old one.
    """

    resources: dict[str, Properties] = field(default_factory=dict)
    edges: set[EdgeKey] = field(default_factory=set)
    alarms: dict[str, Report] = field(default_factory=dict)
    gone: set[str] = field(default_factory=set)
    """The ids of resources and alarms that are known to exist no more."""
    failures: list[str] = field(default_factory=list)
    """Why parts are missing. They make the datasource unhealthy."""
    incomplete_types: set[str] = field(default_factory=set)
    """Nothing of these types is deleted for being absent."""

    def add_resource(self, vertex_id: str, vertex_type: str, /, **properties: Any) -> None:
        identity = {"id": vertex_id, "category": Category.RESOURCE.value, "type": vertex_type}
        known = {key: value for key, value in properties.items() if value is not None}
        self.resources[vertex_id] = known | identity

    def add_edge(self, source: str, label: str, target: str) -> None:
        self.edges.add((source, label, target))

    def add_alarm(self, report: Report) -> None:
        self.alarms[report.id] = report

    def types(self) -> set[str]:
        of_alarms = {report.properties["type"] for report in self.alarms.values()}
        return of_alarms | {properties["type"] for properties in self.resources.values()}


class Absent(NamedTuple):
    """A resource or an alarm that an earlier listing had, and the latest one has not."""

    id: str
    type: str
    age: timedelta | None = None
    """Of an alarm: how long ago it was first reported."""


class Datasource:
    """Feeds the graph. It is built from its section of the configuration, without any I/O."""

    def __init__(self, settings: Any) -> None:
        """Raises `InputError` for settings that cannot work; `gridwarden check` shows it."""
        self.settings = settings

    async def fetch(self) -> Listing:
        """List everything. If this raises, the graph stays as it is."""
        raise NotImplementedError(f"{type(self).__name__} has no method fetch()")

    async def confirm_gone(self, absent: Sequence[Absent], listing: Listing) -> Collection[str]:
        """Which of these to delete. By default none of a type that has suddenly no member left."""
        types = listing.types()
        return [each.id for each in absent if each.type in types]

    async def changes(self) -> AsyncIterator[Listing]:
        """Optional: a listing of just what has changed, whenever the system tells of a change."""
        return
        yield

    async def close(self) -> None:
        """Release connections."""
