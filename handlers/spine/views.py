"""How one job reads another's state. The daemon wires these in."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.schema.statuses import Access, Status


@dataclass(frozen=True)
class StorageStatus:
    status: Status = Status.UNKNOWN
    reason: str = ""
    cause: CauseId | None = None
    withheld: bool = False
    """The policies want it banned, and a safeguard keeps it in use."""
    configured: bool = False
    """It comes from a `[storage]` section, although that section may be missing now."""


class StorageStatuses(Protocol):
    async def __call__(
        self, connection: Connection, storages: Collection[str], vo: str = "all"
    ) -> Mapping[tuple[str, Access], StorageStatus]:
        """Every access of every named storage; Unknown where none is registered."""


@dataclass(frozen=True)
class DeducedState:
    state: str
    cause: CauseId | None
    outranked: tuple[str, ...] = ()
    """The other states that templates give the vertex at the same time."""


class DeducedStates(Protocol):
    async def __call__(
        self, connection: Connection, vertices: Collection[str]
    ) -> Mapping[str, DeducedState]:
        """The upper-case deduced state of each named vertex that has one."""


@dataclass(frozen=True)
class Backlog:
    """The unfinished requests that need one storage."""

    requests: int = 0
    held: int = 0
    held_since: datetime | None = None


class Backlogs(Protocol):
    async def __call__(
        self, connection: Connection, storages: Collection[str]
    ) -> Mapping[str, Backlog]:
        """The backlog of each named storage that has one."""
