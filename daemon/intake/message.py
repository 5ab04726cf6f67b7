"""A message on its way in, and what reading it finds."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.inbox import Inbox
from gridwarden.schema.bodies import Body
from gridwarden.schema.faults import InputError, describe
from gridwarden.schema.text import storable

_LONGEST_REASON = 1000


@dataclass(slots=True)
class Message:
    body: bytes
    origin: str = ""
    """How it came, if not by its queue: "over HTTP from alice"."""
    message_id: str | None = None
    fault: str | None = None
    """Why it is to be rejected unread."""
    parent: CauseId | None = None
    reply_to: str | None = None
    correlation_id: str | None = None


class Parsed(NamedTuple):
    position: int | None
    """None stands for a message that is unreadable as a whole."""
    payload: Any
    fault: str | None


def reason_for(error: BaseException | str) -> str:
    return storable(error if isinstance(error, str) else describe(error))[:_LONGEST_REASON]


class Reading:
    """A message's items, parsed before any transaction begins."""

    __slots__ = ("_body", "items", "message")

    def __init__(self, message: Message, inbox: Inbox[Any]) -> None:
        self.message = message
        self._body: Body | None = None
        try:
            if message.fault:
                raise InputError(message.fault)
            self._body = body = Body(message.body)
        except InputError as error:
            self.items = [Parsed(None, None, reason_for(error))]
        else:
            self.items = [_parse(body, position, inbox) for position in range(len(body.items))]

    def json_of(self, position: int | None) -> object:
        return None if self._body is None or position is None else self._body.items[position]

    def bytes_of(self, position: int | None) -> bytes:
        if self._body is None or position is None:
            return self.message.body
        return self._body.bytes_of(position)


def _parse(body: Body, position: int, inbox: Inbox[Any]) -> Parsed:
    try:
        body.check(body.items[position])
        return Parsed(position, inbox.parse(body.items[position]), None)
    except Exception as error:
        return Parsed(position, None, reason_for(error))
