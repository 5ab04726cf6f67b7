"""Every type of outgoing event, with the model of its `data`."""

from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, create_model

from gridwarden.schema.elements import Element
from gridwarden.schema.pileups import Pileup, SitePlacement
from gridwarden.schema.queues import Queue
from gridwarden.schema.requests import RequestStatus
from gridwarden.schema.statuses import Status


class _Data(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class StatusChange(Element):
    previous_status: Status


class NotificationFailure(_Data):
    action: str
    error: str
    text: str
    """What could not be sent."""


class FinishedRequest(_Data):
    request_id: int = Field(alias="RequestID")
    name: str = Field(alias="RequestName")
    owner: str | None = Field(alias="Owner")
    owner_group: str | None = Field(alias="OwnerGroup")
    source_component: str | None = Field(alias="SourceComponent")
    job_id: int = Field(alias="JobID")
    status: RequestStatus = Field(alias="Status")
    error: str | None = Field(alias="Error")


class AlarmNews(_Data):
    id: int
    """New each time that the alarm is raised."""
    name: str
    target: str | None
    severity: str
    template: str | None
    deduced: bool


class VertexMark(_Data):
    id: str
    template: str


class ActionFailure(_Data):
    run: str
    action: str
    template: str
    target: str
    match: dict[str, str]
    arguments: dict[str, Any]
    shadow: bool
    undo: bool
    """Whether it was the undoing that failed."""
    reason: str


class TemplateSuspension(_Data):
    name: str
    reason: str


class StuckPileup(SitePlacement):
    pileup_name: str


class PauseChange(_Data):
    by: str
    reason: str


class Rejection(_Data):
    id: int
    """As `gridwarden rejected` knows it."""
    queue: Queue
    message_id: str | None = Field(alias="messageId")
    reason: str


_UNFOLDED = {"campaigns": "campaign", "current_rses": "currentRSE", "expected_rses": "expectedRSE"}
_RECORD_FIELDS: dict[str, Any] = {
    **{n: (f.annotation, f) for n, f in Pileup.model_fields.items() if n not in _UNFOLDED},
    **dict.fromkeys(_UNFOLDED.values(), (str | None, ...)),
}
PileupRecord = create_model("PileupRecord", **_RECORD_FIELDS)


class EventType(NamedTuple):
    data: type[BaseModel]
    summary: str


EVENT_TYPES = {
    "element.status-changed": EventType(StatusChange, "A row's status changed."),
    "element.retired": EventType(Element, "A row was retired."),
    "element.ban-withheld": EventType(Element, "A cap keeps the policies from banning a row."),
    "element.token-expiring": EventType(Element, "An operator's token will soon end."),
    "element.token-expired": EventType(Element, "An operator's token ended."),
    "notification.failed": EventType(NotificationFailure, "A notification was given up."),
    "request.finished": EventType(FinishedRequest, "A request is Done, Failed or Canceled."),
    "alarm.raised": EventType(AlarmNews, "A template deduced an alarm."),
    "alarm.changed": EventType(AlarmNews, "A deduced alarm's severity changed."),
    "alarm.cleared": EventType(AlarmNews, "A deduced alarm no longer holds."),
    "vertex.marked-down": EventType(VertexMark, "A template marked a vertex down."),
    "vertex.marked-up": EventType(VertexMark, "That mark was taken back."),
    "action.failed": EventType(ActionFailure, "A template's action was given up."),
    "template.suspended": EventType(TemplateSuspension, "A runaway template was suspended."),
    "pileup.changed": EventType(Pileup, "A document was created or changed."),
    "pileup.removed": EventType(Pileup, "A document was removed."),
    "pileup.stuck": EventType(StuckPileup, "A rule has been stuck for too long."),
    "pileup.record": EventType(PileupRecord, "A monitoring record, for one campaign and site."),
    "effects.paused": EventType(PauseChange, "An operator stopped all outside effects."),
    "effects.resumed": EventType(PauseChange, "An operator ended the pause."),
    "message.rejected": EventType(Rejection, "An item was set aside."),
}
