"""An item that was set aside, as the API shows it."""

from pydantic import BaseModel

from gridwarden.schema.queues import Queue
from gridwarden.schema.times import Instant


class RejectedItem(BaseModel):
    id: int
    time: Instant
    queue: Queue
    messageId: str | None  # noqa: N815
    reason: str
    body: str
    """The item as text, cut to 64 KiB. Its own route gives the exact bytes."""
    size: int
