"""A job's side of a queue."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol

from pydantic import JsonValue

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.topics import Payload
from gridwarden.schema.queues import Queue


class Origin(Protocol):
    @property
    def message_id(self) -> str | None: ...

    @property
    def cause(self) -> CauseId: ...


@dataclass(slots=True)
class Item(Generic[Payload]):
    """One object of a message."""

    payload: Payload
    origin: Origin
    refusal: str | None = None
    """Set by the job to reject an item for which it has written nothing."""
    result: dict[str, JsonValue] | None = None
    """Set by the job to tell the sender something, such as a new identifier."""

    @property
    def cause(self) -> CauseId:
        """The message as a cause. It is recorded when first asked for, and only then."""
        return self.origin.cause

    @property
    def message_id(self) -> str | None:
        """The id of the message that held this item. Put it on every log line about the item."""
        return self.origin.message_id


@dataclass(frozen=True)
class Inbox(Generic[Payload]):
    queue: Queue
    parse: Callable[[dict[str, JsonValue]], Payload]
    """Raises `ValidationError` or `InputError`. NUL, NaN and deep nesting never reach it."""
    apply: Callable[[Transaction, Sequence[Item[Payload]]], Awaitable[None]]
    """Applies items in order. If it raises, its writes are undone and each half is retried."""
    placeholder: Callable[[object], Payload] | None = None
    """What to apply in the place of a rejected item, given its JSON (None if unreadable)."""
