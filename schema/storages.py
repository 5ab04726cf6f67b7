"""What depends on a storage, and how it is taken out of service."""

from enum import StrEnum
from typing import Annotated

from pydantic import Field

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.elements import WireModel
from gridwarden.schema.names import Name
from gridwarden.schema.pages import Page
from gridwarden.schema.request_views import RequestRow
from gridwarden.schema.status_commands import Reason
from gridwarden.schema.times import Instant
from gridwarden.schema.wire import Names


class StoredFile(WireModel):
    lfn: str
    size: int | None
    elsewhere: list[str]
    """The other storages on which it is registered."""
    catalogs: list[str]


class Holdings(WireModel):
    files: int = 0
    bytes: int = 0
    only_copies: int = 0
    """Files that are registered nowhere else."""
    only_copy_bytes: int = 0
    unlisted_catalogs: list[str] = []
    """Catalogs that cannot list a storage. Files that only they know are not counted."""


class Impact(WireModel):
    storage: str
    holdings: Holdings
    files: Page[StoredFile]
    only_copies: Page[StoredFile]
    requests: Page[RequestRow]
    """The unfinished ones that name the storage, wait for it or fail at it."""
    pileups: list[str]
    """Those that are wanted or kept on it."""


class LostFile(WireModel):
    lfn: str
    time: Instant
    size: int | None
    checksum_type: str | None
    checksum: str | None
    guid: str | None
    pfn: str | None


class Evacuate(ClosedModel):
    owner: Name | None = None
    """With `group`, whose credentials the requests use."""
    group: Name | None = None
    dry_run: bool = False


class Drain(Evacuate):
    to: Annotated[Names, Field(min_length=1)]
    reason: Reason


class WriteOff(Evacuate):
    reason: Reason = "written off"
    verify: bool = True
    """Keep a file's entry if it has other replicas and none of them proves good."""


class EvacuationKind(StrEnum):
    DRAIN = "drain"
    WRITE_OFF = "write-off"


class EvacuationState(StrEnum):
    PLANNED = "planned"
    """The answer of a dry run."""
    RUNNING = "running"
    DONE = "done"
    INCOMPLETE = "incomplete"
    """Every file has been tried, and some are still registered on the storage."""
    STOPPED = "stopped"


class Evacuation(WireModel):
    """A drain or a write-off."""

    storage: str
    kind: EvacuationKind
    state: EvacuationState
    to: list[str] = []
    verify: bool = True
    by: str
    reason: str
    started: Instant
    ended: Instant | None = None
    holdings: Holdings
    """What the storage held at the start."""
    done: int = 0
    """Files that are off the storage."""
    failed: int = 0
    obstacle: str | None = None
    """What holds up its requests at present, or why the latest one failed."""
    requests: str
    """How the names of its requests begin."""
