"""Publishes many messages in one write.

aiormq's `basic_publish` spends a task, a lock, a timeout and a system call on each message, which
doubles the CPU of an alarm storm. This module builds the frames itself, and fills the channel's
own table of confirmations. It relies on the versions of aiormq and pamqp that pyproject.toml pins.
"""

import asyncio
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from aiormq import Channel, ChannelInvalidStateError
from aiormq.abc import ChannelFrame
from pamqp.commands import Basic
from pamqp.constants import FRAME_BODY, FRAME_END_CHAR, FRAME_HEADER
from pamqp.frame import marshal

_FRAME_START = struct.Struct(">BHI")
"""Type, channel and size."""
_HEADER_START = struct.Struct(">HxxQH")
"""Class, size of the body, and a flag for each property that follows."""
_FLAGS = Basic.Properties.flags
_ALWAYS = _FLAGS["content_type"] | _FLAGS["delivery_mode"] | _FLAGS["message_id"]
_PERSISTENT = b"\x02"


class Letter(NamedTuple):
    exchange: str
    """Empty for a reply."""
    routing_key: str
    message_id: str
    correlation_id: str | None
    body: bytes


async def publish(channel: Channel, letters: Sequence[Letter]) -> list[asyncio.Future[object]]:
    """Returns a confirmation for each. Nothing else may publish on the channel meanwhile."""
    if channel.is_closed:
        raise ChannelInvalidStateError("the channel is closed")
    payload = b"".join([frame for letter in letters for frame in _frames(channel, letter)])
    confirmations = [channel.loop.create_future() for _ in letters]
    channel.confirmations.update(enumerate(confirmations, start=channel.delivery_tag + 1))
    channel.delivery_tag += len(letters)
    await channel.write_queue.put(ChannelFrame(payload, should_close=False))
    return confirmations


async def failures_of(
    channel: Channel, confirmations: Sequence[asyncio.Future[object]], timeout: float
) -> list[BaseException | None]:
    """Wait for the broker. Gives the reason for each that it has not confirmed, or None."""
    # A channel fails its own futures when it closes. They are costly, so make only one.
    closed = channel.create_future()
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                for each in reversed(confirmations):
                    if not (each.done() or closed.done()):
                        await asyncio.wait((each, closed), return_when=asyncio.FIRST_COMPLETED)
        silence = closed.exception() if closed.done() else TimeoutError()
        return [each.exception() if each.done() else silence for each in confirmations]
    finally:
        for future in (closed, *confirmations):
            future.cancel()


def _frames(channel: Channel, letter: Letter) -> Iterator[bytes]:
    body, most = letter.body, channel.max_content_size
    yield _address(channel.number, letter.exchange, letter.routing_key)
    yield _frame(FRAME_HEADER, channel.number, _header(letter))
    for start in range(0, len(body), most):
        yield _frame(FRAME_BODY, channel.number, body[start : start + most])


def _frame(kind: int, channel: int, content: bytes) -> bytes:
    frame: bytes = _FRAME_START.pack(kind, channel, len(content)) + content + FRAME_END_CHAR
    return frame


def _header(letter: Letter) -> bytes:
    """pamqp is slower, since it goes through every property that there is."""
    content_type = "application/cloudevents+json" if letter.exchange else "application/json"
    flags, properties = _ALWAYS, _short_string(content_type) + _PERSISTENT
    if letter.correlation_id:
        flags |= _FLAGS["correlation_id"]
        properties += _short_string(letter.correlation_id)
    start = _HEADER_START.pack(Basic.frame_id, len(letter.body), flags)
    return start + properties + _short_string(letter.message_id)


def _short_string(text: str) -> bytes:
    data = text.encode()
    return len(data).to_bytes() + data


@lru_cache
def _address(channel: int, exchange: str, routing_key: str) -> bytes:
    return marshal(Basic.Publish(exchange=exchange, routing_key=routing_key), channel)
