"""A status row in memory."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, TypedDict, cast

from gridwarden.schema.elements import AUTOMATIC, STORAGE_ELEMENT, Family
from gridwarden.schema.faults import InputError
from gridwarden.schema.measurements import DOWNTIME, PROBE
from gridwarden.schema.statuses import Status

_MOST_MEASUREMENTS = 100


class Measurement(TypedDict):
    time: float
    value: Any
    cause: int | None


class Result(TypedDict, total=False):
    """What one policy said in the last decision."""

    status: str
    reason: str
    cause: int
    evidence: int
    aside: str
    """`shadow` or `uncombined`."""


ClosedBy = Literal["downtime", "site"]
"""An operator's downtime for the element itself, or an operator's closure of its site."""


class OwnToken(TypedDict):
    """A member's token, set aside while the token of its site covers it."""

    owner: str
    expiration: float | None
    status: str
    reason: str


class ImportedRow(TypedDict):
    """What the last import from another system brought."""

    version: str
    """The row as that system had it."""
    token: str
    """The status and the token that the row got here."""


class Memory(TypedDict, total=False):
    results: dict[str, Result]
    actions: list[str]
    leaning: list[float]
    """Under damping: the direction of the change that waits (1 is worse), and since when."""
    asked: dict[str, float]
    """When each source was asked for a missing measurement."""
    imported: ImportedRow
    warn_at: float
    """When the token's owner is to be warned."""
    withheld_since: float
    missing_since: float
    """Since when the storage has been kept without a `[storage]` section."""
    written_folders: list[str]
    seen_folders: list[str]
    """Where transfers have written files, and the top folders of others. The probe tries these."""
    members: list[str]
    """Of a site: the status types of its members that its token covers."""
    site_token: OwnToken | None
    """Present while a member is held by its site's token."""
    closed_by: ClosedBy
    """Present from an operator's closure until the row is back in use. Caps do not count it."""


# Without slots, because orjson then writes it several times faster.
@dataclass(eq=False)
class Row:
    """The fields up to `memory` are the columns of `elements`, in order."""

    name: str
    element: str
    status_type: str
    vo: str
    element_type: str
    site: str | None
    status: Status
    reason: str
    date_effective: datetime
    last_check_time: datetime
    token_owner: str = AUTOMATIC
    token_expiration: datetime | None = None
    gated: bool = False
    withheld_by: str | None = None
    shadow_status: str | None = None
    configured: bool = False
    has_downtimes: bool = False
    inspect_at: datetime | None = None
    wake_at: datetime | None = None
    cause: int | None = None
    measurements: dict[str, Measurement] = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory)
    stored: bool = False
    downtimes_changed_at: float | None = None
    """When a list of downtimes changed, until the change is stored."""

    @property
    def held(self) -> bool:
        return self.token_owner != AUTOMATIC

    @property
    def out_of_use(self) -> bool:
        """Whether it takes a place under a cap, as the statement `banned` counts them."""
        return self.gated or self.status is Status.ERROR

    @property
    def is_storage(self) -> bool:
        return self.element_type == STORAGE_ELEMENT and self.element == Family.RESOURCE

    @property
    def speaks_for_site(self) -> bool:
        """Whether Propagation counts it. As in DIRAC, a transfer service is no member."""
        return self.element == Family.RESOURCE and self.element_type != "FTS" and self.vo == "all"

    @property
    def aspect(self) -> str:
        """Tells the row from the others of its element."""
        return self.status_type if self.vo == "all" else f"{self.status_type} for {self.vo}"

    @property
    def title(self) -> str:
        aspect = self.aspect.removeprefix("all ")
        return self.name if aspect == "all" else f"{self.name} {aspect}"

    def for_vo(self, vo: str) -> "Row":
        """A new row for one VO, which starts as this one stands."""
        inherited = ("warn_at", "site_token", "closed_by")
        memory = cast(Memory, {key: kept for key, kept in self.memory.items() if key in inherited})
        row = replace(self, vo=vo, measurements={}, memory=memory, stored=False, cause=None)
        row.configured = row.has_downtimes = False
        row.withheld_by = None
        return row

    def check_room_for(self, key: str) -> None:
        """Limit what messages add. Probes, sources and operators may still add to a full row."""
        if key not in self.measurements and len(self.measurements) >= _MOST_MEASUREMENTS:
            raise InputError(f"an element holds at most {_MOST_MEASUREMENTS} measurements")

    def measure(self, key: str, value: Any, time: float, cause: int | None = None) -> None:
        before = self.measurements.get(key)
        self.measurements[key] = {"time": time, "value": value, "cause": cause}
        if key.startswith(DOWNTIME):
            self._note_downtimes()
            if (value or None) != ((before and before["value"]) or None):
                self.downtimes_changed_at = time

    def forget(self, key: str) -> None:
        forgotten = self.measurements.pop(key, None)
        if forgotten and forgotten["value"] and key.startswith(DOWNTIME):
            self.downtimes_changed_at = self.last_check_time.timestamp()
        self._note_downtimes()

    def _note_downtimes(self) -> None:
        self.has_downtimes = any(report["value"] for report in downtime_lists(self.measurements))

    def move_to(self, status: Status, now: datetime) -> None:
        if status is self.status:
            return
        if status is Status.PROBING:
            # Only a probe from now on can open the gate.
            self.forget(PROBE)
        if status is not Status.ERROR:
            self.gated = status in (Status.BANNED, Status.PROBING)
        self.status, self.date_effective = status, now

    def inspect_on(self, time: datetime | None) -> None:
        self.inspect_at = time
        if time is None or self.wake_at is None or time < self.wake_at:
            self.wake_at = time

    def wire(self) -> dict[str, Any]:
        """The row as events and the API give it."""
        return {
            "element": self.element,
            "elementType": self.element_type,
            "name": self.name,
            "statusType": self.status_type,
            "vO": self.vo,
            "site": self.site,
            "status": self.status,
            "reason": self.reason,
            "dateEffective": self.date_effective,
            "lastCheckTime": self.last_check_time,
            "tokenOwner": self.token_owner,
            "tokenExpiration": self.token_expiration,
            "policies": list(self.memory.get("results", ())),
            "actions": self.memory.get("actions", []),
            "withheldBy": self.withheld_by,
            "shadowStatus": self.shadow_status,
        }


def downtime_key(origin: str) -> str:
    """Each source has a list of its own, so that none withdraws another's downtimes."""
    return f"{DOWNTIME}@{origin}"


BY_HAND = downtime_key("")


def downtime_lists(measurements: dict[str, Measurement]) -> list[Measurement]:
    return [report for key, report in measurements.items() if key.partition("@")[0] == DOWNTIME]


def overlay(general: dict[str, Measurement], own: dict[str, Measurement]) -> dict[str, Measurement]:
    """What a VO's row sees: its own measurements, and otherwise those for everybody."""
    seen = {key: entry for key, entry in general.items() if key != PROBE}
    seen |= {key: entry for key, entry in own.items() if entry["value"] is not None}
    if BY_HAND in general and BY_HAND in own:
        # Operators enter downtimes one by one, so neither list is the whole.
        both = {d["DowntimeID"]: d for d in general[BY_HAND]["value"] + own[BY_HAND]["value"]}
        seen[BY_HAND] = {**own[BY_HAND], "value": list(both.values())}
    return seen
