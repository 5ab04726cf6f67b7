"""A message on its way out, and what became of it."""

import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Self

from pydantic import BaseModel

from gridwarden.schema import limits
from gridwarden.schema.answers import Answer
from gridwarden.schema.bodies import check_size
from gridwarden.schema.faults import InputError, NotFoundError, suggestion
from gridwarden.schema.queues import Queue
from gridwarden.schema.times import format_instant, parse_instant

_ID_BYTES = 255  # AMQP's limit.


def queue_named(name: str) -> Queue:
    try:
        return Queue(name)
    except ValueError:
        raise NotFoundError(f"there is no queue {name!r:.60}" + suggestion(name, Queue)) from None


def _plain(value: object) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", by_alias=True, exclude_none=True)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, datetime):
        return format_instant(parse_instant(value))
    raise TypeError(f"{type(value).__name__} has no JSON form")


def encode(body: object) -> bytes:
    """Bytes and text are JSON already. Anything else is JSON data, which may hold models."""
    if isinstance(body, bytes):
        return body
    try:
        if isinstance(body, str):
            return body.encode()
        # Not orjson, which would turn NaN into null and so hide a broken measurement.
        return json.dumps(body, default=_plain, allow_nan=False, separators=(",", ":")).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"cannot be written as JSON: {error}") from None


def _check_id(message_id: str) -> str:
    """An id must come through an AMQP property and an HTTP header unchanged."""
    if not message_id or not message_id.isprintable() or message_id != message_id.strip():
        raise InputError("a message id must be printable text with no space at either end")
    if len(message_id.encode()) > _ID_BYTES:
        raise InputError(f"longer than the limit of {_ID_BYTES} bytes for a message id")
    return message_id


@dataclass(frozen=True)
class Message:
    queue: Queue
    id: str
    body: bytes

    @classmethod
    def of(cls, queue: str, body: object, message_id: str | None = None) -> Self:
        """Raises `InputError` for a message that could never be delivered."""
        if isinstance(body, list | tuple) and len(body) > limits.ARRAY_ITEMS:
            raise InputError(f"more than the limit of {limits.ARRAY_ITEMS:,} items in an array")
        data = encode(body)
        check_size(len(data))
        chosen = str(uuid.uuid4()) if message_id is None else _check_id(message_id)
        return cls(queue_named(queue), chosen, data)


class Via(StrEnum):
    BROKER = "broker"
    DAEMON = "daemon"
    PROXY = "proxy"
    SPOOL = "spool"


@dataclass(frozen=True)
class Receipt:
    """The message is on somebody's disk, and will take effect once."""

    message_id: str
    via: Via
    place: str
    """The address or folder that took it."""
    waiting: bool = False
    """It lies in a spool, ours or a proxy's."""
    answer: Answer | None = None
    """What the daemon made of it, if it has been there already."""
    detours: tuple[str, ...] = ()
    """Why each preferred way, such as the broker, was not taken."""
