"""The `element-changed` message, and an element as the API gives it."""

from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
)
from pydantic.alias_generators import to_camel

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.measurements import Downtime
from gridwarden.schema.names import Name, Word, check_name
from gridwarden.schema.pages import Page
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import Instant

ALL = "all"
"""The status type of an element that has only one, and the VO of the row for everybody."""
AUTOMATIC = "rs_svc"
"""The token owner that leaves an element to the policies."""
ALL_STORAGES_FAIL = "all-storages-fail"
"""Stands for the cap in `withheldBy` while a ban is withheld because the fault may be ours."""
STORAGE_ELEMENT = "StorageElement"

# Short, because it shares an index entry with the element's name.
Label = Annotated[str, StringConstraints(min_length=1, max_length=128), AfterValidator(check_name)]
# A space that came along in pasting would make a second element that prints like the first.
Trimmed = Annotated[
    Name, BeforeValidator(lambda name: name.strip() if isinstance(name, str) else name)
]
KNOWN_TYPES = (STORAGE_ELEMENT, "ComputingElement", "FTS", "Catalog", "Site", "Node")
"""The element types that DIRAC has."""


class Family(Word):
    SITE = "Site"
    RESOURCE = "Resource"
    NODE = "Node"


def _key(wire: str, *others: str, default: Any = None) -> Any:
    """A key as DIRAC's decision parameters spell it, or as its table does."""
    spellings = AliasChoices(wire, wire[0].upper() + wire[1:], *others)
    return Field(default=default, alias=wire, validation_alias=spellings)


class ElementChanged(ClosedModel):
    forgives_case = True

    element: Family = _key("element", default=...)
    name: Trimmed = _key("name", default=...)
    element_type: Label | None = _key("elementType")
    status_type: Label | None = _key("statusType")
    """Absent: every status type of the element."""
    vo: Label = _key("vO", "vo", default=ALL)
    site: Trimmed | None = _key("site")
    measurements: dict[str, Any] | None = None
    time: Instant | None = None
    """When the measurements were taken."""
    deleted: bool = False

    status: Status | None = _key("status")
    """This key and those below describe the starting row of a new element."""
    reason: str | None = _key("reason")
    token_owner: Name | None = _key("tokenOwner")
    token_expiration: Instant | None = _key("tokenExpiration")
    date_effective: Instant | None = _key("dateEffective")
    last_check_time: Instant | None = _key("lastCheckTime")


class WireModel(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
    )


class RowKey(WireModel):
    element: Family
    name: str
    status_type: str
    vo: str = Field(alias="vO")


class Element(RowKey):
    """One row: an element, a status type and a VO."""

    element_type: str
    site: str | None
    status: Status
    reason: str
    date_effective: Instant
    """When the status last changed."""
    last_check_time: Instant
    token_owner: str
    token_expiration: Instant | None
    """Null: never."""
    policies: list[str]
    """Those that matched in the last decision, as did `actions`."""
    actions: list[str]
    withheld_by: str | None
    """The cap that keeps the policies from banning this row, or `all-storages-fail`."""
    shadow_status: Status | None
    """What shadow policies would make of the row, if that differs from what the others propose."""


class PolicyResult(WireModel):
    policy: str
    status: Status
    reason: str
    combined: bool
    shadow: bool


class Reading(WireModel):
    time: Instant
    value: Any


class ElementDetail(Element):
    results: list[PolicyResult]
    measurements: dict[str, Reading]
    next_check_time: Instant | None


class HistoryEntry(RowKey):
    time: Instant
    previous_status: Status | None
    """Null when the row was registered."""
    status: Status
    reason: str
    token_owner: str


class Evaluation(RowKey):
    """A whole decision that was not applied."""

    previous_status: Status
    proposed_status: Status
    """The most restrictive result, before the Probing gate, damping and caps."""
    status: Status
    reason: str
    results: list[PolicyResult]
    actions: list[str]
    withheld_by: str | None
    held_by: str | None
    """The operator whose token would keep the decision from being applied."""


class PlannedChange(RowKey):
    previous_status: Status
    status: Status
    reason: str
    withheld_by: str | None = None


class StatusPlan(WireModel):
    """What other rules would do to today's elements."""

    banned: list[PlannedChange] = []
    released: list[PlannedChange] = []
    """Rows that would leave Banned, usually for Probing."""
    changed: list[PlannedChange] = []
    """Any other change of status."""
    withheld: list[PlannedChange] = []
    retired: list[RowKey] = []
    """Rows of storages that the configuration no longer has, and that hold nothing."""


class PlannedStorage(WireModel):
    name: str
    change: str
    """`ban`, `release`, or `keep` for one that stays although its section is missing."""
    requests: int
    """The unfinished requests that need it."""
    reason: str


class SiteOverview(WireModel):
    site: str | None
    """Null gathers the elements that belong to no site."""
    status: Status | None
    """The site's own status, if it is registered."""
    counts: dict[Status, int]
    """The rows of its members, by status."""


class ChangedRows(Page[Element]):
    """The answer to an operator's command."""

    members_in_use: int = Field(default=0, serialization_alias="membersInUse")
    """How many members of the sites that were named stay in use, for want of `members`."""


class EnteredDowntime(Downtime):
    members_in_use: int = Field(default=0, alias="membersInUse")
    """How many members of the sites that were named stay in use, for want of `members`."""


class ListedDowntime(Downtime):
    members: bool = False
    """It is a site's, and covers the site's members too."""
    element: Family
    name: str
    status_types: list[str] = Field(alias="statusTypes")
    origin: str
    """`message`, `operator`, or the name of a source."""


class SourceState(WireModel):
    name: str
    type: str
    last_success: Instant | None
    last_failure: Instant | None
    error: str | None
    """Why the latest attempt failed; null if it succeeded."""
    elements: int
    """How many elements the last answer was about."""
