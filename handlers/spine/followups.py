"""How one job causes work in another: `transaction.announce(TOPIC, payload, cause)`."""

from dataclasses import dataclass

from pydantic import JsonValue

from gridwarden.handlers.spine.work.topics import Topic
from gridwarden.schema.statuses import Access


@dataclass(frozen=True)
class StorageStatusChanged:
    """A status of this storage element changed, or the element came or went."""

    storage: str
    configured: bool = False
    """It comes from a `[storage]` section, although that section may be missing now."""


@dataclass(frozen=True)
class StateChanged:
    """The deduced state of this vertex was set, changed or withdrawn."""

    vertex: str


@dataclass(frozen=True)
class RequestWanted:
    """A match wants this request in wire form; None withdraws it. `key` is new for each match."""

    key: str
    request: dict[str, JsonValue] | None


@dataclass(frozen=True)
class TransferOutcomes:
    """How some transfers went for one storage. Faults of the other end do not count."""

    storage: str
    access: Access
    succeeded: int
    failed: int
    last_error: str = ""
    files: tuple[str, ...] = ()
    """A short digest of each file that failed, so that its further attempts are not counted."""
    folder: str = ""
    """The folder of a file that succeeded, or else of one that failed."""


STORAGE_STATUS_CHANGED = Topic[StorageStatusChanged]("storage-status-changed")
STATE_CHANGED = Topic[StateChanged]("state-changed")
REQUEST_WANTED = Topic[RequestWanted]("request-wanted")
TRANSFER_OUTCOMES = Topic[TransferOutcomes]("transfer-outcomes")
