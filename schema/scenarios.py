"""What the scenarios job tells: alarms, the graph, templates, calls and plans."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue
from pydantic.alias_generators import to_camel

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.faults import Fault
from gridwarden.schema.names import Name, Word
from gridwarden.schema.templates.model import Parameters, TemplateType
from gridwarden.schema.times import Instant


class Alarm(BaseModel):
    id: int
    """New each time that the alarm is raised."""
    vertex: str
    """The id of its vertex; `NAME@TARGET` for a deduced alarm."""
    name: str
    target: str | None
    severity: str
    operational: str
    """The severity on the common scale: OK, WARNING, SEVERE, CRITICAL or N/A."""
    type: str
    deduced: bool
    template: str | None
    raised: Instant
    cleared: Instant | None


class AlarmDetails(Alarm):
    properties: dict[str, Any]
    """Of its vertex. Empty for a deduced alarm, and for a cleared one."""
    target_type: str | None
    target_project: str | None


class UnplacedAlarm(Alarm):
    sought: list[dict[str, str]]
    """The properties by which its resource is looked for. Empty: no mapping fits."""
    labels: dict[str, str]


class AlarmClearing(ClosedModel):
    alarm: Name
    """An `id`, a vertex id, `NAME@TARGET` or a name."""
    reason: str = ""
    all: bool = False
    """Clear every alarm that fits, if there are several."""


class ClearedAlarms(BaseModel):
    cleared: list[Alarm]


class AlarmCounts(BaseModel):
    total: int
    deduced: int
    severity: dict[str, int]
    operational: dict[str, int]


class RootCauses(BaseModel):
    inspected: list[int]
    """The alarms that were asked about."""
    roots: list[int]
    """Those of their causes that have no cause themselves."""
    alarms: list[Alarm]
    links: list[tuple[int, int]]
    """Pairs of cause and effect."""
    truncated: bool


class GraphVertex(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, validate_by_name=True)

    id: str
    category: str
    type: str
    properties: dict[str, JsonValue]
    datasource: str | None = None
    deduced_state: str | None = None
    aggregated_state: str | None = None
    """The worse of its own state and the deduced one."""
    operational_state: str | None = None
    marked_down: bool = False


class Direction(Word):
    OUT = "out"
    IN = "in"
    BOTH = "both"


class GraphEdge(BaseModel):
    source: str
    label: str
    target: str


class Topology(BaseModel):
    vertices: list[GraphVertex]
    edges: list[GraphEdge]
    truncated: bool


class TemplateSubmission(ClosedModel):
    text: str
    parameters: Parameters = Field(default={}, fail_fast=True)
    shadow: bool = False


class TemplateReport(BaseModel):
    name: str | None
    """Null if not even the metadata can be read."""
    status: Literal["active", "shadow", "waiting", "suspended", "error"]
    type: TemplateType | None
    version: int | None
    description: str
    file: str | None
    """Null for a template that was added through the API."""
    parameters: dict[str, str]
    faults: list[Fault]
    text: str


@dataclass(frozen=True)
class Call:
    """One match of an action that leaves the graph, as the action's own code receives it."""

    run: str
    """A UUID, new for each match and the same for its retries and its undo."""
    action: str
    template: str
    target: str
    match: dict[str, str]
    """The vertex id of each entity."""
    arguments: dict[str, Any]
    """The action's fields, with the values that `get_attr` gave when the match began."""
    shadow: bool = False


class ActiveAction(BaseModel):
    call: Call
    since: Instant


class PlannedChange(BaseModel):
    """Null before: it would begin. Null after: it would be undone."""

    before: str | None
    after: str | None
    template: str


class PlannedAlarm(PlannedChange):
    name: str
    target: str


class PlannedAction(BaseModel):
    action: str
    template: str
    target: str
    shadow: bool


class ScenarioPlan(BaseModel):
    alarms: list[PlannedAlarm] = []
    """Deduced alarms whose severity would change."""
    states: dict[str, PlannedChange] = {}
    """Deduced states that would change, by vertex."""
    done: list[PlannedAction] = []
    undone: list[PlannedAction] = []
    faults: list[Fault] = []
    waiting_for: list[str] = []
    """Datasources without which nothing would be evaluated."""
